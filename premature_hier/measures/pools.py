"""Which strata and which causes are added up, so that no death or person-year counts twice."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.measures.causes import (
    ALL,
    FIRST_HALF,
    LACKING,
    OLDER,
    OTHER,
    SECOND_HALF,
    UNTOLD,
    united,
)
from premature_hier.measures.counts import Counts, period_name
from premature_hier.measures.intervals import ratio
from premature_hier.measures.pooled_areas import (
    beside_their_parts,
    is_total_throughout,
    lacking_areas,
)
from premature_hier.names import fold, listing
from premature_hier.sexes import APART
from premature_hier.tables import (
    HOLDS_AREAS,
    IMMATERIAL,
    KEYS,
    LACKS_AREAS,
    LEFT_OUT,
    NESTED_AREAS,
    ONE_SEX,
    OVERLAP,
    PART_YEAR,
    UNCODED,
    UNPLACED,
    UNREPORTED,
    are_among,
    distinct,
    joined,
    mentions,
    natural_order,
    number_by,
    stratifiers,
    sum_of_others,
    take,
    years_of,
)

# The groups that are no row of a result: all causes, those that its rows hold, and the ill-defined.
WHOLE, COVERED, ILL_DEFINED = -1, -2, -3
EVERYONE = "All"  # the label of areas or groups that are added up
_IN_NO_REGION = 0.05  # of a nation's deaths, as those of visitors are
_WEIGHTS = ["younger", "older"]
_PLACES = r"region|district|area|county|\bward|quintile|decile"  # nobody lives in two of them


@dataclass(frozen=True)
class Pools:
    """The strata that are added up together."""

    # Of each pool
    labels: pd.DataFrame
    omissions: np.ndarray
    fault: np.ndarray  # which withholds all its values
    part_year: np.ndarray

    # Of each stratum
    pool: np.ndarray  # -1 if it is left out, as where a total stands for it
    people: np.ndarray  # a number, shared by strata of the same people
    unstated: np.ndarray  # of unknown sex or the like, so that its people are the rest of its pool
    unrated: np.ndarray  # its exposures are those of a longer time than its deaths


def poolings(counts: Counts) -> list[Pools]:
    """Pool the strata as often as a death counts: in each rolling period, and in the whole."""
    step = counts.rolling or 1
    apart = [counts.periods[first::step] for first in range(step)]
    layers = [replace(counts, periods=periods) for periods in apart if periods] or [counts]
    pools, areas = list(map(pool_strata, layers)), counts.areas
    if counts.whole and not _lists_whole(counts):
        keys = [key for key in counts.keys if key not in areas]
        for layer in layers:
            whole = pool_strata(replace(layer, keys=keys, disjoint=[*counts.disjoint, *areas]))
            labels = whole.labels.assign(**dict.fromkeys(areas, EVERYONE))
            pools.append(replace(whole, labels=labels))
    return pools


def _lists_whole(counts: Counts) -> bool:
    """Say whether the data have their own total of all the areas, or only one area."""
    strata, areas = counts.strata, counts.areas
    named = np.all([stratifiers.is_total(strata[key]) for key in areas], axis=0)
    return bool(np.any(named | _unnamed_total(counts, strata, areas)))


def pool_strata(counts: Counts) -> Pools:
    """Pool the strata over all that is not in the counts' keys."""
    strata = counts.strata
    pooled = [k for k in strata if k not in counts.keys or (k == "sex" and counts.add_sexes)]
    same_people = [key for key in strata if key not in KEYS and _repeats_people(counts, key)]
    kept = _without_parts_of_totals(counts, pooled)
    if counts.periods:
        kept &= _middles(counts, strata["year"]).notna().to_numpy()
    further = strata.columns.intersection(pooled).difference(["sex", "year", "period"])
    dividing = stratifiers.dividing(strata[kept], further)
    for key in dividing:
        _check_adding(counts, strata.loc[kept, key], key in same_people)

    # A year that is not whole is left out of a pool that has whole ones.
    shown = _as_shown(counts, pooled)
    stated_part_year = counts.strata_with(counts.rows["part_year"])
    part_year, unrated = stated_part_year | _part_years(counts, same_people)
    together = number_by(shown, shown)
    year = number_by(strata.assign(pool=together), ["pool", "year"])
    short = _any_of(year, part_year & kept)
    short &= kept & _any_of(together, kept & ~short)
    kept &= ~short

    in_order = shown[kept].sort_values(list(shown), key=natural_order)
    pool = np.full(len(strata), -1)
    pool[in_order.index], labels = distinct(in_order, shown)

    def in_pools(flags: np.ndarray) -> np.ndarray:
        return np.bincount(pool[kept], flags[kept]) > 0

    unstated = stratifiers.without_people(strata)
    areas = [
        key for key in dividing if not (key in same_people or stratifiers.divides_deaths_only(key))
    ]
    faults = {
        LACKS_AREAS: in_pools(
            lacking_areas(counts, kept & ~unstated, shown, areas) | _lacking_beside_others(counts)
        ),
        UNREPORTED: in_pools(counts.strata_with(mentions(counts.rows["omissions"], UNREPORTED))),
        UNCODED: in_pools(_uncoded(counts)),
        NESTED_AREAS: in_pools(beside_their_parts(counts, pool, areas)),
        ONE_SEX: in_pools(_one_sex(counts) & ~unstated & ("sex" in pooled)),
        OVERLAP: in_pools(_overlap(strata, pool)),
        **{
            f"{UNPLACED} {key}": in_pools(_unplaced(counts, shown, key, kept))
            for key in shown.columns.difference(["year", "period"])
        },
        LEFT_OUT: _lost(counts, labels.drop(columns={"sex"} & {*pooled} & {*labels})),
    }
    notes = {
        PART_YEAR: in_pools(part_year & ~stated_part_year),
        "a year that is not whole was left out": in_pools(_any_of(together, short)),
        HOLDS_AREAS: in_pools(_holds_others(counts)),
    }
    if counts.periods or ("year" not in shown and strata["year"].nunique() > 1):
        years = pd.Series(years_of(strata), pool)[kept].explode().groupby(level=0).unique()
        labels["period"] = years.map(lambda known: period_name(sorted(known[pd.notna(known)])))
    return Pools(
        labels=labels,
        omissions=joined(*(np.where(flags, text, "") for text, flags in (faults | notes).items())),
        fault=np.any(list(faults.values()), axis=0),
        part_year=in_pools(part_year),
        pool=pool,
        people=number_by(strata.assign(**dict.fromkeys(same_people, pool)), strata),
        unstated=unstated & _any_of(pool + 1, ~unstated),
        unrated=unrated,
    )


