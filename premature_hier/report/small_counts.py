"""What may be written from death records. Every folder of results and every report passes here.

What is not known to be safe is left out: a frame is written only if its rows say which deaths they
rest on, and a fit only in its tables and figures of α.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.display.account import Account
from premature_hier.display.columns import estimate_columns, labelled_table, value_columns, words
from premature_hier.display.headlines import extremes
from premature_hier.errors import InputError, warn
from premature_hier.labels import WITHHELD, known_keys
from premature_hier.measures.accounts.absolute_account import plain_figure
from premature_hier.measures.provenance import ANY, NOTHING, Deaths, Provenance
from premature_hier.measures.result_columns import SETTINGS
from premature_hier.model.one_fit import OneFit
from premature_hier.names import listing
from premature_hier.report.estimates import label_keys, rows_of
from premature_hier.report.recognition import account_of
from premature_hier.report.subtraction import safe_to_show
from premature_hier.studies.many_fits import ManyFits
from premature_hier.tables import (
    DERIVED,
    WITHHELD_VALUE,
    is_from_records,
    is_withheld,
    joined,
    number_by,
    without_numbers,
)

_FIT_ROWS = {"alpha.csv", "series.csv", "sensitivity.csv", "estimates.csv"}  # a population each
_FIT_TABLES = {f"{name}.csv" for name in ["differences", "change", "diagnostics", "findings"]}
_FIT_TABLES |= {"alternatives.csv", "pairs.csv", *_FIT_ROWS}
_FIT_FIGURES = {"alpha", "differences", "change", "alpha_over_time", "sensitivity"}
_FIT_FIGURES |= {"ranks", "groupings", "memberships"}
_OF_METHOD = {*SETTINGS, "basis", "measure", "against", "interval", "overlaps", "complete"}
_OF_METHOD |= {"period_before", "period_after", "omissions", "kinds", DERIVED}
_OF_ANYONE = {"sex", "year", "period"}


class Release(NamedTuple):
    """What is to be written, and whether it is from death records."""

    accounts: list[Account]
    files: dict[str, Any]
    confidential: bool


def released(
    accounts: Sequence[Account], files: Mapping[str, Any], min_count: int, *, records: bool = False
) -> Release:
    """Withhold small counts from one output, whose parts are checked against one another.

    With `records`, death records were read, so a part is not public just for bearing no mark.
    """
    results = [account.of for account in accounts]
    marked = [result for result in (*results, *files.values()) if _is_marked(result)]
    if not (min_count and (records or marked)):
        return Release(list(accounts), dict(files), False)
    records = records or bool(files)  # a command's results all come from its one reading
    frames = {id(result): result for result in marked if _is_traced(result)}
    shown = dict(zip(frames, _withheld(list(frames.values()), min_count), strict=True))
    fits = [_recorded(result) for result in results if _fits_in(result)]
    # Public life tables may have been fitted, and only their causes taken from records.
    recorded = pd.concat([_recorded(None), *fits])
    all_public = recorded.empty and (bool(fits) or not records)
    few = recorded[recorded["deaths"] < min_count]

    told, left_out, rule = [], [], _rule(min_count)
    for account in accounts:
        if not _is_marked(result := account.of) and (not records or _fits_in(result) or all_public):
            told.append(account)
            continue
        if id(result) in shown:
            safe = _of_frame(shown[id(result)])
        else:
            safe = _of_fit(account, min_count) if _fits_in(result) else None
        if safe is None:
            left_out.append(f"“{account.title}”")
            safe = Account(title=account.title, headline=_nothing(result, min_count))
        told.append(replace(safe, facts=[*safe.facts, rule[0]], methods=[*safe.methods, rule[1]]))

    kept = {}
    for name, content in files.items():
        if id(content) in shown:
            kept[name] = _for_file(shown[id(content)])
        elif all_public and not _is_marked(content):
            kept[name] = content
        elif len(recorded) and name in (_FIT_ROWS if len(few) else _FIT_TABLES):
            if "sample_size" in content and len(fits) + len(shown) > 1:  # a count, and not checked
                content = content.assign(sample_size=WITHHELD_VALUE)
            kept[name] = _for_file(_without_populations(content, few))
    if left_out := [name for name in files if name not in kept] or left_out:
        warn(
            f"Not written, since they could identify a death: {listing(left_out, 12)}. For use "
            f"within your own office, add {advice.option(min_count=0)}."
        )
    return Release(told, kept, True)


def released_rows(
    stacks: list[pd.DataFrame], results: Iterable[Any], least: int
) -> list[pd.DataFrame]:
    """Withhold small counts from the rows of a table for a paper, which come from `results`."""
    if not least:
        return stacks
    for result in filter(_is_marked, results):
        fitted = _fits_in(result) and _recorded(result)["deaths"].min() >= least
        if not (fitted or _is_traced(result)):
            raise InputError(_nothing(result, least))
    shown = iter(_withheld(list(filter(_is_traced, stacks)), least))
    return [next(shown) if _is_traced(rows) else rows for rows in stacks]


def _rule(least: int) -> tuple[str, str]:
    few = f"fewer than {least} deaths" + (f" (1 to {least - 1})" if least > 2 else "")
    return (
        f"For confidentiality, values that rest on {few} are withheld, and some others too.",
        f"The data are death records. Each value that rests on {few} was withheld, with enough "
        "others that it cannot be found by subtraction within these results. Headlines and figures "
        "are of the values that are shown. Results by age, and any warnings given during the "
        "analysis, were left out.",
    )


def _nothing(result: Any, least: int) -> str:
    if _is_traced(result):
        return f"All of this result is withheld, lest it tell of fewer than {least} deaths."
    return (
        "This result is withheld. It comes from death records, and has cells by age or other "
        "values that could tell of a few deaths. For use within your own office, write it with "
        f"{advice.option(min_count=0)}."
    )


def _is_marked(result: Any) -> bool:
    if isinstance(result, pd.DataFrame):
        return is_from_records(result)
    if _fits_in(result):
        return not _recorded(result).empty
    parts = getattr(result, "__dict__", {}).values()
    return any(_is_marked(x) for x in parts if isinstance(x, pd.DataFrame) or _fits_in(x))


def _is_traced(result: Any) -> bool:
    if not isinstance(result, pd.DataFrame) or DERIVED not in result:
        return False
    cells = result[DERIVED].dropna()
    return len(cells) > 0 and all(isinstance(cell, Provenance) for cell in cells)


# Frames


def _withheld(frames: list[pd.DataFrame], least: int) -> list[pd.DataFrame]:
    frames = list(map(_labels_as_columns, frames))
    cells = [cell for frame in frames for cell in frame[DERIVED].dropna()]
    # Deaths that were read in another way cannot be checked against these.
    layout = next((cell.layout for cell in cells if cell.layout), ())
    sums: dict[int, np.ndarray] = {}
    main: set[int] = set()
    for cell in (cell for cell in cells if cell.layout == layout):
        main.update(map(id, cell.needs[ANY]))
        every = (deaths for needs in cell.needs.values() for deaths in needs)
        sums |= {id(x): x for x in every if isinstance(x, np.ndarray) and len(x)}
    sizes = {key: _size(deaths) for key, deaths in sums.items()}
    # Totals go before their parts, so the smallest parts are lost; and mere shares go last.
    order = sorted(sums, key=lambda key: (key not in main, -sizes[key]))
    hidden = [key in main and 0 < sizes[key] < least for key in order]
    verdicts = safe_to_show([sums[key] for key in order], hidden, least) if sums else []
    safe = {key for key, verdict in zip(order, verdicts, strict=True) if verdict}

    def is_safe(deaths: Deaths) -> bool:
        if isinstance(deaths, np.ndarray):
            return id(deaths) in safe or not len(deaths)
        return bool(deaths == 0 or deaths >= least)

    return [_masked(frame, is_safe, least) for frame in frames]


def _labels_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=all(name is None for name in frame.index.names))


def _size(deaths: Deaths) -> float:
    if not isinstance(deaths, np.ndarray):
        return deaths
    return round(float(deaths["deaths"] @ deaths["weight"]), 6)


def _masked(rows: pd.DataFrame, is_safe: Callable[[Deaths], bool], least: int) -> pd.DataFrame:
    keys = [key for key in label_keys(rows) if key not in _OF_METHOD]
    values = [name for name in rows if name not in {*keys, *_OF_ANYONE, *_OF_METHOD}]
    cells = [cell if isinstance(cell, Provenance) else NOTHING for cell in rows[DERIVED]]

    def unsafe(name: str) -> np.ndarray:
        return np.array([not all(map(is_safe, cell.behind(name))) for cell in cells], dtype=bool)

    rare = _rare_labels(rows[keys], cells, hidden := unsafe(ANY), least)
    nameless = rare.any(axis=1).to_numpy()
    changed = {name: _blanked(rows[name], unsafe(str(name)) | nameless) for name in values}
    changed |= {key: rows[key].astype(object).mask(rare[key], WITHHELD) for key in rare}
    if "omissions" in rows:  # which may tell of the deaths' ages, sexes or years
        notes = rows["omissions"].fillna("").map(without_numbers)
        changed["omissions"] = notes.mask(hidden | nameless, "")
        changed["complete"] = rows.get("complete", True) | hidden | nameless
    rows = rows.assign(**changed)
    repeated = rows[nameless].duplicated([*keys, *rows.columns.intersection(SETTINGS)], "last")
    rows = rows.drop(repeated.index[repeated]).reset_index(drop=True)
    if "rank_after" not in rows:
        return rows
    # Causes come in the order of their ranks, which would give the withheld ones away.
    contest = number_by(rows, [key for key in keys if key not in cells[0].of_cause])
    order = np.lexsort((rows["cause"].astype(str), rows["rank_after"].astype(float), contest))
    return rows.take(order).reset_index(drop=True)


def _rare_labels(
    labels: pd.DataFrame, cells: list[Provenance], hidden: np.ndarray, least: int
) -> pd.DataFrame:
    """Flag the labels that are only there because a few people died, and so would tell of them."""
    deaths = pd.Series([_size(cell.needs[ANY][0]) if cell.layout else 0 for cell in cells])
    unpeopled = np.array([not cell.peopled for cell in cells])
    of_cause = labels.columns.intersection([key for cell in cells[:1] for key in cell.of_cause])
    pools = number_by(labels, labels.columns.drop(of_cause))
    rare = {}
    for key in labels.columns.difference(list(_OF_ANYONE)):
        label = number_by(labels, [key])
        total = deaths.groupby(label).transform("sum")
        few = ((total > 0) & (total < least)).to_numpy()
        if key in of_cause:  # which has a row only where it has deaths
            patchy = pd.Series(pools).groupby(label).transform("nunique") <= pools.max()
            rare[key] = few | (hidden & patchy.to_numpy())
        else:
            rare[key] = few & unpeopled
    if len(of_cause):
        rare |= dict.fromkeys(of_cause, np.any([rare[key] for key in of_cause], axis=0))
    return pd.DataFrame({key: flags for key, flags in rare.items() if flags.any()}, labels.index)


def _blanked(values: pd.Series, hide: np.ndarray) -> pd.Series:
    if not hide.any() or values.isna().all():
        return values
    if values.dtype.kind not in "fiu":
        return values.astype(object).mask(hide, "" if values.eq("").any() else None)
    numbers = values.to_numpy(float, na_value=np.nan)
    return pd.Series(np.where(hide, WITHHELD_VALUE, numbers), values.index)


def _of_frame(rows: pd.DataFrame) -> Account | None:
    values = rows.drop(columns=[*label_keys(rows), *_OF_METHOD], errors="ignore")
    return account_of(rows) if values.select_dtypes(float).notna().any(axis=None) else None


def _for_file(rows: pd.DataFrame) -> pd.DataFrame:
    """Name each row's withheld cells among its omissions, since a CSV file leaves them empty."""
    numbers = rows.select_dtypes(float)
    names = numbers.columns[~numbers.columns.str.endswith(("lower", "upper"))]
    notes = [
        f"{WITHHELD} for confidentiality: {', '.join(names[flags])}" if flags.any() else ""
        for flags in is_withheld(numbers[names])
    ]
    if any(notes):
        rows = rows.assign(omissions=joined(rows.get("omissions", [""]), notes))
    return rows.drop(columns=DERIVED, errors="ignore")


