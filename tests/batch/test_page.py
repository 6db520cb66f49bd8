import json
import shutil
from pathlib import Path

from tests.report.pages import Page

AUDITS = """
- {name: <i>Main, effort: 0.02, cluster: t, require: 1}
- {name: Main again, effort: 0.02, cluster: t, target: significance, alpha: 0.1}
- {name: Main moved, effort: 0.02, cluster: t, target: 2sigma}
- {name: Main gated, effort: 0.02, cluster: t, require: 200}
- {name: Other, effort: 0.02, data: more/study.csv, formula: y ~ w, max-k: 3}
- {name: Broken, formula: y ~ nosuch}
"""


def test_a_paper_gets_a_summary_and_one_section_for_each_regression(batch, command):
    Path("more").mkdir()
    shutil.copy("study.csv", "more")
    plain = batch(AUDITS, "--json", "-")
    ran = batch(AUDITS, "--json", "-", "--report", "paper.html", "--jobs", 2)
    assert (ran.code, ran.results) == (2, plain.results)

    page = Page(Path("paper.html"))
    assert page.of_class("name") == ["<i>Main", "Other", "Broken"]
    summary = page.text.partition("“Simulated” is")[0]
    assert f"≤ {ran.audits[0]['upper']} " in summary
    assert "it at 10%" in summary
    assert "Broken Not computed. The data have no column 'nosuch'" in summary
    for words in ("Gate certified", "Gate refuted", "Move the estimate by two standard errors"):
        assert words in page.text

    audits = json.loads(Path("paper-proofs/results.json").read_text())["audits"]
    assert [own["name"] for own in audits[3:7]] == [
        *("<i>Main: significance-by-units", "Main moved", "Main gated", "Other: sign-by-rows")
    ]
    checked = command(*page.command[1:])
    assert (checked.code, checked.out.count("Verified")) == (0, 8)


def test_the_page_cannot_take_the_place_of_another_output(batch):
    ran = batch("- {}", "--json", "out.html", "--report", "out.html")
    assert (ran.code, ran.out) == (2, "")
    assert "Two outputs" in ran.err
