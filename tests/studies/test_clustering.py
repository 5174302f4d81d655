import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.studies.clustering import assign, silhouettes, smooth

ABRIDGED = np.array([0, 1, *range(5, 101, 5)])
SINGLE = np.arange(111)


def life_table(name, mode, alpha=0.1, ages=ABRIDGED, year=2000, rng=None):
    """Deaths from two normal curves, with the noise of 20,000 deaths if there is an `rng`."""
    cdf = alpha * stats.norm.cdf(ages, 45, 15) + (1 - alpha) * stats.norm.cdf(ages, mode, 9)
    dx = np.diff([0, *cdf[1:], 1])
    dx = dx * 1e5 if rng is None else rng.multinomial(20_000, dx) + 0.5
    return pd.DataFrame({"population": name, "sex": "male", "year": year, "age": ages, "dx": dx})


def planted(kinds, size, seed):
    rng = np.random.default_rng(seed)
    tables, truth = [], []
    for kind, (mode, alpha) in enumerate(kinds):
        truth.append({f"{kind}-{i}" for i in range(size)})
        for i in range(size):
            ages = SINGLE if i % 3 == 0 else ABRIDGED
            own = mode + rng.normal(0, 0.3), alpha + rng.normal(0, 0.008)
            tables.append(life_table(f"{kind}-{i}", *own, ages=ages, rng=rng))
    return pd.concat(tables), truth


def same_partition(groups, truth):
    return {frozenset(members) for members in groups.values()} == set(map(frozenset, truth))


@pytest.mark.parametrize(
    "kinds",
    [
        pytest.param([(84, 0.1), (78, 0.1)], marks=pytest.mark.slow),
        [(84, 0.1), (81, 0.1), (68, 0.1)],
        [(84, 0.08), (84, 0.3), (77, 0.08), (77, 0.3)],
    ],
)
def test_planted_groups_and_their_number_are_recovered(kinds):
    tables, truth = planted(kinds, 8, seed=len(kinds))
    suggestion = ph.suggest_groups(tables, seed=1)
    assert same_partition(suggestion.groups, truth)
    assert not suggestion.summary()["borderline"].any()
    assert "well apart" in repr(suggestion)


def test_curves_tell_apart_shapes_that_life_expectancy_cannot():
    tables, truth = planted([(78, 0.05), (88.5, 0.28)], 6, seed=3)
    assert same_partition(ph.suggest_groups(tables, n_groups=2, seed=1).groups, truth)
    bands = ph.suggest_groups(tables, method="e0", n_groups=2, seed=1)
    assert not same_partition(bands.groups, truth)
    e0 = bands.summary().groupby("group")["e0"]
    assert e0.min()["group 1"] > e0.max()["group 2"]


def test_a_population_half_way_is_borderline():
    tables, _ = planted([(84, 0.1), (78, 0.1)], 8, seed=1)
    tables = pd.concat([tables, life_table("between", 81)])
    rows = ph.suggest_groups(tables, n_groups=2, seed=1).summary()
    assert list(rows.loc[rows["borderline"], "population"]) == ["between"]


def test_the_least_size_holds_against_an_outlier():
    tables, _ = planted([(84, 0.1)], 8, seed=1)
    tables = pd.concat([tables, life_table("far", 60)])
    assert ph.suggest_groups(tables, n_groups=2, min_size=1, seed=1).groups["group 2"] == ["far"]
    held = ph.suggest_groups(tables, n_groups=2.0, min_size=4.0, seed=1)
    assert sorted(map(len, held.groups.values())) == [4, 5]
    assert held.summary().query("group == 'group 2' and population != 'far'")["borderline"].all()


def test_a_population_moves_between_groups_over_the_years():
    tables = pd.concat(
        life_table(name, mode + i / 10, year=year)
        for year, mover in [(1990, 72), (2000, 72), (2010, 84)]
        for i, (name, mode) in enumerate({"a": 84, "b": 84, "c": 72, "d": 72, "m": mover}.items())
    )
    suggestion = ph.suggest_groups(tables, n_groups=2, seed=1)
    assert suggestion.moves().to_numpy().tolist() == [
        ["m", 2000, 2010, "group 2", "group 1", False]
    ]
    assert suggestion.groups_in(1990) == {"group 1": ["a", "b"], "group 2": ["c", "d", "m"]}
    assert suggestion.groups == {"group 1": ["a", "b", "m"], "group 2": ["c", "d"]}
    with pytest.raises(ph.InputError, match="1990, 2000, 2010"):
        suggestion.groups_in(1995)


