"""Text from a stranger gives a result or a plain error. It runs no code and takes little memory."""

import builtins
import contextlib
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robaudit import InputError, RobauditError
from robaudit._language.expressions import parse_expression
from robaudit._model.evaluate import Evaluator

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=250)

RANDOM = np.random.default_rng(3)
FRAME = pd.DataFrame(
    {
        "y": RANDOM.normal(size=40),
        "x": RANDOM.normal(size=40),
        "z": np.where(RANDOM.random(40) < 0.1, np.nan, RANDOM.normal(size=40)),
        "g": RANDOM.integers(0, 3, 40),
        "t": RANDOM.integers(0, 2, 40),
        "s": RANDOM.choice(["a", "b", ""], 40),
    }
)
WORDS = [
    *FRAME,
    *["i.g", "c.x", "ib1.g", "ibn.t", "1.t", "i.", "c.", "i(", "C(", "I(", "log(", "inlist("],
    *["missing(", "real(", "ifelse(", "Treatment(", "ref", "c(", "_n", "_cons", "[T.1]", "not"],
    *["0", "1", "2", "1e999", ".", "'a'", '""', "`x`", " ", " ", "%in%", "##", "==", "!=", "and"],
    *"~+-*/^:|#()[],=<>&!?",
]
soup = st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.text(max_size=12)
operands = ["x", "z", "g", "s", "t", "i.g", "i.t", "ibn.g", "c.x", "1.t", "C(g)", "i(g, x, 1)"]
terms = st.recursive(
    st.sampled_from(operands),
    lambda inner: st.builds(
        "({} {} {})".format, inner, st.sampled_from([*"++-*:/#", "##", "%in%"]), inner
    ),
    max_leaves=5,
)
conditions = st.recursive(
    st.sampled_from([*FRAME, "0", "1", "'a'", "''", ".", "_n", "1e999"]),
    lambda inner: (
        st.builds(
            "({} {} {})".format, inner, st.sampled_from([*"+/^<&|", "==", "%in%", "%%"]), inner
        )
        | st.builds("{}({})".format, st.sampled_from(["!", "log", "real", "missing", "-"]), inner)
        | st.builds(
            "{}({}, {}, {})".format, st.sampled_from(["inlist", "inrange", "cond"]), *[inner] * 3
        )
    ),
    max_leaves=6,
)


def assert_sound(build, formula, **options):
    with contextlib.suppress(RobauditError):
        model = build(FRAME, formula, **options)
        assert np.isfinite(model.fit.estimate)
        assert model.fit.projection.basis.shape[1] == len(model.control_names)


@seeded
@given(st.sampled_from(["", "y ~ ", "y ~ x + ", "y x ", "y ~ x | "]), soup)
def test_any_formula(build, start, rest):
    assert_sound(build, start + rest)


@seeded
@given(st.sampled_from(["where", "coef", "weights", "cluster", "absorb"]), soup)
def test_any_option(build, option, text):
    assert_sound(build, "y ~ x*C(g) + t", **{option: text})


@seeded
@given(
    st.sampled_from(["y ~ {}", "y ~ 0 + {}", "y ~ x + {} | t", "y ~ {} | x ~ z", "y ~ t | {} ~ z"]),
    terms,
    st.sampled_from([None, "x", "_cons", "1.g", "2.g - 1.g + x"]),
    st.sampled_from([None, "g", "t"]),
)
def test_any_well_formed_terms(build, shape, text, coef, cluster):
    assert_sound(build, shape.format(text), coef=coef, cluster=cluster)


@seeded
@given(conditions)
def test_any_well_formed_condition(build, text):
    assert_sound(build, "y ~ x", where=text)
    assert_sound(build, f"y ~ x + I({text}) + C({text})")


@seeded
@given(
    st.recursive(
        st.integers(1, 9).map(str),
        lambda inner: (
            st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
            | st.builds("({})".format, inner)
            | st.builds("-({})**2".format, inner)
        ),
        max_leaves=6,
    )
)
def test_arithmetic_has_the_usual_precedence(text):
    (value,) = Evaluator({}, 1).numbers(parse_expression(text, "filter"))
    assert value == pytest.approx(eval(text))


