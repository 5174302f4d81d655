"""Workbooks, and Parquet's, Stata's and R's files."""

import io
import random
import struct
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import premature_hier as ph
from premature_hier import InputError
from premature_hier.tables.sources import binary
from premature_hier.tables.sources.containers import open_sheets
from tests.tables.test_containers import TEXT, assert_peru, zipped

DEATHS = pd.DataFrame({"region": ["Perú", "Lima"], "age": [54.0, np.nan], "sex": [1.0, 2.0]})
DEATHS = DEATHS.astype({"region": "string[python]"})  # the only text that rdata writes


def stata(frame=DEATHS, **options):
    frame.to_stata(stream := io.BytesIO(), write_index=False, **options)
    return stream.getvalue()


def r(content, file_type="rds", **options):
    converted = rdata.conversion.convert_python_to_r_data(content, file_type=file_type)
    return rdata.unparser.unparse_data(converted, file_type=file_type, **options)


WRITERS = {
    "Parquet": DEATHS.to_parquet,
    "Parquet with an index": DEATHS.set_index("region").to_parquet,
    "Stata 10": stata,
    "Stata 13": lambda: stata(version=117),
    "Stata 14": lambda: stata(version=118),
    "R": lambda: r(DEATHS.set_axis(range(1, 3))),
    "R as text": lambda: r(DEATHS.set_axis(range(1, 3)), file_format="ascii"),
}


@pytest.fixture
def cells(tmp_path):
    """Return the rows of each sheet of a file."""

    def of(data):
        (tmp_path / "f").write_bytes(data)
        return {s.name: [s.row(p) for p in s.filled] for s in open_sheets(tmp_path / "f")}

    return of


@pytest.mark.parametrize("name", WRITERS)
def test_a_frame_comes_back(cells, name):
    assert cells(WRITERS[name]()) == {None: [list(DEATHS), ["Perú", 54, 1], ["Lima", "", 2]]}


@pytest.mark.parametrize("text", ["PAR1,PAR2\n1,2\n", "X\n1\n", "A\n2\n3\n", "RDX,age\n"])
def test_text_is_not_taken_for_one(cells, text):
    assert cells(text.encode())[None] == [line.split(",") for line in text.split()]


def test_value_labels_may_cover_only_some_codes(cells):
    frame = pd.DataFrame({"sex": [1, 2], "age": [54, 999]})
    labels = {"sex": {1: "Mujer", 2: "Hombre"}, "age": {999: "Unknown"}}
    assert cells(stata(frame, value_labels=labels))[None][1:] == [
        ["Mujer", 54],
        ["Hombre", "Unknown"],
    ]


def test_two_codes_may_have_one_label(cells):
    frame = pd.DataFrame({"sex": [1, 8, 9], "age": 54})
    labels = {"sex": {1: "Male", 8: "Unknown", 9: "Unknown"}}
    rows = cells(stata(frame, value_labels=labels))[None]
    assert [row[0] for row in rows] == ["sex", "Male", "Unknown", "Unknown"]


def xlsb(rows, far=0):
    """Write the fewest records of a binary workbook, by Microsoft's [MS-XLSB]."""

    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(body)])
            + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    extent = struct.pack("<4I", 0, far or len(rows) - 1, 0, far // 100 or len(rows[0]) - 1)
    sheet = record(129) + record(148, extent) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(21))
        for column, value in enumerate(row):
            kind, body = (
                (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            )
            sheet += record(kind, struct.pack("<2I", column, 0) + body)
    named = record(156, bytes(8) + text("rId1") + text("Deaths"))
    link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    start = '<Relationship Id="rId1" Target="xl/workbook.bin" Type="%s/officeDocument"/>'
    start %= "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    members = {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": f"<Relationships>{start}</Relationships>",
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/workbook.bin": record(131) + record(143) + named + record(144) + record(132),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    return zipped(**members)


def test_a_binary_workbook_is_read_unless_it_is_huge(cells):
    rows = [["age", "deaths"], ["0-64", 20], ["65+", 80]]
    assert cells(xlsb(rows)) == {"Deaths": rows}
    with pytest.raises(InputError, match="over 30,000,000 cells"):
        cells(xlsb(rows, far=1_000_000))


def test_a_workspace_gives_each_frame_its_name(cells):
    content = {"deaths": DEATHS, "n": 3, "people": {"male": DEATHS, "female": DEATHS}}
    assert list(cells(r(content, "rda"))) == ["deaths", "people$male", "people$female"]
    with pytest.raises(InputError, match="f holds no data frame"):
        cells(r([1, 2]))


def test_row_names_that_say_something_are_kept(cells):
    frame = pd.DataFrame({"qx": [0.1, 0.2]}, index=pd.Index(["0", "1-4"], dtype=object))
    assert cells(r(frame))[None][1:] == [["0", 0.1], ["1-4", 0.2]]


@pytest.mark.parametrize("name", ["Parquet", "Stata 14", "R"])
def test_damage_ends_in_cells_or_a_message(cells, name):
    data, generator = WRITERS[name](), random.Random(1)
    with pytest.raises(InputError, match="damaged"):
        cells(data[: len(data) // 2])
    for _ in range(20):
        damaged = bytearray(data)
        damaged[generator.randrange(20, len(data))] = generator.randrange(128)
        try:
            assert cells(bytes(damaged))
        except InputError as error:
            assert "f cannot be read" in str(error) or "no data frame" in str(error)


def test_a_missing_library_is_named(cells, monkeypatch):
    data = WRITERS["R"]()
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r"premature-hier\[formats\]"):
        cells(data)


AS_TEXT = 'office:value-type="string"'


def open_document(text):
    rows = [line.split(";") for line in text.splitlines()]
    cell = f"<table:table-cell {AS_TEXT}><text:p>{{}}</text:p></table:table-cell>"
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, r))}</table:table-row>" for r in rows
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="A">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>",
    }


