import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.measures.causes import name_causes
from premature_hier.measures.counts import Choice, Counts

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings

ICD = {"I10": 1, "I21.0": 2, "I219": 4, "I64": 8, "C50.9": 16, "D01": 32}
NAMED = {"Neoplasms": 10, "Lung": 6, "Breast": 3, "Injuries": 5, "All causes": 15}
TREE = {"All causes": {"Neoplasms": ["Lung", "Breast"]}}


def two_ages(causes):
    ages = {"population": "A", "age": [0, 50], "width": [50, np.inf]}
    return pd.concat(
        pd.DataFrame({**ages, "cause": c, "deaths": [d, 0]}) for c, d in causes.items()
    )


def lost(counts, column="yll", **options):
    result = ph.yll(two_ages(counts), standard_life={0: 1}, **options)
    return dict(zip(result.get("cause", ["all"]), result[column], strict=True))


def test_groups_by_range_by_name_and_of_groups():
    groups = {"IHD": ["I20-I25"], "CVD": ["IHD", "i10", "I60-I69", "I21.0"], "Cancer": "C00-C97"}
    assert lost(ICD, causes=groups) == {"IHD": 6, "CVD": 15, "Cancer": 16}
    assert lost(ICD, causes=groups, by=[]) == {"IHD + CVD + Cancer": 31}
    assert lost(ICD, "share", causes="I00-I99") == {"I00-I99": pytest.approx(15 / 63)}
    assert lost(ICD, causes="All causes") == {"All causes": 63}


def test_numbered_causes_take_ranges_of_numbers():
    numbered = {"2": 1, "9": 2, "10": 4, "11": 8}
    assert lost(numbered, causes={"a": ["2-10"], "b": [11]}) == {"a": 7, "b": 8}


def test_a_range_without_causes_is_reported():
    with pytest.warns(ph.DataWarning, match="no cause in E10-E14, J30-J98"):
        assert lost(ICD, causes="major_ncds") == {"Cardiovascular diseases": 15, "Cancer": 16}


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
    assert lost(ICD, hierarchy=tree, level=1) == {"CVD": 14, "Tumours": 48, "I10": 1}
    assert lost(ICD, hierarchy=tree, level=2)["IHD"] == 6


def test_undeclared_parents_are_suspected():
    with pytest.warns(ph.DataWarning, match="60% more than 'All causes'"):
        lost(NAMED)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"J00-J99": 1}, {"causes": "sdg_3_4_1"}, "partly inside"),
        ({"Lung": 1}, {"causes": "major_ncds"}, "need causes with ICD-10 codes"),
        ({"Lung": 1}, {"causes": "Lungs"}, "Did you mean Lung"),
        (ICD, {"causes": "X00-X99"}, "None of the data's causes"),
        (ICD, {"causes": {"a": []}}, "empty"),
        (ICD, {"causes": []}, "must name causes"),
        (ICD, {"causes": {"a": ["b"], "b": ["a"]}}, "contains itself"),
        (ICD, {"hierarchy": {"a": ["b"], "b": ["a"]}}, "contains itself"),
        (ICD, {"hierarchy": ["I10"]}, "must map"),
        (ICD, {"level": 1}, "give hierarchy"),
        (ICD, {"hierarchy": {"a": "I10"}, "level": 0}, "level= should be"),
    ],
)
def test_bad_groups_are_refused(data, options, message):
    with pytest.raises(ph.InputError, match=message):
        lost(data, **options)


CODES = {"C34.9": 1, "C50.9": 2, "I21.9": 4, "G30.9": 8, "R99": 16}
LISTS = ["preventable", "treatable"]


def deaths(causes, ages=("0-74", "75+")):
    """Each cause has its number of deaths in the first age group, and 100 times as many later."""
    rows = [(c, age, n * 100**i) for c, n in causes.items() for i, age in enumerate(ages)]
    return pd.DataFrame(rows, columns=["cause", "age", "deaths"]).assign(population="A")


def counted(frame, column="deaths", **options):
    result = ph.yll(frame, standard_life={0: 1}, **options)
    return dict(zip(result["cause"], result[column], strict=True))


def test_avoidable_deaths_are_under_75_and_some_count_half():
    found = counted(deaths(CODES), causes=LISTS, other=True)
    assert found == {"preventable": 3, "treatable": 4, "other": 24 + 3100}
    assert counted(deaths(CODES), causes="avoidable") == {"avoidable": 7}
    assert counted(deaths(CODES), causes={"Both": LISTS}) == {"Both": 7}
    assert counted(deaths(CODES), causes=LISTS, by=[]) == {"preventable + treatable": 7}
    joined = {"Mine": ["preventable", "I21"]}
    assert counted(deaths(CODES), causes=joined) == {"Mine": 405}


def test_age_75_may_lie_in_a_closed_group_but_not_in_the_open_one():
    cut = deaths({"C34": 2, "I46": 1}, ["0-69", "70-79", "80+"])
    assert 2 + 80 < counted(cut, causes="avoidable")["avoidable"] < 2 + 100  # the older die more
    early = deaths(CODES, ["0-64", "65+"])
    with pytest.raises(ph.InputError, match=r"under 75.*65\+.*limit of 65"):
        counted(early, causes="avoidable")
    assert counted(early, causes="avoidable", to_age=65) == {"avoidable": 7}


