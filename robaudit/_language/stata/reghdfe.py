"""`reghdfe` and `ivreghdfe`, which drop singletons and count effects in their own way."""

import re

from robaudit._language.algebra import Terms, distinct
from robaudit._language.description import Parsed, Program
from robaudit._language.formula import read_absorbed
from robaudit._language.splitting import STATA_QUOTED, refusal, split
from robaudit._language.stata.command import StataCommand
from robaudit._language.stata.ivregress import read_ivreg2, take_ivreg2_options
from robaudit._language.stata.options import OptionList
from robaudit._language.stata.varlist import VarlistReader

# How the effects are solved for, and what is saved or shown.
_HARMLESS = (
    "RESiduals TOLerance ITERate MAXITerations ACCELeration TRAnsform TECHnique PREConditioner "
    "POOLsize COMPACT FAST FASTREGress Verbose TIMEit NOWARN NOSAMPle SUmmarize GROUPVar "
    "NOCONstant CONstant NOPRUNE PRUNE"
)


def read_reghdfe(command: StataCommand) -> Parsed:
    """Early versions of reghdfe took instruments, as ivreghdfe does now."""
    options = command.options
    absorbed = options.argument("Absorb")
    is_iv = command.name == "ivreghdfe" or "=" in command.line.variables
    if absorbed is None and command.name == "ivreghdfe":
        return read_ivreg2(command)
    effects, slopes = _absorbed(command, absorbed) if absorbed is not None else ([], [])
    options.flag("NOAbsorb")
    options.ignore(_HARMLESS)
    if is_iv:
        take_ivreg2_options(options)
        options.flag("SMall")
    program = Program(
        counting="ivreghdfe" if is_iv else "reghdfe",
        drops_singletons=not options.flag("KEEPSINgletons"),
        mends_variance=not is_iv,
    )
    return command.parsed(
        program,
        command.errors(ways=2),
        intercept=bool(effects or not slopes),
        effects=effects,
        slopes=slopes,
        takes_instruments=True,
    )


def _absorbed(command: StataCommand, text: str) -> tuple[Terms, Terms]:
    """The groups and slopes. `name=` and `savefe` only keep their estimates."""
    listed, *rest = split(text, ",", STATA_QUOTED)
    saving = OptionList(" ".join(rest))
    saving.ignore("SAVEfe")
    saving.finish("absorb()")
    cursor = command.cursor(re.sub(r"\b\w+\s*=", "", listed))
    reader = VarlistReader(cursor)
    effects: Terms = []
    slopes: Terms = []
    while cursor.peek().kind != "end":
        groups, sloped = read_absorbed(cursor, reader)
        effects += groups
        slopes += sloped
    if not effects and not slopes:
        raise refusal(f"absorb({text})", "name the effects, or write noabsorb")
    return distinct(effects), distinct(slopes)
