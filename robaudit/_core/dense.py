"""A sign problem in the form that methods need which know only buckets and dense controls."""

from dataclasses import replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from robaudit._core.fit import error_share
from robaudit._core.problem import SignProblem
from robaudit._core.projection import Projection, project
from robaudit._core.regression import Regression
from robaudit._errors import InputError

if TYPE_CHECKING:
    from robaudit._core.absorber import Absorber

# Beyond these, making the columns orthonormal would take more than a second or two.
MOST_DENSE_COLUMNS = 600
_MOST_PRODUCTS = 5e9
# The limits for a method that is asked for by name.
_MOST_COLUMNS = 5_000
_MOST_CELLS = 500_000_000

# The problems of one fit share a projection, and so share its dense form.
_FORMS: "WeakKeyDictionary[Absorber, tuple[Regression, Projection]]" = WeakKeyDictionary()


def dense_width(projection: Projection) -> int:
    """The number of controls once the slopes and effects are among them."""
    return projection.rank - projection.buckets + int((projection.unit == 0).any())


def is_quickly_dense(projection: Projection) -> bool:
    """Whether nothing needs to be expanded, or that is quick."""
    width = dense_width(projection)
    is_small = width <= MOST_DENSE_COLUMNS and len(projection.unit) * width**2 <= _MOST_PRODUCTS
    return projection.absorber is None or is_small


def require_dense_form(projection: Projection, method: str) -> None:
    """Refuses a method that was asked for by name, if its columns would be too many."""
    width, absorber = dense_width(projection), projection.absorber
    if absorber is None:
        return
    if not absorber.is_exact or width > _MOST_COLUMNS or width * len(projection.unit) > _MOST_CELLS:
        raise InputError(
            f"The method {method} needs a column for every level beside one factor, and "
            f"{width:,} columns of {len(projection.unit):,} rows are too many. Use the method auto."
        )


def dense_problem(problem: SignProblem) -> SignProblem:
    """The same problem with nothing absorbed but the buckets. The caller has checked its size.

    Should the two forms disagree on the rank, the margin is ∞.
    """
    absorber = problem.projection.absorber
    if absorber is None:
        return problem
    if absorber not in _FORMS:
        regression = problem.regression.dense()
        _FORMS[absorber] = regression, project(regression)
    regression, projection = _FORMS[absorber]
    a, b = np.ascontiguousarray(projection.residualise(np.column_stack([problem.a, problem.b])).T)
    share = error_share(projection)
    moved = (2 + share) * share * np.linalg.norm(problem.a) * np.linalg.norm(problem.b)
    margin = problem.margin + float(moved)
    if projection.rank != problem.projection.rank:
        margin = np.inf
    return replace(problem, a=a, b=b, projection=projection, margin=margin, regression=regression)
