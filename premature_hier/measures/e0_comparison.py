"""Life expectancy against that of a reference area, group or year."""

from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.cell_source import Chosen
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.intervals import difference_estimate, with_limits
from premature_hier.measures.life_expectancy import e0_estimate, real_counts
from premature_hier.measures.paired_rows import (
    at_places,
    omissions_against,
    people_of,
    places_of,
    verdicts,
)
from premature_hier.measures.pooled_tables import all_causes, tables_of
from premature_hier.measures.reference_group import Reference
from premature_hier.measures.survival import Survival, ratio
from premature_hier.tables import Stack


def compared(
    frame: pd.DataFrame, against: Any, chosen: Chosen, by: By, periods: Periods
) -> tuple[pd.DataFrame, dict[str, Any], np.ndarray]:
    """Return the chosen life tables, the columns of their comparison, and what that lacks."""
    stratum, people = people_of(frame)
    reference = Reference.find(against, people, by)
    given = all_causes(frame[reference.needed(people, chosen)[stratum]], (None, None, None), by)
    ours, theirs = reference.sides(given, chosen, periods)
    tables, others = tables_of(ours), tables_of(theirs)
    labels, of_others = Survival(tables).labels, Survival(others).labels
    place = places_of(labels, of_others, theirs.keys, periods)
    base = [at_places(column, place) for column in e0_estimate(others)]
    shared, itself = reference.overlap(labels)
    deaths, of_reference = (Stack(x).sum(real_counts(Stack(x), "deaths")) for x in (tables, others))
    part = ratio(deaths, at_places(of_reference, place))
    correlation = np.nan_to_num(shared * np.sqrt(np.minimum(part, ratio(1, part))))
    apart = difference_estimate(e0_estimate(tables), base, correlation)
    difference = [np.where(itself, np.nan, column) for column in apart]
    columns = {
        "against": reference.name,
        **with_limits("reference_e0", base),
        **with_limits("e0_difference", difference),
        "verdict": verdicts(difference, 0),
        "overlaps": shared > 0,
        "reference_deaths": at_places(of_reference, place),
    }
    return tables, columns, omissions_against(labels, of_others, place, reference)
