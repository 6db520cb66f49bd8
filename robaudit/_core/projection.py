"""Projecting out buckets and controls, without expanding the absorbed factor."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices, group_sums, row_squares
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
    error: some exact basis Z* of the user's controls, after the buckets, has ‖basis − Z*‖₂ ≤
        error, all rounding from the raw columns on included. Z* need not be orthonormal.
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

    columns = within(regression.controls, regression.bucket, regression.weights)
    factor = triangular_factor(columns)
    transform, condition = whitening(factor, tolerance)
    errors = column_errors(regression, regression.controls, np.linalg.norm(factor, axis=0))
    basis = (transform.T @ columns.T).T
    del columns
    # Whitening magnifies rounding by the condition number; one more pass removes that.
    for column in basis.T:
        column -= unit * group_sums(bucket, unit * column, len(levels))[bucket]
    if basis.shape[1]:
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
    error = _basis_error(errors, factor, transform, regression.rows)
    return Projection(basis, bucket, unit, len(levels), condition, error)


def column_errors(regression: Regression, raw: Floats, lengths: Floats) -> Floats:
    """(p,) bounds on the length of the error in `within` of (n, p) columns with these lengths.

    An error that is constant in each bucket is not counted. The heaviest row lies within √n
    standard deviations of its bucket's mean, which bounds the rounding in subtracting it.
    """
    errors: Floats = (np.sqrt(regression.rows) + 6) * ROUNDOFF * lengths
    if regression.rounding:
        sizes = np.sqrt(np.einsum("i,ij,ij->j", regression.weights, raw, raw))
        errors += regression.rounding * sizes
    return errors


def _basis_error(errors: Floats, factor: Floats, transform: Floats, rows: int) -> float:
    """‖E·T‖₂ ≤ Σ_j ‖E_j‖·‖row j of T‖, with the products' and the last passes' own rounding."""
    width, rank = transform.shape
    products = width * ROUNDOFF * np.linalg.norm(factor, axis=0)
    magnified = (errors + products) @ np.linalg.norm(transform, axis=1)
    last_passes = (2 * rows + 8) * np.sqrt(rank) * ROUNDOFF + rank**2 * ROUNDOFF
    # Below 1/4 the last pass, which makes the columns orthonormal, stretches by less than 2.
    return float(2 * (magnified + last_passes)) if magnified < 0.25 else np.inf
