"""A batch for the terminal: the bounds, then each method's figure and the cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from robaudit._batch.entry import CERTIFICATES, COSTS, SEARCHES
from robaudit._batch.outcome import Record, Success
from robaudit._batch.table import BOUND_COLUMNS, MODEL_COLUMNS, cells, has_frequencies
from robaudit._report.tables import Cells
from robaudit._report.terminal import draw_table

_LEGEND = (
    "Lower is proven: dropping fewer {} cannot reach the target. Upper is the size of a set "
    "that was found to reach it. AMIP and KZC are searches, so upper bounds; the other methods "
    "give lower bounds."
)
_GAP = 3
_NAME_WIDTH = 24


@dataclass(frozen=True)
class BatchView:
    """As few tables as fit the width, so that no figure is ever folded or cut."""

    records: Sequence[Record]

    def __rich_console__(self, _console: Console, options: ConsoleOptions) -> RenderResult:
        for table in _tables(self.records, options.max_width):
            if len(table.header) > 1:
                yield draw_table(table)
                yield Text()
        if any(isinstance(record.outcome, Success) for record in self.records):
            by_units = any(record.entry.options.unit for record in self.records)
            legend = _LEGEND.format("observations" if has_frequencies(self.records) else "rows")
            yield Text(legend + " Where units are named, the bounds count those." * by_units)


def _tables(records: Sequence[Record], width: int) -> Iterator[Cells]:
    for left, right in ((MODEL_COLUMNS, BOUND_COLUMNS), (CERTIFICATES, (*SEARCHES, *COSTS))):
        together = cells(records, (*left, *right))
        if _width(together) <= width:
            yield together
        else:
            yield from _split(records, left, width)
            yield from _split(records, right, width)


def _split(records: Sequence[Record], columns: Sequence[str], width: int) -> Iterator[Cells]:
    """The longest first part that fits, then the rest in the same way."""
    for end in range(len(columns), 0, -1):
        table = cells(records, columns[:end])
        if end == 1 or _width(table) <= width:
            yield table
            yield from _split(records, columns[end:], width)
            return


def _width(table: Cells) -> int:
    """The width needed if text, unlike figures, may be wrapped."""
    widths = [max(map(cell_len, column)) for column in zip(table.header, *table.body, strict=True)]
    needed = (
        min(width, _NAME_WIDTH) if side == "l" else width
        for width, side in zip(widths, table.align, strict=True)
    )
    return sum(needed) + _GAP * (len(widths) - 1)
