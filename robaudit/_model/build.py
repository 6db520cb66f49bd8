"""From a source and a specification to a fitted model."""

from robaudit._core.arrays import Floats
from robaudit._core.fit import Fit, fit
from robaudit._core.inference import Vcov, standard_error
from robaudit._data import Source
from robaudit._data.wording import counted
from robaudit._errors import InputError
from robaudit._language.specification import parse
from robaudit._language.syntax import Variable
from robaudit._model import diagnostics
from robaudit._model.absorption import choose_absorption
from robaudit._model.basis import NamedRegression, change_basis
from robaudit._model.clustering import clustered_vcov
from robaudit._model.coding import code_terms
from robaudit._model.coefficient import resolve_coefficient
from robaudit._model.design import DesignMatrix, build_design, check_size
from robaudit._model.dummies import find_dummy_sets
from robaudit._model.identification import identify
from robaudit._model.levels import Variables
from robaudit._model.model import Model
from robaudit._model.sample import draw_sample
from robaudit._result.options import Specification


def columns_used(source: Source, specification: Specification) -> tuple[str, ...]:
    """The columns that the regression reads. Whether they exist is for `source.load` to say."""
    return parse(specification, source.columns).columns()


def build_model(source: Source, specification: Specification) -> Model:
    """The regression that the specification describes, or an `InputError` that says why not."""
    parsed = parse(specification, source.columns)
    formula = parsed.formula
    sample = draw_sample(source, parsed)
    variables = Variables(sample, follows_r=formula.follows_r)
    outcome = _outcome(formula.outcome, variables)
    check_size(sample.weights, "the weights")
    notes = [*source.notes, *sample.notes]

    blocks = code_terms(formula, variables)
    factors = {
        term: variables.factor(term)
        for term in (*formula.exogenous, *formula.effects)
        if all(variable in variables.levels for variable in term)
    }
    notes += diagnostics.singleton_notes(list(factors.values()))
    coefficient = resolve_coefficient(specification.coef, formula, blocks, variables)
    notes += diagnostics.level_notes(sample, variables, coefficient)
    notes += diagnostics.coding_notes(formula, sample, blocks)
    dummy_sets = find_dummy_sets(blocks, coefficient.blocks, variables)
    absorption = choose_absorption(
        specification.absorb, blocks, factors, dummy_sets, coefficient, variables
    )

    families = {block: found.factor.name for found in dummy_sets for block in found.members}
    design = build_design(blocks, families, absorption, coefficient, variables)
    identification = identify(design, sample.weights, absorption.factor, coefficient.name)
    dropped = identification.dropped
    notes += identification.notes
    cluster = variables.factor(parsed.cluster) if parsed.cluster else None
    vcov = Vcov(parsed.vcov)
    if cluster is not None:
        effects = [factors[term] for term in formula.effects]
        vcov = clustered_vcov(cluster, effects, redundant=bool(dropped))

    multipliers = [heading.multiplier for heading in design.headings]
    named = change_basis(design, dropped, multipliers, outcome, sample.weights)
    first_stage = _first_stage(design, dropped, named)
    # The design is as large as the controls, and the fit needs the room.
    del design
    fitted = _fitted(named, coefficient.name)
    notes += diagnostics.check_outcome(fitted, formula.outcome, absorption.factor)
    if first_stage is not None:
        names, stage = first_stage
        stage_fit = fitted if stage is named else _fitted(stage, coefficient.name)
        notes += diagnostics.first_stage_notes(stage_fit, names, vcov)

    return Model(
        regression=named.regression,
        vcov=vcov,
        fit=fitted,
        standard_error=standard_error(fitted, vcov),
        coef=coefficient.name,
        outcome_name=formula.outcome.text,
        regressor_name=named.regressor_name,
        instrument_names=named.instrument_names,
        control_names=named.control_names,
        factors=(*factors.values(), *(found.factor for found in dummy_sets)),
        absorbed=absorption.factor,
        cluster=cluster,
        positions=sample.positions,
        rows_read=sample.rows_read,
        notes=tuple(dict.fromkeys(notes)),
    )


def _outcome(outcome: Variable, variables: Variables) -> Floats:
    values = variables.numbers(outcome)
    check_size(values, outcome.text)
    if (values == values[0]).all():
        raise InputError(
            f"The outcome {outcome.text} is constant: it is {values[0]:g} throughout the "
            f"{counted(len(values), 'row')} used. Check the filter, or choose another outcome."
        )
    return values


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


def _fitted(named: NamedRegression, coef: str) -> Fit:
    fitted = fit(named.regression)
    if fitted is None:
        cause = (
            "the instruments explain nothing of its regressor. Choose other instruments"
            if named.regression.is_iv
            else "the other regressors explain its regressor. Remove some of them"
        )
        raise InputError(f"The coefficient {coef} cannot be estimated: {cause}.")
    return fitted
