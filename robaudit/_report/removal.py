"""The removal set made readable: sentences, a CSV, and the code that drops it."""

import csv
import io
import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from robaudit._data.wording import counted, listed
from robaudit._language.description import MARKER
from robaudit._report.escape import csv_cell, printable
from robaudit._report.tables import Cells, rows_table, runs
from robaudit._report.units import holdings, units_table
from robaudit._report.wording import amount, noun, number
from robaudit._result.records import Concentration, PlainResult, Witness

_LINE = 78
_LEVELS_NAMED = 5
_STATA_DROP = "drop if inlist(_n,{})"
# For each language: the start, the marking of some rows, and the sign of a comment.
_MARKING = {
    "stata": (
        f"generate long {MARKER} = 0",
        f"replace {MARKER} = {{count}} if inlist(_n,{{rows}})",
        "*",
    ),
    "r": (f"df${MARKER} <- 0", f"df${MARKER}[c({{rows}})] <- {{count}}", "#"),
}


def describe_removal(result: PlainResult, witness: Witness) -> list[str]:
    """Sentences on the estimate before and after, and on where the rows come from."""
    size = len(witness.units or witness.rows)
    these = f"this {noun(result)}" if size == 1 else f"these {size:,} {noun(result)}s"
    if result.unit is not None:
        these = f"this {result.unit}" if size == 1 else f"these {amount(result, size)}"
    elif witness.lines:
        these += f", in {counted(len(witness.lines), 'row')} of the file,"
    if witness.estimate is None:
        change = "the coefficient is no longer identified"
    else:
        before = _estimate(result.estimate, result.std_error)
        after = _estimate(witness.estimate, witness.std_error)
        change = f"the estimate goes from {before} to {after}"
    spread = [spread_of(part, size, noun(result)) for part in witness.concentration]
    if size == 1 and spread:
        levels = [f"{part.factor} = {part.levels[0]}" for part in witness.concentration]
        spread = [f"It has {listed(levels)}."]
    if result.unit is not None:
        spread = holdings(result, witness)
    return [f"Without {these} {change}.", *spread]


def removal_table(result: PlainResult, witness: Witness) -> Cells:
    return rows_table(witness) if result.unit is None else units_table(result, witness)


def _estimate(value: float, std_error: float | None) -> str:
    if not std_error:
        return number(value)
    return f"{number(value)} (SE {number(std_error, 4)}, t = {value / std_error:.4g})"


def spread_of(part: Concentration, size: int, thing: str) -> str:
    """Names the levels that hold half of the set, or all of them if they are few."""
    levels = f"of the {part.total:,} levels of {part.factor}"
    totals = list(accumulate(part.removed[:_LEVELS_NAMED]))
    if part.removed[0] == 1 or 10 * totals[-1] < size:
        return (
            f"They are spread over {part.touched:,} {levels}, at most {part.removed[0]:,} in each."
        )
    named = len(totals)
    if part.touched > named:
        named = min(named, 1 + sum(2 * total < size for total in totals))
    details = [
        f"{level} ({removed:,} of its {had:,})"
        for level, removed, had in zip(part.levels[:named], part.removed, part.sizes, strict=False)
    ]
    if totals[named - 1] == size:
        origin = f"every level of {part.factor}" if named == part.total else f"{named} {levels}"
        return f"The {size:,} {thing}s come from {origin}: {listed(details)}."
    return (
        f"{totals[named - 1]:,} of {size:,} {thing}s come from {named} {levels}: "
        f"{listed(details)}. The rest come from {counted(part.touched - named, 'other level')}."
    )


def stata_code(rows: Sequence[int]) -> str:
    """Stata commands that drop the rows.

    One expression holds only a few hundred numbers, so a long list takes several commands. They
    go from the last row to the first, which keeps each from renumbering the rows of the next.
    """
    lists = _wrapped(sorted(rows, reverse=True), _LINE - len(_STATA_DROP.format("")))
    return "".join(_STATA_DROP.format(numbers) + "\n" for numbers in lists)


def r_code(rows: Sequence[int]) -> str:
    """One R statement that drops the rows from `df`, in lines short enough for R's console."""
    numbers = ",\n  ".join(_wrapped(sorted(rows), _LINE - len("df <- df[-c(), ]")))
    return f"df <- df[-c({numbers}), ]\n"


def removal_code(witness: Witness, language: str) -> str:
    """Code in "stata" or "r" that drops the rows, or marks them and fits the command again."""
    if witness.rerun is None:
        return (stata_code if language == "stata" else r_code)(witness.rows)
    by_count: dict[int, list[int]] = {}
    for row, count in sorted(Counter(witness.rows).items()):
        by_count.setdefault(count, []).append(row)
    start, mark, comment = _MARKING[language]
    width = _LINE - len(mark)
    lines = [start]
    for count, rows in by_count.items():
        lines += [mark.format(count=count, rows=numbers) for numbers in _wrapped(rows, width)]
    if witness.rerun.language == language and witness.rerun.command:
        lines += map(printable, witness.rerun.command.split("\n"))
    elif witness.counts:
        lines.append(f"{comment} Subtract {MARKER} from the frequency weights.")
    else:
        lines.append(f"{comment} Compute lags and the like on all rows, then fit where !{MARKER}.")
    return "\n".join(lines) + "\n"


def _wrapped(rows: Sequence[int], width: int) -> list[str]:
    return [line.replace(" ", ",") for line in textwrap.wrap(" ".join(map(str, rows)), width)]


def rows_file(witness: Witness | None, path: Path, r_loading: str = "") -> str:
    """What `--rows` writes: Stata code for .do, R code for .R, and otherwise a CSV.

    r_loading: the statement that R code starts with, where the data are an R file.
    """
    if language := {".do": "stata", ".r": "r"}.get(path.suffix.lower()):
        code = removal_code(witness, language) if witness else ""
        return r_loading + code if language == "r" else code
    ids = witness.ids if witness else {}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    counts = ["observations"] if witness and witness.counts else []
    units = witness.units if witness else ()
    header = ["row", *(["unit"] if units else []), *counts, "estimate_after"]
    names = [csv_cell(f"id_{name}" if name in header else name) for name in ids]
    writer.writerow([header[0], *names, *header[1:]])
    if witness is not None:
        turns = [turn for turn, rows in enumerate(witness.unit_rows) for _ in range(rows)]
        for last, count in runs(witness):
            cells = [csv_cell(values[last]) for values in ids.values()]
            cells += [csv_cell(units[turns[last]])] if units else []
            estimate = witness.path[turns[last] if units else last]
            after = [count, estimate] if counts else [estimate]
            writer.writerow([witness.rows[last], *cells, *after])
    return text.getvalue()
