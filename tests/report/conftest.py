from html.parser import HTMLParser

import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.report import page
from premature_hier.report.page import Drawn, build


class Page(HTMLParser):
    """A page as a reader meets it: its `text`, `tags`, `tables`, and paragraphs by class."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.tables, self.said, self.text = [], [], {}, ""
        self._into = None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th", "p"):
            kind = dict(attributes).get("class")
            self._into = self.said.setdefault(kind, []) if tag == "p" else self.tables[-1][-1]
            self._into.append("")

    def handle_endtag(self, tag):
        self._into = None

    def handle_data(self, data):
        self.text += data
        if self._into:
            self._into[-1] += data

    @property
    def headline(self):
        return self.said["headline"][0]

    @property
    def images(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]

    def table(self, place=0):
        heads, *rows = self.tables[place]
        return pd.DataFrame(rows, columns=heads)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Write a report and read it back. Unless `drawn`, its figures are built but not painted."""

    def built(figure):
        build(figure)
        return Drawn(figure.name, figure.description, b"", "")

    def write(result, drawn=False, **options):
        with monkeypatch.context() as patch:
            if not drawn:
                patch.setattr(page, "draw", built)
            ph.write_report(result, tmp_path / "report.html", overwrite=True, **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


@pytest.fixture(scope="session")
def awkward_names():
    return ["</td><script>alert(1)</script>", '"><img src=x> {{ 7*7 }} $x^$ &amp;', "W" * 120]


@pytest.fixture(scope="session")
def awkward_tables(small_tables, awkward_names):
    names = dict(zip(small_tables["population"].unique(), awkward_names, strict=True))
    return small_tables.assign(population=small_tables["population"].map(names))
