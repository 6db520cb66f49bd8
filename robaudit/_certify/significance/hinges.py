"""What a choice costs the cut on average, and the multipliers for which that is least.

A choice adds (gain + y)₊, where y varies over the region with mean 0.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices

_NEWTON_STEPS = 5


@dataclass(frozen=True)
class Hinges:
    """For each choice, |y| ≤ swing, and y has this variance."""

    swings: Floats
    variances: Floats

    @classmethod
    def of(cls, swings: Floats, variances: Floats, blur: float) -> Self:
        """Every y is taken to be uncertain by `blur` too, which smooths the choices."""
        return cls(swings + 3 * blur, np.minimum(variances, swings**2 / 2) + blur**2)

    def take(self, places: Indices) -> Self:
        return type(self)(self.swings[places], self.variances[places])

    def _shape(self, gains: Floats) -> tuple[Floats, Floats]:
        """The curvature and the vertex of the lowest parabola above (y − |gain|)₊."""
        far = np.abs(gains)
        root = np.sqrt(far**2 + self.variances)
        is_inside = far + root <= self.swings
        vertex = np.where(is_inside, far - root, -self.variances / self.swings)
        at_end = np.maximum(self.swings - far, 0) / (self.swings - vertex) ** 2
        return np.where(is_inside, 0.25 / root, at_end), vertex

    def parabolas(self, gains: Floats) -> tuple[Floats, Floats]:
        """The curvature and the slope of the lowest parabola above each choice."""
        curvature, vertex = self._shape(gains)
        return curvature, np.where(gains > 0, 1 + 2 * curvature * vertex, -2 * curvature * vertex)

    def costs(self, gains: Floats) -> Floats:
        curvature, vertex = self._shape(gains)
        return np.asarray(np.maximum(gains, 0) + curvature * (vertex**2 + self.variances))

    def chances(self, gains: Floats) -> Floats:
        """The slope of the cost in the gain: about how often the choice is taken."""
        far = np.abs(gains)
        inside = (1 - far / np.sqrt(far**2 + self.variances)) / 2
        at_end = self.variances / (self.swings**2 + self.variances)
        against = np.maximum(inside, at_end) * (far < self.swings)
        return np.asarray(np.where(gains > 0, 1 - against, against))

    def softness(self, gains: Floats) -> Floats:
        """About how fast that chance rises."""
        return np.asarray(self.variances / (gains**2 + self.variances) ** 1.5 / 2)


@dataclass(frozen=True)
class Auction:
    """The cut's largest value, as a function of a change m in p multipliers, for o choices:

        totals·m + Σ cost(gain − pull·m) + Σ ridge·m²/2 + slope′·give·slope/4,

    where slope = gradient + m·response + Σ chance·line is the cut's gradient in v.
    pulls: (o, p). lines: (o, D). response: (p, D). give: (D, D).
    """

    gains: Floats
    hinges: Hinges
    pulls: Floats
    lines: Floats
    totals: Floats
    ridge: Floats
    gradient: Floats
    response: Floats
    give: Floats

    def _slope(self, change: Floats, gains: Floats) -> Floats:
        return np.asarray(
            self.gradient + change @ self.response + self.hinges.parabolas(gains)[1] @ self.lines
        )

    def _value(self, change: Floats) -> float:
        gains = self.gains - self.pulls @ change
        slope = self._slope(change, gains)
        value = self.totals @ change + self.hinges.costs(gains).sum() + self.ridge @ change**2 / 2
        return float(value + slope @ self.give @ slope / 4)

    def cleared(self, tolerance: float) -> Floats:
        """The change after a few guarded Gauss–Newton steps."""
        change = np.zeros(len(self.totals))
        best = self._value(change)
        for _ in range(_NEWTON_STEPS):
            gains = self.gains - self.pulls @ change
            weighted = (self.pulls * self.hinges.softness(gains)[:, None]).T
            response = self.response - weighted @ self.lines
            slope = self.totals - self.hinges.chances(gains) @ self.pulls + self.ridge * change
            slope += response @ self.give @ self._slope(change, gains) / 2
            matrix = (
                weighted @ self.pulls + np.diag(self.ridge) + response @ self.give @ response.T / 2
            )
            step = -np.linalg.solve(matrix, slope)
            if -step @ slope < tolerance:
                break
            for length in (1, 0.3, 0.1):
                if (value := self._value(change + length * step)) < best:
                    change, best = change + length * step, value
                    break
            else:
                break
        return change
