import numpy as np
import pytest

import premature_hier as ph
from premature_hier.model.density import flatten, unflatten
from premature_hier.model.modes import search_modes
from premature_hier.model.newton import climb
from premature_hier.studies.latam import paper_groups
from tests.fakes import plan_of

PAPER = {"setup": "paper", "sex": "male", "year": 2010}


@pytest.mark.parametrize("group", ["low", "medium", "high"])
def test_no_random_start_beats_the_search(group):
    plan = plan_of(ph.sample_tables(), populations=paper_groups()[group], open_age=85, **PAPER)
    model, rng = plan.model(), np.random.default_rng(1)
    best = search_modes(model).best
    starts = flatten(best.own, best.shared) + rng.normal(0, 1, (8, model.dimension))
    heights = [climb(model, *unflatten(model, start)).log_density for start in starts]
    # The search ranks by mass, so a slightly higher but narrower peak may lose.
    assert max(heights) < best.log_density + 1.5
