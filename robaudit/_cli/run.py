"""`robaudit run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from robaudit._cli.progress import progress_bar
from robaudit._cli.shell import STANDARD_OUTPUT, emit, gate_exit, show, tell
from robaudit._errors import InputError

if TYPE_CHECKING:
    from robaudit._result import Options, PlainResult


def _flag(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning, show_default=False)


def run(
    data: Annotated[
        Path,
        typer.Argument(metavar="DATA", help="A Stata, CSV, Excel, Parquet, SPSS or SAS file."),
    ],
    formula: Annotated[
        str,
        typer.Argument(
            metavar="FORMULA",
            help='In the style of R, "y ~ x + C(g)"; fixest, "y ~ x | g"; or Stata, "y x i.g".',
        ),
    ],
    coef: Annotated[
        str | None,
        _flag(
            "NAME",
            'The coefficient, or a combination such as "x1 - x2". Default: the endogenous '
            "regressor, else the first term.",
        ),
    ] = None,
    weights: Annotated[str | None, _flag("COL", "Analytic or probability weights.")] = None,
    where: Annotated[str | None, _flag("EXPR", "Use only the rows that meet this.", "--if")] = None,
    vcov: Annotated[
        str | None, _flag("KIND", "iid or hc1. Default: iid, and hc1 with weights.")
    ] = None,
    cluster: Annotated[str | None, _flag("COL", "Cluster the standard error.")] = None,
    absorb: Annotated[
        str | None, _flag("COL", "The factor to absorb. The output names the default.")
    ] = None,
    target: Annotated[
        str | None, _flag("KIND", "sign (default), 2sigma, significance or significant-flip.")
    ] = None,
    threshold: Annotated[float | None, _flag("X", "The target is to reach this value.")] = None,
    alpha: Annotated[
        float | None, _flag("LEVEL", "Of the significance targets. Default: 0.05.")
    ] = None,
    method: Annotated[str, _flag("KIND", "auto (default), acre, ohare or enclosure.")] = "auto",
    msn: Annotated[
        str, _flag("KIND", "Back end of ACRE and OHARE: rti (default) or spectral.")
    ] = "rti",
    max_k: Annotated[int | None, _flag("N", "Consider no set of more than N rows.")] = None,
    time_limit: Annotated[
        float | None, _flag("S", "Stop after S seconds with the bounds so far, as Ctrl-C does.")
    ] = None,
    require: Annotated[
        str | None, _flag("K|P%", "Exit with 0 only if any K rows, or P%, can safely be dropped.")
    ] = None,
    json: Annotated[Path | None, _flag("PATH", "Write the result as JSON; - is stdout.")] = None,
    rows: Annotated[
        Path | None, _flag("PATH", "Write the removal set as CSV, or as code if PATH is .do or .R.")
    ] = None,
    ids: Annotated[
        list[str] | None, _flag("COL", "A column that identifies a row; may be repeated.", "--id")
    ] = None,
    plot: Annotated[Path | None, _flag("PATH", "Draw the bounds: .png, .pdf or .svg.")] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Say what limits the certificate.")
    ] = False,
) -> None:
    """Bound the fewest rows that overturn one coefficient.

    Exit code 0: done, and any gate certified; 1: gate refuted; 2: bad input; 3: gate undecided;
    70: internal error.
    """
    from robaudit._result import Options

    options = Options(
        formula=formula,
        coef=coef,
        weights=weights,
        where=where,
        vcov=vcov,
        cluster=cluster,
        absorb=absorb,
        target=target,
        threshold=threshold,
        alpha=alpha,
        method=method,
        msn=msn,
        max_k=max_k,
        time_limit=time_limit,
        require=require,
        id=ids or (),
        explain=explain,
    )
    result = _audit_and_report(data, options, json, rows, plot)
    raise typer.Exit(gate_exit(result.gate))


def _audit_and_report(
    data: Path, options: "Options", json: Path | None, rows: Path | None, plot: Path | None
) -> "PlainResult":
    from robaudit._audit.curves import trace_curves
    from robaudit._audit.effort import stop_on_interrupt
    from robaudit._audit.run import examine
    from robaudit._core.budget import Budget
    from robaudit._data import open_source
    from robaudit._report.files import check_outputs, json_text, write_whole
    from robaudit._report.plot import check_plot, figure_bytes, plot_envelope
    from robaudit._report.removal import rows_file

    if rows == STANDARD_OUTPUT:
        raise InputError("Only --json can go to standard output. Give --rows a file name.")
    if plot is not None:
        check_plot(plot)
    source = open_source(data)
    inputs = [source.path or data]
    check_outputs([path for path in (json, rows, plot) if path and path != STANDARD_OUTPUT], inputs)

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
    if rows is not None:
        write_whole(rows, rows_file(result.witness, rows), inputs)
    if plot and curves:
        write_whole(plot, figure_bytes(plot_envelope(result, curves), plot), inputs)
    return result


def _show_result(result: "PlainResult", *, rows_asked: bool) -> None:
    from robaudit._report.terminal import drop_code, render

    show(render(result))
    if result.witness is not None:
        emit(drop_code(result.witness, asked=rows_asked))
