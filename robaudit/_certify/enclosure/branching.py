"""Branch and bound: where an attempt stalls, split its sets in two and settle each half."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.attempt import BRISK, VERY_WIDE, Attempt
from robaudit._certify.enclosure.rounds import half_width
from robaudit._certify.enclosure.shrinking import shrunk
from robaudit._certify.enclosure.tuning.framing import Recipe
from robaudit._certify.enclosure.tuning.leverage import Regressors
from robaudit._core.arrays import Floats, Indices
from robaudit._kernel import Claim
from robaudit._kernel.claim import Fork
from robaudit._kernel.steps import Halve, Quota

# The region is halved if keeping this many rows like the most doubtful one would not close the
# claim, and one direction has at least this share of the doubt.
_ROWS_TO_KEEP = 6
_DOMINANT = 0.12
_DEEPEST = 100
_WHOLE = Recipe(ceiling=np.inf, box_cost=0.0)
# Halving stops unless the intervals narrow by this share over this many halvings.
_HALVINGS, _NARROWING = 4, 0.1
# A wide region is halved only if it has at most this many dimensions.
_FEW_DIMENSIONS = 8


@dataclass
class Brancher:
    """`on_set` is shown the rows of any branch that has no choice left and still does not close."""

    on_set: Callable[[Indices], None]

    def conquer(self, attempt: Attempt, depth: int = 0) -> work.Paced[Claim | None]:
        """The attempt's claim, closed. None if some branch cannot be."""
        done: list[tuple[Fork, Claim]] = []
        while True:
            yield from attempt.settle(BRISK)
            claim = attempt.claim
            if claim.closed:
                return joined(done, claim)
            is_decided = claim.case.left == 0 or not (claim.case.cost == 1).any()
            if is_decided and attempt.recipe is not _WHOLE:
                # With no choice left, a frame need give up nothing.
                attempt = Attempt(claim, _WHOLE)
                continue
            if is_decided or depth > _DEEPEST:
                self.on_set(np.flatnonzero(claim.case.cost == 0))
                return None
            fork, attempt, other = _split(attempt)
            second = yield from self.conquer(other, depth + 1)
            if second is None:
                return None
            done.append((fork, second))


def joined(done: list[tuple[Fork, Claim]], last: Claim) -> Claim:
    """The claim at the top of a chain of forks, each of which began in the last's first branch."""
    for fork, second in reversed(done):
        last = fork.join(last, second)
    return last


def _split(attempt: Attempt) -> tuple[Fork, Attempt, Attempt]:
    claim, cutter, layout = attempt.claim, attempt.cutter, attempt.layout
    free = claim.case.cost == 1
    assert layout is not None
    altered = (layout.trust < 1) | (layout.group != 0)
    if cutter is None:
        scores = _leverage(claim) + given_up(attempt) / 100
    else:
        scores, short = cutter.doubt + given_up(attempt), attempt.deficit * cutter.prices.price
        is_spread = _ROWS_TO_KEEP * (scores * free).max() < short < 2 * cutter.doubt.sum()
        widths = (*attempt.halved_at, half_width(claim.view))[-_HALVINGS - 1 :]
        is_futile = len(widths) > _HALVINGS and widths[-1] > (1 - _NARROWING) * widths[0]
        is_futile |= widths[-1] > 1 and len(claim.view.region.centre) > _FEW_DIMENSIONS
        halving = _halving(attempt) if is_spread and not is_futile else None
        # In a narrow region, what is left is the rows that count as partly removed.
        removal = np.clip(cutter.demand.removal, 0, 1)
        scores += 0.2 * cutter.prices.price * removal * (1.2 - removal)
        if halving is not None:
            fork, attempt.halved_at = claim.split(halving), widths
            first, second = (
                attempt.following(shrunk(side)[0]) for side in (fork.first, fork.second)
            )
            return fork, first, second
    row = int(np.where(free, scores, -np.inf).argmax())
    fork = claim.split(Quota(np.array([row]), 0))
    kept = attempt.afresh if cutter is None or altered[row] else attempt.following
    is_lost = cutter is None or half_width(claim.view) > VERY_WIDE
    gone = attempt.afresh if is_lost else attempt.following
    return fork, kept(fork.first), gone(fork.second)


def _leverage(claim: Claim) -> Floats:
    return Regressors.of(claim.ground.user).weighted((claim.case.cost > 0).astype(np.float64))[1]


def given_up(attempt: Attempt) -> Floats:
    """(n,) about what the layout costs the p side on each row."""
    layout, problem = attempt.layout, attempt.claim.ground.problem
    assert layout is not None
    p = (problem.a / layout.scales[0] + problem.b / layout.scales[1]) / 2
    frame = attempt.claim.frame
    in_group = 0.0 if frame is None else frame.wide.local[:, 0] ** 2 * (layout.group != 0)
    lost: Floats = p**2 * np.maximum(1 - layout.trust, in_group)
    return lost


def _halving(attempt: Attempt) -> Halve | None:
    """Through the centre, across the direction in which the doubtful rows move most."""
    assert attempt.cutter is not None
    rows = attempt.claim.view.rows
    weights = np.maximum(attempt.cutter.doubt, 0) / (rows.radius**2 + 1e-100)
    values, vectors = np.linalg.eigh((rows.moves * weights[:, None]).T @ rows.moves)
    is_dominant = len(values) and values[-1] > _DOMINANT * values.sum()
    return Halve(vectors[:, -1], 0.0) if is_dominant else None
