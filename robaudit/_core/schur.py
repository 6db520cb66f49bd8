"""The normal equations of sparse columns, once the buckets have been eliminated from them."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lapack
from scipy.sparse.linalg import LinearOperator, cg, splu

from robaudit._core.arrays import Floats, Indices
from robaudit._core.threads import hold_new_blas

# Every user of scipy.linalg imports this module, and does so only once an audit is under way.
hold_new_blas()

Sparse: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"

# Up to this many columns are factorised as a dense matrix, in a few tenths of a second.
MOST_DIRECT = 2500
# Slower convergence means that few rows link the levels, and then a sparse factor stays sparse.
_MOST_ITERATIONS = 3000
# Keeps the iterations finite where some columns are redundant.
_RIDGE = 1e-13
# One sparse multiplication takes as long as this many dense ones.
_SPARSE_COST = 100
_BLOCK_ELEMENTS = 2**21
# A bucket that meets few columns is multiplied out once, and not in each iteration. Each pair of
# rare columns, which meet less than this share of the buckets, is likely to be a new entry.
_MOST_MERGED = 50
_MOST_RARE = 4
_RARE = 0.02


def by_rows(columns: Indices, values: Floats, width: int) -> Sparse:
    """The (n, width) matrix with (n, e) values in these columns. Column −1 holds nothing."""
    present = (columns >= 0) & (values != 0)
    index: type[np.int32 | np.int64] = np.int32 if max(columns.size, width) < 2**31 else np.int64
    ends = np.zeros(len(columns) + 1, dtype=index)
    ends[1:] = np.cumsum(sum(present.T, np.zeros(len(columns), dtype=index)))
    entries = values[present], columns[present].astype(index), ends
    return sparse.csr_array(entries, shape=(len(columns), width))


def in_buckets(code: Indices, units: Floats, buckets: int) -> Sparse:
    """(n, buckets · u) each of u columns, cut up by bucket. A bucket's pieces lie side by side."""
    count = units.shape[1]
    return by_rows(code[:, None] * count + np.arange(count), units, buckets * count)


def times(matrix: "Sparse | sparse.csc_array[np.float64]", columns: Floats) -> Floats:
    """A sparse matrix times a dense vector or matrix."""
    return np.asarray(matrix @ columns)


def cross(left: Sparse, right: Sparse) -> Sparse:
    """left′ · right."""
    return sparse.csr_array(left.T.tocsr() @ right)


