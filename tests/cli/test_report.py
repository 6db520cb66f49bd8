import importlib.util
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from robaudit import Options, audit
from robaudit._data import open_source
from robaudit._question.loading import load_model
from robaudit._review import run as reviewing
from robaudit._review import schedule
from robaudit._review.reading import read
from tests.audit.samples import FORMULA, IV_FORMULA, counting_clock, panel, refit, without
from tests.report import pages
from tests.report.pages import Page

QUICK = "--effort", "0.02"


@pytest.fixture
def report(cli):
    def run(*flags, data="panel.csv", formula=FORMULA, out="page.html"):
        ran = cli("report", data, formula, *QUICK, *flags, f"--out={out}")
        ran.page = Page(Path(out)) if Path(out).is_file() and out.endswith(".html") else None
        return ran

    return run


def saved(folder="page-proofs"):
    audits = json.loads(Path(folder, "results.json").read_text())["audits"]
    return {own["name"]: own for own in audits}


def test_the_page_shows_four_audits_and_its_command_checks_them(report, cli, monkeypatch):
    Path("out").mkdir()
    ran = report("--cluster", "village", "--id", "name", out="out/-my page.html")
    page, audits = ran.page, saved("out/-my page-proofs")
    assert ran.code == 0
    assert [(own["target"], own["unit"]) for own in audits.values()] == [
        (target, unit) for unit in (None, "village") for target in ("sign", "significance")
    ]
    assert page.of_class("found") == [f"≤ {own['upper']}" for own in audits.values()]
    assert page.of_class("proven") == [
        f"≥ {own['lower']}" for own in audits.values() if own["lower"] > 1 or own["exact"]
    ]
    rows = audits["sign-by-rows"]
    assert rows["upper"] == audit("panel.csv", FORMULA, effort=0.02).upper
    assert f"Dropping {rows['upper']} of the 150 rows" in ran.words
    assert ran.words.partition(": ")[2] in page.text
    assert len(page.figures) == 12
    assert "Not computed" not in page.text
    assert f"SHA-256 {rows['data']['sha256']}" in page.text

    frame, gone = panel(), rows["witness"]["rows"]
    fitted = refit(frame, cluster="village")
    assert fitted.pvalues["x"] < 0.0001
    low, high = fitted.conf_int().loc["x"]
    assert (
        f"N 150 Estimate {fitted.params['x']:#.6g} Standard error {fitted.bse['x']:#.6g} "
        f"t {fitted.tvalues['x']:#.4g} p < 0.0001 "
        f"95% interval {low:#.3g} to {high:#.3g}"
    ) in page.text
    assert "G = 25, K = 7; t(24) test" in page.text
    assert f"{gone[0]} unit {gone[0]} " in page.text
    means = frame.y.iloc[np.array(gone) - 1].mean(), without(frame, gone).y.mean()
    assert "y {:#.3g} {:#.3g}".format(*means).replace("-", "−") in page.text
    assert f"drop if inlist(_n,{max(gone)}," in page.text
    assert f"df <- df[-c({min(gone)}," in page.text

    monkeypatch.chdir("out")
    checked = cli(*page.command[1:])
    assert (checked.code, checked.out.count("Verified")) == (0, 4)
    assert "The kernel accepted" in checked.words
    frame.assign(y=frame.y + 1).to_csv("../panel.csv", index=False)
    assert cli(*page.command[1:]).code == 1


def test_the_page_is_the_same_every_time_and_whatever_the_users_style(report):
    import matplotlib

    report()
    first = Path("page.html").read_bytes()
    with matplotlib.rc_context({"text.color": "white", "font.size": 30}):
        assert len(report().page.figures) == 6
    assert Path("page.html").read_bytes() == first
    assert str(Path.cwd()).encode() not in first


def test_users_text_stays_text_and_nothing_is_fetched(report, cli):
    pages.marked_up().to_csv("<hr>.csv", index=False)
    flags = "--cluster", pages.CLUSTER, "--id", "name"
    ran = report(*flags, data="<hr>.csv", formula=pages.MARKUP_FORMULA)
    page = ran.page
    assert ran.code == 0
    assert not {"script", "u", "i", "hr", "link"} & {tag for tag, _ in page.tags}
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith(("data:", "#")) for link in links)
    for text in (pages.MARKUP, pages.MARKUP_FORMULA, '"><i>\\u202e\\x07'):
        assert text in page.text
    drawn = " ".join(text for figure in page.figures for text in figure.itertext())
    assert all(name in drawn for name in (pages.OUTCOME, pages.REGRESSOR, pages.CLUSTER))
    assert not any("script" in part.tag for figure in page.figures for part in figure.iter())
    assert cli(*page.command[1:]).code == 0


