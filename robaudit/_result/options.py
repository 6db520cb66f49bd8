"""What to audit and how hard to try: every keyword of `audit`, checked before any work."""

import difflib
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from robaudit._errors import InputError
from robaudit._result.gate import parse_requirement

SIGNIFICANCE_TARGETS = ("significance", "significant-flip")
METHODS = ("acre", "ohare", "enclosure")
_CHOICES = {
    "vcov": ("iid", "hc1"),
    "target": ("sign", "2sigma", "threshold", *SIGNIFICANCE_TARGETS),
    "method": ("auto", *METHODS),
    "msn": ("rti", "spectral"),
}
_DEFAULT_ALPHA = 0.05


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of one audit, named like the command line's flags (`where` is `--if`).

    Construction checks them and settles their form: `target` is filled in, `alpha` too where it
    applies, `require` becomes text and `id` a tuple.
    """

    formula: str
    coef: str | None = None
    weights: str | None = None
    where: str | None = None
    vcov: str | None = None
    cluster: str | None = None
    absorb: str | None = None
    target: str | None = None
    threshold: float | None = None
    alpha: float | None = None
    method: str = "auto"
    msn: str = "rti"
    max_k: int | None = None
    time_limit: float | None = None
    require: int | str | None = None
    id: Sequence[str] = ()
    explain: bool = False

    def __post_init__(self) -> None:
        _check_text("the formula", self.formula)
        for name in ("coef", "weights", "where", "cluster", "absorb"):
            if getattr(self, name) is not None:
                _check_text("the filter" if name == "where" else name, getattr(self, name))
        for name in _CHOICES:
            if name in ("method", "msn") or getattr(self, name) is not None:
                self._settle(name, _choice(name, getattr(self, name)))
        for name in ("threshold", "alpha", "time_limit"):
            if getattr(self, name) is not None:
                self._settle(name, _number(name.replace("_", "-"), getattr(self, name)))
        if self.max_k is not None:
            self._settle("max_k", _count("max-k", self.max_k))
        if self.require is not None:
            self._settle("require", parse_requirement(self.require))
        self._settle("id", _names(self.id))
        if not isinstance(self.explain, bool):
            raise InputError(f"explain must be true or false, not {self.explain!r}.")
        if self.time_limit is not None and self.time_limit <= 0:
            raise InputError(f"time-limit must be above 0 seconds, not {self.time_limit:g}.")
        self._settle_target()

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


def _check_text(name: str, value: object) -> None:
    if not isinstance(value, str):
        raise InputError(f"{name.capitalize()} must be text, not {type(value).__name__}.")
    if not value.strip():
        raise InputError(f"{name.capitalize()} is empty: give it a value, or leave it out.")


def _choice(name: str, value: object) -> str:
    choices = _CHOICES[name]
    text = value.lower() if isinstance(value, str) else ""
    if text in choices:
        return text
    nearest = difflib.get_close_matches(text, choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    if name == "vcov":
        hint += " Stata's robust is hc1; for clustered errors, name the column with cluster."
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")


def _number(name: str, value: object) -> float:
    """A finite number. Text is accepted because YAML reads 1e-3 as text."""
    try:
        usable = isinstance(value, numbers.Real | str) and not isinstance(value, bool)
        number = float(str(value)) if usable else math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return number


def _count(name: str, value: object) -> int:
    number = _number(name, value)
    if number < 1 or not number.is_integer():
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(number)


def _names(value: object) -> tuple[str, ...]:
    names = () if value is None else (value,) if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"id must be a column's name or a list of names, not {value!r}.")
    return tuple(dict.fromkeys(names))
