"""Every small set leaves at least one of several sign problems positive (section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._kernel.claim import Claim, Fork, follow
from robaudit._kernel.steps import Narrow, Quota, Step, require, whole

LEAF = -1
DEEPEST = 60


@dataclass(frozen=True)
class Junction:
    """Steps for each of the problems, and then a branch on one row, or `LEAF`."""

    steps: tuple[tuple[Step, ...], ...]
    row: int


# Each node comes before the branch in which its row goes, and that before the one where it stays.
Tree: TypeAlias = tuple[Junction, ...]


def on_row(claim: Claim, row: int) -> Fork:
    """The sets that keep the row, and those that take it."""
    return claim.split(Quota(np.array([row]), 0))


def check_either(problems: Sequence[SignProblem], k: int, tree: Tree, budget: Budget) -> None:
    """Raises unless each set of at most k rows leaves some problem's N(S) above its margin.

    The leaves part the sets among them, and in each leaf one problem's claim is closed.
    """
    waiting = [[Claim.about(problem, budget).then(Narrow(k)) for problem in problems]]
    for node in tree:
        require(waiting and len(node.steps) == len(problems), "a node is out of place")
        claims = [follow(*pair) for pair in zip(waiting.pop(), node.steps, strict=True)]
        row = int(whole(node.row, LEAF, problems[0].rows - 1))
        if row == LEAF:
            require(any(claim.proven >= k for claim in claims), "a leaf is not closed")
        else:
            forks = [on_row(claim, row) for claim in claims]
            waiting += [[fork.first for fork in forks], [fork.second for fork in forks]]
        require(len(waiting) <= DEEPEST + 1, "the tree is too deep")
    require(not waiting, "a branch is left open")
