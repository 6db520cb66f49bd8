"""Known ways for regression software to go wrong."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from statsmodels.sandbox.regression.gmm import IV2SLS

import robaudit
from robaudit import InputError
from robaudit._cli import main


def assert_same(model, fitted, name):
    assert model.regression.rows == fitted.nobs
    assert model.fit.estimate == pytest.approx(fitted.params[name], rel=1e-8)
    assert model.standard_error.value == pytest.approx(fitted.bse[name], rel=1e-8)


def clustered(model, groups):
    return model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(groups)[0]})


def run(capsys, *arguments):
    """The exit code, standard output and standard error of `robaudit run`."""
    code = main(["run", *map(str, arguments)])
    return code, *(" ".join(text.split()) for text in capsys.readouterr())


def test_two_codes_that_share_a_label_stay_two_levels(build, panel, tmp_path):
    labels = {"g": {1: "other", 2: "urban", 3: "other"}}
    pyreadstat.write_dta(panel, tmp_path / "a.dta", variable_value_labels=labels)
    model = build(tmp_path / "a.dta", "y x i.g")
    assert_same(model, smf.ols("y ~ x + C(g)", panel).fit(), "x")
    assert model.absorbed.labels == ("other (1)", "urban", "other (3)")
    with pytest.raises(InputError, match="Use its code, 1 or 3"):
        build(tmp_path / "a.dta", "y x", where='g == "other"')


@pytest.mark.parametrize("square", ["age + I(age^2)", "age + I(age*age)", "c.age##c.age"])
def test_a_byte_is_squared_without_overflow(build, panel, tmp_path, square):
    panel["age"] = (18 + 3 * panel.firm).astype("int8")
    panel.to_stata(tmp_path / "a.dta")
    expected = smf.ols("y ~ age + I(age**2)", panel.astype({"age": float})).fit()
    assert_same(build(tmp_path / "a.dta", f"y ~ {square}"), expected, "age")
    assert_same(build(panel, f"y ~ {square}"), expected, "age")


def test_a_labelled_number_is_continuous(build, panel, tmp_path):
    panel.to_stata(tmp_path / "a.dta", value_labels={"firm": {0: "none", 23: "23 or more"}})
    assert_same(build(tmp_path / "a.dta", "y ~ firm"), smf.ols("y ~ firm", panel).fit(), "firm")
    with pytest.raises(InputError, match="row 1 holds 'none'"):
        build(pd.read_stata(tmp_path / "a.dta"), "y ~ x + firm")


@pytest.mark.parametrize(
    ("effects", "dummies"),
    [
        ("+ C(year)", "C(year)"),
        ("| year", "C(year)"),
        ("+ C(firm) + C(year)", "C(firm) + C(year)"),
        ("| firm + year", "C(firm) + C(year)"),
        ("| firm + year + kind", "C(firm) + C(year) + kind"),
        ("+ y1 + y2 + y3 + y4 | firm", "C(firm) + C(year)"),
    ],
)
def test_post_beside_date_effects(build, panel, effects, dummies):
    panel = panel.assign(**{f"y{k}": (panel.year == 2000 + k) * 1 for k in range(1, 5)})
    model = build(panel, f"y ~ x + post {effects}")
    assert_same(model, smf.ols(f"y ~ x + {dummies}", panel).fit(), "x")
    assert any(note.startswith("Dropped post: collinear with") for note in model.notes)
    with pytest.raises(InputError, match=r"post is collinear with .*(year|y4)"):
        build(panel, f"y ~ x + post {effects}", coef="post")


def test_one_text_column_as_effect_and_cluster(build, panel, tmp_path):
    panel["name"] = "firm " + panel.firm.astype(str)
    panel.to_csv(tmp_path / "a.csv")
    expected = clustered(smf.ols("y ~ x + C(name)", panel), panel.name)
    assert_same(build(tmp_path / "a.csv", "y ~ x + C(name)", cluster="name"), expected, "x")
    absorbed = build(tmp_path / "a.csv", "y ~ x | name", cluster="name")
    ratio = np.sqrt((120 - 25) / (120 - 2))
    assert absorbed.standard_error.value == pytest.approx(expected.bse["x"] * ratio)


def test_codes_with_leading_zeros(build, panel, tmp_path):
    panel["code"] = "0" + panel.g.astype(str)
    panel["mixed"] = panel.code.where(panel.post == 1, panel.g.astype(str))
    panel.to_csv(tmp_path / "a.csv")
    model = build(tmp_path / "a.csv", "y ib2.code", coef="3.code")
    assert_same(model, smf.ols("y ~ C(g, Treatment(2))", panel).fit(), "C(g, Treatment(2))[T.3]")
    assert "6 levels as spelled, but 3" in build(tmp_path / "a.csv", "y ~ x | mixed").notes[0]
    assert len(build(tmp_path / "a.csv", "y ~ x | real(mixed)").absorbed.labels) == 3


def test_text_in_a_csv_is_a_factor_only_if_it_is_clearly_text(build, panel, tmp_path):
    panel["iso"] = panel.kind.replace("farm", "NA")
    panel["income"] = panel.v.astype(str).mask(panel.index == 16, "refused")
    panel.to_csv(tmp_path / "a.csv")
    model = build(tmp_path / "a.csv", "y ~ x + iso")
    assert model.regression.rows == 120
    assert "'NA' in iso is read as a level" in model.notes[-1]
    with pytest.raises(InputError, match="row 17 holds 'refused'"):
        build(tmp_path / "a.csv", "y ~ x + income")
    assert build(tmp_path / "a.csv", "y ~ x + real(income)").regression.rows == 119


def test_missing_values_inside_cells(build, panel):
    panel["post"] = panel.post.mask(panel.index % 11 == 0)
    panel["kind"] = panel.kind.mask(panel.index % 13 == 1)
    expected = smf.ols("y ~ x + C(kind):C(post)", panel.dropna()).fit()
    model = build(panel, "y ~ x | kind^post")
    assert_same(model, expected, "x")
    assert len(model.absorbed.labels) == 6


def test_rows_stay_aligned_through_a_filter_and_missing_values(panel, tmp_path):
    panel["y"] = panel.y.mask(panel.index % 7 == 0)
    panel.to_csv(tmp_path / "a.csv", index=False)
    used = panel[panel.g != 2].dropna()
    expected = clustered(smf.wls("y ~ d + C(year)", used, weights=used.w), used.firm)
    relabelled = panel.set_axis(panel.index[::-1])
    for data in [tmp_path / "a.csv", relabelled]:
        result = robaudit.audit(data, "y ~ d | year", where="g != 2", weights="w", cluster="firm")
        assert result.estimate == pytest.approx(expected.params["d"], rel=1e-8)
        assert result.std_error == pytest.approx(expected.bse["d"], rel=1e-8)
        kept = used.drop(np.array(result.witness.rows) - 1)
        refit = smf.wls("y ~ d + C(year)", kept, weights=kept.w).fit().params["d"]
        assert refit == pytest.approx(result.witness.estimate, abs=1e-10)
        assert refit * result.estimate <= 0


@pytest.mark.parametrize("formula", ["y ~ x | v", "y ~ x + C(v)", "y ~ x | year + v"])
def test_a_continuous_variable_as_fixed_effect(build, panel, formula):
    with pytest.raises(InputError, match="Every row is alone in its level of v"):
        build(panel, formula)


def test_some_singletons_stay_with_a_note(build, panel):
    panel = panel.astype({"firm": float})
    panel.loc[:2, "firm"] = [100, 101, 102.5]
    model = build(panel, "y ~ x | firm")
    assert_same(model, smf.ols("y ~ x + C(firm)", panel).fit(), "x")
    assert "Kept 3 singleton rows" in model.notes[0]
    assert "fractional values" in model.notes[1]


@pytest.mark.parametrize("year", [2000, 2004])
def test_slopes_by_year_without_main_effects_keep_every_year(build, panel, year):
    columns = {f"t{k}": panel.treat * (panel.year == k) for k in range(2000, 2005)}
    expected = smf.ols(f"y ~ {' + '.join(columns)}", panel.assign(**columns)).fit()
    model = build(panel, "y c.treat#i.year", coef=f"{year}.year#c.treat")
    assert_same(model, expected, f"t{year}")


def test_a_filter_that_removes_the_base_level(build, panel):
    model = build(panel, "y x i.year", coef="2003.year", where="year > 2000")
    expected = smf.ols("y ~ x + C(year)", panel[panel.year > 2000]).fit()
    assert_same(model, expected, "C(year)[T.2003]")
    assert "The base level of year is 2001." in model.notes
    categories = panel.astype({"year": "category"})
    assert_same(build(categories, "y ~ x + year", where="year > 2000"), expected, "x")
    with pytest.raises(InputError, match="'2000', the base level of year"):
        build(panel, "y x ib2000.year", where="year > 2000")


@pytest.mark.parametrize(
    ("formula", "where", "message"),
    [
        ("y ~ x", "year > 2020", "The filter leaves none of the 120 rows"),
        ("y ~ log(-w)", "year > 0", "No row is left"),
        ("post ~ x", "year > 2003", "The outcome post is constant"),
        ("treat ~ x | firm", "year > 0", "does not vary within the levels of firm"),
        ("y ~ x + v + d + w + z1", "_n <= 4", "6 columns but only 4 rows"),
        ("y ~ i.post", "year > 2003", "does not vary among the rows used"),
    ],
)
def test_degenerate_regressions_end_with_exit_code_2(
    capsys, panel, tmp_path, formula, where, message
):
    panel.to_csv(tmp_path / "a.csv")
    code, output, errors = run(capsys, tmp_path / "a.csv", formula, "--if", where)
    assert (code, output) == (2, "")
    assert message in errors


def test_a_perfect_fit():
    frame = pd.DataFrame({"x": np.arange(8.0), "y": 1 + 2 * np.arange(8.0)})
    result = robaudit.audit(frame, "y ~ x")
    assert result.estimate == pytest.approx(2)
    assert any("The fit is perfect" in note for note in result.notes)
    # Only the loss of all rows but one takes the slope away.
    assert result.lower <= 7 <= (result.upper or 7)


def test_an_estimate_of_exactly_zero(build):
    frame = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [1, 2, 3, 3, 2, 1]})
    assert build(frame, "y ~ x").fit.side(0) == 0
    with pytest.raises(InputError, match="already"):
        robaudit.audit(frame, "y ~ x")


def test_duplicate_names_matter_only_when_used(build, panel, tmp_path):
    doubled = panel.rename(columns={"v": "x"})
    doubled.to_csv(tmp_path / "a.csv")
    for data in [doubled, tmp_path / "a.csv"]:
        assert build(data, "y ~ d").regression.rows == 120
        with pytest.raises(InputError, match="2 columns named 'x'"):
            build(data, "y ~ x")


def test_a_truncated_stata_file_ends_with_exit_code_2(capsys, panel, tmp_path):
    panel.to_stata(tmp_path / "a.dta")
    (tmp_path / "a.dta").write_bytes((tmp_path / "a.dta").read_bytes()[:-500])
    code, _, errors = run(capsys, tmp_path / "a.dta", "y ~ x")
    assert code == 2
    assert "cut short" in errors


def test_an_over_identified_iv_is_searched_and_certified(capsys, panel, tmp_path):
    def estimate(frame):
        frame = frame.assign(one=1)
        model = IV2SLS(frame.y, frame[["d", "x", "one"]], frame[["z1", "z2", "x", "one"]])
        return model.fit().params["d"]

    panel.to_csv(tmp_path / "a.csv")
    arguments = [tmp_path / "a.csv", "y x (d = z1 z2)", "--json", tmp_path / "a.json"]
    arguments += ["--effort", "0.05"]
    code, output, errors = run(capsys, *arguments)
    result = json.loads((tmp_path / "a.json").read_text())
    assert code == 0
    assert result["lower"] > 1
    assert result["estimate"] == pytest.approx(estimate(panel), rel=1e-8)
    assert estimate(panel.drop(np.array(result["witness"]["rows"]) - 1)) <= 0 < estimate(panel)
    assert "nothing above 1 is certified" not in (output + errors).lower()


@pytest.mark.parametrize("options", [{}, {"vcov": "hc1"}, {"cluster": "firm"}])
@pytest.mark.parametrize("coef", ["d", "x"])
def test_a_weak_first_stage_gets_a_note(build, panel, options, coef):
    stage = smf.ols("d ~ x + v + w", panel)
    if "cluster" in options:
        fitted = clustered(stage, panel.firm)
    else:
        fitted = stage.fit(cov_type="HC1" if options else "nonrobust")
    statistic = float(fitted.f_test("v = 0, w = 0").fvalue)
    (note,) = build(panel, "y x (d = v w)", coef=coef, **options).notes
    assert f"for d is weak: F = {statistic:.3g}" in note
    assert build(panel, "y x (d = z1)", coef=coef, **options).notes == ()


@pytest.mark.parametrize(
    "formulas",
    [
        [
            "y ~ x + treat:post + C(firm) + factor(year)",
            "y ~ x + treat:post | firm + year",
            "y x 1.treat#1.post i.firm ib2002.year",
        ],
        ["y ~ x + C(year) | d ~ z1", "y ~ x | year | d ~ z1", "y x i.year (d = z1)"],
    ],
)
def test_each_style_gives_the_same_bounds(panel, formulas):
    first, *others = (robaudit.audit(panel, formula).to_dict() for formula in formulas)
    for other in others:
        assert other["estimate"] == pytest.approx(first["estimate"], rel=1e-10)
        for key in ["lower", "upper", "certificates", "searches"]:
            assert other[key] == first[key]
