"""From counts of deaths to the cells of a result, with all that each cell may lack."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.causes import AVOIDABLE_BELOW, OTHER
from premature_hier.measures.cells import OF_COUNTS, TABLE_RATES, Cells, distinct_rows
from premature_hier.measures.counts import Counts
from premature_hier.measures.intervals import poisson_limits, ratio
from premature_hier.measures.pools import COVERED, ILL_DEFINED, WHOLE, Pools, link_causes, poolings
from premature_hier.measures.standards import (
    WIDEST,
    mean_age_at_death,
    undividable,
    usual_deaths,
    usual_people,
)
from premature_hier.names import count, listing
from premature_hier.tables import (
    ABSENT,
    COUNTS,
    DERIVED,
    HIDDEN,
    HOLDS_CAUSES,
    IMMATERIAL,
    MISSING_CAUSE,
    NO_PEOPLE,
    NO_ROWS,
    OTHER_CAUSES,
    SAME_EXPOSURE,
    SOME_CAUSES,
    SUPPRESSED,
    SUPPRESSED_COUNT,
    AgeGrid,
    distinct,
    gathered,
    joined,
    most_deaths,
    name_of,
    natural_order,
    number_by,
    span_name,
    take,
    without_phrase,
    years_of,
)

FEW_UNRATED = 5  # deaths, as a small area may have at an age that nobody had at mid-year
_HARDLY_NONE = 7  # where more deaths of a cause are expected, its absence is no zero
_MENTIONS = "a sum over causes would count a death once for each that is mentioned"
_OF_RECORDS = ["recorded", "record_cell"]
_UNTOLD = "left out, whose codes need a fourth character for this list"


def count_cells(
    counts: Counts, from_age: float, to_age: float, *, rates: bool = True, wholes: bool = False
) -> Cells:
    """Make a cell for each combination of the counts' keys.

    Missing exposures are an omission only for `rates`. With `wholes`, cells of all causes follow.
    """
    parts = [_pooled(counts, pools, from_age, to_age, wholes) for pools in poolings(counts)]
    cells = _together(parts, counts) if counts.rolling or counts.whole else parts[0]
    cells = cells.by_age() if "age" in counts.keys else cells
    return _with_omissions(cells, rates and counts.has_exposure)


def _together(parts: list[Cells], counts: Counts) -> Cells:
    """Join the cells of several poolings, in order, without rolling periods that lack a year."""
    states, ages, rows = [], [], []
    cells = spans = pools = 0
    for part in parts:
        pool = part.ages["pool"] + pools
        states.append(part.state.assign(people=part.state["people"] + pools))
        ages.append(part.ages.assign(pool=pool, people=pool))
        rows.append(
            part.rows.assign(cell=part.rows["cell"] + cells, span=part.rows["span"] + spans)
        )
        cells, spans = cells + len(part.labels), spans + len(part.ages)
        pools = max(pool.max(), states[-1]["people"].max()) + 1
    labels, beside, state, every_age, every_row = (
        pd.concat(frames, ignore_index=True, join="inner")
        for frames in ([x.labels for x in parts], [x.beside for x in parts], states, ages, rows)
    )
    keys = labels[counts.strata.columns.intersection(labels.columns)]
    order = keys.sort_values(list(keys), key=natural_order, kind="stable").index
    order = state["is_whole"][order].sort_values(kind="stable").index
    if counts.rolling:
        order = order[np.array(list(map(len, years_of(labels))))[order] >= counts.rolling]
        if order.empty:
            raise InputError(f"rolling={counts.rolling} needs as many whole years in a row.")
    every_row["cell"] = order.get_indexer(every_row["cell"])
    return Cells(
        take(labels, order),
        take(beside, order),
        take(state, order),
        every_age,
        every_row[every_row["cell"] >= 0].reset_index(drop=True),
        AgeGrid(*(part.grid.edges for part in parts)),
    )


def _pooled(counts: Counts, pools: Pools, from_age: float, to_age: float, wholes: bool) -> Cells:
    """Make the cells of one pooling, in which each stratum counts once."""
    # Each stratum's deaths and people between the limits, with what they may lack
    series = counts.series.assign(pool=pools.pool[counts.series["stratum"]])
    series = series[series["pool"] >= 0]
    every_age = counts.rows[pools.pool[counts.rows["stratum"]] >= 0]
    rows = _between(counts, every_age, from_age, to_age)
    if counts.sparse:
        rows = _with_every_series(rows, every_age)
    grid = AgeGrid([from_age, to_age], rows["age"], rows["end"])
    rows = _with_gaps(counts, rows, series[~pools.unstated[series["stratum"]]], grid)
    rows = _with_missing(rows, every_age)
    rows["span"], ages = distinct(rows, ["stratum", "age", "end"])
    ages = _with_people(counts, pools, ages, rows, grid)

    # A cell for each pool and group of causes
    every_link, causes = link_causes(counts, series)
    links = every_link[every_link["group"] >= (WHOLE if wholes else 0)]
    by_cause = len(causes.columns) > 0 and len(counts.causes) > 1
    if by_cause and counts.groups is None:
        links = _without_empty_totals(counts, links)
    links = links.assign(is_whole=links["group"] == WHOLE)
    links = links.sort_values(order := ["is_whole", "pool", "group"])
    links["cell"], index = distinct(links, order)
    pool = index["pool"].to_numpy()
    labels = take(pools.labels, pool).join(take(causes, index["group"].clip(lower=0)))
    beside = _beside(counts, rows, ages, links, every_link, pool, by_cause, wholes)
    # A nation's records make these large, so each goes as soon as it can.
    del every_link
    rows = rows.drop(columns=_OF_RECORDS, errors="ignore")
    rows = _held(counts, rows, ages, links)

    # What each cell lacks
    lacking = np.bincount(links["cell"], links["lacking"]) > 0
    absent = _absent_causes(counts, pools, links, labels)
    twice = np.zeros(len(labels), dtype=bool)
    if counts.catalogue.overlap:
        twice = links.groupby("cell")["cause"].nunique().to_numpy() > 1
    containing = labels.reindex(columns=["cause"])["cause"].isin(counts.containing_groups())
    untold = rows["deaths_untold"] if "deaths_untold" in rows else np.zeros(len(rows))
    labels["omissions"] = joined(
        _unstated_ages(every_age, links, len(labels)),
        pools.omissions[pool],
        np.where(lacking, SOME_CAUSES, ""),
        np.where(absent, MISSING_CAUSE, ""),
        np.where(twice, _MENTIONS, ""),
        np.where(containing & ~index["is_whole"], HOLDS_CAUSES, ""),
        _described(np.bincount(rows["cell"], untold, len(labels)), lambda n: _deaths(n, _UNTOLD)),
    )
    state = pd.DataFrame({"people": pool, "is_whole": index["is_whole"]}).assign(
        basis=TABLE_RATES if counts.implied_exposure else OF_COUNTS,
        fault=pools.fault[pool] | lacking | absent | twice,
        part_year=pools.part_year[pool],
    )
    return Cells(labels, beside, state, ages, _with_bounds(rows), grid)


def _between(counts: Counts, rows: pd.DataFrame, from_age: float, to_age: float) -> pd.DataFrame:
    """Cut the rows at the limits, dividing a closed group on a rising hazard."""
    wide = rows[rows["end"] - rows["age"] > WIDEST]
    for limit in (from_age, to_age):
        if len(around := wide[(wide["age"] < limit) & (limit < wide["end"])]):
            stratum, age, end = around[["stratum", "age", "end"]].iloc[0]
            raise undividable(counts.strata.iloc[int(stratum)], limit, age, end)
    rows = rows[(rows["age"] < to_age) & (rows["end"] > from_age)]
    if rows.empty:
        raise InputError(f"The data has no deaths by age from {from_age:g} to {to_age:g}.")
    uncut = rows[["age", "end"]].to_numpy().T
    cut = uncut.clip(from_age, to_age)
    divided, kept = (cut != uncut).any(axis=0), np.ones((2, len(rows)))
    for share, usual in zip(kept, (usual_deaths, usual_people), strict=True):
        share[divided] = usual(*cut[:, divided]) / usual(*uncut[:, divided])
    deaths = rows[COUNTS].mul(kept[0], axis=0)
    return rows.assign(age=cut[0], end=cut[1], exposure=rows["exposure"] * kept[1], **deaths)


def _with_every_series(rows: pd.DataFrame, every_age: pd.DataFrame) -> pd.DataFrame:
    """Give a series that has no row between the limits one without deaths, to bear its notes."""
    youngest = rows.drop_duplicates("stratum")[["stratum", "age", "end", "exposure"]]
    silent = every_age[~every_age["series"].isin(rows["series"])].drop_duplicates("series")
    silent = silent.drop(columns=["age", "end", "exposure"]).merge(youngest)
    return pd.concat([rows, silent.assign(deaths=0.0, absent=False)], ignore_index=True)


def _with_gaps(
    counts: Counts, rows: pd.DataFrame, series: pd.DataFrame, grid: AgeGrid
) -> pd.DataFrame:
    """Add rows of unknown deaths at the ages that these `series` have no rows for."""
    owner = "stratum" if counts.sparse else "series"
    size = counts.series[owner].max() + 1
    gaps = ~grid.covered(rows, rows[owner], size)[:, :-1]
    series = series[series[owner].isin(np.flatnonzero(gaps.any(axis=1)))].drop(columns="pool")
    if series.empty:
        return rows
    which, place = np.nonzero(gaps[series[owner]])
    added = series.iloc[which].assign(age=grid.edges[place], end=grid.edges[place + 1])
    hidden = added["series"].isin(rows["series"][rows["hidden"]])
    added = added.assign(absent=True, hidden=hidden, part_year=False, fault=False)
    added["omissions"] = np.where(hidden, HIDDEN, "")
    return pd.concat([rows, added]).sort_values(["series", "age"], ignore_index=True)


def _with_missing(rows: pd.DataFrame, every_age: pd.DataFrame) -> pd.DataFrame:
    """Add the `least` and `most` deaths that each row lacks, and keep only real bounds.

    `every_age` has the same series' rows before they were cut, with those of unstated age.
    """
    absent, unknown = rows["absent"].to_numpy(), rows["deaths"].isna().to_numpy()
    least, most = np.zeros((2, len(rows)))
    if (lacking := (absent | unknown) & (rows["exposure"] != 0)).any():
        upper = np.where(
            absent & unknown & rows["hidden"], SUPPRESSED, rows["upper"].where(unknown)
        )
        most = np.where(lacking, most_deaths(rows, upper, absent), 0)
        least = np.nan_to_num(rows["lower"].where(unknown))
        least[(most != 0) & np.isnan(upper)] = np.nan
    if len(unstated := every_age[every_age["age"].isna()]):
        series, stated = rows["series"], every_age.dropna(subset="age")
        bound = unstated["deaths"].fillna(unstated["upper"])
        total = series.map(bound.fillna(SUPPRESSED).groupby(unstated["series"]).sum()).fillna(0)
        share = ratio(
            rows["deaths"].fillna(0), series.map(stated.groupby("series")["deaths"].sum())
        )
        most = most + total * np.where(np.isnan(share), 1 / np.bincount(series)[series], share)
        least[series.isin(unstated["series"][bound.isna()]) & (most != 0)] = np.nan
    bounded = rows[COUNTS].notna().all(axis=1)
    bounds = {name: rows[name].where(bounded) for name in ("lower", "upper")}
    return rows.assign(count=rows["deaths"], least=least, most=most, **bounds)


def _with_people(
    counts: Counts, pools: Pools, ages: pd.DataFrame, rows: pd.DataFrame, grid: AgeGrid
) -> pd.DataFrame:
    """Complete the cells' `ages`, with each person-year once, however many rows repeat it."""
    stratum, age, end = (ages[name].to_numpy() for name in ("stratum", "age", "end"))
    pool, people = pools.pool[stratum], pools.people[stratum]
    known = rows.loc[rows["exposure"].notna() & ~pools.unrated[rows["stratum"]]]
    spans = known.groupby([pools.people[known["stratum"]], "age", "end"]).agg(
        span=("span", "first"),
        exposure=("exposure", "max"),
        least=("exposure", "min"),
        deaths=("deaths", "sum"),
    )
    spans = spans.rename_axis(["people", "age", "end"]).reset_index()
    # Many deaths among nobody mean that the people are unknown.
    spans = spans[(spans["exposure"] > 0) | (spans["deaths"] <= FEW_UNRATED)]
    if len(unequal := spans[spans["least"] < spans["exposure"] * (1 - SAME_EXPOSURE)]):
        row = unequal.iloc[0]
        raise InputError(
            f"In {name_of(counts.strata, stratum[int(row['span'])])}, at age {row['age']:g}, the "
            f"exposure is {row['least']:,.0f} for one cause and {row['exposure']:,.0f} for "
            "another. Every cause must have the whole population's."
        )
    # Where causes differ in their age groups, the widest group stands for those inside it.
    spans = spans.sort_values(["people", "age", "end"], ascending=[True, True, False])
    reached = spans.groupby("people")["end"].cummax().groupby(spans["people"]).shift()
    spans = spans[~(spans["age"] < reached)]

    # Deaths of unknown sex, say, are at risk wherever their pool has people in their year.
    year = number_by(counts.strata.assign(pool=pools.pool), ["pool", "year"])[stratum]
    with_own, with_others = (
        grid.covered(spans, owner[spans["span"]], len(counts.strata))[owner, grid.place(age)]
        for owner in (people, year)
    )
    at_risk = with_own | (with_others & pools.unstated[stratum])
    size = 1 + counts.deaths  # by which to judge how many the unknown people are
    share = (size / np.bincount(pools.pool + 1, size)[pools.pool + 1])[stratum]
    return ages.assign(
        pool=pool,
        people=pool,
        mean_age=mean_age_at_death(age, end),
        exposure=np.bincount(spans["span"], spans["exposure"], len(ages)),
        at_risk=at_risk,
        share_unknown=np.where(at_risk, 0, share),
    )


