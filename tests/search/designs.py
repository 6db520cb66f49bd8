"""Simulated regressions that the searches must cope with."""

import numpy as np

from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression

MODELS = ("ols", "weighted", "iv", "over-identified", "two endogenous")
VCOVS = ("iid", "hc1", "cluster")


def linear_model(seed, rows, model, strength):
    """A regression with buckets and uneven noise, whose t statistic is roughly `strength`."""
    rng = np.random.default_rng([seed, rows])
    controls = rng.standard_normal((rows, 2))
    noise = rng.standard_t(5, rows) * rng.uniform(0.4, 1.2, rows)
    count = {"iv": 1, "over-identified": 3, "two endogenous": 3}.get(model, 0)
    instruments = rng.standard_normal((rows, count))
    regressor = rng.standard_normal(rows) + 0.3 * controls[:, 0]
    if count:
        regressor = 0.6 * regressor + instruments[:, 0] + 0.3 * noise
    endogenous = None
    if model == "two endogenous":
        endogenous = instruments[:, 1:2] + 0.4 * (regressor + noise)[:, None]
    return Regression.build(
        strength / np.sqrt(rows) * regressor + controls[:, 1] + noise,
        regressor,
        controls=controls,
        bucket=rng.integers(0, 5, rows),
        weights=rng.uniform(0.3, 3, rows) if model in ("weighted", "over-identified") else None,
        instruments=instruments,
        endogenous=endogenous,
    )


def vcov_of(kind, rows):
    """Clusters, if asked for, are uneven, and the smallest have a single row."""
    cluster = np.sqrt(np.arange(rows) * 4).astype(np.intp)
    return Vcov(kind, (cluster,) if kind == "cluster" else ())


def masked(seed, rows, where):
    """A slope of about −0.15 that ten near-identical rows, the first ten, turn positive.

    They stand out in the "outcome", in the "regressor" too, or in a "control" as well.
    """
    rng = np.random.default_rng([seed, rows])
    regressor, control, noise = rng.standard_normal((3, rows))
    outcome = -0.15 * regressor + noise
    scale = np.sqrt(rows)
    far = {
        "outcome": (1.5, 0.05 * rows, 0.0),
        "regressor": (2 * scale, 2 * scale, 0.0),
        "control": (0.0, 0.0, 3 * scale),
    }[where]
    if where == "control":
        # The control explains the slope away, unless the ten rows pin its own slope to zero.
        regressor, outcome = regressor + control, outcome + 1.5 * control
    for column, value in zip((regressor, outcome, control), far, strict=True):
        column[:10] = value + 1e-3 * rng.standard_normal(10)
    return Regression.build(
        outcome, regressor, controls=control[:, None], bucket=np.zeros(rows, dtype=np.intp)
    )
