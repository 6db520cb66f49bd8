"""What R's regression calls share: their arguments, the data, the subset and the weights."""

import re
from collections.abc import Sequence
from dataclasses import replace

from robaudit._language.algebra import Terms, distinct
from robaudit._language.description import MARKER, Parsed, Program
from robaudit._language.expressions import parse_expression
from robaudit._language.formula import parse_formula, read_cells
from robaudit._language.functions import LOGICAL
from robaudit._language.scope import Panel, Scope
from robaudit._language.splitting import R_QUOTED, masked, refusal, split
from robaudit._language.syntax import (
    Call,
    Expression,
    Formula,
    Name,
    Term,
    Variable,
    all_of,
    uses_other_rows,
)
from robaudit._language.terms import TermReader
from robaudit._language.tokens import Cursor

NAME = r"(?:[^\W\d_]|\.)[\w.]*"
_NAMED = re.compile(rf"({NAME})\s*=(?!=)\s*(.*)", re.DOTALL)
_TEXT = re.compile(r""""([^"]*)"|'([^']*)'""")
_COLUMN_OF = re.compile(rf"{R_QUOTED}|(?<![\w.])({NAME})\$")
_LITERAL = re.compile(r"""[\w.+-]+|"[\w. ]*"|'[\w. ]*'""")
_FILTERS = (
    re.compile(rf"(?:subset|(?:dplyr::)?filter)\(\s*({NAME})\s*,(.*)\)", re.DOTALL),
    re.compile(rf"({NAME})\s*(?:%>%|\|>)\s*(?:subset|(?:dplyr::)?filter)\((.*)\)", re.DOTALL),
    re.compile(rf"({NAME})\[(.*),\s*\]", re.DOTALL),
)
_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")
_OMITS_MISSING = ("na.omit", "na.exclude")


