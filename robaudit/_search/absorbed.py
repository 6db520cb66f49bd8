"""One layer's regression after removals, when slopes or effects are absorbed beside the buckets.

The absorbed terms are solved for again from their downdated sums. Later toggles are rank-one
updates, which are kept as columns of the hat matrix.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._search.downdate import Downdate, SpanAt
from robaudit._search.removable import VANISHED, Layer
from robaudit._search.work import WorkLimit

# An approximate leverage may take this share of what the buckets leave to a kept row.
_MOST_APPROXIMATE = 0.9
_SATURATED = 1e-6
_FEWEST_UPDATES, _MOST_UPDATES = 8, 256


class AbsorbedResiduals:
    """Offers what `Residuals` does. With very many levels, `leverage` is approximate.

    `gone` holds all removed rows, and `removed` the places of those that are in `layer`.
    """

    def __init__(
        self, layer: Layer, gone: Layer, removed: Indices, downdate: Downdate, work: WorkLimit
    ) -> None:
        assert layer.further is not None and gone.further is not None
        self._schur, self._work, self._removed = downdate.schur, work, removed
        self._span = span = SpanAt(downdate, layer.further.rows)
        spent, width = work.spent, layer.basis.shape[1]

        # The columns were orthogonal to the span, so the removed rows alone give their new fit.
        taken, at_gone = _columns(gone), SpanAt(downdate, gone.further.rows)
        with_units, with_effects = at_gone.products(taken)
        on_effects = span.solve(with_effects)
        on_units = np.zeros((downdate.shared.shape[0], taken.shape[1]))
        on_units[at_gone.places] = with_units
        columns = _columns(layer) + span.evaluate(on_units[span.places], on_effects)
        gram = np.eye(taken.shape[1])
        gram[width:, width:] = layer.cross
        gram -= taken.T @ taken + with_units.T @ with_units + with_effects.T @ on_effects

        spread, axes = np.linalg.eigh(gram[:width, :width])
        alive = spread > VANISHED
        whiten = axes[:, alive] / np.sqrt(spread[alive])
        explained = whiten.T @ gram[:width, width:]
        self._basis = columns[:, :width] @ whiten
        self._returning = row_squares(columns[removed, :width] @ axes[:, ~alive]) > VANISHED
        self.cross: Floats = gram[width:, width:] - explained.T @ explained
        self.values: Floats = np.ascontiguousarray((columns[:, width:] - self._basis @ explained).T)
        self.lost = downdate.lost + int((~alive).sum())

        self._charge(600, (30 + 2 * taken.shape[1]) * (span.elements + downdate.shared.nnz))
        # Each stored update makes later ones dearer, until building afresh is cheaper.
        room = 2 * np.sqrt((work.spent - spent) / max(len(columns), 1))
        self._hats = np.empty((int(np.clip(room, _FEWEST_UPDATES, _MOST_UPDATES)), len(columns)))
        self._factors = np.empty(0)

    @property
    def is_full(self) -> bool:
        """Whether it has to be built afresh before another update."""
        return len(self._factors) == len(self._hats)

    @cached_property
    def leverage(self) -> Floats:
        in_buckets, in_effects = self._span.leverages()
        leverage: Floats = in_buckets + in_effects + row_squares(self._basis)
        if not self._span.is_exact:
            most = in_buckets + _MOST_APPROXIMATE * (1 - in_buckets)
            most[self._removed] = np.inf
            np.minimum(leverage, most, out=leverage)
        if self.lost:
            leverage[self._removed[self._returning | self._span.outside(self._removed)]] = np.inf
        self._charge(150, 30 * self._span.elements)
        return leverage

    def hat(self, rows: Indices) -> Floats:
        """(c, n) the given rows of the hat matrix."""
        vectors = np.zeros((len(self._basis), len(rows)))
        vectors[rows, np.arange(len(rows))] = 1.0
        return self._fitted(vectors, self._basis[rows], self._stored[:, rows].T)

    def project(self, vectors: Floats) -> Floats:
        """(c, n) fitted values of c vectors that are zero on the removed rows."""
        return self._fitted(vectors.T, vectors @ self._basis, vectors @ self._stored.T)

    def update(self, row: int, sign: float) -> None:
        """Remove a row (sign +1) or put it back (−1), by its exact leverage."""
        leverage, hat = self.leverage, self.hat(np.array([row]))[0]
        if 1 - sign * hat[row] < _SATURATED:
            leverage[row] = np.inf
            self.lost += 1
            return
        factor = sign / (1 - sign * hat[row])
        own = self.values[:, row].copy()
        self.cross -= factor * np.outer(own, own)
        self.values += factor * own[:, None] * hat
        leverage[row] = hat[row]
        leverage += factor * hat * hat
        self._hats[len(self._factors)] = hat
        self._factors = np.append(self._factors, factor)

    @property
    def _stored(self) -> Floats:
        return self._hats[: len(self._factors)]

    def _fitted(self, columns: Floats, with_basis: Floats, with_stored: Floats) -> Floats:
        with_units, with_effects = self._span.products(columns)
        fitted = self._span.evaluate(with_units, self._span.solve(with_effects)).T
        if with_basis.size:
            fitted += with_basis @ self._basis.T
        if with_stored.size:
            fitted += (with_stored * self._factors) @ self._stored
        self._charge(40, columns.shape[1] * 3 * self._span.elements + self._stored.size / 2)
        return fitted

    def _charge(self, calls: int, elements: float) -> None:
        """Count this work, and what the solver has done since the last count."""
        self._work.charge(calls, elements + self._schur.operations)
        self._schur.operations = 0.0


def absorbed_residuals(
    layers: Sequence[Layer], gone: Sequence[Layer], removed: Indices, work: WorkLimit
) -> list[AbsorbedResiduals]:
    """Each layer's fit without the rows `gone`. They share the absorbed terms."""
    further = gone[0].further
    assert further is not None
    # Work that others gave the full sample's solver is not this search's.
    further.absorber.schur.operations = 0.0
    downdate = Downdate(further.absorber, further.rows)
    return [
        AbsorbedResiduals(layer, taken, removed, downdate, work)
        for layer, taken in zip(layers, gone, strict=True)
    ]


def _columns(layer: Layer) -> Floats:
    return np.column_stack([layer.basis, layer.variables.T])
