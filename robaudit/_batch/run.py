"""Running a batch: each file is read once, and each audit ends by itself."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace

from robaudit._batch.entry import Entry
from robaudit._batch.journal import Journal
from robaudit._batch.outcome import INTERRUPTED, Failure, Outcome, Record, Success
from robaudit._batch.task import Task, perform
from robaudit._core.budget import Budget
from robaudit._data import Source, open_source
from robaudit._errors import InputError
from robaudit._question.loading import columns_needed
from robaudit._report.files import write_whole
from robaudit._result.records import was_cut_short

Runner = Callable[[Iterable[tuple[Source, Task]], Budget], Generator[tuple[Task, Outcome]]]


def run_here(
    work: Iterable[tuple[Source, Task]], budget: Budget
) -> Generator[tuple[Task, Outcome]]:
    """One audit after the other, in this process."""
    for source, task in work:
        yield task, perform(source, task, budget)


def run_batch(
    entries: Sequence[Entry],
    runner: Runner,
    journal: Journal,
    budget: Budget,
    on_done: Callable[[Record, int], None],
) -> list[Record]:
    """A record for each entry, in order. `on_done` hears of each, and of their number so far."""
    batch = _Batch(entries, journal, budget, on_done)
    journal.forget_old()
    with closing(runner(batch.work(), budget)) as outcomes:
        for task, outcome in outcomes:
            batch.settle(task.number, outcome)
    return [
        batch.records.get(number) or Record(entry, INTERRUPTED)
        for number, entry in enumerate(entries)
    ]


class _Batch:
    """Hands out the audits that need a run, and settles the others on the way."""

    def __init__(
        self,
        entries: Sequence[Entry],
        journal: Journal,
        budget: Budget,
        on_done: Callable[[Record, int], None],
    ) -> None:
        self.records: dict[int, Record] = {}
        self._entries = entries
        self._journal = journal
        self._budget = budget
        self._on_done = on_done
        self._keys: dict[int, str] = {}

    def work(self) -> Iterator[tuple[Source, Task]]:
        """File by file, so that the files need not fit in memory together."""
        for numbers in _by_file(self._entries):
            if self._budget.interrupted:
                return
            first = self._entries[numbers[0]]
            try:
                source = _open(first)
                sha256 = source.sha256
            except Exception as error:
                for number in numbers:
                    self.settle(number, Failure.of(error))
                continue
            due = [number for number in numbers if not self._resume(number, sha256)]
            due = self._load(source, due)
            # No audit gets at the file, so wherever it runs it sees the bytes that were hashed.
            source = source.detached()
            for number in due:
                if self._budget.interrupted:
                    return
                entry = self._entries[number]
                certify = entry.needs_certificate
                yield source, Task(number, entry.options, entry.compare, certify, entry.review)

    def settle(self, number: int, outcome: Outcome, *, reused: bool = False) -> None:
        entry = self._entries[number]
        if isinstance(outcome, Success):
            if not (reused or was_cut_short(outcome.result)):
                self._journal.keep(self._keys[number], outcome)
            # The same bytes may have been read under another path.
            data = replace(outcome.result.data, path=str(entry.data))
            outcome = replace(outcome, result=replace(outcome.result, data=data))
            outcome = _with_certificate_saved(outcome, entry)
        self.records[number] = Record(entry, outcome, reused)
        self._on_done(self.records[number], len(self.records))

    def _load(self, source: Source, numbers: Sequence[int]) -> list[int]:
        """Read the audits' columns, in one pass if none is at fault. Gives those that can run."""
        names: set[str] = set()
        for number in numbers:
            with suppress(Exception):
                names.update(columns_needed(source, self._entries[number].options))
        with suppress(Exception):
            source.preload(names)
        ready = []
        for number in numbers:
            try:
                source.load(columns_needed(source, self._entries[number].options))
            except Exception as error:
                self.settle(number, Failure.of(error))
            else:
                ready.append(number)
        return ready

    def _resume(self, number: int, sha256: str | None) -> bool:
        entry = self._entries[number]
        self._keys[number] = self._journal.key(entry, sha256)
        if entry.review is not None:  # The journal keeps results and proofs, but no figures.
            return False
        earlier = self._journal.find(self._keys[number], with_certificate=entry.needs_certificate)
        if earlier is not None:
            self.settle(number, earlier, reused=True)
        return earlier is not None


def _with_certificate_saved(success: Success, entry: Entry) -> Outcome:
    """Saving each at once keeps a large batch's proofs out of memory."""
    if entry.certificate is not None and success.certificate is not None:
        try:
            write_whole(entry.certificate, success.certificate, [entry.data])
        except InputError as error:
            return Failure.of(error)
    return success if entry.is_on_page else success.holding(None)


def _by_file(entries: Sequence[Entry]) -> list[list[int]]:
    groups: dict[tuple[str | None, ...], list[int]] = {}
    for number, entry in enumerate(entries):
        table = os.path.realpath(entry.data), entry.options.dataset, *entry.data.suffixes
        groups.setdefault(table, []).append(number)
    return list(groups.values())


def _open(entry: Entry) -> Source:
    if not os.path.exists(entry.data):  # noqa: PTH110 (Path's version raises on a long name)
        remedy = entry.obtain or "Data paths are relative to the config, or to --data-dir."
        raise InputError(f"{entry.data} does not exist. {remedy}")
    return open_source(entry.data, entry.options.dataset)
