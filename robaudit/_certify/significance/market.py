"""Moving the price, the multipliers on the normal equations, and the reference set."""

from dataclasses import dataclass

import numpy as np

from robaudit._certify.significance.hinges import Auction, Hinges
from robaudit._certify.significance.outlook import Outlook
from robaudit._core.arrays import Floats, Indices, Mask, largest
from robaudit._kernel.significance.rows.reference import Reference

# In one round the price moves by at most this share of itself.
_PRICE_STEP = 0.4


@dataclass(frozen=True)
class Cleared:
    """change: in the constants of of_a and of_f, in the estimate's multiplier, and in the price.

    gains: (c,) each row's gain after that. goes: the next reference set.
    flipping: (c,) about how often each row flips. far: (cells,) about η² from whole options.
    """

    change: Floats
    gains: Floats
    bare_gains: Floats
    goes: Mask
    flipping: Floats
    far: Floats


def _pulls(outlook: Outlook, chosen: Reference, places: Indices) -> Floats:
    """(places, p) how each multiplier lowers the gain of these rows."""
    joint = outlook.objective.joint
    rows = joint.scene.free[places]
    z, a, f = joint.scene.stage.columns[rows], chosen.a[rows, None], chosen.f[rows, None]
    return np.column_stack([z * a, z * f, a * joint.f.centre[rows, None], np.ones(len(rows))])


def _options(outlook: Outlook, other: Reference) -> tuple[Indices, list[Floats]]:
    """The cells where `other` flips several rows, and their gains, variances, pulls, lines."""
    objective, reference, joint = (
        outlook.objective,
        outlook.objective.reference,
        outlook.objective.joint,
    )
    flips = other.goes * 1.0 - reference.goes
    counts = joint.in_each_cell(np.abs(flips))
    cells = largest(counts, min(int((counts > 1).sum()), 100))
    places = np.flatnonzero((other.goes | reference.goes) & np.isin(joint.cell, cells))
    member = (joint.cell[places] == cells[:, None]) * 1.0
    lines = member @ (objective.lines[places] * flips[places, None])
    ours, theirs = (
        _pulls(outlook, own, places) * own.goes[places, None] for own in (other, reference)
    )
    values = [outlook.values(own, outlook.gains, objective.on_change) for own in (other, reference)]
    # The rows' own flips are choices too, so what they gain is not counted again.
    alone = joint.in_each_cell(np.maximum((outlook.gains + outlook.means) * flips, 0))
    variances = outlook.variance(lines) + (0.2 * outlook.price) ** 2 * counts[cells]
    return cells, [
        (values[0] - values[1] - alone)[cells],
        variances,
        member @ (ours - theirs),
        lines,
    ]


def clear(outlook: Outlook, options: list[Mask]) -> Cleared:
    """One step of the multipliers' constants. Each option is another set, taken cell by cell."""
    objective, reference, joint = (
        outlook.objective,
        outlook.objective.reference,
        outlook.objective.joint,
    )
    columns, a, f, price = joint.scene.stage.columns, joint.a, joint.f, outlook.price
    gains, width = outlook.gains + outlook.means, joint.scene.stage.columns.shape[1]
    near = np.flatnonzero((gains > -objective.swings - price / 2) | reference.goes)
    own, pulls = outlook.hinges.take(near), _pulls(outlook, reference, near)
    others = [Reference.of(joint, option, reference.is_whole, price) for option in options]
    found = [_options(outlook, other) for other in others]
    parts = [
        [gains[near], own.variances, pulls, objective.lines[near]],
        *(part for _, part in found),
    ]
    all_gains, variances, all_pulls, lines = (
        np.concatenate(arrays) for arrays in zip(*parts, strict=True)
    )
    hinges = Hinges(np.append(own.swings, 2.5 * np.sqrt(variances[len(near) :])), variances)

    # A step may change a typical row's gain by about the price.
    weights = own.chances(gains[near]) + 1e-3
    trust = weights @ pulls**2 / (weights.sum() + 1e-300) / price + 1e-100
    trust[: 2 * width] = np.repeat([trust[:width].sum(), trust[width : 2 * width].sum()], width)
    totals = np.concatenate(
        [a.centre @ columns, f.centre @ columns, [a.centre @ f.centre, joint.scene.left]]
    )
    response = [
        columns.T @ a.moves,
        columns.T @ f.moves,
        a.centre @ f.moves + f.centre @ a.moves,
        0 * a.moves[0],
    ]
    matrix = (
        objective.on_all_rows.matrix + (lines * hinges.parabolas(all_gains)[0][:, None]).T @ lines
    )
    values, axes = np.linalg.eigh(matrix)
    give = (axes / (np.maximum(-values, 0) + 0.5 * np.abs(values).mean() + price)) @ axes.T
    gradient = objective.on_all_rows.gradient
    exchange = Auction(
        all_gains, hinges, all_pulls, lines, totals, trust, gradient, np.vstack(response), give
    )
    change = exchange.cleared(0.01 * price)
    change *= min(1.0, _PRICE_STEP * price / (abs(change[-1]) + 1e-300))

    moved = all_pulls @ change
    chances, bare = hinges.chances(all_gains - moved), outlook.bare_gains - change[-1]
    gains = gains - change[-1]
    for array in (gains, bare):
        array[near] -= moved[: len(near)] - change[-1]
    goes, far, flipping = bare > 0, np.zeros(joint.cells.count), np.zeros(len(gains))
    flipping[near], start = np.abs(chances[: len(near)] - reference.goes[near]), len(near)
    for other, (cells, _) in zip(others, found, strict=True):
        chance, lowered = np.zeros((2, joint.cells.count))
        chance[cells], lowered[cells] = (
            array[start : start + len(cells)] for array in (chances, moved)
        )
        start += len(cells)
        flipping = np.maximum(flipping, chance[joint.cell] * (other.goes != reference.goes))
        far = np.maximum(
            far, (chance + 0.3 * (chance > 0.02)) * (other.scores - reference.scores) ** 2
        )
        better = outlook.bare_values(other) - outlook.bare_values(reference) - lowered
        is_better = better > joint.in_each_cell((goes * 1.0 - reference.goes) * bare)
        goes = np.where(
            (is_better & np.isin(np.arange(len(better)), cells))[joint.cell], other.goes, goes
        )
    return Cleared(change, gains, bare, goes, flipping, far)
