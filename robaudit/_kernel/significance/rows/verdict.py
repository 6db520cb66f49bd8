"""Claims about a test's verdict, and the rules that make one from another."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from robaudit._core.arrays import Indices, Mask
from robaudit._core.budget import Budget
from robaudit._kernel.claim import replay
from robaudit._kernel.region import Quadratic, Region, size_ruled_out
from robaudit._kernel.significance.critical import Factors
from robaudit._kernel.significance.rows import moves, press, signs, steps
from robaudit._kernel.significance.rows.cells import ScoreCells
from robaudit._kernel.significance.rows.conditions import Condition, Scales
from robaudit._kernel.significance.rows.joint import Joint, JointDesign, first_region
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.stage import KeptStage, Scene, VerdictProblem
from robaudit._kernel.significance.rows.tallies import top_sum_of_others
from robaudit._kernel.significance.rows.variance import Variances, cells_of
from robaudit._kernel.steps import End, InvalidStep, Sealed, Shrink, real, require, whole


@dataclass(frozen=True, eq=False)
class Situation(Sealed):
    """What the claims share that are about sets of at most k rows with all but the `kept` ones."""

    problem: VerdictProblem
    budget: Budget
    k: int
    factors: Factors
    kept: Mask
    promoted: Indices

    @cached_property
    def left(self) -> int:
        return self.k - int(np.count_nonzero(~self.kept))

    @cached_property
    def stage(self) -> KeptStage:
        try:
            with np.errstate(all="ignore"):
                return KeptStage.of(self.problem, self.kept, self.promoted)
        except np.linalg.LinAlgError as error:
            raise InvalidStep("a matrix could not be factored") from error

    @cached_property
    def cells(self) -> list[ScoreCells]:
        return cells_of(self.stage, self.problem.vcov)

    @cached_property
    def design(self) -> JointDesign:
        return JointDesign.of(self.stage)


@dataclass(frozen=True, eq=False)
class Verdict(Sealed):
    """What is known about a branch's sets that change the verdict, and have no row to spare.

    may_go: (all rows,) beside the rows that are gone, each of them holds only these.
    proven: each has more rows than this.
    estimates: limits on each one's estimate. If they are finite, each has D > 0.
    known: if given, the refits of a, x and e, in a scene that holds each of them.
    region, cut: if given, a joint ellipsoid that holds each one's refits, and a quadratic that is
        at most zero there.
    spans: limits on each one's score in some cells, in the joint's units but without ω. That falls
        for HC2 and HC3 as rows are ruled out.
    path: how this follows from the start of its branch.
    origin: the claim and the step from which its branch began, or None for the whole proof.
    """

    setting: Situation
    may_go: Mask
    proven: int = -1
    estimates: tuple[float, float] = (-np.inf, np.inf)
    known: list[Moved] | None = None
    region: Region | None = None
    cut: Quadratic | None = None
    spans: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    path: tuple[steps.Onward | steps.Drop | steps.Cap | End, ...] = ()
    origin: "tuple[Verdict, steps.Drop | steps.Cap] | None" = field(default=None, repr=False)

    @classmethod
    def about(cls, problem: VerdictProblem, k: int, budget: Budget) -> "Verdict":
        """Nothing yet, about every set of at most k rows."""
        rows, none = problem.regression.rows, np.empty(0, dtype=np.intp)
        k, everything = int(whole(k, 1, rows)), np.ones(rows, dtype=bool)
        return cls(
            Situation(problem, budget, k, problem.factors.at(k), everything, none), everything
        )

    @property
    def closed(self) -> bool:
        return self.proven >= self.setting.k

    @property
    def safe(self) -> int:
        """No set of 1 to this many rows changes the verdict. A claim on a branch cannot say."""
        require(self.origin is None, "the claim is about one branch only")
        return max(self.proven, 0)

    @property
    def proof(self) -> steps.VerdictProof:
        problem = self.setting.problem
        return steps.VerdictProof(problem.alpha, problem.side, self.setting.k, self.path)

    @cached_property
    def scene(self) -> Scene:
        """A row that has a column to itself changes nothing by going, so it is one to spare."""
        stage, left = self.setting.stage, self.setting.left
        free = np.flatnonzero(self.may_go[stage.rows] & ~stage.idle & (left > 0))
        is_same = self.known and len(self.known[0].scene.free) == len(free)
        return self.known[0].scene if self.known and is_same else Scene(stage, free, left)

    @property
    def is_trapped(self) -> bool:
        return self.known is not None and not any(moved.is_trial for moved in self.known)

    @cached_property
    def refits(self) -> list[Moved]:
        if self.known is None or not self.is_trapped:
            raise InvalidStep("the refits are not trapped yet")
        return [moved.among(self.scene) for moved in self.known]

    @cached_property
    def scales(self) -> Scales:
        setting = self.setting
        a, x, e = self.refits
        variances = Variances(setting.problem.vcov, setting.factors, setting.cells, a, x, e)
        return Scales(variances, is_loss=not setting.problem.side)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """Finite limits on the estimate. If they have crossed, no set is left."""
        low, high = self.scales.reach()
        low, high = max(low, self.estimates[0]), min(high, self.estimates[1])
        require(np.isfinite(high - low), "the denominator may reach zero")
        return max(low, 0.0) if self.setting.problem.side else low, high

    @cached_property
    def joint(self) -> Joint:
        setting = self.setting
        region = self.region or first_region(self.refits, self.reach)
        variances, is_loss = self.scales.variances, not setting.problem.side
        return Joint(variances, setting.design, region, self.spans, is_loss=is_loss)

    def sliced(self, slices: tuple[steps.Slice, ...]) -> list[tuple[float, float, list[Condition]]]:
        """Slices that cover the estimate's reach, each with its conditions."""
        require(0 < len(slices) <= 100, "the slices are too many or too few")
        low, high = self.reach
        if low > high:
            return []
        ends = np.clip(real([own.end for own in slices[:-1]], -1), low, high).tolist()
        require((np.diff(ends) >= 0).all(), "the slices are not in order")
        pairs = zip(pairwise([low, *ends, high]), slices, strict=True)
        return [(*ends, self.scales.conditions(*ends, own)) for ends, own in pairs]

    def then(self, step: steps.Onward) -> "Verdict":
        """What follows by one step. Raises `InvalidStep` if it does not apply."""
        try:
            with np.errstate(all="ignore"):
                return replace(_onward(self, step), path=(*self.path, step))
        except np.linalg.LinAlgError as error:
            raise InvalidStep("a matrix could not be factored") from error

    def branch(self, step: steps.Drop | steps.Cap) -> "Verdict":
        """The start of a branch about those of the sets that hold a row, or pass a limit."""
        if self.closed:
            # A replay that closed early has skipped the steps that this one may need.
            return replace(self, path=(), origin=(self, step))
        if isinstance(step, steps.Cap):
            return replace(self._spanned(step, is_beyond=True), path=(), origin=(self, step))
        setting, others = self.setting, self._others(step)
        start = Verdict(
            setting, self.may_go & others, self.proven, self.estimates, origin=(self, step)
        )
        if not (self.may_go[~others].all() and setting.left):
            return replace(start, proven=setting.k)
        return replace(start, setting=replace(setting, kept=setting.kept & others))

    def beside(self, branch: "Verdict") -> "Verdict":
        """The sets that are left once a branch of this claim is closed."""
        if not branch.closed or branch.origin is None or branch.origin[0] is not self:
            raise InvalidStep("this is no closed branch of the claim")
        step = branch.origin[1]
        rest = replace(self, path=(*self.path, step, *branch.path, End()))
        if self.closed:
            return rest
        if isinstance(step, steps.Cap):
            return replace(self._spanned(step, is_beyond=False), path=rest.path)
        return replace(rest, may_go=self.may_go & self._others(step))

    def _others(self, step: steps.Drop) -> Mask:
        return np.asarray(np.arange(len(self.may_go)) != whole(step.row, 0, len(self.may_go) - 1))

    def _spanned(self, step: steps.Cap, *, is_beyond: bool) -> "Verdict":
        joint = self.joint
        if not step.is_score:
            limits = [np.array(end) for end in (joint.region.low, joint.region.high)]
            limits[bool(step.is_above) != is_beyond][whole(step.row, 0, len(limits[0]) - 1)] = real(
                step.limit
            )
            return replace(self, region=joint.region.within(*limits), cut=None)
        cell = int(joint.cells.code[whole(step.row, 0, len(joint.cells.code) - 1)])
        weight = float(joint.weights[joint.cells.firsts[cell]])
        require(weight > 0, "the cell has no score")
        low, high, limit = (own / weight for own in (*joint.span(cell), float(real(step.limit))))
        span = (
            (limit, max(high, limit))
            if bool(step.is_above) == is_beyond
            else (min(low, limit), limit)
        )
        return replace(self, region=joint.region, cut=None, spans={**self.spans, cell: span})


