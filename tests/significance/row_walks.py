"""Random walks through the rules. After each step, all that a `Verdict` says is checked."""

from dataclasses import replace

import numpy as np

from robaudit._certify.significance.branching import weigh
from robaudit._certify.significance.presser import Presser
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.rows.steps import Blend, Cap, Drop, Promote, Weigh
from robaudit._kernel.steps import Shrink, require
from tests.significance.joint_lemmas import escape, place_in, random_press, value
from tests.significance.row_lemmas import slice_of
from tests.significance.row_scenes import (
    ERRORS,
    ROWS,
    Refits,
    claim_of,
    excess,
    in_cells,
    subsets,
)


def finished(work):
    """The result of one of the prover's paced tasks."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def _tests(claim):
    """The refits of all sets, and half the width of each one's confidence interval."""
    setting, scene = claim.setting, claim.scene
    refits = Refits(scene, subsets(len(scene.free), scene.left))
    factors = setting.factors.low if setting.problem.side else setting.factors.high
    variance = refits.variance(setting.problem.vcov, factors, refits.estimate)
    half = np.sqrt(np.where(variance >= 0, variance, np.nan)) / (abs(refits.denominator) + 1e-30)
    return refits, half


class Walk:
    """A claim, and its sets in question as (sets, all rows). Few are, and some only just."""

    def __init__(self, g, errors):
        first = claim_of(g, errors)
        problem, (refits, half) = first.setting.problem, _tests(first)
        require(np.isfinite(half[0]) and len(half) > 1, "no standard error")
        ends = np.sort((refits.estimate - half)[np.isfinite(half)])[:: -1 if problem.side else 1]
        edge = ends[min(g.pick("in question", 0, 0, 2), len(ends) - 1)]
        edge += -1e-6 if problem.side else 1e-6
        regression, sign = problem.regression, problem.side or np.sign(problem.fitted.estimate)
        outcome = sign * regression.outcome - edge * regression.regressor
        self.g, self.claim = g, claim_of(g, errors, replace(regression, outcome=outcome))

        refits, half = _tests(self.claim)
        is_changed = refits.estimate > half if problem.side else ~(abs(refits.estimate) > half)
        self.sets = refits.kept[is_changed & ~refits.is_emptying] == 0

    def refits(self):
        scene = self.claim.scene
        refits = Refits(scene, self.sets[:, scene.stage.rows[scene.free]])
        require(len(refits.goes) and refits.has_rank.all(), "no set is left")
        return refits

    def scores(self, refits):
        joint = self.claim.joint
        terms = refits.residuals[0] * refits.at(refits.estimate) * joint.weights
        return in_cells(terms, joint.cells.code) / joint.design.lengths[[0, 2]].prod()

    def fails_by(self):
        claim = self.claim
        is_ruled_out = self.sets & claim.setting.kept & ~claim.may_go
        if is_ruled_out.any() or (self.sets.sum(axis=1) <= claim.proven).any():
            return 1.0
        refits, (low, high) = self.refits(), np.clip(claim.estimates, -1e30, 1e30)
        found = [excess(refits.estimate, high), excess(low, refits.estimate)]
        if claim.is_trapped:
            found += [refits.escape(moved, place) for place, moved in enumerate(claim.refits)]
        if claim.region is not None:
            found.append(escape(claim.region, claim.setting.design.columns, refits.theta()))
        if claim.cut is not None:
            found.append(excess(value(claim.cut, place_in(claim.region, refits.theta())), 0.0))
        for cell, (low, high) in claim.joint.spans.items() if claim.spans else ():
            scores = self.scores(refits)[:, cell]
            found += [excess(scores, high), excess(low, scores)]
        return max(found)

    def trap(self, _g):
        return replace(self.claim, known=self.refits().moved(self.g))

    def by_prover(self, _g):
        return finished(weigh(self.claim, 1.0, 2)).claim

    def weigh(self, g):
        refits = self.refits()
        ends = refits.estimate[0] + np.sort(g("ends", 3)) * g.power("apart", -2, 0)
        root = abs(refits.estimate[0] * refits.denominator[0])
        slices = [slice_of(_Named(g, place), end, root) for place, end in enumerate(ends.tolist())]
        return self.claim.then(Weigh(tuple(slices)))

    def press(self, g):
        joint, refits = self.claim.joint, self.refits()
        if g.pick("proposed", False, True) and len(joint.scene.free):
            with np.errstate(all="ignore"):
                return self.claim.then(Presser(joint).propose(joint))
        root = np.sqrt(joint.factor) * np.linalg.norm(self.scores(refits)[0])
        step = random_press(g, joint, refits.goes[0], float(root))
        return self.claim.then(replace(step, price=step.price * g.pick("dear", 1, 1e3, 1e5)))

    def blend(self, g):
        count = len(self.claim.joint.region.low)
        return self.claim.then(Blend(np.arange(count), g.share("blend", 2 * ROWS)[:count] ** 4))

    def shrink(self, g):
        claim = self.claim if self.claim.cut else self.blend(g)
        multipliers = claim.cut.pencil.size * g.power("shrinking", -2, 0.5, 3)
        return claim.then(Shrink(1e29, multipliers, 1e-3))

    def promote(self, g):
        return self.claim.then(Promote(np.arange(g.pick("promoted", 1, 2))))

    def drop(self, g):
        row = int(np.argmax(g("dropped", ROWS) + self.sets[0]))
        require(self.claim.setting.kept[row], "the row is gone")
        return self._either(Drop(row), self.sets[:, row])

    def cap(self, g):
        refits, joint, is_score = self.refits(), self.claim.joint, g.pick("score", False, True)
        values = refits.theta() @ joint.design.columns.T
        values = self.scores(refits)[:, joint.cells.code] if is_score else values
        place, is_above = int(g.share("capped") * values.shape[1]), g.pick("above", False, True)
        limit = float(values[0, place] + 1e-4 * g("limit"))
        is_beyond = (values[:, place] > limit) == is_above
        return self._either(Cap(place, limit, is_above, is_score), is_beyond)

    def _either(self, step, is_inside):
        """Into the branch, or past it as if its sets had been ruled out. The first set stays."""
        branch, self.sets = self.claim.branch(step), self.sets[is_inside == is_inside[0]]
        return branch if is_inside[0] else self.claim.beside(replace(branch, proven=ROWS))


