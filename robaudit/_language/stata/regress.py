"""`regress`, `areg` and `cgmreg`, in which every dummy counts as a parameter."""

from robaudit._core.inference import Correction
from robaudit._language.description import Parsed, Program
from robaudit._language.splitting import refusal
from robaudit._language.stata.command import StataCommand


def read_regress(command: StataCommand) -> Parsed:
    """`regress` takes `absorb()` too, and is then `areg`."""
    options = command.options
    absorbed = options.argument("Absorb")
    if absorbed is None and command.name == "areg":
        raise refusal(command.line.options, "areg needs absorb()")
    options.ignore("TSSCONS")
    return command.parsed(
        Program(counting="rank"),
        command.errors(has_leverage=True),
        intercept=absorbed is not None or not options.flag("NOConstant"),
        effects=() if absorbed is None else command.groups(absorbed),
    )


def read_cgmreg(command: StataCommand) -> Parsed:
    errors = command.errors(ways=2)
    if not errors.clusters:
        raise refusal(command.line.options, "cgmreg needs cluster()")
    correction = Correction(clusters="each", test="residual t")
    program = Program(correction=correction, counting="rank", mends_variance=True)
    return command.parsed(program, errors, intercept=not command.options.flag("NOConstant"))
