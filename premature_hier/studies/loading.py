"""Opening any saved result, and showing a result under other names."""

import dataclasses
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from premature_hier.engine import storage
from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.model.fit import BaseFit, Fit
from premature_hier.model.joint import JointGroups
from premature_hier.names import fold, listing, names_in
from premature_hier.printing import Printable
from premature_hier.studies.clustering import membership
from premature_hier.studies.groupings import GroupComparison, NumberOfGroups, verdicts
from premature_hier.studies.latam import LatinAmerica
from premature_hier.studies.sensitivity import Sensitivity
from premature_hier.studies.series import FitSeries

Result = TypeVar("Result")

_SAVED: list[Any] = [
    Fit,
    JointGroups,
    FitSeries,
    GroupComparison,
    NumberOfGroups,
    Sensitivity,
    LatinAmerica,
]
_FROM_TREE = {result.KIND: result.from_tree for result in _SAVED}
_PHRASES = ["overtakes", "against", "reference", "changes"]  # columns that list populations


def load(path: PathLike) -> Any:
    """Open a file written by the `save` of any result.

    It needs no CmdStan, and runs no code from the file.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Fit, FitSeries, GroupComparison, JointGroups, NumberOfGroups, Sensitivity or LatinAmerica
        Whichever was saved.

    Examples
    --------
    >>> fit = ph.fit(ph.sample_tables(), populations=["Cuba", "Panama"], sex="male", year=2010)
    >>> fit.save("group.nc")
    >>> ph.load("group.nc").populations
    ['Cuba', 'Panama']
    """
    tree = storage.read_tree(path)
    with storage.naming_damage(path):
        kind = tree.attrs["kind"]
        if kind not in _FROM_TREE:
            raise InputError(f"{path} holds a saved {kind!r}, which needs a later premature-hier.")
        if tree.attrs["format_version"] < storage.FORMAT_VERSION:
            upgrade(tree)
        return _FROM_TREE[kind](tree)


def upgrade(tree: xr.DataTree) -> None:
    """Bring what formats 1 and 2 stored into today's shape, in place.

    Format 1 lacks a fit's `computation`, the coordinates of its sampler's statistics, and a series'
    life expectancies. In both, each kind of study had a description of its own. Whatever else a fit
    has gained since has a default that is right for these files.
    """
    for node in tree.subtree:
        if "fit" in node.attrs:
            storage.describe(node, "fit", {"computation": None} | storage.description(node, "fit"))
            steps = {dim: node["posterior"][dim].data for dim in ("chain", "draw")}
            node["sample_stats"].coords.update(steps)
    kind, nodes = tree.attrs["kind"], list(tree.children)
    if kind in (Fit.KIND, JointGroups.KIND):
        return
    old = storage.description(tree, kind)
    keys, failures = old.get("fits", []), old.get("failures", [])
    match kind:
        case FitSeries.KIND:
            rows = pd.DataFrame(old["others"]).sort_values(
                "population", key=lambda names: names.map(old["populations"].index), kind="stable"
            )
            pairs = list(zip(rows["year"], rows["population"], strict=True))
            ex = dict(old.get("expectancies", ()))
            rows.insert(2, "mode_change", [list(pair) in old["mode_changes"] for pair in pairs])
            rows.insert(3, "ex", [ex.get(year, {}).get(name, float("nan")) for year, name in pairs])
            new = {"benchmark_year": old["benchmark_year"], "rows": rows, "refits": []}
            fits = {node: int(node) for node in sorted(nodes, key=int)}
        case GroupComparison.KIND:
            new = {"members": membership(old["groups"]), "scores": None}
            if old["belonging"]:
                scores = pd.DataFrame(old["belonging"])
                new["scores"] = scores.assign(verdict=verdicts(scores["excess"]))
            fits = {f"group_{i}": g for i, g in enumerate(old["groups"]) if g not in failures}
        case Sensitivity.KIND:
            tried = pd.DataFrame.from_dict(old["alternatives"], orient="index")
            new = {"tried": tried.reset_index(names="alternative"), "skipped": old["skipped"]}
        case NumberOfGroups.KIND:
            new, keys = {}, old["n_groups"]
        case LatinAmerica.KIND:
            members, settings = membership(old["groups"]), old["settings"]
            settings["setups"] = settings.pop("priors")
            new = {
                "members": members.assign(m30_64=members["population"].map(old["rates"])),
                "tables": storage.frame_from_json(old["tables"]),
                "settings": settings,
                "seed": settings["seed"],
                "mixture.settings": old["mixture_settings"],
                **{f"mixture.{k}": storage.frame_from_json(v) for k, v in old["mixture"].items()},
            }
    if keys:
        fits = {f"fit_{i}": key for i, key in enumerate(keys)}
    seed = old.get("seed", storage.description(tree.children[nodes[0]], "fit")["seed"])
    shared = {"fits": fits, "seed": seed}
    shared["failures"] = list(failures.items()) if isinstance(failures, dict) else failures
    storage.describe(tree, kind, shared | new)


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
    if not isinstance(result, Printable | pd.DataFrame | pd.Series | list | tuple | dict):
        raise InputError(
            f"rename takes the result of an analysis, and this is a {type(result).__name__}."
        )
    renaming = _Renaming(names)
    copy = renaming.of(result)
    if names and not renaming.used:
        known = listing(renaming.met) or "none"
        raise InputError(f"None of {listing(names)} is a population here. It has {known}.")
    return copy


