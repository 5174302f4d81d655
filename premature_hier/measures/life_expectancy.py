"""Life expectancy at birth, with its sampling error where a table's real deaths are known."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from premature_hier.measures.intervals import Estimate
from premature_hier.measures.survival import ratio
from premature_hier.tables import FEW_SURVIVORS, NO_PEOPLE, Floats, Stack

FEWEST_PERSON_YEARS = 5000  # for an interval that covers as it claims
_FEW_UNRATED = 5  # deaths, as a small area may have at ages that nobody had at mid-year
_OLDEST_OPEN_AGE = 90  # older groups have too few deaths for a variance of their own


def real_counts(stack: Stack, name: str) -> Floats:
    """Return each row's `deaths` or `exposure`; NaN throughout a table that lacks any."""
    values = stack.frame.reindex(columns=[name])[name].to_numpy(float, na_value=np.nan)
    # Blanks at ages that nobody reaches hide nothing.
    values = np.where(np.isnan(values) & (stack.frame["lx"].to_numpy() < 1), 0, values)
    return np.where(stack.spread(stack.any(np.isnan(values))), np.nan, values)


def unrated_from(stack: Stack) -> Floats:
    """Return the first age whose rate was guessed, if that outweighs sampling error.

    Such an age has deaths and no people, or people whose deaths are unknown.
    """
    given = stack.frame.reindex(columns=["deaths", "exposure", "mx", "lx"])
    deaths, people, rate, alive = given.to_numpy(float, na_value=np.nan).T
    counted = stack.any((deaths > 0) & np.isclose(ratio(deaths, people), rate, rtol=1e-9, atol=0))
    unrated = (deaths > 0) & ~(people > 0) & stack.spread(stack.any(people > 0))
    known = np.nan_to_num(deaths)
    weighty = stack.sum(known * unrated) ** 2 > np.maximum(stack.sum(known), _FEW_UNRATED**2)
    unknown = np.isnan(deaths) & (people != 0) & (alive > FEW_SURVIVORS) & stack.spread(counted)
    guessed = unknown | (unrated & stack.spread(weighty))
    first = np.minimum.reduceat(np.where(guessed, stack.age, np.inf), stack.first)
    return np.where(np.isinf(first), np.nan, first)


def unrated_note(age: float) -> str:
    """Say why a table has no life expectancy; nothing if `age` is NaN."""
    return "" if np.isnan(age) else f"{NO_PEOPLE} or no known deaths at age {age:g}"


def e0_estimate(tables: pd.DataFrame) -> Estimate:
    """Return each table's e0 with its 95% limits.

    The variance is Chiang's, with Silcocks's term for the open group. For it, the table is closed
    at 90, or earlier until its open group has deaths. An e0 that rests on guessed rates is NaN.
    """
    stack = Stack(tables)
    lx, qx, ax, ex, tx = (tables[name].to_numpy(float) for name in ("lx", "qx", "ax", "ex", "Tx"))
    deaths = real_counts(stack, "deaths")
    later = stack.sum_above(deaths)
    kept = (stack.age <= _OLDEST_OPEN_AGE) & (later > 0)
    closed = stack.following(kept.astype(float)) == 1
    lost = np.where(closed, stack.width - ax + stack.following(ex), 0)  # by a death in the group
    of_closed = np.nan_to_num(ratio((lost * qx) ** 2 * (1 - qx), deaths))
    terms = lx**2 * np.where(closed, of_closed, ratio(ex**2, later))
    births = np.where(stack.age == 0, lx, np.nan)[stack.first]
    e0, error = tx[stack.first] / births, np.sqrt(stack.sum(np.where(kept, terms, 0))) / births
    margin = np.where(kept[stack.first], ndtri(0.975) * error, np.nan)
    e0 = np.where(np.isnan(unrated_from(stack)), e0, np.nan)
    return e0, e0 - margin, e0 + margin
