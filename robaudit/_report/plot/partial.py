"""The partial-regression plot, with a removal set marked."""

from typing import TYPE_CHECKING, Any

import numpy as np

from robaudit._report.plot.canvas import AS_TEXT, FOUND, NEUTRAL, label
from robaudit._review.portrait import Scatter
from robaudit._review.reading import Reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_partial(
    axes: "Axes", reading: Reading, everything: Scatter, removed: Scatter, after: float | None
) -> None:
    """after: the estimate without the set. Its line is drawn through the same origin."""
    count, marked = everything.points.shape[1], removed.points.shape[1]
    size, alpha = (3.0, 0.4) if count < 2000 else (2.2, 0.25)
    dots: dict[str, Any] = {"color": NEUTRAL, "markeredgewidth": 0, "rasterized": True}
    axes.plot(*everything.points, "o", markersize=size, alpha=alpha, **dots)
    axes.plot([], [], "o", markersize=3, alpha=0.6, label="Other rows", **dots)
    axes.plot(
        *removed.points,
        "D",
        color=FOUND,
        markeredgecolor="black",
        markersize=4.0 if marked < 60 else 2.6,
        markeredgewidth=0.5 if marked < 60 else 0.3,
        rasterized=marked > 500,
        label="The set",
    )
    ends = np.array(axes.get_xlim())
    axes.set(xlim=tuple(ends), ylim=axes.get_ylim())
    axes.plot(ends, reading.estimate * ends, color="black", linewidth=1.2, label="Slope, all rows")
    if after is not None:
        axes.plot(ends, after * ends, "--", color="black", linewidth=1.2, label="Without the set")
    regressor = f"{'Predicted ' * bool(reading.instruments)}{reading.coef}"
    axes.set_xlabel(label(f"{regressor} (residual)", 44), **AS_TEXT)
    axes.set_ylabel(label(f"{reading.outcome} (residual)", 32), **AS_TEXT)
