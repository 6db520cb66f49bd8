"""Progress and early stopping for work that comes in pieces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from robaudit._core.budget import Budget
from robaudit._core.threads import map_threads

Outcome = TypeVar("Outcome")

_PIECES_BETWEEN_POLLS = 32


class OutOfBudgetError(Exception):
    """Unwinds a round that the budget has cut short. The engine keeps the earlier rounds."""


@dataclass(frozen=True)
class Meter:
    """The stretch from `start` to `end` of one stage's progress bar."""

    budget: Budget
    stage: str
    start: float = 0.0
    end: float = 1.0

    def part(self, start: float, end: float) -> Self:
        """The meter of the work between two shares of this one's."""
        return replace(self, start=self._position(start), end=self._position(end))

    def split(self, count: int) -> list[Self]:
        """The meters of `count` equal steps."""
        return [self.part(step / count, (step + 1) / count) for step in range(count)]

    def poll(self) -> None:
        if self.budget.exhausted:
            raise OutOfBudgetError

    def reach(self, share: float) -> None:
        self.budget.report(self.stage, self._position(share))

    def run(self, work: Callable[[slice], Outcome], pieces: Sequence[slice]) -> list[Outcome]:
        """Do `work` on each piece, on all cores. Only the calling thread reports."""
        outcomes = []
        for wave in slices(len(pieces), _PIECES_BETWEEN_POLLS):
            self.poll()
            outcomes += map_threads(work, pieces[wave])
            self.reach(wave.stop / len(pieces))
        return outcomes

    def _position(self, share: float) -> float:
        return self.start + share * (self.end - self.start)


def slices(stop: int, step: int, start: int = 0) -> list[slice]:
    """Consecutive pieces of range(start, stop), each of at most `step` but at least one."""
    step = max(step, 1)
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]
