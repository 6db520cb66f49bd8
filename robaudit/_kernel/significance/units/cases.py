"""The open cases of a sweep, in batches, and how one is split (section 7)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._kernel.significance.units.family import ROUNDING, top_set, top_sum


@dataclass(frozen=True)
class OpenCases:
    """Each holds the sets that go the way in question, and are `gone` plus at most `left` others.

    Those others are `live`, and their `prices` add up to at least `gap`.

    gone, live, prices: (b, units). gap: (b,). span: (b, 2) the range of the sets' estimates.
    is_tested: (b,) whether the set `gone` itself is accounted for elsewhere.
    is_centred: (b,) whether the next cut should be taken at the set with the highest prices.
    """

    left: int
    gone: Mask
    live: Mask
    prices: Floats
    gap: Floats
    span: Floats
    is_tested: Mask
    is_centred: Mask

    @classmethod
    def among(cls, live: Mask, left: int) -> Self:
        """One case, with every set of 1 to `left` of these (units,) units."""
        live, yes = live[None], np.ones(1, dtype=bool)
        span = np.array([[-np.inf, np.inf]])
        return cls(left, live & False, live, np.zeros(live.shape), -np.ones(1), span, yes, ~yes)

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        names = [own.name for own in fields(cls)][1:]
        parts = (np.concatenate([getattr(own, name) for own in batches]) for name in names)
        return cls(batches[0].left, *parts)

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, chosen: Mask | Indices | slice) -> Self:
        parts = (getattr(self, own.name)[chosen] for own in fields(self)[1:])
        return type(self)(self.left, *parts)

    @property
    def has_cut(self) -> Mask:
        return np.asarray(self.prices.any(axis=1))

    @cached_property
    def slack(self) -> Floats:
        """(b,) by how much the highest prices exceed the gap."""
        return top_sum(self.prices * self.live, self.left) - self.gap

    @cached_property
    def _least_gap(self) -> Floats:
        size: Floats = np.abs(self.gap) + np.abs(self.prices * self.live).sum(axis=1)
        return self.gap - ROUNDING * size

    @property
    def is_empty(self) -> Mask:
        """(b,) where the highest prices miss the gap, or no estimate lies in the span."""
        return (self.slack + self.gap < self._least_gap) | (self.span[:, 0] > self.span[:, 1])

    def pruned(self) -> Self:
        """Without the units that cannot reach the gap in any company, or the cases left empty."""
        prices, gap = self.prices * self.live, self._least_gap
        company = top_sum(prices, max(self.left - 1, 0))[:, None]
        is_too_low = (prices + company < gap[:, None]) | (self.left == 0)
        live = self.live & ~is_too_low
        is_tested = self.is_tested | (gap > 0)
        is_closed = self.is_empty | (is_tested & ~live.any(axis=1))
        return replace(self, live=live, is_tested=is_tested)[~is_closed]

    def own_sets(self) -> Self:
        """The sets `gone` that are still to be tested, as cases with no unit left."""
        own = self[~self.is_tested]
        return replace(own, left=0, live=own.live & False)

    def best_sets(self) -> Self:
        """The sets with the highest prices, as cases with no unit left."""
        gone = self.gone | top_set(self.prices * self.live, self.left)
        return replace(self, left=0, gone=gone, live=self.live & False)[
            np.asarray(gone.any(axis=1))
        ]

    def split(self, order: Indices, counts: Indices) -> tuple[Self, Self]:
        """By the first of the leading `counts` live units in `order` that a set takes, if any.

        order: (b, units) permutations. With `own_sets`, the two batches hold every set.
        """
        places = np.argsort(order, axis=1)
        leading = self.live & (places < counts[:, None])
        parent, unit = np.nonzero(leading)
        taken, no = self[parent], np.zeros(len(parent), dtype=bool)
        gone = taken.gone | (np.arange(order.shape[1]) == unit[:, None])
        live = taken.live & (places[parent] > places[parent, unit][:, None])
        gap = taken.gap - self.prices[parent, unit]
        first = type(self)(self.left - 1, gone, live, taken.prices, gap, taken.span, no, no)
        yes = np.ones(len(self), dtype=bool)
        return first, replace(self, live=self.live & ~leading, is_tested=yes, is_centred=~yes)
