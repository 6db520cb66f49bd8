"""The OHARE figures of the paper's main table, on the studies' own data."""

import pytest

from benchmarks.studies import STUDY
from robaudit._certify.paper import acre, ohare
from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._model import Specification, build_model


@pytest.fixture
def certified(data_dir, sign_problem):
    def run(method, study):
        specification = Specification(study.formula, where=study.where)
        model = build_model(open_source(data_dir / study.file), specification)
        problem = sign_problem(model.regression)
        return method(problem, most=problem.rows, budget=Budget()).lower

    return run


@pytest.mark.parametrize("name", [name for name, study in STUDY.items() if study.paper])
def test_ohare_gives_the_published_bound(certified, name):
    assert certified(ohare, STUDY[name]) == STUDY[name].paper


def test_acre_ends_at_the_smallest_country(certified):
    assert certified(acre, STUDY["Nightlights"]) == 8
