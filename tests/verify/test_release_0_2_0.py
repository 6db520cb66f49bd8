"""Every later release must open and verify what release 0.2.0 wrote."""

import json
import re

import pytest

from robaudit import Result
from robaudit._batch.config import read_configs
from tests.certificate.editing import members
from tests.released import RELEASE_0_2_0 as FOLDER

AUDITS = json.loads((FOLDER / "batch.json").read_text())["audits"]


@pytest.mark.parametrize(
    ("result", "certificate", "audits"), [("run.json", "run.cert", 1), ("batch.json", "proofs", 10)]
)
def test_the_kernel_accepts_each_certificate(cli, result, certificate, audits):
    ran = cli("verify", FOLDER / result, "--certificate", FOLDER / certificate)
    assert (ran.code, ran.words.count("The kernel accepted")) == (0, audits), ran.words
    assert "not from the certificate alone" not in ran.words


@pytest.mark.parametrize(("result", "audits"), [("run.json", 1), ("batch.json", 10)])
def test_each_bound_is_proven_again(cli, result, audits):
    ran = cli("verify", FOLDER / result)
    assert (ran.code, ran.out.count("Verified")) == (0, audits), ran.words


def test_the_config_asks_what_it_asked_then():
    asked = {entry.name: entry.options for entry in read_configs([FOLDER / "audits.yaml"])}
    assert asked == {audit["name"]: Result.from_dict(audit).options for audit in AUDITS}


@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("sign", "Cut"),
        ("cover", "Cover"),
        ("units", "UnitProof"),
        ("significance-branches", "Drop"),
        ("significance-joint", "Press"),
        ("significance-iid", "Lengthen"),
        ("significance-units", "SweepProof"),
        ("flip", "VerdictProof"),
    ],
)
def test_each_kind_of_proof_is_among_them(name, record):
    index, _ = members((FOLDER / "proofs" / f"{name}.cert").read_bytes())
    assert record in re.findall(r'"type": "(\w+)"', json.dumps(index))
