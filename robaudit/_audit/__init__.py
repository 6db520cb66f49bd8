"""The one place that joins a model, the searches and the certificates into a result."""

from robaudit._audit.options import Options
from robaudit._audit.result import Result
from robaudit._audit.run import run_audit

__all__ = ["Options", "Result", "run_audit"]
