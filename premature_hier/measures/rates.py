"""The rates of a yearly report, side by side."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier.defaults import STANDARD_POPULATION
from premature_hier.measures.cell_source import Source, read_either
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.named_lists import SDG, SDG_AGES
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.hazards import as_probability, cumulative_hazard
from premature_hier.measures.intervals import Estimate, with_limits
from premature_hier.measures.result_cells import OF_TABLE, PER, Cells, PerPerson
from premature_hier.measures.result_columns import between_ages
from premature_hier.measures.standards import Standard, StandardPopulation, population_between
from premature_hier.measures.survival import check_limits
from premature_hier.names import fold, one_or_several
from premature_hier.tables import NO_PEOPLE, Populations, Years, mentions

COMPARABLE = ("standardised_rate", "crude_rate", "standardised_pyll", "probability_of_dying")
_AGES = 0, 75


class Measured(NamedTuple):
    """One measure in each cell."""

    estimate: Estimate
    variance: np.ndarray  # NaN if the limits are not from Poisson counts
    method: np.ndarray
    withheld: np.ndarray
    weights: np.ndarray  # of the rows' deaths


def rates(
    source: Any,
    *,
    from_age: float | None = None,
    to_age: float | None = None,
    standard_population: Standard = STANDARD_POPULATION,
    causes: Causes = None,
    other: bool = False,
    exposures: Any = None,
    life_tables: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute deaths, crude and standardised rates, years lost and the probability of dying.

    The measures are those of `standardised_rate`, `death_rate`, `pyll` and `probability_of_dying`,
    all between the same ages. Without the population at risk, only the numbers are given.

    Parameters
    ----------
    source, standard_population, causes, other, exposures, life_tables, by, populations, sex, year
        As for `standardised_rate`. Chosen causes are kept apart, whatever `by` says.
    from_age, to_age : float, optional
        Exact ages; by default under 75, and 30 to 70 for ``causes="sdg_3_4_1"``. With an infinite
        `to_age` there are no years lost and no probability.
    periods : list, optional
        Years to pool, such as ``[range(2018, 2021), range(2021, 2024)]``. Others are left out.

    Returns
    -------
    DataFrame
        As for `standardised_rate`, and also `person_years`, `deaths`, `crude_rate`, `pyll`,
        `standardised_pyll` and `probability_of_dying`, the last five with 95% limits
        (`crude_rate_lower`, ...). Rates are per 100,000. A life table without real counts has no
        numbers and no crude rate.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": ["0-39", "40-74", "75+"], "deaths": [10, 90, 400], "exposure": 10_000}
    >>> ph.rates(pd.DataFrame(counts))[["deaths", "crude_rate"]].to_numpy().tolist()
    [[100.0, 500.0]]
    """
    from_age, to_age = age_limits(from_age, to_age, causes)
    standard = population_between(standard_population, from_age, to_age)
    frame = read_either(source, causes, other, by, exposures, life_tables, periods)
    given = Source.of(frame, (populations, sex, year), causes, other, by, life_tables)
    cells, found = measure_all(given.causes_apart().in_periods(periods), standard, from_age, to_age)
    main = found.pop("standardised_rate")
    people = cells.people_by_age(cells.grid.edges[[0, -1]])[:, 0]
    counted = (cells.labels["basis"] != OF_TABLE) & (people > 0)
    counted &= ~found["crude_rate"].withheld | ~mentions(cells.omissions, NO_PEOPLE)
    more: dict[str, Any] = {"person_years": np.where(counted, people, np.nan)}
    for name, own in found.items():
        more |= with_limits(name, own.estimate)
    more["standard_population"] = standard.name
    method = np.where(main.method == "none", found["deaths"].method, main.method)
    withheld = np.any([own.withheld for own in (main, *found.values())], axis=0)
    return between_ages(
        cells, from_age, to_age, "standardised_rate", main.estimate, method, withheld, more
    )


def is_sdg(causes: Causes) -> bool:
    """Say whether the causes are those of SDG indicator 3.4.1 alone."""
    named = one_or_several(causes) if isinstance(causes, str | list | tuple) else []
    return list(map(fold, named)) == [SDG]


def age_limits(
    from_age: float | None, to_age: float | None, causes: Causes, *, finite: bool = False
) -> tuple[float, float]:
    """Fill in the default limits, and check them."""
    usual = SDG_AGES if is_sdg(causes) else _AGES
    limits = usual[0] if from_age is None else from_age, usual[1] if to_age is None else to_age
    check_limits(*limits, open_ended=not finite)
    return limits


def measure_all(
    given: Source, standard: StandardPopulation, from_age: float, to_age: float
) -> tuple[Cells, dict[str, Measured]]:
    """Return the cells between the limits, and each measure of them."""
    cells = given.between(from_age, to_age, real=True)
    real = np.where(cells.labels["basis"] == OF_TABLE, np.nan, 1)[cells.rows["cell"]]
    limited = math.isfinite(to_age)
    lost = to_age - cells.rows["mean_age"].to_numpy() if limited else np.nan
    standardised = cells.per_standard_person(standard)
    found = {
        "standardised_rate": _measured(cells, PER, standardised),
        "deaths": _measured(cells, real, PerPerson()),
        "crude_rate": _measured(cells, real * PER, cells.per_person()),
        "pyll": _measured(cells, real * lost, PerPerson()),
        "standardised_pyll": _measured(cells, PER * lost, standardised if limited else PerPerson()),
    }
    own = cells if given.counted else given.between(from_age, to_age)
    hazard = _measured(own, *(cumulative_hazard(own) if limited else (np.nan, PerPerson())))
    probability = as_probability(hazard.estimate)
    variance = hazard.variance * (1 - probability[0]) ** 2
    found["probability_of_dying"] = hazard._replace(estimate=probability, variance=variance)
    return cells, found


def _measured(cells: Cells, weights: np.ndarray | float, per: PerPerson) -> Measured:
    total = cells.total(weights, per)
    variance = np.where(np.isnan(total.low), total.variance, np.nan)
    weights = np.broadcast_to(weights * per.weight, len(cells.rows))
    return Measured(total.estimate(), variance, total.method(), total.withheld, weights)
