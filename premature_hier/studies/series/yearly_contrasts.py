"""Differences between populations in each year of a series, always from the same peers."""

from collections.abc import Mapping

import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.model.contrasts import Contrast
from premature_hier.names import listing
from premature_hier.old_findings import flags
from premature_hier.studies.contrasts_by_fit import Fits, FoundByFit, row_by_fit, table_by_fit
from premature_hier.studies.series.between_years import moves
from premature_hier.studies.series.series_plan import spans

_NO_REST = "No other population is there in all of its years: name the peers."


def difference(fits: Fits, found: FoundByFit, contrast: Contrast, of: str) -> pd.DataFrame:
    """Return one contrast's row in each year. See `FitSeries.difference`."""
    fits = _years_with(fits, contrast)
    if contrast.second:
        return row_by_fit(fits, found, contrast, of).rename_axis("year")
    if not (rest := tuple(name for name in _in_every_year(fits) if name not in contrast.first)):
        raise InputError(_NO_REST)
    rows = row_by_fit(fits, found, Contrast(contrast.first, rest), of)
    return rows.assign(flags=[flags(contrast.kinds(found[y])) for y in rows.index]).rename_axis(
        "year"
    )


def differences(fits: Fits, found: FoundByFit, each: Mapping[str, Contrast]) -> pd.DataFrame:
    """Return each population's row in each year, with its `kinds`."""
    if peers := next(iter(each.values())).second:
        fits = _years_with(fits, Contrast(peers, ()))
    elif moves(fits):
        members = {year: set(fit.populations) for year, fit in fits.items() if fit.populations[1:]}
        years = {name: tuple(y for y in members if name in members[y]) for name in each}
        rests = {ys: _in_every_year({y: fits[y] for y in ys}) for ys in set(years.values()) if ys}
        each = {name: Contrast((name,), rests[ys]) for name, ys in years.items() if ys}
        if alone := [name for name, contrast in each.items() if len(contrast.second) == 1]:
            warn(f"The differences leave out {listing(alone)}. {_NO_REST}")
    if not (parts := table_by_fit(fits, found, each)):
        raise InputError("No year has two populations to compare.")
    return pd.concat(parts, names=["year", "population"])


def _in_every_year(fits: Fits) -> tuple[str, ...]:
    """Return those who can be "the rest": one that came or went would pass for a trend."""
    members = [fit.populations for fit in fits.values()]
    always = set(members[0]).intersection(*members)
    return tuple(name for name in members[0] if name in always)


def _years_with(fits: Fits, contrast: Contrast) -> Fits:
    """Keep the years that have all who are named: other peers would pass for a trend."""
    lacking = {year: contrast.lacking(fit.populations) for year, fit in fits.items()}
    kept = {
        y: fit for y, fit in fits.items() if not lacking[y] and contrast.within(fit.populations)
    }
    absent = dict.fromkeys(name for names in lacking.values() for name in names)
    who = listing(absent) or "anyone else"
    if not kept:
        raise InputError(f"Every year of the series lacks one of those named: {who}.")
    if others := set(fits) - set(kept):
        warn(f"The difference leaves out {spans(others)}, for lack of {who}.")
    return kept
