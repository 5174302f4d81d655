"""The workbook, as openpyxl reads it back."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from premature_hier.report import workbook as module
from premature_hier.report.account import Chapter, Report
from premature_hier.report.sections import Caution, Section
from premature_hier.report.workbook import workbook


def opened(tables, sections=(), source="", notes=()):
    content = workbook(Report([Chapter(sections, tables)], source=source, notes=notes))
    return openpyxl.load_workbook(io.BytesIO(content))


def column_of(values):
    sheet = opened({"one.csv": pd.DataFrame({"label": values, "row": 1})})["One"]
    return sheet["A"][1:]


def test_numbers_keep_their_digits_and_are_shown_rounded():
    frame = pd.DataFrame(
        {
            "year": [2021, 2022],
            "deaths": [12345.0, 142.0],
            "halved": [12.5, 3.0],
            "e0": [78.123456789, 81.3],
            "alpha": [0.123456789, 0.15],
            "alpha_lower": [0.0123456789, 0.05],
            "rate": [354.23456, 299.1],
        }
    )
    sheet = opened({"rates.csv": frame})["Rates"]
    np.testing.assert_allclose(list(sheet.values)[1:], frame, rtol=1e-15)
    shown = ["0", "#,##0", "#,##0.000", "#,##0.0", "#,##0.000", "#,##0.000", "#,##0.0"]
    assert [cell.number_format for cell in sheet[2]] == shown
    assert sheet.freeze_panes == "A2"


def test_headings_are_words_and_a_named_index_is_a_column():
    names = ["e0_lower", "lower", "r_hat", "asr_under_75", "flower", "house_price", 65]
    frame = pd.DataFrame(1.5, pd.Index(["Chile"], name="population"), names)
    assert next(opened({"a.csv": frame})["A"].values) == (
        "Population",
        "Life expectancy at birth, lower limit",
        "Lower limit",
        "R-hat",
        "Age-standardised death rate under 75",
        "Flower",
        "House price",
        "65",
    )


def test_text_stays_text_in_cells_headings_and_notes():
    texts = ["=1+1", "{=A1}", "+1", "@A1", "007", "1e5", "1-4", "2021-2023", "mailto:a", "TRUE"]
    frame = pd.DataFrame({"=2+2": texts})
    section = Section(None, title="=3+3", headline="=4+4")
    content = workbook(
        Report([Chapter([section], {"a.csv": frame})], source="=5+5", notes=["=6+6"])
    )
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert [cell.value for cell in book["A"]["A"]] == ["=2+2", *texts]
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    assert {(cell.data_type, cell.number_format, cell.hyperlink) for cell in cells} == {
        ("s", "@", None)
    }
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        (np.nan, None),
        (pd.NA, None),
        ("", None),
        (np.inf, "∞"),
        (-np.inf, "-∞"),
        ("a\x00b\x1b", r"a\x00b\x1b"),
        ("Plze\udcf2", "Plze?"),
        ("<r>a & b</r>", "<r>a & b</r> "),
        pytest.param("x" * 40_000, "x" * 16_000, id="long"),
        pytest.param("😀" * 20_000, "😀" * 16_000, id="long in UTF-16"),
    ],
)
def test_what_excel_cannot_hold_is_spelt_out_or_left_empty(value, cell):
    assert column_of(pd.Series([value], dtype=object))[0].value == cell


@pytest.mark.parametrize(
    ("period", "hidden"), [("2021-2023", True), ("2022", False), (None, False)]
)
def test_pooled_years_are_shown_by_their_period_alone(period, hidden):
    sheet = opened({"a.csv": pd.DataFrame({"year": [2022], "period": [period]})})["A"]
    assert (sheet.column_dimensions["A"].hidden, sheet["A2"].value) == (hidden, 2022)


def test_nullable_and_categorical_columns():
    assert [cell.value for cell in column_of(pd.array([1, None], "Int64"))] == [1, None]
    assert [cell.value for cell in column_of(pd.Categorical(["01", None]))] == ["01", None]


def test_a_table_too_long_for_a_sheet_is_left_out_and_not_cut(monkeypatch):
    monkeypatch.setattr(module, "_MOST_ROWS", 4)
    book = opened({f"of_{n}.csv": pd.DataFrame({"n": range(n)}) for n in (3, 4)})
    assert book.sheetnames == ["Notes", "Of 3"]
    assert any("of_4.csv has more rows" in (text or "") for _, text in book["Notes"].values)


def test_the_notes_begin_with_the_alarm_and_say_nothing_twice():
    said = {"cautions": [Caution("Mind this.")], "methods": ["As in Martinez et al. (2019)."]}
    sections = [
        Section(None, title="Rates", headline="They fell.", **said),
        Section(None, title="Fit", alarm="NOT CONVERGED.", headline="α is 0.2.", **said),
    ]
    book = opened({}, sections, source="deaths.csv", notes=["Ages were guessed."])
    rows = [row for row in book["Notes"].values if any(row)]
    assert rows[:7] == [
        ("Alarm", "NOT CONVERGED."),
        ("Rates", "They fell."),
        ("Fit", "α is 0.2."),
        ("Cautions", "Mind this."),
        ("Warnings during the run", "Ages were guessed."),
        ("Methods", "As in Martinez et al. (2019)."),
        ("Source of the data", "deaths.csv"),
    ]
    assert rows[-1][1].startswith("Martinez R")


def test_life_table_symbols_keep_their_case_and_truth_is_in_words():
    head, cells = opened({"a.csv": pd.DataFrame([{"lx": 1, "Lx": 2, "complete": True}])})[
        "A"
    ].values
    assert (head[:2], cells[2]) == (("lx", "Lx"), "yes")
