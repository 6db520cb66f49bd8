"""What a figure needs beyond the result: the found paths and the certified envelope."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robaudit._audit.effort import Effort
from robaudit._audit.proof import prove, require_order, smallest
from robaudit._audit.run import Examination, start_effort
from robaudit._audit.statistic import StatisticCurves, trace_statistic
from robaudit._certify.instruments import find_cover
from robaudit._certify.units import bound_units
from robaudit._core.arrays import Floats
from robaudit._core.budget import Budget
from robaudit._core.threads import serial_blas
from robaudit._kernel.instruments import System, problems_of
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._model import Model
from robaudit._result.records import PlainResult

# Thresholds between the estimate and the target, each of which gives the envelope one step.
_STEPS = 12
# Where even the audit's own proof fell short, the steps that are far out are asked only for this
# share of the rows known to suffice. The last few rows would cost half of the time.
_STEP_SHARE = 0.88
# By units, each step gets this share of an audit's allowance of work.
_UNIT_STEP_EFFORT = 0.03


@dataclass(frozen=True)
class Curves:
    """Estimates against the number k of rows or units removed, from k = 0.

    paths: along each search's set, the smallest set first.
    limits: for each certificate, a value that no set of at most k takes the estimate past.
    statistic: the t statistic, for a target about significance.
    """

    paths: Mapping[str, Floats]
    limits: Mapping[str, Floats]
    statistic: StatisticCurves | None = None


def recorded_curves(result: PlainResult) -> Curves:
    """What the result alone shows: its own set's path, and that the threshold is out of reach."""
    paths, limits = {}, {}
    if result.witness is not None:
        paths["smallest"] = np.array([result.estimate, *result.witness.path], dtype=float)
    if result.lower > 1 and result.threshold is not None:
        limits["target"] = np.full(result.lower, result.threshold)
        limits["target"][0] = result.estimate
    return Curves(paths, limits)


def trace_curves(examination: Examination, budget: Budget) -> Curves:
    """Add the classic searches' paths, and certify thresholds on the way to the target.

    It gets what the audit left of the budget. A new budget gets the recorded time limit.
    """
    result, sets = examination.result, examination.bracket.sets
    recorded, effort = recorded_curves(result), start_effort(result.options, budget)
    if result.threshold is None:
        with serial_blas():
            return Curves(recorded.paths, {}, trace_statistic(examination, effort))
    paths = dict(recorded.paths)
    towards = result.threshold - result.estimate
    for name in ("amip", "kzc"):
        removal = sets.get(name)
        if removal is None or removal is smallest(sets):
            continue
        if result.target != "2sigma" or not towards * (removal.path[-1] - result.estimate) < 0:
            paths[name] = removal.path
    if not recorded.limits or not examination.bracket.proofs:
        return Curves(paths, recorded.limits)
    with serial_blas():
        limits = {**recorded.limits, **_paper_limits(examination)}
        if len(limits) == 1 or result.options.method == "auto":
            limits["steps"] = _stepped_limit(examination, list(paths.values()), effort)
        return Curves(paths, limits)


def _paper_limits(examination: Examination) -> dict[str, Floats]:
    """The estimate moved by U_k. For IV, U_k bounds a stage and not the estimate."""
    result, proof = examination.result, examination.bracket.proofs[0]
    if examination.model.regression.is_iv:
        return {}
    side = np.sign(result.estimate - (result.threshold or 0.0))
    return {
        method: result.estimate - side * np.maximum.accumulate(effects[: min(lower, result.lower)])
        for method, effects in proof.effects.items()
        if (lower := proof.certificates[method])
    }


def _stepped_limit(examination: Examination, paths: list[Floats], effort: Effort) -> Floats:
    """For each k, the nearest of the intermediate thresholds that is proven out of reach."""
    result, model = examination.result, examination.model
    target = result.threshold or 0.0
    limit = np.full(result.lower, target)
    limit[0], covered, reach = result.estimate, 1, result.lower
    if model.regression.is_ratio:
        # The first stage is the same for every threshold. Its proof may end short of `lower`:
        # enumeration lets it change sign where the target's reduced form does so too.
        reach = min(reach, examination.bracket.proofs[1].lower)
    for step, value in enumerate(np.linspace(result.estimate, target, _STEPS + 2)[1:-1].tolist()):
        if covered >= reach or effort.budget.exhausted:
            break
        upper = _first_crossing(paths, value, np.sign(result.estimate - target))
        enough = reach
        if upper is not None and not result.exact and 3 * upper > reach:
            enough = min(reach, math.ceil(_STEP_SHARE * upper))
        with effort.share(1 / (_STEPS - step)):
            lower = min(_quickly_proven(model, value, upper, enough, effort), reach)
        if not model.has_groups:  # A long path by units is partly interpolated.
            require_order({"envelope": lower}, {"path": upper})
        elif lower <= covered and (upper or 0) > 2 * covered + 2:
            break  # The work did not reach, and would not for the later steps either.
        limit[covered:lower] = value
        covered = max(covered, lower)
    return limit


def _quickly_proven(
    model: Model, value: float, upper: int | None, enough: int, effort: Effort
) -> int:
    """A lower bound for one threshold; of a ratio, for its reduced form alone."""
    if model.unit is None or not model.has_groups:
        problem = problems_of(model.regression, model.fit, value)[0]
        return prove(problem, upper, enough, effort, quick=True).lower
    problem = problems_of(model.regression, model.fit, value, model.unit.codes)[0]
    most, share = min(enough, upper or enough) - 1, _UNIT_STEP_EFFORT * effort.options.effort
    if isinstance(problem, System):
        return find_cover(problem, most=most, budget=effort.budget, effort=share).lower
    return bound_units(UnitProblem(problem, model.unit.codes), most, effort.budget, share).lower


def _first_crossing(paths: list[Floats], value: float, side: float) -> int | None:
    crossings = [np.flatnonzero(side * (path - value) < 0) for path in paths]
    return min((int(steps[0]) for steps in crossings if len(steps)), default=None)
