"""Heuristics that propose detours. Nothing here is trusted: the kernel checks what they return."""

from robaudit._certify.detours.search import find_detours, suits_detours

__all__ = ["find_detours", "suits_detours"]
