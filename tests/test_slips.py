"""A slip in any argument of any public function gets an `InputError`, and never a raw error."""

import inspect
import sys
import traceback
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier import jobs
from premature_hier.model import fitting
from premature_hier.studies import groupings
from tests.fakes import fake_fit

pytestmark = pytest.mark.filterwarnings("ignore")

FUNCTIONS = [name for name in ph.__all__ if inspect.isfunction(getattr(ph, name))]
PLAIN = [152, "nonsense"]
FURTHER = [None, -1, 1.5, np.nan, True, "", [], ["nonsense"], {"a": 1}, len, Path("nonsense")]
FURTHER += [[152], np.array([1])]


class Accepted(BaseException):
    """The arguments passed their checks, and the long work would now begin."""


def accept(*given, **named):
    raise Accepted


@pytest.fixture(scope="module")
def valid(small_tables):
    """By a required argument's name, or by function and name: a value that is right."""
    rows = [
        ("A", "male", year, cause, age, 5 + year % 3, 1000)
        for year in (2010, 2011)
        for cause in ("I21", "C50", "R99")
        for age in range(0, 90, 5)
    ]
    columns = ["population", "sex", "year", "cause", "age", "deaths", "exposure"]
    deaths = ph.read_deaths(pd.DataFrame(rows, columns=columns))
    years, values = list(range(2010, 2018)), [99, 97, 96, 93, 92, 90, 87, 86]
    names = list(small_tables["population"].unique())
    first, second, _ = (rows for _, rows in small_tables.groupby("population"))
    return {
        **dict.fromkeys(["tables", "source"], small_tables),
        "deaths": deaths,
        "first": first,
        "groups": {"all": names},
        "n_groups": 2,
        "open_age": 80,
        "years": years,
        "values": values,
        "trend": ph.joinpoint(years, values, max_joins=0),
        "ranks": ph.threshold_ranks(small_tables),
        "result": ph.death_rate(small_tables),
        "path": "written",
        "read_deaths source": deaths,
        "fit_groups n_groups": 1,
        "suggest_groups min_size": 1,
        "suggest_groups n_groups": 2,
        "joinpoint values": values,
        "joinpoint max_joins": 0,
        "load path": Path(__file__).parent / "released/format_2/fit.nc",
        "format_table path": "written.md",
        "share_of_deaths source": deaths,
        "leading_causes years": [2010, 2011],
        "sensitivity standard": "sample_size",
        "abridge tables": ph.sample_tables("us").query("year == year.max()"),
        "inequality rows": pd.DataFrame({"q": [1, 2, 3], "person_years": 9, "value": [5, 4, 2]}),
        "inequality over": "q",
        "compare_measures fit": fake_fit(small_tables),
        "excess deaths": pd.concat(deaths.query("year == 2010").assign(year=x) for x in years),
        "excess years": 2017,
        "excess baseline": "2010-2016",
        "latam setup": "paper",
        "decompose_gap second": second,
        "rename result": fake_fit(small_tables),
        "rename names": {"Panama": "Panamá"},
        "compare_rates source": deaths,
        "compare_rates against": 2010,
        "name_causes names": {"I21": "Heart attack"},
        "latam data": small_tables,
        "latam groups": {"all": names},
        "target_progress base_year": 2010,
    }


@pytest.fixture(autouse=True)
def no_long_work(monkeypatch, tmp_path, stan):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fitting, "run_plan", accept)
    monkeypatch.setattr(groupings, "run_joint", accept)
    monkeypatch.setattr(jobs, "_submit", accept)
    monkeypatch.setattr("premature_hier.report.page.draw", accept)


