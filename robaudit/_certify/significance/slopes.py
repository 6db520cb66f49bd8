"""Choosing how the multipliers on the normal equations vary over the region."""

import numpy as np

from robaudit._certify.significance.hinges import Hinges
from robaudit._certify.significance.market import Cleared
from robaudit._certify.significance.outlook import Outlook
from robaudit._core.arrays import Floats, row_squares

_STEPS, _DAMPING, _LONGEST = 2, 0.7, 0.5
# Steep slopes turn the cut into one on the normal equations alone, which soon stalls. This ridge
# holds them back, and so does this share of the curvature that a row would have without limits.
_RIDGE, _UNLIMITED = 0.03, 0.02


def better_slopes(outlook: Outlook, cleared: Cleared) -> Floats:
    """(D, D) the multipliers' slopes in v, after a few steps of reweighted least squares.

    They buy concavity. They cost the parabolas' curvature, the remainders and the buckets' means.
    """
    from scipy.linalg import eigh

    objective, reference, joint = (
        outlook.objective,
        outlook.objective.reference,
        outlook.objective.joint,
    )
    columns, free, width = joint.scene.stage.columns, joint.scene.free, len(objective.of_a)
    instruments = np.column_stack([columns, joint.design.a])
    response = np.vstack([columns.T @ joint.a.moves, instruments.T @ joint.f.moves])
    designs, blocks = (columns[free], instruments[free]), (slice(0, width), slice(width, None))
    pulls = np.column_stack(
        [designs[0] * reference.a[free, None], designs[1] * reference.f[free, None]]
    )
    start = slopes = np.vstack([objective.of_a[:, 1:], objective.of_f[:, 1:]])
    spreads, axes = np.linalg.eigh(outlook.spread)
    by_lines = objective.swings / (np.sqrt(row_squares(objective.lines)) + 1e-300)
    on_means = _mean_costs(outlook, cleared)
    for _ in range(_STEPS):
        lines = objective.lines - pulls @ (slopes - start)
        hinges = Hinges.of(
            np.sqrt(row_squares(lines)) * by_lines, outlook.variance(lines), outlook.blur
        )
        curvature = hinges.parabolas(cleared.gains)[0] + _UNLIMITED / (
            4 * np.abs(cleared.gains) + outlook.price
        )
        chances, weighted = hinges.chances(cleared.gains), (pulls * curvature[:, None]).T
        ridge = _RIDGE * spreads.mean() * np.eye(len(slopes))
        for design, block, line, average, cost in zip(
            designs, blocks, (joint.a, joint.f), outlook.moves, on_means, strict=True
        ):
            lengths = np.sqrt(row_squares(design @ slopes[block])) + 1e-300
            bent = (average / (np.sqrt(row_squares(line.moves)) + 1e-300))[free]
            weights = np.where(outlook.is_bent, bent, chances * line.size[free]) / (2 * lengths)
            ridge[block, block] += (design * weights[:, None]).T @ design + cost * np.eye(
                design.shape[1]
            )
        stiffness = weighted @ pulls
        values, vectors = eigh(stiffness, ridge)
        wanted = vectors.T @ (weighted @ lines + stiffness @ slopes - response / 2) @ axes
        step = vectors @ (wanted / (values[:, None] + 1 / spreads)) @ axes.T - slopes
        slopes = slopes + step * min(
            _DAMPING, _LONGEST * np.linalg.norm(slopes) / (np.linalg.norm(step) + 1e-300)
        )
    return slopes


def _mean_costs(outlook: Outlook, cleared: Cleared) -> list[float]:
    """What the slopes of a and of f cost in the buckets' means, over their squared norms."""
    objective, reference, joint = (
        outlook.objective,
        outlook.objective.reference,
        outlook.objective.joint,
    )
    if not joint.scene.has_buckets:
        return [0.0, 0.0]
    going, scene, costs = np.abs(reference.goes - cleared.flipping), joint.scene, []
    flipping = np.where(joint.is_nested, cleared.flipping, going)
    parts = (
        (joint.a, joint.f),
        (objective.b_in_means, objective.c),
        (objective.of_a, objective.of_f),
    )
    for table, moved, line, multipliers in zip(reference.tables[:2], *parts, strict=True):
        cost = flipping @ reference.flip_charges(table * reference.of_moves(line))
        cost += going @ (
            scene.unit**2 * (moved.in_buckets * line.in_buckets)[scene.stage.bucket[scene.free]]
        )
        costs.append(cost / (2 * (multipliers[:, 1:] ** 2).sum() + 1e-100))
    return costs
