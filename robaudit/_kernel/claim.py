"""Claims, and the rules that make one from another. Nothing else makes a claim."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._core.regression import Regression
from robaudit._kernel import box, cut, detours, steps
from robaudit._kernel.case import Case
from robaudit._kernel.frame import Frame, Span, anchored, build_frame, orthonormal, plain_layout
from robaudit._kernel.region import INFLATE, Quadratic, Region, shrunk_by, size_ruled_out
from robaudit._kernel.steps import InvalidStep, Step, distinct, real, require, whole
from robaudit._kernel.view import View


@dataclass(frozen=True)
class Ground:
    """What every claim about one sign problem shares."""

    problem: SignProblem
    budget: Budget

    @cached_property
    def regression(self) -> Regression:
        regression = self.problem.regression
        levels = sum(effect.levels for effect in regression.effects)
        require(levels <= 2000 and levels * regression.rows <= 2**27, "the effects are too many")
        return regression.expanded()

    @cached_property
    def user(self) -> Span:
        layout = plain_layout(self.problem.rows)
        return orthonormal(anchored(self.regression, layout), layout)


@dataclass(frozen=True, eq=False)
class Claim:
    """What is known about the sets of a branch that reach the target.

    proven: each of them has more rows than this.
    region: if given, it holds each one's fit in the `frame`.
    cut: if given, it is at most zero at each one's fit.
    path: how this follows from the start of its branch, which `origin` names.
    """

    ground: Ground
    case: Case
    proven: int
    frame: Frame | None = None
    region: Region | None = None
    cut: Quadratic | None = None
    path: tuple[Step, ...] = ()
    origin: object = field(default_factory=object)

    @classmethod
    def about(cls, problem: SignProblem, budget: Budget) -> "Claim":
        """Nothing yet, about every set of rows."""
        ground = Ground(problem, budget)
        return cls(ground, Case.everything(problem.rows, problem.rows), -1, origin=ground)

    @property
    def safe(self) -> int:
        """No set of 1 to this many rows reaches the target. A claim on a branch cannot say."""
        require(self.origin is self.ground, "the claim is about one branch only")
        return max(self.proven, 0)

    @property
    def closed(self) -> bool:
        return self.proven >= self.case.k

    @cached_property
    def view(self) -> View:
        if self.frame is None or self.region is None:
            raise InvalidStep("there is no region yet")
        return View.of(self.frame, self.case, self.region)

    def then(self, step: steps.Advance) -> "Claim":
        """What follows by one step. Raises `InvalidStep` if it does not apply."""
        require(not self.closed or isinstance(step, steps.Narrow), "the branch is already closed")
        try:
            with np.errstate(all="ignore"):
                return _advance(self, step)
        except np.linalg.LinAlgError as error:
            raise InvalidStep("a matrix could not be factored") from error

    def split(self, step: steps.Branch) -> "Fork":
        """Two claims whose sets together include all of this one's."""
        if isinstance(step, steps.Quota):
            rows = distinct(step.rows, len(self.case.cost))
            require((self.case.cost[rows] == 1).all(), "a row is already decided")
            within, beyond = self.case.split(rows, int(whole(step.most, 0, len(rows) - 1)))
            proven = max(self.proven, min(beyond.spent - 1, beyond.k))
            sides = replace(self, case=within), replace(self, case=beyond, proven=proven)
        elif self.closed:
            # A replay that closed early has skipped the steps that would make this region.
            sides = self, self
        else:
            require(isinstance(step, steps.Halve), "the step does not branch")
            direction = real(step.direction, self.view.rows.moves.shape[1])
            offset, flat = float(real(step.offset)), np.zeros((len(direction),) * 2)
            below, above = Quadratic(-offset, direction, flat), Quadratic(offset, -direction, flat)
            sides = replace(self, cut=below), replace(self, cut=above)
        first, second = (replace(side, path=(), origin=object()) for side in sides)
        return Fork(self, step, first, second)


@dataclass(frozen=True)
class Fork:
    """A claim, and the starts of the two branches into which a step splits it."""

    parent: Claim
    step: steps.Branch
    first: Claim
    second: Claim

    def join(self, first: Claim, second: Claim) -> Claim:
        """The parent, with what is proven on both branches."""
        is_own = first.origin is self.first.origin and second.origin is self.second.origin
        require(is_own, "these are not the branches of this step")
        proven = max(self.parent.proven, min(first.proven, second.proven))
        taken = (self.step, *first.path, steps.End(), *second.path, steps.End())
        return replace(self.parent, proven=proven, path=self.parent.path + taken)


def replay(problem: SignProblem, proof: Iterable[Step], budget: Budget) -> int:
    """The size up to which these steps show that no set brings N(S) down to the margin, or −1."""
    return follow(Claim.about(problem, budget), proof).proven


