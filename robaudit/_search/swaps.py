"""Local search from many starts: known sets, rows of high leverage, and promising groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Indices, largest
from robaudit._core.budget import Budget
from robaudit._core.goals import Threshold
from robaudit._search.exchange import Exchange
from robaudit._search.greedy import removal_gains
from robaudit._search.groups import promising_groups
from robaudit._search.objectives import Numerator, Objective
from robaudit._search.pursuit import Pursuit
from robaudit._search.removable import Layer, Removable
from robaudit._search.removal import Removal
from robaudit._search.state import NO_ROWS, State
from robaudit._search.work import WorkLimit

_GROUPS = 12
_MOST_WANDER = 200
_SCREEN_ABOVE = 32_768
_POOL_ROWS = 4096
# Fresh fits for each route, should the smallest sets not be confirmed.
_MOST_CONFIRMATIONS = 4


@dataclass(frozen=True)
class _Route:
    """One way to the goal. `guide` says which way the estimate has to move."""

    removable: Removable
    objective: Objective
    guide: Numerator


def swaps(
    pursuit: Pursuit,
    starts: Sequence[Indices],
    *,
    explore: bool,
    floor: int,
    most: int,
    budget: Budget,
) -> Removal | None:
    """A set of at most `most` rows, found from `starts` and, with `explore`, from others."""
    best = None
    for share, route in _routes(pursuit):
        size = pursuit.room(best, most)
        if size < floor or budget.exhausted:
            break
        work = WorkLimit(budget, share * min(4e7 + 1e5 * pursuit.regression.rows, 1e9))
        found = _follow(route, starts, explore, size, floor, work)
        for rows in found[::-1][:_MOST_CONFIRMATIONS]:
            if (removal := pursuit.confirm(pursuit.by_influence(rows))) is not None:
                best = removal
            if removal is not None or budget.exhausted:
                break
    return best


def _routes(pursuit: Pursuit) -> Iterator[tuple[float, _Route]]:
    """Each route with its share of the work."""
    if not isinstance(pursuit.goal, Threshold):
        for side, share in zip(pursuit.sides, (2.0, 0.5), strict=False):
            guide = Numerator(0.0, -side or pursuit.fitted.side(0.0))
            yield share, _Route(pursuit.removable, pursuit.objective(side), guide)
    elif pursuit.regression.is_ratio:
        # The estimate is past the threshold once the reduced form or the first stage changes sign.
        outcome, regressor, instrument = pursuit.fitted.partialled.T
        for explained in (outcome - pursuit.goal.value * regressor, regressor):
            layer = Layer.of(pursuit.fitted.projection, np.column_stack([explained, instrument]))
            numerator = Numerator(0.0, 1 if explained @ instrument >= 0 else -1)
            yield 0.5, _Route(Removable((layer,)), numerator, numerator)
    else:
        numerator = Numerator(pursuit.goal.value, pursuit.sides[0])
        yield 1.0, _Route(pursuit.removable, numerator, numerator)


def _follow(
    route: _Route, starts: Sequence[Indices], explore: bool, size: int, floor: int, work: WorkLimit
) -> list[Indices]:
    """Ever smaller sets that seem to reach the goal."""
    state = State(route.removable, NO_ROWS, work)
    # However large the regression, there is room to rebuild the state a few times.
    work.allowance += 6 * work.spent
    starts = [start[: size + 1] for start in starts]
    groups = promising_groups(state, route.guide, size, _GROUPS) if explore else []
    if explore:
        starts += _unmasking_starts(state, size)

    pool = np.arange(route.removable.rows)
    if len(pool) > max(_SCREEN_ABOVE, 10 * size) and not route.objective.needs_all_rows:
        gainers = largest(removal_gains(state, route.objective), 3 * size + _POOL_ROWS)
        pool = np.unique(np.concatenate([gainers, *starts, *groups]))
        state = State(route.removable.take(pool), NO_ROWS, work)

    exchange = Exchange(state, route.objective, size, floor)
    steps = min(10 + 3 * size, _MOST_WANDER)
    for start in starts:
        exchange.start_from(np.searchsorted(pool, start))
        work.report("swaps")
    exchange.wander(steps // 2)
    for group in groups:
        held = np.searchsorted(pool, group)
        exchange.start_from(np.union1d(exchange.leader, held), held)
        work.report("swaps")
    exchange.wander(steps)
    return [pool[rows] for rows in exchange.found]


def _unmasking_starts(state: State, size: int) -> list[Indices]:
    """No rows, and the rows that stand out in the controls or in either variable.

    Outliers that hide each other show their full effect once they are all out of the fit.
    """
    layer = state.layers[0]
    scores = [layer.values[0] ** 2, layer.values[1] ** 2, layer.leverage]
    return [NO_ROWS, *(largest(score, size) for score in scores)]
