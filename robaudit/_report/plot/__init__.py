"""Figures. They use no pyplot state, and matplotlib is imported only to draw one."""

from robaudit._report.plot.brackets import plot_brackets
from robaudit._report.plot.canvas import check_plot, figure_bytes, require_matplotlib
from robaudit._report.plot.envelope import plot_envelope

__all__ = ["check_plot", "figure_bytes", "plot_brackets", "plot_envelope", "require_matplotlib"]
