"""Saving a proof and checking it, from the command line and from Python."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import robaudit
from tests.audit.samples import FORMULA, IV_FORMULA, panel
from tests.certificate.editing import members, zipped

SAVE = ("--effort", "0.2", "--json", "r.json", "--certificate", "r.cert")
CHECK = ("verify", "r.json", "--certificate", "r.cert")


def recorded():
    return json.loads(Path("r.json").read_text())


@pytest.mark.parametrize(
    ("formula", "flags", "parts"),
    [
        (FORMULA, ("--weights", "w"), 1),
        (FORMULA, ("--target", "2sigma"), 2),
        (FORMULA, ("--target", "significant-flip"), 1),
        (IV_FORMULA, ("--threshold", "-0.1"), 2),
        (IV_FORMULA, ("--target", "2sigma"), 4),
    ],
)
def test_every_sign_problem_is_saved_and_needed(cli, formula, flags, parts):
    assert cli("run", "panel.csv", formula, "--method", "enclosure", *flags, *SAVE).code == 0
    checked = cli(*CHECK)
    assert checked.code == 0 and "The kernel accepted" in checked.words
    assert "Computed again" not in checked.words
    index, numbers = members(Path("r.cert").read_bytes())
    every = index["content"]["parts"]
    assert len(every) == parts
    for missing in range(parts):
        index["content"]["parts"] = every[:missing] + every[missing + 1 :]
        Path("r.cert").write_bytes(zipped(index, numbers))
        checked = cli(*CHECK)
        assert checked.code == 1 and "with this certificate only 1 is proven" in checked.words


def test_no_label_or_copied_part_passes_a_bound_that_a_set_refutes(cli):
    panel(60).to_csv("small.csv", index=False)
    cli("run", "small.csv", IV_FORMULA, "--target", "2sigma", *SAVE)
    honest, (index, numbers) = recorded(), members(Path("r.cert").read_bytes())
    claim, every = honest["upper"] + 1, index["content"]["parts"]
    assert len(every) > 1 and cli(*CHECK).code == 0
    forged = {**honest, "lower": claim, "upper": None, "exact": False, "witness": None}
    forged |= {"searches": {}, "reduced_form": None, "first_stage": None}
    copies = [{**part, "steps": every[0]["steps"]} for part in every]
    for parts in (every, every[:1] * len(every), copies):
        index["content"]["parts"] = parts
        Path("r.cert").write_bytes(zipped(index, numbers))
        for label in ("enclosure", "ohare", "combined", "enumeration", "other"):
            Path("r.json").write_text(json.dumps({**forged, "certificates": {label: claim}}))
            checked = cli(*CHECK)
            assert checked.code == 1 and f"recorded as {claim}, but with this" in checked.words


def test_the_papers_bound_is_named_and_computed_again(cli):
    cli("run", "panel.csv", FORMULA, "--method", "ohare", *SAVE)
    assert "The lower bound comes from OHARE" in cli(*CHECK).words
    content = recorded()
    content["certificates"]["ohare"] = content["lower"] = content["lower"] + 1
    content["exact"] = content["lower"] == content["upper"]
    Path("r.json").write_text(json.dumps(content))
    assert cli(*CHECK).code == 1


def test_enumeration_is_named_and_computed_again(cli, monkeypatch):
    from robaudit._certify.enclosure import Enclosure

    monkeypatch.setattr("robaudit._audit.proof.enclose", lambda *_, **__: Enclosure(1))
    panel(14, slope=1.0).to_csv("tiny.csv", index=False)
    cli("run", "tiny.csv", "y ~ x + z", *SAVE)
    assert recorded()["certificates"]["enumeration"] == recorded()["upper"]
    checked = cli(*CHECK)
    assert checked.code == 0 and "The lower bound comes from enumeration" in checked.words


def test_a_proof_of_something_else_fails_and_damage_is_bad_input(cli):
    cli("run", "panel.csv", FORMULA, *SAVE)
    panel(seed=1).to_csv("other.csv", index=False)
    for arguments, words in [
        (("other.csv", FORMULA), "is for other data"),
        (("panel.csv", FORMULA, "--weights", "w"), "differs from the result in weights"),
        (("panel.csv", FORMULA, "--max-k", "2"), "with this certificate only 3 is proven"),
    ]:
        cli("run", *arguments, "--effort", "0.1", "--certificate", "r.cert")
        checked = cli(*CHECK)
        assert checked.code == 1 and words in checked.words
    Path("r.cert").write_bytes(Path("r.cert").read_bytes()[:-30])
    for name in ("r.cert", "absent", ".", "panel.csv"):
        checked = cli("verify", "r.json", "--certificate", name)
        assert (checked.code, checked.out, checked.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("name", ["panel.csv", "r.json", "-", "absent/r.cert", "."])
def test_a_bad_place_is_refused_before_the_work(cli, name):
    before = Path("panel.csv").read_bytes()
    done = cli("run", "panel.csv", FORMULA, "--json", "r.json", "--certificate", name)
    assert (done.code, done.out) == (2, "")
    assert [path.name for path in Path().iterdir()] == ["panel.csv"]
    assert Path("panel.csv").read_bytes() == before


CHECK_AND_LIST = """
import sys
from robaudit._cli import main
code = main(sys.argv[1:])
heuristics = ("_search", "_audit", "_certify.enclosure", "_certify.detours")
print([name for name in sys.modules if name.removeprefix("robaudit.").startswith(heuristics)])
sys.exit(code)
"""


def test_it_checks_under_another_blas_kernel_and_loads_no_heuristic(cli):
    frame = panel(600)
    frame[list("abcde")] = np.random.default_rng(0).standard_t(3, (600, 5))
    frame.to_csv("wide.csv", index=False)
    cli("run", "wide.csv", "y ~ x + z + a + b + c + e | village", "--weights", "w", *SAVE)
    assert recorded()["certificates"]["enclosure"] > 10
    other = {"OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "3", "ROBAUDIT_THREADS": "3"}
    done = subprocess.run(
        [sys.executable, "-c", CHECK_AND_LIST, *CHECK],
        env={**os.environ, **other},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "[]")


def test_python_saves_and_checks(cli):
    result = robaudit.audit("panel.csv", FORMULA, effort=0.2, certificate="r.cert")
    result.save_certificate("again.cert")
    assert Path("again.cert").read_bytes() == Path("r.cert").read_bytes()
    stored = pickle.loads(pickle.dumps(result))
    assert stored.verify() and stored.verify(certificate="r.cert").remarks
    assert stored.verify(panel(), certificate="r.cert")
    assert not stored.verify(panel(seed=1), certificate="r.cert")
    with pytest.raises(robaudit.InputError, match="no longer has its proof"):
        stored.save_certificate("lost.cert")
    for bad in ("panel.csv", 3):
        with pytest.raises(robaudit.InputError, match=r"is an input|name of a file"):
            robaudit.audit("panel.csv", FORMULA, certificate=bad)


def test_arrays_are_checked_against_the_audits_own(tmp_path):
    frame, path = panel(), tmp_path / "r.cert"
    result = robaudit.audit_arrays(frame[["x", "z"]], frame.y, 0, effort=0.2, certificate=path)
    assert result.verify(certificate=path)
    robaudit.audit_arrays(frame[["x", "z"]], frame.y, 1, max_k=1, certificate=path)
    assert not result.verify(certificate=path)
