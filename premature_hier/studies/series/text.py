"""How a series prints, and what it cautions against."""

import textwrap
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from premature_hier.names import listing
from premature_hier.studies.series.series_plan import spans

if TYPE_CHECKING:
    from premature_hier.studies.series.series_result import FitSeries

_WIDTH = 120
# The marks in the table, by the flags of the summary.
_MARKS = {
    "not converged": "!",
    "mode change": "*",
    "group changed": "+",
    "late deaths": "L",
    "poor fit": "P",
    "collapsed curve": "C",
    "rival mode": "R",
}
_OF_THE_FITS = {
    "collapsed_curve": "The senescent curve collapsed onto the imputed ages, so α means nothing",
    "late_deaths": "The premature curve is fitting late deaths, so α overstates early death",
    "poor_fit": "The model fits the deaths badly",
    "rival_mode": "The deaths also support a second premature curve, with another α",
}
_BESIDE = {
    "relative_alpha": "The relative approach: α of each table's own three-component mixture",
    "m30_64": "The absolute approach: deaths per 1,000 person-years at ages 30-64",
}


def cautions(series: "FitSeries") -> list[str]:
    """Gather the years' cautions by kind, and add those that only a series has."""
    by_year, found = series.diagnostics.drop(list(series.failures)), []
    moves = [
        f"{year} ({'; '.join(f'{row[way]} {way}' for way in ('entered', 'left') if row[way])})"
        for year, row in by_year.iterrows()
        if row["entered"] or row["left"]
    ]
    if moves and (by_year["reference"] == "pooled").all():
        found.append(
            f"The group changes in {listing(moves, 6)}. That moves the senescent curve, and every "
            "α with it: keep to the years that all share, or fix a benchmark year."
        )
    elif moves:
        found.append(
            f"The group changes in {listing(moves, 6)}. That moves the ranks, and α a little, "
            "through the spread of the premature curves."
        )
    if by_year["reference"].nunique() > 1:
        who = _by_name(by_year["reference"].items())
        found.append(f"The reference population changes, and every α with it: {who}.")
    if series._mode_changes:
        found.append(
            f"α jumps to another mode of the posterior: {_by_name(series._mode_changes)}. Such a "
            "jump is a change in how the model divides the deaths, and not a trend in mortality."
        )
    each = [(year, c) for year, fit in series.fits.items() for c in fit.diagnostics.cautions]
    for kind, words in _OF_THE_FITS.items():
        if cases := [(year, name) for year, c in each if c.kind == kind for name in c.populations]:
            found.append(f"{words}: {_by_name(cases)}.")
    if leaning := {year for year, caution in each if caution.kind == "prior_bound"}:
        found.append(
            f"The posterior leans on the priors' bounds in {len(leaning)} of {len(series.fits)} "
            "years, so α depends on the priors more than its interval shows. `sensitivity` "
            "measures by how much."
        )
    return found


def as_text(series: "FitSeries", most_rows: int | None) -> str:
    """Return what was fitted, a table of years by populations, the verdict and the cautions."""
    parts = ["\n".join(_heading(series))]
    for title, table in _tables(series).items():
        lines = table.to_string(max_rows=most_rows, line_width=_WIDTH).splitlines()
        parts.append("\n".join([title, *(line.rstrip(" \\") for line in lines)]))
    notes = [*_verdict(series), *(f"Caution: {caution}" for caution in series.cautions)]
    parts.append("\n".join(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes))
    return "\n\n".join(parts)


def as_html(series: "FitSeries") -> str:
    """Return the same for a notebook."""
    title, *lines = map(escape, _heading(series))
    tables = (f"<p>{escape(k)}</p>{v.to_html(border=0)}" for k, v in _tables(series).items())
    items = (f"<li><b>Caution:</b> {escape(caution)}</li>" for caution in series.cautions)
    return (
        f"<div><p><b>{title}</b><br>{'<br>'.join(lines)}</p>{''.join(tables)}"
        f"<p><b>{'<br>'.join(map(escape, _verdict(series)))}</b></p><ul>{''.join(items)}</ul></div>"
    )


