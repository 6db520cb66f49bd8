"""The enclosure's lower bound for one sign problem."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robaudit._certify.enclosure.cases import by_cases
from robaudit._certify.enclosure.climb import Climb
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.tuning.framing import choose_frame
from robaudit._certify.enclosure.work import Work, round_cost, work_limit
from robaudit._core.arrays import Indices, largest, row_squares
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem

Obstacle = Literal["none", "margin", "controls", "slack", "budget"]

_QUICK_WORK = 0.25
_QUICK_GAP = 0.04
# With fewer rounds than this to spend, a failed attempt at a hard size could use them all.
_FEW_ROUNDS = 150
_EASY_LEVERAGE = 0.6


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


def enclose(problem: SignProblem, *, most: int, budget: Budget, quick: bool = False) -> Enclosure:
    """Certify as many removals as possible, up to `most`. `quick` works less and settles for less.

    The steps depend on the problem and on `most` alone. The budget can only cut them short.
    """
    if not problem.slack > 0:
        return Enclosure(1, obstacle="margin")
    most = max(min(most, problem.rows - 1), 0)
    limit = work_limit(*problem.projection.basis.shape)
    work = Work(limit * _QUICK_WORK if quick else limit, budget)
    set_aside = np.empty(0, dtype=np.intp)

    def frame_for(k: int) -> Frame:
        nonlocal set_aside
        frame, layout = choose_frame(problem, k)
        set_aside = np.flatnonzero(layout.altered) if layout.altered.any() else set_aside
        return frame

    climb = Climb(frame_for, work, 0, most + 1)
    safe = climb.run(_first_size(problem, most, work), _QUICK_GAP if quick else 0.0)
    obstacle: Obstacle = "slack" if climb.trapped else "controls"
    if budget.exhausted or (not work.left and climb.failed > (1 + _QUICK_GAP) * (safe + 1)):
        obstacle = "budget"
    elif safe < most and not quick and (len(set_aside) or not climb.trapped):
        safe = by_cases(problem, safe, most, work)
    suggestions = tuple(attempt.suspects() for attempt in reversed(climb.stalled))
    return Enclosure(safe + 1, suggestions, set_aside, "none" if safe == most else obstacle)


def _first_size(problem: SignProblem, most: int, work: Work) -> int:
    """`most`, unless rounds are scarce: then a size whose rows carry little of the leverage."""
    basis = problem.projection.basis
    if work.left > _FEW_ROUNDS * round_cost(*basis.shape):
        return most
    # The rows of rare levels are set aside, so their leverage is no obstacle.
    leverage = row_squares(basis)
    leverage = np.minimum(leverage, 4 * leverage.mean())
    easy = int((np.cumsum(leverage[largest(leverage, most)]) < _EASY_LEVERAGE).sum())
    return most if 1.2 * easy >= most else max(easy, 1)
