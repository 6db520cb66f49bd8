"""The inner product of two variables' residuals on the kept rows (section 4)."""

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.tallies import Tally

# The shift of a bucket's mean is bounded through 1 − U only while that is at least this.
LEAST_LEFT = 0.01


def shift_charges(first: Moved, second: Moved) -> Floats:
    """(c,) charges whose sum over a bucket's removed rows is at least X(w₁, w₂).

    X is positive semidefinite, so that is at most X(p, p) for p = (s·w₁ + w₂/s)/2 and any s > 0.
    """
    scene = first.scene
    if not scene.has_buckets:
        return scene.unit
    stage, teams = scene.stage, scene.buckets
    spreads = [own.spread + own.blur + 1e-100 for own in (first, second)]
    scale = np.sqrt(spreads[1] / spreads[0])
    by_row = np.ones(stage.bucket.max() + 1)
    by_row[teams.names] = scale
    by_row = by_row[stage.bucket]
    length = stage.in_buckets(first.values * by_row + second.values / by_row)[teams.names]
    length = (
        length + (first.drift + first.blur) * scale + (second.drift + second.blur) / scale
    ) / 2

    own = by_row[scene.free]
    each = (first.own * own + second.own * (1 / own)) * (scene.unit / 2)
    pull = np.maximum(teams.largest(each.high), teams.largest(-each.low))
    rest = 1 - scene.shares
    by_pull = np.where(rest > LEAST_LEFT, pull**2 / np.maximum(rest, LEAST_LEFT), np.inf)
    return teams.charges(np.minimum(by_pull, scene.shares * length[:, None] ** 2), scene.ranks)


def uncertainty(first: Moved, second: Moved) -> float:
    """At least what errors in the variables and columns add to Σ |residual₁·residual₂|."""
    blurred = [own.error + own.blur for own in (first, second)]
    return blurred[0] * second.extent + first.extent * blurred[1] + blurred[0] * blurred[1]


def product_floor(first: Moved, second: Moved) -> Tally:
    """At most the inner product of the two variables' residuals, for every set of the scene.

    It is v₁·v₂ − Σ_T w₁·v₂ − Σ X(w₁, v₂), in which only one of the two needs its refit.
    """

    def refitting(moved: Moved, other: Moved) -> Tally:
        still = Moved.in_ball(scene, other.values, other.error, 0.0)
        losses = (moved.own * other.values[scene.free]).high + shift_charges(moved, still)
        return Tally(float(first.values @ second.values) - uncertainty(first, second), -losses)

    scene = first.scene
    both = refitting(first, second), refitting(second, first)
    return max(both, key=lambda floor: floor.least(scene.left))
