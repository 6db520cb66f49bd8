"""What a removal means under a command, through the library, the terminal and a batch."""

import json
import re
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robaudit
from robaudit._report.removal import rows_file

COUNTS = Path(__file__).parent / "cases" / "counts.csv"
PANEL = Path(__file__).parent / "panel.csv"


def run(*arguments, cwd):
    command = [sys.executable, "-m", "robaudit", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return " ".join(done.stdout.split())


def follow_do_file(code, data):
    """The data with the column that the code marks, and the command that it ends with."""
    start, *marks, panel, command = code.splitlines()
    assert panel == "xtset id year"
    assert start == "generate long removed_ = 0"
    removed = np.zeros(len(data))
    for mark in marks:
        count, rows = re.fullmatch(r"replace removed_ = (\d+) if inlist\(_n,(.*)\)", mark).groups()
        removed[np.array(rows.split(","), dtype=int) - 1] = int(count)
    return data.assign(removed_=removed), command


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("reghdfe y L.y L.x if year > 2002 | id < 9, a(id) cl(id)", {"where": "v > -2"}),
        ("xi: ivregress 2sls y i.kind (d = z) in 20/l [aw=w], r", {"target": "significance"}),
        ("reghdfe y x if count < 4 [fw=count], a(id year) cl(id)", {"target": "2sigma"}),
    ],
)
def test_the_do_file_gives_the_reported_fit(figures, panel, command, options):
    result = robaudit.audit(panel, command, panel="id,year", max_k=60, **options)
    marked, again = follow_do_file(rows_file(result.witness, Path("drop.do")), panel)
    expected = result.witness.estimate, result.witness.std_error
    assert figures(marked, again, panel="id,year")[1:] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "coef"),
    [
        ('plm(y ~ lag(x) + lag(y), data = pd, index = c("id", "year"))', "lag(x)"),
        ("m <- lm(pd$y ~ scale(pd$x) * poly(v, 2), pd, id > 3, w)", "poly(v, 2)1"),
        ("lm(y ~ scale(x) + . - x - d - w, pd)", "v"),
    ],
)
def test_the_r_code_gives_the_reported_fit(panel, tmp_path, call, coef):
    result = robaudit.audit(panel, call, coef=coef)
    *marks, again = rows_file(result.witness, Path("drop.R")).splitlines()
    assert marks[0] == "df$removed_ <- 0"
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    script = [
        "if (!require(plm, quietly = TRUE)) quit(status = 3)" * ("plm" in call),
        f"df <- read.csv('{PANEL.as_posix()}')",
        *marks,
        f"cat(format(coef({again})[['{coef}']], digits = 15))",
    ]
    (tmp_path / "drop.R").write_text("\n".join(script))
    done = subprocess.run(["Rscript", "drop.R"], cwd=tmp_path, capture_output=True, check=False)
    if done.returncode == 3:
        pytest.skip("plm is not installed")
    assert float(done.stdout) == pytest.approx(result.witness.estimate)


def test_a_witness_holds_when_the_program_drops_the_singletons_that_it_leaves(figures):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"id": np.arange(80) // 2, "x": rng.standard_normal(80)})
    data["y"] = 0.8 * data.x + rng.standard_normal(80)
    command = "reghdfe y x, absorb(id) cluster(id)"
    witness = robaudit.audit(data, command, target="significance").witness
    rows, estimate, error = figures(data.drop(np.array(witness.rows) - 1), command)
    assert rows == 80 - 2 * len(witness.rows)
    assert (estimate, error) == pytest.approx((witness.estimate, witness.std_error))


def test_frequency_weights_against_every_choice_of_counts():
    data = pd.DataFrame({"x": [0, 0, 1, 1, 2], "y": [0, 1, 0, 1, 1], "n": [5, 3, 3, 6, 2]})
    kept = np.array(list(product(*(range(count + 1) for count in data.n))))
    x, y = data.x.to_numpy(), data.y.to_numpy()
    flipped = kept.sum(axis=1) * (kept @ (x * y)) <= (kept @ x) * (kept @ y)
    fewest = data.n.sum() - kept[flipped].sum(axis=1).max()
    result = robaudit.audit(data, "reg y x [fw=n]")
    assert (result.lower, result.upper, sum(result.witness.counts)) == (fewest,) * 3
    assert (result.data.rows_used, result.data.lines_used) == (19, 5)
    assert len(result.witness.lines) < fewest


def test_frequency_weights_in_the_terminal_and_in_files(tmp_path):
    flags = "--json", "result.json", "--rows", "rows.csv", "--id", "n"
    shown = run("run", COUNTS, "reg y x [fweight=n]", *flags, cwd=tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert "247 observations in 12 of 12 rows used" in shown
    assert "Convention regress: factor N/(N-K), K = 2; t(245) test" in shown
    assert f"these {result['upper']} observations, in " in shown
    assert "reg y x [fw = (n) - removed_]" in shown
    counts = pd.read_csv(tmp_path / "rows.csv").groupby("row").observations.sum()
    witness = result["witness"]
    assert counts.to_dict() == dict(zip(witness["lines"], witness["counts"], strict=True))
    run("verify", "result.json", cwd=tmp_path)


def test_commands_in_a_batch(panel, tmp_path, monkeypatch):
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path))
    commands = ["xtreg y L.x, fe r", "lm(y ~ ., data = df)"]
    audits = [{"data": PANEL.as_posix(), "formula": text, "panel": "id,year"} for text in commands]
    (tmp_path / "batch.yaml").write_text(json.dumps({"audits": audits}))
    shown = run("batch", "batch.yaml", "--jobs", "2", "--json", "-", cwd=tmp_path)
    for command in commands:
        estimate = robaudit.audit(panel, command, panel="id,year", max_k=1).estimate
        assert f'"estimate": {estimate}'[:22] in shown


def test_frequency_weights_count_observations_in_explanations_and_batches(tmp_path, monkeypatch):
    data = pd.read_csv(COUNTS).assign(g=lambda table: table.index % 2, c=lambda table: table.index)
    data.loc[0, ["n", "g"]], data.loc[1, ["n", "c"]] = (1, 2), (3, 500)
    result = robaudit.audit(
        data, "reg y x c i.g [fw=n]", max_k=2, explain=True, threshold=99, method="acre"
    )
    said = " ".join(finding.message for finding in result.explanation)
    assert "more than 2 observations was considered" in said
    assert "g = 2 (1 observation)" in said
    assert re.search(r"Just 2 of \d+ observations carry .* of c \(.*\): row 2\.", said)

    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path))
    audits = [{"data": COUNTS.as_posix(), "formula": "reg y x [fw=n]", "max-k": 2}]
    (tmp_path / "batch.yaml").write_text(json.dumps({"audits": audits}))
    shown = run("batch", "batch.yaml", cwd=tmp_path)
    assert "Observations" in shown and "fewer observations" in shown and "rows" not in shown.lower()
