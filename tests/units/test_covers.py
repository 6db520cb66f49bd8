"""Covers by whole units, against a refit without every set."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from robaudit._certify.instruments import find_cover
from robaudit._certify.units.clauses import UnitProver
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Regression
from robaudit._kernel import InvalidStep
from robaudit._kernel.instruments import System, check_cover
from robaudit._kernel.units import either, moves
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._kernel.units.either import UnitLeaf, UnitTree
from tests.iv_problems import simulate_iv
from tests.kernel.climbing import EXHAUSTIVE
from tests.kernel.test_mutants import mutate
from tests.units.panels import fewest_units


def test_no_cover_passes_a_threshold_that_a_set_just_reaches():
    lowers, unit = [], np.arange(40) * 7 // 4 % 10
    for seed in range(105 if EXHAUSTIVE else 5):
        regression = simulate_iv(seed, 40)
        fitted, pairs = fit(regression), combinations(range(10), 3 - seed % 2)
        refits = [fit(regression.select(~np.isin(unit, units))) for units in pairs]
        threshold = min(own.estimate for own in refits if own is not None) + 1e-9
        system = System(regression, fitted, threshold, unit)
        lowers.append(find_cover(system, most=3, budget=Budget(), effort=0.02).lower)
        assert lowers[-1] <= fewest_units(regression, fitted, unit, threshold), seed
    print(f"{len(lowers)} covers, mean bound {np.mean(lowers):.2f}")
    assert np.mean(lowers) > 1.3


def test_a_cover_for_rows_is_none_for_units_nor_the_other_way():
    regression = simulate_iv(0, 60, (1, 2), "gaussian", 7)
    rows = System(regression, fit(regression), 0.0)
    units = replace(rows, unit=np.arange(60) // 2)
    for own, other in ((rows, units), (units, rows)):
        cover = find_cover(own, most=1, budget=Budget()).cover
        assert check_cover(own, cover, Budget()) == 1
        with pytest.raises(InvalidStep, match="mixed up"):
            check_cover(other, cover, Budget())


def pair(seed):
    """Two means, and the fewest units without which each is negative, and then both are."""
    rng, unit = np.random.default_rng(seed), np.arange(16) // 2
    first, noise = rng.standard_normal((2, 16))
    outcomes = [own - own.mean() + 0.25 for own in (first, noise - first)]
    x = np.tile([1.0, -1.0], 8)
    regressions = [Regression.build(own * x, x, bucket=unit) for own in outcomes]
    problems = [sign_problems(own, fit(own), 0.0)[0] for own in regressions]
    sets = [units for size in range(8) for units in combinations(range(8), size)]
    is_down = np.array(
        [[own[~np.isin(unit, units)].sum() <= 0 for own in outcomes] for units in sets]
    )
    fewest = [
        min((len(units) for units, down in zip(sets, column, strict=True) if down), default=8)
        for column in (*is_down.T, is_down.all(axis=1))
    ]
    return [UnitProblem(own, unit) for own in problems], max(fewest[:2]), fewest[2]


def finished(run):
    while True:
        try:
            next(run)
        except StopIteration as end:
            return end.value


def accepted(grounds, k, tree):
    try:
        either.check_either_by_units(grounds, k, tree, Budget())
    except InvalidStep:
        return False
    return True


def false_trees(seeds):
    """How many edits of a true tree pass for a size at which both problems can fall."""
    passed = 0
    for seed in seeds:
        grounds, _, both = pair(seed)
        prover = UnitProver(Budget(), grounds[0].unit, both - 1)
        nodes = finished(prover.either(*(lambda own=own: own.problem for own in grounds))).nodes
        edits = [nodes[:place] for place in range(len(nodes) + 1)]
        edits += [(UnitLeaf(0, ()),), (moves.Pick(0), *[UnitLeaf(1, ())] * 2)]
        edits += [(moves.Pick(item), *nodes, *nodes) for item in range(8)]
        passed += sum(accepted(grounds, both, UnitTree(own)) for own in edits)
    return passed


def test_a_tree_proves_all_that_is_true_of_two_problems_and_no_more():
    beyond = 0
    for seed in range(8):
        grounds, alone, both = pair(seed)
        pending = [lambda own=own: own.problem for own in grounds]
        tree = finished(UnitProver(Budget(), grounds[0].unit, both - 1).either(*pending))
        assert accepted(grounds, both - 1, tree)
        assert finished(UnitProver(Budget(), grounds[0].unit, both).either(*pending)) is None
        beyond += both > alone
    assert beyond >= 4 and false_trees(range(3)) == 0


@pytest.mark.parametrize(
    ("function", "old", "new"),
    [
        (either.on_item, "own.cases[side]", "own.cases[0]"),
        (either.check_either_by_units, "not agenda.cases", "True"),
        (either.check_either_by_units, "not waiting", "True"),
        (either.check_either_by_units, "about(ground, k)", "about(ground, k - 1)"),
    ],
)
def test_a_check_that_is_too_lax_is_caught(monkeypatch, function, old, new):
    mutate(monkeypatch, function, old, new)
    assert false_trees(range(3)) > 0
