"""Reading a written page, and data whose names try to be markup."""

import base64
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

from tests.audit.samples import panel

MARKUP = "<img src=x onerror=alert(1)></text>&amp;$\\bad$ {{7*7}}"
OUTCOME, CLUSTER, LABEL = "</title><script>", "<b>村&", '"><i>\u202e\x07\uffff'
REGRESSOR = "<u>$\\bad$"
MARKUP_FORMULA = f"`{OUTCOME}` ~ `{REGRESSOR}` + z"


def marked_up():
    frame = panel(60, slope=0.7).rename(columns={"y": OUTCOME, "x": REGRESSOR})
    frame[CLUSTER] = [f"{MARKUP}{row % 8}" for row in range(len(frame))]
    frame["name"] = [f"{LABEL}{'long' * 30}{row}" for row in range(len(frame))]
    return frame


class Page(HTMLParser):
    """tags: each element's name and attributes. figures: each image, parsed as SVG."""

    def __init__(self, path):
        super().__init__()
        self.tags, self._parts = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._parts).split())
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        self.figures = [
            ElementTree.fromstring(base64.b64decode(own.removeprefix("data:image/svg+xml;base64,")))
            for own in sources
        ]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._parts.append(" " * (tag in ("td", "th", "dd", "dt", "small", "br")))

    def handle_data(self, data):
        self._parts.append(data)
        if self.tags:
            self.tags[-1][1].setdefault("text", data)

    def of_class(self, name):
        """The first text in each such element."""
        found = (own for _, own in self.tags if name in own.get("class", "").split())
        return [" ".join(own.get("text", "").split()) for own in found]

    @property
    def command(self):
        place = next(at for at, (_, own) in enumerate(self.tags) if own.get("id") == "verify")
        return shlex.split(self.tags[place + 1][1]["text"])
