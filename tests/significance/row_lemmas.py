"""Sections 2 to 7 and 10 of docs/significance.md. Each check returns by how much a bound fails."""

from dataclasses import replace

import numpy as np

from robaudit._core.budget import Budget
from robaudit._kernel.significance.rows import moves, signs
from robaudit._kernel.significance.rows.cells import split_charges
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.products import product_floor, shift_charges
from robaudit._kernel.significance.rows.scores import Scores
from robaudit._kernel.significance.rows.stage import KeptStage, group_norms
from robaudit._kernel.significance.rows.steps import Slice
from robaudit._kernel.significance.rows.tallies import Tally, Teams, top_sum_of_others
from robaudit._kernel.steps import require
from tests.significance.row_scenes import (
    NONE,
    ROWS,
    Refits,
    claim_of,
    excess,
    in_cells,
    outside,
    subsets,
    trapped,
)

PASSES = ("lengths", "hat", "ellipsoid")


def tallies(g):
    left, values, keys = g.pick("left", 1, 2, 3, 4), g("values", 7), g("keys", 7)
    codes = np.minimum(np.arange(7) // g.pick("size", 2, 4, 7), 2)
    teams, goes, tally = Teams(codes, left), subsets(7, left), Tally(-abs(g("constant")), values)
    counts = in_cells(goes * 1, codes)
    by_count = g("by count", len(teams.names), teams.width) + np.arange(teams.width) * g("rise")
    owed = np.pad(by_count, ((0, 0), (1, 0)))[np.arange(len(by_count)), counts]
    sums, totals = in_cells(goes * values, codes), goes @ values
    others = np.where(goes, totals[:, None] - values, -9)
    earlier = (codes[:, None] == codes) & (keys[:, None] < keys)
    return max(
        excess(owed, in_cells(goes * teams.charges(by_count, teams.ranks(keys)), codes)),
        excess(sums.clip(0) ** 2, in_cells(goes * teams.square_charges(values), codes)),
        excess(
            sums, np.pad(teams.largest(values), ((0, 0), (1, 0)))[np.arange(len(owed.T)), counts]
        ),
        excess(earlier @ values**2, teams.sums_before(values**2, keys)),
        excess(others, top_sum_of_others(values, left - 1)),
        excess(tally.constant + totals, tally.most(left)),
        excess(tally.least(left), tally.constant + totals),
        excess(tally.fewest(left), goes.sum(axis=1)[tally.constant + totals >= 0]),
    )


def intervals(g):
    ends, shares = np.sort(g("ends", 2, 2, 3), axis=1), g.share("inside", 2, 3).round()
    first, second = (Intervals(*own) for own in ends)
    x, y = ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])
    return max(
        outside(x * y, first * second),
        outside(x - y, first + -second),
        outside(x, first & Intervals(x - y**2, x + 1)),
        outside(np.abs(x), Intervals(first.least, first.size)),
    )


def stage(g):
    """With rows gone and buckets promoted, its residuals are those of a fit on the raw rows."""
    problem, kept = claim_of(g).setting.problem, np.arange(ROWS) != g.pick("gone", -1, 0, 7)
    model = problem.regression.select(kept)
    names = np.unique(model.bucket[model.bucket >= 0])
    own = KeptStage.of(problem, kept, names[: g.pick("promoted", 0, 1, 4)] if len(names) else NONE)
    root = np.sqrt(model.weights)[:, None]
    design = np.column_stack([model.controls, model.bucket[:, None] == names]) * root
    raw = root * model.variables()[:, [-1 if model.is_iv else 1, 1, 0]]
    hat = design @ np.linalg.pinv(design)
    a, x, e = own.vectors
    found, wanted = np.array([a, x, e + own.centre * x]), (raw - hat @ raw).T
    apart = np.linalg.norm(found - wanted * np.sign((found * wanted).sum(axis=1))[:, None], axis=1)
    is_together = own.bucket[:, None] == own.bucket
    spanned = own.columns @ own.columns.T + np.outer(own.unit, own.unit) * is_together
    blocks = [own.columns[own.bucket == name] for name in range(own.bucket.max() + 1)]
    norms = [np.linalg.norm(block, 2) if block.size else 0.0 for block in blocks]
    return max(
        excess(apart, own.errors),
        excess(np.abs(spanned - hat), own.blur),
        excess(own.idle * 1.0, hat.diagonal() + 1e-12),
        excess(norms, group_norms(own.columns, own.bucket)),
    )


