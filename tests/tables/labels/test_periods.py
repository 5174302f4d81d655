import pytest

from premature_hier.tables.labels.periods import is_split_year, middle_year, read_period, years_in


@pytest.mark.parametrize(
    ("cells", "period", "years"),
    [
        ("2019|2.019|31.12.2019|2019-12-31|20191231|31122019|2019Q1|2019*", "2019", [2019]),
        ("2017-2019|2017–19|2017/2019|2017 to 2019|2017 2019", "2017-2019", [2017, 2018, 2019]),
        ("1999/00", "1999-2000", [1999, 2000]),
        ("2010, 2020", "2010, 2020", [2010, 2020]),
        ("Total|soon|", None, []),
    ],
)
def test_spellings(cells, period, years):
    for cell in cells.split("|"):
        assert (read_period(cell), list(years_in(cell))) == (period, years), cell


def test_the_middle_year_is_rounded_down():
    assert [middle_year(text) for text in ("2017-2020", "2019.5", "soon")] == [2018, 2019, None]


def test_twelve_months_in_two_years():
    assert is_split_year("2019/20") and is_split_year("Deaths, July 2019 to June 2020")
    assert not is_split_year("2019-2020") and not is_split_year("2018/2020")
