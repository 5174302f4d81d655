"""Against a run of NCI's Joinpoint program: 21 weighted series of 50 months, up to nine joins."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

KEYS = ["age_grp", "race_eth"]


@pytest.fixture(scope="module")
def runs(shared):
    """Each series' part of each of the program's files, and a function that fits it."""
    names = ["data", "modelselection", "selectionresults", "mpc", "ampc"]
    files = {
        name: dict(list(pd.read_csv(shared / f"data/joinpoint/{name}.txt", sep=";").groupby(KEYS)))
        for name in names
    }
    found = [SimpleNamespace(**{name: files[name][key] for name in names}) for key in files["data"]]
    for run in found:
        run.final = int(run.selectionresults["Final Selected Model"].item())
        run.ours = fit(run, max_joins=9)
    assert len(found) == 21
    return found


def fit(run, **settings):
    x, y, se = (run.data[name] for name in ("month_from_start", "all_cause_rate", "Standard Error"))
    return ph.joinpoint(x, y, se=se, **settings)


def test_every_sum_of_squares_and_criterion(runs):
    for run in runs:
        ours, theirs = run.ours.models, run.modelselection
        scale = run.ours.fitted["weight"].mean()  # our weights are scaled to a mean of 1
        np.testing.assert_allclose(ours["sse"] * scale, theirs["SSE"], rtol=1e-6)
        for name in ("bic", "bic3"):
            np.testing.assert_allclose(ours[name] + np.log(scale), theirs[name.upper()], atol=1e-6)
            chosen = run.selectionresults[f"{name.upper()} Selected Model"].item()
            assert ours[name].argmin() == chosen


def test_the_joins_the_line_and_every_change_with_its_limits(runs):
    for run in runs:
        ours = fit(run, min_joins=run.final, max_joins=run.final, intervals="parametric")
        np.testing.assert_allclose(ours.fitted["fitted"], run.data["Model"], rtol=1e-6)
        columns = ["Segment Start", "Segment End", "MPC", "MPC 95% LCL", "MPC 95% UCL"]
        np.testing.assert_allclose(ours.segments, run.mpc[columns], atol=0.0501)
        average = run.ampc[["AMPC", "AMPC C.I. Low", "AMPC C.I. High"]].iloc[0]
        np.testing.assert_allclose(ours.aapc_between(), average, atol=0.0501)
    assert sum(len(run.mpc) for run in runs) == 85


def test_how_often_each_criterion_ends_where_the_program_s_older_rule_did(runs):
    """These counts are in docs/methods/joinpoint.md. That run has no weighted BIC to compare."""
    agreeing = {
        name: sum(run.ours.models[name].argmin() == run.final for run in runs)
        for name in ("bic", "bic3", "weighted_bic")
    }
    assert agreeing == {"bic": 12, "bic3": 16, "weighted_bic": 11}
