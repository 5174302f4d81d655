"""What `fit_groups` returns for one number of groups."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.display.columns import value_columns
from premature_hier.engine.diagnostics import all_findings
from premature_hier.engine.draws import INTERVAL, as_dataset, estimate
from premature_hier.engine.inference_data import to_arviz
from premature_hier.jobs import derive_seed
from premature_hier.model import contrasts
from premature_hier.model.fits_wording import FitsWording
from premature_hier.model.joint.group_labels import together
from premature_hier.model.joint.joint_account import joint_account, pooling
from premature_hier.model.joint.joint_record import JointRecord, as_drawn
from premature_hier.model.one_fit import OneFit
from premature_hier.model.parameters import SENESCENT
from premature_hier.old_findings import flags
from premature_hier.tables import Groups

_LEAST_SHOWN = 0.01  # membership; below it too few draws tell what α is in that group


class JointGroups(OneFit):
    """Groups and α, estimated together. It comes from `fit_groups` or `load`.

    "group 1" has the highest senescent mean. `posterior` has each group's senescent curve by
    `group`, and `membership`, `alpha_by_group` and `years_lost_by_group` by `population` and
    `group`. Each draw puts every population in one group, whose number is `assignment`; `alpha`,
    `years_lost` and the premature curve are those that it has there.
    """

    _KIND = "joint_groups"
    _record: JointRecord

    @property
    def groups(self) -> Groups:
        """Each group's populations, each in its likeliest. A group that gets none is left out."""
        likeliest = self.membership().idxmax(axis=1)
        each = {name: likeliest.index[likeliest == name] for name in self._record.group_names}
        return {name: members.tolist() for name, members in each.items() if len(members)}

    @cached_property
    def idata(self) -> Any:
        """The fit for ArviZ: `InferenceData` under 0.x, a `DataTree` under 1.x.

        The log likelihood and the predictions are those in the group that each draw assigns.
        """
        from premature_hier.model.predictive import groups_of_deaths  # scipy.stats is slow

        model, draws = self._record.plan.model(), self._record.draws
        rng = np.random.default_rng(derive_seed(self.seed, "predictive"))
        # ArviZ's R-hat and densities fail on constants, as a sure membership is.
        posterior = self.posterior.drop_vars([*model.fixed, "membership", "assignment"])
        deaths = groups_of_deaths(model, as_drawn(draws.parameters), rng)
        return to_arviz(
            {"posterior": posterior, "sample_stats": as_dataset(draws.statistics)} | deaths
        )

    def membership(self) -> pd.DataFrame:
        """Find how probable each group is for each population.

        Returns
        -------
        pandas.DataFrame
            A row a population, and a column a group. Each row adds up to 1.
        """
        shares, groups = self._record.flat("membership").mean(0), self._record.group_names
        shares /= shares.sum(1, keepdims=True)  # Stan writes ten digits
        return pd.DataFrame(shares, self._record.checks.index, pd.Index(groups, name="group"))

    def together(self) -> pd.DataFrame:
        """Find how probable it is that two populations share a group.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each population.
        """
        names = self._record.checks.index
        return pd.DataFrame(together(self._record.flat("membership")), names, names.rename(None))

    def summary(self) -> pd.DataFrame:
        """Tabulate each population's group, and α and years lost averaged over its groups.

        Returns
        -------
        pandas.DataFrame
            A row a population, with its likeliest `group` and that group's `probability`. `mean`,
            `sd`, `lower` and `upper` are of α. `membership_r_hat` and `membership_ess` check the
            log odds of that group against the next likeliest. The other columns are as in
            `Fit.summary`. There is no rank, since each group has its own benchmark.
        """
        record, shares = self._record, self.membership()
        table = pd.DataFrame({"group": shares.idxmax(axis=1), "probability": shares.max(axis=1)})
        tables = record.plan.group.tables
        return (
            table.assign(**estimate(record.flat("alpha")))
            .assign(**contrasts.columns("years_lost", record.flat("years_lost")))
            .join(record.checks)
            .assign(
                sex=[t.sex for t in tables],
                year=pd.array([t.year for t in tables], dtype="Int64"),
                sample_size=[t.sample_size for t in tables],
                flags=[flags(kinds) for kinds in self._row_kinds()],
            )
        )

    def by_group(self) -> pd.DataFrame:
        """Tabulate α and years lost within each group, given that the population is in it.

        Returns
        -------
        pandas.DataFrame
            A row for each `population` and `group` whose `probability` is at least 1%, with `alpha`
            and `years_lost` and their `_lower` and `_upper`.
        """
        weights, rows = self._record.flat("membership"), []
        for j, k in np.argwhere(weights.mean(0) >= _LEAST_SHOWN):
            weight = weights[:, j, k]
            row = {"population": self.populations[j], "group": self._record.group_names[k]}
            own: dict[str, Any] = {"probability": weight.mean()}
            for name in "alpha", "years_lost":
                draws = self._record.flat(f"{name}_by_group")[:, j, k]
                ends = np.quantile(draws, INTERVAL, weights=weight, method="inverted_cdf")
                own |= zip(
                    value_columns(name), [np.average(draws, weights=weight), *ends], strict=True
                )
            rows.append(row | own)
        return pd.DataFrame(rows)

    def group_summary(self) -> pd.DataFrame:
        """Describe each group's senescent curve.

        Returns
        -------
        pandas.DataFrame
            A row a `group`: its expected `size`, and `senescent_mean`, `senescent_sd` and
            `senescent_skew`, each with its `_lower` and `_upper`.
        """
        table = self.membership().sum().rename("size").reset_index()
        for name in SENESCENT:
            table = table.assign(**contrasts.columns(name, self._record.flat(name)))
        return table

    def rivals(self) -> pd.DataFrame:
        """List the partitions that the search found, before sampling, to be about as good as any.

        Returns
        -------
        pandas.DataFrame
            A row a partition, from the best down to odds of about 1 to 20. `moves` says how it
            differs from `groups`, and is empty if it does not. `probability` is what the chains
            give that whole partition. `log_odds`, against the first, is the search's approximation.
        """
        return self._record.rivals()

    def _log_likelihood(self) -> float:
        """Return the posterior mean of the deaths' log likelihood."""
        x = as_drawn(self._record.draws.spaced(1000))
        model = self._record.plan.model()
        return float(model.exact_log_likelihood(x).mean())

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        return cls(JointRecord.from_tree(tree))

    def _wording(self) -> FitsWording:
        said = pooling(len(self._record.group_names))
        return FitsWording({"": self}, {"": all_findings(self.diagnostics)}, said)

    def _account(self) -> Account:
        rows = self._marked().reset_index().assign(period=self._dates()["period"])
        frames = rows, self.by_group(), self.group_summary(), self.rivals()
        return joint_account(self._wording(), *frames, self.diagnostics._account(), self.seed)
