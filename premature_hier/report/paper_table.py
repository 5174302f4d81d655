"""`format_table`: estimates and their intervals, laid out for a paper."""

import math
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from premature_hier import findings
from premature_hier.arguments import Count, checked
from premature_hier.columns import heading
from premature_hier.errors import InputError
from premature_hier.files import PathLike, as_path, write_text
from premature_hier.labels import (
    NONE,
    SETTINGS,
    age_names,
    as_columns,
    between,
    explained,
    label_columns,
    phrase,
    span,
    spelt,
)
from premature_hier.measures.flagged import flagged
from premature_hier.model.fit import BENCHMARKS_DIFFER, share_a_benchmark
from premature_hier.names import listing, match, names_in, one_or_several
from premature_hier.report.fit_facts import SAMPLING_ERROR, alpha_rows, fits_in, with_alpha_named
from premature_hier.report.small_counts import MIN_COUNT, released_rows
from premature_hier.report.tables import texts
from premature_hier.report.typesetting import SUFFIXES, WRITERS, Sheet

Digits = Annotated[Count, Field(le=10)]
Pairs = list[tuple[Any, pd.DataFrame]]  # each result, with its rows

_RESULT = "result"  # the label that tells several results apart
_SAMPLING_SE = "sampling_se"
_AS_YEARS_LOST = {name: f"years_lost_{name}" for name in ("lower", "upper", _SAMPLING_SE)}
_AS_YEARS_LOST["mean"] = "years_lost"
_FIGURES = 3  # significant ones, of a column's largest number
_IMPLIED = {("icd", "cause"), ("likelihood", "setup")}  # a label, and the one that it follows from


@checked
def format_table(
    result: Any,
    path: PathLike | None = None,
    *,
    format: str | None = None,
    quantities: str | Iterable[str] | Mapping[str, str] | None = None,
    digits: Digits | Mapping[str, Digits] | None = None,
    across: str | None = None,
    names: Mapping[str, str] | None = None,
    min_count: Count = MIN_COUNT,
    overwrite: bool = False,
) -> str:
    """Lay out a result as a table of "estimate (lower to upper)", in Markdown, LaTeX or CSV.

    A row in doubt keeps its marks, such as "[!]" for a fit that did not converge, and notes explain
    them. Labels that every row shares are left out. Names are escaped, so that they stay text.

    Parameters
    ----------
    result
        Any result, its summary, or rows of that. Several make one table, in a list or in a dict
        that names each. A list of different measures, such as a fit and `indicators`, is joined on
        population, sex and year. Fits with different benchmarks, such as men's and women's, get a
        panel each.
    path : path, optional
        A file to write the table to.
    format : {"markdown", "latex", "csv"}, optional
        By default that of the file's suffix (.md, .tex, .csv), or else Markdown. LaTeX needs the
        package booktabs.
    quantities : str, list or dict, optional
        The columns to show; a dict gives each its heading. A fit's α is "alpha". By default those
        that have intervals, with their sampling errors if they have any; or else those that vary.
    digits : int or dict, optional
        Decimal places, of all quantities or by quantity. By default as many as give a quantity's
        largest value three significant figures.
    across : str, optional
        The label whose values become columns, such as "year", "sex" or "cause". By default the
        names of a dict of results, which is the label "result", unless their benchmarks differ.
    names : dict, optional
        What to call populations, such as ``{"FRATNP": "France"}``.
    min_count : int
        As for `write_report`: small counts from death records are withheld. 0 shows everything.
    overwrite : bool
        Whether to replace a file that exists.

    Returns
    -------
    str
        The table.

    Examples
    --------
    >>> rows = ph.indicators(ph.sample_tables(), populations="Chile", year=2010)
    >>> table = ph.format_table(rows, quantities=["e0", "q30_70"], across="sex", format="latex")
    """
    write = WRITERS[format := _format(format, path)]
    results = list(result.values()) if isinstance(result, Mapping) else result
    results = results if isinstance(result, Mapping | list | tuple) and result else [result]
    several = len(list(filter(fits_in, results))) > 1
    numbered = (f"result {i}" if several else None for i in range(1, len(results) + 1))
    titles = result if isinstance(result, Mapping) and result else numbered
    frames, legends = zip(*map(_rows_of, results, titles), strict=True)
    pairs = list(zip(results, frames, strict=True))
    stacks, panel = _named(result, pairs) if isinstance(result, Mapping) else _stacks(pairs)
    stacks, notes = released_rows(stacks, results, min_count), [*dict.fromkeys(chain(*legends))]
    if across is None and panel is None and isinstance(result, Mapping):
        across = _RESULT
    labels, cells, shown = _joined(stacks, names or {}, quantities, digits)
    if any(name.endswith(_SAMPLING_SE) for name in shown):
        notes.append(SAMPLING_ERROR)
    sheet = _side_by_side(labels, cells, across, panel)
    text = write(sheet._replace(notes=[*notes, BENCHMARKS_DIFFER] if panel else notes))
    if path is not None:
        # Without the byte-order mark, Excel garbles α and the minus sign.
        write_text(path, f"\ufeff{text}" if format == "csv" else text, overwrite=overwrite)
    return text


