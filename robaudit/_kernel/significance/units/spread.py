"""Bounds on the sums of squares behind a standard error, for every set of a family (section 5).

Each function gives at least `sense` times its quantity, where the sense is +1 or −1.
"""

from itertools import combinations_with_replacement

import numpy as np

from robaudit._core.arrays import Floats, Mask
from robaudit._core.inference import Vcov
from robaudit._kernel.significance.units.family import TINY, Affine, Family, lengths, norm_bound
from robaudit._kernel.significance.units.moments import A, E, Pieces, X
from robaudit._kernel.significance.units.refits import BaseFits, Glimpse, Reach

# A row with less room below a leverage of 1 than the first counts for nothing in every refit.
# With less than the second, it is not known whether it does.
_SATURATED, _NEARLY_SATURATED = 1e-11, 1e-6


def squared_scores(reach: Reach, pieces: Pieces, sense: int, factors: Floats) -> Affine:
    """M, the sum of the clusters' squared scores, with (b, pieces) factors on the pieces.

    It is M for the base's pieces under the set's fit, and then changes with each flip.
    """
    base = reach.base
    seen = reach.units if pieces.grams is base.moments.units.grams else base.glimpse(pieces)
    seen = seen if (factors == 1).all() else seen.scaled(factors)
    kept = base.kept[:, pieces.unit]
    clusters = _by_cluster(pieces, seen.scaled(kept.astype(np.float64)))

    weights = 2 * sense * clusters.scores[:, pieces.cluster] * kept
    total = _moved(reach, pieces, clusters, weights * factors, sense)
    if sense > 0:
        total += _squared_change(reach, pieces, clusters, factors * kept)
    scores, swing, sign = seen.scores, reach.swing(seen), reach.family.sign[:, pieces.unit]
    if pieces.is_nested:
        terms = _alone(np.abs(scores), swing, sense * sign, sense)
    else:
        others = _others(reach, pieces, clusters, scores, swing)
        terms = np.maximum(*(_among(scores, swing, end, sense * sign) for end in others))
    return total + Affine.of(pieces.by_unit(terms))


def _by_cluster(pieces: Pieces, seen: Glimpse) -> Glimpse:
    return Glimpse(*map(pieces.by_cluster, (seen.pulls, seen.products, seen.leverage)))


def _moved(reach: Reach, pieces: Pieces, clusters: Glimpse, weights: Floats, sense: int) -> Affine:
    """sense·(‖s‖² + 2·s·Y), for the base's scores s and their changes Y."""
    base, scores, d = reach.base, clusters.scores, reach.base.moments.shared
    pulls = np.einsum("bc,bcvd->bvd", 2 * sense * scores, clusters.pulls)
    slope = 2 * sense * (scores * clusters.products[..., A, X]).sum(axis=1)
    curvature = base.whitening.mT @ pieces.weighted(weights)[:, :d, :d] @ base.whitening
    partner = reach.eta * norm_bound(curvature) + reach.b * lengths(pulls[:, X])
    first = reach.along(-pulls[:, E], -pulls[:, A], -slope)
    return first + reach.h.times(partner) + sense * lengths(scores) ** 2


def _squared_change(reach: Reach, pieces: Pieces, clusters: Glimpse, factors: Floats) -> Affine:
    """‖Y‖². Its linear part is Σ J·move, whose square is at most Σ ‖J′·J‖·‖move‖·‖move‖.

    As for the rest, Σ (h′·Z′Z·η)² is at most ‖Σ ‖Z′Z‖·Z′Z‖·‖h‖²·‖η‖² over the clusters.
    """
    base, d, moves = reach.base, reach.base.moments.shared, (reach.h, reach.eta, reach.b)
    slopes = clusters.products[..., A, X, None]
    parts = clusters.pulls[:, :, E], clusters.pulls[:, :, A], slopes
    norms = np.empty((3, 3, len(slopes)))
    for first, second in combinations_with_replacement(range(3), 2):
        norms[first, second] = norms[second, first] = norm_bound(parts[first].mT @ parts[second])
    mosts = np.array([move.most for move in moves])
    weights = (norms * mosts).sum(axis=1)
    linear: Affine = (
        moves[0].bound * weights[0] + moves[1].bound * weights[1] + moves[2].bound * weights[2]
    )

    heavy = pieces.weighted(clusters.leverage[:, pieces.cluster] * factors)[:, :d, :d]
    widest = np.sqrt(norm_bound(base.whitening.mT @ heavy @ base.whitening))
    by_x = (
        np.sqrt(norms[1, 1])
        if clusters.pulls.shape[2] == 2
        else norm_bound(clusters.pulls[:, :, X])
    )
    rest = reach.h * (reach.b.most * by_x + reach.eta.most * widest)
    share: Floats = (rest.most / np.sqrt((weights * mosts).sum(axis=0) + TINY)).clip(1e-9, 1e9)
    return linear * (1 + share) + rest.times(rest) * (1 + 1 / share)


