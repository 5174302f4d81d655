"""Saving, loading and renaming, for every kind of result."""

import pandas as pd
import pytest
import xarray as xr

import premature_hier as ph
from tests.studies.conftest import RELEASED

KINDS = ["fit", "joint_groups", "series", "sensitivity", "groupings", "number_of_groups"]


def tables_of(result):
    files = {name: part for name, part in result.files().items() if name.endswith(".csv")}
    return files | {"findings": result.findings()}


def fits_of(result):
    return [*getattr(result, "fits", {"": result}).values(), *getattr(result, "refits", ())]


@pytest.mark.parametrize("kind", [*KINDS, "latam"])
def test_saving_loses_nothing(results, kind, tmp_path):
    result = results[kind]
    result.save(tmp_path / "saved.nc")
    with pytest.raises(ph.InputError, match="overwrite=True"):
        result.save(tmp_path / "saved.nc")
    loaded = ph.load(tmp_path / "saved.nc")
    assert (type(loaded), loaded.seed) == (type(result), result.seed)
    tables = tables_of(loaded)
    for name, table in tables_of(result).items():
        pd.testing.assert_frame_equal(tables[name], table)
    for before, after in zip(fits_of(result), fits_of(loaded), strict=True):
        xr.testing.assert_identical(after.posterior, before.posterior)
        for part in "priors", "settings", "versions", "computation":
            assert getattr(after, part) == getattr(before, part)
    if kind == "latam":
        pd.testing.assert_frame_equal(loaded.tables, result.tables)
        pd.testing.assert_frame_equal(loaded.mixture.summary(), result.mixture.summary())
        assert (loaded.settings, loaded.mixture.settings) == (
            result.settings,
            result.mixture.settings,
        )


@pytest.mark.parametrize("kind", KINDS)
def test_new_names_reach_every_table_and_change_no_number(results, kind):
    result = results[kind]
    renamed = ph.rename(result, {"panama": "Isthmus", "Costa Rica": "Panama"})
    tables = tables_of(renamed)
    for name, table in tables_of(result).items():
        if kind in ("joint_groups", "number_of_groups") and "findings" in name:
            continue  # from a release whose messages held the names
        expected = table.to_csv().replace("Panama", "Isthmus").replace("Costa Rica", "Panama")
        assert tables[name].to_csv() == expected
    assert "Panama" in result.populations and "Isthmus" not in str(result)


def test_other_results_can_be_renamed(results, small_tables):
    fit, names = results["fit"], {"Panama": "Isthmus"}
    others = [
        results["series"].by_age(),
        fit.differences(["Ecuador", "Panama"])[["against"]],
        fit.difference("Ecuador", "Panama"),
        ph.fit_mixture(small_tables, populations="Panama"),
        ph.suggest_groups(small_tables, min_size=1, seed=1),
        ph.threshold_ranks(small_tables)[["population", "overtakes"]],
    ]
    for text in map(str, ph.rename(others, names)):
        assert "Isthmus" in text and "Panama" not in text


def test_a_name_is_not_found_inside_another_or_in_a_setting():
    names = {"Mexico": "MX", "25": "Leeds", "4": "York", "group": "G"}
    labels = ["New Mexico", "gap=25", "the mean of 4 peers", "the rest of the group"]
    rows = pd.DataFrame({"population": "Mexico", "against": labels})
    assert ph.rename(rows, names)["against"].tolist() == labels
    rows["against"] = ["Mexico", "without 25, gap=25", "the mean of 4, 25 and Mexico", "4; 25"]
    assert ph.rename(rows, names)["against"].tolist() == [
        *("MX", "without Leeds, gap=25", "the mean of York, Leeds and MX", "York; Leeds")
    ]


def test_a_reference_is_renamed_though_names_hold_commas(stan, small_tables):
    tables = ph.rename(small_tables, {"Panama": "Korea, Republic of", "Costa Rica": "Korea"})
    peers = ["Korea, Republic of", "Ecuador"]
    series = ph.fit_series(tables, populations=["Korea", "Ecuador"], reference=peers, draws=20)
    renamed = ph.rename(series, {"korea, republic of": "South Korea"})
    assert renamed.settings["reference"] == "South Korea, Ecuador"
    renamed = ph.rename(series, {"Korea": "Joseon", "Ecuador": "Quito"})
    assert renamed.settings["reference"] == "Korea, Republic of, Quito"


@pytest.mark.parametrize(
    ("kind", "names", "message"),
    [
        ("series", {"Panama": "Ecuador"}, "would both be called Ecuador"),
        ("series", {"FRATNP": "France"}, "None of FRATNP"),
        ("fit", ["Panama"], "names must map"),
        ("latam", {"Panama": "Isthmus"}, "keeps the names"),
    ],
)
def test_names_that_cannot_be_given(results, kind, names, message):
    with pytest.raises(ph.InputError, match=message):
        ph.rename(results[kind], names)


@pytest.mark.parametrize("folder", ["format_1", "format_2"])
def test_new_names_reach_the_messages_that_a_release_saved(folder):
    fit = ph.load(RELEASED.parent / folder / "fit.nc")
    before, after = (x.findings()["message"][0] for x in (fit, ph.rename(fit, {"Panama": "PAN"})))
    assert "Panama" in before and after == before.replace("Panama", "PAN")


def test_the_columns_of_groups_keep_their_released_order(results):
    for kind in "groupings", "latam":
        assert "r_hat,ess_bulk,misplaced,ess_tail," in ",".join(results[kind].summary())
    assert list(results["latam"].findings())[:3] == ["setup", "group", "level"]
