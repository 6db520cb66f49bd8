"""From a source and a specification to a fitted model."""

from robaudit._core.arrays import Floats
from robaudit._core.inference import standard_error
from robaudit._data import Source
from robaudit._data.wording import counted
from robaudit._errors import InputError
from robaudit._language.specification import parse
from robaudit._language.syntax import Variable
from robaudit._model import conventions, diagnostics
from robaudit._model.assembly import assemble
from robaudit._model.clustering import choose_vcov
from robaudit._model.coding import code_terms
from robaudit._model.coefficient import resolve_coefficient
from robaudit._model.crossings import settle_crossings
from robaudit._model.design import check_size
from robaudit._model.dummies import find_dummy_sets
from robaudit._model.levels import Variables
from robaudit._model.model import Model
from robaudit._model.sample import draw_sample
from robaudit._model.structure import Controls
from robaudit._result.options import Specification


def columns_used(source: Source, specification: Specification) -> tuple[str, ...]:
    """The columns that the regression reads. Whether they exist is for `source.load` to say."""
    return parse(specification, source.columns, source.stored).columns()


def build_model(
    source: Source, specification: Specification, *, prefers_dense: bool = False
) -> Model:
    """The regression that the specification describes, or an `InputError` that says why not.

    With `prefers_dense`, only one factor is absorbed, unless the rest would pass the limits.
    """
    parsed = parse(specification, source.columns, source.stored)
    parsed = settle_crossings(parsed, source.load(parsed.columns()))
    formula, is_command = parsed.formula, parsed.program.language is not None
    sample = draw_sample(source, parsed)
    variables = Variables(sample, follows_r=formula.follows_r)
    outcome = _outcome(formula.outcome, variables)
    check_size(sample.weights, "the weights")
    notes = [*source.notes, *parsed.notes, *sample.notes]

    blocks = code_terms(formula, variables)
    factors = {
        term: variables.factor(term)
        for term in (*formula.exogenous, *formula.effects)
        if all(variable in variables.levels for variable in term)
    }
    notes += diagnostics.singleton_notes(list(factors.values()), is_command=is_command)
    coefficient = resolve_coefficient(parsed.coef, formula, blocks, variables)
    conventions.check_xi_bases(formula, variables, coefficient)
    notes += diagnostics.level_notes(sample, variables, coefficient)
    notes += diagnostics.coding_notes(formula, sample, blocks)
    dummy_sets = find_dummy_sets(blocks, coefficient.blocks, variables)
    controls = Controls(blocks, dummy_sets, coefficient, variables)
    assembly = assemble(
        controls,
        factors,
        specification.absorb,
        outcome,
        sample.weights,
        prefers_dense=prefers_dense,
    )
    absorption, named, fitted = assembly.absorption, assembly.named, assembly.fit
    notes += assembly.identification.notes

    effects = [factors[term] for term in formula.effects]
    clusters = [variables.factor(term) for term in parsed.clusters]
    vcov = choose_vcov(parsed, variables, effects, clusters)
    notes += conventions.mending_notes(parsed, vcov, fitted)
    if not is_command:
        notes += assembly.identification.counting_notes
        notes += conventions.instrument_notes(formula, effects, variables)
    notes += diagnostics.check_outcome(fitted, formula.outcome, absorption.factor)
    if assembly.first_stage is not None:
        names, stage_fit = assembly.first_stage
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
        cluster=next(iter(clusters), None),
        positions=sample.positions,
        rows_read=sample.rows_read,
        notes=tuple(dict.fromkeys(notes)),
        cluster_names=tuple(cluster.name for cluster in clusters),
        convention=conventions.describe_convention(parsed, vcov, fitted),
        is_frequency=parsed.is_frequency,
        rerun=conventions.rerun_of(parsed),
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