def passed(g, moved):
    kind = g.pick("pass", *PASSES)
    if kind == "ellipsoid":
        typical = (moved.going.size * moved.shifted.size).max(initial=0.0) + 1e-9
        return moves.by_ellipsoid(moved, typical * float(g.power("price", -1.5, 0.3)))
    return moves.by_lengths(moved) if kind == "lengths" else moves.by_hat([moved], Budget())[0]


def passes(g, kind, *, is_shared=False):
    """The new bounds are read alone: the old ones were exact, and would hide them."""
    g.held |= {"pass": kind, "width": g.pick("columns", 1, 2)}
    claim, refits = trapped(g, ("hc1",))
    moved, given = claim.refits[2], []
    if is_shared:
        # Only large data share rows of the hat matrix, but any choice of speakers is valid.
        order = np.argsort(moved.scene.stage.columns[moved.scene.free, 0])
        vars(moved.scene)["speakers"] = order[::2], np.argsort(order) // 2

    class Watched(Moved):
        def within(self, radius, anywhere, going):
            given.append(replace(self, radius=radius, anywhere=anywhere, going=going))
            return super().within(radius, anywhere, going)

    after = passed(g, Watched(**{name: vars(moved)[name] for name in Moved.__annotations__}))
    y = refits.stage.columns @ g("direction", refits.gamma.shape[2])
    ends = moved.either_way(y)
    along = outside(refits.t[2] @ y, Intervals(refits.goes @ ends.low, refits.goes @ ends.high))
    return max(along, *(refits.escape(own, 2) for own in (after, *given)))


def trials(g):
    """A trial's passes hold for each faded fit in its ball, and for all once it is confirmed."""
    g.held |= {"width": g.pick("columns", 1, 2)}
    scene = claim_of(g, ("hc1",)).scene
    goes = subsets(len(scene.free), scene.left)
    ends, faded = Refits(scene, goes), Refits(scene, goes, float(g.share("fade")))
    radius = np.linalg.norm(ends.gamma[2], axis=1).max() * float(g.power("trial", -0.3, 0.8)) + 1e-9
    moved = replace(Moved.in_ball(scene, scene.stage.vectors[2], 0.0, radius), is_trial=True)
    is_inside = np.linalg.norm(faded.gamma[2], axis=1) <= radius
    inside = Refits(scene, faded.goes[is_inside], float(g.share("fade")))
    for _ in range(3):
        moved = passed(g, moved)
        if not moved.is_trial:
            return max(ends.escape(moved, 2), ends.escape(passed(g, moved), 2))
    return inside.escape(moved, 2)


def shifts(g):
    g.held |= {"buckets": g.pick("some buckets", "one", "thirds", "uneven")}
    claim, refits = trapped(g, ("hc1",))
    sign, (a, _, e) = g.pick("sign", 1.0, -1.0), claim.refits
    is_same = g.pick("same", False, True)
    first, second = refits.w[0], refits.w[0 if is_same else 2] * sign
    shares = in_cells(refits.means(first) * second * (1 - refits.kept), refits.stage.bucket)
    charges = np.zeros_like(first)
    charges[:, refits.scene.free] = refits.goes * shift_charges(a, (a if is_same else e) * sign)
    is_touched = in_cells(1 - refits.kept, refits.stage.bucket) > 0
    return excess(shares[is_touched], in_cells(charges, refits.stage.bucket)[is_touched])


