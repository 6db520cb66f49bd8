"""One bucket's bounds, against demeaning afresh without every subset of its rows."""

from itertools import combinations

import numpy as np
import pytest

from robaudit._certify.paper.design import Design
from robaudit._certify.paper.reaveraging import first_order_scores, higher_order_scores
from robaudit._certify.paper.triangle import refined_bucket_norms
from robaudit._core.regression import Regression

SIZE = 6


def losses(left, right, unit, removed):
    """How far Σ left_i right_iᵀ falls through the removed rows, and further through the mean."""
    kept = np.setdiff1d(np.arange(SIZE), removed)
    direct = left.T @ right - left[kept].T @ right[kept]
    mean = unit[kept, None] @ np.linalg.pinv(unit[kept, None])
    return direct, left[kept].T @ mean @ right[kept]


@pytest.mark.parametrize("seed", range(12))
def test_scores_bound_every_removal_from_a_bucket(sign_problem, meter, seed):
    rng = np.random.default_rng(seed)
    rows = 3 * SIZE
    regression = Regression.build(
        *rng.standard_t(3, (2, rows)),
        controls=rng.standard_normal((rows, 2)),
        bucket=np.arange(rows) // SIZE,
        weights=10 ** rng.uniform(-seed / 4, seed / 4, rows),
    )
    design = Design.of(sign_problem(regression))
    (run,) = design.runs
    upper, lower = first_order_scores(design, run, rows)
    higher = np.array(higher_order_scores(design, run, rows, refined_bucket_norms, meter))
    x, r, z, unit = (
        values[:SIZE] for values in (design.columns, design.residuals, design.lead, design.unit)
    )
    for k in range(SIZE + 1):
        sets = list(combinations(range(SIZE), k))
        greatest = max(sum(losses(z, r, unit, removed)) for removed in sets)
        assert lower[0, k] - 1e-12 <= greatest <= upper[0, k] + 1e-12
        for bound, right in zip(higher[:, 0, k], (x, r, z), strict=True):
            terms = [losses(x, right, unit, removed)[1] for removed in sets]
            assert max(map(np.linalg.norm, terms)) <= bound + 1e-12
