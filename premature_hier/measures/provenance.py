"""The column `derived_from`, which says of a result from death records what each value rests on.

Its cells read "death records", and carry the deaths behind their row. So they follow the row
through any sorting, filtering or joining, to `report/small_counts.py`.
"""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.counts import Counts
from premature_hier.measures.pools import COVERED, ILL_DEFINED, WHOLE
from premature_hier.tables import DERIVED, RECORDS, Stack, is_from_records

ANY = ""  # begins every column's name

# Deaths that can be added and subtracted, as an array of `_TERM`; or just their number, for a value
# that cannot be. NaN is for a value that must never be written.
Deaths = np.ndarray | float
_TERM = [("cell", "f8"), ("deaths", "f8"), ("weight", "f8"), ("end", "f8")]  # of its ages


class Provenance(str):
    """What one row rests on."""

    __slots__ = ("layout", "needs", "of_cause", "peopled")
    needs: dict[str, tuple[Deaths, ...]]  # the deaths behind the columns that begin with each key
    layout: tuple[str, ...]  # cells are numbered alike in results that have the same
    of_cause: tuple[str, ...]  # the labels that describe its cause
    peopled: bool  # it has people, so it would be there without any death

    def behind(self, column: str) -> tuple[Deaths, ...]:
        """Return the deaths that a column's value rests on."""
        return self.needs[max((key for key in self.needs if column.startswith(key)), key=len)]


def _traced(
    needs: dict[Any, Any], layout: tuple = (), of_cause: tuple = (), peopled: bool = True
) -> Provenance:
    cell = Provenance(RECORDS)
    cell.needs, cell.layout, cell.of_cause, cell.peopled = needs, layout, of_cause, peopled
    return cell


NOTHING = _traced({ANY: ()})
UNCHECKED = _traced({ANY: (np.nan,)})


def size(deaths: Deaths) -> float:
    """Return how many the deaths are."""
    if not isinstance(deaths, np.ndarray):
        return deaths
    return round(float(deaths["deaths"] @ deaths["weight"]), 6)


def marker(*sources: pd.DataFrame) -> dict[str, str]:
    """Make the column untraced, if any source is from records. No such result is written."""
    return {DERIVED: RECORDS} if any(map(is_from_records, sources)) else {}


def of_counts(
    counts: Counts,
    rows: pd.DataFrame,
    of_pools: dict[int, pd.DataFrame],
    pool: np.ndarray,
    peopled: np.ndarray,
    shares: bool,
) -> pd.Series:
    """Make the column for cells, from their `rows` and those of each pool's groups of causes.

    Each cell has a `pool`, which may be `peopled`. With `shares`, a result divides it by its whole.
    """
    whole, covered, ill_defined = (
        _terms(of_pools[group], pool.max() + 1) for group in (WHOLE, COVERED, ILL_DEFINED)
    )
    beside = [
        {"deaths_covered": (covered[i], whole[i]), "ill_defined": (ill_defined[i], whole[i])}
        for i in range(len(whole))
    ]
    # Cells are numbered by their labels, and exposures may change their age groups.
    layout, of_cause = (
        tuple(sorted({*counts.strata, *counts.causes} - {*counts.looked_up})),
        tuple(counts.causes),
    )
    layout += ("exposure",) if counts.has_exposure else ()
    column = []
    for deaths, i, has_people in zip(_terms(rows, len(pool)), pool, peopled.tolist(), strict=True):
        with_whole = deaths, whole[i]
        needs = {ANY: with_whole if counts.implied_exposure else (deaths,), **beside[i]}
        if shares:  # Kannisto's years lost are divided by them
            needs["share"] = needs["years_lost"] = with_whole
        column.append(_traced(needs, layout, of_cause, has_people))
    return pd.Series(column, dtype=object)


def _terms(rows: pd.DataFrame, cells: int) -> list[np.ndarray]:
    """Return the deaths in each `cell`."""
    cell, deaths, recorded = (rows[name].to_numpy() for name in ("cell", "deaths", "recorded"))
    used = np.flatnonzero((recorded > 0) & (abs(deaths) > 0))
    used = used[cell[used].argsort(kind="stable")]
    terms = np.empty(len(used), _TERM)
    terms["cell"], terms["deaths"] = rows["record_cell"].to_numpy()[used], recorded[used]
    terms["weight"] = deaths[used] / terms["deaths"]
    terms["end"] = rows["end"].to_numpy()[used] if "end" in rows else np.nan
    bounds = np.searchsorted(cell[used], np.arange(cells + 1)).tolist()
    return [terms[start:end] for start, end in pairwise(bounds)]


