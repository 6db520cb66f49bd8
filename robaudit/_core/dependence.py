"""Whether a column is a combination of others in every row, and so on every subset of rows.

Sums of squares cannot tell: beside one huge or heavy row, all the others look like rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices
from robaudit._core.demeaning import least_squares, within
from robaudit._core.regression import NO_BUCKET

# Room for the errors in the fitted multipliers and levels, beside each row's own.
_ROOM = 4.0
# A row with small terms is judged as a typical row is, but as at most this many times the size
# of the smallest row that is not zero.
_MOST_RAISED = 1e3
_REFITS = 4


@dataclass(frozen=True)
class Dependence:
    """Within buckets, `column` is the sum of `multipliers` times the columns `on`."""

    column: int
    on: Indices
    multipliers: Floats


@dataclass(frozen=True)
class RowTest:
    """Holds each row's residual against the size of that row's own terms. Weights play no part.

    columns: (n, p) raw values.
    tolerance: the share of a row's terms that may be left, a large common level not counted.
    rounding: (p,) the share of each value, level included, that storing it may have changed.
    leftover: what all absorbed terms leave of a raw column, if there are more than the buckets.
    """

    columns: Floats
    bucket: Indices
    tolerance: float
    rounding: Floats
    leftover: Callable[[Floats], Floats] | None = None

    def confirm(self, guess: Dependence, others: Indices) -> Dependence | None:
        """The guess if it holds in every row, else a dependence on `others` that does, or None.

        Each further try is the fit that weights a row by how exactly it should hold.
        """
        for refits_left in range(_REFITS, -1, -1):
            allowed = self._allowed(guess)
            weights = np.maximum(allowed.min() / allowed, 1e-100) ** 2
            rest, doubt = self._rest(guess)
            if self.leftover is not None:
                # This fit weights no row by its size, so it spreads the typical row's rounding.
                left = np.abs(self.leftover(rest)) + doubt
                return guess if (left <= np.maximum(allowed, np.median(allowed))).all() else None
            left = within(rest[:, None], self.bucket, weights)[:, 0] / np.sqrt(weights)
            if (np.abs(left) + doubt <= allowed).all():
                return guess
            if not refits_left or not len(others):
                break
            demeaned = within(self.columns[:, [*others, guess.column]], self.bucket, weights)
            multipliers = least_squares(demeaned[:, :-1], demeaned[:, -1])
            parts = np.abs(multipliers) * np.abs(demeaned[:, :-1]).max(axis=0)
            matters = parts > allowed.min() / _ROOM
            guess = Dependence(guess.column, others[matters], multipliers[matters])
        return None

    def _rest(self, guess: Dependence) -> tuple[Floats, Floats]:
        """(n,) the residuals, but for bucket constants, and the rounding of their terms.

        A column's level is taken out first if that loses nothing.
        """
        rest, sizes = np.zeros((2, len(self.bucket)))
        in_bucket = self.bucket != NO_BUCKET
        for place, multiplier in zip(
            [guess.column, *guess.on], [-1.0, *guess.multipliers], strict=True
        ):
            column = self.columns[:, place]
            level = in_bucket * np.quantile(column, 0.5, method="lower")
            if not self.rounding[place] and ((column - level) + level == column).all():
                column = column - level
            rest -= multiplier * column
            sizes += np.abs(multiplier * column)
        return rest, ROUNDOFF * sizes

    def _allowed(self, guess: Dependence) -> Floats:
        """(n,) the positive residual that each row may have."""
        raw, centred, own, stored = np.zeros((4, len(self.bucket)))
        has_constant = (self.bucket != NO_BUCKET).any()
        for place, multiplier in zip(
            [guess.column, *guess.on], [1.0, *guess.multipliers], strict=True
        ):
            term = multiplier * self.columns[:, place]
            size, spread = np.abs(term), np.abs(term - has_constant * np.median(term))
            raw += size
            centred += spread
            own += np.minimum(size, spread)
            stored += self.rounding[place] * size
        if not centred.any():
            return np.ones(len(raw))
        floor = min(np.median(centred[centred > 0]), _MOST_RAISED * raw[raw > 0].min())
        allowed: Floats = _ROOM * (self.tolerance * np.maximum(own, floor) + stored)
        return np.maximum(allowed, np.finfo(float).tiny)
