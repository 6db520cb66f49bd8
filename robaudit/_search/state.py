"""A regression from which rows are removed and put back."""

from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._search.layers import LayerFit, fit_layers
from robaudit._search.removable import Removable
from robaudit._search.work import WorkLimit

NO_ROWS: Indices = np.empty(0, dtype=np.intp)

# A row whose leverage is this close to 1 is fitted exactly, and its removal changes nothing.
_SATURATED = 1e-9
# How far rank-one updates may magnify rounding, in all, before the fit is rebuilt from its sums.
_MOST_WEAR = 1e4


class State:
    """The fit without some removable rows. To toggle a row is to remove it or put it back.

    sign: (n,) +1 for a kept row, −1 for a removed one.
    size: number of removed rows.
    layers: the residuals of each layer of `removable`.
    """

    def __init__(self, removable: Removable, removed: Indices, work: WorkLimit) -> None:
        self.removable = removable
        self.work = work
        self.sign = np.ones(removable.rows)
        self.sign[removed] = -1.0
        self.size = len(removed)
        self._rebuild()

    @property
    def removed(self) -> Indices:
        return np.flatnonzero(self.sign < 0)

    def at(self, removed: Indices) -> Self:
        """The state without another choice of the removable rows."""
        return type(self)(self.removable, removed, self.work)

    def toggle(self, row: int) -> None:
        sign = float(self.sign[row])
        self.sign[row] = -sign
        self.size += int(sign)
        for layer in self.layers:
            pivot = max(1 - sign * layer.leverage[row], _SATURATED)
            self._wear += max(pivot, 1 / pivot)
        if self._wear > _MOST_WEAR or any(layer.is_full for layer in self.layers):
            self._rebuild()
            return
        for layer in self.layers:
            layer.update(row, sign)
        passes = 8 * len(self.layers) + self.removable.width / 2
        self.work.charge(25 * len(self.layers), self.removable.rows * passes)

    def factors(self, layer: LayerFit) -> Floats:
        """(n,) a toggle takes this multiple of the row's residuals squared from `layer.cross`."""
        pivot = 1 - self.sign * layer.leverage
        pivot[pivot < _SATURATED] = np.inf
        factors: Floats = self.sign / pivot
        return factors

    def system(self) -> Floats:
        """(q, q − 1) the normal equations, as `Removable.eliminate` takes them."""
        cross = self.layers[0].cross
        return (cross - self.layers[1].cross if len(self.layers) > 1 else cross)[:, 1:]

    def toggled_systems(self) -> Floats:
        """(q, q − 1, n) the normal equations after toggling each row by itself."""
        systems = self.system()[:, :, None]
        for layer, combine in zip(self.layers, (np.subtract, np.add), strict=False):
            change = layer.values[:, None] * (self.factors(layer) * layer.values[1:])
            systems = combine(systems, change, out=change)
        self.work.charge(20 * len(self.layers), 6 * len(self.layers) * systems.size)
        return systems

    def _rebuild(self) -> None:
        removed = self.removed
        self.layers = fit_layers(
            self.removable.layers, self.removable.at(removed), removed, self.work
        )
        self._wear = 0.0
        width, count = self.removable.width, len(self.layers)
        per_row = 15 * count + 4 * width + width**2 / 15
        rows = self.removable.rows + 3 * len(removed)
        self.work.charge(100 * count + 3 * width, rows * per_row + 150 * width**2 + width**3)
