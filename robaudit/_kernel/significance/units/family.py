"""The sets of a case, and the most that a sum over one of them can be (section 3).

Everything is for a batch of b cases at once. Each has a *base* sample, and a set is described by
its *flips*: x = 1 for a live unit that the base keeps and the set removes, or the other way round.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Mask

# The relative allowance for the rounding of a bound's own sums and products.
ROUNDING = 1e-9
TINY = 1e-100
# The multipliers that are tried for a case's cut. Any that are not negative are valid.
_TRIALS = 3
# They are tried only if its gap is this multiple of what the highest prices have to spare.
NARROW = 0.5


@dataclass(frozen=True)
class Affine:
    """constant + Σ terms·x, with shapes (…, b) and (…, b, units)."""

    constant: Floats
    terms: Floats

    __array_ufunc__ = None

    @classmethod
    def of(cls, terms: Floats) -> Self:
        return cls(np.zeros(terms.shape[:-1]), terms)

    def __add__(self, other: Self | Floats | float) -> Self:
        if isinstance(other, Affine):
            return type(self)(self.constant + other.constant, self.terms + other.terms)
        return type(self)(self.constant + other, self.terms)

    def __mul__(self, factor: Floats | float) -> Self:
        return type(self)(self.constant * factor, self.terms * np.asarray(factor)[..., None])

    def __neg__(self) -> Self:
        return self * -1.0

    def at(self, flips: Mask) -> Floats:
        value: Floats = self.constant + (self.terms * flips).sum(axis=-1)
        return value

    def where(self, chosen: Mask, other: Self) -> Self:
        """This one in the (b,) chosen cases, and elsewhere the other."""
        constant = np.where(chosen, self.constant, other.constant)
        return type(self)(constant, np.where(chosen[:, None], self.terms, other.terms))


@dataclass(frozen=True)
class Length:
    """A quantity that is not negative, and for every set at most both `bound` and (b,) `most`."""

    bound: Affine
    most: Floats

    def __add__(self, other: Self) -> Self:
        return type(self)(self.bound + other.bound, self.most + other.most)

    def __mul__(self, factor: Floats) -> Self:
        return type(self)(self.bound * factor, self.most * factor)

    def times(self, other: Self) -> Affine:
        """At least the product of the two."""
        return self.bound * (other.most / 2) + other.bound * (self.most / 2)


def top_sum(values: Floats, count: int) -> Floats:
    """The largest sum of at most `count` values along the last axis. A NaN carries over."""
    values = np.maximum(values, 0.0)
    if count == 1:
        return np.asarray(values.max(axis=-1, initial=0.0))
    if 0 < count < values.shape[-1]:
        values.partition(-count, axis=-1)
    return np.asarray(values[..., max(values.shape[-1] - count, 0) :].sum(axis=-1))


def top_set(values: Floats, count: int) -> Mask:
    """Which of (b, units) values make up `top_sum`."""
    chosen, count = np.zeros(values.shape, dtype=bool), min(count, values.shape[1])
    np.put_along_axis(chosen, np.argpartition(-values, count - 1)[:, :count], True, axis=1)
    return chosen & (values > 0)


@dataclass(frozen=True)
class Family:
    """The sets of at most `left` live units whose `prices` add up to at least `gap`.

    kept, live, prices: (b, units); `kept` is the base. gap: (b,).
    is_careful: whether to use the prices. is_paired: whether to look at pairs of units.
    """

    kept: Mask
    live: Mask
    left: int
    prices: Floats
    gap: Floats
    is_careful: bool = False
    is_paired: bool = False

    @cached_property
    def sign(self) -> Floats:
        """(b, units) +1 where a flip removes a unit, −1 where it puts one back, else 0."""
        return np.where(self.kept, 1.0, -1.0) * self.live

    @cached_property
    def centre(self) -> Mask:
        """(b, units) the live units that the base lacks."""
        return self.live & ~self.kept

    @cached_property
    def _lead(self) -> tuple[Mask, Floats]:
        """The set with the highest prices, and by how much they exceed the gap."""
        lead = top_set(self.prices * self.live, self.left)
        return lead, np.maximum((self.prices * lead).sum(axis=1) - self.gap, TINY)

    @cached_property
    def is_narrow(self) -> bool:
        """Whether some cut rules out enough sets to be worth using."""
        return bool((self.gap > NARROW * self._lead[1]).any())

    def by_removals(self, value: Affine) -> Affine:
        """The same function of which units a set removes, raised by an allowance for rounding."""
        terms = value.terms * self.sign
        size = np.abs(value.constant) + np.abs(terms).sum(axis=-1)
        return Affine(value.at(self.centre) + ROUNDING * size, terms)

    def most(self, value: Affine) -> Floats:
        """(…, b) at least the value of every set."""
        return self.relaxed(self.by_removals(value))[0]

    def relaxed(self, value: Affine) -> tuple[Floats, Floats]:
        """`most` for a function of the removals, and the μ ≥ 0 that gives it.

        For every set, value ≤ value + μ·(Σ prices − gap), whose largest terms are summed.
        """
        best = top_sum(value.terms, self.left)
        chosen = np.zeros_like(best)
        if self.is_careful and self.is_narrow:
            (lead, slack), prices = self._lead, self.prices * self.live
            size = ROUNDING * (np.abs(self.gap) + np.abs(prices).sum(axis=1))
            floor = (value.terms * lead).sum(axis=-1)
            trial = np.maximum(best - floor, 0) / (3 * slack)
            for _ in range(_TRIALS):
                found = top_sum(value.terms + trial[..., None] * prices, self.left)
                found += trial * (size - self.gap)
                is_better = found < best
                best, chosen = np.where(is_better, found, best), np.where(is_better, trial, chosen)
                trial = np.clip(
                    (best - floor) / (2.5 * slack), 0, trial / np.where(is_better, 2, 4)
                )
        return value.constant + best, chosen

    def best_flips(self, value: Affine) -> Mask:
        """(b, units) those of a set that makes the value large."""
        return top_set(value.terms * self.sign, self.left) ^ self.centre

    def squares(self, plus: Floats, minus: Floats | None = None) -> Affine:
        """At least ‖Σ sign·x·plus‖² − ‖Σ sign·x·minus‖², for (b, units, m) vectors.

        By pairs, a unit's term is the most that its row of inner products can add up to.
        """
        if not self.is_paired:
            norms = Affine.of(lengths(plus))
            return norms * self.most(norms)
        some = self.live.any(axis=0)
        kept, live, prices = self.kept[:, some], self.live[:, some], self.prices[:, some]
        family = Family(kept, live, self.left, prices, self.gap, self.is_careful)
        plus = plus[:, some] * family.sign[..., None]
        pairs = plus @ plus.mT
        if minus is not None:
            minus = minus[:, some] * family.sign[..., None]
            pairs -= minus @ minus.mT
        # A row counts only where its own unit flips, so that flip may be made worth any amount.
        own, bonus = np.arange(pairs.shape[1]), 100 * np.abs(pairs).max(axis=2, initial=0.0)
        pairs[:, own, own] += bonus
        terms = np.zeros(self.live.shape)
        terms[:, some] = family.most(Affine(-bonus.T, pairs.swapaxes(0, 1))).T
        return Affine.of(terms)

    def length(self, vectors: Floats, norms: Floats) -> Length:
        """Of Σ sign·x·vectors, for (b, units, m) vectors with these norms."""
        most = self.most(Affine.of(norms))
        if not self.is_paired:
            return Length(Affine.of(norms), most)
        square = self.squares(vectors)
        most = np.minimum(most, np.sqrt(np.maximum(self.most(square), 0))) + TINY
        return Length(square * (0.5 / most) + most / 2, most)


def lengths(vectors: Floats) -> Floats:
    """Along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def norm_bound(matrices: Floats) -> Floats:
    """(b,) at least each matrix's spectral norm: the 32nd root of Σ singular value³²."""
    square = matrices.mT @ matrices
    scale = np.einsum("bii->b", square) + TINY
    square /= scale[:, None, None]
    for _ in range(3):
        square = square @ square
    root = np.einsum("bij,bij->b", square, square) ** (1 / 32)
    return np.asarray(np.sqrt(scale) * root * (1 + ROUNDING))
