"""Which causes are added up in each row of a result, so that no death is counted twice."""

import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.measures.counts import portions
from premature_hier.measures.counts.cause_groups import OTHER, Catalogue, Groups
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.names import listing
from premature_hier.tables import distinct, take

# The groups that are no row of a result: all causes, those that its rows hold, and the ill-defined.
WHOLE, COVERED, ILL_DEFINED = -1, -2, -3
WEIGHTS = ["younger", "older"]


def link_causes(
    counts: Counts, series: pd.DataFrame, by: list[str], groups: Groups | None, other: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return which series (a stratum's cause) count toward which group, and the groups' labels.

    Each link has the `weights` of its portions. With `other`, the last group is the remainder.
    """
    catalogue, every = counts.catalogue, range(len(counts.causes))
    shown = [key for key in counts.causes if key in by]
    aside = {WHOLE: dict.fromkeys(every, portions.ALL), ILL_DEFINED: catalogue.ill_defined()}
    if groups is None:
        members = counts.causes.assign(member=every, portions=portions.ALL)
        if "cause" in by or len(members) == 1:
            shown = list(counts.causes)
    else:
        aside[COVERED] = portions.united(*groups.values())
        if "cause" not in by:
            groups = {listing(groups, 4).replace(", ", " + "): aside[COVERED]}
            shown = ["cause", *shown]
        chosen = [(name, *member) for name in groups for member in sorted(groups[name].items())]
        names, positions, held = zip(*chosen, strict=True)
        members = take(counts.causes, positions)
        members = members.assign(cause=names, member=positions, portions=held)
    group, labels = distinct(members, shown)
    listed = zip(group, members["member"], members["portions"], strict=True)
    unlisted = ((number, *member) for number in aside for member in aside[number].items())
    member_of = pd.DataFrame([*listed, *unlisted], columns=["group", "cause", "portions"])
    links = series.merge(member_of, on="cause")
    links = _each_death_once(catalogue, series, links, by, groups is None and bool(shown))
    if groups is None:
        links = pd.concat([links, links[links["group"] >= 0].assign(group=COVERED)])
    links = links.assign(**portions.weights(links.pop("portions"))).reset_index(drop=True)
    if not (other and "cause" in labels):
        return links, labels
    rest = _remainder(links, always=groups is not None).assign(group=len(labels))
    if len(rest) and OTHER in labels["cause"].to_numpy():
        raise InputError(f"A cause or group is named {OTHER!r}, as the remainder is. Rename it.")
    if groups is not None:
        catalogue.warn_of_sharing(groups)
    labels = pd.concat([labels, pd.DataFrame({"cause": [OTHER]})], ignore_index=True)
    return pd.concat([links, rest], ignore_index=True), labels


def _each_death_once(
    catalogue: Catalogue, series: pd.DataFrame, links: pd.DataFrame, by: list[str], listed: bool
) -> pd.DataFrame:
    """Let a parent stand for its parts within a group, and make way for those that are `listed`."""
    pairs = [(parent, part) for parent, parts in catalogue.parts.items() for part in parts]
    nested = pd.DataFrame(pairs, columns=["cause", "part"], dtype=int)
    inner = links.merge(nested, on="cause").drop(columns="cause").rename(columns={"part": "cause"})
    place = ["stratum", "group", "cause"]
    dropped = pd.MultiIndex.from_frame(links[place]).isin(pd.MultiIndex.from_frame(inner[place]))
    if listed:
        divided = inner.merge(series[["stratum", "cause"]])["series"].unique()
        parents = links["series"].isin(divided) & (links["group"] >= 0)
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
    return links[~dropped]


def _remainder(links: pd.DataFrame, always: bool) -> pd.DataFrame:
    """Take the covered causes from the whole. The part of a parent gets a negative weight.

    Where nothing remains, a stratum `always` keeps a link of no weight, and so a row of zeros.
    """
    both = links[links["group"].isin([WHOLE, COVERED])]
    signed = both[WEIGHTS].mul(both["group"].map({WHOLE: 1, COVERED: -1}), axis=0)
    rest = both.assign(
        **signed.groupby(both["series"]).transform("sum"), untold=False, lacking=False
    )
    rest = rest.drop_duplicates("series")
    kept = rest[WEIGHTS].any(axis=1)
    if always:
        kept |= ~kept.groupby(rest["stratum"]).transform("any") & ~rest["stratum"].duplicated()
    return rest[kept]
