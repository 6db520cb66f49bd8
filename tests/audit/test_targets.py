from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from robaudit import InputError, audit
from robaudit._audit import bracket
from robaudit._audit.proof import weakest
from tests.audit.samples import FORMULA, IV_FORMULA, as_regression, panel, refit, without
from tests.oracles.enumeration import fewest_removals


@pytest.mark.parametrize("iv", [False, True])
@pytest.mark.parametrize("target", [{}, {"target": "2sigma"}, {"threshold": 1.3}])
@pytest.mark.parametrize("seed", range(3))
def test_every_method_brackets_the_truth_and_auto_is_exact_when_tiny(seed, target, iv):
    frame, formula = panel(14, seed, slope=0.7), IV_FORMULA if iv else FORMULA
    result = audit(frame, formula, **target)
    values = [result.threshold]
    if result.target == "2sigma":
        values = [result.estimate + side * 2 * result.std_error for side in (-1, 1)]
    sizes = [fewest_removals(as_regression(frame, iv), value, result.upper) for value in values]
    truth = min(filter(None, sizes))
    assert (result.lower, result.upper, result.exact) == (truth, truth, True)
    for method in ("acre", "ohare", "enclosure"):
        alone = audit(frame, formula, method=method, **target)
        assert alone.lower <= truth <= alone.upper
        assert list(alone.certificates) == [method]


def test_the_witness_points_at_rows_of_the_file():
    frame = panel(200).set_index("name")
    frame.loc[frame.index[::7], "y"] = np.nan
    result = audit(frame, FORMULA, where="village > 2", method="ohare")
    left = without(frame, result.witness.rows).query("village > 2").dropna()
    assert len(left) == result.data.rows_used - result.upper
    assert result.witness.estimate == pytest.approx(refit(left).params["x"], abs=1e-10)
    assert result.witness.std_error == pytest.approx(refit(left).bse["x"])
    assert result.witness.estimate <= 0 < result.estimate


def test_auto_reports_the_papers_own_figure_beside_the_enclosures():
    frame = panel(300)
    result = audit(frame, FORMULA)
    assert result.certificates["ohare"] == audit(frame, FORMULA, method="ohare").lower
    assert result.lower == max(result.certificates.values())
    assert set(audit(frame, "y ~ x + z").certificates) >= {"acre", "enclosure"}


def test_auto_leaves_out_the_papers_method_where_it_is_slow(monkeypatch):
    monkeypatch.setattr("robaudit._certify.paper.choice.estimated_cost", lambda *_: 60.0)
    assert "ohare" not in audit(panel(), FORMULA).certificates


@pytest.mark.parametrize("seed", range(4))
def test_two_sigma_is_the_minimum_over_both_sides(seed):
    frame = panel(200, seed)
    both = audit(frame, FORMULA, target="2sigma", method="ohare")
    sides = [
        audit(frame, FORMULA, threshold=both.estimate + side * 2 * both.std_error, method="ohare")
        for side in (-1, 1)
    ]
    assert both.lower == min(side.lower for side in sides)
    for name in ("amip", "kzc"):
        assert both.searches[name] == min(side.searches[name] for side in sides)
    assert abs(both.threshold - both.estimate) == pytest.approx(2 * both.std_error)
    assert (both.witness.estimate - both.threshold) * (both.estimate - both.threshold) <= 0


def test_methods_that_are_best_on_different_parts_combine():
    parts = [{"enclosure": 9, "ohare": 3}, {"enclosure": 2, "ohare": 7, "enumeration": 8}]
    assert weakest(parts) == {"enclosure": 2, "ohare": 3, "combined": 8}
    assert weakest([parts[0], {}]) == {}


