"""Whole proofs, real, damaged and random. Every claim on the way is held against enumeration.

ROBAUDIT_EXHAUSTIVE=1 (`make exhaustive`) tries many more.
"""

from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

from robaudit._certify.enclosure import enclose
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._kernel import Claim, InvalidStep, replay
from robaudit._kernel.steps import Narrow, Quota
from tests.kernel.climbing import EXHAUSTIVE, Genome
from tests.kernel.proofs import Walk, damaged_proof, numerators, random_walk
from tests.kernel.scenes import all_sets
from tests.oracles.enumeration import estimates_at, full_estimate
from tests.problems import ABSORBED_KINDS, simulate

KINDS = "heavy tails", "wide weights", "tiny buckets", "two-way", "no controls", *ABSORBED_KINDS


def test_random_proofs_make_only_true_claims():
    taken, proving = Counter(), 0
    for seed in range(6000 if EXHAUSTIVE else 150):
        walk = random_walk(Genome(np.random.default_rng(seed)))
        assert walk.worst <= 0, f"seed {seed}"
        assert replay(walk.claim.ground.problem, walk.taken, Budget()) == walk.claim.proven
        taken.update(type(step).__name__ for step in walk.taken)
        proving += walk.claim.proven >= 0
    assert len(taken) == 11 and proving >= 10


@pytest.mark.filterwarnings("ignore:Casting complex")
@pytest.mark.parametrize("seed", range(20 * len(KINDS) if EXHAUSTIVE else len(KINDS)))
def test_damaged_proofs_make_only_true_claims(seed):
    """The threshold is the estimate that the best three rows give, which is a tie."""
    regression = simulate(seed, 15, KINDS[seed % len(KINDS)])
    estimates, start = estimates_at(regression, 3), full_estimate(regression)
    threshold = estimates[np.nanargmax(np.abs(estimates - start))]
    (problem,) = sign_problems(regression, fit(regression), threshold)
    sets = all_sets(15)[all_sets(15).sum(axis=1) <= 3]
    sets = sets[numerators(problem, sets) <= problem.margin]
    truth, rng = sets.sum(axis=1).min(), np.random.default_rng(seed)
    real = enclose(problem, most=truth - 1, budget=Budget(), effort=0.03).steps
    for proof in [real, *(damaged_proof(real, rng) for _ in range(30 if real else 0))]:
        walk = Walk(problem, sets)
        for step in proof:
            walk.take(step)
        walk.finish()
        assert walk.worst <= 0
        with suppress(InvalidStep):
            assert replay(problem, proof, Budget()) < truth


def test_a_claim_on_one_branch_gives_no_bound():
    regression = simulate(0, 12)
    problem = sign_problems(regression, fit(regression), 0.0)[0]
    fork = Claim.about(problem, Budget()).then(Narrow(3)).split(Quota(np.arange(3), 2))
    assert fork.second.proven == 2
    with pytest.raises(InvalidStep):
        _ = fork.second.safe
    assert fork.join(fork.first, fork.second).safe == 0
