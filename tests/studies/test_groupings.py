import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.model.density import Model
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import Multinomial
from premature_hier.studies import groupings
from premature_hier.studies.groupings import score_belonging, verdicts
from premature_hier.studies.latam import paper_groups
from tests.fakes import plan_of

GROUPS = {"early/1": ["costa rica", "Argentina"], "<late>": ["Costa Rica", "Italy"]}
MALES = {"sex": "male", "year": 2010, "open_age": 85, "priors": "anchored", "seed": 1}
AGES = np.arange(5.0, 101, 5)
ANCHORED = ph.Priors.preset("anchored")


@pytest.fixture(scope="module")
def comparison():
    return ph.compare_groupings(ph.sample_tables(), GROUPS, setup="paper", **MALES)


@pytest.fixture
def plans(monkeypatch):
    """Stop where Stan would start, and keep what it was to fit."""
    asked = {}

    def stop(plans, **options):
        asked.update(plans)
        raise InterruptedError

    monkeypatch.setattr(groupings, "fit_many", stop)
    return asked


def test_alpha_by_group_and_population(comparison):
    assert comparison.converged
    alpha = comparison.dataset["alpha"]
    assert alpha.dims == ("group", "population")
    assert np.isnan(alpha.sel(group="early/1", population="Italy"))
    for row in comparison.summary().itertuples():
        draws = comparison.fits[row.group].alpha.sel(population=row.population)
        assert row.mean == pytest.approx(draws.mean())
        assert row.mean == alpha.sel(group=row.group, population=row.population)


def test_alpha_rises_in_longer_lived_company(comparison):
    (shift,) = comparison.shifts().to_dict("records")
    alpha = comparison.dataset["alpha"].sel(population="Costa Rica").to_series()
    assert (shift["low_group"], shift["high_group"]) == ("early/1", "<late>")
    assert shift["alpha_shift"] == pytest.approx(alpha["<late>"] - alpha["early/1"])
    assert (shift["low_rank"], shift["high_rank"], shift["rank_shift"]) == (1, 2, 1)
    early, late = comparison.dataset["senescent_mean"].to_numpy()
    assert early < late == comparison.fits["<late>"].posterior["senescent_mean"].mean()


def test_a_member_that_belongs_poorly_is_a_finding(comparison):
    assert "Argentina" in comparison.group_summary()["poor_members"][0]
    misfits = comparison.findings().query("kind == 'misfit'").set_index("group")
    assert "Argentina" in misfits.loc["early/1", "populations"]
    rows = comparison.summary().merge(comparison.belonging(), on=["group", "population"])
    assert rows["flags"].str.contains("group misfit").equals(rows["verdict"] == "poor")


def test_a_failed_fit_keeps_its_rows(results):
    comparison = results["groupings"]
    (row,) = comparison.summary().query("group == 'lost'").itertuples()
    assert np.isnan(row.mean) and (row.flags, row.converged) == ("failed", False)
    assert comparison.dataset["senescent_mean"].isnull().sum() == 1
    with pytest.raises(ph.InputError, match="belonging=True"):
        comparison.belonging()


def test_a_reference_population_is_not_scored_on_its_own_curve(stan):
    groups = {"g": ["Argentina", "Uruguay"]}
    result = ph.compare_groupings(ph.sample_tables(), groups, reference="Uruguay", **MALES)
    assert list(result.belonging()["excess"].isna()) == [False, True]


def test_a_groups_seed_does_not_depend_on_the_other_groups(comparison, plans):
    with pytest.raises(InterruptedError):
        ph.compare_groupings(ph.sample_tables(), {"<late>": GROUPS["<late>"]}, **MALES)
    assert plans["<late>"].seed == comparison.fits["<late>"].seed


