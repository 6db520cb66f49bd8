"""The fresh fit: the estimate of a regression, computed from its raw rows."""

from dataclasses import dataclass, replace

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats
from robaudit._core.demeaning import within, within_error
from robaudit._core.projection import RANK_TOLERANCE, Projection, is_weak, project
from robaudit._core.regression import Regression
from robaudit._core.separation import WEAK, Columns, set_apart

# An estimate this close to a threshold, relative to the size of the data, lies on it.
TIE_TOLERANCE = 1e-12
# A doubtful fit is made again with dense columns if rows · columns² is at most this.
_MOST_DENSE_PRODUCTS = 2e9


@dataclass(frozen=True)
class Fit:
    """An identified estimate. Arrays are in rows scaled by √weight.

    projection: the span of the absorbed terms and controls. Where that was doubtful and small, it
        is the span of `Regression.dense()`.
    partialled: (n, 2 + m + r) `Regression.variables()` with that span projected out. A further
        endogenous column or instrument may be less a combination of earlier ones of its kind.
    spreads: (2 + m + r,) the variables' norms with only the buckets projected out.
    lengths: the same, or less where controls could be subtracted without error. Rounding is
        relative to these.
    errors: (2 + m + r,) each column of `partialled` is within this distance of the exact variable
        plus some exact combination of the controls and absorbed terms.
    loadings: (n,) the estimate is loadings · outcome.
    residuals: (n,) structural residuals. A row's influence is its loading times its residual.
    rank: number of identified parameters, absorbed ones included.
    directions: (n, ≤ 1 + m) orthonormal: what the regressors add to `projection`, as the
        instruments predict them.
    """

    estimate: float
    projection: Projection
    partialled: Floats
    lengths: Floats
    spreads: Floats
    errors: Floats
    loadings: Floats
    residuals: Floats
    rank: int
    directions: Floats

    def side(self, threshold: float) -> int:
        """+1 if the estimate is above the threshold, −1 if below, 0 if on it up to rounding."""
        size = self.lengths[0] + abs(threshold) * self.lengths[1]
        rounding = TIE_TOLERANCE * size * np.linalg.norm(self.loadings)
        gap = self.estimate - threshold
        return 0 if abs(gap) <= rounding else int(np.sign(gap))


def fit(regression: Regression) -> Fit | None:
    """Fit by OLS or 2SLS, without the controls that are collinear. None if not identified."""
    if regression.rows == 0:
        return None
    projection = project(regression)
    variables = Columns.of(regression.variables(), regression)
    partialled, lengths, errors = _partial_out(variables, projection, regression)
    spreads = lengths
    if projection.absorber is not None:
        present = lengths > 0
        shares = np.linalg.svd(partialled[:, present] / lengths[present], compute_uv=False)
        if projection.is_doubtful or is_weak(shares.astype(np.float64)):
            width = projection.rank - projection.buckets
            if projection.absorber.is_exact and regression.rows * width**2 <= _MOST_DENSE_PRODUCTS:
                return fit(regression.dense())
            projection = replace(projection, is_doubtful=True)
    elif (apart := _set_apart(variables, partialled, lengths, regression)) is not None:
        partialled, lengths, errors = _partial_out(apart, projection, regression)

    end = 2 + regression.endogenous.shape[1]
    outcome, regressors = partialled[:, 0], partialled[:, 1:end]
    predicted = regressors
    if regression.is_iv:
        instruments = span(partialled[:, end:], lengths[end:])
        predicted = instruments @ (instruments.T @ regressors)
    others = span(predicted[:, 1:], lengths[2:end])
    own = predicted[:, 0] - others @ (others.T @ predicted[:, 0])
    if np.linalg.norm(own) <= RANK_TOLERANCE * lengths[1]:
        return None

    loadings = own / (own @ own)
    estimate = float(loadings @ outcome)
    residuals = outcome - estimate * regressors[:, 0]
    if others.size:
        slopes = np.linalg.lstsq(others.T @ regressors[:, 1:], others.T @ residuals)[0]
        residuals = residuals - regressors[:, 1:] @ slopes
    rank = projection.rank + 1 + others.shape[1]
    added = np.column_stack([own / np.linalg.norm(own), others])
    return Fit(
        estimate, projection, partialled, lengths, spreads, errors, loadings, residuals, rank, added
    )


def fit_cost(regression: Regression) -> float:
    """The nominal seconds of `fit`, for limits on work."""
    width: int = regression.controls.shape[1] + 2 + 20 * len(regression.effects)
    return 1.5e-3 + regression.rows * (3e-7 + 8e-8 * width + 6e-10 * width**2)


def _partial_out(
    variables: Columns, projection: Projection, regression: Regression
) -> tuple[Floats, Floats, Floats]:
    """The variables after the whole span, their lengths after the buckets alone, their errors."""
    columns = within(variables.values, regression.bucket, regression.weights)
    lengths = np.linalg.norm(columns, axis=0)
    errors = variables.errors + error_share(projection) * lengths
    if projection.absorber is not None:
        columns, in_absorbing = projection.absorber.residualise(columns, is_demeaned=True)
        errors += in_absorbing
    return projection.sweep(columns), lengths, errors


def _set_apart(
    variables: Columns, partialled: Floats, lengths: Floats, regression: Regression
) -> Columns | None:
    """The variables, each weak one replaced by its own part. None if none is weak.

    The estimate depends on the further endogenous columns, and on the instruments, only through
    their spans. So those are also set apart from earlier ones of their kind.
    """
    end, result = 2 + regression.endogenous.shape[1], None
    for place, length in enumerate(lengths):
        earlier = np.arange(end if place >= end else 2, place)
        own = partialled[:, place]
        if len(earlier):
            basis = span(partialled[:, earlier], lengths[earlier])
            own = own - basis @ (basis.T @ own)
        if np.linalg.norm(own) < WEAK * length:
            others = Columns.of(regression.controls, regression).beside(variables.take(earlier))
            part = set_apart(variables.take(np.array([place])), others, regression, RANK_TOLERANCE)
            result = result or variables.take(np.arange(len(lengths)))
            result.values[:, place], result.errors[place] = part.values[:, 0], part.errors[0]
    return result


def error_share(projection: Projection) -> float:
    """What `within` and two passes of `sweep` add to a column's error, per unit of length.

    Errors in the coefficients do not count, since any combination of the controls will do.
    """
    rows, width = projection.basis.shape
    one_pass: float = min(projection.error, 1.0) + (width**1.5 + 8) * ROUNDOFF
    return within_error(rows) + 2 * one_pass


def span(columns: Floats, lengths: Floats) -> Floats:
    """Orthonormal basis of the directions that keep more than rounding of the given lengths."""
    present = lengths > 0
    left, singular, _ = np.linalg.svd(columns[:, present] / lengths[present], full_matrices=False)
    return left[:, singular > RANK_TOLERANCE]
