"""Telling life tables from deaths, and what every kind of reading keeps."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import Reading, examine, is_from_records, is_life_tables, pipeline, read

AGES = ["0", "1-44", "45-74", "75+"]
COUNTS = pd.DataFrame(
    {"age": AGES, "deaths": [60, 360, 2400, 6000], "exposure": [1e4, 45e4, 3e5, 6e4]}
)
RATES = COUNTS[["age"]].assign(mx=COUNTS["deaths"] / COUNTS["exposure"])
BY_SEX = pd.concat([COUNTS.assign(sex="male"), COUNTS.assign(sex="female")])


@pytest.mark.parametrize(
    ("given", "options", "tables"),
    [
        (RATES, {}, True),
        (RATES, {"prefer": "deaths"}, True),
        (COUNTS, {}, True),
        (COUNTS, {"prefer": "deaths"}, False),
        (COUNTS, {"pooled": True}, False),
        (COUNTS, {"absent": "zero"}, False),
        (COUNTS.assign(mx=RATES["mx"]), {}, True),
        (COUNTS.assign(mx=RATES["mx"]), {"prefer": "deaths"}, False),
        (COUNTS[["age", "deaths"]], {}, False),
        (pd.concat([COUNTS.assign(cause="Cancer"), COUNTS.assign(cause="Other")]), {}, False),
        (BY_SEX, {"sex": "male"}, True),
        (BY_SEX, {"sex": "both"}, False),
    ],
)
def test_a_source_is_read_once_as_what_it_holds(write, monkeypatch, given, options, tables):
    blocks, read_block = [], pipeline.read_block
    monkeypatch.setattr(pipeline, "read_block", lambda *x: blocks.append(1) or read_block(*x))
    assert is_life_tables(read(write(given.to_csv(index=False)), **options)) == tables
    assert len(blocks) == 1


def test_a_tidy_frame_stays_what_it_is():
    assert not is_life_tables(read(ph.read_deaths(COUNTS)))
    assert is_life_tables(read(ph.read_life_tables(COUNTS), prefer="deaths"))


def test_life_tables_are_pooled_only_by_their_counts():
    assert read(ph.read_life_tables(BY_SEX), sex="both")["deaths"].sum() == 2 * 8820
    with pytest.raises(ph.InputError, match="cannot be pooled"):
        read(RATES, pooled=True)


def test_people_alone_can_be_looked_at():
    kind, people = examine(COUNTS[["age", "exposure"]], Reading())
    assert (kind, people["exposure"].sum()) == ("people", 82e4)


@pytest.mark.parametrize("open_group", ["Y_OPEN", "Open-ended age class"])
def test_an_unnamed_open_group_begins_where_its_own_table_stops(write, open_group):
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), open_group]
    whole, short = [50] * 100 + [70], [50] * 85 + [":"] * 15 + [7000]
    lines = ["geo,age,deaths,population"]
    for name, counts in (("AA", whole), ("BB", short)):
        for age, deaths in zip(ages, counts, strict=True):
            lines.append(f"{name},{age},{deaths},{deaths if deaths == ':' else 2 * deaths + 3000}")
    for reader in (ph.read_deaths, ph.read_life_tables):
        tables = reader(write(lines)).groupby("population")
        assert tables["age"].max().to_dict() == {"AA": 100, "BB": 85}
        assert tables["deaths"].sum().to_dict() == {"AA": 5070, "BB": 11250}


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_the_mark_of_records_follows_the_frame_everywhere(write):
    records = pd.DataFrame({"age": np.repeat([0, 30, 60, 80], COUNTS["deaths"] // 10)})
    people = COUNTS[["age"]].assign(exposure=COUNTS["exposure"] / 10)
    deaths = ph.read_deaths(records, exposures=people, records=True)
    tables = ph.build_life_tables(deaths)
    assert deaths.columns[-1] == tables.columns[-1] == "derived_from"
    assert "omissions" not in deaths
    for frame in (deaths, tables):
        saved = write(frame.to_csv(index=False))
        for source in (frame, [frame], frame[::-1], saved):
            assert is_from_records(ph.read_deaths(source))
            assert is_from_records(ph.read_life_tables(source))
    assert is_from_records(ph.abridge(tables)) and is_from_records(ph.close_at(tables, 45))
    assert is_from_records(ph.read_life_tables(tables[["age", "width", "mx", "derived_from"]]))
    assert not is_from_records(ph.read_deaths(COUNTS, exposures=deaths))
