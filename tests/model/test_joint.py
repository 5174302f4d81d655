"""Groups and α estimated together, on tables whose groups are known."""

import pickle
from dataclasses import replace
from itertools import permutations

import arviz as az
import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.model.joint import group_cautions
from premature_hier.model.joint_sampling import consistent_order
from tests.studies.planted import planted

SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))]
CURVES = [(81, 9, -0.6), (79, 9, -0.6)]
ALPHAS = [[0.15, 0.25, 0.35], [0.08, 0.15, 0.22]]  # so that the life expectancies interleave


def sets(groups):
    return [set(members) for members in groups]


def kinds(flagged):
    return flagged.groupby("kind")["population"].agg(set).to_dict()


@pytest.fixture(scope="module")
def two():
    tables, groups = planted(CURVES, ALPHAS, 1)
    return tables, groups, ph.fit_groups(tables, [1, 2], seed=1)


@pytest.fixture(scope="module")
def joint(two):
    return two[2].fits[2]


@pytest.mark.parametrize("seed", SEEDS)
def test_planted_groups_are_found_where_life_expectancy_hides_them(request, seed):
    tables, groups = planted(CURVES, ALPHAS, seed)
    e0 = ph.indicators(tables).set_index("population")["e0"]
    assert e0[groups[0]].min() < e0[groups[1]].median()
    joint = request.getfixturevalue("joint") if seed == 1 else ph.fit_groups(tables, 2, seed=seed)
    assert joint.converged and sets(joint.groups.values()) == sets(groups)
    rows = joint.summary().loc[[*groups[0], *groups[1]]]
    assert (rows["probability"] > 0.95).all()
    assert (np.abs(rows["mean"] - np.ravel(ALPHAS)) < 3 * rows["sd"]).all()
    np.testing.assert_allclose(joint.group_summary()["senescent_mean"], [81, 79], atol=0.6)
    assert "overlapping_curves" not in kinds(joint.flagged)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_groups_that_differ_only_in_shape_are_found(seed):
    tables, groups = planted([(80, 8, -0.7), (80, 10, -0.4)], [[0.1, 0.15, 0.2, 0.25]] * 2, seed)
    joint = ph.fit_groups(tables, 2, seed=seed)
    assert sets(joint.groups.values()) in (sets(groups), sets(groups[::-1]))
    assert (joint.summary()["probability"] > 0.95).all()


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_one_true_group_does_not_give_two_confident_ones(seed):
    tables, _ = planted([(80, 9, -0.5)], [[0.1, 0.15, 0.2, 0.25, 0.3, 0.35]], seed)
    numbers = ph.fit_groups(tables, [1, 2], draws=300, seed=seed)
    assert {"overlapping_curves", "small_group"} & set(kinds(numbers.fits[2].flagged))
    sure = numbers.fits[2].membership() > 0.95
    assert not (sure.sum() >= 2).all()
    assert numbers.summary()["gain"].iloc[1] < 5


def test_one_group_is_the_robust_fit(two):
    tables, _, numbers = two
    alone, plain = numbers.fits[1].summary(), ph.fit(tables, setup="robust", seed=2).summary()
    for column, tolerance in {"mean": 0.004, "sd": 0.004, "years_lost": 0.05}.items():
        np.testing.assert_allclose(alone[column], plain[column], atol=tolerance)


def test_a_needed_group_gains_much(two):
    table = two[2].summary()
    assert table["n_groups"].tolist() == [1, 2]
    assert table["gain"].iloc[1] == pytest.approx(np.ptp(table["log_likelihood"]))
    assert table["gain"].iloc[1] > 20
    assert table["smallest"].tolist() == pytest.approx([6, 3], abs=0.05)


def test_the_tables_agree_with_the_drawn_groups(joint):
    drawn = joint.posterior["assignment"].stack(sample=["chain", "draw"]).to_numpy()
    np.testing.assert_allclose(joint.together(), (drawn[:, None] == drawn).mean(2), atol=0.02)
    np.testing.assert_allclose(joint.membership()["group 1"], (drawn == 1).mean(1), atol=0.02)
    within = joint.by_group()
    for name, column in {"alpha": "mean", "years_lost": "years_lost"}.items():
        averaged = (within[name] * within["probability"]).groupby(within["population"]).sum()
        np.testing.assert_allclose(averaged[joint.populations], joint.summary()[column], rtol=0.02)