@pytest.mark.parametrize("ages", [ABRIDGED, SINGLE])
def test_the_smoothed_curve_is_the_true_density(ages):
    curves = smooth(ph.read_life_tables(life_table("a", 80, 0.2, ages)), 5, 100)
    true = 0.2 * stats.norm.pdf(curves.age, 45, 15) + 0.8 * stats.norm.pdf(curves.age, 80, 9)
    true /= 1 - 0.2 * stats.norm.cdf(5, 45, 15)
    np.testing.assert_allclose(curves.density[0], true, atol=0.01 * true.max())
    assert curves.density.sum() + curves.open_share[0] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_the_assignment_with_a_least_size_is_the_cheapest_of_all(seed):
    cost = np.random.default_rng(seed).random((7, 3)) + np.array([0, 0.5, 1])
    allowed = (
        labels
        for labels in itertools.product(range(3), repeat=7)
        if min(map(labels.count, range(3))) >= 2
    )
    cheapest = min(cost[range(7), labels].sum() for labels in allowed)
    assert cost[range(7), assign(cost, 2)].sum() == pytest.approx(cheapest)


def test_silhouettes_by_hand():
    points, labels = np.array([[0.0], [2], [10], [14], [30]]), np.array([0, 0, 1, 1, 2])
    np.testing.assert_allclose(silhouettes(points, labels), [10 / 12, 0.8, 5 / 9, 9 / 13, 0])


def test_every_country_of_the_un_sample():
    tables = ph.sample_tables()
    suggestion = ph.suggest_groups(tables, sex="male", year=2010, seed=1)
    assert sorted(itertools.chain(*suggestion.groups.values())) == sorted(set(tables["population"]))
    assert {"Japan", "Sweden"} <= set(suggestion.groups["group 1"])
    assert (suggestion.evidence["explained"] > suggestion.evidence["explained_by_e0"]).all()
    assert max(map(len, repr(suggestion).splitlines())) <= 100


def test_the_recorded_seed_repeats_the_result():
    tables, _ = planted([(84, 0.1), (83, 0.1)], 4, seed=1)
    first = ph.suggest_groups(tables)
    again = ph.suggest_groups(tables, seed=first.dataset.attrs["seed"])
    assert first.dataset.identical(again.dataset)
    pd.testing.assert_frame_equal(first.evidence, again.evidence)


def test_tables_with_no_sex_or_year_and_names_that_look_like_markup():
    tables, _ = planted([(84, 0.1), (75, 0.1)], 3, seed=1)
    tables = tables.drop(columns=["sex", "year"]).replace({"0-0": "<b>x</b>"})
    suggestion = ph.suggest_groups(tables, seed=1)
    assert "<b>x</b>" in suggestion.groups["group 1"]
    assert "<b>x" not in suggestion._repr_html_()
    assert suggestion.moves().empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "kmeans"}, "curves, e0"),
        ({"n_groups": 3}, "too few to choose 3 groups of at least 3"),
        ({"n_groups": 1}, "n_groups= should be greater than or equal to 2"),
        ({"min_size": 2.5}, "min_size= should be"),
        ({"min_age": 7}, "no age group that starts at 7"),
        ({"open_age": 105}, "no age group that starts at 105"),
        ({"min_age": 80}, "too few to compare"),
    ],
)
def test_bad_arguments(arguments, message):
    tables, _ = planted([(84, 0.1), (75, 0.1)], 3, seed=1)
    with pytest.raises(ph.InputError, match=message):
        ph.suggest_groups(tables, **arguments)


def test_tables_that_cannot_be_grouped():
    tables, _ = planted([(84, 0.1), (75, 0.1)], 3, seed=1)
    with pytest.raises(ph.InputError, match="several sexes"):
        ph.suggest_groups(pd.concat([tables, tables.assign(sex="female")]))
    with pytest.raises(ph.InputError, match="differ in race"):
        ph.suggest_groups(pd.concat([tables.assign(race="a"), tables.assign(race="b")]))
    with pytest.raises(ph.InputError, match="Only 1 of the tables differ"):
        ph.suggest_groups(pd.concat(life_table(name, 80) for name in "abcdef"))
