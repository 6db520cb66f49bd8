"""What limits the certificate, in the user's variable names, each with a remedy."""

from collections.abc import Iterator, Sequence

from robaudit._audit.bracket import Bracket
from robaudit._audit.features import awkward_features, has_unequal_weights
from robaudit._audit.limits import hard_limits
from robaudit._audit.proof import Proof
from robaudit._audit.unit_limits import unit_findings
from robaudit._audit.verdict_limits import end_of_score_bound
from robaudit._data.wording import counted, listed
from robaudit._model import Model
from robaudit._result.options import Options
from robaudit._result.records import Finding, Stop

_CAUSES = {
    "budget": "its allowance of work ran out",
    "margin": "the estimate may come so near the target that rounding could hide the difference",
    "controls": "the proof cannot pin down how far the controls' coefficients move",
    "instruments": "the proof cannot pin down both the first stage and what the instruments say "
    "of the outcome",
    "slack": "the proof must allow for sets that are worse than any that was found",
}
# Branching gains a row at a time, each at a multiple of the work, so it closes only narrow gaps.
_NARROW_GAP = 8
_MANY_CONTROLS = 4
_MANY_LEVELS = 100
_ROWS_TO_CHECK = 20


def features_of(model: Model, bracket: Bracket, options: Options) -> tuple[Finding, ...]:
    """The features of the data that make proofs hard. On wide data this takes a few fits."""
    reach, is_open = bracket.upper or bracket.lower, bracket.lower != bracket.upper
    absorbed_too = options.method == "acre"
    return tuple(awkward_features(model, reach, absorbed_too=absorbed_too, is_open=is_open))


def explain(
    model: Model,
    bracket: Bracket,
    options: Options,
    stopped: Stop | None,
    features: Sequence[Finding],
) -> tuple[Finding, ...]:
    """Where the proof ended, and then the `features`."""
    findings = hard_limits(model, bracket, options, stopped)
    if model.has_groups:
        is_cut_short = stopped in ("time-limit", "interrupt")
        return (*findings, *unit_findings(model, bracket, options, is_cut_short))
    if bracket.lower == bracket.upper:
        message = "Nothing limits the certificate: the bounds meet, so the answer is exact."
        remedy = (
            "None is needed, though what follows is worth a look."
            if features
            else "None is needed."
        )
        findings.append(Finding("exact", message, remedy))
    elif (bracket.certificates or bracket.verdicts) and stopped in (None, "max-k"):
        findings += _end_of_proof(model, bracket, options)
    return (*findings, *features)


def _end_of_proof(model: Model, bracket: Bracket, options: Options) -> Iterator[Finding]:
    if bracket.stages and bracket.stages[1].lower < bracket.stages[0].lower:
        yield Finding(
            "first-stage",
            f"The first stage is the weaker link: that {listed(model.instrument_names)} keeps "
            f"the sign of its effect on {model.regressor_name} is proven only for up to "
            f"{counted(bracket.stages[1].lower - 1, model.noun)}.",
            "Audit the reduced form, which does not depend on the first stage.",
        )
    if options.target == "significance" or "scores" in bracket.certificates:
        yield from end_of_score_bound(model, bracket, options)
    elif options.target == "significant-flip":
        yield Finding(
            "target",
            "The proof reaches no further than the change of sign, and significance on the other "
            f"side usually takes more {model.noun}s.",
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
        # Of equal bounds, one that stopped only because no more was needed is not to blame.
        weakest = min(bracket.proofs, key=lambda proof: (proof.lower, _obstacle(proof) == "none"))
        yield from _end_of_enclosure(model, bracket, weakest, options)


def _obstacle(proof: Proof) -> str:
    if proof.covered is not None:
        return "budget" if proof.covered.is_cut_short else "instruments"
    return "none" if proof.enclosure is None else proof.enclosure.obstacle


def _end_of_enclosure(
    model: Model, bracket: Bracket, proof: Proof, options: Options
) -> Iterator[Finding]:
    if (obstacle := _obstacle(proof)) in _CAUSES:
        rows = counted(proof.certificates["enclosure"], model.noun)
        message = f"The enclosure stops at {rows}: there, {_CAUSES[obstacle]}."
        if obstacle != "margin" and (sources := list(_sources_of_slack(model))):
            message += f" It is loosest with {' and with '.join(sources)}, as here."
        yield Finding(obstacle, message, " ".join(_remedies(obstacle, model, bracket, options)))
    if proof.enclosure is not None and len(set_aside := proof.enclosure.set_aside):
        numbers = model.row_numbers(set_aside)
        yield Finding(
            "set-aside",
            "To get that far it had to assume the worst of "
            f"{counted(len(set_aside), model.noun)} with rare levels or high leverage, which "
            "costs some of its strength: "
            f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}.",
            "Check those rows for miscoded values."
            if len(numbers) <= _ROWS_TO_CHECK
            else "So many are a feature of the design, and need no remedy.",
        )


def _sources_of_slack(model: Model) -> Iterator[str]:
    regression = model.regression
    if has_unequal_weights(regression):
        yield "very unequal weights"
    if any(effect.levels >= _MANY_LEVELS for effect in regression.effects):
        yield "two factors of many levels"
    if regression.slopes.shape[1]:
        yield "a slope for each level of a factor"


def _remedies(obstacle: str, model: Model, bracket: Bracket, options: Options) -> Iterator[str]:
    """Only those that apply to this regression and this bracket."""
    controls = model.regression.controls.shape[1]
    if obstacle == "margin":
        yield "Centre any variable whose level dwarfs its spread."
        if controls > 1:
            yield "Drop controls that nearly repeat each other."
        return
    gap = None if bracket.upper is None else bracket.upper - bracket.lower
    more = f"--effort {min(4 * options.effort, 1e6):g}"
    if obstacle == "budget":
        yield f"More work may prove more: try {more}."
    elif gap is not None and gap <= _NARROW_GAP:
        yield f"The gap is narrow, so more work may close it: try {more}."
    else:
        yield f"More work would gain a few {model.noun}s at most. Report both ends of the bracket."
    if obstacle == "instruments":
        yield "With one instrument for one endogenous regressor, the proof is much tighter."
    elif controls >= _MANY_CONTROLS and not has_unequal_weights(model.regression):
        yield "With fewer controls the bracket tends to be narrower."
