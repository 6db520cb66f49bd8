"""Keeping users' text as text in each output format."""

import html
import re
import unicodedata

_MARKDOWN = re.compile(r"[\\`*_\[\]<>|#~&$!^@]")
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        # After \\ or \midrule, a bracket or a star would be read as part of that command.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """One line, with control characters spelled out, so that no terminal acts on them."""
    if text.isprintable():
        return text
    return "".join(
        character.encode("unicode_escape").decode() if _is_control(character) else character
        for character in text
    )


def csv_cell(text: str) -> str:
    """A cell that no spreadsheet takes for a formula. Quoting is left to the csv module."""
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text):
        return "'" + text
    return text


def markdown(text: str) -> str:
    """Text for a cell of a Markdown table."""
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


def latex(text: str) -> str:
    """Text for a cell of a LaTeX table."""
    return printable(text).translate(_LATEX)


def html_text(text: str) -> str:
    """Text for a notebook. Dollar signs are set apart so that MathJax pairs none of them."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _is_control(character: str) -> bool:
    category = unicodedata.category(character)
    return category in ("Cc", "Cs", "Zl", "Zp") or character in _DIRECTION_MARKS