def _format(format: str | None, path: PathLike | None) -> str:
    if format is not None:
        return match(format, WRITERS, "format")
    suffix = ".md" if path is None else as_path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path} does not end in {listing(SUFFIXES)}. Give its format=.")
    return SUFFIXES[suffix]


def _rows_of(result: Any, title: Any) -> tuple[pd.DataFrame, list[str]]:
    """Return a result's summary, with its labels as columns and marks as `flags`, and a legend."""
    if isinstance(result, pd.Series):
        frame = result.to_frame().T.infer_objects().assign(flags=result.attrs.get("flags", ""))
        rows = frame.reset_index(names="contrast")
    elif fits_in(result):
        rows = alpha_rows(result).drop(columns="ranks", errors="ignore")
    elif isinstance(result, pd.DataFrame) or hasattr(result, "summary"):
        rows = as_columns(result if isinstance(result, pd.DataFrame) else result.summary())
    else:
        kind = type(result).__name__
        raise InputError(f"format_table takes a result or its summary, and this is a {kind}.")
    if rows.empty:
        raise InputError("There is nothing to tabulate: the frame has no rows.")
    if not rows.columns.is_unique or not all(isinstance(name, str) for name in rows):
        raise InputError("format_table needs a frame in which each column has a name of its own.")
    if getattr(result, "attrs", {}).get("of") == "years_lost":
        rows = rows.rename(columns=_AS_YEARS_LOST)
    elif "alpha" not in rows and {"rank", "r_hat"} & set(rows):
        rows = with_alpha_named(rows)
    if {"start", "end"} <= set(rows) and "period" not in rows:
        rows.insert(
            0,
            "period",
            [span(ends) for ends in zip(rows.pop("start"), rows.pop("end"), strict=True)],
        )
    found = getattr(result, "marking", getattr(result, "flagged", None))
    return _with_marks(rows, None if found is None else found.assign(_title=title))


def _with_marks(rows: pd.DataFrame, found: pd.DataFrame | None) -> tuple[pd.DataFrame, list[str]]:
    """A summary has lost its findings, so its `flags` stand in their own words."""
    if found is None and "flags" in rows:
        return rows.assign(flags=rows["flags"].fillna("")), []
    if found is None:
        known = rows.reindex(columns=["converged", "borderline"])
        kinds = {"r_hat": known["converged"].eq(False), "borderline": known["borderline"].eq(True)}
        found = findings.combined([flagged(rows), findings.of_rows(rows, **kinds)])
    borne = findings.concerning(found, rows)
    return rows.assign(flags=list(map(findings.marks, borne))), explained(chain(*borne), found)


