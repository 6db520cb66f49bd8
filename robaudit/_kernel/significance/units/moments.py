"""A regression as one Gram matrix for each unit, and for each cluster's part of it (section 2).

The columns are the d shared ones, the residual e, the regressor x and, for IV, the instrument a.
All are after the nested part, and the last three have unit length on all rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._core.arrays import RANK_TOLERANCE, ROUNDOFF, Floats, Indices, row_squares
from robaudit._core.fit import TIE_TOLERANCE, Fit
from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression
from robaudit._kernel.steps import Sealed, require
from robaudit._kernel.units.nesting import TOO_MANY, Nested, split_model

# The places of the variables. For OLS the instrument is the regressor.
E, X, A = 0, 1, -1

_MOST_NUMBERS = 2**25
_LARGEST_ERROR = 1e-5
_COLLINEAR = "the columns are too nearly collinear"


@dataclass(frozen=True)
class Pieces(Sealed):
    """The rows of one cluster in one unit form a piece. Pieces are in the order of their units.

    grams: (pieces, w, w), or the (pieces, w) rows themselves if each piece is one.
    unit, cluster: (pieces,) codes from 0, all in use.
    leverage: (pieces,) the norm of each Gram matrix on the shared columns.
    """

    grams: Floats
    unit: Indices
    cluster: Indices
    leverage: Floats

    @cached_property
    def is_nested(self) -> bool:
        """Whether each cluster lies within a unit, and so is one piece."""
        return bool(self.cluster.max() + 1 == len(self.cluster))

    @cached_property
    def _clusters(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.cluster, kind="stable")
        return order, np.flatnonzero(np.diff(self.cluster[order], prepend=-1))

    def by_unit(self, values: Floats) -> Floats:
        """(b, pieces, …) to its sums, (b, units, …)."""
        if self.unit[-1] + 1 == len(self.unit):
            return values
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.unit, prepend=-1)), axis=1)

    def by_cluster(self, values: Floats, join: np.ufunc = np.add) -> Floats:
        """(b, pieces, …) to its sums, (b, clusters, …)."""
        if self.is_nested:
            return values
        order, starts = self._clusters
        return np.asarray(join.reduceat(values[:, order], starts, axis=1))

    def times(self, vectors: Floats) -> Floats:
        """(m, pieces, w) each Gram matrix times each of (m, w) vectors."""
        if self.grams.ndim == 2:
            return (vectors @ self.grams.T)[..., None] * self.grams
        width = vectors.shape[1]
        return (vectors @ self.grams.reshape(-1, width).T).reshape(len(vectors), -1, width)

    def traces(self, matrices: Floats) -> Floats:
        """(b, pieces) each Gram matrix's inner product with each of (b, w, w) matrices."""
        if self.grams.ndim == 2:
            return np.asarray(np.einsum("bcw,cw->bc", self.grams @ matrices, self.grams))
        return matrices.reshape(len(matrices), -1) @ self.grams.reshape(len(self.grams), -1).T

    def products(self, first: Floats, second: Floats) -> Floats:
        """(b, pieces) first′·gram·second, for (b, w) vectors."""
        if self.grams.ndim == 2:
            return (first @ self.grams.T) * (second @ self.grams.T)
        return self.traces(first[:, :, None] * second[:, None])

    def weighted(self, weights: Floats) -> Floats:
        """(b, w, w) the sums of the Gram matrices with (b, pieces) weights."""
        if self.grams.ndim == 2:
            return (weights[:, None] * self.grams.T) @ self.grams
        sums = weights @ self.grams.reshape(len(self.grams), -1)
        return sums.reshape(len(weights), *self.grams.shape[1:])


@dataclass(frozen=True)
class UnitGrams(Sealed):
    """For any vectors u and v, the pieces' u′·gram·v are within `error`·‖u‖‖v‖ of exact in all.

    terms: the pieces for each term of the variance; none for iid.
    estimate: on all rows, between the scaled variables.
    tie, lost: a refit takes a smaller N for zero, and a smaller D for a lost coefficient.
    ranks: (units,) the parameters that each unit has to itself.
    own_leverage, full_leverage: for HC2 and HC3, each row's in the nested part and in the model.
    """

    units: Pieces
    terms: tuple[Pieces, ...]
    shared: int
    estimate: float
    error: float
    tie: float
    lost: float
    ranks: Indices
    own_leverage: Floats
    full_leverage: Floats

    @property
    def width(self) -> int:
        return int(self.units.grams.shape[1])


