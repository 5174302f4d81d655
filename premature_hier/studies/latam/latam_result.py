"""What `latam` returns."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.display.displayed import MOST_ECHOED
from premature_hier.display.terminal import as_text
from premature_hier.engine import storage
from premature_hier.engine.stan_result import Found
from premature_hier.measures.mixture import MixtureFit
from premature_hier.model.fit_result import Fit
from premature_hier.model.setups import SETUPS
from premature_hier.names import fold
from premature_hier.old_findings import Kind, mixture_kinds
from premature_hier.studies.alpha_frames import alpha_arrays, alpha_frame, to_arrays
from premature_hier.studies.groupings.members import membership
from premature_hier.studies.latam import published as latam_published
from premature_hier.studies.latam.latam_account import fit_name, latam_account, latam_in_brief
from premature_hier.studies.many_fits import ManyFits, fits_from_nodes, fits_to_nodes
from premature_hier.tables import Groups

_ROW = ["group", "population"]
_MEASURES = ["relative", "hierarchical", "m30_64"]


@dataclass(frozen=True, repr=False, eq=False)
class LatinAmerica(ManyFits[tuple[str, str]]):
    """Table 1, rerun. Printing shows it in brief, and `details` in full.

    A row has published values only where it is of males, in a group with the paper's members.

    Attributes
    ----------
    groups
        Each group's populations.
    fits, failures
        By (group, set-up): the `Fit`, or why there is none.
    mixture
        The three-component fits behind the relative α.
    tables
        The life tables that were used.
    settings
        `setups` (their names), `shipped_tables` and `seed`.
    """

    _KIND, _KEYS = "latam", ("setup", "group")

    groups: Groups
    fits: dict[tuple[str, str], Fit]
    failures: dict[tuple[str, str], str]
    mixture: MixtureFit
    tables: pd.DataFrame
    settings: dict[str, Any]
    _rates: pd.Series

    @property
    def dataset(self) -> xr.Dataset:
        """`alpha`, its interval and its rank by `setup`, `group` and `population`."""
        arrays = alpha_arrays(self.summary(), ["setup", *_ROW])
        columns = ["relative", "m30_64", *(f"published_{name}" for name in _MEASURES)]
        return arrays.assign(to_arrays(self.table1(), _ROW, columns))

    def summary(self) -> pd.DataFrame:
        """Tabulate the hierarchical α by group, population and set-up.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary`, with the `published` α and its rank.
        """
        published = self._published().set_index(_ROW)
        published = published[["published_hierarchical", "published_hierarchical_rank"]]
        published.columns = ["published", "published_rank"]
        parts = []
        for setup in self.settings["setups"]:
            fits = {group: fit for (group, name), fit in self.fits.items() if name == setup}
            rows = alpha_frame(self.groups, fits)
            rows.insert(2, "setup", setup)
            rows.insert(3, "likelihood", SETUPS[setup].likelihood)
            parts.append(rows.join(published, on=_ROW))
        return pd.concat(parts, ignore_index=True)

    def table1(self) -> pd.DataFrame:
        """Set the three approaches side by side, each with its rank in the group.

        Returns
        -------
        pandas.DataFrame
            The columns are `relative`, `hierarchical_<setup>` and `m30_64`, then Table 1's own as
            `published_<name>`, each followed by `<column>_rank`. Rank 1 is the lowest mortality.
            `converged` is false if one of the group's fits failed or did not converge.
        """
        rows = membership(self.groups)
        labels = self.tables.drop_duplicates("population").set_index("population")
        rows = rows.join(labels[["sex", "year"]], on="population")
        summary = self.summary()
        alphas = summary.set_index(["setup", *_ROW])["mean"]
        relative = self.mixture.summary().set_index("population")["alpha"]
        columns = {
            "relative": rows["population"].map(relative),
            **{f"hierarchical_{p}": alphas[p].to_numpy() for p in self.settings["setups"]},
            "m30_64": rows["population"].map(self._rates),
        }
        table = _with_ranks(rows, columns).merge(self._published(), on=_ROW)
        return table.assign(
            converged=table["group"].map(summary.groupby("group")["converged"].all())
        )

    def distance(self) -> pd.DataFrame:
        """Measure how far each column of `table1` lies from the published one.

        Returns
        -------
        pandas.DataFrame
            A row for each measure and group. `largest` is the difference, ours minus theirs, that
            is farthest from zero, and `rank_correlation` is Spearman's. `converged` is that of a
            set-up's fit.
        """
        table, found = self.table1(), []
        ours = [f"hierarchical_{setup}" for setup in self.settings["setups"]]
        for column in [*ours, "relative", "m30_64"]:
            theirs = "published_" + ("hierarchical" if column in ours else column)
            for group, rows in table.dropna(subset=[column, theirs]).groupby("group", sort=False):
                difference = (rows[column] - rows[theirs]).to_numpy(float)
                worst = np.abs(difference).argmax()
                # Table 1's rates tie at four decimals, so ours must be able to tie too.
                values = rows[column].round(4) if column == "m30_64" else rows[column]
                order = values.corr(rows[theirs], method="spearman")
                whose = rows["population"].iloc[worst]
                fit = self.fits.get((str(group), column.removeprefix("hierarchical_")))
                figures = difference[worst], whose, difference.mean(), order
                found.append((column, group, *figures, fit is None or fit.converged))
        columns = ["measure", "group", "largest", "population", "mean", "rank_correlation"]
        return pd.DataFrame(found, columns=[*columns, "converged"])

    def details(self) -> str:
        """Write out every set-up and approach, with the intervals and all cautions.

        Returns
        -------
        str
        """
        return as_text(self._account())

    def __str__(self) -> str:
        return as_text(self._in_brief())

    def __repr__(self) -> str:
        return as_text(self._in_brief(), MOST_ECHOED)

    def _in_brief(self) -> Account:
        frames = self._marked(), self.table1()
        return latam_in_brief(self._account(), self._wording(), *frames, self.settings["seed"])

    def _labels(self, key: tuple[str, str]) -> tuple[str, str]:
        return key[1], key[0]

    def _found(self) -> list[Found]:
        return sorted(super()._found(), key=lambda pair: self.settings["setups"].index(pair[0][0]))

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        rows = membership(self.groups).to_numpy()
        return [self._kinds_at((g, p), name) for p in self.settings["setups"] for g, name in rows]

    def _to_tree(self) -> xr.DataTree:
        frames = {name: part for name, part in vars(self.mixture).items() if name != "settings"}
        description = {
            "groups": self.groups,
            "fits": list(self.fits),
            "failures": list(self.failures.items()),
            "mixture": {name: storage.frame_to_json(frame) for name, frame in frames.items()},
            "mixture_settings": self.mixture.settings,
            "tables": storage.frame_to_json(self.tables),
            "settings": self.settings,
            "rates": self._rates.to_dict(),
        }
        return storage.described("latam", description, fits_to_nodes(self.fits, self.fits, "fit"))

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = storage.description(tree, "latam")
        frames = {name: storage.frame_from_json(part) for name, part in saved["mixture"].items()}
        mixture = MixtureFit(**frames, settings=saved["mixture_settings"])
        mixture.settings["bounds"] = {k: tuple(v) for k, v in mixture.settings["bounds"].items()}
        if "priors" in saved["settings"]:  # as release 0.1.0 stored it
            saved["settings"]["setups"] = saved["settings"].pop("priors")
        return cls(
            saved["groups"],
            fits_from_nodes(tree, [(group, setup) for group, setup in saved["fits"]], "fit"),
            {(group, setup): why for (group, setup), why in saved["failures"]},
            mixture,
            storage.frame_from_json(saved["tables"]),
            saved["settings"],
            pd.Series(saved["rates"]),
        )

    def _name(self, key: tuple[str, str]) -> str:
        return fit_name(*key)

    def _marked_table1(self) -> pd.DataFrame:
        """Return `table1` with the `kinds` that mark each relative α."""
        table, relative = self.table1(), self.mixture.summary()
        kinds = dict(zip(relative["population"], mixture_kinds(relative), strict=True))
        return table.assign(kinds=[kinds.get(name, ()) for name in table["population"]])

    def _account(self) -> Account:
        frames = self._marked(), self._marked_table1(), self.distance()
        return latam_account(self._wording(), *frames, self.mixture._account(), self.settings)

    def _published(self) -> pd.DataFrame:
        rows = membership(self.groups)
        values = pd.DataFrame(np.nan, index=rows.index, columns=_MEASURES)
        if self.tables["sex"].isin(["male"]).all():
            for _, printed in latam_published.table_1().groupby("group"):
                printed = printed.set_index(printed["population"].map(fold))
                for _, ours in rows.groupby("group"):
                    names = ours["population"].map(fold)
                    if set(names) == set(printed.index):
                        values.loc[ours.index] = printed.loc[names, _MEASURES].to_numpy()
        return _with_ranks(rows, {f"published_{name}": values[name] for name in _MEASURES})


def _with_ranks(rows: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    rows = rows.copy()
    for name, values in columns.items():
        rows[name] = np.asarray(values, dtype=float)
        rows[f"{name}_rank"] = rows.groupby("group")[name].rank(method="min").astype("Int64")
    return rows
