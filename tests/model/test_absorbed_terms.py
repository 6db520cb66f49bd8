"""Slopes and many factors: what is absorbed, and the fit against statsmodels and pyfixest."""

import formulaic
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from statsmodels.regression.linear_model import WLS

import robaudit
from robaudit._data import open_source
from robaudit._model import Specification, build_model


@pytest.fixture(scope="module")
def jobs():
    """150 workers over 8 years at 120 firms, in 3 regions that nobody leaves."""
    rng = np.random.default_rng(3)
    worker, year = np.divmod(np.arange(1200), 8)
    region = worker % 3
    firm = rng.permutation(1200) % 40 * 3 + region
    x, z, v, noise = rng.normal(size=(4, 1200))
    d = z + 0.5 * noise + np.sin(firm)
    y = 0.2 * x + 0.3 * d + np.cos(firm) + 0.01 * worker * year + noise
    frame = pd.DataFrame({"y": y, "x": x, "z": z, "v": v, "d": d, "w": rng.uniform(0.3, 3, 1200)})
    frame = frame.assign(worker=worker, firm=firm, region=region, year=year + 2000, t=year)
    frame = frame.assign(age=year + worker % 7, sector=firm // 6, team=rng.permutation(1200) % 110)
    trends = {f"trend_{code}": (worker == code) * year for code in range(150)}
    return pd.concat([frame, pd.DataFrame(trends)], axis=1)


def by_statsmodels(frame, controls, weights):
    """On independent columns only, since its pseudo-inverse can keep a redundant one."""
    columns = formulaic.model_matrix(controls, frame).to_numpy(dtype=float)
    triangle, order = scipy.linalg.qr(columns, mode="r", pivoting=True)
    columns = columns[:, order[np.abs(np.diag(triangle)) > 1e-8]]
    design = np.column_stack([frame.x, columns])
    fitted = WLS(frame.y.to_numpy(), design, weights=frame.w if weights else 1.0).fit()
    return fitted.params[0], fitted.bse[0], fitted.df_resid


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("absorbed", "controls", "slopes", "effects"),
    [
        ("worker + firm", "C(worker) + C(firm)", 0, 1),
        ("worker + firm + sector + region", "C(worker) + C(firm)", 0, 3),
        ("worker + firm + year + age", "C(worker) + C(firm) + C(year) + C(age)", 0, 3),
        ("worker[year] + year", "C(worker)/t + C(year)", 1, 0),
        ("worker[t, v] + firm", "C(worker)/(t + v) + C(firm)", 2, 1),
        ("worker + firm[year]", "C(worker) + C(firm)/t", 1, 1),
        ("worker[v] + firm[year]", "C(worker)/v + C(firm)/t", 1, 2),
        ("worker + firm[[v]]", "C(worker) + C(firm):v", 0, 1),
        ("worker##c.t firm#c.v", "C(worker)/t + C(firm):v", 1, 1),
        ("sector^year[v]", "C(sector):C(year) + C(sector):C(year):v", 1, 0),
    ],
)
def test_against_statsmodels(build, jobs, absorbed, controls, slopes, effects, weights):
    model = build(jobs, f"y ~ x | {absorbed}", weights=weights, vcov="iid")
    estimate, error, degrees = by_statsmodels(jobs, controls, weights)
    assert (model.regression.slopes.shape[1], len(model.regression.effects)) == (slopes, effects)
    assert model.fit.estimate == pytest.approx(estimate, rel=1e-8)
    assert model.standard_error.value == pytest.approx(error, rel=1e-8)
    assert model.standard_error.degrees == degrees


