"""`Sensitivity`: one group, fitted under a baseline and its alternatives."""

import dataclasses
from functools import cached_property
from typing import Self

import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.engine import storage
from premature_hier.engine.diagnostics import all_findings
from premature_hier.model import contrasts
from premature_hier.model.contrasts import Side
from premature_hier.model.fit_result import Fit
from premature_hier.old_findings import Kind
from premature_hier.studies.alpha_frames import to_arrays
from premature_hier.studies.contrasts_by_fit import FoundByFit, row_by_fit, table_by_fit
from premature_hier.studies.many_fits import ManyFits, fits_from_nodes, fits_to_nodes
from premature_hier.studies.sensitivity import ranges
from premature_hier.studies.sensitivity.alternatives import BASELINE, Alternative, readable
from premature_hier.studies.sensitivity.sensitivity_account import sensitivity_account
from premature_hier.studies.sensitivity.survival import with_survival

_MOST_PAIRED = 60  # populations whose pairs an account lists


@dataclasses.dataclass(repr=False, eq=False)
class Sensitivity(ManyFits[str]):
    """How far α moves with the choices behind it. It comes from `sensitivity` or `load`.

    Attributes
    ----------
    fits
        Each `Fit` by its alternative's name, the first being "baseline".
    failures
        Why a refit has no result, by its name.
    skipped
        Why an alternative was not tried, such as a bound that can go no further.
    """

    _KIND, _KEYS = "sensitivity", ("alternative",)

    _alternatives: dict[str, Alternative]
    fits: dict[str, Fit]
    failures: dict[str, str]
    skipped: dict[str, str]

    @property
    def baseline(self) -> Fit:
        """The fit with which the others are compared."""
        return self.fits[BASELINE]

    @property
    def seed(self) -> int:
        """The seed that repeats every fit."""
        return self.baseline.seed

    @property
    def unconverged(self) -> list[str]:
        """The fits that did not converge. They count in no range and for no pair."""
        return [name for name, fit in self.fits.items() if not fit.converged]

    @property
    def dataset(self) -> xr.Dataset:
        """`estimates` by alternative and population, with α's posterior mean as `alpha`.

        It is NaN for a population left out and for a refit that failed. Mind `converged`, which
        is a coordinate of `alternative`, as `kind` is.
        """
        columns = ["mean", "sd", "lower", "upper", "rank", "shift", "r_hat", "ess_bulk"]
        arrays = to_arrays(self._estimates, ["alternative", "population"], columns)
        tried = self.alternatives()
        return (
            arrays.rename(mean="alpha")
            .reindex(alternative=list(tried.index))
            .assign_attrs(seed=self.seed)
            .assign_coords(
                kind=("alternative", list(tried["kind"])),
                converged=("alternative", list(tried["status"] == "converged")),
            )
        )

    def summary(self) -> pd.DataFrame:
        """Tabulate each population's range of α and of rank, and the choice that moves it most.

        Returns
        -------
        pandas.DataFrame
            A row a population. `mean`, `lower`, `upper` and `rank` are the baseline's. `mean_min`,
            `mean_max`, `rank_min` and `rank_max` span the fits that converged, and are missing if
            no refit did. `shift` is the change in α under `moved_most_by`. `alternatives` counts
            the refits behind the row, and `complete` is false if a fit failed or did not converge,
            so that the range may be too short.
        """
        return ranges.ranges_frame(self._estimates, bool(self.failures))

    def estimates(self) -> pd.DataFrame:
        """Tabulate α by alternative and population, with its `shift` from the baseline.

        Returns
        -------
        pandas.DataFrame
            Fits that did not converge are here too, marked. A population that is left out has no
            row and keeps its place: the others are ranked in the places that they held.
        """
        return self._estimates.copy()

    def alternatives(self) -> pd.DataFrame:
        """List each fit's `changes`, its largest `shift`, and the pairs that it reverses.

        Returns
        -------
        pandas.DataFrame
            A row a fit. `status` is "converged", "not converged" or "failed". `moves_most` is the
            population with that shift. `fit` repeats a row from its changes and its `seed`.
        """
        return ranges.alternatives_frame(self._alternatives, self.fits, self._estimates)

    def pairs(self) -> pd.DataFrame:
        """Find whether the order of each pair of populations `holds` under every alternative.

        Returns
        -------
        pandas.DataFrame
            A row a pair. An order holds if the posterior means keep it in each converged fit that
            has both; it is missing if no refit does. `probability` is the least posterior
            probability of the order in any of those fits, which is found in `weakest_under`.
        """
        return ranges.pairs_frame(self.fits)

    def difference(
        self, first: Side, second: Side | None = None, *, of: str = "alpha"
    ) -> pd.DataFrame:
        """Compare a population with another, with its peers or with the rest, in every fit.

        Parameters
        ----------
        first, second, of
            As for `Fit.difference`.

        Returns
        -------
        pandas.DataFrame
            A row for each alternative, with the figures of `Fit.difference`, `converged` and
            `flags`. A population that is left out is left out of its side's mean, and there is no
            row if it was all of a side.
        """
        contrast = contrasts.contrast_of(first, second, self.baseline.populations)
        rows = row_by_fit(self.fits, self._by_fit(), contrast, contrasts.quantity(of))
        return rows.rename_axis("alternative")

    def differences(self, against: Side | None = None) -> pd.DataFrame:
        """Compare every population with the same peers in every fit, in α and in years lost.

        Parameters
        ----------
        against : str or list of str, optional
            As for `Fit.differences`.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.differences` and `converged`, by alternative and population.
        """
        return self._differences(against).drop(columns="kinds")

    def _differences(self, against: Side | None) -> pd.DataFrame:
        each = contrasts.each_against(against, self.baseline.populations)
        tables = table_by_fit(self.fits, self._by_fit(), each)
        parts = {key: own.assign(converged=self.fits[key].converged) for key, own in tables.items()}
        return pd.concat(parts, names=["alternative", "population"])

    def _by_fit(self) -> FoundByFit:
        return {name: all_findings(fit.diagnostics) for name, fit in self.fits.items()}

    def _name(self, key: str) -> str:
        """Put a name that we gave into words. The user's own stay as they are."""
        changes = self._alternatives[key].changes
        return readable(key) if changes and key.startswith(changes) else key

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        return [self._kinds_at(BASELINE, name) for name in self.baseline.populations]

    def _to_tree(self) -> xr.DataTree:
        description = {
            "alternatives": {n: dataclasses.asdict(a) for n, a in self._alternatives.items()},
            "fits": list(self.fits),
            "failures": self.failures,
            "skipped": self.skipped,
        }
        nodes = fits_to_nodes(self.fits, self.fits, "fit")
        return storage.described("sensitivity", description, nodes)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = storage.description(tree, "sensitivity")
        alternatives = {name: Alternative(**parts) for name, parts in saved["alternatives"].items()}
        fits = fits_from_nodes(tree, saved["fits"], "fit")
        return cls(alternatives, fits, saved["failures"], saved["skipped"])

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return ranges.estimates_frame(self._alternatives, self.fits)

    def _account(self, against: Side | None = None) -> Account:
        names = {key: self._name(key) for key in self._alternatives}
        rows = self._marked().reset_index()
        tried = self.alternatives().rename(names)
        pairs = ranges.pairs_frame(self.fits, probabilities=len(rows) <= _MOST_PAIRED)
        rows["moved_most_by"] = rows["moved_most_by"].map(names)
        pairs["weakest_under"] = pairs["weakest_under"].map(names)
        tried["changes"] = tried["changes"].map(readable)
        skipped = {readable(name): why for name, why in self.skipped.items()}
        account = sensitivity_account(self._wording(), rows, tried, pairs, skipped, self.seed)
        if len(rows) == 1:
            return account
        peers = contrasts.peers_of(against, self.baseline.populations)
        differences = self._differences(peers or None).rename(names, level="alternative")
        return with_survival(account, differences.reset_index(), peers)
