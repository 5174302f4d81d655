"""The account of suggested groups."""

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, labelled_table, numbers, words
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.doubts import Caution, raised
from premature_hier.display.references import MAZZUCO
from premature_hier.labels import prose, span, subject
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS
from premature_hier.studies.clustering.smoothing import KEPT_VARIANCE

ONLY_A_FIT = "Only a fit shows whether a group can share a senescent curve."
_DISTINCT = 0.7  # an even row of points, cut in two, already has a silhouette of 0.63
_MOST_NAMES = 30
_PROPOSAL = (
    "The number proposed is the fewest groups whose gap statistic is two standard errors above "
    "zero and within one of the largest, or else 2."
)


def suggestion_account(
    rows: pd.DataFrame, evidence: pd.DataFrame, moves: pd.DataFrame, settings: dict
) -> Account:
    """Tell of the groups, and how firm they are."""
    rows = rows.sort_values("e0", ascending=False, kind="stable")
    rows = rows.sort_values("group", key=lambda names: names.str.zfill(12), kind="stable")
    size, over_time = rows["group"].nunique(), rows["population"].duplicated().any()
    used = evidence.loc[size]
    if used["gap"] < 2 * used["gap_se"]:
        reading = "These groups are no tighter than chance would give: take them as convenient."
    elif used["silhouette"] < _DISTINCT:
        reading = "These groups are cuts through a continuum: other cuts would serve too."
    else:
        reading = "These groups are well apart."
    how = "The tables were cut into bands of life expectancy at birth, where those are tightest."
    if settings["method"] == "curves":
        how = (
            f"Each table's ages at death, from {settings['min_age']} to {settings['open_age']}+, "
            "were smoothed with cubic B-splines, and grouped by k-means on the functional "
            f"principal components that hold {KEPT_VARIANCE:.0%} of their variance."
        )
    facts = [how, f"The seed was {settings['seed']}."]
    cautions: list[str | Caution] = [*gap_cautions(rows), ONLY_A_FIT]
    if near := int(rows["borderline"].sum()):
        kind = KINDS["borderline"]
        cautions.insert(0, Caution(f"In {near} of {len(rows)} cases {kind.meaning}.", kind))
    methods = prose(
        *facts,
        f"A group holds at least {count(settings['min_size'], 'table')}. {_PROPOSAL}",
        f"The groups are meant for the hierarchical model of {MAZZUCO}.",
    )
    return Account(
        title="Suggested groups",
        subject=subject(rows, ["population", "sex", "year"]),
        facts=facts,
        headline=f"The {len(rows)} life tables were divided into {count(size, 'group')}. {reading}",
        tables=[_by_year(rows, moves) if over_time else _by_group(rows)],
        cautions=cautions,
        methods=[methods],
        details=[_evidence(evidence), _members(rows)],
        figures=[Figure("clusters", "Ages at death in each group")],
    )


def _by_group(rows: pd.DataFrame) -> Table:
    names = rows["population"].mask(
        rows["borderline"], rows["population"] + KINDS["borderline"].mark
    )
    groups = rows.assign(name=names).groupby("group", sort=False)
    columns = [
        words("Group", groups.size().index, "label"),
        numbers("Size", groups.size(), "d"),
        words("e0", (span(e0, ".1f") for _, e0 in groups["e0"]), "number"),
        words("Populations", (listing(own, _MOST_NAMES) for _, own in groups["name"]), "remark"),
    ]
    return Table("The groups, from the longest-lived", columns, "e0 is life expectancy at birth.")


def _by_year(rows: pd.DataFrame, moves: pd.DataFrame) -> Table:
    counts, e0 = pd.crosstab(rows["year"], rows["group"]), rows.groupby("group", sort=False)["e0"]
    columns = [
        numbers(f"{group} (e0 {mean:.1f})".capitalize(), counts[group], "d")
        for group, mean in e0.mean().items()
    ]
    note = (
        f"e0 is the mean life expectancy at birth. {moves['population'].nunique()} populations "
        f"change group, in {len(moves)} moves, of which {moves['borderline'].sum()} are borderline."
    )
    return Table(
        "Populations in each group", [words("Year", counts.index, "label"), *columns], note
    )


def _members(rows: pd.DataFrame) -> Table:
    columns = [
        words("Group", rows["group"]),
        numbers("e0", rows["e0"], ".1f"),
        words("Next nearest", rows["next_group"]),
        numbers("Margin", rows["margin"], "z.2f"),
        numbers("Support", rows["support"], ".0%"),
        flags(raised({"borderline": rows["borderline"]}, gap_kinds(rows))),
    ]
    note = (
        "A margin of 0 is half-way to the next nearest group. Support is how often a table keeps "
        "its group when the tables are resampled."
    )
    return labelled_table("Each table's place", rows, ["population", "year"], columns, note)


def _evidence(evidence: pd.DataFrame) -> Table:
    columns = [
        numbers("Groups", evidence.index, "d"),
        numbers("Smallest", evidence["smallest"], ".0f"),
        numbers("Gap", evidence["gap"], "z.2f"),
        numbers("Its standard error", evidence["gap_se"], ".2f"),
        numbers("Silhouette", evidence["silhouette"], ".2f"),
        numbers("Variance explained", evidence["explained"], ".0%"),
        numbers("By bands of e0", evidence["explained_by_e0"], ".0%"),
        words("Choice", ("proposed" if chosen else "" for chosen in evidence["proposed"])),
    ]
    return Table("The numbers of groups that were tried", columns, _PROPOSAL, printed=True)
