"""Which removal sets a branch of the proof is about (section 9)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._kernel.steps import Sealed


@dataclass(frozen=True)
class Case(Sealed):
    """What is known of a branch's sets T: they are those that the splits above it leave.

    Each has spent + Σ_T cost ≤ |T| ≤ k, holds every `gone` row, and keeps the quotas.

    cost: (n,) 1 for a row that may go, ∞ for one that stays, 0 for one that `spent` pays for.
    level, quotas: T takes at most quotas[l] of the rows with level l. Level 0 has no quota.
    """

    k: int
    spent: int
    cost: Floats
    gone: Mask
    level: Indices
    quotas: Indices

    @classmethod
    def everything(cls, rows: int, k: int) -> Self:
        level = np.zeros(rows, dtype=np.intp)
        return cls(k, 0, np.ones(rows), np.zeros(rows, dtype=bool), level, np.array([rows]))

    @property
    def left(self) -> int:
        """The most that Σ_T cost can be."""
        return self.k - self.spent

    def split(self, rows: Indices, most: int) -> tuple[Self, Self]:
        """The sets with at most `most` of these rows, which all cost 1, and those with more."""
        chosen = np.zeros(len(self.cost), dtype=bool)
        chosen[rows] = True
        if most == 0:
            within = replace(self, cost=np.where(chosen, np.inf, self.cost))
        else:
            level = np.where(chosen, len(self.quotas), self.level)
            within = replace(self, level=level, quotas=np.append(self.quotas, most))
        gone = self.gone | (chosen & (most + 1 >= len(rows)))
        cost = np.where(chosen, 0.0, self.cost)
        return within, replace(self, spent=self.spent + most + 1, cost=cost, gone=gone)