# Fits


def _fits_in(result: Any) -> list[OneFit]:
    if isinstance(result, ManyFits):
        return list(result.fits.values())
    return [result] if isinstance(result, OneFit) else []


def _recorded(result: Any) -> pd.DataFrame:
    """Return the fitted tables that were built from records, with the `deaths` that were used."""
    tables = (table for fit in _fits_in(result) for table in fit._tables())
    rows = [(table.population, table.year, table.recorded) for table in tables if table.recorded]
    return pd.DataFrame(rows, columns=["population", "year", "deaths"])


def _of_fit(account: Account, least: int) -> Account | None:
    few = _recorded(account.of).query("deaths < @least")
    if few.empty:
        return replace(account, figures=[x for x in account.figures if x.name in _FIT_FIGURES])
    # Its headline, cautions and differences may all tell of the small populations.
    rows = _without_populations(rows_of(account.of).drop(columns="kinds"), few)
    if "alpha_lower" not in rows:
        return None
    keys, alpha = known_keys(rows, ["population", "year"]), value_columns("alpha")
    columns = [
        *estimate_columns("α", rows, "alpha", ".3f"),
        words("Caution", rows["flags"], "flag"),
    ]
    return replace(
        account,
        headline=extremes(rows, keys, "The premature share of deaths, α,", alpha),
        tables=[labelled_table("α by population", rows, keys, columns)],
        cautions=[
            "Differences, changes and the cautions in full are withheld too. To have them, pool "
            f"or leave out {listing(few['population'].unique())}."
        ],
        details=[],
        figures=[plain_figure("alpha", rows, keys, alpha, "Premature share of deaths", "α")],
    )


def _without_populations(table: pd.DataFrame, few: pd.DataFrame) -> pd.DataFrame:
    if few.empty:
        return table
    rows = _labels_as_columns(table)
    on = ["population", *(["year"] if "year" in table.index.names else [])]
    hide = pd.MultiIndex.from_frame(rows[on]).isin(pd.MultiIndex.from_frame(few[on]))
    values = rows.columns.difference(["population", "alternative", *_OF_ANYONE, *table.index.names])
    return rows.assign(**{name: _blanked(rows[name], hide) for name in values})
