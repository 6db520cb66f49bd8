"""A split into cases, for a second factor with levels that are not much larger than k.

A set that takes most of a level leaves that level's effect nearly free, so no small region holds
the fit of every set. But either a set takes at most its quota from each level, and then the effects
are tame; or it takes more from some level, and has few rows left to spend outside it.
"""

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.attempt import Attempt
from robaudit._certify.enclosure.branching import Brancher, joined
from robaudit._core.arrays import Floats, Indices
from robaudit._kernel import Claim
from robaudit._kernel.claim import Fork
from robaudit._kernel.steps import Quota


def small_levels(claim: Claim) -> list[Indices]:
    """The rows of each level of the second factor that k rows could more than halve."""
    level, k = second_factor(claim.ground.regression.controls), claim.case.k
    sizes = np.bincount(level)
    if len(sizes) < 3 or 3 * k > 4 * np.median(sizes):
        return []
    return [
        np.flatnonzero(level == code) for code in np.flatnonzero((sizes > 1) & (sizes <= 2.5 * k))
    ]


def by_quotas(attempt: Attempt, brancher: Brancher, safe: int) -> work.Paced[Claim | None]:
    """The claim, closed, if every case can be. Up to `safe` rows are known to be provable."""
    claim, k = attempt.claim, attempt.claim.case.k
    forks: list[Fork] = []
    for rows in small_levels(claim):
        # A low quota tames the effects most, but leaves more rows to spend outside the level.
        wanted = max(k - 1 - 3 * safe // 4, len(rows) if len(rows) < safe else len(rows) // 5)
        forks.append(claim.split(Quota(rows, min(wanted, min(k, len(rows)) // 2))))
        claim = forks[-1].first
    within = yield from brancher.conquer(attempt.afresh(claim))
    done: list[tuple[Fork, Claim]] = []
    for fork in forks if within is not None else ():
        beyond = yield from brancher.conquer(attempt.afresh(fork.second))
        if beyond is None:
            return None
        done.append((fork, beyond))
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
