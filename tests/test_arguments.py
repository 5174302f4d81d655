import pydoc
from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field

import premature_hier as ph
from premature_hier.arguments import Age, PositiveCount, checked
from premature_hier.labels import runs
from premature_hier.names import match_each


@checked
def declared(
    data: object,
    n: Annotated[PositiveCount, Field(le=5)] = 1,
    ages: list[Age] | None = None,
    how: Literal["a", "b"] = "a",
):
    return data, n, ages


def test_declared_arguments_become_plain_values_and_others_pass_as_they_are():
    data, n, ages = declared(given := np.arange(2), np.int32(3), np.array([0, np.inf]))
    assert data is given and (n, type(n), ages) == (3, int, [0, np.inf])


@pytest.mark.parametrize("value", [0, 6, 2.0, True, np.True_, "3", None, float("nan")])
def test_anything_else_is_refused_by_name(value):
    with pytest.raises(ph.InputError, match=r"^n= should be .*, not "):
        declared(None, n=value)


def test_a_choice_may_be_in_any_case_and_a_refusal_lists_them():
    assert declared(None, how="B")
    with pytest.raises(ph.InputError, match=r"Unknown how 'c'.*a, b"):
        declared(None, how="c")


def test_several_names_are_matched_in_the_order_asked_and_each_once():
    known = ["Chile", "Perú"]
    assert match_each(["peru", "CHILE", "Perú"], iter(known), "population") == ["Perú", "Chile"]
    assert match_each("chile", known, "population") == ["Chile"]


def test_years_are_written_in_runs():
    assert runs([2003, 1990, 2001, 2002, 2001]) == ["1990", "2001–2003"]


@pytest.mark.parametrize("name", ["Priors", "fit", "suggest_groups", "yll"])
def test_help_shows_plain_types(name):
    assert "FieldInfo" not in pydoc.render_doc(getattr(ph, name))
