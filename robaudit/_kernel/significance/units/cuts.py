"""From the bounds on N and the variance to a cut, or to the verdict on a base (section 6).

The test is significant iff N² > W, where W = c²·D²·variance. For iid that is a factor times
‖a‖²·‖e‖², and otherwise Σ factor·M over the terms.
"""

from functools import reduce
from operator import add

import numpy as np

from robaudit._core.arrays import Floats, Mask
from robaudit._core.inference import Vcov
from robaudit._kernel.significance.units import spread
from robaudit._kernel.significance.units.family import TINY, Affine, Family, lengths
from robaudit._kernel.significance.units.moments import A, E
from robaudit._kernel.significance.units.question import Way
from robaudit._kernel.significance.units.refits import BaseFits, Noise, Reach

_TANGENTS = 3


def cut(reach: Reach, vcov: Vcov, way: Way, high: Floats, low: Floats) -> tuple[Affine, Floats]:
    """A function that is at least 0 for every set of the family that goes this way, and (b, 2)
    the range of their estimates.

    high, low: (terms, b) the critical factors. Where the function is not finite, neither holds.
    """
    family, sign = reach.family, np.where(reach.base.estimate < 0, -1.0, 1.0)
    least, most, noise = *reach.span.T, reach.noise
    if way.is_gain:
        root = _root_below(family, *(-part for part in _width(reach, vcov, -1, low)))
        found = reach.numerator(np.full_like(sign, way)) + -root
        edge = -reach.denominator.most_over(-root + noise.numerator) - noise.scores
        least, most = (np.fmax(least, edge), most) if way > 0 else (least, np.fmin(most, -edge))
    elif way is Way.SMALL:
        numerator = reach.numerator(-sign)
        root = _root_above(family, numerator, *_width(reach, vcov, 1, high))
        found = numerator + root
        edge = reach.denominator.most_over(root + noise.numerator) + noise.scores
        least, most = np.fmax(least, -edge), np.fmin(most, edge)
    else:
        found = _width(reach, vcov, -1, low)[0]
    is_valid = np.isfinite(noise.scores) & (way.is_gain | np.isfinite(high[0]))
    return found + np.where(is_valid, 0.0, np.nan), np.column_stack([least, most])


def _width(reach: Reach, vcov: Vcov, sense: int, factors: Floats) -> tuple[Affine, Affine]:
    """At least sense·P and sense·Q, for some P and Q ≥ 0 such that sense·W ≤ sense·P·Q."""
    if vcov.kind == "iid":
        loadings = spread.squared_loadings(reach, sense)
        return loadings * factors[0], spread.squared_residuals(reach, sense)
    terms = []
    for place, (pieces, factor) in enumerate(zip(reach.base.moments.terms, factors, strict=True)):
        own, weights = sense if place < 2 else -sense, np.ones((1, len(pieces.unit)))
        if vcov.uses_leverage:
            weights = inflations_of(reach, vcov)[own > 0]
        found = spread.squared_scores(reach, pieces, own, weights)
        terms.append(_widened(found, reach.noise.scores * weights.max(axis=1), own) * abs(factor))
    total: Affine = reduce(add, terms)
    return total, total * 0.0 + sense


def inflations_of(reach: Reach, vcov: Vcov) -> tuple[Floats, Floats]:
    """`inflations` for a family. A unit holds of (Z, a) at most its shares of Z and of a."""
    base, family, units = reach.base, reach.family, reach.units
    held = units.leverage + units.products[..., A, A] / base.products[:, A, A, None]
    lost, gained = (family.most(Affine.of(held * (family.sign == end))) for end in (1, -1))
    matters = family.kept | family.live
    return spread.inflations(base, vcov, matters, lost, gained, reach.noise.denominator)


def _widened(square: Affine, error: Floats, sense: int) -> Affine:
    """Allows for an error in the root: ±(root ± error)² ≤ ±(1 ± t)·root² + (1 + 1/t)·error²."""
    share = np.clip(error / np.sqrt(np.abs(square.constant) + TINY), 1e-9, 0.5)
    return square * (1 + sense * share) + (1 + 1 / share) * error**2


