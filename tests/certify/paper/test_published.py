"""The OHARE figures of the paper's main table, on the studies' own data."""

import pytest

from robaudit._certify.paper import acre, ohare
from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._model import Specification, build_model

CASH_CONTROLS = (
    "avg_shock + hhhage + C(hhhsex) + C(p16) + C(hhhalpha) + C(hhhspouse) + yycali_1"
    " + C(region_1) + indice + log(1 + hectareas) + vhhnum"
)
CASH_SAMPLE = "Cind < 10000 & hhhage < 97 & hhhsex != 9 & p16 != 9 & hhhalpha != 9 & hhhspouse <= 1"


@pytest.fixture
def certified(data_dir, sign_problem):
    def run(method, file, formula, **options):
        model = build_model(open_source(data_dir / file), Specification(formula, **options))
        problem = sign_problem(model.regression)
        return method(problem, most=problem.rows, budget=Budget()).lower

    return run


def test_nightlights(certified):
    formula = "lngdp14 ~ lndn13_fiw + fiw + fiw2 + lndn13 + C(year) + C(countrycode)"
    assert certified(ohare, "martinez.csv", formula) == 29
    # The smallest country has 8 rows.
    assert certified(acre, "martinez.csv", formula) == 8


@pytest.mark.parametrize(
    ("treatment", "period", "published"),
    [
        ("treatnp", 8, 5),
        ("treatnp", 9, 17),
        ("treatnp", 10, 20),
        ("treatp", 8, 119),
        ("treatp", 9, 126),
        ("treatp", 10, 178),
    ],
)
def test_cash_transfer(certified, treatment, period, published):
    formula, where = f"Cind ~ {treatment} + {CASH_CONTROLS}", f"t == {period} & {CASH_SAMPLE}"
    assert certified(ohare, "angelucci_table1.dta", formula, where=where) == published


def test_voting_rights(certified):
    formula = "st_icpsr_MI_rate_black ~ vra2_x_post1965 + st_census_urban_perc + C(state) + C(year)"
    assert certified(ohare, "Eubank_black_perc.csv", formula, absorb="year") == 13
