"""Whole audits of awkward regressions against enumeration, however early they are stopped."""

import os
from functools import partial

import numpy as np
import pandas as pd
import pytest

from robaudit import audit
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._data import open_source
from robaudit._verify.repeat import repeat
from robaudit._verify.run import verify
from tests.audit.samples import counting_clock
from tests.oracles import significance
from tests.oracles.enumeration import fewest_removals
from tests.problems import simulate

KINDS = ("iv", "heavy tails", "iv", "ties", "wide weights", "few treated", "two-way")
TARGETS = ("sign", "2sigma", "threshold", "significant-flip")
SEEDS = 280 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 12


def as_table(regression):
    """The regression as a table and a formula."""
    columns = {f"c{index}": column for index, column in enumerate(regression.controls.T)}
    controls = " + ".join([*columns, "C(g)"])
    columns |= {"y": regression.outcome, "x": regression.regressor, "w": regression.weights}
    frame = pd.DataFrame(columns).assign(g=regression.bucket)
    if regression.is_iv:
        return frame.assign(z=regression.instruments[:, 0]), f"y ~ {controls} | x ~ z"
    return frame, f"y ~ x + {controls}"


def as_sample(regression):
    """The same for the oracle of significance. Weights make the errors HC1."""
    columns = regression.regressor[:, None], regression.controls, regression.instruments
    return significance.Sample(
        regression.outcome, *columns, regression.weights, (regression.bucket,), errors="hc1"
    )


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_bounds_hold_and_verify_under_every_limit(seed):
    regression = simulate(seed, 13, KINDS[seed % len(KINDS)])
    frame, formula = as_table(regression)
    rng, target = np.random.default_rng(seed), TARGETS[seed % len(TARGETS)]
    if np.allclose(fit(regression).residuals, 0):
        target = "sign"  # A perfect fit has no standard error.
    options = {"weights": "w", "target": target, "require": int(rng.integers(0, 5))}
    if target == "threshold":
        options["threshold"] = rng.normal()

    results = [audit(frame, formula, **options)]
    results.append(audit(frame, formula, max_k=int(rng.integers(1, 4)), **options))
    with counting_clock():
        results.append(audit(frame, formula, time_limit=10 ** rng.uniform(1.3, 2.7), **options))

    whole = results[0]
    values = [whole.threshold or 0.0]
    if target == "2sigma":
        values = [whole.estimate + side * 2 * whole.std_error for side in (-1, 1)]
    most = max(result.lower for result in results)
    if target == "significant-flip":
        sizes = [significance.fewest(as_sample(regression), most, flip=True)]
    else:
        sizes = [fewest_removals(regression, value, most) for value in values]
    truth = min(filter(None, sizes), default=most + 1)
    for result in results:
        assert result.lower <= truth <= (result.upper or truth)
        assert result.gate.status != "certified" or truth > result.gate.rows
        assert verify(result, open_source(frame), partial(repeat, {}, Budget())) == []
