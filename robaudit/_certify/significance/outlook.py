"""One objective as the tuning sees it: each row's choice, on average over the region."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._certify.significance.hinges import Hinges
from robaudit._core.arrays import Floats, Mask, largest, row_squares
from robaudit._kernel.significance.rows.objective import Lagrangian
from robaudit._kernel.significance.rows.reference import Reference

# Each gain is taken to be uncertain by this share of the price, which smooths the choices.
_BLUR = 0.01
# How often a tempting row is taken to flip.
_TEMPTED = 0.2
# Each bent row takes some concavity away. So at most this many are bent per removal, and a few.
_MOST_BENT, _FEW = 4, 30


@dataclass(frozen=True, eq=False)
class Outlook:
    """spread: (D, D) the covariance assumed for v.

    tempting: (c,) rows that flip in a set that a searched cell nearly prefers to the reference.
    """

    objective: Lagrangian
    price: float
    spread: Floats
    tempting: Mask

    def variance(self, lines: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", lines @ self.spread, lines))

    @property
    def blur(self) -> float:
        return _BLUR * self.price

    @cached_property
    def hinges(self) -> Hinges:
        objective = self.objective
        return Hinges.of(objective.swings, self.variance(objective.lines), self.blur)

    @cached_property
    def moves(self) -> list[Floats]:
        """(n,) the mean squares of Δ_a and Δ_f."""
        joint = self.objective.joint
        return [self.variance(line.moves) for line in (joint.a, joint.f)]

    @cached_property
    def means(self) -> Floats:
        """(c,) what η² and the main means add to a row's gain beside the reference's other rows."""
        objective, reference, joint = self.objective, self.objective.reference, self.objective.joint
        y, flips = -objective.b_in_means.centre, np.where(reference.goes, -1.0, 1.0)
        starred = (reference.a * reference.starred(y))[joint.scene.free] * (
            1 + flips * joint.scene.unit**2
        )
        means = (starred - (joint.a.centre * y)[joint.scene.free]) * joint.is_nested
        return np.asarray(
            means + flips * objective.on_change[joint.cell] * reference.changes.middle**2
        )

    @cached_property
    def bend_costs(self) -> Floats:
        """(c,) about what a bent row's remainder adds on average."""
        objective, joint = self.objective, self.objective.joint
        pairs = zip(self.moves, (joint.a, joint.f), (objective.b, objective.c), strict=True)
        costs = sum(
            own * other.size / (np.sqrt(row_squares(line.moves)) + 1e-300)
            for own, line, other in pairs
        )
        return np.asarray(costs)[joint.scene.free]

    @cached_property
    def is_bent(self) -> Mask:
        gains, remainders = (
            self.objective.gains.rows + self.means - self.price,
            self.objective.remainders,
        )
        saved = self.hinges.costs(gains + remainders) - self.hinges.costs(gains)
        worth = (saved + _TEMPTED * self.tempting * remainders) / (self.bend_costs + 1e-300)
        most = largest(worth, _MOST_BENT * self.objective.joint.scene.left + _FEW)
        return np.asarray(worth >= max(worth[most[-1]], 1.0))

    @cached_property
    def gains(self) -> Floats:
        """(c,) as the kernel has them, before η² and the main means."""
        objective = self.objective
        return np.asarray(objective.gains.rows + objective.remainders * ~self.is_bent - self.price)

    @cached_property
    def bare_gains(self) -> Floats:
        """(c,) each row's gain at the centre, if no flip were charged for."""
        objective, reference = self.objective, self.objective.reference
        b, c = (reference.starred(line.centre) for line in (objective.b, objective.c))
        return np.asarray(
            -(reference.a * b + reference.f * c)[objective.joint.scene.free] - self.price
        )

    def values(self, chosen: Reference, gains: Floats, stiffness: Floats | float) -> Floats:
        """(cells,) what the set `chosen` gains at the centre, with η² and the main means."""
        objective, joint = self.objective, self.objective.joint
        y = -objective.b_in_means.centre
        means = (joint.a.centre * (chosen.starred(y) - y))[joint.scene.free]
        squares = (chosen.scores - objective.reference.scores) ** 2
        return np.asarray(joint.in_each_cell((gains + means) * chosen.goes) + stiffness * squares)

    def bare_values(self, chosen: Reference) -> Floats:
        objective, joint = self.objective, self.objective.joint
        gains = -(joint.a.centre * objective.b.centre + chosen.f * objective.c.centre)[
            joint.scene.free
        ]
        stiffness = np.where(
            joint.is_spanned, 0.0, joint.is_loss * joint.factor / (2 * objective.root)
        )
        return self.values(chosen, gains - self.price, stiffness)
