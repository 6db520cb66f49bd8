"""Sums and products of terms.

R's operators are formulaic's. It is handed terms of numbered stand-ins and never the user's text,
so nothing can reach its `eval`.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

from robaudit._data.limits import MOST_INTERACTED, MOST_TERMS
from robaudit._errors import InputError
from robaudit._language.syntax import Term, Variable

Terms: TypeAlias = list[Term]


def identity(term: Term) -> frozenset[tuple[Variable, int]]:
    """What two spellings of one product, such as `a:b` and `b:a`, have in common."""
    return frozenset(Counter(term).items())


def distinct(terms: Iterable[Term]) -> Terms:
    """The terms in order, each once."""
    kept: dict[frozenset[tuple[Variable, int]], Term] = {}
    for term in terms:
        if len(term) > MOST_INTERACTED:
            raise InputError(
                f"A term of the formula interacts more than {MOST_INTERACTED} variables, which is "
                "the limit. Compute part of the product as a column."
            )
        kept.setdefault(identity(term), term)
        check_terms(len(kept))
    return list(kept.values())


def check_terms(count: int) -> None:
    if count > MOST_TERMS:
        raise InputError(
            f"The formula expands to more than {MOST_TERMS:,} terms, which is the limit. "
            "Use fewer interactions, and write sets of dummies as factors."
        )


def r_product(operator: str, left: Terms, right: Terms) -> Terms:
    """`*`, `:` or `/`, under which a variable times itself is itself."""
    from formulaic.parser import DefaultOperatorResolver, types

    stand_ins: dict[tuple[Variable, int], int] = {}

    def converted(term: Term) -> Any:
        repeats = [(variable, term[:place].count(variable)) for place, variable in enumerate(term)]
        numbers = [stand_ins.setdefault(repeat, len(stand_ins)) for repeat in repeats]
        return types.Term([types.Factor(str(number)) for number in numbers])

    sides = [types.OrderedSet(map(converted, side)) for side in (left, right)]
    product: Any = DefaultOperatorResolver().operator_table[operator][0].to_terms(*sides)
    variables = [variable for variable, _ in stand_ins]
    return distinct(tuple(variables[int(part.expr)] for part in term.factors) for term in product)


def stata_product(operator: str, left: Terms, right: Terms) -> Terms:
    """`#`, or `##` with both sides as well. A number times itself is its square."""
    products = [
        (*first, *(part for part in second if part.kind != "factor" or part not in first))
        for first in left
        for second in right
    ]
    return distinct(products if operator == "#" else [*left, *right, *products])
