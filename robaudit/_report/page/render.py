"""Filling the templates. Every value is escaped there, and nothing is marked as safe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from robaudit._report import wording
from robaudit._report.escape import printable
from robaudit._report.page import words
from robaudit._report.page.figures import Easel
from robaudit._report.page.sections import Section
from robaudit._report.page.sets import show_set
from robaudit._report.page.verdict import standing, verdict_of
from robaudit._result.records import population
from robaudit._review.records import Answer, Missing
from robaudit._review.yardstick import COVERAGE, Yardstick
from robaudit._version import __version__


@dataclass(frozen=True)
class Checking:
    """How a reader checks the page. hashes: the SHA-256 of each data file, by its name."""

    command: str
    folder: str
    hashes: Mapping[str, str | None]


def render_page(
    sections: Sequence[Section], checking: Checking | None
) -> tuple[str, list[Missing]]:
    """The HTML, and why any figures could not be drawn."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=_plain,
    )
    easel = Easel()
    environment.filters.update(
        decimal=words.decimal,
        count="{:,}".format,
        squeezed=lambda text: " ".join(text.split()),
        file_name=lambda path: PurePath(path).name,
    )
    environment.tests.update(
        missing=lambda part: isinstance(part, Missing),
        answer=lambda part: isinstance(part, Answer),
        yardstick=lambda part: isinstance(part, Yardstick),
    )
    environment.globals.update(
        words=words,
        easel=easel,
        gate_verdict=wording.verdict,
        population=population,
        show_set=show_set,
        standing=standing,
        verdict_of=verdict_of,
        coverage=words.share(COVERAGE),
        version=__version__,
    )
    name = "regression.html" if sections[0].name is None else "paper.html"
    content = environment.get_template(name).render(sections=sections, checking=checking)
    return content, easel.undrawn


def _plain(value: object) -> object:
    """Control characters and marks that turn the direction of text are spelled out."""
    return printable(value) if type(value) is str else value
