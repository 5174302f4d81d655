"""What a life table assumes about deaths within an age group, and beyond its last rates.

References
----------
Andreev & Kingkade (2015): infants.
Preston, Heuveline & Guillot (2001), Demography: ages 1-4 and Greville's formula.
Thatcher, Kannisto & Vaupel (1998), The Force of Mortality at Ages 80 to 120: the logistic curve.
"""

from dataclasses import dataclass

import numpy as np

from premature_hier.tables.frames import Floats, Rows
from premature_hier.tables.stack import Stack

_STEEPEST = 0.15  # yearly rise in log mortality; human populations show about 0.1
_USUAL_SLOPE = 0.1
_FITTED_YEARS = 15
_FEWEST_SURVIVORS = 5e-4  # of births: rates beyond are mostly noise or rounding


def ax_from_rates(stack: Stack, mx: Floats) -> Floats:
    """Return the years lived in a closed group by those who die in it. It keeps qx below 1."""
    n = stack.width
    # One half, as statistics offices take it, until that would drive qx towards and past 1.
    ax = n / (1 + np.maximum(n * mx, 1))
    wide = n > 1
    if (wide & np.isfinite(n)).any():
        slope = _slope(stack, mx)
        greville = 1 / mx - n / np.expm1(n * mx + slope * n**3 * mx**2 / 12)
        series = n / 2 + n**2 * (slope - mx) / 12  # the same, where that difference cancels
        ax = np.where(wide, np.where(n * mx < 1e-5, series, greville), ax)
    for rows, rule in zip(_childhood_rows(stack), (_infant_ax, _child_ax), strict=True):
        ax[rows] = np.minimum(rule(stack, rows, mx), ax[rows])
    return ax


def ax_from_probabilities(stack: Stack, qx: Floats) -> Floats:
    """Return the `ax_from_rates` of the rates that give these qx, so that round trips are exact."""
    n = stack.width
    qx = np.where(qx < 1, qx, np.nan)
    hazard = -np.log1p(-qx)
    steep = (np.sqrt(1 + 4 * qx / (1 - qx)) - 1) / 2
    narrow = np.where(qx <= 2 / 3, qx / (1 - qx / 2), steep) / n
    mx = np.where(n > 1, hazard / n, narrow)
    young = np.concatenate(_childhood_rows(stack))
    for _ in range(30):
        ax, before = ax_from_rates(stack, mx), mx
        mx = narrow.copy()
        if ((n > 1) & np.isfinite(n)).any():
            root = np.sqrt(1 + _slope(stack, before) * n * hazard / 3)
            mx = np.where(n > 1, 2 * hazard / (n * (1 + root)), narrow)
        mx[young] = rate(n[young], qx[young], ax[young])
        if not (np.abs(mx - before) > 1e-12 * mx).any():
            break
    return ax


def probabilities_from_expectancies(stack: Stack, ex: Floats, stated_ax: Floats) -> Floats:
    """Solve e(x) = a·q + (1 − q)(n + e(x + n)) for q, where a itself depends on q."""
    survivor = stack.width + stack.following(ex)
    ax = np.minimum(stack.width, ex) / 2
    last_ax = last_wanted = ax
    for _ in range(60):
        qx = np.clip((survivor - ex) / (survivor - ax), 0, 1)
        wanted = np.where(np.isnan(stated_ax), ax_from_probabilities(stack, qx), stated_ax)
        if not (np.abs(wanted - ax) > 1e-10).any():
            break
        # Secant steps, since plain iteration swings ever wider where qx is near 1.
        slope = np.clip(np.nan_to_num((wanted - last_wanted) / (ax - last_ax)), -1e3, 0)
        last_ax, last_wanted = ax, wanted
        ax = np.fmin(ax + (wanted - ax) / (1 - slope), (ax + ex) / 2)
    return qx


def probability(n: Floats, mx: Floats, ax: Floats) -> Floats:
    return np.minimum(n * mx / (1 + (n - ax) * mx), 1)


def rate(n: Floats, qx: Floats, ax: Floats) -> Floats:
    return qx / (n - (n - ax) * qx)


