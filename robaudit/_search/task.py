"""A goal on one regression, and the fresh fit that has the last word on every set."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.fit import Fit, fit
from robaudit._core.inference import StandardError, standard_error
from robaudit._core.regression import Regression
from robaudit._search.goals import Goal, Removal, Threshold
from robaudit._search.objectives import Distance, Objective
from robaudit._search.outliers import gross_outliers
from robaudit._search.path import estimates_along
from robaudit._search.sample import Sample
from robaudit._search.significance import TStatistic


@dataclass(frozen=True)
class _Verdict:
    reached: bool
    estimate: float | None


class Task:
    """What all searches for one goal share.

    sides: for a threshold, the side of it where the estimate starts. For significance, the signs
        that a significant result may have to reach the goal, or only 0 if it must be insignificant.
    """

    def __init__(self, regression: Regression, fitted: Fit, goal: Goal) -> None:
        self.regression = regression
        self.fitted = fitted
        self.goal = goal
        self.sample = Sample.of(regression, fitted)
        self.outliers = gross_outliers(regression)
        self.sides = _sides(fitted, goal)
        self._verdicts: dict[bytes, _Verdict] = {}

    def objective(self, side: int) -> Objective:
        if isinstance(self.goal, Threshold):
            return Distance(self.goal.value, side)
        return TStatistic(self.goal.alpha, self.goal.vcov, side, self.fitted.rank)

    def room(self, best: Removal | None, most: int) -> int:
        """The largest size that would be an improvement."""
        return min(most, self.regression.rows if best is None else best.size - 1)

    def by_influence(self, rows: Indices) -> Indices:
        """The rows, sorted by their first-order effect on the estimate in the wanted direction."""
        side = self.sides[0]
        if not isinstance(self.goal, Threshold):
            side = -side or self.fitted.side(0.0)
        influence = side * self.fitted.loadings[rows] * self.fitted.residuals[rows]
        return rows[np.argsort(-influence, kind="stable")]

    def without(self, rows: Indices) -> "Task | None":
        """The same goal on a fresh fit of the other rows; None if that is not identified."""
        kept = self.regression.kept_without(rows)
        rest, goal = self.regression.select(kept), self.goal
        if not isinstance(goal, Threshold):
            goal = type(goal)(goal.alpha, goal.flip, goal.vcov.select(kept))
        fitted = fit(rest)
        return None if fitted is None else Task(rest, fitted, goal)

    def confirm(self, rows: Indices) -> Removal | None:
        """The rows as a result, if a fresh fit without them reaches the goal."""
        key = np.sort(rows).tobytes()
        if key not in self._verdicts:
            self._verdicts[key] = self._judge(rows)
        verdict = self._verdicts[key]
        if not verdict.reached:
            return None
        chunks = estimates_along(self.regression, self.sample, rows[:-1], self.outliers)
        known = np.concatenate([[self.fitted.estimate], *chunks])
        path = np.full(len(rows) + 1, np.nan)
        path[: len(known)] = known
        path[-1] = np.nan if verdict.estimate is None else verdict.estimate
        return Removal(rows, verdict.estimate, path)

    def _judge(self, rows: Indices) -> _Verdict:
        kept = self.regression.kept_without(rows)
        fitted = fit(self.regression.select(kept))
        estimate = None if fitted is None else fitted.estimate
        if isinstance(self.goal, Threshold):
            reached = fitted is None or fitted.side(self.goal.value) != self.sides[0]
            return _Verdict(reached, estimate)
        if fitted is None:
            return _Verdict(0 in self.sides, None)
        error = standard_error(fitted, self.goal.vcov.select(kept))
        reached = _significant_sign(fitted, error, self.goal.alpha) in self.sides
        return _Verdict(reached, estimate)


def _sides(fitted: Fit, goal: Goal) -> tuple[int, ...]:
    if isinstance(goal, Threshold):
        return (fitted.side(goal.value) or 1,)
    side = fitted.side(0.0) or 1
    if goal.flip:
        return (-side,)
    if _significant_sign(fitted, standard_error(fitted, goal.vcov), goal.alpha):
        return (0,)
    return (side, -side)


def _significant_sign(fitted: Fit, error: StandardError | None, alpha: float) -> int:
    """The sign of an estimate that is significant, and otherwise 0."""
    if error is None or abs(fitted.estimate) <= error.critical_value(alpha) * error.value:
        return 0
    return fitted.side(0.0)
