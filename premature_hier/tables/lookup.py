"""A lookup: a small table that gives each area further labels, such as its quintile or its region.

The labels are columns of the tidy deaths, but they divide nobody further. So they are taken off
while deaths are tidied, and a result has only those that it asks for. `attrs["lookup"]` has the
`keys` and the `labels`, and as JSON the `spare` rows, for areas that exposures may yet bring.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import fold, listing, nearest, one_or_several
from premature_hier.tables.deaths.stratifiers import is_total
from premature_hier.tables.frames import KEYS, OF_CAUSE, distinct, key_columns, number_by, take
from premature_hier.tables.labels.ages import is_unstated
from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.small_files import read_table
from premature_hier.tables.sources.containers import Source
from premature_hier.vocabulary import mentions, without, words


def with_lookup(deaths: pd.DataFrame, lookup: Source) -> pd.DataFrame:
    """Give tidy deaths, and the tables that were left out of them, their areas' labels."""
    table, where = read_table(lookup)
    lost = deaths.attrs.get("left_out", ())
    key, table = _keyed(table, deaths, where)
    # The year of a lookup that has each area once is only that of its edition.
    dated = "year" in table and table.groupby(table[key].map(_code))["year"].nunique().max() > 1
    keys = [key, "year"] if dated else [key]
    strata = {fold(x): x for x in key_columns(deaths) if x not in (*keys, *KEYS, *OF_CAUSE)}
    taken = {*map(fold, deaths), *KEYS, *OF_CAUSE, "omissions"} - {*strata}
    names = [name for name in table if fold(name) not in taken]  # a `population` is no label
    if not names:
        raise InputError(f"The lookup, {where}, needs a column of labels, such as quintile.")
    table = table[[*keys, *names]].drop_duplicates()

    area, areas = distinct(deaths, keys)
    of_lost = pd.DataFrame([labels for labels, _ in lost], columns=keys)
    labels, spare = _labels_of(pd.concat([areas.astype(object), of_lost]), table, where)
    for name in [name for name in names if fold(name) in strata]:
        _require_agreement(deaths[strata[fold(name)]], take(labels, area)[name], where)
        del labels[name]
    names, spare_rows = list(labels), spare.to_json(orient="records")
    attrs: dict[Any, Any] = {"lookup": {"keys": keys, "labels": names, "spare": spare_rows}}
    if lost:
        further = labels[len(areas) :].to_dict("records")
        pairs = zip(lost, further, strict=True)
        attrs["left_out"] = tuple((labels | more, why) for (labels, why), more in pairs)
    order = key_columns(deaths)
    labelled = deaths.assign(**take(labels, area))[[*order, *names, *deaths.columns.drop(order)]]
    labelled.attrs = deaths.attrs | attrs
    return labelled


