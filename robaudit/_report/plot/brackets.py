"""One bracket for each regression of a batch, on a log axis."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from robaudit._report.plot.canvas import (
    AS_TEXT,
    FONT_SIZE,
    FOUND,
    NEUTRAL,
    OPEN,
    PROVEN,
    label,
    new_axes,
)
from robaudit._result.records import PlainResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINE_HEIGHT = 0.32
_TALLEST = 60.0
# Marker, colour and size of each end. The dot fits inside the ring when the bounds meet.
_LOWER = {"marker": "o", "color": PROVEN, "markersize": 5}
_UPPER = {"marker": "o", "color": FOUND, "markersize": 9, "markerfacecolor": "white"}
_PAPER = {"marker": "|", "color": NEUTRAL, "markersize": 9}


def plot_brackets(named_results: Iterable[tuple[str, PlainResult]]) -> "Figure":
    """Each result's proven and found bounds, top to bottom in the order given."""
    entries = list(named_results)
    results = [result for _, result in entries]
    figure, axes = new_axes(min(1.3 + _LINE_HEIGHT * len(entries), _TALLEST))
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    right = 2.0 * max((result.upper or result.lower for result in results), default=1)
    right = max(right, 12)
    for line, result in enumerate(results):
        style = ":" if result.upper is None or not result.certificates else "-"
        axes.hlines(line, result.lower, result.upper or right, NEUTRAL, linestyle=style)
    papers = [_paper_bound(result) for result in results]
    _mark(axes, papers, "ACRE or OHARE alone", _PAPER)
    _mark(axes, [result.upper for result in results], "Found: this many suffice", _UPPER)
    lowers = [result.lower if result.certificates or result.exact else None for result in results]
    _mark(axes, lowers, "Proven: fewer cannot", _LOWER)

    axes.set(xscale="log", xlim=(0.8, right), ylim=(max(len(entries), 1) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    things = " or ".join(sorted({"units" if result.unit else "rows" for result in results}))
    axes.set_xlabel(
        f"{things.capitalize() or 'Rows'} that must be dropped to overturn the result", **AS_TEXT
    )
    axes.set_yticks(range(len(entries)), [label(name, 34) for name, _ in entries], **AS_TEXT)
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(
        range(len(entries)),
        [label(f"{_bracket(result)} {result.unit or ''}", 30) for result in results],
        **AS_TEXT,
    )
    for side in (axes, figures):
        side.tick_params(axis="y", length=0)
        side.spines[["left", "right"]].set_visible(False)
    axes.grid(color=OPEN, linewidth=0.6)
    axes.set_axisbelow(True)
    if entries:
        figure.legend(
            loc="outside lower center", ncols=3, frameon=False, fontsize=FONT_SIZE, reverse=True
        )
    return figure


def _mark(axes: "Axes", rows: list[int | None], name: str, style: dict[str, object]) -> None:
    lines = [line for line, value in enumerate(rows) if value]
    if lines:
        (marks,) = axes.plot([value for value in rows if value], lines, linestyle="", label=name)
        marks.set(markeredgewidth=1.4, **style)


def _paper_bound(result: PlainResult) -> int | None:
    """ACRE's or OHARE's figure, where another certificate improves on it."""
    bound = max(result.certificates.get(method, 0) for method in ("acre", "ohare"))
    return bound if 0 < bound < result.lower else None


def _bracket(result: PlainResult) -> str:
    if result.exact:
        return f"{result.lower:,} (exact)"
    if result.upper is None:
        return f"≥ {result.lower:,}"
    return f"{result.lower:,} to {result.upper:,}" if result.certificates else f"≤ {result.upper:,}"
