"""The enclosure against enumeration and against the searches.

ROBAUDIT_EXHAUSTIVE=1 (`make exhaustive`) runs the full numbers of problems and prints a summary.
"""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.enclosure import enclose
from robaudit._certify.enclosure.branching import Brancher
from robaudit._certify.enclosure.quotas import by_quotas, level_quotas
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Regression
from robaudit._kernel import Claim
from robaudit._kernel.steps import Narrow
from robaudit._search import Threshold, search
from tests.certify.enclosure.checks import enclosed, solved
from tests.oracles.enumeration import estimates_at, fewest_removals
from tests.problems import ABSORBED_KINDS, KINDS, simulate

EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))


def summarise(title, results):
    """Print how often the bound is exact, among all and where the truth is above 1."""
    exact, hard, hard_exact = Counter(), Counter(), Counter()
    for seed, (lower, truth) in enumerate(results):
        for kind in (KINDS[seed % len(KINDS)], "all"):
            exact[kind] += lower == truth
            hard[kind] += truth > 1
            hard_exact[kind] += lower == truth > 1
    print(f"\n{title}: {len(results)} problems, {exact['all']} exact. Exact where above 1:")
    for kind in (*KINDS, "all"):
        print(f"  {kind:16} {hard_exact[kind]:5} of {hard[kind]}")
    return hard_exact["all"] / hard["all"]


def test_never_above_enumeration():
    results = []
    for seed in range(5040 if EXHAUSTIVE else 144):
        regression, threshold, truth = solved(seed)
        lower = enclosed(regression, threshold, truth + seed % 2)
        assert lower <= truth, f"seed {seed}"
        results.append((lower, truth))
    assert summarise("Against enumeration", results) > 0.6


@pytest.mark.parametrize("kind", ABSORBED_KINDS)
def test_never_above_enumeration_with_more_absorbed(kind):
    seeds, exact = range(0, 840, 1 if EXHAUSTIVE else 281), 0
    for seed in seeds:
        regression, threshold, truth = solved(seed, kind)
        lower = enclosed(regression, threshold, truth + seed % 2)
        assert lower <= truth, f"seed {seed}"
        exact += lower == truth > 1
    print(f"\n{kind}: {len(seeds)} problems, {exact} exact and above 1")
    assert exact >= len(seeds) / 3


def test_never_above_a_found_set():
    results = []
    for seed in range(312 if EXHAUSTIVE else 24):
        rng = np.random.default_rng(seed)
        rows = int(rng.choice([100, 200, 400, 800, 1600] if EXHAUSTIVE else [100, 200, 400]))
        regression = simulate(seed, rows, strength=rng.uniform(1.5, 5))
        sets = search(regression, fit(regression), Threshold(0.0), most=rows, budget=Budget())
        upper = min(len(removal.rows) for removal in sets.values() if removal)
        lower = enclosed(regression, 0.0, upper, effort=0.2)
        assert lower <= upper, f"seed {seed}"
        results.append((lower, upper))
    assert summarise("Against the searches", results) > 0.6


def small_panel(seed, units=4, periods=6):
    """With an odd seed, one unit is rare and one is common."""
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(units * periods), periods)
    if seed % 2:
        unit[rng.integers(1, 4) : periods] = 1
    regressor = rng.standard_normal(len(unit))
    return Regression.build(
        regressor + rng.standard_t(3, len(unit)),
        regressor,
        controls=(unit[:, None] == np.arange(1, units)).astype(float),
        bucket=period % 2,
    )


def by_cases(problem, most):
    """The largest size up to `most` that quotas and branches prove, within a little work."""
    for k in range(most, 0, -1):
        claim = Claim.about(problem, Budget()).then(Narrow(k))
        run, spent = by_quotas(claim, level_quotas(claim, k), Brancher(lambda rows: None)), 0.0
        try:
            while spent < 0.4:
                spent += next(run)
        except StopIteration as end:
            if end.value is not None:
                return end.value.proven
    return 0


