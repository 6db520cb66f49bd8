"""The cases that are still open, and the rules that close them. Nothing else makes an agenda."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._core.projection import project
from robaudit._kernel.region import INFLATE, Quadratic, Region, shrink
from robaudit._kernel.steps import InvalidStep, real, require, whole
from robaudit._kernel.units import bounds, moves
from robaudit._kernel.units.bounds import Prospect, Sight
from robaudit._kernel.units.items import Items
from robaudit._kernel.units.summary import Summary, summarise

# Only dense columns can settle a doubtful rank. They may hold this many numbers.
_MOST_DENSE = 2**22
MOST_TILT = 10.0


@dataclass(frozen=True)
class UnitProblem:
    """A sign problem in which only whole units go. `unit` is (n,) codes from 0, all in use."""

    problem: SignProblem
    unit: Indices

    @cached_property
    def items(self) -> Items:
        return Items.of(self.problem.regression, self.unit)

    @cached_property
    def margin(self) -> float:
        norms = np.linalg.norm(self.problem.a) * np.linalg.norm(self.problem.b)
        return float(self.problem.margin / norms)

    @cached_property
    def summary(self) -> Summary:
        require(self.problem.slack > 0, "the estimate is within rounding of the target")
        return self.summary_of(np.ones(len(self.unit), dtype=bool))

    def summary_of(self, kept: Mask) -> Summary:
        """Of p = (a + b)/2 and q = (a − b)/2, with a and b scaled to unit length on all rows."""
        require(kept.any(), "no row is left")
        regression, projection = self.problem.regression, self.problem.projection
        if not kept.all():
            regression = regression.select(kept)
            projection = project(regression)
            if projection.is_doubtful and projection.absorber and projection.absorber.is_exact:
                require(regression.rows * projection.rank <= _MOST_DENSE, "the rank is in doubt")
                projection = project(regression.dense())
            # Where the error is ∞, a column was left out that removing more units can bring back.
            require(not projection.is_doubtful and projection.error < 1, "the rank is in doubt")
        a, b = (column / np.linalg.norm(column) for column in (self.problem.a, self.problem.b))
        variables = np.column_stack([a + b, a - b])[kept] / 2
        return summarise(regression, projection.rank, variables, self.items, kept)


@dataclass(frozen=True, eq=False)
class UnitCase:
    """The sets that reach the target, hold the items `gone`, and take the rest from `rest`.

    region: if given, it holds each one's fit of p. cut: if given, it is at most zero there.
    closed: there is no such set.
    """

    gone: tuple[int, ...]
    rest: Prospect
    region: Region | None = None
    cut: Quadratic | None = None
    closed: bool = False

    @cached_property
    def sight(self) -> Sight:
        if self.region is None:
            raise InvalidStep("there is no region yet")
        return Sight.of(self.rest, self.region)

    def among(self, allowed: Mask, gram: Floats | None = None, spent: int = 0) -> "UnitCase":
        """With only these of the live items, and only those that the units left can pay for."""
        rest = self.rest
        allowed = allowed & (rest.cost <= rest.left - spent)
        if allowed.all() and not spent:
            return self
        cost, gram = rest.cost[allowed], rest.gram if gram is None else gram
        left = min(rest.left - spent, int(cost.sum()))
        return replace(self, rest=Prospect(rest.summary, gram, rest.live[allowed], cost, left))


@dataclass(frozen=True, eq=False)
class Agenda:
    """Every set of at most k units that reaches the target is in one of the `cases`.

    The last of them is the one at hand. Once there is none, k is proven.
    """

    ground: UnitProblem
    k: int
    cases: tuple[UnitCase, ...]

    @classmethod
    def about(cls, ground: UnitProblem, k: int) -> "Agenda":
        summary, cost, k = ground.summary, ground.items.cost, int(whole(k, 0, ground.items.units))
        rest = Prospect(summary, summary.total, np.arange(len(cost)), cost, k)
        return cls(ground, k, (UnitCase((), rest).among(cost > 0),))

    @property
    def proven(self) -> int:
        """No set of at most this many units reaches the target; −1 while a case is open."""
        return -1 if self.cases else self.k

    def then(self, move: moves.Move) -> "Agenda":
        """What follows by one move. Raises `InvalidStep` if it does not apply."""
        require(self.cases, "no case is open")
        try:
            with np.errstate(all="ignore"):
                after = _advance(self.ground, self.cases[-1], move)
        except np.linalg.LinAlgError as error:
            raise InvalidStep("a matrix could not be factored") from error
        return replace(self, cases=self.cases[:-1] + after)


def replay_units(ground: UnitProblem, proof: moves.UnitProof, budget: Budget) -> int:
    """The number of units that this proof covers. Raises `InvalidStep` if it is no proof."""
    agenda = Agenda.about(ground, proof.k)
    for place, move in enumerate(proof.moves):
        require(not budget.exhausted, "the check was stopped")
        budget.report("certificate", place / len(proof.moves))
        agenda = agenda.then(move)
    require(not agenda.cases, "a case is left open")
    return agenda.proven


def _advance(ground: UnitProblem, case: UnitCase, move: moves.Move) -> tuple[UnitCase, ...]:
    """The rules. The cases that each returns hold all sets of the one that it is given."""
    rest = case.rest
    match move:
        case moves.Close():
            require(case.closed, "the case is not closed")
            return ()
        case moves.Pick():
            return _picked(ground.items, case, int(whole(move.item, 0, len(ground.items.cost) - 1)))
        case _ if case.closed:
            # Under other rounding, a case may close a move early.
            return (case,)
        case moves.Refresh():
            kept = ~ground.items.covered(np.array(case.gone, dtype=np.intp))[ground.unit]
            summary = ground.summary_of(kept)
            return (UnitCase(case.gone, replace(rest, summary=summary, gram=summary.total)),)
        case moves.Tilt():
            scale = float(real(move.scale))
            require(1 / MOST_TILT <= scale <= MOST_TILT, "the scale is out of range")
            return (UnitCase(case.gone, rest.tilted(scale)),)
        case moves.Singles():
            require(rest.left <= 1, "more than one unit may go")
            now, without = bounds.refits(rest)
            case = case.among(~(without > ground.margin))
            return (replace(case, closed=now > ground.margin and not len(case.rest.live)),)
        case moves.Enclose():
            level = float(real(move.level))
            require(level >= 0, "the level is negative")
            return (UnitCase(case.gone, rest, bounds.first_region(rest, level)),)
        case moves.Price() if case.region is not None:
            return (_priced(ground, case, case.region, move),)
        case moves.Contract() if case.region is not None and case.cut is not None:
            multiplier = real([move.multiplier], 1)
            require(multiplier[0] >= 0, "the multiplier is negative")
            no_rows = np.empty((0, rest.summary.shared))
            region = shrink(case.region, no_rows, case.cut, multiplier, 1e-2)
            return (UnitCase(case.gone, rest, region),)
    raise InvalidStep("the move needs a region or a cut that is not there")


def _picked(items: Items, case: UnitCase, item: int) -> tuple[UnitCase, UnitCase]:
    """The sets without the item, and those with it. There are none with one that is barred."""
    rest = case.rest
    if case.closed or item not in rest.live:
        return case, replace(case, closed=True)
    gram = rest.gram - rest.summary.gram(np.array([item]))
    taken = case.among(items.owner[rest.live] != items.owner[item], gram, int(items.cost[item]))
    return case.among(rest.live != item), replace(taken, gone=(*case.gone, item))


def _priced(ground: UnitProblem, case: UnitCase, region: Region, move: moves.Price) -> UnitCase:
    """A set pays at most price·left, and each stratum's price once (section 4).

    The cut counts nothing for an item whose bracket is negative. A set that takes it has that much
    less room, so it is barred if that is more than the cut's deficit.
    """
    rest, items = case.rest, ground.items
    price, strata = float(real(move.unit)), real(move.strata, items.strata)
    spread, weight, lean = (float(real(own)) for own in (move.spread, move.weight, move.lean))
    require(price >= 0 and (strata >= 0).all(), "a price is negative")
    require(0.01 <= spread <= 1, "the spread is out of range")
    require(0 <= weight <= 1 and 0 <= lean <= 1, "a share is out of range")
    prices = price * rest.cost + np.append(strata, 0)[items.owner[rest.live].clip(max=len(strata))]
    q_fit = real(move.q_fit, rest.summary.shared)
    found, highest = bounds.cut(rest, region, case.sight, q_fit, prices, spread, weight, lean)
    paid = (price * rest.left + strata.sum()) * (1 + INFLATE) + weight * ground.margin
    found = replace(found, constant=float(found.constant - paid))
    least = float(found.pencil.least())
    if least > 0:
        return replace(case, closed=True)
    return replace(case, cut=found).among(~(highest < least * (1 + INFLATE)))
