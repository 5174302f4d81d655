"""`Fit`: the result of fitting one group."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from premature_hier.arguments import whole_number
from premature_hier.display.account import Account
from premature_hier.engine.diagnostics import all_findings
from premature_hier.engine.draws import INTERVAL, estimate
from premature_hier.engine.inference_data import to_arviz
from premature_hier.errors import ConvergenceWarning, warn
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.model import contrasts, fitted_curves
from premature_hier.model.contrast_wording import with_differences
from premature_hier.model.contrasts import Side
from premature_hier.model.fit_account import fit_account
from premature_hier.model.fits_wording import FitsWording
from premature_hier.model.one_fit import OneFit
from premature_hier.model.parts import dividing
from premature_hier.model.parts.decomposition import Decomposition
from premature_hier.model.record import FitRecord
from premature_hier.names import match
from premature_hier.old_findings import flags


class Fit(OneFit):
    """A fitted group. It comes from `fit` or `load`; its constructor is not for users."""

    _KIND = "fit"

    @property
    def computation(self) -> dict[str, Any] | None:
        """How the posterior was computed; None for a fit from a file of format 1.

        `confined` gives, for each population whose chains were kept to one mode, the range that a
        parameter was held to. `quadrature` is the fineness with which age groups were integrated,
        from 0 to 3. `cpp` says whether the likelihood ran in C++ and not in Stan.
        """
        return copy.deepcopy(self._record.computation)

    @cached_property
    def idata(self) -> Any:
        """The fit for ArviZ: `InferenceData` under 0.x, a `DataTree` under 1.x."""
        return self.to_idata()

    def to_idata(self, *, prior_draws: int = 0, population: str | None = None) -> Any:
        """Build `idata` afresh.

        Parameters
        ----------
        prior_draws : int
            If not 0, add the groups `prior` and `prior_predictive` with this many draws.
        population : str, optional
            Keep this population alone, with its deaths by `age`, for a predictive check.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first under ArviZ 0.x, the second under 1.x.
        """
        from premature_hier.model import predictive  # scipy.stats is slow

        name = None if population is None else match(population, self.populations, "population")
        groups = predictive.arviz_groups(self._record, whole_number("prior_draws", prior_draws, 0))
        return to_arviz(groups if name is None else predictive.of_population(groups, name))

    def summary(self) -> pd.DataFrame:
        """Tabulate α and years lost, with what is needed to judge them.

        Returns
        -------
        pandas.DataFrame
            A row a population. `lower` and `upper` bound the central 95%. Rank 1 is the lowest α.
            `misplaced` is the share of deaths that the fitted curve puts in the wrong five-year
            group, and `late` the share of the premature curve that lies past the senescent peak.
            `rival_alpha` and `rival_weight` describe a second mode. `flags` names the problems and
            cautions that concern the row. `rank_lower` and `rank_upper` bound 95% of the rank's
            draws, and `years_lost` has its own `_lower` and `_upper`.
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        checks, tables = self._record.checks, self._record.plan.group.tables
        table = pd.DataFrame(estimate(self._flat("alpha")), index=checks.index)
        table["rank"] = table["mean"].rank(method="min").astype(int)
        table = table.join(checks)
        table["year"] = pd.array([t.year for t in tables], dtype="Int64")
        table["sample_size"] = [t.sample_size for t in tables]
        table["flags"] = [flags(kinds) for kinds in self._row_kinds()]
        ends = np.quantile(self._rank_draws(), INTERVAL, axis=0, method="inverted_cdf")
        table["rank_lower"], table["rank_upper"] = ends.astype(int) + 1
        return table.assign(**contrasts.columns("years_lost", self._flat("years_lost")))

    def rank_probabilities(self) -> pd.DataFrame:
        """Find how probable each place in the ranking is.

        Returns
        -------
        pandas.DataFrame
            Each population's (row) probability of each rank (column). Rank 1 is the lowest α.
        """
        ranks = self._rank_draws()
        counts = [np.bincount(own, minlength=ranks.shape[1]) for own in ranks.T]
        columns = pd.RangeIndex(1, ranks.shape[1] + 1, name="rank")
        self._warn_unless_converged("ranks")
        return pd.DataFrame(counts, index=self._record.checks.index, columns=columns) / len(ranks)

    def difference(
        self, first: Side, second: Side | None = None, *, of: str = "alpha"
    ) -> pd.Series:
        """Compare a population with another, with its peers, or with the rest of the group.

        Parameters
        ----------
        first, second : str or list of str
            A population, or several for their mean. By default `second` is the rest of the group.
        of : str
            "alpha" or "years_lost".

        Returns
        -------
        pandas.Series
            The `mean`, `sd`, `lower` and `upper` of the first minus the second, and the
            `probability` that it is positive. ``attrs["flags"]`` names what concerns either side.
        """
        contrast = contrasts.contrast_of(first, second, self.populations)
        draws = contrast.of(self.posterior[contrasts.quantity(of)])
        self._warn_unless_converged("differences")
        found = pd.Series(contrasts.figures(draws), name=contrast.name)
        found.attrs["flags"] = flags(contrast.kinds(all_findings(self.diagnostics)))
        return found

    def differences(self, against: Side | None = None) -> pd.DataFrame:
        """Compare every population with the same peers, in α and in years lost.

        Parameters
        ----------
        against : str or list of str, optional
            The peers, whose mean is taken. By default each population's are the rest of the group.

        Returns
        -------
        pandas.DataFrame
            A row for each population but the peers. The differences `alpha` and `years_lost` each
            have their `_lower` and `_upper`, and the `_probability` that they are positive. `flags`
            names what concerns the population, or the whole fit.
        """
        return self._differences(against).drop(columns="kinds")

    def by_age(self, ages: Iterable[float] | None = None) -> Decomposition:
        """Divide α and years lost among age groups.

        Parameters
        ----------
        ages : list of numbers, optional
            The groups' lower bounds. By default every fifth year, up to 85+.

        Returns
        -------
        Decomposition
        """
        return dividing.by_age(self, self._record, ages)

    def by_cause(self, deaths: Any, causes: Causes = None) -> Decomposition:
        """Divide α and years lost among causes of death.

        Parameters
        ----------
        deaths : path, DataFrame or a list of them
            Deaths from every cause, by age and cause. They are matched to the life tables by
            population, sex and year. A table without any is left out, with a warning.
        causes : str, list or dict, optional
            Causes or groups that share no deaths, as for `death_rate`. The rest are "other". By
            default each cause.

        Returns
        -------
        Decomposition
        """
        return dividing.by_cause(self, self._record, deaths, causes)

    def curves(self, ages: ArrayLike | None = None) -> pd.DataFrame:
        """Evaluate the premature, senescent and total curves.

        Parameters
        ----------
        ages : array-like, optional
            Exact ages; by default each year from the first age used to 110.

        Returns
        -------
        pandas.DataFrame
            The `mean` and a 95% band by `population`, `component` and `age`, in the unit of dx:
            deaths per year of age, of 100,000 births.
        """
        return fitted_curves.curves(self._record.plan.group, self._record.draws, ages)

    def fitted(self) -> pd.DataFrame:
        """Set the model's deaths beside the tables'.

        Returns
        -------
        pandas.DataFrame
            `observed` and `fitted` dx by age group, and the Pearson `residual`. `lower` and `upper`
            bound the fitted curve, so many observations lie outside them. `predictive_lower` and
            `predictive_upper` bound a new observation: under a good model they hold 95%.
        """
        return fitted_curves.fitted(self._record.plan, self._record.draws)

    def _warn_unless_converged(self, what: str) -> None:
        """For results that have no column in which to say so."""
        if not self.converged:
            warn(f"The fit did not converge: do not report its {what}.", ConvergenceWarning)

    def _rank_draws(self) -> np.ndarray:
        return self._flat("alpha").argsort(1).argsort(1)

    def _differences(self, against: Side | None) -> pd.DataFrame:
        each = contrasts.each_against(against, self.populations)
        return contrasts.tabulate(self.posterior, each, all_findings(self.diagnostics))

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        return cls(FitRecord.from_tree(tree))

    def _wording(self) -> FitsWording:
        return FitsWording({"": self}, {"": all_findings(self.diagnostics)})

    def _account(self, against: Side | None = None) -> Account:
        rows = self._marked().reset_index().assign(period=self._dates()["period"])
        account = fit_account(self._wording(), rows, self.diagnostics._account(), self.seed)
        if against is None:
            return account
        peers = contrasts.peers_of(against, self.populations)
        return with_differences(account, self._differences(peers).reset_index(), peers)


def record_of(fit: Fit) -> FitRecord:
    """Return what a fit holds. The studies build on this; it is not public."""
    return fit._record
