"""The three formula styles, against formulaic's own design matrices and against each other."""

import formulaic
import numpy as np
import pytest

from robaudit import InputError
from robaudit._core.regression import NO_BUCKET
from robaudit._data import open_source
from robaudit._model import Specification, check_syntax, columns_used


def dense(panel, formula):
    """Names, estimates and their iid covariance, from formulaic's matrices."""
    outcome, matrix = formulaic.model_matrix(formula, panel)
    columns = matrix.to_numpy(float)
    estimates, squares = np.linalg.lstsq(columns, outcome.to_numpy(float)[:, 0])[:2]
    covariance = np.linalg.inv(columns.T @ columns) * squares / np.subtract(*columns.shape)
    return list(matrix.columns), estimates, covariance


@pytest.mark.parametrize(
    "terms",
    [
        "x*v",
        "(x + v + d)^2 - x:v",
        "x*C(g)",
        "x:C(g)",
        "C(g)/x",
        "x + C(g) + kind",
        "0 + x + C(g) + C(year)",
        "C(year) + kind - 1",
        "C(g)*C(treat) + x",
        "C(g):C(treat)",
        "0 + C(g):C(treat) + C(post)",
        "C(g) + C(g):C(treat) + C(post)",
        "x + x:C(g):C(treat)",
        "C(g)*C(treat)*C(post)",
        "C(post):C(g):C(treat)",
        "C(g):C(treat) + C(g):C(post)",
        "C(g, Treatment(2)) + C(kind, contr.treatment('mill')) + x",
    ],
)
def test_every_coefficient_and_combination_is_formulaics(build, panel, terms):
    names, estimates, covariance = dense(panel, f"y ~ {terms}")
    random = np.random.default_rng(0)
    sparse = random.integers(-3, 4, (6, len(names))) * (random.random((6, len(names))) < 0.4)
    for multipliers in [*np.eye(len(names), dtype=int), *sparse[sparse.any(axis=1)]]:
        coef = " + ".join(f"{m} * {name}" for m, name in zip(multipliers, names, strict=True) if m)
        model = build(panel, f"y ~ {terms}", coef=coef)
        assert model.fit.estimate == pytest.approx(multipliers @ estimates, rel=1e-9), coef
        variance = multipliers @ covariance @ multipliers
        assert model.standard_error.value**2 == pytest.approx(variance, rel=1e-9), coef
        assert build(panel, f"y ~ {terms}", coef=model.coef).fit.estimate == model.fit.estimate
        assert model.fit.projection.basis.shape[1] == len(model.control_names)


