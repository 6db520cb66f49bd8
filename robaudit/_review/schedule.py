"""Running a review's parts in turn, within one time limit, so that each can fail by itself."""

import os
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from robaudit._core.budget import Budget
from robaudit._errors import InputError
from robaudit._review.records import Missing
from robaudit._version import __version__

Part = TypeVar("Part")


def attempt(work: Callable[[], Part]) -> Part | Missing:
    try:
        return work()
    except InputError as error:
        return Missing(str(error))
    except MemoryError:
        return Missing("Memory ran out.")
    except Exception as error:
        if os.environ.get("ROBAUDIT_DEBUG"):
            traceback.print_exception(error)
        return Missing(
            f"{type(error).__name__}: {str(error).rstrip('.')}. This is a fault in robaudit "
            f"{__version__}. Please report it, with the traceback that ROBAUDIT_DEBUG=1 prints.",
            is_fault=True,
        )


@dataclass
class Schedule:
    """Each part gets the time that is left in proportion to its weight, of `total` for all."""

    budget: Budget
    total: float
    done: float = 0.0

    def run(self, title: str, weight: float, work: Callable[[], Part | None]) -> Part | Missing:
        """`work` gives None if the budget stopped it before it had anything."""
        budget, start, self.done = self.budget, self.done, self.done + weight
        deadline, tell = budget.deadline, budget.on_progress
        if deadline is not None:
            now = time.monotonic()
            budget.deadline = min(deadline, now + (deadline - now) * weight / (self.total - start))
        budget.final, furthest = budget.deadline, 0.0

        def advance(_stage: str, share: float) -> None:
            nonlocal furthest
            furthest = max(furthest, share)
            if tell is not None:
                tell(title, (start + weight * furthest) / self.total)

        budget.on_progress = advance
        try:
            advance(title, 0.0)
            outcome = attempt(work)
        finally:
            budget.deadline, budget.on_progress = deadline, tell
        if outcome is not None:
            return outcome
        if budget.interrupted:
            return Missing("The run was interrupted first.")
        return Missing("The time limit left no room for it.")
