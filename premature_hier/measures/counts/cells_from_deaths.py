"""Counts of deaths and their person-years, gathered into the cells of a result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures.counts.cause_groups import Groups
from premature_hier.measures.counts.cells import Cells, common_cuts, coverage
from premature_hier.measures.counts.death_counts import Counts, distinct, take
from premature_hier.measures.counts.omissions import age_notes, count_notes, joined
from premature_hier.measures.counts.pooling import link_causes, pool_strata, warn_of_absent_causes
from premature_hier.measures.intervals import poisson_limits
from premature_hier.measures.survival import inside_open_group
from premature_hier.tables.select import describe

_SAME_EXPOSURE = 0.01  # exposures worked out from rounded rates differ a little between causes


def count_cells(
    counts: Counts,
    by: list[str],
    groups: Groups | None,
    from_age: float,
    to_age: float,
    *,
    rates: bool = True,
    wholes: bool = False,
) -> Cells:
    """Make a cell for each combination of `by`, with a note on what it lacks in `omissions`.

    Missing exposures are an omission only for `rates`. With `wholes`, cells of all causes are
    added at the end (`is_whole`), and each cell's label `whole` is the position of its own.
    """
    pool, pools, one_sex = pool_strata(counts, by)
    rows = counts.rows.assign(pool=pool[counts.rows["stratum"]]).query("pool >= 0")
    numbers, series = distinct(rows, ["stratum", "cause"])
    rows = rows.assign(series=numbers)

    links, group_labels = link_causes(counts, series, by, groups, wholes)
    links = links.assign(pool=pool[links["stratum"]], is_whole=links["group"] < 0)
    order = ["is_whole", "pool", "group"]
    links["cell"], index = distinct(links.sort_values(order), order, links)
    parts = take(pools, index["pool"]), take(group_labels, index["group"].clip(lower=0))
    labels = pd.concat([*parts, index[["pool", "is_whole"]]], axis=1)
    warn_of_absent_causes(links, labels, pool)
    labels["omissions"] = _ageless_notes(rows, links, one_sex, len(labels))

    rows = _between(counts, rows, from_age, to_age)
    edges = np.unique(np.r_[from_age, rows["age"].unique(), rows["end"].unique(), to_age])
    people = _people(counts, rows)
    people["pool"] = pool[people["stratum"]]
    peopled = coverage(people["stratum"].to_numpy(), len(pool), people, edges)
    rows["at_risk"] = peopled[rows["stratum"], np.searchsorted(edges, rows["age"])]
    gaps, unpeopled = (
        coverage(part["series"].to_numpy(), len(series), part, edges)
        for part in (rows, rows[~rows["at_risk"] & (rates and counts.has_exposure)])
    )
    gaps, unpeopled = (_in_cells(flags, links, len(labels)) for flags in (~gaps, unpeopled))

    cuts = common_cuts(rows, len(pools), edges)
    rows = _with_bounds(rows.merge(links[["series", "cell"]], on="series"), len(labels))
    rows["mean_age"] = (rows["age"] + rows["end"]) / 2
    cells = Cells(labels, rows, people, edges, cuts)
    if "age" in by:
        cells, parent = _by_age(cells)
        age, width = (cells.labels[name].to_numpy()[:, None] for name in ("age", "width"))
        own = (edges[:-1] >= age) & (edges[:-1] < age + width)
        gaps, unpeopled = gaps[parent] & own, unpeopled[parent] & own
    labels = cells.labels.assign(omissions=_omissions(cells, gaps, unpeopled))
    if wholes:
        return replace(cells, labels=labels.assign(whole=_wholes(labels)).drop(columns="pool"))
    return replace(cells, labels=labels.drop(columns=["pool", "is_whole"]))


def _wholes(labels: pd.DataFrame) -> np.ndarray:
    """Return the position of the cell of all causes that each cell is part of, or -1."""
    place = distinct(labels, [key for key in ("pool", "age") if key in labels])[0]
    position = np.full(place.max() + 1, -1)
    position[place[labels["is_whole"]]] = np.flatnonzero(labels["is_whole"])
    return position[place]


def _in_cells(flags: np.ndarray, links: pd.DataFrame, cells: int) -> np.ndarray:
    """Flag in each cell the ages that are flagged in any of its series."""
    gathered = np.zeros((cells, flags.shape[1]), dtype=bool)
    flagged = links[links["series"].isin(np.flatnonzero(flags.any(axis=1)))]
    np.logical_or.at(gathered, flagged["cell"].to_numpy(), flags[flagged["series"]])
    return gathered


def _ageless_notes(
    rows: pd.DataFrame, links: pd.DataFrame, one_sex: np.ndarray, cells: int
) -> list[str]:
    """Say what each cell lacks that belongs to no age in particular."""
    unstated = rows[rows["age"].isna()].merge(links[["series", "cell"]], on="series")
    cell, deaths = unstated["cell"], unstated["deaths"]
    return joined(
        count_notes(
            np.bincount(cell, deaths.fillna(0), cells), lambda n: f"{n:,.6g} deaths of unstated age"
        ),
        np.where(np.bincount(cell, deaths.isna(), cells), "suppressed deaths of unstated age", ""),
        np.where(
            np.bincount(links["cell"], one_sex[links["stratum"]], cells),
            "no rows for one of the sexes",
            "",
        ),
    )


def _omissions(cells: Cells, gaps: np.ndarray, unpeopled: np.ndarray) -> list[str]:
    return joined(
        count_notes(
            np.bincount(cells.rows["cell"], cells.rows["deaths"].isna(), len(cells.labels)),
            lambda n: f"{n:,.0f} suppressed or unknown count{'s' * int(n > 1)}",
        ),
        age_notes(gaps, cells.edges, "no rows at ages {}"),
        age_notes(unpeopled, cells.edges, "no population at ages {}, which the rates leave out"),
        cells.labels["omissions"].to_numpy(),
    )


def _between(counts: Counts, rows: pd.DataFrame, from_age: float, to_age: float) -> pd.DataFrame:
    """Cut the rows at the limits, spreading a closed group's deaths and people evenly."""
    for limit in (from_age, to_age):
        inside = rows[np.isinf(rows["end"]) & (rows["age"] < limit) & (limit < rows["end"])]
        if len(inside):
            labels = counts.strata.iloc[inside["stratum"].iloc[0]].to_dict()
            raise inside_open_group(limit, inside["age"].iloc[0], labels)
    rows = rows[(rows["age"] < to_age) & (rows["end"] > from_age)]
    if rows.empty:
        raise InputError(f"The data has no deaths by age from {from_age:g} to {to_age:g}.")
    age, end = rows["age"].clip(lower=from_age), rows["end"].clip(upper=to_age)
    part = ((end - age) / (rows["end"] - rows["age"])).fillna(1)
    cut = {name: rows[name] * part for name in ("deaths", "lower", "upper", "exposure")}
    return rows.assign(age=age, end=end, count=cut["deaths"], **cut)


