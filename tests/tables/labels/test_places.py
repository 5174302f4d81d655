import pandas as pd
import pytest

from premature_hier.tables.labels.places import country, is_place, places_in, who_countries


@pytest.mark.parametrize(
    "names",
    [
        "Sweden|Sverige|SWE|SE|Suède",
        "Czechia|Czech Republic|Česko|CZE",
        "Greece|EL|GR|Ελλάδα",
        "England & Wales|GBRTENW|United Kingdom, England and Wales",
        "South Korea|Republic of Korea|대한민국",
    ],
)
def test_a_countrys_names_and_codes_agree(names):
    (found,) = {country(name) for name in names.split("|")}
    assert found is not None


def test_neighbours_differ():
    names = ["Niger", "Nigeria", "Congo", "COD", "DEUTW", "DEUTE", "DEUTNP", "Scotland", "UK", "NL"]
    assert len({country(name) for name in names} - {None}) == len(names)


@pytest.mark.parametrize("text", ["South Wales", "and", "no", "4290", ""])
def test_what_is_no_country(text):
    assert country(text) is None
    assert not is_place(text)


def test_a_region_is_a_place_but_no_country():
    assert is_place("New South Wales") and country("New South Wales") is None
    assert places_in("Deaths in New Mexico") == [(10, 20)]


def test_each_of_whos_codes_is_its_country(shared):
    listed = pd.read_csv(shared / "data/who/country_codes.csv", dtype=str)
    names = listed.set_index("country")["name"].str.replace("Peoples's", "People's")
    assert who_countries() == names.to_dict()
