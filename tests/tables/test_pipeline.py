"""What holds for both readers, since they share one way to labelled rows."""

import random
import re

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.pipeline import Reading
from premature_hier.tables.reading import examine
from premature_hier.tables.series_file import read_series
from tests.tables.scraps import SCRAPS
from tests.tables.test_layout_files import assert_draft_reads_alike

pytestmark = pytest.mark.filterwarnings(
    "ignore::premature_hier.DataWarning", "error::RuntimeWarning"
)
both_readers = pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])

COUNTS = ["Age,Deaths,Population", "0,60,10000", "1-64,1500,600000", "65+,8000,150000"]


@both_readers
def test_a_title_and_a_file_name_that_disagree(write, read):
    with pytest.raises(ph.InputError, match=r"title says male.*name says female"):
        read(write(["Deaths by age, males", *COUNTS], "female.csv"))


@both_readers
def test_limits_in_a_title_or_beside_a_year_travel_with_the_numbers(write, read):
    found = read(write(["Provisional deaths, rural population", *COUNTS]))
    assert found[["subgroup", "omissions"]].iloc[0].tolist() == ["rural", "provisional data"]
    rows = [f"{year},{row}" for year in ("2021", "2022 (provisional)") for row in COUNTS[1:]]
    found = read(write([f"Year,{COUNTS[0]}", *rows]))
    assert found.groupby("year")["omissions"].first().tolist() == ["", "provisional data"]


@both_readers
def test_the_files_own_rate_is_checked(write, read):
    rates = [",Crude rate", ",6.0", ",2.5", ",5.3"]
    with pytest.raises(ph.InputError, match=r"row 4: 'Crude rate' is 5\.3, but"):
        read(write([row + rate for row, rate in zip(COUNTS, rates, strict=True)]))


@both_readers
def test_deaths_go_with_people_in_finer_groups(read):
    deaths = pd.DataFrame({"age": ["0-1", "2+"], "deaths": [4, 30]})
    people = pd.DataFrame({"age": ["0", "1", "2", "3+"], "population": [1000, 1100, 1200, 900]})
    assert read([deaths, people])["exposure"].tolist() == [2100, 2100]


def test_every_sheet_column_and_row_is_used_or_listed(write, cli):
    rows = [["Age", "Deaths", "Expected deaths", "Remark"], ["0-64", 1, 2, "a"], ["65+", 3, 4, "b"]]
    rows += [["Total", 4, 6], ["Notes"], ["Stillbirths", 17, 18]]
    book = write({"Cover": [["About these data"]], "Data": rows}, "a.xlsx")
    left_out = cli("tables", book).out.partition("Left out:")[2]
    for what in (
        "sheet 'Cover'",
        "'Expected deaths'",
        "'Remark'",
        "row 6",
        "rows 5-6",
        "ages 'all'",
    ):
        assert what in left_out


def test_sexes_and_their_totals_among_the_ages(write):
    rows = "Age,Deaths|Total,10|0-64,4|65+,6|Males,3|0-64,1|65+,2|Females,7|0-64,3|65+,4"
    found = ph.read_deaths(write(rows.split("|")))
    assert found.groupby("sex", dropna=False)["deaths"].sum().to_dict() == {"male": 3, "female": 7}


def test_numbers_that_describe_a_death_do_not_count_it(write):
    rows = ["age,Month of death,deaths", "0-64,1,10", "65+,1,20", "0-64,2,30", "65+,2,40"]
    assert ph.read_deaths(write(rows)).groupby("Month of death")["deaths"].sum().tolist() == [
        30,
        70,
    ]


def test_of_two_years_in_a_title_the_one_that_stands_alone_is_taken(write):
    assert set(ph.read_deaths(write(["Deaths by the 2016 list, 2019", *COUNTS]))["year"]) == {2019}
    with pytest.raises(ph.InputError, match="If 2019 is meant"):
        ph.read_deaths(write(["Deaths in 2019 by the 2016 list", *COUNTS]))


@both_readers
def test_a_garbled_year_costs_one_table(write, read):
    rows = [f"{year},{row}" for year in (2001, 2002) for row in COUNTS[1:]]
    rows[4] = rows[4].replace("2002", "2OO2")
    with pytest.warns(ph.DataWarning, match="[Rr]ow 6, column 'Year': '2OO2' is not a year"):
        assert set(read(write([f"Year,{COUNTS[0]}", *rows]))["year"]) == {2001}


@pytest.mark.parametrize("as_workbook", [False, True])
def test_indented_causes_are_not_counted_twice(write, as_workbook):
    rows = [
        ["Deaths"],
        ["Cause", "0-64", "65+"],
        ["Cancer", 5, 9],
        ["  Lung", 1, 2],
        ["Stroke", 3, 3],
    ]
    path = (
        write({"a": rows}, "a.xlsx")
        if as_workbook
        else write([";".join(map(str, row)) for row in rows])
    )
    assert ph.yll(path, by=[])["deaths"].item() == 20


def test_a_stacked_table_does_not_borrow_the_sex_of_the_one_above(write):
    lines = ["Deaths of males, 2019", *COUNTS, "", "Deaths, 2020", *COUNTS]
    assert ph.read_deaths(write(lines))["sex"].isna().tolist() == [False] * 3 + [True] * 3


def test_the_command_shows_populations_too(write, cli):
    shown = cli("tables", write(["Age,Population", "0-64,9000", "65+,1000", "Total,10000"]))
    assert shown.code == 0 and "2 rows of people" in shown.out and "10,000" in shown.out


