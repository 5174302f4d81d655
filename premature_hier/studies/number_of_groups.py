"""What `fit_groups` returns for several numbers of groups."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import pandas as pd
import xarray as xr

from premature_hier import old_findings as findings
from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, numbers, words
from premature_hier.engine import storage
from premature_hier.engine.diagnostics import all_findings
from premature_hier.model.joint import JointGroups
from premature_hier.model.joint.joint_account import WHAT_IS_SHARED, pooling
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS, Kind, Severity
from premature_hier.studies.many_fits import ManyFits, fits_to_nodes

_TOO_MANY = ("small_group", "overlapping_curves", "unsettled")  # the cautions that mark a row
_READING = (
    "The gain is in log likelihood, for each further group. A group that the deaths do not need "
    "gains under about 5. Real populations all differ, so the gains seldom fall that low: stop "
    "where they level off, and before groups are nearly empty or overlap."
)


@dataclass(frozen=True, repr=False, eq=False)
class NumberOfGroups(ManyFits[int]):
    """Joint fits of the same populations with different numbers of groups, to choose among.

    Attributes
    ----------
    fits
        The `JointGroups` for each number of groups.
    """

    _KIND, _KEYS = "number_of_groups", ("n_groups",)

    fits: dict[int, JointGroups]
    failures: dict[int, str] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """Tabulate what each further group gains.

        Returns
        -------
        pandas.DataFrame
            A row for each `n_groups`. `log_likelihood` is a posterior mean, and `gain` its rise
            from the row above, per group added. `misplaced` is the populations' mean share of
            deaths in the wrong five-year group, `smallest` the expected size of the smallest group,
            and `borderline` the number of populations whose group is in doubt. `flags` names what
            speaks against that number of groups.
        """
        rows = []
        for fit in self.fits.values():
            found = all_findings(fit.diagnostics)
            doubtful = [one.populations for one in found if one.kind == "borderline"]
            row = {"misplaced": fit.summary()["misplaced"].mean()}
            row |= {"smallest": fit.membership().sum().min(), "borderline": sum(map(len, doubtful))}
            rows.append(row | {"converged": fit.converged})
        numbers, fit = pd.Series(list(self.fits)), pd.Series(self._log_likelihoods)
        table = pd.DataFrame(
            {"n_groups": numbers, "log_likelihood": fit, "gain": fit.diff() / numbers.diff()}
        )
        return table.join(pd.DataFrame(rows)).assign(
            flags=list(map(findings.flags, self._row_kinds()))
        )

    @cached_property
    def _log_likelihoods(self) -> list[float]:
        return [fit._log_likelihood() for fit in self.fits.values()]

    def _name(self, key: int) -> str:
        return count(key, "group")

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        each = (
            [KINDS[one.kind] for one in all_findings(fit.diagnostics)] for fit in self.fits.values()
        )
        return [
            tuple(kind for kind in own if kind.severity >= Severity.ALARM or kind.name in _TOO_MANY)
            for own in each
        ]

    def _to_tree(self) -> xr.DataTree:
        nodes = fits_to_nodes(self.fits, self.fits, "fit")
        return storage.described(self._KIND, {"n_groups": list(self.fits)}, nodes)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        each = enumerate(storage.description(tree, cls._KIND)["n_groups"])
        return cls({n: JointGroups._from_tree(tree.children[f"fit_{i}"]) for i, n in each})

    def _account(self) -> Account:
        rows, tried = self._marked(), listing(self.fits)
        wording = replace(self._wording(), pooling=pooling(f"{tried} in turn"))
        seed = next(iter(self.fits.values())).seed
        shared = wording.account("What each further group gains", seed)
        columns = [
            words("Groups", rows["n_groups"], "label"),
            numbers("Log likelihood", rows["log_likelihood"], ",.1f"),
            numbers("Gain", rows["gain"], "z,.1f"),
            numbers("Misplaced", rows["misplaced"], ".1%"),
            numbers("Smallest group", rows["smallest"], ".1f"),
            numbers("In doubt", rows["borderline"], "d"),
            flags(rows["kinds"]),
        ]
        members = [(n, *pair) for n, fit in self.fits.items() for pair in fit.groups.items()]
        who = [
            words("Groups", (n for n, _, _ in members), "label"),
            words("Group", (group for _, group, _ in members), "label"),
            words("Populations", (listing(own, 60) for _, _, own in members), "remark"),
        ]
        marking = {kind for kinds in rows["kinds"] for kind in kinds}
        return replace(
            shared,
            headline="The number of groups is yours to choose. Here is what each one gains.",
            tables=[Table("The gain from each group", columns, _READING), Table("The groups", who)],
            cautions=[one for one in wording.cautions() if one.kind in marking],
            note=f"{WHAT_IS_SHARED} Each fit has cautions of its own.",
            limits=[],
            figures=[Figure("memberships", "Each population's probability of each group")],
        )
