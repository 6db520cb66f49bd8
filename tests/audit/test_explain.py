from types import SimpleNamespace

import numpy as np

from robaudit import audit
from tests.audit.samples import FORMULA, IV_FORMULA, panel


def findings(frame, formula=FORMULA, **options):
    result = audit(frame, formula, explain=True, **{"method": "ohare", **options})
    assert all(item.remedy for item in result.explanation)
    return {item.kind: item.message for item in result.explanation}


def test_well_behaved_data_raise_no_alarm():
    assert list(findings(panel(400))) == ["method"]
    assert audit(panel(), FORMULA, method="ohare").explanation == ()


def test_an_exact_answer_has_no_limit():
    assert "exact" in findings(panel(14), method="auto")


def test_a_column_that_rests_on_a_few_rows_is_named_with_the_rows():
    frame = panel(400)
    frame["land"] = np.random.default_rng(1).random(400)
    frame.loc[[10, 20, 30], "land"] = [52, 51, 50]
    message = findings(frame, FORMULA + " + w + land", where="name != 'unit 1'")["heavy-column"]
    assert "2 of 399 rows carry most of the variance of land" in message
    assert message.endswith("rows 11 and 21.")


def test_an_outlier_in_the_outcome_is_named():
    frame = panel(400)
    frame.loc[99, "y"] = 300
    assert findings(frame)["outcome"].startswith("Row 100 alone")


def test_a_dominant_weight_is_named():
    frame = panel(400)
    frame.loc[7, "w"] = 1000
    assert "Row 8 alone carries most of the weight" in findings(frame, weights="w")["weights"]


def test_rare_levels_are_named_unless_they_are_absorbed():
    frame = panel(400).assign(sex=["refused"] * 2 + ["f", "m"] * 199)
    formula = FORMULA + " + C(sex)"
    assert "sex = refused (2 rows)" in findings(frame, formula, absorb="g")["rare-levels"]
    assert "rare-levels" not in findings(frame, formula, absorb="sex")
    assert "rare-levels" in findings(frame, formula, absorb="sex", method="acre")


def test_a_first_stage_that_limits_the_proof_is_named():
    frame = panel(400)
    frame["outcome"] += 3 * frame["offer"]
    frame["d"] -= 1.2 * frame["offer"]
    assert "offer keeps the sign of its effect on d" in findings(frame, IV_FORMULA)["first-stage"]


def test_the_enclosures_obstacle_and_rows_set_aside_are_explained(monkeypatch):
    stuck = SimpleNamespace(lower=2, suggestions=(), set_aside=np.array([4]), obstacle="controls")
    monkeypatch.setattr("robaudit._audit.proof.enclose", lambda *_, **__: stuck)
    found = findings(panel(), method="enclosure", where="name != 'unit 1'")
    assert "controls' coefficients" in found["controls"]
    assert "row 6" in found["set-aside"]
