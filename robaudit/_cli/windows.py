"""The part of a shell's work that Windows leaves to programs.

Typer would do it for every argument, and so turn a filter's `%%` into `%`, and a formula with `*`
into the names of files.
"""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

IS_WINDOWS = os.name == "nt"


def with_home(arguments: Sequence[str]) -> list[str]:
    """The arguments as typed, but for a `~` that starts a path."""
    return [
        os.path.expanduser(argument)  # noqa: PTH111 (Path would respell the rest)
        if IS_WINDOWS and argument.startswith(("~/", "~\\"))
        else argument
        for argument in arguments
    ]


def matching_files(patterns: Sequence[Path]) -> list[Path]:
    """The files that each path's wildcards match, or else the path itself."""
    if not IS_WINDOWS:
        return list(patterns)
    return [
        Path(name)
        for pattern in map(str, patterns)
        for name in sorted(glob.glob(pattern.replace("[", "[[]"), recursive=True)) or [pattern]  # noqa: PTH207
    ]
