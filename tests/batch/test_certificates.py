"""A batch's certificates: one file an audit, from any runner and from an earlier run."""

import shutil
from pathlib import Path

import pytest

from robaudit._report.certificates import certificate_file

AUDITS = """
    - {name: plain, method: enclosure, effort: 0.2}
    - {name: ../Other one, method: enclosure, effort: 0.2, target: 2sigma}
"""
SAVE = ("--json", "all.json", "--certificate", "proofs")
CHECK = ("verify", "all.json", "--certificate", "proofs")


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_audit_has_a_file_that_verify_finds(batch, command, jobs):
    assert batch(AUDITS, *SAVE, "--jobs", jobs).code == 0
    other, plain = sorted(Path("proofs").iterdir())
    assert plain.name == "plain.cert" and other.name.startswith("other-one+")
    assert command(*CHECK).out.count("The kernel accepted") == 2
    shutil.copy(plain, other)
    assert command(*CHECK).code == 1
    other.unlink()
    assert command(*CHECK).code == 2
    assert command(*CHECK[:-1], plain).code == 2


def test_resuming_gives_the_certificates_or_runs_again(batch, command, watch, study):
    batch(AUDITS)
    seen = watch()
    batch(AUDITS, *SAVE)
    assert len(seen) == 2
    shutil.rmtree("proofs")
    batch(AUDITS, *SAVE)
    assert len(seen) == 2 and command(*CHECK).code == 0
    next((study / "cache").rglob("*.cert")).write_bytes(b"half")
    batch(AUDITS, *SAVE)
    assert len(seen) == 3 and command(*CHECK).code == 0


def test_a_config_saves_only_below_its_own_directory(batch):
    assert batch("- {name: a, certificate: out/proofs}").code == 0
    assert Path("out/proofs/a.cert").is_file()
    done = batch("- {name: a, certificate: ../proofs}")
    assert done.code == 2 and "within the config's own" in done.err
    assert batch("- {name: a}", "--certificate", "study.csv").code == 2


def test_names_stay_apart_on_every_file_system():
    names = ["a", "A", "a b", "a-b", "a/b", "con", "é", "è", "x" * 300, "x" * 301]
    files = [certificate_file(Path("d"), name) for name in names]
    assert len({file.name.lower() for file in files}) == len(names)
    assert all(file.parent == Path("d") and len(file.name) < 100 for file in files)
