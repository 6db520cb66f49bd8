"""Random and damaged proofs, and a walk through a proof that holds each claim against the truth."""

from contextlib import suppress
from dataclasses import fields, is_dataclass, replace

import numpy as np

from robaudit._core.budget import Budget
from robaudit._kernel import Claim, InvalidStep, steps
from tests.kernel.climbing import Genome
from tests.kernel.lemmas import draw_first_region, fits_of, outside, value_at
from tests.kernel.scenes import about, all_sets, draw_cut, draw_layout, draw_regression, refits
from tests.oracles.enumeration import dense_controls


def numerators(problem, sets):
    """(o,) N(S) without each of the (o, n) sets."""
    regression = problem.regression
    columns = dense_controls(regression) * np.sqrt(regression.weights)[:, None]
    columns = np.column_stack([columns, 0 * problem.a])
    columns /= np.linalg.norm(columns, axis=0) + 1e-300
    return (~sets * problem.a - refits(columns, sets) @ problem.a) @ problem.b


class Walk:
    """Takes steps, skips the invalid ones, and keeps the worst violation of any claim.

    sets: (o, n) those that reach the target and belong to the present branch.
    """

    def __init__(self, problem, sets):
        self.claim, self.sets = Claim.about(problem, Budget()), sets
        self.forks, self.taken, self.worst = [], [], -1.0

    def take(self, step):
        with suppress(InvalidStep):
            if isinstance(step, steps.End):
                self._end()
            elif isinstance(step, steps.Branch):
                self._split(step)
            else:
                self.claim = self.claim.then(step)
            self.taken.append(step)
            self.worst = max(self.worst, self._violation())

    def finish(self):
        while self.forks:
            self.take(steps.End())

    def _points(self, sets):
        region = self.claim.region
        return np.linalg.solve(region.axes, (fits_of(self.claim.frame, sets) - region.centre).T).T

    def _split(self, step):
        fork = self.claim.split(step)
        if isinstance(step, steps.Quota):
            beyond = self.sets[:, step.rows].sum(axis=1) > step.most
        elif self.claim.closed:
            beyond = np.zeros(len(self.sets), dtype=bool)
        else:
            beyond = self._points(self.sets) @ step.direction > step.offset
        self.forks.append((fork, None, self.sets, beyond))
        self.claim, self.sets = fork.first, self.sets[~beyond]

    def _end(self):
        steps.require(self.forks, "no branch is open")
        fork, first, sets, beyond = self.forks.pop()
        if first is None:
            self.forks.append((fork, self.claim, sets, beyond))
            self.claim, self.sets = fork.second, sets[beyond]
        else:
            self.claim, self.sets = fork.join(first, self.claim), sets

    def _violation(self):
        claim, sizes = self.claim, self.sets.sum(axis=1)
        sets = self.sets[sizes <= claim.case.k]
        found = [claim.proven + 0.5 - sizes.min(initial=10**6)]
        if len(sets) and claim.region is not None:
            found.append(outside(claim.frame, claim.region, sets) - 1e-7)
        if len(sets) and claim.cut is not None:
            size = abs(claim.cut.constant) + claim.cut.pencil.size
            found.append(value_at(claim.cut, self._points(sets)).max() / size - 1e-7)
        return max(found)


def draw_step(g, claim, is_open):
    """A step of the right shape for the claim, with random multipliers."""
    rows = len(claim.case.cost)
    if claim.closed:
        return steps.End()
    if claim.frame is None:
        return draw_layout(g, claim.ground.regression)
    if claim.region is None and g.pick("start", True, True, False):
        return draw_first_region(g, claim, g.pick("first", "sphere", "box", "box"))
    if claim.cut is not None and g.pick("shrink", True, False):
        multipliers = claim.cut.pencil.ladder()[g.pick("rung", 25, 35, 45) :: 10]
        return steps.Shrink(claim.cut.constant, multipliers, g.pick("shortest", 0.0, 0.3, 1.0))
    others = (
        "narrow",
        "layout",
        "tighten",
        "squeeze",
        "halve",
        "quota",
        "end" if is_open else "quota",
    )
    match g.pick("step", *others, *["plain", "nodes", "lists"] * 2) if claim.region else "quota":
        case "narrow":
            return steps.Narrow(claim.case.k + g.pick("by", -1, 1))
        case "layout":
            return draw_layout(g, claim.ground.regression)
        case "tighten":
            return steps.Tighten()
        case "squeeze":
            return steps.Squeeze(g.power("weights", -2, 2, rows) - g.pick("negative", 0, 0, 1))
        case "halve":
            return steps.Halve(g("direction", len(claim.region.centre)), g("offset") / 4)
        case "quota":
            chosen = np.argsort(g("rows", rows))[: g.pick("size", 1, 1, 2, 5)]
            return steps.Quota(chosen, g.pick("most", *range(len(chosen))))
        case "end":
            return steps.End()
        case kind:
            return draw_cut(g, claim.view, kind=kind, steady=g.pick("steady", False, False, True))


