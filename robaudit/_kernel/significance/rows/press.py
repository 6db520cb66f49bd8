"""The cut on the joint ellipsoid: the objective, with every row's choice made at its worst."""

import numpy as np

from robaudit._core.arrays import row_squares
from robaudit._kernel.parabolas import lowest
from robaudit._kernel.region import Quadratic
from robaudit._kernel.significance.rows.blocks import search_cells
from robaudit._kernel.significance.rows.joint import Joint
from robaudit._kernel.significance.rows.objective import Lagrangian
from robaudit._kernel.significance.rows.steps import Press
from robaudit._kernel.steps import real, require


def cut(joint: Joint, step: Press) -> Quadratic:
    """A quadratic in v that is at most zero at the refit of each set in question.

    For a set of j < left rows, that holds with price·(left − j) added.
    """
    objective, price, scene = Lagrangian.of(joint, step), float(real(step.price)), joint.scene
    require(price > 1e-100, "the price is not positive")
    searched = np.bincount(joint.cells.code, joint.marked(step.searched)) > 0
    is_bent, (constants, plain) = joint.marked(step.bent)[scene.free], objective.plain
    gains = objective.gains.rows + objective.remainders * ~is_bent - price
    constant = objective.gains.constant + constants @ ~searched + price * scene.left

    # What a searched row does not hand to its parabola stays with its cell.
    handed = gains + plain
    handed[searched[joint.cell]] = real(step.handed, int(searched[joint.cell].sum()))
    if searched.any():
        y = -objective.b_in_means.centre
        constant += search_cells(
            objective.reference, searched, gains - handed, y, objective.on_change
        ).most.sum()

    # Each row's gain if it goes, and 0 if it stays, lie below its parabola in lines·v.
    curvature, slope = (real(own, len(handed)) for own in (step.curvature, step.slope))
    swings, lines = objective.swings, objective.lines
    stays = -lowest(curvature, slope, -swings, swings)
    goes = handed - lowest(curvature, slope - 1, -swings, swings)
    constant += np.maximum(stays, goes).sum() + objective.allowance()
    radii = np.sqrt(row_squares(lines))
    sizes = np.abs(gains) + np.abs(handed) + (np.abs(curvature) * radii + np.abs(slope) + 1) * radii
    constant += joint.rounding * (sizes.sum() + abs(constant) + abs(objective.gains.constant))

    curved = np.flatnonzero(curvature)
    matrix = (lines[curved] * curvature[curved, None]).T @ lines[curved] + objective.bends(is_bent)
    total = objective.on_all_rows + Quadratic(
        float(constant), slope @ lines, (matrix + matrix.T) / 2
    )
    require(
        np.isfinite(total.constant + total.gradient.sum() + total.matrix.sum()), "a sum overflowed"
    )
    return Quadratic(-total.constant, -total.gradient, -total.matrix)
