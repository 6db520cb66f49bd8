"""Section 9 of docs/significance.md. Each check returns by how much a bound fails."""

from dataclasses import replace

import numpy as np

from robaudit._certify.significance.presser import Presser
from robaudit._kernel.region import Region
from robaudit._kernel.significance.rows import press
from robaudit._kernel.significance.rows.blocks import search_cells
from robaudit._kernel.significance.rows.joint import first_region
from robaudit._kernel.significance.rows.objective import Lagrangian
from robaudit._kernel.significance.rows.reference import Reference
from robaudit._kernel.significance.rows.steps import Press
from robaudit._kernel.steps import require
from tests.significance.row_scenes import ROWS, Refits, excess, in_cells, outside, subsets, trapped

_ERRORS = ("cluster", "cluster", "cluster", "hc1", "hc2")
# Each part of a score's distance may get nearly all of the shares.
_LEADING = (np.ones(4), *(np.eye(4) + 1e-3))
# The sum is tight only where few of its parts are at work. Each of these leaves a few.
_STILL = {"extent": 1e-7, "tangent": 0.0, "tilt": 0.0, "curved": 0.0, "sloped": 0.0}
_THIN = {"buckets": "none", "thickness": 1e-3, "box": 0.0, "tangent": 0.0, "leading": _LEADING[1]}
_NESTED = {"buckets": "thirds", "clusters": "thirds", "errors": "cluster"}
_FOCUSES = (
    {},
    _STILL | {"buckets": "none", "side": 0, "leading": _LEADING[1], "flips": 0.5},
    _STILL | _NESTED | {"leading": _LEADING[1], "multipliers": 1.0},
    _STILL | {"buckets": "halves", "flips": 0.0, "leading": _LEADING[4]},
    _THIN | {"side": 0, "flips": 0.0, "extent": 0.03, "width": 0, "k": 1},
    _THIN | {"side": 0, "flips": 0.5, "extent": 1e-3, "wholes": 0},
    _THIN | {"side": 1, "flips": 0.0, "extent": 0.2, "multipliers": 1.0, "width": 1},
    _THIN | _NESTED | {"side": 1, "extent": 0.03, "multipliers": 1.0, "width": 1},
)


def place_in(region, theta):
    """(sets, D) v."""
    return np.linalg.solve(region.axes, (theta - region.centre).T).T


def escape(region, columns, theta):
    """How far any of these points lies outside the region."""
    moves = theta @ columns.T
    beyond = excess(np.linalg.norm(place_in(region, theta), axis=1), 1.0)
    return max(beyond, excess(moves, region.high), excess(region.low, moves))


def value(quadratic, v):
    return quadratic.constant + v @ quadratic.gradient + ((v @ quadratic.matrix) * v).sum(axis=-1)


class Placed:
    """One set, with a region that holds its refit at a drawn place v, from tightly to loosely.

    a, f: (n,) its residuals in the joint's units. terms: (n,) their products with the joint's ω.
    """

    def __init__(self, g, *, spans=False):
        g.held |= {"sets": "one", "slack": 0.0}
        claim, self.refits = trapped(g, _ERRORS)
        refits, design = self.refits, claim.setting.design
        require(refits.denominator[0] > 1e-3, "the denominator is lost")
        theta, self.goes = refits.theta()[0], refits.goes[0]
        count = len(theta)
        v = g("v", 9)[:count]
        self.v = v = v / np.linalg.norm(v) * g.pick("depth", 1.0, 1.0, 0.5)
        # A thin region has little but the set's own direction.
        axes = g("axes", 9, 9)[:count, :count] / 3 + np.eye(count)
        axes = axes @ (np.outer(v, v) + g.pick("thickness", 1e-3, 1e-3, 1.0) * np.eye(count))
        axes *= g.pick("extent", 1e-4, 0.03, 0.2, 0.2, 1.0)
        room = g.pick("box", 0.0, 0.0, 0.1, 9.0) * np.abs(g("room", 2, 2 * ROWS))
        room *= np.array(g.pick("ends", (1, 1), (0, 1), (1, 0)))[:, None]
        moves = design.columns @ theta
        region = Region(theta - axes @ v, axes, moves - room[0], moves + room[1])
        joint = replace(claim, region=region).joint

        self.a, self.f = self._scaled(refits.residuals, design)
        self.w = self._scaled(refits.w, design)
        self.terms = self.a * self.f * joint.weights
        self.scores = joint.cells.sums(self.terms)
        may_span = (joint.cells.split_rows == 0) & (joint.is_loss and spans)
        bare, sides = joint.cells.sums(self.a * self.f), g.power("span", -3, -0.5, 2)
        chosen = np.flatnonzero(may_span & (g("spanned", ROWS)[: len(bare)] > 0.3)).tolist()
        spans = {cell: (bare[cell] - sides[0], bare[cell] + sides[1]) for cell in chosen}
        self.joint = replace(joint, bare_spans=spans)

    def _scaled(self, parts, design):
        f = self.refits.at(self.refits.estimate, parts)
        return parts[0, 0] / design.lengths[0], f[0] / design.lengths[2]

    def reference_rows(self, g):
        """(c,) the set itself, with a few rows flipped or with many."""
        share = g.pick("flips", 0.0, 0.25, 0.25, 0.5)
        return self.goes ^ (g.share("flipped", ROWS)[self.joint.scene.free] < share)

    def missed(self, root):
        """The sum that a cut bounds. It is at least 0 if the set changes the verdict."""
        variance = self.joint.factor * self.scores @ self.scores
        numerator = self.a @ self.joint.design.y
        if self.joint.is_loss:
            return variance / (2 * root) + root / 2 - numerator
        return numerator - np.sqrt(variance)


