"""What the templates need to be worked out from a frame, since they compute nothing themselves."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import labels
from premature_hier.columns import interval, number_format
from premature_hier.measures.causes import AVOIDABLE, GROUPED, OTHER, SDG, SDG_AGES
from premature_hier.measures.cells import TABLE_RATES as TABLE_RATES
from premature_hier.measures.flagged import flagged
from premature_hier.measures.inequality import members_of as members_of
from premature_hier.measures.pools import EVERYONE
from premature_hier.measures.yll import ranking_in
from premature_hier.names import all_of, count, listing
from premature_hier.tables import phrases

_MOST_NOTES = 8


def extremes(rows: pd.DataFrame, column: str, what: str, form: str = "") -> str:
    """Say where a column is lowest and highest in the last year, or how one series has moved.

    `what` names the column, without a capital. The remainder of the causes is no cause.
    """
    rows = rows.reset_index(drop=True)
    known = labels.parts(rows).dropna(subset=column)
    if known.empty:
        known = rows.dropna(subset=column)
    if "cause" in rows and (known["cause"] != OTHER).any():
        known = known[known["cause"] != OTHER]
    withheld = labels.withheld(rows, column).any()
    if known.empty:
        return labels.capital(f"{what} {'is withheld' if withheld else 'could not be computed'}.")
    keys, form = labels.telling_labels(rows), form or number_format(column)
    ends = rows.reindex(columns=[column, *interval(column, rows)])
    # Among all the rows, since one without a value must not seem to be meant too.
    names, shared = labels.identify(rows, labels.undated(keys))
    dates = labels.identify(rows, set(keys) - {*labels.undated(keys)})[0]
    last = known.loc[labels.is_latest(known, keys), column]

    def value(row: Any, name: str = "", date: str = "") -> str:
        where = (name and f" for {name}") + (date and f" in {date}")
        centre, lower, upper = ends.loc[row]
        return labels.estimate(centre, lower, upper, form) + where

    if len(last) == 1:
        end = last.index[0]
        text = f"{what} is {value(end, date=dates[end])}"
        if len(known) > 1:
            first, final = (value(row, date=dates[row]) for row in (known["year"].idxmin(), end))
            text = f"{what} went from {first} to {final}"
        named = labels.phrase(names[end], shared)
        if whose := _without_everyone(named):
            text = f"for {whose}, {text}"
        if whose != named:
            text = f"in total, {text}"
    else:
        if dates[last.index].nunique() == 1 and (date := dates[last.index[0]]):
            what, dates[:] = f"{what} in {date}", ""
        low, high = (value(row, names[row], dates[row]) for row in (last.idxmin(), last.idxmax()))
        text = f"{what} ranges from {low}, to {high}"
        if last.nunique() == 1:
            text = f"{what} is {labels.number(last.max(), form)} in {count(len(last), 'row')}"
        elif labels.compares_causes(known.loc[last.index], keys):
            row = last.idxmax()
            text = f"{what} is highest for {names[row]}, at {value(row, date=dates[row])}"
    text = labels.capital(f"apart from what is withheld, {text}." if withheld else f"{text}.")
    depth = labels.totals(rows).sum(axis=1)[labels.is_latest(rows, keys)]
    widest = depth.index[depth == max(depth.max(), 1)].difference(known.index)
    if len(widest) <= 2 and len(widest := widest[rows.loc[widest, column].notna()]):
        names = names.map(_without_everyone)
        text += f" In total it is {all_of([value(row, names[row], dates[row]) for row in widest])}."
    return text


def _without_everyone(name: str) -> str:
    return labels.phrase(*(part for part in name.split(", ") if part != EVERYONE))


def has(rows: pd.DataFrame, column: str) -> bool:
    """Say whether a column is there, with a value in some row."""
    return column in rows and bool(rows[column].notna().any())


def distinct(rows: pd.DataFrame, column: str) -> list[object]:
    """Return a column's values, each once; none if it is absent."""
    return list(rows[column].dropna().unique()) if column in rows else []


def varying(rows: pd.DataFrame) -> list[str]:
    """Return the labels in which the rows differ."""
    return [key for key in labels.telling_labels(rows) if rows[key].nunique(dropna=False) > 1]


