"""Finding a fitted model's rows in the user's own data."""

from typing import Any

import numpy as np
import pandas as pd

from robaudit._core.arrays import Indices
from robaudit._data.frames import typed_column
from robaudit._data.wording import quoted
from robaudit._errors import InputError
from robaudit._fitted.description import FittedModel, Origin, floats

_SAME_DATA = "Pass the DataFrame that the model was fitted on."


def locate(fitted: FittedModel, data: pd.DataFrame | None) -> Origin:
    """The used rows within `data`, or without it within what the library was given."""
    origin = fitted.origin
    if data is None:
        if origin.part is not None:
            raise InputError(
                "A model of a split sample does not say which rows it came from. "
                "Pass the whole DataFrame as data."
            )
        return origin
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
    positions = _positions(origin, data)
    for name, values in (fitted.outcome, *fitted.regressors):
        column = data.get(name)
        is_plain = isinstance(column, pd.Series) and pd.api.types.is_numeric_dtype(column)
        if is_plain and not np.array_equal(floats(data[name].iloc[positions]), values):
            raise InputError(f"Column {quoted(name)} of data is not the model's. {_SAME_DATA}")
    return Origin(rows=len(data), positions=positions, labels=data.index[positions], frame=data)


def _positions(origin: Origin, data: pd.DataFrame) -> Indices:
    given = np.arange(len(data))
    if origin.part is not None:
        name, value = origin.part
        if name not in data.columns:
            raise InputError(f"data has no column {quoted(name)}. {_SAME_DATA}")
        chosen = data[name].notna() if value is None else data[name] == value
        given = np.flatnonzero(chosen.to_numpy(bool, na_value=False))
    labels = origin.labels
    if len(given) == origin.rows:
        positions = given[origin.positions]
        # A library that was given arrays labels the rows by their positions.
        if labels is None or any(map(labels.equals, [data.index[positions], pd.Index(positions)])):
            return positions
    if labels is not None and data.index.is_unique and data.index.nlevels == labels.nlevels:
        positions = data.index.get_indexer(labels)
        if (positions >= 0).all():
            return positions
    raise InputError(
        f"The model's rows are not found in data, which has {len(given):,} rows where the model "
        f"was given {origin.rows:,}. {_SAME_DATA}"
    )


def index_labels(origin: Origin, positions: Indices) -> dict[str, tuple[str, ...]]:
    """Each level of the index, as text, at these places in the data."""
    if origin.labels is None:
        return {}
    labels: Any = origin.labels[pd.Index(origin.positions).get_indexer(pd.Index(positions))]
    unnamed = "index" if labels.nlevels == 1 else "level_{}"
    return {
        unnamed.format(level) if name is None else str(name): tuple(
            typed_column(pd.Series(labels.get_level_values(level))).display(np.arange(len(labels)))
        )
        for level, name in enumerate(labels.names)
    }
