"""Bounds on significance by rows against an oracle that tests every set by itself.

ROBAUDIT_EXHAUSTIVE=1 (`make exhaustive`) takes 3,000 problems, and prints how many were exact.
"""

from collections import Counter
from itertools import count, islice

import numpy as np
import pytest

from robaudit._certify.significance import bound_verdict
from robaudit._certify.significance.branching import weigh
from robaudit._certify.significance.pressing import press
from robaudit._core.budget import Budget
from robaudit._core.goals import Significance
from robaudit._data import open_source
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.rows import replay_verdict, verdict_problems
from robaudit._kernel.significance.rows.steps import Drop, Press, Promote
from robaudit._kernel.significance.rows.verdict import Verdict
from robaudit._model import Specification, build_model
from robaudit._search import search
from tests.audit.samples import panel
from tests.kernel.climbing import EXHAUSTIVE
from tests.oracles import significance as oracle
from tests.significance.joint_lemmas import escape
from tests.significance.row_problems import KINDS, by_rows
from tests.significance.row_scenes import Refits
from tests.significance.row_walks import finished

pytestmark = pytest.mark.filterwarnings("error")
PROBLEMS = 150 if EXHAUSTIVE else 1


def proofs(model, goal, most, effort):
    """The bound for each way of changing the verdict. Each is replayed by the kernel alone."""
    bounds = []
    for problem in verdict_problems(model.regression, model.fit, goal):
        enough = min([most, *(bound.lower - 1 for bound in bounds)])
        bound = bound_verdict(problem, most=most, budget=Budget(), effort=effort, enough=enough)
        if bound.lower > 1:
            assert replay_verdict(problem, bound.proof, Budget()) + 1 == bound.lower
        bounds.append(bound)
    return bounds


def solved(kind):
    """Problems whose oracle has a set, with their seeds and that set."""
    for seed in count(1000 * KINDS.index(kind) + KINDS.index(kind) % 4):
        problem = by_rows(kind, seed)
        most = 4 if problem.sample.rows > 22 else 5
        rows = oracle.smallest_set(problem.sample, most, flip=problem.aim == "flip")
        if rows is not None and (EXHAUSTIVE or len(rows) > 1):
            yield seed, problem, rows


def assert_stays_open(problem, rows, gone):
    """A deep search would come to the branch that has lost some of the set. It must not close."""
    verdict = oracle.without(problem.sample, [rows]).verdict[0]
    ways = verdict_problems(problem.regression, problem.fit, problem.goal)
    (way,) = (own for own in ways if own.side in (0, verdict))
    claim = Verdict.about(way, len(rows), Budget())
    for row in rows[:gone].tolist():
        claim = claim.branch(Drop(row))
    try:
        if not loses_rank(problem, rows):
            claim = finished(weigh(claim, 1.0, 2)).claim
    except InvalidStep:
        return False
    assert not claim.closed and claim.may_go[rows[gone:]].all()
    return claim.is_trapped


def loses_rank(problem, rows):
    """Such a set has a row to spare, so the claims are about a part of it."""
    model = problem.regression.dense()
    design = np.column_stack(
        [model.controls, model.bucket[:, None] == range(model.bucket.max() + 1)]
    )
    return np.linalg.matrix_rank(np.delete(design, rows, axis=0)) < np.linalg.matrix_rank(design)


@pytest.mark.parametrize("kind", KINDS)
def test_no_bound_is_above_the_truth(kind):
    """The prover is asked for the truth itself. A few problems get the work to become exact."""
    counts = Counter()
    for place, (seed, problem, rows) in enumerate(islice(solved(kind), PROBLEMS)):
        error, is_thorough = oracle.full(problem.sample).error[0], place % 30 == 29
        assert problem.model.standard_error.value == pytest.approx(error, rel=1e-4), seed
        bounds = proofs(problem.model, problem.goal, len(rows), 0.1 if is_thorough else 0.004)
        lower = min(bound.lower for bound in bounds)
        assert lower <= len(rows), seed
        counts["trapped"] += assert_stays_open(problem, rows, max(len(rows) - seed % 3, 0))
        if len(rows) > 1:
            name = "thorough" if is_thorough else "brief"
            counts.update(
                {name: 1, f"{name} above 1": lower > 1, f"{name} exact": lower == len(rows)}
            )
    print(kind, dict(counts))
    assert counts["trapped"] > 0 or not EXHAUSTIVE


# Rows, the true slope, the formula, and how the errors are estimated.
MID_SIZED = [
    (400, 0.3, "y ~ x + z", {"cluster": "village"}),
    (600, 0.25, "outcome ~ z | d ~ offer", {"vcov": "hc1", "weights": "w"}),
    (500, -0.02, "y ~ x + z | village", {"cluster": "village"}),
    (2000, 0.2, "y ~ x + z | village", {"cluster": "village", "weights": "w"}),
    (2000, 0.15, "y ~ x + z", {"vcov": "hc1"}),
    (1500, 0.0, "outcome ~ z | village | d ~ offer", {"cluster": "village"}),
    (1000, 0.13, "y ~ x + z | g", {"cluster": "village"}),
    (1000, 0.2, "y ~ x + z", {"vcov": "hc3"}),
    (1200, 0.0, "y ~ x + z", {"vcov": "hc2"}),
]


@pytest.mark.parametrize(
    ("rows", "slope", "formula", "options"), MID_SIZED[: None if EXHAUSTIVE else 1]
)
def test_the_joint_ellipsoid_stays_below_the_searches(rows, slope, formula, options):
    model = build_model(open_source(panel(rows, 1, slope)), Specification(formula, **options))
    goal = Significance(0.05, False, model.vcov)
    sets = search(model.regression, model.fit, goal, most=rows // 5, budget=Budget())
    best = min((found for found in sets.values() if found is not None), key=lambda own: own.size)
    assert min(bound.lower for bound in proofs(model, goal, best.size, 0.04)) <= best.size

    # Cuts at the set's own size must leave its refit in the region, however far they shrink it.
    ways = verdict_problems(model.regression, model.fit, goal)
    (way,) = (own for own in ways if own.side in (0, np.sign(best.estimate)))
    claim = Verdict.about(way, best.size, Budget())
    if not model.regression.bucket.any():
        claim = claim.then(Promote(np.zeros(1, dtype=int)))
    claim = finished(press(finished(weigh(claim, 0.2)).claim))[0]
    assert any(isinstance(step, Press) for step in claim.path)
    assert not claim.closed and claim.may_go[best.rows].all()
    theta = Refits(claim.scene, np.isin(claim.scene.free, best.rows)[None]).theta()
    assert escape(claim.region, claim.setting.design.columns, theta) <= 0
