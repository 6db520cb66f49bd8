"""Branch and bound at ever larger sizes. The ways to do it take turns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.branching import Brancher
from robaudit._certify.enclosure.ladder import Ladder
from robaudit._certify.enclosure.quotas import by_quotas, group_quotas, level_quotas
from robaudit._core.arrays import Indices
from robaudit._kernel import Claim
from robaudit._kernel.steps import Narrow

# What the first way of branching may spend before the others get a turn.
_FIRST_ALLOWANCE = 1.0
# Up to this size, branching on single rows is likelier to succeed than quotas are.
_FEW_FOR_QUOTAS = 12


class Rising(Protocol):
    """A bound that is raised towards `most`."""

    most: int

    @property
    def safe(self) -> int: ...


class Climber(Rising, Protocol):
    """What branching needs of a `Climb`."""

    root: Claim
    leads: list[Indices]

    def offer(self, claim: Claim) -> None: ...


def branch_upwards(climb: Climber, ladders: list[Ladder]) -> work.Paced[None]:
    """Raise the climb's bound until it reaches `most`, or no way closes the next size."""
    brancher, unbranched = Brancher(climb.leads.append), climb.safe
    groups = group_quotas(ladders[0].stalled[-1]) if ladders[0].stalled else []

    def with_ladder(ladder: Ladder, k: int) -> work.Paced[Claim | None]:
        attempt = ladder.attempt(climb.root, k)
        return brancher.conquer(replace(attempt, on_cut=None))

    def with_quotas(of_levels: bool, k: int) -> work.Paced[Claim | None]:
        claim = climb.root.then(Narrow(k))
        quotas = level_quotas(claim, unbranched) if of_levels else groups
        return (yield from by_quotas(claim, quotas, brancher)) if quotas else None

    ways = [partial(with_ladder, ladder) for ladder in ladders]
    ways.insert(0 if climb.safe > _FEW_FOR_QUOTAS else 1, partial(with_quotas, True))
    ways.insert(0 if climb.safe > _FEW_FOR_QUOTAS else 2, partial(with_quotas, False))
    allowance, advance = _FIRST_ALLOWANCE, 1 + climb.safe // 20
    if climb.safe > _FEW_FOR_QUOTAS and level_quotas(climb.root.then(Narrow(climb.safe)), 0):
        # The cases cost about the same for any size, so they are worth a long step.
        allowance *= 3
        advance = 1 + min(climb.most - climb.safe, climb.safe // 4) * 3 // 4
    yield from take_turns(climb, ways, climb.offer, allowance, advance, patience=3, ease=2)


def take_turns(
    climb: Rising,
    ways: Sequence[Callable[[int], work.Paced[work.Outcome | None]]],
    offer: Callable[[work.Outcome], None],
    allowance: float,
    advance: int,
    *,
    patience: float,
    ease: float,
) -> work.Paced[None]:
    """Race the ways at ever larger sizes. The last winner starts first.

    A long step may cost `patience` allowances. It doubles after costing under 1/`ease` of one.
    """
    ways = list(ways)
    while climb.safe < climb.most:
        k = min(climb.safe + advance, climb.most)
        limit = patience * allowance if k > climb.safe + 1 else math.inf
        place, claim, spent = yield from work.race([way(k) for way in ways], allowance, limit)
        if claim is not None:
            offer(claim)
            ways.insert(0, ways.pop(place))
            advance = 2 * advance if spent < allowance / ease else advance
            allowance = max(allowance, 2 * spent)
        elif k > climb.safe + 1:
            advance = (k - climb.safe) // 2
        else:
            # The caller may yet lower `most`, from the set on which a branch failed.
            yield 0.0
            if climb.most >= k:
                return
