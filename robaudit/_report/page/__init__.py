"""Reviews as one HTML file that stands alone, with the results and proofs in a folder beside it."""

from robaudit._report.page.files import PageFiles
from robaudit._report.page.sections import Section
from robaudit._report.page.verdict import verdict_of

__all__ = ["PageFiles", "Section", "verdict_of"]
