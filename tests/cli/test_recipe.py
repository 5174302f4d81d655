"""Recipes: what they may say, what is refused before any work, and the folder that they make."""

import hashlib
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.cli.call import Call
from premature_hier.cli.main import COMMANDS, app
from premature_hier.cli.recipe import Recipe
from premature_hier.cli.terminal import as_keys
from premature_hier.report import page
from premature_hier.tables import reading
from tests.fakes import STUCK, fake_fit
from tests.report.conftest import Page
from tests.report.disclosure_audit import disclosures
from tests.report.test_small_counts import GROUPS, register, text_of

pytestmark = pytest.mark.filterwarnings("always::premature_hier.errors.DataWarning")

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA = 'data = "deaths.csv"\n'
RECORDS = 'data = {files = "records.csv", records = true, exposures = "people.csv"}\n'
RATES = '[[step]]\ncommand = "rates"\n'


@pytest.fixture
def home(tmp_path, deaths, tables):
    """The recipe's folder, whose name a glob would misread."""
    (home := tmp_path / "private [1]").mkdir()
    for file in deaths, tables:
        shutil.copy(file, home)
    return home


@pytest.fixture
def run(cli, home):
    def run(text, *options):
        (home / "r.toml").write_text(text, encoding="utf-8")
        return cli("run", home / "r.toml", *options)

    return run


@pytest.fixture
def lines(home):
    """Return the command line of each of a recipe's steps."""

    def lines(text):
        (home / "r.toml").write_text(text, encoding="utf-8")
        steps = Recipe.read(home / "r.toml", app, COMMANDS).steps
        return [step.call.line().removeprefix("premature-hier ") for step in steps]

    return lines


