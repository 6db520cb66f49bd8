"""All searches for one goal, in turn."""

from collections.abc import Sequence

from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit
from robaudit._core.goals import Goal, Threshold
from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression
from robaudit._search.cells import cells
from robaudit._search.classic import amip, first_crossing, kzc
from robaudit._search.pursuit import Pursuit
from robaudit._search.removal import Removal
from robaudit._search.swaps import swaps


def search(
    regression: Regression,
    fitted: Fit,
    goal: Goal,
    *,
    most: int,
    budget: Budget,
    classic_only: bool = False,
    vcov: Vcov | None = None,
) -> dict[str, Removal | None]:
    """Each search's set of at most `most` rows, or None where it found none.

    "amip" and "kzc" are always there. The stronger searches, "cells" and "swaps", look only for
    a smaller set than those before them, and have a key only if they find one. They are left out
    with `classic_only`. With `vcov`, each set comes with the standard error of its refit.
    """
    found: dict[str, Removal | None] = {"amip": None, "kzc": None}

    def run() -> None:
        pursuit = Pursuit(regression, fitted, goal, budget, vcov)
        _classic(pursuit, found, most, budget)
        if not classic_only:
            _stronger(pursuit, found, most, budget)

    budget.finish(run)
    return found.copy()


def _classic(pursuit: Pursuit, found: dict[str, Removal | None], most: int, budget: Budget) -> None:
    for name, method in (("amip", amip), ("kzc", kzc)):
        for side in pursuit.sides:
            room = pursuit.room(found[name], most)
            found[name] = method(pursuit, side, most=room, budget=budget) or found[name]


def _stronger(
    pursuit: Pursuit, found: dict[str, Removal | None], most: int, budget: Budget
) -> None:
    known = sorted(filter(None, found.values()), key=lambda removal: removal.size)
    most = pursuit.room(known[0] if known else None, most)
    if most > 0 and not budget.exhausted and (cell := cells(pursuit, most=most, budget=budget)):
        found["cells"], most = cell, cell.size - 1
        known.insert(0, cell)
    starts = [removal.rows for removal in known]
    if swapped := swaps(pursuit, starts, explore=True, floor=1, most=most, budget=budget):
        found["swaps"] = swapped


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
    vcov: Vcov | None = None,
) -> Removal | None:
    """A set smaller than `best`, or None, starting from orders of rows, most suspect first."""
    if not suggestions or budget.exhausted:
        return None
    pursuit, found, floor = Pursuit(regression, fitted, goal, budget, vcov), None, max(floor, 1)
    most = pursuit.room(best, most)
    for order in suggestions if isinstance(goal, Threshold) else ():
        if most >= floor and (crossing := first_crossing(pursuit, order[:most], budget)):
            found, most = crossing, crossing.size - 1
    return (
        swaps(pursuit, suggestions, explore=False, floor=floor, most=most, budget=budget) or found
    )