@pytest.mark.parametrize(
    ("formula", "coef", "reference", "name"),
    [
        ("y ~ x + I(x^2)", "I(x ^ 2)", "y ~ x + I(x**2)", "I(x ** 2)"),
        ("y c.x##c.x", "c.x#c.x", "y ~ x + I(x**2)", "I(x ** 2)"),
        ("y c.x##c.x##c.x", "x", "y ~ x + I(x**2) + I(x**3)", "x"),
        ("y c.x#c.v", None, "y ~ x:v", "x:v"),
        ("y i.g##c.x", "3.g#c.x", "y ~ C(g)*x", "C(g)[T.3]:x"),
        ("y c.x#i.g x", "c.x#3.g", "y ~ x + x:C(g)", "x:C(g)[T.3]"),
        ("y ~ x*factor(g)", "x:factor(g)3", "y ~ C(g)*x", "C(g)[T.3]:x"),
        ("y ~ kind", "kindnew shop", "y ~ kind", "kind[T.new shop]"),
        ("y treat##post", "1.treat#1.post", "y ~ treat*post", "treat:post"),
        ("y treat##post", "treat#post", "y ~ treat*post", "treat:post"),
        ("y 1.treat#1.post i.firm i.year", None,
         "y ~ treat:post + C(firm) + C(year)", "treat:post"),
        ("y i.treat x", None, "y ~ treat + x", "treat"),
        ("y i.treat##c.(x v)", "1.treat#c.v", "y ~ treat*(x + v)", "treat:v"),
        ("y x i.(g year)", "_b[_cons]", "y ~ x + C(g) + C(year)", "Intercept"),
        ("y ib3.g", "1.g", "y ~ C(g, Treatment(3))", "C(g, Treatment(3))[T.1]"),
        ("y ib(last).g", "1.g", "y ~ C(g, Treatment(3))", "C(g, Treatment(3))[T.1]"),
        ("y ib3.g x i.g#c.x", "x", "y ~ C(g, Treatment(3))*x", "x"),
        ("y ~ 0 + ibn.g + i.year", "1.g", "y ~ 0 + C(g) + C(year)", "C(g)[1]"),
        ("y ~ relevel(factor(g), ref = '3')", "(Intercept)", "y ~ 0 + C(g)", "C(g)[3]"),
        ("y ~ i(post, treat, ref = 0) | firm + year", "post::1:treat",
         "y ~ treat:post + C(firm) + C(year)", "treat:post"),
        ("y ~ i(g, x)", "g::1:x", "y ~ C(g):x", "C(g)[1]:x"),
        ("y ~ x + v %in% C(g)", "x", "y ~ x + C(g):v", "x"),
        ("y ~ x | state^year", None, "y ~ x + C(state):C(year)", "x"),
        ("y ~ x + C(year) | g", "C(year)[T.2002]", "y ~ x + C(year) + C(g)", "C(year)[T.2002]"),
        ("y x z*", None, "y ~ x + z1 + z2", "x"),
        ("y x-z2", None, "y ~ x + v + z1 + z2", "x"),
        ("y ~ x:v + x", None, "y ~ x + x:v", "x:v"),
        ("y - v ~ ln(w) + abs(x)", None, "I(y - v) ~ np.log(w) + np.abs(x)", "np.log(w)"),
        ("y ~ 1", None, "y ~ 1", "Intercept"),
        ("y ib(#2).year", "i2000.year",
         "y ~ C(year, Treatment(2001))", "C(year, Treatment(2001))[T.2000]"),
        ("y ~ I(x / 1000000)", "I(x/1e+06)", "y ~ I(x / 1000000)", "I(x / 1000000)"),
        ("y i3.g", None, "y ~ I(1*(g == 3))", "I(1 * (g == 3))"),
        ("y ~ relevel(factor(year), 2)", "Intercept", "y ~ 0 + C(year)", "C(year)[2001]"),
        ("y ~ treat*(year > 2002)", "treat:year > 2002TRUE", "y ~ treat*post", "treat:post"),
        ("y ~ C(year > 2002)", "C(year > 2002)[T.True]", "y ~ post", "post"),
        ("y ~ Q('x') + Q('kind')", "Q('kind')[T.mill]", "y ~ x + kind", "kind[T.mill]"),
        ("y ~ x | firm | 0", None, "y ~ x + C(firm)", "x"),
        ("y ~ i(g, x, ref = c(1, 3))", None, "y ~ I(x*(g == 2))", "I(x * (g == 2))"),
        ("y ~ x + i(year, c(2000, 2001, 2002))", "x",
         "y ~ x + I(1*(year == 2003)) + I(1*(year == 2004))", "x"),
    ],
)  # fmt: skip
def test_spellings(build, panel, formula, coef, reference, name):
    names, estimates, _ = dense(panel, reference)
    model = build(panel, formula, coef=coef)
    assert model.fit.estimate == pytest.approx(estimates[names.index(name)], rel=1e-9)
    assert build(panel, formula, coef=model.coef).fit.estimate == model.fit.estimate


def test_statas_cells_are_measured_against_the_base_cell(build, panel):
    means = panel.groupby(["treat", "post"]).y.mean()
    model = build(panel, "y i.treat#i.post", coef="1.treat#1.post")
    assert model.fit.estimate == pytest.approx(means[1, 1] - means[0, 0])
    # formulaic codes the same term otherwise, so Stata's name must not select its column.
    with pytest.raises(InputError, match="no coefficient"):
        build(panel, "y ~ C(treat):C(post)", coef="1.treat#1.post")


