"""`feols`, with the defaults of fixest 0.13 and later."""

from dataclasses import replace

from robaudit._core.inference import VcovKind
from robaudit._language.description import Parsed, Program
from robaudit._language.formula import parse_formula
from robaudit._language.r.call import RCall, strings
from robaudit._language.splitting import refusal
from robaudit._language.syntax import Formula, Term

FEOLS = "fml data vcov weights offset subset split fsplit cluster se ssc panel.id fixef.rm"
_HARMLESS = "notes warn verbose nthreads lean mem.clean combine.quick fixef.tol fixef.iter demeaned"
_KINDS: dict[str, VcovKind] = {
    **dict.fromkeys(["iid", "normal", "standard"], "iid"),
    **dict.fromkeys(["hetero", "hc1", "white"], "hc1"),
    "hc2": "hc2",
    "hc3": "hc3",
}
_WAYS = {"cluster": 1, "twoway": 2}
_DROPS = ("perfect_fit", "singletons", "singleton", "both")
_KEEPS = ("none", "infinite_coef", "perfect")
_OTHER_ERRORS = 'Use "iid", "hetero" or ~id: the estimate is the same'


def read_feols(call: RCall) -> Parsed:
    call.ignore(_HARMLESS)
    call.scope.lags = "fixest"
    if panel := call.take("panel.id"):
        names = [name.strip() for text in strings(panel) for name in text.split(",")]
        names = names or [part.name for term in call.groups(panel) for part in term]
        if len(names) != 2:
            raise refusal(panel, "expected the unit and the time, as in ~id + year")
        call.set_panel(names, panel)
    formula = parse_formula(call.formula, call.scope)
    if formula.slopes and not formula.effects:
        raise refusal(call.formula, "slopes without any fixed effect are not read. Write g[x]")
    removal = call.choice("fixef.rm", _DROPS + _KEEPS, 'Use "singletons" or "none"')
    asked = list(filter(None, [call.take("vcov"), call.take("se")]))
    if cluster := call.take("cluster"):
        asked = [*(text for text in asked if text[1:-1] not in _WAYS), f"cluster ~ {cluster}"]
    if len(asked) > 1:
        raise refusal(asked[1], "the standard errors are given twice")
    kind, clusters = _errors(call, asked[0], formula) if asked else ("iid", ())
    if formula.effects and not asked:
        call.scope.notes.append(
            "feols is read as in fixest 0.13 and later, whose default errors are iid. Earlier "
            'versions cluster by the first effect and keep singletons: add vcov = "cluster", '
            'fixef.rm = "none".'
        )
    program = Program(
        "feols (fixest 0.13)",
        counting="fixest",
        drops_singletons=removal not in _KEEPS,
        mends_variance=True,
    )
    parsed = call.parsed(formula, program, cuts_first=True)
    return replace(parsed, vcov=kind, clusters=clusters, states_errors=bool(asked))


def _errors(call: RCall, text: str, formula: Formula) -> tuple[VcovKind, tuple[Term, ...]]:
    word, tilde, groups = (part.strip() for part in text.partition("~"))
    if tilde and word in ("", *_WAYS):
        return "cluster", call.clusters(groups)
    word = "".join(strings(text)).lower()
    if word in _KINDS:
        return _KINDS[word], ()
    if word not in _WAYS:
        raise refusal(text, f"these errors are not computed. {_OTHER_ERRORS}")
    clusters, panel = formula.effects[: _WAYS[word]], call.scope.panel
    names = ["^".join(part.name for part in term) for term in clusters]
    is_plain = panel.time is None or names == [panel.unit, panel.time][: _WAYS[word]]
    if len(clusters) < _WAYS[word] or not is_plain:
        raise refusal(text, "name the clusters, as in vcov = ~id")
    return "cluster", clusters
