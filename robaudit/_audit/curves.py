"""What a figure needs beyond the result: the found paths and the certified envelope."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robaudit._audit.effort import Effort
from robaudit._audit.proof import prove, require_order, smallest
from robaudit._audit.run import Examination, start_effort
from robaudit._core.arrays import Floats
from robaudit._core.budget import Budget
from robaudit._core.threads import serial_blas
from robaudit._kernel.instruments import problems_of
from robaudit._question.targets import error_without
from robaudit._result.records import PlainResult

# Thresholds between the estimate and the target, each of which gives the envelope one step.
_STEPS = 12
# Where even the audit's own proof fell short, the steps that are far out are asked only for this
# share of the rows known to suffice. The last few rows would cost half of the time.
_STEP_SHARE = 0.88


@dataclass(frozen=True)
class Curves:
    """Estimates against the number k of rows removed, from k = 0.

    paths: along each search's set, the smallest set first.
    limits: for each certificate, a value that no set of at most k rows takes the estimate past.
    intervals: k, the estimate and the half-width of its confidence interval.
    """

    paths: Mapping[str, Floats]
    limits: Mapping[str, Floats]
    intervals: tuple[tuple[int, float, float], ...] = ()


def recorded_curves(result: PlainResult) -> Curves:
    """What the result alone shows: its own set's path, and that the threshold is out of reach."""
    paths, limits = {}, {}
    if result.witness is not None:
        paths["smallest"] = np.array([result.estimate, *result.witness.path], dtype=float)
    if result.lower > 1:
        limits["target"] = np.full(result.lower, result.threshold or 0.0)
        limits["target"][0] = result.estimate
    return Curves(paths, limits)


def trace_curves(examination: Examination, budget: Budget) -> Curves:
    """Add the classic searches' paths, and certify thresholds on the way to the target.

    It gets what the audit left of the budget. A new budget gets the recorded time limit.
    """
    result, sets = examination.result, examination.bracket.sets
    recorded = recorded_curves(result)
    if examination.model.has_groups:
        with serial_blas():
            return Curves(recorded.paths, recorded.limits, _intervals(examination))
    paths = dict(recorded.paths)
    towards = (result.threshold or 0.0) - result.estimate
    for name in ("amip", "kzc"):
        removal = sets.get(name)
        if removal is None or removal is smallest(sets):
            continue
        if result.target != "2sigma" or not towards * (removal.path[-1] - result.estimate) < 0:
            paths[name] = removal.path
    with serial_blas():
        limits = {**recorded.limits, **_paper_limits(examination)} if recorded.limits else {}
        by_paper_alone = len(limits) > 1 and result.options.method != "auto"
        if limits and not by_paper_alone:
            effort = start_effort(result.options, budget)
            limits["steps"] = _stepped_limit(examination, list(paths.values()), effort)
        return Curves(paths, limits, budget.finish(lambda: _intervals(examination)) or ())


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
        problem = problems_of(model.regression, model.fit, value)[0]
        with effort.share(1 / (_STEPS - step)):
            lower = prove(problem, upper, enough, effort, quick=True).lower
        require_order({"envelope": lower}, {"path": upper})
        limit[covered:lower] = value
        covered = max(covered, lower)
    return limit


def _first_crossing(paths: list[Floats], value: float, side: float) -> int | None:
    crossings = [np.flatnonzero(side * (path - value) < 0) for path in paths]
    return min((int(steps[0]) for steps in crossings if len(steps)), default=None)


def _intervals(examination: Examination) -> tuple[tuple[int, float, float], ...]:
    """Confidence intervals before and after the removal, for a target about significance."""
    model, alpha = examination.model, examination.result.options.alpha
    if alpha is None:
        return ()
    ends = [(0, model.fit.estimate, model.standard_error)]
    best = smallest(examination.bracket.sets)
    if best is not None and best.estimate is not None:
        error = best.error or error_without(model, model.rows_of(best.rows))
        ends.append((best.size, best.estimate, error))
    return tuple(
        (size, estimate, error.critical_value(alpha) * error.value)
        for size, estimate, error in ends
        if error is not None
    )
