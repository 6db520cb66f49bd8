"""What `robaudit batch` does once its flags are read. It is apart so that --help loads little."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from robaudit._audit.effort import stop_on_interrupt
from robaudit._batch.cluster import run_on_cluster
from robaudit._batch.config import read_configs
from robaudit._batch.entry import Entry
from robaudit._batch.formats import table_format
from robaudit._batch.journal import Journal, default_folder
from robaudit._batch.outcome import Failure, Record, Success, batch_dict
from robaudit._batch.page import sections_of
from robaudit._batch.processes import run_in_processes
from robaudit._batch.run import Runner, run_batch, run_here
from robaudit._batch.terminal import BatchView
from robaudit._cli.progress import progress_bar
from robaudit._cli.report import tell_missing
from robaudit._cli.shell import STANDARD_OUTPUT, Exit, emit, gate_exit, gravest, show, tell
from robaudit._core.budget import Budget
from robaudit._data.wording import counted, listed
from robaudit._errors import InputError
from robaudit._report.certificates import certificate_file, prepare_folders
from robaudit._report.files import check_outputs, json_text, write_whole
from robaudit._report.page import PageFiles
from robaudit._report.plot import check_plot, figure_bytes, plot_brackets
from robaudit._report.wording import verdict

# What shells report for a command that Ctrl-C ended.
_INTERRUPTED = 130


@dataclass(frozen=True)
class Outputs:
    """The files to write, and those that must not be written over."""

    json: Path | None
    table: Path | None
    plot: Path | None
    page: Path | None
    inputs: tuple[Path, ...]

    def check(self, entries: Sequence[Entry]) -> None:
        if self.table is not None:
            table_format(self.table)
        if self.plot is not None:
            check_plot(self.plot)
        paths = (self.json, self.table, self.plot)
        files = [path for path in paths if path and path != STANDARD_OUTPUT]
        check_outputs(files, self.inputs)
        if self.page is not None:
            PageFiles(self.page, self.inputs).check(files)
        certificates = [entry.certificate for entry in entries if entry.certificate]
        prepare_folders(certificates, self.inputs, files)

    def write(self, records: Sequence[Record]) -> Exit:
        """The exit code tells of a fault in some part of the page."""
        if self.json is not None and self.json != STANDARD_OUTPUT:
            write_whole(self.json, json_text(batch_dict(records)), self.inputs)
        if self.table is not None:
            write_whole(self.table, table_format(self.table)(records), self.inputs)
        if self.plot is not None:
            figure = plot_brackets(
                (record.entry.name, record.outcome.result)
                for record in records
                if isinstance(record.outcome, Success)
            )
            write_whole(self.plot, figure_bytes(figure, self.plot), self.inputs)
        if self.page is None:
            return Exit.DONE
        lacking = PageFiles(self.page, self.inputs).write(sections_of(records))
        told = {own.outcome.message for own in records if isinstance(own.outcome, Failure)}
        return tell_missing(part for part in lacking if part.reason not in told)


def choose_runner(jobs: int, scheduler: str | None) -> Runner:
    if scheduler is None:
        return run_here if jobs == 1 else partial(run_in_processes, jobs)
    if jobs > 1:
        raise InputError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
    return partial(run_on_cluster, scheduler, partial(tell, "note"))


def read_entries(
    configs: Sequence[Path], data_dir: Path | None, require: str | None, folder: Path | None
) -> list[Entry]:
    entries = read_configs(configs, data_dir)
    if folder == STANDARD_OUTPUT:
        raise InputError("Only --json can go to standard output. Give --certificate a directory.")
    if folder is not None:
        entries = [replace(own, certificate=certificate_file(folder, own.name)) for own in entries]
    if require is None:
        return entries
    return [replace(entry, options=replace(entry.options, require=require)) for entry in entries]


def run_and_report(
    entries: Sequence[Entry], runner: Runner, outputs: Outputs, *, fresh: bool
) -> int:
    """Run the batch, show and write what it found, and return the exit code."""
    journal, budget = Journal(default_folder(), reuse=not fresh), Budget()
    with progress_bar(f"0 of {len(entries)} audits") as advance, stop_on_interrupt(budget):
        on_done = partial(_show_progress, advance, len(entries))
        records = run_batch(entries, runner, journal, budget, on_done)
    if outputs.json == STANDARD_OUTPUT:
        emit(json_text(batch_dict(records)))
    else:
        show(BatchView(records))
    _tell_remarks(records)
    if reused := sum(record.reused for record in records):
        tell("note", f"{counted(reused, 'audit')} came from an earlier run. --fresh redoes them.")
    if journal.trouble is not None:
        tell(
            "note",
            f"This batch cannot resume: {journal.trouble} Set ROBAUDIT_CACHE to a directory.",
        )
    written = outputs.write(records)
    if budget.interrupted:
        aim = "resume" if outputs.page is None else "get the whole page"
        tell("note", f"Interrupted. Run the same command again to {aim}.")
        return _INTERRUPTED
    return gravest([written, *map(_exit_code, records)])


def _show_progress(
    advance: Callable[[str, float], None] | None, total: int, record: Record, done: int
) -> None:
    """A bar on a terminal. A log gets a line for each audit that was computed."""
    if advance is not None:
        advance(f"{done} of {total} audits", done / total)
    elif isinstance(record.outcome, Success) and not record.reused:
        tell("done", f"{done} of {total}, '{record.entry.name}'")


def _exit_code(record: Record) -> Exit:
    outcome = record.outcome
    if isinstance(outcome, Failure):
        return Exit.BAD_INPUT if outcome.cause == "input" else Exit.INTERNAL
    return Exit.FAILED if record.misses() else gate_exit(outcome.result.gate)


def _tell_remarks(records: Sequence[Record]) -> None:
    """Notes first and errors last. Audits that share a remark share its line."""
    labels = ("note", "gate", "missed", "error", "internal error")
    names: dict[tuple[str, str], list[str]] = {}
    for record in records:
        for remark in _remarks(record):
            names.setdefault(remark, []).append(f"'{record.entry.name}'")
    for label, message in sorted(names, key=lambda remark: labels.index(remark[0])):
        tell(label, f"{listed(names[label, message], 2)}: {message}")


def _remarks(record: Record) -> list[tuple[str, str]]:
    outcome = record.outcome
    if isinstance(outcome, Failure):
        label = "error" if outcome.cause == "input" else "internal error"
        return [] if outcome.cause == "interrupt" else [(label, outcome.message)]
    remarks = [("note", note) for note in outcome.result.notes]
    remarks += [("note", f"{each.message} {each.remedy}") for each in outcome.result.explanation]
    if gate_exit(outcome.result.gate) != Exit.DONE:
        remarks.append(("gate", verdict(outcome.result) or ""))
    return remarks + [("missed", miss) for miss in record.misses().values()]