def regions(g):
    claim, refits = trapped(g, _ERRORS)
    require((refits.denominator > 1e-3).all(), "the denominator is lost")
    below, above = g.pick("wider", 0.0, 1.0) * np.abs(g("estimates", 2))
    region = first_region(
        claim.refits, (refits.estimate.min() - below, refits.estimate.max() + above)
    )
    return escape(region, claim.setting.design.columns, refits.theta())


def spans(g):
    g.held |= {"side": 0, "errors": "cluster"}
    own = Placed(g)
    cell = int(g.share("cell") * own.joint.cells.count)
    low, high = own.joint.span(cell)
    return max(excess(own.scores[cell], high), excess(low, own.scores[cell]))


def lines(g):
    """The sizes of the moves, row by row and in groups, and the quadratic of their intervals."""
    own = Placed(g)
    joint, stage, found = own.joint, own.refits.stage, []
    for line, w, in_cell in zip((joint.a, joint.f), own.w, joint.in_cells, strict=True):
        moves = line.moves @ own.v
        found += [excess(np.abs(line.centre + moves - w), 1e-9), excess(np.abs(moves), line.size)]
        found += [excess(stage.in_buckets(moves), line.in_buckets)]
        found += [excess(np.sqrt(joint.cells.sums(moves**2)), in_cell)]
    squeezed = joint.squeeze(np.arange(2 * ROWS), g.share("squeezing", 2 * ROWS) ** 4)
    return max(*found, excess(value(squeezed, own.v), 0.0))


def _scores_without_means(own, a, f):
    """(cells,) the set's scores for these w_a and w_f, but for L."""
    is_nested, refits = ~own.joint.cells.is_split, own.refits
    a, f = (w + is_nested * refits.means(w[None])[0] for w in (a, f))
    return own.joint.cells.sums(own.joint.weights * a * f * refits.kept[0])


def references(g):
    own = Placed(g)
    joint, v = own.joint, own.v
    reference = Reference.of(joint, own.reference_rows(g), np.zeros(joint.cells.count, bool), 0.0)
    flips, a, f = own.goes != reference.goes, joint.a, joint.f
    change = _scores_without_means(own, a.centre, f.centre) - reference.scores
    linear = _scores_without_means(own, a.moves @ v, f.centre)
    linear += _scores_without_means(own, a.centre, f.moves @ v)
    changes, sizes = reference.changes, g("sizes", ROWS)[joint.scene.free]
    summed = joint.in_each_cell(sizes * flips)
    low, high = (joint.in_each_cell(end * flips) for end in (changes.low, changes.high))
    return max(
        excess(change, high),
        excess(low, change),
        outside(change, reference.reach),
        excess(np.abs(linear - reference.slopes @ v), joint.in_each_cell(reference.swaps * flips)),
        excess(np.abs(reference.slopes @ v)[joint.cell], reference.slope_sizes),
        excess(summed.clip(0) ** 2, joint.in_each_cell(reference.square_charges(sizes) * flips)),
    )


def tables(g):
    """The projections on what the set leaves of u, by the count of flips."""
    g.held |= {"buckets": g.pick("some buckets", "thirds", "halves", "uneven"), "errors": "cluster"}
    own = Placed(g)
    joint, stage, teams = own.joint, own.refits.stage, own.joint.scene.buckets
    reference = Reference.of(joint, own.reference_rows(g), np.zeros(joint.cells.count, bool), 0.0)
    counts = np.bincount(teams.team, own.goes != reference.base).astype(int)
    left, places = stage.unit * own.refits.kept[0], np.flatnonzero(counts)
    vectors = reference.a, reference.f, joint.a.moves @ own.v, joint.f.moves @ own.v
    found = [-0.99]
    for vector, table in zip(vectors, reference.tables, strict=True):
        length = np.abs(np.bincount(stage.bucket, left * vector)) / (stage.in_buckets(left) + 1e-30)
        found.append(excess(length[teams.names[places]], table[places, counts[places] - 1]))
    return max(found)


