"""What a result by whole units says, against fresh fits and its proofs."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import numpy as np

from robaudit._certify.unit_enumeration import ALLOWANCE, enumerate_units
from robaudit._certify.unit_significance import SWEEP_WORK
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.goals import Significance
from robaudit._data.wording import listed
from robaudit._kernel import InvalidStep
from robaudit._kernel.instruments import problems_of
from robaudit._kernel.significance.units import SweepProof, UnitQuestion, replay_sweep, ways_to
from robaudit._model import Model
from robaudit._result.records import PlainResult, stages_of
from robaudit._verify.bounds import Obligation
from robaudit._verify.subject import Subject

# The enclosure's lower bound in units for a problem. It need not go beyond the claim.
UnitsEnclosed: TypeAlias = Callable[[Obligation, int], int]

# The estimates with one unit left out come from Gram matrices. So many extremes are refitted.
_REFITTED, _TOLERANCE = 3, 1e-4
# Under other rounding a sweep may branch otherwise, so it gets this multiple of its allowance.
_PATIENCE = 4.0


def wrong_units(result: PlainResult, model: Model) -> Iterator[str]:
    """The units' name and number, the witness's units against its rows, and the single refits."""
    unit, witness = model.unit, result.witness
    name, labels = (None, ()) if unit is None else (unit.name, unit.labels)
    if (result.unit, result.unit_count) != (name, len(labels) or None):
        yield f"unit and unit_count are not as recorded: the data give {name} and {len(labels)}."
        return
    codes = {label: code for code, label in enumerate(labels)}
    if not {*result.left_out, *(witness.units if witness else ())} <= codes.keys():
        yield "witness.units or left_out names a unit that the regression does not have."
        return
    if unit is None:
        return
    if model.has_groups and (stages := stages_of(result)):
        yield f"{listed(list(stages))} cannot be part of a result by units."
    if witness is not None:
        units = np.array([codes[label] for label in witness.units], dtype=np.intp)
        rows, weights = model.rows_of(units), model.regression.weights
        if (
            len(set(witness.units)) != len(units)
            or witness.rows != tuple((model.positions[rows] + 1).tolist())
            or witness.unit_rows != tuple(np.bincount(unit.codes)[units].tolist())
            or abs((witness.weight_share or 0.0) - weights[rows].sum() / weights.sum()) > 1e-9
        ):
            yield "witness.rows, unit_rows and weight_share are not those of witness.units."
    moved = {
        label: abs(value - result.estimate)
        for label, value in result.left_out.items()
        if value is not None
    }
    for label in sorted(moved, key=lambda label: -moved[label])[:_REFITTED]:
        fitted = fit(model.regression.select(unit.codes != codes[label]))
        scale = max(abs(result.estimate), moved[label], result.std_error or 0.0)
        value = result.left_out[label] or 0.0
        if fitted is None or abs(fitted.estimate - value) > _TOLERANCE * scale:
            yield f"left_out is not as recorded: a refit without {label!r} does not give {value!r}."


def swept_again(subject: Subject, proof: SweepProof, budget: Budget) -> int:
    """The lower bound that this sweep proves. Raises `InvalidStep` if it proves none."""
    model, goal = subject.model, subject.goals[0]
    if model.unit is None or not isinstance(goal, Significance):
        raise InvalidStep("the target is not about significance")
    question = UnitQuestion(model.regression, model.fit, goal.vcov, goal.alpha, model.unit.codes)
    work = _PATIENCE * SWEEP_WORK * max(subject.result.options.effort, 1.0)
    return replay_sweep(question, ways_to(model.fit, goal), proof, budget, work) + 1


def unit_shortfalls(
    subject: Subject,
    enclosed: UnitsEnclosed,
    swept: Callable[[int], int],
    comparisons: Mapping[str, int],
    budget: Budget,
) -> Iterator[tuple[str, int, int]]:
    """The place in the file, the value and what is proven, for each bound that is too high.

    `swept` gives the bound about significance, which need not go beyond the claim.
    """
    result, model, aims = subject.result, subject.model, iter(subject.result.aims)
    assert model.unit is not None
    # Those methods count rows.
    yield from ((f"comparisons.{name}", own, 1) for name, own in comparisons.items() if own > 1)
    by_sweep = result.certificates.get("sweep", 1)
    if by_sweep > 1 and (proven := swept(by_sweep)) < by_sweep:
        yield "certificates.sweep", by_sweep, proven
        return
    # What the sweep does not prove, the change of sign must.
    others = [bound for name, bound in result.certificates.items() if name != "sweep"]
    lower = result.lower if result.lower > by_sweep else max(others, default=1)
    claim, by_enclosure, in_all = result.certificates.get("enclosure", 1), [], list[int]()
    for value in subject.thresholds:
        problems = problems_of(model.regression, model.fit, value, model.unit.codes)
        side = [Obligation(own, value, at, next(aims, None)) for at, own in enumerate(problems)]
        proven = min((enclosed(own, lower) for own in side), default=1)
        by_enclosure.append(proven)
        sizes, work = range(proven, lower), ALLOWANCE * max(result.options.effort, 1.0)
        codes = model.unit.codes
        in_all += enumerate_units(model.regression, model.fit, codes, value, sizes, budget, work)[
            :1
        ]
    if (proven := min(by_enclosure, default=1)) < claim:
        yield "certificates.enclosure", claim, proven
    elif (proven := min(in_all, default=1)) < lower:
        yield "lower", lower, proven
