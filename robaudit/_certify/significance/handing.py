"""Choosing the cells to search, and how much of each row's gain its cell keeps in reserve."""

from dataclasses import dataclass

import numpy as np

from robaudit._certify.significance.outlook import Outlook
from robaudit._core.arrays import Floats, Mask
from robaudit._kernel.significance.rows.blocks import search_cells

# A cell is searched if its plain charges would waste this share of the price.
_WASTE = 0.02
# Each round tries these multiples of a cell's reserve, which stays within the limits.
_TRIED, _LIMITS = (0.5, 1.2, 4.0), (0.05, 30.0)


@dataclass(frozen=True)
class Handed:
    """searched, reserves: (cells,). gains: (c,) what goes to each row's parabola.

    option: (c,) the set that the cells would choose with too little in reserve.
    rows: how many rows the search looked at.
    """

    searched: Mask
    reserves: Floats
    gains: Floats
    option: Mask
    rows: int


def hand_out(outlook: Outlook, reserves: Floats) -> Handed:
    objective, reference, joint = (
        outlook.objective,
        outlook.objective.reference,
        outlook.objective.joint,
    )
    gains, costs, marginal = outlook.gains, outlook.hinges.costs, outlook.gains + outlook.means
    plain = gains + objective.plain[1]
    plain_cost = objective.plain[0] + joint.in_each_cell(costs(plain))
    ideal = outlook.values(reference, gains, 0.0)
    ideal += joint.in_each_cell(costs(np.where(reference.goes, -marginal, marginal)))
    cells = (plain_cost - ideal > _WASTE * outlook.price) & (joint.cells.sizes > 1)
    if not cells.any():
        return Handed(cells, reserves, plain, reference.goes, 0)

    need, y, trials = _needs(outlook), -objective.b_in_means.centre, []
    for scale in _TRIED:
        handed = np.sign(marginal) * np.maximum(
            np.abs(marginal) - scale * reserves[joint.cell] * need, 0
        )
        found = search_cells(reference, cells, gains - handed, y, objective.on_change)
        trials.append((found.most + joint.in_each_cell(costs(handed)), handed, found.goes))
    totals, handed, options = (np.array(own) for own in zip(*trials, strict=True))
    best, searched = totals.argmin(axis=0), cells & (totals.min(axis=0) < plain_cost)
    return Handed(
        searched,
        np.where(cells, (reserves * np.array(_TRIED)[best]).clip(*_LIMITS), reserves),
        np.where(searched[joint.cell], handed[best[joint.cell], np.arange(len(gains))], plain),
        np.where(cells[joint.cell], options[0], reference.goes),
        int(joint.cells.sizes @ cells),
    )


def _needs(outlook: Outlook) -> Floats:
    """(c,) about how much of a row's margin η² and the main means take when several rows flip."""
    objective, joint, scene = (
        outlook.objective,
        outlook.objective.joint,
        outlook.objective.joint.scene,
    )
    changes, lengths = np.abs(objective.reference.changes.middle), scene.stage.in_buckets
    means = (lengths(joint.a.centre) * lengths(objective.b_in_means.centre))[
        scene.stage.bucket[scene.free]
    ]
    spread = (objective.on_change * np.sqrt(joint.in_each_cell(changes**2)))[joint.cell]
    return np.asarray(0.7 * scene.unit**2 * means * joint.is_nested + spread * changes)
