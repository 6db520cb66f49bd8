"""The regression without the rows that a branch has removed, and who may still go (section 1)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import RANK_TOLERANCE, ROUNDOFF, Floats, Indices, Mask, row_squares
from robaudit._core.fit import Fit
from robaudit._core.goals import Significance, goal_sides
from robaudit._core.inference import Vcov
from robaudit._core.problem import SignProblem, sign_problems
from robaudit._core.regression import Regression
from robaudit._kernel.frame import anchored, orthonormal, plain_layout
from robaudit._kernel.significance.critical import CriticalFactors
from robaudit._kernel.significance.rows.tallies import Teams
from robaudit._kernel.steps import Layout, Sealed, require

# A bucket is firm while the rows that go from it cannot hold more than this share of its weight.
_FIRM = 0.25
_MANY_ROWS = 500
_MOST_DENSE_ENTRIES = 2**27


@dataclass(frozen=True, eq=False)
class VerdictProblem:
    """Can removing rows change the verdict of this test? It is about OLS or just-identified IV.

    side: 0 if the result is to become insignificant; else the sign with which it is to become
        significant.
    """

    regression: Regression
    fitted: Fit
    vcov: Vcov
    alpha: float
    side: int

    @cached_property
    def sign(self) -> SignProblem:
        """The sign problem of the numerator. Its margin is ∞ if the fit left out a column."""
        problems = sign_problems(self.regression, self.fitted, 0.0)
        require(problems and np.isfinite(problems[0].margin), "the model has no such proof")
        return problems[0]

    @cached_property
    def dense(self) -> Regression:
        regression, rank = self.sign.regression, self.fitted.rank
        width = rank - len(np.unique(regression.bucket))
        require(regression.rows * width <= _MOST_DENSE_ENTRIES, "the effects are too many")
        return regression.dense()

    @cached_property
    def factors(self) -> CriticalFactors:
        return CriticalFactors(self.vcov, self.alpha, self.regression.rows, self.fitted.rank)

    @cached_property
    def vectors(self) -> tuple[Floats, Floats]:
        """(n, 3) a, x and y, and (3,) their errors, with the tolerances of a refit.

        a·x ≥ 0, and y has the sign that makes the estimate positive now, or once it is significant.
        """
        places = [2 if self.regression.is_iv else 1, 1, 0]
        columns = self.fitted.partialled[:, places]
        together = float(columns[:, 0] @ columns[:, 1])
        signs = np.copysign(1, np.array([together, 1.0, self.side or self.fitted.estimate]))
        lengths = np.maximum(self.fitted.lengths, self.fitted.spreads)
        return columns * signs, (self.fitted.errors + 2 * RANK_TOLERANCE * lengths)[places]


def verdict_problems(
    regression: Regression, fitted: Fit, goal: Significance
) -> list[VerdictProblem]:
    """A set that reaches the goal changes the verdict in one of these ways, the nearer first."""
    sides = goal_sides(fitted, goal)
    return [VerdictProblem(regression, fitted, goal.vcov, goal.alpha, side) for side in sides]


@dataclass(frozen=True, eq=False)
class KeptStage(Sealed):
    """A model on n rows, in rows scaled by √weight.

    rows: (n,) their places among all rows.
    columns: (n, d) orthonormal. unit: (n,) each bucket's unit vector, or 0. bucket: (n,) codes.
    vectors, errors: (3, n) a, x and e = y − centre·x, orthogonal to those, and (3,) their errors.
    blur: the error of the columns, with the relative error of a sum over the rows.
    appeal: (n,) orders the rows. Bounds are tightest for sets of those with the most.
    idle: (n,) rows that have a column to themselves.
    """

    rows: Indices
    columns: Floats
    unit: Floats
    bucket: Indices
    vectors: Floats
    errors: Floats
    centre: float
    blur: float
    appeal: Floats
    idle: Mask

    @classmethod
    def of(cls, problem: VerdictProblem, kept: Mask, promoted: Indices) -> Self:
        model = problem.dense.select(kept)
        require(model.rows, "no row is left")
        plain = vars(plain_layout(model.rows))
        layout = Layout(**(plain | {"promoted": promoted}))
        span = orthonormal(anchored(model, layout), layout)
        columns, unit = span.columns, np.ascontiguousarray(span.local[:, 0])
        blur = span.error + 8 * ROUNDOFF * (model.rows + columns.shape[1] ** 2 + 100)

        vectors, errors = np.ascontiguousarray(problem.vectors[0][kept].T), problem.vectors[1]
        errors = errors + 4 * blur * np.linalg.norm(vectors, axis=1)
        for vector in (*vectors, *vectors):
            vector -= unit * np.bincount(span.cell, unit * vector)[span.cell]
            vector -= columns @ (vector @ columns)
        a, x, y = vectors
        centre = float(a @ y / (a @ x)) if a @ x > 1e-9 * np.abs(a) @ np.abs(x) else 0.0
        appeal = a * y * (-1 if problem.side else 1)
        y -= centre * x
        errors[2] += abs(centre) * errors[1]
        rows = np.flatnonzero(kept)
        return cls(
            rows, columns, unit, span.cell, vectors, errors, centre, blur, appeal, _idle(model)
        )

    @cached_property
    def lengths(self) -> Floats:
        """(n,) ‖z_i‖."""
        return np.sqrt(row_squares(self.columns))

    def in_buckets(self, values: Floats) -> Floats:
        """The length of (n,) values within each bucket."""
        return np.asarray(np.sqrt(np.bincount(self.bucket, values**2)))

    @cached_property
    def bucket_lengths(self) -> Floats:
        """At least the norm of Z within each bucket."""
        if not self.unit.any():
            return np.full(self.bucket.max() + 1, 1 + self.blur)
        return group_norms(self.columns, self.bucket) + self.blur


def norm(matrix: Floats) -> float:
    """The largest singular value."""
    gram = matrix.T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.T
    return float(np.sqrt(np.abs(np.linalg.eigvalsh(gram)).max(initial=0.0)))


def group_norms(columns: Floats, code: Indices) -> Floats:
    """At least the norm of the orthonormal columns within each group, from the trace of Gram⁴."""
    sizes, order = np.bincount(code), np.argsort(code, kind="stable")
    norms, starts = np.bincount(code, row_squares(columns)), np.cumsum(sizes) - sizes
    magnitude = np.ceil(np.log2(np.maximum(sizes, 1)))
    for own in np.unique(magnitude[sizes > 1]) if columns.shape[1] > 1 else ():
        groups = np.flatnonzero(magnitude == own)
        places = np.arange(sizes[groups].max())
        is_member = places < sizes[groups, None]
        block = columns[order[(starts[groups, None] + places) * is_member]] * is_member[..., None]
        block = block.swapaxes(1, 2) if np.greater(*block.shape[1:]) else block
        gram = block @ block.swapaxes(1, 2) / (norms[groups, None, None] + 1e-300)
        norms[groups] = (norms[groups] + 1e-300) * ((gram @ gram) ** 2).sum(axis=(1, 2)) ** 0.25
    return np.asarray(np.sqrt(np.minimum(norms, 1)) * (1 + 1e-9))


def _idle(model: Regression) -> Mask:
    """(n,) rows that are alone in a bucket, in a level, or in a control's support."""
    support = model.controls != 0
    idle: Mask = support[:, support.sum(axis=0) == 1].any(axis=1)
    levels = [effect.level for effect in model.dense_effects if effect.values is None]
    for level in (model.bucket, *levels):
        idle |= (level >= 0) & (np.bincount(level + 1)[level + 1] == 1)
    return idle


