"""The enclosure certificate: trap the refitted controls until no removal set is left.

`proof` holds every step that a bound rests on, and `tuning` the heuristics that feed it.
"""

from robaudit._certify.enclosure.certificate import Enclosure, enclose

__all__ = ["Enclosure", "enclose"]
