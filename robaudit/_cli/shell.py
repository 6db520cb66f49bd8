"""What all commands share: exit codes, and the two output streams."""

import os
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING

from robaudit._errors import InputError
from robaudit._report.escape import printable

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

    from robaudit._result.gate import Gate

STANDARD_OUTPUT = Path("-")
_WIDEST = 100


class Exit(IntEnum):
    """Exit codes, the gravest first."""

    INTERNAL = 70
    BAD_INPUT = 2
    FAILED = 1
    UNDECIDED = 3
    DONE = 0


def gravest(codes: Iterable[Exit]) -> Exit:
    """The exit code of several audits together."""
    return min(codes, key=list(Exit).index, default=Exit.DONE)


def gate_exit(gate: "Gate | None") -> Exit:
    if gate is None or gate.status == "certified":
        return Exit.DONE
    return Exit.FAILED if gate.status == "refuted" else Exit.UNDECIDED


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup, emoji codes or highlighting into the text it is given."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def show(renderable: "RenderableType") -> None:
    """Draw on standard output, without padding at the ends of lines."""
    screen = console()
    with screen.capture() as capture:
        screen.print(renderable, width=min(screen.width, _WIDEST))
    emit("".join(line.rstrip() + "\n" for line in capture.get().splitlines()))


def emit(text: str) -> None:
    """Write to standard output as it is."""
    with _reader_may_leave(1):
        print(text, end="", flush=True)


def emit_wrapped(heading: str, *sentences: str | None) -> None:
    """A heading, and under it each sentence that is there, indented and wrapped."""
    wrapper = textwrap.TextWrapper(
        79, initial_indent="  ", subsequent_indent="  ", break_long_words=False
    )
    lines = [wrapper.fill(printable(sentence)) for sentence in sentences if sentence]
    emit("\n".join([printable(heading), *lines, ""]))


def tell(label: str, message: str) -> None:
    """A note or an error on standard error. It is not wrapped, so that logs can be searched."""
    lines = "\n".join(printable(line) for line in message.split("\n"))
    with _reader_may_leave(2):
        print(f"{label}: {lines}", file=sys.stderr, flush=True)


@contextmanager
def _reader_may_leave(descriptor: int) -> Iterator[None]:
    """After `| head`, discard the rest, so that the exit code still gives the verdict."""
    try:
        yield
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        if descriptor == 1 and not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from None
