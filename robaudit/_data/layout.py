"""The shape of a delimited file: its separator, its names, and which lines are data."""

import csv
import io
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import IO

from robaudit._data import grid
from robaudit._data.cells import Mark, decimal_mark, tidy
from robaudit._data.limits import MOST_LINE_CHARACTERS, check_rows
from robaudit._data.streams import NOT_TEXT, open_text
from robaudit._data.wording import counted
from robaudit._errors import InputError

_BLOCK = 1 << 20
_SAMPLE_CELLS = 20_000
_MOST_FOOTNOTES = 1000


@dataclass(frozen=True)
class TextLayout:
    """skipped: lines before the first data row. sample: the first data rows."""

    encoding: str
    separator: str
    mark: Mark
    names: tuple[str, ...]
    skipped: int
    rows: int
    sample: tuple[Sequence[str], ...]
    notes: tuple[str, ...]


def find_layout(path: Path, encoding: str) -> TextLayout:
    """Check the whole file, so that a row with misplaced cells cannot pass unseen."""
    csv.field_size_limit(max(csv.field_size_limit(), MOST_LINE_CHARACTERS))
    with open_text(path, encoding) as stream:
        blocks = _blocks(stream)
        first = next(blocks, "")
        for lines in accumulate(block.count("\n") for block in chain([first], blocks)):
            check_rows(lines - 1)
    start = "\n".join(first.split("\n")[: grid.TOP_ROWS])
    separator = _separator(start)
    reader = csv.reader(io.StringIO(start), delimiter=separator, skipinitialspace=True)
    numbered = [(cells, reader.line_num) for cells in reader]
    top = [cells for cells, _ in numbered]
    place = grid.header_place(top)
    names, skipped = tuple(map(tidy, top[place])), numbered[place][1]
    sample = tuple(cells for cells in top[place + 1 :] if grid.filled(cells))
    with open_data(path, encoding, skipped) as stream:
        _check_one_header(stream, separator, names, skipped)
    if _has_row_names(names, sample):
        names = ("", *names)

    with open_data(path, encoding, skipped) as stream:
        rows, tail, regular = _count_lines(stream, separator, len(names))
    last = list(_records(tail, separator))
    notes: tuple[str, ...] = ()
    if not regular:
        with open_data(path, encoding, skipped) as stream:
            rows, last, notes = _count_records(stream, separator, names, skipped)
    footnotes = 0
    while last and grid.is_footnote(last[-1], names):
        footnotes += bool(grid.filled(last.pop()))
        rows -= 1
    titles = sum(bool(grid.filled(cells)) for cells in top[:place])
    notes += grid.edge_notes(titles, footnotes, last[-1] if last else (), rows)

    mark = _file_mark(sample, separator)
    return TextLayout(encoding, separator, mark, names, skipped, rows, sample, notes)


def open_data(path: Path, encoding: str, skipped: int) -> IO[str]:
    """The file's text from its first data row."""
    stream = open_text(path, encoding)
    for _ in range(skipped):
        stream.readline()
    return stream


def _blocks(stream: IO[str]) -> Iterator[str]:
    """Whole lines, about a megabyte at a time."""
    while block := stream.read(_BLOCK):
        rest = stream.readline(MOST_LINE_CHARACTERS)
        if len(rest) == MOST_LINE_CHARACTERS:
            raise InputError(
                f"a line is longer than the limit of {MOST_LINE_CHARACTERS:,} characters. "
                "Save it with one row a line"
            )
        if "\0" in block or "\0" in rest:
            raise InputError(NOT_TEXT)
        yield block + rest


def _records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    records = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return (cells for cells in records if not _is_blank(cells, separator))


def _is_blank(cells: Sequence[str], separator: str) -> bool:
    """Whether a line holds nothing, not even separators. Such a line is not a row."""
    return (len(cells) <= 1 or separator == " ") and not "".join(cells).strip(" \t")


def _separator(start: str) -> str:
    """The separator that cuts the most rows into the same number of cells."""

    def agreeing(separator: str) -> int:
        widths = Counter(map(len, _records(io.StringIO(start), separator)))
        usual = max((count for width, count in widths.items() if width > 1), default=0)
        return usual if 2 * widths[1] <= widths.total() + 2 else 0

    best = max("\t;|,", key=agreeing)
    return best if agreeing(best) else " " if agreeing(" ") else ","