@dataclass(frozen=True, eq=False)
class Scene(Sealed):
    """The sets T of at most `left` of a stage's rows `free`, which are c in number."""

    stage: KeptStage
    free: Indices
    left: int

    @cached_property
    def unit(self) -> Floats:
        return self.stage.unit[self.free]

    @cached_property
    def speakers(self) -> tuple[Indices, Indices]:
        """Some of the c rows, and (c,) for each row the place of one of those with about its z.

        Categorical controls have few patterns. Otherwise every row speaks for itself.
        """
        columns, everyone = self.stage.columns[self.free], np.arange(len(self.free))
        keys = np.round(columns @ np.sqrt(2 + np.arange(columns.shape[1])), 11)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        is_worth_it = len(keys) > _MANY_ROWS and 2 * len(first) < len(keys)
        return (first, which) if is_worth_it else (everyone, everyone)

    @cached_property
    def has_buckets(self) -> bool:
        return bool(self.unit.any())

    @cached_property
    def buckets(self) -> Teams:
        return Teams(self.stage.bucket[self.free], self.left)

    @cached_property
    def shares(self) -> Floats:
        """(b, w) at least U = Σ u² over any 1, …, w rows of a bucket."""
        return np.asarray(np.minimum(self.buckets.largest(self.unit**2), 1))

    @cached_property
    def is_firm(self) -> Mask:
        """(b,)"""
        return self.shares[:, -1] <= _FIRM

    @cached_property
    def ranks(self) -> Indices:
        return self.buckets.ranks(self.stage.appeal[self.free])
