"""The same design with well-behaved errors, and exactly the same estimate and standard error.

In rows scaled by √weight, the errors are σ·(√(1 − ρ)·ε + √ρ·b·s), with ε standard normal for each
row and b for each cluster. σ, ρ and an IV's endogeneity are fitted to the real residuals.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.demeaning import least_squares
from robaudit._core.fit import Fit, span
from robaudit._core.inference import Vcov, standard_error
from robaudit._core.regression import Regression

_SEED = 0
# Draws of each kind of error from which ρ is fitted, and the most that ρ may be.
_PILOTS, _MOST_SHARED = 12, 0.95
_TRIES = 20


def simulated_outcomes(regression: Regression, fitted: Fit, vcov: Vcov) -> Iterator[Floats]:
    """(n,) outcomes, without end unless the draws keep giving no standard error."""
    rng, error = np.random.default_rng(_SEED), standard_error(fitted, vcov)
    assert error is not None
    endogenous = _endogenous_part(regression, fitted)
    rest = fitted.residuals - endogenous
    spread = _spread(rest, regression.weights)

    def own() -> Floats:
        return _residuals(regression, fitted, spread * rng.standard_normal(regression.rows))

    share, cluster = 0.0, vcov.clusters[0] if vcov.clusters else None
    if cluster is not None:
        shape = spread * _shape(fitted.loadings, cluster)

        def shared() -> Floats:
            effects = rng.standard_normal(cluster.max() + 1)
            return _residuals(regression, fitted, shape * effects[cluster])

        pilots = [
            [_sums(fitted, draw(), cluster) for draw in (own, shared)] for _ in range(_PILOTS)
        ]
        share = _share(_sums(fitted, rest, cluster), *np.mean(pilots, axis=0))

    failures = 0
    while failures < _TRIES:
        noise = own()
        if share:
            noise = np.sqrt(1 - share) * noise + np.sqrt(share) * shared()
        if cluster is not None:
            noise = _residuals(regression, fitted, _balanced(noise, rest, fitted.loadings, cluster))
        residuals = endogenous + noise * (np.linalg.norm(rest) / np.linalg.norm(noise))
        drawn = standard_error(replace(fitted, residuals=residuals), vcov)
        if drawn is None or not drawn.value > 0:
            failures += 1
            continue
        failures, change = 0, residuals * (error.value / drawn.value) - fitted.residuals
        yield regression.outcome + change / np.sqrt(regression.weights)


def _residuals(regression: Regression, fitted: Fit, errors: Floats) -> Floats:
    """What the fit would leave of these errors. Adding that to the outcome moves no estimate."""
    left, directions = fitted.projection.residualise(errors[:, None])[:, 0], fitted.directions
    regressors = fitted.partialled[:, 1 : 2 + regression.endogenous.shape[1]]
    return left - regressors @ least_squares(directions.T @ regressors, directions.T @ left)


def _endogenous_part(regression: Regression, fitted: Fit) -> Floats:
    """The residuals' fit on those of an IV's first stages, which belong to the design."""
    if not regression.is_iv:
        return np.zeros(regression.rows)
    end = 2 + regression.endogenous.shape[1]
    regressors = fitted.partialled[:, 1:end]
    instruments = span(fitted.partialled[:, end:], fitted.lengths[end:])
    basis = span(regressors - instruments @ (instruments.T @ regressors), fitted.lengths[1:end])
    return basis @ (basis.T @ fitted.residuals)


def _spread(residuals: Floats, weights: Floats) -> Floats:
    """(n,) σ, with σ² = a + b·weight: a for analytic weights, and b for sampling weights."""
    squares, relative = residuals**2 / (np.mean(residuals**2) or 1.0), weights / weights.mean()
    if np.ptp(relative) < 1e-9:
        return np.ones(len(weights))
    slope = float(np.clip(np.mean(squares * (relative - 1)) / relative.var(), 0, 1))
    return np.asarray(np.sqrt(1 - slope + slope * relative))


def _shape(loadings: Floats, cluster: Indices) -> Floats:
    """(n,) s: the loadings with a mean square of 1 in each cluster.

    Only correlation along them matters to the estimate. For a treatment that is assigned by
    cluster, b·s is a random effect; in a panel, it stands for serial correlation.
    """
    size = np.sqrt(np.bincount(cluster, loadings**2) / np.maximum(np.bincount(cluster), 1))
    return loadings / np.where(size > 0, size, 1.0)[cluster]


def _balanced(noise: Floats, real: Floats, loadings: Floats, cluster: Indices) -> Floats:
    """The noise, with the real sizes of the part that makes the clusters' scores and of the rest.

    So each draw has the real design effect, and not only their average.
    """
    squares = np.bincount(cluster, loadings**2)
    squares[squares == 0] = np.inf

    def parts(errors: Floats) -> tuple[Floats, Floats, Floats]:
        scores = np.bincount(cluster, loadings * errors)
        along = loadings * (scores / squares)[cluster]
        return along, errors - along, np.array([scores @ scores, np.sum((errors - along) ** 2)])

    (along, across, sizes), (*_, wanted) = parts(noise), parts(real)
    factors = np.sqrt(wanted / np.where(sizes > 0, sizes, np.inf))
    return np.asarray(factors[0] * along + factors[1] * across)


def _sums(fitted: Fit, residuals: Floats, cluster: Indices) -> Floats:
    """(2,) the estimate's variance with clusters and without. Their ratio is the design effect."""
    scores = fitted.loadings * residuals
    return np.array([np.sum(np.bincount(cluster, scores) ** 2), scores @ scores])


def _share(real: Floats, own: Floats, shared: Floats) -> float:
    """The ρ at which the mixture of two kinds of error has the real design effect."""
    short = real[0] * own[1] - real[1] * own[0]
    spare = real[1] * shared[0] - real[0] * shared[1]
    if short <= 1e-9 * real[0] * own[1]:
        return 0.0
    return float(min(short / (short + max(spare, 0.0)), _MOST_SHARED))
