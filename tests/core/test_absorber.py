"""Fits with slopes and effects against dense linear algebra, by each way of solving."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from robaudit._core import leverage, redundancy, schur
from robaudit._core.absorber import absorb
from robaudit._core.dense import dense_problem
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Effect, Regression
from tests.absorbing import KINDS, absorbed_columns, absorbing, by_dense_algebra, with_regressor


@pytest.fixture(params=["direct", "iterative", "sparse factor"])
def solver(request, monkeypatch):
    if request.param != "direct":
        monkeypatch.setattr(schur, "MOST_DIRECT", 0)
    if request.param == "sparse factor":
        monkeypatch.setattr(schur, "_MOST_ITERATIONS", 1)
    return request.param


@pytest.mark.parametrize("kind", KINDS)
def test_fits_and_refits_agree_with_dense_columns(kind, solver):
    for seed in range(4):
        whole = absorbing(kind, seed, iv=seed > 1)
        shares = np.random.default_rng(seed).random(whole.rows)
        # Without 40% of the rows, levels are emptied and the graph falls apart.
        for regression in (whole, whole.select(shares > 0.4)):
            estimate, rank, _ = by_dense_algebra(regression)
            fitted = fit(regression)
            assert fitted.projection.absorber is not None
            assert fitted.estimate == pytest.approx(estimate, rel=1e-9)
            assert fitted.projection.rank == rank


def test_redundant_levels_that_are_not_found_count_as_parameters(monkeypatch):
    monkeypatch.setattr(schur, "MOST_DIRECT", 0)
    monkeypatch.setattr(redundancy, "_MOST_PROBES", 0)
    regression = absorbing("three factors", 1)
    (estimate, rank, _), fitted = by_dense_algebra(regression), fit(regression)
    assert fitted.estimate == pytest.approx(estimate, rel=1e-9)
    assert fitted.projection.rank == rank + 1 and not fitted.projection.absorber.is_exact


@pytest.mark.parametrize("kind", KINDS)
def test_a_regressor_that_the_absorbed_terms_explain_is_lost(kind, solver):
    regression = absorbing(kind, 1)
    columns = absorbed_columns(regression)
    explained = columns @ np.random.default_rng(0).integers(-9, 9, columns.shape[1])
    _, _, residual = by_dense_algebra(regression)
    row = np.abs(residual(regression.outcome)).argmax()
    regression = with_regressor(regression, explained + (np.arange(regression.rows) == row))
    assert fit(regression).estimate == pytest.approx(by_dense_algebra(regression)[0], rel=1e-7)
    assert fit(regression.select(regression.kept_without([row]))) is None


@pytest.mark.parametrize("kind", KINDS)
def test_expansions_have_full_rank_and_the_same_span(kind):
    regression = absorbing(kind, 1)
    estimate, rank, _ = by_dense_algebra(regression)
    expanded, dense = regression.expanded(), regression.dense()
    assert not expanded.effects and expanded.dense_effects == regression.effects
    assert np.array_equal(expanded.slopes, regression.slopes) and dense.is_plain
    for form in (expanded, dense):
        fitted = fit(form)
        assert fitted.estimate == pytest.approx(estimate, rel=1e-8)
        assert fitted.projection.rank == rank
        assert fitted.projection.basis.shape[1] == form.controls.shape[1]


@pytest.mark.parametrize("kind", KINDS)
def test_leverages_are_those_of_dense_columns(kind, monkeypatch):
    monkeypatch.setattr(leverage, "_BLOCK_CELLS", 100)
    regression = absorbing(kind, 1)
    absorbed, dense = (fit(form).projection.leverage() for form in (regression, regression.dense()))
    np.testing.assert_allclose(absorbed, dense, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sign_problem_has_the_sign_of_every_refit(kind):
    regression = absorbing(kind, 1)
    (problem,) = sign_problems(regression, fit(regression), 0.1)
    assert 0 < problem.margin < 1e-6 * problem.a @ problem.b
    root = np.sqrt(regression.weights)
    for form in (problem, dense_problem(problem)):
        kept = np.random.default_rng(0).random(regression.rows) > 0.2
        residual = by_dense_algebra(regression.select(kept))[2]
        lead, shifted = regression.regressor, regression.outcome - 0.1 * regression.regressor
        exact = residual(lead[kept]) @ residual(shifted[kept])
        claimed = residual((form.a / root)[kept]) @ residual((form.b / root)[kept])
        assert abs(abs(exact) - abs(claimed)) <= form.margin


def exact_residual(columns, target):
    """What rational Gram–Schmidt leaves of a target."""
    basis = []
    for column in [*columns, target]:
        for done, square in basis:
            column = column - done * (done @ column / square)
        if column @ column:
            basis.append((column, column @ column))
    return column


@pytest.mark.parametrize("kind", ["two factors", "two slopes", "slopes of an effect"])
def test_the_stated_errors_hold_in_exact_arithmetic(kind, solver):
    regression = absorbing(kind, 0, rows=48)
    regression = replace(regression, outcome=regression.outcome + 1e4 * regression.bucket**0.5)
    fitted = fit(regression)
    rational = np.vectorize(Fraction, otypes=[object])
    columns = rational(np.column_stack([absorbed_columns(regression), regression.controls]).T)
    for raw, found, error in zip(
        regression.variables().T, fitted.partialled.T, fitted.errors, strict=True
    ):
        left = exact_residual(columns, rational(raw) - rational(found))
        assert float(left @ left) ** 0.5 <= error < 1e-8


def test_a_long_chain_of_levels_is_fitted():
    """Conjugate gradients need as many steps as the chain has links, so the sparse factor fits."""
    links = 8000
    bucket = np.repeat(np.arange(links), 4)
    level = bucket + np.tile([0, 0, 1, 1], links)
    regressor, noise = np.random.default_rng(0).normal(size=(2, 4 * links))
    outcome = regressor + noise
    fitted = fit(Regression.build(outcome, regressor, bucket=bucket, effects=(Effect(level),)))
    # A tree of levels fits the mean of each pair of rows.
    x, y = (np.diff(column.reshape(-1, 2))[:, 0] for column in (regressor, outcome))
    assert fitted.estimate == pytest.approx(x @ y / (x @ x), rel=1e-10)
    assert fitted.projection.rank == 2 * links


def test_a_weak_regressor_is_fitted_with_dense_columns():
    regression = absorbing("two factors", 0)
    own = np.round(regression.regressor * 2**10) / 2**10
    swamped = with_regressor(regression, own + 2.0**30 * regression.effects[0].level)
    fitted = fit(swamped)
    assert fitted.projection.absorber is None
    assert fitted.estimate == pytest.approx(fit(with_regressor(regression, own)).estimate, rel=1e-9)
    assert sign_problems(swamped, fitted, 0.0)[0].regression.is_plain


def test_a_level_that_is_nearly_redundant_is_doubted(solver):
    regression = absorbing("two factors", 0)
    (effect,) = regression.effects
    noise = np.random.default_rng(0).normal(size=regression.rows)
    slopes = Effect(effect.level, noise), Effect(effect.level, noise + 1e-7 * noise**2)
    twice = absorb(regression.bucket, regression.weights, regression.slopes, (effect, *slopes))
    assert twice.is_doubtful or not twice.is_exact
