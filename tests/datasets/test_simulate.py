"""The generators have the shapes that their descriptions promise."""

from pathlib import Path

import pandas as pd
import pytest
import statsmodels.formula.api as smf

from datasets import simulate


def test_the_shipped_demo_is_the_generators_output(tmp_path):
    simulate.main(["demo", str(tmp_path / "demo.dta")])
    shipped = pd.read_stata(Path(simulate.__file__).with_name("demo.dta"))
    pd.testing.assert_frame_equal(shipped, pd.read_stata(tmp_path / "demo.dta"))
    assert shipped["district"][0] == "Alder Bay"


def test_the_oregon_stand_in_has_the_surveys_shape():
    frame = simulate.oregon_stand_in()
    frame["cell"] = 10 * frame["wave_survey12m"] + frame["numhh_list"]
    sizes, weights = frame["cell"].value_counts(), frame["weight_12m"]
    assert (len(frame), len(sizes), sizes.min()) == (23_741, 17, 14)
    assert (weights == 1).mean() > 0.75
    assert weights.max() <= 3.9
    assert weights.mean() == pytest.approx(1.23, abs=0.01)
    assert frame.groupby("household_id")["treatment"].nunique().max() == 1

    def effect_on(name):
        return smf.wls(f"{name} ~ treatment + C(cell)", frame, weights=weights).fit().params

    assert effect_on("ohp_all_ever_survey")["treatment"] == pytest.approx(0.29, abs=0.02)
    for name, (mean, effect, missing) in simulate.OREGON_OUTCOMES.items():
        assert effect_on(name)["treatment"] == pytest.approx(effect, rel=0.02)
        assert frame[name].isna().mean() == pytest.approx(missing, abs=0.01)
        assert set(frame[name].dropna()) == set(range(31 if mean > 1 else 2))


@pytest.mark.parametrize(("rows", "seed"), [(2000, 0), (2000, 1), (5003, 2)])
def test_the_two_way_panel_has_t_near_3(rows, seed):
    frame = simulate.two_way_panel(rows, seed)
    formula = simulate.TWO_WAY_FORMULA.replace("| unit + period", "+ C(unit) + C(period)")
    assert smf.ols(formula, frame).fit().tvalues["x"] == pytest.approx(3, abs=0.35)
    assert frame[["unit", "period"]].nunique().tolist() == [rows // 50, 20]


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_the_worker_firm_panel_has_t_near_3_and_few_moves():
    frame = simulate.worker_firm_panel(2000)
    formula = "y ~ x + hours + C(worker) + C(firm) + C(year)"
    assert smf.ols(formula, frame).fit().tvalues["x"] == pytest.approx(3, abs=0.35)
    assert frame[["worker", "year"]].nunique().tolist() == [200, 10]
    assert 0.05 < (frame.groupby("worker").firm.diff().dropna() != 0).mean() < 0.12


def test_the_command_line_passes_on_size_and_seed(tmp_path):
    simulate.main(["gaussian", str(tmp_path / "g.csv"), "--rows", "120", "--seed", "4"])
    expected = simulate.gaussian_design(120, seed=4)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "g.csv"), expected, rtol=1e-9)
    assert len(smf.ols(simulate.GAUSSIAN_FORMULA, expected).fit().params) == 50


def test_a_design_of_fixed_size_refuses_rows(tmp_path):
    with pytest.raises(SystemExit):
        simulate.main(["demo", str(tmp_path / "d.csv"), "--rows", "1000"])
    assert list(tmp_path.iterdir()) == []
