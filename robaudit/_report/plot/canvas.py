"""What all figures share: colours, plain text, and the file formats."""

import importlib.util
import io
import re
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robaudit._errors import InputError
from robaudit._report.escape import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
PROVEN = "#0072B2"
FOUND = "#D55E00"
ALSO_FOUND = ("#E69F00", "#009E73")
NEUTRAL = "#555555"
OPEN = "#E4E4E4"

FONT_SIZE = 9
WIDTH = 6.5
# Keywords that keep a user's names from being read as mathematics.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": FONT_SIZE}

# No dates, so that the same result gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("Figures need matplotlib. Install it with: pip install matplotlib")


def check_plot(path: Path) -> None:
    """Refuse, before any work, a figure that could not be saved under this name."""
    if path.suffix[1:].lower() not in _METADATA:
        raise InputError(f"A plot's name must end in .png, .pdf or .svg, which {path} does not.")
    require_matplotlib()


def figure_bytes(figure: "Figure", path: Path, dpi: int = 300) -> bytes:
    """The figure in the format that the name asks for, with fonts embedded as journals want."""
    import matplotlib

    kind = path.suffix[1:].lower()
    content = io.BytesIO()
    with (
        matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "robaudit"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return content.getvalue()


def svg_text(figure: "Figure") -> str:
    """For a page. Letters stay text, so that a browser finds a font for any script."""
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none", "svg.image_inline": True}):
        text = figure_bytes(figure, Path("figure.svg"), dpi=200).decode()
    return re.sub("[\ufffe\uffff]", "\ufffd", text)


def new_axes(height: float, width: float = WIDTH) -> tuple["Figure", "Axes"]:
    """A figure as wide as a page's text, with one pair of plain axes."""
    require_matplotlib()
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        """Notebooks show a plain Figure only once pyplot has been used."""

        def _repr_png_(self) -> bytes:
            content = io.BytesIO()
            self.savefig(content, format="png", dpi=120)
            return content.getvalue()

    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=FONT_SIZE)
    return figure, axes


def label(text: str, width: int) -> str:
    """A user's text on at most two lines."""
    lines = textwrap.wrap(printable(text), width)
    return "\n".join(lines[:2]) + ("..." if len(lines) > 2 else "")
