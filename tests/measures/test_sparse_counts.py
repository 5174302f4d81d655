"""Tables that leave out their zeros give what the full tables give."""

import itertools

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

PLACE = ["population", "sex", "year"]
SCHEMES = [range(0, 90, 5), [0, 1, *range(5, 100, 5)], range(91), [0, 15, 45, 75]]


def grouped(frame, ages, values):
    """Add single years up to the groups that begin at `ages`."""
    ages = np.array(ages)
    group = np.searchsorted(ages, frame["age"], side="right") - 1
    frame = frame.assign(age=ages[group], width=np.diff([*ages, np.inf])[group])
    return frame.groupby(list(frame.columns.drop(values)), as_index=False)[values].sum()


@pytest.mark.parametrize("seed", range(12))
def test_rates_from_sparse_deaths_are_those_of_pandas(seed):
    rng = np.random.default_rng(seed)
    levels = ["A", "B"], ["male", "female"], [2000, 2001, 2002], range(101)
    people = pd.DataFrame(itertools.product(*levels), columns=[*PLACE, "age"])
    people["exposure"] = rng.integers(50, 150, len(people))
    deaths = people[[*PLACE, "age"]].merge(pd.Series(["I21", "C34"], name="cause"), how="cross")
    deaths["deaths"] = rng.poisson(rng.choice([0.01, 0.2]), len(deaths))
    deaths.loc[[0, len(deaths) - 1], "deaths"] = 1  # so that every label occurs
    sparse = grouped(deaths, SCHEMES[seed % 4], "deaths").query("deaths > 0")
    exposures = grouped(people, SCHEMES[seed // 3], "exposure")
    tidy = ph.read_deaths(sparse.sample(frac=1, random_state=seed), exposures=exposures)

    young = deaths.query("age < 75 and cause == 'I21'")
    for by in (["population"], ["sex", "year"]):
        counted, lived = young.groupby(by)["deaths"], people.query("age < 75").groupby(by)
        right = counted.sum() / lived["exposure"].sum()
        options = {"from_age": 0, "to_age": 75, "causes": "I21", "by": by}
        told = ph.death_rate(ph.read_deaths(tidy, absent="zero"), **options).set_index(by)
        assert told["complete"].all()
        np.testing.assert_allclose(told["death_rate"][right.index], right)
        untold = ph.death_rate(tidy, **options).set_index(by)["death_rate"].fillna(0)
        np.testing.assert_allclose(untold, right[untold.index])