def replay_verdict(problem: VerdictProblem, proof: steps.VerdictProof, budget: Budget) -> int:
    """The size up to which these steps show that no set changes the verdict."""
    require((proof.alpha, proof.side) == (problem.alpha, problem.side), "it is about another test")
    claim = Verdict.about(problem, proof.k, budget)
    for step in proof.steps:
        require(not budget.exhausted, "the check was stopped")
        if isinstance(step, End):
            if claim.origin is None:
                raise InvalidStep("no branch is open")
            claim = claim.origin[0].beside(claim)
        elif isinstance(step, steps.Drop | steps.Cap):
            claim = claim.branch(step)
        elif not claim.closed:
            # Under other rounding, a branch may close a step early.
            claim = claim.then(step)
        claim = replace(claim, path=()) if len(claim.path) > 1000 else claim
    return claim.safe


def _onward(claim: Verdict, step: steps.Onward) -> Verdict:
    """The rules. Each keeps what `Verdict` says true."""
    setting = claim.setting
    match step:
        case steps.Promote():
            promoted = whole(step.buckets, 0, len(claim.may_go), -1)
            return replace(
                claim,
                setting=replace(setting, promoted=promoted),
                known=None,
                region=None,
                cut=None,
                spans={},
            )
        case steps.Suppose():
            return replace(claim, known=_supposed(claim, step))
        case steps.Pass():
            return replace(claim, known=_passed(claim, step))
        case steps.Weigh():
            return _weighed(claim, step)
        case steps.Press():
            return _pressed(claim, step)
        case steps.Blend():
            cut = claim.joint.squeeze(step.places, step.weights)
            cut = cut if claim.cut is None else cut + claim.cut
            proven = setting.k if cut.pencil.least() > 0 else claim.proven
            return replace(claim, region=claim.joint.region, cut=cut, proven=proven)
        case Shrink() if claim.cut is not None:
            return replace(claim, region=claim.joint.shrunk(claim.cut, step), cut=None)
        case steps.Lengthen():
            sign = signs.lengthened(setting.problem, setting.factors, step.balance)
            proven = min(replay(sign, step.proof, setting.budget), setting.k)
            return replace(claim, proven=max(claim.proven, proven))
    raise InvalidStep("the step is of another kind")


