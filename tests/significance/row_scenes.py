"""Small simulated regressions drawn from a genome, and the refit of every set by brute force."""

from dataclasses import replace
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression
from robaudit._kernel.significance.critical import Factors
from robaudit._kernel.significance.rows import VerdictProblem
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.verdict import Situation, Verdict
from robaudit._kernel.steps import require

ROWS = 12
NONE = np.empty(0, dtype=np.intp)
_ROW = np.arange(ROWS)
BUCKETS = {
    "none": np.full(ROWS, -1),
    "one": _ROW * 0,
    "halves": _ROW // 6,
    "thirds": _ROW // 4,
    "uneven": np.array([0, 0, 1, 1, 1, 2, 2, 2, 2, 2, 3, -1]),
}
# Each of these holds some of those buckets whole, and splits others.
CLUSTERS = {
    "halves": _ROW // 6,
    "thirds": _ROW // 4,
    "uneven": np.minimum(_ROW // 5, 1) + _ROW // 11,
}
ERRORS = ("cluster", "cluster", "hc1", "hc2", "hc3", "iid", "two-way")


def excess(value, bound):
    """The most by which values exceed their bounds, as a share of the two.

    A search would stall where a bound is trivially exact, so a tie counts as far from failing.
    """
    sizes = np.abs(value) + np.abs(bound)
    shares = (np.subtract(value, bound) - 1e-10) / (sizes + 1e-3)
    return float(np.max(np.where((shares > -1e-5) & (shares <= 0), -0.5, shares), initial=-0.99))


def outside(values, intervals):
    return max(excess(values, intervals.high), excess(intervals.low, values))


def heavy(g, name, *shape):
    values = g(name, *shape)
    return values * np.exp(g.pick("tails", 0.0, 0.5) * values**2 / 2)


def regression_of(g):
    x, weights = heavy(g, "x", ROWS), np.exp(g.pick("weighted", 0, 0.5, 1.5) * g("weights", ROWS))
    instruments = x + g.power("weakness", -1, 0.3) * g("instrument", ROWS)
    return Regression.build(
        heavy(g, "y", ROWS) + g("slope") * x,
        x,
        controls=heavy(g, "controls", ROWS, 2)[:, : g.pick("width", 0, 1, 1, 2)],
        bucket=BUCKETS[g.pick("buckets", *BUCKETS)],
        weights=weights,
        instruments=instruments[:, None] if g.pick("iv", False, True) else None,
    )


def vcov_of(g, errors):
    kind, first = g.pick("errors", *errors), CLUSTERS[g.pick("clusters", *CLUSTERS)]
    ways = {"cluster": (first,), "two-way": (first, _ROW % 3)}.get(kind, ())
    return Vcov("cluster" if ways else kind, ways)


def claim_of(g, errors=ERRORS, regression=None):
    """Nothing yet, about at most k of some rows. The factors are drawn, and not the counts'."""
    regression, vcov = regression or regression_of(g), vcov_of(g, errors)
    fitted, k = fit(regression), g.pick("k", 1, 2, 2, 3, 3)
    require(fitted is not None, "no estimate")
    problem = VerdictProblem(regression, fitted, vcov, 0.05, g.pick("side", 0, 0, 1))
    factor = float(g.power("factor", -0.5, 1)) / (ROWS if vcov.kind == "iid" else 1)
    terms = np.array([factor, factor, -factor][: max(len(vcov.groupings), 1)])
    room = np.abs(terms) * g.pick("room", 0.0, 0.2)
    factors = Factors(tuple((terms + room).tolist()), tuple((terms - room).tolist()))
    order = np.argsort(g("may go", ROWS))
    is_near = g.pick("near", False, True)
    order = (order[0] + _ROW) % ROWS if is_near else order
    may_go = np.isin(_ROW, order[: g.pick("free", k, k + 1, 5, ROWS)])
    return Verdict(Situation(problem, Budget(), k, factors, np.ones(ROWS, bool), NONE), may_go)


@cache
def subsets(count, most):
    """(sets, count) whether each set of at most so many holds each thing."""
    sets = [own for size in range(most + 1) for own in combinations(range(count), size)]
    return np.array([[place in own for place in range(count)] for own in sets], dtype=bool)


def of_some(g, claim):
    """The refits of all the scene's sets, or of just one, about which bounds can be exact."""
    scene = claim.scene
    require(len(scene.free), "no row may go")
    goes = subsets(len(scene.free), scene.left)
    if g.pick("sets", "one", "all") == "one":
        size = g.pick("size", scene.left, scene.left, scene.left - 1)
        goes = (np.argsort(np.argsort(g("set", ROWS)[scene.free])) < size)[None]
    refits = Refits(scene, goes)
    require(len(refits.goes), "the columns lose rank")
    return refits


class Refits:
    """The fits without each of (sets, c) rows, for the sets that leave Z its rank.

    fade: the share of their weight that the removed rows lose.
    gamma, t, w, residuals: (3, sets, …) for a, x and e. Removed rows have no residual.
    """

    def __init__(self, scene, goes, fade=1.0):
        stage, width = scene.stage, scene.stage.columns.shape[1]
        names = np.unique(stage.bucket[stage.unit > 0])
        self.units = stage.unit[:, None] * (stage.bucket[:, None] == names)
        design = np.column_stack([stage.columns, self.units])
        kept = np.ones((len(goes), len(design)))
        kept[:, scene.free] -= fade * goes
        gram = (design.T * kept[:, None]) @ design
        is_emptied = kept @ self.units == 0
        places = np.arange(width, design.shape[1])
        gram[:, places, places] += is_emptied
        has_rank = np.linalg.eigvalsh(gram).min(axis=1, initial=1.0) > 1e-4

        self.scene, self.stage, self.design = scene, stage, design
        self.goes, self.kept, self.has_rank = goes[has_rank], kept[has_rank], has_rank
        self.is_emptying = is_emptied[has_rank].any(axis=1)
        self.inverse = np.linalg.inv(gram[has_rank])
        vectors = stage.vectors[:, None]
        coefficients = self.coefficients(vectors)
        self.gamma = coefficients[..., :width]
        self.t = self.gamma @ stage.columns.T
        self.w = vectors + self.t
        self.residuals = (vectors + coefficients @ design.T) * self.kept

    def coefficients(self, values):
        return -np.einsum("sij,...sj->...si", self.inverse, (values * self.kept) @ self.design)

    def means(self, w):
        """(sets, n) u·m for (sets, n) w ⟂ u."""
        shares = self.kept @ self.units**2
        return -((w * self.kept) @ self.units / np.where(shares > 0, shares, 1)) @ self.units.T

    def value(self, tally):
        return tally.constant + self.goes @ tally.rows

    def moved(self, g):
        """Bounds on a, x and e that hold these refits, from exactly to loosely."""
        slack, scene, found = g.pick("slack", 0.0, 0.0, 0.02, 0.3), self.scene, []
        for place, (gamma, t) in enumerate(zip(self.gamma, self.t, strict=True)):
            below, above = slack * np.abs(g("margins", 2, ROWS)[:, : t.shape[1]])
            radius = np.linalg.norm(gamma, axis=1).max() + slack * abs(g("radius"))
            anywhere = Intervals(t.min(axis=0) - below, t.max(axis=0) + above)
            own = np.ma.array(t[:, scene.free], mask=~self.goes & self.goes.any(axis=0))
            going = Intervals(
                own.min(axis=0).data - below[scene.free], own.max(axis=0).data + above[scene.free]
            )
            values, error = self.stage.vectors[place], float(self.stage.errors[place])
            found.append(Moved(scene, values, error, float(radius), anywhere, going))
        return found

    def escape(self, moved, place):
        """How far any refit lies outside the bounds."""
        t = self.t[place]
        going = np.where(self.goes, t[:, self.scene.free], moved.going.middle)
        radius = excess(np.linalg.norm(self.gamma[place], axis=1), moved.radius)
        return max(radius, outside(t, moved.anywhere), outside(going, moved.going))

    @cached_property
    def denominator(self):
        return (self.residuals[0] * self.residuals[1]).sum(axis=1)

    @cached_property
    def estimate(self):
        step = (self.residuals[0] * self.residuals[2]).sum(axis=1)
        return self.stage.centre + step / np.where(self.denominator, self.denominator, 1e-30)

    def at(self, estimate, parts=None):
        """f̃ at these estimates, or its like for other (3, sets, …) parts."""
        _, x, e = self.residuals if parts is None else parts
        return e + x * np.reshape(self.stage.centre - estimate, (-1, 1))

    def inflation(self, vcov):
        """(sets, n) what HC2 and HC3 multiply the residuals by."""
        if not vcov.uses_leverage:
            return self.kept
        a, design = self.residuals[0], self.design
        leverage = np.einsum("ni,sij,nj->sn", design, self.inverse, design)
        room = 1 - leverage - a**2 / (a**2).sum(axis=1, keepdims=True)
        return np.where(room > 1e-9, room, np.inf) ** (-0.5 if vcov.kind == "hc2" else -1)

    def variance(self, vcov, factors, estimate):
        """(sets,) V at these estimates."""
        a, f = self.residuals[0], self.at(estimate)
        if vcov.kind == "iid":
            return factors[0] * (a**2).sum(axis=1) * (f**2).sum(axis=1)
        terms = a * f * self.inflation(vcov)
        ways = [codes[self.stage.rows] for codes in vcov.groupings] or [self.stage.rows]
        squares = [(in_cells(terms, codes) ** 2).sum(axis=1) for codes in ways]
        return np.array(factors) @ squares

    def theta(self, estimate=None):
        """(sets, D) the joint's coordinates."""
        estimate = self.estimate if estimate is None else estimate
        lengths = np.linalg.norm(self.stage.vectors, axis=1)
        step = (self.stage.centre - estimate) * lengths[1] / lengths[2]
        of_f = self.at(estimate, self.gamma) / lengths[2]
        return np.column_stack([self.gamma[0] / lengths[0], of_f, step])


def in_cells(terms, codes):
    """(sets, cells) the sums of (sets, n) terms, in the order of the codes."""
    return terms @ (codes[:, None] == np.unique(codes))


def trapped(g, errors=ERRORS):
    """A claim whose refits are bounded by brute force, and the sets that it is true of."""
    claim = claim_of(g, errors)
    refits = of_some(g, claim)
    return replace(claim, known=refits.moved(g)), refits
