import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.model import Model
from premature_hier.studies.groupings import belonging
from premature_hier.studies.groupings.belonging import score_belonging, verdicts
from premature_hier.studies.latam.published import paper_groups
from tests.fakes import plan_of

AGES = np.arange(5.0, 101, 5)
ANCHORED = ph.Priors.preset("anchored")


def table(name, peak, alpha):
    senescent = stats.skewnorm(-2, peak + 6, 11)
    cdf = alpha * stats.norm.cdf(AGES, peak - 27, 15) + (1 - alpha) * senescent.cdf(AGES)
    return DeathsByAge(name, None, None, 10_000, tuple(AGES), 10_000 * np.diff([*cdf, 1]))


def scored(**groups):
    models = {name: Model(Group(tuple(tables)), ANCHORED) for name, tables in groups.items()}
    rows = score_belonging(models, progress=False)
    return rows.assign(verdict=verdicts(rows["excess"])).set_index(["group", "population"])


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
    poor = set(rows.loc[verdicts(rows["excess"]) == "poor", "population"])
    assert {"Ecuador", "Panama"} <= poor <= set(paper_groups()["high"])


@pytest.mark.slow
def test_in_a_large_group_climbing_from_its_mode_agrees_with_a_fresh_search(shared, monkeypatch):
    climbed = all_of_latin_america(shared)
    monkeypatch.setattr(belonging, "_SEARCH_AFRESH", 17)
    np.testing.assert_allclose(climbed["excess"], all_of_latin_america(shared)["excess"], atol=1e-3)


def test_verdicts():
    found = verdicts(pd.Series([-0.002, 0.01, 0.015, 0.03, np.nan]))
    assert list(found) == ["good", "good", "marginal", "poor", "not scored"]
