"""ACRE and OHARE as a whole: the paper's values, limits, margins, budgets and threads."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.paper import SPECTRAL_ROW_LIMIT, acre, engine, estimated_cost, ohare
from robaudit._certify.paper.design import Design
from robaudit._certify.paper.effects import Effects
from robaudit._core.budget import Budget
from robaudit._core.regression import Regression
from robaudit._errors import InputError
from tests.oracles import dense_paper
from tests.problems import KINDS, simulate

OLS_KINDS = [kind for kind in KINDS if kind != "iv"]
both_methods = pytest.mark.parametrize("method", [acre, ohare])


def panel(rows, buckets, controls=3, strength=8):
    rng = np.random.default_rng(rows)
    regressor = rng.standard_normal(rows)
    return Regression.build(
        strength / np.sqrt(rows) * regressor + rng.standard_normal(rows),
        regressor,
        controls=rng.standard_normal((rows, controls)),
        bucket=rng.integers(0, buckets, rows),
        weights=rng.uniform(0.5, 2, rows),
    )


def assert_agrees(bounds, dense, problem):
    """The same certificate, and the same U_k and L_k as far as they matter to it."""
    upper, lower = dense
    coefficient = problem.a @ problem.b / (problem.a @ problem.a)
    assert bounds.lower == np.argmax(np.append(upper, np.inf) >= coefficient)
    near = upper < 2 * coefficient
    tolerance = {"rtol": 0, "atol": 1e-3 * coefficient}
    np.testing.assert_allclose(bounds.upper_effect[near], upper[near], **tolerance)
    np.testing.assert_allclose(bounds.lower_effect[near], lower[near], **tolerance)
    assert (bounds.upper_effect[np.isinf(upper)] == np.inf).all()


@pytest.mark.parametrize(
    ("method", "dense"), [(acre, dense_paper.acre), (ohare, dense_paper.ohare)]
)
@pytest.mark.parametrize("kind", OLS_KINDS)
@pytest.mark.parametrize("rows", [50, 600])
def test_agrees_with_the_dense_transcription(sign_problem, method, dense, kind, rows):
    regression = simulate(3, rows, kind, strength=6)
    problem = sign_problem(regression)
    bounds = method(problem, most=40, budget=Budget())
    assert_agrees(bounds, dense(regression, len(bounds.upper_effect) - 1), problem)


def test_spectral_back_end_agrees_with_the_dense_transcription(sign_problem):
    regression = panel(300, 5)
    problem = sign_problem(regression)
    dense = dense_paper.acre(regression, 40, dense_paper.spectral)
    assert_agrees(acre(problem, "spectral", most=40, budget=Budget()), dense, problem)
    dense = dense_paper.ohare(regression, 40, dense_paper.spectral, by_u=False)
    assert_agrees(ohare(problem, "spectral", most=40, budget=Budget()), dense, problem)


@pytest.mark.parametrize("limit", range(0, 45, 2))
def test_buckets_are_counted_up_to_the_limit_and_no_further(sign_problem, monkeypatch, limit):
    regression = panel(300, 50, strength=12)
    problem = sign_problem(regression)
    counted, uncounted = (dense_paper.ohare(regression, 44, by_u=by_u)[0] for by_u in (True, False))
    reached = np.where(np.arange(45) <= limit, counted, uncounted) >= Design.of(problem).coefficient
    monkeypatch.setattr(engine, "ku_limit", lambda *_: limit)
    assert (counted < 0.9 * uncounted).any()
    assert ohare(problem, most=300, budget=Budget()).lower == np.argmax(reached)


@both_methods
def test_most_only_caps_the_result(sign_problem, method):
    problem = sign_problem(panel(500, 3))
    full = method(problem, most=10**6, budget=Budget()).lower
    assert full > 20
    for most in (0, 1, 16, full - 2, full - 1, full, full + 1):
        bounds = method(problem, most=most, budget=Budget())
        assert bounds.lower == min(full, most + 1)
        assert bounds.lower <= len(bounds.upper_effect) == len(bounds.lower_effect) <= most + 1


@both_methods
def test_the_margin_is_kept(sign_problem, method):
    problem = sign_problem(panel(500, 3))
    lowers = [
        method(replace(problem, margin=share * problem.a @ problem.b), most=99, budget=Budget())
        for share in (0.0, 0.5, 0.999, 1.0, 2.0)
    ]
    assert lowers[0].lower > lowers[1].lower > 1
    assert [bounds.lower for bounds in lowers[2:]] == [1, 1, 1]


def test_a_nearly_singular_refit_must_clear_the_margin_too(sign_problem):
    design = replace(Design.of(sign_problem(panel(50, 2))), coefficient=1.0, margin=1e-6)
    shift = np.array([[0.0, 0.5, 1 - 1e-7, 0.5]])
    effects = Effects.combine(np.zeros(4), np.zeros(4), shift, np.zeros((1, 4)))
    assert not effects.upper.any()
    assert effects.first_unproven(design) == 2


@both_methods
@pytest.mark.parametrize("msn", ["rti", "spectral"])
def test_a_perfect_fit_is_certified_until_the_coefficient_is_lost(sign_problem, method, msn):
    regressor = (np.arange(30) < 7) * 1.0
    problem = sign_problem(Regression.build(2 * regressor, regressor))
    assert method(problem, msn, most=30, budget=Budget()).lower == 7


@both_methods
@pytest.mark.parametrize("msn", ["rti", "spectral"])
def test_progress_rises_to_one(sign_problem, method, msn):
    reports = []
    budget = Budget(on_progress=lambda *report: reports.append(report))
    method(sign_problem(panel(400, 4)), msn, most=99, budget=budget)
    stages, shares = zip(*reports, strict=True)
    assert set(stages) == {method.__name__.upper()}
    assert len(shares) > 3
    assert np.diff((0.0, *shares)).min() > -1e-12
    assert shares[-1] == pytest.approx(1)


@both_methods
def test_an_interruption_keeps_what_is_proven(sign_problem, method):
    problem = sign_problem(panel(1000, 4))
    full = method(problem, most=999, budget=Budget())
    budget = Budget(on_progress=lambda _, share: setattr(budget, "interrupted", share > 0.3))
    cut = method(problem, most=999, budget=budget)
    assert 1 < cut.lower < full.lower
    assert (cut.upper_effect[: cut.lower] >= full.upper_effect[: cut.lower]).all()
    assert method(problem, most=999, budget=Budget(deadline=0.0)).lower == 1


@both_methods
def test_thread_count_changes_no_bit(sign_problem, monkeypatch, method):
    problem = sign_problem(panel(2500, 6, controls=8))
    results = []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("ROBAUDIT_THREADS", threads)
        bounds = method(problem, most=999, budget=Budget())
        results.append((bounds.lower, bounds.upper_effect.tobytes(), bounds.lower_effect.tobytes()))
    assert len(set(results)) == 1


@pytest.mark.parametrize(
    ("rows", "buckets", "controls", "strength"), [(9000, 7, 6, 5), (80_000, 20_000, 0, 3)]
)
def test_memory_stays_far_below_a_gram_matrix(sign_problem, rows, buckets, controls, strength):
    problem = sign_problem(panel(rows, buckets, controls, strength))
    tracemalloc.start()
    try:
        lower = ohare(problem, most=rows, budget=Budget()).lower
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert lower > 10
    assert peak < 100e6


@both_methods
def test_unusable_back_ends_are_refused(sign_problem, method):
    problem = sign_problem(panel(SPECTRAL_ROW_LIMIT + 1, 2))
    with pytest.raises(InputError, match=r"at most 5,000 rows.* 5,001\. Use --msn rti"):
        method(problem, "spectral", most=5, budget=Budget())
    with pytest.raises(InputError, match="rti or spectral"):
        method(problem, "exact", most=5, budget=Budget())


def test_cost_grows_with_rows_and_is_least_without_controls(sign_problem):
    shapes = [(20_000, 5, 0), (20_000, 5, 3), (20_000, 900, 3), (80_000, 900, 3)]
    costs = [estimated_cost(sign_problem(panel(*shape)), 500) for shape in shapes]
    assert (np.diff([0, *costs]) > 0).all()
