"""`rename`: a result under other names for its populations, such as France for FRATNP."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from premature_hier.display.displayed import Displayed
from premature_hier.engine.diagnostics import Diagnostics
from premature_hier.errors import InputError
from premature_hier.model.one_fit import OneFit
from premature_hier.model.plan import Reference
from premature_hier.names import fold, listing, names_in
from premature_hier.old_findings import Finding
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.latam.latam_result import LatinAmerica
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity
from premature_hier.studies.series.series_result import FitSeries

Result = TypeVar("Result")

_NAMING = ("reference", "reference_changed")  # findings of a whole group that name populations
_LISTS_OF_NAMES = ["overtakes", "against", "reference"]  # columns


def rename(result: Result, names: Mapping[str, str]) -> Result:
    """Copy a result with other names for its populations, for its figures, tables and report.

    Parameters
    ----------
    result
        What an analysis returned, or a list or dict of such results.
    names
        The new name of each population that is to have one. Life tables that were read from HMD's
        files have those of the files' titles in ``attrs["titles"]``.

    Returns
    -------
    The same kind of result
        Its numbers are the same, and the original is unchanged.

    Examples
    --------
    >>> rates = ph.death_rate(ph.sample_tables(), populations="Chile", sex="male", year=2010)
    >>> ph.rename(rates, {"Chile": "Republic of Chile"})["population"].tolist()
    ['Republic of Chile']
    """
    if not isinstance(names, Mapping) or not all(isinstance(n, str) and n for n in names.values()):
        raise InputError(
            f"names must map names to new ones, as {{'FRATNP': 'France'}} does, not {names!r}."
        )
    if not isinstance(result, Displayed | pd.DataFrame | pd.Series | list | tuple | dict):
        raise InputError(
            f"rename takes the result of an analysis, and this is a {type(result).__name__}."
        )
    renaming = _Renaming(names)
    renamed = renaming.of(result)
    if names and not renaming.used:
        known = listing(renaming.met) or "none"
        raise InputError(f"None of {listing(names)} is a population here. It has {known}.")
    return renamed


def renamed_where_met(result: Result, names: Mapping[str, str]) -> Result:
    """Do as `rename`, with names that were checked and may all be of other populations."""
    return _Renaming(names).of(result) if names else result


class _Renaming:
    def __init__(self, names: Mapping[str, str]) -> None:
        self.given = {str(old): new for old, new in names.items()}
        self.names = {fold(old): new for old, new in names.items()}
        self.met: dict[str, str] = {}
        self.used = False

    def name(self, old: Any) -> Any:
        if isinstance(old, str) and old not in self.met:
            new = self.names.get(fold(old), old)
            if twin := next((one for one, own in self.met.items() if own == new), None):
                raise InputError(f"{twin} and {old} would both be called {new}.")
            self.met[old] = new
            self.used |= fold(old) in self.names
        return self.met.get(old, old)

    def text(self, sentence: str) -> str:
        """Rename populations where they stand as whole words."""
        renamed = names_in(sentence, self.given | self.met)
        self.used |= renamed != sentence
        return renamed

    def of(self, value: Any) -> Any:
        match value:
            case pd.DataFrame():
                return self._frame(value)
            case pd.Series() if "probability" in value.index:  # of `difference`
                return value.rename(self.text(str(value.name)))
            case xr.Dataset() if "population" in value.coords:
                old = value["population"]
                return value.assign_coords(
                    population=(old.dims, list(map(self.name, old.values.tolist())))
                )
            case Finding():
                who = list(map(self.name, value.populations))
                message = (
                    self.text(value.message) if who or value.kind in _NAMING else value.message
                )
                return Finding(value.kind, who, value.value, message, value.next_step)
            case OneFit():
                record = self.of(value._record)
                if computation := record.computation:
                    confined = self._keys(computation["confined"])
                    record = replace(record, computation=computation | {"confined": confined})
                return type(value)(record)
            case LatinAmerica():
                raise InputError(
                    "The rerun of Table 1 keeps its names, by which it is matched to the paper."
                )
            case dict():
                return {key: self.of(one) for key, one in value.items()}
            case list() | tuple() if type(value) in (list, tuple):
                return type(value)(map(self.of, value))
            case _ if dataclasses.is_dataclass(value) and not isinstance(value, type):
                parts = {f.name: self.of(getattr(value, f.name)) for f in dataclasses.fields(value)}
                return replace(value, **parts | self._plain_names(value, parts))
        return value

    def _plain_names(self, value: Any, parts: dict[str, Any]) -> dict[str, Any]:
        """Return the fields of a result that hold names as mere text."""
        match value:
            case Reference():
                return {"label": self._listed(value.label)}
            case Diagnostics():
                return {"bounds": self._lists(value.bounds)}
            case GroupComparison():
                return {"groups": self._lists(value.groups)}
            case FitSeries():
                return {
                    "populations": list(map(self.name, value.populations)),
                    "_mode_changes": [(year, self.name(n)) for year, n in value._mode_changes],
                    "_expectancies": {y: self._keys(own) for y, own in value._expectancies.items()},
                }
            case Sensitivity():  # as in "without FRATNP"
                each = {
                    k: replace(one, changes=self.text(one.changes))
                    for k, one in value._alternatives.items()
                }
                keyed = parts | {"_alternatives": each}
                return {
                    field: {self.text(k): v for k, v in own.items()} for field, own in keyed.items()
                }
        return {"population": self.name(value.population)} if "population" in parts else {}

    def _frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        if "population" in frame.index.names:
            frame = frame.rename(index=self.name, level="population")
        held = [column for column in frame if "population" in str(column).split("_")]
        held = [column for column in held if column != "standard_population"]
        frame = frame.assign(**{column: frame[column].map(self.name) for column in held})
        for column in frame.columns.intersection(_LISTS_OF_NAMES):
            frame[column] = frame[column].map(self.text, na_action="ignore")
        return frame

    def _listed(self, names: str) -> str:
        """Rename each of a list of names, which may have commas of their own."""
        known = sorted((*self.given, *self.met), key=len, reverse=True)
        each = "|".join([*map(re.escape, known), "[^,]+"])
        pattern = rf"(?:^|(?<=, ))(?:{each})(?=, |$)"
        return re.sub(pattern, lambda found: self.names.get(fold(found[0]), found[0]), names)

    def _keys(self, by_population: Mapping[str, Any]) -> dict[str, Any]:
        return {self.name(old): one for old, one in by_population.items()}

    def _lists(self, lists: Mapping[str, list[str]]) -> dict[str, list[str]]:
        return {key: list(map(self.name, own)) for key, own in lists.items()}
