"""What Stata's regression commands share: variables, qualifiers, weights and errors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robaudit._core.inference import VcovKind
from robaudit._language.algebra import Terms, distinct, identity
from robaudit._language.description import MARKER, Parsed, Program
from robaudit._language.expressions import parse_expression
from robaudit._language.formula import checked, read_cells
from robaudit._language.scope import Scope
from robaudit._language.splitting import refusal
from robaudit._language.stata.line import Line
from robaudit._language.stata.options import OptionList, abbreviates
from robaudit._language.stata.stored import with_stored_bases
from robaudit._language.stata.varlist import VarlistReader, as_numbers
from robaudit._language.syntax import (
    ROW_NUMBER,
    Arithmetic,
    Call,
    Constant,
    Expression,
    Formula,
    Term,
    all_of,
)
from robaudit._language.tokens import Cursor

_WEIGHTS = {"AWeights": "aw", "PWeights": "pw", "FWeights": "fw", "FREQuency": "fw"}
_KINDS: dict[str, VcovKind] = {
    **dict.fromkeys(["OLS", "UNadjusted", "CONVENTIONAL"], "iid"),
    "Robust": "hc1",
    "HC2": "hc2",
    "HC3": "hc3",
    "CLuster": "cluster",
}
_OTHER_ERRORS = "Use vce(robust) or vce(cluster id), or leave it out: the estimate is the same"


@dataclass(frozen=True)
class Errors:
    """The standard error that a command asks for. `robust` is hc1 here."""

    kind: VcovKind
    clusters: tuple[Term, ...]
    is_stated: bool


class StataCommand:
    """A family's module takes the options that it knows, and then calls `parsed`."""

    def __init__(self, name: str, line: Line, scope: Scope) -> None:
        self.name = name
        self.line = line
        self.scope = scope
        self.options = OptionList(line.options)
        self.weight = self._weight_kind()

    def cursor(self, text: str) -> Cursor:
        return Cursor(text, "command", self.scope)

    def groups(self, text: str) -> Terms:
        """Variables, or cells such as `a#b`, set apart by spaces."""
        cursor = self.cursor(text)
        reader = VarlistReader(cursor)
        groups = read_cells(cursor, reader)
        while cursor.peek().kind != "end":
            groups += read_cells(cursor, reader)
        return distinct(groups)

    def errors(self, *, ways: int = 1, has_leverage: bool = False) -> Errors:
        options, text = self.options, self.options.argument("CLuster")
        flags = ["Robust", "HC2", "HC3"] if has_leverage else ["Robust"]
        kinds = {_KINDS[flag] for flag in flags if options.flag(flag)}
        if (vce := options.argument("VCE")) is not None:
            word, *rest = vce.split(maxsplit=1) or [""]
            kind = next((kind for name, kind in _KINDS.items() if abbreviates(word, name)), None)
            is_known = kind in ("iid", "hc1", "cluster") or (kind and has_leverage)
            if not kind or not is_known or bool(rest) != (kind == "cluster") or "," in vce:
                raise refusal(f"vce({vce})", f"these errors are not computed. {_OTHER_ERRORS}")
            if rest and text is not None:
                raise refusal(f"vce({vce})", "the clusters are given twice")
            text, kinds = rest[0] if rest else text, kinds | {kind}
        if text is not None:
            kinds.add("cluster")
            kinds.discard("hc1")
        if len(kinds) > 1 or (kinds == {"iid"} and self.weight == "pw"):
            raise refusal(self.line.options, "the standard errors contradict each other")
        if kinds & {"hc2", "hc3"} and self.weight in ("aw", "pw"):
            problem = f"Stata's leverage under weights is not computed. {_OTHER_ERRORS}"
            raise refusal(self.line.options, problem)
        clusters = () if text is None else tuple(self.groups(text))
        if len(clusters) > ways:
            advice = "Use at most two" if ways > 1 else "For two, use reghdfe, ivreg2 or cgmreg"
            raise refusal(text or "", f"too many ways of clustering for {self.name}. {advice}")
        default: VcovKind = "hc1" if self.weight == "pw" else "iid"
        return Errors(next(iter(kinds), default), clusters, bool(kinds) or self.weight == "pw")

    def parsed(
        self,
        program: Program,
        errors: Errors,
        *,
        intercept: bool = True,
        effects: Sequence[Term] = (),
        slopes: Sequence[Term] = (),
        takes_instruments: bool = False,
    ) -> Parsed:
        self.options.finish(self.name)
        xi = OptionList((self.line.xi or "").removeprefix(","))
        xi.ignore("PREfix")
        omits = not xi.flag("NOOMIT")
        xi.finish("xi")
        formula = replace(
            self._formula(takes_instruments),
            intercept=intercept,
            effects=tuple(effects),
            slopes=tuple(slopes),
        )
        condition, weight = self.line.condition, self.line.weight
        where = None if condition is None else parse_expression(condition, "command", self.scope)
        return Parsed(
            checked(with_stored_bases(formula, self.scope.stored, omits=omits)),
            weights=weight and parse_expression(weight[1], "command", self.scope),
            where=all_of(where, _span(self.line.span)),
            clusters=errors.clusters,
            vcov=errors.kind,
            program=replace(program, name=program.name or self.name, language="stata"),
            states_errors=errors.is_stated,
            is_frequency=self.weight == "fw",
        )

    def rerun(self, also: str | None) -> str:
        """The command without the marked removals. `also` is a filter given beside it."""
        line, weight = self.line, self.line.weight
        conditions = [f"({text})" for text in (line.condition, also) if text]
        if weight and self.weight == "fw":
            weight = "fw", f"({weight[1]}) - {MARKER}"
        else:
            conditions.append(f"!{MARKER}")
        parts = [
            "" if line.xi is None else f"xi{line.xi}:",
            f"{line.command} {line.variables}",
            f"if {' & '.join(conditions)}" if conditions else "",
            f"in {line.span}" if line.span else "",
            f"[{weight[0]} = {weight[1]}]" if weight else "",
        ]
        head = " ".join(filter(None, parts))
        command = ", ".join(filter(None, [head, line.options])).replace("\n", " ")
        panel = self.scope.panel
        if not self.scope.is_panel_given:
            return command
        names = " ".join(filter(None, [panel.unit, panel.time]))
        delta = f", delta({panel.step:.15g})" if panel.step != 1 else ""
        return f"{'xtset' if panel.unit else 'tsset'} {names}{delta}\n{command}"

    def _weight_kind(self) -> str | None:
        if self.line.weight is None:
            return None
        word = self.line.weight[0]
        for pattern, kind in _WEIGHTS.items():
            if abbreviates(word, pattern):
                return kind
        if abbreviates(word, "Weights") and "hdfe" not in self.name:
            return "aw"
        raise refusal(f"[{word}=", "this kind of weight is not read. Write aw, pw or fw")

    def _formula(self, takes_instruments: bool) -> Formula:
        cursor = self.cursor(self.line.variables)
        reader = VarlistReader(cursor, has_xi=self.line.xi is not None)
        listed: Terms = []
        stages: list[Terms] = []
        while cursor.peek().kind != "end":
            first = cursor.peek()
            if reader.has_item() or not first.is_symbol("("):
                listed += reader.stata_item()
                is_grouped = first.is_symbol("(") and "#" not in cursor.since(first)
                if is_grouped and self.name == "regress":
                    raise cursor.error("regress reads these as instruments. Use ivregress", first)
            elif not takes_instruments or stages:
                problem = "give all instruments at once" if stages else "use ivregress or ivreghdfe"
                raise cursor.error(f"{self.name} takes no instruments here: {problem}")
            else:
                for opening in "(=":
                    cursor.expect(opening)
                    stages.append(distinct(map(as_numbers, reader.items())))
                cursor.expect(")")
                if not all(stages):
                    raise cursor.error("IV needs an endogenous regressor and an instrument", first)
        if not listed or len(listed[0]) > 1 or listed[0][0].kind == "factor":
            raise refusal(self.line.variables, "start with the outcome, which is one variable")
        outcome, exogenous = as_numbers(listed[0])[0], distinct(map(as_numbers, listed[1:]))
        endogenous, excluded = stages or ([], [])
        controls = set(map(identity, exogenous))
        excluded = [term for term in excluded if identity(term) not in controls]
        _check_levels([*exogenous, *endogenous, *excluded])
        return Formula(outcome, True, tuple(exogenous), (), tuple(endogenous), tuple(excluded))


def _check_levels(terms: Terms) -> None:
    """Stata joins the levels that are named of one variable, and may take one for its base."""
    named: dict[Expression, float | None] = {}
    for part in (part for term in terms for part in term if part.only is not None):
        if named.setdefault(part.expression, part.only) != part.only:
            raise refusal(
                part.text,
                f"several single levels of {part.name} are not read, since Stata may take one for "
                f"the base. Write i.{part.name}, or generate the indicators",
            )


def _span(text: str | None) -> Expression | None:
    """`in 5`, `in 1/100`, `in -10/l`."""
    if text is None:
        return None
    ends = [{"f": "1", "l": "-1"}.get(end.strip().lower(), end.strip()) for end in text.split("/")]
    if len(ends) > 2 or not all(re.fullmatch(r"-?[1-9][0-9]{0,9}", end) for end in ends):
        raise refusal(f"in {text}", "expected a range of rows, as in 1/100 or -10/l")
    first, last = (
        Constant(row) if row > 0 else Arithmetic(("+",), (Call("_N", ()), Constant(row + 1)))
        for row in (float(ends[0]), float(ends[-1]))
    )
    return Call("inrange", (ROW_NUMBER, first, last))
