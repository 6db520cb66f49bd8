"""Removing the most helpful row again and again; in batches once that would take too long."""

from collections.abc import Callable

import numpy as np

from robaudit._core.arrays import Floats, Indices, largest
from robaudit._search.objectives import Objective
from robaudit._search.state import State

# Above this many rows, single steps look only at a pool of candidates, which is renewed.
_SCREEN_ABOVE = 32_768
_POOL_ROWS = 8192
_STEPS_PER_POOL = 256
_SMALLEST_BATCH_LIMIT = 128


def walk(
    state: State,
    objective: Objective,
    *,
    most: int,
    singles: int,
    on_progress: Callable[[float], None] = lambda gap: None,
) -> Indices | None:
    """The further rows that close the gap, in order of removal; None if `most` in all do not.

    The first `singles` go one at a time, as far as the work allows. At least one row goes.
    The state is used up.
    """
    order: list[int] = []
    most, work = min(most, state.removable.rows), state.work
    screen = state.removable.rows > _SCREEN_ABOVE and not objective.needs_all_rows
    while state.size < most and not work.budget.exhausted:
        steps = min(most - state.size, singles - len(order), _STEPS_PER_POOL)
        if steps <= 0 or work.exhausted:
            rows, state = _batch(state, objective, most - state.size)
            gap = objective.gap(state)
        elif screen:
            before = state.removed
            pool = np.union1d(before, largest(removal_gains(state, objective), _POOL_ROWS))
            inner = State(state.removable.take(pool), np.searchsorted(pool, before), work)
            rows = pool[_single_steps(inner, objective, steps)]
            gap = objective.gap(inner)
            if gap > 0:
                state = state.at(pool[inner.removed])
        else:
            rows = _single_steps(state, objective, min(steps, 32))
            gap = objective.gap(state)
        order.extend(rows)
        if gap <= 0:
            return np.array(order, dtype=np.intp)
        on_progress(gap)
    return None


def removal_gains(state: State, objective: Objective) -> Floats:
    """(n,) how much of the gap each kept row's removal closes; −∞ for the removed rows."""
    return np.where(state.sign > 0, objective.gap(state) - objective.toggled(state), -np.inf)


def _single_steps(state: State, objective: Objective, steps: int) -> Indices:
    rows: list[int] = []
    while len(rows) < steps:
        gaps = objective.toggled(state)
        gaps[state.sign < 0] = np.inf
        rows.append(int(gaps.argmin()))
        state.toggle(rows[-1])
        if gaps[rows[-1]] <= 0 or state.work.exhausted:
            break
    return np.array(rows, dtype=np.intp)


def _batch(state: State, objective: Objective, room: int) -> tuple[Indices, State]:
    """Half of the rows that seem to be needed, so that the last ones still go one at a time."""
    gains = removal_gains(state, objective)
    rows = largest(gains, min(room, max(_SMALLEST_BATCH_LIMIT, state.size // 2)))
    enough = np.flatnonzero(np.cumsum(gains[rows]) >= objective.gap(state) / 2)
    rows = rows[: max(enough[0], 1)] if len(enough) else rows
    while len(rows) > 1:
        trial = state.at(np.concatenate([state.removed, rows]))
        if objective.gap(trial) > 0:
            return rows, trial
        rows = rows[: len(rows) // 2]
    state.toggle(int(rows[0]))
    return rows, state
