"""The published regressions, from the studies' own files."""

import pytest

from robaudit._data import open_source
from robaudit._model import Specification, build_model

NIGHTLIGHTS = "lngdp14 ~ lndn13_fiw + fiw + fiw2 + lndn13 + C(year) + C(countrycode)"
CASH_CONTROLS = (
    "avg_shock + hhhage + C(hhhsex) + C(p16) + C(hhhalpha) + C(hhhspouse) + yycali_1"
    " + C(region_1) + indice + vhhnum"
)
CLEAN = "hhhage < 97 & hhhsex != 9 & p16 != 9 & hhhalpha != 9 & hhhspouse <= 1"


@pytest.fixture(scope="module")
def cash_transfer(data_dir):
    return open_source(data_dir / "angelucci_table1.dta")


@pytest.mark.parametrize(
    "formula", [NIGHTLIGHTS, "lngdp14 lndn13_fiw fiw fiw2 lndn13 i.year _Icountryco_*"]
)
def test_nightlights(data_dir, formula):
    source = open_source(data_dir / "martinez.csv")
    model = build_model(source, Specification(formula, cluster="countrycode"))
    assert model.regression.rows == 3895
    assert model.fit.estimate == pytest.approx(0.0216376473, abs=1e-10)
    assert model.standard_error.value == pytest.approx(0.00556431, abs=1e-8)
    assert len(model.absorbed.labels) == len(model.cluster.labels)


@pytest.mark.parametrize(
    ("treatment", "wave", "rows", "estimate"),
    [
        ("treatnp", 8, 4543, -5.52739529),
        ("treatnp", 9, 3769, 23.19529349),
        ("treatnp", 10, 4191, 21.11882682),
        ("treatp", 8, 10781, 16.53239707),
        ("treatp", 9, 9489, 28.64591383),
        ("treatp", 10, 10368, 32.52006520),
    ],
)
def test_cash_transfer(cash_transfer, treatment, wave, rows, estimate):
    formula = f"Cind ~ {treatment} + {CASH_CONTROLS} + log(1 + hectareas)"
    where = f"Cind < 10000 & t == {wave} & {CLEAN}"
    model = build_model(cash_transfer, Specification(formula, where=where, cluster="village"))
    assert model.regression.rows == rows
    assert model.fit.estimate == pytest.approx(estimate, abs=1e-8)
    assert model.absorbed.name == "region_1"


def test_uncleaned_cash_transfer(cash_transfer):
    formula = f"Cind ~ treatp + {CASH_CONTROLS} + hectareas"
    model = build_model(cash_transfer, Specification(formula, where="Cind < 10000 & t == 10"))
    assert model.regression.rows == 10518
    assert model.fit.estimate == pytest.approx(33.861, abs=1e-3)


def test_voting_rights(data_dir):
    formula = "st_icpsr_MI_rate_black ~ vra2_x_post1965 + st_census_urban_perc + C(state) + C(year)"
    model = build_model(open_source(data_dir / "Eubank_black_perc.csv"), Specification(formula))
    assert model.regression.rows == 504
    assert model.fit.estimate == pytest.approx(60.6036258, abs=1e-7)
    assert model.absorbed.name == "year"


@pytest.mark.parametrize(
    ("study", "rows", "estimate"),
    [("angelucci", 16560, -4.549), ("attanasio", 961, -0.341), ("crepon", 5498, 17.544)],
)
def test_microcredit(data_dir, study, rows, estimate):
    source = open_source(data_dir / "microcredit" / f"{study}.csv")
    model = build_model(source, Specification(f"standardised_{study}_profit ~ {study}_treatment"))
    assert model.regression.rows == rows
    assert model.fit.estimate == pytest.approx(estimate, abs=1e-3)
    assert model.absorbed is None
