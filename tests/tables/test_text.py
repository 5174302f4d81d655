"""Text to cells: encodings, delimiters, aligned columns, and long files."""

import random

import pytest

import premature_hier as ph
from premature_hier.tables.sources import text as texts
from premature_hier.tables.sources.cells import Origin, as_cells
from premature_hier.tables.sources.text import decode, text_sheet


def table(names):
    return "".join(f"{name};{age};{age * 37}\r\n" for name in names.split(";") for age in range(99))


def rows_of(text, delimiter=None):
    sheet = text_sheet(Origin("f.csv"), text, delimiter, None)
    return [sheet.row(position) for position in sheet.filled]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Curaçao;Côte d’Ivoire;São Tomé;Türkiye;Åland;Réunion"),
        ("cp1252", "Año;Logroño;Cádiz"),
        ("cp1252", "Sjælland;Døde;Mænd"),
        ("cp1252", "Età;Forlì"),
        ("cp1252", "Ariège;Décès;Âge"),
        ("cp1252", "Âge;Décès"),
        ("cp1252", "Âge;Hommes;Femmes"),
        ("cp1252", "ÂGE"),
        ("cp1252", "Val-d’Oise"),
        ("cp1252", "População"),
        ("cp1252", "Suðurland;Þingeyjarsveit"),
        ("cp1252", "Deaths¹ 2019–2021;1\xa0234"),
        ("cp949", "서울특별시;연령별;남자"),
        ("cp949", "남;여"),
        ("cp949", "연령;똠방"),
    ],
)
def test_a_few_names_among_many_digits(encoding, names):
    assert decode(table(names).encode(encoding), "f.csv") == (table(names), encoding)


@pytest.mark.parametrize(("encoding", "age"), [("cp1252", "Âge"), ("cp949", "연령")])
def test_a_single_heading_that_is_not_ascii(encoding, age):
    text = f"{age};Hommes;Femmes\r\n" + table("0")
    assert decode(text.encode(encoding), "f.csv") == (text, encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ['encoding = "cp1252"\n' + table("Perú"), table("Âge;Décès"), table("Łódź;Śląskie")]
)
def test_unicode_is_taken_whatever_its_words(encoding, text):
    assert decode(text.encode(encoding), "f.csv") == (text, None)


@pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])
@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "Plzeň"), ("cp1251", "Київ"), ("utf-16-le", "東京都")]
)
def test_any_other_code_page_is_named_by_the_user(write, read, encoding, name):
    lines = ["region,age,deaths,population", f"{name},0-64,20,9000", f"{name},65+,50,1000"]
    assert set(read(write(lines, encoding=encoding), encoding=encoding)["population"]) == {name}


def test_the_code_page_that_was_taken_is_noted(write):
    path = write("country,age,deaths\nPerú,0-64,1\nPerú,65+,2\n", encoding="cp1252")
    assert "read as cp1252" in ph.read_deaths(path).attrs["notes"][0]


@pytest.mark.parametrize(
    ("encoding", "message"), [("utf-8", "line 2"), ("klingon", "not known"), ("zip", "not known")]
)
def test_a_wrong_encoding_is_refused(encoding, message):
    with pytest.raises(ph.InputError, match=message):
        decode(b"age\nPer\xfa", "f.csv", encoding)


@pytest.mark.parametrize("delimiter", ["\t", ";", "|", "  "])
@pytest.mark.parametrize(
    "rows",
    [
        [["Age", "qx"], ["0", "0,02"], ["1", "0,004"], ["2", "1,0"]],
        [["x", "mx", "ex"], *([str(x), f"0,0{x}", f"{80 - x},5"] for x in range(40))],
        [
            ["Sex", "Age", "lx"],
            ["Males", "0 to 4 years", "100 000"],
            ["Males", "5 and over", "99 000"],
        ],
        [
            ["Place", "Age", "Deaths"],
            ["Korea, South", "0-4", "1,200"],
            ["Korea, South", "5+", "9,100"],
        ],
    ],
)
def test_commas_and_spaces_inside_cells_are_no_delimiter(rows, delimiter):
    assert rows_of("".join(delimiter.join(row) + "\n" for row in rows)) == rows


def test_aligned_columns_may_have_empty_cells():
    text = """\
Age      lx     qx   ex
  0  100000  0.010   70
  1   99000          69
  2   98000  0.020   68
"""
    assert rows_of(text)[2] == ["1", "99000", "", "69"]


@pytest.mark.parametrize("names", [["1", "2", "3"], ["0", "1-4", "5+"]])
def test_the_header_is_moved_past_the_row_names_of_r(names):
    text = '"mx" "qx"\n' + "".join(f'"{name}" 0.1 0.2\n' for name in names)
    assert rows_of(text)[:2] == [["", "mx", "qx"], [names[0], "0.1", "0.2"]]


@pytest.mark.parametrize("delimiter", [",", " "])
def test_too_many_columns_are_refused(delimiter):
    with pytest.raises(ph.InputError, match="20,000 columns, and the limit is 16,384"):
        rows_of((delimiter.join(["1"] * 20_000) + "\n") * 3)


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(texts, "MAX_ROWS", 1000)
    with pytest.raises(ph.InputError, match="limit of 1,000 rows"):
        rows_of("0\n" * 1001)


ODD_CELLS = ["", ".", "1.020", "1,5", "0080", "Suppressed", " 7 ", "True", '"a, b"', "1e3", "85+"]


@pytest.mark.parametrize("seed", range(15))
def test_a_long_text_gives_the_cells_that_were_written(seed):
    rng = random.Random(seed)
    rows = [
        [
            "NA",
            f"{rng.randrange(99):04}",
            str(rng.randrange(9999)),
            f"{rng.random():.4f}",
            "300.000",
        ]
        for _ in range(700)
    ]
    for _ in range(rng.randrange(4)):
        rng.choice(rows)[rng.randrange(5)] = rng.choice(ODD_CELLS)
    text = "Title\n" + "".join(";".join(row) + "\n" for row in rows) + rng.choice(["", "\nNote\n"])
    sheet = text_sheet(Origin("f.csv"), text, None, None)
    columns = map(as_cells, sheet.cut(sheet.filled[1:701], range(5)))
    block = [list(row) for row in zip(*columns, strict=True)]
    assert block == [sheet.row(position) for position in range(1, 701)]
    for read, row in zip(block, rows, strict=True):
        for got, written in zip(read, (text.strip(' "') for text in row), strict=True):
            # A number may be parsed already, but not where its digits or its point are in doubt.
            assert got == written or (got == float(written) and written != "300.000")
