import pandas as pd

LOW = 'mine = ["el salvador", "Guatemala", "Nicaragua"]'


def test_it_prints_and_writes_alpha_beside_the_published(cli, tmp_path):
    (tmp_path / "g.toml").write_text(LOW)
    arguments = ["--groups", tmp_path / "g.toml", "--setup", "anchored", "--out", tmp_path]
    ran = cli("latam", *arguments, "--seed", 1, "--full")
    assert ran.code == 0
    rows = pd.read_csv(tmp_path / "alpha.csv")
    assert {"group", "population", "setup", "mean", "lower", "upper", "r_hat"} <= set(rows)
    assert list(rows["published"]) == [0.335, 0.241, 0.263]
    for row in rows.itertuples():
        assert f"{row.lower:.3f} to {row.upper:.3f}" in ran.out
    again = cli("latam", *arguments)
    assert again.code == 2 and "--force" in again.err


def test_females_have_no_published_value_and_a_short_run_is_marked(cli, tmp_path):
    (tmp_path / "g.toml").write_text(LOW)
    arguments = ["--groups", tmp_path / "g.toml", "--setup", "anchored", "--out", tmp_path]
    ran = cli("latam", *arguments, "--sex", "female", "--year", 1990, "--draws", 20, "--seed", 1)
    assert ran.code == 3
    assert "females, 1990" in ran.out and "NOT CONVERGE" in ran.out and "Distance" not in ran.out
    rows = pd.read_csv(tmp_path / "alpha.csv")
    assert rows["published"].isna().all() and not rows["converged"].any()


def test_options_for_a_file_need_the_file(cli):
    ran = cli("latam", "--label", "sex=male")
    assert ran.code == 2 and "--data FILE" in ran.err
