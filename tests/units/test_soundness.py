"""Bounds by units against enumeration."""

import os

import numpy as np
import pytest

from robaudit._certify.unit_enumeration import enumerate_units
from robaudit._certify.units import bound_units
from robaudit._core.budget import Budget
from robaudit._core.combination import mark_rounded
from robaudit._core.fit import fit
from robaudit._core.goals import Threshold
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Effect, Regression
from robaudit._kernel import InvalidStep
from robaudit._kernel.units import replay_units
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._search.units import GramFits, UnitPursuit
from tests.units.panels import draw, fewest_units

PROBLEMS = 2100 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 42


def test_no_bound_is_above_the_truth_and_most_reach_it():
    exact = 0
    for seed in range(PROBLEMS):
        regression, fitted, unit = draw(seed)
        truth, lowers = fewest_units(regression, fitted, unit), []
        for problem in sign_problems(regression, fitted, 0.0):
            bound = bound_units(UnitProblem(problem, unit), unit.max() + 1, Budget())
            if bound.proof is not None:
                proven = replay_units(UnitProblem(problem, unit), bound.proof, Budget())
                assert proven == bound.lower - 1
            lowers.append(bound.lower)
        assert min(lowers) <= truth, seed
        exact += min(lowers) == truth
    print(f"{exact} of {PROBLEMS} exact")
    assert exact >= 0.85 * PROBLEMS


def test_searches_and_enumeration_find_the_truth_and_single_refits_are_fresh_ones():
    found = 0
    for seed in range(30):
        regression, fitted, unit = draw(seed, 6)
        truth, panel = fewest_units(regression, fitted, unit), GramFits.of(regression, fitted, unit)
        pursuit = UnitPursuit(regression, fitted, unit, panel, Threshold(0.0), Budget())
        sizes = [len(own) for own in pursuit.search(unit.max() + 1).values() if own is not None]
        assert min(sizes) >= truth
        found += min(sizes) == truth
        lower, _ = enumerate_units(regression, fitted, unit, 0.0, range(1, 7), Budget(), 10.0)
        assert lower == truth
        for left_out, estimate in zip(*pursuit.left_out(), strict=True):
            fresh = fit(regression.select(unit != left_out))
            expected = np.nan if fresh is None else fresh.estimate
            np.testing.assert_allclose(estimate, expected, 1e-5, 1e-6 * abs(fitted.estimate))
    assert found >= 27


@pytest.mark.parametrize("code", [1e9, 1e13, 1e15, 1e19])
@pytest.mark.parametrize("kind", ["plain", "rounded", "absorbed"])
def test_a_summary_keeps_a_control_that_a_code_hides_once_a_unit_has_gone(kind, code):
    rng, unit = np.random.default_rng(0), np.arange(24) // 4
    controls, (x, noise) = rng.normal(size=(24, 2)), rng.normal(size=(2, 24))
    controls[0] = controls[4, 0] = code
    effects = (Effect(np.arange(24) % 2),) if kind == "absorbed" else ()
    regression = Regression.build(x + noise, x, controls=controls, bucket=0 * unit, effects=effects)
    regression = mark_rounded(regression) if kind == "rounded" else regression
    ground = UnitProblem(sign_problems(regression, fit(regression), 0.0)[0], unit)
    try:
        shared = ground.summary_of(unit != 1).shared
    except InvalidStep:
        shared = None
    assert shared in (None, ground.summary.shared)


@pytest.mark.parametrize("code", [None, 1e9, 1e15])
def test_refits_with_spare_instruments_clear_only_what_is_beyond_rounding(code):
    rng, unit = np.random.default_rng(0), np.arange(60) // 10
    instruments, noise = rng.normal(size=(60, 2)), rng.normal(size=60)
    x = instruments @ [1.0, -1.0] + noise / 2
    if code:
        instruments[0] = instruments[10, 0] = code
    effects = (Effect(np.arange(60) % 5),)
    regression = Regression.build(
        x + noise, x, bucket=unit, instruments=instruments, effects=effects
    )
    fitted = fit(regression)
    plain = regression.dense()
    threshold = fitted.estimate - (0.5 if code else 0.08)
    truth = fewest_units(plain, fit(plain), unit, threshold)
    lower, _ = enumerate_units(regression, fitted, unit, threshold, range(1, 7), Budget(), 10.0)
    assert lower <= truth and (code or lower == truth > 1)
