"""The parameters of the library's functions, as dataclasses that inherit the declared options.

Type checkers and `inspect` both see a dataclass's fields as the parameters of its constructor, and
`takes` gives those to a function.
"""

import functools
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ParamSpec, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from robaudit._result.declaration import declarations
from robaudit._result.options import Inquiry, Options

Parameters = ParamSpec("Parameters")
Arguments = TypeVar("Arguments")
Returned = TypeVar("Returned")


@dataclass(frozen=True)
class _DataFirst:
    data: pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Saving:
    """An output and no option: a result does not record it."""

    certificate: str | os.PathLike[str] | None = None


@dataclass(frozen=True)
class TableArguments(Saving, Options, _DataFirst):
    """Of `audit`. The last base's fields come first, and the formula may follow by position."""

    formula: str

    def options(self) -> Options:
        return Options(formula=self.formula, **_values(self, Options))


@dataclass(frozen=True)
class ArrayArguments(Saving, Inquiry):
    """Of `audit_arrays`."""

    X: ArrayLike
    y: ArrayLike
    direction: ArrayLike | int
    _: KW_ONLY
    weights: ArrayLike | None = None
    buckets: ArrayLike | None = None
    vcov: str | None = Options.vcov
    explain: bool = Options.explain

    def options(self) -> Options:
        return Options(
            formula="y ~ X", vcov=self.vcov, explain=self.explain, **_values(self, Inquiry)
        )


@dataclass(frozen=True)
class FitArguments(Saving, Inquiry):
    """Of `audit_fit`."""

    fitted: object
    coef: str | None = Options.coef
    _: KW_ONLY
    data: pd.DataFrame | None = None
    absorb: str | None = Options.absorb
    unit: str | None = Options.unit
    id: Sequence[str] = Options.id
    explain: bool = Options.explain

    def options(self) -> Options:
        own = {name: getattr(self, name) for name in ("coef", "absorb", "unit", "id", "explain")}
        return Options(formula="y ~ X", **own, **_values(self, Inquiry))


def _values(arguments: object, group: type) -> dict[str, Any]:
    return {declared.name: getattr(arguments, declared.name) for declared in declarations(group)}


def takes(
    holder: Callable[Parameters, Arguments],
) -> Callable[[Callable[[Arguments], Returned]], Callable[Parameters, Returned]]:
    """Turn a function of one dataclass into a function of that dataclass's fields."""

    def decorate(body: Callable[[Arguments], Returned]) -> Callable[Parameters, Returned]:
        returned = inspect.signature(body).return_annotation
        signature = inspect.signature(holder).replace(return_annotation=returned)

        @functools.wraps(body)
        def function(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
            try:
                signature.bind(*args, **kwargs)
            except TypeError as error:
                raise TypeError(f"{body.__name__}() {error}") from None
            return body(holder(*args, **kwargs))

        annotations = {name: entry.annotation for name, entry in signature.parameters.items()}
        function.__annotations__ = {**annotations, "return": returned}
        function.__dict__["__signature__"] = signature
        return function

    return decorate
