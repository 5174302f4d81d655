import base64
import html
import re

import pandas as pd
import pytest
from premature_hier.report.file_names import FIGURES

import premature_hier as ph
from premature_hier.cli import output
from premature_hier.report import page

pytestmark = pytest.mark.filterwarnings("always")

QUICK = "--chains", 2, "--draws", 20, "--seed", 1


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, tables = tmp_path_factory.mktemp("private-folder"), ph.sample_tables()
    tables = tables[tables["population"].isin(["Chile", "Panama"]) & (tables["sex"] == "male")]
    ph.close_at(tables[tables["year"] >= 2010], 85).to_csv(folder / "tables.csv", index=False)
    (folder / "groups.toml").write_text('pair = ["Chile", "Panama"]')
    (folder / "rates.csv").write_text(
        "sex,year,value\n"
        + "".join(f"{sex},{2010 + i},{100 - 2 * i + i % 2}\n" for sex in "MF" for i in range(9))
    )
    rows = (f"A,2010,{cause},{age},4,1000" for cause in ("I21", "C50") for age in ("0-49", "50+"))
    (folder / "deaths.csv").write_text(
        "\n".join(["population,year,cause,age,deaths,exposure", *rows])
    )
    return folder


def names(folder, pattern="*"):
    return {path.name for path in folder.glob(pattern)}


def arguments(command, data):
    tables, groups, year = data / "tables.csv", data / "groups.toml", ("--year", 2010)
    return {
        "latam": ["--groups", groups, "--setup", "anchored", *QUICK],
        "fit": [tables, *year, *QUICK],
        "sensitivity": [tables, *year, "--alternative", "min_age=20", *QUICK],
        "groups": [tables, "--groups", groups, *year, *QUICK],
        "series": [tables, *QUICK],
        "indicators": [tables, *year, "--ranks"],
        "mixture": [tables, *year, "--population", "Chile"],
        "yll": [data / "deaths.csv"],
        "gap": [tables, *year, "--population", "Chile", "--population", "Panama"],
        "rates": [data / "deaths.csv"],
        "trend": [data / "rates.csv", "--target"],
    }[command]


@pytest.mark.parametrize(
    ("command", "figures", "words"),
    [
        ("latam", "groupings approaches", "World Population Prospects"),
        ("fit", "alpha curves predictive residuals", "NOT CONVERGED: do not report"),
        ("sensitivity", "sensitivity differences", "it is not known how far α moves"),
        ("groups", "groupings", "NOT CONVERGED: do not report"),
        ("series", "change alpha_over_time", "NOT CONVERGED in 2 of 2 fits (2010, 2020)"),
        ("indicators", "indicators lexis threshold_ranks", "Source of the data: tables.csv."),
        ("mixture", "mixture mixture_parameters e0_parts", "No intervals were computed."),
        ("yll", "yll leading_causes", "over the older ages on a rising hazard"),
        ("trend", "trend trend_2", "Against the target: 2 "),
    ],
)
def test_each_command_writes_its_figures_once_and_a_page(
    cli, data, tmp_path, monkeypatch, command, figures, words
):
    drawn, draw = [], page.draw
    monkeypatch.setattr(page, "draw", lambda figure: drawn.append(figure.name) or draw(figure))
    run = cli(command, *arguments(command, data), "--out", tmp_path)
    assert run.code in (0, output.NOT_CONVERGED), run.err
    assert drawn == figures.split()
    assert names(tmp_path, "*.png") <= set(output.report_files(command))
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    embedded = [base64.b64decode(one) for one in re.findall(r'base64,([^"]+)', text)]
    assert embedded == [(tmp_path / f"{name}.png").read_bytes() for name in drawn]
    assert words in html.unescape(text)
    assert "private-folder" not in text
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, engine="calamine")
    tables = [pd.read_csv(path) for path in tmp_path.glob("*.csv")]
    assert sorted(map(len, list(sheets.values())[1:])) == sorted(map(len, tables)) != []


@pytest.mark.parametrize("command", FIGURES)
@pytest.mark.parametrize("place", [0, -1])
def test_the_page_and_the_figures_are_claimed_before_any_work(cli, data, tmp_path, command, place):
    name = [name for name in output.report_files(command) if name not in output._SPARED][place]
    (tmp_path / name).write_text("mine")
    run = cli(command, *arguments(command, data), "--out", tmp_path)
    assert (run.code, run.out) == (2, "")
    assert name in run.err
    assert names(tmp_path) == {name}


def test_force_removes_our_old_figures_and_nothing_else(cli, data, tmp_path):
    cli("trend", data / "rates.csv", "--out", tmp_path)
    (tmp_path / "kept.png").write_bytes((tmp_path / "trend_2.png").read_bytes())
    (tmp_path / "trend_3.png").write_text("the user's own")
    cli("trend", data / "rates.csv", "--sex", "male", "--out", tmp_path, "--force")
    assert names(tmp_path, "*.png") == {"trend.png", "trend_3.png", "kept.png"}
    cli("yll", data / "deaths.csv", "--by", "year", "--out", tmp_path, "--force")
    assert names(tmp_path, "*.png") == {"yll.png", "trend_3.png", "kept.png"}
    assert (tmp_path / "trend.csv").exists()


def test_an_interrupted_drawing_leaves_the_old_results(cli, data, tmp_path, monkeypatch):
    def interrupt(figure):
        raise KeyboardInterrupt

    (tmp_path / "report.html").write_text("of earlier results")
    monkeypatch.setattr(page, "draw", interrupt)
    assert cli("indicators", data / "tables.csv", "--out", tmp_path, "--force").code != 0
    assert names(tmp_path) == {"report.html"}
    assert (tmp_path / "report.html").read_text() == "of earlier results"


def test_a_figure_that_cannot_be_drawn_is_no_failure(cli, data, tmp_path, monkeypatch):
    monkeypatch.setattr(ph.plots.style, "_MOST_PANELS", 1)
    run = cli("indicators", data / "tables.csv", "--out", tmp_path)
    assert run.code == 0
    assert names(tmp_path, "*.png") == {"indicators.png"}
    for text in (run.err, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "was left out. This figure would have 2 panels" in text


def test_a_folder_in_a_results_place_is_refused_even_with_force(cli, data, tmp_path):
    (tmp_path / "report.html").mkdir()
    run = cli("indicators", data / "tables.csv", "--out", tmp_path, "--force")
    assert (run.code, run.out) == (2, "")
    assert "is a folder" in run.err


def test_a_warning_names_the_file_but_not_its_folder(cli, data, tmp_path):
    file = data / "gaps.csv"
    file.write_text((data / "deaths.csv").read_text().replace(",4,", ",Suppressed,", 1))
    run = cli("yll", file, "--by", "year", "--out", tmp_path)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{file}: 1 of 4" in run.err
    assert "<li>gaps.csv: 1 of 4" in text
