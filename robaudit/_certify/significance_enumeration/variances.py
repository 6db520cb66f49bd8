"""Ranges for the terms V_t of the variance (`_core/inference.py`) after each of c removals.

`Expansion` takes no pass over the rows, and `summed` takes one for each set. For iid errors the
term is Σℓ²·Σe², without its 1/N. An end that is not known is NaN.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robaudit._certify.significance_enumeration.cholesky import dots
from robaudit._certify.significance_enumeration.downdates import NO_ROWS, Downdated, Downdater, Mix
from robaudit._certify.significance_enumeration.levels import level_sums
from robaudit._core.arrays import Floats, Indices, Mask, group_sums, row_squares
from robaudit._core.inference import SATURATED, Vcov

# The least and the most, each (c,).
Ends: TypeAlias = tuple[Floats, Floats]


def summed(downdater: Downdater, vcov: Vcov, fits: Downdated, kept: Mask) -> list[Ends]:
    """Exact but for rounding. `kept` is (c, n)."""
    if vcov.kind == "iid":
        return [_classical(fits)]
    hat = downdater.hat_rows(fits.sets)
    scores = _on_rows(downdater, fits.loadings, hat) * _on_rows(downdater, fits.residuals, hat)
    scores *= kept
    if not vcov.uses_leverage:
        sums = [level_sums(codes, scores) for codes in vcov.groupings] or [scores]
        return [_widened(square, square, fits.slack) for square in map(row_squares, sums)]
    room = _room(downdater, fits, hat, kept)
    least = room.min(axis=1)
    square = row_squares(scores * _inflation(vcov, room))
    # Away from saturation, an error of ε in 1 − h moves the inflation by at most 2ε/(1 − h) of it.
    slack = (fits.slack + 2 * fits.error * np.sqrt(square)) / np.minimum(least, 1.0)
    slack[~(least > SATURATED + 4 * downdater.in_design * fits.error)] = np.nan
    return [_widened(square, square, 2 * slack)]


class Expansion:
    """Each V_t = ‖S + Δ‖², as ‖S‖² + 2·S·Δ and a bound on the rest.

    S holds the clusters' sums of the scores ℓ·e on all rows. Let a removal add δℓ and δe, and let
    G sum within clusters. Then Δ = G(ℓ·δe) + G(e·δℓ) + G(δℓ·δe), less the removed rows' own new
    scores. The products of S with all but the third part are sums over the removed rows. By
    Cauchy-Schwarz in each cluster, ‖G(a·b)‖ ≤ max_g ‖a_g‖ · ‖b‖.
    """

    def __init__(self, downdater: Downdater, vcov: Vcov) -> None:
        self._downdater, self._vcov = downdater, vcov
        self._start = start = downdater.without(NO_ROWS)
        stretch, self._least_room, self._most_leverage = np.ones(downdater.rows), 1.0, 0.0
        if vcov.uses_leverage:
            everything = np.ones((1, downdater.rows), dtype=bool)
            (room,) = _room(downdater, start, downdater.hat_rows(NO_ROWS), everything)
            is_live = room < np.inf
            stretch = _inflation(vcov, room)
            self._most_leverage = downdater.leverage[is_live].max(initial=0.0)
            # Only a row that the controls saturate is sure to stay so. With no room, nothing is
            # known; rounding can leave a saturated row less than none.
            stays = downdater.levels.alone(NO_ROWS)[0]
            is_known = (is_live | stays).all() and room.min() > SATURATED
            self._least_room = room.min() if is_known else 0.0
        vectors = [mix.mix[:, 0] @ downdater.variables for mix in (start.loadings, start.residuals)]
        groupings = vcov.groupings or (np.arange(downdater.rows),)
        self._terms = [_Term.of(downdater, codes, stretch, *vectors) for codes in groupings]

    def ranges(self, fits: Downdated) -> list[Ends]:
        if self._vcov.kind == "iid":
            return [_classical(fits)]
        loadings = _Change.of(self._downdater, self._start.loadings, fits.loadings, fits.error)
        residuals = _Change.of(self._downdater, self._start.residuals, fits.residuals, fits.error)
        own = fits.loadings.own * fits.residuals.own
        both, removed = loadings.length * residuals.length, np.abs(own).sum(axis=0)
        ranges = []
        for term in self._terms:
            product = term.by_residuals.times(residuals, fits.sets)
            product += term.by_loadings.times(loadings, fits.sets)
            product -= dots(term.pull[fits.sets], own)
            moved = term.loadings * residuals.length + term.residuals * loadings.length
            moved += term.stretch * both
            length = moved + term.stretch * removed
            middle = term.square + 2 * product
            spread = 2 * term.most_pull * both + fits.error * (term.square + length**2)
            low, high, slack = middle - spread, middle + spread + length**2, fits.slack
            if self._vcov.uses_leverage:
                slack = 2 * slack / self._least_room
                shift = self._reinflated(fits, loadings) * (term.most_score + moved + slack) ** 2
                low, high = low - shift, high + shift
            ranges.append(_widened(low, high, slack))
        return ranges

    def _reinflated(self, fits: Downdated, loadings: "_Change") -> Floats:
        """(c,) bounds Σ |new inflation² / old − 1| over the kept rows, for one regressor.

        A leverage is H_ii + ℓ_i²/‖ℓ‖². With τ the trace of H_TT, the first parts rise by at most
        τ in all, and each by at most H_ii·τ/(1 − τ). With θ the angle by which ℓ turns, the second
        parts move by at most 2·sin θ in all, and each by at most sin θ.
        """
        if self._downdater.regressors > 1:
            return np.full_like(fits.error, np.nan)
        trace = self._downdater.leverage[fits.sets].sum(axis=0)
        turn = loadings.length + np.sqrt(dots(fits.loadings.own, fits.loadings.own))
        turn /= np.sqrt(self._start.loadings.square)
        each = self._most_leverage * trace / np.maximum(1 - trace, 0.0) + turn + 4 * fits.error
        left = 1 - (each + SATURATED) / self._least_room
        in_all = (trace + 2 * turn + 2 * self._downdater.rows * fits.error) / self._least_room
        return np.where(left > 0, 2 * in_all / left**2, np.nan)


@dataclass(frozen=True)
class _Change:
    """δ = mix·variables + H[:, T]·own on all rows. `length` bounds its two orthogonal parts."""

    mix: Floats
    own: Floats
    length: Floats

    @classmethod
    def of(cls, downdater: Downdater, before: Mix, after: Mix, error: Floats) -> "_Change":
        mix = after.mix - before.mix
        square = dots(mix, downdater.gram @ mix) + error * dots(mix, mix)
        square += (1 + error) * dots(after.own, after.own) - dots(after.whitened, after.whitened)
        return cls(mix, after.own, np.sqrt(square))


@dataclass(frozen=True)
class _Functional:
    """δ ↦ f·δ for a fixed (n,) vector f, through its products with the variables and with H."""

    with_variables: Floats
    with_hat: Floats

    @classmethod
    def of(cls, downdater: Downdater, vector: Floats) -> "_Functional":
        left = downdater.projection.sweep(vector[:, None])[:, 0]
        return cls(downdater.variables @ vector, vector - left)

    def times(self, change: _Change, sets: Indices) -> Floats:
        return self.with_variables @ change.mix + dots(self.with_hat[sets], change.own)


@dataclass(frozen=True)
class _Term:
    """One grouping's figures on all rows. Each row's score is first multiplied by its inflation.

    square: ‖S‖². pull: (n,) the S of a row's cluster, times the row's inflation.
    loadings, residuals: the most that one cluster has of their lengths, inflated.
    stretch, most_pull, most_score: the largest inflation, |pull| and |S_g|.
    """

    square: float
    pull: Floats
    by_residuals: _Functional
    by_loadings: _Functional
    loadings: float
    residuals: float
    stretch: float
    most_pull: float
    most_score: float

    @classmethod
    def of(
        cls,
        downdater: Downdater,
        codes: Indices,
        stretch: Floats,
        loadings: Floats,
        residuals: Floats,
    ) -> "_Term":
        def sums(values: Floats) -> Floats:
            return group_sums(codes, values, int(codes.max()) + 1)

        scores = sums(stretch * loadings * residuals)
        pull = stretch * scores[codes]
        return cls(
            float(scores @ scores),
            pull,
            _Functional.of(downdater, pull * loadings),
            _Functional.of(downdater, pull * residuals),
            float(np.sqrt(sums((stretch * loadings) ** 2).max())),
            float(np.sqrt(sums((stretch * residuals) ** 2).max())),
            float(stretch.max()),
            float(np.abs(pull).max()),
            float(np.abs(scores).max()),
        )


def _classical(fits: Downdated) -> Ends:
    """Σe² comes from a Gram matrix, so it is the square whose error is of first order."""
    spread = fits.error * dots(fits.residuals.mix, fits.residuals.mix)
    low, high = (fits.loadings.square * (fits.residuals.square + end) for end in (-spread, spread))
    return _widened(low, high, fits.slack)


def _widened(low: Floats, high: Floats, slack: Floats) -> Ends:
    """A range of squared lengths, with `slack` added to the lengths."""
    least = np.maximum(np.sqrt(np.maximum(low, 0.0)) - slack, 0.0)
    return least**2, (np.sqrt(np.maximum(high, 0.0)) + slack) ** 2


def _on_rows(downdater: Downdater, vector: Mix, hat: Floats) -> Floats:
    """(c, n), given (k, c, n) rows of H."""
    values: Floats = vector.mix.T @ downdater.variables + np.einsum("kc,kcn->cn", vector.own, hat)
    return values


def _room(downdater: Downdater, fits: Downdated, hat: Floats, kept: Mask) -> Floats:
    """(c, n) 1 less the leverage; ∞ for a row that is removed or surely saturated.

    It overwrites `hat`.
    """
    hat = fits.removed.forward(hat.transpose(0, 2, 1)).transpose(0, 2, 1)
    room: Floats = 1 - downdater.leverage - np.einsum("kcn,kcn->cn", hat, hat)
    for mix in fits.directions.transpose(1, 0, 2):
        own = np.einsum("kic,ic->kc", fits.whitened, mix)
        room -= (mix.T @ downdater.variables + np.einsum("kc,kcn->cn", own, hat)) ** 2
    error = downdater.in_design * fits.error[:, None]
    is_saturated = downdater.levels.alone(fits.sets) | (room + error < SATURATED)
    room[is_saturated | ~kept] = np.inf
    return room


def _inflation(vcov: Vcov, room: Floats) -> Floats:
    """0 where `room` is ∞."""
    return vcov.inflation(np.where(room < np.inf, 1 - room, 1.0))
