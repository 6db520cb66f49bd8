"""Each convention against dense formulas, and the searches under each."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.inference import LARGE_SAMPLE, Correction, Vcov, standard_error
from robaudit._core.regression import Regression
from robaudit._core.singletons import without_singletons
from robaudit._search import Significance, search
from tests.search.designs import MODELS, linear_model

ROWS = 150
FIRST, SECOND = np.random.default_rng(1).integers(0, [[14], [25]], (2, ROWS))
CONVENTIONS = {
    "hc0": Vcov("hc0"),
    "hc2": Vcov("hc2"),
    "hc3": Vcov("hc3"),
    "iid, large": Vcov("iid", correction=LARGE_SAMPLE),
    "cluster, large": Vcov("cluster", (FIRST,), correction=LARGE_SAMPLE),
    "two-way": Vcov("cluster", (FIRST, SECOND)),
    "two-way, each": Vcov("cluster", (FIRST, SECOND), correction=Correction(clusters="each")),
}


def test_against_statsmodels():
    rng = np.random.default_rng(0)
    y, x, z = rng.standard_t(4, (3, ROWS))
    root = rng.uniform(0.5, 2, ROWS)
    regression = Regression.build(y, x, controls=z[:, None], bucket=FIRST % 3, weights=root**2)
    dense = sm.OLS(root * y, root[:, None] * np.column_stack([x, z, np.eye(3)[FIRST % 3]])).fit()
    expected = {
        "hc0": dense.HC0_se[0],
        "hc2": dense.HC2_se[0],
        "hc3": dense.HC3_se[0],
        "iid, large": dense.bse[0] * np.sqrt(dense.df_resid / ROWS),
        "two-way, each": np.sqrt(cov_cluster_2groups(dense, FIRST, SECOND)[0][0, 0]),
    }
    for name, value in expected.items():
        assert standard_error(fit(regression), CONVENTIONS[name]).value == pytest.approx(value)
    large = standard_error(fit(regression), CONVENTIONS["cluster, large"])
    assert large.critical_value(0.05) == pytest.approx(1.959964)
    assert standard_error(fit(regression), CONVENTIONS["two-way"]).degrees == 13


@pytest.mark.parametrize("name", CONVENTIONS)
@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
def test_the_searches_do_as_well_as_dropping_the_best_row_in_turn(name, seed, model):
    regression, vcov = linear_model(seed, ROWS, model, 3.5), CONVENTIONS[name]

    def excess(rows):
        kept = regression.kept_without(np.array(rows, dtype=np.intp))
        fitted = fit(regression.select(kept))
        error = standard_error(fitted, vcov.select(kept))
        return abs(fitted.estimate) / error.value - error.critical_value(0.05) if error else -1

    goal, side = Significance(0.05, False, vcov), np.sign(excess([]))
    found = search(regression, fit(regression), goal, most=ROWS, budget=Budget())
    best = min(filter(None, found.values()), key=lambda removal: removal.size)
    assert side * excess(best.rows) <= 0
    fitted, gone = fit(regression), []
    shortlist = np.argsort(-np.abs(fitted.loadings * fitted.residuals))[:12].tolist()
    for _ in range(min(best.size - 1, 6)):
        gone.append(min(set(shortlist) - set(gone), key=lambda row: side * excess([*gone, row])))
        assert side * excess(gone) > 0


def test_singletons_that_a_removal_leaves_are_not_counted():
    rng = np.random.default_rng(2)
    bucket = np.repeat(np.arange(10), 2)
    regression = Regression.build(*rng.standard_normal((2, 20)), bucket=bucket)
    vcov = Vcov("cluster", (bucket,), (bucket,), pruned=(bucket,))
    one, both = (np.arange(20) >= count for count in (1, 2))
    left, dropped = (standard_error(fit(regression.select(k)), vcov.select(k)) for k in (one, both))
    assert (left.value, left.degrees) == pytest.approx((dropped.value, 8))


def test_a_long_chain_of_singletons_unravels_to_its_cycle():
    place = np.arange(20_001)
    first, second = np.append(place // 2, [10_000] * 2), np.append((place + 1) // 2, [10_001] * 2)
    kept = without_singletons([first, second], np.ones(len(first), dtype=bool))
    assert np.flatnonzero(kept).tolist() == [20_001, 20_002]
