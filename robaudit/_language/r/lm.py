"""`lm` and `ivreg`, and the formulas in two and three parts that other functions share."""

from dataclasses import replace

from robaudit._language.algebra import identity
from robaudit._language.description import Parsed, Program
from robaudit._language.formula import checked
from robaudit._language.r.call import RCall
from robaudit._language.splitting import refusal
from robaudit._language.syntax import Formula, names_in

LM = "formula data subset weights na.action method model x y qr singular.ok contrasts offset"
IVREG = "formula instruments data subset na.action weights offset contrasts model y x method"


def read_lm(call: RCall) -> Parsed:
    call.ignore("model x y qr singular.ok")
    call.choice("method", ["qr"], "Leave it out")
    return call.parsed(one_part(call), Program(counting="rank"))


def read_ivreg(call: RCall) -> Parsed:
    call.ignore("model x y")
    call.choice("method", ["OLS"], 'Only two-stage least squares is: method = "OLS"')
    if instruments := call.take("instruments"):
        if not instruments.startswith("~"):
            raise refusal(instruments, "expected the instruments. Give the data as data = df")
        call.formula += f" | {instruments[1:]}"
    return call.parsed(instrumented(call), Program(counting="rank"))


def one_part(call: RCall) -> Formula:
    """A formula without bars, in which `.` is every column that the outcome does not use."""
    outcome, right, *more = call.parts()
    if more:
        raise refusal(f"| {more[0]}", f"{call.name} takes no |. Use feols or ivreg")
    used = set(names_in(call.terms(outcome, "1").outcome.expression))
    columns = call.scope.columns
    call.scope.others = [name for name in columns or ["."] if name not in used]
    return call.terms(outcome, right)


def instrumented(call: RCall) -> Formula:
    """`y ~ d + w | z + w`, `y ~ d + w | . - d + z`, or `y ~ w | d | z`."""
    outcome, *parts = call.parts()
    if len(parts) == 1:
        return one_part(call)
    if len(parts) > 3:
        raise refusal(f"| {parts[3]}", f"{call.name} takes at most three parts")
    if len(parts) == 3:
        parts = [f"{parts[0]} + {parts[1]}", f"{parts[0]} + {parts[2]}"]
    elif parts[1].startswith(".") and not parts[1][1:2].isalpha():
        parts[1] = parts[0] + parts[1][1:]
    second, first = (call.terms(outcome, part) for part in parts)
    if first.intercept != second.intercept:
        raise refusal(parts[1], "remove the intercept from both parts, or from neither")
    regressors, instruments = (set(map(identity, stage.exogenous)) for stage in (second, first))
    endogenous = tuple(term for term in second.exogenous if identity(term) not in instruments)
    excluded = tuple(term for term in first.exogenous if identity(term) not in regressors)
    return checked(
        replace(
            second,
            exogenous=tuple(term for term in second.exogenous if identity(term) in instruments),
            endogenous=endogenous,
            instruments=excluded if endogenous else (),
        )
    )
