"""What limits a certificate by units, each with a remedy."""

from collections.abc import Iterator

import numpy as np

from robaudit._audit.bracket import Bracket
from robaudit._audit.proof import smallest
from robaudit._data.wording import counted, listed
from robaudit._model import Model
from robaudit._result.options import Options
from robaudit._result.records import Finding

# A unit is worth naming if it holds this share of the regressor's own variation.
_DOMINANT = 0.2


def no_enclosure(model: Model, bracket: Bracket, options: Options) -> Finding | None:
    """Why the enclosure does not cover this audit, if that leaves the bracket open."""
    reasons = [proof.by_units.refusal for proof in bracket.proofs if proof.by_units]
    is_enclosed = "enclosure" in bracket.certificates
    if (is_enclosed and not any(reasons)) or bracket.lower == bracket.upper:
        return None
    so = "so nothing above 1 is certified."
    if options.target == "significance":
        return _no_sweep(model, bracket)
    if bracket.certificates:
        so = "so the lower bound comes only from refitting without every smaller set."
    if is_enclosed:
        so = "so the lower bound is only how many of the largest units hold the rows it takes."
    reason = next(filter(None, reasons), "it did not start")
    if "regressors" in reason:
        remedy = "Use fewer of them, or audit the reduced form."
        return Finding(
            "over-identified", f"The enclosure by units does not apply, as {reason}, {so}", remedy
        )
    if "effects" in reason:
        remedy = "Use coarser effects, or units that contain them."
        return Finding(
            "effects", f"The enclosure by units does not apply, as {reason}, {so}", remedy
        )
    remedy = "Centre the variables, and drop controls that nearly repeat each other."
    return Finding(
        "conditioning", f"The enclosure by units does not apply, as {reason}, {so}", remedy
    )


def _no_sweep(model: Model, bracket: Bracket) -> Finding | None:
    if model.regression.is_iv and not model.regression.is_ratio:
        return Finding(
            "over-identified",
            "The proof about significance by units covers IV with one instrument and one "
            "regressor only, so nothing above 1 is certified.",
            "Use one instrument and one endogenous regressor, or audit the reduced form.",
        )
    if bracket.swept is None or (reason := bracket.swept.refusal) is None:
        return None
    message = f"The proof about significance has to refit without every set, as {reason}."
    if "effects" in reason:
        return Finding("effects", message, "Use coarser effects, or units that contain them.")
    remedy = "Centre the variables, and drop controls that nearly repeat each other."
    return Finding("conditioning", message, remedy)


def _sweep_findings(bracket: Bracket, is_cut_short: bool) -> Iterator[Finding]:
    stops = f"The proof about significance stops at {counted(bracket.lower, 'unit')}"
    obstacle = bracket.swept and bracket.swept.obstacle
    if obstacle == "budget" and not is_cut_short:
        yield Finding(
            "budget",
            f"{stops}: beyond that it has to try units one by one, and its allowance of work ran "
            "out.",
            "Raise effort. Fewer controls help too, above all fewer that rest on a few units.",
        )
    elif obstacle == "margin":
        yield Finding(
            "margin",
            f"{stops}: one such set comes within rounding of changing the verdict.",
            "The truth lies within the bracket; report both ends.",
        )


def unit_findings(
    model: Model, bracket: Bracket, options: Options, is_cut_short: bool
) -> Iterator[Finding]:
    """Where the proof ended, and the units on which the estimate leans."""
    assert model.unit is not None
    ends = [proof.by_units for proof in bracket.proofs if proof.by_units and proof.certificates]
    end = min(ends, key=lambda bound: (bound.lower, bound.obstacle is None), default=None)
    is_swept = options.target == "significance" or "sweep" in bracket.certificates
    if bracket.lower == bracket.upper:
        message = "Nothing limits the certificate: the bounds meet, so the answer is exact."
        yield Finding("exact", message, "None is needed.")
    elif is_swept:
        yield from _sweep_findings(bracket, is_cut_short)
    elif end is not None and end.obstacle == "budget" and not is_cut_short:
        yield Finding(
            "budget",
            f"The enclosure stops at {counted(end.lower, 'unit')}: beyond that it has to try units "
            "one by one, and its allowance of work ran out.",
            "Raise effort. Fewer controls help too, above all fewer that rest on a few units.",
        )
    elif end is not None and end.obstacle == "instruments":
        yield Finding(
            "instruments",
            f"The enclosure stops at {counted(end.lower, 'unit')}: that many can move the first "
            "stage further than the proof can follow.",
            "Fewer or stronger instruments help. The truth lies within the bracket.",
        )
    elif end is not None and end.obstacle == "margin":
        yield Finding(
            "margin",
            f"The enclosure stops at {counted(end.lower, 'unit')}: one such set comes within "
            "rounding of the target, or changes the sign of both stages of an IV estimate.",
            "The truth lies within the bracket; report both ends.",
        )
    if options.target == "significant-flip" and bracket.lower != bracket.upper and not is_swept:
        yield Finding(
            "target",
            "The proof reaches no further than the change of sign, and significance on the other "
            "side usually takes more units.",
            "Raise effort, or report both ends of the bracket."
            if bracket.swept and bracket.swept.obstacle == "budget"
            else "Report both ends of the bracket.",
        )
    best = smallest(bracket.sets)
    if best is not None and best.estimate is None:
        yield Finding(
            "identification",
            f"Without the set's {counted(best.size, 'unit')} nothing identifies the coefficient.",
            "To ask about the others, audit a coefficient that more units identify.",
        )
    shares = np.bincount(model.unit.codes, model.fit.directions[:, 0] ** 2)
    if len(heavy := np.flatnonzero(shares > max(_DOMINANT, 3 / len(shares)))):
        names = [f"{model.unit.labels[unit]} ({shares[unit]:.0%})" for unit in heavy]
        yield Finding(
            "leverage",
            f"Much of the variation that identifies the coefficient lies in {listed(names)}.",
            "Report the estimate without each of them.",
        )
