"""Rates against those of a reference area, group or year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.defaults import STANDARD_POPULATION
from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.cell_source import Source, read_either
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.intervals import (
    difference_estimate,
    log_normal,
    rate_ratio,
    ratio_estimate,
    with_limits,
)
from premature_hier.measures.paired_rows import (
    at_places,
    omissions_against,
    people_of,
    places_of,
    verdicts,
)
from premature_hier.measures.rates import COMPARABLE, age_limits, is_sdg, measure_all
from premature_hier.measures.reference_group import Reference
from premature_hier.measures.result_cells import OF_TABLE, Cells
from premature_hier.measures.result_columns import labelled, marked
from premature_hier.measures.standards import Standard, population_between
from premature_hier.measures.survival import ratio
from premature_hier.names import match
from premature_hier.tables import Populations, Years


def compare_rates(
    source: Any,
    against: Any,
    *,
    measure: str | None = None,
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
    """Compare rates with a reference: their ratio and difference, and the mortality ratio (SMR).

    The variance of the ratio's log is Σ var(R)/R². The SMR is the observed deaths over those
    expected at the reference's age-specific rates, and its limits allow for chance in both. Where a
    row shares deaths with its reference, every interval allows for their covariance.

    Parameters
    ----------
    source : path, DataFrame or a list of them
        Deaths with exposures, or life tables.
    against : str, int, list or dict
        "all" for all areas or groups together; or an area, group, sex, year or "2011-2013"; or a
        list of them, to pool. ``{"district": "North"}`` also says which column is meant. Each row
        meets the reference that shares its other labels, which need not be among those chosen.
    measure : str, optional
        "standardised_rate" (the default), "crude_rate", "standardised_pyll" or
        "probability_of_dying" (the default for ``causes="sdg_3_4_1"``).
    from_age, to_age, standard_population, causes, other, exposures, life_tables, by, periods
        As for `rates`.
    populations, sex, year : optional
        Which to compare; by default all.

    Returns
    -------
    DataFrame
        A row per cell but the reference itself: its `value` and the `reference_value`, their
        `ratio` and `difference`, and the `verdict` of the ratio's interval: "higher", "similar" or
        "lower". Then `observed` and `expected` deaths, their ratio `smr`, and the
        `reference_deaths`. Estimates have 95% limits (`ratio_lower`, ...). A row `overlaps` its
        reference if they share deaths. A withheld value has no ratio and no verdict.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"population": ["North", "North", "South", "South"], "age": ["0-74", "75+"] * 2}
    >>> deaths = pd.DataFrame(counts).assign(deaths=[300, 900, 200, 800], exposure=50_000)
    >>> ph.compare_rates(deaths, "South")[["ratio", "verdict"]].round(2).to_numpy().tolist()
    [[1.5, 'higher']]
    """
    usual = "probability_of_dying" if is_sdg(causes) and to_age != np.inf else "standardised_rate"
    measure = match(usual if measure is None else measure, COMPARABLE, "measure")
    from_age, to_age = age_limits(from_age, to_age, causes, finite=measure in COMPARABLE[2:])
    standard = population_between(standard_population, from_age, to_age)
    frame = read_either(source, causes, other, by, exposures, life_tables, periods)
    chosen, (stratum, people) = (populations, sex, year), people_of(frame)
    reference = Reference.find(against, people, by)
    frame = frame[reference.needed(people, chosen)[stratum]]
    given = Source.of(frame, (None, None, None), causes, other, by, life_tables).causes_apart()
    ours, theirs = reference.sides(given, chosen, periods)
    cells, found = measure_all(ours.at_risk(), standard, from_age, to_age)
    others, of_others = measure_all(theirs.at_risk(), standard, from_age, to_age)

    place = places_of(cells.labels, others.labels, theirs.keys, periods)
    own, other_one = found[measure], of_others[measure]
    base = [at_places(column, place) for column in other_one.estimate]
    shared, itself = reference.overlap(cells.labels)
    if itself.all():
        raise InputError(
            f"There is nothing to compare with {reference.name} but itself. Choose more with "
            f"{advice.either('populations, sex or year', '--population, --sex or --years')}."
        )
    pair = _Pair(cells, others, place, shared)
    correlation = pair.correlation(own.weights, other_one.weights)
    variance = at_places(other_one.variance, place)
    ratios = rate_ratio(own.estimate, own.variance, base, variance, correlation)
    unknown = found["crude_rate"].withheld | of_others["crude_rate"].withheld[place]
    columns = {
        "measure": measure,
        "against": reference.name,
        "from_age": from_age,
        "to_age": to_age,
        **with_limits("value", own.estimate),
        **with_limits("reference_value", base),
        **with_limits("ratio", ratios),
        **with_limits("difference", difference_estimate(own.estimate, base, correlation)),
        "verdict": verdicts(ratios, 1),
        **_mortality_ratio(pair, unknown),
        "reference_deaths": at_places(of_others["deaths"].estimate[0], place),
        "overlaps": shared > 0,
        "standard_population": standard.name,
        "interval": own.method,
        **cells.beside,
        **provenance.of_comparison(cells, others, place),
    }
    labels = cells.labels.assign(
        omissions=omissions_against(cells.labels, others.labels, place, reference)
    )
    withheld = own.withheld | other_one.withheld[place] | unknown | (place < 0)
    return marked(labelled(labels, columns)[~itself].reset_index(drop=True), withheld[~itself])


@dataclass(frozen=True)
class _Pair:
    """The cells, and the `place` of each one's reference among the `others`."""

    cells: Cells
    others: Cells
    place: np.ndarray
    shared: np.ndarray  # the part of the smaller one's deaths that are in both

    @cached_property
    def edges(self) -> np.ndarray:
        """The bounds of the age groups that all rows and references have in common."""
        return np.intersect1d(self.cells.common_edges(), self.others.common_edges())

    def moments(self, cells: Cells, weights: np.ndarray | float) -> list[np.ndarray]:
        """Return the real deaths by cell and age, and the variance that they give a sum."""
        count = cells.rows["count"].to_numpy()
        per_death = cells.per_death(np.broadcast_to(weights, len(count)))
        return [cells.by_age(self.edges, own).clip(min=0) for own in (count, per_death**2 * count)]

    def correlation(self, weights: np.ndarray, of_others: np.ndarray) -> np.ndarray:
        """Return the correlation of two weighted sums of deaths."""
        theirs = [own[self.place] for own in self.moments(self.others, of_others)]
        return self.correlation_of(self.moments(self.cells, weights), theirs)

    def correlation_of(self, ours: list[np.ndarray], theirs: list[np.ndarray]) -> np.ndarray:
        (count, variance), (other_count, other_variance) = ours, theirs
        in_both = np.nan_to_num(
            ratio(np.minimum(count, other_count), np.maximum(count, other_count))
        )
        covariance = self.shared * np.sqrt(variance * other_variance * in_both).sum(axis=1)
        spread = np.sqrt(variance.sum(axis=1) * other_variance.sum(axis=1))
        return np.nan_to_num(ratio(covariance, spread))


def _mortality_ratio(pair: _Pair, withheld: np.ndarray) -> dict[str, np.ndarray]:
    """Standardise indirectly, with Byar's limits for the observed deaths."""
    cells, others, place, edges = pair.cells, pair.others, pair.place, pair.edges
    people = cells.people_by_age(edges)
    scale = np.where(people > 0, ratio(people, others.people_by_age(edges)[place]), 0)
    expected = (scale * others.by_age(edges, others.rows["deaths"].to_numpy())[place]).sum(axis=1)
    real = (cells.labels["basis"] != OF_TABLE).to_numpy()
    expected = np.where(real & (place >= 0) & people.any(axis=1) & ~withheld, expected, np.nan)
    observed = cells.total(np.where(real[cells.rows["cell"]], 1, np.nan)).estimate()
    count, variance = (own[place] for own in pair.moments(others, 1))
    variance = variance * np.nan_to_num(scale) ** 2
    correlation = pair.correlation_of(pair.moments(cells, 1), [count, variance])
    limits = log_normal(expected, ratio(variance.sum(axis=1), expected**2))
    smr = with_limits("smr", ratio_estimate(observed, limits, correlation))
    return {"observed": observed[0], "expected": expected, **smr}
