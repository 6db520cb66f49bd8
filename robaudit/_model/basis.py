"""The change of basis that makes a linear combination the coefficient of one column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.combination import combine, mark_rounded, without_levels
from robaudit._core.regression import Effect, Regression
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
    dense_effects: tuple[Effect, ...] = (),
) -> NamedRegression:
    """The regression whose audited coefficient is Σ c_j β_j, for the multipliers c.

    For any p with c_p ≠ 0, and r = x_p / c_p:  Σ x_j β_j = r Σ c_j β_j + Σ_j≠p (x_j − c_j r) β_j.
    In IV, p is exogenous if possible, so that the controls stay so. It then instruments itself.

    The scale of the other columns is free, so they are formed as c_p x_j − c_j x_p, rounded once.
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
    lead, scale = matrix[:, pivot], multipliers[pivot]
    # A power of two keeps the columns near their size, and rounds nothing.
    power = 2.0 ** (1 - math.frexp(scale)[1])
    regressor, is_exact = lead / scale, abs(scale * power) == 1
    if not is_exact:
        regressor = without_levels(lead, design.bucket) / scale
    exact = [is_exact]
    if pivot in endogenous:
        endogenous.remove(pivot)
    else:
        controls.remove(pivot)
        instruments = [pivot, *instruments] if instruments else []

    def shifted(places: Sequence[int]) -> Floats:
        columns = np.empty((len(outcome), len(places)), order="F")
        for index, place in enumerate(places):
            columns[:, index] = matrix[:, place]
            if multipliers[place]:
                terms = [(scale * power, matrix[:, place]), (-multipliers[place] * power, lead)]
                columns[:, index], is_exact = combine(terms, design.bucket)
                exact.append(is_exact)
        return columns

    regression = Regression(
        outcome,
        regressor,
        shifted(controls),
        design.bucket,
        weights,
        matrix[:, instruments],
        shifted(endogenous),
        slopes=design.structure.slopes,
        effects=design.structure.effects,
        dense_effects=dense_effects,
    )
    names = [heading.name for heading in design.headings]
    return NamedRegression(
        regression if all(exact) else mark_rounded(regression),
        names[pivot],
        tuple(names[place] for place in controls),
        tuple(names[place] for place in instruments),
    )
