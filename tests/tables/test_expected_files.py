"""Every row of the right answers: offices' own files, and small ones of their kinds."""

import ast
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

CHECKS = {}


def checks(*names):
    def register(check):
        CHECKS.update(dict.fromkeys(names, check))
        return check

    return register


def said(read, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = read(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught)


def births(path, **options):
    return ph.read_life_tables(path, **options).query("age == 0")


def total(deaths, **options):
    return ph.yll(deaths, **{"by": []} | options)["deaths"].sum()


def assert_table(tables, query, e0, q30_70):
    table = tables.query(query).set_index("age")
    assert table["ex"][0] == approx(e0, abs=1e-4)
    assert 1 - table["lx"][70] / table["lx"][30] == approx(q30_70, abs=1e-6)


E0 = {
    "accents_above_headings.csv": ([77.72], 0.005),
    "german_words_above_symbols.csv": ([77.72, 77.72], 0.005),
    "korean_headings.csv": ([77.72], 0.005),
    "infants_as_0-1_beside_1-4.csv": ([77.72], 0.1),
    "population_headed_pops.csv": ([77.72], 0.1),
    "catastrophic_rates.csv": ([5.88], 0.1),
    "age_heading_continues_on_second_row.csv": ([75.83], 0.005),
    "counts_rounded_to_tens.csv": ([75.84], 0.005),
}
DEATHS = {
    "numbered_age_labels.csv": 200,
    "age_sin_especificar.csv": 105,
    "age_999.csv": 105,
    "infant_age_on_1st_year.csv": 4000,
    "confidence_limits_beside_count.txt": 20_000,
}
YLL = {
    "icd_three_and_four_characters.csv": [({}, 96), ({"causes": ["I46"]}, 45)],
    "sex_9_is_unknown.csv": [({"sex": "both"}, 204)],
    "total_row_in_portuguese.csv": [({"from_age": 30}, 200)],
    "deaths_in_000s.csv": [({}, 100_000)],
    "icd_short_ranges.csv": [({"causes": ["I00-I99"]}, 160)],
    "icd_cm_letter_codes.csv": [({"causes": ["C00-C97"]}, 130)],
    "icd_range_with_exclusion.csv": [({"causes": ["I00-I99"]}, 150)],
    "wpp_deaths_in_thousands.csv": [({"sex": "male"}, 54_600)],
    "one_negative_cell.csv": [({"year": 2001}, 100)],
}
RECORDS = dict.fromkeys(["records.csv", "records.dta", "records.parquet", "records.rds"], 12)
RECORDS["records_with_certificate_number.csv"] = 11
NAMES = {
    "title_new_south_wales.csv": "New South Wales",
    "title_by_sex_taken_as_population.csv": "title_by_sex_taken_as_population",
}


@checks(*E0)
def _(path):
    e0, within = E0[path.name]
    assert births(path)["ex"].tolist() == approx(e0, abs=within)
    if path.name.startswith("infants"):
        assert births(ph.read_deaths(path))["ex"].tolist() == approx(e0, abs=within)


@checks(*DEATHS)
def _(path):
    deaths = ph.read_deaths(path, unstated="keep")
    assert deaths["deaths"].sum() == DEATHS[path.name]
    assert deaths["lower"].isna().all()


@checks(*YLL)
def _(path):
    for options, deaths in YLL[path.name]:
        assert total(path, **options) == approx(deaths)


@checks(*RECORDS)
def _(path):
    assert ph.read_deaths(path, records=True)["deaths"].sum() == RECORDS[path.name]
    with pytest.raises(ph.InputError, match="records=True"):
        ph.read_deaths(path)


@checks(*NAMES)
def _(path):
    assert set(births(path)["population"]) == {NAMES[path.name]}


@checks("records_coded_age.csv")
def _(path):
    deaths = ph.read_deaths(path, records=True).query("deaths > 0")
    assert sorted(deaths["age"]) == [0, 35, 76, 103]
    assert set(deaths["year"]) == {2020}


@checks("two_residence_bases.csv")
def _(path):
    with pytest.raises(ph.InputError, match="resid"):
        ph.yll(path, by=["year"])
    assert sorted(ph.yll(path, by=["resid"])["deaths"]) == [1000, 1008]


@checks("zero_rows_left_out_deaths.csv")
def _(path):
    people = path.with_name("zero_rows_left_out_population.csv")
    rate = ph.death_rate(path, exposures=people, from_age=0, to_age=75, by=["population"])
    assert rate["death_rate"].item() == approx(0.00013333, abs=1e-8)


@checks("tabnet_municipality_by_year.csv")
def _(path):
    deaths = ph.read_deaths(path).groupby(["population", "year"])["deaths"].sum()
    assert deaths["VILA NOVA"].to_dict() == {2018: 100, 2019: 105, 2020: 120}


@checks("two_rows_of_symbols.csv")
def _(path):
    for options in ({}, {"columns": {"llx": "ignore"}}):
        assert births(path, **options)[["sex", "ex"]].to_numpy().tolist() == [["male", 77.7]]


@checks("ghe_summary_layout.csv")
def _(path):
    males = ph.read_deaths(path).query("sex == 'male' and cause == 'All causes'")
    assert males[["deaths", "exposure"]].sum().tolist() == approx([1100, 100_000])


@checks("who_mdb_raw_deaths.csv")
def _(path):
    deaths = ph.read_deaths(path, exposures=path.with_name("who_mdb_raw_pop.csv"), unstated="keep")
    assert deaths.query("sex == 'male'")[["deaths", "exposure"]].sum().tolist() == [1119, 80_480]


@checks("population_with_subtotal_rows.csv")
def _(path):
    deaths = pd.DataFrame({"sex": "male", "year": 1980, "age": ["0-79", "80+"], "deaths": 1})
    assert ph.read_deaths(deaths, exposures=path)["exposure"].sum() == 1000


@checks("UTO.Deaths_1x1.txt")
def _(path):
    with pytest.raises(ph.InputError, match=r"Exposures_1x1\.txt"):
        ph.read_deaths(path, exposures=path.with_name("UTO.Population.txt"))


@checks("ranked_causes_without_ages.csv")
def _(path):
    with pytest.raises(ph.InputError, match="could not find the ages"):
        ph.yll(path)


@checks("thousands_points.csv")
def _(path):
    assert set(ph.read_deaths(path).query("age == 0")["exposure"]) == {300_000}


@checks("year_with_thousands_point.csv", "year_id_one_year.csv")
def _(path):
    readers = [ph.read_life_tables, *[ph.read_deaths] * ("point" in path.name)]
    for read in readers:
        assert read(path)[["year", "sex"]].drop_duplicates().to_numpy().tolist() == [[2019, "male"]]


@checks("sex_heading_lost_in_later_sheet.xlsx")
def _(path):
    assert ph.indicators(path, sex="male")["year"].tolist() == [2001, 2002]


@checks("metadata_block_then_unnamed_qx.csv")
def _(path):
    assert births(path, labels={"measure": "qx"})["ex"].item() == approx(75.82, abs=0.02)


@checks("wide_people_by_year.csv")
def _(path):
    tables = births([path, path.with_name("wide_people_by_year_deaths.csv")])
    assert tables["ex"].tolist() == approx([75.83] * 2, abs=0.1)


@checks("blank_rows_after_qx_1.csv")
def _(path):
    assert ph.read_life_tables(path)["age"].max() == 100


@checks("all_cause_frame_from_read_deaths.csv")
def _(path):
    assert births(ph.read_deaths(path))["ex"].item() == approx(75.83, abs=0.1)


@checks("wonder_two_months.txt", "wonder_through_last_week.txt")
def _(path):
    result = ph.yll(path)
    assert result["rate"].isna().all() and result["omissions"].str.contains("part of a year").all()
    assert result["year"].isna().all() == ("week" in path.name)


@checks("wonder_one_region.txt")
def _(path):
    assert ph.yll(path)["population"].tolist() == ["Northeast"]


@checks("wonder_any_mention.txt")
def _(path):
    result, warned = said(ph.yll, path)
    assert "not the underlying cause" in warned and "any mention" in result["omissions"].item()


@checks("wonder_injury_intent.txt")
def _(path):
    deaths = ph.read_deaths(path)
    assert deaths["cause"].unique().tolist() == ["Unintentional", "Suicide", "Homicide"]
    rate = ph.death_rate(deaths, from_age=0, to_age=1, by=[])["death_rate"].item()
    assert rate == approx(deaths.query("age == 0")["deaths"].sum() / 100_000)


@checks("gbd_12-23_months.csv")
def _(path):
    assert ph.yll(path)["complete"].all()


@checks("same_population_in_two_years.csv")
def _(path):
    assert len(births(path)) == 6


@checks("estat_hlth_cd_aro.csv")
def _(path):
    deaths = ph.read_deaths(path).query("population == 'AT' and sex == 'male' and year == 2019")
    sums = deaths.groupby(["resid", "cause"])["deaths"].sum()["TOT_IN"]
    assert [sums["All causes"], sums["F10"]] == [40_525, 412]
    with pytest.raises(ph.InputError, match="resid"):
        ph.yll(deaths, by=["year"])


@checks("abs_3302055001DO001_20212023.xlsx")
def _(path):
    males = ph.read_life_tables(path).query("sex == 'male' and period == '2021-2023'")
    assert_table(males, "population == 'New South Wales'", 81.15895, 0.153565)
    assert_table(males, "population == 'South Australia'", 80.8822, 0.161558)
    assert_table(males, "population == 'Australia'", 81.0737, 0.153261)
    result, warned = said(ph.indicators, males, populations="Australia")
    assert result["e0"].item() == approx(81.0737, abs=1e-3) and not warned


@checks("tabnet_curitiba.csv")
def _(path):
    years = ph.read_deaths(path).groupby(["population", "year"])["deaths"].sum()["CURITIBA"]
    assert [years[2000], years[2020], years.sum()] == [508, 158, 6680]


@checks("statsnz_cohorts_male.xlsx")
def _(path):
    tables = ph.read_life_tables(path)
    assert (tables["age"] == 0).sum() == 66
    assert_table(tables, "sex == 'male' and year == 1941", 74.0, 0.197896)


@checks("who_ghe2021_deaths_global.xlsx")
def _(path):
    sums = ph.read_deaths(path).query("year == 2021").groupby(["cause", "sex"])["deaths"].sum()
    assert sums["All causes"].sum() == approx(68_313_049.04)
    assert sums["All causes", "male"] == approx(36_711_370.52)
    assert sums["Ischaemic heart disease"].sum() == approx(9_033_115.67)


@checks("ons_icd9_a.xlsx")
def _(path):
    deaths = ph.read_deaths(path, exposures=path.with_name("ons_popln.xls"), absent="zero")
    sexes = deaths.query("year == 1979").groupby("sex")["deaths"].sum()
    assert sexes.to_dict() == {"male": 297_862, "female": 295_157}
    own = deaths.query("sex == 'male' and cause == '1420'")
    assert [own["deaths"].sum(), own.query("age < 75")["deaths"].sum()] == [407, 288]
    rate = ph.death_rate(own, from_age=0, to_age=75, by=[])
    assert rate["death_rate"].item() == approx(2.070996e-6) and rate["complete"].all()


@checks("ons_popln.xls")
def _(path):
    deaths = pd.DataFrame({"sex": "male", "year": 1901, "age": ["0", "1+"], "deaths": 1})
    assert ph.read_deaths(deaths, exposures=path)["exposure"][0] == 393_500


@checks("kosis_abridged_2023.xlsx")
def _(path):
    assert_table(ph.read_life_tables(path), "sex == 'male' and year == 2023", 80.6, 0.151980)


@checks("ssa_PerLifeTables_M_Hist_TR2023.xlsx")
def _(path):
    tables = ph.read_life_tables(path)
    assert (tables["age"] == 0).sum() == 121
    own = "population == 'United States' and sex == 'male' and year == 2020"
    assert_table(tables, own, 74.12, 0.293101)


@checks("stat_at_Jaehrliche_Sterbetafeln.ods")
def _(path):
    assert_table(ph.read_life_tables(path), "sex == 'male' and year == 2022", 79.047324, 0.190543)


@checks("deis_ar_defweb23.csv")
def _(path):
    deaths = ph.read_deaths(path, unstated="keep")
    sexes = deaths.groupby(deaths["sex"].fillna("unknown"))["deaths"].sum()
    assert sexes.to_dict() == {"male": 178_883, "female": 174_490, "unknown": 55}
    assert deaths.loc[deaths["age"].isna(), "deaths"].sum() == 1424
    assert deaths.query("sex == 'male' and cause == 'I21'")["deaths"].sum() == 10_398


@checks("wonder_part_year.txt")
def _(path):
    result = ph.yll(path, to_age=85).set_index("year")
    assert result["rate"].isna().to_dict() == {year: year == 2022 for year in range(2018, 2023)}
    assert "part of a year" in result["omissions"][2022]
    assert "Hispanic" in result["omissions"][2018]


@pytest.mark.parametrize("name", CHECKS)
def test_the_right_values(shared, name):
    (path,) = (p for part in ("offices", "small") for p in (shared / "data" / part).glob(name))
    CHECKS[name](path)


def test_every_expected_file_is_checked(shared):
    rows = [pd.read_csv(shared / "expected" / name) for name in ("offices.csv", "small.csv")]
    assert set(pd.concat(rows)["file"]) == set(CHECKS)


def test_the_new_files(shared):
    """Each row has a call in Python and its right value, or may allow a refusal."""
    wrong = {}
    for row in pd.read_csv(shared / "expected" / "new_files.csv", dtype=str).itertuples():
        names = {"ph": ph, "np": np, "f": shared / "data" / "new_files" / row.file}
        try:
            value = eval(row.call, names)
        except ph.InputError as refusal:
            wrong |= {} if row.may_withhold == "yes" else {row.file: refusal}
            continue
        right = ast.literal_eval(row.right_value)
        if value != (right if pd.isna(row.within) else approx(right, abs=float(row.within))):
            withheld = row.may_withhold == "yes" and value != value
            wrong |= {} if withheld else {row.file: value}
    assert not wrong
