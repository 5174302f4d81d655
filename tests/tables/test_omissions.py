import numpy as np
import pandas as pd

from premature_hier.tables.omissions import gathered, joined, mentions

COLUMN = pd.Categorical(["a; b", None, "b; c", ""])


def test_each_phrase_is_said_once():
    assert joined(COLUMN, ["b", "", "d", None]).tolist() == ["a; b", "", "b; c; d", ""]
    assert gathered(COLUMN, np.array([2, 2, 2, 0]), 3).tolist() == ["", "", "a; b; c"]


def test_rows_are_found_by_a_phrase():
    assert mentions(COLUMN, "c").tolist() == [False, False, True, False]
