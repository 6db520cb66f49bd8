"""`robaudit report`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from robaudit._cli.flags import DataFile, flag, with_options
from robaudit._cli.progress import progress_bar
from robaudit._cli.shell import Exit, emit_wrapped, tell
from robaudit._result import Options
from robaudit._result.declaration import declarations
from robaudit._result.options import OPTIONS, Specification

if TYPE_CHECKING:
    from robaudit._review.records import Missing

# Beside the regression's own flags: those that are offered, and any other meaning they have here.
_FURTHER = {
    "dataset": "",
    "id": "A column that names a row; may be repeated. Default: the factors.",
    "unit": "Also remove whole levels of COL, or cells a^b. Default: the clusters.",
    "alpha": "The level of significance. Default: 0.05.",
    "effort": "Multiply the allowance of work. Default: 1.",
    "time_limit": "Write the page after about S seconds in all, with what there is.",
}
_OFFERED = (
    *declarations(Specification),
    *(
        replace(own, meaning=_FURTHER[own.name] or own.meaning)
        for own in OPTIONS
        if own.name in _FURTHER
    ),
)
# Of a time limit, so many seconds are kept for drawing, but no more than this share.
_DRAWING, _DRAWING_SHARE = 3.0, 0.3


def _report(
    data: DataFile,
    options: Options,
    out: Annotated[Path, flag("PAGE.html", "The page. Its proofs go into PAGE-proofs/.")],
) -> None:
    """Write one page on a regression, for a referee or data editor.

    It asks how few rows, and how few whole clusters, overturn the sign and the significance.
    Exit code 0: the page is written; 2: bad input; 70: internal error.
    """
    from robaudit._audit.effort import stop_on_interrupt
    from robaudit._audit.run import start_effort
    from robaudit._core.budget import Budget
    from robaudit._core.threads import serial_blas
    from robaudit._data import open_source
    from robaudit._question.loading import load_model
    from robaudit._report.page import PageFiles, Section, verdict_of
    from robaudit._review.run import review

    budget = Budget()
    start_effort(options, budget)
    if budget.deadline is not None and options.time_limit is not None:
        budget.deadline -= min(_DRAWING, _DRAWING_SHARE * options.time_limit)
    files = PageFiles(out, (data.expanduser(),))
    files.check()
    with progress_bar("Reading and fitting") as on_progress:
        budget.on_progress = on_progress or _logger()
        source = open_source(data, options.dataset)
        with serial_blas():
            model = load_model(source, options)
        with stop_on_interrupt(budget):
            reviewed = review(source, model, options, budget)
            budget.report("Drawing the page", 1.0)
            lacking = files.write([Section(None, reviewed)])
    emit_wrapped(f"Wrote {out}:", *verdict_of(reviewed))
    for note in model.notes:
        tell("note", note)
    raise typer.Exit(tell_missing(lacking))


report = with_options(_report, _OFFERED, target="significance")
report.__name__ = "report"


def tell_missing(parts: Iterable["Missing"]) -> Exit:
    """Say once for each reason that the page lacks something."""
    distinct = dict.fromkeys(parts)
    for part in distinct:
        label = "internal error" if part.is_fault else "note"
        tell(label, f"Part of the page was not computed. {part.reason}")
    return Exit.INTERNAL if any(part.is_fault for part in distinct) else Exit.DONE


def _logger() -> Callable[[str, float], None]:
    """Where there is no bar, a line as each part starts."""
    seen = set[str]()

    def log(stage: str, _share: float) -> None:
        if stage not in seen:
            seen.add(stage)
            tell("step", stage)

    return log