def with_ages_told(derived: pd.Series, ends: Collection[float]) -> dict[str, Any]:
    """Let each row's years lost also rest on its deaths in each of the age groups that end here."""

    def told(cell: Any) -> Any:
        own = cell.needs[ANY] if isinstance(cell, Provenance) else ()
        if not (own and isinstance(own[0], np.ndarray)):
            return cell
        groups = (*own, *(own[0][own[0]["end"] == end] for end in ends))
        needs = dict.fromkeys(["pyll", "yll"], groups) | cell.needs
        return _traced(needs, cell.layout, cell.of_cause, cell.peopled)

    return {DERIVED: pd.Series(list(map(told, derived)), derived.index, object)}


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
        first = max(cells, key=lambda cell: cell is not NOTHING)
        column.append(_traced(needs, first.layout, first.of_cause, first.peopled))
    return {DERIVED: pd.Series(column, dtype=object)}


def of_trends(
    derived: pd.Series | None, cell: np.ndarray, counted: np.ndarray, fitted: np.ndarray
) -> dict[str, Any]:
    """Make the column for the `counted` years of each series, from that of each year's `cell`.

    A trend gives away sums of the years that it was `fitted` to, so it rests on each of them.
    """
    if derived is None:
        return {}
    column, traced = [], derived.to_numpy()
    for cells, own_years, baseline in zip(cell, counted, fitted, strict=True):
        terms, trend = (
            tuple(row.needs[ANY][0] for row in traced[cells[years & (cells >= 0)]])
            for years in (own_years, baseline)
        )
        observed = terms[0] if len(terms) == 1 else np.concatenate([np.empty(0, _TERM), *terms])
        needs = {ANY: (observed, *trend), "observed": (observed,), "expected": trend}
        last = traced[cells.max()]
        column.append(_traced(needs, last.layout, last.of_cause, last.peopled))
    return {DERIVED: pd.Series(column, dtype=object)}


def of_groups(rows: pd.DataFrame, members: list[pd.Index], value: str) -> dict[str, Any]:
    """Make the column of a result whose rows each combine a `value` of several of these.

    With all but one of them, such a row gives the last away. So it needs every one to be safe.
    """
    if DERIVED not in rows or not all(isinstance(x, Provenance) for x in rows[DERIVED].dropna()):
        return marker(rows)
    column = []
    for index in members:
        cells = [cell if isinstance(cell, Provenance) else NOTHING for cell in rows[DERIVED][index]]
        # The first deaths decide whether a row's labels are too rare to be named.
        cells.sort(key=lambda cell: -sum(map(size, cell.needs[ANY][:1])))
        needs = {ANY: tuple(deaths for cell in cells for deaths in cell.behind(value))}
        column.append(_traced(needs, cells[0].layout, cells[0].of_cause, cells[0].peopled))
    return {DERIVED: pd.Series(column, dtype=object)}


def of_tables(
    tables: pd.DataFrame, reference: Any = None, pools: Any = None, **ages: tuple[float, float]
) -> dict[str, Any]:
    """Make the column for measures of life tables, some of which rest only on certain `ages`.

    `reference` is the number of deaths in each table's reference. A table does not know the cells
    behind its column `deaths`, which is withheld unless the `pools` that it was built from tell.
    """
    if not is_from_records(tables):
        return {}
    stack, deaths = Stack(tables), tables.reindex(columns=["deaths"])["deaths"].to_numpy(float)
    counted = {
        name: stack.sum(deaths * (stack.age >= start) * (stack.age + stack.width <= end))
        for name, (start, end) in {ANY: (0, np.inf), **ages}.items()
    }
    counted |= dict.fromkeys(["reference", "e0_difference", "verdict"], reference)
    sizes = pd.DataFrame(counted, dtype=float).assign(deaths=np.nan).to_dict("records")
    column = []
    for row, pool in zip(sizes, [NOTHING] * len(sizes) if pools is None else pools, strict=True):
        needs: dict[Any, Any] = {name: (row[ANY], size) for name, size in row.items()}
        traced: Any = pool.needs[ANY]
        if any(np.isclose(terms["deaths"].sum(), row[ANY]) for terms in traced):
            needs["deaths"] = traced
            # A table of rates shows these too, and may have to withhold them beside its counts.
            for name in ages.keys() & {"asr_under_75", "pyll_under_75"}:
                needs[name] += tuple(terms[terms["end"] <= ages[name][1]] for terms in traced)
        column.append(_traced(needs, pool.layout))
    return {DERIVED: pd.Series(column, dtype=object)}
