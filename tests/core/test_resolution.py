"""A missing-value code shared by two columns must not make one of them look redundant."""

from dataclasses import replace

import numpy as np
import pytest

from robaudit._core import fit as fitting
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.projection import project
from robaudit._core.regression import Effect, Regression
from robaudit._core.resolution import resolution

ROWS = 36
KINDS = ("slopes", "effects", "slope and effect")
CODES = (1e7, 1e10, 1e12, 1e15, 1e20)


def sloped(kind, first, second):
    rng = np.random.default_rng(0)
    bucket, level = np.arange(ROWS) // 12, np.arange(ROWS) % 2
    x, noise = rng.normal(size=(2, ROWS))
    absorbed = {
        "slopes": {"slopes": np.column_stack([first, second])},
        "effects": {"effects": (Effect(level, first), Effect(level, second))},
        "slope and effect": {"slopes": first[:, None], "effects": (Effect(bucket, second),)},
        "controls": {"controls": np.column_stack([first, second]), "effects": (Effect(level),)},
    }[kind]
    return Regression.build(x + noise, x, bucket=bucket, **absorbed)


def with_code(kind, code, rows=1):
    columns = np.random.default_rng(1).normal(size=(2, ROWS))
    columns[:, 12 - rows : 12] = code
    return sloped(kind, *columns)


def test_the_resolution_ignores_levels_and_how_often_a_code_occurs():
    level = np.repeat([0, 1, 2, 3, -1], [3, 6, 2, 2, 2])
    values = np.array([1990, 1991, 1992, *[1e9] * 4, 0, 1, 5, 5, 0, 7, 1, 2])
    assert resolution(level, values, 5).tolist() == [0.5, 1e-9, np.inf, 1.0, np.inf]


@pytest.mark.parametrize("rows", [1, 8])
@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("kind", KINDS)
def test_an_expansion_has_the_fit_of_the_model_once_the_code_is_gone(kind, code, rows):
    regression = with_code(kind, code, rows)
    kept = regression.kept_without(np.arange(12 - rows, 12))
    truth = fit(regression.select(kept))
    for form in (regression.expanded(), regression.dense()):
        refitted = fit(form.select(kept))
        assert refitted.rank == truth.rank
        assert refitted.estimate == pytest.approx(truth.estimate, rel=1e-9)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_that_lacks_a_column_certifies_nothing(kind, code, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_DENSE_PRODUCTS", 0)
    regression = with_code(kind, code)
    fitted = fit(regression)
    (problem,) = sign_problems(regression, fitted, 0.0)
    assert fitted.rank == fit(with_code(kind, 1.0)).rank or problem.margin == np.inf


def test_a_slope_that_only_light_rows_tell_apart_certifies_nothing(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_DENSE_PRODUCTS", 0)
    weights = np.where(np.arange(ROWS) < 2, 1e30, 1.0)
    regression = replace(with_code("slopes", 1.0), weights=weights)
    assert project(regression).absorber.lacks_slopes


@pytest.mark.parametrize("code", CODES)
def test_a_control_that_a_code_hides_is_doubted(code):
    assert project(with_code("controls", code)).is_doubtful


@pytest.mark.parametrize("kind", [*KINDS, "controls"])
def test_columns_that_are_collinear_in_every_row_still_go(kind):
    first = np.random.default_rng(1).integers(1990, 2020, ROWS) * 1.0
    regression = sloped(kind, first, 3 * first)
    fitted = fit(regression)
    assert fitted.projection.absorber.is_whole and not fitted.projection.is_doubtful
    if kind != "controls":
        assert sign_problems(regression, fitted, 0.0)[0].slack > 0
        assert regression.dense().controls.shape[1] == fitted.projection.rank - 3
