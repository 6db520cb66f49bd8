"""From bounds on the terms of a removal's effect to U_k, L_k and a certificate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._certify.paper.design import Design
from robaudit._core.arrays import Floats
from robaudit._core.problem import drift

# Keeps a covariance shift of exactly 1, which is a singular refit, from rounding to less.
_SHIFT_ROUNDING = 1e-9


@dataclass(frozen=True)
class EffectBounds:
    """What ACRE or OHARE proved about a sign problem.

    lower: no set of fewer rows brings N(S) down to the margin. At least 1.
    upper_effect, lower_effect: U_k and L_k for k = 0 … K. They enclose Δ_k, the greatest fall in
        the coefficient of b on a that removing exactly k rows can cause, and are ±∞ where
        nothing is known. K is at least lower − 1.
    """

    lower: int
    upper_effect: Floats
    lower_effect: Floats


@dataclass(frozen=True)
class Effects:
    """U_k, L_k and a floor under the eigenvalues of the kept rows' covariance, for k = 0 … K."""

    upper: Floats
    lower: Floats
    floor: Floats

    @classmethod
    def of_nothing(cls) -> Self:
        """The bounds for k = 0 alone."""
        return cls(np.zeros(1), np.zeros(1), np.ones(1))

    @classmethod
    def combine(cls, upper: Floats, lower: Floats, shift: Floats, product: Floats) -> Self:
        """First-order bounds, (K + 1,), widened by the greatest product / (1 − shift).

        shift, product: (cases, K + 1). Every set of k rows falls under some case, and the shift
        of a case that cannot occur is −∞.
        """
        room = 1.0 - _SHIFT_ROUNDING - shift
        higher = np.divide(product, room, out=np.full_like(room, np.inf), where=room > 0)
        widening = higher.max(axis=0)
        return cls(upper + widening, lower - widening, np.maximum(room.min(axis=0), 0.0))

    @property
    def size(self) -> int:
        return len(self.upper) - 1

    def join(self, other: Self) -> Self:
        """The better of two valid bounds at each k, as far as the longer one goes."""
        short, long = sorted((self, other), key=lambda effects: effects.size)
        upper, lower, floor = long.upper.copy(), long.lower.copy(), long.floor.copy()
        shared = slice(short.size + 1)
        upper[shared] = np.minimum(upper[shared], short.upper)
        lower[shared] = np.maximum(lower[shared], short.lower)
        floor[shared] = np.maximum(floor[shared], short.floor)
        return type(self)(upper, lower, floor)

    def first_unproven(self, design: Design) -> int:
        """The least k ≥ 1 for which N(S) > margin does not follow; K + 1 if there is none.

        N(S) / a·a is the refitted coefficient times what is left of the audited column's squared
        length. The first is at least coefficient − U_k, and the second at least the floor.
        The same floor bounds what the error in the controls' basis can do.
        """
        left = np.maximum(design.coefficient - self.upper, 0.0)
        moved = design.size * np.minimum(drift(design.error, self.floor), 1.0)
        proven = left * self.floor > design.margin + moved
        return 1 + int(np.argmin(np.append(proven[1:], False)))

    def bounds(self, design: Design) -> EffectBounds:
        return EffectBounds(self.first_unproven(design), self.upper, self.lower)
