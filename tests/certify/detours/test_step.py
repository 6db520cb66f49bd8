"""The kernel's rule for detours, against brute force and against hostile data."""

import inspect
import os
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from robaudit._certify.detours import find_detours, framing
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Effect, Regression
from robaudit._kernel import InvalidStep, detours, replay
from robaudit._kernel.steps import Detours
from tests.certify.detours.graphs import KINDS, dummies, holds, kept_masks, residuals, two_way

SEEDS = range(60 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 4)


def mutant(function, old, new):
    """A function of the kernel's module, with one piece of its text replaced."""
    source, names = inspect.getsource(function), dict(vars(detours))
    assert source.count(old) == 1
    exec(source.replace(old, new), names)
    return names[function.__name__]


def worst_excess(losses, seed):
    """The most by which the true loss exceeds the bound, as a share, after a climb towards it."""
    rng = np.random.default_rng(seed)
    first, second = np.array([0, 0, 1, 1, 0, 0, 2, 2]), np.array([0, 1, 1, 0, 0, 1, 1, 2])
    cycles = [[0, 1, 2, 3], [4, 0], [1, 5], [4, 5, 2, 3]]  # Rows 6 and 7 are bridges.
    rows, pairs = np.concatenate(cycles), np.array([len(cycle) // 2 for cycle in cycles])
    pattern = np.zeros((len(cycles), 8))
    for index, cycle in enumerate(cycles):
        pattern[index, cycle] = np.resize([1, -1], len(cycle))
    root = 10 ** rng.uniform(-1.5, 1.5, 8) if seed % 2 else np.ones(8)
    kept = np.vstack([kept_masks(8, size) for size in range(9)])
    alive = (1 - kept) @ np.abs(pattern).T == 0
    left = residuals(np.eye(8), root[:, None] * dummies(first, second), kept)

    def excess(point):
        flow, risk = point[:4], 1 / (1 + np.exp(-4 * point[4:12]))
        column = flow @ pattern / root + point[12:] ** 3
        fixed, each, _ = losses(column, root, risk, pairs, flow, rows)
        bound = fixed + (1 - kept) @ each
        lost = column @ column - ((left @ column) ** 2).sum(axis=1)
        dropped = ((column - (alive * flow) @ pattern / root) ** 2).sum(axis=1)
        assert (lost <= dropped + 1e-9 * (column @ column)).all()
        return ((dropped - bound)[1:] / (dropped[1:] + 1e-3 * column @ column)).max()

    point = rng.normal(size=20)
    best = excess(point)
    for _ in range(300):
        trial = point + rng.normal(size=20) * (rng.random(20) < 0.3) * 10 ** rng.uniform(-1.5, 0)
        if (value := excess(trial)) > best:
            point, best = trial, value
    return best


@pytest.mark.parametrize("seed", SEEDS)
def test_the_losses_hold_at_their_worst_and_are_attained(seed):
    assert -0.02 < worst_excess(detours.losses, seed) <= 1e-9


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("load[side] / share", "0.97 * load[side] / share"),
        ("load[side] / share", "np.abs(entry)"),
        ("2 * leftover[rows]", "1.8 * leftover[rows]"),
        ("- leftover**2", "- 1.03 * leftover**2"),
        ("(column**2 +", "(0.97 * column**2 +"),
        ("room * float", "0.97 * float"),
    ],
)
def test_the_climb_catches_losses_that_are_a_little_low(old, new):
    losses = mutant(detours.losses, old, new)
    assert any(worst_excess(losses, seed) > 1e-6 for seed in range(8))


def sizes_are_safe(largest_size):
    """Whether every set up to the size keeps 1 − L₀/(1 − m) above the q side, on random losses."""
    rng, kept = np.random.default_rng(0), np.vstack([kept_masks(7, size) for size in range(8)])
    gone, sizes = 1 - kept, set()
    for _ in range(1500):
        squares, fixed = rng.exponential(0.03, 7), rng.exponential(0.03, 3)
        each, slack = rng.exponential([[0.1], [0.03], [0.03]], (3, 7)), rng.uniform(-0.1, 0.8)
        sizes.add(size := largest_size(slack, squares, fixed, each))
        loss, dense = fixed[0] + gone @ each[0], fixed[1:].sum() + gone @ each[1:].sum(axis=0)
        safe = (dense < 1) & (loss / (1 - dense) < slack + gone @ squares)
        if not safe[gone.sum(axis=1) <= size].all():
            return False
    return sizes >= {-1, 0, 1, 2, 3}


def test_the_size_allows_for_the_dense_controls():
    assert sizes_are_safe(detours.largest_size)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("reach[size] * dense", "slack * dense"),
        ("reach[size] * fixed", "0.5 * slack * fixed"),
        ("worst < slack", "worst < 1.03 * slack"),
    ],
)
def test_sizes_that_are_a_little_high_are_caught(old, new):
    assert not sizes_are_safe(mutant(detours.largest_size, old, new))


@cache
def proof(seed, kind):
    problem = two_way(seed, kind, noise=0.15 * (1 + seed % 4))
    return problem, find_detours(problem, 5, Budget(), effort=0.4)


