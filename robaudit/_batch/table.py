"""A batch as cells of text for people to read, with published figures under the computed ones."""

import re
from collections.abc import Mapping, Sequence

from robaudit._batch.entry import COSTS, METHODS, OCCASIONAL
from robaudit._batch.outcome import Failure, Record, Success
from robaudit._report.tables import Cells
from robaudit._report.wording import method_name, number, percent
from robaudit._result import PlainResult
from robaudit._result.records import population

MODEL_COLUMNS = ("coef", "rows", "estimate", "std-error")
BOUND_COLUMNS = ("target", "unit", "lower", "upper", "share", "status")

_HEADERS = {
    "coef": "Coefficient",
    "rows": "Rows",
    "estimate": "Estimate",
    "std-error": "SE",
    "target": "Target",
    "unit": "Units",
    "lower": "Lower",
    "upper": "Upper",
    "share": "% of rows",
    "status": "Status",
    "acre-spectral": "ACRE spectral",
    "freund-hopkins": "Freund-Hopkins",
    **{name: name.capitalize() for name in ("enclosure", *OCCASIONAL)},
    "time": "Time",
    "memory": "Memory",
}
_LEFT = ("coef", "target", "unit", "status")
_PUBLISHED = "  published"


def cells(records: Sequence[Record], columns: Sequence[str]) -> Cells:
    """The audits' names, and those of these columns that have something to say."""
    lines: list[tuple[str, Mapping[str, str]]] = []
    for record in records:
        lines.append((record.entry.name, _computed(record)))
        published = record.entry.published
        if isinstance(record.outcome, Success) and published.keys() & columns:
            lines.append((_PUBLISHED, {name: _grouped(text) for name, text in published.items()}))
    shown = [column for column in columns if any(line.get(column) for _, line in lines)]
    if "target" in shown and all(record.entry.options.target == "sign" for record in records):
        shown.remove("target")
    headers = dict(_HEADERS)
    if has_frequencies(records):
        headers |= {"rows": "Observations", "share": "% of all"}
    if any(line.get("unit") for _, line in lines):
        headers["share"] = "% of all"
    return Cells(
        ("Audit", *(headers.get(column) or method_name(column) for column in shown)),
        "l" + "".join("l" if column in _LEFT else "r" for column in shown),
        tuple((name, *(line.get(column, "") for column in shown)) for name, line in lines),
    )


def has_frequencies(records: Sequence[Record]) -> bool:
    """Whether some audit counts observations that are not rows of its file."""
    results = (record.outcome.result for record in records if isinstance(record.outcome, Success))
    return any(result.data.lines_used is not None for result in results)


def document_cells(records: Sequence[Record]) -> Cells:
    """For an appendix. Single methods and costs appear only where a config mentions them."""
    entries = [record.entry for record in records]
    named = {name for entry in entries for name in (*entry.compare, *entry.published)}
    methods = () if named.isdisjoint(METHODS) else METHODS
    costs = [cost for cost in COSTS if cost in named]
    return cells(records, (*MODEL_COLUMNS, *BOUND_COLUMNS[:-1], *methods, *costs, "status"))


def _computed(record: Record) -> dict[str, str]:
    outcome = record.outcome
    if isinstance(outcome, Failure):
        return {"status": "not finished" if outcome.cause == "interrupt" else "failed"}
    result, usage = outcome.result, outcome.usage
    line = {name: _figure(value) for name, value in outcome.figures().items()}
    if not _is_certified(result):
        line["lower"] = "not certified"
    return line | {
        "coef": result.coef,
        "target": _target(result),
        "unit": f"{population(result):,} {result.unit}" if result.unit else "",
        "share": _share(result),
        "status": ", ".join(_remarks(record, result)),
        "time": f"{usage.seconds:.1f} s",
        "memory": f"{usage.peak_bytes / 2**30:.2f} GiB",
    }


def _is_certified(result: PlainResult) -> bool:
    return bool(result.certificates) or result.exact


def _figure(value: float | None) -> str:
    """Counts in full, and other figures to at least four digits."""
    if value is None:
        return "none"
    return (
        f"{value:,.0f}" if isinstance(value, int) or 999.9 < abs(value) < 1e9 else f"{value:#.4g}"
    )


def _grouped(text: str) -> str:
    return f"{int(text):,}" if re.fullmatch(r"[1-9][0-9]{3,14}", text) else text


def _target(result: PlainResult) -> str:
    if result.target == "threshold":
        return number(result.threshold)
    alpha = result.options.alpha
    return result.target if alpha is None else f"{result.target} {100 * alpha:g}%"


def _share(result: PlainResult) -> str:
    def share(rows: int) -> str:
        return percent(rows, population(result)).removesuffix("%")

    if not _is_certified(result):
        return "" if result.upper is None else f"up to {share(result.upper)}"
    if result.upper is None:
        return f"{share(result.lower)}+"
    return share(result.upper) if result.exact else f"{share(result.lower)}-{share(result.upper)}"


def _remarks(record: Record, result: PlainResult) -> list[str]:
    remarks = []
    if result.gate is not None:
        remarks.append(f"require {result.gate.require} {result.gate.status}")
    if record.entry.expect:
        remarks.append(
            f"MISSED {' '.join(misses)}" if (misses := record.misses()) else "as expected"
        )
    if result.stopped is not None:
        remarks.append(f"stopped by {result.stopped}")
    return remarks
