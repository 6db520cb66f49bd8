"""How few rows must be dropped to overturn a regression coefficient, with proof."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from robaudit._errors import InputError, InternalError, RobauditError
from robaudit._version import __version__

if _TYPE_CHECKING:
    from robaudit._api import Result, audit, audit_arrays, audit_fit
    from robaudit._checking import Verification
    from robaudit._result.gate import Gate
    from robaudit._result.options import Options
    from robaudit._result.records import Concentration, Finding, Rerun, Sample, Stage, Witness

__all__ = [
    "Concentration",
    "Finding",
    "Gate",
    "InputError",
    "InternalError",
    "Options",
    "Rerun",
    "Result",
    "RobauditError",
    "Sample",
    "Stage",
    "Verification",
    "Witness",
    "__version__",
    "audit",
    "audit_arrays",
    "audit_fit",
]

# These load on first use, so that importing the package loads neither numpy nor pandas.
_HOMES = {
    **dict.fromkeys(["Result", "audit", "audit_arrays", "audit_fit"], "_api"),
    **dict.fromkeys(
        ["Concentration", "Finding", "Rerun", "Sample", "Stage", "Witness"], "_result.records"
    ),
    "Verification": "_checking",
    "Gate": "_result.gate",
    "Options": "_result.options",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'robaudit' has no attribute {name!r}")
        return getattr(_import_module(f"robaudit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