def page_of(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def test_steps_give_what_their_commands_do_in_one_folder(run, cli, home, out):
    recipe = f"""
        title = "<b>Deaths</b> to {{year}}"
        year = 2019
        {DATA}
        [[step]]
        command = "rates"
        title = "../=1+1"
        by = "year"
        [[step]]
        command = "rates"
        periods = "{{year-2}}-{{year}}"
        to-age = 50
        [[step]]
        command = "trend"
        from = "../=1+1"
        seed = 1
    """
    done, folder = run(recipe), home / "r-2019"
    assert done.code == 0, done.err
    assert {path.name for path in home.iterdir()} == {
        "r-2019",
        "r.toml",
        "deaths.csv",
        "tables.csv",
    }
    for name, command in {
        "2_rates.csv": ("rates", home / "deaths.csv", "--periods", "2017-2019", "--to-age", 50),
        "3_trend.csv": ("trend", folder / "1_rates.csv", "--seed", 1),
    }.items():
        assert cli(*command, "--out", out, "--force").code == 0
        pd.testing.assert_frame_equal(pd.read_csv(folder / name), pd.read_csv(out / name[2:]))
    sheets = pd.read_excel(folder / "results.xlsx", None, engine="calamine")
    assert list(sheets)[:4] == ["Notes", "1 rates", "2 rates", "3 trend"]

    page = page_of(folder)
    links = [tag["href"] for _, tag in page.tags if "href" in tag]
    assert links[:3] == ["#step-1", "#step-2", "#step-3"]
    assert set(links) <= {f"#{tag['id']}" for _, tag in page.tags if "id" in tag}
    assert "<b>Deaths</b> to 2019" in page.text and "1. ../=1+1" in page.text
    assert "3. premature-hier trend 1_rates.csv --seed 1" in page.text
    for name in "r.toml", "deaths.csv":
        checksum = hashlib.sha256((home / name).read_bytes()).hexdigest()
        assert page.text.count(f"{name} {checksum}") == 1
    assert page.text.count("GPE Discussion Paper") == 1
    assert "private" not in text_of(folder)


def test_next_year_is_one_changed_year(lines):
    recipe = f"""{DATA}step = [
        {{command = "rates"}},
        {{command = "rates", periods = "{{year-2}}-{{year}}"}},
        {{command = "rates", by = ["sex", "year"]}},
        {{command = "excess", baseline = "{{year - 5}}-{{year-1}}"}},
        {{command = "fit", files = "tables.csv"}},
        {{command = "series", files = "tables.csv"}},
    ]"""
    assert lines(f"year = 2019\n{recipe}") == [
        "rates deaths.csv --years 2019",
        "rates deaths.csv --periods 2017-2019",
        "rates deaths.csv --by sex --by year",
        "excess deaths.csv --years 2019 --baseline 2014-2018",
        "fit tables.csv --year 2019",
        "series tables.csv",
    ]
    assert lines(f"year = 2020\n{recipe}")[1] == "rates deaths.csv --periods 2018-2020"


@pytest.mark.parametrize(
    ("command", "keys", "flags"),
    [
        ("rates", "years = [2010, 2012]\nto_age = inf", "--to-age inf --years 2010,2012"),
        ("rates", 'causes = {a = ["I21", "C50"]}', "--cause a=I21 --cause a=C50"),
        ("rates", 'causes = "avoidable"\nother = false', "--causes avoidable"),
        ("rates", 'populations = "--csv"', "--population --csv"),
        ("rates", "against = {year = 2010}", "--against year=2010"),
        ("rates", "spread-unstated = false", "--keep-unstated"),
        ("rates", "keep_unstated = true", "--keep-unstated"),
        ("trend", "weighted = false\nreduction = 0.25", "--unweighted --reduction 0.25"),
        ("fit", "prior = {gap = 25}\nsample_size = 500", "--prior gap=25 --sample-size 500"),
        (
            "sensitivity",
            "alternative = {open_age = 85, gap = 2}",
            "--alternative open_age=85,gap=2",
        ),
    ],
)
def test_toml_is_taken_as_it_would_be_guessed(lines, command, keys, flags):
    assert lines(f'{DATA}[[step]]\ncommand = "{command}"\n{keys}') == [
        f"{command} deaths.csv {flags}"
    ]


def test_a_steps_own_files_are_not_read_as_the_data_are(lines):
    recipe = (
        f'sex = "male"\n[data]\nfile = "deaths.csv"\nlabel.year = 1\n{RATES}{RATES}files = "t*"'
    )
    assert lines(recipe) == ["rates deaths.csv --sex male --label year=1", "rates 't*' --sex male"]


def test_paths_are_the_recipes_however_it_was_saved(cli, home, tmp_path, monkeypatch):
    (home / "in").mkdir()
    (home / "deaths.csv").rename(home / "in/deaths.csv")
    (home / "in/ours.csv").write_text("age,weight\n0,9\n50,3\n75,1\n")
    text = f"data = 'in\\d*.csv'\nout = 'a/b'\n{RATES}standard_population = 'in/ours.csv'"
    (home / "r.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    monkeypatch.chdir(tmp_path)
    assert cli("run", f"{home.name}/r.toml").code == 0
    assert "ours.csv" in pd.read_csv(home / "a/b/1_rates.csv")["standard_population"][0]


SECOND = f"{DATA}{RATES}{RATES}"


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("", "r.toml: There are no steps"),
        (f"{DATA}[step]\ncommand = 'rates'", r"\[\[step\]\]"),
        (f'data = "C:\\data\\deaths.csv"\n{RATES}', "line 1.*Write paths with /"),
        (f'data = "in\\tables.csv"\n{RATES}', "Step 1.*`files`.*Write paths with /"),
        (f"titel = 'A'\n{SECOND}", "`titel`. Did you mean title"),
        (f"out = '../elsewhere'\n{SECOND}", "own folder"),
        (f"fils = 'deaths.csv'\n{RATES}", "`fils`. Did you mean files"),
        (f"force = true\n{SECOND}", "--force"),
        (f"scheduler = 'here'\n{SECOND}", "cannot have `scheduler`"),
        (f"min_count = true\n{SECOND}", "`min_count` takes a whole number"),
        (RATES, r"Step 1 \(rates\): rates needs `files`"),
        (f"{SECOND}to_agee = 5", r"Step 2 \(rates\).*`to_agee`. Did you mean to_age"),
        (f"{SECOND}to_age = 'old'", "Step 2.*`to_age`"),
        (f"{SECOND}to_age = [1, 2]", "Step 2.*`to_age`: It takes one value"),
        (f"{SECOND}to_age = 5\nto-age = 6", "Step 2.*`to_age` is given twice"),
        (f"{SECOND}whole = 'yes'", "Step 2.*`whole`: It takes true or false"),
        (f"{SECOND}years = 2019-01-01", "Step 2.*`years`: It takes a number or text"),
        (f"{SECOND}years = '2019-2010'", "Step 2.*`years`: Years are written"),
        (f"{SECOND}from_age = 70\nto_age = 30", "Step 2.*from_age = 70 must be below to_age = 30"),
        (
            f"{SECOND}[[step]]\ncommand = 'excess'\nyears = 2019\nbaseline = '2016-2018'",
            "Step 3.*`baseline` needs at least 4",
        ),
        (f"{SECOND}years = 2091", "Step 2.*`years`.*2091"),
        (f"{SECOND}periods = '2018-2020'", "Step 2.*`periods`: There are no deaths for 2020"),
        (f"{SECOND}periods = '{{year}}'", "needs a line such as year = "),
        (f"{SECOND}by = 'sexx'", "Step 2.*`by`.*Did you mean sex"),
        (f"{SECOND}cause = 'avoidible'", "Step 2.*`cause`.*Did you mean avoidable"),
        (f"{SECOND}against = 'Nowhere'", "Step 2.*`against`.*not in the data"),
        (f"{SECOND}measure = 'crude'", "Step 2.*`measure`.*Did you mean crude_rate"),
        (
            f"{SECOND}[[step]]\ncommand = 'inequality'\nover = 'year'\nvalue = 'ex'",
            "Step 3.*`value`.*e0",
        ),
        (f"{SECOND}sex = 'mael'", "Step 2.*`sex`: Unknown sex"),
        (f"{SECOND}standard_population = 'segy'", "Step 2.*Did you mean segi"),
        (f"{SECOND}exposures = 'absent.csv'", "Step 2.*`exposures`: There is no file"),
        (f"{SECOND}out = 'other'", "Step 2.*whole recipe"),
        (f"{SECOND}from = 'Rats'", "Step 2.*Did you mean rates"),
        (f"{SECOND}[[step]]\ncommand = 'trend'\nfrom = 'rates'", "Step 3.*steps 1, 2"),
        (f"{SECOND}[[step]]\ncommand = 'rate'", "Step 3.*Did you mean rates"),
        (f"{SECOND}[[step]]\ncommand = 'doctor'", "Step 3.*Unknown command"),
        (f"{SECOND}[[step]]\ncommand = 'series'\ncheckpoint = '..'", "cannot have `checkpoint`"),
        (f"{SECOND}[[step]]\ncommand = 'fit'\nsetup = 'papr'", "Step 3.*`setup`.*mean paper"),
        (f"absent = 'zero'\n{SECOND}[[step]]\ncommand = 'mixture'", "data that need absent"),
        (f"records = true\n{SECOND}label.sex = 'male'", "Step 2.*other `label` than in step 1"),
    ],
)
def test_a_slip_is_named_before_any_work(run, home, monkeypatch, recipe, message):
    monkeypatch.setattr(Call, "make", None)
    refused = run(recipe)
    assert refused.code == 2 and re.search(message, refused.err), refused.err
    assert not [path for path in home.iterdir() if path.is_dir()]


