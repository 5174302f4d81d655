"""What `suggest_groups` returns."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.display.displayed import Displayed
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.studies.clustering.suggestion_account import suggestion_account


@dataclass(frozen=True, repr=False, eq=False)
class SuggestedGroups(Displayed):
    """Groups of similar life tables. "group 1" is the longest-lived.

    Attributes
    ----------
    dataset : xarray.Dataset
        By `table` (with the coordinates `population` and `year`): the smoothed `density` by `age`,
        the `score` on each principal `component`, and the `membership`. `group_density` holds the
        groups' mean curves, and `attrs` the settings and the seed.
    evidence : DataFrame
        A row for each number of groups tried: `gap` and `gap_se`, the mean `silhouette`, and the
        share of the curves' variance `explained` by the groups and by as many bands of e0.
    """

    dataset: xr.Dataset
    evidence: pd.DataFrame
    _labels: pd.DataFrame

    @property
    def groups(self) -> dict[str, list[str]]:
        """Each group's populations. With several years, each goes by its latest table."""
        rows = self.summary().sort_values("year", kind="stable")
        return self._members(rows.drop_duplicates("population", keep="last").sort_index())

    def groups_in(self, year: int) -> dict[str, list[str]]:
        """List the groups of one year.

        Parameters
        ----------
        year : int
            One of the years that were grouped.

        Returns
        -------
        dict
            Each group's populations, without the groups that have none.
        """
        rows = self.summary()
        if not rows["year"].isin([year]).any():
            years = listing(sorted(rows["year"].dropna().unique())) or "none"
            raise InputError(f"No table of {year!r} was grouped. The years are {years}.")
        return self._members(rows[rows["year"].isin([year])])

    def summary(self) -> pd.DataFrame:
        """Tabulate each table's `group`, and how firmly it is in it.

        Returns
        -------
        pandas.DataFrame
            A row a table. `margin` is how much nearer the table lies to its group's mean than to
            that of `next_group`: 0 is half-way. `support` is how often it keeps its group when the
            groups are formed again from a resample of the tables. It is `borderline` when the
            margin is under 0.2 or the support under 0.8.
        """
        columns = ["membership", "next_group", "margin", "support", "borderline", "e0"]
        values = {name: self.dataset[name].to_numpy() for name in columns}
        return self._labels.assign(**values).rename(columns={"membership": "group"})

    def moves(self) -> pd.DataFrame:
        """List the changes of group from one of a population's years to its next.

        Returns
        -------
        pandas.DataFrame
            A row a move. It is `borderline` when the membership at either end is.
        """
        rows = self.summary().sort_values(["population", "year"])
        before = rows.groupby("population")[["year", "group", "borderline"]].shift()
        moves = pd.DataFrame(
            {
                "population": rows["population"],
                "from_year": before["year"],
                "to_year": rows["year"],
                "from_group": before["group"],
                "to_group": rows["group"],
                "borderline": rows["borderline"] | before["borderline"].eq(True),
            }
        )
        moved = before["group"].notna() & (before["group"] != rows["group"])
        return moves[moved].reset_index(drop=True)

    def _account(self) -> Account:
        return suggestion_account(self.summary(), self.evidence, self.moves(), self.dataset.attrs)

    def _members(self, rows: pd.DataFrame) -> dict[str, list[str]]:
        found = rows.groupby("group")["population"].agg(list)
        return {name: found[name] for name in self.dataset["group"].to_numpy() if name in found}