def searches(g):
    """Against every subset of the rows that may go, whatever its size."""
    g.held |= {"free": g.pick("few", 3, 6), "k": 3}
    own = Placed(g)
    joint, scene, cells = own.joint, own.joint.scene, own.joint.cells
    reference = Reference.of(joint, own.reference_rows(g), np.zeros(cells.count, bool), 0.0)
    gains = (g("gains", ROWS) * g.power("gain", -2.5, -0.5))[scene.free]
    stiffness = g.pick("stiff", 0.0, 1.0, 10.0) * g.share("stiffness", ROWS)[: cells.count]
    y, stage = g("other", ROWS) * g.pick("means", 0.0, 0.3, 0.3), scene.stage
    y -= stage.unit * np.bincount(stage.bucket, stage.unit * y)[stage.bucket]
    most = search_cells(reference, np.ones(cells.count, bool), gains, y, stiffness).most

    refits = Refits(scene, subsets(len(scene.free), scene.left))
    a, f, is_nested = joint.a.centre, joint.f.centre, ~cells.is_split
    means = refits.means(a[None]) * is_nested
    change = in_cells((a + means) * f * refits.kept * joint.weights, cells.code) - reference.scores
    total = stiffness * change**2 + in_cells(means * y * (1 - refits.kept), cells.code)
    return excess(
        total + (refits.goes * gains) @ (joint.cell[:, None] == np.arange(cells.count)), most
    )


def random_press(g, joint, goes, root):
    """Any step that the kernel accepts. Its parabolas are the lines that suit the set `goes`."""
    free, width, cells = joint.scene.free, joint.scene.stage.columns.shape[1], joint.cells
    rows = len(cells.code)
    whole = cells.firsts[g.share("whole", ROWS)[: cells.count] < g.pick("wholes", 0, 0, 0.5, 1)]
    searched = g.share("searched", ROWS)[: cells.count] < g.pick("searches", 0, 0, 0.5, 1)
    scale = g.pick("multipliers", 0.0, 0.1, 1.0)
    chords = np.array([sum(span) / 2 for span in joint.spans.values()])
    return Press(
        reference=free[goes],
        root=root * float(np.exp(g.pick("tangent", 0.0, 0.5) * g("root"))) + 1e-6,
        shares=np.exp(g("shares", 4)) * g.pick("leading", *_LEADING),
        price=float(g.power("price", -4, -0.5)),
        multiplier=g.pick("on estimate", 0.0, 1.0) * float(g("multiplier")),
        of_a=scale * g("of a", 7, 16)[:width, : 2 * width + 2],
        of_f=g.pick("on f", 0, 1) * scale * g("of f", 8, 16)[: width + 1, : 2 * width + 2],
        whole=whole,
        leans=np.clip(g.share("leans", ROWS) + g.pick("lean", 0, -1, 1), 1e-3, 0.999)[: len(whole)],
        chords=chords + g.pick("tilt", 0.0, 0.1, 1e20) * g("chords", ROWS)[: len(chords)],
        bent=np.flatnonzero(g.share("bent", ROWS)[:rows] < g.pick("bends", 0, 0.5, 1)),
        searched=cells.firsts[searched],
        handed=(g.pick("hands", 0.0, 0.05) * g("handed", ROWS)[free])[searched[joint.cell]],
        curvature=g.pick("curved", 0.0, 0.0, 3.0) * g("curvature", ROWS)[free],
        slope=goes * g.pick("suited", 1, 1, 0)
        + g.pick("sloped", 0.0, 0.0, 0.5) * g("slopes", ROWS)[free],
    )


def _drawn(g):
    g.held |= g.pick("focus", *_FOCUSES)
    own = Placed(g, spans=True)
    root = float(np.sqrt(own.joint.factor * own.scores @ own.scores))
    return own, random_press(g, own.joint, own.reference_rows(g), root)


def objectives(g):
    """The sum for this very set, before each row's choice is made at its worst."""
    own, step = _drawn(g)
    joint, goes, v = own.joint, own.goes, own.v
    objective, is_bent = Lagrangian.of(joint, step), joint.marked(step.bent)[joint.scene.free]
    constants, plain = objective.plain
    rows = objective.gains.rows + plain + objective.lines @ v + objective.remainders * ~is_bent
    total = value(objective.on_all_rows, v) + objective.gains.constant + constants.sum()
    total += goes @ rows + v @ objective.bends(is_bent & goes) @ v + objective.allowance()
    swings = excess(
        np.abs(objective.lines @ v) - 1e-12 * np.abs(objective.lines).sum(), objective.swings
    )
    return max(excess(own.missed(step.root), total), swings if swings > 0 else -0.99)


def _cut_fails_by(own, step):
    spare = step.price * (own.joint.scene.left - own.goes.sum())
    return excess(own.missed(step.root) + spare, -value(press.cut(own.joint, step), own.v))


def cuts(g):
    """A cut, negated, is at least the set's sum and the price of the rows that it leaves unused."""
    g.held |= {"free": g.pick("k", 1, 2, 2, 3, 3) + g.pick("more", 0, 0, 1, 3)}
    return _cut_fails_by(*_drawn(g))


def proposed_cuts(g):
    own = Placed(g, spans=True)
    with np.errstate(all="ignore"):
        step = Presser(own.joint).propose(own.joint)
    return _cut_fails_by(own, step)


LEMMAS = {
    "regions": regions,
    "spans": spans,
    "lines": lines,
    "references": references,
    "tables": tables,
    "searches": searches,
    "objectives": objectives,
    "cuts": cuts,
    "proposed cuts": proposed_cuts,
}