def test_an_ivs_stages_are_the_audits_of_their_own_regressions():
    frame = panel(300, slope=0.2)
    result = audit(frame, IV_FORMULA, method="ohare")
    for stage, outcome in ((result.reduced_form, "outcome"), (result.first_stage, "d")):
        alone = audit(frame, f"{outcome} ~ offer + z | g", method="ohare")
        assert stage.estimate == pytest.approx(alone.estimate)
        assert (stage.lower, stage.capped) == (alone.lower, False)
        assert stage.searches["kzc"] == (alone.searches["kzc"] if alone.upper <= 30 else None)
    assert result.lower == result.reduced_form.lower < result.first_stage.lower


def test_auto_proves_the_first_stage_only_as_far_as_matters():
    result = audit(panel(300, slope=0.2), IV_FORMULA)
    assert result.first_stage.capped
    assert result.first_stage.lower == result.reduced_form.lower > 1


def test_an_over_identified_iv_has_sets_and_no_certificate_by_the_papers_method():
    result = audit(panel(slope=0.6), "outcome ~ z | g | d ~ offer + second", method="ohare")
    assert (result.lower, result.certificates, result.reduced_form) == (1, {}, None)
    assert result.upper > 1
    assert result.witness.estimate <= 0 < result.estimate
    assert "nothing above 1 is certified" in str(result)
    assert "nothing above 1 is certified" in result.notes[-1]


@pytest.mark.parametrize("cluster", [None, "village"])
@pytest.mark.parametrize("slope", [0.45, -0.45, 0.02])
def test_a_significance_set_changes_the_verdict(slope, cluster):
    frame = panel(seed=1, slope=slope)
    result = audit(frame, FORMULA, target="significance", cluster=cluster, effort=0.1)
    after = refit(frame, result.witness.rows, cluster)
    assert result.significant == (refit(frame, (), cluster).pvalues["x"] < 0.05) == (slope != 0.02)
    assert (after.pvalues["x"] < 0.05) != result.significant
    assert result.witness.std_error == pytest.approx(after.bse["x"])
    assert result.lower > 1 and result.threshold is None


def test_the_sign_certificate_carries_over_to_a_significant_flip():
    frame = panel()
    result = audit(frame, FORMULA, target="significant-flip", alpha=0.1, method="ohare")
    after = refit(frame, result.witness.rows)
    assert result.lower == audit(frame, FORMULA, method="ohare").lower > 1
    assert after.pvalues["x"] < 0.1
    assert after.params["x"] < 0 < result.estimate


def test_an_estimate_on_its_threshold_is_an_error():
    frame = pd.DataFrame({"y": [1, 2, 2, 1, 3, 3], "x": [0, 0, 1, 1, 0, 1]})
    with pytest.raises(InputError, match="already equals 0"):
        audit(frame, "y ~ x")
    with pytest.raises(InputError, match="no other sign"):
        audit(frame, "y ~ x", target="significant-flip")
    assert audit(frame, "y ~ x", target="2sigma").exact


def test_a_perfect_fit_falls_only_when_the_coefficient_is_lost():
    frame = pd.DataFrame({"x": [0] * 9 + [1] * 3}).assign(y=lambda table: 1 + 2 * table.x)
    result = audit(frame, "y ~ x")
    assert (result.lower, result.upper, result.witness.estimate) == (3, 3, None)
    for target in ("2sigma", "significance"):
        with pytest.raises(InputError, match="perfect fit"):
            audit(frame, "y ~ x", target=target)


def test_without_a_standard_error_only_thresholds_work():
    frame = panel()
    assert audit(frame.head(2), "y ~ x").std_error is None
    with pytest.raises(InputError, match="no degrees of freedom"):
        audit(frame.head(2), "y ~ x", target="2sigma")


def test_too_little_room_for_rounding_certifies_nothing(monkeypatch):
    original = bracket.problems_of
    monkeypatch.setattr(
        bracket, "problems_of", lambda *given: [replace(original(*given)[0], margin=1e9)]
    )
    result = audit(panel(), FORMULA)
    assert (result.lower, result.certificates) == (1, {})
    assert "ill-conditioned" in result.notes[-1]
