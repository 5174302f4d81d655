"""The deaths that a group of causes holds, and the shares that stand beside a result by cause."""

import math

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures.age_pattern import usual_deaths
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.measures.counts.named_lists import AVOIDABLE_BELOW
from premature_hier.measures.counts.pooled_causes import COVERED, ILL_DEFINED, WHOLE, link_causes
from premature_hier.measures.survival import ratio
from premature_hier.tables import COUNTS, name_of


def ill_defined_share(counts: Counts, from_age: float = 0, to_age: float = math.inf) -> np.ndarray:
    """Return the share of each stratum's deaths that is ill-defined; NaN if it cannot be told.

    `count_cells` has the same for each of its cells, in `Cells.beside`.
    """
    rows = counts.rows.assign(pool=counts.rows["stratum"])
    series = rows[["series", "stratum", "cause", "pool"]].drop_duplicates("series")
    links = link_causes(counts, series, [], None)[0]
    shares = shares_of_pools(counts, counts.between(rows, from_age, to_age), links)
    return shares["ill_defined_share"].to_numpy()


def shares_of_pools(counts: Counts, rows: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Return the share of each pool's deaths that the result's rows hold, and the ill-defined."""
    size, pools = links["series"].max() + 1, links["pool"].max() + 1
    deaths = rows["deaths"].fillna(0).to_numpy()
    total, younger = (np.bincount(rows["series"], x, size) for x in (deaths, deaths * _under(rows)))

    def held(group: int) -> np.ndarray:
        own = links[links["group"] == group]
        under, over = younger[own["series"]], (total - younger)[own["series"]]
        return np.bincount(own["pool"], own["younger"] * under + own["older"] * over, pools)

    # A list without such causes may be an extract, or have shared them out among the others.
    catalogue = counts.catalogue
    told = catalogue.ill_defined() or (counts.all_causes_given.all() and any(catalogue.codes))
    ill_defined = ratio(held(ILL_DEFINED), held(WHOLE)) if told else np.nan
    covered = ratio(held(COVERED), held(WHOLE))
    return pd.DataFrame({"deaths_covered": covered, "ill_defined_share": ill_defined})


def in_cells(counts: Counts, rows: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Repeat each row for the cells that it counts toward, with the deaths that they hold of it."""
    if (links[["younger", "older"]] == 1).all(axis=None):
        return rows.merge(links[["series", "cell"]], on="series")
    rows = rows.merge(links[["series", "cell", "younger", "older"]], on="series")
    younger, older = rows.pop("younger"), rows.pop("older")
    unknown = np.isinf(rows["end"]) & (rows["age"] < AVOIDABLE_BELOW) & (younger != older)
    for row in rows[unknown][:1].to_dict("records"):
        raise InputError(
            f"Avoidable deaths are those under {AVOIDABLE_BELOW}, and the last age group of "
            f"{name_of(counts.strata, row['stratum'])} is {row['age']:g}+. Choose an upper age "
            f"limit of {row['age']:g} or less."
        )
    weight = older + (younger - older) * _under(rows)
    # Half a death varies by half as much as a death, so the count behind it stays whole.
    rows = rows.assign(**rows[COUNTS].mul(weight, axis=0), count=rows["count"] * np.sign(weight))
    most = (rows["most"] * np.abs(weight)).where(weight != 0, 0)
    return rows.assign(
        least=rows["least"] * weight,
        most=most,
        ranged=rows["ranged"] & ((weight >= 0) | (most == 0)),
    )


def untold_deaths(rows: pd.DataFrame, links: pd.DataFrame, cells: int) -> np.ndarray:
    """Count the deaths that each cell leaves out because their codes are too short to tell."""
    rows = rows.merge(links.loc[links["untold"], ["series", "cell"]], on="series")
    return np.bincount(rows["cell"], rows["deaths"].fillna(0) * _under(rows), cells)


def _under(rows: pd.DataFrame) -> np.ndarray:
    """Return the part of each age group that is young enough for a death to be avoidable."""
    age, end = rows["age"].to_numpy(), rows["end"].to_numpy()
    under = (end <= AVOIDABLE_BELOW).astype(float)
    across = (age < AVOIDABLE_BELOW) & (end > AVOIDABLE_BELOW) & np.isfinite(end)
    under[across] = usual_deaths(age[across], AVOIDABLE_BELOW) / usual_deaths(
        age[across], end[across]
    )
    return under
