"""The options after a command's comma. Each must be taken, or the command is refused."""

import re

from robaudit._language.splitting import STATA_QUOTED, masked, refusal

_OPTION = re.compile(r"(\w+)(?:\s*\((§*)\))?|\S+")
# These change only what is printed or stored.
_DISPLAY = (
    "Level Beta NOHEader NOTABle PLus EForm DEPname CFORMAT PFORMAT SFORMAT NOLSTRETCH NOCI "
    "NOPValues NOOMITted OMITted VSQUISH NOEMPTYcells EMPTYcells BASElevels ALLBASElevels "
    "NOFVLABel FVWRAP FVWRAPON COEFLegend NOFOoter NOFOOTnote"
)


def abbreviates(word: str, pattern: str) -> bool:
    """Whether the word is the pattern's, as far as its capitals or further: `cl` for `CLuster`."""
    shortest = len(re.sub(r"[a-z].*", "", pattern))
    return len(word) >= shortest and pattern.lower().startswith(word)


class OptionList:
    def __init__(self, text: str) -> None:
        self._left = [
            (found[1] or "", None if found[2] is None else text[slice(*found.span(2))], own)
            for found in _OPTION.finditer(masked(text, STATA_QUOTED))
            if (own := text[slice(*found.span())]) != ","
        ]

    def flag(self, pattern: str) -> bool:
        """Whether the option is there, without an argument."""
        return bool(self._take(pattern, has_argument=False))

    def argument(self, pattern: str) -> str | None:
        found = self._take(pattern, has_argument=True)
        if len({" ".join(text.split()) for text in found}) > 1:
            raise refusal(f"{pattern.lower()}({found[1]})", "this option is given twice")
        return found[0].strip() if found else None

    def ignore(self, patterns: str) -> None:
        for pattern in patterns.split():
            self._take(pattern, has_argument=True)
            self._take(pattern, has_argument=False)

    def refuse(self, patterns: str, problem: str) -> None:
        for word, _, text in self._left:
            if any(abbreviates(word, pattern) for pattern in patterns.split()):
                raise refusal(text, problem)

    def finish(self, command: str) -> None:
        self.ignore(_DISPLAY)
        if self._left:
            raise refusal(
                self._left[0][2],
                f"robaudit does not know this option of {command}, and it could change the fit. "
                "If it changes only the display, leave it out",
            )

    def _take(self, pattern: str, *, has_argument: bool) -> list[str]:
        taken, left = [], []
        for entry in self._left:
            if abbreviates(entry[0], pattern) and (entry[1] is not None) == has_argument:
                taken.append(entry[1] or "")
            else:
                left.append(entry)
        self._left = left
        return taken
