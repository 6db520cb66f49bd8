"""Proofs of single clauses: one sign problem stays positive, or one of two does."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.attempt import BRISK, Attempt
from robaudit._certify.enclosure.branching import Brancher
from robaudit._certify.enclosure.tuning.framing import Recipe, recipes
from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._kernel import Claim, InvalidStep
from robaudit._kernel.instruments.either import DEEPEST, LEAF, Junction, Tree, on_row
from robaudit._kernel.steps import Narrow

Pending = Callable[[], SignProblem]

# A sign problem takes about this many passes of a fit to build.
_PASSES = 12
# What one problem's branches, and a pair's, may cost, in rounds of cuts.
_ALONE, _TOGETHER = 300, 900


@dataclass
class Prover:
    """Proves clauses for sets of up to k rows.

    is_thorough: whether to branch where one attempt fails.
    leads: orders of rows that could not be ruled out, most suspect first.
    recipe: the kind of frame that last worked. The problems of a cover have like controls.
    """

    budget: Budget
    k: int = 0
    is_thorough: bool = False
    leads: list[Indices] = field(default_factory=list)
    recipe: Recipe = field(default_factory=Recipe)

    def alone(self, pending: Pending, *, insist: bool = False) -> work.Paced[Tree | None]:
        """A proof that the problem stays positive. `insist` tries harder, if that is allowed."""
        root = yield from self._root(pending)
        if root is None:
            return None
        attempt = Attempt(root, self.recipe)
        yield from attempt.settle(BRISK)
        if not attempt.claim.closed and attempt.wide:
            others = [recipe for recipe in (yield from recipes(root)) if recipe != self.recipe]
            for recipe in others[: 2 if insist else 0]:
                other = Attempt(root, recipe)
                yield from other.settle(BRISK)
                if other.claim.closed:
                    attempt, self.recipe = other, recipe
                    break
        claim: Claim | None = attempt.claim
        if not attempt.claim.closed and insist and self.is_thorough:
            branches = Brancher(self.leads.append).conquer(attempt)
            claim = (yield from work.race([branches], 0.0, limit=_ALONE * _round(root)))[1]
        return (Junction((claim.path,), LEAF),) if claim is not None and claim.closed else None

    def either(self, first: Pending, second: Pending) -> work.Paced[Tree | None]:
        """A proof that no set brings both down, by branches on rows that only one of them wants."""
        attempts = []
        for pending in (first, second):
            root = yield from self._root(pending)
            if root is None:
                return None
            attempts.append(Attempt(root, self.recipe))
        limit = _TOGETHER * _round(attempts[0].claim)
        nodes = (yield from work.race([self._grow(attempts, 0, 0)], 0.0, limit=limit))[1]
        return None if nodes is None else tuple(nodes)

    def _root(self, pending: Pending) -> work.Paced[Claim | None]:
        try:
            problem = pending()
            root = Claim.about(problem, self.budget).then(Narrow(self.k))
            yield _PASSES * work.frame_cost(*root.ground.user.columns.shape)
        except InvalidStep:
            return None
        return root if problem.slack > 0 else None

    def _grow(
        self, attempts: list[Attempt], lead: int, depth: int
    ) -> work.Paced[list[Junction] | None]:
        """The tree below a node. The attempt with the place `lead` is the likelier to close."""
        for place in (lead, 1 - lead):
            yield from attempts[place].settle(BRISK)
            if (claim := attempts[place].claim).closed:
                return [Junction((claim.path, ()) if place == 0 else ((), claim.path), LEAF)]
        case = attempts[0].claim.case
        if case.left == 0 or depth >= DEEPEST or not (case.cost == 1).any():
            self.leads.append(np.flatnonzero(case.gone))
            return None
        kept, gone = np.stack([_progress(attempt) for attempt in attempts], axis=1)
        scores = np.minimum(kept.max(axis=0), 1.0) * np.minimum(gone.max(axis=0), 1.0)
        scores += 1e-3 * (kept + gone).sum(axis=0)
        row = int(np.where(case.cost == 1, scores, -np.inf).argmax())
        nodes = [Junction(tuple(attempt.claim.path for attempt in attempts), row)]
        forks = [on_row(attempt.claim, row) for attempt in attempts]
        for progress, claims in (
            (gone, [fork.second for fork in forks]),
            (kept, [fork.first for fork in forks]),
        ):
            children = [_child(*pair, row) for pair in zip(attempts, claims, strict=True)]
            below = yield from self._grow(children, int(progress[:, row].argmax()), depth + 1)
            if below is None:
                return None
            nodes += below
        return nodes


def _round(claim: Claim) -> float:
    return work.round_cost(*claim.ground.user.columns.shape)


def _child(attempt: Attempt, claim: Claim, row: int) -> Attempt:
    layout = attempt.layout
    is_altered = layout is not None and (layout.trust[row] < 1 or layout.group[row] != 0)
    return (attempt.afresh if attempt.cutter is None or is_altered else attempt.following)(claim)


def _progress(attempt: Attempt) -> Floats:
    """(2, n) about what share of the cut's deficit goes if a row is kept, and if it is taken."""
    claim, cutter = attempt.claim, attempt.cutter
    if cutter is None or not np.isfinite(attempt.deficit):
        return np.tile(row_squares(claim.ground.user.columns), (2, 1))
    view, price = claim.view, cutter.prices.price
    worth = (view.rows.residual**2 - cutter.q(view) ** 2) / price - 1
    losses = np.maximum([worth, -worth], 0) + np.maximum(cutter.doubt, 0) / price
    shares: Floats = losses / max(attempt.deficit, 1e-3)
    return shares
