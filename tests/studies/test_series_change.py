"""Differences from peers year by year, the change between two years, and other names."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.old_findings import Finding
from tests.fakes import SD, fake_fit, fake_fits

USA, PEERS = "United States", ["France", "Sweden"]
ALPHA = {
    1990: {USA: 0.3, "France": 0.2, "Sweden": 0.1},
    2000: {},
    2010: {USA: 0.35, "France": 0.16, "Sweden": 0.1},
}


@pytest.fixture
def tables():
    rows = ph.sample_tables()
    rows = rows[rows["population"].isin([USA, *PEERS]) & rows["year"].isin(ALPHA)]
    return rows[(rows["population"] != "Sweden") | (rows["year"] != 2000)]


@pytest.fixture
def series_of(stan, tables):
    def answer(plan):
        year = plan.group.tables[0].year
        late = [Finding("late_deaths", ["France"], 0.2, "France is late.")] * (year == 2010)
        return fake_fit(plan, alpha=ALPHA[year], cautions=late)

    stan.answer = answer
    return lambda sex="male", **more: ph.fit_series(tables, sex=sex, setup="robust", seed=1, **more)


def test_a_year_that_lacks_a_peer_is_left_out_and_named(series_of):
    series = series_of()
    with pytest.warns(ph.DataWarning, match="leaves out 2000, for lack of Sweden"):
        rows = series.difference(USA, PEERS)
    assert rows["mean"].to_dict() == pytest.approx({1990: 0.15, 2010: 0.22})
    assert "late deaths" in rows["flags"][2010]
    with pytest.warns(ph.DataWarning):
        both = series.differences(PEERS)
    assert both["alpha_upper"].tolist() == rows["upper"].tolist()


def test_the_rest_are_the_same_members_in_every_year(series_of):
    series = series_of()
    alpha = series.summary()["mean"].unstack()
    expected = (alpha[USA] - alpha["France"]).tolist()  # Sweden is missing in 2000
    rows, every = series.difference(USA), series.differences()
    assert rows["mean"].tolist() == pytest.approx(expected)
    assert "late deaths" not in rows["flags"][2010]
    assert every["alpha"].xs(USA, level=1).tolist() == pytest.approx(expected)
    assert every.loc[(2010, "Sweden"), "alpha"] == pytest.approx(0.1 - (0.35 + 0.16) / 2)
    parts = series.by_age().difference(USA)["mean"].groupby("year").sum()
    assert parts.tolist() == pytest.approx(expected)


@pytest.fixture
def entering(stan):
    """Russia and Ukraine never change. Japan's entry would raise their α by 0.3."""

    def answer(plan):
        rise = 0.3 * ("Japan" in plan.group.populations)
        return fake_fit(
            plan, alpha={"Russia": 0.4 + rise, "RUS": 0.4 + rise, "Ukraine": 0.3 + rise}
        )

    stan.answer = answer
    table = ph.sample_tables().query("population == 'Chile' and sex == 'male' and year == 2010")
    everyone = ["Russia", "Ukraine", "Japan"]
    members = {1990: everyone[:2], 2000: everyone, 2010: everyone}
    return pd.concat(table.assign(population=n, year=y) for y in members for n in members[y])


def test_those_who_enter_invent_no_change(entering, stan, tmp_path):
    ph.fit_series(entering, seed=1).save(tmp_path / "series.nc")
    series, fits = ph.rename(ph.load(tmp_path / "series.nc"), {"Russia": "RUS"}), len(stan.plans)
    assert series.summary()["mean"][2010, "RUS"] == pytest.approx(0.7)
    rows = series.change(1990, 2010)
    np.testing.assert_allclose(rows[["alpha", "years_lost", "residual"]], 0, atol=0.01)
    assert set(rows["flags"]) == {""} and "fitted without the others" in repr(series)
    assert ph.plots.change(series).data["value"].abs().max() < 0.01
    assert len(stan.plans) == fits == 4  # the default change was kept with the series
    assert series.change(2000, 1990)["alpha"].tolist() == pytest.approx([0, 0])
    assert series.change(2000, 2010)["alpha"].tolist() == pytest.approx([0, 0, 0])
    assert len(stan.plans) == 5
    runs = ph.plots.alpha_over_time(series).data.query("population == 'RUS'")["run"].tolist()
    assert runs[0] != runs[1] == runs[2]


