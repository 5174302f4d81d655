"""What `compare_groupings` returns."""

from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.engine import storage
from premature_hier.errors import InputError
from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.parameters import SENESCENT
from premature_hier.old_findings import Kind
from premature_hier.studies.alpha_frames import alpha_arrays, alpha_frame, to_arrays
from premature_hier.studies.groupings.belonging import verdicts
from premature_hier.studies.groupings.comparison_account import comparison_account
from premature_hier.studies.many_fits import ManyFits, fits_from_nodes, fits_to_nodes
from premature_hier.tables import Groups


@dataclass(frozen=True, repr=False, eq=False)
class GroupComparison(ManyFits[str]):
    """The fits of several groups.

    Attributes
    ----------
    groups
        Each group's populations.
    fits, failures
        By group: its `Fit`, with its curves and diagnostics, or why there is none.
    seed
        The seed that repeats the comparison.
    """

    _KIND, _KEYS = "groupings", ("group",)

    groups: Groups
    fits: dict[str, Fit]
    failures: dict[str, str]
    seed: int
    _scores: pd.DataFrame | None

    @property
    def dataset(self) -> xr.Dataset:
        """`alpha`, its interval and rank, and `excess`, by `group` and `population`.

        α is NaN for a population outside the group. The senescent parameters are by `group`.
        """
        dims = ["group", "population"]
        arrays = alpha_arrays(self.summary(), dims)
        arrays = arrays.assign(to_arrays(self.group_summary(), ["group"], list(SENESCENT)))
        if self._scores is not None:
            arrays = arrays.assign(to_arrays(self._scores, dims, ["excess"]))
        return arrays.assign_attrs(seed=self.seed)

    def summary(self) -> pd.DataFrame:
        """Tabulate α by group and population.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary`, and whether the group's fit `converged`.
        """
        return alpha_frame(self.groups, self.fits)

    def group_summary(self) -> pd.DataFrame:
        """Describe each fitted group: its senescent curve, its fit and its diagnostics.

        Returns
        -------
        pandas.DataFrame
            A row a group. `misplaced` is the members' mean. With belonging scored, `verdict` is
            that of the worst member, and `poor_members` names those that fit poorly.
        """
        rows = []
        scores = None if self._scores is None else self.belonging().query("member")
        for group, fit in self.fits.items():
            checks = fit.diagnostics
            row = {"group": group, "size": len(fit.populations)}
            row |= dict(zip(SENESCENT, record_of(fit).senescent_curve, strict=True))
            row["misplaced"] = fit.summary()["misplaced"].mean()
            if scores is not None:
                own = scores[scores["group"] == group].sort_values("excess", ascending=False)
                row |= {"worst_excess": own["excess"].iloc[0], "verdict": own["verdict"].iloc[0]}
                row["poor_members"] = "; ".join(own.loc[own["verdict"] == "poor", "population"])
            row |= {"converged": checks.converged, "max_r_hat": checks.max_r_hat}
            rows.append(row | {"divergences": checks.divergences})
        return pd.DataFrame(rows)

    def shifts(self) -> pd.DataFrame:
        """Find how far α and rank move, for each population that is in several groups.

        Returns
        -------
        pandas.DataFrame
            A row a population, which compares the groups of its lowest and its highest α. Groups
            differ in size, so `rank_shift` is in shares of the way from first to last: 1 is from
            lowest to highest.
        """
        rows = self.summary().dropna(subset="mean")
        rows["size"] = rows.groupby("group")["group"].transform("size")
        rows["place"] = (rows["rank"].astype(float) - 1) / (rows["size"] - 1)
        rows = rows[rows["population"].duplicated(keep=False)].rename(columns={"mean": "alpha"})
        by_population = rows.sort_values("alpha").groupby("population")
        low, high = (by_population.nth(end).set_index("population") for end in (0, -1))
        shifts = high[["alpha", "place"]] - low[["alpha", "place"]]
        shifts.columns = ["alpha_shift", "rank_shift"]
        for prefix, end in ("low_", low), ("high_", high):
            shifts = shifts.join(end[["group", "alpha", "rank", "size"]].add_prefix(prefix))
        shifts["converged"] = low["converged"] & high["converged"]
        return shifts.sort_values("alpha_shift", ascending=False).reset_index()

    def belonging(self) -> pd.DataFrame:
        """Score how well each population fits each group's senescent curve, made without it.

        Returns
        -------
        pandas.DataFrame
            A row for each group and population, taken at posterior modes. `misplaced` is the share
            of its deaths that fall in the wrong five-year group under that curve, and
            `held_out_alpha` its α there. `misplaced_alone` and `alpha_alone` are the same under a
            curve of its own. `excess`, the difference in misplaced deaths, is what the group costs
            it. The `verdict` is "good" up to 0.01, "marginal" up to 0.02, and then "poor".
        """
        if self._scores is None:
            raise InputError("Belonging was not scored. Compare the groups with belonging=True.")
        return self._scores.assign(verdict=verdicts(self._scores["excess"]))

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        return [self._kinds_at(g, name) for g, members in self.groups.items() for name in members]

    def _to_tree(self) -> xr.DataTree:
        description = {
            "groups": self.groups,
            "failures": self.failures,
            "seed": self.seed,
            "belonging": None if self._scores is None else self._scores.to_dict("list"),
        }
        nodes = fits_to_nodes(self.fits, self.groups, "group")
        return storage.described("groupings", description, nodes)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = storage.description(tree, "groupings")
        fits = fits_from_nodes(tree, saved["groups"], "group", saved["failures"])
        scores = None if saved["belonging"] is None else pd.DataFrame(saved["belonging"])
        return cls(saved["groups"], fits, saved["failures"], saved["seed"], scores)

    def _verdicts(self) -> pd.DataFrame | None:
        return None if self._scores is None else self.belonging()

    def _account(self) -> Account:
        frames = self._marked(), self.shifts(), self.group_summary(), self._verdicts()
        return comparison_account(self._wording(), *frames, self.seed)
