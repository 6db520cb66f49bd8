"""Seeded regressions that are awkward on purpose. All data here are simulated."""

import numpy as np

from robaudit._core.fit import fit
from robaudit._core.regression import NO_BUCKET, Effect, Regression

KINDS = (
    "gaussian",
    "heavy tails",
    "ties",
    "wide weights",
    "tiny buckets",
    "two-way",
    "near-collinear",
    "badly scaled",
    "few treated",
    "no controls",
    "partly bucketed",
    "iv",
)
# These absorb more than the buckets' constants, and are drawn only by name.
ABSORBED_KINDS = ("slopes", "sparse effects")


def simulate(seed, rows, kind=None, strength=None):
    """An identified regression of the given kind, which by default cycles with the seed.

    `strength` is roughly the t statistic; by default it is drawn.
    """
    kind = kind or KINDS[seed % len(KINDS)]
    rng = np.random.default_rng([seed, rows])
    while True:
        regression = _draw(rng, rows, kind, strength or rng.uniform(1.5, 9))
        fitted = fit(regression)
        if (
            fitted is not None
            and fitted.side(0.0) != 0
            and fitted.projection.basis.shape[1] == regression.controls.shape[1]
        ):
            return regression


def _draw(rng, rows, kind, strength):
    def noise(*shape):
        if kind == "heavy tails":
            return rng.standard_t(rng.choice([1.5, 3]), shape)
        if kind == "ties":
            return rng.integers(0, 2, shape).astype(float)
        return rng.standard_normal(shape)

    width = int(rng.integers(0, 3 + rows // 60))
    controls = noise(rows, 0 if kind == "no controls" else width)
    bucket = rng.integers(0, rng.integers(1, 4 + rows // 25), rows)
    weights = rng.uniform(0.3, 3, rows) if rng.random() < 0.3 else np.ones(rows)
    regressor = noise(rows) if rng.random() < 0.7 else rng.integers(0, 2, rows).astype(float)
    instruments, slopes, effects = None, None, ()

    if kind == "wide weights":
        weights = 10 ** rng.uniform(-3, 3, rows)
    elif kind == "tiny buckets":
        bucket = rng.integers(0, rows // 3, rows)
    elif kind == "two-way":
        second = rng.choice(4, rows, p=[0.5, 0.3, 0.17, 0.03])
        dummies = second[:, None] == np.unique(second)[1:]
        controls = np.column_stack([controls[:, 1:], dummies])
    elif kind == "near-collinear":
        twin = noise(rows)
        gap = 10 ** rng.uniform(-6, -1)
        controls = np.column_stack([controls[:, 1:], twin, twin + gap * noise(rows)])
        if rng.random() < 0.5:
            regressor = regressor + 10 ** rng.uniform(0, 3) * twin
    elif kind == "few treated":
        regressor = (rng.permutation(rows) < rng.integers(2, 5 + rows // 20)).astype(float)
        strength *= 3
    elif kind == "partly bucketed":
        bucket = np.where(rng.random(rows) < rng.choice([0.4, 1]), NO_BUCKET, bucket)
    elif kind == "iv":
        instruments = noise(rows, 1)
        regressor = regressor + rng.uniform(0.5, 3) * instruments[:, 0]
    elif kind == "slopes":
        years = rng.integers(0, 8, (rows, 1)) + rng.choice([0.0, 1990.0])
        slopes = np.column_stack([years, noise(rows)])[:, : rng.choice([1, 1, 2])]
        controls = controls[:, 1:]
    elif kind == "sparse effects":
        second = (rng.integers(2, 4 + rows // 25) * rng.random(rows) ** 1.5).astype(np.intp)
        effects = (Effect(second), Effect(second - 1, noise(rows)))[: rng.choice([1, 1, 2])]
        controls = controls[:, 1:]

    slope = rng.choice([-1, 1]) * strength / np.sqrt(rows) / max(regressor.std(), 0.1)
    outcome = slope * regressor + noise(rows) + controls @ rng.standard_normal(controls.shape[1])
    if kind == "ties":
        agrees = rng.random(rows) < 0.5 + min(strength / np.sqrt(rows) / 2, 0.45)
        outcome = ((regressor > 0) == agrees).astype(float)
    elif kind == "badly scaled":
        controls = (controls + 100) * 10 ** rng.uniform(-8, 8, controls.shape[1])
        regressor = (regressor + 100) * 10 ** rng.uniform(-8, 8)
        outcome = (outcome + 100) * 10 ** rng.uniform(-8, 8)
    return Regression.build(
        outcome,
        regressor,
        controls=controls,
        bucket=bucket.astype(np.intp),
        weights=weights,
        instruments=instruments,
        slopes=slopes,
        effects=effects,
    )