def _without_empty_totals(counts: Counts, links: pd.DataFrame) -> pd.DataFrame:
    """A stratum without deaths has only "all causes", which is no cause beside its pool's."""
    listed, rows = links["group"] >= 0, counts.rows
    empty = listed & links["cause"].isin(counts.catalogue.totals)
    empty &= ~links["series"].isin(rows["series"][rows["deaths"] > 0])
    empty = empty.groupby([links["pool"], links["group"]]).transform("all")
    return links[~(empty & links["pool"].isin(links.loc[listed & ~empty, "pool"]))]


def _held(
    counts: Counts, rows: pd.DataFrame, ages: pd.DataFrame, links: pd.DataFrame
) -> pd.DataFrame:
    """Repeat each row for the cells that it counts toward, with the deaths that they hold of it."""
    rows = rows.drop(columns=["stratum", "cause", "age", "end", "exposure"], errors="ignore")
    if (links[["younger", "older"]] == 1).all(axis=None):
        return rows.merge(links[["series", "cell"]])
    rows = rows.merge(links[["series", "cell", "younger", "older", "untold"]])
    younger, older, untold = (rows.pop(name).to_numpy() for name in ("younger", "older", "untold"))
    age, end, span = ages["age"].to_numpy(), ages["end"].to_numpy(), rows["span"].to_numpy()
    across = (age < AVOIDABLE_BELOW) & (end > AVOIDABLE_BELOW)
    if len(unknown := span[(across & np.isinf(end))[span] & (younger != older)]):
        raise InputError(
            f"Avoidable deaths are those under {AVOIDABLE_BELOW}, and the last age group of "
            f"{name_of(counts.strata, ages['stratum'][unknown[0]])} is {age[unknown[0]]:g}+. "
            f"Choose an upper age limit of {age[unknown[0]]:g} or less."
        )
    young = ratio(usual_deaths(age, AVOIDABLE_BELOW), usual_deaths(age, end))
    young = np.where(across & np.isfinite(end), young, end <= AVOIDABLE_BELOW)[span]
    weight = older + (younger - older) * young
    rows["deaths_untold"] = np.where(untold, rows["deaths"].fillna(0) * young, 0)
    rows.loc[weight == 0, rows.columns.intersection(["deaths", "count", "least", "most"])] = 0
    rows = rows.assign(**rows.filter([*COUNTS, "least"]).mul(weight, axis=0))
    if "count" not in rows:
        return rows
    # Half a death varies by half as much as a death, so the count behind it stays whole.
    return rows.assign(
        count=rows["count"] * np.sign(weight),
        least=rows["least"].mask((weight < 0) & (rows["most"] != 0)),
        most=rows["most"] * abs(weight),
        absent=rows["absent"] & (weight != 0),
    )


