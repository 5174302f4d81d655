import pytest

import premature_hier as ph
from premature_hier.model import fitting
from premature_hier.report import page


@pytest.fixture(autouse=True)
def no_drawing(request, monkeypatch):
    """Drawing is what makes a command slow, so only the tests that ask for `drawing` do it."""
    if "drawing" not in request.fixturenames:
        monkeypatch.setattr(page, "draw", lambda figure: page.Drawn(figure.name, "", b"PNG", ""))


@pytest.fixture
def drawing():
    """Draw the figures."""


@pytest.fixture
def stan(stan, monkeypatch, tmp_path):
    """Make single fits run on the `FakeStan` too, and keep checkpoints out of the user's cache."""
    monkeypatch.setattr(fitting, "run_plan", lambda plan, cores, progress: stan(plan, cores))
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(tmp_path / "cache"))
    return stan


@pytest.fixture(scope="session")
def tables(tmp_path_factory):
    """A file of the males of Chile, Cuba and Panama in 2000, 2010 and 2020."""
    file, rows = tmp_path_factory.mktemp("private-folder") / "tables.csv", ph.sample_tables()
    rows = rows.query(
        "population in ['Chile', 'Cuba', 'Panama'] and sex == 'male' and year >= 2000"
    )
    ph.close_at(rows, 85).to_csv(file, index=False)
    return file


@pytest.fixture(scope="session")
def deaths(tables):
    """A file of Chile's deaths by cause, from 2010 to 2019."""
    rows = [
        f"Chile,male,{year},{cause},{age},{2100 - year + year % 2},10000"
        for year in range(2010, 2020)
        for cause in ("I21", "C50")
        for age in ("0-4", "5-49", "50-74", "75-84", "85+")
    ]
    file = tables.with_name("deaths.csv")
    file.write_text("\n".join(["population,sex,year,cause,age,deaths,exposure", *rows]))
    return file


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