def test_an_error_in_a_step_is_spelt_as_the_recipe_is_and_leaves_the_old_folder(run, home):
    assert run(SECOND).code == 0
    before = {path: path.read_bytes() for path in (home / "r").iterdir()}
    assert "--force" in run(SECOND).err
    failed = run(f"{SECOND}title = 'Old'\nfrom_age = 80", "--force")
    assert failed.code == 2
    assert "Error: Step 2 (Old): from_age = 80 must be below to_age = 75." in failed.err
    assert {path: path.read_bytes() for path in (home / "r").iterdir()} == before
    assert run(DATA + RATES, "--force").code == 0
    assert not list(home.glob("r/2_*"))


def test_advice_is_valid_toml():
    advice = "Give labels={'sex': 'male'}, other=True or sex=, not --deaths FILE or '--it'."
    assert as_keys(advice) == (
        "Give label = {'sex' = 'male'}, other = true or `sex`, not `deaths` or '--it'."
    )


def test_a_fit_that_does_not_converge_gives_3_and_an_alarm(run, stan, home):
    stan.answer = lambda plan: fake_fit(plan, problems=[STUCK])
    done = run('data = "tables.csv"\nyear = 2010\n[[step]]\ncommand = "fit"')
    assert done.code == 3, done.err
    assert page_of(home / "r-2010").said["alarm"][0].startswith("1. ")
    assert len(ph.load(home / "r-2010/1_fit.nc").populations) == 3


