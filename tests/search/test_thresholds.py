"""Searches for a threshold: the published sizes, the plain definitions, and awkward data."""

from dataclasses import replace

import numpy as np
import pytest

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.regression import Regression
from robaudit._search import Threshold, classic, greedy, improve, search
from tests.oracles.enumeration import estimates_without, fewest_removals
from tests.oracles.greedy import greedy_threshold, refit
from tests.problems import KINDS, simulate
from tests.search.designs import MODELS, linear_model, masked
from tests.search.studies import study


def run(regression, threshold=0.0, **options):
    options = {"most": regression.rows, "budget": Budget(), **options}
    return search(regression, fit(regression), Threshold(threshold), **options)


def best(found):
    return min(filter(None, found.values()), key=lambda removal: removal.size)


def check(regression, removal, threshold=0.0):
    """The set reaches the threshold in an independent refit, which gives the same estimate."""
    gap = removal.path[0] - threshold
    after = estimates_without(regression, [removal.rows])[0]
    assert len(set(removal.rows)) == removal.size == len(removal.path) - 1
    assert not (after - threshold) / gap > 1e-9
    assert removal.path[-1] == pytest.approx(after, rel=1e-5, abs=1e-7 * abs(gap), nan_ok=True)
    assert (removal.estimate is None) == np.isnan(after)


@pytest.mark.parametrize(
    ("name", "amip", "kzc", "smallest"),
    [
        ("nightlights", 136, 110, 110),
        ("np 8", 5, 5, 5),
        ("np 9", 21, 21, 21),
        ("np 10", 26, 26, 26),
        ("p 8", 225, 224, 224),
        ("p 9", 321, 314, 314),
        ("p 10", 570, 555, 555),
        ("uncleaned", 601, 581, 581),
        ("voting", 33, 29, 28),
        ("angelucci", 1, 1, 1),
        ("attanasio", 15, 15, 15),
        ("crepon", 11, 11, 11),
    ],
)
def test_sizes_on_the_studies(data_dir, name, amip, kzc, smallest):
    regression, _ = study(data_dir, name)
    found = run(regression)
    assert (found["amip"].size, found["kzc"].size) == (amip, kzc)
    assert best(found).size <= smallest
    check(regression, best(found))


@pytest.mark.parametrize("model", MODELS)
def test_amip_and_kzc_are_their_plain_definitions(model):
    regression = linear_model(1, 70, model, -3)
    full = refit(regression, np.ones(70, bool))
    threshold = full.estimate / 4
    found = run(regression, threshold, classic_only=True)
    assert list(found) == ["amip", "kzc"]
    assert list(found["kzc"].rows) == greedy_threshold(regression, threshold, 70)

    order = np.argsort(-np.sign(full.estimate) * full.influence)[: found["amip"].size]
    path = [
        refit(regression, regression.kept_without(order[:k])).estimate
        for k in range(len(order) + 1)
    ]
    assert list(found["amip"].rows) == list(order)
    assert found["amip"].path == pytest.approx(path)
    assert list(np.array(path) / threshold > 1) == [True] * len(order) + [False]


def test_searches_nearly_always_find_the_optimum_of_small_problems():
    optimal = []
    for seed in range(8 * len(KINDS)):
        regression = simulate(seed, 13, strength=3)
        found = run(regression)
        for removal in found.values():
            check(regression, removal)
        optimal.append(fewest_removals(regression, 0.0, best(found).size - 1) is None)
    assert np.mean(optimal) >= 0.97


