"""The change of basis that makes a linear combination the coefficient of one column."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.regression import Regression
from robaudit._model.design import DesignMatrix


@dataclass(frozen=True)
class NamedRegression:
    regression: Regression
    regressor_name: str
    control_names: tuple[str, ...]
    instrument_names: tuple[str, ...]


def change_basis(
    design: DesignMatrix,
    dropped: frozenset[int],
    multipliers: Sequence[float],
    outcome: Floats,
    weights: Floats,
) -> NamedRegression:
    """The regression whose audited coefficient is Σ c_j β_j, for the multipliers c.

    For any p with c_p ≠ 0, and r = x_p / c_p:  Σ x_j β_j = r Σ c_j β_j + Σ_j≠p (x_j − c_j r) β_j.
    In IV, p is exogenous if possible, so that the controls stay so. It then instruments itself.
    """
    matrix = design.matrix
    controls, endogenous, instruments = (
        [place for place in places if place not in dropped]
        for places in (
            design.places("effect", "exogenous"),
            design.places("endogenous"),
            design.places("instrument"),
        )
    )
    if not endogenous:
        instruments = []
    choices = [place for place in controls if multipliers[place]]
    choices = choices or [place for place in endogenous if multipliers[place]]
    # The column that is smallest for its multiplier swamps none of the others.
    pivot = min(choices, key=lambda place: np.abs(matrix[:, place] / multipliers[place]).max())
    regressor = matrix[:, pivot] / multipliers[pivot]
    if pivot in endogenous:
        endogenous.remove(pivot)
    else:
        controls.remove(pivot)
        instruments = [pivot, *instruments] if instruments else []

    def shifted(places: Sequence[int]) -> Floats:
        columns = np.empty((len(outcome), len(places)), order="F")
        for index, place in enumerate(places):
            columns[:, index] = matrix[:, place] - multipliers[place] * regressor
        return columns

    regression = Regression(
        outcome,
        regressor,
        shifted(controls),
        design.bucket,
        weights,
        matrix[:, instruments],
        shifted(endogenous),
    )
    names = [heading.name for heading in design.headings]
    return NamedRegression(
        regression,
        names[pivot],
        tuple(names[place] for place in controls),
        tuple(names[place] for place in instruments),
    )