def _supposed(claim: Verdict, step: steps.Suppose) -> list[Moved]:
    stage, radii = claim.setting.stage, real(step.radii, 3)
    require((radii > 1e-100).all(), "the radii are not positive")
    trials = zip(stage.vectors, stage.errors.tolist(), radii.tolist(), strict=True)
    return [replace(Moved.in_ball(claim.scene, *trial), is_trial=True) for trial in trials]


def _passed(claim: Verdict, step: steps.Pass) -> list[Moved]:
    """For OLS, a is x, and is tightened only once."""
    require(claim.known and step.kind in ("lengths", "hat", "ellipsoid"), "the pass does not apply")
    first = 0 if claim.setting.problem.regression.is_iv else 1
    refits = [moved.among(claim.scene) for moved in (claim.known or [])[first:]]
    if step.kind == "lengths":
        refits = [moves.by_lengths(moved) for moved in refits]
    elif step.kind == "hat":
        refits = moves.by_hat(refits, claim.setting.budget)
    else:
        prices = real(step.prices, 3)[first:].tolist()
        require(min(prices) > 1e-200, "a price is not positive")
        refits = list(map(moves.by_ellipsoid, refits, prices))
    sums = (own.anywhere.half.sum() + own.going.half.sum() + own.radius for own in refits)
    require(np.isfinite(sum(sums)), "a sum overflowed")
    return refits[:first] + refits


def _weighed(claim: Verdict, step: steps.Weigh) -> Verdict:
    """A slice is open if some set might meet one of its conditions, and so is a row or a size."""
    scene, ends, spare = claim.scene, list[float](), 0
    is_open = np.zeros(len(scene.free), dtype=bool)
    for low, high, conditions in claim.sliced(step.slices):
        for surplus in map(claim.scales.surplus, conditions):
            if surplus.most(scene.left) >= 0:
                ends += [low, high]
                others = top_sum_of_others(surplus.rows, scene.left - 1)
                is_open |= surplus.constant + surplus.rows + others >= 0
                spare = max(spare, scene.left - surplus.fewest(scene.left) + 1)
    proven = max(claim.proven, claim.setting.k - spare)
    may_go = np.zeros(len(claim.may_go), dtype=bool)
    may_go[scene.stage.rows[scene.free[is_open]]] = True
    estimates = (min(ends), max(ends)) if ends else claim.estimates
    return replace(claim, may_go=may_go, proven=proven, estimates=estimates)


def _pressed(claim: Verdict, step: steps.Press) -> Verdict:
    cut = press.cut(claim.joint, step)
    proven = size_ruled_out(cut, claim.setting.k, float(real(step.price)))
    return replace(claim, region=claim.joint.region, cut=cut, proven=max(claim.proven, proven))
