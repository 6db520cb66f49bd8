"""Every small set of units leaves at least one of several sign problems positive (section 6)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robaudit._core.budget import Budget
from robaudit._kernel.steps import require, whole
from robaudit._kernel.units.agenda import Agenda, UnitProblem
from robaudit._kernel.units.moves import Move, Pick


@dataclass(frozen=True)
class UnitLeaf:
    """Moves that close the branch at hand for the problem at this place."""

    problem: int
    moves: tuple[Move, ...]


@dataclass(frozen=True)
class UnitTree:
    """A `Pick` is followed by the branch that takes its item, and then by the one that does not."""

    nodes: tuple[Pick | UnitLeaf, ...]


def on_item(agendas: Sequence[Agenda], pick: Pick) -> list[list[Agenda]]:
    """Agendas of one case each, for the sets without the item and for those with it."""
    split = [agenda.then(pick) for agenda in agendas]
    return [[replace(own, cases=(own.cases[side],)) for own in split] for side in (0, 1)]


def check_either_by_units(
    grounds: Sequence[UnitProblem], k: int, tree: UnitTree, budget: Budget
) -> None:
    """Raises unless each set of at most k units leaves some problem's N(S) above its margin.

    The leaves part the sets among them, since an item holds the same units in every problem.
    """
    is_alike = all(np.array_equal(own.items.block, grounds[0].items.block) for own in grounds)
    require(is_alike, "the problems have different items")
    waiting = [[Agenda.about(ground, k) for ground in grounds]]
    for node in tree.nodes:
        require(waiting, "a node is out of place")
        if isinstance(node, Pick):
            waiting += on_item(waiting.pop(), node)
            continue
        agenda = waiting.pop()[int(whole(node.problem, 0, len(grounds) - 1))]
        for move in node.moves:
            require(not budget.exhausted, "the check was stopped")
            agenda = agenda.then(move)
        require(not agenda.cases, "a leaf is not closed")
    require(not waiting, "a branch is left open")
