"""Bounds by units against enumeration."""

import os

import numpy as np

from robaudit._certify.unit_enumeration import enumerate_units
from robaudit._certify.units import bound_units
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.goals import Threshold
from robaudit._core.problem import sign_problems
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