def test_rs_cells_answer_only_to_rs_names(build, panel):
    formula, means = "y ~ factor(treat):factor(post)", panel.groupby(["treat", "post"]).y.mean()
    model = build(panel, formula, coef="factor(treat)1:factor(post)0")
    assert model.fit.estimate == pytest.approx(means[1, 0] - means[1, 1])
    for coef in ["1.treat#0.post", "factor(treat)[T.1]:factor(post)[0]", "Intercept"]:
        with pytest.raises(InputError):
            build(panel, formula, coef=coef)


def test_r_omits_a_slope_that_an_earlier_product_seems_to_hold(build, panel):
    slopes = panel.assign(two=panel.post * (panel.g == 2), three=panel.post * (panel.g == 3))
    expected = dense(slopes, "y ~ treat:post + two + three")
    model = build(panel, "y ~ treat:post + post:factor(g)")
    assert model.fit.estimate == pytest.approx(expected[1][expected[0].index("treat:post")])
    assert model.notes[0].startswith("As in R, post:factor(g) has no column for a base level")
    assert build(panel, "y ~ treat:post + post:C(g)").fit.rank == model.fit.rank + 1


@pytest.mark.parametrize(
    ("terms", "base", "is_noted"),
    [
        ("factor(kind)", "étal", False),
        ("kind", "étal", True),
        ("i(kind)", "étal", True),
        ("relevel(factor(kind), 2)", "farm", False),
        ("C(kind)", "Mill", False),
    ],
)
def test_text_is_ordered_as_the_notation_says(build, panel, terms, base, is_noted):
    panel["kind"] = panel.kind.replace({"mill": "Mill", "new shop": "étal"})
    model = build(panel, f"y ~ {terms}", coef="Intercept")
    assert model.fit.estimate == pytest.approx(panel.y[panel.kind == base].mean())
    assert any("Programs sort kind differently" in note for note in model.notes) == is_noted
    ordered = build(panel.astype({"kind": "category"}), "y ~ kind", coef="Intercept")
    assert ordered.fit.estimate == pytest.approx(panel.y[panel.kind == "Mill"].mean())


@pytest.mark.parametrize(
    ("terms", "is_noted"),
    [("0 + x + I(v > 0)", True), ("x + is.na(v):d + v", True), ("x * (v > 0)", False)],
)
def test_a_note_where_r_would_take_a_condition_for_a_factor(build, panel, terms, is_noted):
    notes = build(panel, f"y ~ {terms}").notes
    assert any("counts as 1 or 0" in note for note in notes) == is_noted


def test_redundant_effects_are_noted(build, panel):
    assert "leave out 5 redundant fixed effects" in build(panel, "y ~ x | firm + state").notes[0]


def two_stages(panel, regressors, instruments):
    first, second = (panel.assign(one=1)[[*n, "one"]].to_numpy() for n in (instruments, regressors))
    predicted = first @ np.linalg.lstsq(first, second)[0]
    estimates = np.linalg.lstsq(predicted, panel.y)[0]
    residuals = panel.y - second @ estimates
    spread = residuals @ residuals / np.subtract(*second.shape)
    return estimates, np.linalg.inv(predicted.T @ predicted) * spread


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x | d ~ z1",
        "y ~ x | 0 | d ~ z1",
        "y x (d = z1)",
        "y (d=z1 x) x",
        "y ~ x + (d = z1)",
        "y ~ 1 + x + [d ~ z1]",
    ],
)
def test_instruments(build, panel, formula):
    model = build(panel, formula)
    assert (model.coef, model.instrument_names) == ("d", ("z1",))
    assert model.regression.is_ratio
    assert model.fit.estimate == pytest.approx(two_stages(panel, ["d", "x"], ["z1", "x"])[0][0])


