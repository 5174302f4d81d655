import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings

CODES = {"I10": 1, "I21.0": 2, "I219": 4, "I64": 8, "C50.9": 16, "D01": 32}
NAMED = {"Neoplasms": 10, "Lung": 6, "Breast": 3, "Injuries": 5, "All causes": 15}
TREE = {"All causes": {"Neoplasms": ["Lung", "Breast"]}}


def deaths(causes):
    ages = {"population": "A", "age": [0, 50], "width": [50, np.inf]}
    return pd.concat(
        pd.DataFrame({**ages, "cause": c, "deaths": [d, 0]}) for c, d in causes.items()
    )


def lost(counts, column="yll", **options):
    result = ph.yll(deaths(counts), standard_life={0: 1}, **options)
    return dict(zip(result.get("cause", ["all"]), result[column], strict=True))


def test_groups_by_range_by_name_and_of_groups():
    groups = {"IHD": ["I20-I25"], "CVD": ["IHD", "i10", "I60-I69", "I21.0"], "Cancer": "C00-C97"}
    assert lost(CODES, causes=groups) == {"IHD": 6, "CVD": 15, "Cancer": 16}
    assert lost(CODES, causes=groups, by=[]) == {"IHD + CVD + Cancer": 31}
    assert lost(CODES, "share", causes="I00-I99") == {"I00-I99": pytest.approx(15 / 63)}
    assert lost(CODES, causes="All causes") == {"All causes": 63}


def test_numbered_causes_take_ranges_of_numbers():
    numbered = {"2": 1, "9": 2, "10": 4, "11": 8}
    assert lost(numbered, causes={"a": ["2-10"], "b": [11]}) == {"a": 7, "b": 8}


def test_a_range_without_causes_is_reported():
    with pytest.warns(ph.DataWarning, match="no cause in E10-E14, J30-J98"):
        assert lost(CODES, causes="major_ncds") == {"Cardiovascular diseases": 15, "Cancer": 16}


def test_a_parent_known_by_its_codes_is_counted_once():
    nested = {"Heart (I00-I51)": 10, "IHD (I20-I25)": 6, "Cancer (C00-C97)": 10}
    with pytest.warns(ph.DataWarning, match="contain others.*Heart"):
        assert lost(nested, "share") == {"IHD (I20-I25)": 0.3, "Cancer (C00-C97)": 0.5}
    assert lost(nested, causes={"CVD": "I00-I99"}) == {"CVD": 10}
    assert lost(nested, by=[]) == {"all": 20}


def test_a_small_three_character_code_is_no_parent():
    assert lost({"I21": 1, "I21.0": 5, "I21.9": 9}, by=[]) == {"all": 15}
    assert lost({"I21": 1, "I21.0": 5, "I21.9": 9}, causes="I21") == {"I21": 15}


def test_a_hierarchy_keeps_parents_apart_from_their_parts():
    with pytest.warns(ph.DataWarning, match="Neoplasms"):
        assert lost(NAMED, hierarchy=TREE) == {"Lung": 6, "Breast": 3, "Injuries": 5}
    assert lost(NAMED, hierarchy=TREE, level=1) == {"Neoplasms": 10, "Injuries": 5}
    assert lost(NAMED, hierarchy=TREE, level=5) == {"Lung": 6, "Breast": 3, "Injuries": 5}
    assert lost(NAMED, hierarchy=TREE, causes="neoplasms") == {"Neoplasms": 10}
    assert lost(NAMED, hierarchy=TREE, by=[]) == {"all": 15}


def test_a_hierarchy_may_be_built_from_ranges():
    tree = {"CVD": {"IHD": "I20-I25", "Stroke": "I60-I69"}, "Tumours": ["C00-D48"]}
    assert lost(CODES, hierarchy=tree, level=1) == {"CVD": 14, "Tumours": 48, "I10": 1}
    assert lost(CODES, hierarchy=tree, level=2)["IHD"] == 6


def test_undeclared_parents_are_suspected():
    with pytest.warns(ph.DataWarning, match="60% more than 'All causes'"):
        lost(NAMED)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"J00-J99": 1}, {"causes": "sdg_3_4_1"}, "partly inside"),
        ({"Lung": 1}, {"causes": "major_ncds"}, "need causes with ICD-10 codes"),
        ({"Lung": 1}, {"causes": "Lungs"}, "Did you mean Lung"),
        (CODES, {"causes": "X00-X99"}, "None of the data's causes"),
        (CODES, {"causes": {"a": []}}, "empty"),
        (CODES, {"causes": []}, "must name causes"),
        (CODES, {"causes": {"a": ["b"], "b": ["a"]}}, "contains itself"),
        (CODES, {"hierarchy": {"a": ["b"], "b": ["a"]}}, "contains itself"),
        (CODES, {"hierarchy": ["I10"]}, "must map"),
        (CODES, {"level": 1}, "give hierarchy"),
        (CODES, {"hierarchy": {"a": "I10"}, "level": 0}, "level= should be"),
    ],
)
def test_bad_groups_are_refused(data, options, message):
    with pytest.raises(ph.InputError, match=message):
        lost(data, **options)