@pytest.mark.parametrize("formula", ["y ~ x + v | {}", "y ~ x | {} | d ~ z"])
@pytest.mark.parametrize("absorbed", ["worker + team", "worker + team + year"])
@pytest.mark.parametrize("cluster", [None, "worker", "team", "sector"])
def test_against_pyfixest(build, jobs, formula, absorbed, cluster):
    pyfixest = pytest.importorskip("pyfixest")
    formula = formula.format(absorbed)
    model = build(jobs, formula, weights="w", cluster=cluster)
    vcov = {"CRV1": cluster} if cluster else "hetero"
    other = pyfixest.feols(formula, jobs, weights="w", vcov=vcov)
    assert model.regression.effects
    assert model.fit.estimate == pytest.approx(other.coef()[model.coef], rel=1e-6)
    assert model.standard_error.value == pytest.approx(other.se()[model.coef], rel=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x | worker[t] + year",
        "y x | worker worker#c.t year",
        "y x i.worker##c.t i.year",
        "y ~ x + C(worker):t | worker + year",
        "y ~ x + factor(worker)*t + factor(year)",
        "y x trend_0-trend_149 i.year | worker",
        "y x t trend_1-trend_149 i.year i.worker",
    ],
)
def test_unit_trends_are_slopes_however_they_are_spelled(build, jobs, formula):
    regression = (model := build(jobs, formula)).regression
    assert np.array_equal(regression.slopes, jobs[["t"]])
    assert regression.controls.shape[1] == model.fit.projection.basis.shape[1] == 6
    assert [effect.levels for effect in regression.dense_effects] == [8]
    expected = build(jobs, "y ~ x | worker[year] + year")
    assert model.fit.estimate == pytest.approx(expected.fit.estimate, rel=1e-10)
    assert model.fit.rank == expected.fit.rank


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y x i.worker##c.t", {"coef": "t"}),
        ("y x i.worker##c.t", {"coef": "3.worker#c.t"}),
        ("y x i.worker i.team", {"coef": "3.worker"}),
        ("y x i.worker i.team", {"coef": "_cons"}),
        ("y ~ 0 + x + C(worker) + C(team)", {}),
        ("y ~ x + v + age | worker + firm + year", {"coef": "x - 3 * v", "cluster": "region"}),
        ("y ~ x | worker + firm + region^year", {"cluster": "worker"}),
        ("y ~ x | worker[t] + firm", {"cluster": "worker", "absorb": "firm"}),
    ],
)
def test_absorbing_changes_no_figure(build, jobs, formula, options):
    model = build(jobs, formula, **options)
    dense = build_model(open_source(jobs), Specification(formula, **options), prefers_dense=True)
    assert dense.regression.is_plain
    assert model.fit.estimate == pytest.approx(dense.fit.estimate, rel=1e-9)
    assert model.standard_error.value == pytest.approx(dense.standard_error.value, rel=1e-9)


def test_what_the_effects_explain_is_named(build, jobs):
    frame = jobs.assign(size=np.sqrt(jobs.firm) + jobs.worker)
    notes = " ".join(build(frame, "y ~ x + size | worker + firm").notes)
    assert "Dropped size: collinear with the effects of worker and firm" in notes
    assert "2 redundant fixed effects" in notes
    with pytest.raises(robaudit.InputError, match="size is collinear with the effects of"):
        build(frame, "y ~ size | worker + firm")


@pytest.mark.parametrize("column", ["v", "w"])
def test_extreme_values_get_dense_columns(build, jobs, column):
    frame = jobs.assign(**{column: jobs[column].mask(jobs.index == 5, 1e12)})
    assert build(frame, "y ~ x + v | worker + firm", weights="w").regression.is_plain


def test_more_levels_than_dense_columns_could_hold(build):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.permutation(36_000) % 6000 for name in ("a", "b")})
    frame = frame.assign(x=rng.normal(size=36_000))
    frame = frame.assign(y=2 * frame.x + np.sin(frame.a) + np.cos(frame.b))
    model = build(frame, "y ~ x | a + b")
    assert model.fit.estimate == pytest.approx(2, rel=1e-12)
    assert model.fit.rank == 12_000
    with pytest.raises(robaudit.InputError, match="ohare needs a column for every level"):
        robaudit.audit(frame, "y ~ x | a + b", method="ohare")