def test_half_of_a_count_has_half_its_limits():
    frame = deaths({"I21": 40, "C71": 1})
    for end in ("yll_lower", "yll_upper"):
        half, whole = (counted(frame, end, causes=c, to_age=75) for c in ("treatable", "I21"))
        assert half["treatable"] == pytest.approx(whole["I21"] / 2)


def test_an_extract_of_causes_gives_no_avoidable_deaths():
    extract = deaths({"C34": 2000, "C50": 1000})
    assert counted(extract, "complete", causes=["avoidable", "C34"]) == {
        "avoidable": False,
        "C34": True,
    }


def test_a_category_that_a_list_holds_nearly_whole_is_counted():
    frame = deaths({"C34": 1, "I46": 2, "U07": 40, "A41": 5})
    found = counted(frame, causes=["preventable", "treatable", "U07.1-U07.2"], to_age=75)
    assert found == {"preventable": 41, "treatable": 5, "U07.1-U07.2": 40}


def test_a_category_that_the_list_divides_is_left_out_and_noted():
    frame = deaths({"C34": 1, "K74": 6, "K85": 2, "I46": 0})
    assert counted(frame, causes="preventable", other=True, to_age=75)["other"] == 8
    assert "8 deaths left out" in counted(frame, "omissions", causes="preventable")["preventable"]
    assert counted(frame, causes="avoidable") == {"avoidable": 3}
    with pytest.raises(ph.InputError, match=r"'C00-C97' lies partly inside avoidable.*finer"):
        counted(deaths({"C00-C97": 5, "I21": 1}), causes="avoidable")


def test_every_code_has_its_published_weights(shared):
    listed = pd.read_csv(shared / "data/standards/avoidable_causes.csv")
    letters = "ABCDEFGHIJKLMNOPQRUVWXY"
    codes = pd.Index([f"{a}{n:02}.{d}" for a in letters for n in range(100) for d in range(10)])
    expected = pd.DataFrame(0.0, codes, LISTS)
    for text, *weights in listed.itertuples(index=False):
        first, last = text.split("-")[0], text.split("-")[-1]
        expected[(codes >= first) & (codes <= f"{last}~")] = weights
    unused = codes.str.fullmatch(r"G00\.[4-7]|K8[56]\.[4-7]")  # ICD-10 has no such codes
    frame = pd.DataFrame({"cause": codes, "age": 0, "width": 75, "deaths": 1})
    counts = Counts.of(ph.read_deaths(frame), Choice())
    share = {0: 0, 1: 0.5, 2: 0.5, 3: 1}
    for name, members in counts.catalogue.groups(LISTS).items():
        found = {counts.catalogue.names[i]: share[held] for i, held in members.items()}
        found = pd.Series(found).reindex(codes, fill_value=0)
        assert found[~unused].tolist() == expected[name][~unused].tolist()


def test_the_data_s_own_cause_comes_before_a_list_of_its_name():
    assert counted(deaths({"Preventable": 1, "Rest": 2}), causes="preventable") == {
        "Preventable": 101
    }


def test_a_list_may_be_in_capitals_or_a_group_of_itself():
    assert list(counted(deaths(CODES), causes="Avoidable")) == ["avoidable"]
    assert counted(deaths(CODES), causes={"major_ncds": "major_ncds"}) == {"major_ncds": 707}
    beside = {"icd_chapters": "icd_chapters", "Lung": "C34"}
    assert list(counted(deaths(CODES), causes=beside))[::4] == ["Neoplasms", "Lung"]


def test_chapters_hold_every_code_once():
    codes = [f"{letter}{n:02}" for letter in "ABCDEFGHIJKLMNOPQRUVWXY" for n in (1, 48, 60, 89)]
    found = counted(deaths(dict.fromkeys(codes, 1)), causes="icd_chapters", other=True, to_age=75)
    assert sum(found.values()) == len(codes)
    assert (found["Neoplasms"], found["Ear diseases"], found["other"]) == (6, 2, 0)


@pytest.mark.parametrize("seed", [2, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 1, 3))])
def test_the_rest_and_the_chosen_add_up_to_all_causes(seed):
    random = np.random.default_rng(seed)
    parts = dict(zip(["C34", "C50", "I21", "I64", "R99"], random.integers(1, 50, 5), strict=True))
    sums = {"C00-C97": parts["C34"] + parts["C50"] + 3, "All causes": sum(parts.values()) + 10}
    frame = deaths(parts | dict(list(sums.items())[: seed % 3]))
    with np.errstate(all="raise"), pytest.warns() as caught:
        total = counted(frame, causes="All causes")["All causes"]
        for causes in (["C34", "I00-I99"], "C00-C97", None):
            assert sum(counted(frame, causes=causes, other=True).values()) == total
            covered = counted(frame, "deaths_covered", causes=causes)
            held = sum(counted(frame, causes=causes).values())
            assert list(covered.values()) == pytest.approx([held / total] * len(covered))
        counted(frame, causes=["I21", "I00-I99"], other=True)
    assert "I21 and I00-I99" in str(caught[-1].message)