def latest(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each series' last year."""
    return rows[labels.is_latest(rows, labels.telling_labels(rows))]


def ages(rows: pd.DataFrame) -> str:
    """Write the age limits, as in "under 75" or "from age 30 to 65"."""
    limits = rows[["from_age", "to_age"]].drop_duplicates().itertuples(index=False)
    return " or ".join(labels.age_limits(*pair) for pair in limits)


def level_format(values: pd.Series) -> str:
    """Choose a format for values of any size."""
    return ",.0f" if 1000 <= values.min() < 1e12 else ".4g"


def omissions(rows: pd.DataFrame, *, complete: bool) -> str:
    """Tally what the omissions say of the complete rows, or of the others."""
    if "omissions" not in rows:
        return ""
    lacking = rows.index.isin(flagged(rows, "omissions").get("row", []))
    notes = [note for cell in rows["omissions"][lacking != complete] for note in phrases(cell)]
    # Notes that differ only in their first number are told together.
    alike = {
        note: re.sub(r"^[\d,.]+%? ", "some " if "%" in note else "", note) for note in set(notes)
    }
    wordings = Counter(alike.values())
    tally = Counter(alike[note] if wordings[alike[note]] > 1 else note for note in notes)
    counted = (f"{note} ({count(total, 'row')})" for note, total in tally.most_common())
    return listing(counted, _MOST_NOTES)


def tally(verdicts: pd.Series) -> str:
    """Count each verdict, as in "higher in 3 and similar in 2 of 5 rows"."""
    if len(verdicts) == 1:
        return str(verdicts.iloc[0])
    counts = [f"{name} in {total:,}" for name, total in Counter(sorted(verdicts)).items()]
    return f"{all_of(counts)} of {count(len(verdicts), 'row')}"


def references(rows: pd.DataFrame) -> str:
    """Name what the rows are compared with."""
    return listing(labels.spelling("sex", name) for name in distinct(rows, "against"))


def against_years(rows: pd.DataFrame) -> bool:
    """Say whether the rows are compared with other years."""
    return any(
        re.match(r"(18|19|20)\d\d(-\d{4}|, .*)?$", str(x)) for x in distinct(rows, "against")
    )


def baseline_rows(rows: pd.DataFrame) -> tuple[pd.Series, bool]:
    """Flag the rows of excess deaths that are of the baseline. Say if its years can be drawn."""
    from premature_hier.measures import excess  # SciPy is slow to import

    return excess.in_baseline(rows), excess.by_year(rows) is not None


def largest_causes_first(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Where causes are compared, put the last year first, and each group's largest cause."""
    keys = labels.telling_labels(rows)
    if not labels.compares_causes(rows, keys):
        return rows
    of_people = [key for key in keys if rows[key].groupby(rows["cause"]).nunique().max() > 1]
    people = pd.factorize(labels.identify(rows, of_people)[0])[0]
    place = np.where(labels.totals(rows)["causes"], -1, rows["cause"] == OTHER)
    year = rows.get("year", pd.Series(0, rows.index)).astype(float)
    return rows.iloc[np.lexsort((-rows[column].abs(), place, people, -year))]


def leading_rows(rows: pd.DataFrame, top: int) -> pd.DataFrame:
    """Keep the causes that rank among the `top` in the later period, and the remainder."""
    kept = ranking_in(rows.drop(columns="rank_before", errors="ignore"), top)
    return rows[rows.index.isin(kept.index) | rows["cause"].eq(OTHER)] if len(kept) else rows


def is_sdg_indicator(rows: pd.DataFrame) -> bool:
    """Say whether the rows have the causes and the ages of SDG indicator 3.4.1."""
    limits = set(zip(rows["from_age"], rows["to_age"], strict=True))
    return {*distinct(rows, "cause")} - {OTHER} == set(GROUPED[SDG]) and limits == {SDG_AGES}


def has_avoidable(rows: pd.DataFrame) -> bool:
    """Say whether a cause is on the lists of avoidable deaths."""
    parts = {part for cause in distinct(rows, "cause") for part in str(cause).split(" + ")}
    return bool(parts & set(AVOIDABLE))


def mostly_rated(rows: pd.DataFrame, rate: str) -> bool:
    """Say whether at least half of the years of life lost lie in rows that have a rate."""
    return has(rows, rate) and 2 * rows["yll"][rows[rate].notna()].sum() >= rows["yll"].sum()


def with_ages_named(rows: pd.DataFrame, *, banded: bool = False) -> pd.DataFrame:
    """Name any age groups. If `banded`, those too many to read are joined in fives."""
    if "age" not in rows:
        return rows
    return rows.assign(age=labels.age_bands(rows) if banded else labels.age_names(rows))


def sums(rows: pd.DataFrame, column: str, by: list[str]) -> pd.DataFrame:
    """Add up a column over all but some labels."""
    return rows.groupby(by, observed=True, sort=False)[column].sum().reset_index()


def largest_first(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Sort the rows by their distance from zero."""
    return rows.sort_values(column, key=abs, ascending=False, kind="stable")


def trends_of(result: Any) -> Any:
    """Return one trend or target as the trends of a file, so that one template serves all."""
    from premature_hier.measures.trends import Trends  # SciPy is slow to import

    return result if isinstance(result, Trends) else Trends.of(result)
