"""A sign problem in the paper's coordinates: orthonormal columns, the audited one first."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robaudit._certify.paper.selection import Run, arrange, renumber
from robaudit._certify.paper.vectors import Dummies, Vectors
from robaudit._core.arrays import Floats, Indices
from robaudit._core.problem import SignProblem


@dataclass(frozen=True)
class Design:
    """The regression of b / ‖a‖ on X = [a / ‖a‖, controls], with rows ordered by bucket.

    Its first coefficient is that of b on a, so effects need no rescaling.

    order: (n,) the problem's row behind each row here.
    columns: (n, p) X, orthonormal and orthogonal to the buckets.
    bucket, unit: (n,) ascending codes, and the buckets' unit vectors side by side.
    runs: the stretches of buckets that have equal size.
    coefficient, margin: the problem's a·b and margin, both over a·a.
    size: ‖a‖‖b‖ over a·a.
    error: that of the controls' basis.
    """

    order: Indices
    columns: Floats
    residuals: Floats
    bucket: Indices
    unit: Floats
    runs: tuple[Run, ...]
    coefficient: float
    margin: float
    size: float
    error: float

    @classmethod
    def of(cls, problem: SignProblem) -> Self:
        projection = problem.projection
        order, runs = arrange(projection.bucket)
        length = float(np.linalg.norm(problem.a))
        lead, outcome = problem.a[order] / length, problem.b[order] / length
        coefficient = float(lead @ outcome)
        return cls(
            order=order,
            columns=np.column_stack([lead, projection.basis[order]]),
            residuals=outcome - coefficient * lead,
            bucket=renumber(projection.bucket[order]),
            unit=projection.unit[order],
            runs=runs,
            coefficient=coefficient,
            margin=problem.margin / length**2,
            size=float(np.linalg.norm(outcome)),
            error=projection.error,
        )

    @property
    def rows(self) -> int:
        return len(self.order)

    @property
    def buckets(self) -> int:
        return int(self.bucket[-1]) + 1

    @property
    def lead(self) -> Floats:
        """(n,) Z = Xe, the audited column."""
        return self.columns[:, 0]

    def influence(self) -> Floats:
        """(n,) each row's first-order effect, R_i Z_i."""
        return self.residuals * self.lead

    def absorbed(self) -> Vectors:
        """The rows of X, as OHARE sees them."""
        return Vectors(self.columns)

    def with_buckets(self) -> Vectors:
        """The rows of X with the buckets as further columns, as ACRE sees them."""
        if self.buckets > 1:
            return Vectors(self.columns, Dummies(self.bucket, self.unit))
        if self.unit.any():
            return Vectors(np.column_stack([self.columns, self.unit]))
        return Vectors(self.columns)

    def families(self, rows: Vectors) -> tuple[Vectors, Vectors, Vectors]:
        """X_i X_iᵀ, X_i R_i and X_i Z_i: the three subset sums in the higher-order term."""
        return replace(rows, squared=True), rows.times(self.residuals), rows.times(self.lead)
