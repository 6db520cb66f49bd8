"""Both knapsacks, against every way to share the removals."""

from itertools import product

import numpy as np
import pytest

from robaudit._certify.paper.knapsack import knapsack, ku_knapsack
from tests.oracles import dense_paper


def draw(seed, shapes):
    rng = np.random.default_rng(seed)
    runs = [rng.standard_normal((count, size + 1)).round(seed % 3) for count, size in shapes]
    for run in runs:
        run[:, 0] = 0
    return runs


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("size", [1, 3, 14])
def test_knapsacks_find_the_best_sharing(meter, seed, size):
    runs = draw(seed, [(2, 1), (3, 2), (1, 4)])
    scores = [score for run in runs for score in run]
    expected = np.full((min(len(scores), size) + 1, size + 1), -np.inf)
    for sharing in product(*(range(len(score)) for score in scores)):
        if sum(sharing) <= size:
            cell = np.count_nonzero(sharing), sum(sharing)
            total = sum(score[removed] for score, removed in zip(scores, sharing, strict=True))
            expected[cell] = max(expected[cell], total)
    np.testing.assert_allclose(ku_knapsack(runs, size, meter), expected, atol=1e-12)
    np.testing.assert_allclose(knapsack(runs, size, meter), expected.max(axis=0), atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("size", [6, 70])
def test_leaving_out_weak_buckets_changes_nothing(meter, seed, size):
    runs = draw(seed, [(150, 1), (120, 3), (4, 90)])
    expected = dense_paper.knapsack_2d([score for run in runs for score in run], size)
    np.testing.assert_allclose(ku_knapsack(runs, size, meter), expected, atol=1e-12)
    np.testing.assert_allclose(knapsack(runs, size, meter), expected.max(axis=0), atol=1e-12)
