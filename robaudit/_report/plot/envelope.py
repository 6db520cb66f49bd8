"""The estimate against the number of rows removed: what was found, and what is ruled out."""

from typing import TYPE_CHECKING

import numpy as np

from robaudit._audit.curves import Curves
from robaudit._core.arrays import Floats
from robaudit._report.plot.canvas import (
    ALSO_FOUND,
    AS_TEXT,
    FONT_SIZE,
    FOUND,
    NEUTRAL,
    OPEN,
    PROVEN,
    label,
    new_axes,
)
from robaudit._report.plot.left_out import draw_left_out
from robaudit._report.wording import goal, method_name, noun
from robaudit._result.records import PlainResult, population

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("--", "-.")
_MOST_DOTS = 30


def plot_envelope(result: PlainResult, curves: Curves) -> "Figure":
    figure, axes = new_axes(6.6 if result.left_out else 4.3)
    if result.left_out:
        grid = figure.add_gridspec(2, 1, height_ratios=(3, 2))
        axes.set_subplotspec(grid[0])
        below = figure.add_subplot(grid[1])
        below.spines[["top", "right"]].set_visible(False)
        below.tick_params(labelsize=FONT_SIZE)
        draw_left_out(below, result)
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    longest = max((len(path) - 1 for path in curves.paths.values()), default=0)
    last = result.upper or result.lower
    axes.set_xlim(0, max(min(longest, 2 * last), last) * 1.06)
    axes.set_ylim(_vertical_range(result, curves))
    _draw_limits(axes, result, curves)
    _draw_paths(axes, curves)
    _draw_target(axes, result, curves)

    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    things = f"{noun(result).capitalize()}s"
    among = f"{population(result):,} {result.unit or ''}"
    axes.set_xlabel(label(f"{things} removed, of {among}", 72), **AS_TEXT)
    axes.set_ylabel(label(f"Estimate of {result.coef}", 48), **AS_TEXT)
    title = label(f"{things} needed to {goal(result)}: {_bracket(result)}", 72)
    axes.set_title(title, loc="left", **{**AS_TEXT, "fontsize": FONT_SIZE + 1})
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=FONT_SIZE - 1)
    return figure


def _bracket(result: PlainResult) -> str:
    if result.exact:
        return f"exactly {result.lower:,}"
    if result.upper is None:
        return f"at least {result.lower:,}"
    if not result.certificates:
        return f"at most {result.upper:,} (not certified)"
    return f"between {result.lower:,} and {result.upper:,}"


def _vertical_range(result: PlainResult, curves: Curves) -> tuple[float, float]:
    """From the estimate to the target. A path that leaps far past it may leave the frame."""
    values = [result.estimate, result.threshold or 0.0]
    for _, centre, half_width in curves.intervals:
        values += [centre - half_width, centre + half_width]
    span = max(values) - min(values) or 1.0
    end = result.witness.estimate if result.witness else None
    if end is not None:
        values.append(float(np.clip(end, min(values) - span, max(values) + span)))
    span = max(values) - min(values) or 1.0
    return min(values) - 0.12 * span, max(values) + 0.12 * span


def _draw_limits(axes: "Axes", result: PlainResult, curves: Curves) -> None:
    """Shade the estimates that no set of k rows can produce, and trace each method's limit."""
    if not curves.limits:
        return
    falls = result.estimate > (result.threshold or 0.0)
    far_edge = axes.get_ylim()[0 if falls else 1]
    best = _tightest(list(curves.limits.values()), falls)
    rows = np.arange(len(best))
    axes.plot(
        rows, best, color=PROVEN, linewidth=1.6, label="Certified envelope", marker=_dots(best)
    )
    axes.fill_between(
        rows, best, far_edge, color=PROVEN, alpha=0.16, linewidth=0, label="Proven out of reach"
    )
    for method, limit in curves.limits.items():
        if method in ("acre", "ohare") and not np.array_equal(limit, best):
            axes.plot(limit, ":", color=PROVEN, linewidth=1.2, label=f"{method_name(method)} alone")


def _tightest(limits: list[Floats], falls: bool) -> Floats:
    table = np.full((len(limits), max(map(len, limits))), np.nan)
    for line, limit in zip(table, limits, strict=True):
        line[: len(limit)] = limit
    best: Floats = np.nanmax(table, axis=0) if falls else np.nanmin(table, axis=0)
    return best


def _draw_paths(axes: "Axes", curves: Curves) -> None:
    for index, (method, path) in enumerate(curves.paths.items()):
        if index == 0:
            name = "Smallest set found"
            axes.plot(path, color=FOUND, linewidth=1.6, label=name, zorder=3, marker=_dots(path))
        else:
            colour, dashes = ALSO_FOUND[index - 1], _DASHES[index - 1]
            axes.plot(path, dashes, color=colour, linewidth=1.2, label=method_name(method))


def _draw_target(axes: "Axes", result: PlainResult, curves: Curves) -> None:
    name = None if result.threshold is None else "Threshold"
    axes.axhline(result.threshold or 0.0, color="black", linewidth=0.8, label=name)
    if result.certificates and not result.exact:
        end = result.upper or axes.get_xlim()[1]
        axes.axvspan(result.lower, end, color=OPEN, linewidth=0, zorder=0, label="Undecided")
    if result.certificates:
        axes.axvline(result.lower, color=PROVEN, linewidth=0.7, zorder=1)
    if result.upper is not None:
        axes.axvline(result.upper, color=FOUND, linewidth=0.7, zorder=1)
    if curves.intervals:
        rows, centres, half_widths = zip(*curves.intervals, strict=True)
        name = f"{100 * (1 - (result.options.alpha or 0)):g}% confidence interval"
        axes.errorbar(rows, centres, half_widths, fmt="none", color=NEUTRAL, capsize=3, label=name)
        axes.set_xlim(left=-0.03 * axes.get_xlim()[1])


def _dots(values: Floats) -> str:
    """Short curves show their points, since only whole numbers of rows can go."""
    return "." if len(values) <= _MOST_DOTS else ""
