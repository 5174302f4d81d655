"""Tidy input, the options, and what is refused."""

import io

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import csv_text
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.selection import select

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def given(textbook):
    tables = [
        textbook(abridged=True, level=level).assign(population=name, sex="male", year=2010)
        for name, level in (("A", 1.0), ("B", 1.5))
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def tidy(given):
    return ph.read_life_tables(given)


def only(frame, *names):
    return frame[["population", "sex", "year", "age", *names]].copy()


def at(frame, age=40):
    return (frame["population"] == "B") & (frame["age"] == age)


def assert_left_out(source, message, **asked):
    """The bad table is left out with a warning, and refused when it is asked for."""
    with pytest.warns(ph.DataWarning, match=f"Left out the table.*{message}"):
        tables = ph.read_life_tables(source)
    with pytest.raises(ph.InputError, match=message):
        select(tables, **asked or {"populations": "B"})
    return tables


@pytest.mark.parametrize("name", ["mx", "qx", "lx", "dx", "ex"])
def test_any_one_column_is_enough_in_any_row_order(given, name):
    tables = ph.read_life_tables(only(given, name).sample(frac=1, random_state=1))
    tables = tables.sort_values(["population", "age"])
    np.testing.assert_allclose(tables[name], given[name])
    np.testing.assert_allclose(tables["lx"], given["lx"], atol=150)
    assert tables["width"].tolist()[:22] == [1, 4, *[5] * 19, np.inf]


def test_probabilities_of_surviving_are_read_when_named(given):
    tables = ph.read_life_tables(only(given).assign(p=1 - given["qx"]), columns={"p": "px"})
    np.testing.assert_allclose(tables["lx"], given["lx"])


def test_a_tidy_frame_comes_back_as_it_is(tidy):
    for frame in (tidy, tidy[tidy["age"] >= 5], tidy.assign(group=7, sex=None)):
        pd.testing.assert_frame_equal(ph.read_life_tables(frame), frame.reset_index(drop=True))
    pd.testing.assert_frame_equal(ph.read_life_tables(tidy.sort_values("age", kind="stable")), tidy)
    pd.testing.assert_frame_equal(ph.read_life_tables(tidy.set_index(["population", "age"])), tidy)


def test_a_tidy_frame_cut_short_is_closed_again(tidy):
    tables = ph.read_life_tables(tidy[tidy["age"] < 90])
    np.testing.assert_allclose(tables.loc[at(tables, 90), "lx"], tidy.loc[at(tidy, 90), "lx"])


@pytest.mark.parametrize("form", ["tidy", "dx alone", "file"])
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda f: f.assign(dx=f["dx"].mask(at(f), -5)),
            "age 40: dx is -5, and cannot be negative",
        ),
        (lambda f: f.assign(dx=f["dx"].mask(at(f))), "age 40: dx is missing"),
        (lambda f: f[~at(f)], "age 35: there is a gap in the ages.* to 45"),
        (lambda f: f[~at(f, 95)], "age 90: there is a gap in the ages.* to 100"),
        (lambda f: pd.concat([f, f[at(f)]]), "age 40: it is a duplicate"),
        (lambda f: pd.concat([f, f[f["population"] == "B"]]), "age 0: it is a duplicate"),
    ],
)
def test_an_edited_table_is_refused_with_population_and_age(tidy, write, form, edit, message):
    source = edit(tidy if form == "tidy" else only(tidy, "dx"))
    source = write(source.to_csv(index=False)) if form == "file" else source
    if form == "tidy":
        with pytest.raises(ph.InputError, match=f"B, male, 2010.*{message}"):
            ph.read_life_tables(source)
    else:
        assert set(assert_left_out(source, f"B, male, 2010.*{message}")["population"]) == {"A"}


def test_an_edit_to_one_column_of_a_tidy_frame_is_refused(tidy):
    tidy.loc[at(tidy), "dx"] *= 2
    with pytest.raises(ph.InputError, match="B, male, 2010, age 40: dx is"):
        ph.read_life_tables(tidy)


@pytest.mark.parametrize("name", ["mx", "qx", "dx", "Lx", "Tx", "ex"])
def test_columns_that_disagree_name_the_row_and_the_way_out(given, write, name):
    given.loc[at(given), name] *= 1.5
    path = write(given.to_csv(index=False))
    assert_left_out(path, rf"table.csv, row 3[23] .*'{name}': 'ignore'")
    tables = ph.read_life_tables(path, columns={name: "ignore"})
    np.testing.assert_allclose(tables["lx"], given["lx"])


