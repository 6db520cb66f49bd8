"""`robaudit verify`."""

import os
from functools import cache, partial
from pathlib import Path
from typing import Annotated

import typer

from robaudit._cli.progress import progress_bar
from robaudit._cli.shell import Exit, emit_wrapped
from robaudit._errors import InputError


def verify(
    result_file: Annotated[
        Path, typer.Argument(metavar="RESULT.json", help="Written by run --json or batch --json.")
    ],
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The data file, if it has moved.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The directory that holds the data files.")
    ] = None,
    certificate: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Check this saved proof; for a batch, its directory."),
    ] = None,
) -> None:
    """Check a result against its data, and prove it again.

    Checks the data's hash, refits with and without the removal set, and proves the recorded
    lower bound again, or checks its certificate with the kernel alone. Exit code 0 if everything
    holds, 1 if not, 2 for a file that cannot be read.
    """
    from robaudit._core.budget import Budget
    from robaudit._data import open_source
    from robaudit._report.wording import summary, verdict
    from robaudit._verify.certified import CertificateCheck
    from robaudit._verify.run import verify_file
    from robaudit._verify.stored import find_data, read_records

    if data is not None and data_dir is not None:
        raise InputError("Give --data or --data-dir, not both.")
    records = read_records(result_file)
    opener = cache(open_source)
    failed = False
    remarks: list[str] = []
    for record in records:
        name, result = "" if record.name is None else f" {record.name}", record.result
        if result is None:
            faults = [f"The file holds no result for this audit, only an error: {record.error}"]
        else:
            path = data or find_data(result.data, result_file.parent, data_dir)
            with progress_bar("Verifying") as on_progress:
                budget = Budget(on_progress=on_progress)
                if certificate is None:
                    from robaudit._verify.repeat import repeat

                    check = partial(repeat, record.comparisons, budget)
                    faults = verify_file(result, path, opener, check)
                else:
                    file = _file_of(certificate, record.name, len(records))
                    saved = CertificateCheck(file, result, record.comparisons, budget)
                    faults, remarks = verify_file(result, path, opener, saved), saved.remarks
        if faults or result is None:
            failed = True
            emit_wrapped(f"FAILED{name}:", *faults)
        else:
            unhashed = None if result.data.sha256 else "The result records no hash of its data."
            emit_wrapped(f"Verified{name}:", summary(result), verdict(result), unhashed, *remarks)
    raise typer.Exit(Exit.FAILED if failed else Exit.DONE)


def _file_of(given: Path, name: str | None, audits: int) -> Path:
    """The certificate of a single result, or of the batch's audit with this name."""
    from robaudit._report.certificates import certificate_file

    if name is not None and os.path.isdir(given):  # noqa: PTH112 (Path's raises on a long name)
        return certificate_file(given, name)
    if audits > 1:
        raise InputError(f"{given} is not a directory. Give the one that the batch wrote to.")
    return given
