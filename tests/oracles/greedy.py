"""Plain greedy searches, which refit the whole regression for every row they consider.

They expand the absorbed factor and use none of the package's linear algebra.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from tests.oracles.enumeration import dense_controls


@dataclass(frozen=True)
class Refit:
    """`influence` is each kept row's first-order effect on the estimate."""

    estimate: float
    t: float
    critical: float
    influence: np.ndarray


def refit(regression, kept, kind="iid", cluster=None, alpha=0.05):
    """OLS or 2SLS on the kept rows, or None if the estimate or its standard error is lost."""
    root = np.sqrt(regression.weights[kept])[:, None]
    controls = root * dense_controls(regression)[kept]
    raw = root * regression.variables()[kept]
    lengths = np.linalg.norm(controls, axis=0)
    controls = controls[:, lengths > 0] / lengths[lengths > 0]
    slopes, _, rank, _ = np.linalg.lstsq(controls, raw, rcond=1e-11)
    left = raw - controls @ slopes
    if np.linalg.norm(left[:, 1]) <= 1e-10 * np.linalg.norm(raw[:, 1]):
        return None

    end = 2 + regression.endogenous.shape[1]
    outcome, regressors, instruments = left[:, 0], left[:, 1:end], left[:, end:]
    predicted = regressors
    if regression.is_iv:
        predicted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
    loadings = np.linalg.pinv(predicted)
    estimates = loadings @ outcome
    residuals = outcome - regressors @ estimates
    influence = loadings[0] * residuals

    rows = len(outcome)
    degrees = rows - rank - len(estimates)
    if degrees < 1:
        return None
    if kind == "cluster":
        groups = len(np.unique(cluster[kept]))
        if groups < 2:
            return None
        scores = np.bincount(cluster[kept], influence)
        variance = scores @ scores * groups / (groups - 1) * (rows - 1) / degrees
        degrees = groups - 1
    elif kind == "hc1":
        variance = influence @ influence * rows / degrees
    else:
        variance = residuals @ residuals / degrees * (loadings[0] @ loadings[0])
    t = estimates[0] / np.sqrt(variance)
    return Refit(estimates[0], t, stdtrit(degrees, 1 - alpha / 2), influence)


def greedy_threshold(regression, threshold, most):
    """The rows that go when each step takes the one that moves the estimate furthest."""
    side = np.sign(refit(regression, np.ones(regression.rows, bool)).estimate - threshold)

    def gap(kept):
        result = refit(regression, kept)
        return -np.inf if result is None else side * (result.estimate - threshold)

    return _greedy(regression.rows, gap, np.flatnonzero, most)


def greedy_significance(regression, flip, kind, cluster, most, alpha=0.05, shortlist=None):
    """The rows that go when each step takes the one that brings t nearest to its goal.

    With `shortlist`, a step tries only that many rows: those with most influence on the estimate.
    """

    def fitted(kept):
        return refit(regression, kept, kind, cluster, alpha)

    full = fitted(np.ones(regression.rows, bool))
    side, significant = np.sign(full.t), abs(full.t) > full.critical

    def gap(kept):
        result = fitted(kept)
        if result is None:
            return -np.inf if significant and not flip else np.inf
        if flip:
            return result.critical + side * result.t
        return (abs(result.t) - result.critical) * (1 if significant else -1)

    def candidates(kept):
        rows = np.flatnonzero(kept)
        if shortlist is None:
            return rows
        towards = side if flip or significant else -side
        return rows[np.argsort(-towards * fitted(kept).influence)[:shortlist]]

    return _greedy(regression.rows, gap, candidates, most)


def _greedy(rows, gap, candidates, most):
    kept, removed = np.ones(rows, bool), []
    while len(removed) < most:
        least, row = min((gap(kept & (np.arange(rows) != row)), row) for row in candidates(kept))
        kept[row] = False
        removed.append(row)
        if least <= 0:
            return removed
    return None
