"""Bounds on V = c²·scale·M, the square of what the numerator is compared with (section 6)."""

from dataclasses import dataclass, field

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.inference import Vcov
from robaudit._kernel.significance.critical import Factors
from robaudit._kernel.significance.rows.cells import ScoreCells
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.products import product_floor
from robaudit._kernel.significance.rows.scores import Scores
from robaudit._kernel.significance.rows.stage import KeptStage
from robaudit._kernel.significance.rows.tallies import Tally, top_sum
from robaudit._kernel.steps import require

# HC2 and HC3 are bounded only while every kept row's leverage stays below this.
_HIGHEST_LEVERAGE = 1 - 1e-6


def cells_of(stage: KeptStage, vcov: Vcov) -> list[ScoreCells]:
    """The cells of each term of the variance."""
    return [ScoreCells(stage, codes[stage.rows]) for codes in vcov.groupings] or [
        ScoreCells(stage, stage.rows)
    ]


@dataclass(frozen=True, eq=False)
class Variances:
    """V at any estimate β, where the scores are those of a and of e − (β − centre)·x.

    In each method, sign = 1 asks for a bound from above, and sign = −1 for one on −V from above.
    """

    vcov: Vcov
    factors: Factors
    cells: list[ScoreCells]
    a: Moved
    x: Moved
    e: Moved
    _known: dict[tuple[float, int], Tally] = field(default_factory=dict)

    def at(self, estimate: float, sign: int) -> Tally:
        """At least sign·V."""
        if (estimate, sign) not in self._known:
            f = self.e + self.x * (self.a.scene.stage.centre - estimate)
            terms = [
                self._term(place, f, factor) for place, factor in enumerate(self._signed(sign))
            ]
            self._known[estimate, sign] = sum(terms[1:], terms[0])
        return self._known[estimate, sign]

    def at_ends(self, low: float, high: float, sign: int) -> list[Tally]:
        """Two tallies whose interpolation is at least sign·V for every β from `low` to `high`.

        Each M is convex in β. It is below its chord by at most (high − low)²/4 times M(a, x).
        """
        bulge = self._bulge(sign) * ((high - low) ** 2 / 4)
        return [self.at(end, sign) + bulge for end in (low, high)]

    def _bulge(self, sign: int) -> Tally:
        """At least the M of a and x, over the terms of sign·V that are negative."""
        if (np.inf, sign) not in self._known:
            total = Tally(0.0, np.zeros(len(self.a.scene.free)))
            for place, factor in enumerate(self._signed(sign)):
                total += self._term(place, self.x, -factor) if factor < 0 else 0.0
            self._known[np.inf, sign] = total
        return self._known[np.inf, sign]

    def _signed(self, sign: int) -> list[float]:
        factors = self.factors.high if sign > 0 else self.factors.low
        require(np.isfinite(factors).all(), "some set may leave no standard error")
        return [sign * factor for factor in factors]

    def _term(self, place: int, f: Moved, factor: float) -> Tally:
        """At least factor·M."""
        if self.vcov.kind == "iid":
            return _times_squares(self.a, f, is_ceiling=factor > 0) * factor
        scores = Scores(self.cells[place], self.inflation(is_ceiling=factor > 0), self.a, f)
        return (scores.ceiling() if factor > 0 else scores.floor()) * factor

    def inflation(self, *, is_ceiling: bool) -> Floats:
        """(n,) bounds on what HC2 or HC3 multiplies a kept row's residual by.

        A leverage h never falls when other rows go, and is at most h / (1 − Σ_T h).
        """
        scene, a = self.a.scene, self.a.values
        stage, length = scene.stage, np.linalg.norm(a)
        if not self.vcov.uses_leverage:
            return np.ones(len(a))
        leverage = stage.lengths**2 + stage.unit**2 + (a / length) ** 2
        blur = 4 * (stage.blur + self.a.error / length)
        rest = 1 - top_sum(leverage[scene.free] + blur, scene.left)
        highest = np.where(stage.idle, 0.0, (leverage + blur) / max(rest, 1e-9))
        require(rest > 0 and (highest < _HIGHEST_LEVERAGE).all(), "a leverage may reach 1")
        return self.vcov.inflation(highest if is_ceiling else leverage - blur) * ~stage.idle


def _times_squares(a: Moved, f: Moved, *, is_ceiling: bool) -> Tally:
    """A bound on A·B, for A = ‖ã‖² and B = ‖f̃‖².

    A·B = B₀·A + A₀·B − A₀·B₀ + (A − A₀)·(B − B₀), whose last term has a known sign at the corners
    of their ranges.
    """
    left = a.scene.left
    floors = [product_floor(own, own) for own in (a, f)]
    ceilings = [-product_floor(own, own * -1.0) for own in (a, f)]
    least = [max(floor.least(left), 0.0) for floor in floors]
    most = [max(ceiling.most(left), 0.0) for ceiling in ceilings]
    of_a, of_f = ceilings if is_ceiling else floors
    corners = [(most[0], least[1]), (least[0], most[1])] if is_ceiling else [least, most]
    bounds = [of_a * second + of_f * first + -first * second for first, second in corners]
    return min(bounds, key=lambda own: own.most(left) if is_ceiling else -own.least(left))
