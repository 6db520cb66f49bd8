"""A split into cases, for a second factor with levels that are not much larger than k.

A set that takes most of a level leaves that level's effect nearly free, so no small region holds
the fit of every set. But either a set takes at most its quota from each level, and then the effects
are tame; or it takes more from some level, and has few rows left to spend outside it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from robaudit._certify.enclosure.climb import Climb
from robaudit._certify.enclosure.proof.frame import Frame, Quota
from robaudit._certify.enclosure.proof.layout import plain_frame, widened_frame
from robaudit._certify.enclosure.tuning.framing import untrimmed_layout
from robaudit._certify.enclosure.work import Work, cut_cost, hat_cost
from robaudit._core.arrays import Floats, Indices
from robaudit._core.problem import SignProblem

# What the cases take: rounds for each crowded level, and passes for the case within the quotas.
_ROUNDS_PER_LEVEL = 30
_HAT_PASSES = 12


def by_cases(problem: SignProblem, safe: int, most: int, work: Work) -> int:
    """The largest size up to `most` that the cases prove safe; at least the known size `safe`."""
    level = second_factor(problem.regression.controls)
    sizes = np.bincount(level)
    most = min(most, 4 * int(np.median(sizes)) // 3)
    small = np.flatnonzero((sizes > 0) & (sizes <= 2 * most))
    if most <= safe or len(sizes) < 2 or not len(small):
        return safe
    # A low quota tames the effects most, but leaves more rows to spend outside a crowded level.
    quotas = sizes.copy()
    wanted = np.maximum(most - 1 - 3 * safe // 4, np.where(sizes < safe, sizes, sizes // 5))
    quotas[small] = np.minimum(wanted, np.minimum(most, sizes) // 2)[small]

    def within_quota(k: int) -> Frame:
        layout = untrimmed_layout(problem, k, np.zeros_like(level))
        return replace(plain_frame(problem, layout), quota=Quota(level, quotas))

    def outside_of(code: int, k: int) -> Frame | None:
        """The level's rows get a mean each, so that removing them gains nothing more."""
        group = np.where(sizes[level] <= k, level + 1, 0)
        group[level == code] = len(sizes) + 1 + np.arange(sizes[code])
        return widened_frame(problem, untrimmed_layout(problem, k, group))

    frame = within_quota(most)
    if work.left < _ROUNDS_PER_LEVEL * len(small) * cut_cost(frame) + _HAT_PASSES * hat_cost(frame):
        return safe
    for code in small.tolist():
        spent = int(quotas[code]) + 1
        outside = Climb(partial(outside_of, code), work, 0, most - spent + 1).run()
        most = min(most, spent + outside if outside else spent - 1)
        if most <= safe:
            return safe
    return Climb(within_quota, work, safe, most + 1).run()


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
