"""Finds the steps of a proof that no k rows change a test's verdict. The kernel checks them."""

from robaudit._certify.significance.run import VerdictBound, bound_verdict

__all__ = ["VerdictBound", "bound_verdict"]
