"""The updated fit agrees with a fresh one."""

import numpy as np
import pytest

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.inference import Vcov, standard_error
from robaudit._search.path import estimates_along
from robaudit._search.removable import Removable
from robaudit._search.significance import TStatistic
from robaudit._search.state import NO_ROWS, State
from robaudit._search.work import WorkLimit
from tests.problems import KINDS, simulate
from tests.search.designs import MODELS, VCOVS, linear_model, vcov_of


def regression_of(kind, rows):
    return linear_model(0, rows, kind, 4) if kind in MODELS else simulate(3, rows, kind)


def state_of(regression, removed=NO_ROWS):
    return State(Removable.of(regression, fit(regression)), removed, WorkLimit(Budget(), np.inf))


def fresh_estimate(regression, kept):
    fitted = fit(regression.select(kept))
    return np.nan if fitted is None else fitted.estimate


@pytest.mark.parametrize("kind", sorted({*KINDS, *MODELS}))
def test_toggles_keep_every_leave_one_out_estimate_exact(kind):
    regression = regression_of(kind, 60)
    state = state_of(regression)
    for row in np.random.default_rng(0).integers(0, 45, 300):
        state.toggle(row)
    expected = [
        fresh_estimate(regression, (state.sign > 0) ^ (np.arange(60) == row)) for row in range(60)
    ]
    estimates = state.removable.estimates(state.toggled_systems())
    assert estimates == pytest.approx(expected, rel=1e-5, abs=0, nan_ok=True)


@pytest.mark.parametrize("kind", sorted({*KINDS, *MODELS}))
def test_path_is_the_refitted_estimate_after_each_removal(kind):
    regression = regression_of(kind, 400)
    order = np.argsort(regression.bucket, kind="stable")[:280]
    removable = Removable.of(regression, fit(regression))
    path = np.concatenate(
        list(estimates_along(regression, removable, order, [], WorkLimit(Budget(), np.inf)))
    )
    steps = range(1, 281, 9)
    expected = [fresh_estimate(regression, regression.kept_without(order[:k])) for k in steps]
    assert path[::9] == pytest.approx(expected, rel=1e-6, abs=0)


def fresh_gap(regression, vcov, kept):
    fitted = fit(regression.select(kept))
    error = standard_error(fitted, vcov.select(kept))
    return error.critical_value(0.1) - fitted.estimate / error.value


@pytest.mark.parametrize("kind", [*VCOVS, "nested", "overlapping", "two-way"])
@pytest.mark.parametrize("model", [*MODELS, "tiny buckets"])
def test_t_statistic_after_a_toggle_is_that_of_a_refit(model, kind):
    regression = regression_of(model, 60)
    vcov = vcov_of(kind, 60)
    if kind in ("nested", "overlapping"):
        overlap = 2 if kind == "overlapping" else 0
        vcov = Vcov("cluster", (regression.bucket // 2,), (regression.bucket,), overlap)
    if kind == "two-way":
        vcov = Vcov("cluster", (np.arange(60) // 2, np.arange(60) % 29))
    objective = TStatistic(0.1, vcov, 1, fit(regression).rank)
    state = state_of(regression, np.arange(1, 12))
    kept = state.sign > 0
    expected = [fresh_gap(regression, vcov, kept ^ (np.arange(60) == row)) for row in range(60)]
    assert objective.gap(state) == pytest.approx(fresh_gap(regression, vcov, kept))
    assert objective.toggled(state) == pytest.approx(expected)


@pytest.mark.parametrize("kind", VCOVS)
@pytest.mark.parametrize("model", MODELS)
def test_approximate_t_statistics_are_close_in_a_large_sample(model, kind):
    regression, vcov = linear_model(0, 2000, model, 15), vcov_of(kind, 2000)
    objective = TStatistic(0.1, vcov, 1, fit(regression).rank)
    state = state_of(regression, np.arange(0, 2000, 200))
    rows, kept, gap = np.arange(0, 2000, 100), state.sign > 0, objective.gap(state)
    exact = [fresh_gap(regression, vcov, kept ^ (np.arange(2000) == row)) - gap for row in rows]
    errors = objective.toggled(state)[rows] - gap - exact
    assert np.abs(errors).max() < 0.1 * np.abs(exact).max()
