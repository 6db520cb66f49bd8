"""Which collinear columns go, and when the coefficient cannot survive their going."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

from robaudit import InputError
from robaudit._core.regression import NO_BUCKET
from robaudit._model.rank import Collinearity


def test_the_later_control_is_dropped_and_named(build, panel):
    model = build(panel.assign(total=panel.v + panel.d + 1), "y ~ x + v + total + d + w")
    assert model.control_names == ("v", "total", "w")
    assert model.notes == ("Dropped d: collinear with v, total and the intercept.",)
    assert model.fit.estimate == pytest.approx(build(panel, "y ~ x + v + d + w").fit.estimate)


@pytest.mark.parametrize("level", [0, 50, 5000])
@pytest.mark.parametrize("terms", ["a + b + total", "total + a + b"])
def test_a_sum_in_single_precision_is_collinear(build, panel, level, terms):
    a, b = (level + panel.v).astype("float32"), (panel.d / 10).astype("float32")
    model = build(panel.assign(a=a, b=b, total=a + b), f"y ~ x + {terms}")
    assert len(model.control_names) == 2


def test_large_levels_and_close_columns_are_not_collinear(build, panel):
    panel = panel.assign(stamp=1.7e9 + panel.v, near=panel.d + 1e-5 * panel.z1)
    model = build(panel, "y ~ x + stamp + d + near + year + I(year^2)")
    assert len(model.control_names) == 5


@pytest.mark.parametrize(
    ("formula", "coef", "message"),
    [
        ("y ~ x + v + I(x + v)", "x", r"I\(x \+ v\) is collinear with x and v"),
        ("y ~ x + I(2*x)", "x", "collinear with x"),
        ("y ~ x + I(x + 0)", "I(x + 0)", "collinear with x"),
        ("y ~ treat + C(firm)", "treat", "treat is collinear with the effects of firm"),
        ("y ~ C(state) + C(firm)", "1.state", "effects of firm"),
        ("y ~ C(post) + C(year) + C(firm)", "1.post", r"C\(year\) is collinear"),
        ("y ~ C(year) + post", "2004.year", "post is collinear"),
        ("y ~ x + I(x*0)", "I(x*0)", "zero in every row"),
        ("y ~ x + I(x*0 + 3)", "Intercept", "the same in every row"),
        ("y ~ 1 | firm | treat ~ z1", None, "effects of firm"),
    ],
)
def test_a_coefficient_that_depends_on_the_choice_is_an_error(build, panel, formula, coef, message):
    with pytest.raises(InputError, match=f"cannot be estimated.*{message}"):
        build(panel, formula, coef=coef)


def test_an_estimable_combination_of_collinear_columns(build, panel):
    panel["total"] = panel.x + panel.v
    model = build(panel, "y ~ x + v + total", coef="x + total")
    assert model.fit.estimate == pytest.approx(build(panel, "y ~ x + v").fit.estimate)


def test_a_later_copy_of_the_regressor_is_dropped(build, panel):
    model = build(panel.assign(again=panel.x), "y ~ x + again")
    assert model.notes == ("Dropped again: it is a copy of x.",)
    assert model.fit.estimate == build(panel, "y ~ x").fit.estimate


def test_the_last_of_a_full_set_of_dummies_becomes_the_base(build, panel):
    panel = panel.assign(**{f"g{level}": (panel.g == level) * 1 for level in (1, 2, 3)})
    model = build(panel, "y ~ g1 + g2 + g3 + x")
    assert model.fit.estimate == pytest.approx(smf.ols("y ~ g1 + g2 + x", panel).fit().params.g1)
    assert "Dropped g3" in model.notes[0]
    assert "g1 is measured against it" in model.notes[0]


def test_an_event_study_without_a_base_loses_its_last_period(build, panel):
    model = build(panel, "y c.treat#i.year | firm + year", coef="2001.year#c.treat")
    stated = build(panel, "y ~ i(year, treat, ref = 2004) | firm + year", coef="year::2001:treat")
    assert model.fit.estimate == pytest.approx(stated.fit.estimate)
    assert "Dropped c.treat#2004.year" in model.notes[0]


def test_a_collinear_instrument_is_dropped(build, panel):
    model = build(panel, "y ~ x | d ~ z1 + I(z1 - x)")
    assert model.instrument_names == ("z1",)
    assert model.regression.is_ratio


@pytest.mark.parametrize("seed", range(20))
def test_dependences_agree_with_the_rank_of_each_prefix(seed):
    random = np.random.default_rng(seed)
    rows = int(random.integers(6, 30))
    mixes = random.integers(-1, 2, (7, 12)) * (random.random((7, 12)) < 0.3)
    columns = random.normal(size=(rows, 7)) @ mixes
    places = np.flatnonzero(random.random(12) < 0.8).tolist()
    found, _ = Collinearity(columns, np.full(rows, NO_BUCKET), np.ones(rows)).dependences(places)
    ranks = [0, *(np.linalg.matrix_rank(columns[:, places[: k + 1]]) for k in range(len(places)))]
    assert [item.column for item in found] == np.array(places)[np.diff(ranks) == 0].tolist()
    for item in found:
        rebuilt = columns[:, item.on] @ item.multipliers
        np.testing.assert_allclose(rebuilt, columns[:, item.column], atol=1e-9)
