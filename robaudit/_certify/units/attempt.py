"""Branch and bound for one size. It yields its work, in nominal seconds, as it goes."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from robaudit._certify.units import prices, tuning
from robaudit._core.arrays import Indices
from robaudit._kernel.steps import InvalidStep
from robaudit._kernel.units import Agenda, bounds, moves
from robaudit._kernel.units.agenda import UnitCase, UnitProblem
from robaudit._kernel.units.bounds import Prospect

Work: TypeAlias = Generator[float, None, None]

# Cuts go on until so many in a row leave more than this share of the region's length.
_IDLE, _STALLED = 2, 0.97
_MOST_ROUNDS = 60
# A tilt costs a copy of the summary, so its logarithm must exceed this.
_LEAST_TILT = 0.15


@dataclass
class UnitAttempt:
    """Once `run` ends, either the agenda is empty or `stuck` holds units that cannot be cleared."""

    agenda: Agenda
    taken: list[moves.Move] = field(default_factory=list)
    stuck: Indices | None = None

    @property
    def case(self) -> UnitCase:
        return self.agenda.cases[-1]

    def run(self) -> Work:
        while self.agenda.cases and self.stuck is None:
            try:
                yield from self._visit()
            except InvalidStep:
                self._give_up()

    def _take(self, move: moves.Move) -> None:
        self.agenda = self.agenda.then(move)
        self.taken.append(move)

    def _give_up(self) -> None:
        gone = np.array(self.case.gone, dtype=np.intp)
        self.stuck = np.flatnonzero(self.agenda.ground.items.covered(gone))

    def _visit(self) -> Work:
        """Close the case at hand, split it, or make it simpler."""
        if self.case.closed:
            self._take(moves.Close())
            return
        rest = self.case.rest
        if rest.whitening is None:
            self._take(moves.Refresh())
            yield pass_cost(self.agenda.ground)
            rest = self.case.rest
        yield round_cost(rest if rest.left <= 1 else _alone(rest)) / 2
        if bounds.refits(_alone(rest))[0] <= self.agenda.ground.margin:
            self._give_up()
        elif rest.left <= 1:
            self._take(moves.Singles())
            if not self.case.closed:
                self._pick_any()
        elif self.case.region is None:
            yield round_cost(rest)
            if abs(np.log(scale := tuning.scale(rest))) > _LEAST_TILT:
                self._take(moves.Tilt(scale))
            if self._enclose():
                yield from self._cut()
        else:
            yield from self._cut()

    def _pick_any(self) -> None:
        live = self.case.rest.live
        if len(live):
            self._take(moves.Pick(int(live[0])))
        else:
            self._give_up()

    def _enclose(self) -> bool:
        """Take the smallest first region on offer. Without one, branch on what prevents it."""
        rest = self.case.rest
        level, failing = tuning.level_for(rest)
        if failing is None:
            try:
                self._take(moves.Enclose(level))
                return True
            except InvalidStep as refusal:
                if not isinstance(refusal.evidence, np.ndarray):
                    raise
                failing = np.linalg.eigh(refusal.evidence)[1][:, :1]
        self._take(moves.Pick(tuning.holder(rest, failing)))
        return False

    def _cut(self) -> Work:
        """Shrink the region until the case closes, or else branch on the item most in doubt."""
        items, rest = self.agenda.ground.items, self.case.rest
        offer = prices.offer(self.case, items, rest.fitted()[1][:, 1])
        q_fit, scores = tuning.q_fit_under(rest, offer.shares), np.zeros(len(items.cost))
        idle = 0
        for _ in range(_MOST_ROUNDS):
            rest = self.case.rest
            offer = prices.offer(self.case, items, q_fit)
            self._take(offer.move)
            yield round_cost(rest, offer.weighed)
            if self.case.closed or self.case.rest.left <= 1:
                return
            q_fit = (q_fit + tuning.q_fit_under(rest, offer.shares)) / 2
            scores[rest.live] = offer.doubts
            assert self.case.cut is not None and self.case.region is not None
            cut, axes = self.case.cut, self.case.region.axes
            multiplier, ratio = tuning.contraction(cut, axes, offer.move.lean)
            if ratio < 1:
                self._take(moves.Contract(multiplier))
            idle = idle + 1 if ratio > _STALLED else 0
            if idle >= _IDLE:
                break
        live = self.case.rest.live
        self._take(moves.Pick(int(live[np.argmax(scores[live])])))


def _alone(rest: Prospect) -> Prospect:
    return Prospect(rest.summary, rest.gram, rest.live[:0], rest.cost[:0], 0)


def pass_cost(ground: UnitProblem) -> float:
    """The nominal seconds of a summary."""
    rows, width = len(ground.unit), len(ground.summary.total)
    return 4e-3 + rows * (4e-7 + 1e-7 * width + 6e-10 * width**2)


def round_cost(rest: Prospect, in_doubt: int | None = None) -> float:
    """The nominal seconds of one cut, with so many items in doubt or else as many as may be."""
    _, depth, width = rest.summary.factors.shape
    if in_doubt is None:
        in_doubt = min(len(rest.live), prices.most_in_doubt(rest))
    each = 1e-6 + depth * width * (1e-8 + 1e-10 * (width + 2 * depth))
    hinge = 3e-6 + 1.2e-7 * depth**2 + 2e-10 * depth * width**2
    fixed = 1.3e-3 + 3e-7 * width**2 + 6e-10 * width**3
    return float(fixed + len(rest.live) * each + in_doubt * hinge)
