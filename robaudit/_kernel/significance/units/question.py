"""What a sweep is about, and the fresh fit that settles a single set (sections 1 and 7)."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask, row_squares
from robaudit._core.fit import Fit, fit
from robaudit._core.goals import Significance, goal_sides
from robaudit._core.inference import Counts, StandardError, Vcov, variance_terms
from robaudit._core.regression import Regression
from robaudit._kernel.significance.critical import CriticalFactors, Factors
from robaudit._kernel.significance.units.moments import UnitGrams, moments_of
from robaudit._kernel.steps import InvalidStep, require

# What a fresh fit's solvers may leave in a column, as a share of its length.
_UNSOLVED = 1e-12
# The rounding of a leverage, and the relative allowance for a critical value.
_LEVERAGE_ERROR, _SAFETY = 1e-11, 1e-9


class Way(IntEnum):
    """A way to change the verdict: to become significant with a sign, or to stop being so."""

    NEGATIVE = -1
    SMALL = 0
    POSITIVE = 1
    NEGATIVE_VARIANCE = 2

    @property
    def is_gain(self) -> bool:
        return abs(self) == 1


def ways_to(fitted: Fit, goal: Significance) -> tuple[Way, ...]:
    """A set that reaches the goal does so in one of these ways."""
    ways = tuple(map(Way, goal_sides(fitted, goal)))
    is_two_way = len(goal.vcov.clusters) > 1
    return (*ways, Way.NEGATIVE_VARIANCE) if Way.SMALL in ways and is_two_way else ways


@dataclass(frozen=True, eq=False)
class UnitQuestion:
    """A test on a regression from which whole units go. `unit` is (n,) codes from 0, all in use.

    is_refit: whether some units have gone already, so that the fit may have lost controls.
    """

    regression: Regression
    fitted: Fit
    vcov: Vcov
    alpha: float
    unit: Indices
    is_refit: bool = False
    _factors: dict[int, Factors] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        is_covered = self.regression.is_ratio or not self.regression.is_iv
        require(is_covered, "there are several instruments")

    @cached_property
    def units(self) -> int:
        return int(self.unit.max()) + 1

    @cached_property
    def form(self) -> UnitGrams | str:
        """The Gram matrices, or why there are none. Then every set needs a fresh fit."""
        width = self.fitted.projection.basis.shape[1]
        if not self.is_refit and width < self.regression.controls.shape[1]:
            return "the columns are too nearly collinear"
        try:
            return moments_of(self.regression, self.fitted, self.vcov, self.unit)
        except InvalidStep as refusal:
            return str(refusal)

    @cached_property
    def _critical(self) -> CriticalFactors:
        own, rows = 0 if isinstance(self.form, str) else self.form.ranks, len(self.unit)
        return CriticalFactors(self.vcov, self.alpha, rows, self.fitted.rank, self.unit, own)

    def factors(self, moments: UnitGrams, sizes: Indices) -> tuple[Floats, Floats]:
        """(terms, b) high and low, for sets of these sizes that leave every shared column."""
        for size in set(sizes.tolist()) - self._factors.keys():
            fall = int(np.sort(moments.ranks)[::-1][:size].sum())
            self._factors[size] = self._critical.at(size, self.fitted.rank - fall)
        chosen = [self._factors[size] for size in sizes.tolist()]
        return np.array([own.high for own in chosen]).T, np.array([own.low for own in chosen]).T

    def exact_factors(self, moments: UnitGrams, gone: Mask) -> tuple[Floats, Floats]:
        """The same for (b, units) single sets, by their counts. NaN without a standard error."""
        vcov, found = self.vcov, []
        for own in gone:
            counts = vcov.counts(~own[self.unit], self.fitted.rank - int(moments.ranks[own].sum()))
            scales = vcov.scales(counts)[:, 0] / (counts.rows[0] if vcov.kind == "iid" else 1)
            found.append(scales * _critical_square(vcov, counts, self.alpha))
        factors = np.array(found).T
        return factors + _SAFETY * np.abs(factors), factors - _SAFETY * np.abs(factors)

    def without(self, gone: Mask) -> Self | None:
        """The question on the other units, numbered afresh. None if the estimate is lost."""
        kept = ~gone[self.unit]
        regression = self.regression.select(kept)
        if (fitted := fit(regression)) is None:
            return None
        unit, vcov = (np.cumsum(~gone) - 1)[self.unit[kept]], self.vcov.select(kept)
        return replace(
            self, regression=regression, fitted=fitted, vcov=vcov, unit=unit, is_refit=True
        )

    def is_lost_for_good(self, gone: Mask) -> bool:
        """Whether the buckets alone explain the regressor or instrument on the other units."""
        kept, regression = ~gone[self.unit], self.regression
        bucket = regression.bucket[kept]
        for column in (regression.regressor, *regression.instruments.T):
            usual = np.zeros(int(regression.bucket.max()) + 2)
            usual[bucket] = column[kept]
            usual[NO_BUCKET] = 0.0
            if (column[kept] == usual[bucket]).all():
                return True
        return False


def _critical_square(vcov: Vcov, counts: Counts, alpha: float) -> float:
    return StandardError(1.0, float(vcov.degrees(counts)[0])).critical_value(alpha) ** 2


def is_clear(rest: UnitQuestion | None, way: Way) -> bool:
    """Whether the fresh fit of these rows misses this way by more than rounding can explain."""
    if rest is None:
        return way.is_gain
    fitted, vcov = rest.fitted, rest.vcov
    counts = vcov.counts(rest.unit >= 0, fitted.rank)
    with np.errstate(all="ignore"):
        scales = vcov.scales(counts)[:, 0]
    if fitted.projection.is_doubtful:
        return False
    if np.isnan(scales).any() or fitted.side(0.0) == 0:
        return way.is_gain

    roots, error, drift = np.sqrt(variance_terms(fitted, vcov, counts)), *_fresh_errors(rest)
    spread = error + drift * roots
    ends = np.array([np.maximum(roots - spread, 0), roots + spread]) ** 2 * scales
    square = _critical_square(vcov, counts, rest.alpha)
    least, most = square * ends.min(axis=0).sum(), square * ends.max(axis=0).sum()
    if way.is_gain:
        return bool(most < 0 or way * fitted.estimate + error < np.sqrt(max(least, 0.0)))
    return bool(least >= 0 or (scales > 0).all()) and bool(
        most >= 0 and abs(fitted.estimate) - error > np.sqrt(most)
    )


def _fresh_errors(rest: UnitQuestion) -> tuple[float, float]:
    """The estimate, and the root of each term, are off by the first plus the second times itself.

    The scores are a·e/D, and the estimate's error is their sum. It also moves e along x.
    """
    fitted = rest.fitted
    errors = fitted.errors + _UNSOLVED * np.maximum(fitted.lengths, fitted.spreads)
    norms, loading = np.linalg.norm(fitted.partialled, axis=0), np.linalg.norm(fitted.loadings)
    weakness = 1 + loading * norms[1]
    share = 4 * weakness * float((errors / norms)[1:].sum())
    in_residuals = errors[0] + abs(fitted.estimate) * errors[1]
    error = 2 * weakness * loading * (in_residuals + share * np.linalg.norm(fitted.residuals))
    if not rest.vcov.uses_leverage:
        return float(error), float(share + _SAFETY)
    leverage = fitted.projection.leverage() + row_squares(fitted.directions)
    inflation = rest.vcov.inflation(leverage)
    room = np.min(1 - leverage, where=inflation > 0, initial=1.0)
    drift = share + _SAFETY + (share + _LEVERAGE_ERROR) / room
    return float(error * max(inflation.max(), 1.0)), float(drift)
