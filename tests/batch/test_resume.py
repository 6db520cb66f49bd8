"""Which audits a second run redoes."""

import os
import shutil
import signal
import time

import pytest

from robaudit._batch import journal, task
from tests.released import RELEASE_0_1_0, data_file

GRID = "- {name: 't {t}', matrix: {t: [0, 1, 2]}, if: 't != {t}'}\n"


@pytest.fixture
def ctrl_c():
    """Press Ctrl-C, whatever the test runner's own setting for it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_an_interrupted_batch_resumes(batch, watch, ctrl_c):
    watch(lambda options, _: options.where == "t != 1" and ctrl_c())
    interrupted = batch(GRID, "--json", "-")
    done, cut, waiting = interrupted.audits
    assert interrupted.code == 130
    assert (done["stopped"], cut["stopped"]) == (None, "interrupt")
    assert "interrupted" in waiting["error"]

    seen = watch()
    resumed = batch(GRID, "--json", "-")
    assert [options.where for options in seen] == ["t != 1", "t != 2"]
    assert resumed.code == 0
    assert "1 audit came from an earlier run" in resumed.err
    assert cut["lower"] <= resumed.audits[1]["lower"]
    assert resumed.results == batch(GRID, "--json", "-", "--fresh").results
    assert len(seen) == 5


def test_an_audit_is_kept_before_the_next_starts(batch, watch, ctrl_c):
    watch(lambda options, _: options.where == "t != 2" and [ctrl_c(), ctrl_c()])
    assert batch(GRID).code == 130
    seen = watch()
    assert batch(GRID).code == 0
    assert [options.where for options in seen] == ["t != 2"]


def test_a_time_limit_is_each_audits_own_and_is_not_final(batch, watch):
    audits = "- {name: hurried, time-limit: 1e-9}\n- {name: patient}\n- {name: capped, max-k: 2}"
    stops = [audit["stopped"] for audit in batch(audits, "--json", "-").audits]
    assert stops == ["time-limit", None, "max-k"]
    seen = watch()
    batch(audits)
    assert [options.time_limit for options in seen] == [1e-9]


def test_a_comparison_that_was_cut_short_is_not_final(batch, watch, monkeypatch):
    def late(examination, methods, effort):
        effort.budget.deadline = time.monotonic()
        return real(examination, methods, effort)

    real, seen = task.compare, watch()
    monkeypatch.setattr(task, "compare", late)
    for _ in range(2):
        (audit,) = batch("- {compare: acre}", "--json", "-").audits
    assert (audit["stopped"], audit["comparisons"], len(seen)) == ("time-limit", {"acre": 1}, 2)


def test_labels_and_paths_may_change(batch, watch, study):
    (first,) = batch("- {name: old}", "--json", "-").audits
    (study / "study.csv").rename(study / "moved.csv")
    seen = watch()
    finished = batch("- {name: new, data: moved.csv, expect: {rows: 1}}", "--json", "-")
    (second,) = finished.audits
    assert (seen, finished.code) == ([], 1)
    assert (second["name"], second["data"]["path"]) == ("new", "moved.csv")
    assert second["witness"] == first["witness"]


@pytest.mark.parametrize("change", ["data", "option", "compare", "program", "damage", "age"])
def test_a_change_redoes_the_audit(batch, watch, study, monkeypatch, change):
    batch("- {}")
    (kept,) = (study / "cache" / "audits").iterdir()
    if change == "data":
        with (study / "study.csv").open("a") as file:
            file.write("0,0,0,0,0\n")
    elif change == "program":
        monkeypatch.setattr(journal, "program_identity", lambda: "another")
    elif change == "damage":
        kept.write_text(kept.read_text()[:100])
    elif change == "age":
        os.utime(kept, (0, 0))
    seen = watch()
    line = {"option": "- {vcov: hc1}", "compare": "- {compare: acre}"}.get(change, "- {}")
    assert (batch(line).code, len(seen)) == (0, 1)


def test_a_bound_that_0_1_0_proved_is_not_resumed(batch, watch, study):
    """Neither under the name that 0.1.0 gave its file, nor under the one that is looked for now."""
    audit = """- {data: heavy_rows.csv, formula: "y ~ x + z1 + z2 | g", weights: w, method: auto,
        max-k: 153, require: 153}"""
    shutil.copy(data_file("heavy_rows.csv"), study)
    folder = study / "cache" / "audits"
    shutil.copytree(RELEASE_0_1_0 / "journal", folder, copy_function=shutil.copyfile)
    (old,) = folder.iterdir()
    seen = watch()
    first = batch(audit, "--json", "-")
    (new,) = set(folder.iterdir()) - {old}
    shutil.copyfile(old, new)
    second = batch(audit, "--json", "-")
    assert len(seen) == 2
    for finished in (first, second):
        assert finished.code != 0
        assert finished.audits[0]["lower"] <= 153


def test_an_unusable_cache_only_gets_a_note(batch, study):
    (study / "cache").write_text("a file")
    finished = batch("- {}")
    assert finished.code == 0
    assert "cannot resume" in finished.err


def test_a_file_replaced_during_a_batch_does_not_reach_its_audits(batch, study, watch):
    (study / "upper.csv").write_text("X,Y,Z\n1,2,1\n2,5,0\n3,5,4\n4,8,3\n")
    watch(lambda *_: (study / "upper.csv").write_text("X,Y,Z\n1,9,0\n2,5,1\n3,5,0\n4,0,0\n"))
    audits = '- {matrix: {v: [y, z]}, data: upper.csv, formula: "{v} ~ x", method: acre}'
    estimates = [audit["estimate"] for audit in batch(audits, "--json", "-").audits]
    assert estimates == pytest.approx([1.8, 1.0])
