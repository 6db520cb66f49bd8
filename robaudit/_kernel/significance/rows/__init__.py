"""The rules that show "no k rows change the test's verdict". docs/significance.md is their proof.

Read `verdict.py` first: it holds the rules, and each other module holds one lemma.
"""

from robaudit._kernel.significance.rows.stage import VerdictProblem, verdict_problems
from robaudit._kernel.significance.rows.steps import VerdictProof
from robaudit._kernel.significance.rows.verdict import replay_verdict

__all__ = ["VerdictProblem", "VerdictProof", "replay_verdict", "verdict_problems"]
