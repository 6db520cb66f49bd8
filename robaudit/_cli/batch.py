"""`robaudit batch`."""

from pathlib import Path
from typing import Annotated

import typer

from robaudit._cli.windows import matching_files


def batch(
    configs: Annotated[
        list[Path], typer.Argument(metavar="CONFIG...", help="YAML files that list the audits.")
    ],
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Look for data here, and not beside each config."),
    ] = None,
    require: Annotated[
        str | None,
        typer.Option(metavar="K|P%", help="Gate for every audit, in place of the configs' own."),
    ] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", min=1, max=1024, help="Run N audits at a time.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    json: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write the results as JSON; - is stdout.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write a table: .csv, .md or .tex.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Draw the brackets: .png, .pdf or .svg.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Write one page on all regressions.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save each audit's proof in this directory.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Redo audits that an earlier run finished.")
    ] = False,
) -> None:
    """Run the audits that config files list, resuming where an earlier run stopped.

    The exit code is the first that occurred of 70: internal error; 2: bad input; 1: a gate refuted
    or an expected value missed; 3: a gate undecided; 0: done. After Ctrl-C it is 130.
    """
    from robaudit._batch.page import with_reviews
    from robaudit._cli.batch_run import Outputs, choose_runner, read_entries, run_and_report

    configs = matching_files(configs)
    runner = choose_runner(jobs, scheduler)
    entries = read_entries(configs, data_dir, require, certificate)
    if report is not None:
        entries = with_reviews(entries)
    outputs = Outputs(
        json, table, plot, report, inputs=(*configs, *{entry.data for entry in entries})
    )
    outputs.check(entries)
    raise typer.Exit(run_and_report(entries, runner, outputs, fresh=fresh))
