"""Blending a bucket's nodes, each of which is affine in x, into one quadratic below them all.

The adversary picks node c with chance π_c and then moves x against it. The quadratic that costs
least on average bends by the square root of the covariance of the nodes' gradients under π. The
work is done in the few directions along which those gradients differ most.
"""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats

# A node may keep its own slopes or move them towards the bucket's average.
SHARES = np.array([1.0, 0.6, 0.25])
_DIRECTIONS = 6
_PASSES = 3
_STEPS = 2
_TINY = 1e-100


@dataclass(frozen=True)
class Choice:
    """The blend, as in `Nodes`; and per node its share of its own slopes, chance and score."""

    gradient: Floats
    spread: Floats
    anchors: Floats
    shares: Floats
    chances: Floats
    scores: Floats


def choose_blend(
    constants: Floats, gradients: Floats, average: Floats, chances: Floats, blur: Floats
) -> Choice:
    """Blend nodes with (shares, nodes, buckets) constants and (nodes, buckets, d) gradients.

    average: (buckets, d) the gradient of every node at a share of 0.
    chances: (nodes, buckets) where to start from.
    blur: (buckets,) nodes whose scores differ by less than this share their chances.
    """
    width = max(gradients.shape[2], 2)
    nearness = 1 / (constants[0] - constants[0].min(axis=0) + blur) ** 2
    chances = 0.9 * chances + 0.1 * nearness / nearness.sum(axis=0)
    basis, inside, outside = _directions(constants[0], gradients - average, width)
    picked = np.zeros(constants.shape[1:], dtype=np.intp)
    for step in range(_PASSES * _STEPS + 1):
        shares = SHARES[picked]
        mean = np.einsum("cb,rcb->rb", chances * shares, inside)
        deviations = inside * shares - mean[:, None]
        stacked = deviations.transpose(2, 0, 1)
        variances, vectors = np.linalg.eigh((stacked * chances.T[:, None]) @ stacked.swapaxes(1, 2))
        bends = np.sqrt(np.maximum(variances, 0) * width).T / 2
        turned = np.einsum("rcb,brs->scb", inside, vectors)
        centre = np.einsum("rb,brs->sb", mean, vectors)[:, None]
        if step % _STEPS == 0 and step:
            options = turned[:, None] * SHARES[:, None, None] - centre[:, None]
            doubt = 1.0 if step == _PASSES * _STEPS else 0.7
            losses, _ = _ball_loss(
                options, doubt * bends[:, None, None], outside * SHARES[:, None, None]
            )
            picked = (constants - losses).argmax(axis=0)
            shares = SHARES[picked]
        own = np.take_along_axis(constants, picked[None], axis=0)[0]
        deviations = turned * shares - centre
        loss, multiplier = _ball_loss(deviations, bends[:, None], outside * shares)
        chances = _next_chances(chances, own, loss, blur)

    roots = np.sqrt(bends)
    spread = roots.T[:, :, None] * (vectors.swapaxes(1, 2) @ basis)
    anchors = roots[:, None] * deviations / (2 * (bends[:, None] + multiplier))
    gradient = average + np.einsum("rb,brd->bd", mean, basis)
    return Choice(gradient, spread, anchors.transpose(1, 2, 0), shares, chances, own - loss)


def _directions(constants: Floats, gradients: Floats, width: int) -> tuple[Floats, Floats, Floats]:
    """A (buckets, r, d) basis that spans the most threatening gradients.

    Also the (r, nodes, buckets) coordinates in it, and the lengths of what is left over.
    """
    nodes, buckets, dimension = gradients.shape
    count = min(_DIRECTIONS, dimension)
    basis, inside = np.zeros((buckets, count, dimension)), np.zeros((count, nodes, buckets))
    whole = left = np.einsum("cbd,cbd->cb", gradients, gradients)
    safety = constants - constants.min(axis=0) + np.sqrt(whole / width) + _TINY
    for index in range(count):
        pivot = (left / safety).argmax(axis=0), np.arange(buckets)
        direction = gradients[pivot] - np.einsum("rb,brd->bd", inside[:, *pivot], basis)
        length = np.linalg.norm(direction, axis=1)
        new = length**2 > 1e-12 * whole[pivot] + _TINY
        basis[:, index] = direction * (new / (length + _TINY))[:, None]
        inside[index] = np.einsum("cbd,bd->cb", gradients, basis[:, index])
        left = np.maximum(left - inside[index] ** 2, 0)
    return basis, inside, np.sqrt(left)


def _ball_loss(inside: Floats, bends: Floats, outside: Floats) -> tuple[Floats, Floats]:
    """How far bends·x² + gradient·x dips on the unit ball, and the ball's multiplier there."""
    pulls, rest = inside**2 / 4, outside**2 / 4 + _TINY
    multiplier = np.maximum(np.sqrt(rest), (np.abs(inside) / 2 - bends).max(axis=0, initial=0))
    inverse = 1 / (bends + multiplier)
    moves, beyond = pulls * inverse**2, rest / multiplier**2
    length = moves.sum(axis=0) + beyond
    rate = (moves * inverse).sum(axis=0) + beyond / multiplier
    multiplier = multiplier + np.maximum((np.sqrt(length) - 1) * length / rate, 0)
    return multiplier + (pulls / (bends + multiplier)).sum(axis=0) + rest / multiplier, multiplier


def _next_chances(chances: Floats, constants: Floats, loss: Floats, blur: Floats) -> Floats:
    """A damped step towards equal scores, taking each loss to fall like 1/√chance."""
    threat = np.sqrt(chances) * loss + blur / 2
    level = (constants - threat).min(axis=0)
    for _ in range(2):
        inverse = 1 / np.maximum(constants - level, threat)
        wanted = (threat * inverse) ** 2
        total = wanted.sum(axis=0)
        level = level - (np.sqrt(total) - 1) * total / (wanted * inverse).sum(axis=0)
    chances = chances**0.6 * (threat / np.maximum(constants - level, threat)) ** 0.8 + 1e-14
    normalised: Floats = chances / chances.sum(axis=0)
    return normalised
