"""Checks of the enclosure that return what they find, so that a broken proof can be tried on them.

All problems are simulated.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from robaudit._certify.enclosure import enclose
from robaudit._certify.enclosure.proof import block, cut, hat, nodes
from robaudit._certify.enclosure.proof.frame import Quota
from robaudit._certify.enclosure.proof.layout import Layout, plain_frame, widened_frame
from robaudit._certify.enclosure.proof.region import Region, View
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from tests.oracles.enumeration import estimates_at, fewest_removals, full_estimate
from tests.problems import simulate


def enclosed(regression, threshold, most):
    problems = sign_problems(regression, fit(regression), threshold)
    return min(enclose(problem, most=most, budget=Budget()).lower for problem in problems)


def solved(seed):
    """A regression, a threshold, and the fewest rows that reach it.

    For every other dozen of seeds the threshold is zero. Otherwise, or if zero is too far to
    enumerate, it is the very estimate that the best few rows give: a tie, and the hardest case.
    """
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(10, 31))
    most = 4 if rows <= 18 else 3
    regression = simulate(seed, rows)
    truth = fewest_removals(regression, 0.0, most) if seed // 12 % 2 else None
    if truth is not None:
        return regression, 0.0, truth
    size, start = int(rng.integers(2, most + 1)), full_estimate(regression)
    estimates = np.append(estimates_at(regression, size), start)
    threshold = rng.choice([np.nanmin(estimates), np.nanmax(estimates)])
    if abs(threshold - start) < 1e-6 * abs(start):
        return solved(seed + 24_000)
    return regression, threshold, fewest_removals(regression, threshold, size)


def random_frame(seed, rows=12):
    """A frame with an arbitrary layout, and the problem that it stands for."""
    rng = np.random.default_rng(seed)
    regression = simulate(seed, rows)
    problem = sign_problems(regression, fit(regression), 0.0)[0]
    projection = problem.projection
    codes = np.unique(projection.bucket[projection.unit > 0])
    altered = seed % 3 == 0
    layout = Layout(
        (problem.a.std() * rng.uniform(0.6, 1.6), problem.b.std()),
        codes[rng.random(len(codes)) < 0.25],
        rng.choice([-1, 0, 1, 2], rows, p=[0.1, 0.7, 0.1, 0.1]) * altered,
        np.where(altered & (rng.random(rows) < 0.3), rng.uniform(0.01, 1, rows), 1.0),
    )
    frame = (widened_frame if altered else plain_frame)(problem, layout)
    return frame, problem, layout


def regress(values, columns, bucket, unit, kept):
    """The columns' coefficients and the residual sum of squares on the kept rows."""
    design = np.column_stack([columns, (bucket[:, None] == np.unique(bucket)) * unit[:, None]])
    coefficients = np.linalg.lstsq(design[kept], values[kept], rcond=1e-11)[0]
    residuals = (values - design @ coefficients)[kept]
    return coefficients[: columns.shape[1]], residuals @ residuals


def kept_sets(rows, most):
    for size in range(most + 1):
        for removed in combinations(range(rows), size):
            yield ~np.isin(np.arange(rows), removed)


def objective(frame, view, x, q, price, means, q_means):
    """What the cut lies below: each row's kept term or the price, at given bucket means."""
    residual = view.rows @ x - view.residual + frame.unit * means[frame.bucket]
    return np.minimum(residual**2 - (q - frame.q_unit * q_means[frame.bucket]) ** 2, price)


def random_view(frame, rng):
    axes = rng.standard_normal((frame.width,) * 2) * 10 ** rng.uniform(-2, 0.5)
    centre = rng.standard_normal(frame.width) / 3
    region = replace(Region.ellipsoid(frame, axes), centre=centre)
    points = rng.standard_normal((30, frame.width))
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1) + 1e-9
    return View.of(frame, region), points


def noded_excess(seed):
    """How far a bound with arbitrary multipliers rises above the objective. Never above zero."""
    rng = np.random.default_rng(seed)
    frame, _, _ = random_frame(seed)
    if not frame.has_mean.any():
        return -np.inf
    view, points = random_view(frame, rng)
    part = block.Block.of(frame, np.flatnonzero(frame.has_mean)[:1])
    price, q, count = rng.uniform(0.3, 4), frame.q[part.rows], 5
    means = np.sort(rng.standard_normal((count, 1)), axis=0) * rng.choice([0.1, 3])
    q_means = rng.standard_normal((count, 1)) * 0.3
    table = nodes.Nodes.at(frame, view, part, q, price, means, q_means, rng.random((count - 1, 1)))
    slope = -2 * table.residual * (table.residual**2 < table.cap)
    blend = nodes.Blend(
        part.gradients(slope, view.rows[part.rows])[0],
        rng.standard_normal((1, 2, frame.width)) * 0.1,
        rng.standard_normal((count, 1, 2)) * 0.1,
    )
    bound = nodes.noded_bound(frame, view, table, rng.uniform(-0.5, 1, len(q)), slope, blend)

    worst = -np.inf
    for mean in np.linspace(-8, 8, 81):
        shifts = np.full(len(frame.sizes), mean)
        q_shifts = np.full(len(frame.sizes), np.interp(mean, means[:, 0], q_means[:, 0]))
        for x in points[:8]:
            terms = objective(frame, view, x, frame.q, price, shifts, q_shifts)
            worst = max(worst, value_at(bound, x) - terms[part.rows].sum())
    return worst


def plain_excess(seed):
    """The same for rows without nodes, against every small set with its bucket means refitted."""
    rng = np.random.default_rng(seed)
    frame, _, _ = random_frame(seed)
    view, points = random_view(frame, rng)
    price, rows = rng.uniform(0.3, 4), np.arange(frame.rows)
    prices = price - cut.mean_charges(frame, view)
    kept = view.residual**2 < frame.q**2 + prices
    curvature, slope = kept * rng.uniform(0.8, 1, frame.rows), -2 * view.residual * kept
    bound = cut.plain_bound(frame, view, rows, frame.q, prices, curvature, slope)

    worst, nothing = -np.inf, frame.columns[:, :0]
    for x in points[:2]:
        for kept in kept_sets(frame.rows, 2):
            residual = view.rows @ x - view.residual
            _, squares = regress(residual, nothing, frame.bucket, frame.unit, kept)
            truth = squares - frame.q[kept] @ frame.q[kept] + price * (~kept).sum()
            worst = max(worst, value_at(bound, x) - truth)
    return worst


def hat_excess(seed, quota=None):
    """How far the fit without some rows lies outside the image of the least box that holds it."""
    frame, _, _ = random_frame(seed, 11)
    level = np.arange(frame.rows) % 3
    frame = replace(frame, quota=quota and Quota(level, np.array([quota, quota - 1, 9])))
    worst = -np.inf
    for kept in list(kept_sets(frame.rows, 3))[1::3]:
        if quota and (np.bincount(level[~kept], minlength=3) > frame.quota.rows).any():
            continue
        coefficients, _ = regress(frame.p, frame.columns, frame.bucket, frame.unit, kept)
        fitted = frame.columns @ coefficients
        box = np.array([fitted, -fitted])
        image = hat.image(frame, int((~kept).sum()), box, Budget())
        worst = max(worst, (box - image).max() / (1 + np.abs(box).max()))
    return worst


def value_at(quadratic, x):
    return quadratic.constant + quadratic.gradient @ x + x @ quadratic.matrix @ x
