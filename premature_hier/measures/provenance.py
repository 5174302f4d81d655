"""The column `derived_from`, which says of a result from death records what each value rests on.

Its cells read "death records", and carry the deaths behind their row. So they follow the row
through any sorting, filtering or joining, to `report/small_counts.py`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.counts.cause_shares import in_cells
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.measures.counts.pooled_causes import COVERED, ILL_DEFINED, WHOLE
from premature_hier.measures.result_cells import Cells
from premature_hier.tables import (
    DERIVED,
    RECORDS,
    Stack,
    in_one,
    is_from_records,
    mentions,
    phrases,
    years_of,
)

ANY = ""  # begins every column's name

# Deaths that can be added and subtracted, as an array of `_TERM`; or just their number, for a value
# that cannot be. NaN is for a value that must never be written.
Deaths = np.ndarray | float
_TERM = [("cell", "f8"), ("deaths", "f8"), ("weight", "f8")]


class Provenance(str):
    """What one row rests on."""

    needs: dict[str, tuple[Deaths, ...]]  # the deaths behind the columns that begin with each key
    layout: tuple[str, ...] = ()  # cells are numbered alike in results that have the same
    of_cause: tuple[str, ...] = ()  # the labels that describe its cause
    peopled = True  # it has people, so it would be there without any death

    def behind(self, column: str) -> tuple[Deaths, ...]:
        """Return the deaths that a column's value rests on."""
        return self.needs[max((key for key in self.needs if column.startswith(key)), key=len)]

    def changed(self, **changes: Any) -> "Provenance":
        """Return a copy with other attributes."""
        copy = Provenance(RECORDS)
        vars(copy).update(vars(self), **changes)
        return copy


NOTHING = Provenance().changed(needs={ANY: ()})


def with_marker(result: pd.DataFrame) -> pd.DataFrame:
    """Move the note that a result is from death records out of its omissions, to its own column."""
    if "omissions" not in result or not (noted := mentions(result["omissions"], RECORDS)).any():
        return result
    codes, cells = pd.factorize(result["omissions"], use_na_sentinel=False)
    rest = np.array([in_one(x for x in phrases(cell) if RECORDS not in x) for cell in cells])
    derived = result.get(DERIVED, pd.Series(RECORDS, result.index).where(noted))
    return result.assign(omissions=rest[codes], **{DERIVED: derived})


def _deaths_by(rows: pd.DataFrame, size: int) -> list[np.ndarray]:
    """Return the deaths in each `cell` of a result."""
    rows = rows[(rows["recorded"] > 0) & (rows["deaths"].abs() > 0)].sort_values("cell")
    terms = np.empty(len(rows), _TERM)
    terms["cell"], terms["deaths"] = rows["record_cell"], rows["recorded"]
    terms["weight"] = rows["deaths"] / rows["recorded"]
    return np.split(terms, np.searchsorted(rows["cell"], np.arange(1, size)))


def of_counts(
    counts: Counts, cells: Cells, rows: pd.DataFrame, links: pd.DataFrame
) -> dict[str, Any]:
    """Make the column for `cells`, from the `rows` and all the `links` that they were made of."""
    if "recorded" not in rows:
        return {}
    pool, rows = cells.labels["pool"].to_numpy(), rows[rows["recorded"] > 0]

    def of_pools(group: int) -> list[np.ndarray]:
        held = links[links["group"] == group]
        held = in_cells(counts, rows, held.assign(cell=held["pool"]))
        return _deaths_by(held, links["pool"].max() + 1)

    whole, covered, ill_defined = map(of_pools, (WHOLE, COVERED, ILL_DEFINED))
    model = NOTHING.changed(layout=_layout(counts), of_cause=tuple(counts.causes))
    peopled = set(cells.people.loc[cells.people["exposure"] > 0, "pool"])
    column, shares = [], cells.labels["is_whole"].any()
    for deaths, place in zip(_deaths_by(cells.rows, len(pool)), pool, strict=True):
        with_whole = deaths, whole[place]
        needs = {
            ANY: with_whole if counts.implied_exposure else (deaths,),
            "deaths_covered": (covered[place], whole[place]),
            "ill_defined": (ill_defined[place], whole[place]),
        }
        if shares:  # Kannisto's years lost are divided by them
            needs |= dict.fromkeys(["share", "years_lost"], with_whole)
        column.append(model.changed(needs=needs, peopled=place in peopled))
    return {DERIVED: pd.Series(column, dtype=object)}