def _people(counts: Counts, rows: pd.DataFrame) -> pd.DataFrame:
    """Return each stratum's person-years by age, once, however many causes repeat them."""
    # Deaths among nobody have no rate, which is as good as an unknown exposure.
    known = rows[rows["exposure"].notna()].groupby(["stratum", "age", "end"])
    people = known.agg(
        exposure=("exposure", "max"), least=("exposure", "min"), deaths=("deaths", "sum")
    ).reset_index()
    people = people[(people["exposure"] > 0) | (people["deaths"] == 0)]
    differ = people[people["least"] < people["exposure"] * (1 - _SAME_EXPOSURE)]
    if len(differ):
        row = differ.iloc[0]
        raise InputError(
            f"{describe(counts.strata.iloc[int(row['stratum'])].to_dict())}, age {row['age']:g}: "
            f"the exposure is {row['least']:,.0f} for one cause and {row['exposure']:,.0f} for "
            "another. Every cause must have the whole population's."
        )
    # Where causes differ in their age groups, the widest group stands for those inside it.
    people = people.sort_values(["stratum", "age", "end"], ascending=[True, True, False])
    reached = people.groupby("stratum")["end"].cummax().groupby(people["stratum"]).shift()
    return people.loc[~(people["age"] < reached), ["stratum", "age", "end", "exposure"]]


def _with_bounds(rows: pd.DataFrame, cells: int) -> pd.DataFrame:
    """Give a plain count its Poisson limits as bounds, where other rows of its cell have bounds."""
    bounded = rows["lower"].notna() & rows["upper"].notna() & rows["deaths"].notna()
    mixed = (np.bincount(rows["cell"], bounded, cells) > 0)[rows["cell"]] & ~bounded
    rows.loc[~bounded, ["lower", "upper"]] = np.nan
    limits = poisson_limits(rows.loc[mixed, "deaths"].to_numpy())
    rows.loc[mixed, "lower"], rows.loc[mixed, "upper"] = limits
    return rows


def _by_age(cells: Cells) -> tuple[Cells, np.ndarray]:
    """Divide each cell into the age groups that its pool has in common; also return the parents."""
    bands = cells.bands(lambda edges: edges)
    keys = pd.DataFrame({"cell": cells.rows["cell"], "age": bands["age"], "end": bands["end"]})
    cell, index = distinct(keys.sort_values(["cell", "age"]), list(keys), keys)
    labels = take(cells.labels, index["cell"])
    labels = labels.assign(age=index["age"], width=index["end"] - index["age"])
    return replace(cells, labels=labels, rows=cells.rows.assign(cell=cell)), index[
        "cell"
    ].to_numpy()
