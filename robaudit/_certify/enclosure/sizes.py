"""The search over k for the largest size that the enclosure can certify."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robaudit._certify.enclosure.attempt import Attempt
from robaudit._certify.enclosure.tuning.layout import choose_frame
from robaudit._certify.enclosure.work import Work, cut_cost, work_limit
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem

Obstacle = Literal["none", "margin", "controls", "slack", "budget"]

_FIRST_RETREAT = 0.04
_LARGEST_RETREAT = 0.3
# A frame and its regions serve sizes down to this share of the one that they were made for.
_REUSE = 0.75
_QUICK_GAP = 0.04


@dataclass(frozen=True)
class Enclosure:
    """What the enclosure proved, and what it learned.

    lower: no set of fewer rows brings the problem's numerator down to its margin.
    suggestions: orders of rows, most suspect first, from the sizes that could not be certified.
    set_aside: rows of rare levels and extreme rows, which one side of the proof treats apart.
    obstacle: why `lower` is not higher. "controls": the refitted controls could not be trapped.
        "slack": they could, but the cuts are too loose. "budget": the work or the time ran out.
    """

    lower: int
    suggestions: tuple[Indices, ...] = ()
    set_aside: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    obstacle: Obstacle = "none"


def enclose(
    problem: SignProblem, *, proven: int = 1, most: int, budget: Budget, quick: bool = False
) -> Enclosure:
    """Certify as many removals as possible, from a known lower bound `proven` up to `most`.

    `most` is tried first, since it often succeeds. After a failure the search retreats in growing
    steps, and after a success it bisects. With `quick` it works less and settles for less.
    """
    if not problem.slack > 0:
        return Enclosure(proven, obstacle="margin")
    search = _Search(problem, Work(work_limit(problem.rows) / (4 if quick else 1), budget))
    safe, failed = proven - 1, min(most, problem.rows - 1) + 1
    k, retreat = failed - 1, _FIRST_RETREAT
    while safe < k and search.work.left:
        reached = search.attempt(k)
        safe = max(safe, reached)
        if reached < k:
            failed = k
        else:
            retreat = 1.0
        if quick and failed - safe <= _QUICK_GAP * safe:
            break
        step = (
            retreat if search.attempts and search.attempts[-1].k == failed else max(retreat, 0.15)
        )
        k = max((safe + failed) // 2, failed - max(1, round(step * failed)))
        retreat = max(retreat, min(2 * retreat, _LARGEST_RETREAT))

    obstacle = search.obstacle if search.work.left or safe + 1 == failed else "budget"
    suggestions = tuple(attempt.suspects() for attempt in search.attempts[::-1][:3])
    return Enclosure(safe + 1, suggestions, search.set_aside, "none" if safe >= most else obstacle)


class _Search:
    """Runs attempts, each from the region of the nearest larger size that stalled."""

    def __init__(self, problem: SignProblem, work: Work) -> None:
        self.problem, self.work = problem, work
        self.attempts: list[Attempt] = []
        self.made_for = 0
        self.set_aside: Indices = np.empty(0, dtype=np.intp)
        self.obstacle: Obstacle = "budget"

    def attempt(self, k: int) -> int:
        """The largest size that an attempt at k proves safe."""
        if self.attempts and k >= _REUSE * self.made_for:
            attempt: Attempt | None = self.attempts[-1].narrowed(k, self.work)
        else:
            self.attempts, self.made_for = self.attempts[:0], k
            frame, layout = choose_frame(self.problem, k)
            self.work.spend(2 * cut_cost(frame))
            if layout.altered.any():
                self.set_aside = np.flatnonzero(layout.altered)
            attempt = Attempt.begin(frame, k, self.work)
        if attempt is None:
            self.obstacle = "controls"
            return 0
        attempt.run(self.work)
        if attempt.proven < k:
            self.attempts = [*self.attempts[-2:], attempt]
            self.obstacle = "controls" if attempt.wide else "slack"
        return attempt.proven
