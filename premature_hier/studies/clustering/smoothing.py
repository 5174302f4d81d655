"""Distributions of age at death as smooth curves, and their principal components."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from premature_hier.errors import InputError
from premature_hier.skew_normal import Array
from premature_hier.tables import describe, each_table, in_one

KNOT_SPACING = 5  # years; what an abridged table can resolve
KEPT_VARIANCE = 0.99
_PENALTY = 0.01  # on second differences; just enough to settle what five-year groups leave open
_OPEN_SPAN = 10  # years over which the open group's deaths count as spread, in a distance
_FEWEST_YEARS = 30


@dataclass(frozen=True)
class Curves:
    """One row for each table. A row of `density`, with its `open_share`, adds up to 1."""

    labels: pd.DataFrame
    e0: Array
    age: Array  # the middle of each year of age
    density: Array
    open_share: Array

    def points(self) -> Array:
        """Return coordinates in which Euclidean distance is the L² distance between curves."""
        return np.column_stack([self.density, self.open_share / np.sqrt(_OPEN_SPAN)])


def smooth(tables: pd.DataFrame, min_age: int, open_age: int) -> Curves:
    """Fit a cubic B-spline to each table's deaths from `min_age` up to `open_age`.

    The spline's integral over each age group is matched to the group's share of deaths, so
    single-year and abridged tables give the same curve.
    """
    if open_age - min_age < _FEWEST_YEARS:
        raise InputError(
            f"Ages {min_age} to {open_age} are too few to compare curves: {_FEWEST_YEARS} years "
            "are needed. Lower min_age, or leave out the tables that close so early."
        )
    inner = np.linspace(min_age, open_age, round((open_age - min_age) / KNOT_SPACING) + 1)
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
                    f"Choose a {name} at which every table has one."
                )
        adult = deaths[ages >= min_age].sum()
        if not adult > 0:
            raise InputError(f"{describe(label)} has no deaths from age {min_age}.")
        edges = ages[(ages >= min_age) & (ages <= open_age)]
        if edges.tobytes() not in smoothers:
            smoothers[edges.tobytes()] = by_year @ _least_squares(integral, edges)
        shares = deaths[(ages >= min_age) & (ages < open_age)] / adult
        limits = in_one(rows.get("omissions", ()))
        labels.append(label | {"omissions": limits} if "omissions" in rows else label)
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


def principal_components(points: Array) -> tuple[Array, Array]:
    """Return the scores on the leading components, and each one's share of the variance."""
    left, singular, right = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    share = singular**2 / np.sum(singular**2)
    kept = min(int(np.searchsorted(share.cumsum(), KEPT_VARIANCE)) + 1, len(share))
    # A component's sign is arbitrary. Make a higher score mean later deaths.
    sign = np.where(right[:kept] @ np.arange(points.shape[1]) < 0, -1, 1)
    return left[:, :kept] * singular[:kept] * sign, share[:kept]
