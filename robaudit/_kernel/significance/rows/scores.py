"""Bounds on M, the sum of the squared scores of the cells (section 5).

A cell is a cluster, or a single row. Its score sums ω·ã·f̃ over its kept rows, for the residuals ã
and f̃ of two variables. That is

    base − σ + L:    base = Σ_cell ω·w_a·w_f,    σ = Σ_T ψ.

ψ_j is ω·w_a·w_f, with a share of X(w_a, w_f) if the row's bucket lies within the cell. L is what
the means of the other buckets add.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, largest, row_squares
from robaudit._kernel.significance.rows.cells import ScoreCells, split_charges
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.products import shift_charges, uncertainty
from robaudit._kernel.significance.rows.stage import norm
from robaudit._kernel.significance.rows.tallies import Tally, Teams, top_sum

# In so many cells at most, the change in the base is bounded by sorting.
_WIDEST = 10


@dataclass(frozen=True, eq=False)
class Scores:
    """The scores of a and f. weights: (n,) ω ≥ 0, the same for all rows of a cell."""

    cells: ScoreCells
    weights: Floats
    a: Moved
    f: Moved

    def ceiling(self) -> Tally:
        """At least M, for every set of the scene."""
        scene, cell = self.a.scene, self.cells.code[self.a.scene.free]
        # A cell of one row that goes loses its whole square.
        rows = -(self._removed.least**2)
        if self.cells.count < len(self.weights):
            teams = Teams(cell, scene.left)
            squares = map(teams.square_charges, (self._removed.high, -self._removed.low))
            general = np.maximum(*squares) - 2 * (self._base[cell] * self._removed).low
            rows = np.where(self._is_alone, rows, general)
        rows += 2 * self._first_order(1.0) + self._split_charges(is_ceiling=True)
        constant = self._plain @ self._plain + 2 * self._cross + self._change**2
        return self._allowing(Tally(float(constant), rows), 1.0)

    def floor(self) -> Tally:
        """At most M. A cell's square falls by less once it has fallen, so single falls add up."""
        base = self._base[self.cells.code[self.a.scene.free]]

        def fall(size: Floats, towards_zero: Floats) -> Floats:
            size = np.maximum(size, 0)
            return np.asarray(size**2 - (size - np.clip(towards_zero, 0, size)) ** 2)

        falls = np.maximum(fall(base.high, self._removed.high), fall(-base.low, -self._removed.low))
        falls += 2 * self._first_order(-1.0) + self._split_charges(is_ceiling=False)
        return self._allowing(
            Tally(float(self._plain @ self._plain - 2 * self._cross), -falls), -1.0
        )

    def _allowing(self, tally: Tally, sign: float) -> Tally:
        """Errors move the vector of scores by at most `noise`, whose length is at most `size`."""
        noise = 4 * self.weights.max() * uncertainty(self.a, self.f)
        size = np.sqrt(tally.size(self.a.scene.left) + self._plain @ self._plain)
        return tally + float(sign * noise * (2 * size + noise))

    @cached_property
    def _plain(self) -> Floats:
        """(cells,) s, the scores on all rows."""
        return self.cells.sums(self.weights * self.a.values * self.f.values)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """(cells, d) J_a and J_f: base = s + J_a·γ_f + J_f·γ_a + Σ_cell ω·t_a·t_f."""
        cells, weights = self.cells, self.weights
        return cells.slopes(weights * self.a.values), cells.slopes(weights * self.f.values)

    @cached_property
    def _drifts(self) -> list[Floats]:
        """(cells,) at least the length of √ω·t in each cell, for a and for f."""
        norms = np.sqrt(self.weights.max()) * self.cells.norms
        return [
            np.minimum(
                np.sqrt(self.cells.sums(self.weights * own.anywhere.size**2)), norms * own.radius
            )
            for own in (self.a, self.f)
        ]

    @cached_property
    def _products(self) -> Intervals:
        """(n,) ω·w_a·w_f."""
        return self.a.everywhere * self.f.everywhere * self.weights

    @cached_property
    def _linear(self) -> tuple[Intervals, Indices]:
        """(cells,) J_a·γ_f + J_f·γ_a, and the cells in which the balls leave it widest.

        There the normal equations turn it into a sum over T, as they do for s·J·γ.
        """
        a, f, (of_a, of_f), left = self.a, self.f, self._slopes, self.a.scene.left
        lengths = np.sqrt(row_squares(of_a)), np.sqrt(row_squares(of_f))
        half = lengths[0] * f.radius + lengths[1] * a.radius
        widest = largest(half, min(_WIDEST, int(np.count_nonzero(half > half.max() / 4))))
        ends, columns = np.array([half, half]), a.scene.stage.columns
        for cell, on_f, on_a in zip(
            widest, of_a[widest] @ columns.T, of_f[widest] @ columns.T, strict=True
        ):
            sums, blur = (
                f.either_way(on_f) + a.either_way(on_a),
                lengths[0][cell] * f.blur + lengths[1][cell] * a.blur,
            )
            found = top_sum(-sums.low, left), top_sum(sums.high, left)
            ends[:, cell] = np.minimum(np.add(found, blur), half[cell])
        return Intervals(-ends[0], ends[1]), widest

    @cached_property
    def _base(self) -> Intervals:
        by_rows = self._products.summed(self.cells.code, self.cells.count)
        by_parts = self._linear[0] + Intervals.around(
            self._plain, self._drifts[0] * self._drifts[1]
        )
        return by_rows & by_parts

    @cached_property
    def _change(self) -> float:
        """At least ‖base − s‖: by norms, by cells, or by cells in only the widest."""
        sizes, widest = (self._base + -self._plain).size, self._linear[1]
        is_other = np.ones(self.cells.count, dtype=bool)
        is_other[widest] = False
        mixed = np.hypot(np.linalg.norm(sizes[widest]), self._by_norms(is_other))
        return min(
            self._by_norms(np.ones_like(is_other)), float(np.linalg.norm(sizes)), float(mixed)
        )

    def _by_norms(self, cells: Mask) -> float:
        """At least the length of base − s over these cells."""
        (of_a, of_f), radii = (own * cells for own in self._drifts), (self.a.radius, self.f.radius)
        both = np.sqrt(self.weights.max()) * min(of_a.max() * radii[1], of_f.max() * radii[0])
        both = min(both, np.linalg.norm(of_a * of_f))
        slopes = [norm(own[cells]) for own in self._slopes]
        return float(slopes[0] * radii[1] + slopes[1] * radii[0] + both)

    @cached_property
    def _cross(self) -> float:
        """At least |Σ_cells s·Σ ω·t_a·t_f|."""
        columns, weights = self.a.scene.stage.columns, self.weights * self._plain[self.cells.code]
        values = np.linalg.eigvalsh((columns * weights[:, None]).T @ columns)
        by_norm = np.abs(values).max(initial=0.0) * self.a.radius * self.f.radius
        return float(min(by_norm, np.abs(self._plain) @ (self._drifts[0] * self._drifts[1])))

    def _first_order(self, sign: float) -> Floats:
        """(c,) scores whose sum over T is at least sign·s·(J_a·γ_f + J_f·γ_a)."""
        columns, (of_a, of_f) = self.a.scene.stage.columns, self._slopes
        plain = sign * self._plain
        return (
            self.f.either_way(columns @ (plain @ of_a))
            + self.a.either_way(columns @ (plain @ of_f))
        ).high

    @cached_property
    def _is_alone(self) -> Mask:
        """(c,) whether the row is all of its cell, and σ then all of its base."""
        free = self.a.scene.free
        is_plain = self.cells.is_split[free] | (self.a.scene.unit == 0)
        return np.asarray((self.cells.sizes[self.cells.code[free]] == 1) & is_plain)

    @cached_property
    def _removed(self) -> Intervals:
        """(c,) σ lies between the sums of these ends over the cell's removed rows."""
        a, f, free = self.a, self.f, self.a.scene.free
        own, is_nested = a.own * f.own, ~self.cells.is_split[free] & (a.scene.unit > 0)
        if is_nested.any():
            own += Intervals(-shift_charges(a, f * -1.0), shift_charges(a, f)) * is_nested.astype(
                np.float64
            )
        return own * self.weights[free]

    def _split_charges(self, *, is_ceiling: bool) -> Floats:
        """(c,) charges for 2·|(base − σ)·L|, and for ‖L‖² in the ceiling."""
        if not self.cells.is_split[self.a.scene.free].any():
            return np.zeros(len(self.a.scene.free))
        against = self._kept_scores() * (2 * self.weights)
        return split_charges(self.cells, self.a, self.f, against, self.weights**2 * is_ceiling)

    def _kept_scores(self) -> Intervals:
        """(n,) base − σ of each row's cell, if the row stays."""
        scene, cells = self.a.scene, self.cells
        if cells.count == len(self.weights):
            return self._products
        teams, removed = Teams(cells.code[scene.free], scene.left), np.zeros((2, cells.count))
        for side, ends in zip(removed, (self._removed.high, -self._removed.low), strict=True):
            side[teams.names] = teams.largest(ends)[:, -1]
        removed[:, cells.sizes == 1] = 0.0
        return (self._base + Intervals(-removed[0], removed[1]))[cells.code]
