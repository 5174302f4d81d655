"""The layout file, and the drafts that `tables` writes."""

import random
from itertools import product

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.layout_files import draft_text
from premature_hier.tables.pipeline import Reading
from premature_hier.tables.reading import examine

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

ODD = """Dödlighet 2020;;;
Grupp;Kön;Antal;Folk
1;2;3;4
små;gosse;1.200;90
stora;gosse;3.400,5;10
små;flicka;1.000;80
stora;flicka;3.000;20
Summa;;8.600,5;200
"""
LAYOUT = """format = 1
[[table]]
header_rows = "2"
data_rows = "4-7"
decimal = ","
labels = { population = "Norr", year = 2019 }
[table.columns]
A = { holds = "age", values = { "små" = "0-64", stora = "65+" } }
B = { holds = "sex", values = { gosse = "male", flicka = "female" } }
C = "deaths"
4 = { holds = "exposure", times = 1000 }
"""


@pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])
def test_a_layout_reads_what_no_guess_could(write, read):
    path = write(ODD, "females_2001.csv")
    with pytest.raises(ph.InputError, match="layout="):
        read(path)
    found = read(path, layout=write(LAYOUT, "layout.toml"))
    assert found[
        ["population", "sex", "year", "age", "deaths", "exposure"]
    ].to_numpy().tolist() == [
        ["Norr", "male", 2019, 0, 1200, 90_000],
        ["Norr", "male", 2019, 65, 3400.5, 10_000],
        ["Norr", "female", 2019, 0, 1000, 80_000],
        ["Norr", "female", 2019, 65, 3000, 20_000],
    ]


def test_a_layout_turns_the_guessing_off(textbook, write):
    table = textbook(abridged=True)[["age", "qx", "ex"]].assign(qx=lambda rows: 1000 * rows["qx"])
    path = write("Life table for males: Chad, 2010\n" + table.to_csv(index=False))
    layout = 'format = 1\n[[table]]\ndata_rows = "3-"\n[table.columns]\nA = "age"\nB = "qx%s"\n'
    with pytest.raises(ph.InputError, match="cannot pass 1"):
        ph.read_life_tables(path, layout=write(layout % "", "a.toml"))
    found = ph.read_life_tables(path, layout=write(layout % " per 1000", "a.toml"))
    np.testing.assert_allclose(found["qx"], table["qx"] / 1000)
    assert found["population"][0] == "table" and found[["sex", "year"]].isna().all(axis=None)


def test_one_table_serves_many_sheets_and_exposures_are_still_guessed(write):
    book = write({n: [["x", "y"], ["0-64", 1], ["65+", 2]] for n in ("a1", "notes")}, "a.xlsx")
    layout = (
        'format = 1\n[[table]]\nsheet = "A*"\ndata_rows = "2-"\ncolumns = {A = "age", B = "deaths"}'
    )
    people = pd.DataFrame({"age": ["0-64", "65+"], "population": [5000, 1000]})
    found = ph.read_deaths(book, exposures=people, layout=write(layout, "a.toml"))
    assert found[["deaths", "exposure"]].to_numpy().tolist() == [[1, 5000], [2, 1000]]
    assert any("'notes' has no table in the layout" in note for note in found.attrs["notes"])


def test_a_layout_may_give_only_the_encoding(write):
    path = write("country,age,deaths\nKõrõs,0-64,1\nKõrõs,65+,2\n", encoding="cp1252")
    layout = write('format = 1\nencoding = "cp1250"\n', "a.toml")
    assert ph.read_deaths(path, layout=layout)["population"][0] == "Kőrős"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format = 1"),
        ("[[table]]", "[[table]", "not valid TOML"),
        ("data_rows", "date_rows", "Did you mean data_rows"),
        ('"4-7"', '"4 to 7"', "rows are written"),
        ('"4-7"', '"40-70"', "nothing in rows 40-70"),
        ('"4-7"', '"4-8"', "row 8: 'Summa' is not an age"),
        ('C = "deaths"', 'C = "births"', "column C holds 'births'. The choices"),
        ('C = "deaths"', 'Z = "deaths"', "column Z .* beyond the last"),
        ('C = "deaths"', 'C = "exposure"', "gives exposure a second time"),
        ("times = 1000", 'times = "many"', "times should be a valid integer, not 'many'"),
        ('decimal = ","', 'decimal = ";"', "decimal should be"),
        ('holds = "age"', 'holds = "ignore"', "no column or heading gives the ages"),
    ],
)
def test_a_faulty_layout_is_refused_with_its_cause(write, old, new, message):
    lines = ODD.replace("Summa;", "Summa;gosse").splitlines()
    layout = write(
        LAYOUT.replace(old, new).replace('flicka = "female"', 'flicka = "female"'), "a.toml"
    )
    with pytest.raises(ph.InputError, match=message):
        ph.yll(ph.read_deaths(write(lines), layout=layout), sex="male")


