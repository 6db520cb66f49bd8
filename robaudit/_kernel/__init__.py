"""The only code that can say "no k rows reach the target". docs/enclosure.md is its proof.

It takes steps, which are plain data, checks every precondition, and trusts no heuristic. Read
`claim.py` first: it holds the rules, and each other module holds one lemma.
"""

from robaudit._kernel.claim import Claim, replay
from robaudit._kernel.steps import InvalidStep, Step

__all__ = ["Claim", "InvalidStep", "Step", "replay"]
