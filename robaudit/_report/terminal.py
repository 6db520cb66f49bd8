"""A result for the terminal. Users' text goes in as `Text`, so none of it is read as markup."""

from collections.abc import Iterator

from rich import box
from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from robaudit._report.escape import printable
from robaudit._report.removal import describe_removal, removal_code, removal_table
from robaudit._report.tables import Cells, bounds_table, stages_table
from robaudit._report.units import left_out_table, left_out_title, unit_hint
from robaudit._report.wording import facts, summary, verdict
from robaudit._result.records import PlainResult, Witness

_GATE_STYLES = {"certified": "bold green", "refuted": "bold red", "undecided": "bold yellow"}
# The longest list that is printed as code, unless or when the user asked about the rows.
_CODE_ROWS = 150
_CODE_ROWS_ASKED = 1000


def render(result: PlainResult) -> RenderableType:
    """Everything but the code that drops the rows, which must not be wrapped."""
    blank = Text()
    return Group(*[part for block in _blocks(result) for part in (blank, block)][1:])


def drop_code(witness: Witness, *, asked: bool) -> str:
    """The Stata and R code, or where to get it if it would flood the screen."""
    if len(witness.lines or witness.rows) > (_CODE_ROWS_ASKED if asked else _CODE_ROWS):
        return "\nFor code that drops these rows, add --rows drop.do (Stata) or --rows drop.R.\n"
    stata, r = (removal_code(witness, language) for language in ("stata", "r"))
    return (
        f"\nTo drop them in Stata, straight after loading the file:\n{stata}"
        f"\nIn R, with the file as df:\n{r}"
    )


def _blocks(result: PlainResult) -> Iterator[RenderableType]:
    header = Table.grid(padding=(0, 2))
    header.add_column(style="bold", no_wrap=True)
    header.add_column(overflow="fold")
    for label, value in facts(result):
        header.add_row(label, _text(value))
    yield header
    yield draw_table(bounds_table(result), lead=True)
    yield _text(summary(result), "bold")
    if result.gate is not None:
        yield _text(verdict(result) or "", _GATE_STYLES[result.gate.status])
    if stages := stages_table(result):
        yield draw_table(stages)
    for index, finding in enumerate(result.explanation):
        title = [] if index else [_text("What limits the certificate", "bold")]
        remedy = Padding(_text(f"Remedy: {finding.remedy}"), (0, 0, 0, 2))
        yield Group(*title, _text(finding.message), remedy)
    if result.witness is not None:
        sentences = describe_removal(result, result.witness)
        yield Group(
            _text("The removal set, most influential first", "bold"), *map(_text, sentences)
        )
        yield draw_table(removal_table(result, result.witness))
    if result.left_out:
        yield Group(_text(left_out_title(result), "bold"), draw_table(left_out_table(result)))
    if hint := unit_hint(result):
        yield _text(hint)


def draw_table(cells: Cells, *, lead: bool = False) -> Table:
    """With `lead`, the rows that have a label in the first column stand out."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, side in zip(cells.header, cells.align, strict=True):
        table.add_column(_text(name), justify="right" if side == "r" else "left", overflow="fold")
    for row in cells.body:
        table.add_row(*map(_text, row), style="bold" if lead and row[0] else None)
    return table


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style, overflow="fold")
