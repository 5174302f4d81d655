import re
from math import inf

import numpy as np
import pandas as pd
import pytest

from premature_hier import InputError
from premature_hier.tables.labels.ages import (
    age_groups,
    completed_years,
    from_midpoints,
    is_total,
    is_unstated,
    parse_age,
)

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


@pytest.mark.parametrize(
    ("labels", "lower", "width"),
    [
        ("<1 year|< 1|Under 1|Y_LT1|AGELT1|Menos de 1 ano|Moins d'un an|unter 1 Jahr", 0, 1),
        ("Menores de 1 año|Less than one year|&lt;1 year|0-0", 0, 1),
        ("1 - 4|1-4 years|1–4|01-04|Y1-4|AGE1-4|De 1 a 4 años|1 à 4 ans|1 bis unter 5 Jahre", 1, 4),
        (
            "15 to 19|15-19  years|YEARS15-19|15_19|[15,20)|[15.0, 20.0)|15 - <20|de 15 a 19 anos",
            15,
            5,
        ),
        ("1-Jährige|1-jarigen|1 anio", 1, 1),
        ("01.Menor de 1 anio", 0, 1),
        ("fino a 4 anni|0-4|<5|under 5 years", 0, 5),
        (
            "80 +|80+|80 ou mais|80 and older|80 years and over|80 y más años|80 ans et plus",
            80,
            inf,
        ),
        ("80 e oltre|80 Jahre und älter|Y_GE80|AGE80PLUS|>=80|≥ 80|80 jaar of ouder", 80, inf),
        ("80 or more|80+*|80+ (1)|80 et +|80-|80 anni e più|80 and over¹", 80, inf),
        ("7|7.0|7,0|7 years|Age 7|Y7|7 años|7 Jahre|7 år|7e+00", 7, 1),
        ("9-May|May-09|05-Sep|2024-05-09|2024-09-05 00:00:00|05/09/2024|9. Mai|05-sept.", 5, 5),
        ("Oct-14|14-Oct|2014-10-01|2024-10-14|01/10/2014", 10, 5),
    ],
)
def test_spellings(labels, lower, width):
    for label in labels.split("|"):
        assert age_groups([label], "here") == {label: (lower, width)}, label


@pytest.mark.parametrize(
    "label", ["", "Total", "2019", "2015-2020", "9-5", "-3", "17 March 2020", "n/a", 151.0]
)
def test_what_is_no_age(label):
    assert parse_age(label) is None


@pytest.mark.parametrize(
    ("labels", "widths"),
    [
        (["0–1", "1–2", "2–3", "3+"], [1, 1, 1, inf]),
        (["0-1", "1-5", "5-10", "10-15"], [1, 4, 5, 5]),
        (["0-4", "5-9", "10-14"], [5, 5, 5]),
        (["0", "1-4", "5-9", "10+"], [1, 4, 5, inf]),
        (["0-1", "2-4", "5-9"], [2, 3, 5]),
        ([0.0, 1.0, 5.0, 10.0], [1, 4, 5, 5]),
    ],
)
def test_the_sequence_decides_the_upper_end(labels, widths):
    assert [width for _, width in age_groups(labels, "here").values()] == widths


@pytest.mark.parametrize(
    ("ages", "lower"),
    [
        ([2, 7, 12, 17, 22, 25], [0, 5, 10, 15, 20, 25]),
        ([0.5, 3, 7.5, 12.5, 17.5, 25], [0, 1, 5, 10, 15, 20]),
        ([age + 0.5 for age in range(10)], list(range(10))),
        ([0, 1, 5, 10, 15, 20], []),
        ([5, 15, 25, 35, 45], []),
        (list(range(10)), []),
    ],
)
def test_midpoints(ages, lower):
    assert list(from_midpoints(ages).values()) == lower


def test_a_bad_label_is_named():
    with pytest.raises(InputError, match="here: 'adults' is not an age"):
        age_groups(["0", "adults"], "here")


def test_totals_and_unknown_ages():
    assert all(map(is_total, ["All ages", "TOTAL", "Todas las edades", "Insgesamt"]))
    assert all(map(is_unstated, ["Not Stated", "UNK", "Idade ignorada"]))
    assert not is_total("85+") and not is_unstated("0")
