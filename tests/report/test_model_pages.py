import pytest

import premature_hier as ph
from premature_hier.old_findings import Finding
from tests.fakes import STUCK, fake_fit, fake_fits

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")

NAMES = ["Costa Rica", "Ecuador", "Panama"]


def test_a_fit_has_its_numbers_cautions_and_all_that_repeats_it(report, small_fit):
    page, rows = report(small_fit, source="The UN."), small_fit.summary().sort_values("mean")
    assert page.table()["Population"].tolist() == list(rows.index)
    assert page.table()["α"].astype(float).tolist() == pytest.approx(list(rows["mean"]), abs=5e-4)
    assert page.headline.endswith(f"{rows['upper'].iloc[-1]:.3f}) for {rows.index[-1]}.")
    assert "alarm" not in page.said
    for words in [
        *small_fit.diagnostics.cautions,
        "Costa Rica, Ecuador, Panama (males, 2010), from age 5 to the open group, 85+",
        "counted as 10,000 deaths",
        "“wide” priors",
        "4 chains of 1,000 draws",
        "the seed 1.",
        "Source of the data: The UN. ",
        f"CmdStan {small_fit.versions['cmdstan']}",
        "Population Health Metrics",
    ]:
        assert words in page.text
    assert ["senescent mean", "N(80, 15)"] in page.tables[-1]


def test_the_alarm_comes_before_the_headline(report, small_tables):
    page = report(fake_fit(small_tables, problems=[STUCK]))
    assert page.text.index("NOT CONVERGED: do not report") < page.text.index(page.headline)
    assert page.table()["Caution"].str.contains("not converged").all()
    assert STUCK in page.text


def test_a_collapsed_curve_is_an_alarm_too_on_the_page_and_in_the_figure(report, small_tables):
    fit = fake_fit(small_tables, cautions=[Finding("collapsed_curve", [], 2, "It is a spike.")])
    (alarm,) = report(fit).said["alarm"]
    assert alarm.startswith("COLLAPSED CURVE") and "α means nothing" in alarm
    labels = ph.plots.curves(fit).labels
    assert labels.subtitle.split() == alarm.split()
    assert "[C] Collapsed curve." in labels.caption


def test_groups_name_those_that_failed_or_did_not_converge(report, stan, small_tables):
    stan.answer = fake_fits(lambda plan: len(plan.group), stuck=[2], failing=[1])
    groups = {"sound": NAMES, "shaky": NAMES[:2], "lost": NAMES[:1]}
    page = report(ph.compare_groupings(small_tables, groups, belonging=False))
    assert "NOT CONVERGED in 1 of 3 fits (shaky)" in page.said["alarm"][0]
    assert "FAILED in 1 of 3 fits (lost)" in page.said["alarm"][0]
    assert "1 of 3 fits converged" in page.text
    assert "In lost: Stan stopped." in page.text
    assert page.table().query("Group == 'lost'")[["α", "Caution"]].values.tolist() == [
        ["–", "failed"]
    ]


def test_a_series_names_its_failed_years(report, stan):
    stan.answer = fake_fits(lambda plan: plan.group.tables[0].year, failing=[2000])
    chosen = {"populations": NAMES, "sex": "male", "years": [1990, 2000, 2010]}
    page = report(ph.fit_series(ph.sample_tables(), **chosen, seed=9))
    assert "years lost from 1990 to 2010 ranges from" in page.headline
    assert page.said["alarm"][0].startswith("FAILED in 1 of 3 fits (2000)")
    assert page.table(2)["Year"].tolist() == ["1990", "2010"]
    assert "the seed 9." in page.text


def test_suggested_groups(report):
    tables = ph.sample_tables()
    names = tables["population"].unique()[:8]
    suggestion = ph.suggest_groups(tables, populations=names, sex="male", year=2010, seed=3)
    page = report(suggestion)
    shown = page.table(-1).groupby("Group")["Population"].agg(set).to_dict()
    assert shown == {group: set(members) for group, members in suggestion.groups.items()}
    reading = page.headline.split(". ", 1)[1]
    assert reading.startswith("These groups are") and reading in " ".join(repr(suggestion).split())


def test_alpha_is_compared_only_within_a_group(report, stan, small_tables):
    comparison = ph.compare_groupings(small_tables, {"only": NAMES}, belonging=False)
    alone = report(comparison.fits["only"]).headline
    assert report(comparison).headline == f"{alone} That is within “only”."