@both_readers
def test_an_indicator_is_known_by_its_cells(write, read):
    rows = "type,age,value|deaths,0-64,1|deaths,65+,20|population,0-64,900|population,65+,300"
    found = read(write(rows.split("|")))
    assert found[["deaths", "exposure"]].to_numpy().tolist() == [[1, 900], [20, 300]]


def test_a_column_of_unknown_sex_is_counted(write):
    found = ph.read_deaths(
        write(["Deaths", "Age,Male,Female,Unknown", "0-64,1,2,4", "65+,8,16,32"])
    )
    assert found.groupby("sex", dropna=False)["deaths"].sum().tolist() == [18, 9, 36]


def test_blanks_are_zeros_only_if_that_is_said_and_marks_never(write):
    lines = ["year,age,deaths"]
    for year in range(1700, 2100):
        lines += [
            f"{year},0-64,{3 * year}",
            f"{year},65+,{ {1802: '', 1803: '-', 1804: ':'}.get(year, year) }",
        ]
    for absent, expected in (("unknown", [np.nan] * 3), ("zero", [0, 0, np.nan])):
        found = ph.read_deaths(write(lines), absent=absent).query(
            "age == 65 and 1801 < year < 1805"
        )
        np.testing.assert_array_equal(found["deaths"], expected)


def test_records_keep_the_strata_of_their_exposures(write):
    lines = [
        "district,job,age,date of death",
        "N,a,3,2020-01-05",
        "S,b,70,2020-03-01",
        "S,c,70,2020-07-01",
    ]
    people = pd.DataFrame({"district": [*"NNSS"], "age": ["0-64", "65+"] * 2, "population": 1000})
    found = ph.read_deaths(write(lines), exposures=people, records=True)
    assert found[["year", "district", "age", "deaths"]].to_numpy().tolist() == [
        [2020, "N", 0, 1],
        [2020, "N", 65, 0],
        [2020, "S", 0, 0],
        [2020, "S", 65, 2],
    ]


@pytest.mark.parametrize("name", ["wpp_deaths_in_thousands.csv", "gbd_12-23_months.csv"])
@pytest.mark.parametrize(
    "change", [str.upper, lambda text: re.sub("(?<=[a-z])(?=[A-Z])", "_", text).lower()]
)
def test_a_publisher_is_known_after_its_headings_were_cleaned(shared, write, name, change):
    path = shared / "data/small" / name
    header, *rows = path.read_text().splitlines()
    cleaned, own = (ph.read_deaths(source) for source in (write([change(header), *rows]), path))
    pd.testing.assert_frame_equal(cleaned[["deaths", "exposure"]], own[["deaths", "exposure"]])


LAYOUT = """format = 1
[[table]]
header_rows = "1"
data_rows = "2-"
labels = { year = 2019 }
[table.columns]
A = "sex"
B = { holds = "measure", values = { Deaths = "deaths", "*" = "exposure in thousands" } }
C = { holds = "value", age = "0-64", times = 1 }
D = { holds = "value", age = "65+", decimal = "." }
"""
SAMPLES = [
    "sex,indicator,0-64,65+\nm,Deaths,1,2\nm,Population,50,10\nf,Deaths,3,4\nf,Population,60,20\n",
    "Deaths\n,,Male,,Female,\nCode,Cause,0-4,5+,0-4,5+\n1,All causes,3,4,5,6\n2,I21,1,2,3,4\n",
    "id,year,sex,age,icd10\n1,2022,M,54,I219\n2,2022,F,81,C509\n3,2021,9,999,R99\n",
    "freq,unit,sex,age,icd10,resid,geo,2019,2020\nA,NR,M,Y_LT15,I,TOT_IN,MT,1 p,:\n"
    "A,NR,M,Y_GE15,I,TOT_IN,MT,5,6\n",
    "Males\nx,lx,qx,,x,lx,qx\n0,1000,0.01,,2,980,0.5\n1,990,0.0101,,3,490,1\nSource: none\n",
    "year,rate,se\n2000,1.5,0.1\n2001,1.4,0.1\n2002,1.2,0.2\n",
]
KEYS = [
    '"age"',
    '"ignore"',
    '"cause"',
    '"qx per 1000"',
    '"value"',
    '"measure"',
    '"year"',
    "0",
    "[]",
    '"9-"',
]


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 2000), marks=pytest.mark.slow)]
)
def test_damaged_files_and_layouts_end_in_a_result_or_an_input_error(write, tmp_path, seeds):
    results = 0
    for seed in seeds:
        rng = random.Random(seed)
        told = rng.random() < 0.25
        rows = [line.split(",") for line in rng.choice(SAMPLES[: 1 if told else None]).split("\n")]
        for _ in range(rng.randrange(4)):
            row = rng.choice(rows[: rng.choice([2, None])])
            start = rng.randrange(len(row))
            row[start : start + (rng.random() < 0.9)] = [rng.choice(SCRAPS)]
        path = write("\n".join(map(",".join, rows)), f"{seed}.csv")
        options = rng.choice([{}, {}, {"records": True}, {"absent": "zero"}])
        wanted = rng.choice([{}, {}, {"deaths": True}, {"exposures": path}])
        if told:
            quoted = rng.choice(list(re.finditer('"[^"]*"', LAYOUT)))
            edited = LAYOUT[: quoted.start()] + rng.choice(KEYS) + LAYOUT[quoted.end() :]
            options["layout"] = write(rng.choice([LAYOUT, edited]), "layout.toml")
        try:
            read_series(path) if "rate" in rows[0] else examine(path, Reading(**options), **wanted)
        except ph.InputError:
            continue
        results += 1
        if not (told or "rate" in rows[0]):
            assert_draft_reads_alike(path, tmp_path / "draft.toml", **wanted, **options)
    assert 0.2 * len(seeds) < results < len(seeds)
