"""Timing whole commands, and printing the results as Markdown tables.

This process imports nothing heavy, because a child's peak memory starts from its parent's.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# ru_maxrss is in bytes on macOS, and in kibibytes elsewhere.
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Run:
    """Seconds on the clock, peak resident memory in MB, standard output, and CPU seconds."""

    seconds: float
    megabytes: float
    output: str
    cpu: float

    @property
    def result(self) -> dict[str, Any]:
        return json.loads(self.output)

    @property
    def cost(self) -> tuple[str, str]:
        return f"{self.seconds:.1f} s", f"{self.megabytes:,.0f} MB"


def python(*arguments: object, **environment: str) -> Run:
    """Run the interpreter once, with these further variables. Stop the benchmark if it fails."""
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=output, stderr=errors, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{errors.read() or output.read()}")
        return Run(
            seconds,
            usage.ru_maxrss * _RSS_UNIT / 1e6,
            output.read(),
            usage.ru_utime + usage.ru_stime,
        )


def audit(data: Path, formula: str, *flags: str) -> Run:
    return python("-m", "robaudit", "run", data, formula, *flags, "--json", "-")


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it has been measured."""
    print(f"\n## {title}\n")
    print("| " + " | ".join(header) + " |")
    print("|---" + "|--:" * (len(header) - 1) + "|")
    for row in rows:
        cells = ("–" if cell is None else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
