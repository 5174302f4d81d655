"""Imports go one way, and the command starts without the scientific libraries."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import premature_hier as ph

PACKAGE = Path(ph.__file__).parent
FOLDERS = ["cli", "report", "plots", "studies", "model", "measures", "engine", "tables"]


def imports():
    """Yield each file with each file of the package that it imports, inside functions too."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("premature_hier"):
                module = PACKAGE.parent.joinpath(*node.module.split("."))
                for alias in node.names:
                    places = module / alias.name, module / alias.name / "__init__", module
                    files = [place.with_suffix(".py") for place in (*places, module / "__init__")]
                    target = next(file for file in files if file.is_file())
                    yield path.relative_to(PACKAGE), target.relative_to(PACKAGE)


def test_imports_go_down_the_folders_and_reach_the_reader_by_its_facade():
    depth = {folder: place for place, folder in enumerate(FOLDERS)}
    for source, target in imports():
        if source.parts[0] in depth and target.parts[0] in depth:
            assert depth[source.parts[0]] <= depth[target.parts[0]], (source, target)
        if target.parts[0] == "tables" != source.parts[0]:
            assert target == Path("tables/__init__.py"), (source, target)


def test_no_files_import_each_other_in_a_circle():
    needs = graphlib.TopologicalSorter()
    for source, target in set(imports()):
        if source != target:
            needs.add(source, target)
    assert len(list(needs.static_order())) > 50  # its error names the files of a circle


def test_the_command_starts_without_the_scientific_libraries():
    script = "import sys, premature_hier.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "scipy", "xarray", "cmdstanpy", "matplotlib"} & set(loaded)


def test_every_public_name_exists_and_is_documented():
    assert [name for name in ph.__all__ if not getattr(ph, name).__doc__] == []
