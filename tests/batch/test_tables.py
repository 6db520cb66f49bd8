"""The batch's tables, on the terminal and in files."""

import re

import pandas as pd
import pytest

AUDITS = r"""
    - name: "=[red]a_b 5% | <i> & \\x"
      require: 1
      compare: acre
      published: {acre: 12345, time: 9 m 5 s}
    - {name: negative, coef: -x, target: significance}
    - {name: absent, data: absent.csv, published: {lower: 3}}
"""
NAME = r"=[red]a_b 5% | <i> & \x"


def test_csv_holds_the_figures_in_full(batch, study):
    first, second, _ = batch(AUDITS, "--json", "-", "--table", "t.csv").audits
    table = pd.read_csv(study / "t.csv")
    assert list(table["name"]) == ["'" + NAME, "negative", "absent"]
    for column in ("estimate", "std_error", "lower", "upper"):
        assert list(table[column][:2]) == pytest.approx([first[column], second[column]], rel=1e-13)
    assert (table["acre"][0], table["published_acre"][0]) == (first["comparisons"]["acre"], 12345)
    assert table["gate"][0] == "certified"
    assert "does not exist" in table["error"][2]


def test_markdown_keeps_text_as_text(batch, study):
    first, *_ = batch(AUDITS, "--json", "-", "--table", "t.md").audits
    lines = (study / "t.md").read_text().splitlines()
    header, _, *body = ([cell.strip() for cell in re.split(r"(?<!\\)\|", line)] for line in lines)
    computed, published, second, _ = (dict(zip(header, line, strict=True)) for line in body)
    assert computed["Audit"] == r"=\[red\]a\_b 5% \| \<i\> \& \\x"
    assert (computed["Lower"], computed["Upper"]) == (str(first["lower"]), str(first["upper"]))
    assert (published["Audit"], published["ACRE"], published["Time"]) == (
        *("published", "12,345", "9 m 5 s"),
    )
    assert second["Lower"] == "not certified"


def test_latex_is_a_booktabs_tabular(batch, study):
    batch(AUDITS, "--table", "t.tex")
    _, begin, top, header, middle, *body, bottom, end = (study / "t.tex").read_text().splitlines()
    assert (top, middle, bottom, end) == (
        r"\toprule",
        r"\midrule",
        r"\bottomrule",
        r"\end{tabular}",
    )
    columns = len(re.fullmatch(r"\\begin\{tabular\}\{([lr]+)\}", begin)[1])
    assert {len(re.split(r"(?<!\\)&", line)) for line in (header, *body)} == {columns}
    assert body[0].startswith(r"={[}red{]}a\_b 5\% \textbar{} \textless{}i\textgreater{} \& ")
    assert "& $-$0." in body[2]
    assert not re.search(r"(?<!\\)[%_]", "".join([header, *body]))


def test_a_plain_table_is_the_same_on_every_run(batch, study):
    for name in ("one.tex", "two.tex"):
        batch("- {}", "--table", name, "--fresh")
    assert (study / "one.tex").read_text() == (study / "two.tex").read_text()
    assert "Time" not in (study / "one.tex").read_text()


@pytest.mark.parametrize("width", [60, 80, 100])
def test_the_terminal_shows_every_figure_whole(batch, monkeypatch, width):
    first, *_ = batch(AUDITS, "--json", "-").audits
    monkeypatch.setenv("COLUMNS", str(width))
    out = batch(AUDITS).out
    assert max(map(len, out.splitlines())) <= width
    for text in ("=[red]a_b", f"{first['estimate']:#.4g}", "12,345", "9 m 5 s", "GiB", "Memory"):
        assert text in out


SIGNIFICANCE = """
    - {name: rows, method: enclosure, target: significance, max-k: 2, require: 2,
       expect: {scores: 3}, published: {scores: 2}}
    - {name: units, method: enclosure, target: significance, unit: t^g, max-k: 1, require: 1,
       expect: {sweep: 2}}
"""


@pytest.mark.parametrize("name", ["t.md", "t.tex"])
def test_significance_has_its_certificates_in_every_table(batch, study, name):
    finished = batch(SIGNIFICANCE, "--table", name)
    assert finished.code == 0, finished.err
    for text in (finished.out, (study / name).read_text()):
        assert "Scores" in text and "Sweep" in text
        assert text.count("certified") == 2 and "not certified" not in text
        assert "of all" in text and "of rows" not in text


def test_csv_adds_those_certificates_after_its_fixed_columns(batch, study):
    batch("- {}", "--table", "sign.csv")
    batch(SIGNIFICANCE, "--table", "t.csv")
    fixed, table = (pd.read_csv(study / name) for name in ("sign.csv", "t.csv"))
    assert list(fixed)[-9:-7] == ["amip", "kzc"] and list(table)[: fixed.shape[1]] == list(fixed)
    assert table[["scores", "sweep"]].fillna(0).to_numpy().tolist() == [[3, 0], [0, 2]]


def test_a_certificate_without_a_bound_misses_its_expectation(batch):
    finished = batch("- {expect: {scores: 3}}")
    assert finished.code == 1 and "Expect lower instead" in " ".join(finished.err.split())