def _lacking_beside_others(counts: Counts) -> np.ndarray:
    """Flag the strata whose sums lack areas that the years which they are compared with have."""
    if counts.compared is None:
        return np.zeros(len(counts.strata), dtype=bool)
    both = replace(counts.compared, keys=counts.keys, disjoint=counts.disjoint, groups=None)
    pools = pool_strata(replace(both, periods=()).keeping_apart("year"))
    lacking = both.strata[mentions(pools.omissions, LACKS_AREAS)[pools.pool] & (pools.pool >= 0)]
    return are_among(counts.strata, lacking, counts.strata.columns)


def _uncoded(counts: Counts) -> np.ndarray:
    """Flag the years whose causes are numbers, as in ICD-9, while the groups are of ICD-10."""
    catalogue, rows = counts.catalogue, counts.rows
    coded = np.array(list(map(bool, catalogue.codes)))
    older = ~coded & [bool(re.fullmatch(r"\d[\d.]*", name)) for name in catalogue.names]
    if not (older.any() and counts.groups and coded[list(united(*counts.groups.values()))].all()):
        return np.zeros(len(counts.strata), dtype=bool)
    year = number_by(counts.strata, ["population", "year"])
    deaths = rows["deaths"].fillna(0) * ~rows["cause"].isin(list(catalogue.parts))
    of_rows, size = year[rows["stratum"]], year.max() + 1
    in_older = np.bincount(of_rows, deaths * older[rows["cause"]], size)
    return (2 * in_older > np.bincount(of_rows, deaths, size))[year]