class _Named:
    """A genome's draws under other names, so that each step has its own."""

    def __init__(self, g, prefix):
        self.g, self.prefix = g, prefix

    def __call__(self, name, *shape):
        return self.g(f"{self.prefix} {name}", *shape)

    def __getattr__(self, method):
        return lambda name, *rest: getattr(self.g, method)(f"{self.prefix} {name}", *rest)


def walk(g, moves, errors=ERRORS):
    own, worst = Walk(g, errors), -0.99
    require(len(own.sets), "no set is in question")
    for place in range(7):
        draws = _Named(g, place)
        move = draws.pick("move", *moves)
        move = move if own.claim.is_trapped or move in ("by_prover", "drop") else "trap"
        try:
            own.claim = getattr(own, move)(draws)
            worst = max(worst, own.fails_by())
        except InvalidStep:
            continue
        if worst > 0:
            break
    return worst


def capping(g):
    g.held |= {"buckets": "none", "side": 0, "free": 5}
    return walk(g, ("cap", "cap", "drop", "press"), ("cluster", "hc2"))


_JOINT = ("press", "press", "shrink", "blend", "cap", "cap", "drop", "weigh", "promote")
LEMMAS = {
    "screening": lambda g: walk(g, ("weigh", "weigh", "weigh", "by_prover", "drop", "promote")),
    "capping": capping,
    "pressing": lambda g: walk(g, _JOINT, ("cluster", "hc1", "hc2")),
}
