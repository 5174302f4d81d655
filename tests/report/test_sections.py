"""The wording of each result: a snapshot of each template, and what its sentences claim.

After a change of wording, run with UPDATE_SNAPSHOTS=1 and read the difference.
"""

import os
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.findings import KINDS, finding
from premature_hier.report import sections
from premature_hier.report.page import build
from premature_hier.report.printout import as_text, table_text
from premature_hier.report.sections import section
from tests.fakes import STUCK, fake_fit, fake_fits, with_sampling_error
from tests.made_up_deaths import deaths_of, life_table, rates_by_cause

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")

SAVED = Path(__file__).parents[1] / "released" / "format_2"
NAMES = ["Costa Rica", "Ecuador", "Panama"]
YEARS = np.arange(2005, 2021)
STANDARDS = {
    "standard_life": pd.Series({0: 60, 50: 20, 85: 5}),
    "standard_population": pd.Series({0: 1, 50: 1, 85: 0}),
}


def counts():
    labels = [(name, year) for name in ("North", "South") for year in (2010, 2020)]
    frames = (
        deaths_of(rates_by_cause(seed), people=1e5, population=name, year=year, sex="male")
        for seed, (name, year) in enumerate(labels)
    )
    return pd.concat(frames, ignore_index=True).round({"deaths": 0}).assign(exposure=1e5)


def totals():
    keys = ["population", "sex", "year", "age", "width", "exposure"]
    return counts().groupby(keys, as_index=False)["deaths"].sum()


def un():
    return ph.sample_tables().query("population in @NAMES and sex == 'male' and year == 2010")


def gap():
    north, south = (rates_by_cause(seed) for seed in (1, 2))
    tables = life_table(north, population="North"), life_table(south, population="South")
    deaths = pd.concat([deaths_of(north, population="North"), deaths_of(south, population="South")])
    return ph.decompose_gap(*tables, deaths=deaths)


def series_of_counts():
    series = ph.load(SAVED / "series.nc")
    for year, fit in series.fits.items():
        series.fits[year] = with_sampling_error(
            fake_fit(fit.plan, alpha={"Panama": year / 1e3 - 1.7})
        )
    return series


def excess():
    deaths = pd.concat(totals().query("year == 2020").assign(year=year) for year in YEARS[-5:])
    deaths["deaths"] *= deaths["year"].map({2016: 1.02, 2017: 1, 2018: 1.01, 2019: 0.97, 2020: 1.2})
    deaths["deaths"] += 20 * (deaths["year"] == 2020)
    return ph.excess(deaths, years=2020, baseline="2016-2019", whole=True)


RESULTS = {
    **{
        name: lambda name=name: ph.load(SAVED / f"{name}.nc")
        for name in ["fit", "series", "sensitivity", "groupings", "latam"]
    },
    "series_of_counts": series_of_counts,
    "joint_groups": lambda: ph.load(SAVED / "joint_groups.nc"),
    "number_of_groups": lambda: ph.load(SAVED / "number_of_groups.nc"),
    "mixture": lambda: ph.load(SAVED / "latam.nc").mixture,
    "decomposition": lambda: ph.load(SAVED / "series.nc").by_age([5, 40, 65]),
    "other_measures": lambda: ph.compare_measures(fake_fit(un())),
    "suggested_groups": lambda: ph.suggest_groups(un(), n_groups=2, min_size=1, seed=1),
    "between_ages": lambda: ph.pyll(un()),
    "lexis": lambda: ph.lexis(un()),
    "threshold_ranks": lambda: ph.threshold_ranks(un(), thresholds=[50, 70, 85]),
    "indicators": lambda: ph.indicators(totals(), year=2020, against="South"),
    "rates": lambda: ph.rates(counts(), year=2020),
    "comparison": lambda: ph.compare_rates(counts(), "South", year=2020),
    "yll": lambda: ph.yll(counts(), year=2020),
    "leading_causes": lambda: ph.leading_causes(counts(), populations="North"),
    "gap": gap,
    "inequality": lambda: ph.inequality(
        pd.DataFrame({"third": [1, 2, 3], "person_years": 5e4, "e0": [76, 79, 80.5], "se": 0.4}),
        over="third",
    ),
    "excess": excess,
    "trend": lambda: ph.target_progress(
        ph.joinpoint(YEARS, 100 * 0.99 ** (YEARS - 2015.0) + np.sin(YEARS))
    ),
}


