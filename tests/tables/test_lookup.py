"""A lookup's labels pool the areas as adding them up by hand would."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

AGES = ["0-39", "40-74", "75+"]
LOOKUP = pd.DataFrame(
    {
        "district": [f"D{i}" for i in range(1, 7)],
        "name": ["Ash", "Beech", "Cedar", "Elm", "Fir", "Oak"],
        "score": [9.5, 30.1, 12.0, 2.5, 27.0, 4.0],
        "third": [2, 1, 2, 3, 1, 3],
        "population": [900, 800, 700, 600, 500, 400],
    }
)


def counts(area="district"):
    labels = pd.MultiIndex.from_product(
        [LOOKUP["district"], [2021, 2022], ["female", "male"], AGES],
        names=[area, "year", "sex", "age"],
    )
    rng = np.random.default_rng(1)
    rows = labels.to_frame(index=False)
    rows["exposure"] = rng.integers(2000, 9000, len(rows))
    return rows.assign(
        deaths=rng.poisson(rows["exposure"] * np.resize([1, 9, 80], len(rows)) / 1e3)
    )


def by_hand(rows, area="district"):
    young = rows[rows["age"] != "75+"]
    thirds = young[area].map(LOOKUP.set_index("district")["third"])
    return young.groupby(thirds)[["deaths", "exposure"]].sum().to_numpy()


def pooled(deaths, **options):
    return ph.rates(deaths, by="third", **options)[["deaths", "person_years"]].to_numpy()


def test_numbered_areas_are_not_matched_to_other_numbers():
    numbered = counts().assign(district=lambda rows: rows["district"].str[1:].astype(int))
    lookup = pd.DataFrame({"No": [6, 5, 4, 3, 2, 1], "code": range(1, 7), "third": LOOKUP["third"]})
    with pytest.raises(ph.InputError, match="'No', 'code' could hold the district"):
        ph.read_deaths(numbered, lookup=lookup)
    for telling in {"code": "district_code"}, {"No": "IMD rank"}:
        deaths = ph.read_deaths(numbered, lookup=lookup.rename(columns=telling))
        assert pooled(deaths) == pytest.approx(by_hand(counts()))


@pytest.mark.parametrize("area", ["district", "region", "LSOA"])
def test_areas_are_pooled_by_their_label(area):
    deaths = ph.read_deaths(counts(area), lookup=LOOKUP)
    assert pooled(deaths) == pytest.approx(by_hand(counts(area), area))
    assert ph.indicators(deaths, by=["third", "sex"])["third"].tolist() == [1, 2, 3] * 2


@pytest.mark.parametrize("by", [None, "district", "sex"])
@pytest.mark.parametrize("measure", [ph.rates, ph.indicators, ph.yll])
def test_results_that_ask_for_no_label_are_as_without_it(measure, by):
    plain, labelled = (ph.read_deaths(counts(), lookup=lookup) for lookup in (None, LOOKUP))
    pd.testing.assert_frame_equal(measure(labelled, by=by), measure(plain, by=by))


def test_a_file_as_people_type_it(tmp_path):
    rows = counts().assign(district=lambda x: x["district"].str[1:])
    lines = [f" 0{i} ;{7 - i};{third}" for i, third in enumerate(LOOKUP["third"], 1)]
    path = tmp_path / "imd.csv"
    path.write_text("\n".join(["Deprivation, 2019;;", "Code;Rank;Third", *lines, lines[0]]))
    assert pooled(ph.read_deaths(rows, lookup=path)) == pytest.approx(by_hand(counts()))
    shouted = LOOKUP.assign(district=LOOKUP["district"].str.lower() + " ").iloc[::-1, ::-1]
    assert pooled(ph.read_deaths(counts(), lookup=shouted)) == pytest.approx(by_hand(counts()))


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        (LOOKUP[:-1], "lacks the .* D6"),
        (pd.concat([LOOKUP, LOOKUP[1:2].assign(third=3)]), "different labels to the .* D2"),
        (LOOKUP.drop(columns="district"), "No column of the lookup"),
        (LOOKUP[["district", "population"]], "needs a column of labels"),
        (LOOKUP[:0], "rows under the headings"),
    ],
)
def test_refusals(lookup, message):
    with pytest.raises(ph.InputError, match=message):
        ph.read_deaths(counts(), lookup=lookup)


def test_a_label_that_the_deaths_have_must_agree():
    rows = counts().merge(LOOKUP[["district", "third"]])
    assert pooled(ph.read_deaths(rows, lookup=LOOKUP)) == pytest.approx(by_hand(rows))
    with pytest.raises(ph.InputError, match="their own third"):
        ph.read_deaths(rows, lookup=LOOKUP.assign(third=4 - LOOKUP["third"]))


def test_ranks_are_not_taken_for_numbered_areas():
    rows = counts().assign(district=lambda x: x["district"].str[1:])
    with pytest.raises(ph.InputError, match="No column of the lookup"):
        ph.read_deaths(rows, lookup=LOOKUP.assign(rank=range(6, 0, -1)))


@pytest.mark.parametrize("late", [False, True])
def test_an_area_without_deaths_keeps_its_people(late):
    rows = counts()
    rows.loc[rows["district"] == "D6", ["deaths", "exposure"]] = 0, 20
    deaths = rows[rows["district"] != "D6"].drop(columns="exposure")
    people = {"exposures": rows.drop(columns="deaths")}
    deaths = ph.read_deaths(deaths, lookup=LOOKUP, **({} if late else people))
    assert pooled(deaths, **(people if late else {})) == pytest.approx(by_hand(rows))


@pytest.mark.parametrize("area", ["district", "region"])
def test_deaths_of_unstated_area(area):
    rows = counts(area)
    unstated = rows[rows[area] == "D1"].assign(**{area: "Unknown"}, deaths=30, exposure=np.nan)
    rows = pd.concat([rows, unstated], ignore_index=True)
    spread = pooled(ph.read_deaths(rows, lookup=LOOKUP))
    assert spread[:, 0].sum() == pytest.approx(rows.loc[rows["age"] != "75+", "deaths"].sum())
    rows.loc[rows[area] == "Unknown", "deaths"] = 3000  # too many to spread
    with pytest.warns(ph.DataWarning):
        rates = ph.rates(ph.read_deaths(rows, lookup=LOOKUP), by="third")
    assert rates["standardised_rate"].isna().all()


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_a_table_that_is_left_out_withholds_its_group():
    rows = counts().astype({"deaths": object})
    rows.loc[1, "deaths"] = -4
    rates = ph.rates(ph.read_deaths(rows, lookup=LOOKUP), by="third")
    assert rates["standardised_rate"].isna().tolist() == [False, True, False]


def test_a_lookup_by_year():
    later = LOOKUP.assign(year=2022, third=4 - LOOKUP["third"])
    deaths = ph.read_deaths(counts(), lookup=pd.concat([LOOKUP.assign(year=2021), later]))
    assert pooled(deaths, year=2022)[::-1] == pytest.approx(by_hand(counts().query("year == 2022")))
    edition = ph.read_deaths(counts(), lookup=LOOKUP.assign(year=2019))
    assert pooled(edition) == pytest.approx(by_hand(counts()))


def test_changed_and_ordered_labels_are_kept():
    deaths = ph.read_deaths(counts(), lookup=LOOKUP)
    assert pooled(deaths.assign(third=4 - deaths["third"]))[::-1] == pytest.approx(
        by_hand(counts())
    )
    words = pd.Categorical.from_codes(LOOKUP["third"] - 1, ["low", "middle", "high"], ordered=True)
    deaths = ph.read_deaths(counts(), lookup=LOOKUP.assign(third=words))
    for measure in (ph.rates, ph.indicators):
        assert measure(deaths, by="third")["third"].dtype == words.dtype


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_a_total_among_the_areas_is_counted_once():
    rows = counts()
    nation = rows.groupby(["year", "sex", "age"], as_index=False)[["deaths", "exposure"]].sum()
    lookup = pd.concat([LOOKUP, pd.DataFrame({"district": ["Ruritania"]})])
    deaths = ph.read_deaths(pd.concat([rows, nation.assign(district="Ruritania")]), lookup=lookup)
    compared = ph.compare_rates(deaths, "all", by="third")
    assert compared["reference_deaths"][0] == by_hand(rows)[:, 0].sum()
    whole = ph.rates(deaths, by="third", whole=True)
    assert whole["deaths"].max() == by_hand(rows)[:, 0].sum()


def test_an_area_with_a_blank_label_is_in_no_group():
    lookup = LOOKUP.assign(third=LOOKUP["third"].where(LOOKUP["district"] != "D6"))
    rates = pooled(ph.read_deaths(counts(), lookup=lookup))
    assert rates[:3] == pytest.approx(by_hand(counts().query("district != 'D6'")))
    assert rates.sum(axis=0) == pytest.approx(by_hand(counts()).sum(axis=0))
