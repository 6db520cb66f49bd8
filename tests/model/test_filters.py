"""Filters and expressions: precedence, missing values, and the account of the rows."""

import numpy as np
import pandas as pd
import pytest

from robaudit import InputError
from robaudit._data import open_source
from robaudit._language.expressions import parse_expression
from robaudit._model.evaluate import Evaluator

NA = np.nan
TABLE = pd.DataFrame(
    {
        "a": [0, 1, 2, 3, NA],
        "b": [1, 0, NA, 1, 0],
        "s": ["NA", "x", "", "y z", "x"],
        "day": pd.to_datetime(["2020-01-01", "2020-02-01", "2020-03-01", None, "2021-01-01"]),
    }
)


def evaluate(text, **options):
    source = open_source(TABLE)
    evaluator = Evaluator(source.load(source.columns), len(TABLE), **options)
    return evaluator.numbers(parse_expression(text, "filter"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 1", [0, 0, 1, 1, NA]),
        ("a ~= 1", [1, 0, 1, 1, NA]),
        ("a > 1 & b == 1", [0, 0, NA, 1, 0]),
        ("a > 1 | b == 1", [1, 0, 1, 1, NA]),
        ("a == 0 | a == 1 & b == 0", [1, 1, 0, 0, NA]),
        ("a == 0 or a == 1 and not b == 1", [1, 1, 0, 0, NA]),
        ("!(a > 1) && !b", [0, 1, 0, 0, NA]),
        ("!missing(a, b)", [1, 1, 0, 1, 0]),
        ("~is.na(a)", [1, 1, 1, 1, 0]),
        ("a < .", [1, 1, 1, 1, 0]),
        (". > a", [1, 1, 1, 1, 0]),
        ("a >= .", [0, 0, 0, 0, 1]),
        ("inlist(a, 1, 3)", [0, 1, 0, 1, NA]),
        ("inlist(a, 1, .)", [0, 1, 0, 0, 1]),
        ("inrange(a, 1, 2)", [0, 1, 1, 0, NA]),
        ("inrange(a, 2, .)", [0, 0, 1, 1, NA]),
        ("!a %in% c(0, 2:3)", [0, 1, 0, 0, 1]),
        ("a / 2 in [0:1]", [1, 0, 1, 0, 0]),
        ('s == "NA"', [1, 0, NA, 0, 0]),
        ("s != ''", [1, 1, 0, 1, 1]),
        ('inlist(s, "x", "y z")', [0, 1, NA, 1, 1]),
        ('a == "2"', [0, 0, 1, 0, NA]),
        ('day >= "2020-02-01"', [0, 1, 1, NA, 1]),
        ("_n <= 2", [1, 1, 0, 0, 0]),
        ("(a > 0) + (a > 1)", [0, 1, 2, 2, NA]),
        ("-a^2 + 2^-1", [0.5, -0.5, -3.5, -8.5, NA]),
        ("8 / 2 / 2 - 1 - a", [1, 0, -1, -2, NA]),
        ("2 * a %% 2", [0, 2, 0, 2, NA]),
        ("a^0", [1, 1, 1, 1, NA]),
        ("exp10(a)", [1, 10, 100, 1000, NA]),
        ("exp(log(a))", [NA, 1, 2, 3, NA]),
        ("1 / (1 / a)", [NA, 1, 2, 3, NA]),
        ("sqrt(a - 2) + np.log1p(0)", [NA, NA, 0, 1, NA]),
        ("ifelse(b, a, -1)", [0, -1, NA, 3, -1]),
        ("pmin(a, 2, 5)", [0, 1, 2, 2, NA]),
        ("max(a, b) + 10 * min(a, 1)", [1, 11, 12, 13, 10]),
        ("-a %/% 2L", [0, -1, -1, -2, NA]),
        ("log(8, base = 2) + np.power(a, 2)", [3, 4, 7, 12, NA]),
        ("complete.cases(a, s)", [1, 1, 0, 1, 0]),
        ('day >= as.Date("2020-02-01")', [0, 1, 1, NA, 1]),
        ("float(0.1) == 0.1", [0] * 5),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(evaluate(text), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 1", [0, 0, 1, 1, 1]),
        ("b & 1", [1, 0, 1, 1, 0]),
        ("inrange(a, 2, .)", [0, 0, 1, 1, 0]),
        ("!inlist(a, 1)", [1, 0, 1, 1, 1]),
        ('s != "x"', [1, 0, 1, 1, 0]),
    ],
)
def test_statas_reading(text, expected):
    np.testing.assert_array_equal(evaluate(text, as_stata=True), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1", "write =="),
        ("!a == 1", "Add parentheses"),
        ("a^2^3", "Add parentheses"),
        ("0 < a < 2", "cannot be chained"),
        ("a == .a", r"Use missing\(x\)"),
        ("a == 9007199254740993", "in quotes"),
        ('s == "x', "never closed"),
        ("s > 1", "holds text"),
        ('s < "y"', "cannot be compared"),
        ('a == "one"', "holds no text"),
        ("inrange(a, 1)", "too few arguments"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(text)


def test_every_row_is_accounted_for(build, panel):
    panel.loc[[30, 31], "y"] = NA
    panel.loc[[31, 32], "x"] = NA
    panel.loc[[40], "w"] = 0
    model = build(panel, "y ~ x", where="year > 2000", weights="w")
    assert model.notes == (
        "Used 92 of 120 rows: 24 left out by the filter, 3 with missing values "
        "(2 in y and 2 in x), 1 with zero weight.",
    )
    same = build(panel.iloc[model.positions], "y ~ x", weights="w")
    assert model.standard_error == same.standard_error


def test_rows_that_stata_would_keep_are_counted(build, panel):
    panel.loc[[0, 1, 2], "v"] = NA
    panel.loc[2, "y"] = NA
    assert any("Left out 2 rows where" in n for n in build(panel, "y ~ x", where="v > 0").notes)
    assert not any("Stata" in note for note in build(panel, "y ~ x", where="v < 0").notes)


def test_undefined_values_are_missing_with_a_note(build, panel):
    panel.loc[5, "x"] = np.inf
    model = build(panel, "y ~ x + log(firm)")
    assert model.regression.rows == 114
    assert any("log(firm)" in note and "5 rows" in note for note in model.notes)
    assert any("of x" in note and "row 6" in note for note in model.notes)


def test_negative_weights_name_their_row(build, panel):
    panel.loc[9, "w"] = -2
    with pytest.raises(InputError, match="row 10 has -2"):
        build(panel, "y ~ x", weights="w")
    assert build(panel, "y ~ x", weights="w", where="w > 0").regression.rows == 119


def test_misspelt_text_in_a_filter_gets_a_note(build, panel):
    notes = build(panel, "y ~ x", where='kind != "Farm"').notes
    assert notes == ("No row has kind equal to 'Farm'. Did you mean 'farm'?",)


def test_logical_values_in_a_product_get_a_note_where_r_differs(build, panel):
    assert "R would also fit" in build(panel, "y ~ x:I(v > 0)").notes[0]
    assert build(panel, "y ~ x*I(v > 0)", coef="I(v > 0)TRUE").notes == ()
