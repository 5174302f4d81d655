import inspect

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.model.fitting import FitOptions
from tests.fakes import plan_of

MALES = {"sex": "male", "year": 2010}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"populations": ["Chlie"], **MALES}, "Did you mean Chile"),
        ({"populations": ["Chile", "chile"], **MALES}, "more than once"),
        ({"populations": "Chile", "year": 2010}, "several sexes: .*female, male"),
        ({"populations": "Chile", "sex": "male"}, "several years: 1950, 1960"),
        ({"populations": "Chile", "sex": "male", "year": 2011}, "choices are 1950"),
    ],
)
def test_an_unclear_choice_of_tables_is_refused_with_the_choices(arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.fit(ph.sample_tables(), **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": "papers"}, "Did you mean paper"),
        ({"priors": {"alpha_max": 1}}, "must be a Priors"),
        ({"likelihood": "poisson"}, "multinomial, imputed"),
        ({"reference": "Panamma"}, "Did you mean Panama"),
        ({"reference": 3}, "earlier Fit"),
        ({"sample_size": 0}, "at least 1"),
        ({"sample_size": float("inf")}, "at least 1"),
        ({"sample_size": {"Panama": 100}}, "no number for Costa Rica"),
        ({"sample_size": "deaths"}, "has no deaths"),
        ({"min_age": -1}, "age from 0"),
        ({"min_age": 70}, "only 4 age groups"),
        ({"min_age": 50, "open_age": 40}, "must be above min_age"),
        ({"chains": 0}, "chains must be"),
        ({"draws": 10.5}, "draws must be"),
        ({"adapt_delta": 1}, "between 0 and 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_impossible_settings_are_refused(small_tables, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.fit(small_tables, **arguments)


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


def test_the_imputed_likelihood_closes_tables_at_85():
    plan = plan_of(ph.sample_tables(), populations="Chile", likelihood="imputed", **MALES)
    assert plan.group.tables[0].ages[-1] == 85


@pytest.mark.parametrize("reference", ["highest_e0", "highest_mode", "japan"])
def test_the_reference_is_chosen_from_the_tables(reference):
    group = ["Hungary", "Japan", "Poland"]
    plan = plan_of(ph.sample_tables(), populations=group, reference=reference, **MALES)
    assert plan.reference.label == "Japan"


def test_a_reference_need_not_be_in_the_group():
    plan = plan_of(ph.sample_tables(), populations="Poland", reference="Japan", **MALES)
    assert [one.group.populations for one in (plan, plan.of_reference())] == [["Poland"], ["Japan"]]


def test_the_fingerprint_follows_the_data_and_every_setting(small_tables):
    changes = [{}, {"seed": 2}, {"sample_size": 9999}, {"priors": "anchored"}, {"draws": 999}]
    prints = [plan_of(small_tables, **{"seed": 1} | each).fingerprint() for each in changes]
    assert len(set(prints)) == len(changes)
    assert plan_of(small_tables.copy(), seed=1).fingerprint() == prints[0]


def test_a_reference_outside_the_group_has_the_groups_latest_year():
    tables = ph.sample_tables().query("population != 'Peru' or year <= 2000")
    plan = plan_of(
        tables, populations=["Chile", "Peru"], sex="male", year="latest", reference="Cuba"
    )
    assert [table.year for table in (*plan.group.tables, *plan.reference.tables)] == [2000] * 3


def test_the_studies_take_the_options_of_fit_with_its_defaults():
    def defaults(function):
        return {name: p.default for name, p in inspect.signature(function).parameters.items()}

    assert defaults(FitOptions).keys() == defaults(ph.fit).keys() - {
        *("tables", "populations", "sex", "year", "seed", "strict", "progress"),
        *("exposures", "records", "by", "periods"),
    }
    for function in ph.fit, ph.fit_series, ph.compare_groupings, ph.sensitivity:
        assert defaults(FitOptions).items() <= defaults(function).items()


@pytest.mark.parametrize("name", ["fit_series", "compare_groupings", "sensitivity"])
def test_a_misspelt_option_is_refused_in_the_name_of_the_function_called(small_tables, name):
    with pytest.raises(ph.InputError, match=f"{name} has no argument 'prior'. Did you mean priors"):
        getattr(ph, name)(small_tables, prior="paper")


def test_a_sex_may_be_spelt_as_files_spell_it():
    plan = plan_of(ph.sample_tables(), populations="Chile", sex="Hombres", year=2010)
    assert plan.group.sex == "male"
