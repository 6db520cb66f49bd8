"""One ellipsoid for the refitted coefficients of a and of f, and for the estimate (section 9).

Here a and e are divided by their lengths. The residuals before the buckets' means are then

    w_a = a + Z·γ_a,        w_f = e + Z·γ_f + x̂·δ,

where x̂ is x at unit length, and δ is a multiple of centre − β. θ = (γ_a, γ_f, δ) has D entries.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices, Mask, group_sums, row_squares
from robaudit._kernel.region import INFLATE, Quadratic, Region, shrunk_by
from robaudit._kernel.significance.rows.cells import ScoreCells
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.stage import KeptStage, Scene, norm
from robaudit._kernel.significance.rows.tallies import Teams
from robaudit._kernel.significance.rows.variance import Variances
from robaudit._kernel.steps import Array, Sealed, Shrink, real, require, whole

# How the first ellipsoid's unit ball is shared among γ_a, γ_f and δ, and its least relative axis.
_SHARES, _FLATTEST = (0.42, 0.42, 0.16), 1e-4
_MOST_ENTRIES = 2**26


@dataclass(frozen=True)
class JointDesign(Sealed):
    """lengths: (3,) of the stage's a, x and e. a, x, e: (n,) those at unit length.

    y: (n,) the outcome over the length of e. columns: (2n, D) θ to the moves of w_a and then w_f.
    blur: at least the relative error of each of them.
    """

    lengths: Floats
    a: Floats
    x: Floats
    e: Floats
    y: Floats
    columns: Floats
    blur: float

    @classmethod
    def of(cls, stage: KeptStage) -> Self:
        lengths, (rows, width) = np.linalg.norm(stage.vectors, axis=1), stage.columns.shape
        require((lengths > 1e-100).all() and rows * width <= _MOST_ENTRIES / 4, "it does not apply")
        a, x, e = stage.vectors / lengths[:, None]
        columns = np.zeros((2 * rows, 2 * width + 1))
        columns[:rows, :width] = columns[rows:, width:-1] = stage.columns
        columns[rows:, -1] = x
        y = e + x * (stage.centre * lengths[1] / lengths[2])
        return cls(
            lengths, a, x, e, y, columns, 8 * stage.blur + float((stage.errors / lengths).max())
        )


def first_region(refits: list[Moved], estimates: tuple[float, float]) -> Region:
    """An ellipsoid and intervals that hold θ, from the refits of a, x and e and the estimate."""
    (a, x, e), stage = refits, refits[0].scene.stage
    lengths, width = np.linalg.norm(stage.vectors, axis=1), stage.columns.shape[1]
    require((lengths > 1e-100).all() and estimates[0] <= estimates[1], "it does not apply")
    steps = (stage.centre - np.array(estimates[::-1])) / lengths[2]
    of_f = e.anywhere * (1 / lengths[2]) + x.everywhere * Intervals(*steps[:, None])
    of_a = a.anywhere * (1 / lengths[0])
    radii = a.radius / lengths[0], e.radius / lengths[2] + np.abs(steps).max() * x.radius
    middle, half = steps.mean() * lengths[1], np.diff(steps)[0] / 2 * lengths[1]
    axes = np.repeat(np.array([*radii, half]) / np.sqrt(_SHARES), [width, width, 1]) * (1 + INFLATE)
    axes = np.maximum(axes, _FLATTEST * (axes.max() + abs(middle)) + 1e-30)
    low, high = np.append(of_a.low, of_f.low), np.append(of_a.high, of_f.high)
    blur = stage.blur * (axes.max() + abs(middle))
    return Region(np.append(np.zeros(2 * width), middle), np.diag(axes), low - blur, high + blur)


@dataclass(frozen=True)
class Varying(Sealed):
    """An (n,) vector that is centre + moves·v, for the region's θ = θ₀ + L·v with ‖v‖ ≤ 1.

    size: (n,) at least |moves·v|. in_buckets: at least its length within each bucket.
    """

    centre: Floats
    moves: Floats
    size: Floats
    in_buckets: Floats


@dataclass(frozen=True, eq=False)
class Joint:
    """A region, as the rows of a scene see it. bare_spans: limits on some cells' scores over ω."""

    variances: Variances
    design: JointDesign
    region: Region
    bare_spans: Mapping[int, tuple[float, float]]
    is_loss: bool

    @property
    def scene(self) -> Scene:
        return self.variances.a.scene

    @cached_property
    def cells(self) -> ScoreCells:
        is_plain = self.variances.vcov.kind != "iid" and len(self.variances.cells) == 1
        require(is_plain, "the step is not for this test")
        return self.variances.cells[0]

    @cached_property
    def cell(self) -> Indices:
        """(c,)"""
        return self.cells.code[self.scene.free]

    @cached_property
    def spans(self) -> dict[int, tuple[float, float]]:
        """Limits on those cells' scores."""
        weights = {cell: float(self.weights[self.cells.firsts[cell]]) for cell in self.bare_spans}
        return {
            cell: (low * weights[cell], high * weights[cell])
            for cell, (low, high) in self.bare_spans.items()
        }

    @cached_property
    def is_spanned(self) -> Mask:
        """(cells,)"""
        return np.isin(np.arange(self.cells.count), list(self.spans))

    def span(self, cell: int) -> tuple[float, float]:
        """Limits on a cell's score. With p and q as for the sign, it is ω·(‖p̃‖² − ‖q̃‖²).

        Where no mean of a split bucket enters, residuals are no longer than w.
        """
        rows = self.cells.code == cell
        require(self.is_loss and not self.cells.is_split[rows].any(), "the cell cannot be spanned")
        a, f = (
            np.linalg.norm(line.centre[rows]) + own[cell]
            for line, own in zip((self.a, self.f), self.in_cells, strict=True)
        )
        scale = np.sqrt((f + 1e-100) / (a + 1e-100))
        drift = self.in_cells[0][cell] * scale + self.in_cells[1][cell] / scale
        p, q = (
            np.linalg.norm(self.a.centre[rows] * scale + sign * self.f.centre[rows] / scale) + drift
            for sign in (1, -1)
        )
        weight = self.weights[rows][0] / 4 * (1 + INFLATE)
        return self.spans.get(cell, (float(-weight * q**2), float(weight * p**2)))

    @cached_property
    def teams(self) -> Teams:
        return Teams(self.cell, self.scene.left)

    @cached_property
    def is_nested(self) -> Mask:
        """(c,) whether the row is in a bucket that lies within its cell."""
        return np.asarray((self.scene.unit > 0) & ~self.cells.is_split[self.scene.free])

    def in_each_cell(self, values: Floats) -> Floats:
        """(cells,) the sums of (c,) values."""
        return group_sums(self.cell, values, self.cells.count)

    def marked(self, places: Array) -> Mask:
        """(n,) whether each of the stage's rows is at one of these places."""
        marked = np.zeros(len(self.design.a), dtype=bool)
        marked[whole(places, 0, len(marked) - 1, -1)] = True
        return marked

    @property
    def rounding(self) -> float:
        """The relative error of a sum over all rows, each of which took a few operations."""
        return 8 * ROUNDOFF * (len(self.design.a) + len(self.region.centre) ** 2 + 100)

    @cached_property
    def factor(self) -> float:
        factors = self.variances.factors
        return float(real((factors.high if self.is_loss else factors.low)[0]))

    @cached_property
    def weights(self) -> Floats:
        """(n,) ω."""
        return self.variances.inflation(is_ceiling=self.is_loss)

    @cached_property
    def extent(self) -> float:
        """At least ‖w_a‖ and ‖w_f‖."""
        return 1 + 2 * self.region.reach

    @cached_property
    def _parts(self) -> list[tuple[Floats, Floats, Floats, float]]:
        """For w_a and w_f: its centre, moves and sizes, and the norm of its moves along Z."""
        region, design, columns = self.region, self.design, self.scene.stage.columns
        (rows, width), parts = columns.shape, []
        for place, (values, extra) in enumerate(((design.a, 0 * design.x), (design.e, design.x))):
            own, limits = (
                slice(place * width, (place + 1) * width),
                slice(place * rows, (place + 1) * rows),
            )
            moves = columns @ region.axes[own] + np.outer(extra, region.axes[-1])
            fitted = columns @ region.centre[own] + extra * region.centre[-1]
            box = np.maximum(region.high[limits] - fitted, fitted - region.low[limits]).clip(0)
            size = np.minimum(np.sqrt(row_squares(moves)) * (1 + INFLATE), box)
            parts.append(
                (values + fitted, moves, size + design.blur * self.extent, norm(region.axes[own]))
            )
        return parts

    def _drifts(self, place: int, norms: Floats, lengths: Callable[[Floats], Floats]) -> Floats:
        """At least the length of w_a's or w_f's move in each group, where Z has these norms."""
        *_, size, along = self._parts[place]
        last = place * np.linalg.norm(self.region.axes[-1]) * lengths(self.design.x)
        by_norms = (norms * along + last) * (1 + INFLATE) + self.design.blur * self.extent
        return np.asarray(np.minimum(lengths(size), by_norms))

    def _line(self, place: int) -> Varying:
        stage = self.scene.stage
        return Varying(
            *self._parts[place][:3], self._drifts(place, stage.bucket_lengths, stage.in_buckets)
        )

    @cached_property
    def a(self) -> Varying:
        return self._line(0)

    @cached_property
    def f(self) -> Varying:
        return self._line(1)

    @cached_property
    def in_cells(self) -> list[Floats]:
        """(cells,) at least the length of the moves of w_a and of w_f."""
        cells = self.cells
        return [
            self._drifts(own, cells.norms, lambda v: np.sqrt(cells.sums(v**2))) for own in (0, 1)
        ]

    def as_moved(self, line: Varying) -> Moved:
        """The line's intervals, for the lemmas that need no more."""
        anywhere = Intervals.around(0.0, line.size)
        return Moved(self.scene, line.centre, 0.0, self.extent, anywhere, anywhere[self.scene.free])

    def squeeze(self, places: Array, weights: Array) -> Quadratic:
        """Σ weight·(t − low)·(t − high), which no interval lets be positive."""
        region, places = self.region, whole(places, 0, len(self.design.columns) - 1, -1)
        weights, columns = real(weights, len(places)), self.design.columns[places]
        require((weights >= 0).all(), "a weight is negative")
        moves, blur = columns @ region.axes, self.design.blur * self.extent
        low, high = (
            end[places] - columns @ region.centre for end in (region.low - blur, region.high + blur)
        )
        sizes = (np.abs(low) + np.abs(high) + np.sqrt(row_squares(moves))) ** 2
        constant = weights @ (low * high - self.rounding * sizes)
        return Quadratic(
            float(constant), -(weights * (low + high)) @ moves, (moves * weights[:, None]).T @ moves
        )

    def shrunk(self, cut: Quadratic, step: Shrink) -> Region:
        return shrunk_by(self.region, self.design.columns, cut, step)
