"""Simulated regressions in which a few heavy rows move their buckets' means and the controls."""

from pathlib import Path

import pandas as pd
import pytest

import robaudit

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    ("file", "formula", "planted"),
    [("heavy_rows.csv", "y ~ x + z1 + z2 | g", 153), ("heavy_row_small.csv", "y ~ x + z1", 51)],
)
def test_the_planted_rows_are_not_ruled_out(file, formula, planted):
    data = pd.read_csv(CASES / file)
    assert data.planted.sum() == planted
    result = robaudit.audit(data, formula, weights="w", max_k=planted, method="enclosure")
    without = robaudit.audit(data[data.planted == 0], formula, weights="w", max_k=1)
    assert result.estimate * without.estimate < 0
    assert result.lower <= planted
