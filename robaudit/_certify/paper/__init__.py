"""ACRE and OHARE, the certificates of Rubinstein and Hopkins. See docs/acre-and-ohare.md."""

from robaudit._certify.paper.baseline import freund_hopkins
from robaudit._certify.paper.effects import EffectBounds
from robaudit._certify.paper.engine import acre, estimated_cost, ohare
from robaudit._certify.paper.greedy import greedy_subset_sum
from robaudit._certify.paper.spectral import SPECTRAL_ROW_LIMIT

__all__ = [
    "SPECTRAL_ROW_LIMIT",
    "EffectBounds",
    "acre",
    "estimated_cost",
    "freund_hopkins",
    "greedy_subset_sum",
    "ohare",
]
