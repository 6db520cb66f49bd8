"""A simulated unbalanced panel, and a short way to build a model."""

from pathlib import Path

import pandas as pd
import pytest

from robaudit._data import open_source
from robaudit._model import Specification, build_model


@pytest.fixture(scope="session")
def build():
    def build(data, formula, **options):
        return build_model(open_source(data), Specification(formula, **options))

    return build


@pytest.fixture(scope="session")
def figures(build):
    """N, the estimate and the standard error."""

    def figures(data, formula, **options):
        model = build(data, formula, **options)
        return model.regression.rows, model.fit.estimate, model.standard_error.value

    return figures


@pytest.fixture(scope="session")
def panel():
    """Units in states over nine years, in no order, with gaps, singletons and missing values."""
    return pd.read_csv(Path(__file__).parent / "panel.csv")
