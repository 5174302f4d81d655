"""Groups suggested by the data: k-means on smoothed distributions of age at death."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field
from scipy.interpolate import BSpline
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from premature_hier import findings
from premature_hier.arguments import Age, Whole, checked
from premature_hier.errors import InputError
from premature_hier.jobs import derive_seed, resolve_seed
from premature_hier.measures.flagged import flagged
from premature_hier.measures.provenance import marker
from premature_hier.model.group import check_one_table_each, choose_members
from premature_hier.names import listing, match
from premature_hier.printing import Printable
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    Groups,
    Years,
    describe,
    each_table,
    group_names,
    in_one,
    key_columns,
    read_life_tables,
)

Labels = NDArray[np.intp]  # the number of each table's group
_Size = Annotated[
    Whole, BeforeValidator(lambda n: int(n) if type(n) is float and n % 1 == 0 else n)
]
WholeAge = Annotated[Age, Field(le=130, multiple_of=1)]

KEPT_VARIANCE = 0.99
_MOST_GROUPS = 8  # tried when the user names no number
_OLDEST = 100  # beyond it tables are mostly extrapolation
_FEWEST_YEARS = 30
_KNOT_SPACING = 5  # years; what an abridged table can resolve
_PENALTY = 0.01  # on second differences; just enough to settle what five-year groups leave open
_OPEN_SPAN = 10  # years over which the open group's deaths count as spread, in a distance


@dataclass(frozen=True, repr=False, eq=False)
class SuggestedGroups(Printable):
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
    _summary: pd.DataFrame

    @property
    def groups(self) -> Groups:
        """Each group's populations. With several years, each goes by its latest table."""
        rows = self._summary.sort_values("year", kind="stable")
        return self._members(rows.drop_duplicates("population", keep="last").sort_index())

    @property
    def flagged(self) -> pd.DataFrame:
        """The findings on the rows of the summary."""
        borderline = findings.of_rows(self._summary, borderline=self._summary["borderline"])
        return findings.combined([borderline, flagged(self._summary)])

    def groups_in(self, year: int) -> Groups:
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
        years = self._summary["year"]
        if not years.isin([year]).any():
            known = listing(sorted(years.dropna().unique())) or "none"
            raise InputError(f"No table of {year!r} was grouped. The years are {known}.")
        return self._members(self._summary[years.isin([year])])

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
        return self._summary.copy()

    def moves(self) -> pd.DataFrame:
        """List the changes of group from one of a population's years to its next.

        Returns
        -------
        pandas.DataFrame
            A row a move. It is `borderline` when the membership at either end is.
        """
        rows = self._summary.sort_values(["population", "year"])
        before = rows.groupby("population")[["year", "group", "borderline"]].shift()
        moves = rows[["population"]].assign(
            from_year=before["year"],
            to_year=rows["year"],
            from_group=before["group"],
            to_group=rows["group"],
            borderline=rows["borderline"] | before["borderline"].eq(True),
        )
        moved = before["group"].notna() & (before["group"] != rows["group"])
        return moves[moved].reset_index(drop=True)

    def files(self) -> dict[str, pd.DataFrame]:
        """Name the tables that the `groups` command writes."""
        return {
            "groups.csv": membership(self.groups),
            "memberships.csv": self.summary(),
            "evidence.csv": self.evidence,
            "moves.csv": self.moves(),
        }

    def _members(self, rows: pd.DataFrame) -> Groups:
        members = rows.groupby("group")["population"].agg(list)
        return {name: members[name] for name in self.dataset["group"].to_numpy() if name in members}


def membership(groups: Groups) -> pd.DataFrame:
    """Return a row for each `group` and `population` in it."""
    pairs = [(group, name) for group, members in groups.items() for name in members]
    return pd.DataFrame(pairs, columns=["group", "population"])


