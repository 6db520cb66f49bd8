"""Each step of the proof about significance by units, against every set of a small family.

A check draws a scene from a genome and returns by how much its bound fails.
"""

from functools import cached_property
from itertools import combinations

import numpy as np

from robaudit._core.fit import fit
from robaudit._core.inference import Vcov, variance_terms
from robaudit._core.regression import Regression
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.units import Way, cuts, spread
from robaudit._kernel.significance.units.cases import OpenCases
from robaudit._kernel.significance.units.family import Affine, Family, norm_bound
from robaudit._kernel.significance.units.moments import A, E, X, moments_of
from robaudit._kernel.significance.units.refits import BaseFits, Reach, shares

UNITS, SIZE = 7, 3
UNIT = np.arange(UNITS * SIZE) // SIZE
ROW = np.arange(UNITS * SIZE)
CLUSTERS = {"equal": UNIT, "within": ROW * 2 // SIZE, "around": UNIT // 3, "across": ROW % 2}


def draw_family(g, units=UNITS):
    """A family, and the (sets, units) flips of each of its sets but the base."""
    left, candidates = g.pick("left", 1, 2, 3), g.pick("candidates", 2, 4)
    live, gone = np.arange(units) < candidates, (np.arange(units) == 4) * g.pick("gone", 0, 1) > 0
    centre = live & (np.arange(units) < min(g.pick("centre", 0, 0, 1, 2), left))
    sets = [own for size in range(left + 1) for own in combinations(range(candidates), size)]
    removed = np.array([np.isin(np.arange(units), own) for own in sets])
    prices = g("prices", units)
    gap = np.quantile(removed @ prices, g.pick("tight", 0.0, 0.5, 0.8)) - 1e-9
    flips = removed[removed @ prices >= gap] ^ centre
    modes = g.pick("mode", (False, False), (True, False), (True, True))
    family = Family((~gone & ~centre)[None], live[None], left, prices[None], gap[None], *modes)
    if not flips.any():
        raise InvalidStep("no set")
    return family, flips[flips.any(axis=1)]


class Scene:
    """A regression, a family on it, and the exact fit of each set."""

    def __init__(self, g, kind="cluster", ways=("equal",)):
        rows = len(UNIT)

        def column(name, *shape):
            scales = g.power(f"{name} scale", -0.7, 0.7, UNITS, *shape)[UNIT]
            return g(name, rows, *shape) * scales

        x, is_iv = column("x"), g.pick("iv", False, True)
        self.regression = Regression.build(
            column("y") + x * g("slope"),
            x,
            controls=column("z", 2)[:, : g.pick("controls", 0, 1, 2)],
            bucket=g.pick("bucket", UNIT, UNIT * 0 - 1) if kind != "hc3" else UNIT * 0,
            instruments=(x + column("a"))[:, None] if is_iv else None,
        )
        self.vcov = Vcov(kind, tuple(CLUSTERS[way] for way in ways if kind == "cluster"))
        self.fitted = fit(self.regression)
        self.grams = moments_of(self.regression, self.fitted, self.vcov, UNIT)
        self.family, self.flips = draw_family(g)
        self.base = BaseFits.of(self.grams, self.family.kept)
        self.sets = BaseFits.of(self.grams, self.family.kept ^ self.flips)
        self.span = np.array([[-np.inf, np.inf]])
        if g.pick("has span", False, True):
            self.span = np.array([[self.sets.estimate.min(), self.sets.estimate.max()]])
            self.base = self.base.at(self.span.mean(axis=1) + g("offset") * np.ptp(self.span) / 4)

    @cached_property
    def reach(self):
        reach = Reach.of(self.base, self.family, *shares(self.base, self.family), self.span)
        if not np.isfinite(reach.noise.scores).all():
            raise InvalidStep("no bound")
        return reach

    @cached_property
    def moves(self):
        """h, η and b of each set."""
        base, sets, d = self.base, self.sets, self.grams.shared
        b, unwhiten = sets.shift - base.shift, np.linalg.inv(base.whitening[0]).T
        h = (base.vectors[:, A] - sets.vectors[:, A])[:, :d] @ unwhiten
        eta = (base.vectors[:, E] - b[:, None] * base.vectors[:, X] - sets.vectors[:, E])[:, :d]
        return h, eta @ unwhiten, b

    @cached_property
    def fresh(self):
        """N and the terms behind W, from a fresh fit of each set, in the scaled variables."""
        norms = np.linalg.norm([self.fitted.residuals, self.fitted.partialled[:, 1]], axis=1)
        found = []
        for kept, denominator in zip(self.sets.kept[:, UNIT], self.sets.denominator, strict=True):
            fitted, vcov = fit(self.regression.select(kept)), self.vcov.select(kept)
            if fitted is None:
                raise InvalidStep("lost")
            terms = np.array(variance_terms(fitted, vcov, vcov.counts(kept[kept], fitted.rank)))
            terms *= kept.sum() if vcov.kind == "iid" else 1
            scale = denominator * norms[1] / norms[0]
            found.append([fitted.estimate * scale, *terms * scale**2])
        return np.array(found).T

    def excess(self, truth, bound):
        """As a share of how far the quantity moves."""
        gaps = truth - bound.at(self.flips)
        if not np.isfinite(gaps).all():
            raise InvalidStep("no bound")
        return float(gaps.max() / (np.abs(bound.terms).max() + 1e-4))

    def excess_length(self, truth, length):
        return max(self.excess(truth, length.bound), truth.max() / (length.most[0] + 1e-6) - 1)


def check_most(g):
    family, flips = draw_family(g)
    value = Affine(g("constant", 1), g("terms", 1, UNITS))
    return value.at(flips).max() - family.most(value)[0]


def check_squares(g):
    family, flips = draw_family(g)
    plus, minus = g("plus", 1, UNITS, 2), g("minus", 1, UNITS, 2) * g.power("size", -1, 0)
    first, second = (np.square(flips * family.sign @ own[0]).sum(axis=1) for own in (plus, minus))
    length = family.length(plus, np.linalg.norm(plus, axis=2))
    return max(
        (first - second - family.squares(plus, minus).at(flips)).max(),
        (np.sqrt(first) - np.minimum(length.bound.at(flips), length.most)).max(),
    )


def check_shares(g):
    scene = Scene(g)
    if not (d := scene.grams.shared):
        raise InvalidStep("no columns")
    lost, gained = shares(scene.base, scene.family)
    change = scene.grams.units.weighted(scene.flips * scene.family.sign)[:, :d, :d]
    values = np.linalg.eigvalsh(scene.base.whitening.mT @ change @ scene.base.whitening)
    return max(values.max() / (lost[0] + 1e-6), -values.min() / (gained[0] + 1e-6)) - 1


def check_moves(g):
    scene, place = Scene(g), g.pick("move", 0, 1, 2)
    length = (scene.reach.h, scene.reach.eta, scene.reach.b)[place]
    if place < 2 and not scene.grams.shared:
        raise InvalidStep("no columns")
    move = scene.moves[place].reshape(len(scene.flips), -1)
    return scene.excess_length(np.linalg.norm(move, axis=1) - 1e-7, length)


def check_span(g):
    scene = Scene(g)
    scene.span = np.array([[-np.inf, np.inf]])
    (low, high), estimates = scene.reach.span[0], scene.sets.estimate
    return max(low - estimates.min(), estimates.max() - high) / (high - low + 1e-4)


def check_norm(g):
    matrix = g("matrix", 1, 4, 3) * g.power("columns", -2, 0, 3) * g.power("size", -30, 10)
    return np.linalg.norm(matrix[0], 2) / norm_bound(matrix)[0] - 1


def check_change(g):
    """‖Y‖², the change in the base's scores."""
    scene = Scene(g, ways=[g.pick("clusters", *CLUSTERS)])
    (pieces,), sets = scene.grams.terms, scene.sets
    seen, kept = scene.base.glimpse(pieces), 1.0 * scene.family.kept[:, pieces.unit]
    clusters = spread._by_cluster(pieces, seen.scaled(kept))
    bound = spread._squared_change(scene.reach, pieces, clusters, kept)
    scores = pieces.by_cluster(pieces.products(sets.vectors[:, A], sets.vectors[:, E]) * kept)
    truth = np.square(scores - clusters.scores).sum(axis=1)
    scene.excess(truth, bound)
    return (truth / (bound.at(scene.flips) + 1e-8)).max() - 1


def check_numerator(g):
    scene, sense = Scene(g), g.pick("sense", -1.0, 1.0)
    bound = scene.reach.numerator(np.array([sense]))
    return scene.excess(sense * scene.sets.estimate * scene.sets.denominator, bound)


def check_along(g):
    scene = Scene(g)
    d, sizes = scene.grams.shared, np.eye(3)[g.pick("move", 0, 1, 2)]
    first, second = (g(name, 1, 2)[:, :d] for name in ("for h", "for eta"))
    first, second, third = first * sizes[0], second * sizes[1], g("for b", 1) * sizes[2]
    if not (first.any() or second.any() or third.any()):
        raise InvalidStep("no columns")
    bound, (h, eta, b) = scene.reach.along(first, second, third), scene.moves
    return scene.excess(h @ first[0] + eta @ second[0] + b * third - 1e-7, bound)


def check_swing(g):
    scene = Scene(g)
    reach, sets = scene.reach, scene.sets
    scores = scene.grams.units.products(sets.vectors[:, A], sets.vectors[:, E])
    return (np.abs(scores - reach.units.scores) / (reach.swing(reach.units) + 1e-7)).max() - 1


def _check_scores(g, ways):
    scene, sense = Scene(g, ways=[g.pick("clusters", *ways)]), g.pick("sense", -1, 1)
    (pieces,), sets = scene.grams.terms, scene.sets
    bound = spread.squared_scores(scene.reach, pieces, sense, np.ones((1, len(pieces.unit))))
    scores = pieces.products(sets.vectors[:, A], sets.vectors[:, E]) * sets.kept[:, pieces.unit]
    return scene.excess(sense * np.square(pieces.by_cluster(scores)).sum(axis=1), bound)


def check_flip(g):
    """A flipped piece's term, against points of its interval."""
    score, swing, others = g("score", 1), g.power("swing", -1, 0.5, 1), g("others", 1)
    sign, points = np.array([g.pick("sign", -1, 1)]), score + swing * np.linspace(-1, 1, 41)
    alone = (-sign * points**2).max() - spread._alone(np.abs(score), swing, sign, 1)
    among = (-sign * points * (points + others)).max() - spread._among(score, swing, others, sign)
    return max(alone[0], among[0])


def check_others(g):
    scene = Scene(g, ways=[g.pick("clusters", "around", "across")])
    reach, (pieces,), sets = scene.reach, scene.grams.terms, scene.sets
    seen, on_base = scene.base.glimpse(pieces), scene.family.kept[:, pieces.unit]
    clusters = spread._by_cluster(pieces, seen.scaled(1.0 * on_base))
    low, high = spread._others(reach, pieces, clusters, seen.scores, reach.swing(seen))
    both = pieces.products(sets.vectors[:, A], sets.vectors[:, E])
    both *= 1.0 * on_base + sets.kept[:, pieces.unit]
    others = pieces.by_cluster(both)[:, pieces.cluster] - both
    gaps = (np.maximum(low - others, others - high) - 1e-7) / (high - low + 1e-4)
    return gaps[scene.flips[:, pieces.unit]].max()


def check_iid(g):
    scene, sense, own = Scene(g, "iid"), g.pick("sense", -1, 1), g.pick("variable", A, E)
    bound = (spread.squared_loadings if own == A else spread.squared_residuals)(scene.reach, sense)
    return scene.excess(sense * scene.sets.products[:, own, own], bound)


def check_inflation(g):
    scene = Scene(g, "hc3")
    least, most = cuts.inflations_of(scene.reach, scene.vcov)
    worst = -1.0
    for kept in scene.sets.kept[:, UNIT]:
        fitted = fit(scene.regression.select(kept))
        truth = scene.vcov.inflation(fitted.projection.leverage() + fitted.directions[:, 0] ** 2)
        worst = max(worst, (least[0, kept] / truth).max() - 1, (truth / most[0, kept]).max() - 1)
    return worst


def check_cut(g):
    """The cut is at least the distance by which a set passes the critical value."""
    kind = g.pick("kind", "iid", "hc1", "hc3", "cluster", "cluster")
    ways = g.pick("ways", ("equal",), ("around", "across"), ("within", "across"))
    scene, way = Scene(g, kind, ways), Way(g.pick("way", -1, 0, 1, 2))
    reach, (numerator, *terms) = scene.reach, scene.fresh
    factors = np.array([1.0, 1.2, -1.1])[: len(terms), None] * g.power("factor", -1, 1)
    (bound, _), width = cuts.cut(reach, scene.vcov, way, factors, factors), factors[:, 0] @ terms
    if way is Way.NEGATIVE_VARIANCE:
        if len(terms) < 3:
            raise InvalidStep("one way")
        return scene.excess(-width, bound)
    root = np.sqrt(np.maximum(width, 0))
    truth = way * numerator - root if way.is_gain else root - np.abs(numerator)
    return scene.excess(np.where(width < 0, -1e3, truth), bound)


def check_edge(g):
    """With the factor at which some set only just goes this way, its estimate is in the span."""
    scene, way = Scene(g), Way(g.pick("way", -1, 0, 1))
    scene.span, (numerator, term) = np.array([[-np.inf, np.inf]]), scene.fresh[:, 0]
    if way * numerator < 0:
        raise InvalidStep("the other sign")
    factors = np.array([[numerator**2 / term]])
    low, high = cuts.cut(scene.reach, scene.vcov, way, factors, factors)[1][0]
    estimate = scene.sets.estimate[0]
    return max(low - estimate, estimate - high) / (abs(estimate) + 1e-4)


def check_cases(g):
    """Pruning and splitting lose no set that reaches the gap."""
    family, _ = draw_family(g)
    no = np.zeros(1, dtype=bool)
    parts = (
        family.live & False,
        family.live,
        family.prices,
        family.gap,
        np.array([[0.0, 1.0]]),
        no,
        no,
    )
    start = OpenCases(family.left, *parts)
    order = np.argsort(g("order", 1, UNITS) - 100 * family.live)
    counts = np.array([g.pick("count", 1, 2, 3)])
    after = [own.pruned() for own in (*start.split(order, counts), start.own_sets())]
    return float(not _sets(start) <= set().union(*map(_sets, after))) - 0.5


def _sets(cases):
    return {
        frozenset([*np.flatnonzero(cases.gone[place]), *more])
        for place in range(len(cases))
        for size in range(int(cases.is_tested[place]), cases.left + 1)
        for more in combinations(np.flatnonzero(cases.live[place]), size)
        if cases.prices[place, list(more)].sum() >= cases.gap[place]
    }


def _quiet(check):
    def quiet(g):
        with np.errstate(all="ignore"):
            return check(g)

    return quiet


LEMMAS = {
    name: _quiet(check)
    for name, check in {
        "most": check_most,
        "squares": check_squares,
        "shares": check_shares,
        "moves": check_moves,
        "span": check_span,
        "norm": check_norm,
        "change": check_change,
        "numerator": check_numerator,
        "along": check_along,
        "swing": check_swing,
        "nested scores": lambda g: _check_scores(g, ("equal", "within")),
        "crossing scores": lambda g: _check_scores(g, ("around", "across")),
        "flip": check_flip,
        "others": check_others,
        "iid": check_iid,
        "inflation": check_inflation,
        "cut": check_cut,
        "edge": check_edge,
        "cases": check_cases,
    }.items()
}
