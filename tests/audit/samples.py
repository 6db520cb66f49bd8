"""Small simulated tables, an independent refit of them, and a clock for time limits."""

import itertools
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from robaudit._core.regression import Regression

FORMULA = "y ~ x + z + C(g)"
IV_FORMULA = "outcome ~ z | g | d ~ offer"


def panel(rows=150, seed=0, slope=0.3):
    """An OLS and an IV regression on the same rows, with groups, clusters and weights."""
    rng = np.random.default_rng([seed, rows])
    x, z, noise, shock, second = rng.standard_normal((5, rows))
    group = np.arange(rows) % max(2, rows // 30)
    offer = rng.integers(0, 2, rows)
    treated = 1.5 * offer + 0.4 * second + 0.5 * shock
    return pd.DataFrame(
        {
            "y": slope * x + 0.5 * z + 0.3 * group + noise,
            "x": x,
            "z": z,
            "g": group,
            "village": rng.integers(0, 25, rows),
            "w": rng.uniform(0.5, 2, rows),
            "offer": offer,
            "second": second,
            "d": treated,
            "outcome": slope * treated + z + 0.5 * shock + 0.8 * noise,
            "name": [f"unit {row}" for row in range(1, rows + 1)],
        }
    )


def without(frame, rows):
    """The table less these rows, counted from 1."""
    return frame.drop(frame.index[[row - 1 for row in rows]])


def refit(frame, rows=(), cluster=None):
    kept = without(frame, rows)
    if cluster is None:
        return smf.ols(FORMULA, kept).fit()
    return smf.ols(FORMULA, kept).fit(
        cov_type="cluster", cov_kwds={"groups": kept[cluster]}, use_t=True
    )


def as_regression(frame, iv=False):
    return Regression.build(
        frame["outcome" if iv else "y"].to_numpy(),
        frame["d" if iv else "x"].to_numpy(),
        controls=frame[["z"]].to_numpy(),
        bucket=frame["g"].to_numpy(),
        instruments=frame[["offer"]].to_numpy(float) if iv else None,
    )


@contextmanager
def counting_clock():
    """Time limits run on a clock that advances by one second whenever it is read."""
    clock = SimpleNamespace(monotonic=itertools.count(1).__next__)
    with pytest.MonkeyPatch.context() as patch:
        for module in ("_core.budget", "_audit.effort", "_audit.run"):
            patch.setattr(f"robaudit.{module}.time", clock)
        yield
