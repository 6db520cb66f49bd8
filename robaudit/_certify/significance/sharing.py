"""Choosing the shares of the parts of each score, and where the tangent is taken."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robaudit._certify.significance.market import Cleared
from robaudit._certify.significance.outlook import Outlook
from robaudit._core.arrays import Floats, Mask

# The least shares of the first three parts. The first part's worst case is far from its average.
_FLOORS = np.array([0.25, 0.03, 0.01])
# A cell is taken whole if its swaps would cost this share of the price, and be this many times
# what its whole dependence on the fit is on average. That urge fades by the third each round.
_DEAR, _URGENT, _FADING = 0.5, 1.5, 0.9
_LEANS = 0.25, 0.7


@dataclass(frozen=True)
class Shared:
    """shares: (3,). root: about √V on the worst sets. The others are (cells,).

    urges: how much a cell would gain by being taken whole.
    doubts: about the square of how far its score may be from the reference's.
    """

    shares: Floats
    root: float
    is_whole: Mask
    leans: Floats
    urges: Floats
    doubts: Floats


def share_out(outlook: Outlook, cleared: Cleared, urges: Floats) -> Shared:
    """Each part of a score's distance from the reference's gets a share like its size."""
    objective, reference, joint = (
        outlook.objective,
        outlook.objective.reference,
        outlook.objective.joint,
    )
    sums, in_cells, flipping = joint.cells.sums, joint.in_each_cell, cleared.flipping
    of_a, of_f = map(sums, outlook.moves)
    swaps = replace(reference, is_whole=np.zeros_like(reference.is_whole)).swaps
    by_flips = in_cells(np.maximum(outlook.tempting, np.sqrt(flipping * (flipping > 0.02))) * swaps)
    by_norms = np.sqrt(sums(joint.f.centre**2) * of_a) + np.sqrt(sums(joint.a.centre**2) * of_f)
    is_dear = objective.stiffness[1] * by_flips**2 > _DEAR * outlook.price
    urges = np.maximum(_FADING * urges, is_dear * by_flips / (by_norms + 1e-300))
    is_whole = (urges > _URGENT) & (joint.cells.sizes > 1) & ~joint.is_spanned

    is_plain = ~is_whole & ~joint.is_spanned
    changes = np.sqrt(cleared.far + in_cells(flipping * reference.changes.middle**2))
    swaps, drifts = swaps * is_plain[joint.cell], [own**2 * is_plain for own in joint.in_cells]
    squares = [
        changes**2 @ is_plain + outlook.variance(reference.slopes).sum(),
        (in_cells(flipping * swaps) ** 2).sum() + (flipping * (1 - flipping)) @ swaps**2,
        (drifts[0] @ of_f + drifts[1] @ of_a) / 2,
    ]
    lengths, doubts = np.sqrt(np.abs(squares)), (changes + 2 * by_norms) ** 2
    square = (
        reference.scores**2 @ ~joint.is_spanned
        + lengths.sum() ** 2
        + (changes + by_norms) ** 2 @ is_whole
    )
    for cell, (low, high) in joint.spans.items():
        doubts[cell] = (high - low) ** 2 / 4
        square += np.clip(reference.scores[cell], low, high) ** 2 + doubts[cell]
    shares, leans = (
        lengths / (lengths.sum() + 1e-150) + _FLOORS,
        by_norms / (by_norms + changes + 1e-300),
    )
    return Shared(
        shares, math.sqrt(joint.factor * square), is_whole, leans.clip(*_LEANS), urges, doubts
    )
