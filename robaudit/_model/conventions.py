"""A program's conventions in words, and notes on where another program would differ."""

from collections.abc import Iterator, Sequence

import numpy as np

from robaudit._core.arrays import group_sums
from robaudit._core.fit import Fit
from robaudit._core.inference import Vcov
from robaudit._errors import InputError
from robaudit._language.description import Parsed
from robaudit._language.syntax import Formula, uses_other_rows
from robaudit._model.coefficient import Coefficient
from robaudit._model.levels import Variables
from robaudit._model.model import Factor
from robaudit._result.records import Rerun

AS_INSTRUMENT = "ivreg would take it for an instrument"


def describe_convention(parsed: Parsed, vcov: Vcov, fitted: Fit) -> str | None:
    """The small-sample factor and the test of a whole command."""
    return f"{parsed.program.name}: {describe_test(vcov, fitted)}" if parsed.program.name else None


def describe_test(vcov: Vcov, fitted: Fit) -> str:
    counts = vcov.counts(np.ones(len(fitted.residuals), dtype=bool), fitted.rank)
    factors, sizes = [], []
    if vcov.clusters and vcov.correction.clusters != "none":
        groups = [f"{int(count[0]):,}" for count in counts.groups]
        least = groups[int(np.argmin(counts.groups))]
        factors.append("G/(G-1)")
        sizes.append(f"G = {' / '.join(groups) if vcov.correction.clusters == 'each' else least}")
    if vcov.correction.rows and vcov.kind in ("iid", "hc1", "cluster"):
        factors.append("(N-1)/(N-K)" if vcov.clusters else "N/(N-K)")
        sizes.append(f"K = {int(vcov.parameters(counts)[0]):,}")
    factor = f"factor {' x '.join(factors)}, {', '.join(sizes)}" if factors else "no further factor"
    degrees = vcov.degrees(counts)[0]
    test = "normal test" if np.isinf(degrees) else f"t({int(degrees):,}) test"
    return f"{factor}; {test}"


def rerun_of(parsed: Parsed) -> Rerun | None:
    """None if deleting the rows from the file is what a removal means."""
    if not parsed.is_frequency and not any(map(uses_other_rows, parsed.expressions())):
        return None
    return Rerun(parsed.program.language, parsed.rerun or None)


def mending_notes(parsed: Parsed, vcov: Vcov, fitted: Fit) -> Iterator[str]:
    if len(vcov.clusters) < 2 or not parsed.program.mends_variance:
        return
    scores = np.column_stack([fitted.directions, fitted.projection.basis])
    scores *= fitted.residuals[:, None]
    scales = vcov.scales(vcov.counts(np.ones(len(scores), dtype=bool), fitted.rank))[:, 0]
    sums = (group_sums(codes, scores, int(codes.max()) + 1) for codes in vcov.groupings)
    meat = np.tensordot(np.nan_to_num(scales), [part.T @ part for part in sums], axes=1)
    spectrum = np.linalg.eigvalsh(meat)
    if spectrum[0] < -1e-10 * abs(spectrum[-1]):
        yield (
            "The two-way covariance matrix has a negative eigenvalue. If that is among the "
            f"coefficients that {parsed.program.name} prints, it may set it to zero, and then "
            "shows a larger standard error."
        )


def instrument_notes(
    formula: Formula, effects: Sequence[Factor], variables: Variables
) -> Iterator[str]:
    """On a bare formula that ivreg could read too, with effects that look like instruments."""
    if formula.endogenous or not formula.follows_r or len(effects) < len(formula.exogenous):
        return
    for term, effect in zip(formula.effects, effects, strict=True):
        spellings = variables.levels[term[0]].spellings
        if len(term) == 1 and (len(spellings) == 2 or any("." in text for text in spellings)):
            yield (
                f"{effect.name} is a fixed effect here. {AS_INSTRUMENT}; "
                "for that, write y ~ 1 | d ~ z, or give the whole call."
            )


def check_xi_bases(formula: Formula, variables: Variables, coefficient: Coefficient) -> None:
    """Refuses a coefficient that depends on which dummy Stata omits in place of xi's base."""
    audited = [{part.expression for part in block.term} for block in coefficient.blocks]
    for term in formula.terms:
        for part in term:
            levels = variables.levels.get(part)
            inside = {other.expression for other in term}
            if levels and levels.lacks_xi_base and any(own <= inside for own in audited):
                raise InputError(
                    f"xi takes the base of {part.name} from the whole file, and no row of the "
                    f"regression has it. Stata then omits another level, on which "
                    f"{coefficient.name} depends. Leave out xi:, and name that level as in "
                    f"ib3.{part.name}."
                )