def of_sides(sides: Mapping[str, Any]) -> dict[str, Any]:
    """Make the column of a result that sets others side by side, if those have it.

    Each side's column stands under the beginnings of the names that show it alone, as in "value
    observed". The first side is the row's own.
    """
    if any(cells is None for cells in sides.values()):
        return {}
    column = []
    for row in zip(*sides.values(), strict=True):
        cells = [cell if isinstance(cell, Provenance) else NOTHING for cell in row]
        needs = cells[0].needs | {ANY: tuple(x for cell in cells for x in cell.needs[ANY])}
        for names, cell in zip(sides, cells, strict=True):
            needs |= dict.fromkeys(names.split(), cell.needs[ANY])
        column.append(max(cells, key=lambda cell: cell is not NOTHING).changed(needs=needs))
    return {DERIVED: pd.Series(column, dtype=object)}


def of_comparison(cells: Cells, references: Cells, place: np.ndarray) -> dict[str, Any]:
    """Make the column for cells that are each compared with the reference at their `place`."""
    theirs = references.beside[DERIVED].reindex(place) if DERIVED in references.beside else None
    return of_sides({"value observed": cells.beside.get(DERIVED), "reference": theirs})


def of_tables(
    tables: pd.DataFrame, reference: Any = None, **ages: tuple[float, float]
) -> dict[str, Any]:
    """Make the column for measures of life tables, some of which rest only on certain `ages`.

    `reference` is the number of deaths in each table's reference.
    """
    if not is_from_records(tables):
        return {}
    stack, deaths = Stack(tables), tables.reindex(columns=["deaths"])["deaths"].to_numpy(float)
    counted = {
        name: stack.sum(deaths * (stack.age >= start) * (stack.age + stack.width <= end))
        for name, (start, end) in {ANY: (0, np.inf), **ages}.items()
    }
    counted |= dict.fromkeys(["reference", "e0_difference", "verdict"], reference)
    sizes = pd.DataFrame(counted, dtype=float).assign(deaths=np.nan)  # see `with_deaths_traced`
    column = [
        NOTHING.changed(needs={str(name): (row[ANY], size) for name, size in row.items()})
        for row in sizes.to_dict("records")
    ]
    return {DERIVED: pd.Series(column, dtype=object)}


def with_deaths_traced(rows: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """Find the cells behind the `deaths` of life tables, since a table does not know them."""
    strata = counts.strata.assign(stratum=counts.strata.index)
    keys = [k for k in strata.columns.intersection(rows.columns) if rows[k].isin(strata[k]).all()]
    keys = [key for key in keys if key not in ("year", "period")]
    tables = rows[keys].assign(cell=range(len(rows)), year=years_of(rows)).explode("year")
    pairs = tables.astype({"year": "Int64"}).merge(strata)
    held = counts.rows.merge(pairs[["stratum", "cell"]])
    peopled, column = set(held.loc[held["exposure"] > 0, "cell"]), []
    for place, deaths in enumerate(_deaths_by(held, len(rows))):
        cell = rows[DERIVED].iloc[place]
        if not isinstance(cell, Provenance):  # the counts made no table
            cell = NOTHING.changed(needs={ANY: (deaths,)}, peopled=place in peopled)
        elif np.isclose(deaths["deaths"].sum(), rows["deaths"].iloc[place]):
            cell = cell.changed(needs=cell.needs | {"deaths": (deaths,)})
        column.append(cell.changed(layout=_layout(counts)))
    return rows.assign(**{DERIVED: pd.Series(column, rows.index, object)})


def _layout(counts: Counts) -> tuple[str, ...]:
    """Name the labels by which cells are numbered. Exposures may change their age groups."""
    labels = sorted([*counts.strata, *counts.causes])
    return (*labels, "exposure") if counts.has_exposure else tuple(labels)