@checked
def suggest_groups(
    tables: Any,
    *,
    populations: Iterable[str] | None = None,
    sex: str | None = None,
    year: Years = None,
    method: str = "curves",
    n_groups: Annotated[_Size, Field(ge=2)] | None = None,
    min_size: Annotated[_Size, Field(ge=1)] = 3,
    min_age: WholeAge = 5,
    open_age: WholeAge | None = None,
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
    method, seed = match(method, ("curves", "e0"), "method"), resolve_seed(seed)
    tables = choose_members(read_life_tables(tables), populations, sex, year, as_group=False)
    _check_comparable(tables)
    if open_age is None:
        open_age = min(tables.loc[np.isinf(tables["width"]), "age"].min(), _OLDEST)
    min_age, open_age = int(min_age), int(open_age)
    curves = smooth(tables, min_age, open_age)
    counts = _counts_to_try(curves, method, n_groups or 2, min_size)

    scores, variance = _principal_components(curves.points)
    points = scores if method == "curves" else curves.e0[:, None]
    partitions, evidence = _try_counts(curves, points, counts, min_size, seed)
    proposed = _propose(evidence)
    evidence["proposed"] = evidence.index == proposed
    labels = _by_longevity(partitions[n_groups or proposed], curves)
    places = _places(points, labels, seed) | {"e0": curves.e0}

    dataset = xr.Dataset(
        {name: ("table", values) for name, values in places.items()}
        | {
            "density": (("table", "age"), curves.density),
            "open_share": ("table", curves.open_share),
            "score": (("table", "component"), scores),
            "variance_share": ("component", variance),
            "group_density": (("group", "age"), _centres(curves.density, labels)),
        },
        coords={
            "group": np.array(group_names(labels.max() + 1), dtype=object),
            "population": ("table", curves.labels["population"].to_numpy(object)),
            "year": ("table", curves.labels["year"].to_numpy(float, na_value=np.nan)),
            "age": curves.age,
            "component": np.arange(len(variance)) + 1,
        },
    ).assign_attrs(method=method, min_size=min_size, min_age=min_age, open_age=open_age, seed=seed)
    summary = curves.labels.assign(**places).rename(columns={"membership": "group"})
    return SuggestedGroups(dataset, evidence, summary.assign(**marker(tables)))


def _check_comparable(tables: pd.DataFrame) -> None:
    labels = tables[key_columns(tables)].drop_duplicates()
    if labels["sex"].nunique(dropna=False) > 1:
        sexes = listing(labels["sex"].fillna("not stated").unique())
        raise InputError(f"The tables are of several sexes: {sexes}. Choose one with sex=.")
    for _, of_year in labels.groupby("year", dropna=False):
        check_one_table_each(of_year)


# Smoothing


@dataclass(frozen=True)
class Curves:
    """One row for each table. A row of `density`, with its `open_share`, adds up to 1."""

    labels: pd.DataFrame
    e0: Array
    age: Array  # the middle of each year of age
    density: Array
    open_share: Array

    @property
    def points(self) -> Array:
        """Coordinates in which Euclidean distance is the L² distance between curves."""
        return np.column_stack([self.density, self.open_share / np.sqrt(_OPEN_SPAN)])


def smooth(tables: pd.DataFrame, min_age: int, open_age: int) -> Curves:
    """Fit a cubic B-spline to each table's deaths from `min_age` up to `open_age`.

    The spline's integral over each age group is matched to the group's share of deaths, so
    single-year and abridged tables give the same curve.
    """
    if open_age - min_age < _FEWEST_YEARS:
        raise InputError(
            f"Ages {min_age} to {open_age} are too few to compare curves: {_FEWEST_YEARS} years "
            "are needed. Lower min_age=, or leave out the tables that close so early."
        )
    inner = np.linspace(min_age, open_age, round((open_age - min_age) / _KNOT_SPACING) + 1)
    knots = np.pad(inner, 3, mode="edge")
    integral = BSpline(knots, np.eye(len(knots) - 4), 3).antiderivative()
    years = np.arange(min_age, open_age + 1.0)
    by_year = np.diff(integral(years), axis=0)

    smoothers: dict[bytes, Array] = {}  # most tables share their age groups
    labels, e0, density, open_share = [], [], [], []
    for label, rows in each_table(tables):
        ages, deaths = rows["age"].to_numpy(float), rows["dx"].to_numpy(float)
        for name, age in ("min_age", min_age), ("open_age", open_age):
            if age not in ages:
                raise InputError(
                    f"{describe(label)} has no age group that starts at {age}. "
                    f"Give {name}= an age at which every table has one."
                )
        adult = deaths[ages >= min_age].sum()
        if not adult > 0:
            raise InputError(f"{describe(label)} has no deaths from age {min_age}.")
        edges = ages[(ages >= min_age) & (ages <= open_age)]
        if edges.tobytes() not in smoothers:
            smoothers[edges.tobytes()] = by_year @ _least_squares(integral, edges)
        shares = deaths[(ages >= min_age) & (ages < open_age)] / adult
        if "omissions" in rows:
            label = label | {"omissions": in_one(rows["omissions"])}
        labels.append(label)
        e0.append(rows["ex"].iloc[0] if ages[0] == 0 else np.nan)
        density.append(smoothers[edges.tobytes()] @ shares)
        open_share.append(1 - shares.sum())
    return Curves(
        pd.DataFrame(labels), np.array(e0), years[1:] - 0.5, np.array(density), np.array(open_share)
    )


def _least_squares(integral: BSpline, edges: Array) -> Array:
    """Return the matrix that turns the age groups' shares into the spline's coefficients."""
    design = np.diff(integral(edges), axis=0)
    weighted = design.T / np.diff(edges)
    bends = np.diff(np.eye(design.shape[1]), 2, axis=0)
    return np.linalg.solve(weighted @ design + _PENALTY * bends.T @ bends, weighted)


def _principal_components(points: Array) -> tuple[Array, Array]:
    """Return the scores on the leading components, and each one's share of the variance."""
    left, singular, right = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    share = singular**2 / np.sum(singular**2)
    kept = min(int(np.searchsorted(share.cumsum(), KEPT_VARIANCE)) + 1, len(share))
    # A component's sign is arbitrary. Make a higher score mean later deaths.
    sign = np.where(right[:kept] @ np.arange(points.shape[1]) < 0, -1, 1)
    return left[:, :kept] * singular[:kept] * sign, share[:kept]


# The number of groups, and how firm they are


def _counts_to_try(curves: Curves, method: str, wanted: int, min_size: int) -> list[int]:
    size = len(curves.e0)
    if size < max(wanted * min_size, wanted + 1):
        raise InputError(
            f"{size} table(s) are too few to choose {wanted} groups of at least {min_size}. "
            "Add populations, or lower min_size= or n_groups=."
        )
    if method == "e0" and np.isnan(curves.e0).any():
        lacking = listing(curves.labels.loc[np.isnan(curves.e0), "population"].unique())
        raise InputError(
            f"There is no life expectancy at birth for {lacking}. Use method='curves'."
        )
    points = curves.points if method == "curves" else curves.e0
    different = len(np.unique(points.round(10), axis=0))
    if different < wanted:
        raise InputError(f"Only {different} of the tables differ: too few for {wanted} groups.")
    # Groups of one table each would always be the tightest, so leave two tables to a group.
    most = min(_MOST_GROUPS, size // max(min_size, 2), different)
    return sorted({*range(2, most + 1), wanted})


def _try_counts(
    curves: Curves, points: Array, counts: list[int], min_size: int, seed: int
) -> tuple[dict[int, Labels], pd.DataFrame]:
    """Return the best partition into each number of groups, and the evidence for each."""
    shapes, e0 = curves.points, curves.e0[:, None]
    partitions, rows = {}, []
    for k in counts:
        rng = np.random.default_rng(derive_seed(seed, "groups", k))
        labels = partitions[k] = kmeans(points, k, min_size, rng)
        gap, gap_se = _gap(points, labels, min_size)
        by_e0 = np.nan
        if not np.isnan(e0).any():
            bands = labels if np.array_equal(points, e0) else kmeans(e0, k, min_size, rng)
            by_e0 = 1 - _unexplained(shapes, bands)
        rows.append(
            {
                "n_groups": k,
                "smallest": np.bincount(labels).min(),
                "gap": gap,
                "gap_se": gap_se,
                "silhouette": silhouettes(points, labels).mean(),
                "explained": 1 - _unexplained(shapes, labels),
                "explained_by_e0": by_e0,
            }
        )
    return partitions, pd.DataFrame(rows).set_index("n_groups")


def _gap(points: Array, labels: Labels, min_size: int) -> tuple[float, float]:
    """Return the gap statistic and its standard error. `points` are principal component scores.

    The gap is how much tighter, in logs, the groups are than those cut from one normal cloud with
    the same variances.
    """

    def looseness(cloud: Array, parts: Labels) -> float:
        return float(np.log(max(_unexplained(cloud, parts), 1e-12)))  # curves may be identical

    k = labels.max() + 1
    # The same clouds under every seed, so that the number proposed depends on the data alone.
    rng = np.random.default_rng(k)
    # The gap's error shrinks as tables are added, while each simulated cloud costs more.
    clouds = int(np.clip(20_000 // len(points), 20, 200))
    by_chance = [
        looseness(cloud, kmeans(cloud, k, min_size, rng, starts=3))
        for cloud in rng.normal(size=(clouds, *points.shape)) * points.std(axis=0)
    ]
    error = np.std(by_chance) * np.sqrt(1 + 1 / clouds)
    return float(np.mean(by_chance)) - looseness(points, labels), float(error)


def silhouettes(points: Array, labels: Labels) -> Array:
    """Return (b − a)/max(a, b): a is the mean distance within the group, b to the next group."""
    is_member = np.eye(labels.max() + 1, dtype=bool)[labels]
    size = is_member.sum(axis=0)
    blocks = np.array_split(points, len(points) // 1000 + 1)  # to spare memory
    total = np.concatenate([cdist(block, points) @ is_member for block in blocks])
    a = total[is_member] / np.maximum(size[labels] - 1, 1)
    b = np.where(is_member, np.inf, total / size).min(axis=1)
    larger = np.maximum(a, b)
    return np.divide(b - a, larger, out=np.zeros_like(a), where=(size[labels] > 1) & (larger > 0))


def _propose(evidence: pd.DataFrame) -> int:
    real = evidence[evidence["gap"] >= 2 * evidence["gap_se"]]
    if real.empty:
        return int(evidence.index[0])
    best = real.loc[real["gap"].idxmax()]
    return int((real["gap"] >= best["gap"] - best["gap_se"]).idxmax())


def _by_longevity(labels: Labels, curves: Curves) -> Labels:
    """Number the groups from the longest-lived down."""
    longevity = curves.e0
    if np.isnan(longevity).any():
        longevity = curves.density @ curves.age + curves.open_share * curves.age[-1]
    return np.argsort(np.argsort(-_centres(longevity[:, None], labels)[:, 0]))[labels]


def _places(points: Array, labels: Labels, seed: int) -> dict[str, np.ndarray]:
    """Return each table's group and how firmly it is in it. See `SuggestedGroups.summary`."""
    names = np.array(group_names(labels.max() + 1), dtype=object)
    distance = cdist(points, _centres(points, labels))
    is_member = np.eye(len(names), dtype=bool)[labels]
    to_others = np.where(is_member, np.inf, distance)
    to_group, to_next = distance[is_member], to_others.min(axis=1)
    margin = (to_next - to_group) / np.maximum(to_group, to_next).clip(np.finfo(float).tiny)
    support = _support(points, labels, np.random.default_rng(derive_seed(seed, "support")))
    return {
        "membership": names[labels],
        "next_group": names[to_others.argmin(axis=1)],
        "margin": margin,
        "support": support,
        "borderline": (margin < 0.2) | (support < 0.8),
    }


def _support(points: Array, labels: Labels, rng: np.random.Generator) -> Array:
    """Return how often each point keeps its group when the means come from a resample."""
    start, kept = _centres(points, labels), []
    for _ in range(200):
        sample = points[rng.integers(len(points), size=len(points))]
        means = _centres(sample, _lloyd(sample, start, 1))
        _, matched = linear_sum_assignment(cdist(start, means, "sqeuclidean"))
        kept.append(cdist(points, means[matched]).argmin(axis=1) == labels)
    return np.mean(kept, axis=0)


# K-means with a least group size


def kmeans(
    points: Array, k: int, min_size: int, rng: np.random.Generator, starts: int = 50
) -> Labels:
    """Return the tightest partition found from several k-means++ starts."""
    partitions = (_lloyd(points, _spread_centres(points, k, rng), min_size) for _ in range(starts))
    return min(partitions, key=lambda labels: _within(points, labels))


def assign(cost: Array, min_size: int) -> Labels:
    """Return the cheapest group for each row, given that every group needs `min_size` rows."""
    labels = cost.argmin(axis=1)
    if np.bincount(labels, minlength=cost.shape[1]).min() < min_size:
        # Each group has min_size seats to fill; the rows without a seat keep their first choice.
        regret = cost - cost.min(axis=1, keepdims=True)
        rows, seats = linear_sum_assignment(np.repeat(regret, min_size, axis=1))
        labels[rows] = seats // min_size
    return labels


def _lloyd(points: Array, means: Array, min_size: int) -> Labels:
    labels = assign(cdist(points, means, "sqeuclidean"), min_size)
    for _ in range(100):
        moved = assign(cdist(points, _centres(points, labels), "sqeuclidean"), min_size)
        if np.array_equal(moved, labels):
            break
        labels = moved
    return labels


def _spread_centres(points: Array, k: int, rng: np.random.Generator) -> Array:
    chosen = [rng.integers(len(points))]
    nearest = np.full(len(points), np.inf)
    for _ in range(k - 1):
        nearest = np.minimum(nearest, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        running = nearest.cumsum()
        chosen.append(np.searchsorted(running, rng.random() * running[-1]))
    return points[chosen]


def _centres(points: Array, labels: Labels) -> Array:
    is_member = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    return is_member @ points / is_member.sum(axis=1, keepdims=True)


def _within(points: Array, labels: Labels) -> float:
    """Return the sum of squared distances to the groups' means."""
    return float(np.sum((points - _centres(points, labels)[labels]) ** 2))


def _unexplained(points: Array, labels: Labels) -> float:
    """Return the share of the variance that lies within the groups."""
    return _within(points, labels) / _within(points, np.zeros_like(labels))
