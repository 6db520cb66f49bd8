"""The fit without each of c sets of k rows, from k × k systems.

With H the hat matrix of the buckets and controls, removing rows T turns a partialled variable v
into v + H[:, T]·u on the other rows, where u = (I − H_TT)⁻¹ v_T. On T itself that sum equals u.
The new residuals and loadings are mixes of the variables, so they have the same form.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._certify.significance_enumeration.cholesky import Choleskys, dots
from robaudit._certify.significance_enumeration.levels import SpannedLevels
from robaudit._core.arrays import RANK_TOLERANCE, ROUNDOFF, Floats, Indices
from robaudit._core.fit import TIE_TOLERANCE, Fit
from robaudit._core.projection import Projection
from robaudit._core.regression import Regression

# A set that keeps less than this share of some direction of the controls is in doubt.
_LEAST_KEPT = 1e-6
# The bounds on rounding are of first order, with a factor of two to spare below this.
_MOST_ERROR = 0.01
# Up to this many rows, H is held whole.
TABLE_ROWS = 2048
NO_ROWS = np.empty((0, 1), dtype=np.intp)


@dataclass(frozen=True)
class Mix:
    """A vector on the kept rows of each set: mix·variables + H[:, T]·own.

    mix: (q, c). own: (k, c). whitened: (k, c) L′·own, where L·L′ = I − H_TT.
    square: (c,) its squared length on the kept rows.
    """

    mix: Floats
    own: Floats
    whitened: Floats
    square: Floats


@dataclass(frozen=True)
class Downdated:
    """The fits without (k, c) sets. `error` and `slack` are NaN where a fit is in doubt.

    removed: the factors of I − H_TT. whitened: (k, q, c) L⁻¹ times the variables on T.
    directions: (q, p, c) the mixes that are orthonormal and span the predicted regressors.
    error: (c,) bounds the relative error of the loadings, and the residuals' per unit of mix.
    slack: (c,) bounds the error of the estimate, and of the length of any sums of the scores.
    """

    sets: Indices
    estimate: Floats
    residuals: Mix
    loadings: Mix
    removed: Choleskys
    whitened: Floats
    directions: Floats
    error: Floats
    slack: Floats


@dataclass(frozen=True)
class Downdater:
    """A fit with dense controls, in units that give no variable a length above 1.

    variables: (q, n) the residuals, the p regressors, and the instruments if there are any.
    instruments: their place among those; for OLS, that of the regressor.
    error: each variable is within this of an exact one, and so is each entry of H.
    in_design: the share of that which does not come from the outcome, and so reaches the leverages.
    weakest: a refit keeps any regressor or instrument that has this length of its own.
    tie: a refit takes no estimate for zero that exceeds this times the loadings' length.
    """

    projection: Projection
    levels: SpannedLevels
    variables: Floats
    regressors: int
    instruments: slice
    estimate: float
    rank: int
    error: float
    in_design: float
    weakest: float
    tie: float

    @classmethod
    def of(cls, regression: Regression, fitted: Fit, *, is_refit: bool = False) -> Self | None:
        """None if the fit left out a column, which may come back on a subset.

        A refit speaks for its own rows alone, and may lose columns.
        """
        projection, columns = fitted.projection, fitted.partialled
        lengths, norms = np.maximum(fitted.lengths, fitted.spreads), np.linalg.norm(columns, axis=0)
        is_present = norms > RANK_TOLERANCE * fitted.lengths
        is_present[:2] = True
        is_whole = is_present.all() and projection.basis.shape[1] == regression.controls.shape[1]
        if not (is_whole or is_refit) or projection.error == np.inf:
            return None
        end = int(is_present[: 2 + regression.endogenous.shape[1]].sum())
        columns, errors = columns[:, is_present], fitted.errors[is_present]
        lengths, norms = lengths[is_present], norms[is_present]

        others = columns[:, 0] - fitted.estimate * columns[:, 1] - fitted.residuals
        slopes = np.linalg.lstsq(columns[:, 2:end] / norms[2:end], others)[0] / norms[2:end]
        mix = np.array([1.0, -fitted.estimate, *-slopes])
        columns[:, 0] = columns[:, :end] @ mix
        errors[0] = np.abs(mix) @ (errors + (end + 1) * ROUNDOFF * norms)[:end]
        # Residuals that are mostly rounding are held against that, and not against their length.
        norms[0] = np.linalg.norm(columns[:, 0]) + 1e7 * errors[0] + np.finfo(float).tiny
        in_sums = 8 * (regression.rows + projection.basis.shape[1] + 8) * ROUNDOFF
        errors = errors / norms + 2 * projection.error + in_sums
        return cls(
            projection,
            SpannedLevels(regression),
            np.ascontiguousarray((columns / norms).T),
            end - 1,
            slice(end, len(norms)) if regression.is_iv else slice(1, 2),
            float(fitted.estimate * norms[1] / norms[0]),
            fitted.rank,
            float(errors.max()),
            float(errors[1:].max() / errors.max()),
            float(10 * RANK_TOLERANCE * (lengths / norms)[1:].max()),
            float(2 * TIE_TOLERANCE * lengths[0] / norms[0]),
        )

    @property
    def rows(self) -> int:
        return len(self.projection.unit)

    @cached_property
    def gram(self) -> Floats:
        return self.variables @ self.variables.T

    @cached_property
    def leverage(self) -> Floats:
        return self.projection.leverage()

    def hat_rows(self, rows: Indices) -> Floats:
        """H[rows], with a last axis of n."""
        if self.rows <= TABLE_ROWS and rows.size:
            return self._table[rows]
        return self._block(rows.ravel(), slice(None)).reshape(*rows.shape, self.rows)

    def without(self, sets: Indices) -> Downdated:
        """Each column of `sets` falls from its first row to its last. docs/rounding.md has ε."""
        size, regressors = len(sets), slice(1, 1 + self.regressors)
        removed = Choleskys.of(self._kept(sets), self.levels.last(sets))
        whitened = removed.forward(self.variables.take(sets, axis=1).transpose(1, 0, 2))
        gram = self.gram[:, :, None] - np.einsum("kic,kjc->ijc", whitened, whitened)

        first = Choleskys.of(gram[self.instruments, self.instruments]).inverse()
        reduced = np.einsum("ijc,jlc->ilc", first, gram[self.instruments, : regressors.stop])
        system = np.einsum("ijc,ilc->jlc", reduced, reduced)
        second = Choleskys.of(system[1:, 1:]).inverse()
        directions = np.zeros((len(gram), *second.shape[1:]))
        predicted = np.einsum("ijc,ilc->jlc", first, reduced[:, 1:])
        directions[self.instruments] = np.einsum("jlc,mlc->jmc", predicted, second)
        slopes = np.einsum("mlc,mc->lc", second, np.einsum("mlc,lc->mc", second, system[1:, 0]))
        mix = np.zeros(gram.shape[1:])
        mix[0], mix[regressors] = 1.0, -slopes
        residuals = _mixed(mix, gram, removed, whitened)
        loadings = _mixed(
            np.einsum("jmc,mc->jc", directions, second[:, 0]), gram, removed, whitened
        )

        # The traces of the two inverses, which are at least their largest eigenvalues.
        loose, weak = (np.einsum("ijc,ijc->c", factor, factor) for factor in (first, second))
        in_gram = 3 * (size + 1) * self.error / removed.determinant
        growth = np.sqrt(weak) + weak * (np.sqrt(system[0, 0]) + in_gram)
        error = 8 * len(gram) ** 2 * (in_gram * loose * growth + ROUNDOFF * weak)
        least = max(_LEAST_KEPT, (10 * RANK_TOLERANCE * self.projection.condition) ** 2)
        is_sure = (removed.determinant >= least) & (error <= _MOST_ERROR)
        error[~(is_sure & (np.maximum(loose, weak) < self.weakest**-2))] = np.nan
        slack = np.sqrt(loadings.square) * (3 * error * (1 + np.abs(slopes).sum(axis=0)) + self.tie)
        parts = residuals, loadings, removed, whitened, directions, error, slack
        return Downdated(sets, self.estimate + slopes[0], *parts)

    def _kept(self, sets: Indices) -> Floats:
        """(k, k, c) the lower triangle of I − H_TT."""
        kept = np.empty((len(sets), *sets.shape))
        for step, rows in enumerate(sets):
            kept[step, step] = 1 - self.leverage[rows]
            if step + 1 < len(sets):
                np.negative(self._entries(rows, sets[step + 1 :]), out=kept[step + 1 :, step])
        return kept

    def _entries(self, rows: Indices, earlier: Indices) -> Floats:
        """H at (c,) rows and (j, c) rows before them."""
        if self.rows <= TABLE_ROWS:
            return self._table.take(rows * self.rows + earlier)
        is_new = np.diff(rows, prepend=-1) != 0
        block = self._block(rows[is_new], slice(int(rows.max())))
        entries: Floats = block.take((np.cumsum(is_new) - 1) * block.shape[1] + earlier)
        return entries

    @cached_property
    def _table(self) -> Floats:
        return self._block(slice(None), slice(None))

    def _block(self, rows: Indices | slice, others: slice) -> Floats:
        basis, bucket, unit = self.projection.basis, self.projection.bucket, self.projection.unit
        block: Floats = basis[rows] @ basis[others].T
        block += (bucket[rows, None] == bucket[others]) * unit[rows, None] * unit[others]
        return block


def _mixed(mix: Floats, gram: Floats, removed: Choleskys, whitened: Floats) -> Mix:
    mixed = np.einsum("kic,ic->kc", whitened, mix)
    square = dots(mix, np.einsum("ijc,jc->ic", gram, mix))
    return Mix(mix, removed.backward(mixed.copy()), mixed, square)
