"""Lower bounds for 2SLS with spare instruments or several endogenous regressors.

`run` chooses the sizes, `determinants` and `cones` propose a cover, and `trees` proves its clauses.
The kernel checks the result, so no fault in them can make a bound wrong.
"""

from robaudit._certify.instruments.run import Covered, find_cover

__all__ = ["Covered", "find_cover"]
