"""The two searches of the literature: AMIP sorts the rows once, KZC picks them one by one."""

from collections.abc import Callable, Iterator

import numpy as np

from robaudit._core.arrays import Floats, Indices, largest
from robaudit._core.budget import Budget
from robaudit._core.goals import Threshold
from robaudit._search.greedy import removal_gains, walk
from robaudit._search.objectives import Distance
from robaudit._search.path import chunk_rows, estimate_without, estimates_along
from robaudit._search.pursuit import Pursuit
from robaudit._search.removal import Removal
from robaudit._search.state import NO_ROWS, State
from robaudit._search.work import WorkLimit

_KZC_SINGLES = 3000
_KZC_WORK = 4e9
# Beside slopes and effects the batches cost more, so the single steps get less.
_ABSORBED_KZC_WORK = 2e9
# The work after which an order of rows is bisected, and no longer followed step by step.
_STEPWISE_WORK = 5e8
# Fresh fits that may contradict the updates before a search gives up.
_MOST_SURPRISES = 8


def amip(pursuit: Pursuit, side: int, *, most: int, budget: Budget) -> Removal | None:
    """Remove rows in the order of their influence on the full fit, until the goal is reached."""
    if isinstance(pursuit.goal, Threshold):
        influence = side * pursuit.fitted.loadings * pursuit.fitted.residuals
        return first_crossing(pursuit, largest(influence, most), budget)
    state = State(pursuit.removable, NO_ROWS, WorkLimit(budget, np.inf))
    objective = pursuit.objective(side)
    order = largest(removal_gains(state, objective), most)

    # A standard error needs all rows, so it cannot be followed step by step.
    def passes(size: int) -> bool:
        return objective.gap(state.at(order[:size])) <= 0

    passed = _bisected(passes, 0, len(order), 1, budget)[1]
    return pursuit.confirm(order[:passed]) if passed <= len(order) else None


def _bisected(
    passes: Callable[[int], bool], failed: int, most: int, width: int, budget: Budget
) -> tuple[int, int]:
    """A size that fails and one that passes, or else `most` + 1, at most `width` apart."""
    passed = most + 1
    while failed + width < passed and not budget.exhausted:
        size = min(2 * failed + 1, most) if passed > most else (failed + passed) // 2
        if passes(size):
            passed = size
        else:
            failed = size
    return failed, passed


def first_crossing(pursuit: Pursuit, order: Indices, budget: Budget) -> Removal | None:
    """The shortest start of `order` that reaches a threshold."""
    assert isinstance(pursuit.goal, Threshold)
    distance = Distance(pursuit.goal.value, pursuit.sides[0])
    surprises = 0
    for done, estimates in _towards_crossing(pursuit, distance, order, budget):
        for step in np.flatnonzero(distance.of_estimates(pursuit.removable, estimates) <= 0):
            removal = pursuit.confirm(order[: done + step + 1])
            surprises += 1
            if removal is not None or surprises > _MOST_SURPRISES or budget.exhausted:
                return removal
        if budget.exhausted:
            break
    return None


def _towards_crossing(
    pursuit: Pursuit, distance: Distance, order: Indices, budget: Budget
) -> Iterator[tuple[int, Floats]]:
    """Chunks of the path, each with the steps before it. A costly path skips to its crossing."""
    removable, work, done = pursuit.removable, WorkLimit(budget, _STEPWISE_WORK), 0

    def passes(size: int) -> bool:
        estimate = estimate_without(removable, order[:size], work)
        return bool(distance.of_estimates(removable, estimate)[0] <= 0)

    path = pursuit.regression, removable, order, pursuit.outliers, work
    for estimates in estimates_along(*path):
        yield done, estimates
        done += len(estimates)
        if work.exhausted and removable.layers[0].further is not None:
            break
    else:
        return
    done = _bisected(passes, done, len(order), chunk_rows(removable), budget)[0]
    for estimates in () if budget.exhausted else estimates_along(*path, done):
        yield done, estimates
        done += len(estimates)


def kzc(
    pursuit: Pursuit, side: int, *, most: int, budget: Budget, start: Indices = NO_ROWS
) -> Removal | None:
    """After `start`, remove the row with the largest exact effect, update the fit, and repeat.

    When a fresh fit contradicts the updates, as after a huge outlier, they go on from that fit.
    """
    work = WorkLimit(budget, _KZC_WORK if pursuit.regression.is_plain else _ABSORBED_KZC_WORK)
    rows = start
    for _ in range(_MOST_SURPRISES if not budget.exhausted else 0):
        if len(rows) and (removal := pursuit.confirm(rows)) is not None:
            return removal
        if budget.exhausted:
            break
        rest = pursuit.without(rows) if len(rows) else pursuit
        further = None if rest is None else _walk(rest, side, most - len(rows), work)
        if further is None:
            break
        rows = np.append(rows, np.flatnonzero(pursuit.regression.kept_without(rows))[further])
    return None


def _walk(pursuit: Pursuit, side: int, most: int, work: WorkLimit) -> Indices | None:
    state, objective = State(pursuit.removable, NO_ROWS, work), pursuit.objective(side)
    start = objective.gap(state)

    def report(gap: float) -> None:
        work.budget.report("KZC", 1 - gap / max(start, gap))

    return walk(state, objective, most=most, singles=_KZC_SINGLES, on_progress=report)
