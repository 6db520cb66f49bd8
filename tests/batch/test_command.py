"""`robaudit batch` in one process: results, failures, gates and exit codes."""

import json
import shutil

import pytest

from robaudit import InternalError
from robaudit._batch import compare
from robaudit._data import delimited

FORMULA = "y ~ x + w + C(g)"
GRID = "- {name: 't {t}', matrix: {t: [0, 1, 2]}, if: 't != {t}', id: t}\n"


def run_json(command, *flags):
    return json.loads(command("run", "study.csv", FORMULA, "--json", "-", *flags).out)


def test_an_audit_equals_the_single_run_and_verifies(batch, command, study):
    finished = batch(GRID, "--json", "out.json")
    content = json.loads((study / "out.json").read_text())
    assert (finished.code, content["schema"]) == (0, 1)
    assert [audit["name"] for audit in content["audits"]] == ["t 0", "t 1", "t 2"]
    single = run_json(command, "--if", "t != 1", "--method", "ohare", "--id", "t")
    assert {key: content["audits"][1][key] for key in single} == single
    assert content["audits"][1]["usage"]["seconds"] > 0
    assert content["audits"][1]["usage"]["peak_bytes"] > 2**20
    assert command("verify", "out.json").code == 0


def test_nothing_runs_unless_the_config_and_outputs_are_usable(batch, watch, study):
    seen, data = watch(), (study / "study.csv").read_bytes()
    for audits, flags, message in [
        (GRID + "- clustr: g", [], "Did you mean 'cluster'?"),
        (GRID, ["--table", "study.csv"], "is an input"),
        (GRID, ["--json", "c.yaml"], "is an input"),
        (GRID, ["--table", "t.docx"], ".csv, .md or .tex"),
        (GRID, ["--plot", "p.bmp"], ".png"),
        (GRID, ["--json", "nowhere/r.json"], "does not exist"),
        (GRID, ["--require", "half"], "whole number"),
        (GRID, ["--jobs", "0"], "--jobs"),
        (GRID, ["--jobs", "2", "--scheduler", ""], "not both"),
        (GRID, ["--scheduler", ""], "is empty"),
    ]:
        finished = batch(audits, *flags)
        assert (finished.code, finished.out, seen) == (2, "", [])
        assert message in finished.err
    assert (study / "study.csv").read_bytes() == data


def test_each_file_is_read_once(batch, study, monkeypatch):
    shutil.copy(study / "study.csv", study / "other.csv")
    reads, real = [], delimited.DelimitedReader.read
    monkeypatch.setattr(
        delimited.DelimitedReader, "read", lambda *given: reads.append(given[1]) or real(*given)
    )
    audits = """
        - {name: a, formula: y ~ x}
        - {name: b, formula: y ~ x, data: other.csv}
        - {name: c, formula: y ~ nonesuch}
        - {name: d, formula: y ~ w, id: t, data: cache/../study.csv}
    """
    (study / "cache").mkdir()
    assert ["error" in audit for audit in batch(audits, "--json", "-").audits] == [0, 0, 1, 0]
    assert reads == [[0, 1, 2, 3], [0, 1]]


def test_failures_do_not_lose_the_others(batch, study):
    (study / "broken.dta").write_bytes(b"<stata_dta><header>")
    audits = """
        - {name: absent, data: absent.csv, obtain: Write to the archive.}
        - {name: broken, data: broken.dta}
        - {name: typo, formula: y ~ xx}
        - {name: good}
    """
    finished = batch(audits, "--json", "-", "--table", "t.md", "--plot", "p.svg")
    absent, broken, typo, good = finished.audits
    assert finished.code == 2
    assert absent == {"name": "absent", "error": "absent.csv does not exist. Write to the archive."}
    assert "broken.dta" in broken["error"]
    assert "xx" in typo["error"]
    assert 1 < good["lower"] <= good["upper"]
    assert "error: 'absent': absent.csv does not exist" in finished.err
    assert (study / "t.md").read_text().count("failed") == 3
    assert "<svg" in (study / "p.svg").read_text()


