"""ACRE and OHARE for removals of up to a given size."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robaudit._certify.paper import spectral, triangle
from robaudit._certify.paper.design import Design
from robaudit._certify.paper.effects import Effects
from robaudit._certify.paper.knapsack import knapsack, ku_knapsack
from robaudit._certify.paper.meter import Meter
from robaudit._certify.paper.reaveraging import BucketNorms, first_order_scores, higher_order_scores
from robaudit._certify.paper.selection import top_sums
from robaudit._certify.paper.vectors import Vectors
from robaudit._core.arrays import Floats, Indices


@dataclass(frozen=True)
class Backend:
    """A way to bound the norms of subset sums: overall, within buckets, and perhaps by u."""

    norms: Callable[[Vectors, int, Meter], Floats]
    bucket_norms: BucketNorms
    ku_norms: Callable[[Vectors, Indices, int, Meter], Floats] | None = None


PLAIN = Backend(triangle.plain_norms, triangle.plain_bucket_norms)
REFINED = Backend(triangle.refined_norms, triangle.refined_bucket_norms)
KU = Backend(triangle.refined_norms, triangle.refined_bucket_norms, triangle.ku_norms)
SPECTRAL = Backend(spectral.spectral_norms, spectral.spectral_bucket_norms)

Method = Callable[[Design, int, Backend, Meter], Effects]


def acre_effects(design: Design, size: int, backend: Backend, meter: Meter) -> Effects:
    """The fall is Σ_T R_i Z_i, give or take ‖Σ_T X R‖ ‖Σ_T X Z‖ / (1 − ‖Σ_T X Xᵀ‖)."""
    shift, residual, direction = (
        backend.norms(family, size, part)[None]
        for family, part in zip(design.families(design.with_buckets()), meter.split(3), strict=True)
    )
    first_order = top_sums(design.influence(), size)
    return Effects.combine(first_order, first_order, shift, residual * direction)


def ohare_effects(design: Design, size: int, backend: Backend, meter: Meter) -> Effects:
    """As ACRE with the buckets projected out, where every sum gains a reaveraging term."""
    upper, lower = zip(*(first_order_scores(design, run, size) for run in design.runs), strict=True)
    scores = _bucket_scores(design, size, backend, meter.part(0.0, 0.15))
    terms = []
    families, parts = design.families(design.absorbed()), meter.part(0.15, 1.0).split(3)
    for family, part, *shares in zip(families, parts, *scores, strict=True):
        if backend.ku_norms is None:
            terms.append((knapsack(shares, size, part) + backend.norms(family, size, part))[None])
        else:
            indirect = ku_knapsack(shares, size, part)
            terms.append(indirect + backend.ku_norms(family, design.bucket, size, part))
    shift, residual, direction = terms
    product = np.maximum(residual, 0.0) * np.maximum(direction, 0.0)
    return Effects.combine(
        knapsack(upper, size, meter), knapsack(lower, size, meter), shift, product
    )


def _bucket_scores(
    design: Design, size: int, backend: Backend, meter: Meter
) -> list[tuple[Floats, Floats, Floats]]:
    pairs = np.cumsum([0.0] + [run.count * run.size**2 for run in design.runs])
    marks = (pairs / pairs[-1]).tolist()
    return [
        higher_order_scores(design, run, size, backend.bucket_norms, meter.part(start, end))
        for run, start, end in zip(design.runs, marks, marks[1:], strict=False)
    ]
