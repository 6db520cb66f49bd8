"""The inner loops, in the subset of Python that numba compiles.

With the rows' risks x held fixed, the flows minimise the expected loss

    Σ_i (1 − x_i)·r_i² + 2·r_i·D_i + B_i₊² + B_i₋²,

where r is the leftover, D_i sums row i's entries times the risk X of each cycle's other rows, and
B_i± sums its entries of one sign times √X. `state` is (n, 6), with the columns named below.
"""

import math

from robaudit._core.arrays import Floats, Indices
from robaudit._kernel.detours import LEAST_RISK

LEFTOVER, PULL, LOAD, RISK, GAIN = 0, 1, 2, 4, 5
LONGEST = 24  # rows in a cycle
# A search follows this many arcs from one level, and at most this many in all.
FAN, REACH = 24, 1500
# It stops at this many meetings of its trees, or when meetings times arcs come to this.
_MEETINGS, _EFFORT = 40, 1500
# A pair that gains this share of the origin's squared need ends the search.
_GOOD_PAIR = 0.4
_MATES = 4  # rows of a cell that are compared
# What a search knows of a level, and the first two places of each of its queues.
_TREE, _DEPTH, _PARENT, _CELL, _ROW = range(5)
_HEAD, _TAIL = range(2)

# The fields of a `Graph`, then for each cell 0 if it needs +, 1 if it needs −, or −1 for either.
Arrays = tuple[Indices, ...]
_HOME, _ENDS, _CELL_BOUNDS, _CELL_ROWS, _ARC_BOUNDS, _ARCS, _LINKED, _NEEDS = range(8)


def step(state: Floats, rows: Indices, start: int, stop: int, flow: float, apply: bool) -> float:
    """The best change in one cycle's flow, which stays at least 0. Unless it is to be applied,
    the result is the fall in the loss that it would bring."""
    total = 0.0
    for place in range(start, stop):
        total += state[rows[place], RISK]
    slope, curvature = 0.0, 0.0
    for place in range(start, stop):
        row, odd = rows[place], (place - start) & 1
        others = max(total - state[row, RISK], 0.0)
        wanted = max(1 - total, 0.1) * state[row, LEFTOVER] + state[row, PULL]
        crowding = math.sqrt(others + LEAST_RISK) * state[row, LOAD + odd]
        slope += state[row, GAIN] * ((1 - 2 * odd) * wanted - crowding)
        curvature += state[row, GAIN] ** 2
    change = max(slope / curvature, -flow)
    if not apply:
        return change * max(slope, 0.0)
    for place in range(start, stop if change != 0 else start):
        row, odd = rows[place], (place - start) & 1
        others = max(total - state[row, RISK], 0.0)
        size = change * state[row, GAIN]
        state[row, LEFTOVER] -= (1 - 2 * odd) * size
        state[row, PULL] += (1 - 2 * odd) * size * others
        state[row, LOAD + odd] += size * math.sqrt(others + LEAST_RISK)
    return change


def sweep(state: Floats, bounds: Indices, rows: Indices, flow: Floats) -> None:
    """One pass of coordinate descent over the cycles."""
    for cycle in range(len(flow)):
        flow[cycle] += step(state, rows, bounds[cycle], bounds[cycle + 1], flow[cycle], True)


def tally(state: Floats, bounds: Indices, rows: Indices, flow: Floats) -> None:
    """Add the cycles to the pulls and loads, under the current risks."""
    for cycle in range(len(flow)):
        total = 0.0
        for place in range(bounds[cycle], bounds[cycle + 1]):
            total += state[rows[place], RISK]
        for place in range(bounds[cycle], bounds[cycle + 1]):
            row, odd = rows[place], place & 1
            others = max(total - state[row, RISK], 0.0)
            size = flow[cycle] * state[row, GAIN]
            state[row, PULL] += (1 - 2 * odd) * size * others
            state[row, LOAD + odd] += size * math.sqrt(others + LEAST_RISK)


