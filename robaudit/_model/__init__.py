"""From a formula and a table to the regression that the user's own software would run."""

from robaudit._model.build import build_model
from robaudit._model.model import Factor, Model
from robaudit._model.specification import Specification, check_syntax, columns_used

__all__ = ["Factor", "Model", "Specification", "build_model", "check_syntax", "columns_used"]
