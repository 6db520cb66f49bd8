"""The estimate against the number of rows removed: what was found, and what is ruled out."""

from typing import TYPE_CHECKING

import numpy as np

from robaudit._audit.curves import Curves
from robaudit._core.arrays import Floats
from robaudit._report.plot.canvas import ALSO_FOUND, AS_TEXT, FONT_SIZE, PROVEN, label, new_axes
from robaudit._report.plot.left_out import draw_left_out
from robaudit._report.plot.removals import draw_axis, draw_bracket, draw_found, draw_limit
from robaudit._report.plot.statistic import draw_statistic
from robaudit._report.wording import goal, method_name, noun
from robaudit._result.records import PlainResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("--", "-.")


def plot_envelope(result: PlainResult, curves: Curves) -> "Figure":
    """The figure of one audit: of the t statistic where the curves have it."""
    figure, axes = new_axes(6.6 if result.left_out else 4.3)
    if result.left_out:
        grid = figure.add_gridspec(2, 1, height_ratios=(3, 2))
        axes.set_subplotspec(grid[0])
        below = figure.add_subplot(grid[1])
        below.spines[["top", "right"]].set_visible(False)
        below.tick_params(labelsize=FONT_SIZE)
        draw_left_out(below, result)
    if curves.statistic is None:
        draw_estimate(axes, result, curves, with_rivals=True)
    else:
        draw_statistic(axes, result, curves.statistic)
    things = f"{noun(result).capitalize()}s"
    title = label(f"{things} needed to {goal(result)}: {_bracket(result)}", 72)
    axes.set_title(title, loc="left", **{**AS_TEXT, "fontsize": FONT_SIZE + 1})
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=FONT_SIZE - 1)
    return figure


def draw_estimate(axes: "Axes", result: PlainResult, curves: Curves, *, with_rivals: bool) -> None:
    """with_rivals: also the searches and certificates that did less well."""
    paths = list(curves.paths.items())[: None if with_rivals else 1]
    longest = max((len(path) - 1 for _, path in paths), default=0)
    last = result.upper or result.lower
    draw_axis(axes, result, max(min(longest, 2 * last), last))
    axes.set_ylim(_vertical_range(result))
    if curves.limits:
        falls = result.estimate > (result.threshold or 0.0)
        best = _tightest(list(curves.limits.values()), falls)
        draw_limit(axes, best, axes.get_ylim()[0 if falls else 1])
        for method, limit in curves.limits.items() if with_rivals else ():
            if method in ("acre", "ohare") and not np.array_equal(limit, best):
                name = f"{method_name(method)} alone"
                axes.plot(limit, ":", color=PROVEN, linewidth=1.2, label=name)
    for _, path in paths[:1]:
        draw_found(axes, np.arange(len(path)), path)
    for (method, path), colour, dashes in zip(paths[1:], ALSO_FOUND, _DASHES, strict=False):
        axes.plot(path, dashes, color=colour, linewidth=1.2, label=method_name(method))
    is_named = with_rivals and result.threshold is not None
    axes.axhline(
        result.threshold or 0.0, color="black", linewidth=0.8, label="Threshold" * is_named
    )
    draw_bracket(axes, result)
    axes.set_ylabel(label(f"Estimate of {result.coef}", 32), **AS_TEXT)


def _bracket(result: PlainResult) -> str:
    if result.exact:
        return f"exactly {result.lower:,}"
    if result.upper is None:
        return f"at least {result.lower:,}"
    if not result.certificates:
        return f"at most {result.upper:,} (not certified)"
    return f"between {result.lower:,} and {result.upper:,}"


def _vertical_range(result: PlainResult) -> tuple[float, float]:
    """From the estimate to the target. A path that leaps far past it may leave the frame."""
    values = [result.estimate, result.threshold or 0.0]
    span = max(values) - min(values) or 1.0
    end = result.witness.estimate if result.witness else None
    if end is not None:
        values.append(float(np.clip(end, min(values) - span, max(values) + span)))
    span = max(values) - min(values) or 1.0
    return min(values) - 0.12 * span, max(values) + 0.12 * span


def _tightest(limits: list[Floats], falls: bool) -> Floats:
    table = np.full((len(limits), max(map(len, limits))), np.nan)
    for line, limit in zip(table, limits, strict=True):
        line[: len(limit)] = limit
    best: Floats = np.nanmax(table, axis=0) if falls else np.nanmin(table, axis=0)
    return best