class Schur:
    """S = D′D − (U′D)′(U′D), for L columns D of at most unit length and orthonormal columns U.

    A column counts as lost if its squared length beside U, or with `is_direct` beside U and the
    other columns, is within the tolerance.

    live: places of the other columns, in the order of their pivots.
    operations: a count of the work so far, of which a billion take in the order of a second.
    """

    def __init__(self, gram: Sparse, shared: Sparse, tolerance: float) -> None:
        self._gram, self._shared = gram, shared
        self.size = size = gram.shape[0]
        self.is_direct = size <= MOST_DIRECT
        self.diagonal: Floats = gram.diagonal() - np.bincount(shared.indices, shared.data**2, size)
        self.live = np.flatnonzero(self.diagonal > tolerance)
        self.operations = 10.0 * (gram.nnz + shared.nnz)
        self._is_slow = False
        self._factor = np.empty((0, size))
        self._order = np.arange(size)
        if self.is_direct and len(self.live):
            factor, order, rank, _ = lapack.dpstrf(self._dense().T, tol=tolerance, overwrite_a=1)
            self._factor, self._order = factor[:rank], order.astype(np.intp) - 1
            self.live = self._order[:rank]
            self.operations += size**3 / 50 + 10 * size**2
        self._triangle = np.asfortranarray(self._factor[:, : len(self._factor)])

    @property
    def least_pivot(self) -> float:
        """The least squared length that a live column is known to have to itself."""
        pivots = np.diag(self._triangle) ** 2 if self.is_direct else self.diagonal[self.live]
        return float(pivots.min(initial=1.0))

    def apply(self, vector: Floats) -> Floats:
        """S · vector."""
        return times(self._gram, vector) - times(self._shared.T, times(self._shared, vector))

    def solve(self, right: Floats, precision: float) -> Floats:
        """(L, c) with S · solution = right, and 0 for the lost columns.

        An iterative solution leaves at most `precision` of each column of `right`.
        """
        solution = np.zeros(right.shape)
        if not len(self.live):
            return solution
        if self.is_direct:
            factor = self._triangle, False
            solution[self.live] = cho_solve(factor, right[self.live], check_finite=False)
            self.operations += self._triangle.size * (0.5 + right.shape[1] / 10)
        else:
            for place, column in enumerate(right.T):
                solution[:, place] = self._iterate(column, precision)
        return solution

    def inverse(self) -> Floats:
        """(L, L) the matrix that `solve` applies. Only with `is_direct`."""
        inverse = np.zeros((self.size, self.size))
        if len(self.live):
            upper = np.triu(lapack.dpotri(self._triangle)[0])
            inverse[np.ix_(self.live, self.live)] = upper + np.triu(upper, 1).T
        self.operations += self.size**3 / 30 + 20 * self.size**2
        return inverse

    def null_vector(self) -> Floats:
        """(L,) a generic solution of S · x = 0, in which every lost column takes part."""
        vector = 1 + np.random.default_rng(0).random(self.size)
        vector[self.live] = 0.0
        if self.is_direct and vector.any():
            vector -= self.solve(self.apply(vector)[:, None], 0.0)[:, 0]
        return vector

    def _dense(self) -> Floats:
        shared = self._shared
        matrix: Floats = self._gram.toarray()
        products = float((np.diff(shared.indptr).astype(float) ** 2).sum())
        in_full = shared.shape[0] * self.size**2
        self.operations += min(_SPARSE_COST * products, in_full) / 20
        if _SPARSE_COST * products < in_full:
            matrix -= cross(shared, shared).toarray()
            return matrix
        step = _BLOCK_ELEMENTS // self.size + 1
        for start in range(0, shared.shape[0], step):
            block = shared[start : start + step].toarray()
            matrix -= block.T @ block
        return matrix

    @cached_property
    def parts(self) -> tuple[Sparse, Sparse]:
        """G and C with S = G − C′C, in which all buckets that meet few columns have joined G."""
        shared = self._shared
        is_rare = np.bincount(shared.indices, minlength=self.size) < _RARE * shared.shape[0]
        rare = np.diff(np.append(0, np.cumsum(is_rare[shared.indices]))[shared.indptr])
        is_wide = (np.diff(shared.indptr) > _MOST_MERGED) | (rare > _MOST_RARE)
        narrow = shared[np.flatnonzero(~is_wide)]
        self.operations += 10.0 * (self._gram.nnz + (np.diff(narrow.indptr) ** 2).sum())
        return sparse.csr_array(self._gram - cross(narrow, narrow)), shared[is_wide]

    @cached_property
    def _sparse_factor(self) -> "sparse.linalg.SuperLU[np.float64]":
        gram, shared = self.parts
        matrix = sparse.csr_array(gram - cross(shared, shared))[self.live][:, self.live]
        ridged = sparse.csc_array(matrix + sparse.diags_array(_RIDGE * self.diagonal[self.live]))
        options = {"SymmetricMode": True}
        return splu(ridged, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)

    def _iterate(self, right: Floats, precision: float) -> Floats:
        """(L,) by conjugate gradients, on S scaled to a unit diagonal."""
        scale, solution = np.zeros((2, self.size))
        scale[self.live] = 1 / np.sqrt(self.diagonal[self.live])
        if not self._is_slow:
            gram, shared = self.parts
            transposed = shared.T

            def apply(scaled: Floats) -> Floats:
                self.operations += 3e4 + 10 * self.size + 2 * (gram.nnz + 2 * shared.nnz)
                vector = scale * scaled
                image = times(gram, vector) - times(transposed, times(shared, vector))
                return scale * image + _RIDGE * scaled

            operator = LinearOperator(gram.shape, apply, dtype=np.float64)
            found, status = cg(operator, right * scale, rtol=precision, maxiter=_MOST_ITERATIONS)
            if status == 0:
                return np.asarray(found * scale)
        self._is_slow = True
        solution[self.live] = self._sparse_factor.solve(right[self.live])
        self.operations += 5 * self._sparse_factor.nnz
        return solution
