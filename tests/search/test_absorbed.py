"""Searches on absorbed slopes and effects, against the same searches on dense columns."""

import numpy as np
import pytest

from robaudit._core import schur
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.goals import refit
from robaudit._core.inference import Vcov, standard_error
from robaudit._search import Significance, Threshold, classic, path, pursuit, search
from robaudit._search.removable import Removable
from robaudit._search.state import State
from robaudit._search.work import WorkLimit
from tests.absorbing import KINDS, absorbing, by_dense_algebra, with_regressor


def state_of(regression, removed):
    removable = Removable.of(regression, fit(regression))
    return State(removable, removed, WorkLimit(Budget(), np.inf))


def found(regression, goal=None):
    goal = goal or Threshold(0.0)
    return search(regression, fit(regression), goal, most=regression.rows, budget=Budget())


def smallest(sets):
    return min(filter(None, sets.values()), key=lambda removal: removal.size)


def iterate(monkeypatch):
    monkeypatch.setattr(schur, "MOST_DIRECT", 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("iv", [False, True])
def test_states_agree_with_dense_ones(kind, iv):
    regression = absorbing(kind, 1, iv=iv)
    order = np.random.default_rng(0).permutation(regression.rows)
    absorbed, dense = (state_of(form, order[:50]) for form in (regression, regression.dense()))
    for row in [None, *order[40:60]]:
        if row is not None:
            absorbed.toggle(row)
            dense.toggle(row)
        for one, other in zip(absorbed.layers, dense.layers, strict=True):
            known = np.isfinite(other.leverage)
            assert one.lost == other.lost
            np.testing.assert_allclose(one.cross, other.cross, rtol=1e-7)
            np.testing.assert_allclose(one.leverage, other.leverage, rtol=1e-6, atol=1e-8)
            np.testing.assert_allclose(one.values[:, known], other.values[:, known], atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_updates_stay_exact_under_approximate_leverages(kind, monkeypatch):
    iterate(monkeypatch)
    regression = absorbing(kind, 1)
    order = np.random.default_rng(0).permutation(regression.rows)
    state = state_of(regression, order[:30])
    for row in order[24:45]:
        state.toggle(row)
    estimate = by_dense_algebra(regression.select(state.sign > 0))[0]
    assert state.removable.estimates(state.system()) == pytest.approx(estimate, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_searches_find_what_they_find_on_dense_columns(kind):
    regression = absorbing(kind, 1, rows=120)
    sets, dense = found(regression), found(regression.dense())
    assert [sets[name].size for name in ("amip", "kzc")] == [dense[n].size for n in ("amip", "kzc")]
    best = smallest(sets)
    assert best.size <= smallest(dense).size + 1
    for size, estimate in enumerate(best.path):
        rest = regression.select(regression.kept_without(best.rows[:size]))
        assert estimate == pytest.approx(by_dense_algebra(rest)[0], rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("kind", ["two factors", "two slopes"])
def test_searches_for_significance_agree_with_dense_ones(kind):
    regression = absorbing(kind, 0, rows=200, iv=True)
    goal = Significance(0.05, False, Vcov("cluster", (regression.bucket,)))
    assert found(regression, goal)["kzc"].size == found(regression.dense(), goal)["kzc"].size


def test_iterative_searches_come_close(monkeypatch):
    regression = absorbing("two factors", 0, rows=1200)
    exact = found(regression)
    iterate(monkeypatch)
    sets = found(regression)
    assert sets["amip"].size == exact["amip"].size
    assert smallest(sets).size <= 1.05 * smallest(exact).size + 1


def test_a_costly_order_is_bisected_and_its_path_interpolated(monkeypatch):
    regression = absorbing("two factors", 0, rows=1200)
    exact = found(regression)["amip"]
    monkeypatch.setattr(path, "_FACTORISED_ROWS", 4)
    monkeypatch.setattr(classic, "_STEPWISE_WORK", 0)
    monkeypatch.setattr(pursuit, "_PATH_WORK", 1)
    monkeypatch.setattr(pursuit, "_LATE_PATH_WORK", 0)
    quick = found(regression)["amip"]
    assert quick.size == exact.size > 12 and quick.estimate == exact.estimate
    np.testing.assert_allclose(quick.path[:5], exact.path[:5])
    np.testing.assert_allclose(quick.path, exact.path, atol=0.1 * exact.path[0])


def test_a_set_that_leaves_the_regressor_to_an_effect_is_found():
    regression = absorbing("two factors", 0, rows=300)
    level = regression.effects[0].level
    treated = level % 2 == 0
    exceptions = np.flatnonzero(level == 0)[:3]
    treated[exceptions] = False
    regression = with_regressor(regression, treated)
    best = smallest(found(regression, Threshold(1e6)))
    assert best.estimate is None and sorted(best.rows) == sorted(exceptions)


def test_no_refit_starts_once_the_time_is_up(monkeypatch):
    regression, budget, refits = absorbing("two factors", 0, rows=600), Budget(), []

    def interrupted(*arguments):
        refits.append(refit(*arguments))
        budget.interrupted = True
        return refits[-1]

    monkeypatch.setattr(pursuit, "refit", interrupted)
    fitted, vcov = fit(regression), Vcov("hc1")
    sets = search(regression, fitted, Threshold(0.0), most=600, budget=budget, vcov=vcov)
    assert len(refits) == 1 and sets["kzc"] is None
    rest = regression.select(regression.kept_without(sets["amip"].rows))
    assert sets["amip"].error == standard_error(fit(rest), vcov)