def _with_bounds(rows: pd.DataFrame) -> pd.DataFrame:
    """Give a plain count its Poisson limits as bounds, where other rows of its cell have bounds."""
    bounded = rows["lower"].notna()
    mixed = rows["cell"].isin(rows["cell"][bounded]) & ~bounded
    limits = poisson_limits(rows.loc[mixed, "deaths"].to_numpy())
    rows.loc[mixed, "lower"], rows.loc[mixed, "upper"] = limits
    return rows


def _beside(
    counts: Counts,
    rows: pd.DataFrame,
    ages: pd.DataFrame,
    links: pd.DataFrame,
    every_link: pd.DataFrame,
    pool: np.ndarray,
    by_cause: bool,
    wholes: bool,
) -> pd.DataFrame:
    """Return the columns that end a result: its pool's shares, and the records behind each cell."""
    beside = pd.DataFrame(index=range(len(pool)))
    if by_cause or "recorded" in rows:
        rows = rows.filter(["series", "span", "deaths", *_OF_RECORDS])[rows["deaths"] > 0]

        def held(links: pd.DataFrame) -> pd.DataFrame:
            return _held(counts, rows, ages, links).drop(columns="series")

        of_pools = {
            group: held(every_link[every_link["group"] == group].assign(cell=lambda x: x["pool"]))
            for group in (WHOLE, COVERED, ILL_DEFINED)
        }
        if by_cause:
            beside = take(_shares(counts, of_pools, every_link["pool"].max() + 1), pool)
        if "recorded" in rows:
            peopled = np.isin(pool, ages["pool"][ages["exposure"] > 0])
            aged = held(links)
            aged["end"] = ages["end"].to_numpy()[aged.pop("span")]
            beside[DERIVED] = provenance.of_counts(counts, aged, of_pools, pool, peopled, wholes)
    if counts.recorded_tables:
        beside[DERIVED] = pd.Series([provenance.UNCHECKED] * len(beside), dtype=object)
    return beside


