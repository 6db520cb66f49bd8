"""The one description of a regression, which every formula and command is read into."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from robaudit._core.inference import Correction, VcovKind
from robaudit._language.syntax import Expression, Formula, Term, names_in

# The column that the code from --rows fills with the number of removals from each row.
MARKER = "removed_"

# How absorbed effects count towards K. docs/commands.md defines each.
Counting: TypeAlias = Literal[
    "rank", "unnested", "xtreg", "reghdfe", "ivreghdfe", "levels", "fixest", "felm", "felm exact"
]


@dataclass(frozen=True)
class Program:
    """Whose rules hold. The default is those of a bare formula.

    mends_variance: whether it alters a two-way covariance matrix with a negative eigenvalue.
    counts_weightless: whether rows of zero weight are part of its N.
    """

    name: str = ""
    language: Literal["stata", "r"] | None = None
    correction: Correction = field(default_factory=Correction)
    counting: Counting = "unnested"
    drops_singletons: bool = False
    mends_variance: bool = False
    counts_weightless: bool = False


@dataclass(frozen=True)
class Parsed:
    """clusters: for each way, the variables whose cells are the clusters.

    states_errors: whether the text chose the standard error, so that no option may choose another.
    is_frequency: whether the weights say how many observations each row stands for.
    crossed: felm's effects `a:b`, which are cells or slopes according to the columns' types.
    coef: the coefficient asked for, in a spelling that the model knows.
    rerun: the command that fits the same without the rows in `MARKER`; empty if there is none.
    """

    formula: Formula
    weights: Expression | None = None
    where: Expression | None = None
    clusters: tuple[Term, ...] = ()
    vcov: VcovKind = "iid"
    program: Program = Program()
    states_errors: bool = False
    is_frequency: bool = False
    crossed: tuple[Term, ...] = ()
    coef: str | None = None
    rerun: str = ""
    notes: tuple[str, ...] = ()

    def expressions(self) -> Iterator[Expression]:
        terms = ((self.formula.outcome,), self.formula.variables, *self.clusters, *self.crossed)
        yield from (variable.expression for term in terms for variable in term)
        yield from filter(None, [self.weights, self.where])

    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.expressions() for name in names_in(part)))
