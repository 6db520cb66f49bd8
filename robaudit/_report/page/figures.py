"""The page's figures. Each is narrow enough for a phone, and two stand side by side on paper."""

import base64
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from robaudit._audit.curves import Curves
from robaudit._report.page.words import aim, decimal, means, things
from robaudit._report.plot.canvas import FONT_SIZE, new_axes, svg_text
from robaudit._report.plot.envelope import draw_estimate
from robaudit._report.plot.partial import draw_partial
from robaudit._report.plot.statistic import draw_statistic
from robaudit._report.plot.yardstick import draw_yardstick
from robaudit._report.wording import summary, thing
from robaudit._review.records import Answer, Missing, Question, Review
from robaudit._review.schedule import attempt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 3.9


@dataclass(frozen=True)
class Picture:
    """image: a data URL. An SVG that is shown as an image can neither run nor fetch anything."""

    title: str
    image: str | Missing
    description: str = ""


@dataclass
class Easel:
    """undrawn: why figures whose content was there could not be drawn."""

    undrawn: list[Missing] = field(default_factory=list)

    def envelope(self, question: Question) -> Picture:
        title, answer = _title(question), question.answer
        if isinstance(answer, Missing):
            return Picture(title, answer)
        result, curves = answer.result, answer.curves
        if not isinstance(curves, Curves):
            return Picture(title, curves or Missing("It was not asked for."))
        if curves.statistic is None:
            draw = partial(draw_estimate, result=result, curves=curves, with_rivals=False)
        else:
            draw = partial(draw_statistic, result=result, curves=curves.statistic)
        what = "The estimate" if curves.statistic is None else "The t statistic"
        description = f"{what} against {thing(result)}s removed. {summary(result)}"
        return Picture(title, self._image(draw, 3.0), description)

    def yardstick(self, question: Question) -> Picture:
        title, answer = _title(question), question.answer
        if isinstance(answer, Missing):
            return Picture(title, answer)
        if isinstance(own := answer.yardstick, Missing | None):
            return Picture(title, own or Missing("It was not asked for."))
        draw = partial(draw_yardstick, yardstick=own, noun=thing(answer.result))
        description = (
            f"Simulated samples need {own.low:,} to {things(answer.result, own.high)}, and the "
            f"real data {own.real:,}."
        )
        return Picture(title, self._image(draw, 1.3), description)

    def partial_plot(self, review: Review, answer: Answer) -> Picture | None:
        """None if no set was found."""
        result, portrait = answer.result, answer.portrait
        if portrait is None or result.witness is None:
            return None
        title, after = "Partial regression, with the set marked", result.witness.estimate
        if isinstance(portrait, Missing):
            return Picture(title, portrait)
        if isinstance(everything := review.scatter, Missing):
            return Picture(title, everything)
        description = (
            f"The slope is {decimal(result.estimate)} with all rows, and {decimal(after)} without "
            "the set."
        )
        draw = partial(
            draw_partial,
            reading=review.reading,
            everything=everything,
            removed=portrait.scatter,
            after=after,
        )
        return Picture(title, self._image(draw, 3.0), description)

    def _image(self, draw: Callable[["Axes"], None], height: float) -> str | Missing:
        image = attempt(partial(_drawn, draw, height))
        if isinstance(image, Missing):
            self.undrawn.append(image)
        return image


def _title(question: Question) -> str:
    return f"{aim(question)}, by {means(question)}"


def _drawn(draw: Callable[["Axes"], None], height: float) -> str:
    import matplotlib.style

    # A user's own style, made for dark slides or for LaTeX, must not reach the page.
    with matplotlib.style.context(["default", {"hatch.linewidth": 0.7, "axes.linewidth": 0.6}]):
        figure, axes = new_axes(height, _WIDTH)
        draw(axes)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(
                loc="outside lower center", ncols=2, frameon=False, fontsize=FONT_SIZE - 0.5
            )
        content = svg_text(figure).encode()
    return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
