"""The estimate with each single unit left out."""

from typing import TYPE_CHECKING, Any

from robaudit._report.plot.canvas import AS_TEXT, FONT_SIZE, FOUND, NEUTRAL, label
from robaudit._report.units import left_out_title, ranked_left_out
from robaudit._result.records import PlainResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 3


def draw_left_out(axes: "Axes", result: PlainResult) -> None:
    """One dot for each unit, in the order of the estimates. Those at either end are named."""
    ranked = ranked_left_out(result)
    values, removed = [value for _, value in ranked], result.witness.units if result.witness else ()
    axes.axhline(result.estimate, color=NEUTRAL, linewidth=0.8, linestyle=":")
    is_many = len(ranked) > 2000
    axes.plot(values, ".", color=NEUTRAL, markersize=4, rasterized=is_many)
    places = {name: place for place, (name, _) in enumerate(ranked)}
    if marked := [places[name] for name in removed if name in places]:
        heights = [values[place] for place in marked]
        axes.plot(marked, heights, ".", color=FOUND, label="In the set", rasterized=is_many)
    ends = ("Lowest", ranked[:_NAMED], 0.98, 0.04), ("Highest", ranked[::-1][:_NAMED], 0.02, 0.96)
    for title, units, x, y in ends:
        text = label(f"{title}: without {', '.join(name for name, _ in units)}", 60)
        sides: dict[str, Any] = (
            {"ha": "right", "va": "bottom"} if x > y else {"ha": "left", "va": "top"}
        )
        axes.text(x, y, text, transform=axes.transAxes, **sides, **AS_TEXT)
    lost = len(result.left_out) - len(ranked)
    note = f" (not shown: {lost:,} without which there is none)" if lost else ""
    axes.set_xticks([])
    axes.margins(y=0.25)
    axes.set_xlabel(f"Units, in the order of the estimate{note}", **AS_TEXT)
    axes.set_ylabel("Estimate", **AS_TEXT)
    title = label(left_out_title(result), 72)
    axes.set_title(title, loc="left", **{**AS_TEXT, "fontsize": FONT_SIZE + 1})
