"""Each lemma of the kernel against brute force. A check returns by how much the lemma fails."""

from dataclasses import replace
from functools import partial

import numpy as np

from robaudit._core.budget import Budget
from robaudit._core.regression import Effect
from robaudit._kernel import box, cut, steps
from robaudit._kernel.claim import trial_box, trial_ellipsoid
from robaudit._kernel.parabolas import intercepts
from robaudit._kernel.region import Quadratic, Region, shrink
from robaudit._kernel.view import Rows, padded
from tests.kernel.scenes import (
    MISSING,
    about,
    all_sets,
    ball_points,
    draw_case,
    draw_cut,
    draw_layout,
    draw_regression,
    draw_scene,
    refits,
    side_by_side,
)
from tests.oracles.enumeration import dense_controls
from tests.oracles.rational import exact, residuals


def value_at(quadratic, points):
    curved = ((points @ quadratic.matrix) * points).sum(axis=1)
    return quadratic.constant + points @ quadratic.gradient + curved


def excess(truth, bound):
    """The largest share by which a truth exceeds its bound. Values near zero count for little."""
    return np.max((truth - bound) / (np.abs(truth) + 1e-3) - 1e-12 / (truth**2 + 1e-12), initial=-9)


def exact_basis(regression, weights):
    """An orthonormal basis of the user's model under these weights, by rational arithmetic."""
    columns, kept = exact(dense_controls(regression)), exact(weights)
    basis = residuals(columns[:, :0], columns, kept)[1]
    basis = np.array(basis, dtype=float).reshape(-1, len(weights)).T * np.sqrt(weights)[:, None]
    return basis / np.linalg.norm(basis, axis=0)


def distance(columns, basis):
    """Of the farthest column from the span of an orthonormal basis."""
    return np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0).max(initial=0.0)


def frame(g):
    """The p side holds the user's model, and the q side nothing else, within the frame's error."""
    rows = 8
    regression = draw_regression(g, rows, widths=(1, 2), slopes=(0, 0, 1))
    controls, first = regression.controls, np.arange(rows) == 0
    match g.pick("more", None, "twin", "twin", "effect"):
        case "twin":
            twin, trace = g("twin", rows), g.pick("trace", 0, 1e-5) * g("hidden", rows)
            twin[-1], trace[-1] = g.pick("last", 1, MISSING), 0
            twins = [twin, twin + trace + twin[-1] * first]
            regression = replace(regression, controls=np.column_stack(twins))
        case "effect":
            level = (g("level", rows) > 0) - 1 * first
            regression = replace(regression, controls=controls[:, 1:], effects=(Effect(level),))
    claim = about(regression)
    layout = draw_layout(g, claim.ground.regression)
    found = claim.then(layout).frame
    wide, user = found.wide, found.user
    in_column = np.isin(regression.bucket, [-1, *layout.promoted])
    sign = np.where(in_column & (layout.group < 0), -1, 1)
    held = np.column_stack([wide.columns, side_by_side(wide.local, wide.cell)]) * sign[:, None]
    used = [user.columns, side_by_side(user.local, user.cell)]
    used = np.column_stack([*used, side_by_side(found.q_local, wide.cell)])
    a, b = regression.regressor / layout.scales[0], regression.outcome / layout.scales[1]
    explained = ((a + b) / 2 * np.sqrt(layout.trust) - sign * found.p)[:, None] / found.extent
    errors = (
        distance(exact_basis(regression, regression.weights * layout.trust), held),
        distance(used, exact_basis(regression, regression.weights)),
        distance(explained, held),
        np.abs(found.p * sign @ held).max() / found.extent,
        np.abs(found.q - (a - b) / 2).max(),
    )
    return max(errors) / (found.error + found.rounding) - 1