def raw_errors(function, right, slips):
    """Put each slip in each argument in turn, and list the errors that are not ours."""
    found = {}
    with suppress(Accepted):
        function(**right)  # or every slip would be refused for another reason
    for name in inspect.signature(function).parameters:
        for slip in slips:
            try:
                function(**right | {name: slip})
            except (ph.InputError, Accepted):
                pass
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [one for one in frames if "premature_hier" in one.filename][-1:] or frames
                place = f"{Path(last[0].filename).name}:{last[0].lineno}"
                found.setdefault(f"{name} at {place}", f"{slip!r:.20}: {error!r:.70}")
    return found


def right_for(name, function, valid):
    parameters = inspect.signature(function).parameters.values()
    right = {p.name: valid.get(p.name) for p in parameters if p.default is p.empty}
    own = (key.split() for key in valid if key.startswith(f"{name} "))
    return right | {argument: valid[f"{name} {argument}"] for _, argument in own}


@pytest.mark.parametrize(
    "slips", [PLAIN, pytest.param(FURTHER, marks=pytest.mark.slow)], ids=["plain", "further"]
)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_slip_in_any_argument_is_explained(name, slips, valid, un_cache):
    function = getattr(ph, name)
    assert raw_errors(function, right_for(name, function, valid), slips) == {}


def raw_errors_of_methods(result, valid, slips):
    found = {}
    for name, function in inspect.getmembers(type(result), inspect.isfunction):
        if "Parameters\n" in (function.__doc__ or "") and name != "by_cause":  # meant for users
            method = getattr(result, name)
            errors = raw_errors(method, right_for(name, method, valid), slips)
            found |= {f"{name}: {where}": error for where, error in errors.items()}
    return found


def test_a_slip_in_a_fits_method_is_explained(valid):
    fit = ph.load(valid["load path"])
    assert raw_errors_of_methods(fit, valid | {"first": "Panama"}, PLAIN) == {}


@pytest.mark.slow
@pytest.mark.parametrize("study", ["series", "groupings", "sensitivity", "latam"])
def test_a_slip_in_a_studys_method_is_explained(study, valid):
    result = ph.load(Path(__file__).parent / f"released/format_2/{study}.nc")
    right = valid | {"first": "Panama", "start": 2000, "end": 2010}
    assert raw_errors_of_methods(result, right, PLAIN + FURTHER) == {}


@pytest.mark.parametrize("name", sorted(set(ph.plots.__all__) - {"theme"}))
def test_a_plot_of_the_wrong_thing_is_explained(name, small_tables):
    for slip in (None, 152, "fit.nc", pd.DataFrame({"a": [1]})):
        plot = getattr(ph.plots, name)
        needed = [p for p in inspect.signature(plot).parameters.values() if p.default is p.empty]
        with pytest.raises(ph.InputError):
            plot(*[slip] * len(needed))


def test_swapped_arguments_of_write_report_are_called_that(valid):
    with pytest.raises(ph.InputError, match="the result first"):
        ph.write_report("page.html", valid["result"])


@pytest.mark.skipif(sys.platform == "win32", reason="it needs links")
def test_a_loop_of_links_is_named_wherever_a_path_is_taken(valid, small_tables, tmp_path):
    (loop := Path("loop.csv")).symlink_to("loop.csv")
    Path("folder").mkdir()
    Path("folder/loop.csv").symlink_to("loop.csv")
    for path in (loop, loop / "inside.csv"):
        for call in (
            lambda path: ph.load(path),
            lambda path: fake_fit(small_tables).save(path),
            lambda path: ph.write_report(valid["result"], path),
            lambda path: ph.format_table(valid["result"], path),
            lambda path: ph.read_life_tables(path),
            lambda path: ph.read_life_tables(small_tables, layout=path),
            lambda path: ph.read_deaths(valid["deaths"], exposures=path),
            lambda path: ph.compare_groupings(small_tables, path),
            lambda path: ph.fit_series(small_tables, checkpoint=path),
        ):
            with pytest.raises(ph.InputError, match=r"loop\.csv"):
                call(path)
    for source in ("folder", "folder/*.csv"):
        with pytest.raises(ph.InputError, match="folder"):
            ph.read_life_tables(source)
