"""The code in the README, the docs and the notebooks runs, and their links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import premature_hier as ph
from premature_hier.cli.main import app

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
COMMANDS = [name for name in app if not name.startswith("-")]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), flags=re.M | re.S)


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def figures(text):
    return [float(figure) for figure in re.findall(r"\d+\.\d+", text)]


def wording(text):
    return re.sub(r"[\d.–]+", "#", text).split()


def examples(page):
    """Return a page's code and commands, but those that test_dask and test_crisis_study run."""
    fenced = re.findall(r"^```(python|py|sh|toml)\n(.*?)^```", read(page), flags=re.M | re.S)
    return [block for block in fenced if not re.search("from distributed|east/", block[1])]


WITH_EXAMPLES = [
    page for page in PAGES if examples(page) and page.name not in ("tutorial.md", "contributing.md")
]


@pytest.fixture
def users_folder(tmp_path, monkeypatch, un_cache):
    """A clone's examples and samples, with a stand-in for the UN's files."""
    ignored = shutil.ignore_patterns("districts-*")
    for folder in ("examples", "data_samples"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=ignored)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.manual
@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_the_examples_run(page, users_folder, cli, request):
    code = str(examples(page))
    for folder in set(re.findall(r"\b(hmd|who)/", code)):
        Path(folder).symlink_to(request.getfixturevalue("shared") / "data" / folder)
    if "examples/" in code:
        runpy.run_path("examples/simulate_districts.py")["simulate"](Path("examples"))
    names = {}
    for language, block in examples(page):
        if language in ("python", "py"):
            exec(compile(block, page.name, "exec"), names)
            continue
        if language == "toml":
            Path("examples/shown.toml").write_text(block, encoding="utf-8")
            block = "premature-hier run examples/shown.toml"
        for line in re.findall(r"premature-hier (.*)", block.replace("\\\n", " ")):
            run = cli(*shlex.split(line, comments=True))
            assert run.code == 0, (line, run.err)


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
def test_the_text_names_real_functions_and_options(page):
    text = re.sub(r"^.*(pip|pytest|benchmarks/|--simulate|xcode).*$", "", read(page), flags=re.M)
    assert set(re.findall(r"\bph\.(\w+)", text)) <= set(ph.__all__)
    options = (app[command].assemble_argument_collection() for command in COMMANDS)
    flags = {flag for declared in options for option in declared for flag in option.names}
    assert set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text)) <= flags | {"--help"}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", read(page)):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_site_lists_every_page():
    listed = re.findall(r'"([\w/-]+\.md)"', read(ROOT / "zensical.toml"))
    assert sorted(f"docs/{name}" for name in listed) == sorted(map(name_of, PAGES[1:]))


def test_the_reference_has_every_name_and_command():
    rows = re.findall(r"^\|.*", read(ROOT / "docs/reference/index.md"), flags=re.M)
    assert sorted(re.findall(r"`(\w+)`", "".join(rows))) == sorted([*ph.__all__, *COMMANDS])


@pytest.mark.manual
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_notebooks_run_and_keep_their_outputs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
