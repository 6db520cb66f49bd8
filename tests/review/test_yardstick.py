import os
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robaudit import InputError
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.goals import Threshold, goal_sides, refit
from robaudit._core.inference import standard_error
from robaudit._data import open_source
from robaudit._question.loading import load_model
from robaudit._question.targets import significance_goal
from robaudit._result import Options
from robaudit._review.simulation import simulated_outcomes
from robaudit._review.yardstick import COVERAGE, Yardstick, measure
from robaudit._search.strides import stride_search
from tests.audit.samples import FORMULA, IV_FORMULA, panel

IS_EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))
FEWEST_DRAWS = 0.02


def model_of(frame, formula, **flags):
    options = Options(formula=formula, target="significance", **flags)
    model = load_model(open_source(frame), options)
    return model, {"sign": Threshold(0.0), "significance": significance_goal(model, options)}


def clean(design, seed, rows=600):
    """Normal errors, made without the product's recipe, and a t statistic of about 5."""
    rng = np.random.default_rng([seed, len(design)])
    group = np.arange(rows) // 10
    x, z, noise, shock = rng.standard_normal((4, rows))
    by_group = rng.standard_normal((2, rows // 10))[:, group]
    frame = pd.DataFrame({"x": x, "z": z, "g": group, "w": rng.lognormal(0, 0.6, rows)})
    formula, flags = "y ~ x + z", {}
    if design == "plain":
        frame["y"] = 0.2 * x + z + noise
    elif design == "analytic weights":
        frame["y"], flags = 0.2 * x + noise / np.sqrt(frame.w), {"weights": "w", "vcov": "iid"}
    elif design == "sampling weights":
        frame["y"], flags = 0.25 * x + noise, {"weights": "w"}
    elif design.startswith("trial"):
        frame["x"] = group % 2
        frame["y"], flags = 0.8 * frame.x + 0.5 * by_group[0] + noise, {"cluster": "g"}
    elif design.startswith("serial panel"):
        walks = np.cumsum(np.stack([x, noise]).reshape(2, -1, 10), axis=2).reshape(2, -1)
        frame["x"], frame["y"] = walks[0], 0.35 * walks[0] + walks[1] + by_group[1]
        formula, flags = "y ~ x + z | g", {"cluster": "g"}
    else:
        frame["d"] = x + shock
        frame["y"], formula = 0.25 * frame.d - 0.8 * shock + 0.6 * noise, "y ~ z | d ~ x"
    return frame, formula, flags | ({"unit": "g"} if design.endswith("by units") else {})


DESIGNS = (
    *("plain", "analytic weights", "sampling weights", "iv"),
    *("trial", "trial by units", "serial panel", "serial panel by units"),
)


def yardstick_of(frame, formula, flags, target):
    model, goals = model_of(frame, formula, **flags)
    return measure(model, goals[target], Budget(), FEWEST_DRAWS)


@pytest.mark.parametrize("target", ["sign", "significance"] if IS_EXHAUSTIVE else ["sign"])
def test_clean_data_fall_inside_the_range_about_as_often_as_stated(target):
    """Ties count as inside, which adds to the stated share. Broken at random, they must not."""
    samples, rng = 100 if IS_EXHAUSTIVE else 5, np.random.default_rng(0)
    inside, untied = {}, []
    for design in DESIGNS:
        found = [yardstick_of(*clean(design, seed), target) for seed in range(samples)]
        inside[design] = sum(own.low <= own.real <= own.high for own in found)
        for own in found:
            sizes = np.array([own.real, *own.simulated]) + rng.random(20)
            untied.append(sizes[1:].min() < sizes[0] < sizes[1:].max())
    print(f"\n{target}: of {samples}, {inside}; without ties {np.mean(untied):.3f}")
    assert min(inside.values()) >= stats.binom.ppf(0.002, samples, COVERAGE)
    assert stats.binomtest(int(sum(untied)), len(untied), COVERAGE).pvalue > 0.002


@pytest.mark.parametrize("design", DESIGNS)
def test_planted_outliers_fall_below_the_range(design):
    """The effect is moved into 4 of 2,000 rows, or into 3 of 200 units."""
    samples, below = 25 if IS_EXHAUSTIVE else 2, 0
    for seed in range(samples):
        frame, formula, flags = clean(design, seed, 2000)
        model, _ = model_of(frame, formula, **flags)
        pull = model.fit.loadings * np.sqrt(model.regression.weights)
        # An outlier without leverage makes no effect, so the rows come from the outer fifth.
        rows = np.isin(np.arange(2000), np.argsort(np.abs(pull))[-400::100])
        rows = frame.g.to_numpy() < 3 if "unit" in flags else rows
        planted = np.where(rows, np.sign(pull), 0.0)
        effect = model.fit.estimate * frame["d" if design == "iv" else "x"]
        frame["y"] += model.fit.estimate * planted / (pull @ planted) - effect
        found = yardstick_of(frame, formula, flags, "sign")
        below += found.real < found.low
    print(f"\n{design}: {below} of {samples} below")
    assert below >= 0.8 * samples


CASES = [
    (FORMULA, {}),
    (FORMULA, {"weights": "w", "vcov": "hc3"}),
    ("y ~ x + z | g + village", {"weights": "w", "cluster": "village"}),
    (FORMULA, {"cluster": "village,g", "coef": "x - z"}),
    (IV_FORMULA, {"weights": "w", "cluster": "village"}),
    ("outcome ~ 1 | d + z ~ offer + second + y", {"coef": "d"}),
]


@pytest.mark.parametrize(("formula", "flags"), CASES)
def test_every_draw_has_the_same_estimate_and_standard_error(formula, flags):
    model, _ = model_of(panel(), formula, **flags)
    outcomes = list(islice(simulated_outcomes(model.regression, model.fit, model.vcov), 3))
    assert len({outcome.tobytes() for outcome in [model.regression.outcome, *outcomes]}) == 4
    for outcome in outcomes:
        fitted = fit(replace(model.regression, outcome=outcome))
        assert fitted.estimate == pytest.approx(model.fit.estimate)
        assert standard_error(fitted, model.vcov).value == pytest.approx(model.standard_error.value)


@pytest.mark.parametrize("slope", [0.0, -0.5])
@pytest.mark.parametrize("unit", [None, "village"])
@pytest.mark.parametrize(("formula", "flags"), CASES)
def test_the_quick_searchs_sets_reach_their_goal(formula, flags, unit, slope):
    model, goals = model_of(panel(slope=slope), formula, unit=unit, **flags)
    codes = model.unit.codes if unit else np.arange(model.regression.rows)
    for name, goal in goals.items():
        found, _ = stride_search(model.regression, model.fit, codes, goal, Budget())
        assert found is not None or unit or name == "significance"
        if found is not None:
            assert len(set(found)) == len(found)
            sides = goal_sides(model.fit, goal)
            assert refit(model.regression, goal, sides, model.rows_of(found)).reached


@pytest.mark.parametrize("draws", [19, 39, 199])
def test_the_range_leaves_a_twentieth_on_each_side(draws):
    found = Yardstick(1, tuple(range(1, draws + 1)))
    assert (found.high - found.low) / (draws + 1) == pytest.approx(COVERAGE)
    assert found.low == draws + 1 - found.high


def test_the_draws_are_the_same_every_time_and_work_limits_them():
    model, goals = model_of(panel(), FORMULA)
    first, second = (measure(model, goals["sign"], Budget(), FEWEST_DRAWS) for _ in range(2))
    assert first == second
    assert len(first.simulated) == 19
    assert measure(model, goals["sign"], Budget(interrupted=True)) is None
    with pytest.raises(InputError, match="An effort of"):
        measure(model, goals["sign"], Budget(), 1e-6)
