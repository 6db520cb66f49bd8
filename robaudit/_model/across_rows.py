"""Values that depend on other rows. Each is computed once, on the whole file."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from robaudit._core.arrays import Floats, Indices
from robaudit._data.cells import read_number
from robaudit._data.column import EXACT_INTEGERS, MISSING, Column
from robaudit._errors import InputError


def earlier_rows(
    columns: Mapping[str, Column], names: Sequence[str], periods: float, rule: str
) -> Indices:
    """(rows,) the row of the same unit so many periods before, or −1. `names`: time[, unit]."""
    time = _times(names[0], columns[names[0]], rule)
    unit = _units(columns[names[1]]) if len(names) > 1 else np.zeros(len(time), dtype=np.intp)
    known = np.flatnonzero(~np.isnan(time) & (unit != MISSING))
    if rule == "fixest" and len(steps := np.diff(np.unique(time[known]))):
        periods *= float(np.gcd.reduce(steps.astype(np.int64)))
    index = pd.MultiIndex.from_arrays([unit[known], time[known]])
    if not index.is_unique:
        row = known[np.argmax(index.duplicated())]
        place = f" in its {names[1]}" if len(names) > 1 else ""
        raise InputError(
            f"Row {row + 1} repeats a value of {names[0]}{place}, so lags are not defined. "
            "Check the panel's variables, as in --panel id,year."
        )
    found = index.get_indexer(pd.MultiIndex.from_arrays([unit[known], time[known] - periods]))
    earlier = np.full(len(time), -1, dtype=np.intp)
    earlier[known] = np.where(found < 0, -1, known[found])
    return earlier


def _units(column: Column) -> Indices:
    if column.text is not None:
        return column.text.codes
    assert column.numbers is not None
    return pd.factorize(column.numbers)[0]


def _times(name: str, column: Column, rule: str) -> Floats:
    """Whole numbers. In R, times that are no numbers are consecutive in the order of levels."""
    times = column.numbers
    if (text := column.text) is not None:
        numbers = [read_number(spelling, ".") for spelling in text.spellings]
        times = text.spread(np.array(numbers, dtype=np.float64))
        if None in numbers and rule != "stata":
            present = np.bincount(text.codes + 1, minlength=len(numbers) + 1)[1:] > 0
            times = text.spread(np.cumsum(present).astype(np.float64))
    assert times is not None
    given = times[~column.missing()]
    if not (np.abs(given) < EXACT_INTEGERS).all() or (given % 1).any():
        raise InputError(
            f"The time variable {name} must hold whole numbers for a lag. Number the periods."
        )
    return times


def standardised(values: Floats) -> Floats:
    """R's `scale`."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return np.full_like(values, np.nan)
    return np.asarray((values - known.mean()) / known.std(ddof=1))


def orthogonal_power(values: Floats, degree: int) -> Floats:
    """A column of R's `poly`: of unit length, orthogonal to lower powers, and rising at the end."""
    if np.isnan(values).any() or len(np.unique(values)) <= degree:
        raise InputError(
            "As in R, poly() needs a variable without missing values, and with more distinct "
            "values than its degree. Add raw = TRUE, or lower the degree."
        )
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    basis = np.full((1, len(values)), len(values) ** -0.5)
    for _ in range(degree):
        power = centred * basis[-1]
        for _ in range(2):
            power -= (basis @ power) @ basis
        basis = np.vstack([basis, power / np.linalg.norm(power)])
    return np.asarray(basis[-1])