def test_it_is_saved_renamed_reported_and_given_to_arviz(two, joint, tmp_path):
    for result in joint, two[2]:
        result.save(tmp_path / "saved.nc", overwrite=True)
        for copy in ph.load(tmp_path / "saved.nc"), pickle.loads(pickle.dumps(result)):
            assert repr(copy) == repr(result)
            pd.testing.assert_frame_equal(copy.summary(), result.summary())
    renamed = ph.rename(joint, {"A0": "<b>Åland"})
    assert "<b>Åland" in renamed.groups["group 1"] and "<b>Åland" in renamed.together()
    ph.write_report(renamed, tmp_path / "report.html")
    assert "&lt;b&gt;Åland" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (az.rhat(joint.idata)["alpha"] < 1.01).all()
    assert len(az.summary(joint.idata, var_names="senescent_mean")) == 2


def test_its_groups_go_into_a_comparison(two, joint, stan):
    assert ph.compare_groupings(two[0], joint.groups, belonging=False).groups == joint.groups


def doctored(joint, **parameters):
    changed = {name: joint.posterior[name].copy(data=x) for name, x in parameters.items()}
    return replace(joint, posterior=joint.posterior.assign(changed))


def with_membership(joint, first_group):
    """Return it with some populations' probabilities of the first group replaced."""
    membership = joint.posterior["membership"].data.round()
    for name, share in first_group.items():
        membership[:, :, joint.populations.index(name)] = share, 1 - share
    return doctored(joint, membership=membership)


def test_a_clear_result_has_no_cautions_about_its_groups(joint):
    assert group_cautions(with_membership(joint, {})).empty


def test_a_borderline_member_is_unsettled_if_it_mixed_slowly(joint):
    changed = with_membership(joint, {"A0": 0.6})
    assert kinds(group_cautions(changed)) == {"borderline": {"A0"}}
    slow = replace(changed, checks=changed.checks.assign(membership_r_hat=1.4))
    assert kinds(group_cautions(slow)) == {"borderline": {"A0"}, "unsettled": {"A0"}}


def test_a_rival_partition_that_the_chains_missed_is_reported(joint):
    changed = with_membership(joint, {})
    near = changed.near_best.isel(partition=[0, 0]).copy(deep=True)
    near["labels"][1, joint.populations.index("B1")], near["log_odds"][1] = 0, -1
    changed = replace(changed, near_best=near)
    assert kinds(group_cautions(changed)) == {"borderline": {"B1"}, "unsettled": {"B1"}}
    assert changed.rivals()["moves"].tolist() == ["", "B1 to group 1"]


def test_a_nearly_empty_group_is_reported(joint):
    assert kinds(group_cautions(with_membership(joint, {"B0": 1, "B1": 1})))["small_group"] == {
        "B2"
    }


def test_a_member_that_is_held_by_a_large_alpha_is_reported(joint):
    alpha = joint.posterior["alpha_by_group"].data.copy()
    alpha[:, :, joint.populations.index("A2")] = 0.6
    assert kinds(group_cautions(doctored(joint, alpha_by_group=alpha)))["large_alpha"] == {"A2"}


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_labels_are_put_back_even_where_the_means_cross(seed):
    rng = np.random.default_rng(seed)
    membership = np.tile(np.eye(3)[[0, 0, 1, 1, 2, 2]] * 0.97 + 0.01, (200, 1, 1))
    mean = rng.normal([80.3, 80, 75], 0.5, (200, 3))
    shuffle = rng.choice(list(permutations(range(3))), 200)
    order = consistent_order(
        np.take_along_axis(membership, shuffle[:, None], 2), np.take_along_axis(mean, shuffle, 1)
    )
    assert (np.take_along_axis(shuffle, order, 1) == [0, 1, 2]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_groups": 3}, "4 populations cannot fill 3 groups"),
        ({"n_groups": [1, 5]}, "cannot fill 5 groups"),
        ({"n_groups": 0}, "n_groups"),
        ({"n_groups": 1.5}, "n_groups"),
        ({"n_groups": []}, "n_groups is empty"),
        ({"sex": None}, "several sexes"),
        ({"year": None}, "several years"),
        ({"min_age": 55}, "at most 50"),
        ({"reference": "Chile"}, "senescent curve for each group"),
    ],
)
def test_bad_input_is_refused_before_stan_starts(monkeypatch, change, message):
    monkeypatch.setattr("premature_hier.studies.groupings.run_joint", None)
    four = {"populations": ["Chile", "Cuba", "Peru", "Panama"], "sex": "male", "year": 2010}
    with pytest.raises(ph.InputError, match=message):
        ph.fit_groups(ph.sample_tables(), **{"n_groups": 2} | four | change)


def test_measures_are_compared_within_a_group_alone(joint):
    with pytest.raises(ph.InputError, match=r"no common ranking.*joint.groups\['group 1'\]"):
        ph.compare_measures(joint)
