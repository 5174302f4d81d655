"""Deaths and people meet only where they are of the same people, and of the whole year."""

import warnings
from contextlib import nullcontext

import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

AGES = {"0": (60, 10_000), "1-44": (360, 450_000), "45-74": (2400, 300_000), "75+": (6000, 60_000)}
DEATHS = ["age,deaths", *(f"{age},{deaths}" for age, (deaths, _) in AGES.items())]
PEOPLE = ["age,population", *(f"{age},{people}" for age, (_, people) in AGES.items())]
WHOLE = ["age,deaths,population", *(f"{age},{d},{p}" for age, (d, p) in AGES.items())]
RATES = [deaths / people for deaths, people in AGES.values()]


def divided(heading, shares, *, people=True):
    return [f"{heading},age,deaths" + ",population" * people] + [
        f"{level},{age},{deaths * share:g}" + f",{alive}" * people
        for level, share in shares.items()
        for age, (deaths, alive) in AGES.items()
    ]


def said(read, *sources, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(*sources, **options)
    return "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("heading", "shares"),
    [
        ("Month", dict.fromkeys(range(1, 13), 1 / 12)),
        ("Quarter", dict.fromkeys(["Q1", "Q2", "Q3", "Q4"], 1 / 4)),
        ("Place of death", {"Home": 1 / 3, "Hospital": 2 / 3}),
    ],
)
def test_some_of_the_deaths_make_no_life_table(write, heading, shares):
    path = write(divided(heading, shares))
    with pytest.raises(ph.InputError, match=f"all together.*'{heading}': 'ignore'"):
        ph.read_life_tables(path)
    added = ph.read_life_tables(path, columns={heading: "ignore"})
    assert added["mx"].tolist() == pytest.approx(RATES)
    totalled = ph.read_life_tables(write(divided(heading, shares | {"Total": 1})))
    assert totalled["mx"].tolist() == pytest.approx(RATES) and heading not in totalled


def test_half_the_months_make_no_life_table_when_added_up(write):
    path = write(divided("Month", dict.fromkeys(range(1, 7), 1 / 12)))
    with pytest.raises(ph.InputError):
        ph.read_life_tables(path, columns={"Month": "ignore"})


def test_one_place_of_death_makes_no_life_table(write):
    with pytest.raises(ph.InputError, match="Hospital"):
        ph.read_life_tables(write(divided("Place of death", {"Hospital": 0.5})))


@pytest.mark.parametrize(
    ("total", "agrees"), [("8820,820000", True), ("7820,820000", False), ("8820,990000", False)]
)
def test_the_totals_of_deaths_and_of_people_are_checked(write, total, agrees):
    path = write([*WHOLE, f"Total,{total}"])
    with warnings.catch_warnings(action="ignore"):
        assert ph.yll(path)["complete"].item() == agrees
    with nullcontext() if agrees else pytest.raises(ph.InputError, match="disagree"):
        ph.read_life_tables(path)


def test_a_life_table_from_deaths_that_leave_out_their_zeros(write):
    files = [write(DEATHS[:2] + DEATHS[3:], "deaths.csv"), write(PEOPLE, "people.csv")]
    with pytest.raises(ph.InputError, match="absent='zero'"):
        ph.read_life_tables(files)
    table = ph.read_life_tables(ph.read_deaths(files, absent="zero"))
    assert table["mx"].tolist() == pytest.approx([RATES[0], 0, *RATES[2:]])


@pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])
@pytest.mark.parametrize(
    ("title", "name"),
    [("Population, Sweden", "p.csv"), ("", "pop_SWE.csv"), ("Population, Malmö, Sweden", "p.csv")],
)
def test_another_countrys_people_are_refused_however_it_is_named(write, read, title, name):
    with pytest.raises(ph.InputError, match="Give the exposures of"):
        read([write(["Deaths, Norway", *DEATHS]), write([title, *PEOPLE], name)])


def test_people_without_a_sex_and_deaths_with_one(write):
    people = write(PEOPLE, "p.csv")
    males = write(["Deaths, males", *DEATHS])
    with pytest.raises(ph.InputError, match=r"labels=.'sex': 'male'"):
        ph.read_deaths(males, exposures=people)
    assert ph.read_deaths(males, exposures=people, labels={"sex": "male"})["exposure"].sum() == 82e4
    both = write(divided("sex", {"male": 0.5, "female": 0.5}, people=False))
    with pytest.raises(ph.InputError, match="add the deaths up over their sex"):
        ph.read_deaths(both, exposures=people)
    added = ph.read_deaths(both, exposures=people, columns={"sex": "ignore"})
    assert (added["deaths"] / added["exposure"]).tolist() == pytest.approx(RATES)


def test_an_ignored_column_gives_its_total_and_not_twice_that(cli, write, tmp_path):
    shares = {"White": 0.5, "Black": 0.25, "Hispanic": 0.5, "Total": 1}
    path = write(divided("Race", shares, people=False))
    assert ph.read_deaths(path, columns={"Race": "ignore"})["deaths"].sum() == 8820
    cli("tables", path, "--deaths", "--column", "Race=ignore", "--draft", tmp_path / "l.toml")
    assert ph.read_deaths(path, layout=tmp_path / "l.toml")["deaths"].sum() == 8820