def savings(g):
    """Each cell's squares, saving and shift are at most their bounds."""
    scene, worst = draw_scene(g, rows=5), -9
    for batch in scene.view.savings:
        for cell, places in enumerate(batch.rows):
            places = places[places >= 0]
            sets, w = scene.sets[:, places], scene.w[:, places]
            sets = sets[sets.any(axis=1)]
            local, counts = scene.frame.wide.local[places], sets.sum(axis=1) - 1
            shifts = np.linalg.pinv(~sets[..., None] * local, rcond=1e-11) @ w.T
            saved = ((refits(local, sets) @ w.T) ** 2).sum(axis=1).max(axis=1, initial=0)
            moved = np.linalg.norm(shifts, axis=1).max(axis=1, initial=0)
            worst = max(
                worst,
                excess((w**2).sum(axis=1), batch.squares[cell]),
                excess(saved, batch.by_count[cell, counts]),
                excess(moved, batch.shifts[cell, counts]),
            )
    return worst


def parabolas(g):
    """Each parabola lies below the row's square and below zero, all over its interval."""
    low, high = np.sort(g("ends", 2, 4), axis=0)
    residual, curvature, slope = g("residual", 4), 2 * g("curvature", 4), 2 * g("slope", 4)
    kept, removed = intercepts(
        Rows(*[None] * 3, low, high, *[None] * 4), residual, curvature, slope
    )
    move = np.linspace(low, high, 101)
    parabola = curvature * move**2 + slope * move
    return max((parabola + kept - (move - residual) ** 2).max(), (parabola + removed).max())


def below_every_set(g, kind, *, steady=False, blurred=False):
    """The cut is at most RSS(p) − RSS(q) − margin − price·(k − |T|), at every point and set."""
    scene = draw_scene(g, blurred=blurred, slopes=(0,) if kind == "nodes" else (0, 0, 1))
    frame, view, kept = scene.frame, scene.view, ~scene.sets
    step = draw_cut(g, view, kind=kind, steady=steady)
    found = value_at(cut.bound(view, step), scene.points)

    user, w, cell = frame.user, scene.w, frame.wide.cell
    q = frame.q - user.columns @ step.q_fit - user.local[:, 0] * step.q_means[user.cell]
    if steady:
        q = (frame.p - frame.wide.columns @ view.region.centre) / 2
        w = w + q
    fits, q = scene.refits @ w.T, np.tile(q[:, None], (len(kept), 1, len(w)))
    for part in () if steady else step.lists:
        own = side_by_side(frame.q_local * np.isin(cell, part.cells)[:, None], cell)
        q = q - refits(own, scene.sets) @ q
    for part in () if steady else step.nodes:
        for place, code in enumerate(part.cells):
            unit = frame.wide.local[:, 0] * (cell == code) * kept
            mean = -np.einsum("on,onx->ox", unit, fits) / ((unit**2).sum(axis=1)[:, None] + 1e-300)
            q_mean = np.interp(mean, part.means[:, place], part.q_means[:, place])
            q = q - (frame.q_local[:, 0] * (cell == code))[:, None] * q_mean[:, None]
    objective = np.einsum("on,onx->ox", kept, (w.T - fits) ** 2 - q**2)
    objective -= step.price * (view.case.k - scene.sets.sum(axis=1))[:, None]
    objective -= frame.margin * (not steady)
    return (found - objective.min(axis=0)).max() / (1 + (w**2).sum(axis=1).max())


def node_lines(g):
    """The same for nodes that lose nothing but what one quadratic below their lines must."""
    g.held = {"noise": 0, "bend": np.ones(6), "ends": 30, "moving": 0, "quotas": 0, "width": 1}
    return below_every_set(g, "nodes")


def cell_term(g):
    """The scores of a set's rows sum to at least what the cells' refits add to a fitted value."""
    scene = draw_scene(g, rows=5, widths=(1, 2))
    columns, view = scene.frame.wide.columns, scene.view
    hat, scores = columns @ columns.T, np.zeros((5, 6))
    for batch in view.savings:
        places = batch.rows.ravel()
        scores[:, places] = box.CellTerm.of(view, batch).scores(padded(hat, places).T.copy())
    terms = np.abs(hat @ scene.refits @ scene.w.T).max(axis=2)
    return excess(terms, scene.sets @ scores[:, :5].T)