def renamed(result: Result, names: Mapping[str, str]) -> Result:
    """Do as `rename`, with names that were checked and may all be of other populations."""
    return _Renaming(names).of(result) if names else result


class _Renaming:
    """Goes through a result, and maps the labels of its frames, its arrays and its fits."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.given = {str(old): new for old, new in names.items()}
        self.folded = {fold(old): new for old, new in names.items()}
        self.met: dict[str, str] = {}  # each population so far, with its new name
        self.used = False

    def of(self, value: Any) -> Any:
        match value:
            case LatinAmerica():
                raise InputError("The rerun of Table 1 keeps the names that match it to the paper.")
            case BaseFit():
                reference = value.plan.reference
                everyone = [*value.populations, *(reference.populations if reference else ())]
                return value.renamed(self.given | {name: self.label(name) for name in everyone})
            case Sensitivity():
                return self._sensitivity(value)
            case pd.DataFrame():
                return self._frame(value)
            case pd.Series() if "probability" in value.index:  # of `difference`
                return value.rename(self.phrase(str(value.name)))
            case xr.Dataset() if "population" in value.coords:
                old = value["population"]
                new = [self.label(name) for name in old.to_numpy().tolist()]
                return value.assign_coords(population=(old.dims, new))
            case dict():
                return {key: self.of(part) for key, part in value.items()}
            case list() | tuple() if type(value) in (list, tuple):
                return type(value)(map(self.of, value))
            case Printable() if dataclasses.is_dataclass(value):
                parts = {f.name: self.of(getattr(value, f.name)) for f in dataclasses.fields(value)}
                if "population" in parts:
                    parts["population"] = self.label(parts["population"])
                return replace(value, **parts)
        return value

    def label(self, old: Any) -> Any:
        if isinstance(old, str) and old not in self.met:
            new = self.folded.get(fold(old), old)
            if twins := [other for other, name in self.met.items() if name == new]:
                raise InputError(f"{twins[0]} and {old} would both be called {new}.")
            self.met[old] = new
            self.used |= fold(old) in self.folded
        return self.met.get(old, old)

    def phrase(self, old: str) -> str:
        """Rename those in a label that is made of several, such as "the mean of FRATNP and SWE"."""
        new = names_in(old, self.given | self.met)
        self.used |= new != old
        return new

    def _frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        if "population" in frame.index.names:
            frame = frame.rename(index=self.label, level="population")
        labels = [column for column in frame if "population" in str(column).split("_")]
        labels = [column for column in labels if column != "standard_population"]
        frame = frame.assign(**{column: frame[column].map(self.label) for column in labels})
        for column in frame.columns.intersection(_PHRASES):
            frame[column] = frame[column].map(self.phrase, na_action="ignore")
        return frame

    def _sensitivity(self, study: Sensitivity) -> Sensitivity:
        """Its alternatives may be called after populations, as "without FRATNP" is."""
        by_name = {
            "fits": self.of(study.fits),
            "failures": study.failures,
            "skipped": study.skipped,
        }
        parts: dict[str, Any] = {
            field: {self.phrase(name): part for name, part in named.items()}
            for field, named in by_name.items()
        }
        tried = self.of(study.tried).assign(alternative=study.tried["alternative"].map(self.phrase))
        return replace(study, tried=tried, **parts)
