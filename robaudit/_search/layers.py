"""Fitting the layers without some rows, in the way that suits what they absorb."""

from collections.abc import Sequence
from typing import Protocol

from robaudit._core.arrays import Floats, Indices
from robaudit._search.removable import Layer
from robaudit._search.residuals import Moments, Residuals
from robaudit._search.work import WorkLimit


class LayerFit(Protocol):
    """A fit on the kept rows, as `Residuals` describes it."""

    values: Floats
    cross: Floats
    lost: int

    @property
    def leverage(self) -> Floats: ...

    @property
    def is_full(self) -> bool: ...

    def hat(self, rows: Indices) -> Floats: ...

    def project(self, vectors: Floats) -> Floats: ...

    def update(self, row: int, sign: float) -> None: ...


def fit_layers(
    layers: Sequence[Layer], gone: Sequence[Layer], removed: Indices, work: WorkLimit
) -> Sequence[LayerFit]:
    """The fits at the rows of `layers`, without the rows of `gone`.

    `removed` are the places in `layers` of rows that are gone.
    """
    if layers[0].further is not None:
        from robaudit._search.absorbed import absorbed_residuals

        return absorbed_residuals(layers, gone, removed, work)
    return [
        Residuals(layer, Moments.full(layer).without(taken), removed)
        for layer, taken in zip(layers, gone, strict=True)
    ]
