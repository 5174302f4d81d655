"""Frames and files as analysts make them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.series_file import read_series
from premature_hier.tables.small_files import read_standard

AGES = np.arange(0, 90, 5)
PEOPLE = 100_000 - 900 * AGES
DEATHS = np.round(PEOPLE * (0.0002 + 0.00005 * np.exp(0.095 * AGES)))
RATES = DEATHS / PEOPLE
COUNTS = pd.DataFrame({"age": AGES, "deaths": DEATHS})


@pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])
@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("pop", 1),
        ("Population ('000)", 1e3),
        ("Population in thousands", 1e3),
        ("Pop (millions)", 1e6),
    ],
)
def test_people_are_counted_in_persons(read, heading, size):
    frame = read(COUNTS.assign(**{heading: PEOPLE / size}))
    np.testing.assert_allclose(frame["exposure"], PEOPLE)


def test_a_title_gives_the_exposures_unit(tmp_path):
    path = tmp_path / "people.csv"
    rows = pd.DataFrame({"Age": AGES, "Population": PEOPLE / 1000}).to_csv(index=False)
    path.write_text("Population by age (thousands)\n" + rows)
    np.testing.assert_allclose(ph.read_deaths(COUNTS, exposures=path)["exposure"], PEOPLE)


@pytest.mark.parametrize("heading", ["Nx", "nNx", "Ex", "K(x)", "Population"])
def test_deaths_beside_people_are_no_dx(heading):
    table = ph.read_life_tables(pd.DataFrame({"age": AGES, "Dx": DEATHS, heading: PEOPLE}))
    np.testing.assert_allclose(table["mx"], RATES)


@pytest.mark.parametrize("women", ["mx M", "mx_F"])
def test_the_letter_beside_h_is_for_women(women):
    tables = ph.read_life_tables(pd.DataFrame({"edad": AGES, "mx H": 2 * RATES, women: RATES}))
    np.testing.assert_allclose(tables.query("sex == 'female'")["mx"], RATES)
    np.testing.assert_allclose(tables.query("sex == 'male'")["mx"], 2 * RATES)


@pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])
def test_a_lone_m_under_sexo_is_doubted(read):
    with pytest.raises(ph.InputError, match="mujeres"):
        read(counts := COUNTS.assign(exposure=PEOPLE, sexo="M"))
    assert set(read(counts, columns={"sexo": "ignore"}, labels={"sex": "male"})["sex"]) == {"male"}


def test_a_series_is_read_by_its_index():
    np.testing.assert_allclose(ph.read_life_tables(pd.Series(RATES, AGES, name="mx"))["mx"], RATES)
    deaths = ph.read_deaths(COUNTS, exposures=pd.Series(PEOPLE, AGES))
    np.testing.assert_allclose(deaths["exposure"], PEOPLE)
    with pytest.raises(ph.InputError, match="ages"):
        ph.read_life_tables(pd.Series(RATES, name="mx"))


def test_rates_that_were_scaled_alone_are_refused():
    table = ph.sample_tables("us").query("year == 2019 and sex == 'male'")
    with pytest.raises(ph.InputError, match="mx disagrees"):
        ph.read_life_tables(table.assign(mx=table["mx"] * 1.1))


def by_cause(times):
    return pd.concat(COUNTS.assign(cause=name, deaths=DEATHS * n) for name, n in times.items())


@pytest.mark.parametrize(
    "total", ["Grand Total", "Overall", "A00-Y89 All causes", "001-102  I-XXII.Todas las causas"]
)
def test_totals_count_once(total):
    deaths = ph.read_deaths(by_cause({"Cancer": 1, "Stroke": 2, total: 3}))
    assert deaths["deaths"].sum() == 3 * DEATHS.sum()


def test_a_total_of_unknown_name_counts_once():
    parts = {"Cancer": 1, "Stroke": 2}
    deaths = [ph.yll(by_cause(causes), by=[])["deaths"] for causes in (parts, parts | {"Kokku": 3})]
    assert deaths[0].item() == deaths[1].item()


@pytest.mark.parametrize("heading", ["Deaths/1,000 population", "Deaths x 1000 population"])
def test_a_rate_is_no_exposure(heading):
    assert ph.read_deaths(COUNTS.assign(**{heading: 1000 * RATES}))["exposure"].isna().all()


@pytest.mark.parametrize("size", ["5,000 people", "1 million"])
def test_a_number_in_a_title_is_no_unit(tmp_path, size):
    path = tmp_path / "people.csv"
    rows = pd.DataFrame({"Age": AGES, "Population": PEOPLE}).to_csv(index=False)
    path.write_text(f"Population of towns over {size}\n{rows}")
    np.testing.assert_allclose(ph.read_deaths(COUNTS, exposures=path)["exposure"], PEOPLE)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.020", "998"], [1020, 998]),
        (["1,020", "998"], [1020, 998]),
        (["1.020,5", "998"], [1020.5, 998]),
        (["1.020", "0.998"], [1.02, 0.998]),
        (["1.020", "1"], [1.02, 1]),
    ],
)
def test_thousands_in_series_and_standards(tmp_path, cells, values):
    path = tmp_path / "numbers.csv"
    path.write_text(f"year;rate\n2000;{cells[0]}\n2001;{cells[1]}\n")
    assert read_series(path)[0].rows["value"].tolist() == values
    path.write_text(f"age;weight\n0;{cells[0]}\n65;{cells[1]}\n")
    assert read_standard(path).tolist() == values


def labels_of(deaths):
    """Return the labels that say more than those of a plain table."""
    plain = {"table", "All causes"}
    texts = deaths.drop(columns=["age", "width", "deaths", "lower", "upper", "exposure"])
    labels = {key: list(column.dropna().unique()) for key, column in texts.items()}
    return {key: names for key, names in labels.items() if set(names) - plain}


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("num_deaths", {}),
        ("Deaths registered (persons)", {}),
        ("All cause deaths", {}),
        ("Number of deaths (all ICD-10 codes)", {}),
        ("Nombre de décès domiciliés", {}),
        ("deaths_heat", {"cause": ["deaths_heat"]}),
        ("suicides", {"cause": ["suicides"]}),
        ("Ohio deaths", {"population": ["Ohio"]}),
        ("male_heat_deaths,female_heat_deaths", {"sex": ["male", "female"], "cause": ["heat"]}),
        ("deaths,deaths_weeks_absent", {}),
        ("Cancer,Zhoubné", {"cause": ["Cancer", "Zhoubné"]}),
        ("Sweden,Norway", {"population": ["Sweden", "Norway"]}),
        ("North,South", {"group": ["North", "South"]}),
    ],
)
def test_what_a_heading_adds_to_its_deaths(write, header, labels):
    rows = ["0-64,1,3", "65+,2,7"] if "," in header else ["0-64,1", "65+,2"]
    with warnings.catch_warnings(action="error"):
        assert labels_of(ph.read_deaths(write([f"age,{header}", *rows]))) == labels


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["Ohio", "Utah"], {"population": ["Ohio", "Utah"]}),
        (["I21", "C50"], {"cause": ["I21", "C50"], "icd": ["I21", "C50"]}),
        (["Stroke", "Asthma"], {"cause": ["Stroke", "Asthma"]}),
        (["D01", "D02"], {"tunnus": ["D01", "D02"]}),
    ],
)
def test_a_column_is_known_by_what_it_holds(write, cells, labels):
    rows = [f"{cell},{age},{n}" for n, cell in enumerate(cells, 1) for age in ("0-64", "65+")]
    assert labels_of(ph.read_deaths(write(["tunnus,age,deaths", *rows]))) == labels


@pytest.mark.parametrize("heading", ["DeathsQF", "deaths_quality", "Deaths flag"])
def test_letters_are_no_deaths(write, heading):
    path = write([f"age,deaths,{heading}", "0-64,10,c", "65+,20,s"])
    assert ph.read_deaths(path)["deaths"].tolist() == [10, 20]


def test_rates_do_not_tell_duplicates_apart(write):
    rows = [f"{age},5,{rate}" for rate in (0.125, 2.375) for age in ("0-64", "65+")]
    with pytest.raises(ph.InputError, match="twice"):
        ph.read_deaths(write(["age,deaths,idx", *rows]))


def test_deaths_whose_unit_is_a_rate_are_no_counts(write, textbook):
    table = textbook(abridged=True)
    rows = [f"{r.age},Deaths,per 1000,{1000 * r.mx}" for r in table.itertuples()]
    rows += [f"{r.age},Life expectancy,years,{r.ex}" for r in table.itertuples()]
    path = write(["age,indicator,unit,value", *rows])
    np.testing.assert_allclose(ph.read_life_tables(path)["mx"], table["mx"])
    with pytest.raises(ph.InputError):
        ph.read_deaths(path)


def test_the_user_says_what_unknown_names_are():
    deaths = pd.DataFrame({"age": ["0-64", "65+"], "North": [1, 2], "South": [3, 4]})
    people = deaths.assign(North=[1000, 200], South=[3000, 400])
    with pytest.raises(ph.InputError, match="'group': 'population'"):
        ph.read_deaths(deaths, exposures=people)
    matched = ph.read_deaths(deaths, exposures=people, columns={"group": "population"})
    assert matched["exposure"].tolist() == [1000, 200, 3000, 400]


def test_deaths_that_were_taken_for_a_cause_can_be_called_all():
    counts = pd.DataFrame({"age": AGES, "census_deaths": DEATHS, "exposure": PEOPLE})
    with pytest.raises(ph.InputError, match=r"labels=.'cause': 'all'"):
        ph.read_life_tables(counts)
    np.testing.assert_allclose(ph.read_life_tables(counts, labels={"cause": "all"})["mx"], RATES)


LIFETIME = np.round(5 * np.exp(0.25 * np.arange(20)))


@pytest.mark.parametrize(
    ("heading", "codes", "deaths"),
    [
        ("age_code", range(1, 21), LIFETIME[::-1]),
        ("Age code", range(101, 121), LIFETIME),
        ("age", range(1, 21), LIFETIME),
        ("age", [*range(1, 21), "Total"], [*LIFETIME, LIFETIME.sum()]),
        ("agegroup", [*range(19), 99], [*LIFETIME[:-1], 3]),
    ],
)
def test_codes_of_age_groups_are_no_years(heading, codes, deaths):
    counts = pd.DataFrame({heading: codes, "deaths": deaths})
    with pytest.raises(ph.InputError, match=f"codes of age groups.*'{heading}': 'age years'"):
        ph.read_deaths(counts)
    told = ph.read_deaths(counts, columns={heading: "age years"}, absent="zero")
    assert told["deaths"].sum() == sum(
        n for code, n in zip(codes, deaths, strict=True) if code != "Total"
    )


def test_codes_are_no_years_across_the_header_or_in_a_life_table():
    across = pd.DataFrame([LIFETIME], columns=range(1, 21)).assign(year=2020)
    with pytest.raises(ph.InputError, match=r"codes of age groups.*5-5"):
        ph.read_deaths(across)
    years = across.rename(columns={age: f"{age}-{age}" for age in range(1, 21)})
    assert ph.read_deaths(years, absent="zero")["deaths"].sum() == LIFETIME.sum()
    with pytest.raises(ph.InputError, match="codes of age groups"):
        ph.read_life_tables(
            pd.DataFrame({"age": range(1, 21), "lx": 1e5 * np.exp(-LIFETIME / 200)})
        )


def test_years_of_age_are_not_taken_for_codes():
    children = pd.DataFrame({"age": range(20), "deaths": [400, 30, *[10] * 13, *[40] * 5]})
    for counts in (children, COUNTS.rename(columns={"age": "Age code"})):
        assert ph.read_deaths(counts, absent="zero")["age"].tolist()[:18] == list(
            counts.iloc[:18, 0]
        )


@pytest.mark.parametrize(
    ("key", "parts"),
    [
        ("month", pd.date_range("2020", periods=12, freq="MS").month_name()),
        ("quarter", ["Q1", "Q2", "Q3", "Q4"]),
    ],
)
def test_parts_of_a_year_are_the_same_across_as_down(key, parts):
    wide = pd.DataFrame({"age": AGES} | {part: DEATHS + n for n, part in enumerate(parts)})
    long = wide.melt("age", var_name=key, value_name="deaths")
    across, down = (ph.read_deaths(x, labels={"measure": "deaths"}) for x in (wide, long))
    pd.testing.assert_frame_equal(across, down)


@pytest.mark.parametrize("codes", ["H M HM", "H F HF", "M F MF", "H M H+M"])
def test_the_letters_of_the_two_sexes_together_are_both(codes):
    sizes = dict(zip(codes.split(), [2, 1, 3], strict=True))
    counts = pd.concat(COUNTS.assign(sex=code, deaths=n * DEATHS) for code, n in sizes.items())
    totals = ph.read_deaths(counts).groupby("sex")["deaths"].sum() / DEATHS.sum()
    assert totals.to_dict() == {"male": 2, "female": 1}


@pytest.mark.parametrize("headings", ["total m f", "Total M F", "total h m", "gesamt m w"])
def test_letters_are_sexes_beside_a_total(headings):
    total, male, female = headings.split()
    columns = {"age": AGES, total: 3 * DEATHS, male: 2 * DEATHS, female: DEATHS}
    by_sex = ph.read_deaths(pd.DataFrame(columns)).groupby("sex")["deaths"].sum()
    assert by_sex.to_dict() == {"female": DEATHS.sum(), "male": 2 * DEATHS.sum()}


def test_an_m_is_a_rate_only_among_symbols(textbook):
    male, female, both = (textbook(sex) for sex in ("male", "female", "both"))
    by_sex = male[["age"]].assign(total=both["qx"], m=male["qx"], f=female["qx"])
    tables = ph.read_life_tables(by_sex, labels={"measure": "qx"})
    np.testing.assert_allclose(tables.query("sex == 'male'")["qx"], male["qx"])
    symbols = male[["age"]].assign(m=male["mx"], q=male["qx"], f=0.5)
    np.testing.assert_allclose(ph.read_life_tables(symbols)["mx"], male["mx"])


def test_ages_and_years_under_unknown_headings_are_no_deaths():
    frame = pd.DataFrame({"age": AGES, "P": 2019, "lab": AGES, "D": DEATHS})
    deaths = ph.read_deaths(frame)
    assert deaths["deaths"].tolist() == DEATHS.tolist() and set(deaths["year"]) == {2019}


def test_an_array_of_r_is_read_in_both_its_forms():
    long = COUNTS.rename(columns={"deaths": "Freq"})
    deaths = ph.read_deaths(long, exposures=long.assign(Freq=PEOPLE))
    np.testing.assert_allclose(deaths["deaths"] / deaths["exposure"], RATES)
    wide = pd.DataFrame({"age": AGES, "Male.2019": DEATHS, "Male.2020": 2 * DEATHS})
    by_year = ph.read_deaths(wide).groupby(["sex", "year"])["deaths"].sum()
    assert by_year.to_dict() == {("male", 2019): DEATHS.sum(), ("male", 2020): 2 * DEATHS.sum()}


def test_a_given_unit_serves_columns_that_name_their_measure():
    wide = pd.DataFrame([1e6 * RATES], columns=[f"m{age}" for age in AGES])
    tables = ph.read_life_tables(wide, labels={"measure": "mx per 1000000"})
    np.testing.assert_allclose(tables["mx"], RATES)


def test_a_wrapped_first_age_heads_its_column(write):
    lines = ["Entidad,Total,Grupo de edad,,,", ",,Menos,1-44,45-64,65+", ",,de 1 año,,,"]
    lines += ["Norte,1010,10,40,210,750", "Sur,1020,20,25,140,835", "Este,1030,30,25,140,835"]
    deaths = ph.read_deaths(write(lines)).query("population == 'Norte'")
    assert deaths.set_index("age")["deaths"].to_dict() == {0: 10, 1: 40, 45: 210, 65: 750}


def test_the_measures_accept_a_table_whose_ex_was_checked_by_its_years_lived(textbook):
    table = textbook(abridged=True)[["age", "lx", "Lx", "ex"]]
    right = table.at[14, "ex"]
    table.loc[14, "ex"] *= 0.97
    with pytest.warns(ph.DataWarning, match="by Lx and lx"):
        tables = ph.read_life_tables(table)
    assert tables.at[14, "ex"] == pytest.approx(right)
    assert ph.indicators(tables)["e0"].item() == pytest.approx(table.at[0, "ex"])
