"""Reading configs: what they mean, and what is said about a wrong one."""

import contextlib
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from robaudit import InputError
from robaudit._batch.config import read_configs
from robaudit._batch.expectation import parse_expectation
from robaudit._result import Options

FROZEN = Path(__file__).parent / "fixtures" / "format-1.yaml"
START = "defaults: {data: d.csv, formula: y ~ x}\naudits:\n  - name: first\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
        return read_configs([tmp_path / "c.yaml"])

    return run


def test_format_1_keeps_its_meaning():
    first, second, everything, merged, *weighted = read_configs([FROZEN])
    assert [entry.name for entry in (first, second, *weighted)] == [
        *("p, 8", "p, 010", "y x i.g (w=a)", "y x i.g (w=b)")
    ]
    assert (first.data, first.obtain) == (FROZEN.parent / "panel.dta", "Ask the authors.")
    assert second.options == Options(
        formula="y ~ treatp + C(region)",
        coef="treatp",
        where='t == 010 & tag != "{x}"',
        cluster="village",
        require="0.5%",
    )
    assert everything.data == FROZEN.parent / "more" / "survey.csv"
    assert everything.options == Options(
        formula="y ~ x + w | firm + year",
        coef="x - w",
        weights="no",
        vcov="hc1",
        absorb="firm",
        threshold=-0.001,
        method="ohare",
        msn="spectral",
        max_k=1000,
        time_limit=2.5,
        require="010",
        id=("firm", "year"),
        explain=True,
    )
    assert set(everything.compare) == {"ohare", "acre", "acre-spectral", "freund-hopkins"}
    assert everything.published == {
        "rows": "100",
        "estimate": "0.10",
        "kzc": ">= 10%",
        "time": "9 m 5 s",
        "memory": "3.81 GiB",
    }
    figures = {"rows": 100, "estimate": 0.104, "std-error": 0.09, "lower": 72, "upper": None}
    assert {name: everything.expect[name].met_by(figures[name]) for name in everything.expect} == (
        dict.fromkeys(figures, True)
    )
    assert merged.options == replace(
        everything.options, threshold=None, target="significance", alpha=0.1
    )
    assert (merged.compare, merged.expect, merged.published) == ((), {}, {})
    assert [entry.options.weights for entry in weighted] == ["a", "b"]


def test_data_dir_takes_the_place_of_the_configs_directory():
    assert read_configs([FROZEN], Path("there"))[2].data == Path("there/more/survey.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(read, encoding):
    (entry,) = read((START + "    weights: año\n").replace("\n", "\r\n"), encoding)
    assert (entry.name, entry.options.weights) == ("first", "año")


def test_an_empty_matrix_value_leaves_out_a_term_or_a_key(read):
    keys = ['matrix: {w: [null, pop], more: ["", + z]}', "formula: y ~ x {more}", 'weights: "{w}"']
    entries = read(START + "".join(f"    {key}\n" for key in keys))
    assert [(entry.name, entry.options.formula, entry.options.weights) for entry in entries] == [
        ("first (w=none, more=none)", "y ~ x", None),
        ("first (w=none, more=+ z)", "y ~ x + z", None),
        ("first (w=pop, more=none)", "y ~ x", "pop"),
        ("first (w=pop, more=+ z)", "y ~ x + z", "pop"),
    ]


def test_a_matrix_value_is_not_filled_in_again(read):
    (entry,) = read(START + '    matrix: {a: "{b}", b: z}\n    weights: "{a}"')
    assert entry.options.weights == "{b}"


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("clustr: g", ["key 'clustr'", "Did you mean 'cluster'?"]),
        ("where: t == 1", ["Did you mean 'if'?"]),
        ("max_k: 3", ["Did you mean 'max-k'?"]),
        ("json: out.json", ["writes no such files"]),
        ("target: sing", ["key 'target'", "Did you mean 'sign'?"]),
        ("max-k: many", ["key 'max-k'"]),
        ("require: 1e3", ["key 'require'"]),
        ("explain: perhaps", ["key 'explain'", "true or false"]),
        ("alpha: 0.1", ["key 'alpha'", "significance"]),
        ("formula: y ~ (x", ["key 'formula'"]),
        ("if: t ==", ["key 'if'"]),
        ("if: __import__('os').getcwd()", ["key 'if'"]),
        ('if: ""', ["key 'if'", "not empty"]),
        ("coef: [x, w]", ["key 'coef'", "matrix"]),
        ("coef: {x}", ["key 'coef'", "quotes"]),
        ("if: t == {t}", ["key 'if'", "{t} is not in this audit's matrix"]),
        ("coef: '{t.__class__}'", ["key 'coef'", "only the name"]),
        ("coef: '{t[0]}'", ["only the name"]),
        ("coef: '{t!r:>9999999999}'", ["only the name"]),
        ("matrix: {t: [1, 2]}", ["key 'matrix.t'", "would all be the same"]),
        ("matrix: {t: []}", ["at least one value"]),
        ("matrix: [1, 2]", ["key 'matrix'", "mapping"]),
        ("expect: {ohar: 3}", ["key 'expect.ohar'", "Did you mean 'ohare'?"]),
        ("expect: {time: 3}", ["key 'expect.time'"]),
        ("expect: {lower: 2.5}", ["key 'expect.lower'", "whole number"]),
        ("expect: {estimate: about 3}", ["key 'expect.estimate'"]),
        ("compare: spectral", ["key 'compare'", "Did you mean 'acre-spectral'?"]),
        ("data: ftp://somewhere.invalid/d.csv", ["key 'data'", "local file"]),
    ],
)
def test_an_error_names_file_line_entry_and_key(read, line, parts):
    with pytest.raises(InputError) as caught:
        read(f"{START}    {line}\n")
    for part in ["c.yaml, line 4, audit 1 'first'", *parts]:
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "key 'audits'"),
        ("audits: []", "must list audits"),
        ("audit:\n  - {}", "Did you mean 'audits'"),
        ("data: d.csv\naudits: [{}]", "Move it under 'defaults'"),
        ("format: 2\nnovelty: 1", "Upgrade robaudit"),
        ("defaults: {wieghts: w}\naudits: [{}]", "defaults, key 'wieghts'"),
        ("audits:\n  - data: d.csv", "'formula' is missing"),
        ("audits:\n  - y ~ x", "line 2, audit 1: It must be a mapping"),
        ("audits:\n\t- a", "Indent with spaces"),
        ("audits: \x00", "characters that YAML does not allow"),
        (START + "    name: again", "line 4: 'name' is given twice, first on line 3"),
        (START + "  - name: first", "'first' is taken by the audit at line 3"),
        (START + "---\n" + START, "second document"),
        (START + "    formula: {y} ~ x", "line 4: not valid YAML.*quotes"),
        (START + "    target: significance\n    compare: acre", "do not bound"),
        (START + "    coef: !!python/object/apply:os.getcwd []", "tags are not allowed"),
        (START + "    id: &loop [*loop]", "no earlier anchor"),
        # YAML would read each of these as another valid regression.
        (START + "    if: ! missing(x)", "quotes"),
        (START + "    if: !missing(x)", "quotes"),
        (START + "    formula: y x i.g ## c.w", "interaction"),
        (START + "    formula: y x # w", "interaction"),
        (START + "    matrix:\n      terms:\n        - c.x #c.w", "interaction"),
    ],
)
def test_a_wrong_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_problems_of_all_files_are_listed_together(tmp_path):
    (tmp_path / "a.yaml").write_text(START + "    coeff: x\n  - vcov: robust\n")
    with pytest.raises(InputError) as caught:
        read_configs([tmp_path / "a.yaml", tmp_path / "b.yaml"])
    first, second, third = str(caught.value).splitlines()
    assert "key 'coeff'" in first
    assert "audit 2, key 'vcov'" in second
    assert "Cannot read the config" in third


