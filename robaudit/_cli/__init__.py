"""The command line: flags in, exit code out. Commands import numpy and pandas only when run."""

import io
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from robaudit._cli.batch import batch
from robaudit._cli.report import report
from robaudit._cli.run import run
from robaudit._cli.shell import Exit, emit, tell
from robaudit._cli.verify import verify
from robaudit._cli.windows import with_home
from robaudit._core.budget import has_abandoned_work
from robaudit._errors import InputError, InternalError
from robaudit._version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (report, run, batch, verify):
    app.command(no_args_is_help=True)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        emit(f"robaudit {__version__}\n")
        raise typer.Exit


@app.callback()
def _robaudit(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How few rows must be dropped to overturn a regression coefficient, with proof."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code. Commands end with `typer.Exit(code)`."""
    code = _exit_code(arguments)
    if arguments is None and has_abandoned_work():
        # The outputs are written. Python would wait for a factorisation that nobody needs.
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(code)
    return code


def _exit_code(arguments: Sequence[str] | None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(with_home(sys.argv[1:] if arguments is None else arguments), prog_name="robaudit")
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        tell("error", str(error))
        return Exit.BAD_INPUT
    except MemoryError:
        tell("error", "Out of memory. Absorb the largest factor, or use fewer rows or columns.")
        return Exit.BAD_INPUT
    except Exception as error:
        _report_fault(error)
        return Exit.INTERNAL
    return Exit.DONE


def _report_fault(error: Exception) -> None:
    if os.environ.get("ROBAUDIT_DEBUG"):
        traceback.print_exception(error)
    cause = str(error) if isinstance(error, InternalError) else f"{type(error).__name__}: {error}"
    tell(
        "internal error",
        f"{cause}\nThis is a fault in robaudit {__version__}, and no certificate is given. Please "
        "report it, with the traceback that ROBAUDIT_DEBUG=1 prints.",
    )
