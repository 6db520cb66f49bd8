"""The fit on each case's base, and how far a set can move it (section 4).

With a, x and e the base's residuals, a set's own are a − Zh and e − Zη − b·x, where Z is
orthonormal on the base. Its estimate is N/D, and D = a·x is positive on the base.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Mask
from robaudit._kernel.significance.units.family import (
    ROUNDING,
    Affine,
    Family,
    Length,
    lengths,
    norm_bound,
)
from robaudit._kernel.significance.units.moments import A, E, Pieces, UnitGrams, X

# No bound is given where a set may take more than this share of some direction.
MOST_SHARE = 0.95
# That share is bounded by pairs of units if it is above the first, and their products are few.
_WORTH_PAIRS, _MOST_PAIR_PRODUCTS = 0.15, 2e9


@dataclass(frozen=True)
class Noise:
    """(b,) how far rounding can move D, N, and the scores in all, for any set in question."""

    denominator: Floats
    numerator: Floats
    scores: Floats
    size: Floats


@dataclass(frozen=True)
class Glimpse:
    """Some pieces on the base.

    pulls: (b, pieces, v, d) Z′ times each variable. products: (b, pieces, v, v) of the variables.
    leverage: (b, pieces) at least ‖Z′Z‖.
    """

    pulls: Floats
    products: Floats
    leverage: Floats

    @cached_property
    def norms(self) -> Floats:
        return lengths(self.pulls)

    @property
    def scores(self) -> Floats:
        return self.products[..., A, E]

    def scaled(self, factors: Floats) -> Self:
        both = factors[..., None, None]
        return type(self)(self.pulls * both, self.products * both, self.leverage * factors)


@dataclass(frozen=True)
class BaseFits:
    """Exact fits on b samples of whole units.

    kept: (b, units). whitening: (b, d, d) turns the shared columns into Z.
    inverse: (b, w, w) the inverse of their Gram matrix less I, padded with zeros.
    vectors: (b, v, w) the variables' residuals as combinations of the columns.
    products: (b, v, v) their inner products. shift: (b,) the estimate less that on all rows.
    floor: (b,) at most the least eigenvalue of the shared columns' Gram matrix.
    """

    moments: UnitGrams
    kept: Mask
    whitening: Floats
    inverse: Floats
    vectors: Floats
    products: Floats
    shift: Floats
    floor: Floats

    @classmethod
    def of(cls, moments: UnitGrams, kept: Mask) -> Self:
        """A ridge, of the size of the Gram matrices' error, keeps them positive definite."""
        gram, d = moments.units.weighted(kept.astype(np.float64)), moments.shared
        gram[:, :d, :d] += moments.error * np.eye(d)
        whitening = np.linalg.inv(np.linalg.cholesky(gram[:, :d, :d])).mT
        inverse = np.zeros_like(gram)
        inverse[:, :d, :d] = whitening @ whitening.mT - np.eye(d)
        vectors = np.tile(np.eye(moments.width)[d:], (len(kept), 1, 1))
        vectors[..., :d] = -(gram[:, d:, :d] @ whitening) @ whitening.mT
        products = vectors @ gram @ vectors.mT
        shift = products[:, A, E] / products[:, A, X]
        vectors[:, E] -= shift[:, None] * vectors[:, X]
        vectors[:, X + 1 :] *= np.sign(products[:, A, X, None, None])
        floor = 1 / (1 + norm_bound(inverse[:, :d, :d]))
        products = vectors @ gram @ vectors.mT
        return cls(moments, kept, whitening, inverse, vectors, products, shift, floor)

    def at(self, estimate: Floats) -> Self:
        """The same with the residual of another estimate, for which a·e is not 0."""
        move = estimate - self.estimate
        mixing = np.tile(np.eye(self.vectors.shape[1]), (len(move), 1, 1))
        mixing[:, E, X] = -move
        vectors, products = mixing @ self.vectors, mixing @ self.products @ mixing.mT
        return replace(self, vectors=vectors, products=products, shift=self.shift + move)

    @property
    def denominator(self) -> Floats:
        return self.products[:, A, X]

    @property
    def estimate(self) -> Floats:
        return self.moments.estimate + self.shift

    def noise(self, floor: Floats, denominator: Floats, move: Floats | float = 0.0) -> Noise:
        """For sets with at least this floor and D, and at most this |b| (section 8).

        It is ∞ unless D is clear of zero.
        """
        moments, size = self.moments, 1 + np.abs(self.shift) + move
        error = 16 * moments.error / floor
        error = np.where((floor > 0) & (denominator > 4 * error + moments.lost), error, np.inf)
        numerator = error * (size + abs(moments.estimate)) + moments.tie
        return Noise(error, numerator, error * size * (1 + 2 / np.abs(denominator)), size)

    def leverage(self, pieces: Pieces) -> Floats:
        """(b, pieces). The inverse Gram matrix is I plus a part that is positive semidefinite."""
        slack = 2 * self.moments.error * self.moments.shared + ROUNDING
        added = pieces.leverage * (1 + slack) + pieces.traces(self.inverse)
        return np.minimum(added, pieces.leverage / self.floor[:, None]) * (1 + ROUNDING)

    def glimpse(self, pieces: Pieces) -> Glimpse:
        (count, variables, width), d = self.vectors.shape, self.moments.shared
        onto = np.zeros((count, width, width))
        onto[:, :d, :d], onto[..., d:] = self.whitening, self.vectors.mT
        times = pieces.times(self.vectors.reshape(-1, width)).reshape(count, -1, width)
        seen = (times @ onto).reshape(count, variables, -1, width).swapaxes(1, 2)
        return Glimpse(seen[..., :d], seen[..., d:], self.leverage(pieces))


