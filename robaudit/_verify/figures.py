"""A result's estimates, threshold and removal set against fresh fits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.fit import Fit
from robaudit._core.goals import Goal, Threshold, goal_sides, refit
from robaudit._core.inference import StandardError, standard_error
from robaudit._data.wording import listed
from robaudit._model import Model
from robaudit._question.stages import FittedStage, stage_regressions
from robaudit._question.targets import error_without, is_significant
from robaudit._result.records import WITNESS, PlainResult, Witness, stages_of
from robaudit._verify.subject import Subject

# Another machine's rounding may move a figure by this share of the estimate's scale.
_TOLERANCE = 1e-8


def wrong_rows(subject: Subject) -> Iterator[str]:
    sample, model = subject.result.data, subject.model
    yield from _unequal("rows_read", sample.rows_read, model.rows_read)
    yield from _unequal("rows_used", sample.rows_used, model.regression.rows)
    yield from _unequal("lines_used", sample.lines_used, model.lines_used)


def wrong_figures(subject: Subject) -> list[str]:
    """The reasons from the first of the fit, the target and the stages that is not as recorded."""
    result, model = subject.result, subject.model
    return (
        list(_wrong_fit(result, model))
        or list(_wrong_target(result, model, subject.goals[0]))
        or list(_wrong_stages(result, model, subject.thresholds))
    )


def _wrong_fit(result: PlainResult, model: Model) -> Iterator[str]:
    yield from _unequal("coef", result.coef, model.coef)
    yield from _unequal("vcov", result.vcov, model.vcov.kind)
    yield from _unequal("convention", result.convention, model.convention)
    yield from _unequal("clusters", result.clusters or model.cluster_names, model.cluster_names)
    yield from _unequal("significant", result.significant, is_significant(model, result.options))
    scale = _scale(model.fit, model.standard_error)
    yield from _differs("estimate", result.estimate, model.fit.estimate, scale)
    yield from _differs("std_error", result.std_error, _value(model.standard_error), scale)


def _value(error: StandardError | None) -> float | None:
    return None if error is None else error.value


def _scale(fitted: Fit, error: StandardError | None) -> float:
    return max(abs(fitted.estimate), _value(error) or 0.0)


def _unequal(name: str, recorded: object, computed: object) -> Iterator[str]:
    if recorded != computed:
        yield f"{name} is recorded as {recorded!r}, but the data give {computed!r}."


def _differs(
    name: str, recorded: float | None, computed: float | None, scale: float
) -> Iterator[str]:
    if recorded is None or computed is None:
        agrees = recorded is computed
    else:
        agrees = abs(recorded - computed) <= _TOLERANCE * max(abs(computed), scale)
    if not agrees:
        yield f"{name} is recorded as {recorded!r}, but the data give {computed!r}."


def _wrong_stages(result: PlainResult, model: Model, values: tuple[float, ...]) -> Iterator[str]:
    stages = stages_of(result)
    if not stages:
        return
    if len(stages) < 2 or not (values and model.regression.is_ratio):
        yield f"{listed(list(stages))} cannot be part of this result."
        return
    for (name, stage), fitted in zip(
        stages.items(), stage_regressions(model, values[0]), strict=True
    ):
        error = standard_error(fitted.fit, model.vcov)
        scale = _scale(fitted.fit, error)
        yield from _differs(f"{name}.estimate", stage.estimate, fitted.fit.estimate, scale)
        yield from _differs(f"{name}.std_error", stage.std_error, _value(error), scale)
        if WITNESS in stage.searches and not _flips(result, model, fitted, stage.searches[WITNESS]):
            yield f"{name}.searches.{WITNESS} is not a set that changes that stage's sign."


def _flips(result: PlainResult, model: Model, stage: FittedStage, size: int | None) -> bool:
    if result.witness is None or size != result.upper:
        return False
    goal, rows = Threshold(0.0), _rows_of(result.witness, model)
    return refit(stage.regression, goal, goal_sides(stage.fit, goal), rows).reached


def _wrong_target(result: PlainResult, model: Model, goal: Goal) -> Iterator[str]:
    """The threshold, and the witness against the threshold that the options give."""
    threshold = goal.value if isinstance(goal, Threshold) else None
    yield from _differs(
        "threshold", result.threshold, threshold, _scale(model.fit, model.standard_error)
    )
    if result.witness is not None:
        yield from _wrong_witness(result.witness, model, goal)


def _rows_of(witness: Witness, model: Model) -> Indices:
    inside = [row - 1 for row in witness.rows if 0 < row <= model.rows_read]
    # Under frequency weights a row may be named as often as it has observations, which are alike.
    turn = np.arange(len(model.positions)) - np.searchsorted(model.positions, model.positions)
    named = np.bincount(np.array(inside, dtype=np.intp), minlength=model.rows_read)
    return np.flatnonzero(turn < named[model.positions])


def _wrong_witness(witness: Witness, model: Model, goal: Goal) -> Iterator[str]:
    rows = _rows_of(witness, model)
    counts = Counter(witness.rows if model.is_frequency else ())
    if (witness.lines, witness.counts) != (tuple(counts), tuple(counts.values())):
        yield "witness.lines and witness.counts do not sum up witness.rows."
    if witness.rerun not in (None, model.rerun):
        yield "witness.rerun is not what the options give."
    if not witness.rows or len(rows) != len(witness.rows):
        yield "witness.rows repeats a row, or names one that the regression does not use."
        return
    without = refit(model.regression, goal, goal_sides(model.fit, goal), rows)
    if not without.reached:
        yield "A refit without witness.rows does not reach the target."
        return
    error, scale = error_without(model, rows), _scale(model.fit, model.standard_error)
    yield from _differs("witness.estimate", witness.estimate, without.estimate, scale)
    yield from _differs("witness.std_error", witness.std_error, _value(error), scale)