@dataclass(frozen=True)
class OldAge:
    """A logistic curve of mortality for each table: logit m(x) = level + slope · (x − centre)."""

    centre: Floats
    level: Floats
    slope: Floats

    @classmethod
    def fit(cls, stack: Stack, mx: Floats, survival: Floats) -> "OldAge":
        """Fit the last years with sound rates, by least squares weighted by deaths."""
        sound = np.isfinite(stack.width) & (mx > 0) & (mx < 1) & (survival > _FEWEST_SURVIVORS)
        top = np.maximum.reduceat(np.where(sound, stack.age, -np.inf), stack.first)
        used = sound & (stack.age >= stack.spread(top) - _FITTED_YEARS)
        weight = np.where(used, survival * -np.expm1(-stack.width * mx), 0)

        def mean(values: Floats) -> Floats:
            return stack.sum(np.where(used, weight * values, 0)) / stack.sum(weight)

        middle, logit = stack.age + stack.width / 2, np.log(mx / (1 - mx))
        centre = mean(middle)
        offset = middle - stack.spread(centre)
        slope = np.clip(mean(offset * logit) / mean(offset**2), 0, _STEEPEST)
        return cls(centre, mean(logit), np.where(stack.sum(used) > 1, slope, _USUAL_SLOPE))

    def rates(self, stack: Stack) -> Floats:
        """Return the curve at the middle of each closed group."""
        offset = stack.age + stack.width / 2 - stack.spread(self.centre)
        return 1 / (1 + np.exp(-stack.spread(self.level) - stack.spread(self.slope) * offset))

    def expectancy(self, age: Floats) -> Floats:
        """Return each table's life expectancy at its `age`."""
        step, alive, lived = 0.5, np.ones_like(age), np.zeros_like(age)
        for years in np.arange(step / 2, 120, step):
            hazard = 1 / (1 + np.exp(-self.level - self.slope * (age + years - self.centre)))
            dying = alive * -np.expm1(-step * hazard)
            lived, alive = lived + dying / hazard, alive - dying
        return lived + alive / hazard


def _slope(stack: Stack, mx: Floats) -> Floats:
    """Return the yearly rise in log mortality around each group, from its closed neighbours."""
    middle = stack.age + stack.width / 2
    level = np.where(np.isfinite(middle) & (mx > 0), np.log(mx), np.nan)
    ends = []
    for neighbour in (stack.preceding, stack.following):
        other = neighbour(level)
        absent = np.isnan(other)
        ends.append((np.where(absent, middle, neighbour(middle)), np.where(absent, level, other)))
    (x0, y0), (x1, y1) = ends
    # The second limit keeps ax inside a very wide group.
    return np.clip(np.nan_to_num((y1 - y0) / (x1 - x0)), 0, np.minimum(_STEEPEST, 3 / stack.width))


def _childhood_rows(stack: Stack) -> tuple[Rows, Rows]:
    """Return the rows of age 0, and of ages 1-4 or 0-4."""
    age, n = stack.age, stack.width
    return np.flatnonzero((age == 0) & (n == 1)), np.flatnonzero((age <= 1) & (age + n == 5))


def _male_share(stack: Stack, rows: Rows) -> Floats:
    if "sex" not in stack.frame:
        return np.full(len(rows), 0.5)
    sex = stack.frame["sex"].iloc[rows]
    return np.select([sex.isin(["male"]), sex.isin(["female"])], [1.0, 0.0], 0.5)


def _infant_ax(stack: Stack, rows: Rows, mx: Floats) -> Floats:
    return _andreev_kingkade(mx[rows], _male_share(stack, rows))


def _andreev_kingkade(m0: Floats, male_share: Floats) -> Floats:
    male = np.select(
        [m0 < 0.023, m0 < 0.08307], [0.14929 - 1.99545 * m0, 0.02832 + 3.26021 * m0], 0.29915
    )
    female = np.select(
        [m0 < 0.01724, m0 < 0.06891], [0.14903 - 2.05527 * m0, 0.04667 + 3.88089 * m0], 0.31411
    )
    return male_share * male + (1 - male_share) * female


def _child_ax(stack: Stack, rows: Rows, mx: Floats) -> Floats:
    male_share = _male_share(stack, rows)
    whole = stack.age[rows] == 0
    # In an undivided group 0-4, about three deaths in four are infants'.
    infants = 0.75
    m0 = np.where(whole, 5 * infants * mx[rows], np.nan_to_num(stack.preceding(mx)[rows]))
    male = np.where(m0 < 0.107, 1.651 - 2.816 * m0, 1.352)
    female = np.where(m0 < 0.107, 1.522 - 1.518 * m0, 1.361)
    ax = male_share * male + (1 - male_share) * female
    mixed = infants * _andreev_kingkade(m0, male_share) + (1 - infants) * (1 + ax)
    return np.where(whole, mixed, ax)