def flat(text):
    return " ".join(unescape(text).split())


@pytest.mark.parametrize("name", RESULTS)
def test_each_template_says_what_its_snapshot_does_and_its_figures_can_be_built(name):
    part = section(RESULTS[name]())
    figures = [f"{figure.name}.png: {figure.description}" for figure in part.figures]
    further = [*part.limits, *part.methods, *map(table_text, part.details), *figures]
    text = "\n\n".join([as_text(part), *further]) + "\n"
    snapshot = Path(__file__).with_name("snapshots") / f"{name}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        snapshot.write_text(text, encoding="utf-8")
    # By words, since the last column's width differs between versions of rich.
    assert text.split() == snapshot.read_text(encoding="utf-8").split()
    assert all(build(figure).layers for figure in part.figures)


def test_every_template_has_a_snapshot():
    assert {Path(name).name for name in sections._markers().values()} <= set(RESULTS)


@pytest.mark.parametrize(
    "make",
    [
        lambda tables, answer: answer(tables),
        lambda tables, answer: answer(tables).by_age(),
        lambda tables, _: ph.fit_series(pd.concat([tables, tables.assign(year=2000, period="")])),
        lambda tables, _: ph.compare_groupings(tables, {"a": NAMES}, belonging=False),
        lambda tables, _: ph.sensitivity(tables, alternatives=[{"priors": "anchored"}]),
    ],
)
def test_a_caution_reaches_the_terminal_the_notebook_and_the_report(
    make, small_tables, stan, report
):
    found = finding("alpha_at_bound", ["Panama"], 1, "It binds {populations}.")
    stan.answer = lambda plan: fake_fit(plan, cautions=[found])
    result = make(small_tables, stan.answer)
    for text in map(flat, [repr(result), result._repr_html_(), report(result).text]):
        assert "At its bound." in text and "It binds Panama." in text
        assert KINDS.at["alpha_at_bound", "next_step"] in text


def test_a_fit_has_its_numbers_and_all_that_repeats_it(report, small_fit):
    page, rows = report(small_fit, source="The UN."), small_fit.summary().sort_values("mean")
    assert page.table()["Population"].tolist() == list(rows.index)
    assert page.table()["α"].astype(float).tolist() == pytest.approx(list(rows["mean"]), abs=5e-4)
    assert page.headline.endswith(f"{rows['upper'].iloc[-1]:.3f}) for {rows.index[-1]}.")
    assert "alarm" not in page.said
    for words in [
        "Costa Rica, Ecuador, Panama (males, 2010), from age 5 to the open group, 85+",
        "4 chains of 1,000 draws",
        "the seed 1.",
        "Source of the data: The UN. ",
        f"CmdStan {small_fit.versions['cmdstan']}",
    ]:
        assert words in page.text
    assert ["senescent mean", "N(80, 15)"] in page.tables[-1]


def test_peers_lead_the_page(report, small_tables):
    page = report(fake_fit(small_tables), against="Costa Rica")
    assert page.table()["α"].tolist() == ["+0.050", "+0.100"]
    assert page.headline.startswith("The difference in α from Costa Rica ranges from +0.050")


def test_an_alarm_comes_before_the_headline(report, small_tables):
    page = report(fake_fit(small_tables, problems=[STUCK]))
    assert page.text.index("NOT CONVERGED: do not report") < page.text.index(page.headline)
    assert page.table()["Caution"].str.contains("not converged").all()
    collapsed = fake_fit(small_tables, cautions=[finding("collapsed_curve", [], 2, "A spike.")])
    assert "α means nothing" in section(collapsed).alarm


