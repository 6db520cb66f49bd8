"""The fresh fit: the estimate of a regression, computed from its raw rows."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats
from robaudit._core.projection import RANK_TOLERANCE, Projection, column_errors, project, within
from robaudit._core.regression import Regression

# An estimate this close to a threshold, relative to the size of the data, lies on it.
TIE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Fit:
    """An identified estimate. Arrays are in rows scaled by √weight.

    projection: the span of the buckets and controls.
    partialled: (n, 2 + m + r) `Regression.variables()` with that span projected out.
    lengths: (2 + m + r,) the variables' norms with only the buckets projected out.
    errors: (2 + m + r,) each column of `partialled` is within this distance of the exact variable
        plus some exact combination of the controls and buckets.
    loadings: (n,) the estimate is loadings · outcome.
    residuals: (n,) structural residuals. A row's influence is its loading times its residual.
    rank: number of identified parameters, absorbed ones included.
    """

    estimate: float
    projection: Projection
    partialled: Floats
    lengths: Floats
    errors: Floats
    loadings: Floats
    residuals: Floats
    rank: int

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
    variables = regression.variables()
    demeaned = within(variables, regression.bucket, regression.weights)
    lengths = np.linalg.norm(demeaned, axis=0)
    partialled = projection.residualise(demeaned)
    errors = column_errors(regression, variables, lengths) + _residual_errors(projection, lengths)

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
    return Fit(estimate, projection, partialled, lengths, errors, loadings, residuals, rank)


def _residual_errors(projection: Projection, lengths: Floats) -> Floats:
    """What two passes of `residualise` add: the error in the basis, and the products' rounding.

    Errors in the coefficients do not count, since any combination of the controls will do.
    """
    width = projection.basis.shape[1]
    share: float = 2 * (min(projection.error, 1.0) + (width**1.5 + 8) * ROUNDOFF)
    return share * lengths


def span(columns: Floats, lengths: Floats) -> Floats:
    """Orthonormal basis of the directions that keep more than rounding of the given lengths."""
    present = lengths > 0
    left, singular, _ = np.linalg.svd(columns[:, present] / lengths[present], full_matrices=False)
    return left[:, singular > RANK_TOLERANCE]
