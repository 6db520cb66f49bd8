"""Simulated problems with known answers, and the enclosure's bound for them."""

import numpy as np

from robaudit._certify.enclosure import enclose
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._kernel import replay
from tests.oracles.enumeration import estimates_at, fewest_removals, full_estimate
from tests.problems import simulate


def enclosed(regression, threshold, most, effort=0.03):
    """The bound, which a replay of its steps must give as well."""
    bounds = []
    for problem in sign_problems(regression, fit(regression), threshold):
        result = enclose(problem, most=most, budget=Budget(), effort=effort)
        assert max(replay(problem, result.steps, Budget()), 0) + 1 == result.lower
        bounds.append(result.lower)
    return min(bounds)


def solved(seed, kind=None):
    """A regression, a threshold, and the fewest rows that reach it.

    For every other dozen of seeds the threshold is zero. Otherwise, or if zero is too far to
    enumerate, it is the very estimate that the best few rows give: a tie, and the hardest case.
    """
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(10, 31))
    most = 4 if rows <= 18 else 3
    regression = simulate(seed, rows, kind)
    truth = fewest_removals(regression, 0.0, most) if seed // 12 % 2 else None
    if truth is not None:
        return regression, 0.0, truth
    size, start = int(rng.integers(2, most + 1)), full_estimate(regression)
    estimates = np.append(estimates_at(regression, size), start)
    threshold = rng.choice([np.nanmin(estimates), np.nanmax(estimates)])
    if abs(threshold - start) < 1e-6 * abs(start):
        return solved(seed + 24_000, kind)
    return regression, threshold, fewest_removals(regression, threshold, size)
