"""Each rule behind a cover, alone against brute force, and the kernel against bad covers."""

import os
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
import pytest

from robaudit._certify.instruments import find_cover
from robaudit._certify.instruments.trees import Prover
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._kernel import InvalidStep
from robaudit._kernel.instruments import Junction, System, check_cover, cone
from robaudit._kernel.instruments.cone import Edge, Face, Minor, Product, clauses, vertices
from robaudit._kernel.instruments.cover import patterns
from robaudit._kernel.instruments.either import LEAF, check_either
from robaudit._kernel.instruments.system import Mixture
from robaudit._kernel.steps import Narrow
from tests.iv_problems import all_sets, nearest_threshold, residuals_without, simulate_iv

EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))


def system_of(regression, threshold=0.0):
    return System(regression, fit(regression), threshold)


def finished(paced):
    try:
        while True:
            next(paced)
    except StopIteration as end:
        return end.value


def numerators(problem, sets):
    """N(S) of the problem's own a and b without each set, by plain regressions."""
    columns = np.column_stack([problem.a, problem.b]) / np.sqrt(problem.regression.weights)[:, None]
    return residuals_without(problem.regression, sets, columns).prod(axis=2).sum(axis=1)


def point(widths, edge):
    vertex = np.array(edge.vertex)
    return np.append(1.0, edge.level * vertex * np.where(vertex > 0, widths[:, 1], widths[:, 0]))


def holds(condition, widths, first, reduced):
    """Whether a condition holds for each row of first-stage coefficients and of products with b."""
    if isinstance(condition, Edge):
        return reduced @ point(widths, condition) > 0
    width = condition.level * widths[condition.axis, int(condition.side > 0)]
    return width * first[:, 0] > condition.side * first[:, 1 + condition.axis]


def least_product(axes, seed, keep=lambda place, clause: True):
    """The least cosine of π and v among those that meet the clauses, by an evolving search."""
    rng = np.random.default_rng([axes, seed])
    widths = rng.uniform(0.2, 2, (axes, 2))
    levels = [np.sort(rng.uniform(0.1, 0.9, rng.integers(1, 3))) for _ in vertices(axes)]
    needed = [pair[1] for pair in enumerate(clauses(axes, levels)) if keep(*pair)]
    points = np.zeros((1, 2, axes + 1))
    points[:, :, 0] = 1
    for spread in np.geomspace(1, 0.003, 25):
        trials = points[rng.integers(len(points), size=1500)]
        trials = np.vstack([points, trials + rng.normal(0, spread, trials.shape)])
        trials /= np.linalg.norm(trials, axis=2, keepdims=True)
        sides = trials[:, 0], trials[:, 1]
        met = [np.any([holds(one, widths, *sides) for one in clause], 0) for clause in needed]
        trials = trials[np.all(met, axis=0)]
        points = trials[np.argsort(trials.prod(axis=1).sum(axis=1))[:100]]
    return points[0].prod(axis=0).sum()


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("most_axes", [0, 5])
def test_the_clauses_make_the_product_positive(axes, most_axes, monkeypatch):
    monkeypatch.setattr(cone, "_MOST_AXES", most_axes)
    assert min(least_product(axes, seed) for seed in range(30 if EXHAUSTIVE else 2)) > 0


@pytest.mark.parametrize("shape", [(Face,), (Edge,), (Edge, Face)])
def test_the_search_refutes_a_cone_without_one_kind_of_clause(shape):
    def keep(_, clause):
        return tuple(map(type, clause)) != shape

    assert min(least_product(1, seed, keep) for seed in range(4)) < 0


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_patterns_make_the_determinant_positive(count):
    rng = np.random.default_rng(count)
    spreads = rng.uniform(0, 2 / count, (40_000, 1, 1))
    matrices = np.eye(count) + spreads * rng.standard_normal((40_000, count, count))
    met = np.array([matrices[:, row] @ signs > 0 for row, signs in patterns(count)])
    determinants = np.linalg.det(matrices)
    assert met.all(axis=0).sum() > 1000
    assert determinants[met.all(axis=0)].min() > 0
    assert determinants[met[2 ** (count - 1) :].all(axis=0)].min() < 0


