"""One audit, from opened data to its result."""

import time
from contextlib import nullcontext
from dataclasses import dataclass, replace

from robaudit._audit.bracket import Bracket
from robaudit._audit.collapse import with_collapse
from robaudit._audit.effort import Effort, stop_on_interrupt
from robaudit._audit.explain import explain, features_of
from robaudit._audit.limits import limit_notes, stop_reason
from robaudit._audit.proof import sizes, smallest
from robaudit._audit.targets import bracket_target
from robaudit._audit.units import bracket_units
from robaudit._audit.witness import describe_witness
from robaudit._certify.paper.spectral import require_few_rows
from robaudit._core.budget import Budget
from robaudit._core.dense import dense_width, require_dense_form
from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._model import Model
from robaudit._question.loading import id_columns, load_model
from robaudit._question.targets import is_significant
from robaudit._result.gate import judge
from robaudit._result.options import Options
from robaudit._result.records import PlainResult, Sample
from robaudit._search import Removal
from robaudit._version import __version__

# A fit with this many products takes some tenths of a second.
_LARGE = 5e8


@dataclass(frozen=True)
class Examination:
    """A result, with the arrays that a figure of it needs."""

    result: PlainResult
    model: Model
    bracket: Bracket


def examine(
    source: Source, options: Options, budget: Budget, *, catch_interrupt: bool = False
) -> Examination:
    """Audit one regression. `options.time_limit` counts from now.

    With `catch_interrupt`, a Ctrl-C after the fit ends the audit early.
    """
    with serial_blas():
        effort = start_effort(options, budget)
        model = load_model(source, options)
        with stop_on_interrupt(budget) if catch_interrupt else nullcontext():
            return examine_model(model, sample_of(source, model), effort, source)


def sample_of(source: Source, model: Model) -> Sample:
    path = None if source.path is None else source.path.as_posix()
    return Sample(path, source.sha256, model.rows_read, model.regression.rows, model.lines_used)


def start_effort(options: Options, budget: Budget) -> Effort:
    """Start the clock, if there is a time limit."""
    if options.time_limit is not None:
        deadline = time.monotonic() + options.time_limit
        budget.deadline = min(deadline, budget.deadline or deadline)
    budget.final, budget.has_given_up = budget.deadline, False
    return Effort(options, budget)


def examine_model(
    model: Model, sample: Sample, effort: Effort, source: Source | None = None
) -> Examination:
    """Audit a fitted model. The caller holds BLAS to one thread."""
    options, rows = effort.options, model.regression.rows
    if options.method in ("acre", "ohare"):
        require_dense_form(model.fit.projection, options.method)
    if options.msn == "spectral" and options.method != "enclosure" and not model.has_groups:
        require_few_rows(rows, "The spectral back end", "Use --msn rti.")
    budget, width = effort.budget, dense_width(model.fit.projection)
    budget.is_large = rows * (width + 40) ** 2 > _LARGE
    found, left_out = (
        bracket_units(model, effort) if model.unit else (bracket_target(model, effort), {})
    )
    bracket, collapse = budget.finish(lambda: with_collapse(model, found)) or (found, None)
    by_rows = options.explain and not model.has_groups
    features = budget.finish(lambda: features_of(model, bracket, options)) if by_rows else ()
    findings = () if collapse is None else (collapse,)
    lower, upper, best = bracket.lower, bracket.upper, smallest(bracket.sets)
    stopped = stop_reason(model, bracket, effort)
    witness, gate = None, None
    if options.require is not None:
        gate = judge(str(options.require), model.population, lower, upper)
    if best is not None:
        witness = describe_witness(model, best, _ids(source, options, model, best))
    result = PlainResult(
        version=__version__,
        data=sample,
        formula=options.formula,
        coef=model.coef,
        estimate=model.fit.estimate,
        std_error=None if model.standard_error is None else model.standard_error.value,
        vcov=model.vcov.kind,
        clusters=model.cluster_names,
        convention=model.convention,
        absorbed=None if model.absorbed is None else model.absorbed.name,
        unit=None if model.unit is None else model.unit.name,
        unit_count=None if model.unit is None else model.population,
        left_out=left_out,
        target=options.target or "sign",
        threshold=bracket.threshold,
        significant=is_significant(model, options),
        lower=lower,
        upper=upper,
        exact=lower == upper,
        certificates=dict(bracket.certificates),
        searches=sizes(bracket.sets),
        reduced_form=bracket.stages[0] if bracket.stages else None,
        first_stage=bracket.stages[1] if bracket.stages else None,
        gate=gate,
        stopped=stopped,
        notes=(
            *model.notes,
            *(f"{own.message} {own.remedy}" for own in findings),
            *limit_notes(model, bracket, options, stopped),
        ),
        aims=(*(own.aim for own in bracket.proofs), *(own.aim for own in bracket.verdicts[:1])),
        options=options,
        witness=witness,
    )
    if options.explain:
        result = replace(
            result,
            explanation=(*explain(model, bracket, options, stopped, features or ()), *findings),
        )
    return Examination(result, model, bracket)


def _ids(
    source: Source | None, options: Options, model: Model, removal: Removal
) -> dict[str, tuple[str, ...]]:
    if source is None:
        return {}
    positions = model.positions[model.rows_of(removal.rows)]
    return {name: tuple(source.display(name, positions)) for name in id_columns(source, options)}
