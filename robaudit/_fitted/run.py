"""One audit of a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from robaudit._audit.effort import stop_on_interrupt
from robaudit._audit.run import Examination, examine_model, start_effort
from robaudit._core.budget import Budget
from robaudit._core.threads import serial_blas
from robaudit._data import Source, open_source
from robaudit._errors import InputError
from robaudit._fitted.agreement import check_fit, check_rows
from robaudit._fitted.combination import default_coefficient, multipliers
from robaudit._fitted.description import Origin
from robaudit._fitted.rebuilding import rebuild
from robaudit._fitted.recognition import describe_fit
from robaudit._fitted.tracing import index_labels, locate
from robaudit._model import Model
from robaudit._question.loading import id_columns
from robaudit._question.units import with_units
from robaudit._result.options import Options
from robaudit._result.records import Sample


def examine_fit(fitted: object, data: pd.DataFrame | None, options: Options) -> Examination:
    """`options` hold the question. Their formula gives way to the one that the model amounts to."""
    budget = Budget()
    with serial_blas():
        start_effort(options, budget)  # The fit counts towards the time limit.
        model, origin, options = checked_model(fitted, data, options)
        source = _id_source(origin, options)
        if source is not None:
            model = with_units(model, source, options.unit)
        sample = Sample(None, None, model.rows_read, model.regression.rows)
        with stop_on_interrupt(budget):
            examination = examine_model(model, sample, start_effort(options, budget), source)
    witness = examination.result.witness
    if witness is None:
        return examination
    ids = {**index_labels(origin, np.array(witness.rows) - 1), **witness.ids}
    result = replace(examination.result, witness=replace(witness, ids=ids))
    return replace(examination, result=result)


def checked_model(
    fitted: object, data: pd.DataFrame | None, options: Options
) -> tuple[Model, Origin, Options]:
    """The model's regression, with its rows numbered as in the user's data, once the fits agree."""
    described = describe_fit(fitted)
    check_rows(described)
    origin = locate(described, data)
    coef = default_coefficient(described) if options.coef is None else options.coef
    direction = multipliers(coef, described)
    model, formula = rebuild(described, direction, options.absorb)
    model = replace(model, coef=coef, positions=origin.positions, rows_read=origin.rows)
    notes = check_fit(described, model, direction, str(options.target))
    if origin.rows > model.regression.rows:
        notes.append(f"Used the model's {model.regression.rows:,} of {origin.rows:,} rows.")
    model = replace(model, notes=(*notes, *model.notes))
    return model, origin, replace(options, formula=formula)


def _id_source(origin: Origin, options: Options) -> Source | None:
    if not options.id and options.unit is None:
        return None
    if origin.frame is None:
        name = "id" if options.id else "unit"
        raise InputError(f"{name} names columns of the data. Pass that DataFrame as data.")
    source = open_source(origin.frame)
    source.load(id_columns(source, options))
    return source
