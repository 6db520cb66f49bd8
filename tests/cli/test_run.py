import csv
import hashlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from robaudit import __version__, audit
from robaudit._cli import main
from tests.audit.samples import FORMULA, IV_FORMULA, panel

RUN = ("run", "panel.csv", FORMULA, "--method", "ohare")


def test_version_and_usage(cli):
    assert cli("--version").out == f"robaudit {__version__}\n"
    assert cli("run", "--help").code == 0
    assert cli(*RUN, "--no-such-flag").code == 2


def test_json_on_standard_output_is_alone_there_and_equals_the_librarys(cli):
    ran = cli(*RUN, "--if", "village > 1", "--cluster", "village", "--json", "-")
    expected = audit("panel.csv", FORMULA, method="ohare", where="village > 1", cluster="village")
    assert json.loads(ran.out) == expected.to_dict()
    assert expected.data.sha256 == hashlib.sha256(Path("panel.csv").read_bytes()).hexdigest()
    assert ran.err.startswith("note: ")


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
@pytest.mark.parametrize("target", ["sign", "2sigma", "significance", "significant-flip"])
def test_piped_output_fits_80_columns_and_holds_the_bounds(cli, formula, target):
    flags = ("--target", target, "--id", "name,g", "--explain", "--json", "out.json")
    ran = cli("run", "panel.csv", formula, "--cluster", "village", "--effort", 0.03, *flags)
    result = json.loads(Path("out.json").read_text())
    assert ran.code == 0
    assert all(len(line) <= 80 and line == line.rstrip() for line in ran.out.splitlines())
    assert "\x1b" not in ran.out + ran.err
    assert f"{result['upper']} rows ({result['upper'] / 150:.2%})" in ran.words
    assert "not certified" not in ran.out
    assert ("First stage" in ran.out) == (formula == IV_FORMULA and target != "significance")


def test_the_gate_sets_the_exit_code(cli):
    result = audit("panel.csv", FORMULA, method="ohare")
    assert result.lower < result.upper
    for rows, code, verdict in [
        (result.lower - 1, 0, "certified"),
        (result.lower, 3, "undecided"),
        (result.upper, 1, "refuted"),
        ("50%", 1, "refuted"),
    ]:
        ran = cli(*RUN, "--require", rows)
        assert ran.code == code
        assert f"Gate {verdict}" in ran.out


def test_the_rows_file_lists_the_witness_with_value_labels(cli):
    labels = {"g": {code: f"region {code}" for code in range(5)}}
    panel().to_stata("panel.dta", write_index=False, value_labels=labels)
    flags = ("--id", "name", "--id", "g", "--rows", "rows.csv", "--json", "out.json")
    ran = cli("run", "panel.dta", *RUN[2:], *flags)
    witness = json.loads(Path("out.json").read_text())["witness"]
    lines = list(csv.DictReader(io.StringIO(Path("rows.csv").read_text())))
    assert [int(line["row"]) for line in lines] == witness["rows"]
    assert [line["name"] for line in lines] == [f"unit {row}" for row in witness["rows"]]
    assert [line["g"] for line in lines] == [f"region {(row - 1) % 5}" for row in witness["rows"]]
    assert float(lines[-1]["estimate_after"]) == witness["estimate"]
    assert "of g: region" in ran.words


def test_no_set_gives_a_rows_file_without_rows(cli):
    assert cli(*RUN, "--max-k", 1, "--rows", "rows.csv", "--plot", "plot.svg").code == 0
    assert Path("rows.csv").read_text() == "row,estimate_after\n"


def test_names_stay_text_in_every_output(cli):
    name, value = "=[red]a_b%|$x$", "=1+1 [bold]\x1b[31m:smile:"
    panel().rename(columns={"x": name}).assign(name=value).to_csv("odd.csv", index=False)
    flags = ("--id", "name", "--id", name, "--rows", "rows.csv", "--plot", "plot.svg")
    ran = cli("run", "odd.csv", f"y ~ `{name}` + z", "--method", "acre", *flags)
    header, first = list(csv.reader(io.StringIO(Path("rows.csv").read_text())))[:2]
    assert name in ran.out
    assert r"=1+1 [bold]\x1b[31m:smile:" in ran.out
    assert (header[2], first[1]) == (f"'{name}", r"'=1+1 [bold]\x1b[31m:smile:")
    assert name in Path("plot.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--json", "panel.csv"), "is an input"),
        (("--rows", "soft.csv"), "is an input"),
        (("--rows", "hard.csv"), "is an input"),
        (("--json", "a.txt", "--rows", "./a.txt"), "Two outputs"),
        (("--json", "absent/a.json"), "does not exist"),
        (("--json", "."), "is a directory"),
        (("--rows", "-"), "Only --json"),
        (("--plot", "a.jpg"), ".png, .pdf or .svg"),
        (("--id", "nmae"), "Did you mean 'name'"),
        (("--require", "half"), "percentage"),
    ],
)
def test_bad_input_is_refused_before_the_work(cli, monkeypatch, flags, cause):
    Path("soft.csv").symlink_to("panel.csv")
    Path("hard.csv").hardlink_to("panel.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.delattr("robaudit._audit.run.bracket_target")
    ran = cli(*RUN, *flags)
    assert (ran.code, ran.out) == (2, "")
    assert ran.err.startswith("error: ")
    assert cause in ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_missing_extra_names_the_command_that_installs_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    ran = cli(*RUN, "--plot", "plot.png")
    assert (ran.code, ran.out) == (2, "")
    assert "pip install matplotlib" in ran.err


def test_a_fault_exits_70_with_no_certificate_and_no_traceback(cli, monkeypatch):
    monkeypatch.setattr("robaudit._audit.bracket.weakest", lambda _: {"ohare": 150})
    contradiction = cli(*RUN, "--json", "out.json")
    monkeypatch.setattr("robaudit._audit.bracket.weakest", lambda _: 1 / 0)
    crash = cli(*RUN, "--json", "out.json")
    assert (contradiction.code, contradiction.out, crash.code, crash.out) == (70, "", 70, "")
    assert "claims that 150 rows are needed" in contradiction.err
    assert "ZeroDivisionError" in crash.err
    assert "Traceback" not in crash.err
    assert not Path("out.json").exists()


def test_progress_is_drawn_on_a_terminal_only(cli, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    assert cli(*RUN).err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(RUN) == 0
    assert "\x1b[" in sys.stderr.getvalue()


def test_an_ascii_locale_gets_readable_output(cli):
    panel().assign(name="Côte").to_csv("panel.csv", index=False)
    ran = subprocess.run(
        [sys.executable, "-m", "robaudit", *RUN, "--id", "name"],
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert rb"C\xf4te" in ran.stdout
    assert rb"\u" not in ran.stdout


def test_a_reader_that_leaves_costs_neither_the_files_nor_the_verdict(cli):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "robaudit", *RUN, "--json", "out.json", "--require", "1"]
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert json.loads(Path("out.json").read_text())["gate"]["status"] == "certified"
