import numpy as np
import pytest

import premature_hier as ph
from premature_hier.arguments import whole_number
from premature_hier.names import match_each


@pytest.mark.parametrize("value", [1, 5, np.int32(3)])
def test_a_whole_number_in_range_becomes_an_int(value):
    found = whole_number("n", value, 1, 5)
    assert found == value and type(found) is int


@pytest.mark.parametrize("value", [0, 6, 2.0, True, np.True_, "3", None, float("nan")])
def test_anything_else_is_refused_by_name(value):
    with pytest.raises(ph.InputError, match="n must be a whole number from 1 to 5, not"):
        whole_number("n", value, 1, 5)


def test_several_names_are_matched_in_the_order_asked_and_each_once():
    known = ["Chile", "Perú"]
    assert match_each(["peru", "CHILE", "Perú"], iter(known), "population") == ["Perú", "Chile"]
    assert match_each("chile", known, "population") == ["Chile"]
