"""Fixtures for the tests of ACRE and OHARE."""

import pytest

from robaudit._certify.paper.meter import Meter
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems


@pytest.fixture
def meter():
    return Meter(Budget(), "test")


@pytest.fixture(scope="session")
def sign_problem():
    """Maps an OLS regression to the problem of bringing its coefficient to a threshold."""

    def build(regression, threshold=0.0):
        (problem,) = sign_problems(regression, fit(regression), threshold)
        return problem

    return build