def shares(base: BaseFits, family: Family) -> tuple[Floats, Floats]:
    """(b,) λ⁺ and λ⁻ with −λ⁻·I ⪯ Σ sign·x·Z′Z ⪯ λ⁺·I for every set.

    By pairs, each Z′Z is a multiple of I plus a rest, whose sum is measured by its entries.
    """
    units, d, sign = base.moments.units, base.moments.shared, family.sign
    leverage = base.leverage(units)
    lost, gained = (family.most(Affine.of(leverage * (sign == own))) for own in (1, -1))
    work = len(units.unit) * (len(units.unit) + 2 * d) * d**2
    if family.is_paired and (lost > _WORTH_PAIRS).any() and work <= _MOST_PAIR_PRODUCTS:
        whitening = base.whitening[:, None]
        blocks = whitening.mT @ units.grams[:, :d, :d] @ whitening
        means = np.einsum("bgii->bg", blocks) / max(d, 1)
        rests = (blocks - means[..., None, None] * np.eye(d)).reshape(*sign.shape, d * d)
        spread = family.length(rests, lengths(rests)).most
        lost = np.minimum(lost, spread + family.most(Affine.of(sign * means)))
        gained = np.minimum(gained, spread + family.most(Affine.of(-sign * means)))
    return np.maximum(lost, 0), np.maximum(gained, 0)


def _grown(family: Family, pull: Length, held: Affine, grow: Floats) -> Length:
    """The length of a move, which is at most that of its pull plus itself times λ⁺.

    A set's own λ⁺ is at most `held`, and seldom at its largest where the pull is.
    """
    trial = pull.most * (1 + 0.6 * (grow - 1))
    excess = family.most(pull.bound + held * trial) - trial
    most = np.minimum(pull.most * grow, trial + np.maximum(excess, 0) * grow)
    return Length(pull.bound * grow if family.is_paired else pull.bound + held * most, most)


@dataclass(frozen=True)
class Denominator:
    """For every set of the family, D is within `error` of `middle`, and at least (b,) `least`."""

    family: Family
    middle: Affine
    error: Affine
    least: Floats

    def most_over(self, value: Affine) -> Floats:
        """(b,) at least value/D, if D > 0. For any t, that is t + (value − t·D)/D."""
        family, typical = self.family, self.middle.constant
        trial, best = family.most(value) / typical, np.full_like(typical, np.inf)
        for _ in range(1 + family.is_careful):
            excess = family.most(value + self.middle * -trial + self.error * np.abs(trial))
            best = np.minimum(best, trial + np.maximum(excess, 0) / self.least)
            trial = trial + excess / np.where(excess > 0, (typical + self.least) / 2, typical)
        return np.asarray(best)


