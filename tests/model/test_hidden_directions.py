"""A column goes only if it is collinear in every row. All data here are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robaudit
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Regression
from robaudit._model.rank import Collinearity
from tests.oracles.rational import exact, numerator, with_dummies

CODES = [999999999.0, -1e12, 1e15, 9.99e20, float(np.finfo("float32").max)]


@pytest.fixture
def frame():
    """The estimate on x is positive without z2 and negative with it."""
    z1, z2, z3, own, noise = np.random.default_rng(3).normal(size=(5, 40))
    x = z2 + 0.5 * own
    y = 2 * z2 - 0.3 * x + 0.1 * noise
    return pd.DataFrame({"y": y, "x": x, "z1": z1, "z2": z2, "z3": z3, "w": 1.0, "g": 0})


def exact_estimate(frame, controls):
    others = with_dummies(exact(frame[controls]), frame.g.to_numpy())
    x, y, weights = exact(frame.x), exact(frame.y), exact(frame.w)
    return float(numerator(x, y, others, weights) / numerator(x, x, others, weights))


def refit(model, *removed):
    return fit(model.regression.select(model.regression.kept_without(list(removed))))


@pytest.mark.parametrize("method", ["auto", "enclosure", "acre", "ohare"])
def test_one_row_with_a_missing_value_code_in_two_controls(method):
    data = Path(__file__).with_name("missing_code.csv")
    result = robaudit.audit(data, "y ~ x + z1 + z2", method=method)
    frame = pd.read_csv(data, dtype=str).map(float).assign(w=1.0, g=0)
    assert result.estimate == pytest.approx(exact_estimate(frame, ["z1", "z2"]), rel=1e-10)
    assert any(note.startswith("Kept z2") for note in result.notes)
    assert result.lower == 1


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("rows", [[0], [39], [3, 4, 5], list(range(25))])
@pytest.mark.parametrize("coded", ["z1 z2", "z1 z2 z3", "x z1 z2", "y z1"])
def test_codes_leave_the_fit_and_the_refit_exact(build, frame, code, rows, coded):
    frame.loc[rows, coded.split()] = code
    model = build(frame, "y ~ x + z1 + z2 + z3")
    assert model.control_names == ("z1", "z2", "z3")
    assert model.fit.estimate == pytest.approx(exact_estimate(frame, ["z1", "z2", "z3"]), rel=1e-7)
    for removed in (rows, [30]):
        truth = exact_estimate(frame.drop(removed), ["z1", "z2", "z3"])
        assert refit(model, *removed).estimate == pytest.approx(truth, rel=1e-7)
        assert refit(model, *removed).side(0.0) == np.sign(truth)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("storage", ["float32", "float64"])
@pytest.mark.parametrize("terms", ["z1 + z2 + total", "z1 + total + z2", "z2 + z1 + total"])
def test_a_sum_is_still_dropped_beside_a_code(build, frame, code, storage, terms):
    frame.loc[0, ["z1", "z3"]] = code
    frame = frame.astype(storage)
    model = build(frame.assign(total=frame.z1 + frame.z2), f"y ~ x + {terms} + z3")
    assert len(model.control_names) == 3
    assert refit(model, 0).estimate == pytest.approx(
        exact_estimate(frame.drop(0), ["z1", "z2", "z3"]), rel=1e-5
    )


@pytest.mark.parametrize("weight", [1e16, 1e24])
def test_heavy_rows_hide_no_control(build, frame, weight):
    frame.loc[:2, "w"], frame.loc[:2, "z2"] = weight, frame.z1[:3]
    model = build(frame, "y ~ x + z1 + z2", weights="w")
    assert model.control_names == ("z1", "z2")
    truth = exact_estimate(frame.drop([0, 1, 2]), ["z1", "z2"])
    assert refit(model, 0, 1, 2).estimate == pytest.approx(truth)


def test_a_code_that_fills_a_level_hides_no_control(build, frame):
    frame["g"] = np.arange(40) // 4
    frame.loc[:3, "z2"] = 1e12
    model = build(frame, "y ~ x + z2 | g")
    assert model.fit.estimate == pytest.approx(exact_estimate(frame, ["z2"]))


def test_a_dummy_on_a_large_level_is_a_control(build, frame):
    frame["z2"] = 1e15 + (frame.z2 > 0)
    assert build(frame, "y ~ x + z2").fit.estimate == pytest.approx(exact_estimate(frame, ["z2"]))


@pytest.mark.parametrize("code", CODES)
def test_a_code_hides_no_instrument(build, frame, code):
    coded = frame.copy()
    coded.loc[0, ["z1", "z2"]] = code
    model = build(coded, "y ~ 1 | x ~ z1 + z2")
    same_span = build(coded.assign(z2=coded.z2 - coded.z1), "y ~ 1 | x ~ z1 + z2")
    assert model.instrument_names == ("z1", "z2")
    assert model.fit.estimate == pytest.approx(same_span.fit.estimate)


def test_a_code_hides_no_endogenous_column(build, frame):
    frame = frame.assign(d=frame.z1 + frame.y / 9, e=frame.z3 - frame.y / 9)
    frame.loc[0, ["d", "e"]] = 1e9
    formula = "y ~ 1 | x + d + e ~ z1 + z2 + z3"
    model, without = build(frame, formula, coef="x"), build(frame[1:], formula, coef="x")
    assert refit(model, 0).estimate == pytest.approx(without.fit.estimate)


def test_values_written_with_eight_digits_are_collinear(build, frame):
    frame["total"] = frame.z1 / 3 + frame.z2
    model = build(frame.map(lambda value: float(f"{value:.8g}")), "y ~ x + z1 + z2 + total")
    assert model.control_names == ("z1", "z2")


def test_nothing_is_certified_if_the_fit_itself_leaves_a_control_out(frame):
    y, x, z = frame[["y", "x", "z1"]].to_numpy().T
    regression = Regression.build(y, x, controls=np.column_stack([z, z / 3]))
    assert sign_problems(regression, fit(regression), 0.0)[0].slack == -np.inf


def single_precision_design(seed, rows):
    """Columns whose last is a combination of others and the buckets, but for storage."""
    random = np.random.default_rng(seed)
    width = int(random.integers(1, 9))
    parts = random.lognormal(0, random.uniform(0.2, 3), (rows, width))
    if seed % 2:
        parts *= random.choice([-1, 1], parts.shape)
    if seed % 3 == 0:
        parts *= random.random(parts.shape) < 0.3
    parts = parts * 10 ** random.uniform(-3, 3, width) + (seed % 5 == 0) * 2000
    bucket = random.integers(0, random.choice([1, rows // 4]), rows)
    last = parts @ (random.normal(size=width) * (random.random(width) < 0.7))
    last += (seed % 7 < 3) * random.normal(size=rows)[bucket]
    columns = np.column_stack([parts, last]).astype("float32").astype(float)
    return columns, bucket, 10 ** (random.uniform(-3, 3, rows) * (seed % 4 == 0))


@pytest.mark.parametrize("seed", range(60))
def test_storage_rounding_alone_keeps_no_column(seed):
    columns, bucket, weights = single_precision_design(seed, 400)
    found, spared = Collinearity(columns, bucket, weights).dependences(range(columns.shape[1]))
    assert ([dependence.column for dependence in found], spared) == ([columns.shape[1] - 1], [])