def _shares(counts: Counts, of_pools: dict[int, pd.DataFrame], pools: int) -> pd.DataFrame:
    """Return the share of each pool's deaths that the result's rows hold, and the ill-defined."""
    deaths = {
        group: np.bincount(rows["cell"], rows["deaths"].fillna(0), pools)
        for group, rows in of_pools.items()
    }
    # A list without such causes may be an extract, or have shared them out among the others.
    catalogue = counts.catalogue
    told = catalogue.ill_defined() or (counts.all_causes_given.all() and any(catalogue.codes))
    ill_defined = ratio(deaths[ILL_DEFINED], deaths[WHOLE]) if told else np.nan
    covered = ratio(deaths[COVERED], deaths[WHOLE])
    return pd.DataFrame({"deaths_covered": covered, "ill_defined_share": ill_defined})


def _absent_causes(
    counts: Counts, pools: Pools, links: pd.DataFrame, labels: pd.DataFrame
) -> np.ndarray:
    """Flag the cells whose causes have no rows in strata that would hardly have no such deaths.

    Each sex is judged by itself, since some causes are of one sex.
    """
    size = np.where(pools.unstated | counts.all_causes_given, 0, counts.deaths)
    if not size.any() or len(pools.labels) == len(size):  # nothing is pooled
        return np.zeros(len(labels), dtype=bool)
    peers = number_by(counts.strata.assign(pool=pools.pool), ["pool", "sex"])
    deaths = np.bincount(counts.rows["series"], counts.rows["deaths"].fillna(0))[links["series"]]
    links = links.assign(deaths=np.where(links["younger"] + links["older"] > 0, deaths, 0))
    present = links.groupby(["cell", "stratum"], as_index=False)["deaths"].sum()
    present = present.assign(peers=peers[present["stratum"]], size=size[present["stratum"]])
    present = present.groupby(["cell", "peers"], as_index=False)[["deaths", "size"]].sum()
    everyone = np.bincount(peers, size)[present["peers"]]
    lacking = np.nan_to_num(present["deaths"] * (ratio(everyone, present["size"]) - 1))
    expected, known = (np.bincount(present["cell"], x) for x in (lacking, present["deaths"]))
    remainder = labels.reindex(columns=["cause"])["cause"].isin([OTHER_CAUSES, OTHER]).to_numpy()
    return (expected > np.maximum(_HARDLY_NONE, IMMATERIAL * known)) & ~remainder


