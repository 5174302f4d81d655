import pandas as pd
import pytest

from premature_hier import DataWarning, InputError
from premature_hier.tables.selection import select

LOST = [("A", "male", 2001), ("C", "male", 2000)]


@pytest.fixture
def tables():
    rows = [("A", "male", 2000), ("A", "female", 2001), ("B", "male", 2000), ("B", "male", 2001)]
    frame = pd.DataFrame(rows, columns=["population", "sex", "year"])
    frame.attrs["left_out"] = tuple(
        (dict(zip(frame, labels, strict=True)), f"bad cell in {labels[0]}") for labels in LOST
    )
    return frame


@pytest.mark.parametrize(
    ("asked", "whose"),
    [
        ({"populations": "c"}, "C"),
        ({"populations": ["B", "A"], "sex": "male", "year": [2000, 2001]}, "A"),
        ({"populations": "A", "sex": "hombres", "year": "latest"}, "A"),
    ],
)
def test_a_table_that_was_left_out_is_refused_when_asked_for(tables, asked, whose):
    with pytest.raises(InputError, match=f"bad cell in {whose}"):
        select(tables, **asked)


@pytest.mark.parametrize(
    ("asked", "rows", "lost"),
    [({}, 4, 2), ({"sex": "male"}, 3, 2), ({"year": 2001}, 2, 1), ({"populations": "B"}, 2, 0)],
)
def test_it_stops_no_other_choice(tables, asked, rows, lost):
    chosen = select(tables, **asked)
    assert (len(chosen), len(chosen.attrs["left_out"])) == (rows, lost)
    assert len(tables.attrs["left_out"]) == 2


def test_an_earlier_year_does_not_stand_in_silently(tables):
    with pytest.warns(DataWarning, match="latest year of A that could be read is 2000"):
        assert select(tables, sex="male", year="latest")["year"].tolist() == [2000, 2000]


@pytest.mark.parametrize(
    ("years", "latest"),
    [
        ({"A": [2015, 2016, 2021], "B": [2015, 2016]}, [2016, 2016]),
        ({"A": [1995, 2005], "B": [1996, 2006]}, [2005, 2006]),
        ({"A": [2000, 2005], "B": [2000, 2006]}, [2005, 2006]),
        ({"A": [2000, 2005]}, [2005]),
    ],
)
def test_latest_is_the_earliest_last_year_if_all_have_it(years, latest):
    rows = [(name, "male", year) for name in years for year in years[name]]
    frame = pd.DataFrame(rows, columns=["population", "sex", "year"])
    assert select(frame, year="latest")["year"].tolist() == latest