@pytest.mark.parametrize(
    ("formula", "flags", "shown"),
    [
        (IV_FORMULA, ("--weights", "w", "--alpha", "0.1"), "2SLS, with the instrument offer"),
        ("ivregress 2sls outcome z (d = offer second)", (), "instruments offer, second"),
        ("regress y x [fweight=count], vce(cluster village)", (), "observations in 60 of the 60"),
        ("y ~ second", ("--unit", "g", "--if", "z > -1"), "whole units of 2 (g)"),
        ("y ~ rare", (), "1 row whose removal leaves the coefficient unidentified"),
    ],
)
def test_other_designs_give_a_page_that_verifies(report, cli, formula, flags, shown):
    frame = panel(60, slope=0.6).assign(count=np.arange(60) % 3 + 1, rare=np.arange(60) == 0)
    frame.astype({"rare": int}).to_csv("panel.csv", index=False)
    ran = report(*flags, formula=formula)
    assert ran.code == 0, ran.err
    assert shown in ran.page.text
    assert cli(*ran.page.command[1:]).code == 0


@pytest.mark.parametrize(
    ("formula", "uses_t"), [("y ~ second", True), ("ivregress 2sls y (d = offer)", False)]
)
def test_p_follows_the_programs_own_test(formula, uses_t):
    options = Options(formula=formula)
    precision = read(load_model(open_source(panel(30)), options), options, 0.05).precision
    law = stats.t(28) if uses_t else stats.norm
    assert precision.p == pytest.approx(2 * law.sf(abs(precision.t)))


def test_a_part_that_cannot_be_computed_says_why(report, cli):
    panel(30).assign(y=lambda frame: 2 * frame.x).to_csv("panel.csv", index=False)
    ran = report(formula="y ~ x")
    assert ran.code == 0
    assert "Not computed. The target significance needs a standard error" in ran.page.text
    assert "Not computed. There is no standard error to match" in ran.page.text
    assert "note: Part of the page was not computed." in ran.err
    assert list(saved()) == ["sign-by-rows"]
    assert cli(*ran.page.command[1:]).code == 0


@pytest.mark.parametrize(
    ("part", "audits"),
    [
        ("_review.run.portray", 2),
        ("_report.page.figures.draw_partial", 2),
        ("_review.run.measure", 0),
    ],
)
def test_a_fault_in_one_part_leaves_the_rest(report, monkeypatch, part, audits):
    monkeypatch.setattr(f"robaudit.{part}", lambda *_, **__: 1 / 0)
    ran = report()
    assert ran.code == 70
    assert "Not computed. ZeroDivisionError" in ran.page.text
    assert len(ran.page.of_class("found")) == audits
    assert "N 150" in ran.page.text


@pytest.mark.parametrize("limit", [5, 400])
def test_one_time_limit_covers_every_part(report, cli, monkeypatch, limit):
    from robaudit._core import budget

    with counting_clock(), monkeypatch.context() as patch:
        patch.setattr(schedule, "time", budget.time)
        ran = report("--cluster", "village", "--time-limit", limit)
        # Every look at the clock takes a second, also those that find the time to be up.
        assert budget.time.monotonic() < limit + 150
    assert ran.code == 0
    assert "The time limit left no room for it" in ran.page.text
    assert Path("page-proofs").exists() == (limit > 5)
    assert limit == 5 or cli(*ran.page.command[1:]).code == 0


def test_ctrl_c_gives_the_page_so_far(report, cli, monkeypatch):
    def interrupted_after(*arguments):
        examination = real(*arguments)
        signal.raise_signal(signal.SIGINT)
        return examination

    real = reviewing.examine_model
    monkeypatch.setattr(reviewing, "examine_model", interrupted_after)
    ran = report("--cluster", "village")
    assert ran.code == 0
    assert len(saved()) == 1
    assert "Not computed. The run was interrupted first." in ran.page.text
    assert cli(*ran.page.command[1:]).code == 0


def test_a_failed_write_leaves_the_old_page(report, monkeypatch):
    def full(_descriptor):
        raise OSError(28, "No space left on device")

    Path("page.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    ran = report()
    assert (ran.code, Path("page.html").read_text()) == (2, "old")
    assert not list(Path().rglob("*.part"))


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("page.pdf", "must end in .html"),
        ("-", "must end in .html"),
        ("nowhere/page.html", "does not exist"),
        ("data.html", "is an input"),
        ("taken.html", "which is a file"),
        ("page.html", "pip install matplotlib"),
    ],
)
def test_what_would_fail_at_the_end_is_refused_at_the_start(report, monkeypatch, out, message):
    shutil.copy("panel.csv", "data.html")
    Path("taken-proofs").touch()
    if "matplotlib" in message:
        monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    ran = report(data="data.html", out=out)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert "step:" not in ran.err


@pytest.mark.parametrize("flags", [("--unit", "nosuch"), ("--id", "nosuch"), ("--unit", "one")])
def test_a_wrong_flag_gives_no_page(report, flags):
    panel().assign(one=1).to_csv("panel.csv", index=False)
    ran = report(*flags)
    assert (ran.code, ran.page) == (2, None)
