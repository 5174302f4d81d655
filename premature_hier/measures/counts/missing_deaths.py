"""How many deaths each row may lack. `WeightedSum` weighs that against the number itself."""

import numpy as np
import pandas as pd

from premature_hier.measures.survival import ratio
from premature_hier.tables import ABSENT, HIDDEN, AgeGrid, gathered, joined, mentions

_SUPPRESSED = 9  # the most that a cell may hold which is kept secret for being small
_INFANTS = 30  # times the deaths of a year of childhood
_OPEN_YEARS = 5


def with_gaps(rows: pd.DataFrame, series: pd.DataFrame, grid: AgeGrid) -> pd.DataFrame:
    """Add rows of unknown deaths at the ages that these `series` have no rows for."""
    covered = grid.covered(
        rows, rows["series"], max(rows["series"].max(), series["series"].max()) + 1
    )
    which, place = np.nonzero(~covered[series["series"], :-1])
    if not len(which):
        return rows
    added = series.iloc[which].assign(age=grid.edges[place], end=grid.edges[place + 1])
    said = gathered(rows["omissions"], rows["series"].to_numpy(), len(covered))[added["series"]]
    added["omissions"] = joined(np.where(mentions(said, HIDDEN), HIDDEN, ""), [ABSENT] * len(added))
    return pd.concat([rows, added]).sort_values(["series", "age"], ignore_index=True)


def with_missing(rows: pd.DataFrame, every_age: pd.DataFrame) -> pd.DataFrame:
    """Add the `least` and `most` deaths that a row lacks, and whether that is a known range.

    Without one, the most is what the ages on each side could lead one to expect. `every_age` has
    the same series' rows before they were cut, with those of unstated age.
    """
    absent, unknown = mentions(rows["omissions"], ABSENT), rows["deaths"].isna().to_numpy()
    least, most, ranged = np.zeros(len(rows)), np.zeros(len(rows)), np.ones(len(rows), dtype=bool)
    if (lacking := absent | unknown).any():
        hidden = absent & unknown & mentions(rows["omissions"], HIDDEN)
        upper = np.where(hidden, _SUPPRESSED, rows["upper"].where(unknown))
        guess = np.maximum(_like_neighbours(rows), _SUPPRESSED * ~absent)
        most = np.where(lacking & (rows["exposure"] != 0), np.where(upper >= 0, upper, guess), 0)
        least, ranged = np.nan_to_num(rows["lower"].where(unknown)), (most == 0) | (upper >= 0)
    if (aside := every_age["age"].isna()).any():
        bound = every_age["deaths"].fillna(every_age["upper"])
        stated, unstated, unbounded = (
            np.bincount(every_age["series"], x.fillna(0), rows["series"].max() + 1)[rows["series"]]
            for x in (
                every_age["deaths"] * ~aside,
                bound.fillna(_SUPPRESSED) * aside,
                aside & bound.isna(),
            )
        )
        even = 1 / np.bincount(rows["series"])[rows["series"]]
        most = most + np.where(stated > 0, ratio(rows["deaths"].fillna(0), stated), even) * unstated
        ranged = ranged & (unbounded == 0)
    return rows.assign(least=least, most=most, ranged=ranged)


def _like_neighbours(rows: pd.DataFrame) -> np.ndarray:
    years = (rows["end"] - rows["age"]).replace(np.inf, _OPEN_YEARS)
    yearly = (rows["deaths"] / years).where(rows["age"] >= 1).groupby(rows["series"])
    before, after = yearly.ffill(), yearly.bfill()
    steep = np.where(rows["age"] < 1, _INFANTS / years.clip(lower=1), 2)
    expected = np.fmax(before, after) * years * np.where(before.isna() | after.isna(), steep, 1)
    return np.nan_to_num(expected + 3 * np.sqrt(expected + 1), nan=np.inf, posinf=np.inf)
