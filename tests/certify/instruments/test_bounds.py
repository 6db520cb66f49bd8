"""Covers and the screen of small sets, against a refit of every set."""

import os
from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.enumeration import enumerate_sets
from robaudit._certify.instruments import find_cover
from robaudit._certify.screen import Screen
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._kernel.instruments import System
from tests.iv_problems import (
    all_sets,
    fewest_iv_removals,
    iv_estimates,
    nearest_threshold,
    simulate_iv,
)

EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))


def covered(regression, threshold, most, **options):
    system = System(regression, fit(regression), threshold)
    return find_cover(system, most=most, budget=Budget(), **options).lower


def enumerated(regression, threshold, most):
    return enumerate_sets(regression, fit(regression), threshold, most=most, budget=Budget())


def test_no_cover_passes_a_threshold_that_a_set_just_reaches():
    lowers = []
    for seed in range(210 if EXHAUSTIVE else 5):
        regression = simulate_iv(seed, 22)
        threshold = nearest_threshold(regression, 3)
        if np.isfinite(threshold):
            lowers.append(covered(regression, threshold, 3, effort=0.2 if EXHAUSTIVE else 0.08))
            assert lowers[-1] <= fewest_iv_removals(regression, threshold, 3), seed
    assert np.mean(lowers) > 1.5


def test_more_effort_never_proves_less():
    regression = simulate_iv(0, 60, (1, 2), "gaussian", 7)
    lowers = [covered(regression, 0.0, 8, effort=effort) for effort in (0.001, 0.03, 0.06)]
    assert lowers == sorted(lowers)
    assert lowers[0] < lowers[-1]


def test_many_instruments_are_covered_along_their_axes():
    assert covered(simulate_iv(0, 300, (1, 7), "gaussian", 12), 0.0, 1) == 2


@pytest.mark.parametrize("shape", [(1, 2), (2, 2)])
def test_instruments_that_rest_on_two_rows_stop_both_bounds(shape):
    regression = simulate_iv(0, 20, shape, "gaussian", 30)
    instruments = regression.instruments * (np.arange(20) < 4)[:, None]
    instruments[2:, 0], instruments[:2, 1] = 0, 0
    regression = replace(regression, instruments=instruments)
    truth = fewest_iv_removals(regression, 0.0, 4)
    assert covered(regression, 0.0, 5, effort=0.1) <= truth
    assert enumerated(regression, 0.0, 5).lower == truth


@pytest.mark.parametrize("seed", range(700 if EXHAUSTIVE else 35))
def test_enumeration_is_exact(seed):
    regression, size = simulate_iv(seed, 14), 1 + seed // 5 % 4
    limits = [nearest_threshold(regression, count) for count in (size - 1, size)]
    threshold = 0.0 if np.isnan(limits[1]) else (limits[0] + limits[1]) / 2 - 1e-5
    truth, found = (
        fewest_iv_removals(regression, threshold, 4),
        enumerated(regression, threshold, 4),
    )
    assert found.lower <= (truth or 5)
    # A threshold that far out comes from fits that are all but lost, which stay in doubt.
    if abs(threshold) < 20:
        assert found.lower == (truth or 5)
        assert (found.rows is None) == (truth is None)


@pytest.mark.parametrize("seed", range(350 if EXHAUSTIVE else 15))
def test_the_screen_clears_no_set_that_ties(seed, monkeypatch):
    monkeypatch.setattr("robaudit._certify.screen._BLOCK", 40)
    regression, sets = simulate_iv(seed, 13, kind="weights"), all_sets(13, 1 + seed % 4)
    estimates, fitted = iv_estimates(regression, sets), fit(regression)
    threshold = np.sort(estimates)[len(sets) // 10]
    batches = Screen.of(regression, fitted, threshold).doubtful(sets.shape[1])
    doubtful = {tuple(rows) for batch in batches for rows in batch.tolist()}
    gaps = (estimates - threshold) / (fitted.estimate - threshold)
    sizes = np.bincount(regression.bucket + 1)
    for rows, gap in zip(sets.tolist(), gaps, strict=True):
        if (np.bincount(regression.bucket[rows] + 1, minlength=len(sizes)) < sizes)[1:].all():
            assert gap > 0 or tuple(rows) in doubtful
    assert len(doubtful) <= (gaps <= 1e-3).sum() + len(sets) // 10
