"""Projecting out buckets and controls, without expanding any absorbed term."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from robaudit._core.arrays import (
    RANK_TOLERANCE,
    ROUNDOFF,
    Floats,
    Indices,
    Mask,
    group_sums,
    row_squares,
)
from robaudit._core.demeaning import triangular_factor, within, within_error
from robaudit._core.regression import NO_BUCKET, Regression
from robaudit._core.resolution import finest_resolution, is_negligible
from robaudit._core.separation import WEAK, Columns, returning_columns, separated, strong_columns
from robaudit._core.slopes import renumbered

if TYPE_CHECKING:
    from robaudit._core.absorber import Absorber

__all__ = ["RANK_TOLERANCE", "Projection", "project", "whitening", "within"]

# What absorbed terms leave of a column that they span is rounding, and below this share.
_SPANNED = 1e-12
# Columns are swept again if whitening magnifies what the solver left by more than this.
_MOST_MAGNIFIED = 20
# A control is lost when no row has more than this share of its terms to itself.
_VANISHED = 1e-13
# Double precision cannot make a direction orthonormal that has less than this share.
_UNRESOLVED = 1e-13


@dataclass(frozen=True)
class Projection:
    """The span of a regression's absorbed terms and controls, in rows scaled by √weight.

    basis: (n, d) orthonormal, orthogonal to every bucket, slope and effect.
    bucket: (n,) codes 0 … buckets − 1, all in use. Rows in no bucket share one code.
    unit: (n,) each bucket's unit vector, side by side; 0 on rows in no bucket.
    condition: condition number of the controls, demeaned and scaled to unit length.
    error: some exact basis Z* of the user's controls, after the buckets, has ‖basis − Z*‖₂ ≤
        error, all rounding from the raw columns on included. Z* need not be orthonormal.
        It is ∞ where a direction could not be told from rounding. Beside slopes and effects, Z*
        is the controls' combinations less some exact combinations of the absorbed terms.
    absorber: the buckets together with the slopes and effects; None if there are neither.
    is_doubtful: whether `absorber` left some column so weak that only its dense form can tell
        what is rounding.
    """

    basis: Floats
    bucket: Indices
    unit: Floats
    buckets: int
    condition: float
    error: float
    absorber: "Absorber | None" = None
    is_doubtful: bool = False

    @property
    def rank(self) -> int:
        """Dimension of the span."""
        if self.absorber is not None:
            return int(self.basis.shape[1]) + self.absorber.rank
        return int(self.basis.shape[1] + self.buckets - (self.unit == 0).any())

    def leverage(self) -> Floats:
        """(n,) diagonal of the hat matrix."""
        if self.absorber is not None:
            return row_squares(self.basis) + self.absorber.leverage()
        return row_squares(self.basis) + self.unit**2

    def residualise(self, columns: Floats) -> Floats:
        """What is left of (n, p) scaled columns. The second pass removes the first's rounding."""
        if self.absorber is not None:
            columns = self.absorber.residualise(columns)[0]
        return self.sweep(columns)

    def sweep(self, columns: Floats) -> Floats:
        """The same for columns that the slopes and effects have already been taken out of."""
        unit = self.unit[:, None]
        for _ in range(2):
            means = group_sums(self.bucket, unit * columns, self.buckets)
            columns = columns - unit * means[self.bucket]
            columns -= self.basis @ (self.basis.T @ columns)
        return columns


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


