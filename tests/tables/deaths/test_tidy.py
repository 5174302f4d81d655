import io
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from premature_hier import DataWarning, InputError, read_deaths
from premature_hier.tables.csv_out import csv_text
from tests.tables.scraps import SCRAPS

pytestmark = pytest.mark.filterwarnings("error::premature_hier.DataWarning")

INF, NAN = np.inf, np.nan
COLUMNS = "population sex year cause age width deaths lower upper exposure"


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)


def by_age(ages, deaths, **more):
    return pd.DataFrame({"age": ages, "deaths": deaths, **more})


def groups(result):
    return list(result[["age", "width", "deaths"]].itertuples(index=False, name=None))


@pytest.fixture
def read_text(tmp_path):
    def read(text, name="table.csv", **options):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read_deaths(tmp_path / name, **options)

    return read


def test_plain_table_becomes_the_tidy_frame(read_text):
    result = read_text(
        "Country,Sex,Year,Cause,ICD-10,Age group,Deaths,Population,Rate per 100000"
        "|Peru,F,2019,Stroke,I60-I69,65+,80.5,1000,8050|Peru,F,2019,Stroke,I60-I69,0-64,0,9000,0"
    )
    assert " ".join(result) == COLUMNS.replace("cause", "cause icd")
    assert result.iloc[0, :5].tolist() == ["Peru", "female", 2019, "Stroke", "I60-I69"]
    assert groups(result) == [(0, 65, 0), (65, INF, 80.5)]
    assert result["exposure"].tolist() == [9000, 1000]


@pytest.mark.parametrize(
    "text",
    [
        "age,Male,Female,Total|0-64,1,3,4|65+,2,4,6|Total,3,7,10",
        "sex,0-64,65-79,65+,All ages|male,1,0,2,3|female,3,1,4,7",
        "Sexo;Edad;Defunciones|Hombres;0 a 64;1|Hombres;65 y más;2"
        "|Mujeres;0 a 64;3|Mujeres;65 y más;4",
        "Deaths by age|,Males,,Females,|Age,Deaths,Rate,Deaths,Rate"
        "|0-64,1,0.1,3,0.3|65+,2,0.2,4,0.4",
        "Deaths|Age,Deaths|Males|0-64,1|65+,2|Females|0-64,3|65+,4",
        "Deaths in 2019|sex,age,count|m,0-64,1|m,65+,2|f,0-64,3|f,65+,4||Source: registry, 2020",
    ],
    ids=["sexes across", "ages across", "spanish", "two headings", "sections", "title and note"],
)
def test_layouts(read_text, text):
    result = read_text(text, "deaths.csv")
    assert result["sex"].tolist() == ["male", "male", "female", "female"]
    assert groups(result) == [(0, 65, 1), (65, INF, 2), (0, 65, 3), (65, INF, 4)]


def test_table_as_a_spreadsheet_leaves_it(read_text):
    result = read_text(
        "country;age;deaths|Côte d'Ivoire;0;1 200,5|Côte d'Ivoire;04-Jan;2"
        "|CÔTE\xa0D’IVOIRE;5+;3|Total;;1 205,5"
    )
    assert set(result["population"]) == {"Côte d'Ivoire"}
    assert groups(result) == [(0, 1, 1200.5), (1, 4, 2), (5, INF, 3)]


def test_files_named_by_year_are_of_one_population(tmp_path):
    for name in ("deaths_2018", "deaths_2019"):
        by_age(["0-64", "65+"], [1, 2]).to_csv(tmp_path / f"{name}.csv", index=False)
    result = read_deaths(tmp_path)
    assert result.groupby(["population", "year"]).ngroups == 2
    assert set(result["population"]) == {"deaths"}


def test_labels_that_look_like_missing_marks_are_labels(read_text):
    result = read_text("country,cause,age,deaths|NA,X,0-64,1|NA,X,65+,2")
    assert result.iloc[0][["population", "cause"]].tolist() == ["NA", "X"]