def follow(claim: Claim, proof: Iterable[Step]) -> Claim:
    """What these steps, whose branches all end, make of a claim. Its `path` may be cut short."""
    forks: list[tuple[Fork, Claim | None]] = []
    for step in proof:
        require(not claim.ground.budget.exhausted, "the check was stopped")
        if isinstance(step, steps.End):
            require(forks, "no branch is open")
            fork, first = forks.pop()
            forks += [(fork, claim)] if first is None else []
            claim = fork.second if first is None else fork.join(first, claim)
        elif isinstance(step, steps.Branch):
            forks.append((claim.split(step), None))
            claim = forks[-1][0].first
        elif not claim.closed:
            # Under other rounding, a branch may close a step early.
            claim = claim.then(step)
        claim = replace(claim, path=()) if len(claim.path) > 1000 else claim
    require(not forks, "a branch is left open")
    return claim


def _advance(claim: Claim, step: steps.Advance) -> Claim:
    """The rules. Each keeps what `Claim` says true."""
    ground, case, frame = claim.ground, claim.case, claim.frame
    after = replace(claim, path=(*claim.path, step))
    match step:
        case steps.Narrow():
            return replace(after, case=replace(case, k=int(whole(step.k, 0, case.k))))
        case steps.Detours():
            proven = min(detours.proven_size(ground.problem, step), case.k)
            return replace(after, proven=max(claim.proven, proven))
        case steps.Layout():
            frame = build_frame(ground.problem, ground.regression, ground.user, step)
            return replace(after, frame=frame, region=None, cut=None)
        case steps.Cut():
            return _with_cut(after, cut.bound(claim.view, step), step, claim.view)
        case steps.Sphere() if frame is not None:
            view = trial_ellipsoid(frame, case, step.axes)
            found = cut.bound(view, step.cut)
            require(step.cut.steady, "a first region needs a steady cut")
            if len(step.axes) and not found.pencil.least(inside=False) > 0:
                raise InvalidStep("the cut is not positive on the surface", found)
            return _with_cut(replace(after, region=view.region), found, step.cut, view)
        case steps.Box() if frame is not None:
            view = trial_box(frame, case, step.low, step.high)
            low, high = box.image(view, ground.budget)
            if not ((low > view.region.low) & (high < view.region.high)).all():
                raise InvalidStep("the box is not mapped into itself", (low, high))
            return replace(after, region=(claim.region or view.region).within(low, high))
        case steps.Tighten():
            low, high = box.image(claim.view, ground.budget)
            return replace(after, region=claim.view.region.within(low, high))
        case steps.Squeeze():
            return replace(after, cut=_squeezed(claim.view, step))
        case steps.Shrink() if claim.cut is not None and frame is not None:
            region = shrunk_by(claim.view.region, frame.wide.columns, claim.cut, step)
            return replace(after, region=region, cut=None)
    raise InvalidStep("the step needs a frame or a cut that is not there")


def trial_ellipsoid(frame: Frame, case: Case, axes: steps.Array) -> View:
    """An ellipsoid about zero that is not yet known to hold anything."""
    rows, width = frame.wide.columns.shape
    axes, unlimited = real(axes, width, width), np.full(rows, np.inf)
    lengths = np.linalg.svd(axes, compute_uv=False)
    require((lengths > 1e-6 * lengths.max(initial=1e-24)).all(), "the ellipsoid is flat")
    return View.of(frame, case, Region(np.zeros(width), axes, -unlimited, unlimited))


def trial_box(frame: Frame, case: Case, low: steps.Array, high: steps.Array) -> View:
    """A box about zero, inside a ball that holds all of it."""
    rows, width = frame.wide.columns.shape
    low, high = real(low, rows), real(high, rows)
    require((low < 0).all() and (high > 0).all(), "the box does not hold zero")
    radius = np.linalg.norm(np.maximum(high, -low)) * (1 + 3 * frame.error + INFLATE)
    return View.of(frame, case, Region(np.zeros(width), radius * np.eye(width), low, high))


def _with_cut(claim: Claim, found: Quadratic, step: steps.Cut, view: View) -> Claim:
    proven = size_ruled_out(found, claim.case.k, float(real(step.price)))
    claim = replace(claim, cut=found, proven=max(claim.proven, proven))
    # The view was just computed from what the new claim holds.
    vars(claim)["view"] = view
    return claim


def _squeezed(view: View, step: steps.Squeeze) -> Quadratic:
    """Σ weight·(Δ − low)·(Δ − high), which no interval lets be positive."""
    rows, weights = view.rows, real(step.weights, len(view.rows.low))
    require((weights >= 0).all(), "a weight is negative")
    constant = weights @ (rows.low * rows.high) - 8 * view.frame.rounding * weights @ rows.radius**2
    gradient = -(weights * (rows.low + rows.high)) @ rows.moves
    return Quadratic(float(constant), gradient, (rows.moves * weights[:, None]).T @ rows.moves)
