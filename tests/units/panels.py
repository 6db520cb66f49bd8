"""Seeded regressions on whole units, awkward on purpose, and their truth by enumeration."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from robaudit._core.fit import fit
from robaudit._core.goals import Threshold, goal_sides, refit
from robaudit._core.regression import Effect
from tests.problems import ABSORBED_KINDS, KINDS, simulate

LAYOUTS = ("crossing", "nested", "strata", "own columns", "nested effect")


def draw(seed, most_units=8):
    """A regression of each of the shared kinds in turn, and units of very unequal size."""
    rng = np.random.default_rng([seed, 12])
    kinds = (*KINDS, *ABSORBED_KINDS)
    while True:
        count = int(rng.integers(4, most_units + 1))
        rows = int(rng.integers(4 * count, 9 * count))
        base = simulate(int(rng.integers(2**30)), rows, kinds[seed % len(kinds)])
        shares = rng.dirichlet(np.full(count, rng.choice([0.7, 10])))
        unit = np.append(np.arange(count), rng.choice(count, rows - count, p=shares))
        regression = _laid_out(base, unit, LAYOUTS[seed % len(LAYOUTS)], rng)
        fitted = fit(regression)
        if fitted is None or fitted.side(0.0) == 0 or fitted.rank > rows - 2:
            continue
        if fitted.projection.basis.shape[1] >= regression.controls.shape[1]:
            return regression, fitted, unit


def _laid_out(base, unit, layout, rng):
    count, rows = unit.max() + 1, len(unit)
    if rng.random() < 0.2 and not base.is_iv:
        base = replace(base, regressor=base.regressor * (rng.random(count) < 0.6)[unit])
    if layout == "nested":
        return replace(base, bucket=unit)
    if layout == "strata":
        return replace(base, bucket=rng.integers(0, rng.integers(1, 4), count)[unit])
    if layout == "own columns":
        holders = np.column_stack([unit == 0, np.isin(unit, (1, 2))])
        leak = rng.choice([0, 0, 1e-9, 1e-4])
        columns = rng.standard_normal((rows, 2)) * (holders + leak)
        return replace(base, controls=np.column_stack([base.controls, columns]))
    if layout == "nested effect":
        return replace(base, effects=(*base.effects, Effect(np.where(unit == 0, 1, unit))))
    return base


def fewest_units(regression, fitted, unit, threshold=0.0):
    """The truth, by a fresh fit without every set of units."""
    goal = Threshold(threshold)
    sides, count = goal_sides(fitted, goal), unit.max() + 1
    for size in range(1, count):
        for units in combinations(range(count), size):
            if refit(regression, goal, sides, np.flatnonzero(np.isin(unit, units))).reached:
                return size
    return count