def project(regression: Regression, tolerance: float = _VANISHED) -> Projection:
    """Orthonormalise the buckets and controls, leaving out those that are lost in every row."""
    if not regression.is_plain:
        return _project_beside_absorbed(regression)
    bucket, buckets = renumbered(regression.bucket)
    totals = group_sums(bucket, regression.weights, buckets)
    unit = np.sqrt(regression.weights / totals[bucket]) * (regression.bucket != NO_BUCKET)

    controls = Columns.of(regression.controls, regression)
    columns = within(controls.values, regression.bucket, regression.weights)
    factor, errors = triangular_factor(columns), controls.errors
    transform, condition = whitening(factor, WEAK)
    is_resolved = True
    if transform.shape[1] < np.count_nonzero(factor.any(axis=0)):
        strong = strong_columns(factor)
        returning = returning_columns(controls.values, factor, strong, regression, tolerance)
        condition = whitening(factor[:, [*strong, *returning]], 1e-30)[1]
        if returning:
            controls = separated(controls, strong, returning, regression)
            columns = within(controls.values, regression.bucket, regression.weights)
            factor, errors = triangular_factor(columns), controls.errors
        else:
            columns, factor, errors = columns[:, strong], factor[:, strong], errors[strong]
        transform = whitening(factor, _UNRESOLVED)[0]
        is_resolved = transform.shape[1] == len(strong) + len(returning)
    basis = (transform.T @ columns.T).T
    del columns
    # Whitening magnifies rounding by the condition number; one more pass removes that.
    for column in basis.T:
        column -= unit * group_sums(bucket, unit * column, buckets)[bucket]
    if basis.shape[1]:
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
    error = _basis_error(errors, factor, transform, regression.rows) if is_resolved else np.inf
    return Projection(basis, bucket, unit, buckets, condition, error)


def is_weak(shares: Floats) -> bool:
    """Whether any of these shares of a column is more than rounding, but not by a safe distance."""
    return bool(((shares > _SPANNED) & (shares < WEAK)).any())


def _project_beside_absorbed(regression: Regression) -> Projection:
    """A control's share is taken of its length within buckets, which rounding is relative to."""
    from robaudit._core.absorber import absorb

    absorber = absorb(regression.bucket, regression.weights, regression.slopes, regression.effects)
    controls = Columns.of(regression.controls, regression)
    columns = within(controls.values, regression.bucket, regression.weights)
    lengths = np.linalg.norm(columns, axis=0)
    columns, errors = absorber.residualise(columns, is_demeaned=True)
    errors += controls.errors + within_error(regression.rows) * lengths
    factor = triangular_factor(columns)
    lengths[lengths == 0] = np.inf
    _, singular, directions = np.linalg.svd(factor / lengths, full_matrices=False)
    kept = singular > RANK_TOLERANCE
    transform = directions[kept].T / singular[kept] / lengths[:, None]
    basis, again = (transform.T @ columns.T).T, np.zeros(1)
    del columns
    if np.linalg.norm(np.linalg.norm(factor, axis=0)[:, None] * transform) > _MOST_MAGNIFIED:
        basis, again = absorber.residualise(basis)
    if basis.shape[1]:
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
    error = _basis_error(errors, factor, transform, regression.rows) + 2 * np.linalg.norm(again)
    condition = singular.max(initial=1.0) / singular[kept].min(initial=1.0)
    span = absorber.span
    is_doubtful = not absorber.is_whole or is_weak(singular) or is_weak(span.own)
    involved = np.isfinite(lengths) & (1 - row_squares(directions[kept].T) > _SPANNED)
    if involved.any() and not is_doubtful:
        is_doubtful = _may_come_back(regression, involved, singular[~kept].max(initial=0.0))
    buckets = span.code, span.units[:, 0], len(span.own)
    return Projection(basis, *buckets, float(condition), float(error), absorber, is_doubtful)


def _may_come_back(regression: Regression, involved: Mask, share: float) -> bool:
    """Whether a combination of these controls, with this share left, may count in some rows."""
    everywhere, weights = np.zeros(regression.rows, dtype=np.intp), regression.weights
    is_centred = bool((regression.bucket != NO_BUCKET).all())
    columns = regression.controls.T[involved]
    finest = min(finest_resolution(everywhere, own, is_centred=is_centred) for own in columns)
    return not is_negligible(share, finest * np.sqrt(weights.min() / weights.mean()))


def _basis_error(errors: Floats, factor: Floats, transform: Floats, rows: int) -> float:
    """‖E·T‖₂ ≤ Σ_j ‖E_j‖·‖row j of T‖, for the given errors and those of each later step."""
    width, rank = transform.shape
    products = (within_error(rows) + width * ROUNDOFF) * np.linalg.norm(factor, axis=0)
    magnified = (errors + products) @ np.linalg.norm(transform, axis=1)
    last_passes = (2 * rows + 8) * np.sqrt(rank) * ROUNDOFF + rank**2 * ROUNDOFF
    # Below 1/4 the last pass, which makes the columns orthonormal, stretches by less than 2.
    return float(2 * (magnified + last_passes)) if magnified < 0.25 else np.inf
