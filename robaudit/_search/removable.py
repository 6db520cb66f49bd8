"""A fitted regression in the coordinates that the searches work in."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.fit import Fit, span
from robaudit._core.projection import Projection
from robaudit._core.regression import Regression

if TYPE_CHECKING:
    from robaudit._core.absorber import Absorber

# Below this share of its size on all rows, an updated sum of squares is mostly rounding.
VANISHED = 1e-11


@dataclass(frozen=True)
class Further:
    """The slopes and effects of a layer. rows: (n,) the places of its rows in `absorber`."""

    absorber: "Absorber"
    rows: Indices


@dataclass(frozen=True)
class Layer:
    """Some rows of the regression of q variables on absorbed terms and d further columns.

    basis, bucket, unit, buckets: as in `Projection`; orthonormal over all rows, not only these.
    variables: (q, n) residuals of that regression on all rows.
    cross: (q, q) their cross-product over all rows.
    further: None if only the buckets are absorbed.
    """

    basis: Floats
    bucket: Indices
    unit: Floats
    buckets: int
    variables: Floats
    cross: Floats
    further: Further | None = None

    @classmethod
    def of(cls, projection: Projection, residuals: Floats) -> Self:
        """Every row, given (n, q) residuals on the projection."""
        variables = np.ascontiguousarray(residuals.T)
        parts = (projection.basis, projection.bucket, projection.unit, projection.buckets)
        absorber = projection.absorber
        further = None if absorber is None else Further(absorber, np.arange(len(residuals)))
        return cls(*parts, variables, variables @ variables.T, further)

    def take(self, rows: Indices | slice) -> Self:
        """The given rows, under the same bucket codes."""
        return replace(
            self,
            basis=self.basis[rows],
            bucket=self.bucket[rows],
            unit=self.unit[rows],
            variables=np.ascontiguousarray(self.variables[:, rows]),
            further=self.further and replace(self.further, rows=self.further.rows[rows]),
        )


@dataclass(frozen=True)
class Removable:
    """The rows that a search may remove; all others stay in the regression.

    The variables are the outcome, the regressor and the other endogenous columns. The first layer
    regresses them on the controls. IV has a second, which adds the instruments. The estimate
    solves the normal equations of the first layer's cross-product less the second's.
    """

    layers: tuple[Layer, ...]

    @classmethod
    def of(cls, regression: Regression, fitted: Fit) -> Self:
        end = 2 + regression.endogenous.shape[1]
        projection, variables = fitted.projection, fitted.partialled[:, :end]
        layers = [Layer.of(projection, variables)]
        if regression.is_iv:
            basis = span(fitted.partialled[:, end:], fitted.lengths[end:])
            wider = replace(projection, basis=np.column_stack([projection.basis, basis]))
            layers.append(Layer.of(wider, variables - basis @ (basis.T @ variables)))
        return cls(tuple(layers))

    @property
    def rows(self) -> int:
        return len(self.layers[0].unit)

    @property
    def width(self) -> int:
        """Columns in all layers' bases."""
        return sum(layer.basis.shape[1] for layer in self.layers)

    @property
    def is_iterative(self) -> bool:
        """Whether each column of the hat matrix takes an iterative solution."""
        further = self.layers[0].further
        return further is not None and not further.absorber.schur.is_direct

    def at(self, rows: Indices) -> list[Layer]:
        """Each layer's given rows, under the same bucket codes."""
        return [layer.take(rows) for layer in self.layers]

    def take(self, rows: Indices) -> Self:
        """Only the given rows, numbered from 0 in that order."""
        levels, bucket = np.unique(self.layers[0].bucket[rows], return_inverse=True)
        taken = self.at(rows)
        return type(self)(tuple(replace(t, bucket=bucket, buckets=len(levels)) for t in taken))

    def eliminate(self, system: Floats) -> Floats:
        """Clear the other endogenous columns out of normal equations, by row operations.

        `system` is (q, q − 1 or more, …): cross-products of every variable with every regressor.
        The estimate is entry (0, 0) of the result over entry (1, 0).
        """
        for other in range(len(system) - 1, 1, -1):
            pivot = system[other, other - 1]
            pivot = np.where(pivot > VANISHED * self.layers[0].cross[other, other], pivot, np.inf)
            system = system[:other] - system[:other, other - 1, None] / pivot * system[other]
        return system

    def estimates(self, system: Floats) -> Floats:
        """The estimate of each set of normal equations; NaN where the regressor has vanished."""
        numerator, denominator = self.eliminate(system)[:, 0]
        present = denominator > VANISHED * self.layers[0].cross[1, 1]
        estimates: Floats = numerator / np.where(present, denominator, np.nan)
        return estimates
