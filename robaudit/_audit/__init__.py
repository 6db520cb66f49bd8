"""The one place that joins a model, the searches and the certificates into a result."""

from robaudit._audit.options import Options
from robaudit._audit.result import Result

__all__ = ["Options", "Result"]