def moments_of(regression: Regression, fitted: Fit, vcov: Vcov, unit: Indices) -> UnitGrams:
    """For OLS or IV with one instrument. Raises `InvalidStep` if the model has no such form."""
    projection = fitted.projection
    is_whole = projection.absorber is None or projection.absorber.is_whole
    # Where the error is ∞, a column was left out that removing more units can bring back.
    require(is_whole and not projection.is_doubtful and projection.error < 1, _COLLINEAR)
    model = regression.dense() if projection.absorber is None else regression
    nested, shared, error = split_model(model, unit, unit < 0, projection.rank)

    variables = np.column_stack([fitted.residuals, fitted.partialled[:, 1:]])
    norms, lengths = np.linalg.norm(variables, axis=0), np.maximum(fitted.lengths, fitted.spreads)
    require((norms > 0).all(), "the fit is perfect")
    errors = fitted.errors + 4 * ROUNDOFF * lengths
    errors[E] += abs(fitted.estimate) * errors[X]
    # The second pass leaves the shared columns orthonormal to rounding.
    shared = shared @ np.linalg.inv(np.linalg.cholesky(shared.T @ shared)).T
    columns = np.column_stack([shared, nested.without(variables / norms)])
    (rows, width), d = columns.shape, shared.shape[1]
    error = 2 * error + width * nested.error + float((errors / norms).sum())
    error = 8 * error + 16 * ROUNDOFF * width * (rows + width + 1000)
    require(error <= _LARGEST_ERROR, _COLLINEAR)

    units = _pieces(columns, d, unit, unit)
    clusters = () if vcov.kind == "iid" else vcov.groupings or (np.arange(rows),)
    terms = tuple(_pieces(columns, d, unit, codes, units) for codes in clusters)
    own = full = np.empty(0)
    if vcov.uses_leverage:
        order, before = np.argsort(unit, kind="stable"), projection.leverage()
        own = (before - row_squares(shared))[order]
        full = (before + row_squares(fitted.directions))[order]
    return UnitGrams(
        units,
        terms,
        d,
        float(fitted.estimate * norms[X] / norms[E]),
        float(error),
        float(2 * TIE_TOLERANCE * lengths[E] / norms[E]),
        float(2 * RANK_TOLERANCE * (lengths / norms)[X:].sum()),
        _own_ranks(nested, unit),
        own,
        full,
    )


def _own_ranks(nested: Nested, unit: Indices) -> Indices:
    home = np.zeros(len(nested.cells.own), dtype=np.intp)
    home[nested.cells.code] = unit
    ranks = np.bincount(home, nested.cells.live.sum(axis=1), unit.max() + 1).astype(np.intp)
    for rows, basis in nested.extras:
        ranks[unit[rows[0]]] += basis.shape[1]
    return ranks


def _pieces(
    columns: Floats, shared: int, unit: Indices, cluster: Indices, units: Pieces | None = None
) -> Pieces:
    """If these are the `units` again, those are used."""
    key = unit * (int(cluster.max()) + 1) + cluster
    order, width = np.argsort(key, kind="stable"), columns.shape[1]
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    sizes, firsts = np.diff(starts, append=len(key)), order[starts]
    codes = np.unique(cluster[firsts], return_inverse=True)[1]
    if codes.max() + 1 == len(codes):
        codes = np.arange(len(codes))
    if units is not None and len(starts) == len(units.unit):
        is_same = codes.max() + 1 == len(codes)
        return units if is_same else Pieces(units.grams, units.unit, codes, units.leverage)
    if units is not None and len(starts) == len(key):
        return Pieces(columns[order], unit[order], codes, row_squares(columns[order, :shared]))

    require(len(starts) * width**2 <= _MOST_NUMBERS, TOO_MANY)
    grams, leverage = np.empty((len(starts), width, width)), np.empty(len(starts))
    for size in np.unique(sizes):
        chosen = sizes == size
        rows = columns[order[starts[chosen, None] + np.arange(size)]]
        grams[chosen], part = rows.mT @ rows, rows[..., :shared]
        square = part @ part.mT if size < shared else part.mT @ part
        leverage[chosen] = np.linalg.eigvalsh(square).max(axis=1, initial=0.0)
    return Pieces(grams, unit[firsts], codes, leverage)
