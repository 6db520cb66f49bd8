"""The span of buckets, slopes and effects once some rows are gone, from its sums on all rows."""

from functools import cached_property

import numpy as np
from scipy import sparse

from robaudit._core.absorber import Absorber
from robaudit._core.arrays import Floats, Indices, Mask, row_squares
from robaudit._core.leverage import SparseRows
from robaudit._core.schur import Schur, Sparse, cross, in_buckets, times
from robaudit._search.removable import VANISHED

# A level is lost below this share of its sum of squares. Two subtractions lie behind it.
_LOST = 10 * VANISHED
# Leverages are exact while the inverse takes at most this many products to apply.
_MOST_PRODUCTS = 3e8
# Of an iterative solution. The error in a sum of squares is of the order of its square.
_PRECISION = 1e-8


class Downdate:
    """The absorbed terms on the kept rows.

    whiten: (buckets, u, u) makes each bucket's u units orthonormal again; 0 for lost directions.
    shared, schur: as in `Absorber`, with those units.
    lost: how many directions have no rows left.
    """

    def __init__(self, absorber: Absorber, gone: Indices) -> None:
        span = absorber.span
        buckets, count = span.own.shape
        self.absorber = absorber
        self.whiten = np.tile(np.eye(count), (buckets, 1, 1))
        self.emptied = np.zeros_like(self.whiten)
        self.shared, self.schur, self.lost = absorber.shared, absorber.schur, 0
        if not len(gone):
            return
        touched, code = np.unique(span.code[gone], return_inverse=True)
        units, design = span.units[gone], absorber.design[gone]
        left = span.live[touched, :, None] * np.eye(count)
        np.subtract.at(left, code, units[:, :, None] * units[:, None])
        spread, axes = np.linalg.eigh(left)
        alive = spread > VANISHED
        self.whiten[touched] = axes / np.sqrt(np.where(alive, spread, np.inf))[:, None]
        self.emptied[touched] = axes * ~alive[:, None]

        changed = (touched[:, None] * count + np.arange(count)).ravel()
        turns = self.whiten[touched].transpose(0, 2, 1).reshape(-1, count)
        blocks = in_buckets(np.repeat(np.arange(len(touched)), count), turns, len(touched))
        before, taken = self.shared[changed], cross(in_buckets(code, units, len(touched)), design)
        after = sparse.csr_array(blocks @ (before - taken))
        places = np.arange(buckets * count)
        places[changed] = len(places) + np.arange(len(changed))
        self.shared = _stacked(self.shared, after)[places]
        gram, shared = absorber.gram, self.shared
        if not self.schur.is_direct or shared.nnz > self.schur.size**2:
            # Rather than sweep every bucket again, undo the sweep of those that were touched.
            gram, wide = self.schur.parts
            gram, shared = sparse.csr_array(gram + cross(before, before)), _stacked(wide, after)
        self.schur = Schur(sparse.csr_array(gram - cross(design, design)), shared, _LOST)
        self.lost = int(span.live[touched].sum() - alive.sum())
        self.lost += len(absorber.schur.live) - len(self.schur.live)

    @cached_property
    def inverse(self) -> Floats:
        return self.schur.inverse()


class SpanAt:
    """A downdated span at m rows, kept or not. Only their buckets take part in its products.

    places: which rows of `Downdate.shared` belong to those buckets.
    """

    def __init__(self, downdate: Downdate, rows: Indices) -> None:
        absorber = downdate.absorber
        buckets, count = absorber.span.own.shape
        self._downdate, self._rows = downdate, rows
        self._bucket = absorber.span.code[rows]
        is_present = np.bincount(self._bucket, minlength=buckets) > 0
        self._code = (np.cumsum(is_present) - 1)[self._bucket]
        self._units = self._turned(downdate.whiten, slice(None))
        self.places = np.flatnonzero(np.repeat(is_present, count))
        self._local = in_buckets(self._code, self._units, int(is_present.sum()))
        is_all = len(rows) == len(absorber.span.code) and bool((np.diff(rows) > 0).all())
        self._design = absorber.design if is_all else absorber.design[rows]
        self._shared = downdate.shared[self.places]
        self.elements = self._local.nnz + self._design.nnz + self._shared.nnz

    @cached_property
    def _transposed(self) -> "list[sparse.csc_array[np.float64]]":
        return [self._local.T, self._design.T, self._shared.T]

    def products(self, columns: Floats) -> tuple[Floats, Floats]:
        """Those of (m, c) columns with the units, and with the effects beside the units."""
        local, design, shared = self._transposed
        with_units = times(local, columns)
        return with_units, times(design, columns) - times(shared, with_units)

    def solve(self, with_effects: Floats) -> Floats:
        return self._downdate.schur.solve(with_effects, _PRECISION)

    def evaluate(self, on_units: Floats, on_effects: Floats) -> Floats:
        """(m, c) values of coefficients on the units, and on the effects beside the units."""
        on_units = on_units - times(self._shared, on_effects)
        return times(self._local, on_units) + times(self._design, on_effects)

    @property
    def is_exact(self) -> bool:
        """Whether `leverages` are exact."""
        schur = self._downdate.schur
        return schur.is_direct and self._shared.nnz * schur.size <= _MOST_PRODUCTS

    def leverages(self) -> tuple[Floats, Floats]:
        """(m,) each: in the buckets, and in the effects beside them.

        Unless `is_exact`, the diagonal of the effects' normal equations stands in for them.
        """
        schur, absorber, shared = self._downdate.schur, self._downdate.absorber, self._shared
        if self.is_exact:
            inverse = self._downdate.inverse
            schur.operations += (shared.nnz / 2 + 3 * shared.shape[0]) * schur.size
        else:
            inverse = np.zeros(schur.size)
            inverse[schur.live] = 1 / schur.diagonal[schur.live]
        entries = absorber.columns[self._rows], absorber.values[self._rows]
        rows = SparseRows(self._code, self._units, *entries, shared)
        return row_squares(self._units), rows.leverage(inverse)

    def outside(self, removed: Indices) -> Mask:
        """Which of these removed rows would bring a lost direction back."""
        null = self._downdate.schur.null_vector()[:, None]
        along = self.evaluate(np.zeros((len(self.places), 1)), null)[removed, 0]
        lost: Floats = along**2 + row_squares(self._turned(self._downdate.emptied, removed))
        return lost > VANISHED

    def _turned(self, maps: Floats, places: Indices | slice) -> Floats:
        units = self._downdate.absorber.span.units[self._rows[places]]
        turned: Floats = np.einsum("is,ist->it", units, maps[self._bucket[places]])
        return turned


def _stacked(upper: Sparse, lower: Sparse) -> Sparse:
    return sparse.csr_array(sparse.vstack([upper, lower], format="csr"))
