"""The fitted model that the options describe."""

from robaudit._data import Source
from robaudit._model import Model, build_model, columns_used
from robaudit._question.units import unit_columns, with_units
from robaudit._result import Options


def load_model(source: Source, options: Options) -> Model:
    """Read the model's columns and the identifying ones in one pass, and fit."""
    source.load(columns_needed(source, options))
    model = build_model(source, options, prefers_dense=options.method in ("acre", "ohare"))
    return with_units(model, source, options.unit)


def columns_needed(source: Source, options: Options) -> list[str]:
    """Every column that the audit reads. A batch sends its workers no others."""
    others = *id_columns(source, options), *unit_columns(source, options.unit)
    return [*columns_used(source, options), *others]


def id_columns(source: Source, options: Options) -> list[str]:
    """The identifying columns. "a,b" means two, unless a column has that very name."""
    groups = ([name] if name in source.columns else name.split(",") for name in options.id)
    return [name if name in source.columns else name.strip() for group in groups for name in group]
