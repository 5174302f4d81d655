"""The shapes of offices' ordinary downloads, with numbers of our own."""

import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("error::premature_hier.errors.DataWarning")


def test_a_section_of_totals_below_those_of_the_sexes_is_both_sexes(write):
    lines = ["Gestorbene (Anzahl);;;", ";unter 1 Jahr;1-Jährige;2 Jahre und mehr"]
    for section, size in (("männlich", 1), ("weiblich", 2), ("Insgesamt", 3)):
        lines += [f"{section};;;", *(f"{y};{size};{size};{size * 10}" for y in (2018, 2019))]
    deaths = ph.read_deaths(write(lines))
    assert deaths.groupby("sex")["deaths"].sum().to_dict() == {"female": 48, "male": 24}


def test_people_at_the_end_of_each_year_are_dated(write):
    people = write(["Bevölkerung;;", "Alter;31.12.2018;31.12.2019", "0-64;800;900", "65+;200;300"])
    deaths = pd.DataFrame({"year": 2019, "age": ["0-64", "65+"], "deaths": [2, 9]})
    found = ph.read_deaths(deaths, exposures=people)
    assert found["exposure"].tolist() == [900, 300]


def test_joined_words_and_qualifiers(write):
    lines = ["AgeGroup,Marker,Sex,SexQF,NumberOfDeaths"]
    lines += ["0-74,,Male,,3", "75plus years,,Male,,7", "All,d,Male,,10"]
    assert ph.read_deaths(write(lines))["deaths"].tolist() == [3, 7]


def statistics_canada(title, chosen, rows):
    lines = [f'"{title} 1 2"', '"Frequency: Annual"', '"Table: 13-10-9999-01"']
    lines += ['"Geography: Canada, Province or territory"', "", '"Geography 3","Ontario"']
    return [*lines, '"Sex","Males"', *chosen, '"Age group","2024"', ',"Number"', *rows]


def test_statistics_canada_s_chosen_place_and_element_beat_its_title(write, textbook):
    table = textbook()
    rows = [f'"{age} years",{dx}' for age, dx in zip(table["age"], table["dx"], strict=True)]
    chosen = ['"Element","Number of deaths between age x and x+1 (dx) 6"']
    found = ph.read_life_tables(write(statistics_canada("Life expectancy", chosen, rows)))
    assert set(found["population"]) == {"Ontario"}
    assert found["ex"][0] == pytest.approx(table["ex"][0], abs=0.05)


@pytest.mark.parametrize(
    ("level", "cause"),
    [("Asthma 7", "Asthma"), ("Total, all causes of death [A00-Y89]", "All causes")],
)
def test_statistics_canada_s_chosen_cause(write, level, cause):
    chosen = [f'"Cause of death (ICD-10) 5 6","{level}"']
    lines = statistics_canada("Deaths", chosen, ['"0 to 64 years",4', '"65 years and over",9'])
    assert set(ph.read_deaths(write(lines))["cause"]) == {cause}


@pytest.mark.parametrize(
    ("name", "above", "column", "cell"),
    [
        ("WHOMortalityDatabase_Deaths_sex_age_a_country_area_year-Asthma_8th May", "", "", ""),
        ("export", "Indicator Name: Asthma", "", ""),
        ("export", "", "Indicator Code,Indicator Name,", "CG1,Asthma,"),
    ],
)
def test_the_indicator_of_who_s_portal_is_the_cause(write, name, above, column, cell):
    share = "Percentage of cause-specific deaths out of total deaths"
    lines = ["Region Name: Europe", "Country Name: Albania", above]
    lines += [f"{column}Year,Sex,Age Group,Number,{share}"]
    lines += [f"{cell}1990,Male,[0-74],4,1.5", f"{cell}1990,Male,[75+],6,2.5"]
    deaths = ph.read_deaths(write(lines, f"{name}.csv"))
    assert deaths[["population", "cause", "deaths"]].to_numpy().tolist() == [
        ["Albania", "Asthma", 4],
        ["Albania", "Asthma", 6],
    ]


def test_a_cause_in_the_file_s_name_alone_is_refused(write):
    path = write(["age,deaths", "0-64,4", "65+,9"], "suicides_2020.csv")
    with pytest.raises(ph.InputError, match=r"labels=.'cause': 'suicides'"):
        ph.read_deaths(path)
    assert set(ph.read_deaths(path, labels={"cause": "all"})["cause"]) == {"All causes"}
    assert set(ph.read_deaths(path, labels={"cause": "suicides"})["cause"]) == {"suicides"}


def test_a_state_is_not_named_after_its_region(write):
    lines = ["Região: 1 Norte", "Unidade da Federação: Acre", "Idade;Óbitos", "0-64;4", "65+;9"]
    assert set(ph.read_deaths(write(lines))["population"]) == {"Norte, Acre"}


def test_a_heading_that_says_all_sexes(write):
    headings = [f"Deaths - Sex: all - Age: {age} - Variant: estimates" for age in ("0-64", "65+")]
    deaths = ph.read_deaths(write([",".join(["Entity", "Year", *headings]), "Chad,2020,4,9"]))
    assert set(deaths["sex"]) == {"both"}


def test_a_code_beside_its_name_does_not_hide_that_they_are_added_up():
    rows = {"age": ["0-89", "90+"] * 2, "key": list("aabb"), "label": list("ppqq")}
    deaths = pd.DataFrame({**rows, "deaths": [1, 2, 3, 4]})
    with pytest.warns(ph.DataWarning, match="added up over"):
        ph.yll(deaths, by="population")
    people = pd.DataFrame({**rows, "exposure": [100, 20, 300, 40]})
    notes = ph.read_deaths(deaths[["age", "deaths"]][:2], exposures=people).attrs["notes"]
    assert any("exposures were added up over" in note for note in notes)


def test_a_place_without_records_of_one_sex_lacks_nothing():
    records = {"EDAD_DECLARADA": [70, 60, 50], "SEXO": ["MASCULINO", "FEMENINO", "MASCULINO"]}
    records["DEPARTAMENTO"] = ["LIMA", "LIMA", "ICA"]
    result = ph.yll(ph.read_deaths(pd.DataFrame(records), records=True), by="population")
    assert dict(zip(result["population"], result["deaths"], strict=True)) == {"LIMA": 2, "ICA": 1}