def test_a_change_between_different_benchmarks_is_withheld(entering, stan):
    parts = ph.fit_series(entering, seed=1).by_age()
    assert parts.change(1990, 2010)["years_lost"].isna().all()
    assert set(parts.change(1990, 2010)["flags"]) == {"benchmarks differ"}
    assert "change from 2000 to 2010" in repr(parts)
    stan.answer = fake_fits(
        lambda plan: (plan.group.tables[0].year, len(plan.group)), failing=[(2010, 2)]
    )
    with pytest.warns(ph.ConvergenceWarning, match="withheld"):
        series = ph.fit_series(entering, seed=1)
    assert "from 1990 to 2010 is withheld" in repr(series)
    with pytest.warns(ph.ConvergenceWarning, match="withheld"):
        row = series.change(1990, 2010).loc["Russia"]
    assert np.isnan(row["years_lost"]) and (row["observed"], row["flags"]) == (
        0,
        "benchmarks differ",
    )


def test_a_change_of_reference_is_no_change(stan, tables):
    rows = ph.fit_series(tables, sex="male", reference="highest_e0").change(1990, 2000)
    assert rows["alpha"].isna().all() and rows["observed"].notna().all()


def test_a_refit_that_did_not_converge_marks_the_change(cli, entering, stan, tmp_path):
    stan.answer = fake_fits(
        lambda plan: (plan.group.tables[0].year, len(plan.group)), stuck=[(2010, 2)]
    )
    entering.to_csv(tmp_path / "tables.csv", index=False)
    ran = cli("series", tmp_path / "tables.csv", "--checkpoint", tmp_path / "fits")
    assert ran.code == 3 and "NOT CONVERGED: do not report the change" in ran.out


def test_the_default_change_does_not_give_up_the_group_for_one_more_year(stan, tables):
    last = tables.query("population == 'France' and year == 2010").assign(year=2011)
    assert "Change from 1990 to 2010" in repr(ph.fit_series(pd.concat([tables, last]), sex="male"))


def test_a_references_move_has_the_error_of_its_own_fits(stan, tables, tmp_path):
    def answer(plan):
        mean = 80 + plan.group.tables[0].year % 7  # 82 in 1990, and 81 in 2010
        ages = tuple(stats.norm(mean, 0.5).ppf(np.linspace(0.005, 0.995, 100)))
        curve = replace(plan.reference, tables=(), curve=(mean, 8.5, -0.6), mean_ages=ages)
        return fake_fit(replace(plan, reference=curve))

    stan.answer = answer
    ph.fit_series(tables, sex="male", reference="France").save(tmp_path / "series.nc")
    series = ph.load(tmp_path / "series.nc")
    move = series.change(1990, 2010).filter(like="senescent_mean").iloc[0]
    assert move.tolist() == pytest.approx(
        [-1, *stats.norm(-1, 0.5 * 2**0.5).interval(0.95)], abs=0.02
    )
    assert "The benchmark moved by -1.00 years (95% interval -2.3" in " ".join(repr(series).split())


def test_a_peers_mark_stays_on_its_own_row(series_of):
    flags = series_of().change(1990, 2010, against=PEERS)["flags"]
    assert flags.to_dict() == {"France": "late deaths", "Sweden": "", USA: ""}


def test_the_change_in_life_expectancy_is_split_in_three(series_of, tables):
    series = series_of()
    rows = series.change(1990, 2010)
    e5 = tables.query("sex == 'male' and age == 5").pivot_table("ex", "population", "year")
    np.testing.assert_allclose(rows["observed"], (e5[2010] - e5[1990])[rows.index])
    parts = rows["senescent_mean"] - rows["years_lost"] + rows["residual"]
    np.testing.assert_allclose(parts, rows["observed"])
    assert rows["alpha"][USA] == pytest.approx(0.05)
    assert rows["alpha_upper"][USA] == pytest.approx(0.05 + 1.96 * SD * np.sqrt(2), abs=0.002)
    assert list(rows)[:3] == ["alpha", "alpha_lower", "alpha_upper"]

    relative, means = (
        series.change(1990, 2010, against=PEERS),
        rows.drop(columns=["flags", "converged"]),
    )
    for name in "alpha", "years_lost", "observed", "residual":
        np.testing.assert_allclose(
            relative[name], means[name] - means[name][PEERS].mean(), atol=1e-9
        )
    assert (relative.filter(like="senescent_mean") == 0).all(axis=None)
    assert list(series.change(1990, 2000).index) == [n for n in rows.index if n != "Sweden"]


