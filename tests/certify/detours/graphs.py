"""Simulated regressions with two factors, and their truth from refitting every set."""

from itertools import combinations

import numpy as np

from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Effect, Regression

KINDS = ("plain", "weights", "bridge", "islands", "control", "outlier", "rare", "third")


def two_way(seed, kind, rows=15, levels=(3, 2), noise=0.4):
    """The sign problem of a regression whose graph or controls are awkward in the named way."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    first, second = (rng.integers(count, size=rows) for count in levels)
    if kind in ("bridge", "islands"):
        far = np.arange(rows) < rows // 3
        first, second = (
            np.where(far, levels[0] + first // 2, first),
            np.where(far, levels[1], second),
        )
        second[0] = 0 if kind == "bridge" else second[0]
    effects = [Effect(second)]
    if kind == "third":
        effects.append(Effect(np.where(second == 0, rng.integers(2, size=rows), 0)))
    controls = {
        "control": rng.normal(size=(rows, 1 + seed % 2)),
        "outlier": rng.standard_cauchy(size=(rows, 1)),
        "rare": (np.arange(rows) < 3)[:, None] * 1.0,
    }.get(kind, np.empty((rows, 0)))
    weights = 10 ** rng.uniform(-3, 3, rows) if kind == "weights" else rng.uniform(0.5, 2, rows)
    x = (rng.normal(size=rows) + controls.sum(axis=1) / 2) / weights ** (seed % 2 / 2)
    y = x + noise * rng.standard_t(4, size=rows) / weights ** (seed % 2 / 2) + first - second
    regression = Regression.build(
        y, x, controls=controls, bucket=first, weights=weights, effects=tuple(effects)
    )
    return sign_problems(regression, fit(regression), 0.0)[0]


def dummies(*factors):
    return np.column_stack([codes[:, None] == np.unique(codes) for codes in factors]) * 1.0


def kept_masks(rows, size):
    """(sets, rows) every way to remove `size` rows."""
    removed = np.array(list(combinations(range(rows), size)), dtype=int)
    kept = np.ones((len(removed), rows))
    np.put_along_axis(kept, removed, 0.0, axis=1)
    return kept


def residuals(columns, design, kept):
    """(sets, rows, p) what the design leaves of the columns on each set's kept rows."""
    basis, singular, _ = np.linalg.svd(kept[:, :, None] * design, full_matrices=False)
    basis = basis * (singular > 1e-11)[:, None, :]
    left = kept[:, :, None] * columns
    return left - basis @ (basis.transpose(0, 2, 1) @ left)


def holds(problem, size):
    """Whether N(S) exceeds the margin for every set of at most `size` rows."""
    regression = problem.regression
    factors = dummies(regression.bucket, *(effect.level for effect in regression.effects))
    design = np.sqrt(regression.weights)[:, None] * np.column_stack([factors, regression.controls])
    columns = np.column_stack([problem.a, problem.b])
    return all(
        residuals(columns, design, kept_masks(problem.rows, k)).prod(axis=2).sum(axis=1).min()
        > problem.margin
        for k in range(size + 1)
    )
