"""One small result of each kind, on fakes. Each study has a fit that failed, and one that stuck."""

import warnings
from pathlib import Path

import pytest

import premature_hier as ph
from premature_hier.findings import finding
from premature_hier.studies import study
from tests.fakes import STUCK, fake_fit

TRIO = ["Costa Rica", "Ecuador", "Panama"]
LATE = finding("late_deaths", ["Panama"], 0.2, "The curve of {populations} is late.")
RELEASED = Path(__file__).parents[1] / "released" / "format_2"


def _troubled(key, *, stuck, failing):
    def answer(plan, cores):
        if key(plan) == failing:
            raise ph.StanError("Out of <b>memory.")
        cautions = [LATE] if "Panama" in plan.group.populations else []
        return fake_fit(plan, problems=[STUCK] if key(plan) == stuck else [], cautions=cautions)

    return answer


@pytest.fixture(scope="session")
def results():
    un = ph.sample_tables()
    tables = un[un["population"].isin(TRIO) & (un["sex"] == "male") & (un["year"] >= 1980)]
    # Ecuador enters, so the series holds a refit.
    series = tables[(tables["population"] != "Ecuador") | (tables["year"] > 1980)]
    series = series[(series["population"] != "Costa Rica") | (series["year"] < 2020)]
    quick, latest = {"draws": 50, "seed": 1, "progress": False}, tables[tables["year"] == 2010]
    groups = {"a/b": TRIO, "frames": TRIO[::2], "lost": TRIO[1:2]}
    alternatives = [{"gap": 15}, {"gap": 25}, {"leave_out": "Panama"}]
    made = {}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", ph.ConvergenceWarning)
        patch.setattr(study, "stan_program", lambda: None)

        def when(key, **trouble):
            patch.setattr(study, "run_plan", _troubled(key, **trouble))

        when(lambda plan: plan.group.tables[0].year, stuck=2000, failing=1990)
        made["series"] = ph.fit_series(series, beside="absolute", **quick)
        when(lambda plan: plan.priors.gap, stuck=15, failing=25)
        made["sensitivity"] = ph.sensitivity(latest, alternatives=alternatives, **quick)
        when(lambda plan: len(plan.group), stuck=2, failing=1)
        made["groupings"] = ph.compare_groupings(latest, groups, belonging=False, **quick)
        made["latam"] = ph.latam(latest, groups=groups, setup=["paper", "robust"], **quick)
    made["fit"] = made["sensitivity"].baseline
    made["number_of_groups"] = ph.load(RELEASED / "number_of_groups.nc")
    made["joint_groups"] = made["number_of_groups"].fits[2]
    return made
