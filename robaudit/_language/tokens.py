"""Cutting a formula or filter into tokens, and errors that point at one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from robaudit._data.limits import MOST_CHARACTERS, MOST_NESTING
from robaudit._data.wording import listed, quoted
from robaudit._errors import InputError
from robaudit._language.scope import Scope

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""
    (?P<space>\s+|///)
    | (?P<name>i?b\(\#?\w+\)\.[\w.]* | (?:[0-9]+\.(?![eE][+-]?[0-9]) | \.)?[^\W\d][\w.]*)
    | (?P<number>{NUMBER})(?:L\b)?
    | `(?P<backticked>[^`]+)`
    | (?P<string>"[^"]*"|'[^']*')
    | (?P<symbol>%in%|%%|%/%|\*\*|\#\#|&&|\|\||[=!<>~]=|[-+*/^:~|&!<>=(),.\#\[\]?])
    """,
    re.VERBOSE,
)
# In a whole command a name holds no dot, and what stands before one is an operator: `L(1/2).`
_STATA_TOKEN = re.compile(
    rf"""
    (?P<space>\s+)
    | (?P<operator>[A-Za-z0-9](?:[A-Za-z0-9]|\((?:[-\w /\#]|\([0-9]+\)){{1,60}}\)){{0,24}}\.
        (?!(?<=[0-9]\.)[eE][+-][0-9])(?=[^\W\d]|[(*]|(?<=[^0-9]\.)[0-9]+\.[^\W\d]))
    | (?P<name>\.?[^\W\d]\w*)
    | (?P<number>{NUMBER})
    | (?P<string>"[^"]*")
    | (?P<symbol>\#\#|[=!<>~]=|[-+*/^~|&!<>=(),.\#\[\]?])
    """,
    re.VERBOSE,
)
_STRAY = {
    **dict.fromkeys("\"'", "this quote is never closed"),
    **dict.fromkeys("“”‘’–—−∼˜", "this is a typographic character. Type it again as plain text"),
    "`": "this quote is never closed. If it is a Stata macro, write out what it holds",
    "$": "write out what a Stata macro holds, and name a column without its data frame",
    ";": "give one formula or command",
    "{": "put arithmetic inside I(), as in I(x / 100)",
}


@dataclass(frozen=True)
class Token:
    """kind: name, backticked, operator, number, string, symbol or end. text: without quotes."""

    kind: str
    text: str
    start: int
    end: int

    def is_symbol(self, *symbols: str) -> bool:
        return self.kind == "symbol" and self.text in symbols


def check_length(text: str, subject: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The {subject} has {len(text):,} characters and the limit is {MOST_CHARACTERS:,}. "
            "Write sets of dummies as factors, and compute long expressions as columns."
        )


class Cursor:
    """A place among the tokens of a text. `subject` is what messages call the text."""

    def __init__(self, text: str, subject: str, scope: Scope | None = None) -> None:
        check_length(text, subject)
        self.scope = scope or Scope()
        self._text = text
        self._subject = subject
        self._tokens = list(self._scan())
        self._place = 0
        self._depth = 0

    def _scan(self) -> Iterator[Token]:
        pattern = _STATA_TOKEN if self.scope.dialect == "stata" else _TOKEN
        start = 0
        while start < len(self._text):
            match = pattern.match(self._text, start)
            if match is None or match.lastgroup is None:
                character = self._text[start]
                problem = _STRAY.get(
                    character,
                    f"{character!r} has no meaning here; put unusual names in `backticks`",
                )
                raise self.error(problem, Token("symbol", character, start, start + 1))
            kind = match.lastgroup
            if kind != "space":
                text = match[kind][1:-1] if kind == "string" else match[kind]
                yield Token(kind, text, start, match.end())
            start = match.end()
        yield Token("end", "", start, start)

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._place + ahead, len(self._tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self._place += token.kind != "end"
        return token

    def accept(self, *symbols: str) -> str:
        """Take the next token if it is one of these symbols or words. Empty if it is not."""
        token = self.peek()
        return (
            self.take().text if token.kind in ("symbol", "name") and token.text in symbols else ""
        )

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.error(f"expected {symbol!r}")

    def column(self, token: Token, name: str | None = None) -> str:
        """The column that a name stands for, which in Stata may be its start."""
        if name is None and token.kind != "name":
            raise self.error("expected a variable", token)
        name = name or token.text
        first, *others = self.scope.completions(name)
        if others:
            raise self.error(f"{name} may abbreviate {listed([first, *others])}. Write one", token)
        if first != name:
            self.scope.notes.append(f"There is no column {name}, so as in Stata it means {first}.")
        return first

    def is_touching(self) -> bool:
        """Whether no space lies between the last token taken and the next."""
        return self.peek().kind != "end" and self.peek().start == self.peek(-1).end

    def lies_ahead(self, *symbols: str, start: int = 0) -> bool:
        """Whether one of the symbols comes, outside inner brackets, before this bracket ends."""
        depth = 0
        for place in range(self._place + start, len(self._tokens)):
            token = self._tokens[place]
            depth += token.is_symbol("(", "[") - token.is_symbol(")", "]")
            if depth < 0:
                break
            if depth == 0 and token.is_symbol(*symbols):
                return True
        return False

    def since(self, first: Token) -> str:
        """The text from this token to the last one taken, on one line."""
        return " ".join(self._text[first.start : self.peek(-1).end].split())

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise self.error(
                f"it is nested more than {MOST_NESTING} deep; compute part of it as a column"
            )
        yield
        self._depth -= 1

    def error(self, problem: str, token: Token | None = None) -> InputError:
        token = token or self.peek()
        place = "its end" if token.kind == "end" else quoted(self._text[token.start :][:24])
        stop = "" if problem.endswith((".", "?")) else "."
        return InputError(f"In the {self._subject}, at {place}: {problem}{stop}")
