"""Audits by units, as a user runs them. The data are simulated, but for the studies' own."""

import csv
import json
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import robaudit
from benchmarks.studies import STUDIES
from robaudit import InputError, Result, audit
from robaudit._certify.units import UnitBound
from robaudit._cli import main
from robaudit._kernel.units import nesting

FORMULA = "y ~ x + w | state + year"
STAGES = ("reduced_form", "first_stage")


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(5)
    state, year = np.divmod(np.arange(72), 6)
    z, w, noise, z2 = rng.standard_normal((4, 72))
    x = z + 0.5 * z2 + 0.4 * rng.standard_normal(72)
    frame = pd.DataFrame({"x": x, "w": w, "z": z, "z2": z2, "year": year, "pair": state // 2})
    frame["state"] = [f"S{code:02}" for code in state]
    frame["y"] = 0.3 * x + w + noise + state / 3
    frame["treated"] = (state < 2) * (year > 2) * 1.0
    frame["lifted"] = frame.y + 9 * frame.treated
    frame["pop"], frame["row"] = rng.integers(1, 4, 72), np.arange(72)
    return frame


@pytest.fixture
def command(capsys):
    def run(*arguments):
        code = main(list(map(str, arguments)))
        return SimpleNamespace(exit_code=code, output=" ".join(capsys.readouterr().out.split()))

    return run


def test_the_bracket_is_that_of_statsmodels_on_every_set(panel):
    def estimate(gone):
        kept = panel[~panel.state.isin(gone)]
        return smf.ols("y ~ x + w + C(state) + C(year)", kept).fit().params["x"]

    theta = 0.7 * estimate([])
    result = audit(panel, FORMULA, unit="state", threshold=theta, require="25%")
    assert result.exact and (result.unit, result.unit_count) == ("state", 12)
    assert 1 < result.lower <= 3
    assert all(estimate(gone) > theta for gone in combinations(set(panel.state), result.lower - 1))
    witness = result.witness
    assert witness.estimate == pytest.approx(estimate(witness.units)) and witness.estimate < theta
    assert sorted(witness.rows) == list(np.flatnonzero(panel.state.isin(witness.units)) + 1)
    assert witness.path[0] == pytest.approx(estimate(witness.units[:1]))
    assert result.left_out["S03"] == pytest.approx(estimate(["S03"]))
    assert (result.gate.rows, result.gate.status) == (3, "refuted")
    assert f"{result.lower} of 12 state" in str(result)
    assert Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {"weights": "pop", "cluster": "pair"}),
        (FORMULA, {"target": "2sigma"}),
        (FORMULA, {"coef": "w - x"}),
        ("y ~ x + w | pair", {}),
        ("y ~ x + w | state[year]", {}),
        ("y ~ w | state | x ~ z", {}),
        ("regress y x w i.year [fw=pop]", {}),
        (FORMULA, {"unit": "row", "max_k": 3}),
    ],
)
def test_each_model_is_exact_and_verifies_both_ways(panel, tmp_path, formula, options):
    path = tmp_path / "proof.zip"
    result = audit(panel, formula, certificate=path, explain=True, **{"unit": "state"} | options)
    assert result.exact or result.lower == 4 == result.options.max_k + 1
    assert result.verify() and result.verify(certificate=path)


def test_one_row_to_a_unit_agrees_with_rows(panel):
    rows, units = audit(panel, "y ~ x + w"), audit(panel, "y ~ x + w", unit="state^year")
    assert (units.lower, units.upper) == (rows.lower, rows.upper)
    assert units.witness.rows == rows.witness.rows
    assert units.verify()


def test_what_has_no_enclosure_says_so(panel):
    result = audit(panel, "y ~ w | state | x ~ z + z2", unit="state", target="significance")
    assert result.lower == 1 < result.upper and result.verify()
    assert any("nothing above 1 is certified" in note for note in result.notes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nesting, "_MOST_COLUMNS", 2)
        for formula in (FORMULA, "y ~ w | state + year | x ~ z + z2"):
            result = audit(panel, formula, unit="state", effort=0.02)
            assert set(result.certificates) == {"enumeration"} and result.verify()
            assert any("too many effects cross" in note for note in result.notes)


