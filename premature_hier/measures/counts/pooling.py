"""Which people and which causes go together, so that no death is counted twice."""

import re

import numpy as np
import pandas as pd

from premature_hier.errors import warn
from premature_hier.measures.counts.cause_groups import Groups
from premature_hier.measures.counts.death_counts import Counts, distinct, take
from premature_hier.names import fold, listing
from premature_hier.tables.deaths.series import OTHER_CAUSES

_TOTAL = re.compile(r"both|(grand )?total|overall|all( (?!other)\w+)?")


def pool_strata(counts: Counts, by: list[str]) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """Return each stratum's pool (-1 if a total holds it), the pools, and who lacks a sex."""
    strata = counts.strata
    kept, one_sex = np.ones(len(strata), dtype=bool), np.zeros(len(strata), dtype=bool)
    for key in strata:
        if key in by and not (key == "sex" and counts.add_sexes):
            continue
        peers = distinct(strata, [other for other in strata if other != key])[0]
        total = np.array([bool(_TOTAL.fullmatch(fold(value))) for value in strata[key]])
        kept &= total | (np.bincount(peers, total & kept)[peers] == 0)
        if key not in ("population", "sex", "year", "period"):
            _warn_of_same_people(counts, key, peers, kept)
        if key == "sex":
            male, female = (strata[key].isin([sex]).to_numpy() for sex in ("male", "female"))
            alone = (male | female) & (np.bincount(peers, male | female)[peers] == 1)
            one_sex = alone & (strata[key].nunique() > 1)
    if counts.add_sexes or ("sex" not in by and strata["sex"].nunique() > 1):
        strata = strata.assign(sex="both")
    # A label that the whole result shares is worth keeping, though it divides nothing.
    shared = [key for key in strata if strata[key].notna().all() and strata[key].nunique() == 1]
    shown = [key for key in strata if key in (*by, *shared) or (key == "period" and "year" in by)]
    pool = np.full(len(strata), -1)
    in_order = strata[kept].sort_values(shown, key=_sorting_key) if shown else strata[kept]
    pool[kept], pools = distinct(in_order, shown, strata[kept])
    return pool, pools, one_sex


def _warn_of_same_people(counts: Counts, key: str, peers: np.ndarray, kept: np.ndarray) -> None:
    """Warn before adding exposures that a column repeats, as one of months or places of death."""
    rows = counts.rows[kept[counts.rows["stratum"]] & (counts.rows["exposure"] > 0)]
    cells = rows.groupby([peers[rows["stratum"]], "age"])[["stratum", "exposure"]].nunique()
    shared = cells[cells["stratum"] > 1]
    if len(shared) and (shared["exposure"] == 1).all() and rows["exposure"].nunique() > 2:
        warn(
            f"Every {key} has the same exposures, and they were added up. If they are the same "
            f"people, the rates are too low: add up the deaths over {key} first."
        )


def _sorting_key(labels: pd.Series) -> pd.Series:
    """Sort years by time, and other labels as the data has them."""
    return labels if labels.name == "year" else pd.Series(labels.factorize()[0], index=labels.index)


def link_causes(
    counts: Counts, series: pd.DataFrame, by: list[str], groups: Groups | None, wholes: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return which series (a stratum's cause) count toward which group, and the groups' labels."""
    catalogue, every = counts.catalogue, range(len(counts.causes))
    series = series.reset_index(names="series")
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
        member_of = pd.concat([member_of, pd.DataFrame({"cause": every, "group": -1})])
    links = series.merge(member_of, on="cause")

    # A parent stands for its parts within one group, and makes way for them among the groups.
    inner = links.merge(nested, on="cause").drop(columns="cause").rename(columns={"part": "cause"})
    place = ["stratum", "group", "cause"]
    dropped = pd.MultiIndex.from_frame(links[place]).isin(pd.MultiIndex.from_frame(inner[place]))
    if groups is None and shown:
        divided = inner.merge(series[["stratum", "cause"]])["series"].unique()
        parents = links["series"].isin(divided) & (links["group"] >= 0)
        if "cause" not in by:
            parents &= links["cause"].isin(catalogue.totals)
        dropped |= parents.to_numpy()
        left_out = sorted(set(links.loc[parents, "cause"]) - catalogue.totals)
        if left_out:
            warn(
                "These causes contain others, and are not listed beside them: "
                f"{listing((catalogue.names[i] for i in left_out), 6)}. Name them in causes= "
                "(--cause) to see them."
            )
    return links[~dropped].reset_index(drop=True), labels


def warn_of_absent_causes(links: pd.DataFrame, labels: pd.DataFrame, pool: np.ndarray) -> None:
    present = links.groupby("cell")["stratum"].nunique().to_numpy()
    absent = labels[present < np.bincount(pool[pool >= 0])[labels["pool"]]]
    if "cause" in absent:
        absent = absent[absent["cause"] != OTHER_CAUSES]
    if len(absent):
        names = f" ({listing(absent['cause'].unique(), 4)})" if "cause" in absent else ""
        warn(
            f"Some causes{names} have no rows for part of the sexes, years or populations that "
            "were pooled. They count as no deaths there."
        )
