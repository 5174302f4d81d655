import re

import numpy as np
import pandas as pd
import pytest

from premature_hier import InputError
from premature_hier.tables.labels.coded_ages import completed_years

NAN = float("nan")


def decoded(ages, units=None, dtype=None, **options):
    units = None if units is None else pd.Series(units, name="unit", dtype=dtype)
    return completed_years(
        pd.Series(ages, name="age", dtype=dtype), "f.csv", units=units, **options
    )


@pytest.mark.parametrize("dtype", [None, "category", object])
@pytest.mark.parametrize(
    ("ages", "units", "years", "office"),
    [
        ([476, 503, 305, 435], None, [76, 103, 0, 35], "SIM"),
        (["476", "488", "030", "400", "450", "999", ""], None, [76, 88, 0, 0, 50, NAN, NAN], "SIM"),
        ([4076, 4103, 4001, 1097, 3098, 4998], None, [76, 103, 1, 0, 0, NAN], "INEGI"),
        ([1076, 1103, 1001, 4027, 2011, 9999, 1999], None, [76, 103, 1, 0, 0, NAN, NAN], "NCHS"),
        ([76, 103, 50, 27, 11, 999], [1, 1, 1, 4, 2, 9], [76, 103, 50, 0, 0, NAN], "its units"),
        ([76, 3, 50, 27], [4, 5, 4, 2], [76, 103, 50, 0], "its units"),
        ([76, 103, 50, 27], [4, 4, 4, 2], [76, 103, 50, 0], "its units"),
    ],
)
def test_an_offices_code_is_recognised_and_named(ages, units, years, office, dtype):
    found = decoded(ages, units, dtype)
    np.testing.assert_array_equal(found.years, years)
    assert office in found.note
    assert not found.invalid.any()


@pytest.mark.parametrize(
    ("ages", "units", "years"),
    [
        ([0, 54.9, 104, 999, NAN], None, [0, 54, 104, NAN, NAN]),
        (["54", "0,5", "Unknown", None], None, [54, 0, NAN, NAN]),
        (["54 años", "18 meses", "3d", "70"], None, [54, 1, 0, 70]),
        ([54, 18, 400, 5, 3], ["AÑOS", "Months", "días", "M", "ignorado"], [54, 1, 1, 0, NAN]),
        ([], None, []),
    ],
)
def test_years_and_units_in_words_need_no_note(ages, units, years):
    found = decoded(ages, units)
    np.testing.assert_array_equal(found.years, years)
    assert found.note is None
    assert not found.invalid.any()


@pytest.mark.parametrize(
    ("ages", "units"),
    [
        ([70, 80, 250], None),
        ([70, 80, -1], None),
        (["70", "80", "old"], None),
        ([470, 480, 777], None),
        ([70, 80, 45], ["Y", "Y", "M"]),
        ([70, 80, 45], [1, 1, None]),
    ],
)
def test_a_stray_value_is_marked_and_not_guessed(ages, units):
    found = decoded(ages, units)
    np.testing.assert_array_equal(found.years, [70, 80, NAN])
    assert found.invalid.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("ages", "coding", "years"),
    [
        ([76, 103, 54, 80, 203, 402], "nchs_before_2003", [76, 103, 54, 80, 0, 0]),
        ([401, 402, 420, 305], "sim", [1, 2, 20, 0]),
        ([4001, 4020, 2003], "inegi", [1, 20, 0]),
        ([4001, 4020, 2003], "nchs", [0, 0, 0]),
    ],
)
def test_a_code_in_doubt_is_refused_with_an_option_that_settles_it(ages, coding, years):
    with pytest.raises(InputError, match=r"f\.csv: column 'age'") as refusal:
        decoded(ages)
    assert coding in re.findall(r"'age (\w+)'", str(refusal.value))
    np.testing.assert_array_equal(decoded(ages, coding=coding).years, years)


def test_numbers_that_are_no_code_are_refused():
    with pytest.raises(InputError, match="any known code"):
        decoded([27_000, 31_045, 18_250])


@pytest.mark.parametrize("seed", range(5))
def test_the_same_deaths_in_each_code(seed):
    random = np.random.default_rng(seed)
    years = np.where(random.random(500) < 0.1, 0, random.integers(1, 111, 500))
    months = random.integers(1, 12, 500)
    for year_zero, month_zero in [(400, 300), (4000, 3000), (1000, 2000)]:
        codes = np.where(years > 0, year_zero + years, month_zero + months)
        np.testing.assert_array_equal(decoded(codes).years, years)