def test_fits_wait_for_the_quick_steps(run, stan):
    fit = '[[step]]\ncommand = "fit"\nfiles = "tables.csv"\nyear = 2010\n'
    failed = run(f'{DATA}{fit}{RATES}[[step]]\ncommand = "trend"\nfrom = 2\nvalue = "pyl"')
    assert re.search(r"Step 3 \(trend\).*Did you mean pyll", failed.err) and not stan.plans


def test_inequality_takes_the_rows_of_an_earlier_step(run, home):
    records, people = register({"A": 200, "B": 150, "C": 120})
    lookup = pd.DataFrame({"district": [*"ABC"], "third": [1, 2, 3]})
    for name, rows in {"records": records, "people": people, "lookup": lookup}.items():
        rows.to_csv(home / f"{name}.csv", index=False)
    inequality = '[[step]]\ncommand = "inequality"\nover = "third"\n'
    shared = f'{RECORDS}lookup = "lookup.csv"\nby = "third"\n'
    done = run(f"{shared}{RATES}{inequality}from = 1\n{inequality}")
    assert done.code == 0, done.err
    slopes = [pd.read_csv(home / f"r/{number}_inequality.csv")["sii"][0] for number in (2, 3)]
    assert slopes[0] == pytest.approx(slopes[1], rel=0.01)  # from rounded rates


def test_a_step_reads_the_un_and_credits_it(run, home, un_cache):
    done = run(f'data = "un"\nyear = 2023\npopulation = "CHL"\n{RATES}')
    assert done.code == 0, done.err
    assert re.search(r"CC BY.*WPP2024\S+ [0-9a-f]{64}", page_of(home / "r-2023").text, re.DOTALL)


def test_a_step_reads_the_life_tables_of_an_earlier_one(run, home):
    gap = '[[step]]\ncommand = "gap"\nfrom = 1\nyear = [2019, 2010]'
    indicators = '[[step]]\ncommand = "indicators"\nby = "year"\ncolumn.cause = "ignore"\n'
    done = run(DATA + indicators + gap)
    assert done.code == 0, done.err
    e0 = pd.read_csv(home / "r/1_indicators.csv").set_index("year")["e0"]
    assert pd.read_csv(home / "r/2_gap.csv")["years"].sum() == pytest.approx(e0[2019] - e0[2010])