def test_open_document(tmp_path):
    (tmp_path / "a.ods").write_bytes(zipped(**open_document(TEXT)))
    assert_peru(tmp_path / "a.ods")


@pytest.mark.parametrize(
    "error",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'office:value-type="float" office:value="0" calcext:value-type="error"',
        'office:value-type="error" office:string-value="#REF!"',
    ],
)
def test_an_error_cell_of_an_open_document_is_no_zero(tmp_path, error):
    parts = open_document("age;deaths\n0-44;10\n45-64;#REF!\n65+;80")
    parts["content.xml"] = parts["content.xml"].replace(
        f"{AS_TEXT}><text:p>#", f"{error}><text:p>#"
    )
    (tmp_path / "a.ods").write_bytes(zipped(**parts))
    with pytest.warns(ph.DataWarning, match="unknown, not zero"):
        deaths = ph.read_deaths(tmp_path / "a.ods", absent="zero")["deaths"]
    assert deaths.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#DIV/0!"])
def test_an_error_cell_of_a_workbook_is_no_zero(write, error):
    rows = [["age", "deaths"], ["0-14", None], ["15-44", 10], ["45-64", error], ["65+", 80]]
    with pytest.warns(ph.DataWarning, match="unknown, not zero"):
        deaths = ph.read_deaths(write({"A": rows}, "a.xlsx"), absent="zero")["deaths"]
    np.testing.assert_array_equal(deaths, [0, 10, np.nan, 80])


def test_a_truth_value_is_not_taken_for_its_number(write):
    (sheet,) = open_sheets(write({"A": [[False], [0], [1], [True]]}, "a.xlsx"))
    assert sheet.column(0, slice(None)) == ["False", 0, 1, "True"]


def test_a_far_cell_of_a_workbook_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "age", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        ph.read_life_tables(tmp_path / "a.xlsx")


def test_a_far_cell_of_an_open_document_is_refused_but_its_blank_padding_is_not(tmp_path):
    parts, path = open_document(TEXT), tmp_path / "a.ods"
    blanks = '<table:table-cell table:number-columns-repeated="99"/>'
    padding = f'<table:table-row table:number-rows-repeated="999995">{blanks}</table:table-row>'
    far = f"<table:table-row>{blanks}<table:table-cell {AS_TEXT}><text:p>x</text:p>"
    far += "</table:table-cell></table:table-row>"

    def save(rows):
        content = parts["content.xml"].replace("</table:table>", f"{rows}</table:table>")
        path.write_bytes(zipped(**parts | {"content.xml": content}))
        return path

    assert_peru(save(padding))
    with pytest.raises(InputError, match="row 1,000,000 and column 100"):
        ph.read_life_tables(save(padding + far))


def test_too_many_sheets(write, monkeypatch):
    monkeypatch.setattr(binary, "MAX_SHEETS", 2)
    with pytest.raises(InputError, match="over 2 sheets"):
        ph.read_life_tables(write({name: [[1, 2], [3, 4]] for name in "abc"}, "a.xlsx"))
