"""What the searches minimise on the way to a threshold."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.fit import TIE_TOLERANCE
from robaudit._search.removable import VANISHED, Removable
from robaudit._search.state import State


class Objective(Protocol):
    """A gap that is at most 0 where a goal seems to be reached.

    needs_all_rows: whether the state must hold every row of the regression.
    """

    needs_all_rows: ClassVar[bool]

    def gap(self, state: State) -> float: ...

    def toggled(self, state: State) -> Floats:
        """(n,) the gap after toggling each row by itself."""


class _OfNormalEquations:
    """An objective that depends on the normal equations alone, so that every toggle is exact."""

    needs_all_rows: ClassVar[bool] = False

    def gaps(self, removable: Removable, systems: Floats) -> Floats:
        raise NotImplementedError

    def gap(self, state: State) -> float:
        return float(self.gaps(state.removable, state.system()))

    def toggled(self, state: State) -> Floats:
        return self.gaps(state.removable, state.toggled_systems())


@dataclass(frozen=True)
class Distance(_OfNormalEquations):
    """How far the estimate lies on the given side (±1) of a threshold. A lost estimate is past."""

    threshold: float
    side: int

    def gaps(self, removable: Removable, systems: Floats) -> Floats:
        return self.of_estimates(removable, removable.estimates(systems))

    def of_estimates(self, removable: Removable, estimates: Floats) -> Floats:
        tie = _tie(removable, self.threshold) / removable.layers[0].cross[1, 1]
        gaps: Floats = self.side * (estimates - self.threshold) - tie
        return np.where(np.isnan(gaps), -tie, gaps)


@dataclass(frozen=True)
class Numerator(_OfNormalEquations):
    """The distance times the regressor's variation: N(S) of the sign problem.

    It has the same zero as the distance but is nearly additive over rows. It also credits an
    outlier in the regressor that has pulled the fitted line towards itself.
    """

    threshold: float
    side: int

    def gaps(self, removable: Removable, systems: Floats) -> Floats:
        numerator, denominator = removable.eliminate(systems)[:, 0]
        shifted: Floats = numerator - self.threshold * denominator
        return self.side * shifted - _tie(removable, self.threshold)


@dataclass(frozen=True)
class Variation(_OfNormalEquations):
    """What is left of the regressor. At zero the estimate is not identified."""

    def gaps(self, removable: Removable, systems: Floats) -> Floats:
        gaps: Floats = (
            removable.eliminate(systems)[1, 0] - VANISHED * removable.layers[0].cross[1, 1]
        )
        return gaps


def _tie(removable: Removable, threshold: float) -> float:
    """A numerator this small is worth a fresh fit."""
    cross = removable.layers[0].cross
    size = (cross[0, 0] * cross[1, 1]) ** 0.5 + abs(threshold) * cross[1, 1]
    return float(TIE_TOLERANCE * size)
