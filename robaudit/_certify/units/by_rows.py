"""A bound by units from one by rows, for units that have no summary or few rows each."""

import numpy as np

from robaudit._certify.detours import suits_detours
from robaudit._certify.enclosure import Enclosure, enclose
from robaudit._core.budget import Budget
from robaudit._core.dense import is_quickly_dense
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._kernel.units.items import fewest_holding


def bound_by_rows(
    ground: UnitProblem, most: int, budget: Budget, effort: float, known: int = 1
) -> tuple[int, Enclosure | None]:
    """A lower bound in units, up to `most` + 1, and the proof by rows that gives it, if any does.

    None is sought if, to first order, the rows of `known` units are enough to reach the target.
    """
    problem, sizes = ground.problem, np.sort(np.bincount(ground.unit))[::-1]
    effects = np.sort(np.maximum(problem.a * problem.b, 0))[::-1]
    rows = min(int((np.cumsum(effects) < problem.slack).sum()), int(sizes[:most].sum()))
    if rows < sizes[:known].sum() or not (
        is_quickly_dense(problem.projection) or suits_detours(problem)
    ):
        return 1, None
    enclosure = enclose(problem, most=rows, budget=budget, effort=effort, quick=True)
    lower = min(fewest_holding(ground.unit, enclosure.lower), most + 1)
    return lower, enclosure if lower > known else None
