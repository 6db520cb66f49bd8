import numpy as np
import pytest

from robaudit._core.fit import fit
from tests.oracles.enumeration import estimates_without
from tests.problems import simulate


@pytest.mark.parametrize("seed", range(120))
def test_refit_matches_dense_least_squares(seed):
    regression = simulate(seed, 14)
    rng = np.random.default_rng(seed)
    for size in (0, 2, 5, 9, 14):
        removed = rng.permutation(14)[:size]
        expected = estimates_without(regression, [removed])[0]
        fitted = fit(regression.select(regression.kept_without(removed)))
        if np.isnan(expected):
            assert fitted is None
        else:
            assert fitted.estimate == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_controls_that_fit_every_kept_row_lose_the_estimate_in_both():
    regression, removed = simulate(30, 13, strength=3), [11, 7, 2, 5, 10, 1, 6, 9, 3]
    assert np.isnan(estimates_without(regression, [removed])[0])
    assert fit(regression.select(regression.kept_without(removed))) is None
