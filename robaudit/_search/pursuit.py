"""A goal on one regression, with the sets that have been tried on it."""

from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit, fit
from robaudit._core.goals import Goal, Refit, Threshold, goal_sides, refit
from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression
from robaudit._search.objectives import Distance, Objective
from robaudit._search.outliers import gross_outliers
from robaudit._search.path import estimates_along
from robaudit._search.removable import Removable
from robaudit._search.removal import Removal
from robaudit._search.significance import TStatistic
from robaudit._search.work import WorkLimit

# The work that a set's path may take, and may still take once the time is up.
_PATH_WORK = 1e9
_LATE_PATH_WORK = 1e8


class Pursuit:
    """What all searches for one goal share. With `vcov`, each set comes with its standard error."""

    def __init__(
        self,
        regression: Regression,
        fitted: Fit,
        goal: Goal,
        budget: Budget | None = None,
        vcov: Vcov | None = None,
    ) -> None:
        self.budget = budget or Budget()
        self._vcov = vcov
        self.regression = regression
        self.fitted = fitted
        self.goal = goal
        self.removable = Removable.of(regression, fitted)
        self.sides = goal_sides(fitted, goal)
        self._verdicts: dict[bytes, Refit] = {}

    @cached_property
    def outliers(self) -> list[Indices]:
        return gross_outliers(self.regression)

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

    def without(self, rows: Indices) -> "Pursuit | None":
        """The same goal on a fresh fit of the other rows; None if that is not identified."""
        kept = self.regression.kept_without(rows)
        rest, goal = self.regression.select(kept), self.goal
        if not isinstance(goal, Threshold):
            goal = type(goal)(goal.alpha, goal.flip, goal.vcov.select(kept))
        fitted = fit(rest)
        return None if fitted is None else Pursuit(rest, fitted, goal, self.budget)

    def confirm(self, rows: Indices) -> Removal | None:
        """The rows as a result, if a fresh fit without them reaches the goal."""
        key = np.sort(rows).tobytes()
        if key not in self._verdicts:
            self._verdicts[key] = refit(self.regression, self.goal, self.sides, rows, self._vcov)
        verdict = self._verdicts[key]
        if not verdict.reached:
            return None
        last = np.nan if verdict.estimate is None else verdict.estimate
        return Removal(rows, verdict.estimate, self._path(rows, last), verdict.error)

    def _path(self, rows: Indices, last: float) -> Floats:
        """Exact as far as the work allows. From there to `last`, in step with the influences."""
        path = np.full(len(rows) + 1, np.nan)
        path[0], path[-1], done = self.fitted.estimate, last, 0
        work = WorkLimit(self.budget, _PATH_WORK)
        chunks = estimates_along(self.regression, self.removable, rows[:-1], self.outliers, work)
        # Even the first steps of an iterative path take too long once the time is up.
        while not (
            work.exhausted and (work.spent > _LATE_PATH_WORK or self.removable.is_iterative)
        ):
            if (chunk := next(chunks, None)) is None:
                return path
            path[done + 1 : done + 1 + len(chunk)] = chunk
            done += len(chunk)
        influences = np.abs(self.fitted.loadings * self.fitted.residuals)[rows[done:]]
        shares = np.cumsum(influences)[:-1] / (influences.sum() or 1.0)
        path[done + 1 : -1] = path[done] + shares * (last - path[done])
        return path
