"""A split into cases, for a second factor whose levels are not much larger than k.

A set that takes most of a level leaves that level's effect nearly free, so no small region holds
the fit of every set. But either a set takes at most c rows from each level, and then the effects
are tame; or it takes more from some level, and has few rows left to spend outside it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from robaudit._certify.enclosure.climb import Climb
from robaudit._certify.enclosure.proof.frame import Frame, Quota
from robaudit._certify.enclosure.proof.layout import plain_frame, widened_frame
from robaudit._certify.enclosure.tuning.framing import untrimmed_layout
from robaudit._certify.enclosure.work import Work, cut_cost
from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.problem import SignProblem

# The cost of the case in which one level is crowded, in rounds.
_ROUNDS_PER_LEVEL = 30


def by_cases(problem: SignProblem, safe: int, most: int, work: Work) -> int:
    """The largest size up to `most` that the cases prove safe; at least the known size `safe`."""
    level = second_factor(problem.regression.controls)
    sizes = np.bincount(level)
    typical = int(np.median(sizes))
    most = min(most, 4 * typical // 3)
    # A small quota tames the effects most, but leaves more rows to spend outside a crowded level.
    quota = Quota(level, min(max(most - 1 - 3 * safe // 4, typical // 5), min(most, typical) // 2))
    if len(sizes) < 3 or most <= safe or 2 * most < typical or quota.rows < 1:
        return safe

    def within_quota(k: int) -> Frame:
        layout = untrimmed_layout(problem, k, np.zeros_like(level))
        return replace(plain_frame(problem, layout), quota=quota)

    def outside_of(freed: Mask, k: int) -> Frame | None:
        """The freed rows get a mean each, so that removing them gains nothing more."""
        group = np.where(freed, np.cumsum(freed), 0)
        return widened_frame(problem, untrimmed_layout(problem, k, group))

    crowded = np.flatnonzero(sizes > quota.rows)
    if work.left < _ROUNDS_PER_LEVEL * len(crowded) * cut_cost(within_quota(most)):
        return safe
    spent = quota.rows + 1
    for code in crowded:
        outside = Climb(partial(outside_of, level == code), work, 0, most - spent + 1).run()
        most = spent + outside if outside else quota.rows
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