def test_population_and_bounds_under_longer_headings(read_text):
    sexes = read_text(
        "age,Male deaths,Female deaths,Male population,Female population|0+,1,2,30,40"
    )
    assert sexes["exposure"].tolist() == [30, 40]
    bounds = read_text("age,Deaths,Lower 95% CI,Upper 95% CI,Population (thousands)|0+,2,1,3,50")
    assert_allclose(bounds[["lower", "upper", "exposure"]], [[1, 3, 50_000]])


def test_years_and_causes_across(read_text):
    years = read_text("Deaths|age,2018,2019|0-64,1,3|65+,2,4")
    assert years.groupby("year")["deaths"].sum().to_dict() == {2018: 3, 2019: 7}
    causes = read_text("Deaths|age,Cancer,Stroke,All causes|0-64,1,3,4|65+,2,4,6")
    assert causes.groupby("cause")["deaths"].sum().to_dict() == {"Cancer": 3, "Stroke": 7}


def test_columns_and_labels_supply_what_is_not_recognised():
    given = frame("Vek,Dg,Zemreli,Stav,Od,Do|0-64,C50,5,100,4,6|65+,C50,7,50,5,9")
    names = {"Vek": "age", "Dg": "cause", "Zemreli": "deaths", "#4": "exposure"}
    result = read_deaths(
        given, columns=names | {"Od": "lower", "Do": "upper"}, labels={"year": "2015-2019"}
    )
    assert result.iloc[1][["cause", "year", "period"]].tolist() == ["C50", 2017, "2015-2019"]
    assert result.iloc[1, -4:].tolist() == [7, 5, 9, 50]
    with pytest.raises(InputError, match="'Vk', but the source has no such heading"):
        read_deaths(by_age(["0-64", "65+"], [1, 2]), columns={"Vk": "age"})
    with pytest.raises(InputError, match=r"The choices are .*cause, icd"):
        read_deaths(given, columns={"Vek": "height"})


def test_stratifiers_are_kept_and_other_columns_are_not():
    given = by_age(
        ["0-64", "65+"] * 2,
        [1, 2, 3, 4],
        tier=[1, 1, 2, 2],
        zone=["north"] * 4,
        quality=["a", "b", "c", "a"],
        weight=[0.3, 0.7, 0.3, 0.7],
    )
    result = read_deaths(given)
    assert set(result) - set(COLUMNS.split()) == {"tier", "zone"}
    assert result["tier"].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("ages", "deaths", "kept"),
    [
        ("0-84 85+ 85-89 90+", [1, 5, 2, 3], [(0, 85, 1), (85, 5, 2), (90, INF, 3)]),
        ("0-84 85+ 85-89 90+", [1, 5, NAN, NAN], [(0, 85, 1), (85, INF, 5)]),
        ("0-84 85+ 85-89 90+", [1, 5, 2, NAN], [(0, 85, 1), (85, INF, 5)]),
        ("0-79 80+ 85+", [1, 5, 3], [(0, 80, 1), (80, INF, 5)]),
        ("<5 <1 2-4 5+", [9, 5, 2, 1], [(0, 5, 9), (5, INF, 1)]),
        ("0-9 10-19 20+ 5-14 Total", [1, 2, 3, 2, 6], [(0, 10, 1), (10, 10, 2), (20, INF, 3)]),
        ("0–1 1–5 5+", [1, 2, 3], [(0, 1, 1), (1, 4, 2), (5, INF, 3)]),
        ("0 40 55 65", [1, 2, 3, 4], [(0, 40, 1), (40, 15, 2), (55, 10, 3), (65, INF, 4)]),
        ("[0] [1-4] [5+] [All]", [1, 2, 3, 6], [(0, 1, 1), (1, 4, 2), (5, INF, 3)]),
        ("0 1 5 85", [1, 2, 3, 4], [(0, 1, 1), (1, 4, 2), (5, 80, 3), (85, INF, 4)]),
    ],
)
def test_overlapping_ages_count_once(ages, deaths, kept):
    assert groups(read_deaths(by_age(ages.split(), deaths))) == kept


def test_ages_cut_by_pandas():
    ages = pd.cut([1, 7, 70], [0, 5, 65, INF], right=False)
    assert groups(read_deaths(by_age(ages, [1, 2, 3]))) == [(0, 5, 1), (5, 60, 2), (65, INF, 3)]


