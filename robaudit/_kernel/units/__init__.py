"""The only code that can say "no k whole units reach the target". docs/units.md is its proof.

Read `agenda.py` first: it holds the rules.
"""

from robaudit._kernel.units.agenda import Agenda, replay_units
from robaudit._kernel.units.moves import UnitProof

__all__ = ["Agenda", "UnitProof", "replay_units"]
