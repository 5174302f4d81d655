import dataclasses

import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.findings import Finding
from premature_hier.hierarchical.fit_result import record_of
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.series.series_result import FitSeries

TROUBLE = Finding("r_hat", [], 1.2, "The chains disagree.", "Run longer.")


def changed(fit, **diagnostics):
    record = record_of(fit)
    found = dataclasses.replace(record.diagnostics, **diagnostics)
    return ph.Fit(dataclasses.replace(record, diagnostics=found))


def test_a_fit_has_its_numbers_cautions_and_all_that_repeats_it(report, small_fit):
    page, rows = report(small_fit, source="The UN."), small_fit.summary().sort_values("mean")
    assert page.table()["Population"].tolist() == list(rows.index)
    assert page.table()["α"].astype(float).tolist() == pytest.approx(list(rows["mean"]), abs=5e-4)
    assert page.finding.endswith(f"{rows['upper'].iloc[-1]:.3f}) for {rows.index[-1]}.")
    assert "alarm" not in page.said
    for words in [
        *small_fit.diagnostics.cautions,
        "Costa Rica, Ecuador, Panama (males, 2010), from age 5 to the open group, 85+",
        "counted as 10,000 deaths",
        "“paper” priors",
        "4 chains of 1,000 draws",
        "the seed 1.",
        "Source of the data: The UN. ",
        f"CmdStan {small_fit.versions['cmdstan']}",
        "Population Health Metrics",
    ]:
        assert words in page.text
    assert ["senescent mean", "N(87, 2)"] in page.tables[1]


def test_the_alarm_comes_before_the_finding(report, small_fit):
    page = report(changed(small_fit, problems=[TROUBLE]))
    assert page.text.index("Do not report") < page.text.index(page.finding)
    assert page.table()["Caution"].str.contains("not converged").all()
    assert TROUBLE in page.text


def test_a_collapsed_curve_is_an_alarm_too(report, small_fit):
    collapse = Finding("collapsed_curve", [], 2, "α means nothing here.", "Refit.")
    assert report(changed(small_fit, cautions=[collapse])).said["alarm"] == [collapse]


def test_groups_name_those_that_failed_or_did_not_converge(report, small_fit):
    fits = {"sound": small_fit, "shaky": changed(small_fit, problems=[TROUBLE])}
    groups = dict.fromkeys([*fits, "lost"], small_fit.populations)
    page = report(GroupComparison(groups, fits, {"lost": "Stan stopped."}, 1, None))
    assert "Not converged: shaky." in page.said["alarm"][0]
    assert "no result: lost." in page.said["alarm"][0]
    assert "1 of 3 fits converged" in page.text
    assert "lost: the fit failed. Stan stopped." in page.text
    assert page.table().query("Group == 'lost'")["α"].tolist() == ["–"] * 3


def test_a_series_names_its_failed_years(report, small_fit):
    series = FitSeries(
        {2000: small_fit, 2010: small_fit},
        failures={2005: "Stan stopped."},
        populations=small_fit.populations,
        seed=9,
        benchmark_year=None,
        mode_changes=[(2010, "Panama")],
        others=pd.DataFrame({"year": [], "population": []}),
    )
    page = report(series)
    assert "in 2010 ranges from" in page.finding
    assert page.said["alarm"] == ["Failed, with no result: 2005."]
    assert "another mode of the posterior: Panama (2010)" in page.text
    assert "the seed 9." in page.text


def test_suggested_groups(report):
    tables = ph.sample_tables()
    names = tables["population"].unique()[:8]
    suggestion = ph.suggest_groups(tables, populations=names, sex="male", year=2010, seed=3)
    page = report(suggestion)
    shown = page.table().groupby("Group")["Population"].agg(set).to_dict()
    assert shown == {group: set(members) for group, members in suggestion.groups.items()}
    reading = page.finding.split(". ", 1)[1]
    assert reading.startswith("These groups are") and reading in repr(suggestion)


def test_alpha_is_compared_only_within_a_group(report, small_fit):
    groups = {"only": small_fit.populations}
    page = report(GroupComparison(groups, {"only": small_fit}, {}, 1, None))
    assert page.finding == f"{report(small_fit).finding} That is within “only”."
