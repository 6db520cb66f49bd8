"""Tiny simulated problems drawn from a genome, with frames, cases and regions for them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from robaudit._certify.enclosure.tuning.relations import vanishing
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._core.regression import Regression
from robaudit._kernel import Claim, steps
from robaudit._kernel.frame import Frame, anchored, plain_layout
from robaudit._kernel.region import Region
from robaudit._kernel.view import View

MISSING = 999_999_999.0


@cache
def all_sets(rows):
    """(2^n, n) which rows go."""
    return (np.arange(2**rows)[:, None] >> np.arange(rows) & 1).astype(bool)


def draw_regression(g, rows, *, widths=(0, 1, 1, 2), slopes=(0, 0, 1)):
    """Weights span up to six orders of magnitude. Row 0 may be heavy, and in a bucket of two."""
    row = np.arange(rows)
    bucket = g.pick("bucket", 0 * row, 0 * row, 1 * (row > 1), row % 2, (row > 1) - 1)
    controls = g("controls", rows, g.pick("width", *widths))
    sloped = g("slopes", rows, g.pick("sloped", *slopes)) * (bucket >= 0)[:, None]
    weights = g.power("weights", -3, 3, rows) ** g.pick("spread", 0, 0.3, 1)
    match g.pick("hazard", None, "heavy", None, "missing", "level"):
        case "heavy":
            weights[0] = weights.max() * g.power("heavy", 0, 3)
        case "missing":
            controls[g.pick("missing", 0, -1), :1] = MISSING
        case "level":
            controls, sloped = (
                controls + 1e8 * (bucket >= 0)[:, None],
                sloped + 1990 * (sloped != 0),
            )
    a, b = g("a and b", 2, rows) * (weights / weights.mean()) ** g.pick("scaled", 0, 0.5)
    return Regression.build(b, a, controls=controls, bucket=bucket, weights=weights, slopes=sloped)


def draw_layout(g, regression):
    """Any mix of trust, groups and promotion. Whatever seems to vanish is dropped."""
    rows = regression.rows
    layout = replace(plain_layout(rows), scales=g.power("scales", -0.3, 0.3, 2))
    if g.pick("plain", True, False):
        return layout
    trust = g.pick("trust", np.ones(rows), g.power("trusts", -3, 0, rows), np.arange(rows) > 0)
    layout = replace(
        layout,
        trust=1.0 * trust,
        group=(0.7 * g("group", rows)).astype(int) * g.pick("grouped", 0, 1),
        promoted=np.arange(g.pick("promoted", 0, 0, 1)),
    )
    model = anchored(regression, layout)
    dropped, relations = vanishing(model.columns[model.root > 0])
    return replace(layout, dropped=dropped, relations=relations)


def about(regression, margin=0.0):
    """The regressor and the outcome stand for a and b, which the kernel need not find centred."""
    problem = SignProblem(regression.regressor, regression.outcome, None, margin, regression)
    return Claim.about(problem, Budget())


def draw_case(g, claim):
    """The claim after some quotas, which may overlap, and the sets that are left to it."""
    sets = all_sets(len(claim.case.cost))
    k = g.pick("k", 1, 2, 2, 3, sets.shape[1] - 1, sets.shape[1])
    claim, sets = claim.then(steps.Narrow(k)), sets[sets.sum(axis=1) <= k]
    for turn in range(g.pick("quotas", 0, 0, 1, 2)):
        order = np.argsort(g(f"quota {turn}", sets.shape[1]))
        rows = order[claim.case.cost[order] == 1][: g.pick(f"size {turn}", 1, 2, 4)]
        most = g.pick(f"most {turn}", *range(len(rows)))
        fork, beyond = claim.split(steps.Quota(rows, most)), sets[:, rows].sum(axis=1) > most
        if beyond.any() and g.pick(f"side {turn}", False, True) and not fork.second.closed:
            claim, sets = fork.second, sets[beyond]
        else:
            claim, sets = fork.first, sets[~beyond]
    return claim, sets


def ball_points(width):
    """(x, d) points of the unit ball, most of them on its surface."""
    if width < 2:
        return np.linspace(-1, 1, 20 * width + 1)[:, None][:, :width]
    if width == 2:
        angles = np.arange(32) * np.pi / 16
        surface = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        surface = np.random.default_rng(0).standard_normal((32, width))
        surface /= np.linalg.norm(surface, axis=1, keepdims=True)
    return np.vstack([surface, surface[::2] / 2, np.zeros(width)])


def side_by_side(local, cell):
    """(n, cells·r) each cell's local columns, which are zero outside it."""
    return (local[:, None] * (cell[:, None] == np.unique(cell))[..., None]).reshape(len(cell), -1)


def refits(columns, sets):
    """(o, n, n) the projection on the columns' kept rows, for each set."""
    left, lengths, _ = np.linalg.svd(~sets[..., None] * columns, full_matrices=False)
    left = left * (lengths > 1e-11)[:, None]
    return left @ left.swapaxes(1, 2)


