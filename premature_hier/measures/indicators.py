"""The usual measures of premature mortality, side by side."""

import math
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.defaults import STANDARD_POPULATION
from premature_hier.errors import warn
from premature_hier.measures.kannisto import years_lost
from premature_hier.measures.lexis import lexis_split
from premature_hier.measures.result_cells import PER, table_cells
from premature_hier.measures.result_columns import labelled, marked
from premature_hier.measures.standards import Standard, population_between
from premature_hier.measures.survival import Survival, ratio
from premature_hier.measures.tables_or_deaths import chosen_tables
from premature_hier.names import listing
from premature_hier.tables.select import Populations, Years, describe


def indicators(
    tables: Any,
    *,
    standard_population: Standard = STANDARD_POPULATION,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the usual measures of premature mortality for each life table.

    Each is also a function of its own, with free age limits and, given real counts, an interval.

    Parameters
    ----------
    tables : path, DataFrame or a list of them
        Life tables, single-year or abridged.
    standard_population : str or Series
        For the two standardised rates, as in `standardised_rate`.
    populations, sex, year : optional
        Which tables to keep; by default all.

    Returns
    -------
    DataFrame
        A row per table, with its labels and these columns. A measure whose ages the table does not
        cover is NaN. If a table has `omissions`, they and `complete` come last.

        - `e0`: life expectancy at birth.
        - `m30_64`: the death rate from 30 to 65, (l_30 − l_65)/(T_30 − T_65).
        - `q30_70`: the probability of dying from 30 to 70, 1 − l_70/l_30.
        - `share_under_65`: the share of deaths before 65, 1 − l_65/l_0.
        - `asr_under_75`, `pyll_under_75`: the age-standardised rates of deaths and of potential
          years of life lost before 75, per 100,000.
        - `w15_75`: Kannisto's years lost from 15 to 75, 60 − (T_15 − T_75)/l_15.
        - `modal_age`, `lexis_share`: Lexis's late modal age and share of premature deaths.

    References
    ----------
    Mazzuco, S., Suhrcke, M. and Zanotto, L. (2021). How to measure premature mortality? A proposal
    combining "relative" and "absolute" approaches. Population Health Metrics 19, 41.

    Examples
    --------
    >>> measures = ph.indicators(ph.sample_tables(), sex="male", year=2010)
    """
    standard = population_between(standard_population, 0, 75)
    tables = chosen_tables(tables, populations, sex, year)
    survival = Survival(tables)
    (l0, t0), (l30, t30), (l65, t65), (l70, _) = (survival.at(age) for age in (0, 30, 65, 70))
    columns: dict[str, Any] = {
        "e0": ratio(t0, l0),
        "m30_64": ratio(l30 - l65, t30 - t65),
        "q30_70": 1 - ratio(l70, l30),
        "share_under_65": 1 - ratio(l65, l0),
        "asr_under_75": np.full(len(l0), math.nan),
        "pyll_under_75": np.full(len(l0), math.nan),
        "w15_75": years_lost(survival, 15, 75),
    }
    covered = survival.covers(0) & survival.covers(75)
    if covered.any():
        cells = table_cells(tables[covered[survival.table]], 0, 75, real=True)
        weights = PER * cells.per_standard_person(standard)
        lost = 75 - cells.rows["mean_age"].to_numpy()
        columns["asr_under_75"][covered] = cells.total(weights).value
        columns["pyll_under_75"][covered] = cells.total(weights * lost).value
    if not covered.all():
        short = (describe(labels) for labels in survival.labels[~covered].to_dict("records"))
        warn(
            "Some measures are missing for tables whose closed age groups do not run from 0 to 75: "
            f"{listing((f'({name})' for name in short), 3)}."
        )
    split = lexis_split(survival)
    columns["modal_age"] = split["modal_age"]
    columns["lexis_share"] = split["premature_share"]
    return marked(labelled(survival.labels, {**columns, "standard_population": standard.name}))
