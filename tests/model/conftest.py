"""A small simulated panel, and a short way to build a model."""

import numpy as np
import pandas as pd
import pytest

from robaudit._data import open_source
from robaudit._model import Specification, build_model


@pytest.fixture(scope="session")
def build():
    def build(data, formula, **options):
        return build_model(open_source(data), Specification(formula, **options))

    return build


@pytest.fixture
def panel():
    """24 firms in 6 states over 5 years. `d` is endogenous, with instruments `z1` and `z2`."""
    random = np.random.default_rng(7)
    firm, year = (grid.ravel() for grid in np.meshgrid(np.arange(24), np.arange(2000, 2005)))
    rows = len(firm)
    frame = pd.DataFrame(random.normal(size=(rows, 5)), columns=["x", "v", "z1", "z2", "noise"])
    frame = frame.assign(
        firm=firm,
        year=year,
        state=firm // 4,
        treat=firm % 2,
        post=(year >= 2003).astype(int),
        g=random.integers(1, 4, rows),
        kind=random.choice(["farm", "mill", "new shop"], rows),
        w=random.uniform(0.5, 3, rows),
        d=frame.z1 + 0.6 * frame.z2 + frame.noise,
    )
    signal = 0.3 * frame.x + 0.4 * frame.d + frame.treat * frame.post + 0.1 * frame.firm
    return frame.assign(y=signal + 0.5 * frame.noise + random.normal(size=rows))
