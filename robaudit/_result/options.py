"""Every option of an audit, declared once and checked before any work.

A line here gives the flag of `run`, the key of a batch file, the keyword of `audit` and the entry
in a result's JSON. One in `Inquiry` is a keyword of `audit_arrays` too.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from robaudit._errors import InputError
from robaudit._result.checks import count, factor, names, number, one_of, seconds, switch, text
from robaudit._result.declaration import declarations, option
from robaudit._result.gate import requirement

SIGNIFICANCE_TARGETS = ("significance", "significant-flip")
METHODS = ("acre", "ohare", "enclosure")
_DEFAULT_ALPHA = 0.05


@dataclass(frozen=True)
class Specification:
    """A regression in the user's words. docs/formulas-and-files.md describes each part."""

    formula: str
    _: KW_ONLY
    coef: str | None = option(
        None,
        text,
        "NAME",
        'The coefficient, or a combination such as "x1 - x2". Default: the endogenous regressor, '
        "else the first term.",
    )
    weights: str | None = option(None, text, "COL", "Analytic or probability weights.")
    where: str | None = option(
        None, text, "EXPR", "Use only the rows that meet this.", key="if", noun="the filter"
    )
    vcov: str | None = option(
        None,
        one_of(
            "iid",
            "hc0",
            "hc1",
            "hc2",
            "hc3",
            advice="Stata's robust is hc1; for clustered errors, name the column with cluster.",
        ),
        "KIND",
        "iid, or hc0 to hc3. Default: iid, and hc1 with weights; a command has its own.",
    )
    cluster: str | None = option(None, text, "COL", "Cluster the standard error; a,b is two-way.")
    absorb: str | None = option(
        None, text, "COL", "The factor to absorb. The output names the default."
    )
    panel: str | None = option(
        None, text, "ID,TIME", "For lags and xtreg. Default: what xtset stored in the file."
    )
    singletons: str | None = option(
        None,
        one_of("keep", "drop"),
        "KIND",
        "keep (default) or drop the rows alone in a fixed effect. A command has its own rule.",
    )


@dataclass(frozen=True, kw_only=True)
class Inquiry:
    """What is asked about a regression, and how hard to try. None of it needs a table."""

    target: str | None = option(
        None,
        one_of("sign", "2sigma", "threshold", *SIGNIFICANCE_TARGETS),
        "KIND",
        "sign (default), 2sigma, significance or significant-flip.",
    )
    threshold: float | None = option(None, number, "X", "The target is to reach this value.")
    alpha: float | None = option(
        None, number, "LEVEL", f"Of the significance targets. Default: {_DEFAULT_ALPHA}."
    )
    method: str = option(
        "auto", one_of("auto", *METHODS), "KIND", "auto (default), acre, ohare or enclosure."
    )
    msn: str = option(
        "rti",
        one_of("rti", "spectral"),
        "KIND",
        "Back end of ACRE and OHARE: rti (default) or spectral.",
    )
    max_k: int | None = option(None, count, "N", "Consider no set of more than N rows.")
    effort: float = option(
        1.0,
        factor,
        "X",
        "Multiply the proofs' allowance of work. Default: 1. More never does worse.",
    )
    time_limit: float | None = option(
        None, seconds, "S", "Stop after S seconds with the bounds so far, as Ctrl-C does."
    )
    require: int | str | None = option(
        None, requirement, "K|P%", "Exit with 0 only if any K rows, or P%, can safely be dropped."
    )


@dataclass(frozen=True, kw_only=True)
class Options(Inquiry, Specification):
    """The options of one audit, named like the command line's flags (`where` is `--if`).

    Construction checks them and settles their form: `target` is filled in, `alpha` too where it
    applies, `require` becomes text and `id` a tuple.
    """

    formula: str
    dataset: str | None = option(
        None, text, "NAME", "The data frame, sheet or member to read, in a file with several."
    )
    unit: str | None = option(
        None, text, "COL", "Remove whole levels of COL, or cells a^b. The bounds count those."
    )
    id: Sequence[str] = option((), names, "COL", "A column that identifies a row; may be repeated.")
    explain: bool = option(False, switch, "", "Say what limits the certificate.")

    def __post_init__(self) -> None:
        text("the formula", self.formula)
        for declared in OPTIONS:
            value = getattr(self, declared.name)
            if value is not None or declared.default is not None:
                self._settle(declared.name, declared.check(declared.noun, value))
        self._settle_target()
        if self.unit is not None and self.method in ("acre", "ohare"):
            raise InputError(
                f"{self.method.upper()} counts rows and cannot count units. With unit, use the "
                "method auto or enclosure."
            )

    def _settle(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _settle_target(self) -> None:
        if self.target is None:
            self._settle("target", "sign" if self.threshold is None else "threshold")
        if self.target == "threshold" and self.threshold is None:
            raise InputError("The target 'threshold' needs a value: give threshold as well.")
        if self.target != "threshold" and self.threshold is not None:
            raise InputError(
                f"A threshold is a target of its own: give it or the target '{self.target}', "
                "not both."
            )
        if self.target not in SIGNIFICANCE_TARGETS:
            if self.alpha is not None:
                raise InputError(
                    "alpha applies only to the targets significance and significant-flip: "
                    "choose one of them, or leave alpha out."
                )
        elif self.alpha is None:
            self._settle("alpha", _DEFAULT_ALPHA)
        elif not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {self.alpha:g}.")


# All but the formula, which has no flag and no default.
OPTIONS = declarations(Options)
