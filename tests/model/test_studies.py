"""The published regressions, from the studies' own files."""

import pytest

from benchmarks.studies import STUDY
from robaudit._data import open_source
from robaudit._model import Specification, build_model


@pytest.fixture(scope="module")
def cash_transfer(data_dir):
    return open_source(data_dir / "angelucci_table1.dta")


@pytest.mark.parametrize(
    "formula",
    [STUDY["Nightlights"].formula, "lngdp14 lndn13_fiw fiw fiw2 lndn13 i.year _Icountryco_*"],
)
def test_nightlights(data_dir, formula):
    source = open_source(data_dir / "martinez.csv")
    model = build_model(source, Specification(formula, cluster="countrycode"))
    assert model.regression.rows == 3895
    assert model.fit.estimate == pytest.approx(0.0216376473, abs=1e-10)
    assert model.standard_error.value == pytest.approx(0.00556431, abs=1e-8)
    assert len(model.absorbed.labels) == len(model.cluster.labels)


@pytest.mark.parametrize(
    ("name", "rows", "estimate"),
    [
        ("np 8", 4543, -5.52739529),
        ("np 9", 3769, 23.19529349),
        ("np 10", 4191, 21.11882682),
        ("p 8", 10781, 16.53239707),
        ("p 9", 9489, 28.64591383),
        ("p 10", 10368, 32.52006520),
    ],
)
def test_cash_transfer(cash_transfer, name, rows, estimate):
    study = STUDY[f"Cash Transfer {name}"]
    model = build_model(
        cash_transfer, Specification(study.formula, where=study.where, cluster="village")
    )
    assert model.regression.rows == rows
    assert model.fit.estimate == pytest.approx(estimate, abs=1e-8)
    assert model.absorbed.name == "region_1"


def test_uncleaned_cash_transfer(cash_transfer):
    study = STUDY["Cash Transfer, uncleaned"]
    model = build_model(cash_transfer, Specification(study.formula, where=study.where))
    assert model.regression.rows == 10518
    assert model.fit.estimate == pytest.approx(33.861, abs=1e-3)


def test_voting_rights(data_dir):
    formula = STUDY["Voting Rights Act"].formula
    model = build_model(open_source(data_dir / "Eubank_black_perc.csv"), Specification(formula))
    assert model.regression.rows == 504
    assert model.fit.estimate == pytest.approx(60.6036258, abs=1e-7)
    assert model.absorbed.name == "year"


@pytest.mark.parametrize(
    ("country", "rows", "estimate"),
    [("Mexico", 16560, -4.549), ("Mongolia", 961, -0.341), ("Morocco", 5498, 17.544)],
)
def test_microcredit(data_dir, country, rows, estimate):
    study = STUDY[f"Microcredit, {country}"]
    model = build_model(open_source(data_dir / study.file), Specification(study.formula))
    assert model.regression.rows == rows
    assert model.fit.estimate == pytest.approx(estimate, abs=1e-3)
    assert model.absorbed is None