STEPS = [
    'command = "rates", by = "district", whole = true',
    'command = "inequality", over = "quintile", sex = "both", periods = "2021-2022"',
    'command = "rates", by = ["district", "sex"]',
    'command = "rates", by = "district", year = 2022',
    'command = "rates", by = "district", to_age = 65',
    'command = "indicators", by = "district", whole = true',
    'command = "yll", by = ["quintile", "cause"]',
    'command = "rates", by = "district", rolling = 2, cause = {cancer = ["C349", "C509"]}',
]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 12))]
)
def test_no_small_count_follows_from_the_whole_folder(run, home, seed, monkeypatch):
    random = np.random.default_rng(seed)
    sizes = {f"Area {name}": int(random.lognormal(3.3, 1.2)) + 1 for name in "ABCDEFGH"}
    records, people = register(sizes | {"City": 400}, seed)
    lookup = pd.DataFrame({"district": [*sizes, "City"], "quintile": [1, 2, 3] * 3})
    for name, rows in {"records": records, "people": people, "lookup": lookup}.items():
        rows.to_csv(home / f"{name}.csv", index=False)
    recipe = f'{RECORDS}lookup = "lookup.csv"\nstep = [{", ".join(f"{{{x}}}" for x in STEPS)}]'
    reads, parts = [], reading._parts
    monkeypatch.setattr(reading, "_parts", lambda *x: reads.append(x[0]) or parts(*x))

    def tables(*options):
        done = run(recipe, "--force", *options)
        assert done.code == 0, done.err
        return [
            pd.read_csv(path) for path in sorted(home.glob("r/*.csv")) if "life" not in path.name
        ]

    withheld, records = tables(), records.merge(lookup)
    assert len(reads) == 2  # the records and the people, once
    assert not list(home.glob("r/*life_tables*"))
    assert disclosures(withheld, records, GROUPS) == []
    assert withheld[0]["deaths"].count() >= 4
    book = pd.read_excel(home / "r/results.xlsx", "1 rates", engine="calamine")
    for shown in book["Deaths"], page_of(home / "r").table()["Deaths"]:
        assert shown.eq("withheld").tolist() == withheld[0]["deaths"].isna().tolist()
    if seed:
        assert disclosures(tables("--min-count", 0), records, GROUPS)  # the attack works


WITH_EXCESS = [
    'command = "excess", by = "district", whole = true',
    'command = "excess", by = ["quintile", "sex"]',
    'command = "rates", by = ["year", "sex"]',
    'command = "rates", by = ["district", "year"], whole = true',
    'command = "rates", by = ["quintile", "year"]',
    'command = "rates", by = "district", to_age = inf',
    'command = "fit", by = "district"',
]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_excess_and_alpha_give_nothing_away_in_any_file(run, home, stan, seed, monkeypatch):
    random = np.random.default_rng(seed)
    sizes = {f"Area {name}": int(random.lognormal(4.5, 0.8)) + 30 for name in "ABCDE"}
    records, people = register(sizes | {"City": 1234}, seed, range(2017, 2023))
    lookup = pd.DataFrame({"district": [*sizes, "City"], "quintile": [1, 2, 3] * 2})
    for name, rows in {"records": records, "people": people, "lookup": lookup}.items():
        rows.to_csv(home / f"{name}.csv", index=False)
    drawn = []
    monkeypatch.setattr(page, "draw", lambda one: drawn.append(one) or page.Drawn("", "", b"", ""))
    dated = 'years = "2021-2022", baseline = "2017-2020"'
    steps = [f"{{{x}, {dated}}}" if "excess" in x else f"{{{x}}}" for x in WITH_EXCESS]
    done = run(f'{RECORDS}lookup = "lookup.csv"\nstep = [{", ".join(steps)}]')
    assert done.code == 0, done.err

    files = {path.stem: pd.read_csv(path) for path in sorted(home.glob("r/[1-6]*.csv"))}
    assert disclosures(files.values(), records.merge(lookup)) == []
    assert 0 < files["1_excess_by_year"]["observed"].count() < len(files["1_excess_by_year"])
    assert pd.read_csv(home / "r/7_alpha.csv")["sample_size"].isna().all()
    book = pd.read_excel(home / "r/results.xlsx", None, engine="calamine", na_values="withheld")
    for name, table in files.items():
        numbers = table.select_dtypes(float)
        cells = book[name.replace("_", " ")].iloc[:, table.columns.get_indexer(numbers.columns)]
        cells = cells.replace("∞", "inf").to_numpy(float)
        assert cells == pytest.approx(numbers.to_numpy(), nan_ok=True), name
    shown = page_of(home / "r").table()["Observed deaths"]
    assert shown.eq("withheld").tolist() == files["1_excess"]["observed"].isna().tolist()
    points = ph.plots.excess(*next(one for one in drawn if one.name == "excess").arguments).data
    observed = points["value"][points["key"] != "Expected from the trend"]
    assert set(observed) <= set(files["1_excess_by_year"]["observed"])


