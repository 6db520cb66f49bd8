"""The prover: it looks for steps that the kernel accepts. No fault here can make a bound wrong.

`climb` chooses the sizes, `attempt` cuts and shrinks, `branching` splits what stalls, `relay`
gives each way of branching its turn, and `tuning` chooses the multipliers.
"""

from robaudit._certify.enclosure.run import Enclosure, enclose

__all__ = ["Enclosure", "enclose"]
