"""Counts of deaths and their person-years, gathered into the cells of a result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.age_pattern import mean_age_at_death
from premature_hier.measures.counts import portions
from premature_hier.measures.counts.cause_groups import OTHER, Groups
from premature_hier.measures.counts.cause_shares import in_cells, shares_of_pools, untold_deaths
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.measures.counts.missing_deaths import with_gaps, with_missing
from premature_hier.measures.counts.pooled_causes import WHOLE, link_causes
from premature_hier.measures.counts.pooled_people import Pools, pool_strata
from premature_hier.measures.intervals import poisson_limits
from premature_hier.measures.result_cells import Cells, distinct_rows
from premature_hier.measures.survival import ratio
from premature_hier.names import listing
from premature_hier.tables import (
    ABSENT,
    COUNTS,
    IMMATERIAL,
    MISSING_CAUSE,
    NO_PEOPLE,
    NO_ROWS,
    OTHER_CAUSES,
    PART_YEAR,
    SAME_EXPOSURE,
    SOME_CAUSES,
    AgeGrid,
    distinct,
    gathered,
    joined,
    mentions,
    name_of,
    number_by,
    span_name,
    take,
    without_phrase,
)

_UNTOLD = "left out, whose codes need a fourth character for this list"
_FEW_UNRATED = 5  # deaths, as a small area may have at an age that nobody had at mid-year
_HARDLY_NONE = 7  # where more deaths of a cause are expected, its absence is no zero


def count_cells(
    counts: Counts,
    by: list[str],
    groups: Groups | None,
    from_age: float,
    to_age: float,
    *,
    rates: bool = True,
    wholes: bool = False,
    other: bool = False,
    noted_by_age: bool = True,
) -> Cells:
    """Make a cell for each combination of `by`, with a note on what it lacks in `omissions`.

    Missing exposures are an omission only for `rates`. With `wholes`, cells of all causes are
    added at the end (`is_whole`), and each cell's label `whole` is the position of its own.
    With `other`, the rest of the causes get cells too. Where that rest is a total less its parts,
    the parts' rows are negative: only sums over a cell's rows mean anything.
    Unless `noted_by_age`, each age's cell has the omissions of all the ages together.
    """
    pools = pool_strata(counts, by)
    rows = counts.rows.assign(pool=pools.pool[counts.rows["stratum"]]).query("pool >= 0")
    series = rows[["series", "stratum", "cause", "pool"]].drop_duplicates("series")
    links, group_labels = link_causes(counts, series, by, groups, other)
    by_cause = len(group_labels.columns) > 0 and len(counts.causes) > 1
    every_link, links = links, links[links["group"] >= (WHOLE if wholes else 0)]
    if groups is None and by_cause:
        links = _without_empty_totals(counts, rows, links)
    if groups is not None and counts.all_causes_given.any():
        rows, links = _with_zeros(rows, series[counts.all_causes_given[series["stratum"]]], links)
    order = ["is_whole", "pool", "group"]
    links = links.assign(is_whole=links["group"] == WHOLE).sort_values(order)
    links["cell"], index = distinct(links, order)
    parts = take(pools.labels, index["pool"]), take(group_labels, index["group"].clip(lower=0))
    labels = pd.concat([*parts, index[["pool", "is_whole"]]], axis=1)
    labels["omissions"] = joined(
        _unstated_ages(rows, links, len(labels)),
        pools.omissions[labels["pool"]],
        np.where(np.bincount(links["cell"], links["lacking"]), SOME_CAUSES, ""),
        _absent_causes(counts, pools, rows, links, labels),
    )

    every_age, rows = rows, counts.between(rows, from_age, to_age)
    untold = untold_deaths(rows, links, len(labels))
    labels["omissions"] = joined(labels["omissions"], _deaths(untold, _UNTOLD))
    shares = shares_of_pools(counts, rows, every_link) if by_cause else None
    grid = AgeGrid([from_age, to_age], rows["age"], rows["end"])
    people, peopled = _people(counts, pools, rows, grid)
    stated = links.loc[~pools.unstated[links["stratum"]], series.columns].drop_duplicates("series")
    rows = with_missing(with_gaps(rows, stated, grid), every_age)
    rows["at_risk"] = peopled[rows["stratum"], grid.place(rows["age"])]
    unpeopled = _unpeopled(counts, pools, peopled)
    of_series, rows = rows, _with_bounds(in_cells(counts, rows, links), len(labels))
    people = people[people["pool"].isin(rows["pool"].unique())]
    rows["mean_age"] = mean_age_at_death(rows["age"].to_numpy(), rows["end"].to_numpy())
    cells = Cells(labels, rows, people, grid, unpeopled)
    if "age" in by and noted_by_age:
        cells = _by_age(cells)
    labels = cells.labels.assign(omissions=_omissions(cells, rates and counts.has_exposure))
    if "age" in by and not noted_by_age:
        cells = _by_age(replace(cells, labels=labels))
        labels = cells.labels
    if shares is not None:
        cells = replace(cells, beside=dict(take(shares, labels["pool"]).items()))
    if "age" not in by:
        derived = provenance.of_counts(counts, cells, of_series, every_link)
        cells = replace(cells, beside=cells.beside | derived)
    if wholes:
        return replace(cells, labels=labels.assign(whole=_wholes(labels)).drop(columns="pool"))
    return replace(cells, labels=labels.drop(columns=["pool", "is_whole"]))


def _without_empty_totals(counts: Counts, rows: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """A stratum without deaths has only "all causes", which is no cause beside its pool's."""
    deaths = np.bincount(rows["series"], rows["deaths"].fillna(0))[links["series"]]
    listed = links["group"] >= 0
    empty = listed & links["cause"].isin(counts.catalogue.totals) & (deaths == 0)
    empty = empty.groupby([links["pool"], links["group"]]).transform("all")
    return links[~(empty & links["pool"].isin(links.loc[listed & ~empty, "pool"]))]


