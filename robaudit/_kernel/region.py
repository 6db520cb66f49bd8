"""Where the refitted controls can be: an ellipsoid, and an interval for every row (section 3)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._kernel.steps import Sealed, Shrink, real, require

# The relative allowance for rounding in products of d × d matrices, and the least share of the
# region's reach that an axis must have for that to be enough.
INFLATE = 1e-7
_FLATTEST = 1e-6
_EIGEN_ERROR = 1e-11
_LADDER = np.logspace(-5, 2, 71)


@dataclass(frozen=True)
class Region(Sealed):
    """The coefficients γ = centre + axes·x with ‖x‖ ≤ 1 and low ≤ columns·γ ≤ high."""

    centre: Floats
    axes: Floats
    low: Floats
    high: Floats

    @property
    def reach(self) -> float:
        """A bound on ‖γ‖."""
        return float(np.linalg.norm(self.centre) + np.linalg.norm(self.axes))

    def within(self, low: Floats, high: Floats) -> Self:
        return replace(self, low=np.maximum(self.low, low), high=np.minimum(self.high, high))


@dataclass(frozen=True)
class Quadratic(Sealed):
    """x ↦ constant + gradient·x + x′·matrix·x, with a symmetric matrix."""

    constant: float
    gradient: Floats
    matrix: Floats

    def __add__(self, other: Self) -> Self:
        gradient, matrix = self.gradient + other.gradient, self.matrix + other.matrix
        return type(self)(self.constant + other.constant, gradient, matrix)

    @cached_property
    def pencil(self) -> "Pencil":
        return Pencil(self.constant, self.gradient, self.matrix)


class Pencil:
    """The quadratics Q(x) + η·(‖x‖² − 1), for many η from one eigendecomposition.

    Each equals Q on the sphere ‖x‖ = 1, and is at most Q inside it when η ≥ 0. The gradient and
    the matrix may have leading axes, for a stack of quadratics. An η has one more axis in front.
    """

    def __init__(self, constant: float, gradient: Floats, matrix: Floats) -> None:
        self.values, self.vectors = np.linalg.eigh(matrix)
        self.constant = constant
        self.gradient: Floats = np.einsum("...i,...ij->...j", gradient, self.vectors)
        self.size = np.abs(self.values).sum(axis=-1) + np.linalg.norm(gradient, axis=-1) + 1e-100

    def ladder(self, *, inside: bool = True) -> Floats:
        """Values of η that make the quadratic convex, from barely to very. ≥ 0 if `inside`."""
        least = -self.values.min(axis=-1, initial=0.0 if inside else np.inf)
        step = (self.size + abs(self.constant)) / (self.values.shape[-1] + 1)
        ladder: Floats = least + np.multiply.outer(_LADDER, step)
        return ladder

    def completed(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """Each quadratic is at least minimum + Σ curvature·(x − centre)², along the eigenvectors.

        That holds for ‖x‖ ≤ 1. The minimum is −∞ where the quadratic is not strictly convex.
        """
        curvatures = self.values + multipliers[..., None]
        convex = (curvatures > 0).all(axis=-1)
        curvatures = np.where(convex[..., None], curvatures, 1.0)
        centres = -self.gradient / (2 * curvatures)
        dip = (curvatures * centres**2).sum(axis=-1)
        rounding = _EIGEN_ERROR * (self.size + abs(self.constant) + dip + np.abs(multipliers))
        minima = self.constant - dip - multipliers - rounding
        return np.where(convex, minima, -np.inf), curvatures, centres

    def least(self, *, inside: bool = True) -> Floats:
        """A lower bound on Q for ‖x‖ ≤ 1, or only for ‖x‖ = 1."""
        if not self.values.size:
            return np.full(self.size.shape, self.constant)
        least: Floats = self.completed(self.ladder(inside=inside))[0].max(axis=0)
        return least


def size_ruled_out(cut: Quadratic, k: int, price: float) -> int:
    """If the cut is at least −D on the region, no set of fewer than k − D/price rows is left."""
    deficit = -float(cut.pencil.least()) * (1 + INFLATE)
    if 0 <= deficit < k * price:
        return k - math.floor(deficit / price) - 1
    return k if deficit < 0 else -1


def shrunk_by(region: Region, columns: Floats, cut: Quadratic, step: Shrink) -> Region:
    """`shrink`, once the step's numbers are checked."""
    multipliers, shortest = real(step.multipliers, -1), float(real(step.shortest))
    require(len(multipliers) <= 100 and (multipliers >= 0).all(), "a multiplier is negative")
    lowered = replace(cut, constant=min(cut.constant, float(real(step.floor))))
    return shrink(region, columns, lowered, multipliers, shortest)


def shrink(
    region: Region, columns: Floats, cut: Quadratic, multipliers: Floats, shortest: float
) -> Region:
    """A region that holds every point of the old one where the cut is ≤ 0.

    Each of the (l,) multipliers ≥ 0 gives an ellipsoid. Its axes are the symmetric root, which is
    the same whichever eigenvectors the library returns.
    """
    minima, curvatures, centres = cut.pencil.completed(multipliers)
    usable, vectors = np.isfinite(minima), cut.pencil.vectors
    if not usable.any() or not len(vectors):
        return region
    squares = (np.maximum(-minima, 0)[:, None] / curvatures * (1 + INFLATE))[usable]
    centres, rotated = centres[usable], (region.axes @ vectors).T @ columns.T
    middle = centres @ rotated + columns @ region.centre
    half = np.sqrt((squares + INFLATE**2 * (1 + centres**2)) @ rotated**2)
    require(np.isfinite(middle + half).all(), "an ellipsoid is too large")
    region = region.within((middle - half).max(axis=0), (middle + half).min(axis=0))

    if shortest >= 1:
        return region
    turned, lengths = region.axes @ vectors, np.maximum(np.sqrt(squares[0]), shortest)
    axes = (turned * lengths * (1 + INFLATE)) @ vectors.T
    new = replace(region, centre=region.centre + turned @ centres[0], axes=axes)
    extent = max(region.reach * (1 + np.abs(centres[0]).max() + lengths.max()) / 10, new.reach)
    require(extent < 1e40, "an ellipsoid is too large")
    return new if np.linalg.svd(axes, compute_uv=False)[-1] > _FLATTEST * extent else region
