"""Groups suggested by the data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from premature_hier import advice, defaults
from premature_hier.arguments import is_number, whole_number
from premature_hier.errors import InputError
from premature_hier.jobs import derive_seed, resolve_seed
from premature_hier.measures.tables_or_deaths import chosen_tables
from premature_hier.names import listing, match
from premature_hier.skew_normal import Array
from premature_hier.studies.clustering import kmeans as km
from premature_hier.studies.clustering.smoothing import Curves, principal_components, smooth
from premature_hier.studies.clustering.suggested_groups import SuggestedGroups
from premature_hier.tables import Years, group_names, key_columns

METHODS = ("curves", "e0")
MOST_GROUPS = 8  # tried when the user names no number
_OLDEST = 100  # beyond it tables are mostly extrapolation
_STARTS = 50
_RESAMPLES = 200
_FIRM_SUPPORT = 0.8
_FIRM_MARGIN = 0.2


def suggest_groups(
    tables: Any,
    *,
    populations: Iterable[str] | None = None,
    sex: str | None = None,
    year: Years = None,
    method: str = "curves",
    n_groups: int | None = None,
    min_size: int = defaults.MIN_GROUP_SIZE,
    min_age: int = defaults.MIN_AGE,
    open_age: int | None = None,
    seed: int | None = None,
) -> SuggestedGroups:
    """Suggest which populations could share a senescent curve.

    Each distribution of ages at death is smoothed with cubic B-splines. K-means then groups the
    curves by the functional principal components that hold 99% of their variance. The number
    proposed is the fewest groups, from 2 to 8, whose gap statistic is two standard errors above
    zero and within one of the largest; it is 2 where there is no such number::

        gap(k) = E[log(W*_k / W*_1)] − log(W_k / W_1)

    W_k is the sum of squares within k groups, and W* the same in one normal cloud.

    Parameters
    ----------
    tables : DataFrame or path
        Life tables, in any form that `read_life_tables` takes.
    populations, sex, year
        The tables to group, all of one sex. The tables of several years are grouped together, so
        that a group means the same in each year and populations can move between groups.
    method : {"curves", "e0"}
        "e0" is the baseline: bands of life expectancy at birth, cut where they are tightest.
    n_groups : int, optional
        The number of groups, in place of the one proposed.
    min_size : int
        The fewest tables in a group. With several years it counts the tables of all years.
    min_age, open_age : int
        The ages compared. Deaths from `open_age` on count as one group; by default that is the
        earliest open age among the tables, and at most 100.
    seed : int, optional
        Makes the result repeat exactly. With none, the one drawn is recorded.

    Returns
    -------
    SuggestedGroups
        `compare_groupings` takes it as it is.

    Examples
    --------
    >>> countries = ["Italy", "Spain", "Sweden", "Bolivia", "Guatemala", "Haiti"]
    >>> tables = ph.sample_tables()
    >>> ph.suggest_groups(tables, populations=countries, sex="male", year=2010, seed=1).groups
    {'group 1': ['Italy', 'Spain', 'Sweden'], 'group 2': ['Bolivia', 'Guatemala', 'Haiti']}

    References
    ----------
    Léger & Mazzuco (2021), as described by Mazzuco, Suhrcke & Zanotto (2021), Population Health
    Metrics 19:41. Tibshirani, Walther & Hastie (2001), JRSS B 63:411, for the gap statistic.
    """
    method = match(method, METHODS, "method")
    min_size, min_age = _whole("min_size", min_size, 1), _whole("min_age", min_age, 0)
    seed = resolve_seed(seed)
    chosen = chosen_tables(tables, populations, sex, year)
    _check_comparable(chosen)
    if open_age is None:
        open_age = min(int(chosen.loc[np.isinf(chosen["width"]), "age"].min()), _OLDEST)
    open_age = _whole("open_age", open_age, 0)
    curves = smooth(chosen, min_age, open_age)
    counts = _counts_to_try(curves, method, n_groups, min_size)

    scores, variance = principal_components(curves.points())
    points = scores if method == "curves" else curves.e0[:, None]
    partitions, evidence = _try_counts(curves, points, counts, min_size, seed)
    proposed = _propose(evidence)
    evidence["proposed"] = evidence.index == proposed

    labels = _by_longevity(partitions[int(n_groups or proposed)], curves)
    dataset = _memberships(curves, points, labels, seed).assign(
        density=(("table", "age"), curves.density),
        open_share=("table", curves.open_share),
        score=(("table", "component"), scores),
        variance_share=("component", variance),
        group_density=(("group", "age"), km.centres(curves.density, labels)),
    )
    dataset = dataset.assign_coords(age=curves.age, component=np.arange(len(variance)) + 1)
    dataset = dataset.assign_attrs(
        method=method, min_size=min_size, min_age=min_age, open_age=open_age, seed=seed
    )
    return SuggestedGroups(dataset, evidence, curves.labels)


def _whole(name: str, value: Any, least: int) -> int:
    """Unlike `whole_number`, take 5.0 for 5: ages come as floats from tables and the command."""
    whole = is_number(value) and float(value).is_integer()
    return whole_number(name, int(value) if whole else value, least)


def _check_comparable(tables: pd.DataFrame) -> None:
    labels = tables[key_columns(tables)].drop_duplicates()
    if labels["sex"].nunique(dropna=False) > 1:
        sexes = listing(labels["sex"].fillna("not stated").unique())
        raise InputError(
            f"The tables are of several sexes: {sexes}. Choose one with {advice.named('sex')}."
        )
    twins = labels[labels.duplicated(["population", "year"], keep=False)]
    if len(twins):
        name = twins["population"].iloc[0]
        own = twins[twins["population"].isin([name])].drop(columns="year")
        differing = [column for column in own if own[column].nunique(dropna=False) > 1]
        raise InputError(
            f"{name} has several tables in one year, which differ in {listing(differing)}. "
            "Keep one of them, or give each a population name of its own."
        )


def _counts_to_try(curves: Curves, method: str, n_groups: int | None, min_size: int) -> list[int]:
    wanted = 2 if n_groups is None else _whole("n_groups", n_groups, 2)
    size = len(curves.e0)
    if size < max(wanted * min_size, wanted + 1):
        raise InputError(
            f"{size} table(s) are too few to choose {wanted} groups of at least {min_size}. "
            "Add populations, or lower min_size or n_groups."
        )
    if method == "e0" and np.isnan(curves.e0).any():
        lacking = listing(curves.labels.loc[np.isnan(curves.e0), "population"].unique())
        raise InputError(
            f"There is no life expectancy at birth for {lacking}. "
            f"Use {advice.option(method='curves')}."
        )
    points = curves.points() if method == "curves" else curves.e0
    different = len(np.unique(points.round(10), axis=0))
    if different < wanted:
        raise InputError(f"Only {different} of the tables differ: too few for {wanted} groups.")
    # Groups of one table each would always be the tightest, so leave two tables to a group.
    most = min(MOST_GROUPS, size // max(min_size, 2), different)
    return sorted({*range(2, most + 1), wanted})


def _try_counts(
    curves: Curves, points: Array, counts: list[int], min_size: int, seed: int
) -> tuple[dict[int, km.Labels], pd.DataFrame]:
    """Return the best partition into each number of groups, and the evidence for each."""
    shapes = curves.points()
    total = km.within(shapes, np.zeros(len(shapes), dtype=np.intp))
    # The gap's error shrinks as tables are added, while each simulated cloud costs more.
    clouds = int(np.clip(20_000 // len(points), 20, 200))
    partitions, rows = {}, []
    for k in counts:
        rng = np.random.default_rng(derive_seed(seed, "groups", k))
        labels = partitions[k] = km.kmeans(points, k, min_size, rng, _STARTS)
        # The same clouds under every seed, so that the number proposed depends on the data alone.
        gap, gap_se = km.gap(points, labels, min_size, np.random.default_rng(k), clouds)
        baseline = np.nan
        if not np.isnan(curves.e0).any():
            same = points.shape[1] == 1 and np.array_equal(points[:, 0], curves.e0)
            bands = labels if same else km.kmeans(curves.e0[:, None], k, min_size, rng, _STARTS)
            baseline = 1 - km.within(shapes, bands) / total
        rows.append(
            {
                "n_groups": k,
                "smallest": np.bincount(labels).min(),
                "gap": gap,
                "gap_se": gap_se,
                "silhouette": km.silhouettes(points, labels).mean(),
                "explained": 1 - km.within(shapes, labels) / total,
                "explained_by_e0": baseline,
            }
        )
    return partitions, pd.DataFrame(rows).set_index("n_groups")


def _propose(evidence: pd.DataFrame) -> int:
    real = evidence[evidence["gap"] >= 2 * evidence["gap_se"]]
    if real.empty:
        return int(evidence.index[0])
    best = real.loc[real["gap"].idxmax()]
    return int((real["gap"] >= best["gap"] - best["gap_se"]).idxmax())


def _by_longevity(labels: km.Labels, curves: Curves) -> km.Labels:
    """Number the groups from the longest-lived down."""
    longevity = curves.e0
    if np.isnan(longevity).any():
        longevity = curves.density @ curves.age + curves.open_share * curves.age[-1]
    return np.argsort(np.argsort(-km.centres(longevity[:, None], labels)[:, 0]))[labels]


def _memberships(curves: Curves, points: Array, labels: km.Labels, seed: int) -> xr.Dataset:
    names = np.array(group_names(labels.max() + 1), dtype=object)
    distance = cdist(points, km.centres(points, labels))
    is_own = np.eye(len(names), dtype=bool)[labels]
    own, others = distance[is_own], np.where(is_own, np.inf, distance)
    farther = np.maximum(np.maximum(own, others.min(axis=1)), np.finfo(float).tiny)
    margin = (others.min(axis=1) - own) / farther
    rng = np.random.default_rng(derive_seed(seed, "support"))
    support = km.support(points, labels, rng, _RESAMPLES)
    return xr.Dataset(
        {
            "membership": ("table", names[labels]),
            "next_group": ("table", names[others.argmin(axis=1)]),
            "margin": ("table", margin),
            "support": ("table", support),
            "borderline": ("table", (margin < _FIRM_MARGIN) | (support < _FIRM_SUPPORT)),
            "e0": ("table", curves.e0),
        },
        coords={
            "group": names,
            "population": ("table", curves.labels["population"].to_numpy(object)),
            "year": ("table", curves.labels["year"].to_numpy(float, na_value=np.nan)),
        },
    )