@pytest.mark.parametrize("name", ["qx", "mx"])
@pytest.mark.parametrize("unit", [1000, 100_000])
def test_units(given, name, unit):
    scaled = given.assign(**{name: given[name] * unit})
    by_size = ph.read_life_tables(only(scaled, name))
    by_lx = ph.read_life_tables(only(scaled, name, "lx"))
    by_heading = ph.read_life_tables(
        only(scaled, name).rename(columns={name: f"{name} per {unit}"})
    )
    told = ph.read_life_tables(only(scaled, name), columns={name: f"{name} per {unit}"})
    for tables in (by_size, by_lx, by_heading, told):
        np.testing.assert_allclose(tables[name], given[name])


def test_one_probability_above_one_is_an_error_not_a_unit(given):
    given.loc[at(given), "qx"] = 1.5
    assert_left_out(only(given, "qx"), "age 40: qx is 1.5")


@pytest.mark.parametrize("name", ["qx", "dx", "ex"])
def test_one_value_slightly_off_is_mended(given, name):
    right = given[name].copy()
    given.loc[at(given), name] *= 1.1
    with pytest.warns(ph.DataWarning, match=f"age 40: {name} is .*only slip"):
        np.testing.assert_allclose(ph.read_life_tables(given)[name], right)


def test_a_guessed_unit_never_gives_an_impossible_life(given):
    rates = only(given, "mx").assign(mx=given["mx"] * 1000 / 3)
    rates.loc[rates["age"] >= 90, "mx"] /= 100
    with pytest.raises(ph.InputError, match="life expectancy would be 263"):
        ph.read_life_tables(rates)


@pytest.mark.parametrize("radix", [1, 1000, 43_900])
def test_any_radix(given, radix):
    for name in ("lx", "dx"):
        scaled = only(given, name).assign(**{name: given[name] * radix / 1e5})
        np.testing.assert_allclose(ph.read_life_tables(scaled)["lx"], given["lx"])


@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
def test_lx_and_big_lx_without_their_case(given, case):
    for names in (["lx", "Lx"], ["Lx", "lx"], ["lx"]):
        tables = ph.read_life_tables(only(given, *names).rename(columns=case))
        np.testing.assert_allclose(tables[names], given[names])


def test_stratifiers_are_kept_and_never_merged(given, write):
    for name, levels in {"race": ("x", "y"), "Bildung": ("x", "y"), "band": (1, 2)}.items():
        strata = given.assign(
            **{name: given["population"].map(dict(zip("AB", levels, strict=True)))}
        )
        path = write(strata.assign(population="A").to_csv(index=False))
        tables = ph.read_life_tables(path)
        assert tables[name].unique().tolist() == list(map(str, levels))
        np.testing.assert_allclose(tables["lx"], given["lx"])


def test_two_versions_of_one_table(given, write):
    first = write(only(given, "lx").to_csv(index=False), "first.csv")
    other = write(only(given, "lx").assign(lx=given["lx"] ** 1.1).to_csv(index=False), "other.csv")
    with pytest.raises(ph.InputError, match=r"first.csv .*other.csv .*different tables for A"):
        ph.read_life_tables([first, other])
    np.testing.assert_allclose(ph.read_life_tables([first, given])["Tx"], given["Tx"])


def test_labels_supply_what_is_unsaid(textbook):
    labels = {"population": "Narnia", "sex": "F", "year": "2017-2020", "race": "faun"}
    table = ph.read_life_tables(textbook(), labels=labels)
    assert table.iloc[0, :5].tolist() == ["Narnia", "female", 2018, "2017-2020", "faun"]


def test_a_label_does_not_overrule_a_column(given):
    with pytest.warns(ph.DataWarning, match="gives its own sex"):
        assert set(ph.read_life_tables(given, labels={"sex": "female"})["sex"]) == {"male"}


def test_a_title_and_a_file_name_that_disagree(textbook, write):
    path = write("Life table, Chad, males\n" + textbook().to_csv(index=False), "females.csv")
    with pytest.raises(ph.InputError, match=r"title says male.*name says female"):
        ph.read_life_tables(path)
    assert set(ph.read_life_tables(path, labels={"sex": "male"})["sex"]) == {"male"}


def test_m_beside_h_is_for_mujeres(given):
    tables = ph.read_life_tables(given.assign(sex=given["population"].map({"A": "H", "B": "M"})))
    assert tables["sex"].unique().tolist() == ["male", "female"]