def test_a_trend_is_of_the_rates_that_are_shown(run, home):
    counts = {2015: 30, 2016: 41, 2017: 3, 2018: 35, 2019: 28, 2020: 44, 2021: 39}
    ages = [{"year": year, "age": 40} for year in counts for _ in range(counts[year])]
    pd.DataFrame(ages).to_csv(home / "records.csv", index=False)
    people = [
        {"year": year, "age": age, "population": 900} for year in counts for age in (0, 40, 45, 75)
    ]
    pd.DataFrame(people).to_csv(home / "people.csv", index=False)
    done = run(f'{RECORDS}{RATES}by = "year"\n[[step]]\ncommand = "trend"\nfrom = "rates"')
    assert done.code == 0, done.err
    assert pd.read_csv(home / "r/2_trend_fitted.csv")["year"].tolist() == sorted({*counts} - {2017})


@pytest.mark.manual
def test_the_example(cli, tmp_path, drawing):
    runpy.run_path(EXAMPLES / "simulate_districts.py")["simulate"](tmp_path)
    done = cli("run", shutil.copy(EXAMPLES / "districts.toml", tmp_path))
    assert done.code == 0, done.err
    folder = tmp_path / "districts-2023"
    page = page_of(folder)
    assert "simulated" in page.said["text"][0] and "left-out" not in page.said
    assert 26 <= pd.read_csv(folder / "1_rates.csv")["deaths"].count() < 31
    assert (pd.read_csv(folder / "4_inequality.csv")["sii_upper"] < 0).all()
    alpha = pd.read_csv(folder / "5_alpha.csv", index_col="population")["mean"]
    quintile = pd.read_csv(tmp_path / "imd.csv", index_col="district")["quintile"]
    assert alpha.corr(quintile) < -0.5


@pytest.mark.parametrize("by", ["district", "third"])
def test_alpha_of_areas_or_their_groups_is_divided_by_cause(run, home, stan, by):
    records, people = register({"A": 400, "B": 300, "C": 350, "D": 300})
    lookup = pd.DataFrame({"district": [*"ABCD"], "third": [1, 1, 2, 3]})
    for name, rows in {"records": records, "people": people, "lookup": lookup}.items():
        rows.to_csv(home / f"{name}.csv", index=False)
    step = f'[[step]]\ncommand = "fit"\nby = "{by}"\ndeaths = "records.csv"'
    done = run(f'{RECORDS}lookup = "lookup.csv"\nmin_count = 0\n{step}')
    assert done.code == 0, done.err
    parts = pd.read_csv(next(home.glob("r/1_*by_cause.csv")))
    assert {name.removeprefix("third ") for name in parts["population"]} == set(
        map(str, lookup[by])
    )


def test_a_step_with_from_takes_the_shared_options_that_its_source_has_not_used(lines):
    steps = '[[step]]\ncommand = "indicators"\n[[step]]\ncommand = "fit"\nfrom = 1\n'
    first, second = lines(f'{DATA}setup = "paper"\nby = "population"\n{steps}')
    assert "--by" in first and "--setup paper" in second and "--by" not in second


def test_rolling_periods_keep_the_shared_years(lines):
    (line,) = lines(f'{DATA}year = 2019\nyears = "2015-{{year}}"\n{RATES}rolling = 3\n')
    assert "2015-2019" in line and "--rolling 3" in line
