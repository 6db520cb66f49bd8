"""Significance sets hold in statsmodels, and are no larger than a plain greedy search's."""

from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import orth

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.inference import Vcov, standard_error
from robaudit._core.regression import Regression
from robaudit._search import Significance, search
from tests.oracles.enumeration import dense_controls
from tests.oracles.greedy import greedy_significance
from tests.search.designs import MODELS, VCOVS, linear_model, vcov_of
from tests.search.studies import study


def run(regression, flip, vcov, alpha=0.05):
    goal = Significance(alpha, flip, vcov)
    found = search(regression, fit(regression), goal, most=regression.rows, budget=Budget())
    return sorted(filter(None, found.values()), key=lambda removal: removal.size)


def statsmodels_fit(regression, vcov, removed):
    """Estimate, SE and p-value. 2SLS is OLS of (fitted part + structural residual) on X̂."""
    kept = regression.kept_without(np.asarray(removed, dtype=int))
    root = np.sqrt(regression.weights[kept])[:, None]
    controls = orth(root * dense_controls(regression)[kept])
    variables = root * regression.variables()[kept]
    end = 2 + regression.endogenous.shape[1]
    outcome, design = variables[:, 0], np.column_stack([variables[:, 1:end], controls])
    if regression.is_iv:
        instruments = orth(np.column_stack([variables[:, end:], controls]))
        predicted = instruments @ (instruments.T @ design)
        outcome = outcome - (design - predicted) @ sm.OLS(outcome, predicted).fit().params
        design = predicted
    options = {"cov_type": {"iid": "nonrobust", "hc1": "HC1", "cluster": "cluster"}[vcov.kind]}
    if vcov.clusters:
        options["cov_kwds"] = {"groups": np.unique(vcov.clusters[0][kept], return_inverse=True)[1]}
    result = sm.OLS(outcome, design).fit(use_t=True, **options)
    return result.params[0], result.bse[0], result.pvalues[0]


def error_without(regression, vcov, removal):
    kept = regression.kept_without(removal.rows)
    return standard_error(fit(regression.select(kept)), vcov.select(kept))


def check(regression, vcov, flip, removal, alpha=0.05):
    before, _, p_before = statsmodels_fit(regression, vcov, [])
    after, error, p_after = statsmodels_fit(regression, vcov, removal.rows)
    fresh = error_without(regression, vcov, removal).value
    assert (removal.estimate, fresh) == pytest.approx((after, error))
    if flip:
        assert p_after < alpha and before * after < 0
    else:
        assert (p_after < alpha) != (p_before < alpha)


STARTS = [(3.5, False), (-0.7, False), (-1.5, True), (-3.5, False), (0.7, False), (1.5, True)]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(product(MODELS, VCOVS, range(2)))))
def test_small_samples(seed, case):
    model, kind, _ = case
    strength, flip = STARTS[(seed + seed // 6) % 6]
    regression, vcov = linear_model(seed, 150, model, strength), vcov_of(kind, 150)
    removals = run(regression, flip, vcov)
    check(regression, vcov, flip, removals[0])
    cluster = next(iter(vcov.clusters), None)
    assert greedy_significance(regression, flip, kind, cluster, removals[0].size - 1) is None


@pytest.mark.parametrize(
    ("name", "kind", "flip", "shortlist"),
    [
        ("nightlights", "cluster", False, 1),
        ("voting", "cluster", False, 10),
        ("voting", "hc1", True, 10),
        ("np 8", "cluster", False, 3),
        ("np 9", "cluster", True, 2),
        ("np 10", "iid", False, 3),
        ("p 8", "cluster", False, 1),
        ("angelucci", "hc1", True, 10),
        ("attanasio", "iid", False, 10),
        ("crepon", "hc1", False, 10),
    ],
)
def test_the_studies(data_dir, name, kind, flip, shortlist):
    regression, cluster = study(data_dir, name)
    vcov = Vcov(kind, (cluster,) if kind == "cluster" else ())
    removal = run(regression, flip, vcov)[0]
    check(regression, vcov, flip, removal)
    most = removal.size - 1
    assert greedy_significance(regression, flip, kind, cluster, most, shortlist=shortlist) is None


def test_every_search_uses_the_given_level():
    regression, vcov = linear_model(0, 150, "ols", 6), Vcov("hc1")
    for alpha in (0.001, 0.2):
        removals = run(regression, False, vcov, alpha)
        assert len(removals) >= 2
        for removal in removals:
            check(regression, vcov, False, removal, alpha)


def test_a_lost_estimate_is_not_significant_and_is_no_flip():
    treated = (np.arange(100) < 3).astype(float)
    outcome = 30 * treated + np.random.default_rng(0).standard_normal(100)
    regression = Regression.build(outcome, treated, bucket=np.zeros(100, dtype=np.intp))
    removal = run(regression, False, Vcov())[0]
    assert (sorted(removal.rows), removal.estimate) == ([0, 1, 2], None)
    assert run(regression, True, Vcov()) == []


def test_a_lost_standard_error_is_not_significant():
    regressor, noise = np.random.default_rng(0).standard_normal((2, 60))
    regression = Regression.build(100 * regressor + noise, regressor)
    vcov = Vcov("cluster", ((np.arange(60) < 1).astype(np.intp),))
    removal = run(regression, False, vcov)[0]
    assert (list(removal.rows), error_without(regression, vcov, removal)) == ([0], None)
    assert removal.estimate == pytest.approx(100, rel=0.01)
