"""Getting the smallest region out of a cut."""

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._kernel import Claim
from robaudit._kernel.region import Pencil, Quadratic
from robaudit._kernel.steps import Shrink

# The places on the pencil's ladder whose ellipsoids narrow the intervals.
_FOR_INTERVALS = np.arange(20, 64, 6)
# An axis that shrinks much faster than the others overshoots, and the next cuts undo that. So a
# damped step's log is at most this multiple of the mean, plus this much.
_DAMPING = 3.0, 0.05


def shrunk(claim: Claim, *, damped: bool = False) -> tuple[Claim, float]:
    """With the smallest ellipsoid that its cut allows, and the change in the mean log axis."""
    cut = claim.cut
    if cut is None or claim.closed or not len(cut.gradient):
        return claim, 0.0
    step, change = best_shrink(cut, damped=damped)
    return claim.then(step), change


def best_shrink(cut: Quadratic, *, damped: bool) -> tuple[Shrink, float]:
    """The step to the smallest ellipsoid, and the change in the mean log axis."""
    changes = _log_sizes(cut.pencil)
    best = int(changes.argmin())
    change = min(float(changes[best]), 0.0)
    # A constant that any machine can reach keeps a replay from drifting off this path.
    floor = cut.constant - 1e-7 * (abs(cut.constant) + float(cut.pencil.size))
    multipliers = cut.pencil.ladder()[np.append(best, _FOR_INTERVALS)]
    shortest = np.exp(_DAMPING[0] * change - _DAMPING[1]) if damped else 0.0
    return Shrink(floor, multipliers, float(shortest) if change else 1.0), change


def _log_sizes(pencil: Pencil) -> Floats:
    """The mean log axis of the ellipsoid for each multiplier on the ladder."""
    minima, curvatures, _ = pencil.completed(pencil.ladder())
    sizes: Floats = np.log(np.maximum(-minima, 1e-100)[..., None] / curvatures).mean(axis=-1) / 2
    return sizes
