"""The t statistic against removals: along the smallest set, and what no set can do to it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from robaudit._audit.effort import Effort
from robaudit._audit.proof import smallest
from robaudit._audit.run import Examination
from robaudit._certify.significance import bound_verdict
from robaudit._core.arrays import Floats, Indices
from robaudit._core.fit import fit_cost
from robaudit._core.goals import Significance, refit
from robaudit._core.inference import StandardError
from robaudit._kernel.significance.critical import CriticalFactors
from robaudit._kernel.significance.rows import VerdictProblem
from robaudit._model import Model

# The path has at most so many points, and their fresh fits this many nominal seconds.
_MOST_POINTS, _PATH_WORK = 80, 2.0
# Levels between the statistic and the critical value, each of which gives the envelope one step.
_STEPS = 5
# The effort for each step, unless the audit had less.
_STEP_EFFORT = 0.05
# Quantiles are not relied on for stricter levels than this.
_STRICTEST = 1e-30


@dataclass(frozen=True)
class StatisticCurves:
    """The test as the user would run it again, with the standard error estimated afresh.

    sizes: (p,) numbers of removals from the start of the smallest set, from 0 to all of it.
    values, critical: (p,) t and the critical value there; NaN where either is lost.
    limit: for k = 0, 1, …, a value that no set of at most k takes t past. To lose significance it
        is a floor on |t|, to gain it a ceiling on |t|, and for a flip a ceiling on t with the
        other sign taken as positive. Empty where none is proven.
    """

    sizes: Indices
    values: Floats
    critical: Floats
    limit: Floats


def trace_statistic(examination: Examination, effort: Effort) -> StatisticCurves:
    model, alpha = examination.model, effort.options.alpha
    assert alpha is not None
    tests = {0: _test(model.fit.estimate, model.standard_error, alpha)}
    if (best := smallest(examination.bracket.sets)) is not None:
        points = min(best.size, _MOST_POINTS, 1 + int(_PATH_WORK / fit_cost(model.regression)))
        for size in np.linspace(0, best.size, points + 1).round().astype(int)[1:-1].tolist():
            work = partial(_test_without, model, best.rows[:size], alpha)
            if not effort.budget.exhausted and (test := effort.budget.finish(work)):
                tests[size] = test
        tests[best.size] = _test(best.estimate, best.error, alpha)
    values, critical = np.array(list(tests.values())).T
    limit = _limit(examination, abs(values[0]), critical[0], effort)
    return StatisticCurves(np.array(list(tests), dtype=np.intp), values, critical, limit)


def _limit(examination: Examination, start: float, critical: float, effort: Effort) -> Floats:
    """What the audit's bound implies: below it, t keeps to its side of each set's critical value.

    The full sample's is the least of those, since no removal adds degrees of freedom.
    """
    result, model = examination.result, examination.model
    if result.lower == 1:
        return np.empty(0)
    if result.target == "significance" and result.significant:
        limit = np.array([start, *[critical] * (result.lower - 1)])
        is_by_rows = "scores" in result.certificates and not model.has_groups
        return _in_steps(examination, limit, effort) if is_by_rows else limit
    unit, alpha = None if model.unit is None else model.unit.codes, result.options.alpha or 0.0
    factors = CriticalFactors(model.vcov, alpha, model.regression.rows, model.fit.rank, unit)
    sizes = np.unique(np.linspace(1, result.lower - 1, _MOST_POINTS).round().astype(np.intp))
    most = np.array([factors.at(size).critical for size in sizes.tolist()])
    first = start if result.target == "significance" else -start
    return np.append(first, most[np.searchsorted(sizes, np.arange(1, result.lower))])


def _in_steps(examination: Examination, limit: Floats, effort: Effort) -> Floats:
    """The same holds at any stricter level, so each that is proven gives the envelope a step."""
    from scipy.special import stdtr

    result, model, covered = examination.result, examination.model, 1
    error, allowed = model.standard_error, min(effort.options.effort, _STEP_EFFORT)
    assert error is not None
    for step, value in enumerate(np.linspace(limit[0], limit[1], _STEPS + 2)[1:-1].tolist()):
        alpha = 2 * float(stdtr(error.degrees, -value))
        # Removals lower the statistic ever more slowly, so a straight line aims high enough.
        most = math.ceil((result.upper or result.lower) * (step + 1) / (_STEPS + 1))
        if alpha > _STRICTEST and covered <= (most := min(most, result.lower - 1)):
            problem = VerdictProblem(model.regression, model.fit, model.vcov, alpha, 0)
            with effort.share(1 / (_STEPS - step)) as budget:
                bound = bound_verdict(
                    problem, most=most, budget=budget, known=covered - 1, effort=allowed
                )
            limit[covered : bound.lower] = error.critical_value(alpha)
            covered = max(covered, bound.lower)
    return limit


def _test_without(model: Model, removed: Indices, alpha: float) -> tuple[float, float]:
    goal = Significance(alpha, False, model.vcov)
    fresh = refit(model.regression, goal, (0,), model.rows_of(removed))
    return _test(fresh.estimate, fresh.error, alpha)


def _test(estimate: float | None, error: StandardError | None, alpha: float) -> tuple[float, float]:
    """t and its critical value."""
    if estimate is None or error is None or not error.value:
        return np.nan, np.nan
    return estimate / error.value, error.critical_value(alpha)
