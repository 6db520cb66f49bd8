"""Cycles and risks that answer each other, until the bound stops rising."""

import numpy as np

from robaudit._certify.detours.compiled import compiled_loops
from robaudit._certify.detours.framing import Setting, choose_setting
from robaudit._certify.detours.graph import build_graph
from robaudit._certify.detours.routing import Routing
from robaudit._core.arrays import Floats
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._kernel.detours import largest_size
from robaudit._kernel.steps import Detours

# Below these the enclosure does better, and loading compiled code would be most of the time.
_FEWEST_ROWS = 1000
_FEWEST_LEVELS = 20
# At an effort of 1: the most rounds, and the most arcs and entries to visit.
_ROUNDS = 90
_WORK = 7e8
# Stop when this many rounds have added less than this share.
_PATIENCE, _STALL = 14, 0.02
# No round after the first few has been seen to triple a bound.
_HOPE = 3
# A risk stays between this share of the mean risk, and this value.
_FLOOR, _CEILING = 0.2, 0.8
# Risks are set for sets of this many times the size just proven.
_AHEAD = 1.2
# Flows settle slowly under small risks, so the least risk starts here and falls each round.
_WARM, _COOLING = 0.05, 0.88
# Where the work will allow few rounds, it falls as in this many by the time the work is spent.
_COOL_BY_END = 32


def suits_detours(problem: SignProblem, fewest_levels: int = _FEWEST_LEVELS) -> bool:
    """Whether the model has this many levels beside its largest factor's, and no absorbed slope."""
    regression = problem.regression
    if regression.slopes.shape[1] or any(e.values is not None for e in regression.effects):
        return False
    levels = [effect.levels for effect in (*regression.effects, *regression.dense_effects)]
    levels = sorted([0, int(regression.bucket.max()) + 1, *levels])
    large = problem.rows >= _FEWEST_ROWS and sum(levels[:-1]) >= fewest_levels
    return large or bool(regression.effects)


def find_detours(
    problem: SignProblem, limit: int, budget: Budget, *, known: int = 0, effort: float = 1.0
) -> Detours | None:
    """The best detours found for sets of up to `limit` rows, or None if none beats `known`.

    `effort` only decides where the rounds stop.
    """
    limit = min(limit, problem.rows - 1)
    if limit <= known or not problem.slack > 0 or budget.exhausted:
        return None
    setting = choose_setting(problem, limit, budget)
    if setting is None or budget.exhausted:
        return None
    squares, slack = setting.squares, setting.slack
    # No cycles can make a row lose less than its own square.
    ceiling = largest_size(slack, squares, np.zeros(1), setting.columns[:, :1].T ** 2)
    limit = min(limit, ceiling)
    if limit <= known:
        return None

    graph, loops = build_graph(setting.groups), compiled_loops()
    routings = [Routing(column.copy(), setting.root, graph, loops) for column in setting.columns.T]
    reach = slack + np.cumsum(np.sort(squares)[::-1])
    size = max(limit / 2, 1.0)
    risk = setting.columns[:, 0] ** 4 + problem.rows**-2.0
    risk = np.clip(risk * size / risk.sum(), _WARM, _CEILING / 2)
    best, history = None, [0]
    for turn in range(max(round(_ROUNDS * effort), 1)):
        parts = [routing.improve(risk, turn, budget) for routing in routings]
        if budget.exhausted:
            break
        fixed, each = (np.array(part) for part in zip(*parts, strict=True))
        proven = largest_size(slack, squares, fixed, each)
        if proven > max(history[-1], known):
            best = _detours(setting, risk, routings)
        history.append(max(history[-1], proven))
        spent = sum(routing.work for routing in routings) / _WORK
        budget.report("detours", min(max(spent, turn / _ROUNDS) / effort, 1.0))
        if proven >= limit or spent >= effort or _stalled(history, known):
            break
        size = max(0.7 * size + 0.3 * max(_AHEAD * proven, 0.7 * size), 1.0)
        loss = each[0] + reach[int(min(size, limit))] * each[1:].sum(axis=0)
        total = max(
            min(size, limit), _WARM * _COOLING ** max(turn, _COOL_BY_END * spent) * problem.rows
        )
        risk = _next_risks(risk, loss, squares, total, 0.5 / (1 + 0.03 * turn))
    return best


def _stalled(history: list[int], known: int) -> bool:
    """Whether the best bounds so far, round by round, promise too little."""
    if len(history) <= _PATIENCE + 1:
        return False
    flat = len(history) > 2 * _PATIENCE and history[-1] <= (1 + _STALL) * history[-1 - _PATIENCE]
    return flat or _HOPE * (history[-1] + 1) <= known


def _next_risks(risk: Floats, loss: Floats, squares: Floats, size: float, pace: float) -> Floats:
    """(n,) risks that rise where a row's loss exceeds its q² plus a price, and sum to `size`."""
    price = max(np.partition(loss - squares, -int(size))[-int(size)], 1e-3 / len(risk))
    low, high = price / 8, price * 8
    for _ in range(8):
        price = np.sqrt(low * high)
        moved = risk * np.clip(loss / (squares + price), 0.5, 3.0) ** pace
        new: Floats = np.clip(moved, _FLOOR * size / len(risk), _CEILING)
        low, high = (price, high) if new.sum() > size else (low, price)
    return new


def _detours(setting: Setting, risk: Floats, routings: list[Routing]) -> Detours:
    return Detours(
        setting.scale,
        setting.groups.astype(np.int32),
        setting.shrink,
        setting.mix,
        setting.means,
        risk,
        np.array([len(routing.flow) for routing in routings]),
        np.concatenate([np.diff(routing.bounds) // 2 for routing in routings]).astype(np.int8),
        np.concatenate([routing.flow for routing in routings]),
        np.concatenate([routing.rows for routing in routings]),
    )