def looked_up(frame: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the columns by which a frame's lookup was matched, and those that it gave."""
    lookup = frame.attrs.get("lookup", {"keys": [], "labels": []})
    if not set(lookup["keys"]) <= set(frame.columns):
        return [], []
    return list(lookup["keys"]), [name for name in lookup["labels"] if name in frame]


def without_lookup(frame: pd.DataFrame, but: str | Iterable[str] | None = None) -> pd.DataFrame:
    """Take off the labels that a lookup gave, but for those that are named."""
    names, wanted = looked_up(frame)[1], set(map(fold, one_or_several(() if but is None else but)))
    if not names or wanted - {*map(fold, frame)}:  # a message is to offer them all
        return frame
    return frame.drop(columns=[name for name in names if fold(name) not in wanted])


def lookup_of(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return the lookup that a frame was given, with any changes that its user has made."""
    keys, names = looked_up(frame)
    if not names:
        return None
    table = distinct(frame, [*keys, *names])[1]
    spare = pd.DataFrame(json.loads(frame.attrs["lookup"]["spare"]), columns=table.columns)
    ordered = table.select_dtypes("category").dtypes.to_dict()
    return pd.concat([table.astype(object), spare.astype(object)]).astype(ordered)


def _code(label: object) -> str:
    """Spell an area so that 01, 1 and 1.0 are one, whatever the case and the spaces."""
    return "" if pd.isna(label) else re.sub(r"^0*(\d+)(\.0)?$", r"\1", fold(label))


def _keyed(table: pd.DataFrame, deaths: pd.DataFrame, where: str) -> tuple[str, pd.DataFrame]:
    """Find the column that names the most of the deaths' areas, and give it the deaths' name."""
    places = [key for key in key_columns(deaths) if key not in (*KEYS[1:], *OF_CAUSE)]
    areas = {key: set(map(_code, deaths[key].dropna().unique())) for key in places}
    matches, likely = {}, []
    for position, heading in enumerate(table):
        codes = (
            set() if mentions("rank", heading) else {*map(_code, table[heading].unique())} - {""}
        )
        of_areas = (
            position == 0 or mentions("code", heading) or meaning(heading).role == "population"
        )
        for key in places:
            named, shared = without(heading, "code") == words(key), codes & areas[key]
            matches[heading, key] = len(shared), fold(heading) == fold(key), named
            # Scores and quintiles would pass for numbered areas.
            if shared and (named or of_areas or not all(map(str.isdecimal, shared))):
                likely.append((heading, key))
    if not likely:
        examples = (f"{key} ({listing(deaths[key].dropna().unique(), 3)})" for key in places)
        raise InputError(
            f"No column of the lookup, {where}, names the areas of the deaths. They are told apart "
            f"by {listing(examples)}. Make those the lookup's first column or, if the deaths' "
            "column of areas was left out, read it with columns={'HEADING': 'stratum'}."
        )
    heading, key = max(likely, key=matches.__getitem__)
    alike = [other for other in table if matches[other, key] >= matches[heading, key]]
    if len(table[alike].map(_code).T.drop_duplicates()) > 1:
        raise InputError(
            f"In the lookup, {where}, any of the columns {listing(map(repr, alike))} could hold "
            f"the {key}. Give the right one the heading {key!r}."
        )
    table = table.drop(columns=[x for x in table if x != heading and fold(x) == fold(key)])
    years = {name: "year" for name in table if fold(name) == "year"}
    return key, table.rename(columns={heading: key, **years})


def _require_agreement(ours: pd.Series, theirs: pd.Series, where: str) -> None:
    """Refuse a label that the deaths have too, and give otherwise."""
    pairs = pd.concat([ours, theirs], axis=1, ignore_index=True).drop_duplicates().dropna()
    if any(_code(first) != _code(second) for first, second in pairs.to_numpy()):
        raise InputError(
            f"The deaths have their own {ours.name}, and the lookup, {where}, has another. Rename "
            "one of the columns."
        )


def _labels_of(
    areas: pd.DataFrame, table: pd.DataFrame, where: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each area's labels, and the rows of the lookup that none needs."""
    keys, key = list(areas), areas.columns[0]
    number = number_by(pd.concat([areas, table[keys].astype(object)]).map(_code), keys)
    ours, theirs = np.split(number, [len(areas)])
    total = is_total(areas[key])
    stated = ~total & np.array([pd.notna(x) and not is_unstated(str(x)) for x in areas[key]])

    def named(flags: np.ndarray) -> str:
        rows = areas[flags].drop_duplicates().astype(str).to_numpy()
        return listing((" in ".join(row) for row in rows), 8)

    if (lacking := stated & ~np.isin(ours, theirs)).any():
        unused = table.loc[~np.isin(theirs, ours), key].dropna().astype(str)
        hint = nearest(areas[key][lacking].iloc[0], unused)
        raise InputError(
            f"The lookup, {where}, lacks the {key} {named(lacking)}. Give every area a row, with "
            f"blank labels if it has none. {hint}".strip()
        )
    labels = table.drop(columns=keys).set_axis(theirs)
    labels = labels[~labels.reset_index(names=" ").duplicated().to_numpy()]
    repeated = labels.index.duplicated(keep=False)
    if (twice := stated & np.isin(ours, labels.index[repeated])).any():
        raise InputError(
            f"The lookup, {where}, gives different labels to the {key} {named(twice)}. Keep one "
            "row for each area."
        )
    labels = labels[~repeated].reindex(np.where(stated, ours, -1)).reset_index(drop=True)
    if total.any():  # which is the total of the quintiles too
        labels = labels.astype(object).mask(pd.Series(total), areas[key][total].iloc[0], axis=0)
    return labels, table[~np.isin(theirs, ours)]
