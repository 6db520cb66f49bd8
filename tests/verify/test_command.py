import json
from pathlib import Path

import pandas as pd
import pytest

from robaudit import Result, audit
from robaudit._certify.enclosure import Enclosure
from tests.audit.samples import FORMULA, IV_FORMULA, counting_clock

SCHEMA_1 = Path(__file__).parent / "schema-1"


def record(formula=FORMULA, **options):
    return audit("panel.csv", formula, **{"method": "ohare", **options}).to_dict()


def verify(cli, content, *flags):
    Path("result.json").write_text(json.dumps(content))
    return cli("verify", "result.json", *flags)


def edited(content, changes):
    """Apply functions or new values at dotted places."""
    for place, change in changes.items():
        *outer, key = place.split(".")
        owner = content
        for name in outer:
            owner = owner[name]
        owner[key] = change(owner[key]) if callable(change) else change
    return content


def plus_one(value):
    return value + 1


def holds(whole, part):
    """Whether every value in `part` is in `whole`, which may have further keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_file_of_schema_1_opens_whole_and_verifies(cli):
    """The file was written by release 0.1.0 from simulated data. Never regenerate it."""
    content = json.loads((SCHEMA_1 / "result.json").read_text())
    assert holds(Result.from_dict(content).to_dict(), content)
    assert cli("verify", SCHEMA_1 / "result.json").code == 0


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "auto", "where": "village > 1", "require": "50%"},
        {"target": "2sigma", "weights": "w"},
        {"target": "significance", "cluster": "village"},
        {"target": "significant-flip"},
        {"threshold": 0.1, "max_k": 2},
        {"time_limit": 1e-9},
    ],
)
def test_an_honest_result_verifies(cli, formula, options):
    ran = verify(cli, record(formula, **options))
    assert (ran.code, ran.out[:9]) == (0, "Verified:")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"lower": plus_one}, "lower is recorded as"),
        ({"lower": 1}, "lower is recorded as 1"),
        ({"lower": plus_one, "certificates.ohare": plus_one}, "can be proven"),
        ({"lower": 12, "certificates.combined": 12}, "can be proven"),
        ({"upper": plus_one}, "size of the witness"),
        ({"searches.amip": 1}, "the searches give 1"),
        ({"searches.amip": plus_one}, "that search finds"),
        ({"searches.amip": None}, "that search finds"),
        ({"exact": True}, "exact is recorded"),
        ({"estimate": lambda value: value * 1.00001}, "estimate is recorded"),
        ({"std_error": None}, "std_error is recorded"),
        ({"threshold": -0.1}, "threshold is recorded"),
        ({"target": "2sigma"}, "target is recorded"),
        ({"coef": "z"}, "coef is recorded"),
        ({"formula": "y ~ x"}, "formula is recorded"),
        ({"options.where": "village > 1"}, "rows_used is recorded"),
        ({"options.weights": "absent"}, "do not work on these data"),
        ({"data.sha256": None}, "recorded together"),
        ({"gate.status": "certified"}, "gate is not as recorded"),
        ({"gate": None}, "gate is not as recorded"),
        ({"witness.estimate": -1.0}, "witness.estimate is recorded"),
        ({"witness.rows": lambda rows: list(range(1, len(rows) + 1))}, "does not reach"),
        ({"witness.rows": lambda rows: [rows[1], *rows[1:]]}, "repeats a row"),
        ({"witness.rows": lambda rows: [10**30, *rows[1:]]}, "does not use"),
    ],
)
def test_an_edit_fails_with_the_reason(cli, changes, reason):
    ran = verify(cli, edited(record(require=100), changes))
    assert ran.code == 1
    assert reason in ran.words


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"first_stage.lower": plus_one}, "first_stage.lower is recorded"),
        (
            {"first_stage.lower": plus_one, "first_stage.certificates.ohare": plus_one},
            "can be proven",
        ),
        ({"first_stage.estimate": plus_one}, "first_stage.estimate is recorded"),
        ({"reduced_form.upper": plus_one}, "reduced_form.upper is recorded"),
        ({"reduced_form.searches.amip": plus_one}, "that search finds"),
        ({"reduced_form": None}, "cannot be part"),
    ],
)
def test_an_edited_stage_fails(cli, changes, reason):
    ran = verify(cli, edited(record(IV_FORMULA), changes))
    assert ran.code == 1
    assert reason in ran.words


def test_a_bound_that_its_method_does_not_give_fails(cli):
    changes = {"lower": 2, "certificates": {"enclosure": 2}}
    ran = verify(cli, edited(record(target="significance"), changes))
    assert ran.code == 1
    assert "only 1 can be proven" in ran.words


def test_a_batchs_comparisons_are_proven_again(cli):
    lower = audit("panel.csv", FORMULA, method="acre").lower
    for claim, code in ((lower, 0), (lower + 1, 1)):
        entry = {"name": "a", **record(), "comparisons": {"acre": claim}}
        assert verify(cli, {"schema": 1, "audits": [entry]}).code == code


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
@pytest.mark.parametrize("target", ["sign", "2sigma", "significant-flip"])
@pytest.mark.parametrize("readings", [30, 300])
def test_a_result_verifies_wherever_the_clock_stopped_it(cli, formula, target, readings):
    with counting_clock():
        content = record(formula, method="auto", target=target, time_limit=readings)
    assert content["stopped"] == "time-limit" or readings > 30
    assert verify(cli, content).code == 0


def test_a_proof_is_retraced_from_its_recorded_aim_and_no_further(cli, monkeypatch):
    """An enclosure that proves 5 if it starts at 11, and nothing from any other size."""
    for module in ("_audit.proof", "_verify.repeat"):
        monkeypatch.setattr(
            f"robaudit.{module}.enclose", lambda _, most, **__: Enclosure(5 if most == 11 else 1)
        )
    content = record(method="enclosure", max_k=11) | {"stopped": "time-limit"}
    content["options"]["max_k"] = None
    assert (content["lower"], content["aims"]) == (5, [11])
    assert verify(cli, content).code == 0
    ran = verify(cli, edited(content, {"lower": plus_one, "certificates.enclosure": plus_one}))
    assert ran.code == 1
    assert "recorded as 6, but only 5 can be proven" in ran.words


def test_a_changed_data_file_fails(cli):
    content = record()
    Path("panel.csv").write_text(Path("panel.csv").read_text().replace("unit 7", "unit 8"))
    ran = verify(cli, content)
    assert ran.code == 1
    assert "The data have changed" in ran.out


def test_the_data_are_found_beside_the_result_or_where_the_user_says(cli):
    content = edited(record(), {"data.path": "/elsewhere/panel.csv"})
    Path("package").mkdir()
    Path("panel.csv").rename("package/panel.csv")
    assert "--data-dir" in verify(cli, content).err
    assert verify(cli, content, "--data-dir", "package").code == 0
    assert verify(cli, content, "--data", "package/panel.csv").code == 0
    Path("result.json").rename("package/result.json")
    assert cli("verify", "package/result.json").code == 0


def test_a_method_that_refuses_the_data_is_a_failure(cli, monkeypatch):
    content = record(msn="spectral", max_k=2)
    monkeypatch.setattr("robaudit._certify.paper.spectral.SPECTRAL_ROW_LIMIT", 10)
    ran = verify(cli, content)
    assert ran.code == 1
    assert "options do not work" in ran.words


def test_a_result_from_a_frame_needs_a_file_and_says_it_has_no_hash(cli):
    content = audit(pd.read_csv("panel.csv"), FORMULA, method="ohare").to_dict()
    assert verify(cli, content).code == 2
    ran = verify(cli, content, "--data", "panel.csv")
    assert ran.code == 0
    assert "no hash" in ran.words


def test_each_audit_of_a_batch_gets_its_own_verdict(cli):
    good = {"name": "good", "seconds": 1.0, **record()}
    assert verify(cli, {"schema": 1, "audits": [good]}).code == 0
    others = [{**good, "name": "edited", "lower": 99}, {"name": "broken", "error": "No column."}]
    ran = verify(cli, {"schema": 1, "audits": [*others, good]})
    assert ran.code == 1
    verdicts = [line for line in ran.out.splitlines() if not line.startswith(" ")]
    assert verdicts == ["FAILED edited:", "FAILED broken:", "Verified good:"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[]", "no 'schema'"),
        ('{"schema": 2}', "Upgrade"),
        ('{"schema": 1}', "'version' is missing"),
        ('{"schema": 1, "lower": 9, "lower": 2}', "twice"),
        ('{"schema": 1, "audits": []}', "at least one"),
        ('{"schema": 1, "audits": [3]}', "no name"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_no_result_is_bad_input(cli, text, cause):
    Path("result.json").write_text(text)
    ran = cli("verify", "result.json")
    assert ran.code == 2
    assert cause in ran.err


@pytest.mark.parametrize(
    "changes",
    [{"lower": "9"}, {"lower": True}, {"estimate": float("nan")}, {"witness.rows": 3}, {"data": 1}],
)
def test_a_value_of_the_wrong_type_is_bad_input(cli, changes):
    ran = verify(cli, edited(record(), changes))
    assert ran.code == 2
    assert f"'{next(iter(changes))}' must be" in ran.err
