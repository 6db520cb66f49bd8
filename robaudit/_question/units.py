"""The units that `unit` names, on the rows that the regression uses."""

from dataclasses import replace

import numpy as np

from robaudit._data import Source
from robaudit._data.wording import counted, quoted
from robaudit._errors import InputError
from robaudit._language.syntax import Name, Variable
from robaudit._model import Model
from robaudit._model.levels import Variables
from robaudit._model.sample import EstimationSample


def unit_columns(source: Source, unit: str | None) -> list[str]:
    """ "a^b" means the cells of two columns, unless a column has that very name."""
    if unit is None or unit in source.columns:
        return [] if unit is None else [unit]
    names = [name.strip() for name in unit.replace("#", "^").split("^")]
    if not all(names) or any("," in name and name not in source.columns for name in names):
        raise InputError(
            f"unit must be one column, or a^b for the cells of two, not {quoted(unit)}."
        )
    return list(dict.fromkeys(names))


def with_units(model: Model, source: Source, unit: str | None) -> Model:
    """The same regression on the same rows, each of which must belong to a unit."""
    if unit is None:
        return model
    values = {}
    for name, column in source.load(unit_columns(source, unit)).items():
        if len(lacking := np.unique(model.positions[column.missing()[model.positions]])):
            raise InputError(
                f"The unit {name} is missing in {counted(len(lacking), 'row')} of the regression, "
                f"the first being row {lacking[0] + 1}. Fill it in, or leave those rows out with "
                f"the filter !missing({name})."
            )
        values[Variable(Name(name), name, name, "factor")] = replace(column, categorical=True)
    weights = model.regression.weights
    sample = EstimationSample(model.positions, model.rows_read, weights, values, ())
    factor = Variables(sample, follows_r=False).factor(tuple(values))
    if len(factor.labels) < 2:
        raise InputError(
            f"All rows used have the same {factor.name}, so there is only one unit to remove. "
            "Choose a finer unit."
        )
    if len(set(factor.labels)) < len(factor.labels):
        numbered = (f"{label} ({place})" for place, label in enumerate(factor.labels, 1))
        factor = replace(factor, labels=tuple(numbered))
    return replace(model, unit=factor)
