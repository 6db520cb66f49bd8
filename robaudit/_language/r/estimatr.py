"""`lm_robust` and `iv_robust`, whose default is HC2."""

from dataclasses import replace

from robaudit._core.inference import Correction, VcovKind
from robaudit._language.description import Parsed, Program
from robaudit._language.formula import checked
from robaudit._language.r.call import RCall
from robaudit._language.r.lm import instrumented, one_part
from robaudit._language.splitting import refusal

ROBUST = "formula data weights subset clusters fixed_effects se_type ci alpha"
_KINDS: dict[str, VcovKind] = {
    "classical": "iid",
    "HC0": "hc0",
    "HC1": "hc1",
    "stata": "hc1",
    "HC2": "hc2",
    "HC3": "hc3",
}
_CLUSTERED = {"stata": Correction(), "CR0": Correction(rows=False, clusters="none")}
_NO_CR2 = 'With clusters, write se_type = "stata" or "CR0": the estimate is the same as under CR2'


def read_robust(call: RCall) -> Parsed:
    call.ignore("ci alpha return_vcov try_cholesky diagnostics")
    formula = instrumented(call) if call.name == "iv_robust" else one_part(call)
    if effects := call.take("fixed_effects"):
        formula = checked(replace(formula, intercept=True, effects=tuple(call.groups(effects))))
    program = Program(counting="levels", counts_weightless=True)
    if (clusters := call.take("clusters")) is None:
        kind = call.choice("se_type", list(_KINDS), f"Use one of {', '.join(_KINDS)}")
        parsed = call.parsed(formula, program)
        return replace(parsed, vcov=_KINDS[kind or "HC2"], states_errors=kind is not None)
    kind = call.choice("se_type", list(_CLUSTERED), _NO_CR2)
    if kind is None:
        raise refusal(f"clusters = {clusters}", f"the default, CR2, is not supported. {_NO_CR2}")
    parsed = call.parsed(formula, replace(program, correction=_CLUSTERED[kind]))
    return replace(parsed, vcov="cluster", clusters=call.clusters(clusters, 1), states_errors=True)