@pytest.mark.parametrize("seed", range(70 if EXHAUSTIVE else 7))
def test_faces_and_edges_have_the_signs_that_they_stand_for(seed):
    rng, width = np.random.default_rng(seed), 2 + seed % 2
    regression = simulate_iv(seed, 14, (1, width))
    system, sets = system_of(regression, 0.3), all_sets(14, 2)
    basis = rng.standard_normal((width, width)) / system.instruments.lengths[:, None]
    widths = rng.uniform(0.2, 2, (width - 1, 2))
    product = Product(system, system.regressors, system.targets, system.instruments @ basis, widths)
    target = regression.outcome - 0.3 * regression.regressor
    columns = np.column_stack([regression.regressor, target, regression.instruments @ basis])
    left = residuals_without(regression, sets, columns)
    first = (np.linalg.pinv(left[:, :, 2:]) @ left[:, :, :1])[:, :, 0]
    reduced = (left[:, :, 2:] * left[:, :, 1:2]).sum(axis=1)
    for clause in clauses(width - 1, [[0.5]] * len(vertices(width - 1))):
        for condition in clause:
            problem = product.problem(condition)
            values, truth = numerators(problem, sets), holds(condition, widths, first, reduced)
            assert truth[values > problem.margin].all()
            assert not truth[values < -problem.margin].any()
            assert (np.abs(values) > problem.margin).mean() > 0.5


@pytest.mark.parametrize("seed", range(70 if EXHAUSTIVE else 3))
def test_a_minor_has_the_conditions_of_its_determinant(seed):
    regression, sets = simulate_iv(seed, 14, (2, 2)), all_sets(14, 2)
    system, widths = system_of(regression), np.random.default_rng(seed).uniform(0.2, 2, (1, 2))
    columns = np.column_stack([regression.instruments, regression.outcome, regression.endogenous])
    left = residuals_without(regression, sets, columns)
    matrices = left[:, :, :2].transpose(0, 2, 1) @ left[:, :, 2:]
    first, reduced = matrices[:, 1, ::-1] * [1, -1], matrices[:, 0]
    assert np.allclose((first * reduced).sum(axis=1), np.linalg.det(matrices))
    for clause in clauses(1, [[0.5], [0.3]]):
        for condition in clause:
            problem = Minor(system, system.instruments, system.targets, widths).problem(condition)
            values, truth = numerators(problem, sets), holds(condition, widths, first, reduced)
            assert truth[values > problem.margin].all()
            assert not truth[values < -problem.margin].any()


def test_a_mixture_bounds_its_rounding():
    rng, exact = np.random.default_rng(0), np.vectorize(Fraction, otypes=[object])
    worst = 0.0
    for _ in range(30):
        values = 1e9 + rng.standard_normal((8, 3))
        first, second = rng.standard_normal((2, 3, 3))
        first[2] = -first[0] - first[1]
        mixture = Mixture(values, 0 * values, np.ones(3)) @ first @ second
        errors = np.abs(exact(values) @ exact(first) @ exact(second) - exact(mixture.values))
        worst = max(worst, (errors.astype(float) / mixture.errors).max())
    assert 0.005 < worst < 1


def test_a_pair_is_proven_beyond_either_problem_and_no_further_than_is_true():
    gains = 0
    for seed in range(40 if EXHAUSTIVE else 3):
        system = system_of(simulate_iv(seed, 16, (2, 2), "gaussian"))
        left, right = (
            np.linalg.pinv(system.instruments.values) @ system.regressors.values,
            np.eye(2),
        )
        pending = [
            partial(
                system.problem,
                system.instruments.along(left[:, j]),
                system.regressors.along(right[j]),
            )
            for j in range(2)
        ]
        sets = all_sets(16, 3)
        values = [numerators(one(), sets) for one in pending]
        # Margins at which each problem fails by itself, on the same sets or not.
        problems = [
            replace(one(), margin=np.quantile(value, 0.01 + 0.05 * (seed % 2)))
            for one, value in zip(pending, values, strict=True)
        ]
        both_fail = (values[0] <= problems[0].margin) & (values[1] <= problems[1].margin)
        tree = finished(
            Prover(Budget(), 3).either(lambda p=problems: p[0], lambda p=problems: p[1])
        )
        if tree is not None:
            check_either(problems, 3, tree, Budget())
            assert not both_fail.any()
            gains += 1
            for bad in (tree[:-1], (*tree, tree[-1]), (replace(tree[0], row=LEAF),)):
                with pytest.raises(InvalidStep):
                    check_either(problems, 3, bad, Budget())
    assert gains


