"""Batched enumeration gives the answer of refitting every set."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from robaudit._certify.enumeration import Enumerated, _all_sets, enumerate_sets
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.regression import Regression
from tests.oracles.enumeration import estimates_without, fewest_removals
from tests.oracles.greedy import refit
from tests.problems import KINDS, simulate
from tests.search.designs import linear_model


def run(regression, threshold=0.0, **options):
    options = {"most": 4, "budget": Budget(), **options}
    return enumerate_sets(regression, fit(regression), threshold, **options)


@pytest.mark.parametrize(("rows", "size"), [(1, 1), (9, 1), (9, 4), (9, 9), (70, 69)])
def test_every_set_is_tried_once(rows, size):
    sets = [tuple(sorted(one)) for batch in _all_sets(rows, size, 7) for one in batch]
    assert sorted(sets) == list(combinations(range(rows), size))


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_exact(kind):
    for seed in range(20):
        regression = simulate(seed, 12 + seed % 4, kind)
        estimate = fit(regression).estimate
        threshold = (0.0, 0.0, 0.6, 1.5)[seed % 4] * estimate
        truth, result = fewest_removals(regression, threshold, 4), run(regression, threshold)
        assert result.lower == (truth or 5)
        assert (result.rows is None) == (truth is None)
        if truth:
            after = estimates_without(regression, [result.rows])[0]
            assert len(set(result.rows)) == truth
            assert not (after - threshold) / (estimate - threshold) > 1e-9


def test_over_identified_iv_is_enumerated():
    regression = linear_model(1, 16, "over-identified", 5)
    full = fit(regression).estimate

    def lowest(size):
        kept = (regression.kept_without(list(rows)) for rows in combinations(range(16), size))
        return min(refit(regression, mask).estimate for mask in kept)

    assert lowest(2) < lowest(1) < full
    assert run(regression, (lowest(1) + lowest(2)) / 2).lower == 2


def test_a_row_that_swamps_a_control_is_settled_by_a_fresh_fit():
    control, noise = np.random.default_rng(0).standard_normal((2, 40))
    regression = Regression.build(5 * control - 0.3 * noise, control + 0.3 * noise)
    regression = replace(regression, controls=np.r_[1e12, control[1:]][:, None])
    result = run(regression)
    assert (result.lower, list(result.rows)) == (1, [0])


def test_limits_leave_the_bound_proven_so_far():
    regression = linear_model(0, 60, "ols", 100)
    assert run(regression, most=2) == Enumerated(3, None)
    assert run(regression, most=20, work=1e7) == Enumerated(3, None)
    assert run(regression, proven=12, most=20) == Enumerated(12, None)
    assert run(regression, proven=2, budget=Budget(interrupted=True)) == Enumerated(2, None)
    assert run(regression, fit(regression).estimate) == Enumerated(1, None)
