"""How fixed effects count towards K in clustered standard errors."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("formula", "parameters"),
    [
        ("y ~ x + C(firm) + C(year)", 1 + 24 + 4),
        ("y ~ x | firm", 1 + 1),
        ("y ~ x | firm + year", 1 + 5),
        ("y ~ x | state + firm", 1 + 1),
        ("y ~ x | firm + state^year", 1 + 1),
        ("y ~ x | state^year + year", 1 + 5),
        ("y ~ x | firm + state^post + year + post", 1 + 5),
        ("y ~ x + C(year) | firm", 1 + 5),
        ("y ~ x | year + g", 1 + 5 + 2),
    ],
)
def test_effects_nested_in_the_clusters_count_only_as_an_intercept(
    build, panel, formula, parameters
):
    model = build(panel, formula, cluster="state")
    scores = np.bincount(panel.state, model.fit.loadings * model.fit.residuals)
    variance = scores @ scores * 6 / 5 * 119 / (120 - parameters)
    assert model.standard_error.value**2 == pytest.approx(variance, rel=1e-12)
    assert model.standard_error.degrees == 5


def test_clusters_can_be_cells(build, panel):
    by_cells = build(panel, "y ~ x", cluster="state^post")
    by_column = build(panel.assign(cell=2 * panel.state + panel.post), "y ~ x", cluster="cell")
    assert by_cells.standard_error == by_column.standard_error
