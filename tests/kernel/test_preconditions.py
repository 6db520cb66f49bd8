"""Constructed steps and data that a rule must refuse, or answer with a true bound."""

from dataclasses import replace

import numpy as np
import pytest

from robaudit._core.fit import fit
from robaudit._core.regression import Regression
from tests.certify.enclosure.checks import enclosed


@pytest.mark.parametrize(("code", "trace"), [(1e5, 1e-9), (1e7, 1e-7), (999_999_999, 1e-5)])
def test_a_huge_last_row_hides_no_control(code, trace):
    """Columns are measured from the last of the heaviest rows. Without row 0 the trace counts."""
    x, noise, twin, hidden = np.random.default_rng(1).standard_normal((4, 100))
    twin[-1], hidden[-1], first = code, 0.0, np.arange(100) == 0
    controls = np.column_stack([twin, twin + code / 1000 * first + trace * hidden])
    regression = Regression.build(
        x + noise + 3 * hidden, x + 2 * hidden, controls=controls, bucket=np.zeros(100, np.intp)
    )
    plain = replace(regression, controls=np.column_stack([twin, controls[:, 1] - twin]))
    assert fit(plain).estimate > 1 > fit(plain.select(~first)).estimate
    assert enclosed(regression, 1.0, 40) == 1