def charge(
    state: Floats, bounds: Indices, rows: Indices, flow: Floats, each: Floats, costs: Floats
) -> None:
    """Add to `each` what a row's cycles cost on their other rows, as the kernel's `losses` does."""
    for cycle in range(len(flow)):
        start, stop = bounds[cycle], bounds[cycle + 1]
        total, whole = 0.0, 0.0
        for place in range(start, stop):
            total += state[rows[place], RISK]
        for place in range(start, stop):
            row, odd = rows[place], place & 1
            share = math.sqrt(max(total - state[row, RISK], 0.0) + LEAST_RISK)
            rate = state[row, LOAD + odd] / share + 2 * (1 - 2 * odd) * state[row, LEFTOVER]
            costs[place - start] = max(rate * flow[cycle] * state[row, GAIN], 0.0)
            whole += costs[place - start]
        for place in range(start, stop):
            each[rows[place]] += whole - costs[place - start]


def draw(seed: int) -> int:
    """The next number of a linear congruential generator, below 2³¹."""
    return (seed * 1103515245 + 12345) & 0x7FFFFFFF


def cheapest(
    state: Floats, graph: Arrays, cell: int, odd: int, share: float, fear: float, seed: int
) -> tuple[int, float]:
    """The best of a few rows of a cell for the sign (−1)^odd, and roughly what it costs to use."""
    first, size = (
        graph[_CELL_BOUNDS][cell],
        graph[_CELL_BOUNDS][cell + 1] - graph[_CELL_BOUNDS][cell],
    )
    offset = (seed * size) >> 31
    best, least = 0, math.inf
    for turn in range(min(size, _MATES)):
        row = graph[_CELL_ROWS][first + offset + turn - (size if offset + turn >= size else 0)]
        wanted = (1 - 2 * odd) * (state[row, LEFTOVER] + state[row, PULL])
        toll = (
            state[row, GAIN] * (share * state[row, LOAD + odd] - wanted) + fear * state[row, RISK]
        )
        if not toll >= least:
            best, least = row, toll
    return best, least


def pair_up(
    state: Floats, graph: Arrays, origin: int, odd: int, seed: int, trial: Indices
) -> float:
    """Put in `trial` the best of a few cycles within the origin's cell, and return its gain."""
    home = graph[_HOME][origin]
    first, size = (
        graph[_CELL_BOUNDS][home],
        graph[_CELL_BOUNDS][home + 1] - graph[_CELL_BOUNDS][home],
    )
    best, mate = 0.0, origin
    trial[odd] = origin
    for turn in range(min(size, 3 * _MATES)):
        trial[1 - odd] = graph[_CELL_ROWS][first + (seed + turn) % size]
        gain = step(state, trial, 0, 2, 0.0, False) if trial[0] != trial[1] else 0.0
        if gain > best:
            best, mate = gain, trial[1 - odd]
    trial[1 - odd] = mate
    return best


