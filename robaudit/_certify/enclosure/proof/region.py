"""Where the refitted controls can be: an ellipsoid, and an interval for every row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._core.arrays import Floats, row_squares
from robaudit._core.threads import map_threads, row_blocks

# Relative allowance for rounding in products of d × d matrices, and the flattest ellipsoid for
# which that allowance is enough.
_INFLATE = 1e-7
_FLATTEST = 1e-6
_MULTIPLIERS = np.logspace(-5, 2, 71)
_FOR_INTERVALS = np.arange(20, 64, 6)


@dataclass(frozen=True)
class Quadratic:
    """x ↦ constant + gradient·x + x′·matrix·x, in the coordinates of a region."""

    constant: float
    gradient: Floats
    matrix: Floats

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.constant + self.gradient.sum() + self.matrix.sum()))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.constant + other.constant,
            self.gradient + other.gradient,
            self.matrix + other.matrix,
        )


@dataclass(frozen=True)
class Region:
    """The coefficients γ = centre + axes·x with ‖x‖ ≤ 1 and low ≤ columns·γ ≤ high."""

    centre: Floats
    axes: Floats
    low: Floats
    high: Floats

    @classmethod
    def ellipsoid(cls, frame: Frame, axes: Floats) -> Self:
        """An ellipsoid about zero, with no further limit on any row."""
        unlimited = np.full(frame.rows, np.inf)
        return cls(np.zeros(frame.width), axes, -unlimited, unlimited)

    @classmethod
    def around_box(cls, frame: Frame, low: Floats, high: Floats, weights: Floats) -> Self:
        """The box, with the ellipsoid Σ weight·(t − low)(t − high) ≤ 0, for positive weights."""
        matrix = (frame.columns * weights[:, None]).T @ frame.columns
        pull = frame.columns.T @ (weights * (low + high) / 2)
        values, vectors = np.linalg.eigh(matrix)
        centre = vectors @ (vectors.T @ pull / values)
        room = centre @ pull - weights @ (low * high)
        room *= 1 + _INFLATE * values[-1] / values[0]
        return cls(centre, vectors * np.sqrt(room / values), low, high)

    @property
    def reach(self) -> float:
        """Bound on ‖γ‖."""
        return float(np.linalg.norm(self.centre) + np.linalg.norm(self.axes))


@dataclass(frozen=True)
class View:
    """A region as each row sees it. Row i's fitted value moves by Δ = rows[i]·x from the centre.

    residual: (n,) p less the fit at the centre.
    radius: (n,) the largest |Δ| on the ellipsoid.
    low, high: (n,) limits on Δ.
    """

    region: Region
    rows: Floats
    residual: Floats
    radius: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, frame: Frame, region: Region) -> Self:
        rows = frame.columns @ region.axes
        fitted = frame.columns @ region.centre
        radius = np.sqrt(row_squares(rows)) * (1 + _INFLATE)
        low = np.maximum(region.low - fitted, -radius)
        high = np.minimum(region.high - fitted, radius)
        # Limits that have crossed leave no coefficients at all, so any interval is valid.
        return cls(region, rows, frame.p - fitted, radius, np.minimum(low, high), high)

    @cached_property
    def farthest(self) -> Floats:
        """(n,) the largest |t − p| on each interval."""
        farthest: Floats = np.maximum(self.high - self.residual, self.residual - self.low)
        return farthest

    @cached_property
    def half_width(self) -> float:
        """Root mean square half-width of the intervals."""
        return float(np.sqrt(np.mean((self.high - self.low) ** 2)) / 2)


class Pencil:
    """The quadratics cut(x) + η(‖x‖² − 1), for many η from one eigendecomposition.

    Each is at most the cut on the sphere ‖x‖ = 1, and also inside it when η ≥ 0.
    """

    def __init__(self, cut: Quadratic, *, sphere_only: bool = False) -> None:
        values, self.vectors = np.linalg.eigh(cut.matrix)
        gradient = self.vectors.T @ cut.gradient
        size = np.abs(values).sum() + np.linalg.norm(gradient) + abs(cut.constant)
        least = -values.min() if sphere_only else max(0.0, -values.min(initial=0.0))
        multipliers = least + size * _MULTIPLIERS / (len(values) + 1)
        self.values = values
        self.curvatures = values + multipliers[:, None]
        self.centres = -gradient / (2 * self.curvatures)
        dip = (self.curvatures * self.centres**2).sum(axis=1) + multipliers
        self.minima = cut.constant - dip - _INFLATE * 1e-3 * (size + np.abs(dip))

    @property
    def least_value(self) -> float:
        """A lower bound on the cut, on the ball or on the sphere."""
        return float(self.minima.max())


def shrink(frame: Frame, view: View, pencil: Pencil) -> tuple[Region, float]:
    """A region that holds every point of the old one where the cut is at most zero.

    Also returns the change in the mean log semi-axis. Needs `pencil.least_value` < 0.
    """
    region = view.region
    squares = -pencil.minima[:, None] / pencil.curvatures * (1 + _INFLATE)
    changes = np.log(squares).mean(axis=1) / 2
    best = int(changes.argmin())
    chosen = np.append(_FOR_INTERVALS, best)
    centres, spreads = pencil.centres[chosen], squares[chosen]

    def limits(block: slice) -> Floats:
        rotated = pencil.vectors.T @ view.rows[block].T
        middle = centres @ rotated
        half = np.sqrt(spreads @ rotated**2) + _INFLATE * view.radius[block]
        return np.array([(middle - half).max(axis=0), (middle + half).min(axis=0)])

    low, high = np.hstack(map_threads(limits, row_blocks(frame.rows)))
    fitted = frame.p - view.residual
    low, high = fitted + np.maximum(low, view.low), fitted + np.minimum(high, view.high)
    if changes[best] >= 0:
        return Region(region.centre, region.axes, low, high), 0.0

    turned = region.axes @ pencil.vectors
    directions, lengths, _ = np.linalg.svd(turned * np.sqrt(squares[best]))
    centre = region.centre + turned @ pencil.centres[best]
    lengths = np.maximum(lengths, _FLATTEST * (lengths[0] + np.linalg.norm(centre)))
    return Region(centre, directions * lengths * (1 + _INFLATE), low, high), float(changes[best])