def test_without_a_summary_the_bound_by_rows_is_counted_in_units(panel, tmp_path, monkeypatch):
    frame, path = panel.assign(duo=panel.row // 2), tmp_path / "proof.zip"
    options = {"unit": "duo", "method": "enclosure", "threshold": -0.3, "max_k": 5}
    truth = audit(frame, "y ~ x + w | year", **options).lower
    monkeypatch.setattr(nesting, "_MOST_COLUMNS", 2)
    result = audit(frame, "y ~ x + w | year", certificate=path, explain=True, **options)
    assert 1 < result.lower <= truth and any("largest units" in note for note in result.notes)
    assert result.verify() and result.verify(certificate=path)
    raised = replace(result, lower=30, certificates={"enclosure": 30})
    assert not raised.verify() and not raised.verify(certificate=path)


def test_small_units_take_the_bound_by_rows_where_that_is_higher(panel, tmp_path, monkeypatch):
    frame, path = panel.assign(duo=panel.row // 2), tmp_path / "proof.zip"
    options = {"unit": "duo", "method": "enclosure", "threshold": -0.3, "max_k": 5}
    truth = audit(frame, "y ~ x + w | year", **options).lower
    with monkeypatch.context() as patch:
        patch.setattr("robaudit._audit.units.bound_units", lambda *_: UnitBound(1, None, "budget"))
        result = audit(frame, "y ~ x + w | year", certificate=path, **options)
    assert 1 < result.lower <= truth and result.verify(certificate=path)


@pytest.mark.parametrize(
    "formula", ["y ~ w | state | x ~ z + z2", "y ~ 1 | state | x + x2 ~ z + z2"]
)
def test_other_ivs_are_proven_by_a_cover_that_verifies_both_ways(panel, tmp_path, formula):
    frame, path = panel.assign(x2=panel.z2 - panel.z / 2 + panel.w / 5), tmp_path / "proof.zip"
    options = {"unit": "state", "coef": "x", "threshold": -0.5, "method": "enclosure", "max_k": 2}
    result = audit(frame, formula, certificate=path, explain=True, **options)
    assert result.certificates == {"enclosure": 3}
    assert result.verify() and result.verify(certificate=path)
    raised = replace(result, lower=4, certificates={"enclosure": 4})
    assert "only 3 is proven" in raised.verify(certificate=path).faults[0]


def test_removing_every_treated_unit_is_said_plainly(panel):
    result = audit(panel, "lifted ~ treated | state + year", unit="state")
    assert result.exact and set(result.witness.units) == {"S00", "S01"}
    assert "removing every treated unit" in result._repr_html_()


def test_a_raised_bound_or_a_changed_unit_fails_verification(panel, tmp_path):
    result = audit(panel, FORMULA, unit="state", max_k=2, certificate=tmp_path / "proof.zip")
    raised = replace(result, lower=11, certificates={"enclosure": 11})
    assert "only" in raised.verify().faults[0]
    assert "only 3 is proven" in raised.verify(certificate=tmp_path / "proof.zip").faults[0]
    result = audit(panel, FORMULA, unit="state")
    swapped = replace(result.witness, units=result.witness.units[::-1])
    assert "witness.units" in replace(result, witness=swapped).verify().faults[0]
    assert not replace(result, unit_count=13).verify()
    assert not replace(result, left_out={"S00": 9.0}).verify()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "gappy"}, "missing in 1 row of the regression, the first being row 4"),
        ({"unit": "one"}, "only one unit"),
        ({"unit": "stat"}, "Did you mean 'state'"),
        ({"unit": "state,year"}, "one column"),
        ({"unit": "state", "method": "ohare"}, "cannot count units"),
    ],
)
def test_bad_units_are_refused(panel, options, message):
    frame = panel.assign(one=1, gappy=panel.pair.mask(panel.row == 3))
    with pytest.raises(InputError, match=message):
        audit(frame, FORMULA, **options)


def test_units_that_each_hold_a_whole_control_are_searched():
    x, v, noise, c1, c2 = np.random.default_rng(1).normal(size=(5, 24))
    frame = pd.DataFrame({"x": x + c1 - c2, "v": v, "c1": c1, "c2": c2, "u": np.arange(24) // 4})
    frame["y"] = 0.3 * noise - 0.5 * x + 3 * (c1 - c2)
    frame.loc[0, ["c1", "c2"]] = frame.loc[4, "c1"] = 1e15
    result = audit(frame, "y ~ x + v + c1 + c2", coef="x + 0.1*v", unit="u", effort=0.1)
    assert result.upper is not None and result.verify()


def test_bounds_that_no_proof_by_units_covers_fail_verification(panel, tmp_path, command):
    formula, data, saved = "y ~ w | state | x ~ z", tmp_path / "panel.csv", tmp_path / "r.json"
    panel.to_csv(data, index=False)
    result, rows = audit(data, formula, unit="state", max_k=1), audit(data, formula, max_k=1)
    raised = {"lower": 50, "upper": None, "certificates": {"enclosure": 50}, "searches": {}}
    stages = {name: replace(getattr(rows, name), **raised) for name in STAGES}
    assert "cannot be part of a result by units" in replace(result, **stages).verify().faults[0]
    for claim, code in ((1, 0), (50, 1)):
        entry = {**result.to_dict(), "name": "a", "comparisons": {"ohare": claim}}
        saved.write_text(json.dumps({"schema": 1, "audits": [entry]}))
        assert command("verify", saved).exit_code == code


def test_a_fitted_model_takes_units(panel):
    fitted = smf.ols("y ~ x + w + C(state) + C(year)", panel).fit()
    result = robaudit.audit_fit(fitted, "x", data=panel, unit="state")
    assert result.witness.units == audit(panel, FORMULA, unit="state").witness.units


def test_run_batch_and_verify(panel, tmp_path, command):
    data, rows, saved = tmp_path / "panel.csv", tmp_path / "rows.csv", tmp_path / "result.json"
    panel.to_csv(data, index=False)
    outputs = "--rows", rows, "--json", saved, "--plot", tmp_path / "figure.svg"
    run = command("run", data, FORMULA, "--unit", "state", "--require", 1, *outputs)
    assert run.exit_code == 0 and "with one state left out" in run.output
    units = json.loads(saved.read_text())["witness"]["units"]
    lines = list(csv.DictReader(rows.read_text().splitlines()))
    assert [line["unit"] for line in lines] == [unit for unit in units for _ in range(6)]
    assert command("verify", saved).exit_code == 0
    assert "--unit state" in command("run", data, FORMULA, "--cluster", "state").output

    config = tmp_path / "batch.yaml"
    config.write_text(f"audits:\n- {{name: a, data: panel.csv, formula: {FORMULA}, unit: state}}\n")
    assert command("batch", config, "--table", tmp_path / "table.md").exit_code == 0
    assert "12 state" in (tmp_path / "table.md").read_text()


def test_nightlights_by_country(data_dir):
    result = audit(data_dir / STUDIES[0].file, STUDIES[0].formula, unit="countrycode")
    assert (result.lower, result.upper, result.unit_count) == (20, 20, 184)
