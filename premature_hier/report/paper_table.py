"""`format_table`: estimates and their intervals, laid out for a paper."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import old_findings as findings
from premature_hier.arguments import whole_number
from premature_hier.defaults import MIN_COUNT
from premature_hier.display.doubts import legend
from premature_hier.engine.stan_result import StanResult
from premature_hier.errors import InputError
from premature_hier.files import PathLike, as_path, write_text
from premature_hier.labels import NONE, between, number, phrase, prose, spelt
from premature_hier.measures.accounts.parts_wording import age_names
from premature_hier.model.benchmarks import BENCHMARKS_DIFFER, share_a_benchmark
from premature_hier.model.one_fit import OneFit
from premature_hier.names import listing, match, names_in, one_or_several
from premature_hier.report import estimates
from premature_hier.report.small_counts import released_rows
from premature_hier.report.typesetting import SUFFIXES, WRITERS, Sheet
from premature_hier.studies.series.series_result import FitSeries

_FIGURES = 3  # significant ones, of a column's largest number
_MOST_DIGITS = 10
_IMPLIED = {("icd", "cause"), ("likelihood", "setup")}  # a label, and the one that it follows from


def format_table(
    result: Any,
    path: PathLike | None = None,
    *,
    format: str | None = None,
    quantities: str | Iterable[str] | Mapping[str, str] | None = None,
    digits: int | Mapping[str, int] | None = None,
    across: str | None = None,
    names: Mapping[str, str] | None = None,
    min_count: int = MIN_COUNT,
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
        that have intervals, or else those that vary.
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
    stacks, benchmark = _stacks(result)
    each = result.values() if isinstance(result, Mapping) else result
    each = each if isinstance(result, Mapping | list | tuple) else [result]
    stacks = released_rows(stacks, each, whole_number("min_count", min_count, 0))
    if across is None and benchmark is None and isinstance(result, Mapping):
        across = estimates.RESULT
    labels, cells = _joined(stacks, names, quantities, digits)
    sheet = _side_by_side(labels, cells, across, benchmark)
    # A frame does not keep why its fit did not converge.
    notes = [
        prose(f"[{one.mark}] {one.lead}", "" if one.grave else one.text)
        for one in legend(kinds for rows in stacks for kinds in rows["kinds"])
    ]
    notes += [BENCHMARKS_DIFFER] if benchmark else []
    text = write(sheet._replace(notes=notes))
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


def _stacks(result: Any) -> tuple[list[pd.DataFrame], str | None]:
    """Return a frame for each measure, and the label that tells different benchmarks apart.

    A list's results of one measure stand under each other.
    """
    if not (isinstance(result, list | tuple) and result[1:]):
        rows = estimates.rows_of(result)
        if isinstance(result, Mapping):
            fitted = [one for one in result.values() if _has_benchmark(one)]
            return [rows], estimates.RESULT if _differ(fitted) else None
        grouped = "group" in rows and rows["group"].nunique() > 1 and _has_benchmark(result)
        return [rows], "group" if grouped else None
    alike: dict[str, list[tuple[Any, pd.DataFrame]]] = {}
    for one in result:
        known = estimates.quantities_in(rows := _with_periods(estimates.rows_of([one]), one))
        measure = max(known, key=lambda name: bool(known[name]), default="")
        alike.setdefault(measure, []).append((one, rows))
    stacks, panel = [], None
    for pairs in alike.values():
        rows = pd.concat([rows for _, rows in pairs], ignore_index=True)
        if (labels := _labels(rows, None)).empty or labels.duplicated().any():
            raise InputError(
                "The rows of these results cannot be told apart. Name the results in a dict, as "
                "in {'Men': first, 'Women': second}."
            )
        if _differ([one for one, _ in pairs if _has_benchmark(one)]):
            fits = [f"Fit {i}" for i, (_, part) in enumerate(pairs, 1) for _ in part.index]
            panel = estimates.RESULT
            for key in labels.filter(["year", "sex"]):
                if list(pd.factorize(labels[key])[0]) == list(pd.factorize(np.array(fits))[0]):
                    panel = key
            if panel == estimates.RESULT:
                rows[panel] = fits
        stacks.append(rows)
    return stacks, panel


def _with_periods(rows: pd.DataFrame, result: Any) -> pd.DataFrame:
    """A fit's summary knows a period by its middle year alone, and other measures spell it."""
    if isinstance(result, OneFit):
        rows.insert(1, "period", result._dates()["period"].to_numpy())
    elif isinstance(result, FitSeries):
        rows.insert(1, "period", rows["year"].map({y: result._period(y) for y in result.fits}))
    return rows


def _has_benchmark(result: Any) -> bool:
    return isinstance(result, StanResult) or "years_lost" in estimates.rows_of(result)


def _differ(results: list[Any]) -> bool:
    return len(results) > 1 and not share_a_benchmark(results)