def random_walk(g):
    """The margin is just above N(S) of the best small set, which so reaches the target."""
    regression = draw_regression(g, 9, widths=(0, 0, 1, 1, 2), slopes=(0, 0, 0, 1))
    outcome = regression.outcome + regression.regressor * g.power("effect", -0.5, 0.7)
    problem = about(replace(regression, outcome=outcome)).ground.problem
    sets = all_sets(9)[all_sets(9).sum(axis=1) <= 4]
    values, size = numerators(problem, sets), g.pick("truth", 1, 2, 2, 3)
    # A level of 10⁸ leaves the brute force about eight digits.
    doubt = 1e-6 * np.linalg.norm(problem.a) * np.linalg.norm(problem.b)
    margin = max(values[sets.sum(axis=1) <= size].min(), 0) + 2 * doubt
    walk = Walk(replace(problem, margin=margin), sets[values <= margin - doubt])
    walk.take(steps.Narrow(size + g.pick("beyond", 0, 0, 1)))
    rng = np.random.default_rng(int(1e9 * g.share("proof")))
    for _ in range(12):
        with suppress(InvalidStep):
            walk.take(draw_step(Genome(rng), walk.claim, bool(walk.forks)))
    walk.finish()
    return walk


def damaged(value, rng):
    """A step, or a part of one, with one of its numbers or arrays changed."""
    if is_dataclass(value):
        names = [field.name for field in fields(value)]
        name = rng.choice(names) if names else None
        return replace(value, **{name: damaged(getattr(value, name), rng)}) if name else value
    if isinstance(value, tuple):
        parts = [damaged(part, rng) for part in value]
        return tuple([parts, parts, value[1:], value + value][rng.integers(4)])
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        return not value if isinstance(value, bool) else value
    some = rng.random(array.shape) < max(0.2, 1 / max(array.size, 1))
    changes = [
        lambda: -array,
        lambda: 0 * array,
        lambda: array + some * rng.choice([-1, 1]),
        lambda: rng.permutation(array.ravel()).reshape(array.shape),
        lambda: np.atleast_1d(array)[: rng.choice([0, 1, -1])],
        lambda: np.atleast_1d(array)[..., :1],
        lambda: array.astype(rng.choice(["f2", "i1", "u8", "c8", "?", "O", "U3"])),
        lambda: np.where(some, rng.choice([np.nan, np.inf, -np.inf, 1e29, -1e29, 5e-324]), array),
    ]
    if array.dtype.kind == "f":
        changes += 3 * [
            lambda: array * rng.choice([0.5, 0.9, 0.99, 1.01, 2]),
            lambda: array * 10.0 ** rng.choice([-300, -25, -6, -2, 2, 6, 25]),
            lambda: array * rng.standard_normal(array.shape),
        ]
    with np.errstate(all="ignore"):
        return changes[rng.integers(len(changes))]()


def damaged_proof(proof, rng):
    """Some steps are changed, repeated, swapped or left out. Most such proofs also aim higher."""
    rise = rng.choice([0, 1, 1, 2])
    proof = [steps.Narrow(s.k + rise) if isinstance(s, steps.Narrow) else s for s in proof]
    for _ in range(rng.integers(1, 3)):
        one, other = rng.integers(len(proof), size=2)
        match rng.integers(9):
            case 0:
                proof[one], proof[other] = proof[other], proof[one]
            case 1:
                proof.insert(one, proof[other])
            case 2:
                proof = proof[:one] + proof[one + 1 + other // 2 :] or proof
            case _:
                proof[one] = damaged(proof[one], rng)
    return proof
