"""The bounds against the truth, found by refitting without every small set of rows."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from robaudit._certify.paper import acre, freund_hopkins, ohare
from robaudit._certify.paper.design import Design
from robaudit._certify.paper.methods import PLAIN, REFINED, ohare_effects
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Regression
from tests.oracles.enumeration import (
    estimates_at,
    estimates_without,
    fewest_removals,
    full_estimate,
)
from tests.problems import KINDS, simulate

METHODS = {
    "acre": partial(acre, budget=Budget()),
    "ohare": partial(ohare, budget=Budget()),
    "spectral acre": partial(acre, msn="spectral", budget=Budget()),
    "spectral ohare": partial(ohare, msn="spectral", budget=Budget()),
    "freund-hopkins": freund_hopkins,
}


def greatest_falls(regression, most):
    """Δ_0 … Δ_most. It is NaN where some set leaves the coefficient unidentified."""
    estimate = full_estimate(regression)
    falls = [(estimate - estimates_at(regression, k)) * np.sign(estimate) for k in range(most + 1)]
    return np.array([fall.max() for fall in falls])


def assert_encloses(upper, lower, falls, regression):
    rounding = 1e-7 * abs(full_estimate(regression))
    lost = np.isnan(falls)
    assert (upper[lost] == np.inf).all()
    assert (lower[upper == np.inf] == -np.inf).all()
    assert (falls[~lost] <= upper[~lost] + rounding).all()
    assert (falls[~lost] >= lower[~lost] - rounding).all()


def test_greatest_effects_lie_between_the_bounds(sign_problem, meter):
    finite = Counter()
    for seed in range(528):
        rows, most = [(13, 3), (16, 3), (24, 2), (30, 2)][seed // len(KINDS) % 4]
        regression = simulate(seed, rows)
        if regression.is_iv:
            lead, nothing = regression.instruments[:, 0], regression.instruments[:, :0]
            regression = replace(regression, regressor=lead, instruments=nothing)
        problem, falls = sign_problem(regression), greatest_falls(regression, most)
        for name, method in METHODS.items():
            bounds = method(problem, most=most)
            assert_encloses(bounds.upper_effect, bounds.lower_effect, falls, regression)
            finite[name] += np.isfinite(bounds.upper_effect[1:]).sum()
        for backend in (PLAIN, REFINED):
            effects = ohare_effects(Design.of(problem), most, backend, meter)
            assert_encloses(effects.upper, effects.lower, falls, regression)
    assert min(finite["ohare"], finite["spectral ohare"]) > 700
    assert min(finite.values()) > 400


def test_bounds_hold_while_weighted_buckets_are_emptied(sign_problem):
    emptied = 0
    bucket = np.repeat(np.arange(6), [1, 1, 2, 2, 3, 3])
    for seed in range(40):
        rng = np.random.default_rng(seed)
        regressor = np.resize([1.0, -1.0], 12) + 0.2 * rng.standard_normal(12)
        outcome = regressor + rng.standard_normal(12) + bucket
        weights = rng.uniform(0.5, 2, 12)
        regression = Regression.build(outcome, regressor, bucket=bucket, weights=weights)
        bounds = METHODS["ohare"](sign_problem(regression), most=4)
        falls = greatest_falls(regression, 4)
        assert_encloses(bounds.upper_effect, bounds.lower_effect, falls, regression)
        emptied += np.isfinite(bounds.upper_effect[2])
    assert emptied > 30


def test_no_certificate_exceeds_the_fewest_removals():
    informative = exact = 0
    for seed in range(180):
        regression = simulate(seed, 20, strength=8)
        fitted = fit(regression)
        threshold = fitted.estimate * [0.0, 0.6, 1.5, 0.0, -0.5][seed % 5]
        truth = fewest_removals(regression, threshold, 3) or 4
        problems = sign_problems(regression, fitted, threshold)
        lowers = [min(run(each, most=3).lower for each in problems) for run in METHODS.values()]
        assert min(lowers) >= 1
        assert max(lowers) <= truth
        informative += max(lowers) > 1
        exact += 1 < max(lowers) == truth
    assert informative > 80
    assert exact > 25


@pytest.mark.parametrize("name", METHODS)
def test_landing_exactly_on_the_threshold_reaches_it(sign_problem, name):
    # Means of 3/40 and 0: the estimate is exactly 0 once the three ones are gone.
    regression = Regression.build((np.arange(40) < 3) * 1.0, np.ones(40))
    assert fewest_removals(regression, 0.0, 3) == 3
    lower = METHODS[name](sign_problem(regression), most=10).lower
    assert lower <= 3 if name == "freund-hopkins" else lower == 3


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "iv"])
def test_removing_the_most_influential_rows_stays_within_the_bounds(sign_problem, kind):
    regression = simulate(1, 400, kind, strength=7)
    fitted = fit(regression)
    sign = np.sign(fitted.estimate)
    order = np.argsort(-sign * fitted.loadings * fitted.residuals)
    bounds = METHODS["ohare"](sign_problem(regression), most=30)
    for k, upper in enumerate(bounds.upper_effect):
        estimate = estimates_without(regression, [order[:k]])[0]
        if upper < np.inf:
            assert sign * (fitted.estimate - estimate) <= upper + 1e-7 * abs(fitted.estimate)
        assert k >= bounds.lower or sign * estimate > 0


def test_a_rare_indicator_is_certified_but_its_brittle_twin_is_not(sign_problem):
    rng = np.random.default_rng(0)
    rows, rare = 1000, np.arange(10)
    regressor = rng.standard_normal(rows)
    outcome = regressor + rng.standard_normal(rows)
    indicator = np.isin(np.arange(rows), rare)
    robust = Regression.build(outcome, regressor, bucket=np.where(indicator, 0, -1))
    # Off the rare rows, the column becomes a tiny multiple of the residual for a slope of −1.
    perturbed = np.where(indicator, 1.0, 1e-6 * (outcome + regressor))
    brittle = Regression.build(outcome, regressor, controls=perturbed[:, None])

    assert full_estimate(brittle) == pytest.approx(full_estimate(robust), rel=1e-3)
    assert estimates_without(brittle, [rare])[0] == pytest.approx(-1)
    assert METHODS["ohare"](sign_problem(robust), most=rows).lower > 100
    assert METHODS["acre"](sign_problem(robust), most=rows).lower == len(rare)
    for method in METHODS.values():
        assert method(sign_problem(brittle), most=20).lower <= len(rare)
