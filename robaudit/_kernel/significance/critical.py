"""Bounds on the critical value and the small-sample factor, which move with the removal.

The test on the kept rows is significant iff estimate² > c² · Σ_t scale_t · V_t, as in
`_core/inference.py`. Both c and the scales depend on the sample only through its counts, so each
count is bounded first. Below, N is the rows, K the counted parameters and D = N − rank. The model
must span the effects in `Vcov.nested` and `Vcov.pruned`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.inference import StandardError, Vcov
from robaudit._core.singletons import without_singletons

# Covers the rounding of the factors, and of scipy's quantiles, which are good to 10⁻⁸.
_SAFETY = 1e-7


@dataclass(frozen=True)
class Factors:
    """low[t] ≤ c² · scale_t ≤ high[t], for each term t and every removal in question.

    For iid the 1/N is folded in, so the factor multiplies Σℓ² · Σe². The third term of two-way
    clusters is negative, and so are both of its bounds. Every `high` is +∞ if the counts of some
    removal might leave no standard error, and `low` covers only those that leave one. Whether a
    two-way variance is negative does not show in the counts, and is the caller's to rule out.

    critical: c is at most this wherever there is a standard error.
    """

    high: tuple[float, ...]
    low: tuple[float, ...]
    critical: float = np.inf


class _Range(NamedTuple):
    least: float
    most: float


class _Partition:
    """The levels of one factor, and how many of them a removal can empty."""

    def __init__(self, codes: Indices, unit: Indices | None) -> None:
        codes = np.unique(codes, return_inverse=True)[1]
        self.sizes = np.bincount(codes)
        self.count = len(self.sizes)
        self._cumulative = np.cumsum(np.sort(self.sizes))
        if unit is not None:
            units = int(unit.max(initial=0)) + 1
            cells, rows = np.unique(codes * units + unit, return_counts=True)
            order = np.lexsort((-rows, cells // units))
            # A cell is a level's rows in one unit. Within a level, the largest come first.
            self._level, self._unit = np.divmod(cells[order], units)
            self._rows = rows[order]
            self._place = np.arange(len(cells)) - np.searchsorted(self._level, self._level)
            self._spread = np.bincount(self._level)[self._level]

    def by_rows(self, rows: Indices) -> Indices:
        """For each number of rows, the most levels that they can make up."""
        return np.searchsorted(self._cumulative, rows, side="right")

    def by_units(self, k: int) -> int:
        """The most levels that k units hold whole. Each unit of a level gets an equal share."""
        shares = np.bincount(self._unit, (self._spread <= k) / self._spread)
        return int(np.sort(shares)[::-1][:k].sum() + 1e-6)

    def by_pruning(self, k: int, pruned: Indices) -> Indices:
        """For each number of pruned rows, the most levels that they finish once k units are gone.

        Such a level kept at least one cell, and lost at most its k largest.
        """
        goes = self._place < np.minimum(k, self._spread - 1)
        left = self.sizes - np.bincount(self._level, self._rows * goes, self.count)
        return np.searchsorted(np.cumsum(np.sort(left)), pruned, side="right")


class CriticalFactors:
    """`critical_factors` for many k. `rows` and `rank` are those of the fit on all rows.

    own_ranks: (units,) the rank that surely goes with each unit, as that of its own effect does.
    """

    def __init__(
        self,
        vcov: Vcov,
        alpha: float,
        rows: int,
        rank: int,
        unit: Indices | None = None,
        own_ranks: Indices | int = 0,
    ) -> None:
        self._spares = None if unit is None else np.sort(np.bincount(unit) - own_ranks)[::-1]
        counted = without_singletons(vcov.pruned, np.ones(rows, dtype=bool))
        self._vcov, self._alpha = vcov, alpha
        self._rows, self._full_rank = int(np.count_nonzero(counted)), rank
        self._rank = rank - (rows - self._rows)
        unit = None if unit is None else unit[counted]
        self._largest = None if unit is None else np.sort(np.bincount(unit))[::-1]
        self._groups, self._nested, self._pruned = (
            [_Partition(codes[counted], unit) for codes in factors]
            for factors in (vcov.groupings, vcov.nested, vcov.pruned)
        )

    def at(self, k: int, least_rank: int | None = None) -> Factors:
        """The bounds over every removal of at most k rows, or k units.

        least_rank: restricts them to removals whose fit keeps this rank, which raises `low`.
        Without it the rank may fall by one for each removed row.
        """
        removed = min(k, self._rows) if self._largest is None else int(self._largest[:k].sum())
        pruned = self._most_pruned(k, removed)
        fall = removed if least_rank is None else min(removed, self._full_rank - least_rank)
        rows = _Range(self._rows - removed - pruned, self._rows)
        # Pruning takes 1 from N and from the rank, and a removed row takes at most 1 from D.
        spent = removed if self._spares is None else min(removed, int(self._spares[:k].sum()))
        spare = _Range(self._rows - self._rank - spent, self._rows - self._rank)
        groups = [
            _Range(way.count - self._most_emptied(way, k, removed, pruned), way.count)
            for way in self._groups
        ]
        emptied = [self._most_emptied(effect, k, removed, pruned) for effect in self._nested]
        parameters = self._parameters(self._rank - fall - pruned, emptied)
        uncounted = sum(effect.count - 1 for effect in self._nested) - self._vcov.overlap
        free = _Range(
            max(
                spare.least + max(uncounted - sum(emptied), 0) - self._vcov.surplus,
                rows.least - parameters.most,
            ),
            spare.most + max(uncounted, 0) - self._vcov.surplus,
        )
        is_sure = min(spare.least, free.least, *(way.least - 1 for way in groups)) >= 1

        # From here on, only removals that leave a standard error count.
        rows, spare, free = _at_least(rows, 2), _at_least(spare, 1), _at_least(free, 1)
        groups = [_at_least(way, 2) for way in groups]
        square = self._critical_square(spare, free, groups)
        common = _product(square, self._row_factor(rows, free, parameters))
        terms = [_product(common, factor) for factor in self._cluster_factors(groups)]
        terms = [_Range(least * (1 - _SAFETY), most * (1 + _SAFETY)) for least, most in terms]
        terms[2:] = [_Range(-most, -least) for least, most in terms[2:]]
        high = tuple(float(term.most) if is_sure else np.inf for term in terms)
        critical = float(np.sqrt(square.most * (1 + _SAFETY)))
        return Factors(high, tuple(float(term.least) for term in terms), critical)

    def _most_pruned(self, k: int, removed: int) -> int:
        """The most singletons that a removal leaves, as one exposes the next.

        Each empties a level of its own. So for every t up to their number, t levels are empty
        when only `removed` + t rows are lost. The rows that `removed` leaves are no limit, since
        a smaller removal leaves more.
        """
        tried = 16
        while self._pruned:
            counts = np.arange(1, tried + 1)
            levels = np.zeros_like(counts)
            for effect in self._pruned:
                most = effect.by_rows(removed + counts)
                if self._largest is not None:
                    most = np.minimum(most, effect.by_pruning(k, counts))
                levels += most
            fails = (levels < counts) | (removed == 0)
            if fails.any():
                return int(np.argmax(fails))
            tried *= 8
        return 0

    def _most_emptied(self, factor: _Partition, k: int, removed: int, pruned: int) -> int:
        most = int(factor.by_rows(np.array([removed + pruned]))[0])
        if self._largest is None:
            return most
        return min(most, factor.by_units(k) + int(factor.by_pruning(k, np.array([pruned]))[0]))

    def _parameters(self, least_rank: int, emptied: list[int]) -> _Range:
        """K = min(rank, rank − L + overlap) + surplus, with L = Σ (levels − 1) of nested effects.

        For any one of those effects, the rank less its levels never rises, and is at least 1 while
        the estimate is identified.
        """
        levels = [effect.count - 1 for effect in self._nested]
        uncounted = sum(levels) - self._vcov.overlap
        most = self._rank - max(uncounted - (sum(emptied) - max(emptied, default=0)), 0)
        least = max(least_rank, 1)
        if levels:
            least = min(least, max(least - uncounted, 2 + max(levels) - uncounted))
        return _Range(least + self._vcov.surplus, most + self._vcov.surplus)

    def _critical_square(self, spare: _Range, free: _Range, groups: list[_Range]) -> _Range:
        """c², which falls as the degrees of freedom rise."""
        test, degrees = self._vcov.correction.test, free
        if test == "normal":
            degrees = _Range(np.inf, np.inf)
        elif test == "rank t":
            degrees = spare
        elif groups and test == "t":
            degrees = _Range(*(end - 1 for end in _fewest(groups)))
        most, least = (StandardError(1.0, end).critical_value(self._alpha) for end in degrees)
        return _Range(least**2, most**2)

    def _row_factor(self, rows: _Range, free: _Range, parameters: _Range) -> _Range:
        """(N − o)/(N − K) = 1 + (K − o)/(N − K), where the convention has it; over N for iid."""
        vcov, correction = self._vcov, self._vcov.correction
        is_scaled = correction.leverages if vcov.uses_leverage else vcov.kind != "hc0"
        is_scaled = is_scaled and correction.rows
        if vcov.kind == "iid":
            divisor = free if is_scaled else rows
            return _Range(1 / divisor.most, 1 / divisor.least)
        if not is_scaled:
            return _Range(1.0, 1.0)
        offset = int(bool(vcov.clusters) and correction.less_one)
        least = 1 + min((parameters.least - offset) / end for end in free)
        most = 1 + max((parameters.most - offset) / end for end in free)
        return _Range(
            max(least, (rows.least - offset) / free.most),
            min(most, (rows.most - offset) / free.least),
        )

    def _cluster_factors(self, groups: list[_Range]) -> list[_Range]:
        """G/(G − 1) for each term, before the third changes its sign."""
        convention = self._vcov.correction.clusters
        if not groups or convention == "none":
            return [_Range(1.0, 1.0)] * max(len(groups), 1)
        if convention == "least":
            groups = [_fewest(groups)] * len(groups)
        return [_Range(most / (most - 1), least / (least - 1)) for least, most in groups]


def critical_factors(
    vcov: Vcov, alpha: float, rows: int, rank: int, k: int, unit: Indices | None = None
) -> Factors:
    """Bound c² · scale_t over every removal of at most k rows, or k units of the (n,) codes."""
    return CriticalFactors(vcov, alpha, rows, rank, unit).at(k)


def _at_least(count: _Range, floor: int) -> _Range:
    return _Range(max(count.least, floor), max(count.most, floor))


def _fewest(groups: list[_Range]) -> _Range:
    return _Range(min(way.least for way in groups), min(way.most for way in groups))


def _product(first: _Range, second: _Range) -> _Range:
    """Of two positive ranges."""
    return _Range(first.least * second.least, first.most * second.most)
