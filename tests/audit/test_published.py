"""The paper's table, end to end, on the studies' own data."""

import pytest

from benchmarks.studies import STUDY, cash_formula
from robaudit._audit.run import examine
from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._result import Options


@pytest.fixture(scope="module")
def cash(data_dir):
    return open_source(data_dir / "angelucci_table1.dta")


def figures(source, **options):
    result = examine(source, Options(method="ohare", **options), Budget()).result
    searches = result.searches
    return result.data.rows_used, result.estimate, searches["amip"], searches["kzc"], result.lower


def explanation(source, where):
    formula = cash_formula("p", land="hectareas")
    options = Options(formula=formula, where=where, method="ohare", explain=True)
    findings = examine(source, options, Budget()).result.explanation
    return {item.kind: item.message for item in findings}


def test_nightlights(data_dir):
    found = figures(open_source(data_dir / "martinez.csv"), formula=STUDY["Nightlights"].formula)
    assert found == (3895, pytest.approx(0.0216376473, abs=1e-10), 136, 110, 29)


@pytest.mark.parametrize(
    ("name", "rows", "estimate", "bounds"),
    [
        ("np 8", 4543, -5.52739529, (5, 5, 5)),
        ("np 9", 3769, 23.19529349, (21, 21, 17)),
        ("np 10", 4191, 21.11882682, (26, 26, 20)),
        ("p 8", 10781, 16.53239707, (225, 224, 119)),
        ("p 9", 9489, 28.64591383, (321, 314, 126)),
        ("p 10", 10368, 32.52006520, (570, 555, 178)),
    ],
)
def test_cash_transfer(cash, name, rows, estimate, bounds):
    study = STUDY[f"Cash Transfer {name}"]
    found = figures(cash, formula=study.formula, where=study.where)
    assert found == (rows, pytest.approx(estimate, abs=1e-8), *bounds)


def test_explain_finds_the_large_landholders(cash):
    found = explanation(cash, STUDY["Cash Transfer p 10"].where)
    assert "carry most of the variance of hectareas" in found["heavy-column"]
    assert 12 <= int(found["heavy-column"].split()[1]) <= 60
    assert "rare-levels" not in found


def test_explain_names_the_rare_levels(cash):
    found = explanation(cash, STUDY["Cash Transfer, uncleaned"].where)
    assert "hhhsex = 9 (3 rows), hhhalpha = nr (6 rows)" in found["rare-levels"]