def _root_above(family: Family, beside: Affine, first: Affine, second: Affine) -> Affine:
    """At least √(first·second), by √(PQ) ≤ (θ·P + Q/θ)/2. θ suits its sum with `beside`."""
    theta = np.sqrt(np.abs(second.constant) / (np.abs(first.constant) + TINY)) + TINY
    best, lowest = first + np.nan, np.full_like(theta, np.inf)
    for turn in range(_TANGENTS):
        root = first * (theta / 2) + second * (0.5 / theta)
        flips = family.best_flips(total := beside + root)
        best, lowest = root.where(total.at(flips) < lowest, best), np.fmin(total.at(flips), lowest)
        ratio = np.abs(second.at(flips)) / np.maximum(first.at(flips), TINY) / theta**2
        theta = theta * np.clip(ratio, 0.25, 4) ** (0.5 / (1 + turn))
    return best


def _root_below(family: Family, first: Affine, second: Affine) -> Affine:
    """At most √(P·Q), for P ≥ first and Q ≥ second.

    A root lies above its chord. With both roots above their floors, so does their product above
    each times the other's floor, less the floors' product.
    """
    floors, chords = list[Floats](), list[Affine]()
    for part in (first, second):
        low = np.sqrt(np.maximum(-family.most(-part), 0))
        high = np.sqrt(np.maximum(family.most(part), TINY))
        floors.append(low)
        chords.append((part + low * high) * (1 / (low + high)))
    return chords[0] * floors[1] + chords[1] * floors[0] + -floors[0] * floors[1]


def cleared(base: BaseFits, vcov: Vcov, way: Way, high: Floats, low: Floats) -> Mask:
    """(b,) which bases themselves surely do not go this way."""
    noise, numerator = base.noise(base.floor, base.denominator), base.estimate * base.denominator
    least, most = own_width(base, vcov, noise, high, low)
    is_valid = np.isfinite(noise.scores)
    if way.is_gain:
        is_short = way * numerator + noise.numerator < np.sqrt(np.maximum(least, 0))
        return np.asarray(is_valid & is_short)
    is_valid &= np.isfinite(high[0]) & (least >= 0)
    return np.asarray(is_valid & (np.abs(numerator) - noise.numerator > np.sqrt(most)))


def own_width(
    base: BaseFits, vcov: Vcov, noise: Noise, high: Floats, low: Floats
) -> tuple[Floats, Floats]:
    """(b,) the least and the most that W can be on the bases themselves."""
    if vcov.kind == "iid":
        squares = base.products[:, [A, E], [A, E]].T
        errors = np.array([noise.denominator, 3 * noise.size * noise.scores])
        ends = np.maximum(squares + np.multiply.outer([-1, 1], errors), 0).prod(axis=1)
        return low[0] * ends[0], high[0] * ends[1]
    ends = np.array([_own_squares(base, vcov, place, noise.scores) for place in range(len(low))])
    least, most = (ends * low[:, None]).min(axis=1), (ends * high[:, None]).max(axis=1)
    return least.sum(axis=0), most.sum(axis=0)


def _own_squares(base: BaseFits, vcov: Vcov, place: int, error: Floats) -> Floats:
    """(2, b) the least and the most that one term's M can be on the base."""
    pieces = base.moments.terms[place]
    scores = pieces.products(base.vectors[:, A], base.vectors[:, E]) * base.kept[:, pieces.unit]
    if not vcov.uses_leverage:
        root = lengths(pieces.by_cluster(scores))
        return np.square([np.maximum(root - error, 0), root + error])
    least, most = spread.inflations(base, vcov, base.kept, 0 * error, 0 * error, error)
    low = np.maximum(lengths(scores * least) - error * least.max(axis=1), 0)
    return np.square([low, lengths(scores * most) + error * most.max(axis=1)])