def products(g):
    claim, refits = trapped(g, ("hc1",))
    sign, place = g.pick("sign", 1.0, -1.0), g.pick("other", 1, 2)
    floor = product_floor(claim.refits[0], claim.refits[place] * sign)
    true = sign * (refits.residuals[0] * refits.residuals[place]).sum(axis=1)
    return excess(refits.value(floor), true)


def splits(g):
    g.held |= {"buckets": g.pick("some buckets", "one", "halves", "uneven")}
    claim, refits = trapped(g, ("cluster", "hc1"))
    cells, (a, _, e) = claim.setting.cells[0], claim.refits
    against = g("against", ROWS)[: cells.count] * g.pick("linear", 0, 1)
    squared = g.share("squared", ROWS)[: cells.count] * g.pick("square", 0, 1)
    require(against.any() or squared.any(), "nothing to bound")
    added = (refits.residuals[0] * refits.residuals[2] - refits.w[0] * refits.w[2]) * refits.kept
    means = in_cells(added * cells.is_split, cells.code)
    by_row = against[cells.code]
    charges = split_charges(cells, a, e, Intervals(by_row, by_row), squared[cells.code])
    return excess(np.abs(means @ against) + means**2 @ squared, refits.goes @ charges)


def scores(g, is_ceiling):
    claim, refits = trapped(g, ("cluster", "hc1"))
    cells, (a, _, e) = claim.setting.cells[0], claim.refits
    weights = (1 + g.pick("inflated", 0, 1) * g.share("inflation", ROWS))[cells.code]
    own, terms = Scores(cells, weights, a, e), refits.residuals[0] * refits.residuals[2] * weights
    true, is_some = (in_cells(terms, cells.code) ** 2).sum(axis=1), refits.goes.any(axis=1)
    if is_ceiling:
        return excess(true[is_some], refits.value(own.ceiling())[is_some])
    return excess(refits.value(own.floor())[is_some], true[is_some])


def score_parts(g):
    """The sum has slack from its other parts, so each is also held to its own claim."""
    g.held |= {"width": g.pick("columns", 1, 2)}
    claim, refits = trapped(g, ("cluster", "hc1"))
    cells, (a, _, e) = claim.setting.cells[0], claim.refits
    weights = (1 + g.pick("inflated", 0, 1) * g.share("inflation", ROWS))[cells.code]
    own, (w_a, _, w_e) = Scores(cells, weights, a, e), refits.w
    base, plain = (
        in_cells(terms * weights, cells.code) for terms in (w_a * w_e, a.values * e.values)
    )
    second = in_cells(weights * refits.t[0] * refits.t[2], cells.code)
    stays = np.where(
        cells.is_split, w_a * w_e * refits.kept, refits.residuals[0] * refits.residuals[2]
    )
    left = in_cells(stays * weights, cells.code)
    ends = (own._removed.low, own._removed.high)
    member = cells.code[refits.scene.free, None] == np.arange(cells.count)
    kept = own._kept_scores()
    return max(
        outside(base, own._base),
        excess(np.linalg.norm(base - plain, axis=1), own._change),
        excess(np.abs(second @ plain), own._cross),
        excess((base - plain - second) @ plain, refits.goes @ own._first_order(1.0)),
        outside(base - left, Intervals(*((refits.goes * end) @ member for end in ends))),
        outside(np.where(refits.kept > 0, left[:, cells.code], kept.middle), kept),
    )


def variances(g):
    claim, refits = trapped(g)
    sign, own, setting = g.pick("sign", 1, -1), claim.scales.variances, claim.setting
    half, share = g.pick("wide", 0, 1) * float(g.power("half", -1, 1)), g.share("within")
    low, high = refits.stage.centre + float(g("middle")) + np.array([-half, half])
    factors = setting.factors.high if sign > 0 else setting.factors.low
    true = sign * refits.variance(setting.problem.vcov, factors, low + share * (high - low))
    first, second = map(refits.value, own.at_ends(low, high, sign))
    return excess(true, first + share * (second - first))


