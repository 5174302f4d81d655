import importlib
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

import premature_hier as ph
from premature_hier.cli.main import main
from premature_hier.studies import study
from tests.fake_toolchain import machine  # noqa: F401 (a fixture)
from tests.fakes import FakeStan
from tests.un_files import no_downloads, un_cache, un_files  # noqa: F401 (fixtures)

ROOT = Path(__file__).resolve().parent.parent


def pytest_configure(config):
    # A shell starts background jobs with Ctrl-C ignored, and several tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # ArviZ's first import of a day writes a file, and fails if two workers do so at once.
    if config.getoption("numprocesses", None):
        importlib.import_module("arviz")


@pytest.fixture(scope="session")
def shared():
    """The folder of real files (`data/`) and right answers (`expected/`), which may not ship."""
    folder = Path(os.environ.get("PREMATURE_HIER_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the reference data is not here: set PREMATURE_HIER_TEST_DATA")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; returns its `code`, `out` and `err`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=printed.out, err=printed.err)

    return run


@pytest.fixture
def stan(monkeypatch):
    """Make the studies run on a `FakeStan`."""
    monkeypatch.setattr(study, "stan_program", lambda: None)
    monkeypatch.setattr(study, "run_plan", fake := FakeStan())
    return fake


@pytest.fixture(scope="session")
def small_tables():
    """Three abridged tables: UN males in 2010, closed at 85."""
    tables = ph.sample_tables()
    chosen = tables["population"].isin(["Costa Rica", "Ecuador", "Panama"])
    return ph.close_at(tables[chosen & (tables["sex"] == "male") & (tables["year"] == 2010)], 85)


@pytest.fixture(scope="session")
def small_fit(small_tables):
    """One fit at the default settings, shared by the fast tests."""
    return ph.fit(small_tables, seed=1)
