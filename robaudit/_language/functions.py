"""Every function and operator that an expression may use. Nothing else can be called."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats

_ANY_NUMBER = 10_000
_SEVERAL = "it asks for several regressions. Give each by itself, or use a batch file"


@dataclass(frozen=True)
class Function:
    """apply: on arrays of numbers; None for those that the evaluator works out itself."""

    fewest: int
    most: int
    apply: Callable[..., Floats] | None = None


def _log(values: Floats, base: Floats | None = None) -> Floats:
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _power(base: Floats, exponent: Floats) -> Floats:
    """As in Stata, a missing number to the power 0 is missing, and so is 1 to a missing power."""
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)


def _choose(condition: Floats, chosen: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


def _of_several(pairwise: np.ufunc) -> Function:
    return Function(2, _ANY_NUMBER, lambda *values: functools.reduce(pairwise, values))


_OF_ONE_NUMBER: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "asinh": np.arcsinh,
    "ceil": np.ceil,
    "cos": np.cos,
    "exp": np.exp,
    "exp10": lambda values: 10.0**values,
    "expm1": np.expm1,
    "float": lambda values: values.astype(np.float32).astype(np.float64),
    "floor": np.floor,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "sign": np.sign,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "square": np.square,
    "trunc": np.trunc,
}
FUNCTIONS = {name: Function(1, 1, apply) for name, apply in _OF_ONE_NUMBER.items()} | {
    "log": Function(1, 2, _log),
    "mod": Function(2, 2, np.mod),
    "power": Function(2, 2, _power),
    "ifelse": Function(3, 3, _choose),
    "pmax": _of_several(np.maximum),
    "pmin": _of_several(np.minimum),
    # Stata's, which pass over missing values.
    "max": _of_several(np.fmax),
    "min": _of_several(np.fmin),
    "I": Function(1, 1),
    "Q": Function(1, 1),
    "as.Date": Function(1, 1),
    "complete.cases": Function(1, _ANY_NUMBER),
    "real": Function(1, 1),
    "missing": Function(1, _ANY_NUMBER),
    "inlist": Function(2, _ANY_NUMBER),
    "inrange": Function(3, 3),
}
SYNONYMS = {
    "ln": "log",
    "arcsinh": "asinh",
    "ceiling": "ceil",
    "int": "trunc",
    "as.integer": "trunc",
    "cond": "ifelse",
    "where": "ifelse",
    "maximum": "pmax",
    "minimum": "pmin",
    "as.numeric": "real",
    "mi": "missing",
    "is.na": "missing",
    "between": "inrange",
}
# Why a function that users know is absent, and what to write instead.
UNAVAILABLE = {
    **dict.fromkeys(
        ["scale", "center", "standardize", "bs", "ns", "cut", "lag", "mean", "median", "sd"],
        "it depends on more than the row itself. Compute it as a column first",
    ),
    **dict.fromkeys(
        ["td", "tm", "tq", "mdy", "ym", "yq"],
        "files count dates differently. Write the number that Stata displays for it",
    ),
    **dict.fromkeys(["interaction", "paste", "paste0"], "cells are written as | a^b or a#b"),
    "sunab": "it averages coefficients with estimated shares. The nearest is i(period, ref = -1)",
    **dict.fromkeys(["sw", "sw0", "csw", "csw0", "mvsw", "c", "cbind"], _SEVERAL),
    **dict.fromkeys(["e", "r"], "it is a result of an earlier command. Generate it as a column"),
    "poly": "its columns depend on the sample. Write x + I(x^2)",
    "offset": "it is not a regressor. Subtract it from the outcome, as in y - z ~ x",
    "round": "Stata and R round differently. Write floor(x + 0.5)",
}
ARITHMETIC: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "^": _power,
}
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
LOGICAL = {*COMPARISONS, "!", "&", "|", "in", "missing"}