def test_infant_groups_in_days_and_months_meet():
    ages = ["0-6 days", "7-27 days", "1-5 months", "6-11 months", "<1 year", "12-23 months", "2+"]
    result = read_deaths(by_age(ages, [4, 3, 2, 1, 10, 1, 1]))
    assert_allclose(result["age"], [0, 7 / 365.25, 1 / 12, 0.5, 1, 2])
    assert result["deaths"].sum() == 12


def test_each_population_has_its_own_bare_ages():
    parts = [by_age(range(0, 90, step), 1, country=f"by {step}") for step in (1, 5)]
    result = read_deaths(pd.concat(parts))
    assert result["width"].tolist() == [1] * 89 + [INF] + [5] * 17 + [INF]


@pytest.mark.parametrize(
    ("ages", "named"),
    [("<1 2-4 5-59", "1, 60\\+"), ("30-49 50+", "0-29"), ("0 1 2 4 5 6+", "3 in")],
)
def test_gaps_are_named(ages, named):
    with pytest.warns(DataWarning, match=f"gaps in the ages: no rows for {named}"):
        read_deaths(by_age(ages.split(), 100))


def test_what_only_a_total_over_ages_has_is_spread():
    given = by_age(["0-64", "65-84", "85+", "65+", "All ages"], [10, 20, 20, 50, 72])
    assert read_deaths(given)["deaths"].tolist() == pytest.approx([12, 30, 30])
    with pytest.warns(DataWarning, match="has 20 deaths and its parts have 30"):
        result = read_deaths(by_age(["0-64", "65+", "All ages"], [10, 20, 20]))
    assert result["omissions"].str.contains("disagree").all()


@pytest.mark.parametrize("mark", ["Suppressed", "", "<5", "*", "x", "[c]", "1-9"])
def test_suppressed_count_is_unknown(read_text, mark):
    with pytest.warns(DataWarning, match="1 of 3 counts are suppressed"):
        result = read_text(f"age,deaths|0-4,{mark}|5-64,0|65+,20")
    assert_allclose(result["deaths"], [NAN, 0, 20])


def test_unstated_ages_are_reported_spread_or_kept():
    given = by_age(["0-64", "65+", "Not stated", "Total"], [10, 30, 4, 44])
    given["exposure"] = [500, 500, 0, 1000]
    with pytest.warns(DataWarning, match="4 deaths of unstated age"):
        assert read_deaths(given, unstated="report")["deaths"].tolist() == [10, 30]
    spread = read_deaths(given)
    assert_allclose(spread[["deaths", "exposure"]], [[11, 500], [33, 500]])
    kept = read_deaths(given, unstated="keep")
    assert_allclose(kept["age"], [0, 65, NAN])
    pd.testing.assert_frame_equal(read_deaths(kept, unstated="keep"), kept)
    pd.testing.assert_frame_equal(read_deaths(kept), spread)


@pytest.mark.parametrize(
    ("column", "parts", "total"),
    [
        ("sex", ["Male", "Female"], "Both sexes"),
        ("cause", ["A", "B"], "All Causes"),
        ("cause", ["C00-C97", "I00-I99"], "Total"),
        ("race", ["A", "B"], "All races"),
        ("region", ["A", "B"], "Total"),
        ("year", [2018, 2019], "Total"),
        ("year", [2018, 2019], "2018-2019"),
    ],
)
def test_total_that_its_parts_make_up_is_dropped(column, parts, total):
    given = by_age(["0-64", "65+"] * 3, [1, 2, 3, 4, 4, 6])
    given[column] = np.repeat([*parts, total], 2)
    assert read_deaths(given)["deaths"].tolist() == [1, 2, 3, 4]


def test_total_is_dropped_though_causes_have_a_chapter():
    given = by_age(["0-64", "65+"] * 3, [1, 2, 3, 4, 4, 6], cause=np.repeat(["A", "B", "All"], 2))
    assert read_deaths(given.assign(chapter=np.repeat(["I", "II", "-"], 2)))["deaths"].sum() == 10


