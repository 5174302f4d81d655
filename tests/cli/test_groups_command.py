import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.small_files import read_groups

FOUR = [f"--population={name}" for name in ("Italy", "Sweden", "El Salvador", "Guatemala")]
MALES = ["--sex", "male", "--min-size", 2, "--seed", 1]


def test_suggested_groups_are_fitted_and_written(cli, tmp_path):
    fit = ["--fit", "--priors", "anchored", "--open-age", 85]
    ran = cli("groups", *FOUR, *MALES, "--year", 2010, *fit, "--out", tmp_path)
    assert ran.code == 0
    expected = {"group 1": ["Italy", "Sweden"], "group 2": ["El Salvador", "Guatemala"]}
    assert read_groups(tmp_path / "groups.csv") == expected
    assert ph.load(tmp_path / "groupings.nc").groups == expected
    assert len(pd.read_csv(tmp_path / "belonging.csv")) == 8
    for alpha in pd.read_csv(tmp_path / "alpha.csv")["mean"]:
        assert f"{alpha:.3f}" in ran.out
    again = cli("groups", "--groups", tmp_path / "groups.csv", "--out", tmp_path)
    assert again.code == 2 and "--force" in again.err


def test_a_fit_that_does_not_converge_is_marked(cli, tmp_path, small_tables):
    small_tables.to_csv(tmp_path / "tables.csv", index=False)
    (tmp_path / "g.toml").write_text('"=g" = ["Panama"]')
    arguments = ["--groups", tmp_path / "g.toml", "--draws", 20, "--out", tmp_path / "out"]
    ran = cli("groups", tmp_path / "tables.csv", *arguments, "--seed", 1)
    assert ran.code == 3 and "NOT CONVERGE" in ran.out
    written = pd.read_csv(tmp_path / "out/alpha.csv")
    assert written[["group", "converged"]].to_numpy().tolist() == [["'=g", False]]


def test_joint_groups_are_written_and_fitted(cli, tmp_path):
    short = ["--sex", "male", "--year", 2010, "--chains", 2, "--draws", 20, "--seed", 1]
    ran = cli("groups", *FOUR, *short, "--joint", 2, "--fit", "--no-belonging", "--out", tmp_path)
    assert ran.code == 3 and "NOT CONVERGED" in ran.out
    joint, compared = ph.load(tmp_path / "joint.nc"), ph.load(tmp_path / "groupings.nc")
    assert read_groups(tmp_path / "groups.csv") == joint.groups == compared.groups
    assert {fit.settings["setup"] for fit in [joint, *compared.fits.values()]} == {"robust"}
    written = pd.read_csv(tmp_path / "joint_memberships.csv", index_col="population")
    pd.testing.assert_frame_equal(written, joint.membership(), check_names=False, atol=1e-5)
    assert (tmp_path / "memberships.png").exists() and (tmp_path / "group_curves.png").exists()


def test_several_years_show_the_moves(cli, tmp_path):
    ran = cli("groups", *FOUR, *MALES, "--years", "1950,2010", "--out", tmp_path)
    assert ran.code == 0
    assert {"Italy", "Sweden"} <= set(pd.read_csv(tmp_path / "moves.csv")["population"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--groups", "g.toml", "--n-groups", 3], "--n-groups: only for finding"),
        (["--groups", "g.toml", "--joint", 2], "--joint: only for finding"),
        (["--joint", 2, "--min-size", 2], "--min-size: only for suggesting"),
        (["--joint", "3-2"], "--joint takes a number of groups"),
        (["--joint", "1-2", "--fit"], "Give --joint a single number"),
        (["--joint", 2, "--reference", "Italy"], "takes no --reference"),
        (["--years", "1950,2010", "--fit"], "--fit and --year go together"),
        (["--year", 2010], "several sexes"),
    ],
)
def test_options_that_do_not_go_together(cli, arguments, message):
    ran = cli("groups", *arguments)
    assert ran.code == 2 and message in ran.err
