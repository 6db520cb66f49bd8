"""Simulated regressions with slopes and several factors, and their plain dense equivalents."""

from dataclasses import replace

import numpy as np

from robaudit._core.regression import Effect, Regression

KINDS = (
    "two factors",
    "disconnected",
    "nested",
    "three factors",
    "chain",
    "slopes",
    "two slopes",
    "slopes of an effect",
    "rows in no level",
)


def absorbing(kind, seed, rows=160, *, iv=False):
    """Buckets and levels are uneven, so that some have one or two rows. Odd seeds have weights."""
    rng = np.random.default_rng([seed, rows])

    def uneven(levels):
        return (levels * rng.random(rows) ** 2).astype(np.intp)

    count = rows // 6
    bucket, second, year = uneven(count), uneven(count // 2), rng.integers(0, 6, rows)
    slopes, effects = np.empty((rows, 0)), [Effect(second)]
    match kind:
        case "disconnected":
            effects = [Effect(second // 3 * 3 + bucket % 3)]
        case "nested":
            effects = [Effect(bucket // 4), Effect(year), Effect(bucket // 8 * 6 + year)]
        case "three factors":
            # Age, period and cohort share a trend, which no pair of them shows.
            effects = [Effect(year), Effect(year + bucket % 5)]
        case "chain":
            effects = [Effect(bucket + rng.integers(0, 2, rows))]
        case "slopes":
            slopes, effects = 1990.0 + year[:, None], []
        case "two slopes":
            slopes, effects = np.column_stack([1990.0 + year, year**2.0]), [Effect(year)]
        case "slopes of an effect":
            effects += [Effect(second, 1990.0 + year), Effect(year, rng.normal(size=rows))]
        case "rows in no level":
            bucket, effects = bucket - 1, [Effect(second - 1)]
    control, instrument, noise = rng.standard_t(4, (3, rows))
    regressor = instrument + 0.4 * noise * iv + 0.3 * control + np.sin(second) + 0.1 * year
    return Regression.build(
        4 / np.sqrt(rows) * regressor + control + np.cos(bucket) + noise,
        regressor,
        controls=np.column_stack([control, rng.random(rows) < 0.1]),
        bucket=bucket,
        weights=rng.lognormal(0, 1, rows) if seed % 2 else None,
        instruments=(instrument + rng.normal(0, 0.3, rows))[:, None] if iv else None,
        slopes=slopes,
        effects=tuple(effects),
    )


def absorbed_columns(regression):
    """A column for every level of everything absorbed, redundant or not. Slopes are centred."""
    sloped = (Effect(regression.bucket, slope) for slope in regression.slopes.T)
    blocks = []
    for effect in (Effect(regression.bucket), *sloped, *regression.effects):
        values = np.ones(regression.rows) if effect.values is None else effect.values
        values = values - 1990 * (values.min() >= 1990)
        blocks.append((effect.level[:, None] == np.arange(effect.levels)) * values[:, None])
    return np.column_stack(blocks)


def by_dense_algebra(regression):
    """The estimate or None, the rank of the absorbed terms and controls, and their residualiser."""
    root = np.sqrt(regression.weights)
    columns = np.column_stack([absorbed_columns(regression), regression.controls]) * root[:, None]
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    basis = left[:, singular > 1e-9]

    def residual(column):
        return root * column - basis @ (basis.T @ (root * column))

    lead = residual(regression.instruments[:, 0] if regression.is_iv else regression.regressor)
    denominator = lead @ residual(regression.regressor)
    estimate = lead @ residual(regression.outcome) / denominator if lead @ lead > 1e-16 else None
    return estimate, basis.shape[1], residual


def with_regressor(regression, regressor):
    return replace(regression, regressor=regressor.astype(float))
