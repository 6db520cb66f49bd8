"""What limits the certificate, in the user's variable names, each with a remedy."""

from collections.abc import Iterator

from robaudit._audit.bracket import Bracket
from robaudit._audit.features import awkward_features
from robaudit._audit.limits import hard_limits
from robaudit._audit.proof import Proof
from robaudit._data.wording import counted, listed
from robaudit._model import Model
from robaudit._result.options import Options
from robaudit._result.records import Finding, Stop

_OBSTACLES = {
    "budget": (
        "its allowance of work ran out",
        "Fewer controls make each step cheaper. To prove one size only, give it as max-k.",
    ),
    "margin": (
        "the estimate may come so near the target that rounding could hide the difference",
        "Centre the variables, and drop controls that nearly repeat each other.",
    ),
    "controls": (
        "the proof cannot pin down how far the controls' coefficients move",
        "Fewer controls help, above all fewer that rest on a small number of rows.",
    ),
    "instruments": (
        "the proof cannot pin down both the first stage and what the instruments say of the "
        "outcome",
        "Fewer and stronger instruments help, and so do fewer endogenous regressors and controls.",
    ),
    "slack": (
        "the proof must allow for sets that are worse than any that was found",
        "The truth lies within the bracket; report both ends. Fewer controls tend to narrow it.",
    ),
}


def explain(
    model: Model, bracket: Bracket, options: Options, stopped: Stop | None
) -> tuple[Finding, ...]:
    """Where the proof ended, and then the features of the data that make proofs hard."""
    findings = hard_limits(model, bracket, options, stopped)
    reach = bracket.upper or bracket.lower
    features = list(awkward_features(model, reach, absorbed_too=options.method == "acre"))
    if bracket.lower == bracket.upper:
        message = "Nothing limits the certificate: the bounds meet, so the answer is exact."
        remedy = (
            "None is needed, though what follows is worth a look."
            if features
            else "None is needed."
        )
        findings.append(Finding("exact", message, remedy))
    elif bracket.certificates and stopped in (None, "max-k"):
        findings += _end_of_proof(model, bracket, options)
    return (*findings, *features)


def _end_of_proof(model: Model, bracket: Bracket, options: Options) -> Iterator[Finding]:
    if bracket.stages and bracket.stages[1].lower < bracket.stages[0].lower:
        yield Finding(
            "first-stage",
            f"The first stage is the weaker link: that {listed(model.instrument_names)} keeps "
            f"the sign of its effect on {model.regressor_name} is proven only for up to "
            f"{counted(bracket.stages[1].lower - 1, 'row')}.",
            "Audit the reduced form, which does not depend on the first stage.",
        )
    if options.target == "significant-flip":
        yield Finding(
            "target",
            "The certificate covers only the change of sign, and significance on the other side "
            "usually takes more rows.",
            "Report both ends of the bracket.",
        )
    elif options.method in ("acre", "ohare"):
        yield Finding(
            "method",
            f"{options.method.upper()} bounds three sums separately and multiplies the bounds, "
            "which can lose a factor of several.",
            "The method auto adds the enclosure, which is usually much tighter.",
        )
    else:
        yield from _end_of_enclosure(model, min(bracket.proofs, key=lambda proof: proof.lower))


def _end_of_enclosure(model: Model, proof: Proof) -> Iterator[Finding]:
    if (covered := proof.covered) is not None:
        code = "budget" if covered.is_cut_short else "instruments"
        cause, remedy = _OBSTACLES[code]
        message = f"The enclosure stops at {counted(covered.lower, 'row')}: there, {cause}."
        yield Finding(code, message, remedy)
    enclosure = proof.enclosure
    if enclosure is None:
        return
    if enclosure.obstacle in _OBSTACLES:
        cause, remedy = _OBSTACLES[enclosure.obstacle]
        message = f"The enclosure stops at {counted(enclosure.lower, 'row')}: there, {cause}."
        yield Finding(enclosure.obstacle, message, remedy)
    if len(enclosure.set_aside):
        rows = [str(row + 1) for row in sorted(model.positions[enclosure.set_aside])]
        yield Finding(
            "set-aside",
            f"To get that far it had to assume the worst of {counted(len(rows), 'row')} with rare "
            "levels or extreme controls, which costs some of its strength: "
            f"{'row' if len(rows) == 1 else 'rows'} {listed(rows)}.",
            "Check those rows for miscoded values.",
        )
