"""What `latam` returns."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.hierarchical.result import Fit
from premature_hier.measures.mixture.mixture_fit import MixtureFit
from premature_hier.names import fold
from premature_hier.studies.groupings import frames
from premature_hier.studies.latam import published as latam_published
from premature_hier.studies.latam import text as latam_text
from premature_hier.studies.latam.published import SETUPS
from premature_hier.tables.group_files import Groups

_ROW = ["group", "population"]
_MEASURES = ["relative", "hierarchical", "m30_64"]


@dataclass(frozen=True, repr=False, eq=False)
class LatinAmerica:
    """Table 1, rerun. Printing shows it beside the published one.

    A row has published values only where it is of males, in a group with the paper's members.

    Attributes
    ----------
    groups
        Each group's populations.
    fits, failures
        By (group, priors): the `Fit`, or why there is none.
    mixture
        The three-component fits behind the relative α.
    tables
        The life tables that were used.
    settings
        `priors`, `shipped_tables` and `seed`.
    """

    groups: Groups
    fits: dict[tuple[str, str], Fit]
    failures: dict[tuple[str, str], str]
    mixture: MixtureFit
    tables: pd.DataFrame
    settings: dict[str, Any]
    _rates: pd.Series

    @property
    def converged(self) -> bool:
        """Whether every hierarchical fit ran and converged."""
        return not self.failures and all(fit.diagnostics.converged for fit in self.fits.values())

    @property
    def dataset(self) -> xr.Dataset:
        """`alpha`, its interval and its rank by `priors`, `group` and `population`."""
        arrays = frames.alpha_arrays(self.summary(), ["priors", *_ROW])
        columns = ["relative", "m30_64", *(f"published_{name}" for name in _MEASURES)]
        return arrays.assign(frames.to_arrays(self.table1(), _ROW, columns))

    def summary(self) -> pd.DataFrame:
        """Return the hierarchical α by group, population and priors, with the `published` one."""
        published = self._published().set_index(_ROW)
        published = published[["published_hierarchical", "published_hierarchical_rank"]]
        published.columns = ["published", "published_rank"]
        parts = []
        for setup in self.settings["priors"]:
            rows = frames.alpha_frame(self.groups, _under(setup, self.fits))
            rows.insert(2, "priors", setup)
            rows.insert(3, "likelihood", SETUPS[setup])
            parts.append(rows.join(published, on=_ROW))
        return pd.concat(parts, ignore_index=True)

    def table1(self) -> pd.DataFrame:
        """Return the three approaches side by side, each with its rank in the group.

        The columns are `relative`, `hierarchical_<priors>` and `m30_64`, then Table 1's own as
        `published_<name>`, each followed by `<column>_rank`. Rank 1 is the lowest mortality.
        """
        rows = self._rows()
        labels = self.tables.drop_duplicates("population").set_index("population")
        rows = rows.join(labels[["sex", "year"]], on="population")
        alphas = self.summary().set_index(["priors", *_ROW])["mean"]
        relative = self.mixture.summary().set_index("population")["alpha"]
        columns = {
            "relative": rows["population"].map(relative),
            **{f"hierarchical_{p}": alphas[p].to_numpy() for p in self.settings["priors"]},
            "m30_64": rows["population"].map(self._rates),
        }
        return _with_ranks(rows, columns).merge(self._published(), on=_ROW)

    def distance(self) -> pd.DataFrame:
        """Return how far each column of `table1` lies from the published one, in each group.

        `largest` is the difference, ours minus theirs, that is farthest from zero, and
        `rank_correlation` is Spearman's.
        """
        table, found = self.table1(), []
        ours = [f"hierarchical_{setup}" for setup in self.settings["priors"]]
        for column in [*ours, "relative", "m30_64"]:
            theirs = "published_" + ("hierarchical" if column in ours else column)
            for group, rows in table.dropna(subset=[column, theirs]).groupby("group", sort=False):
                difference = (rows[column] - rows[theirs]).to_numpy(float)
                worst = np.abs(difference).argmax()
                # Table 1's rates tie at four decimals, so ours must be able to tie too.
                values = rows[column].round(4) if column == "m30_64" else rows[column]
                order = values.corr(rows[theirs], method="spearman")
                whose = rows["population"].iloc[worst]
                found.append((column, group, difference[worst], whose, difference.mean(), order))
        columns = ["measure", "group", "largest", "population", "mean", "rank_correlation"]
        return pd.DataFrame(found, columns=columns)

    def findings(self) -> pd.DataFrame:
        """Return every failure, problem and caution of the hierarchical fits, in full."""
        parts = [
            frames.findings_frame(_under(setup, self.fits), _under(setup, self.failures))
            for setup in self.settings["priors"]
        ]
        joined = pd.concat(parts, keys=self.settings["priors"], names=["priors"])
        return joined.reset_index("priors").reset_index(drop=True)

    def __repr__(self) -> str:
        return latam_text.describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _rows(self) -> pd.DataFrame:
        pairs = [(group, name) for group, members in self.groups.items() for name in members]
        return pd.DataFrame(pairs, columns=_ROW)

    def _published(self) -> pd.DataFrame:
        rows = self._rows()
        values = pd.DataFrame(np.nan, index=rows.index, columns=_MEASURES)
        if self.tables["sex"].isin(["male"]).all():
            for _, printed in latam_published.table_1().groupby("group"):
                printed = printed.set_index(printed["population"].map(fold))
                for _, ours in rows.groupby("group"):
                    names = ours["population"].map(fold)
                    if set(names) == set(printed.index):
                        values.loc[ours.index] = printed.loc[names, _MEASURES].to_numpy()
        return _with_ranks(rows, {f"published_{name}": values[name] for name in _MEASURES})


def _under(setup: str, by_job: dict[tuple[str, str], Any]) -> dict[str, Any]:
    return {group: value for (group, priors), value in by_job.items() if priors == setup}


def _with_ranks(rows: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    rows = rows.copy()
    for name, values in columns.items():
        rows[name] = np.asarray(values, dtype=float)
        rows[f"{name}_rank"] = rows.groupby("group")[name].rank(method="min").astype("Int64")
    return rows
