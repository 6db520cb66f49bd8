"""`ivregress 2sls`, `ivreg2` and `ivreg`. Only the last corrects for a small sample unasked."""

from dataclasses import replace

from robaudit._core.inference import LARGE_SAMPLE
from robaudit._language.description import Parsed, Program
from robaudit._language.splitting import refusal
from robaudit._language.stata.command import Errors, StataCommand
from robaudit._language.stata.options import OptionList

_ONLY_2SLS = "only two-stage least squares is supported. With one instrument it gives the same"
# Further tests and tables. `partial` hides coefficients and changes none.
_HARMLESS = (
    "FIRST FFIRST RF SAVEFirst SAVEFPrefix SAVERF SAVERFPrefix SFIRST SAVESFirst SAVESFPrefix "
    "ENDOGtest ORTHOG REDundant NOID PARTIAL FWL NOOUTput"
)


def read_ivregress(command: StataCommand) -> Parsed:
    estimator, *variables = command.line.variables.split(maxsplit=1) or [""]
    if estimator != "2sls":
        known = estimator in ("liml", "gmm")
        raise refusal(estimator, _ONLY_2SLS if known else "write ivregress 2sls")
    typed = f"{command.line.command} 2sls"
    command.line = replace(command.line, command=typed, variables="".join(variables))
    command.options.ignore("FIRST PERfect")
    return _parsed(command, command.errors(), is_small=command.options.flag("SMall"))


def read_ivreg(command: StataCommand) -> Parsed:
    command.options.ignore("FIRST")
    return _parsed(command, command.errors(), is_small=True)


def read_ivreg2(command: StataCommand) -> Parsed:
    take_ivreg2_options(command.options)
    return _parsed(command, command.errors(ways=2), is_small=command.options.flag("SMall"))


def take_ivreg2_options(options: OptionList) -> None:
    options.refuse("GMM2S GMM LIML CUE FULLER KCLASS", _ONLY_2SLS)
    options.refuse(
        "BW KERnel DKRAAY KIEFER",
        "errors for autocorrelation are not computed. Leave this out: the estimate is the same",
    )
    options.ignore(_HARMLESS)


def _parsed(command: StataCommand, errors: Errors, *, is_small: bool) -> Parsed:
    program = Program(counting="rank")
    if not is_small:
        program = replace(program, correction=LARGE_SAMPLE)
        errors = replace(errors, kind="hc0") if errors.kind == "hc1" else errors
    intercept = not command.options.flag("NOConstant")
    return command.parsed(program, errors, intercept=intercept, takes_instruments=True)
