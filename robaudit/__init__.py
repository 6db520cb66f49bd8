"""How few rows must be dropped to overturn a regression coefficient, with proof."""

from robaudit._errors import InputError, InternalError, RobauditError
from robaudit._version import __version__

__all__ = ["InputError", "InternalError", "RobauditError", "__version__"]
