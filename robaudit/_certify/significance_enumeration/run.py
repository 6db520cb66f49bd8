"""Trying every set, size by size. What one test leaves in doubt goes to a costlier one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from robaudit._certify.enumeration import Enumerated
from robaudit._certify.significance_enumeration.downdates import NO_ROWS, Downdater
from robaudit._certify.significance_enumeration.trial import SignificanceTrial
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.dense import is_quickly_dense
from robaudit._core.fit import Fit, fit, fit_cost
from robaudit._core.goals import Significance, goal_sides, refit
from robaudit._core.regression import Regression

# Work is counted in units of which a billion take about a second.
SIGNIFICANCE_WORK = 5e9
_LEAST_SET_WORK = 150
_BATCH_SETS = 4096
_BATCH_ELEMENTS = 2**20
# What a batch costs beside its sets.
_CALL_WORK = 5e5


def enumerate_tests(
    regression: Regression,
    fitted: Fit,
    goal: Significance,
    *,
    proven: int = 1,
    most: int,
    budget: Budget,
    work: float = SIGNIFICANCE_WORK,
) -> Enumerated:
    """Try all sets of `proven`, `proven` + 1, … `most` rows, for as long as the work allows.

    `proven` is a lower bound that is already known.
    """
    rows, sides = regression.rows, goal_sides(fitted, goal)
    if proven > min(most, rows, 64) or comb(rows, proven) > work / _LEAST_SET_WORK:
        return Enumerated(proven, None)
    if not is_quickly_dense(fitted.projection) or budget.exhausted:
        return Enumerated(proven, None)
    regression = regression.dense()
    dense = fitted if fitted.projection.absorber is None else fit(regression)
    downdater = Downdater.of(regression, dense) if dense and dense.rank == fitted.rank else None
    if downdater is None:
        return Enumerated(proven, None)
    run = _SizeBySize(regression, SignificanceTrial(downdater, goal, sides), budget, work)
    for size in range(proven, min(most, rows) + 1):
        if (stop := run.stop_at(size)) is not None:
            return stop
    return Enumerated(min(most, rows) + 1, None)


@dataclass
class _SizeBySize:
    regression: Regression
    trial: SignificanceTrial
    budget: Budget
    work: float

    def stop_at(self, size: int) -> Enumerated | None:
        """None if every set of this size falls short of the goal."""
        trial, rows = self.trial, self.regression.rows
        if size > 64 or not self._spend(comb(rows, size) * trial.quick_work(size)):
            return Enumerated(size, None)
        factors, in_doubt = trial.factors(size), False
        batch = min(_BATCH_SETS, _BATCH_ELEMENTS // (len(trial.downdater.variables) + size) ** 2)
        for sets in falling_sets(rows, size, max(batch, 1)):
            if not self._spend(0):
                return Enumerated(size, None)
            for piece in trial.pieces(sets[:, ~trial.clears_quickly(sets, factors)]):
                if not self._spend(_CALL_WORK + piece.shape[1] * trial.close_work(size)):
                    return Enumerated(size, None)
                for removed in piece.T[~trial.clears(piece)]:
                    if not self._spend(1e9 * fit_cost(self.regression)):
                        return Enumerated(size, None)
                    if self._is_clear(removed):
                        continue
                    verdict = refit(self.regression, trial.goal, trial.sides, removed)
                    if verdict.reached:
                        return Enumerated(size, removed)
                    in_doubt |= verdict.estimate is not None
        return Enumerated(size, None) if in_doubt else None

    def _spend(self, work: float) -> bool:
        self.work -= work
        return self.work >= 0 and not self.budget.exhausted

    def _is_clear(self, removed: Indices) -> bool:
        """Whether a fresh fit falls short of the goal by more than rounding can explain."""
        kept, goal = self.regression.kept_without(removed), self.trial.goal
        rest = self.regression.select(kept)
        refitted = fit(rest)
        if refitted is None or (own := Downdater.of(rest, refitted, is_refit=True)) is None:
            return False
        goal = replace(goal, vcov=goal.vcov.select(kept))
        return bool(SignificanceTrial(own, goal, self.trial.sides).clears(NO_ROWS)[0])


def falling_sets(rows: int, size: int, batch: int) -> Iterator[Indices]:
    """Every set of that size as (size, sets) arrays, each set from its last row to its first.

    In this order, the sets of the first r rows come before all others, whatever r is. So the sets
    that start with row r are r before the first C(r, size − 1) smaller ones.
    """
    smaller = NO_ROWS
    if size > 1:
        smaller = next(falling_sets(rows - 1, size - 1, comb(rows - 1, size - 1)))
    starts = np.array([comb(row, size) for row in range(rows + 1)])
    for start in range(0, starts[-1], batch):
        end = min(start + batch, starts[-1])
        first, last = np.searchsorted(starts, [start, end - 1], side="right") - 1
        lengths = np.diff(np.clip(starts[first : last + 2], start, end))
        tops = np.repeat(np.arange(first, last + 1), lengths)
        yield np.vstack([tops, smaller.take(np.arange(start, end) - starts[tops], axis=1)])
