"""Cholesky factors of many small matrices at once, with the c matrices along the last axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Mask


@dataclass(frozen=True)
class Choleskys:
    """L with L·L′ the matrix. A negative pivot makes all that depends on it NaN.

    lower: (k, k, c), of which only the entries below the diagonal count.
    inverses: (k, c) of the diagonal; 0 for a row and column that are left out.
    determinant: (c,) the product of the other pivots.
    """

    lower: Floats
    inverses: Floats
    determinant: Floats

    @classmethod
    def of(cls, matrix: Floats, left_out: Mask | None = None) -> Self:
        """Only the lower triangle of `matrix` is read."""
        size, _, count = matrix.shape
        lower, inverses = np.empty_like(matrix), np.empty((size, count))
        determinant = np.ones(count)
        for step in range(size):
            column = matrix[step:, step]
            if step:
                column = column - np.einsum("ijc,jc->ic", lower[step:, :step], lower[step, :step])
            pivot = column[0] if left_out is None else np.where(left_out[step], 1.0, column[0])
            determinant *= pivot
            inverses[step] = (1.0 if left_out is None else ~left_out[step]) / np.sqrt(pivot)
            lower[step + 1 :, step] = column[1:] * inverses[step]
        return cls(lower, inverses, determinant)

    def forward(self, values: Floats) -> Floats:
        """L⁻¹ times (k, p, c) values, which it overwrites."""
        for step, row in enumerate(values):
            for earlier in range(step):
                row -= self.lower[step, earlier] * values[earlier]
            row *= self.inverses[step]
        return values

    def backward(self, values: Floats) -> Floats:
        """L′⁻¹ times (k, c) values, which it overwrites."""
        for step in reversed(range(len(values))):
            for later in range(step + 1, len(values)):
                values[step] -= self.lower[later, step] * values[later]
            values[step] *= self.inverses[step]
        return values

    def inverse(self) -> Floats:
        """(k, k, c) L⁻¹."""
        size, count = self.inverses.shape
        return self.forward(np.repeat(np.eye(size)[:, :, None], count, axis=2))


def dots(first: Floats, second: Floats) -> Floats:
    """(c,) inner products of (k, c) columns."""
    products: Floats = np.einsum("ic,ic->c", first, second)
    return products
