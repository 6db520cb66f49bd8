"""Dropping collinear columns without changing what the audited coefficient means."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.demeaning import within
from robaudit._core.dependence import Dependence
from robaudit._data.wording import counted, listed
from robaudit._errors import InputError
from robaudit._model.design import DesignMatrix
from robaudit._model.dummies import is_dummy
from robaudit._model.model import Factor
from robaudit._model.rank import Collinearity

_CANCELLED = 1e-5


@dataclass(frozen=True)
class Identification:
    """dropped: places in the design.

    excused: those of them that only the coefficient's own columns explain.
    is_doubtful: whether a column or level seemed collinear, but was kept.
    counting_notes: on how redundant effects count, where no program has a rule for it.
    """

    dropped: frozenset[int]
    notes: tuple[str, ...]
    excused: frozenset[int]
    is_doubtful: bool
    counting_notes: tuple[str, ...]


def identify(
    design: DesignMatrix, weights: Floats, absorbed: Factor | None, coef: str
) -> Identification:
    """Drop each column that earlier ones explain, if the coefficient does not depend on which.

    It depends on that when its multipliers are not orthogonal to the dependence.
    """
    structure = design.structure
    absorber = structure.absorber(design.bucket, weights)
    buckets = int(np.count_nonzero(np.bincount(design.bucket + 1)[1:]))
    spanned = buckets if absorber is None else absorber.rank
    collinearity = Collinearity(design.matrix, design.bucket, weights, absorber)
    _check_rows(design, collinearity, spanned)
    controls = design.places("effect", "exogenous")
    found, spared = collinearity.dependences(controls + design.places("endogenous"), controls)
    if instruments := design.places("instrument"):
        first_stage, also_spared = collinearity.dependences(controls + instruments, controls)
        spared += [place for place in also_spared if place in instruments]
        found += [dependence for dependence in first_stage if dependence.column in instruments]
    dropped = frozenset(dependence.column for dependence in found)

    headings = design.headings
    multipliers = np.array([heading.multiplier for heading in headings])
    omitted: dict[str, list[str]] = {}
    notes, excused = [], set()
    for dependence in found:
        heading = headings[dependence.column]
        cause = _cause(design, dependence, absorbed)
        parts = np.append(multipliers[dependence.on] * dependence.multipliers, -heading.multiplier)
        if heading.role != "instrument" and abs(parts.sum()) > _CANCELLED * np.abs(parts).sum():
            notes.append(_excuse(design, dependence, coef, cause))
            excused.add(dependence.column)
        elif heading.role != "effect":
            omitted.setdefault(cause, []).append(heading.name)
    notes += [f"Dropped {listed(names)}: {cause}." for cause, names in omitted.items()]
    if spared:
        notes.append(
            f"Kept {listed([headings[place].name for place in spared])}: collinear with other "
            "columns over all rows together, but not in each row. Stata and R may omit such a "
            "column. Check for missing-value codes, huge values and extreme weights."
        )
    _check_instruments(design, dropped, notes)
    redundant = len(dropped.intersection(design.places("effect")))
    counting = []
    if redundant := redundant + max(buckets + structure.columns - spanned, 0):
        counting.append(
            f"The degrees of freedom leave out {counted(redundant, 'redundant fixed effect')}. "
            "fixest can count such effects, and then has a larger standard error."
        )
    if absorber is not None and not absorber.is_exact:
        counting.append(
            "The fixed effects overlap in too many ways to count them all. Those not found count "
            "as parameters, as in reghdfe, which can make the standard error slightly larger."
        )
    return Identification(dropped, tuple(notes), frozenset(excused), bool(spared), tuple(counting))


def _check_rows(design: DesignMatrix, collinearity: Collinearity, spanned: int) -> None:
    """`spanned` is the rank of the absorbed terms."""
    rows = len(design.bucket)
    regressors = design.places("effect", "exogenous", "endogenous")
    columns = spanned + len(regressors)
    if columns > rows and spanned + collinearity.rank(regressors) >= rows:
        raise InputError(
            f"The regression has {columns:,} columns but only {counted(rows, 'row')}. "
            "Use fewer controls and effects, or more rows."
        )


def _cause(design: DesignMatrix, dependence: Dependence, absorbed: Factor | None) -> str:
    """In words, what explains a column."""
    column = design.matrix[:, dependence.column]
    if not column.any():
        return "zero in every row used"
    if (column == column[0]).all():
        return "the same in every row used"
    own = design.headings[dependence.column]
    others = [design.headings[place] for place in dependence.on]
    # The name of a set of ready-made dummies would include the column itself.
    is_in_set = own.block is not None and not own.block.factors
    names = list(
        dict.fromkeys(o.name if is_in_set and o.family == own.family else o.family for o in others)
    )
    rest = column - design.matrix[:, dependence.on] @ dependence.multipliers
    in_buckets = within(rest[:, None], design.bucket, np.ones(len(rest)))
    if design.structure.names and np.abs(in_buckets).max() > _CANCELLED * np.ptp(column):
        terms = [*([absorbed.name] if absorbed else []), *design.structure.names]
        names = [f"the effects of {terms[0]}", *terms[1:], *names]
    elif absorbed is not None and (np.ptp(rest) > _CANCELLED * np.ptp(column) or not names):
        names = [f"the effects of {absorbed.name}", *(n for n in names if n != absorbed.name)]
    elif np.abs(rest).max() > _CANCELLED * np.ptp(column) or not names:
        names.append("the intercept")
    return f"collinear with {listed(names)}"


def _excuse(design: DesignMatrix, dependence: Dependence, coef: str, cause: str) -> str:
    """A note, where Stata and R would omit the same column as a matter of course. Else an error.

    That is so for a second copy of a regressor, and for the last of a set of dummies.
    """
    heading, column = design.headings[dependence.column], design.matrix[:, dependence.column]
    if heading.multiplier:
        raise InputError(
            f"The coefficient {coef} cannot be estimated: {heading.name} is {cause}. "
            "Remove what explains it, or choose another coefficient."
        )
    audited = [place for place in dependence.on if design.headings[place].multiplier]
    others = [design.matrix[:, place] for place in audited]
    is_number = heading.block is not None and not heading.block.factors
    if is_number and len(dependence.on) == 1 and np.array_equal(column, others[0]):
        return f"Dropped {heading.name}: it is a copy of {design.headings[audited[0]].name}."
    in_one_term = all(design.headings[place].family == heading.family for place in audited)
    in_one_set = all(is_dummy(other) and not (column * other).any() for other in others)
    if in_one_term or (is_number and is_dummy(column) and in_one_set):
        return (
            f"Dropped {heading.name}: {cause}. It becomes a base level, so {coef} is measured "
            "against it. Check that your own software omits the same column."
        )
    raise InputError(
        f"The coefficient {coef} cannot be estimated: {heading.family} is {cause}. "
        "Remove one of them, or choose another coefficient."
    )


def _check_instruments(design: DesignMatrix, dropped: frozenset[int], notes: list[str]) -> None:
    endogenous = len(set(design.places("endogenous")) - dropped)
    instruments = len(set(design.places("instrument")) - dropped)
    if instruments < endogenous:
        raise InputError(
            f"The regression has {counted(endogenous, 'endogenous regressor')} but "
            f"{counted(instruments, 'instrument')} apart from the controls. "
            + " ".join([*notes, "Add an instrument."])
        )