def test_a_study_names_the_fits_that_failed_or_did_not_converge(report, stan, small_tables):
    stan.answer = fake_fits(lambda plan: len(plan.group), stuck=[2], failing=[1])
    groups = {"sound": NAMES, "shaky": NAMES[:2], "lost": NAMES[:1]}
    page = report(ph.compare_groupings(small_tables, groups, belonging=False))
    assert "NOT CONVERGED in shaky" in page.said["alarm"][0]
    assert "FAILED in lost" in page.said["alarm"][0]
    assert "1 of 3 fits converged" in page.text and "lost: Stan stopped." in page.text
    assert page.table().set_index("Group").loc["lost", ["α", "Caution"]].tolist() == ["–", "failed"]

    stan.answer = fake_fits(lambda plan: plan.group.tables[0].year, failing=[2000])
    chosen = {"populations": NAMES, "sex": "male", "years": [1990, 2000, 2010]}
    page = report(ph.fit_series(ph.sample_tables(), **chosen, beside="absolute"))
    assert "years lost from 1990 to 2010 ranges from" in page.headline
    assert page.said["alarm"][0].startswith("FAILED in 2000")


@pytest.mark.parametrize(
    ("function", "column", "heading"),
    [
        ("death_rate", "death_rate", "Death rate"),
        ("probability_of_dying", "probability_of_dying", "Probability of dying"),
        ("share_of_deaths", "share_of_deaths", "Share of deaths"),
        ("standardised_rate", "standardised_rate", "Standardised rate"),
        ("pyll", "pyll", "PYLL"),
        ("kannisto", "years_lost", "Years lost"),
        ("lexis", "premature_share", "Premature share"),
        ("indicators", "q30_70", "Probability of dying, 30 to 70"),
    ],
)
def test_each_measure_shows_its_values_and_names_the_extremes(report, function, column, heading):
    frame = getattr(ph, function)(un())
    page = report(frame)
    shown = page.table()[heading].str.replace(",", "").str.replace("%", "e-2").astype(float)
    assert shown.tolist() == pytest.approx(frame[column].tolist(), rel=0.005)
    low, *_, high = frame.sort_values(column)["population"]
    assert f"for {low}, to" in page.headline and page.headline.endswith(f"for {high}.")
    assert page.said["subject"] == ["3 populations, males, 2010"]


@pytest.fixture(scope="module")
def deaths():
    rows = [
        ("A", year, cause, age, count, 1000)
        for year in (2000, 2010)
        for cause, count in {"heart": 8 if year == 2000 else 2, "cancer": 4}.items()
        for age in ("0-49", "50-84", "85+")
    ]
    return pd.DataFrame(rows, columns=["population", "year", "cause", "age", "deaths", "exposure"])


def test_a_headline_follows_one_series_and_compares_several_in_their_last_year(deaths):
    # 12 and then 6 deaths per 1,000 in each group, which lose 40 years on average.
    headline = section(ph.yll(deaths, by="year", **STANDARDS).iloc[::-1]).headline
    assert "went from 48,000.0 (95% interval" in headline
    assert ") in 2000 to 24,000.0 (95% interval" in headline
    losses = ph.yll(deaths, **STANDARDS)
    assert "in 2010 is highest for cancer, at 16,000" in section(losses).headline
    headline = section(losses.drop(columns="population").rename(columns={"cause": "town"})).headline
    assert "in 2010 ranges from 8,000" in headline and "for heart, to 16,000" in headline


def test_numbers_without_rates_are_not_offered_as_comparable(report, deaths):
    page = report(ph.yll(deaths.drop(columns="exposure"), by="age", **STANDARDS))
    assert page.table()["YLL"].tolist() == ["1,080", "360", "90"]
    assert "ASYR" not in page.table() and "do not compare populations" in page.text