@pytest.mark.parametrize(
    ("coef", "multipliers"),
    [
        ("v", [0, 1, 0, 0]),
        ("x", [0, 0, 1, 0]),
        ("fit_d - v/2", [1, -0.5, 0, 0]),
        ("Intercept + 2*(d + x)", [2, 0, 2, 1]),
    ],
)
def test_combinations_in_iv(build, panel, coef, multipliers):
    panel["z3"] = panel.v + panel.w
    estimates, covariance = two_stages(panel, ["d", "v", "x"], ["z1", "z2", "z3", "x"])
    model = build(panel, "y ~ x | d + v ~ z1 + z2 + z3", coef=coef)
    assert model.fit.estimate == pytest.approx(multipliers @ estimates)
    assert model.standard_error.value**2 == pytest.approx(multipliers @ covariance @ multipliers)


def test_unusual_names(build, panel):
    expected = build(panel, "y ~ x + v + d + C(g)", coef="x - v").fit.estimate
    names = {"y": "log.wage", "x": "GDP growth (%)", "v": "i.v", "d": "año", "g": "class"}
    formula = "log.wage ~ `GDP growth (%)` + i.v + año + C(class)"
    for coef in ["`GDP growth (%)` - i.v", "GDP growth (%) - i.v"]:
        assert build(panel.rename(columns=names), formula, coef=coef).fit.estimate == expected


def test_the_largest_factor_is_absorbed_unless_another_is_named(build, panel):
    model = build(panel, "y ~ x + C(year) + C(firm)")
    assert model.absorbed.name == "firm"
    assert model.control_names == tuple(f"C(year)[T.{year}]" for year in range(2001, 2005))
    assert [factor.name for factor in model.factors] == ["year", "firm"]
    other = build(panel, "y ~ x + C(year) + C(firm)", absorb="year")
    assert (other.absorbed.name, len(other.control_names)) == ("year", 23)
    assert other.fit.estimate == pytest.approx(model.fit.estimate)
    assert build(panel, "y ~ x | firm + year", absorb="i.year").absorbed.name == "year"
    assert set(build(panel, "y ~ x").regression.bucket) == {0}
    assert set(build(panel, "y ~ x - 1").regression.bucket) == {NO_BUCKET}


def test_only_the_levels_in_the_coefficient_leave_the_buckets(build, panel):
    model = build(panel, "y ~ x + C(firm)", coef="C(firm)[T.5]")
    outside = model.regression.bucket == NO_BUCKET
    assert set(panel.firm[outside]) == {0, 5}
    assert model.regression.controls.shape[1] == 2
    assert "The base level of firm is 0." in model.notes


@pytest.mark.parametrize(("first", "constant"), [(0, ""), (1, ""), (0, "0 + "), (1, "0 + ")])
def test_ready_made_dummies_are_a_factor(build, panel, first, constant):
    dummies = {f"firm_{firm}": (panel.firm == firm) * 1 for firm in range(first, 24)}
    panel = panel.assign(rare=(panel.index == 30) * 1, **dummies)
    formula = f"y ~ {constant}x + rare + post + {' + '.join(dummies)}"
    model = build(panel, formula)
    assert len(model.absorbed.labels) == 24
    assert model.control_names == ("rare", "post")
    outcome, matrix = formulaic.model_matrix(formula, panel)
    expected = np.linalg.lstsq(matrix, outcome)[0][list(matrix).index("x"), 0]
    assert model.fit.estimate == pytest.approx(expected)


