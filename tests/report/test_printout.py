"""A section as text, and as a notebook shows it."""

import random
import re
from html import unescape

import pandas as pd
import pytest
from rich.cells import cell_len

from premature_hier import findings
from premature_hier.report.printout import WIDTH, as_text, html_template, table_text
from premature_hier.report.sections import Caution, Section
from premature_hier.report.tables import table


def rates(names):
    rows = pd.DataFrame({"name": names, "years": [-i / 8 for i in range(len(names))], "x": None})
    found = findings.of_rows(rows, incomplete=rows["name"] == "b")
    shown = [table("Rates", rows, ["years", "x"], found=found)]
    text = names[0]
    return Section(None, text, facts=f"Seed: {text}.", tables=shown, cautions=[Caution(text, "X")])


def as_html(part):
    return html_template("notebook.html").render(section=part)


def test_a_printout_is_a_title_its_table_and_its_cautions_whatever_the_terminal(monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "dumb", "COLUMNS": "10"}.items():
        monkeypatch.setenv(name, value)
    assert as_text(rates(["a", "b"])).splitlines() == [
        *("a", "Seed: a.", "", "Rates"),
        "Name  Years  Caution",
        "a      0.00",
        "b     -0.12  X",
        *("", "X a"),
    ]


def test_several_results_say_nothing_twice():
    assert as_text([rates(["a", "b"]), rates(["a", "c"])]).count("Seed: a.") == 1


def test_a_long_table_can_show_only_its_ends():
    part = rates([f"name{place}" for place in range(100)])
    assert len(set(re.findall(r"name\d+", as_text(part)))) == 100
    text = as_text(part, 40)
    assert "name14 " in text and "name15" not in text and "name99" in text
    assert "70 of 100 rows are not shown." in text


@pytest.mark.parametrize("name", ["[bold]x[/red] :smile:", "<b>$x$</b> &amp; {{ 7 }}", "東京"])
def test_a_name_stays_text(name):
    part = rates([name, "b"])
    assert as_text(part).count(name) == unescape(as_html(part)).count(name) == 4
    assert "<b>$" not in as_html(part)


def test_a_name_cannot_steer_the_terminal():
    text = as_text(rates(["a\x1b[2J\r\x9b\u202e\nb", "b"]))
    assert all(line.isprintable() for line in text.split("\n"))
    assert r"a\x1b[2J" in text


@pytest.mark.parametrize("seed", range(10))
def test_any_table_fits_the_page_and_keeps_every_number_and_its_marks(seed):
    draw = random.Random(seed)
    names = [
        " ".join(draw.choices(["North", "東京", "x" * 30], k=draw.randint(1, 6))) for _ in "ab"
    ]
    values = {
        f"a head {chr(97 + i % 26) * (1 + i // 26)}": [
            draw.random() * 10 ** draw.randint(0, 6) for _ in names
        ]
        for i in range(1 + seed * 4)
    }
    rows = pd.DataFrame({"name": names, **values})
    found = findings.of_rows(rows, incomplete=[True, True])
    text = table_text(table("", rows, list(values), labels=["name"], found=found))
    assert max(map(cell_len, text.splitlines())) <= WIDTH
    assert sorted(re.findall(r"[\d.]+", text)) == sorted(
        f"{x:.3f}" for v in values.values() for x in v
    )
    assert all(line.endswith(" X") for line in text.splitlines() if "." in line)


def test_a_long_table_keeps_each_series_last_year_on_a_page():
    rows = pd.MultiIndex.from_product([["A", "B"], range(1800, 2001)], names=["population", "year"])
    text = as_html(Section(None, tables=[table("", rows.to_frame().assign(v=1.0), ["v"])]))
    assert text.count("<td") == 6 and text.count(">2000<") == 2
    assert "Only 2 of 402 rows are shown" in text
