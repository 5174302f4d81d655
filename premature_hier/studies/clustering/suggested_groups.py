"""What `suggest_groups` returns."""

import html
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.studies.groupings.text import number, paragraph, sex_word, span, table

_DISTINCT = 0.7  # an even row of points, cut in two, already has a silhouette of 0.63
_MOST_NAMES = 30


@dataclass(frozen=True, repr=False, eq=False)
class SuggestedGroups:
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
        """Return each group's populations in one year, leaving out the groups that have none."""
        rows = self.summary()
        if not rows["year"].isin([year]).any():
            years = listing(sorted(rows["year"].dropna().unique())) or "none"
            raise InputError(f"No table of {year!r} was grouped. The years are {years}.")
        return self._members(rows[rows["year"].isin([year])])

    def summary(self) -> pd.DataFrame:
        """Return a row for each table: its `group`, and how firmly it is in it.

        `margin` is how much nearer the table lies to its group's mean than to that of
        `next_group`: 0 is half-way. `support` is how often it keeps its group when the groups are
        formed again from a resample of the tables. It is `borderline` when the margin is under
        0.2 or the support under 0.8.
        """
        columns = ["membership", "next_group", "margin", "support", "borderline", "e0"]
        values = {name: self.dataset[name].to_numpy() for name in columns}
        return self._labels.assign(**values).rename(columns={"membership": "group"})

    def moves(self) -> pd.DataFrame:
        """Return a row for each change of group from one of a population's years to its next.

        A move is `borderline` when the membership at either end is.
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

    def __repr__(self) -> str:
        rows, settings = self.summary(), self.dataset.attrs
        basis = "life expectancy at birth"
        if settings["method"] == "curves":
            basis = f"ages at death, {settings['min_age']} to {settings['open_age']}+"
        who = [f"{rows['population'].nunique()} populations", sex_word(rows["sex"].iloc[0])]
        title = (
            f"{self.dataset.sizes['group']} groups of "
            f"{', '.join(filter(None, [*who, span(rows['year'])]))}, by {basis} "
            f"(seed {settings['seed']})"
        )
        members = self._over_time(rows) if rows["population"].duplicated().any() else _listed(rows)
        return "\n\n".join([paragraph(title), members, self._evidence_table(), self._verdict()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _members(self, rows: pd.DataFrame) -> dict[str, list[str]]:
        found = rows.groupby("group")["population"].agg(list)
        return {name: found[name] for name in self.dataset["group"].to_numpy() if name in found}

    def _over_time(self, rows: pd.DataFrame) -> str:
        names = list(self.dataset["group"].to_numpy())
        counts = pd.crosstab(rows["year"], rows["group"]).reindex(columns=names, fill_value=0)
        e0 = rows.groupby("group")["e0"].mean()[names]
        lines = [["Populations in", *names], ["(mean e0)", *(f"({number(e, '.1f')})" for e in e0)]]
        lines += [[year, *count] for year, count in counts.iterrows()]
        moves = self.moves()
        note = (
            f"{moves['population'].nunique()} populations change group, in {len(moves)} moves, of "
            f"which {moves['borderline'].sum()} are borderline."
        )
        return f"{table(lines, '<' + '>' * len(names))}\n{paragraph(note)}"

    def _evidence_table(self) -> str:
        head = ["groups", "smallest", "gap (s.e.)", "silhouette", "explained", "by e0 bands", ""]
        lines = [
            [
                row.Index,
                row.smallest,
                f"{row.gap:.2f} ({row.gap_se:.2f})",
                number(row.silhouette, ".2f"),
                number(row.explained, ".0%"),
                number(row.explained_by_e0, ".0%"),
                "proposed" if row.proposed else "",
            ]
            for row in self.evidence.itertuples()
        ]
        return table([head, *lines], ">>>>>><")

    def _verdict(self) -> str:
        used = self.evidence.loc[self.dataset.sizes["group"]]
        if used["gap"] < 2 * used["gap_se"]:
            reading = "These groups are no tighter than chance would give: take them as convenient."
        elif used["silhouette"] < _DISTINCT:
            reading = "These groups are cuts through a continuum: other cuts would serve too."
        else:
            reading = "These groups are well apart."
        legend = paragraph(
            "Proposed: the fewest groups whose gap statistic is two standard errors above zero and "
            "within one of the largest, or else 2. 'explained' is the share of the variance."
        )
        return f"{legend}\n{reading}\nOnly a fit shows whether a group can share a senescent curve."


def _listed(rows: pd.DataFrame) -> str:
    parts = []
    rows = rows.sort_values("e0", ascending=False, kind="stable")
    for name in sorted(rows["group"].unique(), key=lambda name: (len(name), name)):
        members = rows[rows["group"] == name]
        names = [row.population + "?" * row.borderline for row in members.itertuples()]
        e0 = f"{number(members['e0'].min(), '.1f')} to {number(members['e0'].max(), '.1f')}"
        text = f"({len(names)}; e0 {e0}) {listing(names, _MOST_NAMES)}"
        parts.append(paragraph(text, f"{name} "))
    if rows["borderline"].any():
        parts.append(f"? borderline ({rows['borderline'].sum()}): nearly as close to another group")
    return "\n".join(parts)