def test_the_remainder_s_name_must_be_free():
    with pytest.raises(ph.InputError, match="named 'other'"):
        counted(deaths(CODES), causes={"other": "I21"}, other=True)


def test_the_ill_defined_share_is_of_all_causes_between_the_limits():
    frame = deaths(CODES)
    frame.loc[frame["cause"].eq("R99") & frame["age"].eq("75+"), "deaths"] = 0
    assert counted(frame, "ill_defined_share", causes="I21", to_age=75) == {"I21": 16 / 31}
    assert counted(frame, "ill_defined_share", causes="I21") == {"I21": 16 / 1531}
    named = {"Stroke": 2, "Other and ill-defined heart disease": 1, "Ill-defined causes": 1}
    assert counted(deaths(named), "ill_defined_share")["Stroke"] == 0.25
    assert np.isnan(counted(deaths({"I21": 1, "I64": 2}), "ill_defined_share")["I21"])


def test_numbered_causes_take_names_and_codes_and_keep_their_numbers(tmp_path):
    frame, path = deaths({"7": 1, "8": 2, "53": 4}), tmp_path / "names.csv"
    path.write_text('cause,name,icd\n07,Lung,C33-C34\n8,Breast,C50\n53,"Stroke, any",I60-I69\n')
    named = name_causes(frame, path)
    assert counted(named, to_age=75) == {"Lung": 1, "Breast": 2, "Stroke, any": 4}
    assert counted(named, causes=[53, "7-8"], to_age=75) == {"Stroke, any": 4, "7-8": 3}
    assert counted(named, causes=LISTS) == {"preventable": 3, "treatable": 4}
    with pytest.warns(ph.DataWarning, match="No name was given for the causes 7, 8"):
        assert list(counted(name_causes(frame, {53: "Stroke"}))) == ["7", "8", "Stroke"]
    coded = name_causes(deaths(CODES), {"I219": "Heart attack"})
    assert counted(coded, causes="I00-I99") == {"I00-I99": 404}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("number,label\n7,Lung", "needs the columns cause and name"),
        ("cause,name\n7,Lung\n8,Lung", "7, 8 are all named 'Lung'"),
        ("cause,name\n7,Lung\n7,Breast", "row 3: the cause 7 is named a second time"),
        ("cause,name\n7,Lung, trachea", "row 2.* quote"),
        ("cause,name,icd\n7,Lung,162", "row 2: '162' is no ICD-10 code"),
        ("cause,name\n1,Lung", "names are for the causes 1, and the deaths are from 7, 8"),
    ],
)
def test_bad_names_are_refused(tmp_path, text, message):
    (path := tmp_path / "names.csv").write_text(text)
    with pytest.raises(ph.InputError, match=message):
        name_causes(deaths({"7": 1, "8": 2}), path)


def test_eurostat_codes_nest():
    codes = {"C": 3, "C33_C34": 1, "I": 7, "I20-I25": 2, "I21_I22": 1, "I64X": 5}
    chosen = counted(deaths(codes), causes=["I00-I99", "C33-C34", "I60-I69"], to_age=75)
    assert chosen == {"I00-I99": 7, "C33-C34": 1, "I60-I69": 5}


def test_a_population_on_a_shorter_list_costs_only_its_own_rows():
    detailed = deaths({"C34": 1, "I21": 2, "J44": 4, "J18": 8}).assign(population="A")
    condensed = deaths({"C00-C97": 16, "I00-I99": 32, "J00-J98": 64}).assign(population="B")
    with pytest.warns(ph.DataWarning, match="incomplete"):
        rows = ph.yll(pd.concat([detailed, condensed]), causes="sdg_3_4_1", other=True)
    alone = ph.yll(detailed, causes="sdg_3_4_1", other=True)
    assert rows["deaths"][:2].tolist() == alone["deaths"].tolist()
    assert rows["deaths"][2:].isna().all() and "only some" in rows["omissions"][2]


@pytest.mark.filterwarnings("ignore::premature_hier.errors.DataWarning")
def test_years_in_icd_9_are_no_zeros_of_an_icd_10_range():
    codes = {2000: ["4109", "1629"], 2001: ["I219", "C349"]}
    rows = [(year, 60, code) for year in codes for code in codes[year]] * 80
    deaths = ph.read_deaths(pd.DataFrame(rows, columns=["year", "age", "cause"]), records=True)
    counted = ph.rates(deaths, causes="I00-I99", by="year", from_age=60, to_age=61)["deaths"]
    assert counted.isna().tolist() == [True, False]
    alone = ph.rates(deaths, causes="I00-I99", periods=[2000], from_age=60, to_age=61)
    assert alone["deaths"].isna().all()
    both = ph.rates(
        deaths, causes={"Heart": ["I00-I99", "4109"]}, by="year", from_age=60, to_age=61
    )
    assert both["deaths"].tolist() == [80, 80]
