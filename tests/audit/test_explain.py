from dataclasses import replace

import numpy as np
import pytest

from robaudit import audit
from robaudit._certify.enclosure import Enclosure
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
    stuck = Enclosure(2, set_aside=np.array([4]), obstacle="controls")
    monkeypatch.setattr("robaudit._audit.proof.enclose", lambda *_, **__: stuck)
    found = findings(panel(), method="enclosure", where="name != 'unit 1'")
    assert "controls' coefficients" in found["controls"]
    assert "row 6" in found["set-aside"]


def remedies(frame, formula=FORMULA, **options):
    result = audit(frame, formula, explain=True, **{"method": "ohare", **options})
    return {item.kind: item.remedy for item in result.explanation}


def test_unequal_weights_are_blamed_and_one_control_is_not(monkeypatch):
    stuck = Enclosure(2, obstacle="slack")
    monkeypatch.setattr("robaudit._audit.proof.enclose", lambda *_, **__: stuck)
    frame = panel(400).assign(w=np.random.default_rng(0).lognormal(0, 1.2, 400))
    found = findings(frame, method="enclosure", weights="w")
    assert "very unequal weights" in found["slack"] and "count like" in found["weights"]
    assert "controls" not in remedies(frame, method="enclosure", weights="w")["slack"]
    wide = remedies(frame, FORMULA + " + w + offer + second", method="enclosure")
    assert "fewer controls" in wide["slack"] and "weights" not in wide


@pytest.mark.parametrize(
    ("obstacle", "short", "helps"),
    [("budget", 20, True), ("slack", 2, True), ("slack", 20, False), ("margin", 2, False)],
)
def test_more_effort_is_advised_only_where_it_can_help(monkeypatch, obstacle, short, helps):
    def stuck(_, most, **__):
        return Enclosure(most + 1 - short, obstacle=obstacle)

    monkeypatch.setattr("robaudit._audit.proof.enclose", stuck)
    remedy = remedies(panel(400), method="enclosure", effort=2)[obstacle]
    assert ("--effort 8" in remedy) == helps


@pytest.mark.parametrize(
    ("name", "rest", "advised"),
    [("land", 1.0, True), ("log_land", 1.0, False), ("land", -1.0, False), ("land", 0.0, False)],
)
def test_a_logarithm_is_advised_only_for_a_long_positive_tail(name, rest, advised):
    values = rest * (1 + np.random.default_rng(1).random(400))
    values[[10, 20, 30]] = 52, 51, 50
    frame = panel(400).assign(**{name: values})
    assert ("logarithm" in remedies(frame, f"{FORMULA} + {name}")["heavy-column"]) == advised


def test_a_set_that_collapses_the_first_stage_is_pointed_out():
    frame = panel(200, slope=0.0)
    frame["outcome"] += 3 * frame["offer"]
    frame["d"] -= 1.2 * frame["offer"]
    result = audit(frame, IV_FORMULA, method="ohare")
    assert "the effect of offer on d passes through zero" in result.notes[-1]
    assert result.first_stage.upper == result.upper and result.verify()
    assert not audit(panel(), IV_FORMULA, method="ohare").notes


def test_the_first_stages_table_shows_the_set_that_flips_it(monkeypatch):
    frame = panel(200, slope=0.0)
    frame["outcome"] += 3 * frame["offer"]
    frame["d"] -= 1.2 * frame["offer"]
    monkeypatch.setattr("robaudit._audit.stages.search", lambda *_, **__: {"kzc": None})
    result = audit(frame, IV_FORMULA, method="ohare")
    assert result.first_stage.searches == {"kzc": None, "witness": result.upper}
    assert "the removal set" in result._repr_html_() and result.verify()
    forged = replace(result.reduced_form, upper=result.upper, searches={"witness": result.upper})
    forged = replace(forged, lower=1, certificates={})
    assert "changes that stage's sign" in replace(result, reduced_form=forged).verify().faults[0]


def test_significance_says_where_its_proof_stops():
    found = findings(panel(400), method="enclosure", target="significance", effort=0.001)
    assert any(text.startswith("The proof about significance stops at") for text in found.values())


def test_spare_instruments_say_how_far_every_set_was_tried():
    formula = "outcome ~ z | g | d ~ offer + second"
    found = findings(panel(200, slope=1.0), formula, method="auto", target="significance", max_k=1)
    assert found["over-identified"].endswith("try every set, which reached 1 row.")
