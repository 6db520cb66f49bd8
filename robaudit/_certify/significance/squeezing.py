"""Using the rows' intervals where they hold the fit more tightly than the joint ellipsoid does."""

import math

import numpy as np

from robaudit._certify.enclosure.shrinking import best_shrink
from robaudit._core.arrays import Floats, Indices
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
# A step's shortest log axis is at most this multiple of the change in the log size, less this much.
_DAMPING = 3.0, 0.3


def shortest_shrink(cut: Quadratic, axes: Floats) -> tuple[Shrink, float]:
    """The step to the ellipsoid with the least sum of squared axes, and the change in its log root.

    The ellipsoid of least volume would let a few weak directions grow far beyond the intervals.
    """
    pencil, step = cut.pencil, best_shrink(cut, damped=False)[0]
    minima, curvatures, _ = pencil.completed(ladder := pencil.ladder())
    lengths = ((axes @ pencil.vectors) ** 2).sum(axis=0)
    squares = np.maximum(-minima, 1e-100)[:, None] / curvatures
    changes = np.log(squares @ lengths / lengths.sum()) / 2
    change = min(float(changes.min()), 0.0)
    shortest = math.exp(_DAMPING[0] * change - _DAMPING[1]) if change else 1.0
    return Shrink(
        step.floor, np.append(ladder[changes.argmin()], step.multipliers[1:]), shortest
    ), change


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
    best, found = _merit(claim.joint, cut), None
    for scale, level in _BLENDS if useful.any() else ():
        weights = scale * np.maximum(values + level * typical, 0)[useful] / moves[useful] ** 2
        if (
            merit := _merit(claim.joint, cut + claim.joint.squeeze(places[useful], weights))
        ) < best:
            best, found = merit, Blend(places[useful], weights)
    return claim if found is None else claim.then(found)


def _merit(joint: Joint, cut: Quadratic) -> float:
    least = float(cut.pencil.least())
    return (
        -math.inf
        if least >= 0
        else shortest_shrink(cut, joint.region.axes)[1] + _DEFICIT * math.log(-least)
    )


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
