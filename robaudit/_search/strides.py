"""A quick search that treats rows and units alike, cheap enough to repeat on simulated data.

It ranks by the first-order effect on the goal, takes half of what seems to be needed, and fits
afresh. So a set of k takes about log₂ k fits.
"""

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, group_sums
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit, fit
from robaudit._core.goals import Goal, Threshold, goal_sides
from robaudit._core.inference import Vcov, standard_error
from robaudit._core.regression import Regression

_MOST_FITS = 60


def stride_search(
    regression: Regression, fitted: Fit, unit: Indices, goal: Goal, budget: Budget
) -> tuple[Indices | None, int]:
    """Units that reach the goal by a fresh fit, or None; and the number of fits that it took.

    unit: (n,) codes from 0. A goal about significance is a change of the test's verdict.
    """
    (side, *_), count = goal_sides(fitted, goal), int(unit.max()) + 1
    gone, best = np.empty(0, dtype=np.intp), None
    gap, gains = _outlook(fitted, unit, count, goal, side)
    for fits in range(_MOST_FITS):
        gains[gone] = 0.0
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        room = count if best is None else len(best) - len(gone) - 1
        if not (room and len(order)) or budget.exhausted:
            return best, fits
        needed = min(int((np.cumsum(gains[order]) < gap).sum()) + 1, room)
        trial = np.append(gone, order[: (needed + 1) // 2])
        kept = ~np.isin(unit, trial)
        rest = fit(regression.select(kept))
        outlook = _outlook(rest, unit[kept], count, _on(goal, kept), side)
        if outlook[0] <= 0:
            best = trial
        elif np.isinf(outlook[0]):
            gains[trial[len(gone)]] = 0.0
        else:
            gone, (gap, gains) = trial, outlook
    return best, _MOST_FITS


def _on(goal: Goal, kept: Mask) -> Goal:
    if isinstance(goal, Threshold):
        return goal
    return type(goal)(goal.alpha, goal.flip, goal.vcov.select(kept))


def _outlook(
    fitted: Fit | None, unit: Indices, count: int, goal: Goal, side: int
) -> tuple[float, Floats]:
    """The gap to the goal, at most 0 once it is reached, and (count,) what each unit takes off it.

    Both are in proportion to the estimate's numerator, which is nearly additive over rows.
    """
    nothing = np.zeros(count)
    if isinstance(goal, Threshold):
        if fitted is None or fitted.side(goal.value) != side:
            return 0.0, nothing
        pulls = _pulls(fitted, unit, count, goal.value)
        return side * (fitted.estimate - goal.value), side * pulls
    if fitted is None or (error := standard_error(fitted, goal.vcov)) is None:
        return np.inf if side else 0.0, nothing
    width = error.critical_value(goal.alpha) * error.value
    sign, towards = (side, -1) if side else (np.sign(fitted.estimate), 1)
    narrowing = 1 - np.sqrt(np.maximum(1 - _variance_shares(fitted, goal.vcov, unit, count), 0))
    gains = sign * _pulls(fitted, unit, count, 0.0) - width * narrowing
    return towards * (sign * fitted.estimate - width), towards * gains


def _pulls(fitted: Fit, unit: Indices, count: int, threshold: float) -> Floats:
    """(count,) the parts of which the estimate less the threshold is the sum."""
    outcome = fitted.residuals + (fitted.estimate - threshold) * fitted.partialled[:, 1]
    return group_sums(unit, fitted.loadings * outcome, count)


def _variance_shares(fitted: Fit, vcov: Vcov, unit: Indices, count: int) -> Floats:
    """(count,) the share of the numerator's variance that goes with each unit."""
    scores = fitted.loadings * fitted.residuals
    if vcov.kind == "iid":
        parts = _shares(fitted.residuals**2) + _shares(fitted.loadings**2) - 1 / len(scores)
    elif not vcov.clusters:
        parts = _shares(scores**2)
    else:
        # A cluster's sum S falls by the sum c of its rows in the unit, and S² by c·(2S − c).
        cluster = vcov.clusters[0]
        cell = np.unique(cluster * count + unit, return_inverse=True)[1]
        sums = np.bincount(cluster, scores)
        parts = scores * (2 * sums[cluster] - np.bincount(cell, scores)[cell]) / (sums @ sums or 1)
    return group_sums(unit, parts, count)


def _shares(squares: Floats) -> Floats:
    return squares / (float(squares.sum()) or 1.0)
