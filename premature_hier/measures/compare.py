"""Comparisons: the area, group or years that are the reference, and rates against theirs."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from premature_hier import sexes
from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.causes import Causes
from premature_hier.measures.cells import Cells, Weights
from premature_hier.measures.counts import By, Choice, Counts, Periods, period_name, require_years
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
from premature_hier.measures.matching import with_table_rates
from premature_hier.measures.rates import Rates, is_sdg, rates, usual_ages
from premature_hier.measures.source import Request, Source, at_risk
from premature_hier.measures.standards import STANDARD_POPULATION, Standard, population_between
from premature_hier.names import fold, listing, match, match_each, nearest, one_or_several
from premature_hier.tables import (
    DERIVED,
    HOLDS_AREAS,
    Populations,
    Tally,
    Years,
    distinct,
    divides_deaths_only,
    in_one,
    is_life_tables,
    is_total,
    is_unknown,
    joined,
    key_columns,
    mentions,
    names_total,
    number_by,
    phrases,
    spelt_among,
    years_of,
)

COMPARABLE = ("standardised_rate", "crude_rate", "standardised_pyll", "probability_of_dying")
WHOLE = "the whole"
_DATES = ["year", "period"]
_YEARS = re.compile(r"(\d{4})(?:\s*[-–]\s*(\d{4}))?")


class Pairs(NamedTuple):
    """Each row of a result beside the row of its reference."""

    place: np.ndarray  # of the reference's row; -1 if there is none
    shared: np.ndarray  # the part of the smaller one's deaths that are in both
    itself: np.ndarray  # the row is the reference
    omissions: np.ndarray  # of either side

    def theirs(self, values: np.ndarray) -> np.ndarray:
        """Return each row's reference's value; NaN if it has none."""
        return np.where(self.place >= 0, values[self.place], np.nan)


@dataclass(frozen=True)
class Reference:
    """The people with one of `labels` in `column`; with no labels, everyone."""

    column: str
    labels: list[Any]
    pooled: list[str]  # the columns in which a row may differ from its reference
    request: Request
    people: pd.DataFrame  # the labels of everyone in the data
    whose: np.ndarray  # each row of the data is

    @classmethod
    def find(cls, frame: pd.DataFrame, request: Request) -> Self:
        """Find what the user named among the labels of tidy life tables or deaths."""
        if is_life_tables(frame):
            whose, people = distinct(frame, key_columns(frame))
        else:
            stratum, people = (tally := Tally.of(frame)).tables()
            whose = stratum[tally["series"]]
        return cls(*_named(people, request), request, people, whose)

    @property
    def name(self) -> str:
        if self.column == "year":
            return period_name(self.labels)
        name = " + ".join(map(str, self.labels)) or WHOLE
        return f"{self.column} {name}" if name.isdigit() else name

    def sides(self, frame: pd.DataFrame) -> tuple[Source, Source]:
        """Return the chosen people and their reference, which need not be among them."""
        request, people, left_out = self.request, self.people, frame.attrs.get("left_out", ())
        chosen = request.choice.among(people, left_out)[0]
        # "latest" means our last years, and not the reference's.
        years = None if request.year is None else people["year"][chosen].dropna().unique().tolist()
        their_choice = Choice(
            None if "population" in self.pooled else request.populations,
            self.labels[0] if self.column == "sex" else request.sex,
            None if self.column == "year" else years or None,
        )
        held = their_choice.among(people, left_out)[0] & self._holds(people)
        if not held.any():
            raise InputError(f"The reference, {self.name}, has no data for those who were chosen.")

        # The two sides share one catalogue of causes.
        of_both = replace(request, periods=None, rolling=None, life_tables=None)
        both = replace(of_both, **Choice()._asdict()).choose(frame[(chosen | held)[self.whose]])
        if not isinstance(both, Counts):
            tables = their_choice.of(both)
            return request.choice.of(both), tables[self._holds(tables)]
        both = replace(both, compared=both if self.column == "year" else None)
        ours, theirs = both.choose(request.choice), both.choose(their_choice)
        theirs = theirs.only(self._holds(theirs.strata))
        periods = request.periods, request.rolling
        if self.column != "year":
            ours, theirs = ours.keeping_apart(self.column), theirs.in_periods(*periods)
        keys = [key for key in theirs.keys if key not in self.pooled]
        return (
            with_table_rates(ours.in_periods(*periods), request.life_tables),
            with_table_rates(replace(theirs, keys=keys, disjoint=self.pooled), request.life_tables),
        )

    def pairs(self, rows: pd.DataFrame, references: pd.DataFrame) -> Pairs:
        """Pair the labels of the two sides' results."""
        by, periods = self.request.by, self.request.rolling or self.request.periods
        apart = [fold(key) for key in (self.people if by is None else one_or_several(by))]
        apart += [] if periods is None else ["year"]
        pooled = {*self.pooled, "period", *(key for key in self.people if fold(key) not in apart)}
        # Periods that were asked for go by their middle year, whichever of their years an area has.
        if periods is None and "year" not in pooled:
            pooled.remove("period")
        keys = [key for key in key_columns(rows) if key in references and key not in pooled]
        number = number_by(pd.concat([references[keys], rows[keys]]), keys)
        known = pd.Index(number[: len(references)])
        if known.has_duplicates:
            raise InputError(
                "Life tables cannot be pooled. Name one as the reference, or give deaths."
            )
        place = known.get_indexer(pd.Index(number[len(references) :]))

        ours, theirs = (x.reindex(columns=[*_DATES, "omissions"]) for x in (rows, references))
        notes = [
            in_one(f"{x} in the reference" for x in phrases(text)) for text in theirs["omissions"]
        ]
        due = [tuple(self.labels)] * len(rows) if self.column == "year" else years_of(ours)
        dated = pd.Series(due) != pd.Series(years_of(theirs.iloc[place]))
        omissions = joined(
            ours["omissions"],
            np.where(place >= 0, np.array(notes, dtype=object)[place], "no reference"),
            np.where((place >= 0) & dated, "the reference is of other years", ""),
        )
        return Pairs(place, *self._overlap(rows), omissions)

    def _overlap(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return what is `shared`, and which rows are the reference `itself`."""
        theirs: set[Any]
        ours: list[set[Any]]
        if self.column == "year":
            theirs, ours = set(self.labels), list(map(set, years_of(rows.reindex(columns=_DATES))))
        elif self.column == "sex":
            theirs, ours = _sexes(self.labels[0]), list(map(_sexes, rows["sex"]))
        else:
            unnamed = mentions(rows.reindex(columns=["omissions"])["omissions"], HOLDS_AREAS)
            total, within = (
                is_total(rows[self.column]) | unnamed,
                rows[self.column].isin(self.labels),
            )
            if not self.labels or is_total(pd.Series(self.labels)).any() or total[within].any():
                return np.ones(len(rows)), total
            parts = rows.loc[within, rows.columns.intersection(self.pooled)].drop_duplicates()
            alone = len(parts) == len(self.labels) == 1
            return (within | total).to_numpy(float), within.to_numpy() & alone
        shared = [len(x & theirs) / max(min(len(x), len(theirs)), 1) for x in ours]
        return np.array(shared), np.array([x == theirs for x in ours])

    def _holds(self, people: pd.DataFrame) -> np.ndarray:
        """Flag the people who are in the reference, but for its sex."""
        if self.column == "year":
            return np.array([bool(x) and set(x) <= set(self.labels) for x in years_of(people)])
        if not self.labels:  # deaths of unknown district would put every district below the whole
            return ~is_unknown(people, self.column)
        return people[self.column].isin(self.labels).to_numpy() | (self.column == "sex")


def _named(people: pd.DataFrame, request: Request) -> tuple[str, list[Any], list[str]]:
    """Return a reference's column, its labels, and the columns that it pools."""
    column, wanted = _column(request.against, people)
    if column in _DATES:
        years = sorted({year for label in wanted for year in _years(label)})
        periods = set(years_of(people))
        require_years(years, pd.Series(list(periods)).explode())
        if set(years).difference(*(period for period in periods if set(period) <= set(years))):
            raise InputError(
                f"The reference, {period_name(years)}, is only part of a period. The periods "
                f"are {listing(people['period'].dropna().unique())}."
            )
        return "year", years, _DATES
    if column == "sex":
        named = {"both" if names_total(sex) else sexes.parse_sex(sex) for sex in wanted}
        return "sex", ["both"] if len(named) > 1 else list(named), ["sex"]

    groups = [key for key in people if key not in ("sex", *_DATES)]
    varying = [key for key in groups if people[key].nunique() > 1 and not divides_deaths_only(key)]
    if column is None:
        if not varying:
            raise InputError(
                "A comparison with the whole needs several areas or groups, and there is one."
            )
        apart = [key for key in varying if fold(key) in map(fold, one_or_several(request.by))]
        return (apart or varying)[0], [], varying
    known = {str(label): label for label in people[column].dropna().unique()}
    whole = names_total(wanted[0]) and fold(wanted[0]) not in map(fold, known)
    labels = [] if whole else [known[x] for x in match_each(map(str, wanted), known, column)]
    # A district's code goes with its name, and a region's districts with the region.
    nested = [
        key
        for key in varying
        if _determines(people, key, column) or (labels and _determines(people, column, key))
    ]
    return column, labels, list(dict.fromkeys([column, *nested]))


def _column(against: Any, people: pd.DataFrame) -> tuple[str | None, list[Any]]:
    """Return the column that `against` is a label of, or None for the whole, and its labels."""
    named = isinstance(against, Mapping)
    wanted = one_or_several(next(iter(against.values()), []) if named else against)
    if against is None or not wanted or (named and len(against) > 1):
        raise InputError(
            f"against= names one area, group or year, several to pool, or 'all'; not {against!r}."
        )
    labels = people.drop(columns=["sex", *_DATES], errors="ignore")
    texts = {key: [str(label) for label in labels[key].dropna().unique()] for key in labels}
    wanted = [spelt_among(name, chain(*texts.values())) for name in wanted]
    if named:
        return match(next(iter(against)), people, "column"), wanted
    first = wanted[0]
    columns = [key for key in texts if fold(first) in map(fold, texts[key])]
    if _YEARS.fullmatch(str(first)) and not (columns and people["year"].isna().all()):
        stated = {year for period in years_of(people) for year in period}
        if not columns or set(_years(first)) <= stated:
            columns.append("year")
    if len(columns) > 1:
        raise InputError(
            f"{first!r} could be a {' or a '.join(columns)}. Say which, as in "
            f"against={ {columns[0]: first}!r}."
        )
    if columns:
        return columns[0], wanted
    if fold(first) != "both" and (names_total(first) or fold(first) in ("whole", WHOLE)):
        return None, wanted
    try:
        sexes.parse_sex(first)
    except InputError:
        every = [text for column in texts.values() for text in column]
        unknown = f"The reference {first!r} is not in the data. {nearest(first, every)}".strip()
        raise InputError(f"{unknown} Name 'all', a sex, years, or {listing(every, 6)}.") from None
    return "sex", wanted


def _years(label: Any) -> range:
    span = _YEARS.fullmatch(str(label))
    if not (span and (years := range(int(span[1]), int(span[2] or span[1]) + 1))):
        raise InputError(f"A reference's years are written 2011 or 2011-2013, not {label!r}.")
    return years


def _sexes(sex: str) -> set[str]:
    return set(sexes.APART) if sex == "both" else {sex}


def _determines(people: pd.DataFrame, key: str, other: str) -> bool:
    return bool(people[other].groupby(people[key]).nunique().max() <= 1)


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
    rolling: int | None = None,
    whole: bool = False,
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
    rolling, whole : optional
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
    reference = Reference.find(frame, request)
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
        **provenance.marker(theirs.cells.labels),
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