def test_total_of_more_than_its_parts_is_kept():
    given = by_age(["0-64", "65+"] * 2, [1, 2, 30, 40], cause=np.repeat(["Stroke", "Total"], 2))
    result = read_deaths(given)
    assert result["cause"].unique().tolist() == ["Stroke", "All causes"]
    pd.testing.assert_frame_equal(read_deaths(result), result)


def test_total_over_years_stays_where_it_stands_alone():
    result = read_deaths(by_age(["0-64", "65+"], [1, 2], year="Total"))
    assert result["deaths"].sum() == 3
    assert result["year"].isna().all()


def test_both_sexes_stay_where_they_stand_alone():
    given = by_age(["0-64", "65+"] * 4, [1, 2, 3, 4, 4, 6, 5, 7], year=[2018] * 6 + [2019] * 2)
    result = read_deaths(given.assign(sex=np.repeat(["m", "f", "both", "both"], 2)))
    assert result.groupby("year")["deaths"].sum().tolist() == [10, 12]


def test_one_measure_a_row():
    given = frame(
        "age,indicator,value|0-64,Deaths,1|65+,Deaths,2|0-64,Population,100|65+,Population,50"
        "|0-64,Death rate,1000|65+,Death rate,4000"
    )
    assert read_deaths(given)[["deaths", "exposure"]].to_numpy().tolist() == [[1, 100], [2, 50]]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("age,death rate|0-64,1|65+,2", "only rates or percentages"),
        ('age,"Deaths per 100,000"|0-64,1|65+,2', "only rates or percentages"),
        ("age,Deaths (%)|0-64,20|65+,80", "only rates or percentages"),
        ("age,metric,val|0-64,Rate,1|65+,Percent,2", "no numbers of deaths"),
        ("age,measure,metric,val|0-64,DALYs,Number,1|65+,DALYs,Number,2", "no numbers of deaths"),
        ("age,unit,deaths|0-64,per 1000,1|65+,per 1000,2", "no numbers of deaths"),
        ("Deaths per 100 000|age,Male,Female|0-64,1,2|65+,3,4", "rates or percentages"),
        ("age,Male,Female|0-64,0.1,0.2|65+,0.3,0.4", "may be rates"),
        ("cause,m0,m1,m5,m10p|1,5,1,1,9", "not counts"),
        ("age,lx,dx|0-64,100,20|65+,80,80", "is a life table"),
        ("age,population|0-64,10000|65+,2000", "no deaths with them"),
        ("age,deaths|0-64,1|65+,-2", "row 3 .*age 65: deaths cannot be -2"),
        ("age,deaths|0-64,1|65+,many|70+,2", "row 3, column 'deaths': 'many' is not a number"),
        ("age,deaths|0-4,1|old,2|65+,2", "row 3.*'old' is not an age"),
        ("age,deaths|0-4,1|,2|65+,2", "row 3.*the age is blank"),
        ("age,deaths|0-64,1|65+,2|0-64,1", "age 0-64 twice, in rows 2 and 4"),
        ("age,deaths|0-9,1|5-14,2|15+,2", "partly overlaps"),
        ("age,deaths|All ages,3", "age"),
        ("age,deaths,lower,upper|0-64,1,0,2|65+,2,3,4", "row 3 .*outside their bounds"),
        ("sex,age,deaths|0,0-64,1|1,0-64,2", "could mean either"),
        ("year,age,deaths|2019,0-64,1|soon,65+,2", "'soon' is not a year"),
        ("Deaths|age,Male,2019|0-64,1,2|65+,3,4", "only some of the columns"),
        ("age,measure,metric,val|0+,Population,Number,9|0+,Deaths,Rate,2", "no deaths with them"),
        ("age,deaths|0-64,1,200|65+,2", "row 2 has 3 cells"),
        ("age,deaths,Number of deaths|0-64,1,1|65+,2,2", "nothing tells the columns"),
    ],
)
def test_bad_tables_are_refused(read_text, text, problem):
    with pytest.raises(InputError, match=f"table.csv.*{problem}"):
        read_text(text)


def test_columns_are_checked_against_each_other(read_text):
    with pytest.raises(InputError, match="row 4: 'Rate' is 300, but"):
        read_text("age,deaths,population,Rate|0-4,10,1000,10|5-64,20,1000,20|65+,30,1000,300")
    with pytest.raises(InputError, match=r"columns=.*'exposure in thousands'"):
        read_text("age,deaths,exposure|0-64,500,70|65+,900,10")