def test_the_split_into_cases_is_never_above_enumeration():
    certified = 0
    for seed in range(100 if EXHAUSTIVE else 8):
        regression = small_panel(seed)
        threshold = np.nanmin(estimates_at(regression, 4))
        problem = sign_problems(regression, fit(regression), threshold)[0]
        safe = by_cases(problem, 4)
        assert safe < fewest_removals(regression, threshold, 4), f"seed {seed}"
        certified += safe
    assert certified >= 12


def test_a_set_that_crowds_one_level_is_not_missed():
    """The leverage of a rare level's rows is such that the best set takes most of them."""
    certified = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rare = np.arange(30) < 5
        regressor, noise = rng.standard_normal((2, 30)) * np.where(rare, 3, 1)
        regression = Regression.build(
            regressor + noise,
            regressor,
            controls=rare[:, None].astype(float),
            bucket=np.zeros(30, np.intp),
        )
        threshold = np.nanmin(estimates_at(regression, 3))
        problem = sign_problems(regression, fit(regression), threshold)[0]
        safe = by_cases(problem, 3)
        assert safe < fewest_removals(regression, threshold, 3), f"seed {seed}"
        certified += safe
    assert certified >= 6


@pytest.mark.parametrize("noise", [1e-3, 1e-8, 1e-13])
def test_a_dummy_with_a_tiny_perturbation_is_brittle(noise):
    """Without its three rows, such a column can explain the outcome and take the sign with it."""
    rng = np.random.default_rng(0)
    regressor = rng.standard_normal(300)
    outcome = regressor + rng.standard_normal(300)
    dummy = (np.arange(300) < 3).astype(float)

    def regression(column):
        bucket = np.zeros(300, dtype=np.intp)
        return Regression.build(outcome, regressor, controls=column[:, None], bucket=bucket)

    brittle = regression(dummy + noise * (1 - dummy) * (outcome + regressor))
    assert fit(brittle.select(dummy == 0)).estimate == pytest.approx(-1)
    assert enclosed(brittle, 0.0, 30) <= 3
    assert enclosed(regression(dummy), 0.0, 30) == 31


@pytest.mark.parametrize("outlier", [4, 1e5])
@pytest.mark.parametrize("trace", [1e-9, 1.5e-10, 1e-11, 1e-12])
def test_twin_controls_that_differ_on_one_row_and_by_a_trace(trace, outlier):
    """Without that row the trace becomes a control, however small it is beside the outliers."""
    x, noise, twin, hidden = np.random.default_rng(1).standard_normal((4, 100))
    twin[1:3] = outlier, -outlier
    controls = np.column_stack([twin, twin + 0.1 * (np.arange(100) == 0) + trace * hidden])
    regression = Regression.build(
        x + noise + 3 * hidden, x + 2 * hidden, controls=controls, bucket=np.zeros(100, np.intp)
    )
    # The same span, in columns that leave nothing to a tolerance.
    plain = replace(regression, controls=np.column_stack([twin, controls[:, 1] - twin]))
    assert fit(plain).estimate > 1 > fit(plain.select(np.arange(100) > 2)).estimate
    assert enclosed(regression, 1.0, 40) <= 3


def test_light_rows_far_from_the_heavy_ones_hide_no_control():
    x, noise, twin, hidden = np.random.default_rng(2).standard_normal((4, 250))
    hidden[:3], x[:3], noise[:3] = 7, 3, 3
    row = np.arange(250)
    twin += 2e4 * (row < 100)
    regression = Regression.build(
        x + noise,
        x,
        controls=np.column_stack([row == 50, twin, twin + 1e-6 * hidden]),
        bucket=np.zeros(250, np.intp),
        weights=np.where(row < 100, 1.0, 1e-9),
    )
    threshold = fit(regression.select(row > 2)).estimate
    assert enclosed(regression, threshold, 20) <= 3


def test_no_certificate_within_the_margin():
    regression = simulate(0, 50)
    fitted = fit(regression)
    problem = sign_problems(regression, fitted, fitted.estimate * (1 - 1e-12))[0]
    result = enclose(problem, most=5, budget=Budget())
    assert (result.lower, result.obstacle) == (1, "margin")
