"""R calls against what R printed for them. reference.R makes the figures."""

import json
from pathlib import Path

import pytest

FITS = json.loads((Path(__file__).parent / "reference.json").read_text())["fits"]


@pytest.mark.parametrize("fit", FITS, ids=lambda fit: f"{fit['call']} {fit['options'] or ''}")
def test_n_estimate_error_and_test(build, panel, fit):
    model = build(panel, fit["call"], coef=fit["coef"], **(fit["options"] or {}))
    error, estimate = model.standard_error, model.fit.estimate
    assert model.regression.rows == fit["n"]
    assert (estimate, error.value) == pytest.approx((fit["estimate"], fit["std_error"]), rel=1e-6)
    if fit["p"] is not None:
        assert error.critical_value(fit["p"]) == pytest.approx(abs(estimate) / error.value, 1e-6)
