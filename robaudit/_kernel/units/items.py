"""What a set can be made of: single units, and the subsets of small strata (section 1)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import NO_BUCKET, Indices, Mask
from robaudit._core.regression import Regression
from robaudit._kernel.steps import Sealed

# Strata are listed up to the largest size, from the first to the second, that gives so few items.
_LISTED_SIZES = 3, 6
_MOST_LISTED = 1500


@dataclass(frozen=True)
class Items(Sealed):
    """A set of units is a choice of at most one item from each block.

    A block is a listed stratum, which is a bucket made of a few whole units, or any other unit.

    unit: (n,) each row's, from 0, all in use.
    block, bit: (units,) a unit's block, and the power of two that stands for it there.
    strata: the blocks below this number are strata.
    """

    unit: Indices
    block: Indices
    bit: Indices
    strata: int

    @classmethod
    def of(cls, regression: Regression, unit: Indices) -> Self:
        count = int(unit.max()) + 1
        stratum = homes(unit, regression.bucket)
        if regression.slopes.shape[1]:
            stratum[:] = NO_BUCKET
        is_whole = np.ones(int(regression.bucket.max()) + 2, dtype=bool)
        is_whole[regression.bucket[stratum[unit] == NO_BUCKET]] = is_whole[NO_BUCKET] = False
        sizes = np.bincount(stratum[stratum != NO_BUCKET], minlength=len(is_whole)) * is_whole
        smallest, most = _LISTED_SIZES
        while most > smallest and (2 ** sizes[(sizes > 1) & (sizes <= most)]).sum() > _MOST_LISTED:
            most -= 1
        is_listed = ((sizes > 1) & (sizes <= most))[stratum]
        key = np.where(is_listed, stratum, len(sizes) + np.arange(count))
        block = np.unique(key, return_inverse=True)[1]
        return cls(unit, block, 2 ** places_within(block), len(np.unique(stratum[is_listed])))

    @property
    def units(self) -> int:
        return len(self.block)

    @cached_property
    def first(self) -> Indices:
        """(blocks + 1,) a block's items follow from here, in the order of their sums of bits."""
        return np.append(0, np.cumsum(2 ** np.bincount(self.block) - 1))

    @cached_property
    def owner(self) -> Indices:
        """(items,) each item's block."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @cached_property
    def bits(self) -> Indices:
        return np.arange(len(self.owner)) - self.first[self.owner] + 1

    @cached_property
    def cost(self) -> Indices:
        """(items,) how many units each holds."""
        return np.bitwise_count(self.bits).astype(np.intp)

    def covered(self, items: Indices) -> Mask:
        """(units,) which units these items of different blocks hold."""
        bits = np.zeros(len(self.first), dtype=np.intp)
        bits[self.owner[items]] = self.bits[items]
        covered: Mask = (bits[self.block] & self.bit) > 0
        return covered

    def covering(self, units: Indices) -> Indices:
        """The items that make up these distinct units."""
        bits = np.bincount(self.block[units], self.bit[units]).astype(np.intp)
        blocks = np.flatnonzero(bits)
        return self.first[blocks] + bits[blocks] - 1


def fewest_holding(unit: Indices, rows: int) -> int:
    """No fewer units than this hold so many rows, or else all of them."""
    totals = np.cumsum(np.sort(np.bincount(unit))[::-1])
    return int((totals[:-1] < rows).sum()) + 1


def homes(inner: Indices, outer: Indices) -> Indices:
    """For each inner code, the outer code that all of its rows share, or else NO_BUCKET.

    One more entry would be that of the inner code NO_BUCKET, and is left off.
    """
    home = np.full(int(inner.max()) + 2, NO_BUCKET)
    home[inner] = outer
    home[inner[home[inner] != outer]] = NO_BUCKET
    return home[:-1]


def places_within(group: Indices) -> Indices:
    """How many earlier entries have the same code."""
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    places = np.empty(len(group), dtype=np.intp)
    places[order] = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return places