def assert_draft_reads_alike(path, draft, *, deaths=False, exposures=None, **options):
    """Read a file by guessing, and then by the draft of that guess. Return the result."""
    reading = Reading(**options, drafts=[])
    _, guessed = examine(path, reading, deaths=deaths, exposures=exposures)
    draft.write_text(draft_text(reading.drafts, failed=False), encoding="utf-8")
    strict = Reading(layout=draft, absent=reading.absent)
    pd.testing.assert_frame_equal(
        examine(path, strict, deaths=deaths, exposures=exposures)[1], guessed
    )
    return guessed


@pytest.mark.parametrize(
    "name",
    [
        "deaths/ihme_gbd2021_pertussis_oceania.csv",
        "deaths/wonder_ihd_htn_by_cause_2008.txt",
        "hmd_other/SWE.mltcoh_5x10.txt",
        "lambda/tables_LAMBDA.csv",
        "offices/kosis_abridged_2023.xlsx",
        "offices/tabnet_curitiba.csv",
        "publishers/ibge_homens_2015.xls",
        "publishers/insee_fe_t68.xlsx",
        "publishers/istat_Italia_2014_Maschi.csv",
        "publishers/who_gho_lifetables_regions.csv",
        "small/ghe_summary_layout.csv",
        "small/sex_9_is_unknown.csv",
        "small/thousands_points.csv",
        "small/wpp_deaths_in_thousands.csv",
    ],
)
def test_a_draft_holds_all_that_was_guessed_of_a_real_file(shared, tmp_path, name):
    assert_draft_reads_alike(shared / "data" / name, tmp_path / "draft.toml")


TITLES = ["Deaths", "Deaths, Italy, 2019", "Deaths, 2019/20", "Provisional deaths, 2021"]
TITLES += ["Average annual deaths, 2017-2019", "Deaths in thousands", "Cause: Stroke"]
NOTES = ["", "- = suppressed", "Blank cells are confidential.", "Figures are provisional."]


@pytest.mark.parametrize("seed", range(40))
def test_a_draft_holds_all_that_titles_and_notes_say(write, tmp_path, seed):
    rng = random.Random(seed)
    title, note, absent = rng.choice(TITLES), rng.choice(NOTES), rng.choice(["auto", "zero"])
    cells = [str(rng.randrange(100, 999)) for _ in range(12)]
    cells[2], cells[5], cells[8] = "-", "", rng.choice(["1,234", "12 p", "7"])
    ages, sexes = ["0-14", "15-29", "30-44", "45-59", "60-74", "75+"], ["Male", "Female"]
    rows = [["Age", *sexes], *([age, *cells[2 * n : 2 * n + 2]] for n, age in enumerate(ages))]
    if rng.random() < 0.5:
        rows = [
            ["Sex", "Age", "Deaths"],
            *([*key, cell] for key, cell in zip(product(sexes, ages), cells, strict=True)),
        ]
    rows, name = [[title], *rows, [], [note]], rng.choice(["Italy", "table"])
    if rng.random() < 0.3:
        path = write({"A": rows}, f"{name}.xlsx")
    else:
        path = write(map(rng.choice(";\t").join, rows), f"{name}.csv")
    deaths = assert_draft_reads_alike(path, tmp_path / "draft.toml", deaths=True, absent=absent)
    unknown = 2 if absent == "auto" else int(note in NOTES[1:3])
    assert deaths["deaths"].isna().sum() == unknown


def test_a_failed_reading_leaves_a_draft_to_correct_and_replaces_nothing(cli, write, tmp_path):
    path, draft = write("Aldur;Látnir;Väki\nnuori;5;900\nvanha;70;800\n"), tmp_path / "draft.toml"
    failed = cli("tables", path, "--draft", draft)
    assert failed.code == 2 and "--layout" in failed.err
    text = draft.read_text(encoding="utf-8")
    for column, holds in {
        "A": '{ holds = "age", values = { nuori = "0-64", vanha = "65+" } }',
        "B": '"deaths"',
    }.items():
        assert f'{column} = "ignore"' in text
        text = text.replace(f'{column} = "ignore"', f"{column} = {holds}")
    draft.write_text(text, encoding="utf-8")
    assert "exists" in cli("tables", path, "--draft", draft).err
    shown = cli("tables", path, "--layout", draft)
    assert shown.code == 0 and "2 rows of deaths" in shown.out and " 75 " in shown.out
    assert "'Väki'" in shown.out.partition("Left out:")[2]
    assert cli("yll", path, "--layout", draft).code == 0


def test_the_draft_of_people_alone_serves_them_alone_and_as_exposures(cli, write, tmp_path):
    people, draft = write("age,population\n0-64,9\n65+,8\n", "people.csv"), tmp_path / "draft.toml"
    assert cli("tables", people, "--draft", draft).code == 0
    text = draft.read_text(encoding="utf-8")
    in_thousands = text.replace('B = "exposure"', 'B = { holds = "exposure", times = 1000 }')
    draft.write_text(in_thousands, encoding="utf-8")
    assert "17,000" in cli("tables", people, "--layout", draft).out
    deaths = write("age,deaths\n0-64,5\n65+,70\n", "deaths.csv")
    read = ph.read_deaths(deaths, exposures=people, layout=draft, labels={"population": "people"})
    assert read[["deaths", "exposure"]].to_numpy().tolist() == [[5, 9000], [70, 8000]]