def _file_mark(sample: Sequence[Sequence[str]], separator: str) -> Mark:
    """The decimal mark for columns that do not show their own."""
    shown = decimal_mark(islice((tidy(cell) for row in sample for cell in row), _SAMPLE_CELLS))
    if separator == ";" and not shown:
        return "?" if any("." in cell for row in sample for cell in row) else ","
    return "" if separator == shown else shown


def _check_one_header(stream: IO[str], separator: str, names: Sequence[str], skipped: int) -> None:
    """Refuse a later line that is the header again. Only lines that hold the names are parsed."""
    longest = sorted(names, key=len, reverse=True)[:3]
    for block in _blocks(stream):
        if all(name in block for name in longest):
            for number, line in enumerate(block.split("\n"), skipped + 1):
                if all(name in line for name in longest) and any(
                    grid.repeats_names(cells, names) for cells in _records([line], separator)
                ):
                    raise grid.repeated_names(f"line {number}")
        skipped += block.count("\n")


def _has_row_names(names: Sequence[str], sample: Sequence[Sequence[str]]) -> bool:
    """Whether each row starts with a name of its own that has no heading, as R writes them."""
    return (
        all(len(cells) == len(names) + 1 for cells in sample)
        and any(cells[-1].strip() for cells in sample)
        and len({cells[0] for cells in sample}) == len(sample)
    )


def _count_lines(stream: IO[str], separator: str, width: int) -> tuple[int, list[str], bool]:
    """The number of lines, the last few, and whether each is plainly a row of `width` cells."""
    lines, regular = 0, width > 1 and separator != " "
    tail: deque[str] = deque(maxlen=_MOST_FOOTNOTES)
    for text in _blocks(stream):
        block = text.removesuffix("\n").split("\n")
        lines += len(block)
        tail.extend(block[-_MOST_FOOTNOTES:])
        regular = regular and all(
            line.count(separator) == width - 1 and not line.count('"') % 2 for line in block
        )
    # Empty rows at the end can outnumber the tail, so they are left to the count of records.
    regular = regular and all(map(grid.filled, _records(list(tail)[-1:], separator)))
    return lines, list(tail) if regular else [], regular


def _swallows_rows(cells: Sequence[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like rows of the table."""
    return separator != " " and any(
        all(line.count(separator) >= max(width - 1, 1) for line in lines[1:-1])
        and cell.count(separator) >= max(width - 1, 2) * (len(lines) - 1)
        for cell in cells
        if len(lines := cell.rstrip("\n").split("\n")) > 1
    )


def _count_records(
    stream: IO[str], separator: str, names: Sequence[str], skipped: int
) -> tuple[int, list[list[str]], tuple[str, ...]]:
    """The number of rows up to the last with content, the last few, and a note on short rows.

    A long row is an error.
    """
    rows = empty = short = first_short = 0
    tail: deque[list[str]] = deque(maxlen=_MOST_FOOTNOTES)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    width = max(place for place, name in enumerate(names, 1) if name)
    line = 0
    for cells in reader:
        start, line = line + 1, reader.line_num
        if line > start and _swallows_rows(cells, separator, width):
            raise InputError(f"a quote on line {skipped + start} is not closed. Close or remove it")
        if len(cells) != width or width == 1 or separator == " ":
            if _is_blank(cells, separator):
                continue
            if grid.filled(cells[len(names) :]):
                raise InputError(
                    f"line {skipped + reader.line_num} has {len(cells)} cells for "
                    f"{len(names)} column names. Put quotes around cells that hold {separator!r}"
                )
            if len(cells) < width and not grid.is_footnote(cells, names):
                short += 1
                first_short = first_short or skipped + reader.line_num
        if not any(cells):
            empty += 1
            continue
        if empty:
            tail.extend([[]] * min(empty, _MOST_FOOTNOTES))
        rows, empty = rows + empty + 1, 0
        tail.append(cells)
    note = (
        f"The file has {counted(short, 'row')} with fewer cells than names, the first on line "
        f"{first_short}. The absent cells were read as missing."
    )
    return rows, list(tail), (note,) if short else ()
