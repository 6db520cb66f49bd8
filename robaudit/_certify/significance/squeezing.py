"""Using the rows' intervals where they hold the fit more tightly than the joint ellipsoid does."""

import math

import numpy as np

from robaudit._certify.enclosure.shrinking import best_shrink
from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._kernel.region import Quadratic
from robaudit._kernel.significance.rows.joint import Joint
from robaudit._kernel.significance.rows.steps import Blend
from robaudit._kernel.significance.rows.verdict import Verdict
from robaudit._kernel.steps import Shrink

_MOST_BLENDED = 8
# Blends cancel the curvature by the first, and add the second times the cut's typical curvature.
_BLENDS = ((1.0, 0.0), (1.0, 0.3), (1.5, 1.0))
# What the log of the deficit counts for, beside the log of the next ellipsoid's size.
_DEFICIT = 0.05
# An ellipsoid that reaches this many half-widths of an interval is reined in, with this weight.
_TOO_FAR, _GENTLY = 3.0, 6.0


def aligned(joint: Joint, directions: Floats) -> tuple[Indices, Floats, Floats]:
    """For each of (D, m) directions: the interval that limits it most, its move, its half."""
    region = joint.region
    moves, half = joint.design.columns @ (region.axes @ directions), (region.high - region.low) / 2
    places = (np.abs(moves) / (np.abs(half[:, None]) + 1e-100)).argmax(axis=0)
    return places, np.abs(moves[places, np.arange(len(places))]), half[places]


def blended(claim: Verdict) -> Verdict:
    """With intervals in place of the ellipsoid where the cut curves up, if that helps."""
    if claim.closed or (cut := claim.cut) is None:
        return claim
    values, axes = -cut.pencil.values[:_MOST_BLENDED], cut.pencil.vectors[:, :_MOST_BLENDED]
    places, moves, half = aligned(claim.joint, axes)
    typical, useful = np.abs(cut.pencil.values).mean(), moves > np.maximum(half, 1e-15)
    best, found = _merit(cut), None
    for scale, level in _BLENDS if useful.any() else ():
        weights = scale * np.maximum(values + level * typical, 0)[useful] / moves[useful] ** 2
        if (merit := _merit(cut + claim.joint.squeeze(places[useful], weights))) < best:
            best, found = merit, Blend(places[useful], weights)
    return claim if found is None else claim.then(found)


def _merit(cut: Quadratic) -> float:
    least = float(cut.pencil.least())
    return (
        -math.inf if least >= 0 else best_shrink(cut, damped=False)[1] + _DEFICIT * math.log(-least)
    )


def reined_in(claim: Verdict) -> Verdict:
    """With an ellipsoid that reaches less far beyond the interval that it exceeds most."""
    joint, region = claim.joint, claim.joint.region
    offsets = joint.design.columns @ region.centre - (region.high + region.low) / 2
    radii = np.sqrt(np.append(row_squares(joint.a.moves), row_squares(joint.f.moves)))
    excess = (np.abs(offsets) + radii) / (np.abs(region.high - region.low) / 2 + 1e-12)
    return claim if excess.max() < _TOO_FAR else fitted_to(claim, int(excess.argmax()), _GENTLY)


def fitted_to(claim: Verdict, place: int, weight: float) -> Verdict:
    """With an ellipsoid that is a mean of one interval and `weight` times the present one."""
    region = claim.joint.region
    half = abs(region.high[place] - region.low[place]) / 2 + 1e-12
    claim = claim.then(Blend(np.array([place]), np.array([1 / half**2])))
    return (
        claim
        if claim.closed
        else claim.then(Shrink(1e29, np.array([weight, 1e-3, 0.03, 0.3]), 0.0))
    )
