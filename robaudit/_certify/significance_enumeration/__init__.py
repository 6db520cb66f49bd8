"""The exact answer about significance when it is small, by trying every set (docs/searches.md)."""

from robaudit._certify.significance_enumeration.run import SIGNIFICANCE_WORK, enumerate_tests

__all__ = ["SIGNIFICANCE_WORK", "enumerate_tests"]
