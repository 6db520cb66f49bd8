"""`robaudit run`."""

from pathlib import Path
from typing import Annotated

import typer

from robaudit._cli.flags import DataFile, flag, with_options
from robaudit._cli.progress import progress_bar
from robaudit._cli.shell import STANDARD_OUTPUT, emit, gate_exit, show, tell
from robaudit._errors import InputError
from robaudit._result import Options, PlainResult


@with_options
def run(
    data: DataFile,
    options: Options,
    json: Annotated[Path | None, flag("PATH", "Write the result as JSON; - is stdout.")] = None,
    rows: Annotated[
        Path | None, flag("PATH", "Write the removal set as CSV, or as code if PATH is .do or .R.")
    ] = None,
    plot: Annotated[Path | None, flag("PATH", "Draw the bounds: .png, .pdf or .svg.")] = None,
    certificate: Annotated[Path | None, flag("PATH", "Save the proof, for verify.")] = None,
) -> None:
    """Bound the fewest rows that overturn one coefficient.

    Exit code 0: done, and any gate certified; 1: gate refuted; 2: bad input; 3: gate undecided;
    70: internal error.
    """
    result = _audit_and_report(data, options, json, rows, plot, certificate)
    raise typer.Exit(gate_exit(result.gate))


def _audit_and_report(
    data: Path,
    options: Options,
    json: Path | None,
    rows: Path | None,
    plot: Path | None,
    certificate: Path | None,
) -> PlainResult:
    from robaudit._audit.certificate import certificate_of
    from robaudit._audit.curves import trace_curves
    from robaudit._audit.effort import stop_on_interrupt
    from robaudit._audit.run import examine
    from robaudit._core.budget import Budget
    from robaudit._data import open_source
    from robaudit._report.files import check_outputs, json_text, write_whole
    from robaudit._report.plot import check_plot, figure_bytes, plot_envelope
    from robaudit._report.removal import rows_file

    for name, path in (("rows", rows), ("certificate", certificate)):
        if path == STANDARD_OUTPUT:
            raise InputError(f"Only --json can go to standard output. Give --{name} a file name.")
    if plot is not None:
        check_plot(plot)
    source = open_source(data, options.dataset)
    inputs = [source.path or data]
    outputs = json, rows, plot, certificate
    check_outputs([path for path in outputs if path and path != STANDARD_OUTPUT], inputs)

    with progress_bar("Reading and fitting") as on_progress:
        budget = Budget(on_progress=on_progress)
        examination = examine(source, options, budget, catch_interrupt=True)
        with stop_on_interrupt(budget):
            curves = plot and trace_curves(examination, budget)
    result = examination.result
    if json == STANDARD_OUTPUT:
        emit(json_text(result.to_dict()))
    else:
        _show_result(result, rows_asked=bool(options.id or rows))
    for note in result.notes:
        tell("note", note)
    if json is not None and json != STANDARD_OUTPUT:
        write_whole(json, json_text(result.to_dict()), inputs)
    if certificate is not None:
        write_whole(certificate, certificate_of(examination), inputs)
    if rows is not None:
        write_whole(rows, rows_file(result.witness, rows, source.r_loading), inputs)
    if plot and curves:
        write_whole(plot, figure_bytes(plot_envelope(result, curves), plot), inputs)
    return result


def _show_result(result: PlainResult, *, rows_asked: bool) -> None:
    from robaudit._report.terminal import drop_code, render

    show(render(result))
    if result.witness is not None:
        emit(drop_code(result.witness, asked=rows_asked))