def _any_of(peers: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Flag all the peers of which any is flagged."""
    return np.bincount(peers, flags)[peers] > 0


def _as_shown(counts: Counts, pooled: list[str]) -> pd.DataFrame:
    """Return each stratum's labels as the result has them."""
    strata, keys = counts.strata, [*counts.keys]
    if "sex" in pooled and (counts.add_sexes or strata["sex"].nunique() > 1):
        strata = strata.assign(sex="both")
    if counts.periods:
        strata = strata.assign(year=_middles(counts, strata["year"]))
        strata = strata.drop(columns="period", errors="ignore")
    if "year" in keys:
        keys.append("period")
    # A label that the whole result shares is worth keeping, though it divides nothing.
    keys += [key for key in strata if strata[key].notna().all() and strata[key].nunique() == 1]
    return strata[[key for key in strata if key in keys]]


def _middles(counts: Counts, years: pd.Series) -> pd.Series:
    """Replace each year by the middle one of its period."""
    middle = {year: sum(period) // len(period) for period in counts.periods for year in period}
    return years.map(middle).astype(counts.strata["year"].dtype)


def _without_parts_of_totals(counts: Counts, pooled: list[str]) -> np.ndarray:
    """Keep a total in place of its parts, and the parts in place of one that is not named so."""
    strata = counts.strata.drop(columns=[key for key in counts.looked_up if key in pooled])
    pooled = [key for key in pooled if key in strata]
    for key in pooled:
        strata = strata[~stratifiers.held_by_total(strata, key)]
    for keys in _alone_and_together([key for key in pooled if key not in ("year", "period")]):
        if (total := _unnamed_total(counts, strata, keys)).any():
            name = strata[keys[0]][total].iloc[0]
            warn(f"The {keys[0]} {name!r} has the deaths of all the others, and was not added.")
            strata = strata[~total]
    return counts.strata.index.isin(strata.index)


def _alone_and_together(keys: list[str]) -> list[list[str]]:
    """A nation may differ from its regions in one column, or in both a name and a code."""
    places = [key for key in keys if key != "sex"]
    return [[key] for key in keys] + ([places] if len(places) > 1 else [])


def _holds_others(counts: Counts) -> np.ndarray:
    """Flag the strata that are kept apart from their parts, and not named as their total."""
    strata, flags = counts.strata, np.zeros(len(counts.strata), dtype=bool)
    for keys in _alone_and_together(counts.areas):
        flags |= _unnamed_total(counts, strata, keys) & ~stratifiers.is_total(strata[keys[0]])
    return flags


def _unnamed_total(counts: Counts, strata: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Flag the strata, such as a nation's, that have the deaths of all others in these columns.

    A nation may also have a few deaths that are in no region, if it has just the regions' people.
    """
    level, deaths = number_by(strata, keys), counts.deaths[strata.index]
    if level.max() < 2:
        return np.zeros(len(strata), dtype=bool)
    total = sum_of_others(strata, deaths, keys)
    if level.max() == 2:  # two may make up a third by chance
        return total & (total.any() and is_total_throughout(counts, strata.index, total, keys))
    sizes = np.bincount(level, deaths)
    surplus = ratio(sizes.max(), sizes.sum() - sizes.max()) - 1
    if total.any() or not (counts.has_exposure and 0 < surplus < _IN_NO_REGION):
        return total
    total = level == sizes.argmax()
    return total & is_total_throughout(counts, strata.index, total, keys)


def _repeats_people(counts: Counts, key: str) -> bool:
    """Say whether all levels of a column are of the same people, as months or intents are."""
    of_people = stratifiers.divides_people(key) or re.search(_PLACES, fold(key))
    if of_people and not stratifiers.divides_deaths_only(key):
        return False
    rows = counts.rows.loc[counts.rows["exposure"] > 0, ["stratum", "age", "end", "exposure"]]
    peers = number_by(counts.strata, counts.strata.columns.drop(key))[rows["stratum"]]
    ages = rows.groupby([peers, "age", "end"]).agg(["min", "max"])
    several = ages["stratum", "min"] < ages["stratum", "max"]
    same = (ages["exposure", "min"] == ages["exposure", "max"])[several].all()
    varied = several.any() and rows["exposure"].nunique() > 2
    return bool(same and (varied or stratifiers.divides_deaths_only(key)))


def _check_adding(counts: Counts, labels: pd.Series, same_people: bool) -> None:
    """Refuse to add up a column that is no partition, and warn of one that may not be."""
    if same_people and not (counts.rows["exposure"] > 0).any():
        return
    key, levels = str(labels.name), listing(sorted(labels.unique(), key=str), 4)
    if stratifiers.are_alternatives(labels):
        raise InputError(
            f"The levels of {key} ({levels}) count the same deaths in different ways, and cannot "
            f"be added up. Keep them apart with by={[*counts.keys, key]!r}."
        )
    if same_people and not stratifiers.divides_deaths_only(key):
        warn(
            f"Every {key} has the same exposures, so they were counted once, and the deaths were "
            f"added up ({levels})."
        )
    elif not (same_people or key in counts.disjoint or re.search(_PLACES, fold(key))):
        warn(
            f"The deaths and exposures were added up over {key} ({levels}). That is right only if "
            f"nobody is in two of them: if anybody is, add {key} to by=."
        )


def _part_years(counts: Counts, same_people: list[str]) -> np.ndarray:
    """Flag the strata of only some months, and those of them whose people are a whole year's."""
    strata = counts.strata
    part_year, unrated = flags = np.zeros((2, len(strata)), dtype=bool)
    for key in filter(stratifiers.levels_in_a_year, strata):
        # Months may be lacking everywhere, or in one place beyond chance.
        places = [name for name in strata if re.search(_PLACES, fold(name))]
        parts = stratifiers.levels_in_a_year(key)
        table = number_by(strata, ["population", "year", *places])
        anywhere = strata[key].groupby(number_by(strata, ["year"])).transform("nunique")
        tables = zip(
            strata[key].groupby(table).nunique(), np.bincount(table, counts.deaths), strict=True
        )
        lacking = np.array([stratifiers.misses_some(seen, parts, n) for seen, n in tables])
        short = (anywhere < parts).to_numpy() | lacking[table] | (key in counts.keys)
        short &= strata[key].notna().to_numpy() & ~stratifiers.is_total(strata[key])
        part_year |= short
        unrated |= short & (key in same_people)
    return flags


def _one_sex(counts: Counts) -> np.ndarray:
    """Flag the strata of one sex that lack the other, unless it just had no deaths."""
    strata, sexed = counts.strata, counts.strata["sex"].isin(APART).to_numpy()
    peers = number_by(strata, strata.columns.drop("sex"))
    alone = sexed & (np.bincount(peers, sexed)[peers] == 1) & (strata["sex"].nunique() > 1)
    had_none = counts.zeros_absent and not counts.has_exposure
    return alone & (not had_none)


def _overlap(strata: pd.DataFrame, pool: np.ndarray) -> np.ndarray:
    """Flag the strata that share a year with an earlier one of their people and their pool."""
    if "period" not in strata:
        return np.zeros(len(strata), dtype=bool)
    peers = number_by(strata, strata.columns.difference(["year", "period"]))
    years = pd.DataFrame({"pool": pool, "peers": peers, "year": years_of(strata)}).explode("year")
    return years.duplicated().groupby(level=0).any().to_numpy()


def _unplaced(counts: Counts, shown: pd.DataFrame, key: str, kept: np.ndarray) -> np.ndarray:
    """Flag the sexes, districts or other groups beside which deaths remain that are in none."""
    if stratifiers.divides_deaths_only(key) or shown[key].nunique(dropna=False) == 1:
        return np.zeros(len(shown), dtype=bool)
    parts, peers = (
        kept & ~stratifiers.is_total(shown[key]),
        number_by(shown, shown.columns.drop(key)),
    )
    unknown = stratifiers.is_unknown(counts.strata, key)
    if key in counts.looked_up:  # of an unknown area
        unknown = counts.strata[key].isna().to_numpy(copy=True)
    unknown &= ~counts.strata_with(counts.rows["exposure"] > 0)
    deaths = np.where(parts, counts.deaths, 0)
    share = ratio(np.bincount(peers, np.where(unknown, deaths, 0)), np.bincount(peers, deaths))
    return parts & ~unknown & (share[peers] > IMMATERIAL)


def _lost(counts: Counts, pools: pd.DataFrame) -> np.ndarray:
    """Flag the pools that lack a table which the reader left out."""
    apart = set(APART) <= set(counts.strata["sex"])
    tables = [labels for labels, _ in counts.left_out if not (apart and labels["sex"] == "both")]
    lost = pd.DataFrame(tables, columns=pools.columns)
    if counts.periods and "year" in lost:
        lost["year"] = _middles(counts, lost["year"])
    return are_among(pools, lost.astype(pools.dtypes), pools.columns)


def link_causes(counts: Counts, series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return which of these series count toward which `group` of causes, and the groups' labels.

    A link says what a death counts for if `younger` or `older` than 75, whether the cause's deaths
    are `untold`, and whether the group is `lacking` other causes. Any remainder is the last group.
    """
    catalogue, groups = counts.catalogue, counts.groups
    shown = [key for key in counts.causes if key in counts.keys]
    aside = {WHOLE: catalogue.everything, ILL_DEFINED: catalogue.ill_defined()}
    if groups is None:
        members = counts.causes.assign(member=counts.causes.index, portions=ALL)
        if "cause" in counts.keys or len(members) == 1:
            shown = list(counts.causes)
    else:
        aside[COVERED] = united(*groups.values())
        if "cause" not in counts.keys:
            groups = {listing(groups, 4, " + "): aside[COVERED]}
            shown = ["cause", *shown]
        chosen = [(name, *member) for name in groups for member in sorted(groups[name].items())]
        names, positions, portions = zip(*chosen, strict=True)
        members = take(counts.causes, positions)
        members = members.assign(cause=names, member=positions, portions=portions)
    group, labels = distinct(members, shown)
    listed = zip(group, members["member"], members["portions"], strict=True)
    unlisted = ((number, *member) for number in aside for member in aside[number].items())
    member_of = pd.DataFrame([*listed, *unlisted], columns=["group", "cause", "portions"])
    links = series.merge(_with_weights(member_of), on="cause")
    if catalogue.parts:
        links = _each_death_once(counts, series, links, listed=groups is None and bool(shown))
    if groups is None:
        links = pd.concat([links, links[links["group"] >= 0].assign(group=COVERED)])
    models = series.drop_duplicates("stratum")
    if groups is not None:
        links = _with_zeros(links, models[counts.all_causes_given[models["stratum"]]], group)
    if not (counts.other and "cause" in labels):
        return links, labels

    rest = _remainder(links).assign(group=len(labels))
    if groups is not None:
        catalogue.warn_of_sharing(groups)
        rest = _with_zeros(rest, models, np.array([len(labels)]))
    if len(rest) and OTHER in labels["cause"].to_numpy():
        raise InputError(f"A cause or group is named {OTHER!r}, as the remainder is. Rename it.")
    labels = pd.concat([labels, pd.DataFrame({"cause": [OTHER]})], ignore_index=True)
    return pd.concat([links, rest], ignore_index=True), labels


def _with_weights(members: pd.DataFrame) -> pd.DataFrame:
    first, second, older, untold, lacking = (
        (members["portions"].to_numpy() & bit) > 0
        for bit in (FIRST_HALF, SECOND_HALF, OLDER, UNTOLD, LACKING)
    )
    return members.drop(columns="portions").assign(
        younger=first / 2 + second / 2,
        older=older.astype(float),
        untold=untold & ~(first & second),
        lacking=lacking,
    )


def _each_death_once(
    counts: Counts, series: pd.DataFrame, links: pd.DataFrame, *, listed: bool
) -> pd.DataFrame:
    """Let a parent stand for its parts within a group, and make way for those that are `listed`."""
    catalogue, place = counts.catalogue, ["stratum", "group", "cause"]
    pairs = [(parent, part) for parent, parts in catalogue.parts.items() for part in parts]
    inner = links[["series", *place]].merge(pd.DataFrame(pairs, columns=["cause", "part"]))
    inner["cause"] = inner["part"]
    dropped = pd.MultiIndex.from_frame(links[place]).isin(pd.MultiIndex.from_frame(inner[place]))
    if listed:
        divided = inner.merge(series[["stratum", "cause"]])["series"].unique()
        parents = links["series"].isin(divided) & (links["group"] >= 0)
        if "cause" not in counts.keys:
            parents &= links["cause"].isin(catalogue.totals)
        dropped |= parents.to_numpy()
        if left_out := sorted(set(links.loc[parents, "cause"]) - catalogue.totals):
            warn(
                "These causes contain others, and are not listed beside them: "
                f"{listing((catalogue.names[i] for i in left_out), 6)}. Name them in causes= to "
                "see them."
            )
    return links[~dropped]


def _with_zeros(links: pd.DataFrame, models: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """Where a model series' stratum has no link to a group, link that series with no weight."""
    zeros = models.merge(pd.DataFrame({"group": np.unique(groups)}), how="cross")
    both = pd.concat([links, _with_weights(zeros.assign(portions=0))], ignore_index=True)
    return both[(both.index < len(links)) | ~both.duplicated(["stratum", "group"])]


def _remainder(links: pd.DataFrame) -> pd.DataFrame:
    """Take the covered causes from the whole. The part of a parent gets a negative weight."""
    both = links[links["group"].isin([WHOLE, COVERED])].reset_index(drop=True)
    signed = both[_WEIGHTS].mul(both["group"].map({WHOLE: 1, COVERED: -1}), axis=0)
    left = signed.groupby(both["series"]).transform("sum")
    # A cause of which the groups hold an unknown part leaves an unknown rest.
    undivided = (
        (both["lacking"] & (signed["younger"] == 0)).groupby(both["series"]).transform("any")
    )
    rest = both.assign(**left, untold=False, lacking=undivided).drop_duplicates("series")
    return rest[rest[_WEIGHTS].any(axis=1)]