def image(g, *, blurred=False):
    """The limits hold what the normal equations make of every point, for every set."""
    scene = draw_scene(g, widths=(1, 1, 2), blurred=blurred)
    columns, (low, high) = scene.frame.wide.columns, box.image(scene.view, Budget())
    mapped = columns @ columns.T @ (scene.sets[..., None] * scene.w.T + scene.refits @ scene.w.T)
    return max(excess(mapped.max(axis=(0, 2)), high), excess(-mapped.min(axis=(0, 2)), -low))


def choices(g):
    """`Choices.most` is at least the scores' sum over every set of the case."""
    regression = draw_regression(g, 7, widths=(0,))
    claim, sets = draw_case(g, about(regression))
    case, scores = claim.case, g("scores", 7, 7)
    found = box.Choices.of(case, case.cost, case.level).most(scores.copy())
    return ((sets @ scores.T).max(axis=0) - found).max()


def fits_of(frame, sets):
    """(o, d) each set's coefficients. Where they are not unique, these are huge ones."""
    wide, kept = frame.wide, ~sets[..., None] * np.eye(len(frame.p))
    columns = (kept - refits(side_by_side(wide.local, wide.cell), sets)) @ wide.columns
    left, lengths, right = np.linalg.svd(columns, full_matrices=False)
    along = np.where(lengths > 1e-13, frame.p @ left / np.maximum(lengths, 1e-13), 1e13)
    return np.einsum("oi,oij->oj", along, right)


def outside(frame, region, sets):
    """How far the fit of any of these sets is out of the region."""
    return beyond(region, frame.wide.columns, fits_of(frame, sets))


def beyond(region, columns, fits):
    lengths = np.linalg.norm(np.linalg.solve(region.axes, (fits - region.centre).T), axis=0)
    fitted = fits @ columns.T
    return max(lengths.max() - 1, (fitted - region.high).max(), (region.low - fitted).max())


def draw_first_region(g, claim, kind):
    """A sphere, or a box that has been fitted to its image a few times."""
    rows, width = claim.frame.wide.columns.shape
    if kind == "sphere":
        axes = (np.eye(width) + g("axes", width, width) / 5) * g.power("radius", -0.5, 1.5)
        view = trial_ellipsoid(claim.frame, claim.case, axes)
        step = draw_cut(g, view, kind=g.pick("kind", "plain", "lists"), steady=True)
        if g.pick("own squares", True, True, False):
            step = replace(step, rows=step.rows[:0], curvature=[], slope=[], lists=())
        dearest = (view.rows.radius + np.abs(claim.frame.p) / 2).max() ** 2 + 1e-3
        return steps.Sphere(axes, replace(step, price=dearest * g.power("dear", -0.5, 0.2)))
    low, high = np.array([[-1], [1]]) * g.power("box", -0.3, 0, 2, rows) * g.power("size", -1, 1)
    for _ in range(g.pick("passes", 0, 1, 3)):
        low, high = box.image(trial_box(claim.frame, claim.case, low, high), Budget())
        low, high = 1.3 * low - 1e-3, 1.3 * high + 1e-3
    return steps.Box(low, high)


def first_region(g, kind):
    """A first region that is accepted holds the fit of every set."""
    regression = draw_regression(g, 10, widths=(1, 1, 2), slopes=(0, 0, 0, 1))
    claim = about(regression).then(steps.Narrow(g.pick("k", 1, 1, 2)))
    claim = claim.then(layout := draw_layout(g, regression))
    claim = claim.then(draw_first_region(g, claim, kind))
    # Neither of these may leave the region as it is.
    after = g.pick(
        "after", None, None, steps.Narrow(claim.case.k + 1), replace(layout, scales=[0.1, 1])
    )
    claim = claim.then(after) if after else claim
    sets = all_sets(10)[all_sets(10).sum(axis=1) <= claim.case.k]
    return outside(claim.frame, claim.region, sets) if claim.region else -1