def _heading(series: "FitSeries") -> list[str]:
    first, count = next(iter(series.fits.values())).settings, len(series.populations)
    sizes = [size for fit in series.fits.values() for size in fit.settings["sample_size"].values()]
    deaths = " to ".join(dict.fromkeys(f"{size:,.0f}" for size in (min(sizes), max(sizes))))
    who = [
        f"{count} population{'s' * (count > 1)}",
        "both sexes" if first["sex"] == "both" else first["sex"],
        spans([*series.fits, *series.failures]),
    ]
    references = dict.fromkeys(fit.settings["reference"] for fit in series.fits.values())
    curve = (
        "Each year has its own senescent curve, so α compares populations within a year."
        if "pooled" in references
        else f"The senescent curve is fixed from {listing(references, 4)}; intervals are "
        "conditional on it."
    )
    return [
        f"Hierarchical series of {', '.join(part for part in who if part)}",
        f"Priors {series.priors.name}; likelihood {first['likelihood']}; seed {series.seed}. "
        f"The 95% intervals assume {deaths} deaths per table.",
        curve,
    ]


def _tables(series: "FitSeries") -> dict[str, pd.DataFrame]:
    summary = series.summary()
    marks = summary["flags"].map(lambda flags: "".join(m for f, m in _MARKS.items() if f in flags))
    key = ", ".join(f"{mark} {flag}" for flag, mark in _MARKS.items() if mark in "".join(marks))
    widest = (summary["upper"] - summary["lower"]).max()
    title = f"α: posterior means, with 95% intervals up to {widest:.3f} wide"
    cells = {title + (f" ({key})" if key else ""): (summary["mean"], marks)}
    if "relative_alpha" in summary:
        jumps = summary["relative_jump"].map({True: "*", False: ""})
        title = _BESIDE["relative_alpha"] + " (* another optimum)" * bool("".join(jumps))
        cells[title] = summary["relative_alpha"], jumps
    if "m30_64" in summary:
        cells[_BESIDE["m30_64"]] = 1000 * summary["m30_64"], marks.str[:0]
    return {title: _wide(series, *columns) for title, columns in cells.items()}


def _wide(series: "FitSeries", values: pd.Series, marks: pd.Series) -> pd.DataFrame:
    """Return years by populations, with the marks padded so that the digits line up."""
    numbers = values.map("{:.3f}".format, na_action="ignore").unstack()
    numbers = numbers.reindex(columns=series.populations).astype(object).fillna("-")
    padded = marks.unstack().reindex(columns=series.populations).astype(object).fillna("")
    padded = padded.apply(lambda column: column.str.ljust(column.str.len().max()))
    return (numbers + padded.astype(object)).rename_axis(index=None, columns=None)


def _verdict(series: "FitSeries") -> list[str]:
    by_year = series.diagnostics
    doubtful = [year for year, fit in series.fits.items() if not fit.diagnostics.converged]
    lines = [f"FAILED in {year}: {cause}" for year, cause in series.failures.items()]
    if doubtful:
        problems = by_year.loc[doubtful[0], "problems"]
        lines.append(
            f"NOT CONVERGED in {len(doubtful)} of {len(by_year)} years: {spans(doubtful)}. "
            f"Do not report those. In {doubtful[0]}: {problems}"
        )
    least = by_year[["min_ess_bulk", "min_ess_tail"]].min(axis=None)
    return lines or [
        f"Converged in every year: R-hat at most {by_year['max_r_hat'].max():.3f}, "
        f"ESS at least {least:.0f}."
    ]


def _by_name(cases: Iterable[tuple[int, str]]) -> str:
    """Write (year, population) pairs as 'CAN (2012-2013), FRA (2003)'."""
    years: dict[str, list[int]] = {}
    for year, name in cases:
        years.setdefault(name, []).append(year)
    return listing((f"{name} ({spans(own)})" for name, own in years.items()), 8)
