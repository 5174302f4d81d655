"""The manual builds as a site, whose reference documents all that is public."""

import dataclasses
import html
import inspect
import re
import subprocess
import sys

import pytest

import premature_hier as ph
from tests.test_docs import ROOT
from tests.test_docstrings import FUNCTIONS, INTERNAL, METHODS, PUBLIC

pytestmark = pytest.mark.manual
pytest.importorskip("mkdocstrings", reason="it needs the docs extra")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
    assert run.returncode == 0, run.stderr
    return {
        page.relative_to(folder).as_posix(): page.read_text(encoding="utf-8")
        for page in folder.rglob("*.html")
    }


@pytest.fixture(scope="module")
def entries(site):
    """The text under each heading of the reference, by the name that it documents."""
    pages = "".join(text for name, text in site.items() if name.startswith("api/"))
    _, *parts = re.split(r'<h\d id="premature_hier\.([\w.]+)"', pages)
    return {
        name: html.unescape(re.sub(r"<[^>]+>", "", text))
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    }


def test_every_public_name_has_its_docstring_and_a_link_to_it(site, entries):
    for name, one in PUBLIC.items():
        if not inspect.ismodule(one):
            assert re.match(r"\w+", inspect.getdoc(one))[0] in entries[name], name
    linked = re.findall(r'href="api/\w+\.html#premature_hier\.(\w+)"', site["reference.html"])
    assert set(linked) == set(ph.__all__) - {"plots"}


def test_every_function_and_method_shows_its_parameters(entries):
    for name, function in (FUNCTIONS | METHODS).items():
        parameters = inspect.signature(inspect.unwrap(function)).parameters.keys() - {"self"}
        described = entries[name].partition("Parameters:")[2]
        assert {p for p in parameters if not re.search(rf"\b{p}\b", described)} == set(), name


def test_defaults_are_shown_as_values(entries):
    assert "min_count=10" in entries["write_report"]
    assert [name for name, text in entries.items() if re.search(r"\w=[A-Z_]{6,},", text)] == []


def test_every_class_shows_its_members(entries):
    for name, one in PUBLIC.items():
        if inspect.isclass(one) and not issubclass(one, Exception):
            fields = dataclasses.fields(one) if dataclasses.is_dataclass(one) else ()
            members = {*dir(one), *(field.name for field in fields)}
            assert {f"{name}.{m}" for m in members if not INTERNAL.match(m)} <= entries.keys(), name


def test_no_page_loads_anything_from_another_host(site):
    for name, text in site.items():
        assert not re.findall(r'<(?:script|link|img|iframe)\b[^>]*="(?:https?:)?//', text), name
