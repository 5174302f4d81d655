"""`format_table`: its numbers, its layout, its marks, and names that stay text."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import premature_hier as ph
from premature_hier.findings import finding
from tests.fakes import STUCK, fake_fit, plan_of

SAVED = Path(__file__).parent.parent / "released" / "format_2"
ODD = [
    "=1+1",
    "[a](http://b) | *c* _d_",
    r"\input{x} 50% & #1 $y$ ~^",
    "<b>e</b> `f` &amp; ![g]",
    "*two\nlines",
]
RATES = pd.DataFrame(
    {
        "population": ["FRATNP", "FRATNP", "USA"],
        "sex": "male",
        "year": [2010, 2000, 2010],
        "rate": [1234.56, -0.004, 20.0],
        "rate_lower": [1200.0, -1.26, np.nan],
        "rate_upper": [1300.0, 1.0, np.nan],
    }
)


def read(result, **options):
    text = ph.format_table(result, format="csv", **options)
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def odd_names():
    return pd.DataFrame({"population": ODD, "mean": 0.5, "lower": -0.25, "upper": 0.75})


def test_a_cell_is_the_estimate_and_its_interval():
    assert read(RATES, digits=1).to_dict("list") == {
        "Population": ["FRATNP", "FRATNP", "USA"],
        "Year": ["2010", "2000", "2010"],
        "Rate": ["1,234.6 (1,200.0 to 1,300.0)", "0.0 (−1.3 to 1.0)", "20.0"],
    }


def test_years_across_in_order_with_names_and_a_dash_for_none():
    table = read(RATES, across="year", names={"FRATNP": "France", "SWE": "Sweden"})
    assert table.to_dict("list") == {
        "Population": ["France", "USA"],
        "Rate, 2000": ["0 (−1 to 1)", "–"],
        "Rate, 2010": ["1,235 (1,200 to 1,300)", "20"],
    }


def test_quantities_take_their_own_headings_and_digits(small_tables):
    fit = fake_fit(small_tables)
    table = read(fit, quantities={"mean": "Share", "r_hat": "R"}, digits={"alpha": 2})
    assert table.iloc[0].tolist() == ["Costa Rica", "0.20 (0.18 to 0.22)", "1.00"]
    assert list(table) == ["Population", "Share", "R"]


@pytest.mark.parametrize("name", ["fit", "groupings", "latam", "sensitivity", "series"])
def test_a_result_and_its_summary_show_the_summarys_numbers(name):
    result = ph.load(SAVED / f"{name}.nc")
    summary = result.summary()
    for given in (result, summary):
        cells = read(given, digits=4)["α"].str.extract(r"(\S+) \((\S+) to (\S+)\)").astype(float)
        expected = summary[["mean", "lower", "upper"]].to_numpy()
        assert cells.to_numpy() == pytest.approx(expected, abs=5e-5, nan_ok=True)


def test_bare_limits_belong_to_the_measure_before_them():
    counts = pd.DataFrame({"age": range(0, 90, 5), "deaths": 100, "exposure": 50_000})
    row = (result := ph.pyll(counts)).iloc[0]
    assert read(result)["PYLL"][0] == f"{row.pyll:,.0f} ({row.lower:,.0f} to {row.upper:,.0f})"
    assert read(ph.yll(counts, by="age"))["Age"].tolist()[-2:] == ["80–84", "85+"]


def test_a_trend_and_leading_causes_name_their_years():
    years = np.arange(2000, 2012)
    trend = ph.joinpoint(years, np.exp(-0.02 * years + 0.01 * np.sin(years)))
    assert read(trend.segments)["Year"].tolist() == ["2000–2011"]
    counts = pd.DataFrame({"age": range(0, 90, 5), "deaths": 100, "exposure": 50_000})
    deaths = pd.concat(counts.assign(cause=c, year=y) for c in "ab" for y in (2000, 2010))
    table = read(ph.leading_causes(deaths, years=[2000, 2010]))
    assert list(table) == ["Cause", "ASYR, 2000", "ASYR, 2010", "Change, %"]


def test_marks_stay_with_their_rows_in_a_result_and_in_rows_of_its_summary(small_tables):
    late = finding("late_deaths", ["Panama"], 0.5, "Late.")
    fit = fake_fit(small_tables, cautions=[late])
    table = read(fit).set_index("Population")
    assert table["α"]["Panama"].endswith(") [L]") and table["α"]["Ecuador"].endswith(")")
    assert table["Notes"].iloc[0].startswith("[L] Late deaths.")
    assert read(fit.summary()[1:])["α"].str.endswith("[late deaths]").tolist() == [False, True]
    stuck = fake_fit(small_tables, problems=[STUCK])
    for format in ("markdown", "latex", "csv"):
        assert ph.format_table(stuck, format=format).count("[!]") == 4
    assert read(RATES.assign(complete=[True, False, True]))["Rate"][1].endswith("[X]")


def test_several_results_stand_side_by_side(small_tables):
    men = fake_fit(small_tables)
    women = fake_fit(small_tables.assign(sex="female"), alpha={"Panama": 0.1})
    by_sex = read([men, women], across="sex", quantities="alpha", digits=1)
    assert list(by_sex) == ["Population", "α, males", "α, females", "Notes"]
    named = read({"M": men, "W": women}, across="result", quantities="alpha", digits=1)
    assert named.iloc[2, :3].tolist() == ["Panama", "0.3 (0.3 to 0.3)", "0.1 (0.1 to 0.1)"]
    with pytest.raises(ph.InputError, match="cannot be told apart"):
        ph.format_table([men, men], across="sex")


def test_different_benchmarks_get_a_panel_each_and_a_shared_one_does_not(small_tables):
    men, women = fake_fit(small_tables), fake_fit(small_tables.assign(sex="female"))
    for both in [men, women], {"Males": men.summary(), "Females": women.summary()}:
        first, males, second, females, note = ph.format_table(both).split("\n\n")
        assert (first, second) == ("**Males**", "**Females**")
        assert males.count("Panama") == females.count("Panama") == 1
        assert note.startswith("The benchmarks differ") and "gap in life expectancy" in note
    assert r"\midrule \textit{Females}" in ph.format_table([men, women], format="latex")
    assert read([men, women])["Sex"].tolist() == ["males"] * 3 + ["females"] * 3
    held = fake_fit(plan_of(small_tables.assign(sex="female"), reference=men))
    assert "differ" not in ph.format_table([men, held]) + ph.format_table({"M": men, "W": held})


def test_different_measures_are_joined_on_population_sex_and_year(small_tables, stan):
    fit = fake_fit(small_tables, problems=[STUCK])
    rows = ph.indicators(ph.sample_tables(), populations=["Panama", "Peru"], sex="male", year=2010)
    table = read([fit, rows], quantities=["alpha", "e0"], digits=1).set_index("Population")
    assert table.index.tolist() == ["Costa Rica", "Ecuador", "Panama", "Peru"]
    e0 = rows.set_index("population")["e0"].map("{:.1f}".format)
    assert table.iloc[2, :2].tolist() == ["0.3 (0.3 to 0.3) [!]", e0["Panama"]]
    assert table.iloc[3, :2].tolist() == ["–", e0["Peru"]]
    assert {"α", "Years lost", "Life expectancy"} <= set(read([rows, fit]))
    assert len(read([fit, rows.assign(year=2000, period="2000")])) == 5
    pooled = small_tables.assign(period="2009-2011")
    for result in fake_fit(pooled), ph.fit_series(pooled):
        assert len(read([result, ph.indicators(pooled)])) == 3
        assert len(read([result, ph.indicators(small_tables)])) == 6


def test_a_summary_is_not_given_to_another_sex(small_tables):
    rows = ph.indicators(ph.sample_tables(), populations="Panama", year=2010)
    with pytest.raises(ph.InputError, match="which sex"):
        ph.format_table([fake_fit(small_tables).summary(), rows])


def test_years_lost_over_refits_are_not_headed_alpha(small_tables, stan):
    refits = ph.sensitivity(small_tables, standard="sample_size")
    for rows in refits.summary(of="years_lost"), refits.estimates(of="years_lost"):
        assert "Years lost" in read(rows) and "α" not in read(rows)


def test_latex_heads_are_plain_words(small_tables):
    text = ph.format_table(fake_fit(small_tables), format="latex")
    assert r"Population & $\alpha$ & Rank & Years lost \\" in text.splitlines()


def test_names_stay_text_in_markdown_and_csv():
    tokens = MarkdownIt().enable("table").parse(ph.format_table(odd_names()))
    cells = [token.children for token in tokens if token.type == "inline"][2::2]
    assert [[(part.type, part.content) for part in cell] for cell in cells] == [
        [("text", name.replace("\n", " "))] for name in ODD
    ]
    assert read(odd_names())["Population"].tolist() == ["'=1+1", *ODD[1:]]


def test_names_stay_text_in_latex():
    text = ph.format_table(odd_names(), format="latex")
    assert r"\textbackslash{}input\{x\} 50\% \& \#1 \$y\$ \textasciitilde{}" in text
    assert text.isascii() and not re.search(r"^[\[*]", text, flags=re.M)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_typesets_the_tables(tmp_path):
    ph.format_table(odd_names(), tmp_path / "a.tex")
    ph.format_table(ph.load(SAVED / "series.nc"), tmp_path / "b.tex", across="year")
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{a}\input{b}"
    (tmp_path / "page.tex").write_text(page + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout


def test_a_file_takes_its_suffixs_format_and_is_not_replaced(tmp_path):
    text = ph.format_table(RATES, tmp_path / "rates.csv")
    assert (tmp_path / "rates.csv").read_text(encoding="utf-8-sig") == text
    assert text.startswith("Population,Year,Rate\n")
    with pytest.raises(ph.InputError, match="exists"):
        ph.format_table(RATES, tmp_path / "rates.csv")


@pytest.mark.parametrize(
    "given, options, message",
    [
        ("rates.csv", {}, "this is a str"),
        (RATES[:0], {}, "no rows"),
        (RATES[["population"]], {}, "no numbers"),
        (RATES, {"quantities": "rat"}, "Did you mean rate"),
        (RATES, {"across": "cause"}, "Unknown label for across"),
        (RATES, {"digits": -1}, "digits= should be"),
        (RATES, {"format": "word"}, "Unknown format"),
        (RATES, {"path": "rates.docx"}, "does not end in"),
        (RATES, {"names": ["France"]}, "names must map"),
    ],
)
def test_bad_input_is_refused(given, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.format_table(given, **options)
