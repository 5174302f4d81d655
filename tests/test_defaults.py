"""With no options, a number is right or it is withheld."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from tests.conftest import ROOT

FOLDER = Path(os.environ.get("PREMATURE_HIER_TEST_DATA", ROOT.parent / "shared"))
EXPECTED = FOLDER / "expected/defaults.csv"
CASES = pd.read_csv(EXPECTED).to_dict("records") if EXPECTED.exists() else []


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_the_default_is_right_or_withheld(shared, case):
    folder = shared / "data/defaults"
    names = {"ph": ph, "np": np, "d": folder, "f": folder / case["file"]}
    with warnings.catch_warnings(action="ignore", category=ph.DataWarning):
        try:
            value = eval(case["call"], names)
        except ph.InputError:
            if case["may_withhold"] == "no":
                raise
            value = np.nan
    if isinstance(value, bool):
        assert str(value) == case["right_value"]
    else:
        right = pytest.approx(float(case["right_value"]), abs=case["within"])
        assert value == right or (np.isnan(value) and case["may_withhold"] == "yes")
