"""What a set that changes the verdict must satisfy, slice by slice of its estimate (section 7).

With D = ã·x̃ and E(β) = ã·(ỹ − β·x̃), the refitted estimate is the β at which E(β) = 0, and it is
significant if |β·D| > √V(β).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.products import product_floor
from robaudit._kernel.significance.rows.steps import Slice
from robaudit._kernel.significance.rows.tallies import Tally
from robaudit._kernel.significance.rows.variance import Variances
from robaudit._kernel.steps import real, require

# The relative allowance for rounding in sums of tallies.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Condition:
    """ã·(of_x·x̃ + of_e·ẽ) ≤ room(T), where e is the stage's residual."""

    of_x: float
    of_e: float
    room: Tally


@dataclass(frozen=True, eq=False)
class Scales:
    """What the refits of a, x and e bound. is_loss: whether significance is to be lost."""

    variances: Variances
    is_loss: bool

    @cached_property
    def _floors(self) -> list[dict[bool, Tally]]:
        """Floors under ± ã·x̃ and ± ã·ẽ, by whether the sign is +."""
        a, others = self.variances.a, (self.variances.x, self.variances.e)
        return [
            {True: product_floor(a, own), False: product_floor(a, own * -1.0)} for own in others
        ]

    @property
    def _a(self) -> Moved:
        return self.variances.a

    def floor(self, of_x: float, of_e: float) -> Tally:
        """At most ã·(of_x·x̃ + of_e·ẽ)."""
        pairs = zip(self._floors, (of_x, of_e), strict=True)
        first, second = (floors[bool(share > 0)] * abs(share) for floors, share in pairs)
        return first + second

    def reach(self) -> tuple[float, float]:
        """Limits on the estimate, centre + ã·ẽ / D. They are infinite unless D stays positive."""
        left, centre = self._a.scene.left, self._a.scene.stage.centre
        least = self.floor(1, 0).least(left)
        if not least > 0:
            return -np.inf, np.inf
        fall, rise = (max(-self.floor(0, sign).least(left), 0.0) / least for sign in (1, -1))
        blur = _ROUNDING * (abs(centre) + fall + rise)
        return centre - fall - blur, centre + rise + blur

    def surplus(self, condition: Condition) -> Tally:
        """A tally that is at least 0 on every set that meets the condition."""
        left, floor = self._a.scene.left, self.floor(condition.of_x, condition.of_e)
        rounding = _ROUNDING * (left + 1) * (floor.size(left) + condition.room.size(left))
        surplus = condition.room + -floor + rounding
        require(np.isfinite(surplus.constant + surplus.rows.sum()), "a sum overflowed")
        return surplus

    def conditions(self, low: float, high: float, step: Slice) -> list[Condition]:
        """A set in question with an estimate from `low` to `high` meets one of these.

        Its test, plus a multiple of E(β), is an inequality that is linear in β once V is replaced
        by an interpolation. So it holds at one of the two ends.
        """
        weight, multiplier = float(real(step.weight)), float(real(step.multiplier))
        roots = real(step.roots, -1)
        require(weight >= 0 and 0 < len(roots) <= 100, "the slice's multipliers are out of range")
        require(roots[0] > 1e-100 and (np.diff(roots) > 0).all(), "the roots are not in order")
        sign, centre = 1 if self.is_loss else -1, self._a.scene.stage.centre
        nothing = Tally(0.0, np.zeros(len(self._a.scene.free)))
        ends = self.variances.at_ends(low, high, sign) if weight else [nothing, nothing]
        found = [
            Condition(sign * weight * end - multiplier * (end - centre), multiplier, room * weight)
            for end, bound in zip((low, high), ends, strict=True)
            for room in _lines(bound, roots.tolist(), is_loss=self.is_loss)
        ]
        if weight and self.is_loss and len(self.variances.factors.high) > 1:
            # A two-way variance may be negative, which leaves no standard error.
            found += [Condition(0.0, 0.0, own) for own in self.variances.at_ends(low, high, -1)]
        return found


def _lines(bound: Tally, roots: list[float], *, is_loss: bool) -> list[Tally]:
    """Given bound ≥ V, a line above √V. Given bound ≥ −V, lines of which one is above −√V."""
    if is_loss:
        return [bound * (0.5 / roots[0]) + roots[0] / 2]
    ends = zip([0.0, *roots], roots, strict=False)
    chords = [(bound + -first * second) * (1 / (first + second)) for first, second in ends]
    return [*chords, bound * 0.0 + -roots[-1]]
