"""Quadratics that lie above both an item's net gain and zero, on the unit ball (section 4).

In an item's own coordinates ξ the net gain is F = net − 2·pulls·ξ + Σ squares·ξ².
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._kernel.steps import Sealed

# Keeps the Gram matrix of an item's moves well away from singular.
_RIDGE = 1e-8
# Rounding is magnified by the inverse of a variance.
LEAST_VARIANCE = 1e-4
# Multipliers are tried at the eigenvalues of these ranks.
_RANKS = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144)


@dataclass(frozen=True)
class OwnAxes(Sealed):
    """Each item's coordinates ξ = basis·x, for which ‖ξ‖ ≤ ‖x‖.

    basis: (items, r, d). squares, pulls: (items, r), by ascending square.
    """

    basis: Floats
    squares: Floats
    pulls: Floats

    @classmethod
    def of(cls, moves: Floats, residuals: Floats) -> Self:
        """For the sums of squares ‖residuals − moves·x‖²."""
        squares, vectors = np.linalg.eigh(moves @ moves.mT)
        squares = np.abs(squares) + _RIDGE * squares[:, -1:] + 1e-200
        roots = np.sqrt(squares)
        basis = (vectors / roots[:, None]).mT @ moves
        return cls(basis, squares, (residuals[:, None] @ vectors)[:, 0] * roots)

    def among(self, places: Indices, share: float) -> Self:
        """These items, with this share of their residuals."""
        return type(self)(self.basis[places], self.squares[places], share * self.pulls[places])

    def variances(self, scatter: Floats) -> Floats:
        """(items, r) of ξ, where x has this (d, d) covariance."""
        count, depth, d = self.basis.shape
        rows = self.basis.reshape(count * depth, d)
        variances: Floats = np.einsum("id,id->i", rows @ scatter, rows).reshape(count, depth)
        return variances.clip(LEAST_VARIANCE, 1.0)


def hinges(net: Floats, axes: OwnAxes, variances: Floats) -> tuple[Floats, float]:
    """A form in (1, x) that is at least Σ (F)₊ on the ball, and the size of its terms.

    The positive part of the matrix of F + λ·(1 − ‖ξ‖²), plus (−λ)₊·(1 − ‖ξ‖²), lies above both F
    and 0. It is taken in the coordinates (1, ξ/σ), for any positive (items, r) variances σ².
    """
    count, depth, d = axes.basis.shape
    weight, spreads = _ball_weights(net, Lumped.of(axes, variances)), np.sqrt(variances)
    forms, inner = np.zeros((count, depth + 1, depth + 1)), np.arange(1, depth + 1)
    forms[:, 0, 0] = net + weight
    forms[:, 0, 1:] = forms[:, 1:, 0] = -spreads * axes.pulls
    forms[:, inner, inner] = variances * (axes.squares - weight[:, None])
    values, vectors = np.linalg.eigh(forms)
    lines = vectors.mT * np.sqrt(np.maximum(values, 0))[..., None]
    slopes = (lines[..., 1:] / spreads[:, None]) @ axes.basis
    stacked = np.column_stack([lines[..., 0][values > 0], slopes[values > 0]])
    form, ball = stacked.T @ stacked, np.maximum(-weight, 0)
    rows = axes.basis[ball > 0] * np.sqrt(ball[ball > 0, None, None])
    rows = rows.reshape(len(rows) * depth, d)
    form[0, 0] += ball.sum()
    form[1:, 1:] -= rows.T @ rows
    return form, float(np.abs(values).sum(axis=1) @ (1 / variances.min(axis=1)) + ball.sum())


@dataclass(frozen=True)
class Lumped:
    """An estimate of a hinge's mean, as if an item's pull lay along one axis. No proof needs it.

    variance, square, pull: (items, 1) of that axis.
    """

    axes: OwnAxes
    variances: Floats
    variance: Floats
    square: Floats
    pull: Floats

    @classmethod
    def of(cls, axes: OwnAxes, variances: Floats) -> Self:
        parts = axes.pulls**2 + 1e-250
        weights = variances * parts
        pull, total = (own.sum(axis=1, keepdims=True) for own in (parts, weights))
        square = (weights / total * axes.squares).sum(axis=1, keepdims=True)
        return cls(axes, variances, total / pull, square, np.sqrt(pull))

    @property
    def ranks(self) -> Indices:
        """A few places among the axes, counted from the last."""
        return -np.array([rank for rank in _RANKS if rank <= self.variances.shape[1]])

    def apart(self, trials: Floats) -> Floats:
        """(items, l) at each λ: the mean of the ball's term, and of every axis's positive part."""
        excess = np.maximum(self.axes.squares[:, None] - trials[..., None], 0)
        ball = np.maximum(-trials, 0) * (1 - self.variances.sum(axis=1, keepdims=True))
        means: Floats = (excess @ self.variances[..., None])[..., 0] + ball
        return means


def _ball_weights(net: Floats, lumped: Lumped) -> Floats:
    """A λ for each item. Any is valid; this one about minimises the hinge's mean.

    That is stationary where the positive eigenvector has certain shares on the constant, and has
    kinks where an eigenvalue is zero.
    """
    net, variance, square, pull = net[:, None], lumped.variance, lumped.square, lumped.pull
    filled = np.cumsum(lumped.variances[:, ::-1], axis=1)[:, -lumped.ranks - 1]
    shares = np.hstack([variance, filled.clip(variance, 1), 1 + 0 * net]) / (1 + variance)
    slants = (2 * shares - 1) * np.sqrt(variance / (shares * (1 - shares)))
    level = (pull * slants - net + variance * square) / (1 + variance)
    gap = np.sqrt(np.maximum((square + net) ** 2 / 4 - pull**2, 0))
    kinks = (square - net) / 2 + gap * np.array([-1, 1])
    trials = np.hstack([0 * net, level, kinks, lumped.axes.squares[:, lumped.ranks]])

    first, second = net + trials, variance * (square - trials)
    middle, half = (first + second) / 2, np.sqrt((first - second) ** 2 / 4 + variance * pull**2)
    means = np.maximum(middle + half, 0) + np.maximum(middle - half, 0) - np.maximum(second, 0)
    weights: Floats = trials[np.arange(len(net)), np.argmin(means + lumped.apart(trials), axis=1)]
    return weights
