import io

import pandas as pd
import pytest

import premature_hier as ph

START = (
    "alpha=0.05,eta=0.005,premature_mean=45,premature_sd=15,premature_skew=0.2,"
    "senescent_mean=80,senescent_sd=10,senescent_skew=-0.7"
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    tables = ph.sample_tables()
    tables = tables[tables["population"].isin(["France", "Chile"]) & (tables["sex"] == "male")]
    path = tmp_path_factory.mktemp("mixture") / "tables.csv"
    tables[tables["year"].isin(sorted(tables["year"].unique())[-2:])].to_csv(path, index=False)
    return path


def test_it_writes_what_the_function_returns_and_keeps_earlier_results(cli, file, tmp_path):
    sizes = "--sample-size", "France=300000", "--sample-size", "chile=60000"
    ran = cli("mixture", file, "--bootstrap", 20, "--seed", 1, *sizes, "--out", tmp_path)
    fit = ph.fit_mixture(file, bootstrap=20, seed=1, sample_size={"France": 3e5, "Chile": 6e4})
    assert (ran.code, ran.err) == (0, "")
    assert "seed 1" in ran.out
    written = pd.read_csv(tmp_path / "mixture.csv")
    for column in ("alpha", "alpha_upper", "sample_size"):
        assert written[column].tolist() == pytest.approx(fit.summary()[column].tolist())
    assert len(pd.read_csv(tmp_path / "mixture_intervals.csv")) == len(fit.intervals)

    again = "mixture", file, "--population", "Chile", "--year", "latest", "--out", tmp_path
    assert cli(*again).code == 2
    assert len(pd.read_csv(tmp_path / "mixture.csv")) == 4
    assert "Optima: Chile" in cli(*again, "--force").out
    assert not (tmp_path / "mixture_intervals.csv").exists()


def test_a_start_is_passed_on(cli, file):
    ran = cli("mixture", file, "--population", "France", "--start", START, "--csv")
    start = {name: float(text) for name, text in (pair.split("=") for pair in START.split(","))}
    known = ph.fit_mixture(file, populations="France", start=start).summary()["alpha"]
    assert pd.read_csv(io.StringIO(ran.out))["alpha"].tolist() == pytest.approx(known.tolist())


def test_an_unsettled_fit_exits_with_3_and_is_still_written(cli, file, tmp_path, monkeypatch):
    monkeypatch.setattr("premature_hier.measures.mixture_search._MOST_STEPS", 1)
    ran = cli("mixture", file, "--population", "Chile", "--year", "latest", "--out", tmp_path)
    assert ran.code == 3
    assert not pd.read_csv(tmp_path / "mixture.csv")["converged"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", "alpha=0.1"], "lacks eta"),
        (["--start", "alpha=high"], "plain number"),
        (["--sample-size", "43,900"], "plain number"),
        (["--bootstrap", "-1"], "number of samples"),
        (["--population", "Frence"], "Did you mean France"),
    ],
)
def test_bad_input_exits_with_2(cli, file, arguments, message):
    ran = cli("mixture", file, *arguments)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