def _joined(
    stacks: list[pd.DataFrame], names: Mapping[str, str] | None, quantities: Any, digits: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and cells of several measures, matched on the labels that they share."""
    each = [estimates.quantities_in(rows) for rows in stacks]
    known = {name: None for own in each for name in own}
    if quantities is None:
        quantities = [name for rows in stacks for name in _telling_quantities(rows)]
    if not known or not (heads := _by_quantity(quantities, known)):
        raise InputError("There is nothing to tabulate: the frame or quantities has no numbers.")
    digits = (
        _by_quantity(digits, known) if isinstance(digits, Mapping) else dict.fromkeys(heads, digits)
    )
    keys: dict[str, None] = {}
    table, columns = pd.DataFrame(), {}
    for rows, has in zip(stacks, each, strict=True):
        labels = _labels(rows, names)
        part = labels.copy()
        for place, name in enumerate(n for n in heads if n in has and n not in columns):
            cells = _cells(rows, [name, *has[name]], digits.get(name), marked=place == 0)
            part[f"_cells {name}"] = cells
            columns[name] = estimates.heading_of(name, rows) if heads[name] is None else heads[name]
        table = _merged(table, part) if keys else part
        keys |= dict.fromkeys(labels)
    cells = table[[f"_cells {name}" for name in heads]].fillna(NONE)
    return table[list(keys)], cells.set_axis([columns[name] for name in heads], axis=1)


def _merged(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Join two measures' rows, and keep all of both in their order."""
    if not (shared := [key for key in first if key in second]):
        raise InputError("These results have no label, such as population, to be joined on.")
    both = first.reset_index(names="_1").merge(second.reset_index(names="_2"), "outer", shared)
    return both.sort_values(["_1", "_2"], ignore_index=True).drop(columns=["_1", "_2"])


def _labels(rows: pd.DataFrame, names: Mapping[str, str] | None) -> pd.DataFrame:
    """Return the rows' labels as readers see them. A period stands for its year."""
    if not isinstance(names, Mapping | None):
        raise InputError(f"names must map populations to what they are called, not be {names!r}.")
    labels = {}
    for key in estimates.label_keys(rows):
        words = spelt(age_names(rows) if key == "age" else rows[key])
        if key == "period":
            words = [word.replace("-", "–") for word in words]
        elif key == "population" and names:
            words = [str(names.get(word, word)) for word in words]
        elif key in ("contrast", "against") and names:
            words = [names_in(word, names) for word in words]
        labels["year" if key == "period" else key] = words
    return pd.DataFrame(labels, rows.index)


def _telling_quantities(rows: pd.DataFrame) -> list[str]:
    """Return the quantities that have intervals, or else those that vary."""
    known = estimates.quantities_in(rows)
    filled = [name for name in known if rows[name].notna().any()]
    varying = [name for name in filled if rows[name].nunique() > 1]
    return [name for name in filled if known[name]] or varying or filled


def _cells(rows: pd.DataFrame, columns: list[str], digits: Any, *, marked: bool) -> list[str]:
    """Write a quantity, whose `columns` are its value and any interval."""
    values = rows[columns].to_numpy(float, na_value=np.nan)
    digits = _enough(values) if digits is None else whole_number("digits", digits, 0, _MOST_DIGITS)
    marks = (f" [{findings.marks(kinds)}]" if marked and kinds else "" for kinds in rows["kinds"])
    return [_cell(f"z,.{digits}f", *row) + mark for row, mark in zip(values, marks, strict=True)]


def _by_quantity(given: Any, known: Iterable[str]) -> dict[str, Any]:
    pairs = given if isinstance(given, Mapping) else dict.fromkeys(one_or_several(given))
    spelling = {"mean": "alpha"} if "mean" not in known and "alpha" in known else {}
    return {match(spelling.get(name, name), known, "quantity"): x for name, x in pairs.items()}


def _enough(values: np.ndarray) -> int:
    """Return the decimal places that suit estimates (the first column) and their bounds."""
    finite = np.abs(values[np.isfinite(values[:, 0]), 0])
    if not finite.any() or not (values[np.isfinite(values)] % 1).any():
        return 0
    return min(max(_FIGURES - 1 - math.floor(math.log10(finite.max())), 0), _MOST_DIGITS)


def _cell(form: str, value: float, lower: float = math.nan, upper: float = math.nan) -> str:
    limits = between(lower, upper, form)
    return number(value, form) + ("" if limits == NONE else f" ({limits})")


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
    heads = [("", estimates.heading_of(key, labels)) for key in keys]
    whose = list(map(tuple, labels[keys].to_numpy()))
    if across is None:
        body = [[*who, *own] for who, own in zip(whose, cells.to_numpy(), strict=True)]
        return Sheet([*heads, *(("", str(head)) for head in cells)], body, len(keys), panels=panels)

    found: dict[tuple[tuple[str, ...], str], list[str]] = {}
    for who, value, own in zip(whose, labels[across], cells.to_numpy().tolist(), strict=True):
        if found.setdefault((who, value), own) is not own:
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
        [*who, *(found.get((who, v), [NONE] * count)[i] for i in range(count) for v in values)]
        for who in dict.fromkeys(whose)
    ]
    return Sheet(heads, body, len(keys), panels=panels)
