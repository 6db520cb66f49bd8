"""A batch as a file: CSV for programs, Markdown and LaTeX for documents."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from robaudit._batch.entry import COSTS, COUNTS, DECIMALS, METHODS, OCCASIONAL
from robaudit._batch.outcome import Failure, Record
from robaudit._batch.table import document_cells
from robaudit._errors import InputError
from robaudit._report import escape

Format = Callable[[Sequence[Record]], str]

_CSV_COLUMNS = (
    *("name", "data", "formula", "if", "coef", "target", "threshold", "rows", *DECIMALS),
    *("lower", "upper", "exact", *(name for name in METHODS if name not in OCCASIONAL)),
    *("require", "gate", "missed", "stopped", "seconds", "peak-bytes", "error"),
)


def table_format(path: Path) -> Format:
    """The writer that the file's extension asks for."""
    formats = {".csv": _csv, ".md": _markdown, ".markdown": _markdown, ".tex": _latex}
    if path.suffix.lower() not in formats:
        raise InputError(f"A table's name must end in .csv, .md or .tex, which {path} does not.")
    return formats[path.suffix.lower()]


def _csv(records: Sequence[Record]) -> str:
    """One line an audit, in full precision, under names that Stata and R take as they are."""
    published = {name for record in records for name in record.entry.published}
    extra = [f"published-{name}" for name in (*COUNTS, *DECIMALS, *COSTS) if name in published]
    units = ("unit", "unit-count") if any(record.entry.options.unit for record in records) else ()
    lines = [_values(record) for record in records]
    credited = [name for name in OCCASIONAL if any(name in values for values in lines)]
    columns = (*_CSV_COLUMNS, *units, *extra, *credited)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow("filter" if name == "if" else name.replace("-", "_") for name in columns)
    for values in lines:
        found = (values.get(name) for name in columns)
        writer.writerow("" if value is None else escape.csv_cell(str(value)) for value in found)
    return text.getvalue()


def _values(record: Record) -> dict[str, object]:
    entry, outcome = record.entry, record.outcome
    values: dict[str, object] = {
        "name": entry.name,
        "data": entry.data,
        "formula": entry.options.formula,
        "if": entry.options.where,
        "target": entry.options.target,
        "unit": entry.options.unit,
        "require": entry.options.require,
        **{f"published-{name}": text for name, text in entry.published.items()},
    }
    if isinstance(outcome, Failure):
        return values | {"error": outcome.message}
    result = outcome.result
    return values | {
        **outcome.figures(),
        "coef": result.coef,
        "threshold": result.threshold,
        "unit-count": result.unit_count,
        "exact": int(result.exact),
        "gate": result.gate and result.gate.status,
        "missed": " ".join(record.misses()),
        "stopped": result.stopped,
        "seconds": outcome.usage.seconds,
        "peak-bytes": outcome.usage.peak_bytes,
    }


def _markdown(records: Sequence[Record]) -> str:
    table = document_cells(records)
    lines = [[escape.markdown(cell) for cell in line] for line in (table.header, *table.body)]
    lines.insert(1, ["---:" if side == "r" else "---" for side in table.align])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _latex(records: Sequence[Record]) -> str:
    """A bare tabular, to be put in the author's own table with \\input."""
    table = document_cells(records)
    header, *body = (
        " & ".join(map(_latex_cell, line, table.align)) + r" \\"
        for line in (table.header, *table.body)
    )
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{table.align}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "".join(f"{line}\n" for line in lines)


def _latex_cell(text: str, side: str) -> str:
    """With an indent for the published lines, a minus for a negative, and a dash for a range."""
    if text.startswith(" "):
        return r"\quad " + escape.latex(text.strip())
    text = escape.latex(text)
    if side == "r":
        return re.sub(r"^-(?=\d)", "$-$", re.sub(r"(?<=\d)-(?=\d)", "--", text))
    return text