@pytest.mark.parametrize(
    "attempt",
    [
        "__import__('pathlib').Path('{path}').touch()",
        "open('{path}', 'w')",
        "eval('1')",
        "x.to_csv('{path}')",
        "np.save('{path}', x)",
        "x.__class__",
        "x.T",
        "(x).real",
        "x[0]",
        "(lambda: x)()",
        "[c for c in x]",
        "{{x}}",
        "`open('{path}', 'w')`",
    ],
)
def test_no_text_can_import_open_or_reach_an_attribute(build, tmp_path, attempt):
    text = attempt.format(path=tmp_path / "made")
    for formula in [f"y ~ {text}", f"y ~ x*I({text})", f"{text} ~ x", f"y ~ x | C({text})"]:
        with pytest.raises(InputError):
            build(FRAME, formula)
    for option in ["where", "coef", "weights", "cluster", "absorb"]:
        with pytest.raises(InputError):
            build(FRAME, "y ~ x", **{option: text})
    assert not list(tmp_path.iterdir())


def test_nothing_is_handed_to_python_to_run(build, monkeypatch):
    arguments = {"formula": "log(1 + abs(y)) ~ (x + C(g))^2 + I(z^2):t", "where": "x > -2"}
    expected = build(FRAME, **arguments).fit.estimate
    with monkeypatch.context() as patch:
        for name in ["eval", "exec", "compile"]:
            patch.setattr(builtins, name, None)
        estimate = build(FRAME, **arguments).fit.estimate
    assert estimate == expected


def joined(count, operator):
    return f" {operator} ".join(f"a{number}" for number in range(count))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ " + "x + " * 20_000 + "x", {}, "characters and the limit"),
        ("y ~ x", {"coef": "x+" * 30_000}, "characters and the limit"),
        ("y ~ " + "(" * 5000 + "x" + ")" * 5000, {}, "nested more than 30"),
        ("y ~ " + "log(" * 5000 + "x" + ")" * 5000, {}, "nested more than 30"),
        ("y ~ " + "C(" * 5000 + "x" + ")" * 5000, {}, "nested more than 30"),
        ("y ~ x", {"where": "!" * 5000 + "x"}, "nested more than 30"),
        ("y ~ x", {"where": "-" * 5000 + "x"}, "nested more than 30"),
        ("y ~ x", {"coef": "(" * 5000 + "x"}, "nested more than 30"),
        (f"y ~ {joined(40, '*')}", {}, "more than 8 variables"),
        (f"y {joined(40, '##')}", {}, "more than 8 variables"),
        (f"y ~ ({joined(200, '+')})^99999999999", {}, "terms to expand"),
        (f"y ~ {joined(5001, '+')}", {}, "more than 5,000 terms"),
    ],
    ids=range(12),
)
def test_text_past_a_limit_is_refused(build, formula, options, message):
    with pytest.raises(InputError, match=message):
        build(FRAME, formula, **options)


def test_long_and_repetitive_expressions_within_the_limits_work(build):
    assert build(FRAME, "y ~ I(" + "x + " * 3000 + "x)").regression.rows == 40
    nested = "(" * 25 + "t" + " %in% c(1:2, 3, 4))" * 25
    assert build(FRAME, "y ~ x", where=nested).regression.rows == FRAME.t.sum()


@pytest.mark.parametrize("formula", ["y ~ C(a):x | b", "y ~ x + C(a):x"])
def test_too_many_columns_are_refused_before_they_are_built(build, formula):
    rows = np.arange(60_000)
    frame = pd.DataFrame({"y": np.sin(rows), "x": np.cos(rows), "a": rows // 6, "b": rows % 9_973})
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="The limits are 5,000 columns"):
            build(frame, formula, coef="3.a#c.x")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