def test_columns_name_what_is_not_recognised(textbook, write):
    table = textbook()[["age", "qx"]]
    path = write(table.to_csv(index=False, header=["Vek", "Pravdepodobnost"]))
    with pytest.raises(ph.InputError, match=r"Pravdepodobnost.*labels=..measure.: .qx"):
        ph.read_life_tables(path)
    for options in ({"columns": {"vek": "age", "#2": "qx"}}, {"labels": {"measure": "qx"}}):
        np.testing.assert_allclose(ph.read_life_tables(path, **options)["qx"], table["qx"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"absent": "qx"}}, "no such heading"),
        ({"columns": {"lx": "height"}}, "The choices are mx"),
        ({"columns": ["lx"]}, "must be a dictionary"),
        ({"labels": {"sex": "yes"}}, "Unknown sex"),
        ({"labels": {"year": "soon"}}, "is written 2019"),
        ({"labels": {"age": 5}}, "is a column, not a label"),
    ],
)
def test_bad_options(given, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.read_life_tables(given, **options)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("age,qx|young,0.01|1-4,0.002|5+,1", "row 2: 'young' is not an age"),
        ("age,qx|0,0.01|1-4,0.002|the rest,1", "row 4: 'the rest' is not an age"),
        ("age,qx|0,0.01|17-Mar,0.002|5+,1", "row 3: '17-Mar' is not an age, but a date"),
        ("age,qx|0,0.01|1-4,oops|5+,1", "row 3, column 'qx': 'oops' is not a number"),
        ("age,qx|0,0.01|1-4,0.002|5+,oops", "row 4, column 'qx': 'oops' is not a number"),
        ("age;qx|0;0.01|1-4;0,002|5+;1", "mixes decimal points and commas"),
        ("age,qx|0,0,01|1-4,0,002|5-9,0,001|10+,1", "Numbers with a comma in them"),
        ("age qx lx|0 0.01 1000|1-4 990|5-9 0.001 988|10+ 1 987", "row 3 "),
        ("age qx lx|0 0.1 100|1-4 90|5-9 0.001 89.5|10+ 1.0 89.4|", "row 3 has 2 cells, not 3"),
        ("age,qx|0,0.01|0-4,0.012|5+,1", "a duplicate|overlaps"),
        ("age,qx,qx|0,0.01,0.02|1+,1,1", "nothing tells the columns '#2', '#3' apart"),
        ("age,lx|0,1000|1,990|2,995|3,900", "age 2: lx rises"),
        ("age,sex,qx|0,x1,0.01|1+,x1,1", "cannot tell which sex 'x1' is"),
        ("year,age,ex|2000,0,70|2000,65,12", "gap in the ages"),
    ],
)
def test_files_that_would_be_misread(write, lines, message):
    with pytest.raises(ph.InputError, match=f"table.csv.*({message})"):
        ph.read_life_tables(write(lines.split("|")))


def test_long_files_are_held_to_the_same_rules(textbook, write):
    table = textbook()[["age", "qx", "lx"]]
    lines = pd.concat(table.assign(year=year) for year in range(2000, 2005)).to_csv(index=False)
    lines = lines.splitlines()
    assert len(ph.read_life_tables(write([*lines, "Source: made up"]))) == 505
    bad = write([*lines[:400], "96,oops,5,2003", *lines[401:]])
    assert len(assert_left_out(bad, "row 401.*'oops' is not a number", year=2003)) == 404
    with pytest.raises(ph.InputError, match=r"row 401.*5 cells"):
        ph.read_life_tables(write([*lines[:400], "96,0,5,2003,7", *lines[401:]]))
    with pytest.raises(ph.InputError, match="cut short"):
        ph.read_life_tables(write("\n".join(lines[:480])[:-30]))


def test_the_command_shows_what_it_understood(cli, textbook, write):
    table = textbook()[["age", "qx", "lx"]].assign(qx=lambda table: 1000 * table["qx"])
    path = write("Life table for males: Chad, 2010\n" + table.to_csv(index=False))
    result = cli("tables", path)
    assert result.code == 0
    for said in ("1 life table\n", "0 to 100+", "'Chad' from the title", "qx as per 1,000"):
        assert said in result.out
    refused = cli("tables", path, "--column", "qx=height")
    assert refused.code == 2 and "The choices are" in refused.err


def test_our_own_csv_reads_back_and_holds_no_formula(given, write):
    tables = ph.read_life_tables(given.replace({"A": "=1+1", "B": "NA"}), labels={"study": "first"})
    text = csv_text(tables)
    assert pd.read_csv(io.StringIO(text))["population"][0] == "'=1+1"
    pd.testing.assert_frame_equal(ph.read_life_tables(write(text)), tables)
    assert list(tables)[-8:] == LIFE_COLUMNS
