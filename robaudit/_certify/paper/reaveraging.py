"""What removing rows does through the means of their buckets.

Let T be the rows removed from a bucket with unit vector u, and W the share of its weight that
stays. Any sum Σ_T f_i g_i over them gains the term (Σ_T u_i f_i)(Σ_T u_i g_i) / W. Each function
here bounds such terms for one run of buckets, as (buckets, most + 1) arrays indexed by |T|.
"""

from collections.abc import Callable

import numpy as np

from robaudit._certify.paper.design import Design
from robaudit._certify.paper.meter import Meter
from robaudit._certify.paper.selection import Run, top_sums
from robaudit._certify.paper.vectors import Reals
from robaudit._core.arrays import ROUNDOFF, Floats

BucketNorms = Callable[[Reals, int, Meter], Floats]


def first_order_scores(design: Design, run: Run, size: int) -> tuple[Floats, Floats]:
    """Upper and lower bounds on the greatest first-order effect within each bucket."""
    most = min(size, run.size)
    direct = top_sums(run.stack(design.residuals) * run.stack(design.lead), most)
    least_r, greatest_r = _sum_range(design, design.residuals, run, most)
    least_z, greatest_z = _sum_range(design, design.lead, run, most)
    # Both kinds of sum are 0 over a whole bucket, so each range contains 0. The products below
    # are then ≥ 0 and ≤ 0, and the least W is the worst for both.
    rising = np.maximum(greatest_r * greatest_z, least_r * least_z)
    falling = np.minimum(least_r * greatest_z, greatest_r * least_z)
    inflation = _inflation(design, run, most)
    return direct + rising * inflation, direct + falling * inflation


def higher_order_scores(
    design: Design, run: Run, size: int, bucket_norms: BucketNorms, meter: Meter
) -> tuple[Floats, Floats, Floats]:
    """Bounds on the norms of the terms gained by Σ X Xᵀ, Σ X R and Σ X Z."""
    most = min(size, run.size)
    unit = run.stack(design.unit)
    # The rows that go and those that stay have opposite sums: bound whichever are fewer.
    removed = np.arange(most + 1)
    fewer = np.minimum(removed, run.size - removed)
    norms = np.zeros((run.count, most + 1))
    if run.size > 1 and unit.any():
        stack = run.stack(design.columns) * unit[:, :, None]
        norms = bucket_norms(stack, int(fewer.max()), meter)[:, fewer]
        norms = norms + np.linalg.norm(_imbalance(stack), axis=1)[:, None] * (removed > 0)

    def reach(values: Floats) -> Floats:
        least, greatest = _sum_range(design, values, run, most)
        return np.maximum(greatest, -least)

    inflated = norms * _inflation(design, run, most)
    return inflated * norms, inflated * reach(design.residuals), inflated * reach(design.lead)


def _sum_range(design: Design, values: Floats, run: Run, most: int) -> tuple[Floats, Floats]:
    """The least and the greatest Σ_T u_i values_i, widened to hold minus the kept rows' sum."""
    terms = run.stack(design.unit) * run.stack(values)
    widening = _imbalance(terms)[:, None] * (np.arange(most + 1) > 0)
    return -top_sums(-terms, most) - widening, top_sums(terms, most) + widening


def _imbalance(terms: Floats) -> Floats:
    """How far from opposite the sums over the removed and the kept rows of a bucket can be.

    `terms` is (buckets, size, …) and sums to 0 over each bucket but for rounding. That counts
    where little weight stays, since it is divided by W.
    """
    rounding = 2 * (terms.shape[1] + 1) * ROUNDOFF * np.abs(terms).sum(axis=1)
    imbalance: Floats = np.abs(terms.sum(axis=1)) + rounding
    return imbalance


def _inflation(design: Design, run: Run, most: int) -> Floats:
    """The greatest 1 / W. It is 0 for an emptied bucket and for rows in none: they have no mean.

    W is the sum of the lightest shares. One minus the heaviest would lose digits.
    """
    staying = -top_sums(-(run.stack(design.unit) ** 2), run.size)[:, ::-1][:, : most + 1]
    inflation: Floats = np.divide(1.0, staying, out=np.zeros_like(staying), where=staying > 0)
    return inflation
