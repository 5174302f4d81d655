"""Which causes are added up in each row of a result, so that no death is counted twice."""

import pandas as pd

from premature_hier import advice
from premature_hier.errors import warn
from premature_hier.measures.counts.cause_groups import Groups
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.names import listing
from premature_hier.tables.deaths.tally import distinct, take

WHOLE = -1  # the group of all causes, of which each other group has a share


def link_causes(
    counts: Counts, series: pd.DataFrame, by: list[str], groups: Groups | None, wholes: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return which series (a stratum's cause) count toward which group, and the groups' labels."""
    catalogue, every = counts.catalogue, range(len(counts.causes))
    pairs = [(parent, part) for parent, parts in catalogue.parts.items() for part in parts]
    nested = pd.DataFrame(pairs, columns=["cause", "part"], dtype=int)
    shown = [key for key in counts.causes if key in by]
    if groups is None:
        members = counts.causes.assign(member=every)
        if "cause" in by or len(members) == 1:
            shown = list(counts.causes)
    else:
        chosen = [(name, i) for name in groups for i in sorted(groups[name])]
        names, positions = zip(*chosen, strict=True)
        members = take(counts.causes, positions).assign(cause=names, member=positions)
        if "cause" not in by:
            members["cause"] = listing(groups, 4).replace(", ", " + ")
            shown = ["cause", *shown]
    group, labels = distinct(members, shown)
    member_of = pd.DataFrame({"cause": members["member"], "group": group}).drop_duplicates()
    if wholes:
        member_of = pd.concat([member_of, pd.DataFrame({"cause": every, "group": WHOLE})])
    links = series.merge(member_of, on="cause")

    # A parent stands for its parts within one group, and makes way for them among the groups.
    inner = links.merge(nested, on="cause").drop(columns="cause").rename(columns={"part": "cause"})
    place = ["stratum", "group", "cause"]
    dropped = pd.MultiIndex.from_frame(links[place]).isin(pd.MultiIndex.from_frame(inner[place]))
    if groups is None and shown:
        divided = inner.merge(series[["stratum", "cause"]])["series"].unique()
        parents = links["series"].isin(divided) & (links["group"] != WHOLE)
        if "cause" not in by:
            parents &= links["cause"].isin(catalogue.totals)
        dropped |= parents.to_numpy()
        left_out = sorted(set(links.loc[parents, "cause"]) - catalogue.totals)
        if left_out:
            warn(
                "These causes contain others, and are not listed beside them: "
                f"{listing((catalogue.names[i] for i in left_out), 6)}. Name them in "
                f"{advice.either('causes=', '--cause')} to see them."
            )
    return links[~dropped].reset_index(drop=True), labels
