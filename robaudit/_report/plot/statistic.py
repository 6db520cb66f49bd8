"""The t statistic against removals, with the critical value that moves along with them."""

from typing import TYPE_CHECKING

import numpy as np

from robaudit._audit.statistic import StatisticCurves
from robaudit._report.plot.canvas import AS_TEXT, NEUTRAL, label
from robaudit._report.plot.removals import (
    draw_axis,
    draw_bracket,
    draw_found,
    draw_limit,
)
from robaudit._result.records import PlainResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_statistic(axes: "Axes", result: PlainResult, curves: StatisticCurves) -> None:
    draw_axis(axes, result, result.upper or result.lower)
    side = 1.0 if result.estimate >= 0 else -1.0
    sides = sorted({side, -1.0 if curves.values[-1] < 0 else 1.0})
    if result.target == "significant-flip":
        sides = [-1.0, 1.0]
    shown = np.concatenate([[0.0], curves.values, *(own * curves.critical for own in sides)])
    # With a handful of clusters left, t and its critical value can leap without bound.
    most = 2.5 * max(abs(curves.values[0]), curves.critical[0])
    low, high = np.clip([np.nanmin(shown), np.nanmax(shown)], -most, most)
    axes.set_ylim(low - 0.1 * (high - low) * (low < 0), high + 0.1 * (high - low) * (high > 0))

    if len(curves.limit) and result.target == "significance" and result.significant:
        draw_limit(axes, side * curves.limit, -side * curves.limit)
    elif len(curves.limit):
        far = -side if len(sides) > 1 else side
        draw_limit(axes, far * curves.limit, far * max(2 * most, curves.limit.max()))
    if result.upper is not None:
        draw_found(axes, curves.sizes, curves.values)
    known = ~np.isnan(curves.critical)
    sizes = np.append(curves.sizes[known], axes.get_xlim()[1])
    critical = np.append(curves.critical[known], curves.critical[known][-1])
    name: str | None = f"Critical value, {100 * (result.options.alpha or 0):g}%"
    for own in sides:
        axes.plot(sizes, own * critical, "--", color="black", linewidth=0.9, label=name)
        name = None
    axes.axhline(0.0, color=NEUTRAL, linewidth=0.5)
    draw_bracket(axes, result)
    axes.set_ylabel(label(f"t statistic of {result.coef}", 32), **AS_TEXT)