def grid(variables, values):
    names = [f"v{number}" for number in range(variables)]
    lines = "".join(f"      {name}: {list(range(values))}\n" for name in names)
    return f"    matrix:\n{lines}    weights: w{'_'.join(f'{{{name}}}' for name in names)}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 500_001, "larger than a config may be"),
        ("audits: " + "[" * 100_000, "nested over"),
        (
            "a0: &a0 [x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30)),
            "aliases expand",
        ),
        (START + grid(20, 10), "10,000 audits"),
        (START + f"    matrix: {{a: {'x' * 9000}}}\n    weights: w{'{a}' * 900}", "longer than"),
        (START + grid(3, 20) + f"    obtain: {'x' * 99_000}", "10,000,000 characters"),
    ],
    ids=["size", "depth", "aliases", "matrix", "value", "text"],
)
def test_limits(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


PIECES = [
    *"{}[]:,-#!&*>|'\"\n\t? %",
    "  ",
    "<<: ",
    "null",
    "matrix",
    "t",
    "{t}",
    "\\U7fffffff",
    "---",
]


@settings(
    max_examples=200, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(edits=st.lists(st.tuples(st.integers(0, 1100), st.integers(0, 12), st.sampled_from(PIECES))))
def test_a_mangled_config_gives_audits_or_an_input_error(read, edits):
    text = FROZEN.read_text()
    for start, length, piece in edits[:3]:
        text = text[:start] + piece + text[start + length :]
    with contextlib.suppress(InputError):
        assert all(isinstance(entry.options, Options) for entry in read(text))


@pytest.mark.parametrize(
    ("text", "whole", "met", "missed"),
    [
        ("29", True, [29], [28, 30, None]),
        ("1e2", True, [100], [101]),
        ("0.0216", False, [0.021551, 0.021649], [0.021549, 0.021651, -0.0216]),
        ("-5.50", False, [-5.504], [-5.51]),
        ("2.2e-2", False, [0.0216], [0.0214]),
        (">= 72", True, [72, 100], [71, None]),
        ("<72", True, [71], [72, None]),
        ("none", True, [None], [0, 5]),
    ],
)
def test_expectations(text, whole, met, missed):
    expectation = parse_expectation(text, whole=whole)
    assert [figure for figure in met + missed if expectation.met_by(figure)] == met
