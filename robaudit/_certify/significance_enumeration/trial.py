"""Which sets certainly leave a test short of its goal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._certify.significance_enumeration.downdates import TABLE_ROWS, Downdated, Downdater
from robaudit._certify.significance_enumeration.levels import counts_of
from robaudit._certify.significance_enumeration.variances import Ends, Expansion, summed
from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.goals import Significance
from robaudit._core.inference import StandardError
from robaudit._kernel.significance.critical import CriticalFactors, Factors

# Covers the rounding of the factors, and of scipy's quantiles.
_SAFETY = 1e-7
_BATCH_ELEMENTS = 2**16


@dataclass(frozen=True)
class SignificanceTrial:
    """Two tests of (k, c) sets, a quick one and a close one. `sides` are the `goal_sides`."""

    downdater: Downdater
    goal: Significance
    sides: tuple[int, ...]

    def factors(self, size: int) -> Factors:
        downdater, goal = self.downdater, self.goal
        return CriticalFactors(goal.vcov, goal.alpha, downdater.rows, downdater.rank).at(size)

    @np.errstate(all="ignore")
    def clears_quickly(self, sets: Indices, factors: Factors) -> Mask:
        """(c,) by the expansion of the variance, and factors that hold for every set."""
        fits = self.downdater.without(sets)
        return self._is_short(fits, self._expansion.ranges(fits), factors.low, factors.high)

    @np.errstate(all="ignore")
    def clears(self, sets: Indices) -> Mask:
        """(c,) by each set's own variance and counts."""
        downdater, vcov = self.downdater, self.goal.vcov
        fits, kept = downdater.without(sets), np.ones((sets.shape[1], downdater.rows), dtype=bool)
        np.put_along_axis(kept, sets.T, False, axis=1)
        lost = (fits.removed.inverses == 0).sum(axis=0)
        counts, is_known = counts_of(vcov, kept, downdater.rank - lost.astype(np.float64))
        factors = vcov.scales(counts) * self._critical(vcov.degrees(counts)) ** 2
        if vcov.kind == "iid":
            factors /= counts.rows
        low, high = (list(factors + end * np.abs(factors)) for end in (-_SAFETY, _SAFETY))
        cleared = self._is_short(fits, summed(downdater, vcov, fits, kept), low, high)
        if 0 not in self.sides:
            cleared |= np.isnan(factors).any(axis=0) & ~np.isnan(fits.error)
        return cleared & is_known

    def pieces(self, sets: Indices) -> Iterator[Indices]:
        """The sets, in batches that `clears` can hold in a cache."""
        step = max(_BATCH_ELEMENTS // self.downdater.rows, 4)
        return (sets[:, start : start + step] for start in range(0, sets.shape[1], step))

    def quick_work(self, size: int) -> float:
        """For one set, in units of which a billion take about a second."""
        downdater, vcov = self.downdater, self.goal.vcov
        count, width = len(downdater.variables), downdater.projection.basis.shape[1]
        work = 110 + 3 * count**2 + count**3 + size * (6 * count + count**2 + 3 * size)
        work += len(downdater.levels.within(size)) * size * (5 + size)
        if vcov.kind != "iid":
            work += (max(len(vcov.groupings), 1) + vcov.uses_leverage) * (40 + 10 * size)
        return float(work + (downdater.rows > TABLE_ROWS) * (size - 1) * (15 + width / 2))

    def close_work(self, size: int) -> float:
        downdater, vcov = self.downdater, self.goal.vcov
        per_row = 3.0 + 4 * (len(vcov.groupings) + len(vcov.nested)) + 12 * len(vcov.pruned)
        if vcov.kind != "iid":
            width = downdater.projection.basis.shape[1]
            per_row += 6 + 4 * len(vcov.groupings) + 3 * size
            per_row += (downdater.rows > TABLE_ROWS) * size * (4 + width / 4)
            per_row += vcov.uses_leverage * (25 + size * (4 + size))
        return 2 * self.quick_work(size) + downdater.rows * per_row

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.downdater, self.goal.vcov)

    def _critical(self, degrees: Floats) -> Floats:
        values, places = np.unique(degrees, return_inverse=True)
        critical = [StandardError(1.0, each).critical_value(self.goal.alpha) for each in values]
        return np.array(critical)[places]

    def _is_short(
        self,
        fits: Downdated,
        terms: Sequence[Ends],
        low: Sequence[Floats | float],
        high: Sequence[Floats | float],
    ) -> Mask:
        """`low` and `high` bound c²·scale_t, which is negative for a third term."""
        ends = [*terms[:2], *(pair[::-1] for pair in terms[2:])]
        least, most = (
            np.sum([factor * pair[end] for factor, pair in zip(own, ends, strict=True)], axis=0)
            for end, own in enumerate((low, high))
        )
        if 0 in self.sides:
            return np.asarray((np.abs(fits.estimate) - fits.slack > np.sqrt(most)) & (least >= 0))
        reach = np.abs(fits.estimate) if len(self.sides) > 1 else self.sides[0] * fits.estimate
        return np.asarray((reach + fits.slack < np.sqrt(np.maximum(least, 0.0))) | (most < 0))