def test_a_suggestion_brings_its_groups_sex_and_year(plans):
    tables, choice = ph.sample_tables(), {"populations": paper_groups()["medium"], "n_groups": 2}
    suggestion = ph.suggest_groups(tables, sex="female", year=1990, seed=1, **choice)
    with pytest.raises(InterruptedError):
        ph.compare_groupings(tables, suggestion)
    assert {name: plan.group.populations for name, plan in plans.items()} == suggestion.groups
    assert {(t.sex, t.year) for p in plans.values() for t in p.group.tables} == {("female", 1990)}

    over_time = ph.suggest_groups(tables, sex="male", year=[1950, 2010], seed=1, **choice)
    with pytest.raises(ph.InputError, match="Choose the one to fit"):
        ph.compare_groupings(tables, over_time)
    plans.clear()
    with pytest.raises(InterruptedError):
        ph.compare_groupings(tables, over_time, year=1950)
    assert {name: p.group.populations for name, p in plans.items()} == over_time.groups_in(1950)


@pytest.mark.parametrize(
    ("groups", "arguments", "message"),
    [
        ({"a": ["Peru"], "b": ["Chlie"]}, MALES, "Group 'b'.*Did you mean Chile"),
        ({"a": ["Peru", "PERÚ"]}, MALES, "names Peru more than once"),
        ({"a": ["Peru"]}, {"year": 2010}, "several sexes"),
        ({"a": ["Peru"]}, {"sex": "male"}, "several years"),
        ({"a": ["Peru"]}, MALES | {"populations": ["Chile"]}, "takes its populations from groups"),
    ],
)
def test_bad_input_is_refused_before_stan_starts(plans, groups, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.compare_groupings(ph.sample_tables(), groups, **arguments)


# Belonging


def table(name, peak, alpha):
    senescent = stats.skewnorm(-2, peak + 6, 11)
    cdf = alpha * stats.norm.cdf(AGES, peak - 27, 15) + (1 - alpha) * senescent.cdf(AGES)
    return DeathsByAge(name, None, None, 10_000, tuple(AGES), 10_000 * np.diff([*cdf, 1]))


def scored(**groups):
    models = {
        name: Model(Group(tuple(tables)), ANCHORED, Multinomial())
        for name, tables in groups.items()
    }
    rows = score_belonging(models, progress=False)
    return rows.set_index(["group", "population"])


def test_a_population_fits_the_group_it_was_drawn_from_and_no_other():
    late = [table("a", 84, 0.1), table("b", 84, 0.2)]
    early = [table("c", 76, 0.15), table("d", 76, 0.3)]
    rows = scored(late=late, early=early)
    assert (rows["verdict"] == np.where(rows["member"], "good", "poor")).all()
    np.testing.assert_allclose(
        rows.query("member")["held_out_alpha"], [0.1, 0.2, 0.15, 0.3], atol=0.015
    )


def test_a_member_has_no_part_in_the_curve_that_it_is_scored_on():
    home, stranger = [table("a", 84, 0.1), table("b", 84, 0.2)], table("x", 80, 0.2)
    rows = scored(inside=[*home, stranger], outside=home, alone=[stranger])
    assert rows.at[("inside", "x"), "excess"] == pytest.approx(rows.at[("outside", "x"), "excess"])
    assert rows.at[("alone", "x"), "verdict"] == "not scored"


def all_of_latin_america(shared):
    countries = sorted(set().union(*paper_groups().values()))
    path = shared / "data/lambda/LAMbDA_LF.csv"
    plan = plan_of(path, populations=countries, sex="male", year="latest", setup="paper")
    return score_belonging({"all": plan.model()}, progress=False)


def test_all_of_latin_america_is_a_poor_group(shared):
    rows = all_of_latin_america(shared)
    poor = set(rows.loc[rows["verdict"] == "poor", "population"])
    assert {"Ecuador", "Panama"} <= poor <= set(paper_groups()["high"])


@pytest.mark.slow
def test_in_a_large_group_climbing_from_its_mode_agrees_with_a_fresh_search(shared, monkeypatch):
    climbed = all_of_latin_america(shared)
    monkeypatch.setattr(groupings, "_SEARCH_AFRESH", 17)
    np.testing.assert_allclose(climbed["excess"], all_of_latin_america(shared)["excess"], atol=1e-3)


def test_verdicts():
    found = verdicts(pd.Series([-0.002, 0.01, 0.015, 0.03, np.nan]))
    assert list(found) == ["good", "good", "marginal", "poor", "not scored"]
