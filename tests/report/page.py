"""A written page, parsed so that a test can ask what a reader would see."""

import base64
import io
from dataclasses import dataclass, field
from html.parser import HTMLParser

import numpy as np
from PIL import Image

_NEVER_CLOSED = {"meta", "img", "br", "input"}


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    def _words(self):
        return "".join(each if isinstance(each, str) else each._words() for each in self.children)

    @property
    def text(self):
        return " ".join(self._words().split())

    def walk(self):
        for child in self.children:
            if isinstance(child, Element):
                yield child
                yield from child.walk()

    def all(self, name):
        """The elements below this one that have the tag or the class `name`."""
        return [
            each
            for each in self.walk()
            if name in (each.tag, *each.attributes.get("class", "").split())
        ]

    def described(self, description):
        """The pictures and charts that a screen reader would announce so."""
        return [
            each
            for each in self.walk()
            if description in (each.attributes.get("alt"), each.attributes.get("aria-label"))
        ]

    @property
    def pixels(self):
        """An image's (rows, columns, RGBA)."""
        encoded = self.attributes["src"].removeprefix("data:image/png;base64,")
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA"), int)

    @property
    def strokes(self):
        """A path's separate pieces, each (points, 2) from the top left."""
        pieces = self.attributes["d"].replace("h0", "").split("M")[1:]
        return [np.array(piece.split(), int).reshape(-1, 2) for piece in pieces]


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document", {})]

    def handle_starttag(self, tag, attributes):
        element = Element(tag, dict(attributes))
        self.open[-1].children.append(element)
        if tag not in _NEVER_CLOSED:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parse(text):
    """The document. It must be well formed and fetch nothing, and its <body> may end in scripts."""
    parser = _Parser()
    parser.feed(text)
    (document,) = parser.open
    last = [each for body in document.all("body") for each in body.children]
    places = {f"#{each.attributes['id']}" for each in document.walk() if "id" in each.attributes}
    for element in document.walk():
        assert element.tag not in ("link", "iframe", "object", "embed", "base")
        assert element.tag != "script" or any(element is each for each in last)
        for name, value in element.attributes.items():
            assert not name.startswith("on")
            assert name not in ("srcset", "xlink:href")
            assert name != "href" or value in places
            assert name != "src" or value.startswith("data:")
            assert name != "style" or "url(" not in value
    for style in document.all("style"):
        assert not any(word in style.text for word in ("url(", "@import"))
    return document


def read_page(path):
    """The page's <main>. Only a report has scripts: its data and its own."""
    document = parse(path.read_text(encoding="utf-8"))
    assert len(document.all("script")) == (2 if path.name == "report.html" else 0)
    return document.all("main")[0]
