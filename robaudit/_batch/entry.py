"""One audit as a config asks for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from robaudit._batch.expectation import Expectation
from robaudit._result import Options

# Extra certificates that an entry may ask for.
COMPARISONS = ("freund-hopkins", "acre-spectral", "acre", "ohare")
# The figures of an audit that can be expected. Published ones may also be a time or a memory.
DECIMALS = ("estimate", "std-error")
# A CSV table has these after its fixed columns, and only if some audit credits them with a bound.
OCCASIONAL = ("scores", "sweep", "enumeration", "combined")
CERTIFICATES = (*COMPARISONS, "enclosure", *OCCASIONAL)
SEARCHES = ("amip", "kzc")
METHODS = (*CERTIFICATES, *SEARCHES)
COUNTS = ("rows", "lower", "upper", *METHODS)
COSTS = ("time", "memory")


@dataclass(frozen=True)
class Entry:
    """An entry of a config, with the defaults and one combination of its matrix filled in.

    obtain: where to get `data` if it does not exist.
    compare: certificates to compute beside the audit's own. They do not change its bounds.
    certificate: the file to save its proof in.
    is_on_page: whether a page will show it, and so needs its proof.
    review: the options with which it also reviews its regression for that page.
    """

    name: str
    data: Path
    obtain: str | None
    options: Options
    compare: tuple[str, ...]
    published: Mapping[str, str]
    expect: Mapping[str, Expectation]
    certificate: Path | None = None
    is_on_page: bool = False
    review: Options | None = None

    @property
    def needs_certificate(self) -> bool:
        return self.certificate is not None or self.is_on_page
