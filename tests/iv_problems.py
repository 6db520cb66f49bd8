"""Seeded 2SLS models that are not ratios, and their fits by plain formulas. All are simulated."""

from itertools import combinations

import numpy as np

from robaudit._core.fit import fit
from robaudit._core.regression import NO_BUCKET, Regression
from tests.oracles.enumeration import dense_controls

# Endogenous regressors and instruments.
SHAPES = ((1, 2), (1, 3), (2, 2), (2, 3), (3, 3))
KINDS = ("gaussian", "heavy tails", "weights", "tiny buckets", "weak", "ties", "collinear")


def simulate_iv(seed, rows, shape=None, kind=None, strength=None):
    """The shape and the kind cycle with the seed. `strength` is roughly the t statistic."""
    count, instruments = shape or SHAPES[seed % len(SHAPES)]
    kind = kind or KINDS[seed % len(KINDS)]
    rng = np.random.default_rng([seed, rows])
    while True:
        regression = _draw(rng, rows, count, instruments, kind, strength or rng.uniform(4, 20))
        fitted = fit(regression)
        if fitted is not None and fitted.side(0.0):
            return regression


def _draw(rng, rows, count, width, kind, strength):
    def noise(*shape):
        if kind == "ties":
            return rng.integers(0, 2, shape).astype(float)
        return rng.standard_t(2.5 if kind == "heavy tails" else 30, shape)

    instruments, controls, error = noise(rows, width), noise(rows, rng.integers(2)), noise(rows)
    first = np.linalg.qr(rng.standard_normal((width, count)))[0] * (0.7 if kind == "weak" else 3)
    regressors = instruments @ first + noise(rows, count) + 0.5 * error[:, None]
    slopes = rng.standard_normal(count)
    slopes[0] = rng.choice([-1, 1]) * strength / np.sqrt(rows) / np.linalg.norm(first[:, 0])
    outcome = regressors @ slopes + error + instruments @ rng.normal(0, 0.3, width)
    if kind == "collinear":
        instruments[:, 1] = instruments[:, 0] + 10 ** rng.uniform(-4, -1) * instruments[:, 1]
        instruments = (instruments + 10) * 10 ** rng.uniform(-5, 5, width)
    buckets = rows // 4 if kind == "tiny buckets" else rng.integers(3)
    bucket = rng.integers(0, buckets, rows) if buckets else np.full(rows, NO_BUCKET)
    return Regression.build(
        outcome,
        regressors[:, 0],
        controls=controls,
        bucket=bucket.astype(np.intp),
        weights=10 ** rng.uniform(-1, 1, rows) if kind == "weights" else None,
        instruments=instruments,
        endogenous=regressors[:, 1:],
    )


def all_sets(rows, size):
    return np.array(list(combinations(range(rows), size)), dtype=int, ndmin=2)


def residuals_without(regression, sets, columns, controls=None):
    """(sets, n, q) weighted residuals of raw columns on the model's controls and any others."""
    root = np.tile(np.sqrt(regression.weights), (len(sets), 1))
    np.put_along_axis(root, sets, 0.0, axis=1)
    design = dense_controls(regression)
    design = design if controls is None else np.column_stack([design, controls])
    basis = orthonormal(root[:, :, None] * design)
    left = root[:, :, None] * columns
    return left - basis @ (basis.transpose(0, 2, 1) @ left)


def orthonormal(stack):
    lengths = np.linalg.norm(stack, axis=1, keepdims=True)
    basis, singular, _ = np.linalg.svd(stack / np.where(lengths > 0, lengths, 1), False)
    return basis * (singular > 1e-11)[:, None, :]


def iv_estimates(regression, sets):
    """The estimate without each set, or NaN where it is lost."""
    left = residuals_without(regression, sets, regression.variables())
    end = 2 + regression.endogenous.shape[1]
    basis = orthonormal(left[:, :, end:])
    fits = basis.transpose(0, 2, 1) @ left[:, :, :end]
    others = orthonormal(fits[:, :, 2:])
    own = fits[:, :, 1] - (others @ (others.transpose(0, 2, 1) @ fits[:, :, 1:2]))[:, :, 0]
    squares = (own**2).sum(axis=1)
    is_lost = squares <= 1e-20 * regression.weights @ regression.regressor**2
    return (own * fits[:, :, 0]).sum(axis=1) / np.where(is_lost, np.nan, squares)


def nearest_threshold(regression, size):
    """The threshold below the estimate that sets of up to this size just reach, or NaN."""
    sets = (all_sets(regression.rows, count) for count in range(size + 1))
    return np.min([iv_estimates(regression, batch).min() for batch in sets])


def fewest_iv_removals(regression, threshold, most):
    """k* for the threshold, or None if it exceeds `most`. Ties and lost estimates reach it."""
    gap = fit(regression).estimate - threshold
    for size in range(1, most + 1):
        estimates = iv_estimates(regression, all_sets(regression.rows, size))
        if not ((estimates - threshold) / gap > 1e-11).all():
            return size
    return None
