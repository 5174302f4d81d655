import gzip
import io
import zipfile

import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.sources import containers

TEXT = "País;Edad;qx\nPerú;0;0,02\nPerú;1–4;0,004\nPerú;5 y más;1\n"


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def assert_peru(source, **options):
    table = ph.read_life_tables(source, **options)
    assert set(table["population"]) == {"Perú"}
    assert table["lx"].tolist() == pytest.approx([100_000, 98_000, 97_608])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(write, encoding, end):
    assert_peru(write(TEXT.replace("\n", end), encoding=encoding))


@pytest.mark.parametrize("delimiter", ["\t", "|", "   "])
def test_delimiters(write, delimiter):
    assert_peru(write(TEXT.replace(";", delimiter)))


def test_excels_own_first_line(write):
    assert_peru(write("sep=;\n" + TEXT))


def test_packed_files_are_known_by_content(tmp_path):
    packed = gzip.compress(TEXT.encode())
    archive = zipped(**{"in/a.csv.gz": packed, "__MACOSX/._a.csv": b"\0\1", "terms.pdf": "%PDF"})
    for name, data in {"a.csv.gz": packed, "a.zip": archive, "misnamed.xls": packed}.items():
        (tmp_path / name).write_bytes(data)
        assert_peru(tmp_path / name)


def test_folders_globs_and_lists(write, tmp_path):
    first = write(TEXT, "data [2020]/a.csv")
    write(TEXT.replace("Perú", "Chile"), "data [2020]/more/b.csv")
    assert_peru([first, str(first)])
    assert_peru(first.parent.glob("*.csv"))
    for source in (first.parent, f"{tmp_path}/**/*.csv"):
        assert set(ph.read_life_tables(source)["population"]) == {"Perú", "Chile"}


def test_a_stray_file_is_skipped_in_a_folder_but_refused_by_name(write, tmp_path):
    table, readme = write(TEXT), write("About these files\n", "README.txt")
    with pytest.warns(ph.DataWarning, match=r"Skipped: .*README.txt"):
        assert_peru(tmp_path)
    with pytest.raises(ph.InputError, match=r"README.txt has no rows of numbers"):
        ph.read_life_tables([table, readme])


def test_choosing_a_sheet(write):
    rows = [line.split(";") for line in TEXT.splitlines()]
    book = write({"Good": rows, "Bad": [*rows, rows[1]]}, "a.xlsx")
    assert_peru(book, sheet="good")
    with pytest.raises(ph.InputError, match="The choices are Good, Bad"):
        ph.read_life_tables(book, sheet="Ugly")
    with pytest.raises(ph.InputError, match="no source is a workbook"):
        ph.read_life_tables(write(TEXT), sheet="Good")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7", "is a PDF"),
        (b"<!DOCTYPE html><html>Log in", "is a web page"),
        (bytes(range(256)), "is not text"),
        (gzip.compress(TEXT.encode())[:-12], "damaged"),
        (zipped(**{"a.csv": TEXT})[:-30], "damaged"),
        (zipped(**{"[Content_Types].xml": "<a/>"}), "cannot be opened as a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be opened as a workbook"),
        (
            zipped(**{"[Content_Types].xml": "", "xl/workbook.bin": ""}),
            "cannot be opened as a workbook",
        ),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "packed more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_table(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(ph.InputError, match=f"a.csv.* {message}|a.csv {message}"):
        ph.read_life_tables(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "no file or folder"),
        ("absent/*.csv", "No file matches"),
        ("https://example.org/a.csv", "web address"),
        ("", "name is empty"),
        ([], "list of sources is empty"),
        (None, "not NoneType"),
        ({"age": [0]}, "not dict"),
        (pd.DataFrame(), "is empty"),
    ],
)
def test_sources_that_are_none(source, message):
    with pytest.raises(ph.InputError, match=message):
        ph.read_life_tables(source)


@pytest.mark.parametrize(
    ("limit", "data", "message"),
    [
        ("MAX_FILE_BYTES", b"0" * 2000, "larger, unpacked"),
        ("MAX_FILE_BYTES", gzip.compress(b"0" * 2000), "larger, unpacked"),
        ("MAX_FILE_BYTES", gzip.compress(b"0" * 2000) + gzip.compress(b"0"), "larger, unpacked"),
        ("MAX_FILE_BYTES", zipped(**{"a.csv": "0" * 2000}), "larger, unpacked"),
        ("MAX_ARCHIVE_BYTES", zipped(**{"a.csv": "0" * 600, "b.csv": "0" * 600}), "larger"),
        ("MAX_FILES", zipped(**{f"{n}.csv": "" for n in range(1001)}), "over 1,000 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(tmp_path, monkeypatch, limit, data, message):
    monkeypatch.setattr(containers, limit, 1000)
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(ph.InputError, match=message):
        ph.read_life_tables(tmp_path / "a")
