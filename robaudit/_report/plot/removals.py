"""What the figures against removals share: the axis, the bracket, and the two kinds of curve.

Proven things are hatched or edge a hatched area, and found ones carry rings, so that neither needs
its colour.
"""

from collections.abc import Sized
from typing import TYPE_CHECKING, Any

from robaudit._core.arrays import Floats, Indices
from robaudit._report.plot.canvas import AS_TEXT, FOUND, OPEN, PROVEN, label
from robaudit._report.wording import thing
from robaudit._result.records import PlainResult, population

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HATCHED: dict[str, Any] = {
    "facecolor": "#EDF5FA",
    "edgecolor": "#8FC0DD",
    "hatch": "///",
    "linewidth": 0,
}
_MOST_DOTS = 30


def draw_axis(axes: "Axes", result: PlainResult, last: int) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    axes.set_xlim(0, last * 1.06)
    axes.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    among = f"{population(result):,}" + f" ({result.unit})" * bool(result.unit)
    axes.set_xlabel(label(f"{thing(result).capitalize()}s removed, of {among}", 44), **AS_TEXT)


def draw_bracket(axes: "Axes", result: PlainResult) -> None:
    if result.certificates and not result.exact:
        end = result.upper or axes.get_xlim()[1]
        axes.axvspan(result.lower, end, color=OPEN, linewidth=0, zorder=0, label="Undecided")
    if result.certificates:
        axes.axvline(result.lower, color=PROVEN, linewidth=0.7, zorder=1)
    if result.upper is not None:
        axes.axvline(result.upper, color=FOUND, linewidth=0.7, zorder=1)


def draw_limit(axes: "Axes", limit: Floats, far_edge: Floats | float) -> None:
    """The envelope from k = 0, and the area from it to `far_edge`, which no set can reach."""
    marker = "." if _is_short(limit) else ""
    axes.plot(limit, color=PROVEN, linewidth=1.8, label="Certified envelope", marker=marker)
    axes.fill_between(range(len(limit)), limit, far_edge, label="Proven out of reach", **_HATCHED)


def draw_found(axes: "Axes", sizes: Indices, values: Floats) -> None:
    axes.plot(
        sizes,
        values,
        color=FOUND,
        linewidth=1.2,
        label="Smallest set found",
        zorder=3,
        marker="o",
        markersize=4,
        markerfacecolor="white",
        markevery=None if _is_short(sizes) else slice(None, None, -(len(sizes) // 12)),
    )


def _is_short(values: Sized) -> bool:
    """Short curves show all their points, since only whole numbers of rows can go."""
    return len(values) <= _MOST_DOTS
