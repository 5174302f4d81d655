import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.omissions import PART_YEAR

RANDOM = np.random.default_rng(1)
AGE, MONTH = RANDOM.integers(0, 100, 1200), RANDOM.integers(1, 13, 1200)
DATE = pd.to_datetime(pd.DataFrame({"year": 2019, "month": MONTH, "day": 15})).dt
BIRTH, LATE = 2019 - AGE, 2019 + (MONTH == 12)


def read(**columns):
    return ph.read_deaths(pd.DataFrame({"sex": "F", **columns}), records=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"year_of_birth": BIRTH, "year_of_death": 2019, "age": AGE},
        {"anio_nacim": BIRTH, "anio_regis": LATE, "anio_ocur": 2019, "edad": AGE},
        {"year of registration": LATE, "date of death": DATE.strftime("%d/%m/%Y"), "age": AGE},
        {"year": 2019, "age_group": 1 + AGE // 5, "age_years": AGE},
        {"year": 2019, "age": AGE + 20 * (AGE == 0), "medida": np.where(AGE, "años", "días")},
    ],
)
def test_the_year_and_the_age_are_those_of_the_death(columns):
    deaths = read(**columns)
    assert set(deaths["year"]) == {2019}
    assert (deaths["age"] * deaths["deaths"]).sum() == AGE.sum()
    assert "omissions" not in deaths


def test_a_year_of_birth_is_never_the_year():
    assert read(year_of_birth=BIRTH, age=AGE)["year"].isna().all()


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%m%Y", "%Y%m%d"])
def test_half_a_year_of_dates_is_marked(spelling):
    deaths = read(date_of_death=DATE.strftime(spelling)[MONTH <= 6], age=AGE[MONTH <= 6])
    assert set(deaths["omissions"]) == {PART_YEAR}


def test_the_late_registrations_of_earlier_years_are_marked():
    deaths = read(year=2019 - (np.arange(1200) < 30), age=AGE)
    assert set(deaths.loc[deaths["omissions"].str.contains("late"), "year"]) == {2018}


