import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from premature_hier.tables.labels.numerals import decimal_marks, to_number


@pytest.mark.parametrize(
    ("cell", "mark", "number"),
    [
        ("3,25120", ",", 3.2512),
        ("1.234.567,5", ",", 1234567.5),
        ("1,00,000", ".", 100000),
        ("99\xa0675", ".", 99675),
        ("99'675.5", ".", 99675.5),
        ("0.000 1", ".", 0.0001),
        ("81.2 ep", ".", 81.2),
        ("1,5E-03", ",", 0.0015),
        ("2.5%", ".", 0.025),
        ("−4", ".", -4),
        ("1,5", ".", None),
        ("12 34", ".", None),
        ("about 3", ".", None),
        ("1_000", ".", None),
    ],
)
def test_notations(cell, mark, number):
    assert to_number(cell, mark) == number


@pytest.mark.parametrize("cell", ["", ".", "..", ":", ": c", "NA", "–"])
def test_missing_is_never_zero(cell):
    assert math.isnan(to_number(cell, "."))


def test_what_proves_a_decimal_mark():
    assert decimal_marks(["1,234", "1.234", "12"]) == {}
    assert set(decimal_marks(["0,123"])) == set(decimal_marks(["1.234.567"])) == {","}
    assert set(decimal_marks(["1234.567"])) == set(decimal_marks(["1,234.5"])) == {"."}


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(0, 1e9), st.integers(0, 6), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_notation_reads_back(number, decimals, marks):
    cell = f"{number:,.{decimals}f}".translate(str.maketrans(",.", marks))
    assert to_number(cell, marks[1]) == float(f"{number:.{decimals}f}")
    assert set(decimal_marks([cell])) <= {marks[1]}