@pytest.mark.parametrize(
    ("years", "against", "message"),
    [
        ((1990, 2005), None, "no fit for 2005. It has 1990, 2000, 2010"),
        ((1990, 1990), None, "two years"),
        ((1990, 2000), PEERS, "no Sweden in 2000"),
    ],
)
def test_a_change_that_cannot_be_had(series_of, years, against, message):
    with pytest.raises(ph.InputError, match=message):
        series_of().change(*years, against=against)


def test_a_saved_series_keeps_its_change_and_an_old_one_says_what_it_lacks(series_of, tmp_path):
    (series := series_of()).save(tmp_path / "s.nc")
    pd.testing.assert_frame_equal(
        ph.load(tmp_path / "s.nc").change(1990, 2010), series.change(1990, 2010)
    )
    old = ph.load(Path(__file__).parents[1] / "released" / "format_1" / "series.nc")
    with pytest.warns(ph.DataWarning, match="without its tables' life expectancies"):
        rows = old.change(min(old.fits), max(old.fits))
    assert rows["observed"].isna().all() and rows["years_lost"].notna().all()
    assert "add up" not in repr(old) + ph.plots.change(old).labels.caption


def test_it_leads_with_the_change(series_of):
    assert "The change in years lost from 1990 to 2010 ranges" in repr(series_of()).split("\n\n")[1]


def test_peers_set_each_years_benchmark(series_of, stan):
    series_of(years=[1990, 2010], reference=PEERS)
    firsts = [plan.of_reference().group.tables for plan in stan.plans]
    assert sorted((t.year, t.population) for own in firsts for t in own) == [
        (y, n) for y in (1990, 2010) for n in PEERS
    ]


def test_peers_as_the_benchmark_of_one_year_or_of_years_that_they_have(series_of, stan):
    series_of(benchmark_year=1990, reference=iter(PEERS))
    assert stan.plans[0].of_reference().group.populations == PEERS
    with pytest.raises(ph.InputError, match="Sweden, has no table for 2000"):
        series_of(reference=PEERS)


def test_periods_are_named_whole(stan, tables):
    period = (tables["year"] - 2).astype(str) + "-" + (tables["year"] + 2).astype(str)
    text = repr(ph.fit_series(tables.assign(period=period), sex="male"))
    assert "Change from 1988–1992 to 2008–2012" in text and "\n1998–2002 " in text


def test_results_in_a_list_are_told_apart_or_refused(series_of):
    both = [series_of(sex) for sex in ("male", "female")]
    assert "females" in ph.format_table([one.by_age([45]) for one in both]).lower()
    with pytest.raises(ph.InputError, match="Name the results in a dict"):
        ph.format_table([one.change(1990, 2010) for one in both])


def test_a_contrasts_sides_are_renamed_too(series_of):
    fit, names = series_of().fits[1990], {"Sweden": "Sverige"}
    assert ph.rename(fit.differences(PEERS), names)["against"].tolist() == [
        "the mean of France and Sverige"
    ]
    assert ph.rename(fit.difference(USA, "Sweden"), names).name == f"{USA} - Sverige"
    assert "Sverige" in ph.format_table(fit.difference(USA, "Sweden"), names=names)


def test_peers_and_names_never_cost_the_fits(cli, stan, tables, tmp_path):
    tables.query("sex == 'male'").to_csv(file := tmp_path / "tables.csv", index=False)
    assert cli("series", file, "--peers", "Sweden", "--change", "1990-2000").code == 2
    assert cli("sensitivity", file, "--year", 2000, "--peers", "Sweden").code == 2
    assert not stan.plans
    asked = "--population", USA, "--peers", "France", "--name", "Sweden=Sverige", "--by-age"
    ran = cli("series", file, *asked, "--out", tmp_path / "out")
    assert ran.code == 0 and "From 1990 to 2010, relative to France" in ran.out
    change = pd.read_csv(tmp_path / "out" / "change.csv").iloc[0]
    assert change[["start", "end", "against"]].tolist() == [1990, 2010, "France"]


def test_men_and_women_are_drawn_side_by_side_in_one_unit(series_of):
    both = [series_of(sex, beside="absolute") for sex in ("male", "female")]
    plot = ph.plots.alpha_over_time(both)
    assert list(plot.data["label"].cat.categories[:2]) == [
        "Males, Hierarchical α",
        "Females, Hierarchical α",
    ]
    assert "France [+L]" in set(plot.data["key"]) and plot.data["value"].max() > 100
    for figure in plot, ph.plots.change(both), ph.plots.differences([s.fits[1990] for s in both]):
        assert "The benchmarks differ" in " ".join(figure.labels.caption.split())
    bars = ph.plots.change(both, 1990, 2010).data.groupby(["side", "population"], observed=True)
    np.testing.assert_allclose(bars["value"].sum(), bars["observed"].first())
    with pytest.raises(ph.InputError, match="Name them in a dict"):
        ph.plots.differences([both[0], both[0]])