@dataclass(frozen=True)
class Reach:
    """How far the sets of a family move the fit. Nothing holds where `noise` is not finite.

    units: the units on the base. lost, gained: `shares`. held: at least a set's own λ⁺.
    pull: the length of Σ sign·x·Z′a. h, eta, b: the lengths of the moves.
    span: (b, 2) the least and the most that the estimate can be.
    """

    base: BaseFits
    family: Family
    units: Glimpse
    lost: Floats
    gained: Floats
    held: Affine
    pull: Length
    h: Length
    eta: Length
    b: Length
    denominator: Denominator
    span: Floats
    noise: Noise

    @classmethod
    def of(cls, base: BaseFits, family: Family, lost: Floats, gained: Floats, span: Floats) -> Self:
        """With H = (I − Σ sign·x·Z′Z)⁻¹, a variable's fit moves by −H times the sum of its pulls.

        So an inner product falls by those of the flipped units, and by pull′·H·pull. That of a
        and e becomes b·D. Only sets whose estimate lies within the (b, 2) `span` are covered.
        """
        units, sign = base.glimpse(base.moments.units), family.sign
        grow = np.where(lost <= MOST_SHARE, 1 / (1 - lost), np.nan)
        pulls = [
            family.length(units.pulls[:, :, own], units.norms[..., own])
            for own in range(base.vectors.shape[1])
        ]
        held = Affine.of(units.leverage * (sign > 0))
        h = _grown(family, pulls[A], held, grow)
        middle = Affine(base.denominator, -sign * units.products[..., A, X])
        error = h.times(pulls[X])
        least = np.minimum(-family.most(-middle + error), base.denominator)
        denominator = Denominator(family, middle, error, least)
        first, second = Affine(base.products[:, A, E], -sign * units.scores), h.times(pulls[E])
        low, high = (way * denominator.most_over(first * way + second) for way in (-1.0, 1.0))
        noise = base.noise(base.floor / grow, least, np.maximum(np.abs(low), np.abs(high)))

        ends = base.estimate + np.array([low - noise.scores, high + noise.scores])
        span = np.column_stack([np.fmax(span[:, 0], ends[0]), np.fmin(span[:, 1], ends[1])])
        most = np.abs(span - base.estimate[:, None]).max(axis=1) + noise.scores
        b = Length(second * 0.0 + most, most)
        eta = _grown(family, pulls[E] + pulls[X] * most, held, grow)
        moves = pulls[A], h, eta, b
        return cls(base, family, units, lost, gained, held, *moves, denominator, span, noise)

    def numerator(self, sense: Floats) -> Affine:
        """At least sense·N, for (b,) signs. The outcome's residual is y = e + estimate·x.

        −sense·a′·H·y is p′·H·p − q′·H·q, for p and q = (θ·a ∓ sense·y/θ)/2 and any θ.
        """
        units, family, estimate = self.units, self.family, self.base.estimate
        own = units.scores + estimate[:, None] * units.products[..., A, X]
        a = units.pulls[:, :, A] * family.live[..., None]
        y = units.pulls[:, :, E] + estimate[:, None, None] * units.pulls[:, :, X]
        y *= (sense[:, None] * family.live)[..., None]
        sizes = (np.einsum("bgd,bgd->b", part, part) + 1e-30 for part in (y, a))
        theta = (np.divide(*sizes) ** 0.25)[:, None, None]
        a, y = a * (theta / 2), y / (2 * theta)
        if family.is_paired:
            p = (a - y) / np.sqrt(1 - self.lost)[:, None, None]
            second = family.squares(p, (a + y) / np.sqrt(1 + self.gained)[:, None, None])
        else:
            pull = family.length(a - y, lengths(a - y))
            second = pull.times(_grown(family, pull, self.held, 1 / (1 - self.lost)))
        on_base = self.base.products[:, A, E] + estimate * self.base.denominator
        first = Affine(on_base, -family.sign * own) * sense
        return first + second + self.noise.numerator

    def along(self, for_h: Floats, for_eta: Floats, for_b: Floats) -> Affine:
        """At least for_h·h + for_eta·η + for_b·b, with shapes (b, d), (b, d) and (b,).

        The normal equations write each move as a sum over the flips.
        """
        units, sign, b = self.units, self.family.sign, self.b.most[:, None]
        for_b = (for_b / self.base.denominator)[:, None]
        by_h = (units.pulls[:, :, A] @ for_h[..., None])[..., 0]
        by_eta, by_x = ((units.pulls[:, :, own] @ for_eta[..., None])[..., 0] for own in (E, X))
        first = -sign * (by_h + by_eta + for_b * units.scores)
        with_b = b * np.abs(by_x + for_b * units.products[..., A, X])
        share = np.maximum(self.lost, self.gained)
        moves = self.h * lengths(for_h) + self.eta * lengths(for_eta)
        held = Length(Affine.of(units.leverage), share)
        second = moves.bound * share if self.family.is_careful else moves.times(held)
        on_base = for_b[:, 0] * self.base.products[:, A, E]
        return (
            Affine(on_base, first + with_b)
            + second
            + self.pull.times(self.eta) * np.abs(for_b[:, 0])
        )

    def swing(self, pieces: Glimpse) -> Floats:
        """(b, pieces) the most that a score changes.

        It changes by −h·Z′e − η·Z′a − b·a·x + b·h·Z′x + h′·Z′Z·η.
        """
        h, eta, b = (own.most[:, None] for own in (self.h, self.eta, self.b))
        norms = pieces.norms
        by_h = norms[..., E] + b * norms[..., X] + eta * pieces.leverage
        swing: Floats = h * by_h + eta * norms[..., A] + b * np.abs(pieces.products[..., A, X])
        return swing