def _quantities(rows: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """Return each column of numbers, with the columns of its interval if it has one."""
    keys = {*label_columns(rows), "year", "width", *SETTINGS}
    numeric = [name for name in rows.select_dtypes("number") if name not in keys]
    limits: dict[str, tuple[str, ...]] = {n: (f"{n}_lower", f"{n}_upper") for n in numeric}
    if "lower" in numeric[1:]:
        centres = (name for name in ("mean", "estimate") if name in numeric)
        limits[next(centres, numeric[numeric.index("lower") - 1])] = ("lower", "upper")
    limits = {name: ends if set(ends) <= set(numeric) else () for name, ends in limits.items()}
    bounds = {end for ends in limits.values() for end in ends}
    return {name: ends for name, ends in limits.items() if name not in bounds}


def _named(names: Iterable[Any], pairs: Pairs) -> tuple[list[pd.DataFrame], str | None]:
    """Do as `_stacks`, for results that have names."""
    named = zip(names, pairs, strict=True)
    parts = [rows.assign(**{_RESULT: str(name)}) for name, (_, rows) in named]
    return [pd.concat(parts, ignore_index=True)], _RESULT if _benchmarks_differ(pairs) else None


def _stacks(results: Pairs) -> tuple[list[pd.DataFrame], str | None]:
    """Return a frame for each measure, and the label that tells different benchmarks apart.

    The results of one measure stand under each other.
    """
    alike: dict[str, Pairs] = {}
    for part, rows in results:
        known = _quantities(rows)
        if fits_in(part) and "sex" not in rows:  # a fit's summary leaves it unsaid
            rows["sex"] = fits_in(part)[0].settings["sex"]
        measure = max(known, key=lambda name: bool(known[name]), default="")
        alike.setdefault(measure, []).append((part, rows))
    stacks, panel = [], None
    for pairs in alike.values():
        rows = pd.concat([rows for _, rows in pairs], ignore_index=True)
        if pairs[1:] and ((labels := _labels(rows, {})).empty or labels.duplicated().any()):
            raise InputError(
                "The rows of these results cannot be told apart. Name the results in a dict, as "
                "in {'Men': first, 'Women': second}."
            )
        if _benchmarks_differ(pairs):
            fits = [f"Fit {i}" for i, (_, part) in enumerate(pairs, 1) for _ in part.index]
            numbers = list(pd.factorize(pd.Series(fits))[0])
            same = (
                k
                for k in labels.filter(["sex", "year"])
                if list(labels[k].factorize()[0]) == numbers
            )
            if (panel := next(same, _RESULT)) == _RESULT:
                rows[_RESULT] = fits
        elif {"group", "years_lost"} <= set(rows) and rows["group"].nunique() > 1:
            panel = "group"
        stacks.append(rows)
    return stacks, panel


def _benchmarks_differ(pairs: Pairs) -> bool:
    fitted = [
        result for result, rows in pairs if fits_in(result) or {"alpha", "years_lost"} <= set(rows)
    ]
    return len(fitted) > 1 and not share_a_benchmark(fitted)


def _joined(
    stacks: list[pd.DataFrame], names: Mapping[str, str], quantities: Any, digits: Any
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the labels, cells and quantities of several measures, matched on shared labels."""
    known = {name: None for rows in stacks for name in _quantities(rows)}
    if quantities is None:
        quantities = [name for rows in stacks for name in _telling_quantities(rows)]
    if not known or not (wanted := _by_quantity(quantities, known)):
        raise InputError("There is nothing to tabulate: the frame or quantities has no numbers.")
    places = (
        _by_quantity(digits, known)
        if isinstance(digits, Mapping)
        else dict.fromkeys(wanted, digits)
    )
    keys: dict[str, None] = {}
    table, headings = pd.DataFrame(), {}
    for rows in stacks:
        part, limits = _labels(rows, names), _quantities(rows)
        new_keys, marks = list(part), [f" [{mark}]" if mark else "" for mark in rows["flags"]]
        for name in [name for name in wanted if name in limits and name not in headings]:
            cells = _cells(rows, name, limits[name], places.get(name))
            part[f"_cells {name}"] = [cell + mark for cell, mark in zip(cells, marks, strict=True)]
            headings[name] = _heading(name, rows) if wanted[name] is None else wanted[name]
            marks = [""] * len(rows)  # only the first quantity bears them
        table = _merged(table, part) if keys else part
        keys |= dict.fromkeys(new_keys)
    cells = table[[f"_cells {name}" for name in wanted]].fillna(NONE)
    return (
        table[list(keys)],
        cells.set_axis([headings[name] for name in wanted], axis=1),
        list(wanted),
    )


def _heading(column: str, rows: pd.DataFrame) -> str:
    quantity, _, side = column.rpartition("_")
    if f"period_{side}" in rows and "measure" in rows:  # of `leading_causes`
        measure = rows["measure"].iloc[0] if quantity == "value" else quantity
        return phrase(heading(measure), rows[f"period_{side}"].iloc[0])
    return heading(column)


def _merged(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Join two measures' rows, and keep all of both in their order."""
    if not (shared := [key for key in first if key in second]):
        raise InputError("These results have no label, such as population, to be joined on.")
    if "sex" not in shared and any(x["sex"].nunique() > 1 for x in (first, second) if "sex" in x):
        raise InputError(
            "One of these results does not say which sex it is of, and another has several. Give "
            "the fit itself and not its summary, or choose one sex."
        )
    both = first.reset_index(names="_1").merge(second.reset_index(names="_2"), "outer", shared)
    return both.sort_values(["_1", "_2"], ignore_index=True).drop(columns=["_1", "_2"])


def _labels(rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows' labels as readers see them. A period stands for its year."""
    if not isinstance(names, Mapping):
        raise InputError(f"names must map populations to what they are called, not be {names!r}.")
    labels = {}
    for key in [*label_columns(rows), *rows.filter([_RESULT])]:
        words = spelt(age_names(rows) if key == "age" else rows[key])
        if key == "period":
            words = [word.replace("-", "–") for word in words]
        elif key == "population":
            words = [str(names.get(word, word)) for word in words]
        elif key in ("contrast", "against") and names:
            words = [names_in(word, names) for word in words]
        labels["year" if key == "period" else key] = words
    return pd.DataFrame(labels, rows.index)


def _telling_quantities(rows: pd.DataFrame) -> list[str]:
    """Return the quantities that have intervals, with any sampling errors; else those that vary."""
    known = _quantities(rows)
    filled = [name for name in known if rows[name].notna().any()]
    varying = [name for name in filled if rows[name].nunique() > 1]
    shown = []
    for name in filter(known.get, filled):
        errors = [f"{name}_{_SAMPLING_SE}", *([_SAMPLING_SE] if name in ("alpha", "mean") else [])]
        if name == "expected" and "observed" in filled:
            shown.append("observed")
        shown += [name, *(error for error in errors if error in filled)]
    return shown or varying or filled


def _cells(rows: pd.DataFrame, name: str, limits: tuple[str, ...], digits: int | None) -> list[str]:
    """Write a quantity, with its interval if it has one."""
    form = f"z,.{_enough_digits(rows[[name, *limits]]) if digits is None else digits}f"
    intervals = [
        between(ends[0], ends[1], form) if limits else NONE
        for ends in rows[list(limits)].to_numpy()
    ]
    pairs = zip(texts(rows, name, form), intervals, strict=True)
    return [value if interval == NONE else f"{value} ({interval})" for value, interval in pairs]


def _by_quantity(given: Any, known: Iterable[str]) -> dict[str, Any]:
    pairs = given if isinstance(given, Mapping) else dict.fromkeys(one_or_several(given))
    spelling = {"mean": "alpha"} if "mean" not in known and "alpha" in known else {}
    return {match(spelling.get(name, name), known, "quantity"): x for name, x in pairs.items()}


def _enough_digits(values: pd.DataFrame) -> int:
    """Return the decimal places that suit estimates (the first column) and their bounds."""
    sizes = values.astype(float).abs().replace(math.inf, math.nan)
    if not (largest := sizes.iloc[:, 0].max()) > 0 or not (sizes % 1).any(axis=None):
        return 0
    return min(max(_FIGURES - 1 - math.floor(math.log10(largest)), 0), 10)


def _side_by_side(
    labels: pd.DataFrame, cells: pd.DataFrame, across: str | None, panel: str | None
) -> Sheet:
    """Put the labels that vary before the cells, but for the one that is spread `across`."""
    if across is not None:
        across = match("year" if across == "period" else across, labels, "label for across")
    others = [k for k in labels if k not in (across, panel) and (k, across) not in _IMPLIED]
    keys = [key for key in others if labels[key].nunique() > 1] or others[:1]
    panels = False
    if panel in labels and panel != across:
        keys, panels = [panel, *keys], bool(keys)
    labels = labels.fillna("")  # where a joined measure has no row
    heads = [("", heading(key)) for key in keys]
    whose = list(map(tuple, labels[keys].to_numpy()))
    if across is None:
        body = [[*who, *row] for who, row in zip(whose, cells.to_numpy(), strict=True)]
        return Sheet([*heads, *(("", str(head)) for head in cells)], body, len(keys), panels=panels)

    spread: dict[tuple[tuple[str, ...], str], list[str]] = {}
    for who, value, row in zip(whose, labels[across], cells.to_numpy().tolist(), strict=True):
        if spread.setdefault((who, value), row) is not row:
            raise InputError(
                f"Several rows are of {phrase(*who, value)}, and a cell has room for one. Keep one "
                "of them, or give the results as a dict that names each."
            )
    values = list(dict.fromkeys(labels[across]))
    if across == "year":
        values.sort()
    count = len(cells.columns)
    heads += [(str(head), value or NONE) for head in cells for value in values]
    body = [
        [*who, *(spread.get((who, v), [NONE] * count)[i] for i in range(count) for v in values)]
        for who in dict.fromkeys(whose)
    ]
    return Sheet(heads, body, len(keys), panels=panels)