def test_other_names_reach_every_part_and_leave_the_original(series_of):
    series = series_of()
    before, renamed = repr(series), ph.rename(series, {"france": "Gaul", USA: "France"})
    assert repr(series) == before
    assert (
        renamed.change(1990, 2010)["observed"]["France"]
        == series.change(1990, 2010)["observed"][USA]
    )
    assert "Gaul is late." in renamed.findings()["message"].tolist()
    assert "late deaths" in renamed.summary()["flags"][2010, "Gaul"]
    assert USA not in repr(renamed) + renamed._repr_html_()
    with pytest.raises(ph.InputError, match="would both be called Sweden"):
        ph.rename(series, {"France": "Sweden"})
    with pytest.raises(ph.InputError, match="None of FRATNP"):
        ph.rename(series, {"FRATNP": "France"})


def test_every_kind_of_result_can_be_renamed(stan, small_tables):
    names, groups = (
        {"Panama": "Isthmus"},
        {"g": ["Panama", "Ecuador"], "h": ["Panama", "Costa Rica"]},
    )
    results = [
        fit := fake_fit(small_tables),
        fit.by_age(),
        ph.sensitivity(small_tables, standard="leave_out"),
        ph.compare_groupings(small_tables, groups, belonging=False),
        ph.fit_mixture(small_tables, populations="Panama"),
        ph.threshold_ranks(small_tables)[["population", "overtakes"]],
    ]
    for text in map(str, ph.rename(results, names)):
        assert "Isthmus" in text and "Panama" not in text


def test_the_command_takes_peers_and_the_files_own_titles(cli, stan, shared, tmp_path):
    files = [
        shared / "data" / "hmd" / f"{code}.mltper_1x1.txt" for code in ("USA", "FRATNP", "SWE")
    ]
    asked = ["--population", "USA", "--peers", "fratnp", "--peers", "SWE", "--reference", "peers"]
    asked += ["--years", "1990,2000,2010", "--setup", "robust", "--out", tmp_path]
    ran = cli(
        "series", *files, *asked, "--change", "1990-2000", "--titles", "--name", "usa=America"
    )
    assert ran.code == 0, ran.err
    assert "from 1990 to 2000, relative to the mean of France and Sweden" in " ".join(
        ran.out.split()
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "America" in page and "left out" not in page
    assert set(pd.read_csv(tmp_path / "differences.csv")["population"]) == {"USA"}
    assert len(pd.read_csv(tmp_path / "change.csv")) == 3
    fits = len(stan.plans)
    for wrong in ["--change", "1990-2005"], ["--name", "Chile=X"], ["--peers", "USA"]:
        assert cli("series", *files, *asked, *wrong, "--force").code == 2
    assert len(stan.plans) == fits


@pytest.mark.parametrize("command", ["fit", "series", "sensitivity"])
def test_a_peer_may_be_named_as_a_population_too(cli, stan, tables, tmp_path, command):
    tables.query("sex == 'male' and year == 2010").to_csv(file := tmp_path / "t.csv", index=False)
    group = "--population", "france", "--population", USA
    peers = "--peers", "France", "--peers", "Sweden", "--peers", "sweden"
    ran = cli(command, file, *group, *peers, "--setup", "robust", "--seed", 1)
    assert ran.code == 0 and "Difference from the mean of France and Sweden" in ran.out
    assert "3 populations" in ran.out


def test_a_reference_is_renamed_though_names_hold_commas(stan, tables):
    tables = ph.rename(tables, {"France": "Korea, Republic of", USA: "Korea"})
    peers = ["Korea, Republic of", "Sweden"]
    series = ph.fit_series(tables, sex="male", years=[2010], reference=peers)
    renamed = ph.rename(series, {"korea, republic of": "South Korea"})
    assert renamed.settings["reference"] == "South Korea, Sweden"
    renamed = ph.rename(series, {"Korea": "Joseon", "Sweden": "Sverige"})
    assert renamed.settings["reference"] == "Korea, Republic of, Sverige"