def leverages(g):
    g.held |= {"buckets": g.pick("few buckets", "none", "one"), "k": g.pick("few", 1, 2)}
    claim, refits = trapped(g, ("hc2", "hc3"))
    low, high = (claim.scales.variances.inflation(is_ceiling=own) for own in (False, True))
    true, is_kept = refits.inflation(claim.setting.problem.vcov), refits.kept > 0
    return max(excess(true[is_kept], (high * refits.kept)[is_kept]), excess(low * is_kept, true))


def slice_of(g, end, root):
    roots = root * np.cumsum(g.power("roots", -0.5, 0.2, g.pick("knots", 1, 3))) + 1e-9
    multiplier = g.pick("multiplier", 0.0, 1.0, -1.0) + g.pick("off", 0.0, 1.0) * float(g("by"))
    return Slice(end, g.pick("weight", 1.0, 1.0, 0.0), multiplier, roots)


def conditions(g):
    """Some surplus is at least what the set's test is missed by, whether it is met or not."""
    plain = {"buckets": "none", "width": 0, "slack": 0.0, "room": 0.0, "k": 1, "sides": 1e-3}
    g.held |= {"sets": "one"} | g.pick("focus", {}, plain, {"errors": "two-way"})
    claim, refits = trapped(g)
    setting, scales, estimate = claim.setting, claim.scales, refits.estimate[0]
    require(refits.denominator[0] > 1e-3, "the denominator is lost")
    factors = setting.factors.high if scales.is_loss else setting.factors.low
    variance = refits.variance(setting.problem.vcov, factors, estimate)[0]
    require(variance >= 0 or scales.is_loss, "no standard error")
    root, below, above = (
        np.sqrt(abs(variance)),
        *g.share("apart", 2) * g.pick("sides", 1e-3, 0.3, 3),
    )
    step = slice_of(g, estimate + above, root)
    missed = (root - estimate * refits.denominator[0]) * (1 if scales.is_loss else -1)
    found = scales.conditions(estimate - below, estimate + above, step)
    best = max(refits.value(scales.surplus(own))[0] for own in found)
    reach = Intervals(*np.clip(scales.reach(), -1e9, 1e9))
    return max(excess(step.weight * missed * (variance >= 0), best), outside(estimate, reach))


def lengthening(g):
    """The sign problem's product is at most N − ρ·√(RSS(a)·RSS(y)), which is 0 at the edge."""
    g.held |= {"iv": False, "side": 0}
    claim, refits = trapped(g, ("iid",))
    (a, x, e), setting = refits.residuals, claim.setting
    y, factor = e + refits.stage.centre * x, setting.factors.high[0]
    lengths = [np.linalg.norm(own, axis=1) for own in (a, y)]
    balance = np.sqrt(lengths[1][-1] / lengths[0][-1]) * np.exp(g("balance") / 10)
    sign = signs.lengthened(setting.problem, setting.factors, balance)
    vectors = np.array([sign.a, sign.b])[:, None]
    first, second = (vectors + refits.coefficients(vectors) @ refits.design.T) * refits.kept
    edge = (a * y).sum(axis=1) - np.sqrt(factor / (1 + factor)) * lengths[0] * lengths[1]
    return excess((first * second).sum(axis=1) - sign.margin, edge)


LEMMAS = {
    "tallies": tallies,
    "intervals": intervals,
    "stage": stage,
    **{kind: lambda g, kind=kind: passes(g, kind) for kind in PASSES},
    "shared hat": lambda g: passes(g, "hat", is_shared=True),
    "trials": trials,
    "shifts": shifts,
    "products": products,
    "splits": splits,
    "ceiling": lambda g: scores(g, True),
    "floor": lambda g: scores(g, False),
    "score parts": score_parts,
    "variances": variances,
    "leverages": leverages,
    "conditions": conditions,
    "lengthening": lengthening,
}