def test_incomplete_rows_are_marked_and_explained(report, deaths):
    with pytest.warns(ph.DataWarning):
        losses = ph.yll(deaths.assign(deaths=deaths["deaths"].mask(deaths.index == 0)), by="year")
    page = report(losses)
    assert page.table()["Caution"].tolist() == ["incomplete", ""]
    assert page.headline.startswith("Apart from what is withheld")
    assert "1 suppressed or unknown count (1 row)" in page.text


def test_joined_frames_keep_their_ages_apart(report, small_tables):
    page = report(pd.concat(ph.death_rate(small_tables, to_age=age) for age in (65, 70)))
    assert page.table()["To age"].astype(float).tolist() == [65] * 3 + [70] * 3
    assert "from age 30 to 65 or from age 30 to 70" in page.headline


def test_changes_of_rank_are_listed_and_none_is_a_result(report):
    ranks = ph.threshold_ranks(
        ph.sample_tables(), populations=["Colombia", "Ecuador", "Brazil"], sex="male", year=2010
    )
    changes = ph.rank_changes(ranks)
    assert len(report(changes).table()) == len(changes) > 0
    assert "0 changes" in section(changes.head(0)).headline


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize(
    "analysis",
    [
        *(ph.indicators, ph.lexis, ph.kannisto, ph.death_rate, ph.threshold_ranks),
        lambda tables: ph.fit_mixture(tables, populations="Panama"),
        lambda tables: ph.suggest_groups(tables, n_groups=2, min_size=1, seed=1),
        lambda tables: ph.fit(tables, chains=1, draws=20, seed=1),
    ],
)
def test_a_life_tables_omissions_are_passed_on(analysis, small_tables):
    notes = small_tables["population"].map({"Panama": "provisional"}).fillna("")
    text = as_text(analysis(small_tables.assign(omissions=notes)))
    assert "Incomplete" not in text and "provisional" in text


def test_a_headline_dates_its_rows_and_names_one_beside_a_withheld_one():
    rates = ph.death_rate(ph.sample_tables(), populations=NAMES[:2], sex="male", year=[2000, 2010])
    assert section(rates).subject == "2 populations, males, 2000–2010"
    apart = rates[(rates["population"] == NAMES[0]) == (rates["year"] == 2000)]
    headline = section(apart).headline
    assert f"for {NAMES[0]} in 2000" in headline and f"for {NAMES[1]} in 2010" in headline
    assert section(apart.assign(death_rate=0.001)).headline.endswith("is 0.00100 in 2 rows.")
    alone = apart.assign(death_rate=[0.001, np.nan], complete=[True, False])
    assert re.search(f"for {apart['population'].iloc[0]}, .* in 20", section(alone).headline)


def test_every_mark_in_a_table_is_explained():
    text = str(ph.load(SAVED / "latam.nc"))
    assert "! 0.335" in text and "\n! Not converged. " in text


def test_a_caution_about_a_whole_fit_has_no_mark_but_says_which_fit(stan, small_tables, report):
    wide = finding("wide_benchmark", (), 14, "It is 14 years wide.")
    stan.answer = lambda plan: fake_fit(plan, cautions=[wide] if len(plan.group) == 2 else [])
    result = ph.compare_groupings(small_tables, {"all": NAMES, "two": NAMES[:2]}, belonging=False)
    assert result.summary()["flags"].tolist() == [""] * 3 + ["wide benchmark"] * 2
    assert "- Wide benchmark. two: It is 14 years wide." in str(result)
    page = report(result)
    assert "Caution" not in page.table()
    for text in page.text, ph.format_table(result), ph.plots.groupings(result).labels.caption:
        assert "Wide benchmark in two. The senescent curve is so wide" in flat(text)
    apart = [result.fits["all"].only(NAMES[2:]), result.fits["two"]]
    assert "Wide benchmark in result 2." in ph.format_table(apart)
    assert "Wide benchmark in two." in ph.format_table(result.fits)