def test_tidy_frame_is_checked_again():
    tidy = read_deaths(by_age(["0-64", "65+"], [1, 2], sex="male"))
    with pytest.raises(InputError, match="deaths cannot be -1"):
        read_deaths(tidy.assign(deaths=-1.0))
    with pytest.raises(InputError, match="twice"):
        read_deaths(pd.concat([tidy, tidy]))
    three = [tidy, tidy.assign(sex="female"), tidy.assign(sex="both", deaths=[2.0, 4.0])]
    assert read_deaths(pd.concat(three))["deaths"].sum() == 6
    assert read_deaths(tidy[::-1])["age"].tolist() == [0, 65]


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_tables_with_every_total_count_each_death_once(seed, tmp_path):
    rng = np.random.default_rng(seed)
    levels = {
        "sex": ["m", "f"],
        "cause": ["=A", "B", "C"],
        "race": ["x", "y"],
        "year": [2000, 2001],
    }
    levels["age"] = ["0", "1-4", "5-84", "85-89", "90+"]
    cells = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    given = cells = cells.assign(deaths=rng.poisson(50, len(cells)) / 4)
    wholes = [("age", "85+", levels["age"][3:]), ("age", "0-4", levels["age"][:2])]
    wholes += [(key, "Total", values) for key, values in levels.items()]
    for key, name, parts in (whole for whole in wholes if rng.random() < 0.7):
        total = given[given[key].isin(parts)].assign(**{key: name})
        given = pd.concat([given, total.groupby(list(levels), as_index=False, sort=False).sum()])
    result = read_deaths(given.sample(frac=1, random_state=seed))
    assert len(result) == len(cells)
    assert result["deaths"].sum() == cells["deaths"].sum()
    pd.testing.assert_frame_equal(read_deaths(result), result)
    (tmp_path / "saved.csv").write_text(csv_text(result))
    pd.testing.assert_frame_equal(read_deaths(tmp_path / "saved.csv"), result)


FUZZED = [
    "country,sex,year,cause,age,deaths,lower,upper,population\n"
    + "".join(f"A,{s},2019,I21,{a},5,4,6,9000\n" for s in "mft" for a in ("0-4", "5-64", "65+")),
    "country,year,sex,agf,cause,total,d0,d1,d5p,d5,d10p\nA,1994,1,1,0,6,1,2,3,.,.\n"
    "A,1994,1,1,1,6,1,2,3,1,2\n",
    "measure,age,metric,year,val,upper,lower\n"
    + "".join(f"Deaths,{a},{m},2000,2,3,1\n" for a in ("<5", "5+") for m in ("Number", "Rate")),
    "Notes,Age,Age Code,Deaths,Population\n,< 1 year,1,Suppressed,1000\n,1+,2,20,5000"
    "\nTotal,,,25,6000"
    "\n---\nQuery Parameters:\nYear/Month: 2008\nShow Zero Values: False\nShow Suppressed: True\n",
]


@pytest.mark.parametrize("files", [25, pytest.param(400, marks=pytest.mark.slow)])
def test_damaged_files_end_in_a_result_or_an_input_error(tmp_path, files):
    rng, path, results = np.random.default_rng(0), tmp_path / "deaths.csv", 0
    for _ in range(files):
        rows = [line.split(",") for line in FUZZED[rng.integers(len(FUZZED))].split("\n")]
        for _ in range(rng.integers(1, 4)):
            row = rows[rng.integers(len(rows)) * (rng.random() < 0.7)]
            row[rng.integers(len(row))] = SCRAPS[rng.integers(len(SCRAPS))]
        path.write_text("\n".join(",".join(row) for row in rows if rng.random() > 0.03))
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            try:
                result = read_deaths(path, exposures=path if rng.random() < 0.2 else None)
            except InputError:
                continue
            results += 1
            assert not (result["deaths"] < 0).any()
            pd.testing.assert_frame_equal(read_deaths(result), result)
    assert results > files / 6
