import numpy as np
import pandas as pd
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.studies.groupings import comparison as groupings
from premature_hier.studies.latam.published import paper_groups

GROUPS = {"early/1": ["costa rica", "Argentina"], "<late>": ["Costa Rica", "Italy"]}
MALES = {"sex": "male", "year": 2010, "open_age": 85, "priors": "anchored", "seed": 1}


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


def test_a_poor_fit_is_printed_with_those_responsible(comparison):
    assert "Argentina" in comparison.group_summary()["poor_members"][0]
    assert "G Group misfit." in repr(comparison)
    assert "Argentina (early/1: " in " ".join(repr(comparison).split())
    assert max(map(len, repr(comparison).splitlines())) <= 100
    assert "<late>" not in comparison._repr_html_()


def test_it_saves_and_loads_as_one_file(comparison, tmp_path):
    comparison.save(tmp_path / "groups.nc")
    loaded = ph.load(tmp_path / "groups.nc")
    xr.testing.assert_allclose(loaded.dataset, comparison.dataset, rtol=1e-12, atol=0)
    pd.testing.assert_frame_equal(loaded.belonging(), comparison.belonging())
    assert repr(loaded) == repr(comparison)
    with pytest.raises(ph.InputError, match="exists"):
        comparison.save(tmp_path / "groups.nc")


def test_a_failed_fit_does_not_lose_the_others(comparison, stan, tmp_path):
    def answer(plan):
        if "Argentina" in plan.group.populations:
            raise ph.StanError("out of disk")
        return comparison.fits["<late>"]

    stan.answer = answer
    with pytest.warns(ph.ConvergenceWarning, match="out of disk"):
        partial = ph.compare_groupings(ph.sample_tables(), GROUPS, belonging=False, **MALES)
    partial.save(tmp_path / "partial.nc")
    partial = ph.load(tmp_path / "partial.nc")
    assert not partial.converged
    assert list(partial.summary()["mean"].isna()) == [True, True, False, False]
    assert partial.shifts().empty
    assert "X Failed. In early/1: out of disk" in repr(partial)
    assert partial.dataset["senescent_mean"].isnull().sum() == 1
    with pytest.raises(ph.InputError, match="belonging=True"):
        partial.belonging()


def test_a_reference_population_is_not_scored_on_its_own_curve():
    groups = {"g": ["Argentina", "Uruguay"]}
    result = ph.compare_groupings(ph.sample_tables(), groups, reference="Uruguay", **MALES)
    assert list(result.belonging()["excess"].isna()) == [False, True]
    assert "from Uruguay" in repr(result)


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
        ({"a": ["Peru"], "b": ["Chili"]}, MALES, "Group 'b'.*Did you mean Chile"),
        ({"a": ["Peru", "PERÚ"]}, MALES, "names Peru more than once"),
        ({"a": ["Peru"]}, {"year": 2010}, "several sexes"),
        ({"a": ["Peru"]}, {"sex": "male"}, "several years"),
        ({"a": ["Peru"]}, MALES | {"populations": ["Chile"]}, "takes its populations from groups"),
    ],
)
def test_bad_input_is_refused_before_stan_starts(plans, groups, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.compare_groupings(ph.sample_tables(), groups, **arguments)