@dataclass
class Scene:
    """A view, with its case's (o, n) sets and (x, d) points of its region.

    frame: the exact one. The view's own may be off by as much as its error admits.
    """

    frame: Frame
    view: View
    sets: np.ndarray
    points: np.ndarray

    @property
    def w(self):
        """(x, n) the fit less p."""
        region = self.view.region
        return (
            region.centre + self.points @ region.axes.T
        ) @ self.frame.wide.columns.T - self.frame.p

    @property
    def refits(self):
        return refits(side_by_side(self.frame.wide.local, self.frame.wide.cell), self.sets)


def draw_scene(g, *, rows=6, blurred=False, **kinds):
    """The intervals just hold the points, which lie on one side of a plane."""
    regression = draw_regression(g, rows, **kinds)
    claim, sets = draw_case(g, about(regression, g.pick("margin", 0.0, 0.1)))
    frame = seen = claim.then(draw_layout(g, regression)).frame
    columns, width = frame.wide.columns, frame.wide.columns.shape[1]
    if blurred:
        blur = 1e-5 * g("blur", rows, width)
        columns, error = columns + blur, frame.wide.error + np.linalg.norm(blur)
        seen = replace(frame, wide=replace(frame.wide, columns=columns, error=error))
    centre = g("centre", width) * g.power("offset", -2, 0.5)
    axes = (np.eye(width) + g("axes", width, width) / 3) * g.power("radius", -3, 1)
    points = ball_points(width)
    across = points @ g("plane", width)
    points = points[across <= np.quantile(across, g.pick("kept", 1, 1, 0.5, 0.1))]
    fits = (centre + points @ axes.T) @ columns.T
    region = Region(centre, axes, fits.min(axis=0), fits.max(axis=0))
    return Scene(frame, View.of(seen, claim.case, region), sets, points)


def draw_cut(g, view, *, kind, steady):
    """A cut whose multipliers lie about sensible ones, by any amount.

    kind: "plain", or "nodes" or "lists" for all cells but perhaps the last.
    """
    frame, (rows, width) = view.frame, view.rows.moves.shape
    residual, noise = view.rows.residual / (1 + steady), g.pick("noise", 0, 0, 1e-2, 0.3, 3)
    curvature = g.pick("bend", *np.ones((2, rows)), np.zeros(rows), g.share("bends", rows))
    curvature = curvature + noise * g("curvature", rows)
    slope = -2 * curvature * residual + noise * g("slope", rows)
    cells = np.arange(max(len(frame.wide.sizes) - g.pick("left plain", 0, 0, 1), 1))
    places = frame.wide.members(cells)
    (batch, size), nodes, lists, price = places.shape, (), (), g.power("price", -2, 1)
    if kind == "nodes":
        # Far outer nodes bear the penalty for their gaps, and need a high price to be of use.
        count, far = g.pick("nodes", 2, 4, 4, 6), g.pick("ends", 0, 1, 30, 30)
        means = np.sort(g("means", count, batch), axis=0) * g.power("gaps", -2, 0.7)
        means -= g.pick("centred", 0, 1) * means[count // 2 - 1 : count // 2 + 1].mean(axis=0)
        means[[0, -1]] += [[-far], [far]]
        splits = 0.5 + noise * g("splits", count - 1, batch)
        if far > 1:
            splits[0], splits[-1], price = 1, 0, price + 1e3
        pulled = 2 * curvature[places] * view.rows.local[places, 0] * means[..., None]
        slopes = slope[places] + pulled * g.pick("pulled", 0, 1, 1)
        lines = np.einsum("cbm,bmd->cbd", slopes * (places >= 0), view.rows.moves[places])
        spread = g("psi", batch, 1, width) * g.pick("spread of lines", 0, 0.1, 1)
        gradient = lines.mean(axis=0) + g("tilt", batch, width) * g.pick("tilted", 0, 0.01, 1)
        anchors = np.einsum("cbd,brd->cbr", lines - gradient, spread)
        anchors /= 2 * (spread**2).sum(axis=2) + 1e-9
        q_means = g("nu", count, batch) * g.pick("moving", 0, 0, 1)
        own = curvature[places], slopes, gradient, spread, anchors
        nodes = (steps.Nodes(cells, means, q_means, splits, *own),)
    elif kind == "lists":
        matrix = g("matrix", batch, size, size) * noise + np.eye(size) * g.pick("diagonal", 0, 1)
        most = min(g.pick("listed", 0, 1, 2, size, size), size)
        multipliers = np.logspace(-4, 1, 16)[:, None] * g.power("ball", -1, 1, batch)
        gradient = noise * g("gradient", batch, size)
        lists = (steps.Lists(cells, most, gradient, matrix, multipliers),)
    q_fit, q_means = g("q fit", frame.user.columns.shape[1]), g("q means", len(frame.user.sizes))
    fitted = g.pick("fitted", 0, 0.3)
    own = np.arange(rows), curvature, slope, nodes, lists
    return steps.Cut(steady, price, fitted * q_fit, fitted * q_means, *own)