def go_round(
    state: Floats,
    graph: Arrays,
    origin: int,
    odd: int,
    seed: int,
    search: int,
    scratch: tuple[Indices, Floats, Indices, Indices],
    best: float,
    found: Indices,
) -> tuple[int, int]:
    """Look for a cycle through other cells that gains more than `best`, and put it in `found`.

    Tree 0 grows on from the origin, and tree 1 back to it. A row counts + on the way from its
    second level to its first. Rows are chosen only for the paths on which the trees meet.
    Returns the cycle's length or 0, and the number of arcs looked at.
    """
    mark, cost, queue, trial = scratch
    home, ends, arc_bounds, arcs = (
        graph[_HOME][origin],
        graph[_ENDS],
        graph[_ARC_BOUNDS],
        graph[_ARCS],
    )
    for tree in range(2):
        level = ends[home, tree ^ odd]
        mark[level, _TREE], mark[level, _DEPTH], mark[level, _ROW] = 2 * search + tree, 0, origin
        queue[tree, _HEAD], queue[tree, _TAIL], queue[tree, 2], cost[level] = 2, 3, level, 0.0
    share = math.sqrt(state[origin, RISK] + LEAST_RISK)
    crowding = state[origin, GAIN] * state[origin, LOAD + odd]
    wanted = state[origin, GAIN] * abs(state[origin, LEFTOVER] + state[origin, PULL])
    own, fear = share * crowding - wanted, crowding / (2 * share)
    looked, meetings, length, shortest, nearest = 0, 0, 0, LONGEST, math.inf
    while looked < REACH and meetings < _MEETINGS and looked * meetings < _EFFORT:
        if queue[0, _HEAD] == queue[0, _TAIL] or queue[1, _HEAD] == queue[1, _TAIL]:
            break
        tree = int(queue[1, _HEAD] + queue[1, _TAIL] < queue[0, _HEAD] + queue[0, _TAIL])
        level, rival = queue[tree, queue[tree, _HEAD]], queue[1 - tree, queue[1 - tree, _HEAD]]
        queue[tree, _HEAD] += 1
        depth, first = mark[level, _DEPTH], arc_bounds[level]
        if depth + mark[rival, _DEPTH] > min(shortest, LONGEST - 4):
            break
        degree, seed = arc_bounds[level + 1] - first, draw(seed)
        offset = (seed * degree) >> 31
        for turn in range(min(degree, FAN)):
            arc = first + offset + turn - (degree if offset + turn >= degree else 0)
            far, through = arcs[arc, 0], arcs[arc, 1]
            looked += 1
            if through == home or mark[far, _TREE] == 2 * search + tree:
                continue
            if mark[far, _TREE] != 2 * search + 1 - tree:
                if graph[_NEEDS][through] == (depth + odd) & 1:
                    continue
                mark[far, _TREE], mark[far, _DEPTH] = 2 * search + tree, depth + 1
                mark[far, _PARENT], mark[far, _CELL], mark[far, _ROW] = level, through, -1
                queue[tree, queue[tree, _TAIL]] = far
                queue[tree, _TAIL] += 1
                continue
            size = depth + mark[far, _DEPTH] + 2
            if size > LONGEST:
                continue
            meetings += 1
            row, toll = cheapest(state, graph, through, (depth + 1 + odd) & 1, share, fear, seed)
            trial[odd] = origin
            for side in range(2):
                at = level if side == tree else far
                if side == 0:
                    trial[(odd + mark[at, _DEPTH] + 1) % size] = row
                while mark[at, _DEPTH] > 0:
                    if mark[at, _ROW] < 0:
                        sign, seed = (mark[at, _DEPTH] + odd) & 1, draw(seed)
                        chosen = cheapest(state, graph, mark[at, _CELL], sign, share, fear, seed)
                        mark[at, _ROW], cost[at] = chosen
                    place = odd + (size - mark[at, _DEPTH] if side else mark[at, _DEPTH])
                    trial[place if place < size else 0] = mark[at, _ROW]
                    toll, at = toll + cost[at], mark[at, _PARENT]
            if (own + toll) / math.sqrt(size) < nearest:
                nearest = (own + toll) / math.sqrt(size)
                gain = step(state, trial, 0, size, 0.0, False)
                if gain > best:
                    best, length, shortest = gain, size, min(size, shortest)
                    for place in range(size):
                        found[place] = trial[place]
    return length, looked + 4 * meetings


def extend(
    state: Floats,
    graph: Arrays,
    origins: Indices,
    seed: int,
    scratch: tuple[Indices, Floats, Indices, Indices],
    bounds: Indices,
    rows: Indices,
    flow: Floats,
) -> tuple[int, int]:
    """Put a good cycle through each of the `origins`, at its best flow, in the last three arrays.

    The origins are sorted by cell. Returns the number of cycles, and the work.
    """
    count, work, run, last = 0, 0, 0, -1
    for search in range(len(origins)):
        origin, start, seed = origins[search], bounds[count], draw(seed)
        home, found = graph[_HOME][origin], rows[start:]
        odd = int(state[origin, LEFTOVER] + state[origin, PULL] < 0)
        best = pair_up(state, graph, origin, odd, seed, found)
        length, looked = 0, 0
        if (
            graph[_LINKED][home]
            and best < _GOOD_PAIR * (state[origin, LEFTOVER] + state[origin, PULL]) ** 2
        ):
            run, last = run + 1 if home == last else 0, home
            if run % _MATES == 0:
                length, looked = go_round(
                    state, graph, origin, odd, seed, search, scratch, best, found
                )
        work += looked + 4
        if length or best > 0:
            bounds[count + 1] = start + max(length, 2)
            flow[count] = step(state, rows, start, bounds[count + 1], 0.0, True)
            count += 1
    return count, work
