"""A result for notebooks: HTML, and a DataFrame."""

import pandas as pd

from robaudit._report.escape import html_text
from robaudit._report.removal import describe_removal, removal_table
from robaudit._report.tables import Cells, bounds_table, stages_table
from robaudit._report.units import left_out_table, left_out_title
from robaudit._report.wording import bounds, facts, summary, verdict
from robaudit._result.records import PlainResult, population


def to_frame(result: PlainResult) -> pd.DataFrame:
    """One line for each method: bound, method, rows and percent."""
    lines = bounds(result)
    rows = pd.Series([line.rows for line in lines], dtype="Int64")
    return pd.DataFrame(
        {
            "bound": [line.kind for line in lines],
            "method": [line.method for line in lines],
            "rows": rows,
            "percent": 100 * rows / population(result),
        }
    )


def to_html(result: PlainResult) -> str:
    parts = [
        _table(Cells((), "ll", tuple(facts(result)))),
        _table(bounds_table(result)),
        f"<p><strong>{html_text(summary(result))}</strong></p>",
        _paragraph(verdict(result)),
    ]
    if stages := stages_table(result):
        parts.append(_table(stages))
    parts += [_paragraph(f"{item.message} Remedy: {item.remedy}") for item in result.explanation]
    if result.witness is not None:
        parts.append(_paragraph(" ".join(describe_removal(result, result.witness))))
        parts.append(_table(removal_table(result, result.witness)))
    if result.left_out:
        parts += [_paragraph(left_out_title(result)), _table(left_out_table(result))]
    parts += [_paragraph(f"Note: {note}") for note in result.notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _paragraph(text: str | None) -> str:
    return f"<p>{html_text(text)}</p>" if text else ""


def _table(cells: Cells) -> str:
    def line(tag: str, texts: tuple[str, ...]) -> str:
        sides = ("right" if side == "r" else "left" for side in cells.align)
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="text-align: {side}">{html_text(text)}</{tag}>'
                for text, side in zip(texts, sides, strict=True)
            )
        )

    head = f"<thead>{line('th', cells.header)}</thead>" if cells.header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in cells.body)}</tbody></table>"