def _unstated_ages(rows: pd.DataFrame, links: pd.DataFrame, cells: int) -> np.ndarray:
    if rows["age"].notna().all():
        return np.full(cells, "")
    unstated = rows.loc[rows["age"].isna(), ["series", "deaths"]].merge(links.query("younger != 0"))
    cell, deaths = unstated["cell"], unstated["deaths"] * unstated["younger"]
    known = np.bincount(cell, deaths.fillna(0), cells)
    return joined(
        _described(known, lambda n: _deaths(n, "of unstated age")),
        np.where(np.bincount(cell, deaths.isna(), cells), "suppressed deaths of unstated age", ""),
    )


def _with_omissions(cells: Cells, rates: bool) -> Cells:
    """Say which counts and which people each cell lacks, and pass on what its rows say."""
    rows, ages, state, grid = cells.rows, cells.ages, cells.state, cells.grid
    size, cell = len(state), rows["cell"].to_numpy()
    unknown = np.bincount(cell, rows["deaths"].isna() & ~rows["absent"], size)
    notes = [_described(unknown, lambda n: count(int(n), SUPPRESSED_COUNT))]
    if len(absent := rows[rows["absent"]]):
        gaps = grid.covered(ages.iloc[absent["span"]], absent["cell"], size)
        notes.append(_at_ages(gaps, grid, f"{NO_ROWS} at ages {{}}"))

    dying = np.bincount(rows["span"], rows["deaths"] > 0, len(ages)) > 0
    unrated = rates & (~ages["at_risk"] | (dying & (cells.bands()["exposure"] == 0)))
    unrated &= ~ages["people"].isin(state["people"][state["part_year"]])
    if unrated.any():
        without, rated = (
            grid.covered(ages[flags], ages["people"][flags], len(ages))
            for flags in (unrated, ~unrated)
        )
        text = f"{NO_PEOPLE} at ages {{}}"
        everywhere = _at_ages(without & ~rated, grid, text, offer="age" not in cells.labels)
        somewhere = _at_ages(without & rated, grid, f"{text} in some pooled years or groups")
        notes += [everywhere[state["people"]], somewhere[state["people"]]]

    of_rows = without_phrase(gathered(rows["omissions"], cell, size), ABSENT)
    fault = state["fault"] | (np.bincount(cell, rows["fault"], size) > 0)
    return replace(
        cells,
        labels=cells.labels.assign(omissions=joined(*notes, cells.labels["omissions"], of_rows)),
        state=state.assign(fault=fault, unpeopled=cells.any_age(unrated)),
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


def _deaths(number: float, which: str) -> str:
    return f"{number:,.6g} {'death' if number == 1 else 'deaths'} {which}"


def _described(numbers: np.ndarray, describe: Callable[[float], str]) -> np.ndarray:
    """Describe each number that is not 0."""
    values, which = np.unique(numbers, return_inverse=True)
    return np.array([describe(value) if value else "" for value in values], dtype=object)[which]
