"""What `verify` makes of results that release 0.1.0 wrote."""

import json
from pathlib import Path

import pytest

from tests.released import RELEASE_0_1_0, data_file

KNOWN = "robaudit 0.1.0 had a known fault of this kind: "


@pytest.fixture
def verified(cli):
    def run(name, **changes):
        content = json.loads((RELEASE_0_1_0 / f"{name}.json").read_text())
        Path("result.json").write_text(json.dumps(content | changes))
        data = content.get("audits", [content])[0]["data"]["path"]
        return cli("verify", "result.json", "--data", data_file(data))

    return run


@pytest.mark.parametrize(
    ("name", "reason", "fault"),
    [
        ("heavy_rows", "enclosure is recorded as 154, but only", "with unequal weights"),
        ("missing_code", "estimate is recorded as 1.2795", "a few extreme rows"),
        ("large_levels", "estimate is recorded as 19.9992", "it left some rounding"),
        ("two_members", "rows_read is recorded as 68, but the data give 13", "it could read the"),
        ("nul_padded", "its last row may be padding", "it could read the"),
    ],
)
def test_a_false_result_fails_with_its_reason(verified, name, reason, fault):
    ran = verified(name)
    assert (ran.code, ran.words.count(KNOWN)) == (1, 1)
    assert reason in ran.words
    assert KNOWN + fault in ran.words
    assert "Run the audit again" in ran.words


@pytest.mark.parametrize(("name", "audits"), [("heavy_row_small", 1), ("true_batch", 4)])
def test_a_true_result_passes(verified, name, audits):
    ran = verified(name)
    assert (ran.code, ran.out.count("Verified")) == (0, audits)
    assert KNOWN not in ran.words


@pytest.mark.parametrize("changes", [{"version": "0.2.0"}, {"lower": 155}])
def test_the_release_is_not_blamed_for_another_one_or_for_an_edit(verified, changes):
    ran = verified("heavy_rows", **changes)
    assert ran.code == 1
    assert "known fault" not in ran.words


def test_another_file_that_cannot_be_read_is_bad_input(cli):
    Path("other.xpt").write_text("no table")
    for name in ("other.xpt", "absent.xpt"):
        assert cli("verify", RELEASE_0_1_0 / "nul_padded.json", "--data", name).code == 2
