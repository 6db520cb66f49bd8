"""Bounds that add one term for each removed row, and how a bound by count becomes one (section 2).

Shapes: c rows that may go, in g groups, of which at most w go from any one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices
from robaudit._kernel.steps import Sealed, require

_LARGEST_TABLE = 2**25
# No charge exceeds this multiple of the least that would do for all rows alike.
_STEEPEST = 1.25


def top_sum(scores: Floats, count: int) -> float:
    """The largest sum of at most `count` of the (c,) scores."""
    if count <= 0:
        return 0.0
    best = scores if count >= len(scores) else np.partition(scores, -count)[-count:]
    return float(np.maximum(best, 0).sum())


def top_sum_of_others(scores: Floats, count: int) -> Floats:
    """(c,) for each row, the largest sum of at most `count` of the other rows' scores."""
    most, more = top_sum(scores, count), top_sum(scores, count + 1)
    return np.asarray(np.minimum(most, more - np.maximum(scores, 0)))


@dataclass(frozen=True)
class Tally(Sealed):
    """T ↦ constant + Σ_T rows."""

    constant: float
    rows: Floats

    def __add__(self, other: "Tally | float") -> Self:
        if isinstance(other, Tally):
            return type(self)(self.constant + other.constant, self.rows + other.rows)
        return type(self)(self.constant + other, self.rows)

    def __mul__(self, factor: float) -> Self:
        return type(self)(self.constant * factor, self.rows * factor)

    def __neg__(self) -> Self:
        return self * -1.0

    def most(self, count: int) -> float:
        """Its largest value on sets of at most `count` rows."""
        return self.constant + top_sum(self.rows, count)

    def least(self, count: int) -> float:
        return self.constant - top_sum(-self.rows, count)

    def fewest(self, count: int) -> int:
        """The fewest rows that bring it to 0, or `count` if that takes more."""
        sums = self.constant + np.cumsum(np.maximum(-np.sort(-self.rows)[:count], 0))
        return min(int(self.constant < 0) + int(np.count_nonzero(sums < 0)), count)

    def size(self, count: int) -> float:
        """At least the sum of the sizes of its terms on such a set."""
        return abs(self.constant) + top_sum(np.abs(self.rows), count)


class Teams:
    """The rows that may go, by group, when at most `left` go in all.

    names: (g,) the codes of the groups that have such rows. team: (c,) each row's place there.
    """

    def __init__(self, codes: Indices, left: int) -> None:
        self.names, self.team, sizes = np.unique(codes, return_inverse=True, return_counts=True)
        self.width = max(min(left, int(sizes.max(initial=0))), 1)
        require(len(sizes) * self.width <= _LARGEST_TABLE, "the groups are too many")
        self._key = self.team.astype(np.uint16) if len(sizes) < 2**16 else self.team
        self._teams = np.repeat(np.arange(len(sizes)), sizes)
        self._places = np.arange(len(codes)) - (np.cumsum(sizes) - sizes)[self._teams]
        self._early = np.flatnonzero(self._places < self.width)

    def _order(self, values: Floats) -> Indices:
        order = np.argsort(-values)
        return order[np.argsort(self._key[order], kind="stable")]

    def _sums(self, values: Floats, order: Indices) -> Floats:
        table, early = np.zeros((len(self.names), self.width)), self._early
        table[self._teams[early], self._places[early]] = np.maximum(values[order[early]], 0)
        return np.cumsum(table, axis=1)

    def _ranks(self, order: Indices) -> Indices:
        ranks = np.empty(len(order), dtype=np.intp)
        ranks[order] = np.minimum(self._places, self.width - 1)
        return ranks

    def largest(self, values: Floats) -> Floats:
        """(g, w) the largest sum of the (c,) values over at most 1, …, w rows of each group."""
        return self._sums(values, self._order(values))

    def ranks(self, values: Floats) -> Indices:
        """(c,) each row's place in its group, largest value first, but at most w − 1."""
        return self._ranks(self._order(values))

    def charges(self, by_count: Floats, ranks: Indices) -> Floats:
        """(c,) charges that sum to at least by_count[group, t − 1] over any t rows of a group.

        They do not fall with the rank, so the first t are the cheapest, and those pay enough. A
        steep rise would make the last rows tempting, so it is paid for in advance.
        """
        counts = np.arange(1, self.width + 1)
        ramp = _STEEPEST * (by_count / counts).max(axis=1, keepdims=True) * counts
        ahead = np.maximum.accumulate((by_count - ramp)[:, ::-1], axis=1)[:, ::-1] + ramp
        steps = np.maximum(np.diff(np.maximum(ahead, by_count), axis=1, prepend=0.0), 0)
        return np.asarray(np.maximum.accumulate(steps, axis=1)[self.team, ranks])

    def square_charges(self, values: Floats) -> Floats:
        """(c,) charges that sum to at least ((Σ values)₊)² over any rows of a group.

        Each row pays for its product with the larger ones, so it is exact when the largest go.
        """
        order, own = self._order(values), np.maximum(values, 0)
        before = np.pad(self._sums(values, order), ((0, 0), (1, 0)))[self.team, self._ranks(order)]
        return np.asarray(own * (2 * before + own))

    def sums_before(self, values: Floats, keys: Floats) -> Floats:
        """(c,) at least the sum of the values ≥ 0 of the group's rows with larger keys."""
        order, before = self._order(keys), np.empty(len(values))
        sums = np.cumsum(values[order]) - values[order]
        before[order] = sums - sums[np.arange(len(sums)) - self._places]
        return np.asarray(np.maximum(before, 0) + 8 * ROUNDOFF * len(sums) * values.sum())
