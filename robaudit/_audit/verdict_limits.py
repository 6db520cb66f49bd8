"""Why a bound about significance by rows is not higher."""

from collections.abc import Iterator

from robaudit._audit.bracket import Bracket
from robaudit._data.wording import counted
from robaudit._model import Model
from robaudit._result.options import Options
from robaudit._result.records import Finding

_CAUSES = {
    "budget": "its allowance of work ran out",
    "degrees": "a larger set might leave too few clusters or rows for a standard error",
    "controls": "the proof cannot pin down how far the controls' coefficients move",
    "slack": "the proof must allow for worse estimates and standard errors than any set has shown",
}


def _obstacle(bracket: Bracket) -> str | None:
    """Of equal bounds, one that stopped only because no more was needed is not to blame."""
    ranked = sorted(bracket.verdicts, key=lambda bound: (bound.lower, bound.obstacle == "none"))
    return ranked[0].obstacle if ranked else None


def no_score_bound(model: Model, bracket: Bracket, options: Options) -> Finding | None:
    """If this model or method has no proof about significance beyond trying every set."""
    if bracket.lower == bracket.upper:
        return None
    tried = f"the proof is to try every set, which reached {counted(bracket.lower - 1, model.noun)}"
    reach = tried if bracket.lower > 1 else "nothing above 1 is certified"
    if options.method in ("acre", "ohare"):
        message = f"{options.method.upper()} does not bound a standard error, so {reach}."
        return Finding("method", message, "Use the method auto.")
    match _obstacle(bracket):
        case "model":
            cause = "With spare instruments or several endogenous regressors"
            code, remedy = "over-identified", "Audit the sign, or a just-identified model."
        case "effects":
            cause = "With so many rows and columns beside the largest factor"
            code, remedy = "effects", "Audit the sign, or use coarser effects."
        case "margin":
            cause = (
                "With so ill-conditioned a regression, or a statistic so near its critical value"
            )
            code, remedy = (
                "conditioning",
                "Centre the variables, and drop controls that nearly repeat each other.",
            )
        case _:
            return None
    return Finding(code, f"{cause}, there is no bound on the standard error, so {reach}.", remedy)


def end_of_score_bound(model: Model, bracket: Bracket, options: Options) -> Iterator[Finding]:
    if (obstacle := _obstacle(bracket)) not in _CAUSES:
        return
    rows = counted(min(bound.lower for bound in bracket.verdicts), model.noun)
    message = f"The proof about significance stops at {rows}: there, {_CAUSES[obstacle]}."
    if obstacle == "slack" and model.vcov.clusters:
        message += " It is loosest where a few clusters make up most of the standard error."
    more = f"More work may prove a few more: try --effort {min(4 * options.effort, 1e6):g}."
    yield Finding(
        obstacle, message, "Report both ends of the bracket." if obstacle == "degrees" else more
    )
