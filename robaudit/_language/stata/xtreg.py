"""`xtreg, fe`, whose robust errors are clustered by panel."""

from dataclasses import replace

from robaudit._language.description import Parsed, Program
from robaudit._language.splitting import refusal
from robaudit._language.stata.command import StataCommand
from robaudit._language.syntax import Name, Variable


def read_xtreg(command: StataCommand) -> Parsed:
    options, scope = command.options, command.scope
    if not options.flag("FE"):
        raise refusal(
            command.line.options or "xtreg",
            "only xtreg, fe is supported, and without fe it fits random effects or another model. "
            "The nearest are xtreg, fe and a pooled regress",
        )
    unit = scope.panel.unit
    if (text := options.argument("I")) is not None:
        (first, *more), *others = command.groups(text)
        if more or others:
            raise refusal(f"i({text})", "expected one variable")
        unit = first.name
        if unit != scope.panel.unit:
            # The panel that is set is another one, so its time variable is no use to a lag.
            scope.panel = replace(scope.panel, unit=unit, time=None)
    if unit is None and scope.columns is not None:
        raise refusal(
            "xtreg",
            "the panel variable is not known. Give it with panel, as in --panel id,year, or with "
            "i(id), or save the file after xtset",
        )
    name = unit or "the panel"
    panels = (Variable(Name(name), name, name, "factor"),)
    errors = command.errors()
    if errors.kind == "hc1":
        errors = replace(errors, kind="cluster", clusters=(panels,))
    program = Program("xtreg, fe", counting="rank" if options.flag("DFADJ") else "xtreg")
    return command.parsed(program, errors, effects=[panels])
