"""A split into cases, for levels that are not much larger than k.

A set that takes most of a level leaves that level's effect nearly free, so no small region holds
the fit of every set. But either a set takes at most its quota from each level, and then the effects
are tame; or it takes more from some level, and has few rows left to spend outside it.
"""

import math

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.attempt import BRISK, Attempt
from robaudit._certify.enclosure.branching import Brancher, given_up, joined
from robaudit._certify.enclosure.tuning.framing import Recipe
from robaudit._core.arrays import Floats, Indices
from robaudit._kernel import Claim
from robaudit._kernel.claim import Fork
from robaudit._kernel.steps import Quota

_MOST_LEVELS = 60
_SMALLEST_GROUP = 6


def level_quotas(claim: Claim, safe: int) -> list[Quota]:
    """For the second factor's levels that k rows could nearly halve. `safe` rows are provable."""
    level, k = second_factor(claim.ground.regression.controls), claim.case.k
    sizes = np.bincount(level)
    small = np.flatnonzero((sizes > 1) & (sizes <= 2.5 * k))
    if len(sizes) < 3 or len(small) > _MOST_LEVELS or 3 * k > 4 * np.median(sizes):
        return []
    # A low quota tames the effects most, but leaves more rows to spend outside the level.
    wanted = np.maximum(k - 1 - 4 * safe // 5, sizes // 5)
    quotas = np.minimum(wanted, np.minimum(k, sizes) // 2)
    return [Quota(np.flatnonzero(level == code), int(quotas[code])) for code in small]


def group_quotas(stalled: Attempt) -> list[Quota]:
    """For the groups that an attempt gave up: a set must take about as many rows as that lost."""
    if stalled.layout is None or stalled.cutter is None:
        return []
    group, lost = np.abs(stalled.layout.group), given_up(stalled) / stalled.cutter.prices.price
    large = [np.flatnonzero(group == code) for code in np.unique(group[group > 0])]
    large = [rows for rows in large if len(rows) >= _SMALLEST_GROUP][:_MOST_LEVELS]
    wanted = math.ceil(sum(lost[rows].sum() for rows in large))
    return [Quota(rows, min(wanted, len(rows) // 3)) for rows in large]


def by_quotas(claim: Claim, quotas: list[Quota], brancher: Brancher) -> work.Paced[Claim | None]:
    """The claim, closed, if every case can be. A quota rises until the sets beyond it fail."""
    done: list[tuple[Fork, Claim]] = []
    for quota in quotas:
        most = quota.most
        while 3 * most <= 2 * len(quota.rows):
            fork = claim.split(Quota(quota.rows, most))
            beyond = Attempt(fork.second, Recipe())
            yield from beyond.settle(BRISK)
            if beyond.claim.closed:
                done.append((fork, beyond.claim))
                claim = fork.first
                break
            most += math.ceil(min(beyond.deficit, beyond.claim.case.left / 4 + 1))
    within = yield from brancher.conquer(Attempt(claim, Recipe()))
    return None if within is None else joined(done, within)


def second_factor(controls: Floats) -> Indices:
    """(n,) levels of the longest run of dummy columns that exclude each other; 0 is the base."""
    best = level = np.zeros(len(controls), dtype=np.intp)
    for column in controls.T:
        ones = column == 1
        if not (ones | (column == 0)).all():
            continue
        if level[ones].any():
            level = np.zeros_like(level)
        level = np.where(ones, level.max() + 1, level)
        best = max(best, level, key=np.max)
    return best