def squeeze(g):
    """The cut from the intervals is at most zero within them."""
    scene = draw_scene(g, widths=(1, 2))
    view, weights = scene.view, g.power("squeeze", -3, 3, 6) - g.pick("less", 0, 0, 0, 1)
    claim = about(draw_regression(g, 6, widths=(1, 2)))
    claim = replace(claim, frame=view.frame, region=view.region).then(steps.Squeeze(weights))
    return value_at(claim.cut, scene.points).max() / (abs(weights) @ view.rows.radius**2 + 1e-9)


def draw_quadratic(g, width):
    matrix = g("matrix", width, width) * g.power("curved", -2, 1)
    matrix = g.pick("shape", matrix + matrix.T, matrix @ matrix.T)
    return Quadratic(float(g("constant")), g("gradient", width) * g.power("tilt", -2, 1), matrix)


def least(g):
    """A pencil's least value is below the quadratic in the ball, or on the sphere."""
    width = g.pick("width", 1, 2)
    quadratic, points = draw_quadratic(g, width), ball_points(width)
    values, on_surface = value_at(quadratic, points), (points**2).sum(axis=1) > 0.999
    inside, surface = quadratic.pencil.least(), quadratic.pencil.least(inside=False)
    return max(inside - values.min(), surface - values[on_surface].min())


def shrinking(g):
    """The new region holds each point of the old one where the cut is at most zero."""
    width = g.pick("width", 1, 2)
    columns, quadratic, points = (
        g("columns", 4, width),
        draw_quadratic(g, width),
        ball_points(width),
    )
    unlimited = np.full(4, np.inf)
    old = Region(g("centre", width), g("axes", width, width), -unlimited, unlimited)
    values = value_at(quadratic, points)
    level = np.quantile(values, g.share("level"), method="lower")
    quadratic = replace(quadratic, constant=quadratic.constant - level)
    multipliers, shortest = g.power("multipliers", -2, 1.5, 3), g.pick("shortest", -1, 0, 0.5, 1)
    new = shrink(old, columns, quadratic, multipliers, shortest)
    return beyond(new, columns, old.centre + points[values <= level] @ old.axes.T)


def branching(g):
    """The sets that quotas leave keep to the case's costs and quotas, and are above `proven`."""
    claim, sets = draw_case(g, about(draw_regression(g, 7, widths=(0,))))
    case, sizes = claim.case, sets.sum(axis=1)
    taken = sets @ (case.level[:, None] == np.arange(len(case.quotas))).astype(int)
    return max(
        (case.spent + np.where(sets, case.cost, 0).sum(axis=1) - sizes).max(),
        (taken - case.quotas).max(),
        (case.gone & ~sets).sum(),
        claim.proven + 1 - sizes.min(),
    )


LEMMAS = {
    "frame": frame,
    "savings": savings,
    "parabolas": parabolas,
    "rows": partial(below_every_set, kind="plain"),
    "nodes": partial(below_every_set, kind="nodes"),
    "node lines": node_lines,
    "lists": partial(below_every_set, kind="lists"),
    "steady": lambda g: below_every_set(g, g.pick("kind", "plain", "nodes", "lists"), steady=True),
    "blurred cut": partial(below_every_set, kind="plain", blurred=True),
    "cell term": cell_term,
    "choices": choices,
    "image": image,
    "blurred image": partial(image, blurred=True),
    "sphere": partial(first_region, kind="sphere"),
    "box": partial(first_region, kind="box"),
    "squeeze": squeeze,
    "least": least,
    "shrink": shrinking,
    "branching": branching,
}
