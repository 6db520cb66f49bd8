"""Proofs by units of a cover's clauses: one sign problem stays positive, or one of two does."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from robaudit._certify.enclosure.work import Paced
from robaudit._certify.units.attempt import UnitAttempt, pass_cost, round_cost
from robaudit._core.arrays import Floats, Indices
from robaudit._core.budget import Budget
from robaudit._core.fit import fit_cost
from robaudit._core.problem import SignProblem
from robaudit._kernel.steps import InvalidStep
from robaudit._kernel.units import Agenda, bounds
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._kernel.units.either import UnitLeaf, UnitTree, on_item
from robaudit._kernel.units.moves import Pick

# What a clause may cost, in rounds of cuts: at first, and once the prover is thorough.
_BRIEF, _THOROUGH = 40, 1500
# The search for a set that breaks a problem refits this often at most.
_STRIDES = 5
_DEEPEST = 200


@dataclass
class UnitProver:
    """Proves clauses for sets of up to k units. unit: (n,) codes from 0, all in use.

    leads: sets of units that could not be ruled out.
    refusal: the kernel's reason, if it could not summarise some problem.
    """

    budget: Budget
    unit: Indices
    k: int = 0
    is_thorough: bool = False
    leads: list[Indices] = field(default_factory=list)
    refusal: str | None = None

    def alone(
        self, pending: Callable[[], SignProblem], *, insist: bool = False
    ) -> Paced[UnitTree | None]:
        """A proof that the problem stays positive. `insist` tries harder, if that is allowed."""
        return self._tree([pending], _THOROUGH if insist and self.is_thorough else _BRIEF)

    def either(
        self, first: Callable[[], SignProblem], second: Callable[[], SignProblem]
    ) -> Paced[UnitTree | None]:
        """A proof that no set brings both down."""
        return self._tree([first, second], _THOROUGH)

    def _tree(
        self, pending: list[Callable[[], SignProblem]], rounds: int
    ) -> Paced[UnitTree | None]:
        roots = []
        for build in pending:
            if (root := (yield from self._root(build))) is None:
                return None
            roots.append(root)
        patience, nodes = rounds * round_cost(roots[0].cases[0].rest), list[Pick | UnitLeaf]()
        growth = self._grow(roots, nodes, 0)
        try:
            while patience > 0:
                patience -= (cost := next(growth))
                # The kernel takes the steps again when it checks the whole cover.
                yield 1.4 * cost
        except StopIteration as end:
            return UnitTree(tuple(nodes)) if end.value else None
        return None

    def _root(self, build: Callable[[], SignProblem]) -> Paced[Agenda | None]:
        try:
            problem = build()
        except InvalidStep:
            return None
        yield 2 * fit_cost(problem.regression)
        if problem.slack <= 0:
            return None
        try:
            root = Agenda.about(UnitProblem(problem, self.unit), self.k)
        except InvalidStep as refusal:
            self.refusal = str(refusal)
            return None
        yield 1.5 * pass_cost(root.ground)
        return root

    def _grow(self, agendas: list[Agenda], nodes: list[Pick | UnitLeaf], depth: int) -> Paced[bool]:
        """Whether the branch was closed. Its nodes are added.

        A problem that no set seems to break is proven alone. Otherwise the branch is on an item
        that helps to break the first problem, and does least to break the other.
        """
        items, sets = agendas[0].ground.items, []
        for place, agenda in enumerate(agendas):
            chosen, effects = yield from _breaking(agenda)
            if chosen is None:
                attempt = UnitAttempt(agenda)
                yield from attempt.run()
                if attempt.stuck is None:
                    nodes.append(UnitLeaf(place, tuple(attempt.taken)))
                    return True
                chosen = np.setdiff1d(items.covering(attempt.stuck), agenda.cases[0].gone)
            sets.append((chosen, effects))
        if len(sets) == 1 or depth > _DEEPEST or not any(len(chosen) for chosen, _ in sets):
            gone = np.append(sets[0][0], agendas[0].cases[0].gone).astype(np.intp)
            self.leads.append(np.flatnonzero(items.covered(gone)))
            return False
        scores = np.full(len(items.cost), -np.inf)
        for (chosen, own), (_, other) in (sets, sets[::-1]):
            scores[chosen] = np.maximum(scores[chosen], (own - other / 2)[chosen])
        nodes.append(pick := Pick(int(np.argmax(scores))))
        without, taken = on_item(agendas, pick)
        return (yield from self._grow(taken, nodes, depth + 1)) and (
            yield from self._grow(without, nodes, depth + 1)
        )


def _breaking(agenda: Agenda) -> Paced[tuple[Indices | None, Floats]]:
    """Items that bring N down, if a greedy search finds any; and (items,) each one's effect.

    That is the share of N that goes with it alone, and is at most 1 in size.
    """
    ground, chosen = agenda.ground, list[int]()
    effects, stride = np.zeros(len(ground.items.cost)), -(-agenda.cases[0].rest.left // _STRIDES)
    while not (case := agenda.cases[-1]).closed and case.rest.whitening is not None:
        rest = case.rest
        now, without = bounds.refits(rest)
        yield round_cost(rest) / 3
        falls = np.where(np.isfinite(without), now - without, 0.0)
        if not chosen:
            effects[rest.live] = np.clip(falls / (abs(now) + 1e-12), -1, 1)
        if now <= ground.margin:
            return np.array(chosen, dtype=np.intp), effects
        if not (falls > 0).any():
            break
        for item in rest.live[np.argsort(-falls / rest.cost)[:stride]].tolist():
            if item in agenda.cases[-1].rest.live:
                agenda = agenda.then(Pick(item))
                chosen.append(item)
    return None, effects
