"""One account, as text and as a notebook shows it."""

import random
import re
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from rich.cells import cell_len

from premature_hier.display import columns, terminal
from premature_hier.display.account import Account
from premature_hier.display.columns import Table, numbers, words
from premature_hier.display.displayed import Displayed
from premature_hier.display.doubts import raised
from premature_hier.display.markup import as_html
from premature_hier.labels import runs
from premature_hier.old_findings import KINDS


class Rates(Displayed):
    def __init__(self, names):
        self.names = names

    def _account(self):
        table = Table(
            "Rates",
            [
                words("Name", self.names, "label"),
                numbers("Rate", [-place / 8 for place in range(len(self.names))], "z.3f"),
                numbers("Unknown", [None] * len(self.names)),
                columns.flags(raised({"incomplete": [name == "b" for name in self.names]})),
            ],
        )
        said = self.names[0]
        return Account(
            title=said,
            facts=[f"Seed: {said}."],
            tables=[table],
            cautions=[said],
            methods=["Divided."],
        )


def test_a_result_prints_its_table_and_explains_the_marks():
    assert repr(Rates(["a", "b"])).splitlines() == [
        "a",
        "Seed: a.",
        "",
        "Rates",
        "Name    Rate  Caution",
        "a      0.000",
        "b     -0.125  I",
        "",
        "I Incomplete. Values are withheld, since the data lack what they need.",
        "- a",
    ]


def test_the_text_does_not_depend_on_the_terminal(monkeypatch):
    result = Rates(["North " * 14, "b"])
    plain = repr(result)
    for name, value in {"FORCE_COLOR": "1", "TERM": "dumb", "COLUMNS": "20"}.items():
        monkeypatch.setenv(name, value)
        assert repr(result) == plain


def test_a_notebook_has_the_same_and_the_methods():
    text = Rates(["a", "b"])._repr_html_()
    for said in ("Seed: a.", "−0.125", ">incomplete<", "are withheld", "Divided."):
        assert said in text


def test_print_shows_every_row_and_the_echo_its_ends():
    result = Rates([f"name{place}" for place in range(100)])
    assert len(set(re.findall(r"name\d+", str(result)))) == 100
    assert "name14 " in repr(result) and "name15" not in repr(result) and "name99" in repr(result)
    assert "70 of 100 rows are not shown." in repr(result)


@pytest.mark.parametrize("name", ["[bold]x[/red] :smile:", "<b>$x$</b> &amp; {{ 7 }}", "東京"])
def test_a_name_stays_text(name):
    result = Rates([name, "b"])
    assert repr(result).count(name) == 4
    assert unescape(result._repr_html_()).count(name) == 4
    assert "<b>$" not in result._repr_html_()


def test_a_name_cannot_steer_the_terminal():
    text = repr(Rates(["a\x1b[2J\r\x9b\u202e\nb", "b"]))
    assert all(line.isprintable() for line in text.split("\n"))
    assert r"a\x1b[2J" in text


@pytest.mark.parametrize("seed", range(10))
def test_any_table_fits_the_page_and_keeps_every_number(seed):
    draw = random.Random(seed)
    names = [
        " ".join(draw.choices(["North", "東京", "x" * 30], k=draw.randint(1, 6))) for _ in "ab"
    ]
    values = [[draw.random() * 10 ** draw.randint(0, 6) for _ in names] for _ in range(seed * 4)]
    table = Table("", [words("Name", names, "label"), *(numbers("A head", v) for v in values)])
    text = terminal.table_text(table)
    assert max(map(cell_len, text.splitlines())) <= terminal.WIDTH
    assert sorted(re.findall(r"[\d.]+", text)) == sorted(f"{x:.3f}" for v in values for x in v)


def test_each_part_of_a_wide_table_bears_the_rows_marks():
    values = [numbers(f"Column{place}", [place]) for place in range(25)]
    marks = columns.flags(raised({"incomplete": [True]}))
    text = terminal.table_text(Table("", [words("Name", ["a"], "label"), *values, marks]))
    rows = [line for line in text.splitlines() if ".000" in line]
    assert len(rows) > 1 and all(row.startswith("a ") and row.endswith(" I") for row in rows)


def test_a_word_is_not_broken_to_make_a_table_fit():
    setting = words("Setting", ["priors=anchored, sample_size=100000"], "remark")
    for count in range(12):
        table = Table("", [*(numbers("Number", [1]) for _ in range(count)), setting])
        assert "sample_size=100000" in terminal.table_text(table)


def test_a_long_table_keeps_each_series_last_year_on_a_page():
    rows = pd.MultiIndex.from_product([["A", "B"], range(1800, 2001)]).to_frame(index=False)
    rows.columns = keys = ["population", "year"]
    table = columns.labelled_table("", rows, keys, [numbers("Value", rows["year"])])
    text = as_html(Account(title="", tables=[table]))
    assert text.count("<td") == 6
    assert "Of 402 rows, only the latest (2000) are shown." in text


def test_years_are_written_in_runs():
    assert runs([2003, 1990, 2001, 2002, 2001]) == ["1990", "2001–2003"]


def test_a_mark_and_a_label_each_mean_one_thing():
    pairs = {(kind.mark, kind.label) for kind in KINDS.values() if kind.mark}
    assert len(pairs) == len(dict(pairs)) == len({label for _, label in pairs})


def test_the_manual_lists_every_mark():
    page = (Path(__file__).parents[2] / "docs" / "glossary.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `(.)` \| ([^|]+) \|", page, flags=re.M))
    assert listed == {(kind.mark, kind.label) for kind in KINDS.values() if kind.mark}
