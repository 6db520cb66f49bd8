"""From a formula and a table to the regression that the user's own software would run."""

from robaudit._language.specification import check_syntax
from robaudit._model.build import build_model, columns_used
from robaudit._model.model import Factor, Model
from robaudit._result.options import Specification

__all__ = ["Factor", "Model", "Specification", "build_model", "check_syntax", "columns_used"]