@pytest.mark.parametrize("rows", [300, 40_000])
@pytest.mark.parametrize("where", ["outcome", "regressor", "control"])
def test_ten_outliers_that_hide_each_other_are_found(where, rows):
    assert set(best(run(masked(0, rows, where), most=rows // 20)).rows) <= set(range(10))


def test_masking_defeats_the_classic_searches():
    assert best(run(masked(0, 2000, "control"), classic_only=True)).size > 100


def staggered_panel(absorb_units):
    """One of 30 units is treated in 9 of 12 periods, with an effect far above the noise."""
    unit, period = np.divmod(np.arange(360), 12)
    treated = ((unit == 0) & (period >= 3)).astype(float)
    bucket, other = (unit, period) if absorb_units else (period, unit)
    return Regression.build(
        50 * treated + np.random.default_rng(0).standard_normal(360),
        treated,
        controls=(other[:, None] == np.unique(other)[1:]).astype(float),
        bucket=bucket,
    )


@pytest.mark.parametrize("absorb_units", [True, False])
def test_removing_the_rows_that_identify_the_coefficient(absorb_units):
    removal = best(run(staggered_panel(absorb_units)))
    assert sorted(removal.rows) == [0, 1, 2]
    assert removal.estimate is None


def test_removing_all_of_a_few_treated_rows():
    treated = (np.arange(3000) < 25).astype(float)
    outcome = 30 * treated + np.random.default_rng(0).standard_normal(3000)
    removal = best(run(Regression.build(outcome, treated, bucket=np.arange(3000) % 4)))
    assert sorted(removal.rows) == list(range(25))
    assert removal.estimate is None


def test_an_iv_estimate_is_overturned_through_its_first_stage():
    instrument, noise, error = np.random.default_rng(1).standard_normal((3, 400))
    regressor = 0.1 * instrument + noise
    outcome = 0.1 * regressor + 3 * instrument + error
    intercept = np.zeros(400, dtype=np.intp)
    regression = Regression.build(
        outcome, regressor, bucket=intercept, instruments=instrument[:, None]
    )
    first_stage = Regression.build(regressor, instrument, bucket=intercept)
    removal = best(run(regression))
    assert removal.size == best(run(first_stage)).size
    check(regression, removal)


def test_an_estimate_that_lands_on_the_threshold_reaches_it():
    treated = np.repeat([0.0, 1.0], 20)
    outcome = (np.arange(40) >= 36).astype(float)
    found = run(Regression.build(outcome, treated, bucket=np.zeros(40, dtype=np.intp)))
    assert [removal.size for removal in found.values()] == [4, 4]
    assert found["kzc"].estimate == pytest.approx(0, abs=1e-14)


def test_rows_of_leverage_one_change_nothing():
    regression = linear_model(2, 80, "ols", 4)
    padded = regression.select(np.r_[:80, :6])
    padded = replace(
        padded,
        bucket=np.r_[regression.bucket, 5, 6, 7, 0, 0, 0],
        controls=np.column_stack([padded.controls, np.eye(86)[:, 83:]]),
    )
    for name, removal in run(regression, classic_only=True).items():
        assert list(run(padded, classic_only=True)[name].rows) == list(removal.rows)


@pytest.mark.parametrize("column", ["outcome", "regressor", "controls"])
def test_a_code_for_missing_does_not_blind_the_updates(column):
    regression = masked(0, 300, "control").select(np.arange(300) >= 10)
    values = getattr(regression, column).copy()
    values[:2] = 999_999_999.0
    regression = replace(regression, **{column: values})
    clean = regression.select(np.arange(290) >= 2)
    full, after = fit(regression).estimate, fit(clean).estimate
    threshold = after + 0.05 * np.sign(after - full)
    removal = best(run(regression, threshold))
    assert removal.size <= 2 + best(run(clean, threshold, classic_only=True)).size
    path = [
        fit(regression.select(regression.kept_without(removal.rows[:k]))).estimate
        for k in range(removal.size + 1)
    ]
    assert removal.path == pytest.approx(path, rel=1e-5)


def test_screening_and_batches_cost_few_rows(monkeypatch):
    regression = linear_model(0, 6000, "weighted", 20)
    exact = run(regression, classic_only=True)["kzc"]
    monkeypatch.setattr(greedy, "_SCREEN_ABOVE", 1000)
    monkeypatch.setattr(greedy, "_POOL_ROWS", 1000)
    assert list(run(regression, classic_only=True)["kzc"].rows) == list(exact.rows)
    monkeypatch.setattr(classic, "_KZC_SINGLES", 10)
    batched = run(regression, classic_only=True)["kzc"]
    assert batched.size <= 1.02 * exact.size
    check(regression, batched)


def test_most_limits_the_searches():
    regression = masked(0, 300, "control")
    assert run(regression, most=9) == {"amip": None, "kzc": None}
    assert run(regression, most=10)["swaps"].size == 10


def test_an_interruption_keeps_the_sets_found_so_far():
    budget = Budget()
    budget.on_progress = lambda stage, share: setattr(budget, "interrupted", True)
    regression = linear_model(0, 3000, "ols", 15)
    found = run(regression, budget=budget)
    assert found["kzc"] is None
    check(regression, found["amip"])


def test_an_estimate_already_on_the_threshold_is_no_error():
    regression = linear_model(0, 40, "ols", 3)
    assert best(run(regression, fit(regression).estimate)).size == 1


def test_improve_follows_a_suggested_order():
    regression = masked(0, 300, "control")
    known = best(run(regression, classic_only=True))

    def improved(known):
        orders, goal = [np.arange(40)[::-1]], Threshold(0.0)
        limits = {"floor": 1, "most": 300, "budget": Budget()}
        return improve(regression, fit(regression), goal, orders, best=known, **limits)

    assert sorted(improved(known).rows) == list(range(10))
    assert improved(improved(known)) is None
