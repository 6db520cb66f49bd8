"""Effort in nominal seconds of one core. It is counted from array sizes, never from the clock."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

Outcome = TypeVar("Outcome")
# A computation that pauses after each piece of work, and says what that piece cost.
Paced: TypeAlias = Generator[float, None, Outcome]


def round_cost(rows: int, width: int) -> float:
    """One cut and the shrinking after it, if no row is in doubt."""
    return 2.5e-3 + rows * (4e-7 + 1.5e-8 * width + 2.5e-10 * width**2) + 1e-9 * width**3


def row_cost(rows: int) -> float:
    """The parabolas of rows that are in doubt."""
    return 6e-7 * rows


def nodes_cost(cells: int, size: int, width: int) -> float:
    return 3e-3 + cells * size * (6e-6 + 4e-8 * width) + cells * (3e-5 + 1e-6 * width)


def lists_cost(visits: int, size: int, sets: int) -> float:
    return 4e-3 + 4e-4 * size + visits * (3e-5 + 1e-6 * size**2 + 2e-7 * sets)


def frame_cost(rows: int, width: int) -> float:
    """One pass of a least-squares fit."""
    return 1.5e-4 + rows * (6e-8 + 1e-8 * width + 1e-10 * width**2) + 4e-10 * width**3


def box_cost(rows: int, width: int, in_cells: float) -> float:
    """One pass over the hat matrix, when this share of the rows have local columns."""
    return 1e-3 + rows**2 * (5e-9 + 1e-8 * in_cells + 8e-11 * width)


def allowance(rows: int, width: int) -> float:
    """What a proof without branches may cost: little for small problems, then some rounds."""
    return max(min(3 + rows / 100, 12.0) + 5e-5 * rows, 40 * round_cost(rows, width))


def race(
    runs: list[Paced[Outcome | None]], head_start: float, limit: float
) -> Paced[tuple[int, Outcome | None, float]]:
    """The place, outcome and cost of the first run to give one, or None after `limit` in all.

    The first run has a head start. After that, each has a third of the work of the one before.
    """
    spent, alive = [0.0] * len(runs), list(range(len(runs)))
    while alive and sum(spent) < limit:
        turns = [
            spent[place] * 3**rank + head_start * (rank > 0) for rank, place in enumerate(alive)
        ]
        place = alive[turns.index(min(turns))]
        try:
            cost = next(runs[place])
        except StopIteration as end:
            if end.value is not None:
                return place, end.value, spent[place]
            alive.remove(place)
            continue
        spent[place] += cost
        yield cost
    return 0, None, sum(spent)
