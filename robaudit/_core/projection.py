"""Projecting out buckets and controls, without expanding the absorbed factor."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums, row_squares
from robaudit._core.regression import NO_BUCKET, Regression

# A column is lost when less than this share of its within-bucket norm is its own.
RANK_TOLERANCE = 1e-10
_BLOCK_ROWS = 8192


@dataclass(frozen=True)
class Projection:
    """The span of a regression's buckets and controls, in rows scaled by √weight.

    basis: (n, d) orthonormal, orthogonal to every bucket.
    bucket: (n,) codes 0 … buckets − 1, all in use. Rows in no bucket share one code.
    unit: (n,) each bucket's unit vector, side by side; 0 on rows in no bucket.
    condition: condition number of the controls, demeaned and scaled to unit length.
    error: some exact basis Z* of the true controls, after the buckets, has ‖basis − Z*‖₂ ≤ error.
    """

    basis: Floats
    bucket: Indices
    unit: Floats
    buckets: int
    condition: float
    error: float

    @property
    def rank(self) -> int:
        """Dimension of the span."""
        return int(self.basis.shape[1] + self.buckets - (self.unit == 0).any())

    def leverage(self) -> Floats:
        """(n,) diagonal of the hat matrix."""
        return row_squares(self.basis) + self.unit**2

    def residualise(self, columns: Floats) -> Floats:
        """What is left of (n, p) scaled columns. The second pass removes the first's rounding."""
        unit = self.unit[:, None]
        for _ in range(2):
            means = group_sums(self.bucket, unit * columns, self.buckets)
            columns = columns - unit * means[self.bucket]
            columns -= self.basis @ (self.basis.T @ columns)
        return columns


def within(columns: Floats, bucket: Indices, weights: Floats) -> Floats:
    """(n, p) raw columns less their weighted bucket means, then scaled by √weight.

    One row of each bucket is subtracted first. That is exact for a column which is constant in
    the bucket, and keeps the error relative to a column's spread rather than its level.
    """
    code = bucket - NO_BUCKET
    groups = int(code.max(initial=0)) + 1
    totals = group_sums(code, weights, groups)
    totals[0] = np.inf
    totals[totals == 0] = np.inf
    heaviest = np.zeros(groups, dtype=np.intp)
    order = np.argsort(weights, kind="stable")
    heaviest[code[order]] = order
    root = np.sqrt(weights)
    result = np.empty(columns.shape, order="F")
    for index in range(columns.shape[1] if len(code) else 0):
        column = np.ascontiguousarray(columns[:, index])
        anchor = column[heaviest]
        anchor[0] = 0.0
        column = column - anchor[code]
        column -= (group_sums(code, weights * column, groups) / totals)[code]
        np.multiply(column, root, out=result[:, index])
    return result


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition of (n, p) columns, taken over blocks of rows."""
    factor = np.empty((0, columns.shape[1]))
    step = max(_BLOCK_ROWS, 4 * columns.shape[1])
    for start in range(0, len(columns), step):
        stacked = np.vstack([factor, columns[start : start + step]])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"), dtype=np.float64)
    return factor


def whitening(factor: Floats, tolerance: float = RANK_TOLERANCE) -> tuple[Floats, float]:
    """A (p, rank) map that makes columns with this R factor orthonormal, and their condition."""
    lengths = np.linalg.norm(factor, axis=0)
    if not lengths.any():
        return np.empty((factor.shape[1], 0)), 1.0
    lengths[lengths == 0] = np.inf
    _, singular, directions = np.linalg.svd(factor / lengths, full_matrices=False)
    rank = int((singular > tolerance).sum())
    transform = directions[:rank].T / singular[:rank] / lengths[:, None]
    return transform, float(singular[0] / singular[rank - 1])


def project(regression: Regression, tolerance: float = RANK_TOLERANCE) -> Projection:
    """Orthonormalise the buckets and controls, leaving out the directions that they have lost."""
    levels, bucket = np.unique(regression.bucket, return_inverse=True)
    totals = group_sums(bucket, regression.weights, len(levels))
    unit = np.sqrt(regression.weights / totals[bucket]) * (regression.bucket != NO_BUCKET)

    basis = within(regression.controls, regression.bucket, regression.weights)
    transform, condition = whitening(triangular_factor(basis), tolerance)
    basis = basis @ transform
    if basis.shape[1]:
        # Whitening magnifies rounding by the condition number; one more pass removes that.
        for column in basis.T if condition > 1e3 else ():
            column -= unit * group_sums(bucket, unit * column, len(levels))[bucket]
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
    return Projection(basis, bucket, unit, len(levels), condition, 1e-13 * condition)