def test_a_batch_of_failures_still_writes_its_outputs(batch, study):
    finished = batch("- {data: absent.csv}", "--table", "t.tex", "--plot", "p.png")
    assert finished.code == 2
    assert "failed" in finished.out
    assert "failed" in (study / "t.tex").read_text()


def test_exit_codes_come_in_order(batch, watch):
    (audit,) = batch("- {}", "--json", "-").audits
    lower, upper = audit["lower"], audit["upper"]
    assert lower < upper

    def fault(options, _):
        if options.coef == "w":
            raise InternalError("planted")

    watch(fault)
    audits = ""
    for line, code in [
        (f"- {{name: certified, require: {lower - 1}}}", 0),
        (f"- {{name: undecided, require: {lower}}}", 3),
        (f"- {{name: refuted, require: {upper}}}", 1),
        ("- {name: bad, weights: nonesuch}", 2),
        ("- {name: fault, coef: w}", 70),
    ]:
        audits = f"{line}\n{audits}" if code == 2 else f"{audits}{line}\n"
        finished = batch(audits)
        assert finished.code == code
    for remark in ("gate: 'undecided'", "gate: 'refuted'", "internal error: 'fault'", "planted"):
        assert remark in finished.err
    assert "Traceback" not in finished.err


def test_the_flag_replaces_every_entrys_requirement(batch):
    finished = batch("- {name: a, require: 0}\n- {name: b}", "--require", "50%", "--json", "-")
    gate = {"require": "50%", "rows": 120, "status": "refuted"}
    assert (finished.code, [audit["gate"] for audit in finished.audits]) == (1, [gate, gate])


@pytest.mark.parametrize(
    ("keys", "code", "message"),
    [
        ("expect: {rows: 240, lower: '> 1'}, published: {rows: 7}", 0, ""),
        ("expect: {rows: 241}", 1, "expected rows 241, but it is 240."),
        ("expect: {upper: none}", 1, "expected upper none"),
        ("expect: {upper: none}, max-k: 2", 0, ""),
        ("expect: {acre: none}", 1, "was not run"),
    ],
)
def test_expected_figures_decide_and_published_ones_do_not(batch, keys, code, message):
    finished = batch(f"- {{{keys}}}", "--json", "-")
    assert finished.code == code
    assert message in finished.err
    assert all(each["met"] for each in finished.audits[0]["expect"].values()) == (code == 0)


@pytest.mark.parametrize("target", ["sign", "2sigma"])
def test_comparisons_equal_runs_of_those_methods(batch, command, target):
    methods = "[acre, acre-spectral, ohare, freund-hopkins]"
    line = f"- {{target: {target}, method: enclosure, compare: {methods}}}"
    (audit,) = batch(line, "--json", "-").audits
    assert list(audit["certificates"]) == ["enclosure"]
    for name, flags in [
        ("acre", ["--method", "acre"]),
        ("acre-spectral", ["--method", "acre", "--msn", "spectral"]),
        ("ohare", ["--method", "ohare"]),
    ]:
        assert audit["comparisons"][name] == run_json(command, "--target", target, *flags)["lower"]
    assert 1 <= audit["comparisons"]["freund-hopkins"] <= audit["comparisons"]["acre"]


def test_nothing_is_compared_where_nothing_can_be_proven(batch):
    finished = batch("- {formula: y ~ 1 | x ~ w + t, compare: acre}", "--json", "-")
    assert finished.audits[0]["comparisons"] == {"acre": 1}


def test_a_comparison_above_a_found_set_is_an_internal_error(batch, monkeypatch):
    monkeypatch.setattr(compare, "paper_bound", lambda name, problem, msn, most, budget: most + 1)
    finished = batch("- {compare: acre}", "--json", "-")
    assert finished.code == 70
    assert "lower" not in finished.audits[0]
