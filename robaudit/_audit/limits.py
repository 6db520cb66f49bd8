"""Why an audit has no certificate, or ended early. These are said whether asked for or not."""

from robaudit._audit.bracket import Bracket
from robaudit._audit.effort import Effort
from robaudit._audit.unit_limits import no_enclosure
from robaudit._audit.verdict_limits import no_score_bound
from robaudit._core.dense import is_quickly_dense
from robaudit._data.wording import counted
from robaudit._model import Model
from robaudit._result.options import Options
from robaudit._result.records import Finding, Stop


def stop_reason(model: Model, bracket: Bracket, effort: Effort) -> Stop | None:
    if effort.cut_short or effort.budget.has_given_up:
        return "interrupt" if effort.budget.interrupted else "time-limit"
    rows = model.population
    return "max-k" if bracket.upper is None and effort.most(rows) < rows else None


def limit_notes(
    model: Model, bracket: Bracket, options: Options, stopped: Stop | None
) -> list[str]:
    findings = hard_limits(model, bracket, options, stopped)
    return [f"{finding.message} {finding.remedy}" for finding in findings]


def hard_limits(
    model: Model, bracket: Bracket, options: Options, stopped: Stop | None
) -> list[Finding]:
    is_early = stopped in ("time-limit", "interrupt")
    uncovered = no_enclosure if model.has_groups else _uncertified
    findings = (
        None if is_early else uncovered(model, bracket, options),
        _stop(model, options, stopped),
    )
    return [finding for finding in findings if finding is not None]


def _uncertified(model: Model, bracket: Bracket, options: Options) -> Finding | None:
    regression = model.regression
    if options.target == "significance":
        return no_score_bound(model, bracket, options)
    if bracket.certificates or bracket.upper == 1:
        return None
    if regression.is_iv and not regression.is_ratio and options.method in ("acre", "ohare"):
        instruments = counted(regression.instruments.shape[1], "instrument")
        regressors = counted(1 + regression.endogenous.shape[1], "endogenous regressor")
        return Finding(
            "over-identified",
            f"With {instruments} for {regressors} the estimate is not a ratio of two "
            f"regressions, so with {options.method.upper()} nothing above 1 is certified.",
            "Use the method auto.",
        )
    if (absorber := model.fit.projection.absorber) is not None and not absorber.is_whole:
        return Finding(
            "conditioning",
            "An absorbed slope or effect looks redundant over all rows together, but may not be "
            "so in each row, so nothing above 1 is certified.",
            "Check the variables of slopes for missing-value codes, and the weights for extremes.",
        )
    if not is_quickly_dense(model.fit.projection):
        return Finding(
            "effects",
            "The effects have too many levels for a proof, so nothing above 1 is certified.",
            "Use coarser effects beside the largest factor.",
        )
    return Finding(
        "conditioning",
        "The regression is too ill-conditioned, or the estimate too near the target, for a proof "
        "to outweigh rounding, so nothing above 1 is certified.",
        "Centre the variables, and drop controls that nearly repeat each other or the regressor.",
    )


def _stop(model: Model, options: Options, stopped: Stop | None) -> Finding | None:
    valid = "The bounds are valid, but may not be the best."
    match stopped:
        case "max-k":
            most = counted(options.max_k or 0, model.noun if options.unit is None else "unit")
            message = f"No set of more than {most} was considered."
            return Finding(stopped, message, "Raise max-k to go further.")
        case "time-limit":
            message = f"The time limit cut the audit short. {valid}"
            return Finding(stopped, message, "Raise the limit to go further.")
        case "interrupt":
            return Finding(stopped, f"Interrupted. {valid}", "Let it finish to go further.")
    return None
