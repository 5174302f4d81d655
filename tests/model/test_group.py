"""Fits of counts: their real deaths, the ways to give them, and tables with few of them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.model import fitting
from tests.fakes import fake_fit, plan_of

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
DISTRICTS, YEARS, SEXES = ["D1", "D2", "D10"], [2021, 2022], ["male", "female"]


def simulated(people, seed, levels):
    """Return Poisson deaths by five-year age group, at the same rates in every stratum."""
    rows = pd.MultiIndex.from_product(
        [*levels.values(), np.arange(0, 91, 5)], names=[*levels, "age"]
    ).to_frame(index=False)
    exposure = people * np.exp(-((rows["age"] / 85) ** 6))
    rate = 3e-4 + 3e-5 * np.exp(0.097 * (rows["age"] + 2.5))
    labels = [f"{age}-{age + 4}" if age < 90 else "90+" for age in rows["age"]]
    deaths = np.random.default_rng(seed).poisson(rate * exposure)
    return rows.assign(age=labels, deaths=deaths, exposure=exposure.round())


@pytest.fixture(scope="module")
def counts():
    return simulated(3000, 1, {"district": DISTRICTS, "year": YEARS, "sex": SEXES})


@pytest.fixture
def no_stan(stan, monkeypatch):
    monkeypatch.setattr(fitting, "run_plan", lambda plan, **_: fake_fit(plan))


def test_real_deaths_count_where_a_table_has_them(counts, small_tables):
    town = counts.query("district == 'D1' and year == 2021 and sex == 'male'")
    town = ph.read_life_tables(town.rename(columns={"district": "population"}))
    sizes = [t.sample_size for t in plan_of(pd.concat([town, small_tables])).group.tables]
    assert sizes == [town["deaths"].sum(), 10_000, 10_000, 10_000]
    assert plan_of(town, sample_size=500).group.tables[0].sample_size == 500


@pytest.mark.parametrize("chosen", [{}, {"sex": "male"}, {"sex": "female", "year": 2021}])
def test_by_makes_members_and_pools_what_was_not_chosen(counts, no_stan, chosen):
    deaths, people = counts.drop(columns="exposure"), counts.drop(columns="deaths")
    fit = ph.fit(deaths, exposures=people, by="district", **chosen)
    kept = counts[(counts[list(chosen)] == pd.Series(chosen, dtype=object)).all(axis=1)]
    assert fit.settings["sample_size"] == kept.groupby("district")["deaths"].sum().to_dict()
    assert fit.populations == DISTRICTS
    assert fit.settings["sex"] == chosen.get("sex", "both")


def test_the_studies_and_their_commands_take_records(counts, no_stan, cli, tmp_path):
    records, people = tmp_path / "records.csv", tmp_path / "people.csv"
    rows = counts.loc[counts.index.repeat(counts["deaths"])]
    rows.drop(columns=["deaths", "exposure"]).to_csv(records, index=False)
    counts.drop(columns="deaths").to_csv(people, index=False)
    given = {"records": True, "exposures": people, "by": "district"}

    yearly = ph.fit_series(records, **given).summary()["sample_size"]
    assert yearly.to_dict() == counts.groupby(["year", "district"])["deaths"].sum().to_dict()
    refits = ph.sensitivity(records, standard="sample_size", **given).fits
    assert list(refits) == ["baseline", "sample_size=10000"]
    options = "--records", "--exposures", people, "--by", "district"
    for command, *more in ["fit"], ["series", "--checkpoint", tmp_path / "kept"], ["sensitivity"]:
        ran = cli(command, records, *options, *more)
        assert ran.code == 0 and "D10" in ran.out, ran.err


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
def test_tables_of_fifty_deaths_are_sampled_once(seed):
    fit = ph.fit(simulated(160, seed, {"population": list("ABCDE")}), seed=seed)
    assert 30 < fit.summary()["sample_size"].mean() < 70
    assert fit.converged and fit.computation["quadrature"] == 0
    assert (fit.settings["thin"], fit.settings["warmup"]) == (1, 250)
    assert fit.posterior["premature_sd"].min() >= 8


def test_six_districts_with_the_same_rates_do_not_differ(shared):
    fit = ph.fit(shared / "data" / "defaults" / "six_equal_districts.csv", seed=1)
    for j, first in enumerate(fit.populations):
        for second in fit.populations[:j]:
            difference = fit.difference(first, second)
            assert difference["lower"] < 0 < difference["upper"]


def test_thirty_districts_meet_the_reference(shared):
    expected = pd.read_csv(shared / "expected" / "districts.csv", index_col="population")
    folder = shared / "data" / "districts"
    given = {"records": True, "exposures": folder / "people.csv", "by": "district"}
    fit = ph.fit(folder / "deaths.csv.gz", seed=1, **given)
    assert fit.converged and fit.populations == list(expected.index)
    np.testing.assert_allclose(fit.summary()[["mean", "sd"]], expected, atol=0.012)


def test_an_age_inside_a_group_is_refused(small_tables):
    with pytest.raises(ph.InputError, match=r"min_age=7 .* Costa Rica. The nearest are 5 and 10"):
        ph.fit(ph.abridge(small_tables), min_age=7)


def test_a_damaged_table_is_refused_unless_the_group_is_named_without_it(small_tables):
    tables = small_tables[["population", "age", "width", "dx"]].reset_index(drop=True)
    row = tables.query("population == 'Ecuador' and age == 40").index
    negative, missing = tables.copy(), tables.copy()
    negative.loc[row, "dx"], missing.loc[row, "dx"] = -1, np.nan
    for damaged in negative, missing, tables.drop(row), pd.concat([tables, tables.loc[row]]):
        with pytest.warns(ph.DataWarning, match="Left out the table .Ecuador"):
            others = ["Costa Rica", "Panama"]
            assert plan_of(damaged, populations=others).group.populations == others
            for populations in None, ["Panama", "Ecuador"]:
                with pytest.raises(ph.InputError, match=r"row \d+ .Ecuador"):
                    ph.fit(damaged, populations=populations)


def test_tables_that_differ_in_a_stratifier_are_not_merged(small_tables):
    both = pd.concat([small_tables.assign(area=area) for area in ("rural", "urban")])
    with pytest.raises(ph.InputError, match="differ in area: rural, urban"):
        ph.fit(both)


def test_counts_are_the_sample_size_times_dx_over_l0(small_tables):
    sizes = {"costa rica": 500, "Ecuador": 2000, "Panamá": 1e5, "elsewhere": 7}
    table = plan_of(small_tables, sample_size=sizes, min_age=10, open_age=80).group.tables[1]
    rows = small_tables.query("population == 'Ecuador'").set_index("age")
    assert (table.ages[0], table.ages[-1]) == (10, 80)
    assert table.deaths[0] == pytest.approx(2000 * rows["dx"][10] / 1e5)
    assert table.deaths[-1] == pytest.approx(2000 * rows["lx"][80] / 1e5)


def test_sample_sizes_come_from_deaths(small_tables):
    counts = small_tables[["population", "age", "width"]].assign(exposure=1000.0)
    counts["deaths"] = 1000 * small_tables["mx"]
    plan = plan_of(counts, sample_size="deaths")
    expected = counts.groupby("population")["deaths"].sum()
    assert [table.sample_size for table in plan.group.tables] == pytest.approx(list(expected))


@pytest.fixture(scope="module")
def regions():
    levels = {"population": ["North", "South", "East", "West"], "year": YEARS, "sex": ["male"]}
    return simulated(3000, 2, levels)


def with_total(regions, name):
    total = regions.groupby(["year", "sex", "age"], sort=False)[["deaths", "exposure"]].sum()
    parts = regions, total.reset_index().assign(population=name)
    return pd.concat(map(ph.read_life_tables, parts), ignore_index=True)


@pytest.mark.parametrize("total", ["All", "Ruritania"])
def test_a_total_joins_no_group_unasked(regions, no_stan, total):
    tables, parts = with_total(regions, total), set(regions["population"])
    with pytest.warns(ph.DataWarning, match=f"{total} is left out of the group"):
        assert set(ph.fit(tables, year=2021).populations) == parts
    assert set(ph.fit_series(tables).fits[2022].populations) == parts
    assert set(ph.sensitivity(tables, year=2021, standard="sample_size").populations) == parts
    plan = plan_of(tables, year=2021, reference=total)
    assert plan.reference.label == total and set(plan.group.populations) == parts


@pytest.mark.parametrize("total", ["All", "Ruritania"])
def test_a_total_that_is_asked_for_has_no_rank(regions, tmp_path, total):
    alpha = {"North": 0.1, "South": 0.2, total: 0.25, "East": 0.3, "West": 0.4}
    plan = plan_of(with_total(regions, total), year=2021, populations=list(alpha))
    ph.rename(fake_fit(plan, alpha=alpha), {total: "Nation"}).save(tmp_path / "fit.nc")
    fit, ranks = ph.load(tmp_path / "fit.nc"), {"North": 1, "South": 2, "East": 3, "West": 4}
    assert fit.summary()["rank"].dropna().to_dict() == ranks
    assert fit.rank_probabilities().idxmax(axis=1).to_dict() == ranks
    assert ph.compare_measures(fit).summary()["alpha_rank"].to_dict() == ranks
    assert ph.plots.ranks(fit).data.set_index("name")["value"].to_dict() == ranks
    assert ph.plots.alpha(fit).data.set_index("name")["block"].eq("Total").idxmax() == "Nation"
    assert set(ph.plots.approaches(fit).data["name"]) == set(ranks)
    assert "Nation" in str(fit) and "Nation" in ph.format_table(fit)


def test_a_total_is_never_one_of_the_rest(regions):
    alpha = {"North": 0.1, "South": 0.2, "Ruritania": 0.6, "East": 0.3, "West": 0.4}
    plan = plan_of(with_total(regions, "Ruritania"), year=2021, populations=list(alpha))
    fit = fake_fit(plan, alpha=alpha)
    means, rest = fit.summary()["mean"], ["South", "East", "West"]
    expected = pytest.approx(means["North"] - means[rest].mean())
    assert fit.difference("North")["mean"] == expected
    assert fit.differences().at["North", "alpha"] == expected
    assert fit.by_age().difference("North")["mean"].sum() == expected
    assert fit.differences().at["Ruritania", "alpha"] == pytest.approx(0.6 - 0.25, abs=0.01)
    with pytest.raises(ph.InputError, match="no population besides"):
        fit.difference(["North", *rest])


def test_no_study_ranks_a_total_among_its_parts(regions, no_stan):
    tables, parts = with_total(regions, "Ruritania"), list(regions["population"].unique())
    group = [*parts, "Ruritania"]
    refits = ph.sensitivity(tables, year=2021, populations=group, standard="sample_size")
    assert sorted(refits.summary()["rank"].dropna()) == [1, 2, 3, 4]
    assert refits.summary()["rank_max"].max() == 4 and len(refits.pairs()) == 6
    gaps = tables.query("not (population == 'West' and year == 2022)")
    series = ph.fit_series(gaps, populations=group)
    stayers = [name for name in parts if name not in ("North", "West")]
    for result, rest in (refits, [*stayers, "West"]), (series, stayers):
        expected = pytest.approx(result.difference("North", rest)["mean"].tolist())
        assert result.difference("North")["mean"].tolist() == expected
        assert result.differences().xs("North", level=1)["alpha"].tolist() == expected
    assert "North against" in ph.plots.differences(series).labels.caption.replace("\n", " ")
    groups = {"all": group, "two": parts[:2]}
    compared = ph.compare_groupings(tables, groups, year=2021, belonging=False)
    assert compared.shifts()[["low_size", "high_size"]].max(axis=None) == 4
    figures = [ph.plots.sensitivity(refits), ph.plots.differences(refits), ph.plots.change(series)]
    for plot in [*figures, ph.plots.groupings(compared)]:
        blocks = plot.data.groupby("block", observed=True)["population"].agg(set).tolist()
        assert {"Ruritania"} in blocks and sum("Ruritania" in names for names in blocks) == 1
    assert all("Ruritania" in str(result) for result in (refits, series, compared))


def test_a_total_can_be_the_peer(regions, no_stan, cli, tmp_path):
    with_total(regions, "All").to_csv(path := tmp_path / "tables.csv", index=False)
    ran = cli("fit", path, "--year", 2021, "--peers", "All")
    assert ran.code == 0 and "Difference from All" in ran.out and "left out" not in ran.err


def test_both_sexes_are_the_default_where_every_member_has_them(counts, no_stan):
    tables = [ph.build_life_tables(counts), ph.build_life_tables(counts, sex="both")]
    tables = pd.concat(tables, ignore_index=True)
    assert ph.fit(tables, year=2021).settings["sex"] == "both"
    assert ph.fit(tables, year=2021, sex="male").settings["sex"] == "male"
    assert {fit.settings["sex"] for fit in ph.fit_series(tables).fits.values()} == {"both"}
    with pytest.raises(ph.InputError, match="several sexes"):
        ph.fit(tables.query("district != 'D1' or sex != 'both'"), year=2021)


def test_numbered_members_say_what_they_are_and_pools_their_period(no_stan):
    counts = simulated(3000, 1, {"quintile": [1, 2, 3], "year": YEARS})
    fit = ph.fit(counts, by="quintile")
    assert fit.populations == ["quintile 1", "quintile 2", "quintile 3"]
    assert fit.difference(1, "3").name == "quintile 1 - quintile 3"
    assert "2021–2022" in ph.format_table(
        ph.fit_series(counts, by="quintile", periods=[YEARS]).summary(), across="period"
    )
    assert set(fit.files()["alpha.csv"]["period"]) == {"2021-2022"}
    assert ph.fit(counts, by="quintile", populations=[3, 1]).populations[0] == "quintile 3"
    sizes = ph.fit(counts, by="quintile", sample_size={1: 100, 2: 200, 3: 300}).settings
    assert sizes["sample_size"]["quintile 2"] == 200
    codes = counts.assign(quintile=counts["quintile"] + 1000).rename(
        columns={"quintile": "district"}
    )
    assert ph.fit(codes, by="district").populations == ["1001", "1002", "1003"]


def test_a_member_whose_table_could_not_be_built_is_refused_with_the_cause(counts, no_stan):
    deaths, people = counts.drop(columns="exposure"), counts.drop(columns="deaths")
    deaths = ph.read_deaths(deaths, exposures=people.query("district != 'D2'"))
    for named in {"populations": ["D1", "D2"]}, {"populations": "D1", "reference": "D2"}:
        with pytest.raises(ph.InputError, match=r"no life table for .*D2.*: no population"):
            ph.fit(deaths, by="district", **named)
    with warnings.catch_warnings(action="error"):
        assert ph.fit(deaths, by="district", populations=["D1", "D10"]).populations == ["D1", "D10"]
    with pytest.warns(ph.DataWarning, match="1 table was left out"):
        assert ph.fit(deaths, by="district").populations == ["D1", "D10"]


@pytest.mark.parametrize("by", ["district", "quintile"])
def test_members_made_with_by_find_their_deaths_by_cause(counts, no_stan, by):
    share = counts["district"].map({"D1": 0.25, "D2": 0.5, "D10": 0.5})
    shares = {"C50": share, "I21": 1 - share}
    rows = pd.concat(counts.assign(cause=c, deaths=counts["deaths"] * x) for c, x in shares.items())
    rows = pd.concat([rows, counts.assign(cause="All causes")])
    lookup = pd.DataFrame({"district": DISTRICTS, "quintile": [1, 2, 2]})
    deaths = ph.read_deaths(rows, lookup=lookup)
    fit = ph.fit(deaths, by=by)
    parts = fit.by_cause(deaths).summary().reset_index().set_index(["cause", "population"])["alpha"]
    assert (parts["C50"] / fit.summary()["mean"])[fit.populations].tolist() == pytest.approx(
        [0.25, 0.5, 0.5][: len(fit.populations)], abs=0.01
    )
