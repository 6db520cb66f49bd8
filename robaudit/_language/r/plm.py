"""`plm`, for its within and pooling models."""

from dataclasses import replace

from robaudit._core.inference import Correction
from robaudit._language.algebra import distinct
from robaudit._language.description import Parsed, Program
from robaudit._language.formula import checked
from robaudit._language.r.call import RCall, strings
from robaudit._language.r.lm import instrumented
from robaudit._language.splitting import refusal
from robaudit._language.syntax import Formula, Name, Term, Variable, names_in, uses_other_rows

PLM = "formula data subset weights na.action effect model random.method inst.method index"
_EFFECTS = {"individual": [0], "time": [1], "twoways": [0, 1], "twoway": [0, 1]}


def read_plm(call: RCall) -> Parsed:
    scope = call.scope
    scope.lags = "plm"
    model = call.choice("model", ["within", "pooling"], 'The nearest are "within" and "pooling"')
    effect = call.choice("effect", list(_EFFECTS), 'Use "individual", "time" or "twoways"')
    if index := call.take("index"):
        if len(strings(index)) not in (1, 2):
            raise refusal(index, 'expected the unit and the time, as in c("id", "year")')
        call.set_panel(strings(index), index)
    if len(call.parts()) > 3:
        raise refusal(call.formula, "a formula in three parts is Hausman and Taylor's. Use two")
    formula = instrumented(call)
    if not (index or scope.is_panel_given or scope.columns is None):
        raise refusal("plm", 'the panel is not known. Add index = c("id", "year")')
    panel = [scope.panel.unit, scope.panel.time]
    formula = _with_index_as_factors(formula, panel)
    if model != "pooling":
        names = [panel[place] for place in _EFFECTS[effect or "individual"]]
        if None in names and scope.columns is not None:
            raise refusal("plm", 'these effects need the time, as in index = c("id", "year")')
        if weights := call.take("weights"):
            raise refusal(
                f"weights = {weights}",
                "plm takes out unweighted means, which is not weighted least squares. The nearest "
                "is feols with weights",
            )
        effects = [(Variable(Name(name), name, name, "factor"),) for name in filter(None, names)]
        formula = checked(replace(formula, intercept=True, effects=tuple(effects)))
    correction = Correction(test="normal" if formula.endogenous else "t")
    program = Program(correction=correction, counting="levels", counts_weightless=True)
    return call.parsed(formula, program)


def _with_index_as_factors(formula: Formula, panel: list[str | None]) -> Formula:
    """plm turns the unit and the time into factors, whatever they were."""

    def converted(part: Variable) -> Variable:
        if isinstance(part.expression, Name):
            return replace(part, kind="factor") if part.expression.name in panel else part
        if not uses_other_rows(part.expression) and set(names_in(part.expression)) & set(panel):
            raise refusal(part.text, "plm makes factors of its index. Copy it to another column")
        return part

    def all_converted(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(distinct(tuple(map(converted, term)) for term in terms))

    return replace(
        formula,
        exogenous=all_converted(formula.exogenous),
        endogenous=all_converted(formula.endogenous),
        instruments=all_converted(formula.instruments),
    )
