"""A line of a do-file, cut into its command, variables, qualifiers and options."""

import re
from dataclasses import dataclass

from robaudit._language.splitting import STATA_QUOTED, masked, refusal

_COMMENT = re.compile(
    rf"({STATA_QUOTED})|/\*.*?(?:\*/|\Z)|(?<!\S)///(?:[^\n]*\n)?|(?<!\S)//[^\n]*|^[ \t]*\*[^\n]*\n",
    re.DOTALL,
)
_PREFIX = re.compile(
    r"""\s*(?:
    (?:qui(?:e|et|etl|etly)? | cap(?:t|tu|tur|ture)? | n(?:o|oi|ois|oisi|oisil|oisily)?)
        (?:\s*:|\s)
    | (?P<word>_?eststo|xi|version)\b(?P<rest>[^:~]*):
    )""",
    re.VERBOSE,
)
_MACRO = re.compile(r"`|\$[{\w]")
_QUALIFIER = re.compile(r"(?<![\w.#])(?:if|in)\b(?!\.)|\[§*\]")
_WEIGHT = re.compile(r"\[\s*([a-z]+)\s*=(?!=)(.*)\]", re.DOTALL)


@dataclass(frozen=True)
class Line:
    """xi: the options of that prefix, or None without it. weight: its kind and expression."""

    command: str
    xi: str | None
    variables: str
    condition: str | None
    span: str | None
    weight: tuple[str, str] | None
    options: str


def without_prefixes(text: str) -> tuple[str, str | None]:
    """From the command's name on, without comments, and the options of `xi:` if it is there."""
    text = text.replace("\r", "").strip()
    if text.startswith(". "):
        # A log breaks long lines anywhere, even inside a name.
        text = re.sub(r"(///[^\n]*\n)> |\n> ", r"\1", text[2:])
    text, xi, start = _COMMENT.sub(lambda found: found[1] or " ", text), None, 0
    while found := _PREFIX.match(text, start):
        start = found.end()
        if found["word"] == "xi":
            xi = found["rest"].strip()
    return text[start:].strip(), xi


def refuse_macros(text: str) -> None:
    if macro := _MACRO.search(text):
        raise refusal(
            text[macro.start() :],
            "this macro is not expanded. Write out what it holds, or run the regression in Stata "
            "and paste what display e(cmdline) prints",
        )


def read_line(text: str) -> Line:
    text, xi = without_prefixes(text)
    refuse_macros(f"{xi or ''} {text}")
    if "\n" in text and not text.endswith(";"):
        raise refusal(
            text.partition("\n")[2],
            "give one command. Join its lines with ///, or end it with ; as under #delimit",
        )
    text = text.removesuffix(";")
    mask = masked(text, STATA_QUOTED)
    if ";" in mask:
        raise refusal(text[mask.index(";") :], "give one command")
    end = mask.find(",") if "," in mask else len(text)
    marks = [
        found
        for found in _QUALIFIER.finditer(mask, 0, end)
        if found[0] in ("if", "in") or _WEIGHT.fullmatch(text, *found.span())
    ]
    parts: dict[str, str] = {}
    for found, stop in zip(marks, [*(mark.start() for mark in marks[1:]), end], strict=False):
        key, after = found[0] if found[0].isalpha() else "weight", text[found.end() : stop]
        if key in parts:
            raise refusal(text[found.start() :], f"a command has only one {key}")
        if key == "weight" and after.strip():
            raise refusal(after, "expected if, in or a comma after the weight")
        parts[key] = text[found.start() : found.end()] if key == "weight" else after.strip()
    command, *variables = text[: marks[0].start() if marks else end].split(maxsplit=1) or [""]
    weight = _WEIGHT.fullmatch(parts.get("weight", ""))
    return Line(
        command,
        xi,
        "".join(variables).strip(),
        parts.get("if"),
        parts.get("in"),
        (weight[1], weight[2].strip()) if weight else None,
        text[end + 1 :].strip(),
    )
