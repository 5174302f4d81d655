"""The manual builds as a site, whose reference documents all that is public."""

import dataclasses
import html
import inspect
import re
import shutil
import subprocess
import sys

import pytest

from tests.test_docs import COMMANDS, ROOT
from tests.test_docstrings import FUNCTIONS, INTERNAL, METHODS, PUBLIC

pytestmark = pytest.mark.manual
pytest.importorskip("zensical", reason="it needs the docs extra")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    project = tmp_path_factory.mktemp("project")  # Zensical builds only within its project
    for folder in ("docs", "premature_hier"):
        shutil.copytree(ROOT / folder, project / folder)
    shutil.copy(ROOT / "zensical.toml", project)
    command = [sys.executable, "-m", "zensical", "build"]
    built = subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8", check=False)
    assert built.returncode == 0, built.stdout + built.stderr
    return {
        page.relative_to(project / "site").as_posix(): page.read_text(encoding="utf-8")
        for page in (project / "site").rglob("*.html")
    }


@pytest.fixture(scope="module")
def entries(site):
    """The text under each heading of the reference, by the name that it documents."""
    pages = "".join(text for name, text in site.items() if name.startswith("reference/"))
    _, *parts = re.split(r'<h\d id="premature_hier\.([\w.]+)"', pages)
    return {
        name: html.unescape(re.sub(r"<[^>]+>", "", text))
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    }


def test_every_public_name_has_its_docstring_and_every_command_its_help(site, entries):
    for name, one in PUBLIC.items():
        if not inspect.ismodule(one):
            assert re.match(r"\w+", inspect.getdoc(one))[0] in entries[name], name
    for command in COMMANDS:
        assert f"Usage: premature-hier {command}" in site["reference/commands.html"]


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
