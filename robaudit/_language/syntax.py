"""What a parsed expression and a parsed formula are made of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Constant:
    """None is the missing value."""

    value: float | str | None


@dataclass(frozen=True)
class Call:
    """A function of the allow-list, a comparison, or a logical operator."""

    function: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class Arithmetic:
    """Operators applied from left to right. A long sum stays flat, so nothing recurses deeply."""

    operators: tuple[str, ...]
    operands: tuple["Expression", ...]


Expression: TypeAlias = Name | Constant | Call | Arithmetic
ROW_NUMBER = Call("_n", ())
_ACROSS_ROWS = ("_n", "_N", "lag", "scale", "poly")


def names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Name):
        yield expression.name
    elif not isinstance(expression, Constant):
        for operand in expression.operands:
            yield from names_in(operand)


def uses_other_rows(expression: Expression) -> bool:
    """Whether a row's value can change when another row is deleted from the file."""
    if isinstance(expression, Name | Constant):
        return False
    if isinstance(expression, Call) and expression.function in _ACROSS_ROWS:
        return True
    return any(map(uses_other_rows, expression.operands))


def all_of(*conditions: Expression | None) -> Expression | None:
    given = tuple(filter(None, conditions))
    return Call("&", given) if len(given) > 1 else next(iter(given), None)


@dataclass(frozen=True)
class Position:
    """A level by its place in the order of levels, from 1."""

    place: float


# A factor's base level: by value, by place or by rule. "none" omits no level.
BaseRule: TypeAlias = Literal["first", "last", "freq", "none"]
Base: TypeAlias = Constant | Position | BaseRule


@dataclass(frozen=True)
class Variable:
    """One operand of a term.

    text: as written, such as `C(g)`. name: of what it is made from, such as `g`.
    kind: "auto" is a factor if the data hold text, and a number otherwise.
    base: a factor's base level; None if the formula does not say.
    references: levels to leave out whatever the other terms are, as fixest's `ref` does.
    only: the level whose indicator this is, as in `1.treat`.
    notation: whose it is, which settles rules and spellings. A bare name counts as R's.
    """

    expression: Expression
    text: str = field(compare=False)
    name: str = field(compare=False)
    kind: Literal["auto", "factor", "number"] = "auto"
    base: Base | None = None
    references: tuple[Constant, ...] = ()
    only: float | None = None
    notation: Literal["r", "fixest", "formulaic", "stata", "xi"] = field(default="r", compare=False)

    @property
    def stata(self) -> bool:
        return self.notation in ("stata", "xi")

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        # Term algebra hashes each variable thousands of times, and an expression can be long.
        return hash((self.expression, self.kind))


# A product of variables. One may repeat, as in `c.x#c.x`. The empty product is the intercept.
Term: TypeAlias = tuple[Variable, ...]


@dataclass(frozen=True)
class Formula:
    """Terms stand in the order written.

    effects: the groups after `|`.
    slopes: the products of a group and numbers after `|`, with a coefficient for every level.
    """

    outcome: Variable
    intercept: bool
    exogenous: tuple[Term, ...]
    effects: tuple[Term, ...]
    endogenous: tuple[Term, ...]
    instruments: tuple[Term, ...]
    slopes: tuple[Term, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.exogenous, *self.endogenous, *self.instruments, *self.effects, *self.slopes)

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The distinct variables of the right-hand side."""
        return tuple(dict.fromkeys(variable for term in self.terms for variable in term))

    @property
    def follows_r(self) -> bool:
        """Whether R's rules hold where programs disagree: nothing is in another's notation."""
        return all(part.notation in ("r", "fixest") for term in self.terms for part in term)


def term_text(term: Term) -> str:
    """A term as it was written."""
    if not any(variable.stata for variable in term):
        return ":".join(variable.text for variable in term) or "Intercept"
    return "#".join(variable.text for variable in term)
