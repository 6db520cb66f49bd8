"""Checks and notes on what in a regression may surprise its author."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robaudit._core.arrays import group_sums
from robaudit._core.fit import Fit
from robaudit._core.inference import Correction, Vcov
from robaudit._core.singletons import without_singletons
from robaudit._data.cells import MISSING_WORDS
from robaudit._data.wording import counted, listed, quoted
from robaudit._errors import InputError
from robaudit._language.syntax import Formula, Variable, term_text
from robaudit._model.coding import TermBlock
from robaudit._model.coefficient import Coefficient
from robaudit._model.levels import Variables
from robaudit._model.model import Factor
from robaudit._model.sample import EstimationSample, unspanned_logicals

_WEAK_F = 10
_PERFECT = 1e-10


def singleton_notes(factors: Sequence[Factor], *, is_command: bool) -> Iterator[str]:
    """A note on rows that are alone in a level, or an error if all rows are."""
    alone = {factor.name: (np.bincount(factor.codes) == 1)[factor.codes] for factor in factors}
    names = [name for name, rows in alone.items() if rows.any()]
    for name in names:
        if alone[name].all():
            raise InputError(
                f"Every row is alone in its level of {name}, so those effects explain everything. "
                "If it is a continuous variable, make it a regressor and not a factor."
            )
    if names and not is_command:
        everything = np.ones(len(factors[0].codes), dtype=bool)
        count = int(np.sum(~without_singletons([factor.codes for factor in factors], everything)))
        at_once = np.any(list(alone.values()), axis=0).sum()
        later = " or left so by the others" * bool(count > at_once)
        yield (
            f"Kept {counted(count, 'singleton row')}, alone in a level of {listed(names)}"
            f"{later}. reghdfe drops such rows, which changes N and the standard error but not "
            "the estimate."
        )


def level_notes(
    sample: EstimationSample, variables: Variables, coefficient: Coefficient
) -> Iterator[str]:
    """How the variables that are factors were read."""
    for variable, levels in variables.levels.items():
        name, column = variable.name, sample.values[variable]
        if variable.kind == "auto":
            size = counted(len(levels.spellings), "level")
            yield f"{name} holds text or categories, so it is a factor of {size}."
        if levels.rival is not None:
            base, rival = (quoted(levels.spellings[level]) for level in (levels.base, levels.rival))
            yield (
                f"Programs sort {name} differently: its base level is {base} here, and {rival} in "
                f"some. To choose, write C({name}, Treatment({rival}))."
            )
        if column.text is None:
            if (variables.numbers(variable) % 1).any():
                yield f"{name} has fractional values. Each of them is a level of its own."
            continue
        if column.numbers is not None:
            distinct = len(np.unique(variables.numbers(variable)))
            if distinct < len(levels.spellings):
                yield (
                    f"{name} has {len(levels.spellings):,} levels as spelled, but {distinct:,} as "
                    f"numbers, where 01 equals 1. To merge them, use real({name})."
                )
        for word in sorted(MISSING_WORDS.intersection(levels.spellings)):
            count = np.count_nonzero(levels.factor.codes == levels.spellings.index(word))
            yield (
                f"{quoted(word)} in {name} is read as a level, with {counted(int(count), 'row')}. "
                f'If it stands for a missing value, filter with {name} != "{word}".'
            )
    for block, _ in coefficient.multipliers:
        for place, variable in enumerate(block.factors):
            levels = variables.levels[variable]
            if levels.base not in block.levels[:, place]:
                labels = [levels.factor.labels[level] for level in levels.omitted]
                yield f"The base level of {variable.name} is {listed(labels)}."


def coding_notes(
    formula: Formula, sample: EstimationSample, blocks: Sequence[TermBlock]
) -> Iterator[str]:
    """Terms that R and the other programs turn into different regressions."""
    if formula.slopes and formula.intercept and not formula.effects:
        yield (
            "Only slopes are absorbed, so the regression keeps its intercept. To fit none, as "
            "reghdfe does, start with y ~ 0 +."
        )
    for block in blocks:
        if block.is_cut_by_r:
            yield (
                f"As in R, {term_text(block.term)} has no column for a base level, because the "
                "rest of it is part of an earlier product. Stata and formulaic would fit one; for "
                "that, write the factor with C()."
            )
    for variable, term in unspanned_logicals(formula, sample.values).items():
        place = f"In {term_text(term)}" if len(term) > 1 else "Without an intercept"
        yield (
            f"{place}, {variable.text} counts as 1 or 0. R would also fit a column for "
            "where it is false; for that, put it in factor()."
        )


def check_outcome(fitted: Fit, outcome: Variable, absorbed: Factor | None) -> Iterator[str]:
    """A note on a perfect fit, or an error if the absorbed effects alone give one."""
    if absorbed is not None and fitted.lengths[0] == 0:
        raise InputError(
            f"The outcome {outcome.text} does not vary within the levels of {absorbed.name}, so "
            "nothing is left to explain. Remove those effects, or choose another outcome."
        )
    if np.linalg.norm(fitted.residuals) <= _PERFECT * fitted.lengths[0]:
        yield "The fit is perfect: every residual is zero, up to rounding."


def first_stage_notes(fitted: Fit, names: Sequence[str], vcov: Vcov) -> Iterator[str]:
    """Weak instruments. `names` are the fit's instrumented regressors, in its order."""
    instruments = np.linalg.qr(fitted.partialled[:, 1 + len(names) :])[0]
    rows, count = instruments.shape
    counts = vcov.counts(np.ones(rows, dtype=bool), fitted.projection.rank + count)
    # Programs correct the first stage for a small sample, whatever they do in the second.
    kind = vcov.kind if vcov.kind in ("iid", "cluster") else "hc1"
    scales = replace(vcov, kind=kind, correction=Correction()).scales(counts)[:, 0]
    for name, regressor in zip(names, fitted.partialled.T[1:], strict=False):
        slopes = instruments.T @ regressor
        residuals = regressor - instruments @ slopes
        if np.isnan(scales).any() or residuals @ residuals <= _PERFECT * (regressor @ regressor):
            continue
        scores = instruments * residuals[:, None]
        if vcov.kind == "iid":
            terms = [np.eye(count) * (residuals @ residuals) / rows]
        else:
            sums = [group_sums(codes, scores, int(codes.max()) + 1) for codes in vcov.groupings]
            terms = [part.T @ part for part in sums or [scores]]
        variance = np.tensordot(scales, terms, axes=1)
        statistic = slopes @ np.linalg.pinv(variance, hermitian=True) @ slopes / count
        if statistic < _WEAK_F:
            yield (
                f"The first stage for {name} is weak: F = {statistic:.3g}, below {_WEAK_F}. "
                "Few rows may be enough to change its sign, and with it the estimate's."
            )
