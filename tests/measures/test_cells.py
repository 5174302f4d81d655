"""A measure is a weighted sum over cells, whether or not the zeros are written out."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.measures.intervals import with_limits
from premature_hier.measures.source import Request
from premature_hier.tables.deaths import absent

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")


def working_years_lost(deaths, *, from_age=15, to_age=65, causes=None, by=None):
    """A new measure, written as `cells.py` says."""
    request = Request.of(locals())
    cells = request.cells(request.source(deaths))
    rate = cells.total(cells.per_person().times(to_age - cells.ages["mean_age"]))
    return cells.result(with_limits("lost", rate.estimate()), rate.withheld)


@pytest.fixture(scope="module")
def town():
    random, size = np.random.default_rng(0), 400
    levels = {"district": ["North", "South"], "sex": ["male", "female"], "age": range(0, 85, 5)}
    people = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    people["exposure"] = random.integers(900, 1100, len(people))
    people["age"] = [f"{age}-{age + 4}" if age < 80 else "80+" for age in people["age"]]
    records = {
        "district": random.choice(levels["district"], size, p=[0.9, 0.1]),
        "sex": random.choice(levels["sex"], size),
        "age": (95 - random.gamma(2.5, 9, size)).clip(0).astype(int),
        "cause": random.choice(["I21", "C34", "R99", "A15"], size, p=[0.6, 0.3, 0.08, 0.02]),
    }
    return pd.DataFrame(records), people


@pytest.fixture(scope="module")
def full(town):
    return ph.read_deaths(town[0], records=True, exposures=town[1])


@pytest.fixture(scope="module")
def sparse(town):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(absent, "MOST_ZEROS", 0)
        return ph.read_deaths(town[0], records=True, exposures=town[1])


def test_a_new_measure_gets_causes_pooling_limits_and_confidentiality(full):
    options = {"causes": "C34", "by": "district"}
    rows, known = (
        working_years_lost(full, **options),
        ph.pyll(full, from_age=15, to_age=65, **options),
    )
    np.testing.assert_allclose(1e5 * rows[["lost", "lost_upper"]], known[["rate", "rate_upper"]])
    assert list(rows)[-3:] == ["derived_from", "complete", "omissions"]
    assert [len(cell.behind("lost")[0]) for cell in rows["derived_from"]] == [
        len(cell.behind("rate")[0]) for cell in known["derived_from"]
    ]


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        (ph.rates, {"by": ["district", "cause"], "to_age": 42}),
        (ph.rates, {"causes": ["preventable", "A15"], "other": True}),
        (ph.yll, {}),
        (ph.yll, {"by": ["age", "cause"]}),
        (ph.compare_rates, {"against": "all", "by": "district", "causes": "A15"}),
        (ph.build_life_tables, {"by": "sex"}),
    ],
)
def test_records_without_their_zeros_give_the_same_results(full, sparse, measure, options):
    assert len(sparse) < 0.8 * len(full)
    pd.testing.assert_frame_equal(measure(sparse, **options), measure(full, **options))


def test_all_that_is_built_from_records_is_marked(full):
    tables = ph.build_life_tables(full, by="sex")
    public = tables.drop(columns="derived_from")
    both = pd.concat([public.query("sex == 'male'"), tables.query("sex == 'female'")])
    results = [
        tables,
        ph.yll(full, by="age"),
        ph.death_rate(tables),
        ph.compare_rates(both, "female"),
        ph.indicators(both, against="female", sex="male"),
        ph.decompose_gap(tables, sex=("male", "female")),
        ph.decompose_gap(public, sex=("male", "female"), deaths=full),
    ]
    for result in results:
        assert result["derived_from"].eq("death records").all()
