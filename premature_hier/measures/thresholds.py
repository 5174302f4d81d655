"""How the ranking of populations depends on the age that ends "premature"."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.labels import leading, totals
from premature_hier.measures import rates
from premature_hier.measures.flagged import labelled, marked
from premature_hier.measures.source import chosen_tables
from premature_hier.measures.standards import STANDARD_POPULATION, Standard
from premature_hier.measures.survival import Survival
from premature_hier.names import match, one_or_several
from premature_hier.tables import DERIVED, Populations, Years, describe, key_columns

_MEASURES = ("death_rate", "probability_of_dying", "share_of_deaths", "standardised_rate", "pyll")
_STANDARDISED = ("standardised_rate", "pyll")


def threshold_ranks(
    tables: Any,
    *,
    thresholds: Iterable[float] = range(50, 86, 5),
    measure: str = "death_rate",
    from_age: float = 0,
    standard_population: Standard = STANDARD_POPULATION,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Rank populations by their mortality below each of several ages.

    Populations are ranked within each sex and year. Where each has only one table of a sex, as
    with ``year="latest"``, their years may differ. A total of the others is left out.

    Parameters
    ----------
    tables : path, DataFrame or a list of them
        Life tables of two or more populations.
    thresholds : iterable of float
        Exact ages.
    measure : str
        "death_rate", "probability_of_dying", "share_of_deaths", "standardised_rate", or "pyll"
        (its standardised rate).
    from_age, standard_population, populations, sex, year : optional
        As for those measures.

    Returns
    -------
    DataFrame
        A row per table and `threshold`, with the measure's `value` and its `rank`: 1 is the lowest,
        and ties share the better rank. `overtakes` names those that ranked better at a lower
        threshold and have just fallen behind. `rank_changes` lists the same pairs, one to a row.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 1.

    Examples
    --------
    >>> ranks = ph.threshold_ranks(ph.sample_tables(), populations=["Ireland", "Portugal"])
    """
    measure = match(measure, _MEASURES, "measure")
    if not (ages := one_or_several(thresholds)):
        raise InputError("thresholds is empty. Give ages such as [65, 75].")
    tables = chosen_tables(tables, populations, sex, year)
    survival = Survival(tables)
    ranked = ~totals(survival.labels)["areas"].to_numpy()
    labels = survival.labels[ranked].reset_index(drop=True)
    tables = tables[ranked[survival.table]].drop(columns=["omissions", DERIVED], errors="ignore")
    options = {"standard_population": standard_population} if measure in _STANDARDISED else {}
    parts = []
    for age in dict.fromkeys(ages):
        result = getattr(rates, measure)(tables, from_age=from_age, to_age=age, **options)
        value = result["standardised_rate" if options else measure]
        named = {name: result[name] for name in options}
        columns = {"measure": measure, **named, "from_age": from_age, "threshold": age}
        parts.append(labelled(labels, {**columns, "value": value}))
    ranks = pd.concat(parts).sort_values("threshold", kind="stable").sort_index(kind="stable")
    ranks = ranks.reset_index(drop=True)
    rivals = ranks.groupby([*_contest(ranks), "threshold"], dropna=False)["value"]
    if rivals.size().max() < 2:
        raise InputError("A ranking needs at least two populations of the same sex and year.")
    ranks["rank"] = rivals.rank(method="min").astype("Int64")
    changes = _changes(ranks)
    passed = changes.groupby("row")["overtakes"].agg("; ".join)
    return marked(ranks.assign(overtakes=passed.reindex(ranks.index, fill_value="")))


def rank_changes(ranks: pd.DataFrame) -> pd.DataFrame:
    """List the pairs of populations that change places from one threshold to the next.

    Parameters
    ----------
    ranks : DataFrame
        What `threshold_ranks` returned.

    Returns
    -------
    DataFrame
        A row per change: the `population` that has the lower mortality at `threshold`, and the one
        it `overtakes`, which had the lower mortality at `previous_threshold`.

    Examples
    --------
    >>> changes = ph.rank_changes(ph.threshold_ranks(ph.sample_tables(), sex="male", year=1990))
    """
    if not isinstance(ranks, pd.DataFrame) or not {"measure", "threshold", "value"} <= set(ranks):
        raise InputError("rank_changes takes the frame that threshold_ranks returns.")
    ranks = ranks.sort_values("threshold", kind="stable").reset_index(drop=True)
    changes = _changes(ranks)
    rows = ranks.iloc[changes["row"]].reset_index(drop=True)
    ends = [changes[["overtakes", "previous_threshold"]], rows[["threshold", "measure"]]]
    ends.append(rows.filter([DERIVED]))
    return pd.concat([rows[_keys(ranks)], *ends], axis=1)


def _keys(ranks: pd.DataFrame) -> list[str]:
    return key_columns(ranks[leading(ranks, "measure")])


def _entrant(ranks: pd.DataFrame) -> list[str]:
    return [key for key in _keys(ranks) if key not in ("sex", "year", "period")]


def _contest(ranks: pd.DataFrame) -> list[str]:
    several_years = ranks.duplicated([*_entrant(ranks), "sex", "threshold"]).any()
    return ["sex", "year"] if several_years else ["sex"]


def _changes(ranks: pd.DataFrame) -> pd.DataFrame:
    """Find each row that has just passed another. A pair that ties on the way still counts."""
    changes = []
    names = np.array([describe(row) for row in ranks[_entrant(ranks)].to_dict("records")])
    for _, contest in ranks.groupby(_contest(ranks), dropna=False, sort=False):
        table = contest.groupby(_keys(ranks), dropna=False, sort=False).ngroup()
        size = table.max() + 1
        order, since = np.zeros((2, size, size))
        for threshold, rows in contest.groupby("threshold"):
            values, row = np.full(size, np.nan), np.zeros(size, dtype=int)
            values[table[rows.index]], row[table[rows.index]] = rows["value"], rows.index
            now = np.nan_to_num(np.sign(values[:, None] - values))
            for ahead, behind in np.argwhere((now < 0) & (order > 0)):
                changes.append((row[ahead], str(names[row[behind]]), since[ahead, behind]))
            order, since = np.where(now, now, order), np.where(now, threshold, since)
    frame = pd.DataFrame(changes, columns=["row", "overtakes", "previous_threshold"])
    return frame.astype({"row": int, "previous_threshold": ranks["threshold"].dtype})
