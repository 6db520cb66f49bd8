"""The only code that can say "no k whole units change the verdict of the test".

docs/significance-by-units.md is its proof. Read `sweep.py` first: it holds the rules.
"""

from robaudit._kernel.significance.units.question import UnitQuestion, Way, ways_to
from robaudit._kernel.significance.units.sweep import Sweep, SweepProof, replay_sweep, sweep

__all__ = ["Sweep", "SweepProof", "UnitQuestion", "Way", "replay_sweep", "sweep", "ways_to"]
