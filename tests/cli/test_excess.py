"""The command `excess`, and the options that pool, which mean the same in every command."""

import io

import pandas as pd
import pytest

import premature_hier as ph
from tests.measures.test_excess import WHEN, counts


@pytest.fixture(scope="module")
def deaths(tmp_path_factory):
    path = tmp_path_factory.mktemp("deaths") / "deaths.csv"
    table = counts(1e4, ["North", "South"], range(0, 90, 5))
    table.drop(columns="width").to_csv(path, index=False)
    return path


def printed(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_excess_prints_what_the_function_returns(cli, deaths):
    run = cli("excess", deaths, "--years", "2020-2021", "--baseline", "2015-2019", "--csv")
    assert printed(run)["excess"].tolist() == pytest.approx(ph.excess(deaths, **WHEN)["excess"])
    run = cli("excess", "nowhere.csv", "--years", "2020", "--baseline", "2017-2019")
    assert run.code == 2 and "--baseline needs at least 4 years" in run.err


@pytest.mark.parametrize("command", ["rates", "yll", "indicators"])
def test_periods_rolling_and_the_whole(cli, deaths, command):
    options = command, deaths, "--by", "population", "--whole", "--csv"
    rows = printed(cli(*options, "--periods", "2014-2020"))
    assert rows["population"].tolist() == ["North", "South", "All"]
    rolling = printed(cli(*options, "--rolling", "7"))
    assert rolling["period"].tolist() == ["2014-2020", "2015-2021"] * 3
    assert rolling["deaths"][::2].tolist() == rows["deaths"].tolist()
