"""The code in the README, the docs and the notebooks runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import premature_hier as ph
from premature_hier.cli.main import COMMANDS, app

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.M | re.S)


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def figures(text):
    return [float(figure) for figure in re.findall(r"\d+\.\d+", text)]


def wording(text):
    return re.sub(r"[\d.–]+", "#", text).split()


@pytest.mark.manual
@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p != TUTORIAL], ids=name_of
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert names["ph"] is ph


@pytest.mark.manual
def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, []
    for block in blocks(TUTORIAL, "python"):
        exec(compile(block, TUTORIAL.name, "exec"), names)
        printed.append(capsys.readouterr().out)
    for found, shown in zip(filter(None, printed), blocks(TUTORIAL, "text"), strict=True):
        assert wording(found) == wording(shown)
        # Another processor gives other draws.
        assert figures(found) == pytest.approx(figures(shown), rel=0.1, abs=0.01)
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_on_the_users_own_files_name_real_functions_and_options(page):
    for block in blocks(page, "py"):
        compile(block, page.name, "exec")
        assert set(re.findall(r"\bph\.(\w+)", block)) <= set(ph.__all__)
    for block in blocks(page, "(?:sh|bash|console)"):
        for line in re.findall(r"premature-hier (\w[^|>\n]*)", block.replace("\\\n", " ")):
            command, *words = shlex.split(line, comments=True)
            known = {flag for a in app[command].assemble_argument_collection() for flag in a.names}
            assert {word for word in words if word.startswith("--")} <= known | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [name for name in map(name_of, PAGES[1:]) if f"({name})" not in readme] == []


def test_the_reference_has_a_row_for_every_name_and_command():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    commands = [f"premature-hier {command.__name__}" for command in COMMANDS]
    rows = re.findall(r"^\| `([^`]+)` \|", reference, flags=re.M)
    assert sorted(rows) == sorted([*ph.__all__, *commands])


@pytest.mark.manual
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_notebooks_run_and_keep_their_outputs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
