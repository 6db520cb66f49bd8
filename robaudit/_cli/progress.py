"""A progress bar on standard error, when that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from robaudit._cli.shell import console
from robaudit._report.escape import printable


@contextmanager
def progress_bar(first_stage: str) -> Iterator[Callable[[str, float], None] | None]:
    """Yields a callback for `Budget.on_progress`, or None where no bar belongs."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description:<34}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console(stderr=True),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(first_stage, total=None)

        def advance(stage: str, share: float) -> None:
            # A bar that reaches its total stops its clock, and later stages still follow.
            bar.update(task, description=printable(stage), total=1, completed=min(share, 0.999))

        yield advance