@cache
def proven(shape):
    """A system, its cover for two rows, and the threshold that two rows just reach."""
    regression = simulate_iv(0, 24 + 12 * shape[0] * (shape[1] - 2), shape, "gaussian")
    edge = nearest_threshold(regression, 2)
    system = system_of(regression, edge - 2 * (fit(regression).estimate - edge))
    cover = find_cover(system, most=2, budget=Budget()).cover
    assert check_cover(system, cover, Budget()) == 2
    return system, cover, edge


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (2, 3)])
def test_a_cover_proves_nothing_about_a_threshold_that_is_reached(shape):
    system, cover, edge = proven(shape)
    with pytest.raises(InvalidStep):
        check_cover(replace(system, threshold=edge), cover, Budget())
    with pytest.raises(InvalidStep):
        check_cover(system, replace(cover, k=20), Budget())


def with_part(cover, **changes):
    return replace(cover, parts=(replace(cover.parts[0], **changes), *cover.parts[1:]))


def with_cone(cover, **changes):
    cones = cover.parts[0].cones
    return with_part(cover, cones=(replace(cones[0], **changes), *cones[1:]))


BAD_COVERS = {
    "no part": lambda cover, own: replace(cover, parts=()),
    "negative size": lambda cover, own: replace(cover, k=-1),
    "no cone": lambda cover, own: with_part(cover, cones=()),
    "singular left": lambda cover, own: with_part(cover, left=np.zeros((1, 1))),
    "other sign": lambda cover, own: with_part(cover, right=-cover.parts[0].right),
    "not a number": lambda cover, own: with_part(cover, right=np.full((1, 1), np.nan)),
    "singular basis": lambda cover, own: with_cone(cover, basis=own.basis[:, [0, 0]]),
    "huge basis": lambda cover, own: with_cone(cover, basis=own.basis * 1e200),
    "vanishing basis": lambda cover, own: with_cone(cover, basis=own.basis * 1e-170),
    "small basis": lambda cover, own: with_cone(cover, basis=own.basis[:1]),
    "negative width": lambda cover, own: with_cone(cover, widths=-own.widths),
    "narrow cone": lambda cover, own: with_cone(cover, widths=own.widths / 3),
    "wide cone": lambda cover, own: with_cone(cover, widths=own.widths * 1e3),
    "no vertex": lambda cover, own: with_cone(cover, levels=own.levels[:1]),
    "level above 1": lambda cover, own: with_cone(cover, levels=(np.array([2.0]),) * 2),
    "unproven link": lambda cover, own: with_cone(cover, levels=(np.array([0.5]),) * 2),
    "no tree": lambda cover, own: with_cone(cover, trees=own.trees[1:]),
    "empty trees": lambda cover, own: with_cone(cover, trees=((),) * len(own.trees)),
    "narrowed": lambda cover, own: with_cone(
        cover, trees=tuple((Junction(((Narrow(1), *t[0].steps[0]),), LEAF),) for t in own.trees)
    ),
}


@pytest.mark.parametrize("name", BAD_COVERS)
def test_a_bad_cover_is_refused(name):
    system, cover, _ = proven((1, 2))
    with pytest.raises(InvalidStep):
        check_cover(system, BAD_COVERS[name](cover, cover.parts[0].cones[0]), Budget())


def test_an_exactly_identified_model_needs_both_determinants():
    system, cover, _ = proven((2, 2))
    for parts in (cover.parts[:1], cover.parts[:1] * 2):
        with pytest.raises(InvalidStep):
            check_cover(system, replace(cover, parts=parts), Budget())
