"""The flags that follow from the declared options."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from robaudit._result.declaration import Declaration
from robaudit._result.options import OPTIONS, Options

DataFile = Annotated[
    Path, typer.Argument(metavar="DATA", help="A Stata, R, CSV, Excel, Parquet, SPSS or SAS file.")
]


def flag(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar or None, help=meaning, show_default=False)


def with_options(
    command: Callable[..., None], offered: Sequence[Declaration] = OPTIONS, **fixed: Any
) -> Callable[..., None]:
    """Put FORMULA and a flag for each option in the place of the command's parameter `options`."""

    @functools.wraps(command)
    def from_flags(formula: str, **given: Any) -> None:
        values = {declared.name: given.pop(declared.name) for declared in offered}
        command(options=Options(formula=formula, **values, **fixed), **given)

    parameters = []
    for own in inspect.signature(command).parameters.values():
        if own.name == "options":
            parameters += [_formula(), *map(_parameter, offered)]
        else:
            parameters.append(own.replace(kind=own.KEYWORD_ONLY))
    from_flags.__dict__["__signature__"] = inspect.Signature(parameters)
    from_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return from_flags


def _formula() -> inspect.Parameter:
    argument = typer.Argument(
        metavar="FORMULA",
        help='A whole Stata command or R call, "reghdfe y x, absorb(g)"; or a formula in the '
        'style of R, "y ~ x + C(g)", fixest, "y ~ x | g", or Stata, "y x i.g".',
    )
    return inspect.Parameter(
        "formula", inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[str, argument]
    )


def _parameter(declared: Declaration) -> inspect.Parameter:
    """Typer takes no union but with None, so an option that may be text is read as text."""
    kind, default = declared.kind, declared.default
    if declared.is_list:
        kind, default = list[str] | None, None
    elif str in get_args(kind):
        kind = str | None
    annotation = Annotated[kind, flag(declared.metavar, declared.meaning, f"--{declared.key}")]  # type: ignore[valid-type]
    return inspect.Parameter(
        declared.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