def _with_zeros(
    rows: pd.DataFrame, series: pd.DataFrame, links: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Link each group to a series without deaths in the strata where it has none."""
    models, after = series.drop_duplicates("stratum"), rows["series"].max() + 1
    more = models.merge(links["group"].drop_duplicates(), how="cross")
    more = more.assign(**portions.weights(portions.ALL))
    both = pd.concat([links, more.assign(series=more["series"] + after)], ignore_index=True)
    links = both[(both["series"] < after) | ~both.duplicated(["stratum", "group"])]
    zeros = rows[(rows["series"] + after).isin(links["series"]) & rows["age"].notna()]
    zeros = zeros.assign(series=zeros["series"] + after, **zeros[COUNTS] * 0).fillna({"deaths": 0})
    return pd.concat([rows, zeros], ignore_index=True), links


def _people(
    counts: Counts, pools: Pools, rows: pd.DataFrame, grid: AgeGrid
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the person-years, each once however many rows repeat it, and each stratum's ages."""
    stratum = rows["stratum"].to_numpy()
    known = rows[rows["exposure"].notna() & ~pools.part_year[stratum]]
    known = known.assign(people=pools.people[known["stratum"]])
    people = known.groupby(["people", "age", "end"], as_index=False).agg(
        stratum=("stratum", "first"),
        pool=("pool", "first"),
        exposure=("exposure", "max"),
        least=("exposure", "min"),
        deaths=("deaths", "sum"),
    )
    # Many deaths among nobody mean that the people are unknown.
    people = people[(people["exposure"] > 0) | (people["deaths"] <= _FEW_UNRATED)]
    unequal = people[people["least"] < people["exposure"] * (1 - SAME_EXPOSURE)]
    for row in unequal[:1].to_dict("records"):
        raise InputError(
            f"In {name_of(counts.strata, row['stratum'])}, at age {row['age']:g}, the exposure is "
            f"{row['least']:,.0f} for one cause and {row['exposure']:,.0f} for another. Every "
            "cause must have the whole population's."
        )
    # Where causes differ in their age groups, the widest group stands for those inside it.
    people = people.sort_values(["people", "age", "end"], ascending=[True, True, False])
    reached = people.groupby("people")["end"].cummax().groupby(people["people"]).shift()
    people = people[~(people["age"] < reached)]

    # Deaths of unknown sex, say, are at risk wherever their pool has people in their year.
    same_year = number_by(counts.strata.assign(pool=pools.pool), ["pool", "year"])
    own = grid.covered(people, people["people"], len(same_year))[pools.people]
    of_others = grid.covered(people, same_year[people["stratum"]], len(same_year))[same_year]
    return people[["pool", "age", "end", "exposure"]], own | (of_others & pools.unstated[:, None])


def _unpeopled(counts: Counts, pools: Pools, peopled: np.ndarray) -> np.ndarray:
    """Return the share of each pool whose people are unknown, judged by its strata's deaths."""
    size = 1 + np.bincount(counts.rows["stratum"], counts.rows["deaths"].fillna(0), len(peopled))
    pooled = np.flatnonzero(pools.pool >= 0)
    share = size[pooled] / np.bincount(pools.pool[pooled], size[pooled])[pools.pool[pooled]]
    lacking = np.zeros((len(pools.labels), peopled.shape[1]))
    np.add.at(lacking[:, :-1], pools.pool[pooled], ~peopled[pooled, :-1] * share[:, None])
    return lacking


def _with_bounds(rows: pd.DataFrame, cells: int) -> pd.DataFrame:
    """Give a plain count its Poisson limits as bounds, where other rows of its cell have bounds."""
    bounded = rows["lower"].notna() & rows["upper"].notna() & rows["deaths"].notna()
    mixed = (np.bincount(rows["cell"], bounded, cells) > 0)[rows["cell"]] & ~bounded
    rows.loc[~bounded, ["lower", "upper"]] = np.nan
    limits = poisson_limits(rows.loc[mixed, "deaths"].to_numpy())
    rows.loc[mixed, "lower"], rows.loc[mixed, "upper"] = limits
    return rows


def _by_age(cells: Cells) -> Cells:
    """Divide each cell into the age groups that its pool has in common."""
    bands = cells.bands(lambda edges: edges)
    keys = pd.DataFrame({"cell": cells.rows["cell"], "age": bands["age"], "end": bands["end"]})
    keys = keys.sort_values(["cell", "age"])
    cell, index = distinct(keys, keys.columns)
    labels = take(cells.labels, index["cell"]).assign(
        age=index["age"], width=index["end"] - index["age"]
    )
    rows = cells.rows.assign(cell=pd.Series(cell, keys.index))
    return replace(cells, labels=labels, rows=rows)


def _wholes(labels: pd.DataFrame) -> np.ndarray:
    """Return the position of the cell of all causes that each cell is part of, or -1."""
    place = number_by(labels, labels.columns.intersection(["pool", "age"]))
    position = np.full(place.max() + 1, -1)
    position[place[labels["is_whole"]]] = np.flatnonzero(labels["is_whole"])
    return position[place]


def _unstated_ages(rows: pd.DataFrame, links: pd.DataFrame, cells: int) -> np.ndarray:
    unstated = rows[rows["age"].isna()].merge(links[["series", "cell", "younger"]], on="series")
    cell, deaths = unstated["cell"], unstated["deaths"] * unstated["younger"]
    total = np.bincount(cell, deaths.fillna(0), cells)
    return joined(
        _deaths(total, "of unstated age"),
        np.where(np.bincount(cell, deaths.isna(), cells), "suppressed deaths of unstated age", ""),
    )


def _absent_causes(
    counts: Counts, pools: Pools, rows: pd.DataFrame, links: pd.DataFrame, labels: pd.DataFrame
) -> np.ndarray:
    """Find the cells whose causes have no rows in strata that would hardly have no such deaths.

    Each sex is judged by itself, since some causes are of one sex.
    """
    stated = ~pools.unstated & ~counts.all_causes_given & (pools.pool >= 0)
    sex, deaths = number_by(counts.strata, ["sex"]), rows["deaths"].fillna(0)
    size = np.bincount(rows["stratum"], deaths, len(sex)) * stated
    of_series = np.bincount(rows["series"], deaths, links["series"].max() + 1)
    pairs = (
        links.assign(deaths=of_series[links["series"]])
        .groupby(["cell", "pool", "stratum"], as_index=False)["deaths"]
        .sum()
    )
    pairs = pairs.assign(sex=sex[pairs["stratum"]], size=size[pairs["stratum"]])
    present = pairs.groupby(["cell", "pool", "sex"], as_index=False)[["deaths", "size"]].sum()
    peers = (pools.pool + 1) * (sex.max() + 1) + sex
    every = np.bincount(peers, size)[(present["pool"] + 1) * (sex.max() + 1) + present["sex"]]
    lacking = np.nan_to_num(present["deaths"] * (ratio(every, present["size"]) - 1))
    expected, known = (np.bincount(present["cell"], x) for x in (lacking, present["deaths"]))
    absent = expected > np.maximum(_HARDLY_NONE, IMMATERIAL * known)
    causes = labels.get("cause", pd.Series("", labels.index))
    return np.where(absent & ~causes.isin([OTHER_CAUSES, OTHER]), MISSING_CAUSE, "")


def _omissions(cells: Cells, rates: bool) -> np.ndarray:
    rows, size, grid = cells.rows, len(cells.labels), cells.grid
    absent = mentions(rows["omissions"], ABSENT)
    unknown = np.bincount(rows["cell"], rows["deaths"].isna() & ~absent, size)
    among_nobody = (cells.bands(lambda edges: edges)["exposure"] == 0) & (rows["deaths"] > 0)
    unrated = (
        rates
        & (~rows["at_risk"] | among_nobody)
        & ~mentions(cells.omissions, PART_YEAR)[rows["cell"]]
        & ~mentions(rows["omissions"], PART_YEAR)
    )
    gaps, unpeopled, rated = (
        grid.covered(rows.loc[x, ["age", "end"]], rows["cell"][x], size)
        for x in (absent, unrated, ~unrated & unrated.any())
    )
    return joined(
        _counted(unknown, lambda n: f"{n:,.0f} suppressed or unknown count{'s' * int(n > 1)}"),
        _at_ages(gaps, grid, f"{NO_ROWS} at ages {{}}"),
        _at_ages(unpeopled & ~rated, grid, f"{NO_PEOPLE} at ages {{}}", "age" not in cells.labels),
        _at_ages(
            unpeopled & rated, grid, f"{NO_PEOPLE} at ages {{}} in some pooled years or groups"
        ),
        cells.labels["omissions"],
        without_phrase(gathered(rows["omissions"], rows["cell"].to_numpy(), size), ABSENT),
    )


def _at_ages(flags: np.ndarray, grid: AgeGrid, template: str, offer: bool = False) -> np.ndarray:
    """Name the ages that each row of flags marks; with `offer`, also the longest run of others."""

    def runs(flagged: np.ndarray) -> np.ndarray:
        changes = np.diff(flagged[:-1], prepend=False, append=False)
        return grid.edges[np.flatnonzero(changes)].reshape(-1, 2)

    patterns, pattern = distinct_rows(flags)
    notes = []
    for flagged in patterns:
        note = template.format(listing((span_name(*run) for run in runs(flagged)), 6))
        if offer and len(others := runs(~flagged)):
            age, end = others[np.diff(others.clip(max=100)).argmax()]
            note += f" (there are rates from age {age:g}{f' to {end:g}' if end < np.inf else ''})"
        notes.append(note if flagged.any() else "")
    return np.array(notes, dtype=object)[pattern]


def _deaths(counts: np.ndarray, which: str) -> np.ndarray:
    return _counted(counts, lambda n: f"{n:,.6g} death{'s' * int(n != 1)} {which}")


def _counted(counts: np.ndarray, describe: Callable[[float], str]) -> np.ndarray:
    """Describe each count that is not 0."""
    values, which = np.unique(counts, return_inverse=True)
    return np.array([describe(value) if value else "" for value in values], dtype=object)[which]
