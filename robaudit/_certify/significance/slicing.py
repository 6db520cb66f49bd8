"""Choosing the slices of the estimate's range, and their multipliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from robaudit._core.arrays import Floats, largest
from robaudit._kernel.significance.rows.conditions import Scales
from robaudit._kernel.significance.rows.steps import Slice
from robaudit._kernel.significance.rows.tallies import Tally
from robaudit._kernel.significance.rows.verdict import Verdict

# A slice's worst case is convex in its multiplier, so the search walks along these from 1, at
# which the test is about the numerator itself.
_MULTIPLIERS = (-30, -6, -2, -0.7, 0, 0.3, 0.55, 0.75, 0.9, 1, 1.12, 1.3, 1.7, 2.5, 5, 30)
_CHORDS = 3

Floor = Callable[[float, float], Tally]


@dataclass(frozen=True)
class Tuned:
    """A slice's step, and the surplus of the condition that is hardest to rule out.

    excess: its largest value, over what the test itself weighs in it.
    """

    step: Slice
    surplus: Tally
    excess: float


def tune(claim: Verdict, low: float, high: float, floor: Floor | None = None) -> Tuned:
    """The multipliers that come closest to ruling the slice out, if products have this `floor`."""
    scales, left = claim.scales, claim.scene.left
    floor, sign = floor or scales.floor, 1 if scales.is_loss else -1

    def tuned(step: Slice) -> Tuned:
        conditions = scales.conditions(low, high, step)
        each = [own.room + -floor(own.of_x, own.of_e) for own in conditions]
        worst = [surplus.most(left) for surplus in each]
        return Tuned(step, each[int(np.argmax(worst))], max(worst))

    if not low < scales.variances.a.scene.stage.centre < high:
        beyond = 1.0 if high < scales.variances.a.scene.stage.centre else -1.0
        if (out_of_reach := tuned(Slice(high, 0.0, beyond, np.ones(1)))).excess < 0:
            return out_of_reach
    place = _MULTIPLIERS.index(1)
    best = tuned(Slice(high, 1.0, sign * 1.0, _roots(scales, low, high, None)))
    for _ in range(2):
        start = place
        for move in (-1, 1):
            while 0 <= place + move < len(_MULTIPLIERS) and (place - start) * move >= 0:
                trial = tuned(
                    replace(best.step, multiplier=sign * float(_MULTIPLIERS[place + move]))
                )
                if not trial.excess < best.excess:
                    break
                best, place = trial, place + move
        if best.excess < 0 or not scales.is_loss:
            break
        trial = tuned(replace(best.step, roots=_roots(scales, low, high, best.surplus)))
        if not trial.excess < best.excess:
            break
        best = trial
    return best


def _roots(scales: Scales, low: float, high: float, surplus: Tally | None) -> Floats:
    """√V on the worst set so far; or knots that span all that V may be."""
    left = scales.variances.a.scene.left
    ends = scales.variances.at_ends(low, high, 1 if scales.is_loss else -1)
    tiny = 1e-3 * np.sqrt(max(end.size(left) for end in ends)) + 1e-90
    if scales.is_loss:
        rows = np.empty(0, np.intp) if surplus is None else largest(surplus.rows, left)
        value = max(end.constant + end.rows[rows].sum() for end in ends)
        return np.array([max(np.sqrt(max(value, 0.0)), tiny)])
    least = np.sqrt(max(-max(end.most(left) for end in ends), 0.0)) + tiny
    most = np.sqrt(max(-min(end.least(left) for end in ends), 0.0)) + 2 * tiny
    knots = _CHORDS + 1 if most > 1.15 * least else 2
    return np.linspace(least, max(most, least + tiny), knots)


def sliced(claim: Verdict, count: int, floor: Floor | None = None) -> list[Tuned]:
    """Slices of equal width. None if the estimate's range is empty."""
    low, high = claim.reach
    ends = np.linspace(low, high, count + 1).tolist() if low <= high else []
    return [tune(claim, *pair, floor) for pair in pairwise(ends)]


def steps_of(slices: list[Tuned]) -> tuple[Slice, ...]:
    return tuple(own.step for own in slices) or (Slice(0.0, 0.0, 0.0, np.ones(1)),)
