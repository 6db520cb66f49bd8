"""What an audit is asked and what it answers, as plain values. It loads no numerical library."""

from robaudit._result.options import Options
from robaudit._result.records import PlainResult

__all__ = ["Options", "PlainResult"]
