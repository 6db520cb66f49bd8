"""The leverage that sparse columns add to the buckets and their slopes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robaudit._core.arrays import Floats, Indices
from robaudit._core.schur import Sparse, times

_BLOCK_CELLS = 2**23


@dataclass(frozen=True)
class SparseRows:
    """m rows of the absorbed terms.

    code, units: (m,) buckets from 0, and (m, u) entries in the buckets' orthonormal columns U.
    columns, values: (m, e) entries in the effects' L columns D, which are 0 for column −1.
    shared: (buckets · u, L) C = U′D.
    """

    code: Indices
    units: Floats
    columns: Indices
    values: Floats
    shared: Sparse

    def leverage(self, inverse: Floats) -> Floats:
        """(m,) (d − C′u)′ P (d − C′u) for each row's d and u. P is (L, L), or an (L,) diagonal."""
        leverage, count = np.zeros(len(self.code)), self.units.shape[1]
        if not inverse.size or not leverage.size:
            return leverage
        if inverse.ndim == 1:
            mixed = sparse.csr_array(self.shared @ sparse.diags_array(inverse))
            mixed.sort_indices()
            leverage += self._beyond_own(mixed)
            leverage += (self.values**2 * inverse[self.columns]).sum(axis=1)
            return np.maximum(leverage, 0.0)
        step = _BLOCK_CELLS // (count * len(inverse)) + 1
        for first in range(0, self.shared.shape[0] // count, step):
            rows = np.flatnonzero((self.code >= first) & (self.code < first + step))
            shared = self.shared[first * count : (first + step) * count]
            parts = self.units[rows], self.columns[rows], self.values[rows], shared
            block = SparseRows(self.code[rows] - first, *parts)
            leverage[rows] = block._beyond_own(times(shared, inverse))
        for column, value in zip(self.columns.T, self.values.T, strict=True):
            leverage += value * (self.values.T * inverse[column, self.columns.T]).sum(axis=0)
        return np.maximum(leverage, 0.0)

    def _beyond_own(self, mixed: "Floats | Sparse") -> Floats:
        """(m,) u′CPC′u − 2 u′CPd, given CP."""
        shared, count = self.shared, self.units.shape[1]
        owner = np.repeat(np.arange(shared.shape[0]), np.diff(shared.indptr))
        terms = np.zeros(len(self.code))
        for place, unit in enumerate(self.units.T if shared.nnz else ()):
            for column, value in zip(self.columns.T, self.values.T, strict=True):
                terms -= 2 * unit * value * mixed[self.code * count + place, column]
            entries = shared.data * mixed[owner - owner % count + place, shared.indices]
            sums = np.bincount(owner, entries, shared.shape[0]).reshape(-1, count)
            terms += unit * np.einsum("ij,ij->i", self.units, sums[self.code])
        return terms
