"""The sizes that simulated samples need, and where the real one falls among them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from robaudit._report.plot.canvas import AS_TEXT, FOUND, NEUTRAL, OPEN
from robaudit._review.yardstick import Yardstick

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 40


def draw_yardstick(axes: "Axes", yardstick: Yardstick, noun: str) -> None:
    """A histogram from 0, so that the distance to the range is seen in proportion."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    right = max(1.25 * yardstick.high, 1.1 * yardstick.real, yardstick.high + 2, yardstick.real + 1)
    width = math.ceil(right / _MOST_BARS)
    counts, edges = np.histogram(yardstick.simulated, np.arange(0.5, right + width, width))
    span = yardstick.low - 0.5, yardstick.high + 0.5
    axes.axvspan(*span, color=OPEN, linewidth=0)
    axes.bar(edges[:-1] + width / 2, counts, 0.8 * width, color=(NEUTRAL, 0.75))
    top = 1.2 * counts.max()
    axes.vlines(yardstick.real, 0, top, FOUND, linewidth=1.4)
    axes.plot(yardstick.real, top, "o", color=FOUND, markerfacecolor="white", markeredgewidth=1.4)
    side = (
        -1
        if 0.25 * right < yardstick.real < yardstick.median or yardstick.real > 0.75 * right
        else 1
    )
    axes.annotate(
        "real data",
        (yardstick.real, top),
        (6 * side, 0),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="center",
        **AS_TEXT,
    )
    axes.set(xlim=(0, right), ylim=(0, 1.17 * top), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel(f"{noun.capitalize()}s that the quick search needs", **AS_TEXT)