def checked(problem, step):
    try:
        return replay(problem, [step], Budget())
    except InvalidStep:
        return -1


@pytest.mark.parametrize("kind", KINDS)
def test_no_proof_exceeds_enumeration_however_it_is_spoilt(kind):
    rng, most = np.random.default_rng(0), 0
    for problem, step in (proof(seed, kind) for seed in SEEDS):
        if step is None:
            continue
        sizes = [checked(problem, step)]
        assert sizes[0] >= 1
        for field in fields(Detours):
            value = np.asarray(getattr(step, field.name))
            some = rng.random(value.shape) < 0.2
            changes = [np.where(some, bad, value) for bad in (0, 1, -1, np.nan, np.inf, 1e29)]
            changes += [value * factor for factor in (0, -1, 2, 1.02, 0.98, 1e-200)]
            changes += [rng.permuted(value.ravel()).reshape(value.shape), value.ravel()[1:]]
            sizes += [checked(problem, replace(step, **{field.name: new})) for new in changes]
        assert holds(problem, max(sizes))
        most = max(most, *sizes)
    assert most >= 1


def test_a_proof_does_not_carry_over_to_a_larger_model():
    problem, step = proof(0, "plain")
    regression, crossing = problem.regression, np.arange(problem.rows) % 4
    for change in (
        {"effects": (Effect(crossing),)},
        {"effects": (Effect(regression.bucket, crossing * 1.0),)},
        {"slopes": crossing[:, None] * 1.0},
        {"controls": np.column_stack([regression.controls, crossing])},
        {"bucket": crossing},
    ):
        with pytest.raises(InvalidStep):
            replay(replace(problem, regression=replace(regression, **change)), [step], Budget())


@pytest.mark.parametrize("side", [0, 1])
def test_a_cycle_must_close_in_both_groupings(side):
    problem, step = proof(0, "plain")
    same = step.groups == step.groups[:, step.rows[:1]]
    rows = step.rows.copy()
    rows[0] = np.flatnonzero(same[side] & ~same[1 - side])[0]
    with pytest.raises(InvalidStep, match="broken"):
        replay(problem, [replace(step, rows=rows)], Budget())


@pytest.mark.parametrize("seed", SEEDS)
def test_a_small_factor_outside_the_groupings_counts_as_its_dummies(seed):
    regression = two_way(seed, "plain").regression
    third = np.random.default_rng(seed).permutation(regression.rows) % 3 - 1
    groups = np.array([regression.bucket, np.zeros_like(third)])
    model = replace(regression, controls=regression.controls[:, :0], effects=(Effect(third),))
    columns = np.column_stack([dummies(*groups), detours.dense_controls(model, groups)])
    assert np.abs(residuals(dummies(third), columns, kept_masks(len(third), 0))).max() < 1e-12


def with_small_factor(seed, rows=22):
    """Three factors. The third explains much of x, and in odd seeds leaves rows in no level."""
    rng = np.random.default_rng(seed)
    first, second = (rng.permutation(rows) % 2 for _ in range(2))
    third = rng.permutation(rows) % (2 + seed // 2 % 2) - seed % 2
    weights = 10 ** rng.uniform(-1, 1, rows) if seed % 3 else np.ones(rows)
    x = rng.normal(size=rows) + 3 * third**2
    y = x + 0.1 * (1 + seed % 4) * rng.standard_t(4, size=rows) - 5 * third
    effects = Effect(second), Effect(third)
    regression = Regression.build(y, x, bucket=first, weights=weights, effects=effects)
    return sign_problems(regression, fit(regression), 0.0)[0], np.array([first, second])


def test_dense_dummies_prove_no_more_than_enumeration(monkeypatch):
    sizes = []
    for seed in range(2 * len(SEEDS)):
        problem, groups = with_small_factor(seed)
        monkeypatch.setattr(framing, "choose_groups", lambda *_, own=groups: own)
        if (step := find_detours(problem, 3, Budget(), effort=0.4)) is None:
            continue
        assert len(step.cycles) == 2 + seed // 2 % 2
        sizes.append(min(checked(problem, step), 3))
        assert holds(problem, sizes[-1])

        # With the least N over these sets as its margin, the same step must fall short.
        regression, kept = problem.regression, kept_masks(problem.rows, sizes[-1])
        factors = dummies(*groups, regression.effects[1].level)
        design = np.sqrt(regression.weights)[:, None] * factors
        left = residuals(np.column_stack([problem.a, problem.b]), design, kept)
        least = left.prod(axis=2).sum(axis=1).min()
        assert checked(replace(problem, margin=least), step) < sizes[-1]
    assert len(sizes) > len(SEEDS) and min(sizes) >= 1 and max(sizes) >= 2


def test_p_may_not_leak_into_a_control():
    problem, step = proof(0, "control")
    with pytest.raises(InvalidStep, match="mix"):
        replay(problem, [replace(step, mix=step.mix + np.eye(2, k=1) * 1e-9)], Budget())


@pytest.mark.parametrize("share", [1.0, np.inf, np.nan])
def test_a_margin_as_large_as_the_numerator_leaves_nothing(share):
    problem, step = proof(0, "plain")
    assert checked(replace(problem, margin=share * (problem.a @ problem.b)), step) == -1
