"""What the searches minimise on the way to a threshold."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.fit import TIE_TOLERANCE
from robaudit._search.sample import VANISHED, Sample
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

    def gaps(self, sample: Sample, systems: Floats) -> Floats:
        raise NotImplementedError

    def gap(self, state: State) -> float:
        return float(self.gaps(state.sample, state.system()))

    def toggled(self, state: State) -> Floats:
        return self.gaps(state.sample, state.toggled_systems())


@dataclass(frozen=True)
class Distance(_OfNormalEquations):
    """How far the estimate lies on the given side (±1) of a threshold. A lost estimate is past."""

    threshold: float
    side: int

    def gaps(self, sample: Sample, systems: Floats) -> Floats:
        return self.of_estimates(sample, sample.estimates(systems))

    def of_estimates(self, sample: Sample, estimates: Floats) -> Floats:
        tie = _tie(sample, self.threshold) / sample.layers[0].cross[1, 1]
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

    def gaps(self, sample: Sample, systems: Floats) -> Floats:
        numerator, denominator = sample.eliminate(systems)[:, 0]
        shifted: Floats = numerator - self.threshold * denominator
        return self.side * shifted - _tie(sample, self.threshold)


@dataclass(frozen=True)
class Variation(_OfNormalEquations):
    """What is left of the regressor. At zero the estimate is not identified."""

    def gaps(self, sample: Sample, systems: Floats) -> Floats:
        gaps: Floats = sample.eliminate(systems)[1, 0] - VANISHED * sample.layers[0].cross[1, 1]
        return gaps


def _tie(sample: Sample, threshold: float) -> float:
    """A numerator this small is worth a fresh fit."""
    cross = sample.layers[0].cross
    size = (cross[0, 0] * cross[1, 1]) ** 0.5 + abs(threshold) * cross[1, 1]
    return float(TIE_TOLERANCE * size)