def test_a_death_without_a_cause_or_a_place_still_counts():
    deaths = read(age=AGE, icd10=np.where(MONTH > 1, "I21", ""), region=np.where(AGE, "N", ""))
    assert deaths["deaths"].sum() == 1200
    assert deaths.loc[deaths["cause"] == "Missing", "deaths"].sum() == (MONTH == 1).sum()


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"age": AGE, "count": MONTH}, "each row is one death"), ({"age": AGE // 5}, "age groups")],
)
def test_what_may_be_no_records_of_years_is_refused(columns, message):
    with pytest.raises(ph.InputError, match=message):
        read(**columns)


DAYS = pd.Timestamp("2019-01-01") + pd.to_timedelta(RANDOM.integers(0, 365, 1200), unit="D")


def years_cut_short(**columns):
    deaths = read(**columns)
    marked = deaths.get("omissions", deaths["cause"]).str.contains(PART_YEAR)
    return set(deaths.loc[marked, ["population", "year"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y-%m"])
@pytest.mark.parametrize(
    ("kept", "cut"),
    [
        (DAYS.year == 2019, False),
        (DAYS <= "2019-12-05", True),
        (DAYS >= "2019-01-27", True),
        ((DAYS <= "2019-12-05") | (np.arange(1200) % 40 == 0), True),  # a few came in early
    ],
    ids=["whole", "stops", "begins late", "thins out"],
)
def test_a_year_is_whole_only_from_its_first_days_to_its_last(spelling, kept, cut):
    assert bool(years_cut_short(date_of_death=DAYS[kept].strftime(spelling), age=AGE[kept])) == cut


def test_a_month_that_was_only_begun_shows_in_a_column_of_months():
    kept = DAYS <= "2019-12-05"
    assert years_cut_short(year=2019, month=DAYS.month[kept], age=AGE[kept])
    assert not years_cut_short(year=2019, month=DAYS.month, age=AGE)


def test_one_county_may_stop_reporting():
    county = np.where(AGE % 2, "North", "South")
    kept = (county == "North") | (DAYS.month < 10)
    columns = {"date_of_death": DAYS[kept], "county": county[kept], "age": AGE[kept]}
    assert years_cut_short(**columns) == {("South", 2019)}


def test_whole_years_of_small_areas_are_not_doubted():
    """Winter has a third more deaths than summer, and dates may stand for their week."""
    random = np.random.default_rng(2)
    season = 1 + 0.15 * np.cos(np.arange(730) * 2 * np.pi / 365)
    days = random.choice(730, 20_000, p=season / season.sum())
    county = random.zipf(1.5, len(days)) % 200
    for day in (days, (days // 7 * 7 + 3).clip(max=724)):
        dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(day, unit="D")
        assert not years_cut_short(date_of_death=dates, county=county, age=days % 90)


@pytest.mark.parametrize(
    ("deaths", "thin"),
    [
        ({2017: 2, 2018: 20, 2019: 200}, {2017, 2018}),
        ({2018: 400, 2019: 400, 2020: 40}, {2020}),
        ({2018: 300, 2019: 200, 2020: 450}, set()),
        ({2018: 1, 2019: 6}, set()),
    ],
)
def test_a_first_or_last_year_with_a_fraction_of_the_deaths(deaths, thin):
    years = np.repeat([*deaths], [*deaths.values()])
    assert {year for _, year in years_cut_short(year=years, age=AGE[: len(years)])} == thin


def lines_of(changes):
    rows = [["North", "2019", "female", str(age), "I21.9"] for age in AGE[:40]]
    for (row, column), text in changes.items():
        rows[row][column] = text
    return ["county;year;sex;age;cause", *map(";".join, rows), "", "Source: the registry;2019"]


@pytest.mark.parametrize("rows", [[0], [5], [39], [3, 4]])
@pytest.mark.parametrize(
    ("column", "text"),
    [(3, "about 60"), (3, "sixty"), (3, "60s"), (3, "14.03.1957"), (3, "Ann Lee"), (3, "Male"),
     (2, "Ann Lee"), (1, "Ann Lee"), (4, "found by Ann Lee")],
)  # fmt: skip
def test_a_bad_cell_costs_no_death_and_is_never_quoted(write, recwarn, rows, column, text):
    path = write(lines_of({(row, column): text for row in rows}))
    deaths = ph.read_deaths(path, records=True, unstated="keep")
    assert deaths["deaths"].sum() == 40
    assert set(zip(deaths["population"], deaths["year"], strict=True)) == {("North", 2019)}
    unknown = deaths["age"].isna() | deaths["sex"].isna() | (deaths["cause"] != "I21.9")
    assert deaths["deaths"][unknown].sum() == len(rows) * (column != 1)
    assert text not in f"{deaths.attrs}{deaths.to_csv()}{[str(w.message) for w in recwarn]}"


@pytest.mark.parametrize(
    "heading",
    ["name", "Name", "place", "location", "origin", "cause of death", "omissions", "period", "x1"],
)
@pytest.mark.parametrize("further", [{}, {"icd10": "I21"}, {"county": np.where(AGE % 2, "N", "S")}])
def test_names_and_free_text_are_never_labels(recwarn, heading, further):
    names = [
        f"Ann Lee {chr(97 + n % 26)}{chr(97 + n // 26 % 26)}{'x' * (n // 676)}" for n in range(1200)
    ]
    deaths = read(**{heading: names}, **further, year=2019, age=AGE)
    assert "Ann" not in f"{deaths.attrs}{deaths.to_csv()}{[str(w.message) for w in recwarn]}"
    assert deaths["deaths"].sum() == 1200
    assert ("county" in further) == (set(deaths["population"]) == {"N", "S"})


def test_small_areas_are_places_though_each_has_one_death():
    areas = [f"Area {n}" for n in range(30)]
    assert read(municipality=areas, age=AGE[:30])["population"].nunique() == 30
    records = pd.DataFrame({"name": areas, "age": AGE[:30]})
    told = ph.read_deaths(records, records=True, columns={"name": "population"})
    assert told["population"].nunique() == 30


def test_files_of_registration_years_complete_each_other(write):
    days = DAYS.append(DAYS + pd.Timedelta(days=365))
    records = pd.DataFrame({"date of death": days.date, "age": np.tile(AGE, 2)})
    first = days < "2019-12-01"
    files = [
        write(records[own].to_csv(index=False), f"deaths_{year}.csv")
        for year, own in ((2019, first), (2020, ~first))
    ]
    assert "omissions" not in ph.read_deaths(files, records=True)
    assert ph.read_deaths(files[1], records=True)["omissions"].str.contains("late").any()


def test_extracts_that_overlap_in_a_year_are_refused():
    rng = np.random.default_rng(1)
    columns = {"year": [2021, 2022], "sex": ["M", "F"], "age": range(100)}
    records = pd.DataFrame({name: rng.choice(x, 900) for name, x in columns.items()})
    with pytest.raises(ph.InputError, match="every record of 2022 is there twice"):
        ph.read_deaths([records, records.query("year == 2022")], records=True)
