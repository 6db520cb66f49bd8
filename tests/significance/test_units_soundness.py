"""Sweeps by units against an oracle that tests every set by itself."""

import os

import pytest

from robaudit._core.budget import Budget
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.units import (
    SweepProof,
    UnitQuestion,
    pace,
    replay_sweep,
    ways_to,
)
from tests.significance_problems import KINDS, simulate

EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))
COVERED = [kind for kind in KINDS if kind != "several instruments"]
SEEDS = 80 if EXHAUSTIVE else 3
MOST = 5


def proves(problem, k):
    goal = problem.goal
    question = UnitQuestion(problem.regression, problem.fit, goal.vcov, goal.alpha, problem.units)
    try:
        return replay_sweep(question, ways_to(problem.fit, goal), SweepProof(k), Budget(), 1e9) == k
    except InvalidStep:
        return False


@pytest.mark.parametrize("kind", COVERED)
def test_a_sweep_never_ends_at_the_size_of_a_set(kind, monkeypatch):
    """Every third problem has more rows, so that cuts rather than single sets do the work."""
    exact = []
    for seed in range(SEEDS):
        problem = simulate(seed + 1000 * KINDS.index(kind), kind, by_units=True, **shape(seed))
        monkeypatch.setattr(pace, "_CAREFUL", (1, 6)[seed % 2])
        monkeypatch.setattr(pace, "_PAIRED", 2)
        most = min(MOST if problem.units.max() < 13 else 3, problem.units.max())
        truth = problem.truth(most)
        assert truth is None or not proves(problem, truth), seed
        if (below := most if truth is None else truth - 1) and (EXHAUSTIVE or truth is not None):
            exact.append(proves(problem, below))
    assert sum(exact) >= 0.8 * len(exact) - 1


def shape(seed):
    return {"rows": 60} if seed % 3 == 2 else {}
