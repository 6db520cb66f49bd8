"""From coded terms to a fitted regression, with as much absorbed as is safe."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.fit import Fit, fit
from robaudit._data.limits import MOST_CELLS, MOST_COLUMNS
from robaudit._errors import InputError
from robaudit._language.syntax import Term
from robaudit._model.absorption import Absorption, choose_absorption
from robaudit._model.basis import NamedRegression, change_basis
from robaudit._model.design import DesignMatrix, build_design
from robaudit._model.identification import Identification, identify
from robaudit._model.model import Factor
from robaudit._model.structure import Controls, Structure

# Dense columns have exact tests of rank and rounding, and take over from doubtful absorbed terms
# while they have at most this many cells.
_MOST_FALLBACK_CELLS = 100_000_000
# Weights this far apart, or values this many times their column's spread, are such a doubt.
_WEIGHT_RATIO = 1e8
_TIMES_THE_SPREAD = 1e6
_SPREAD_ROWS = 2000


@dataclass(frozen=True)
class Assembly:
    """first_stage: the endogenous regressors' names, and the fit that audits the first of them."""

    absorption: Absorption
    identification: Identification
    named: NamedRegression
    fit: Fit
    first_stage: tuple[list[str], Fit] | None


def assemble(
    controls: Controls,
    factors: Mapping[Term, Factor],
    asked: str | None,
    outcome: Floats,
    weights: Floats,
    *,
    prefers_dense: bool,
) -> Assembly:
    """`asked` names the factor for the buckets. `prefers_dense`: absorb no more, within limits."""
    terms = controls.blocks, factors, controls.dummy_sets, controls.coefficient, controls.variables
    alone = choose_absorption(asked, *terms, lambda _: 0)
    width = sum(block.width for block in controls.blocks if block not in alone.replaces)
    cells = len(outcome) * width if width <= MOST_COLUMNS else np.inf
    if not (prefers_dense and cells <= MOST_CELLS):
        absorption = choose_absorption(asked, *terms, lambda option: len(controls.trends(option)))
        structure = controls.absorbed(absorption)
        if structure.replaces:
            can_fall_back = cells <= _MOST_FALLBACK_CELLS
            if done := _fitted(controls, absorption, structure, outcome, weights, can_fall_back):
                return done
    done = _fitted(controls, alone, controls.all_dense(alone), outcome, weights, False)
    assert done is not None
    return done


def _fitted(
    controls: Controls,
    absorption: Absorption,
    structure: Structure,
    outcome: Floats,
    weights: Floats,
    can_fall_back: bool,
) -> Assembly | None:
    """None at the first doubt, if there is a way to fall back."""
    coefficient = controls.coefficient
    families = {block: one.factor.name for one in controls.dummy_sets for block in one.members}
    design = build_design(
        controls.blocks, families, absorption, structure, coefficient, controls.variables
    )
    if can_fall_back and _is_extreme(design, outcome, weights):
        return None
    identification = identify(design, weights, absorption.factor, coefficient.name)
    if can_fall_back and identification.is_doubtful:
        return None
    dropped = identification.dropped
    excused = {design.headings[place].block for place in identification.excused}
    spanned = tuple(term.effect for term in structure.dense if excused.isdisjoint(term.blocks))
    multipliers = [heading.multiplier for heading in design.headings]
    named = change_basis(design, dropped, multipliers, outcome, weights, spanned)
    stage = _first_stage(design, dropped, named)
    # The design is as large as the controls, and the fit needs the room.
    del design
    fitted = _identified(named, coefficient.name)
    absorber = fitted.projection.absorber
    if can_fall_back and (absorber is None or fitted.projection.is_doubtful):
        return None
    if absorber is not None and absorber.is_doubtful:
        raise InputError(
            "Some fixed effects are too nearly collinear to tell whether they are redundant. Check "
            "for extreme weights, centre the variables of slopes, or use fewer effects."
        )
    first_stage = None
    if stage is not None:
        names, audited = stage
        first_stage = names, fitted if audited is named else _identified(audited, coefficient.name)
    return Assembly(absorption, identification, named, fitted, first_stage)


def _is_extreme(design: DesignMatrix, outcome: Floats, weights: Floats) -> bool:
    structure = design.structure
    sloped = (effect.values for effect in structure.effects if effect.values is not None)
    for column in (outcome, *design.matrix.T, *structure.slopes.T, *sloped):
        some = column[:: len(column) // _SPREAD_ROWS + 1]
        deviations = np.abs(some - np.median(some))
        spread = np.median(deviations[deviations > 0]) if deviations.any() else np.inf
        if np.ptp(column) > _TIMES_THE_SPREAD * spread:
            return True
    return structure.is_faint or bool(weights.max() > _WEIGHT_RATIO * weights.min())


def _first_stage(
    design: DesignMatrix, dropped: frozenset[int], named: NamedRegression
) -> tuple[list[str], NamedRegression] | None:
    """The endogenous regressors' names, and the regression that audits just the first of them."""
    endogenous = [place for place in design.places("endogenous") if place not in dropped]
    if not endogenous:
        return None
    names = [design.headings[place].name for place in endogenous]
    regression = named.regression
    if regression.is_iv and not regression.endogenous.shape[1]:
        return names, named
    unit = [float(place == endogenous[0]) for place in range(len(design.headings))]
    return names, change_basis(design, dropped, unit, regression.outcome, regression.weights)


def _identified(named: NamedRegression, coef: str) -> Fit:
    fitted = fit(named.regression)
    if fitted is None:
        cause = (
            "the instruments explain nothing of its regressor. Choose other instruments"
            if named.regression.is_iv
            else "the other regressors explain its regressor. Remove some of them"
        )
        raise InputError(f"The coefficient {coef} cannot be estimated: {cause}.")
    return fitted