class RCall:
    """A family's module takes the arguments that it knows, and then calls `parsed`.

    formals: the function's arguments in order, by which R matches positions and abbreviations.
    """

    def __init__(self, name: str, inside: str, formals: Sequence[str], scope: Scope) -> None:
        self.name = name
        self.scope = scope
        self._frames: set[str] = set()
        self._left = _matched(split(_COLUMN_OF.sub(self._bare, inside), ",", R_QUOTED), formals)
        self._given = dict(self._left)
        self._conditions = self._data()
        self._is_cut_first = bool(self._conditions)
        self._conditions += filter(None, [self.take("subset")])
        self.formula = _formula(self.take(formals[0]))

    def take(self, name: str) -> str | None:
        value = self._left.pop(name, None)
        return None if value == "NULL" else value

    def choice(self, name: str, known: Sequence[str], advice: str) -> str | None:
        """An argument that is one of these words in quotes."""
        value = self.take(name)
        if value is not None and (not _TEXT.fullmatch(value) or value[1:-1] not in known):
            raise refusal(f"{name} = {value}", f"this is not supported. {advice}")
        return value and value[1:-1]

    def ignore(self, names: str) -> None:
        """Arguments that change only what is printed or stored, if they are plain values."""
        for name in names.split():
            if _LITERAL.fullmatch(self._left.get(name, "")):
                del self._left[name], self._given[name]

    def parts(self) -> list[str]:
        """The outcome, and then what stands between the bars."""
        outcome, *rest = split(self.formula, "~", R_QUOTED)
        return [outcome, *split("~".join(rest), r"\|", R_QUOTED)]

    def terms(self, outcome: str, right: str) -> Formula:
        return parse_formula(f"{outcome} ~ {right}", self.scope)

    def groups(self, text: str) -> Terms:
        """`g`, `~a + b^c`, `"g"` or `c("a", "b")`."""
        if names := strings(text):
            return [(Variable(Name(name), name, name, "factor"),) for name in names]
        cursor = Cursor(text.removeprefix("~"), "command", self.scope)
        reader = TermReader(cursor, self.scope.columns)
        groups = read_cells(cursor, reader)
        while cursor.accept("+"):
            groups += read_cells(cursor, reader)
        if cursor.peek().kind != "end":
            raise cursor.error("expected columns joined by +")
        return distinct(groups)

    def clusters(self, text: str, ways: int = 2) -> tuple[Term, ...]:
        clusters = self.groups(text)
        if len(clusters) > ways:
            raise refusal(text, f"too many ways of clustering for {self.name}. Use at most {ways}")
        return tuple(clusters)

    def set_panel(self, names: Sequence[str], argument: str) -> None:
        panel, given = Panel(names[0], names[1] if len(names) > 1 else None), self.scope.panel
        if self.scope.is_panel_given and panel not in (given, replace(given, time=None)):
            raise refusal(argument, "this contradicts the option panel. Give only one")
        if panel.time is not None or not self.scope.is_panel_given:
            self.scope.panel = panel

    def parsed(self, formula: Formula, program: Program, *, cuts_first: bool = False) -> Parsed:
        """`cuts_first`: `subset` may take effect before functions of several rows are computed."""
        weights = self.take("weights")
        if (missing := self.take("na.action")) and missing.strip("\"'") not in _OMITS_MISSING:
            raise refusal(f"na.action = {missing}", "this is not supported. Use na.omit")
        for name, value in self._left.items():
            raise refusal(
                f"{name} = {value}",
                f"robaudit does not know this argument of {self.name}, and it could change the "
                "fit. If it changes only the display, leave it out",
            )
        conditions = [self._condition(text) for text in self._conditions]
        # R's model frame holds every variable of the formula, and loses the rows where one is NA.
        used = {part.expression for part in formula.variables}
        unused = tuple(dict.fromkeys(part for part in self.scope.subtracted if part not in used))
        complete = Call("!", (Call("missing", unused),)) if unused else None
        if unused and self.name == "feols":
            raise refusal(self.formula, "leave out the terms that are subtracted")
        parsed = Parsed(
            formula,
            weights=None
            if weights is None
            else parse_expression(weights.removeprefix("~"), "command", self.scope),
            where=all_of(*conditions, complete),
            program=replace(program, name=program.name or self.name, language="r"),
        )
        is_cut = self._is_cut_first or (cuts_first and conditions)
        if is_cut and any(map(uses_other_rows, parsed.expressions())):
            raise refusal(
                self._conditions[0],
                "R may drop these rows before it computes lags, scale() and poly(). Save the "
                "subset as a file, or to drop them afterwards, give the condition as the filter",
            )
        return parsed

    def rerun(self, also: str | None) -> str:
        """The call on `df` without the marked rows. `also` is a filter given beside it."""
        given = {**self._given, "data": "df"}
        kept = " & ".join([*(f"({text})" for text in [*self._conditions, also] if text), "!"])
        given.pop("subset", None)
        if self.scope.others is not None and _DOT.search(self.formula):
            given["formula"] = f"{self.formula} - {MARKER}"
        if self.name == "feols":
            # fixest drops the rows of zero weight once it has computed the lags.
            weights = given.get("weights", "1").removeprefix("~")
            given["weights"] = f"~I(({weights}) * ({kept}{MARKER}))"
        elif self.name == "plm" and kept != "!":
            # plm would test the conditions only once it has turned its index into factors.
            given["data"] = f"transform(df, {MARKER} = !({kept}{MARKER}))"
            given["subset"] = f"!{MARKER}"
        else:
            given["subset"] = kept + MARKER
        panel = self.scope.panel
        argument = {"feols": "panel.id", "plm": "index"}.get(self.name)
        if argument and self.scope.is_panel_given:
            given[argument] = f"c({', '.join(map(repr, filter(None, [panel.unit, panel.time])))})"
        arguments = ", ".join(f"{name} = {value}" for name, value in given.items())
        return f"{self.name}({arguments})".replace("\n", " ")

    def _condition(self, text: str) -> Expression:
        condition = parse_expression(text, "command", self.scope)
        is_test = isinstance(condition, Call) and condition.function in ("inrange", *LOGICAL)
        return condition if is_test else Call("logical", (condition,))

    def _bare(self, found: re.Match[str]) -> str:
        """`df$x` as `x`."""
        if found[1] is None:
            return found[0]
        self._frames.add(found[1])
        return ""

    def _data(self) -> list[str]:
        """The conditions in `data = subset(df, …)` and its like."""
        text, conditions = self.take("data"), []
        if text is not None:
            found = next(filter(None, (pattern.fullmatch(text) for pattern in _FILTERS)), None)
            is_one_step = found and masked(text, R_QUOTED).count("§)") <= 1
            if found and is_one_step:
                conditions = split(found[2], ",", R_QUOTED)
            is_filter = "filter" in masked(text, R_QUOTED) or len(conditions) == 1
            if not (re.fullmatch(NAME, text) or (conditions and is_filter)):
                raise refusal(text, "data is not prepared here. Save the table that this makes")
            if "[§" in masked(text, R_QUOTED) and not re.search(r"[=<>!]|%in%", conditions[0]):
                raise refusal(text, "only a comparison may choose the rows, as in df[df$x > 0, ]")
            self._frames.add(found[1] if found else text)
        if len(self._frames) > 1:
            frames = " and ".join(sorted(self._frames)[:2])
            raise refusal(self.name, f"it uses two data frames, {frames}. Join them in one file")
        return conditions


def strings(text: str) -> list[str]:
    """The texts of `"a"` or `c("a", "b")`; none if it is anything else."""
    vector = re.fullmatch(r"c\((.*)\)", text, re.DOTALL)
    parts = split(vector[1], ",", R_QUOTED) if vector else [text]
    return [part[1:-1] for part in parts] if all(map(_TEXT.fullmatch, parts)) else []


def _formula(text: str | None) -> str:
    wrapped = re.fullmatch(r"(?:as\.)?formula\((.*)\)", text or "", re.DOTALL)
    formula = wrapped[1].strip() if wrapped else text or ""
    formula = formula[1:-1] if _TEXT.fullmatch(formula) else formula
    if "~" not in masked(formula, R_QUOTED):
        raise refusal(formula, "write the formula itself in the call, as in y ~ x")
    return formula


def _matched(arguments: Sequence[str], formals: Sequence[str]) -> dict[str, str]:
    """As R matches them: whole names, then unique starts of names, then positions."""
    matched, positional = {}, []
    for argument in filter(None, arguments):
        if not (found := _NAMED.fullmatch(argument)):
            positional.append(argument)
            continue
        meant = [name for name in formals if name.startswith(found[1])]
        name = meant[0] if len(meant) == 1 else found[1]
        if name in matched or not found[2]:
            raise refusal(argument, "this argument is given twice, or has no value")
        matched[name] = found[2]
    free = [name for name in formals if name not in matched]
    if len(positional) > len(free):
        raise refusal(positional[len(free)], "give this argument by its name")
    return dict(zip(free, positional, strict=False)) | matched
