"""Rates against those of a reference area, group or year."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.causes import Causes
from premature_hier.measures.cells import Cells, Weights
from premature_hier.measures.counts import By, Periods
from premature_hier.measures.flagged import IncompleteWarning, labelled, marked
from premature_hier.measures.intervals import (
    difference_estimate,
    log_normal,
    rate_ratio,
    ratio,
    ratio_estimate,
    verdicts,
    with_limits,
)
from premature_hier.measures.rates import Rates, is_sdg, rates, usual_ages
from premature_hier.measures.reference import Pairs, Reference
from premature_hier.measures.source import Request, at_risk
from premature_hier.measures.standards import STANDARD_POPULATION, Standard, population_between
from premature_hier.names import match
from premature_hier.tables import DERIVED, Populations, Years

COMPARABLE = ("standardised_rate", "crude_rate", "standardised_pyll", "probability_of_dying")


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
    from_age, to_age = usual_ages(from_age, to_age, causes)
    request = Request.of(locals(), finite=measure in COMPARABLE[2:])
    standard = population_between(standard_population, from_age, to_age)
    frame = request.read(source)
    reference = Reference.find(against, frame, request)
    ours, theirs = (Rates(request, at_risk(side), standard) for side in reference.sides(frame))
    cells, pairs = ours.cells, reference.pairs(ours.cells.labels, theirs.cells.labels)
    if pairs.itself.all():
        raise InputError(
            f"There is nothing to compare with {reference.name} but itself. Choose more with "
            "populations=, sex= or year=."
        )

    edges = np.intersect1d(cells.common_edges(), theirs.cells.common_edges())
    value, base = ours.estimate(measure), [pairs.theirs(x) for x in theirs.estimate(measure)]
    correlation = _correlation(
        _moments(*ours.terms[measure], edges),
        _moments(*theirs.terms[measure], edges)[:, pairs.place],
        pairs,
    )
    variances = ours.variance(measure), pairs.theirs(theirs.variance(measure))
    ratios = rate_ratio(value, variances[0], base, variances[1], correlation)
    withheld, unrated = (
        ours.sums[name].withheld | theirs.sums[name].withheld[pairs.place] | (pairs.place < 0)
        for name in (measure, "crude_rate")
    )
    of_theirs = theirs.cells.beside.reindex(pairs.place).get(DERIVED)
    columns = {
        "basis": cells.state["basis"],
        "measure": measure,
        "against": reference.name,
        "from_age": from_age,
        "to_age": to_age,
        **with_limits("value", value),
        **with_limits("reference_value", base),
        **with_limits("ratio", ratios),
        **with_limits("difference", difference_estimate(value, base, correlation)),
        "verdict": verdicts(ratios, 1),
        **_mortality_ratio(ours, theirs.cells, pairs, edges, unrated),
        "reference_deaths": pairs.theirs(theirs.sums["deaths"].value),
        "overlaps": pairs.shared > 0,
        "standard_population": standard.name,
        "interval": ours.sums[measure].method(),
        **provenance.marker(frame),
        **cells.beside,
        **provenance.of_sides(
            {"value observed": cells.beside.get(DERIVED), "reference": of_theirs}
        ),
    }
    rows = labelled(cells.labels.assign(omissions=pairs.omissions), columns)
    return marked(rows[~pairs.itself].reset_index(drop=True), (withheld | unrated)[~pairs.itself])


def rates_files(
    source: Any, against: Any = None, measure: str | None = None, **settings: Any
) -> dict[str, pd.DataFrame]:
    """Return the rates and any comparison, by the names of their files."""
    if measure and not against:
        raise InputError("measure= says what to compare. Add a reference, such as against='all'.")
    files = {"rates.csv": (rows := rates(source, **settings))}
    if against:
        with warnings.catch_warnings():
            if not rows["complete"].all():  # which has just been said
                warnings.simplefilter("ignore", IncompleteWarning)
            files["comparison.csv"] = compare_rates(source, against, measure=measure, **settings)
    return files


def _moments(cells: Cells, weights: Weights, edges: np.ndarray) -> np.ndarray:
    """Return the real deaths by cell and age, and the variance that they give a weighted sum."""
    count = cells.rows["count"].to_numpy()
    variance = cells.of_one_death(weights) ** 2 * count
    return np.array([cells.sum_between(edges, values) for values in (count, variance)]).clip(min=0)


def _correlation(ours: np.ndarray, theirs: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Return the correlation of two weighted sums of deaths, from their moments."""
    (count, variance), (other_count, other_variance) = ours, theirs
    in_both = np.nan_to_num(ratio(np.minimum(count, other_count), np.maximum(count, other_count)))
    covariance = pairs.shared * np.sqrt(variance * other_variance * in_both).sum(axis=1)
    spread = np.sqrt(variance.sum(axis=1) * other_variance.sum(axis=1))
    return np.nan_to_num(ratio(covariance, spread))


def _mortality_ratio(
    ours: Rates, others: Cells, pairs: Pairs, edges: np.ndarray, withheld: np.ndarray
) -> dict[str, np.ndarray]:
    """Standardise indirectly, with Byar's limits for the observed deaths."""
    people, place = ours.cells.people_between(edges), pairs.place
    scale = np.where(people > 0, ratio(people, others.people_between(edges)[place]), 0)
    expected = (scale * others.sum_between(edges, others.rows["deaths"])[place]).sum(axis=1)
    expected = np.where(ours.real & people.any(axis=1) & ~withheld, expected, np.nan)
    moments = _moments(others, Weights(), edges)[:, place]
    moments[1] *= np.nan_to_num(scale) ** 2
    correlation = _correlation(_moments(ours.cells, Weights(), edges), moments, pairs)
    limits = log_normal(expected, ratio(moments[1].sum(axis=1), expected**2))
    observed = ours.estimate("deaths")
    smr = with_limits("smr", ratio_estimate(observed, limits, correlation))
    return {"observed": observed[0], "expected": expected, **smr}