def _alone(sizes: Floats, swing: Floats, sign: Floats, sense: int) -> Floats:
    """At least −sign·s², for a cluster's score s. A lower bound on M has ‖Y‖² to spare."""
    highest = sizes**2 + 2 * sizes * swing + (sense > 0) * swing**2
    return np.where(sign > 0, -(np.maximum(sizes - swing, 0) ** 2), highest)


def _among(scores: Floats, swing: Floats, others: Floats, sign: Floats) -> Floats:
    """The most that −sign·s·(s + others) can be, for s within `swing` of the scores."""
    low, high = scores - swing, scores + swing
    points = np.array([low, high, np.clip(-others / 2, low, high)])
    return np.asarray((-sign * points * (points + others)).max(axis=0))


def _others(
    reach: Reach, pieces: Pieces, clusters: Glimpse, scores: Floats, swing: Floats
) -> tuple[Floats, Floats]:
    """The range of the sum of a cluster's other pieces on the base, plus that after the flips."""
    family, cluster = reach.family, pieces.cluster
    kept, sign = family.kept[:, pieces.unit], family.sign[:, pieces.unit]
    middle, own = clusters.scores[:, cluster] - kept * scores, kept * swing
    apart = pieces.by_cluster(own)[:, cluster] - own
    radius = np.minimum(apart, reach.swing(clusters)[:, cluster] + own)
    down, up = (
        _further(family, pieces, np.maximum(way * sign * scores + swing, 0) * np.abs(sign))
        for way in (1, -1)
    )
    return 2 * (middle - radius) - down, 2 * (middle + radius) + up


def _further(family: Family, pieces: Pieces, values: Floats) -> Floats:
    """At least the sum of values ≥ 0 over the other flipped pieces of each piece's cluster.

    For any t ≥ 0, m of them add up to at most m·t + Σ (value − t)₊.
    """
    count = family.left - 1 + family.centre.sum(axis=1, keepdims=True)
    largest, bounds = pieces.by_cluster(values, np.maximum)[:, pieces.cluster], []
    for share in (0.0, 0.25, 0.5, 1.0):
        excess = np.maximum(values - share * largest, 0)
        total = pieces.by_cluster(excess)[:, pieces.cluster]
        bounds.append(count * share * largest + total - excess)
    return np.asarray(np.min(bounds, axis=0))


def squared_loadings(reach: Reach, sense: int) -> Affine:
    """‖a‖² on the kept rows, for iid."""
    own = -reach.family.sign * reach.units.products[..., A, A]
    first = Affine(reach.base.products[:, A, A], own) * sense + reach.noise.denominator
    return first if sense > 0 else first + reach.pull.times(reach.h)


def squared_residuals(reach: Reach, sense: int) -> Affine:
    """‖e‖² on the kept rows, for iid. It is ‖e − b·x‖² less what η saves.

    For OLS, b is chosen to save too.
    """
    base, family, products = reach.base, reach.family, reach.units.products
    first = Affine(base.products[:, E, E], -family.sign * products[..., E, E]) * sense
    first += 3 * reach.noise.size * reach.noise.scores
    if sense > 0 and base.vectors.shape[1] == 2:
        return first
    nothing = np.zeros(base.whitening.shape[:2])
    first += reach.along(nothing, nothing, -2 * sense * base.products[:, E, X])
    ends = (family.most(Affine.of(way * family.sign * products[..., E, X])) for way in (1, -1))
    first += reach.b.bound * (2 * np.maximum(np.maximum(*ends), 0))
    if sense < 0:
        return first + reach.eta.times(reach.eta) * (1 + reach.gained)
    most: Floats = base.products[:, X, X] + (products[..., X, X] * family.centre).sum(axis=1)
    return first + reach.b.times(reach.b) * most


def inflations(
    base: BaseFits, vcov: Vcov, matters: Mask, lost: Floats, gained: Floats, error: Floats
) -> tuple[Floats, Floats]:
    """(b, rows) the least and the most that HC2 or HC3 multiplies each score by.

    matters: (b, units) which may stay. lost, gained: (b,) `shares` of the columns (Z, a).
    """
    moments, (rows,) = base.moments, base.moments.terms
    a, square = base.vectors[:, A], base.products[:, A, A, None]
    shared = rows.leverage + rows.traces(base.inverse) + rows.products(a, a) / square
    room = np.where(lost < 1, 1 - lost, np.nan)[:, None]
    error = 4 * error[:, None] / (square * room)
    low = moments.own_leverage + shared / (1 + gained[:, None]) - error
    high = moments.own_leverage + shared / room + error
    counts = matters[:, rows.unit] & (moments.full_leverage < 1 - _SATURATED)
    is_known = high < 1 - _NEARLY_SATURATED
    least = np.where(counts & is_known, vcov.inflation(low), 0.0)
    return least, np.where(counts, np.where(is_known, vcov.inflation(high), np.inf), 0.0)