@pytest.mark.parametrize("form", ["{}Q{}", "{}-Q{}", "Q{1} {0}"])
def test_quarters_in_the_column_of_years(write, form):
    quarters = [(2022, 1), (2022, 2), (2022, 3), (2022, 4), (2023, 1), (2023, 2)]
    shares = {form.format(*quarter): 0.25 for quarter in quarters}
    lines = [*divided("TIME_PERIOD", shares, people=False), "Total,,13230"]
    years = ph.read_deaths(write(lines)).groupby("year")
    assert years["deaths"].sum().to_dict() == {2022: 8820, 2023: 4410}
    assert years["omissions"].first().to_dict() == {2022: "", 2023: "part of a year"}


def test_provisional_and_final_deaths_are_not_added_up(write):
    deaths = ph.read_deaths(write(divided("Status", {"Provisional": 0.9, "Final": 1})))
    with pytest.raises(ph.InputError, match="count the same deaths"):
        ph.yll(deaths, by=["population"])


def test_the_total_over_months_is_a_whole_year(write):
    result = ph.yll(ph.read_deaths(write(divided("Month", {"Total": 1}))))
    assert result["complete"].all() and result["asyr"].notna().all()


def test_records_whose_oldest_and_youngest_ages_are_grouped():
    records = pd.DataFrame({"age": ["<1", "54", "54", "71", "89", "90+", "90+"], "sex": "male"})
    deaths = ph.read_deaths(records, records=True).query("deaths > 0")
    assert deaths["age"].tolist() == [0, 54, 71, 89, 90]
    assert deaths["deaths"].sum() == 7 and deaths["width"].iloc[-1] == float("inf")


def test_a_layout_of_people_alone(cli, write, tmp_path):
    path = write(PEOPLE, "p.csv")
    lines = ["format = 1", "[[table]]", 'header_rows = "1"', 'data_rows = "2-"', "[table.columns]"]
    layout = write([*lines, 'A = "age"', 'B = "exposure"'], "l.toml")
    assert "820,000" in cli("tables", path, "--layout", layout).out


def test_eurostats_open_age_class_in_words(write):
    ages = ["Less than 1 year", "1 year", "2 years", "Open-ended age class"]
    deaths = ph.read_deaths(write(["Age class,Deaths", *(f"{age},5" for age in ages)]))
    assert deaths["age"].tolist() == [0, 1, 2, 3] and deaths["width"].iloc[-1] == float("inf")


def test_pooled_years_are_not_called_by_their_middle_one(cli, write):
    shares = {"2000-2009": 1, "2010-2019": 0.5}
    told = " ".join(cli("yll", write(divided("Year", shares, people=False))).out.split())
    assert "in 2000-2009 to" in told and "2004" not in told.partition("For ")[2]


def test_months_in_figures_are_not_taken_for_two_years(write):
    shares = {f"2009-{month:02}": 1 / 12 for month in range(1, 13)}
    deaths = ph.read_deaths(write(divided("Year", shares, people=False)))
    assert deaths["deaths"].sum() == 8820 and not {"period", "omissions"} & set(deaths)


@pytest.mark.parametrize(
    ("heading", "form", "options"),
    [
        ("year", "2020M{:02}", {}),
        ("year,month", "2020,{}", {"columns": {"month": "ignore"}}),
        ("year,month", "2020,{}", {}),
    ],
)
def test_a_country_whose_last_months_are_not_in_yet(write, heading, form, options):
    last = {"Italy": (12, 50), "Spain": (9, 50), "Malta": (11, 1)}  # Malta's may be by chance
    rows = [
        f"{place},{form.format(month)},{age},{deaths}"
        for place, (months, deaths) in last.items()
        for month in range(1, months + 1)
        for age in ("0-74", "75+")
    ]
    deaths = ph.read_deaths(write([f"country,{heading},age,deaths", *rows]), **options)
    result = ph.yll(deaths, by=["population", "year"]).set_index("population")
    assert result["omissions"].to_dict() == {"Italy": "", "Spain": "part of a year", "Malta": ""}


def test_an_absent_row_costs_one_life_table_where_the_names_differ(write):
    def yearly(lines, name):
        return [f"country,year,{lines[0]}"] + [
            f"{name},{year},{line}" for year in (2019, 2020, 2021) for line in lines[1:]
        ]

    deaths = [line for line in yearly(DEATHS, "Sweden") if "2020,1-44" not in line]
    tables = ph.read_life_tables([write(deaths), write(yearly(PEOPLE, "SWE"), "p.csv")])
    assert set(tables["year"]) == {2019, 2021}


def test_a_spare_open_group_is_no_part_of_the_total(write):
    path = write([*WHOLE, "45+,8400,360000", "Total,8820,820000"])
    assert "the total of" not in said(ph.read_life_tables, path)


def test_zeros_are_not_suggested_for_a_dash_that_is_called_secret(write):
    assert "a dash" not in said(
        ph.read_deaths, write([*DEATHS[:-1], "75+,-", "", "- = suppressed"])
    )


def test_a_repeated_row_is_not_added_up_with_the_quarters(write):
    lines = divided("Year", {f"2020Q{n}": 0.25 for n in range(1, 5)}, people=False)
    with pytest.raises(ph.InputError, match="twice"):
        ph.read_deaths(write([*lines, lines[-1]]))
