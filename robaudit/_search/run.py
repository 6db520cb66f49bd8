"""All searches for one goal, in turn."""

from collections.abc import Sequence

from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit
from robaudit._core.regression import Regression
from robaudit._search.classic import amip, first_crossing, kzc
from robaudit._search.goals import Goal, Removal
from robaudit._search.task import Task


def search(
    regression: Regression,
    fitted: Fit,
    goal: Goal,
    *,
    most: int,
    budget: Budget,
    floor: int = 1,
    classic_only: bool = False,
) -> dict[str, Removal | None]:
    """Each search's set of at most `most` rows, or None where it found none.

    "amip" and "kzc" always run. The stronger searches are left out with `classic_only`, and stop
    at a set of `floor` rows, a size below which the caller knows or wants nothing.
    """
    task = Task(regression, fitted, goal)
    found: dict[str, Removal | None] = {}
    for name, method in (("amip", amip), ("kzc", kzc)):
        best = None
        for side in task.sides:
            best = method(task, side, most=_room(best, most), budget=budget) or best
        found[name] = best
    return found


def improve(
    regression: Regression,
    fitted: Fit,
    goal: Goal,
    suggestions: Sequence[Indices],
    *,
    best: Removal | None,
    floor: int,
    most: int,
    budget: Budget,
) -> Removal | None:
    """A set smaller than `best`, starting from orders of rows; None if none is found."""
    task, found = Task(regression, fitted, goal), None
    for order in suggestions:
        if _room(found or best, most) >= floor:
            found = first_crossing(task, order[: _room(found or best, most)], budget) or found
    return found


def _room(best: Removal | None, most: int) -> int:
    """The largest size that would be an improvement."""
    return most if best is None else min(most, best.size - 1)