def test_a_prediction_with_ready_made_dummies(build, panel):
    panel = panel.assign(**{f"y{year}": (panel.year == year) * 1 for year in range(2001, 2005)})
    model = build(panel, "y x y2001-y2004", coef="_cons + 2*x")
    expected = build(panel, "y x i.year", coef="_cons + 2*x")
    assert model.absorbed is not None
    assert model.fit.estimate == pytest.approx(expected.fit.estimate)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + x^2", {}, r"I\(x\^2\)"),
        ("y ~ x + x*x", {}, r"I\(x\^2\)"),
        ("y ~ x/100", {}, r"inside I\(\)"),
        ("y ~ xx", {}, "Did you mean 'x'"),
        ("y ~ lg(x)", {}, "Did you mean 'log'"),
        ("y ~ scale(x)", {}, "Compute it as a column"),
        ("y ~ x + offset(v)", {}, "Subtract it from the outcome"),
        ("y x $controls", {}, "Stata macro"),
        ("y ~ x − 1", {}, "typographic"),
        ("y ~ x | firm | 0 | state", {}, "cluster option"),
        ("y ~ i(year, treat, keep = 2003)", {}, "ref is the only option"),
        ("y ~ relevel(factor(year), ref = 2001)", {}, "5 levels.*put it in quotes"),
        ("y ~ x", {"weights": "[aw=w]"}, "Give the weights as a column"),
        ("y ~ I(x * 2)", {"coef": "I(x * 3) + 1"}, r"no coefficient 'I\(x\*3\)'"),
        ("y ~ .", {}, "name the columns"),
        ("y ~ x v", {}, r"joined by \+"),
        ("y = x + v", {}, "write ~"),
        ("y ~ (x + v", {}, "expected '\\)'"),
        ("y x, robust", {}, "options vcov and cluster"),
        ("y x if v > 0", {}, "--if"),
        ("y x [aw=w]", {}, "need their command"),
        ("y L.x", {}, "needs the time variable"),
        ("y x#treat", {}, r"Write c\.x"),
        ("y ~ x + y", {}, "also a regressor"),
        ("y ~ d + x | z1 + x", {}, "lists instruments"),
        ("y ~ d | d ~ z1", {}, "both endogenous and exogenous"),
        ("y ~ 1 | d + v ~ z1", {}, "2 endogenous regressors but 1 instrument"),
        ("y ~ 1 | year | d ~ post", {}, "0 instruments.*effects of year"),
        ("y ~ x | c.year", {}, r"slope by group as g\[x\]"),
        ("y ~ x | firm[x]", {}, "x is collinear with the effects of firm"),
        ("y ~ x | firm[kind]", {}, "holds text"),
        ("y ~ x | firm[[v]", {}, "expected '\\]'"),
        ("y ~ x | firm[]", {}, "In the formula"),
        ("y ~ x", {"cluster": "firm[v]"}, "not a group"),
        ("y ~ 1 | firm", {}, "no coefficient to audit"),
        ("kind ~ x", {}, "holds text"),
        ("y ~ C(g)", {}, r"Choose one with coef, such as 'C\(g\)\[T.2\]'"),
        ("y ~ C(g)", {"coef": "1.g"}, "base level, which has none, is 1 for g"),
        ("y ~ x | firm", {"coef": "Intercept"}, "no intercept"),
        ("y ~ x + v", {"coef": "x * v"}, "not linear"),
        ("y ~ x + v", {"coef": "x - 1"}, "use threshold"),
        ("y ~ x + v", {"coef": "x - x"}, "zero whatever"),
        ("y ~ x + v", {"coef": "x / 0"}, "Cannot audit"),
        ("y ~ x | d ~ z1", {"coef": "z1"}, "no coefficient 'z1'"),
        ("y ~ x", {"absorb": "firm"}, r"write \| firm"),
        ("y ~ x", {"cluster": "firm + year + g"}, "at most two-way"),
        ("y ~ x", {"cluster": "firm", "vcov": "iid"}, "both iid and clustered"),
        ("y ~ x", {"cluster": "state", "where": "state == 1"}, "one cluster"),
        ("y ~ I(x * 1e200)", {}, "Rescale"),
    ],
)
def test_mistakes_are_named(build, panel, formula, options, message):
    with pytest.raises(InputError, match=message):
        build(panel, formula, **options)


def test_syntax_and_columns_need_no_rows(panel):
    specification = Specification("y x* i.g", weights="w", where="year > 1", cluster="firm^post")
    check_syntax(specification)
    used = columns_used(open_source(panel), specification)
    assert set(used) == {"y", "x", "g", "w", "year", "firm", "post"}
    with pytest.raises(InputError, match="In the filter"):
        check_syntax(Specification("y ~ x", where="year = 1"))
