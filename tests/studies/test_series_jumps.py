import pytest

import premature_hier as ph
from premature_hier.model.search.modes import search_modes
from premature_hier.studies.series.jumps import mode_changes
from tests.fakes import fake_fit, plan_of


@pytest.fixture(scope="module")
def tables(shared):
    return ph.read_life_tables(shared / "data/hmd/*.bltper_1x1.txt")


def at_point(plan, own, shared):
    return fake_fit(plan, at=plan.model().values_at(own, shared))


def test_two_modes_of_the_same_data_are_a_change_of_mode(tables):
    plan = plan_of(tables, year=2011, setup="paper")
    search = search_modes(plan.model())
    place = plan.group.populations.index("JPN")
    rival = search.best.own.copy()
    rival[place] = next(found.own for found in search.rivals if found.place == place)
    best, other = (at_point(plan, own, search.best.shared) for own in (search.best.own, rival))
    assert mode_changes({1: best, 2: best, 3: other, 4: best}) == [(3, "JPN"), (4, "JPN")]


def test_a_real_rise_in_early_deaths_is_not(tables):
    rows = ph.abridge(tables[tables["year"] == 2011])[["population", "age", "mx"]]
    young_swiss = (rows["population"] == "CHE") & rows["age"].between(20, 60)
    shock = rows.assign(mx=rows["mx"].mask(young_swiss, rows["mx"] * 1.5))
    fits = {}
    for year, frame in enumerate([rows, shock]):
        plan = plan_of(frame, populations=["CHE", "SWE", "ITA", "ESP"])
        best = search_modes(plan.model()).best
        fits[year] = at_point(plan, best.own, best.shared)
    before, after = (fit.alpha[0, 0, 0] for fit in fits.values())
    assert after > before + 0.02
    assert (1, "CHE") not in mode_changes(fits)
