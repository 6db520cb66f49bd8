"""Families of vectors whose subset sums are to be bounded, known through their Gram matrix."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from robaudit._core.arrays import Floats, Indices

Reals = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Dummies:
    """One further coordinate per bucket, in which only that bucket's rows are not zero.

    bucket: (n,) ascending codes.
    value: (n,) each row's entry in its own bucket's coordinate.
    """

    bucket: Indices
    value: Reals

    def add_gram(self, block: Reals, rows: Indices) -> None:
        """Add these coordinates' share to the given ascending rows of a Gram matrix."""
        codes = np.unique(self.bucket[rows])
        down = np.searchsorted(self.bucket[rows], [codes, codes + 1]).tolist()
        across = np.searchsorted(self.bucket, [codes, codes + 1]).tolist()
        for these, members in zip(map(slice, *down), map(slice, *across), strict=True):
            block[these, members] += self.value[rows[these], None] * self.value[members]


@dataclass(frozen=True)
class Vectors:
    """v_i = (coordinates_i, dummies_i), or with `squared` the outer product of that with itself.

    coordinates: (n, p).
    """

    coordinates: Reals
    dummies: Dummies | None = None
    squared: bool = False

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def width(self) -> int:
        """Number of products that make up one inner product."""
        return int(self.coordinates.shape[1]) + (self.dummies is not None)

    def lengths(self) -> Floats:
        """(n,) ‖v_i‖."""
        squares: Floats = np.einsum("ij,ij->i", self.coordinates, self.coordinates)
        if self.dummies is not None:
            squares += self.dummies.value**2
        return squares if self.squared else np.sqrt(squares)

    def gram(self, rows: Indices) -> Reals:
        """(rows, n) inner products ⟨v_i, v_j⟩, in the precision of the coordinates."""
        block = self.coordinates[rows] @ self.coordinates.T
        if self.dummies is not None:
            self.dummies.add_gram(block, rows)
        return np.square(block, out=block) if self.squared else block

    def times(self, factors: Floats) -> Self:
        """The family with row i multiplied by factors_i, before any squaring."""
        dummies = self.dummies and replace(self.dummies, value=self.dummies.value * factors)
        return replace(self, coordinates=self.coordinates * factors[:, None], dummies=dummies)

    def take(self, rows: Indices) -> Self:
        """The given members. With dummies, `rows` must keep the buckets ascending."""
        dummies = self.dummies and Dummies(self.dummies.bucket[rows], self.dummies.value[rows])
        return replace(self, coordinates=self.coordinates[rows], dummies=dummies)

    def single_precision(self, longest: float) -> Self:
        """The family v_i / longest in float32, laid out for fast Gram blocks."""
        scale = np.sqrt(longest) if self.squared else longest
        dummies = self.dummies and replace(
            self.dummies, value=(self.dummies.value / scale).astype(np.float32)
        )
        coordinates = np.asfortranarray(self.coordinates / scale, dtype=np.float32)
        return replace(self, coordinates=coordinates, dummies=dummies)
