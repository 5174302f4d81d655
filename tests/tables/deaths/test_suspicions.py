"""A suspicion is settled, or refused with the option that gives the right number."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
PEOPLE = np.array([13_000, 52_000, *range(65_010, 31_000, -2_100)])
DEATHS = np.array([80, 12, *np.round(16 * 1.42 ** np.arange(17))]).astype(int)
CRUDE = 1e5 * DEATHS[:16].sum() / PEOPLE[:16].sum()  # under 75
SPAN = {"year": "2018-2020"}


@pytest.fixture
def table(write):
    def path(above="", below="", name="d.csv", **columns):
        frame = pd.DataFrame({"age": AGES, **columns})
        return write(f"{above}\n{frame.to_csv(index=False, sep=';')}\n{below}\n", name)

    return path


def by_year(years=(2018, 2019, 2020), **columns):
    return pd.concat(pd.DataFrame({"age": AGES, "year": year, **columns}) for year in years)


def crude(source, **options):
    return ph.rates(ph.read_deaths(source, **options), by=[])["crude_rate"].item()


def advice_of(source, problem, **options):
    """Return the options that the refusal names, in its order."""
    with pytest.raises(ph.InputError, match=problem) as refusal:
        crude(source, **options)
    named = re.findall(r"(\w+)=(\{.*?\})", str(refusal.value))
    return [{option: ast.literal_eval(value)} for option, value in named]


@pytest.mark.parametrize(
    ("texts", "deaths", "people"),
    [
        ({"below": "Note: population in thousands."}, 1, 1000),
        ({"below": "Rates are per 100,000. Populations are in thousands."}, 1, 1000),
        ({"below": "Población en miles"}, 1, 1000),
        ({"below": "Population in millions; deaths in thousands"}, 1000, 10**6),
        ({"below": "Thousands of deaths were registered late."}, 1, 1),
        ({"below": "Population rounded to the nearest thousand."}, 1, 1),
    ],
)
def test_a_unit_in_a_title_or_a_note(table, texts, deaths, people):
    path = table(**texts, deaths=DEATHS / deaths, population=PEOPLE / people)
    found = ph.read_deaths(path)
    np.testing.assert_allclose(found[["deaths", "exposure"]], np.c_[DEATHS, PEOPLE])


@pytest.mark.parametrize("note", ["In thousands.", "Deaths and population are in thousands."])
def test_a_unit_that_may_be_of_either_column(table, note):
    path = table(below=note, deaths=DEATHS // 100, population=PEOPLE / 1000)
    people_only, _ = advice_of(path, "not of which columns")
    assert ph.read_deaths(path, **people_only)["exposure"].sum() == pytest.approx(PEOPLE.sum())


def test_people_in_thousands_that_nothing_declares(table):
    path = table(deaths=DEATHS, population=PEOPLE / 1000 + 1e-9)
    (cure,) = advice_of(path, "deaths among")
    assert crude(path, **cure) == pytest.approx(CRUDE)
    with pytest.raises(ph.InputError, match="in thousands"):
        ph.read_life_tables(path)


def test_people_under_the_same_headings_as_the_deaths_need_a_title(table):
    deaths = table("Deaths", Male=DEATHS)
    with pytest.raises(ph.InputError, match="write 'Population in thousands' above"):
        crude(deaths, exposures=table(name="p.csv", Male=PEOPLE / 1000 + 1e-9))
    people = table("Population in thousands", name="p.csv", Male=PEOPLE / 1000 + 1e-9)
    assert crude(deaths, exposures=people) == pytest.approx(CRUDE)


def test_one_year_in_thousands_or_of_late_registrations_has_no_rate():
    counts = by_year(range(2016, 2021), deaths=DEATHS, exposure=PEOPLE * 1.0)
    counts.loc[counts["year"] == 2018, "exposure"] /= 1000
    counts.loc[counts["year"] == 2016, "deaths"] //= 30
    rates = ph.rates(counts)["crude_rate"]
    np.testing.assert_allclose(rates, [np.nan, CRUDE, np.nan, CRUDE, CRUDE])


def test_a_year_of_catastrophe_casts_no_doubt_on_the_others():
    counts = by_year(range(2016, 2021), deaths=DEATHS, exposure=PEOPLE * 2)
    counts.loc[counts["year"] == 2018, "deaths"] *= 12
    assert ph.rates(counts)["crude_rate"].notna().all()


def test_the_files_own_rate_shows_a_wrong_period(table):
    rate = {"Rate per 100000": 1e5 * DEATHS / PEOPLE}
    assert crude(table("2018-2020", deaths=3 * DEATHS, population=3 * PEOPLE, **rate)) == (
        pytest.approx(CRUDE)
    )
    with pytest.raises(ph.InputError, match="the deaths and people give"):
        crude(table("2018-2020", deaths=3 * DEATHS, population=PEOPLE, **rate))


@pytest.mark.parametrize(
    ("title", "heading", "share"),
    [
        ("Deaths, annual average, 2018-2020", "deaths", 1),
        ("Deaths, 2018-2020 (three-year average)", "deaths", 1),
        ("Defunciones, promedio anual, 2018-2020", "deaths", 1),
        ("2018-2020", "Deaths per year", 1),
        ("Deaths, 2018-2020", "deaths", 3),
        ("Deaths and average annual death rates, 2018-2020", "deaths", 3),
        ("Deaths and mean age, 2018-2020", "deaths", 3),
    ],
)
def test_an_annual_average_beside_each_years_people(table, title, heading, share):
    path = table(title, **{heading: share * DEATHS})
    assert crude(path, exposures=by_year(exposure=PEOPLE)) == pytest.approx(CRUDE)
    assert ph.read_deaths(path)["deaths"].sum() == 3 * DEATHS.sum()


@pytest.mark.parametrize(
    ("title", "deaths", "heading", "people"),
    [
        ("Deaths and population, annual average, 2018-2020", 1, "population", 1),
        ("Average annual deaths and population, 2018-2020", 1, "population", 1),
        ("Deaths and average annual population, 2018-2020", 3, "population", 1),
        ("Deaths, 2018-2020", 3, "Mean population", 1),
        ("Deaths, 2018-2020", 3, "Person-years", 3),
        ("Average annual deaths, 2018-2020", 1, "Person-years", 3),
    ],
)
def test_pooled_years_that_say_what_they_are(table, title, deaths, heading, people):
    found = ph.read_deaths(table(title, deaths=deaths * DEATHS, **{heading: people * PEOPLE}))
    np.testing.assert_allclose(found[["deaths", "exposure"]], 3 * np.c_[DEATHS, PEOPLE])


@pytest.mark.parametrize(
    ("title", "column", "heading"),
    [("Deaths, 2018-2020", {}, "Mid-year population"), ("", SPAN, "pop")],
)
def test_pooled_years_that_do_not(cli, table, tmp_path, title, column, heading):
    path = table(title, **column, deaths=3 * DEATHS, **{heading: PEOPLE})
    yearly, summed = advice_of(path, "those of one year, or the sum")
    assert [crude(path, **yearly), crude(path, **summed)] == pytest.approx([CRUDE, 3 * CRUDE])
    draft = tmp_path / "layout.toml"
    cli("tables", path, "--deaths", "--column", f"{heading}=exposure per year", "--draft", draft)
    assert crude(path, layout=draft) == pytest.approx(CRUDE)


def test_people_without_a_year(table):
    path, people = table("2018-2020", deaths=3 * DEATHS), table(name="p.csv", population=PEOPLE)
    dated, _ = advice_of(path, "have no year", exposures=people)
    yearly, _ = advice_of(path, "or the sum", exposures=people, **dated)
    assert crude(path, exposures=people, **dated, **yearly) == pytest.approx(CRUDE)
    assert crude(by_year(deaths=DEATHS), exposures=people) == pytest.approx(CRUDE)
    advice_of(by_year(range(2000, 2020), deaths=DEATHS), "each year's people", exposures=people)


def test_twelve_months_in_two_years(table):
    assert crude(table("2019/20", deaths=DEATHS, population=PEOPLE)) == pytest.approx(CRUDE)
    path, people = table("Deaths, 2019/20", deaths=DEATHS), by_year(exposure=PEOPLE)
    (cure,) = advice_of(path, "twelve months", exposures=people)
    assert crude(path, exposures=people, **cure) == pytest.approx(CRUDE)


@pytest.mark.parametrize(
    ("ours", "column", "theirs"),
    [
        ("Deaths, rural, 2019", {"income": "Total"}, "Population, 2019"),
        ("Deaths of Black Americans, 2019", {}, "Population, 2019"),
        ("Deaths, 2019", {"ethnicity": "Maori"}, "Population, 2019"),
        ("Deaths, 2019", {}, "Urban population, 2019"),
        ("Deaths, Ontario, 2019", {}, "Population, Canada, 2019"),
    ],
)
def test_another_populations_people(table, ours, column, theirs):
    path, people = table(ours, **column, deaths=DEATHS), table(theirs, "", "p.csv", people=PEOPLE)
    cure = advice_of(path, "same people", exposures=people)[0]
    assert crude(path, exposures=people, **cure) == pytest.approx(CRUDE)


def test_one_ethnic_group_is_not_the_united_states(shared):
    rows = ph.rates(shared / "data/offices/wonder_part_year.txt", by="population")
    assert rows["population"].item() == "United States (Hispanic or Latino)"


def by_cause(shares, seed=0):
    """Each cause has a share of the deaths, or is the sum of the causes that it lists."""
    plain = {name: share for name, share in shares.items() if isinstance(share, float)}
    rest = [*plain.values(), max(1 - sum(plain.values()), 0)]
    drawn = dict(zip(plain, np.random.default_rng(seed).multinomial(DEATHS, rest).T, strict=False))
    deaths = {
        name: sum(drawn[n] for n in ([name] if name in plain else shares[name])) for name in shares
    }
    frames = (
        pd.DataFrame({"cause": name, "age": AGES, "deaths": own, "exposure": PEOPLE})
        for name, own in deaths.items()
    )
    return pd.concat(frames).query("cause != 'unlisted'")


@pytest.mark.parametrize(
    "shares",
    [
        {
            "A": 0.3,
            "B": ["  bb", "  cc", "unlisted"],
            "  bb": 0.1,
            "  cc": 0.2,
            "unlisted": 0.1,
            "D": 0.3,
        },
        {
            "A": [" aa", "  x", "  y"],
            " aa": 0.3,
            " bb": ["  x", "  y"],
            "  x": 0.1,
            "  y": 0.2,
            "D": 0.4,
        },
        {"A": 0.3, "B": ["bb", "cc"], "bb": 0.1, "cc": 0.2, "D": 0.4},
        {"A": ["aa", "x", "y"], "aa": 0.3, "bb": ["x", "y"], "x": 0.1, "y": 0.2, "D": 0.4},
        {"A": 0.3, "bb": 0.1, "cc": 0.2, "B": ["bb", "cc"], "D": 0.4},
        {"Lung cancer": 0.1, "D": 0.7, "Cancer": ["Lung cancer", "unlisted"], "unlisted": 0.2},
        {
            "Lung cancer": 0.1,
            "D": 0.7,
            "Total cancer": ["Lung cancer", "unlisted"],
            "unlisted": 0.2,
        },
        {"Cancer": 0.1, "Lung cancer": 0.3, "D": 0.6},  # too few to hold it
        {"   A": 0.4, "  BB": 0.3, " CCC": 0.2, "DDDD": 0.1},
    ],
)
def test_subtotals_among_causes_count_once(write, shares):
    path = write(by_cause(shares).to_csv(index=False))
    assert crude(path) == pytest.approx(CRUDE)
    saved = write(ph.read_deaths(path).to_csv(index=False), "again.csv")
    assert crude(saved) == pytest.approx(CRUDE)


def test_one_space_may_be_a_slip():
    advice_of(by_cause({"A": 0.5, " B": 0.2, "C": 0.3}), "begins with a space")


@pytest.mark.parametrize(
    ("shares", "whole"),
    [
        ({"Cancer": 0.3, "Heart": 0.3}, False),
        ({"Cancer": 0.3, "Stroke": 0.3, "Other heart disease": 0.1}, False),
        ({"C00-C97": 0.3, "I00-I99": 0.3}, False),
        ({f"Leading {letter}": 0.06 for letter in "ABCDEFGHIJKL"}, False),
        ({"Cancer": 0.3, "Other causes": 0.7}, True),
        ({"COVID-19": 0.3, "Non-COVID": 0.7}, True),
        ({"Total": ["Natural", "Violent"], "Natural": 0.9, "Violent": 0.1}, True),
    ],
)
def test_a_few_causes_are_not_taken_for_all(shares, whole):
    counts = by_cause(shares)
    if whole:
        right = ph.indicators(by_year([2019], deaths=DEATHS, exposure=PEOPLE))["e0"].item()
        assert ph.indicators(counts)["e0"].item() == pytest.approx(right)
        told = ph.read_deaths(counts, columns={"cause": "ignore"})
        assert ph.indicators(told)["e0"].item() == pytest.approx(right)
    else:
        with pytest.raises(ph.InputError, match="needs all the deaths"):
            ph.indicators(ph.read_deaths(counts))


@pytest.mark.parametrize("last", [64, 74, 79])
@pytest.mark.parametrize("given", ["mx", "qx", "counts"])
def test_a_table_cut_short(textbook, given, last):
    whole = textbook()
    whole = whole.assign(deaths=whole["dx"], exposure=whole["Lx"])
    cut = whole.loc[:last, ["age", *(["deaths", "exposure"] if given == "counts" else [given])]]
    found = ph.indicators(ph.read_life_tables(cut)).iloc[0]
    assert found["share_under_65"] == pytest.approx(1 - whole["lx"][65] / 1e5, rel=1e-3)
    right = whole["ex"][0] if last >= 79 and given != "counts" else np.nan
    assert found["e0"] == pytest.approx(right, rel=0.01, nan_ok=True)
    if last < 79:
        assert "no life expectancy" in found["omissions"] and not found["complete"]
        every_age = ph.death_rate(ph.read_life_tables(cut), to_age=np.inf)
        assert every_age["death_rate"].isna().all()


def test_deaths_that_stop_at_a_single_age_have_no_open_group(textbook):
    cut = textbook().loc[:79, ["age", "dx"]].rename(columns={"dx": "deaths"})
    assert ph.read_deaths(cut)["width"].iloc[-1] == 1


def test_an_impossible_life_expectancy_costs_only_its_table():
    counts = by_year(deaths=DEATHS, exposure=PEOPLE)
    counts.loc[counts["year"] == 2019, "deaths"] //= 20
    for build in (ph.read_life_tables, ph.build_life_tables):
        with pytest.warns(ph.DataWarning, match="life expectancy would be"):
            assert set(build(counts)["year"]) == {2018, 2020}


def test_whos_indented_causes_add_up_to_its_total(shared):
    path = shared / "data/offices/who_ghe2021_deaths_global.xlsx"
    deaths = ph.read_deaths(path, sheet="Global 2021").query("cause != 'All causes'")
    assert ph.yll(deaths, by=[])["deaths"].item() == pytest.approx(68_313_049, rel=1e-4)


@pytest.mark.parametrize("causes", [["I21"] * 2 + ["I21.9"], ["Cancer"] * 3 + ["Lung cancer"]])
def test_records_hold_no_subtotals(causes):
    deaths = ph.read_deaths(pd.DataFrame({"age": 60, "cause": causes}), records=True)
    assert ph.yll(deaths, by=[])["deaths"].item() == len(causes)
