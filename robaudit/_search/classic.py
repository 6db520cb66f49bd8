"""The two searches of the literature: AMIP sorts the rows once, KZC picks them one by one."""

import numpy as np

from robaudit._core.arrays import Indices, largest
from robaudit._core.budget import Budget
from robaudit._search.goals import Removal, Threshold
from robaudit._search.greedy import removal_gains, walk
from robaudit._search.objectives import Distance
from robaudit._search.path import estimates_along
from robaudit._search.state import NO_ROWS, State
from robaudit._search.task import Task
from robaudit._search.work import Work

_KZC_SINGLES = 3000
_KZC_WORK = 4e9
# Fresh fits that may contradict the updates before a search gives up.
_MOST_SURPRISES = 8


def amip(task: Task, side: int, *, most: int, budget: Budget) -> Removal | None:
    """Remove rows in the order of their influence on the full fit, until the goal is reached."""
    if isinstance(task.goal, Threshold):
        influence = side * task.fitted.loadings * task.fitted.residuals
        return first_crossing(task, largest(influence, most), budget)
    state = State(task.sample, NO_ROWS, Work(budget, np.inf))
    objective = task.objective(side)
    order = largest(removal_gains(state, objective), most)

    # A standard error needs all rows, so the number of rows is doubled and then bisected.
    failed, passed = 0, len(order) + 1
    while failed + 1 < passed and not budget.exhausted:
        size = min(2 * failed + 1, len(order)) if passed > len(order) else (failed + passed) // 2
        if objective.gap(state.at(order[:size])) <= 0:
            passed = size
        else:
            failed = size
    return task.confirm(order[:passed]) if passed <= len(order) else None


def first_crossing(task: Task, order: Indices, budget: Budget) -> Removal | None:
    """The shortest start of `order` that reaches a threshold."""
    assert isinstance(task.goal, Threshold)
    distance = Distance(task.goal.value, task.sides[0])
    done = surprises = 0
    for estimates in estimates_along(task.regression, task.sample, order, task.outliers):
        for step in np.flatnonzero(distance.of_estimates(task.sample, estimates) <= 0):
            removal = task.confirm(order[: done + step + 1])
            surprises += 1
            if removal is not None or surprises > _MOST_SURPRISES:
                return removal
        done += len(estimates)
        if budget.exhausted:
            break
    return None


def kzc(
    task: Task, side: int, *, most: int, budget: Budget, start: Indices = NO_ROWS
) -> Removal | None:
    """After `start`, remove the row with the largest exact effect, update the fit, and repeat.

    When a fresh fit contradicts the updates, as after a huge outlier, they go on from that fit.
    """
    work = Work(budget, _KZC_WORK)
    rows = start
    for _ in range(_MOST_SURPRISES):
        if len(rows) and (removal := task.confirm(rows)) is not None:
            return removal
        rest = task.without(rows) if len(rows) else task
        further = None if rest is None else _walk(rest, side, most - len(rows), work)
        if further is None:
            break
        rows = np.append(rows, np.flatnonzero(task.regression.kept_without(rows))[further])
    return None


def _walk(task: Task, side: int, most: int, work: Work) -> Indices | None:
    state, objective = State(task.sample, NO_ROWS, work), task.objective(side)
    start = objective.gap(state)

    def report(gap: float) -> None:
        work.budget.report("KZC", 1 - gap / max(start, gap))

    return walk(state, objective, most=most, singles=_KZC_SINGLES, on_progress=report)
