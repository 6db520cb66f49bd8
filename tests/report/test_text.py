import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from robaudit import Concentration, Witness, audit
from robaudit._data.wording import listed
from robaudit._report import escape
from robaudit._report.removal import describe_removal, r_code, stata_code
from robaudit._report.tables import stages_table
from robaudit._report.terminal import drop_code
from robaudit._report.wording import percent, summary
from tests.audit.samples import FORMULA, IV_FORMULA, panel


@pytest.fixture(scope="module")
def result():
    return audit(panel(200), FORMULA, method="ohare")


@pytest.mark.parametrize(
    ("lower", "upper", "sentence"),
    [
        (
            5,
            9,
            "It is proven that dropping up to 4 rows (2.00%) cannot flip the sign; "
            "a set of 9 rows (4.50%) that does was found.",
        ),
        (2, None, "up to 1 row (0.50%) cannot flip the sign; no larger set that does was found."),
        (5, 5, "Exact: dropping 5 rows (2.50%) can flip the sign, and it is proven that 4 cannot."),
        (1, 1, "Exact: dropping 1 row (0.50%) can flip the sign."),
        (1, 3, "nothing above 1 is certified, so a smaller set may exist."),
        (1, None, "No set of rows was found to flip the sign, and nothing above 1 is certified."),
    ],
)
def test_the_sentence_claims_what_the_bounds_mean(result, lower, upper, sentence):
    assert summary(replace(result, lower=lower, upper=upper, exact=lower == upper)).endswith(
        sentence
    )


def test_phrases():
    assert [percent(*pair) for pair in ((1, 10**7), (110, 3895), (0, 5))] == [
        "0.000010%",
        "2.82%",
        "0.00%",
    ]
    assert [listed(items, 2) for items in ("a", "ab", "abcd")] == [
        "a",
        "a and b",
        "a, b and 2 more",
    ]


def test_concentration_is_counted_and_told():
    frame = panel(300)
    found = audit(frame, FORMULA, cluster="village", method="ohare")
    for part in found.witness.concentration:
        counts = frame[part.factor].iloc[np.array(found.witness.rows) - 1].value_counts()
        assert part.touched == len(counts)
        assert list(part.removed) == [counts[int(level)] for level in part.levels]
        assert list(part.removed) == counts.tolist()[:10]
    part = Concentration("country", tuple("ABCDEF"), (4, 2, 1, 1, 1, 1), (9,) * 6, 6, 40)
    witness = Witness(tuple(range(1, 11)), None, concentration=(part,))
    assert describe_removal(found, witness) == [
        "Without these 10 rows the coefficient is no longer identified.",
        "6 of 10 rows come from 2 of the 40 levels of country: A (4 of its 9) and B (2 of its 9). "
        "The rest come from 4 other levels.",
    ]


def test_a_first_stage_that_was_not_proven_in_full_says_at_least():
    found = audit(panel(300, slope=0.2), IV_FORMULA)
    assert f"at least {found.first_stage.lower}" in [row[3] for row in stages_table(found).body]


@pytest.mark.parametrize("size", [1, 12, 5000])
def test_the_code_drops_exactly_the_rows_within_each_programs_limits(size):
    rows = (np.random.default_rng(size).permutation(20_000)[:size] + 1).tolist()
    table = np.arange(1, 20_001)
    for line in stata_code(rows).splitlines():
        numbers = re.fullmatch(r"drop if inlist\(_n,([\d,]+)\)", line)[1].split(",")
        assert len(line) <= 80
        table = np.delete(table, [int(number) - 1 for number in numbers])
    assert set(range(1, 20_001)) - set(table) == set(rows)
    code = r_code(rows)
    listed = re.fullmatch(r"df <- df\[-c\(([\d,\s]+)\), \]\n", code)[1]
    assert [int(number) for number in listed.split(",")] == sorted(rows)
    assert max(map(len, code.splitlines())) <= 80


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_gets_the_witnesss_estimate_after_running_the_code(tmp_path):
    frame = panel(600)
    frame.loc[::9, "y"] = np.nan
    frame.to_csv(tmp_path / "panel.csv", index=False)
    witness = audit(tmp_path / "panel.csv", FORMULA, where="village > 1", method="ohare").witness
    assert r_code(witness.rows).count("\n") > 1
    (tmp_path / "refit.R").write_text(
        f'df <- read.csv("panel.csv")\n{r_code(witness.rows)}'
        "fit <- lm(y ~ x + z + factor(g), df, subset = village > 1)\n"
        'cat(sprintf("%.17g", coef(summary(fit))["x", 1:2]))\n'
    )
    printed = subprocess.check_output(["Rscript", "refit.R"], cwd=tmp_path, text=True)
    assert list(map(float, printed.split())) == pytest.approx([witness.estimate, witness.std_error])


def test_a_long_list_is_printed_only_on_request():
    witness = Witness(tuple(range(1, 501)), 0.0)
    assert "--rows drop.do" in drop_code(witness, asked=False)
    assert stata_code(witness.rows) in drop_code(witness, asked=True)


def test_html_holds_names_as_text():
    frame = panel().assign(name="<script>$a$</script>")
    page = audit(frame, FORMULA, id="name", where="z < 9", method="ohare")._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;<span>$</span>a" in page
    assert "z &lt; 9" in page


@pytest.mark.parametrize(
    ("function", "text", "expected"),
    [
        (escape.printable, "é\x1b[0m\n\u202e", r"é\x1b[0m\n\u202e"),
        (escape.csv_cell, "=SUM(A1)", "'=SUM(A1)"),
        (escape.csv_cell, " @x", "' @x"),
        (escape.csv_cell, "-1+2", "'-1+2"),
        (escape.csv_cell, "-1.5e-3", "-1.5e-3"),
        (escape.markdown, "[red]a_b|<i>\\", r"\[red\]a\_b\|\<i\>\\"),
        (escape.latex, r"[red]5%_|\input", r"{[}red{]}5\%\_\textbar{}\textbackslash{}input"),
    ],
)
def test_escapes(function, text, expected):
    assert function(text) == expected
