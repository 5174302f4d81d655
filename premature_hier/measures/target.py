"""Progress toward a target, such as SDG 3.4's third off premature mortality by 2030."""

import math
import re
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from premature_hier import columns
from premature_hier.arguments import Number, Positive, PositiveCount, checked
from premature_hier.errors import InputError
from premature_hier.measures.joinpoint import Joinpoint, as_year, percent_change
from premature_hier.measures.joinpoint_lines import Terms, mean_slope
from premature_hier.printing import Printable

_FURTHEST = 200  # years from the base to the target
_BETTER_HIGH = r"(?i)expectancy|^modal age$|^ex$"


class NoSuchTargetError(InputError):
    """The target is not one for this series, whatever its values."""


@dataclass(frozen=True, eq=False, repr=False)
class TargetProgress(Printable):
    """A trend set against a target. Changes are in percent a year; intervals are 95%.

    Attributes
    ----------
    verdict
        "on track" if the whole interval of `change` is at or below the target's change, "off track"
        if all of it is above, and otherwise "unclear". With a `target_value` that was given, the
        interval is that of `projected`.
    base_value
        The trend's value in the base year, with `base_lower` and `base_upper`.
    needed
        The constant annual change that leads from the base to the target.
    needed_from_now
        The same from the trend's value in its last year. Missing once the target year has come.
    recent
        The AAPC from `recent_start` to `recent_end`.
    projected
        The trend's value in the target year, if the recent change goes on.
    change
        The percent change from the base to `projected`. Its interval has the errors of both.
    path
        A row per year from the base to the target: `needed`, and from the last year of data on,
        `projected`, `lower` and `upper`.
    trend
        The joinpoint regression behind it.
    """

    verdict: str
    base_year: float
    base_value: float
    base_lower: float
    base_upper: float
    target_year: float
    target_value: float
    needed: float
    needed_from_now: float
    recent_start: float
    recent_end: float
    recent: float
    recent_lower: float
    recent_upper: float
    projected: float
    projected_lower: float
    projected_upper: float
    change: float
    change_lower: float
    change_upper: float
    path: pd.DataFrame
    trend: Joinpoint
    cautions: list[str]

    def summary(self) -> pd.DataFrame:
        """Tabulate the verdict and its numbers.

        Returns
        -------
        pandas.DataFrame
            One row, with a column for each attribute that is a word or a number.
        """
        names = [f.name for f in fields(self) if f.name not in ("path", "trend", "cautions")]
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    def describe(self) -> str:
        """Write out the verdict and its numbers, without the cautions.

        Returns
        -------
        str
        """
        return str(replace(self, cautions=[], trend=replace(self.trend, cautions=[], left_out={})))


@checked
def target_progress(
    trend: Joinpoint,
    *,
    base_year: PositiveCount = 2015,
    target_year: PositiveCount = 2030,
    reduction: Number | None = None,
    target_value: Positive | None = None,
    base_value: Positive | None = None,
    recent_years: PositiveCount = 5,
) -> TargetProgress:
    """Say whether a trend is on track to fall to a target: by default a third off, 2015 to 2030.

    The annual change needed is 100·((target/base)^(1/years) − 1). The projection carries the
    trend's last fitted value forward at its recent AAPC.

    Parameters
    ----------
    trend
        The result of `joinpoint`.
    base_year, target_year
        The years from which and by which the fall is to be made.
    reduction
        The fall, as a share of the base value. By default 1/3, as in SDG target 3.4, which is
        refused for a trend that is known to be of all causes.
    target_value
        The level to reach, in place of `reduction`.
    base_value
        The value in the base year, taken as exact. By default the trend's, with its error.
    recent_years
        How many years back from the last one the recent change is measured.

    Returns
    -------
    TargetProgress
        With `.verdict` ("on track", "off track" or "unclear"), `.summary()` and `.path`.

    References
    ----------
    Martinez et al. (2019), Reflection on modern methods: years of life lost due to premature
    mortality. International Journal of Epidemiology 48.

    Examples
    --------
    >>> trend = ph.joinpoint(range(2013, 2020), [101, 99.2, 98.1, 97.3, 95.8, 95.1, 93.9])
    >>> ph.target_progress(trend).verdict
    'off track'
    """
    if not isinstance(trend, Joinpoint):
        raise InputError("target_progress takes a trend: pass it joinpoint(years, values).")
    _check_target(target_year - base_year, reduction, target_value)
    _check_subject(trend, asked=reduction is not None or target_value is not None)
    first, last = (as_year(year) for year in trend.line.x[[0, -1]])
    since, interval = max(first, last - recent_years), trend.errors.interval
    if target_year < first:
        raise InputError(f"target_year={target_year} is before the series starts in {first}.")
    if base_value is None and not first <= base_year <= last:
        raise InputError(
            f"The series runs from {first:g} to {last:g}, so it has no value for the base year, "
            f"{base_year}. Choose another base_year=, or give base_value=."
        )

    def carried(year: float, start: float = since) -> Terms:
        """Return the trend's height, which past its end goes on at the pace since `start`."""
        return (
            (min(year, last), 1.0),
            *(mean_slope(start, last, year - last) if year > last else ()),
        )

    def project(year: float) -> list[float]:
        with np.errstate(over="ignore"):
            return np.exp(interval(carried(year))).tolist()

    def change(start: float) -> np.ndarray:
        if base_value is None:
            return np.array(interval((*carried(target_year, start), (base_year, -1.0))))
        return np.array(interval(carried(target_year, start))) - math.log(base_value)

    def judge(start: float) -> str:
        if target_value is None:
            _, lower, upper = change(start) - math.log(goal / base)
        else:
            _, lower, upper = np.array(interval(carried(target_year, start))) - math.log(goal)
        # A series exactly on the path is not failed by rounding.
        return "on track" if upper <= 1e-9 else "off track" if lower > 1e-9 else "unclear"

    base, base_lower, base_upper = project(base_year) if base_value is None else [base_value] * 3
    goal = target_value or base * (1 - (reduction or 1 / 3))
    verdict, cautions = judge(since), []
    turn = max(trend.joins, default=first)
    if since < turn and last < target_year and verdict not in ("unclear", judge(turn)):
        cautions.append(
            f"It would be {verdict} at the average pace since {trend.date(since)}, but the "
            f"trend turned in {trend.date(turn)}, and its later pace does not bear that out."
        )
        verdict = "unclear"
    if goal >= base:
        cautions.append("The target is not below the base value. Lower is taken to be better.")
    years = np.arange(min(base_year, math.ceil(last)), target_year + 1)
    path = pd.DataFrame(
        [project(int(y)) if y >= min(last, target_year) else [np.nan] * 3 for y in years],
        columns=["projected", "lower", "upper"],
    )
    gone = np.where(years >= base_year, (years - base_year) / (target_year - base_year), np.nan)
    path.insert(0, "needed", base * (goal / base) ** gone)
    path.insert(0, "year", years)

    projected, lower, upper = project(target_year)
    changes = percent_change(change(since))
    recent = trend.aapc_between(since, last)
    return TargetProgress(
        verdict=verdict,
        base_year=base_year,
        base_value=base,
        base_lower=base_lower,
        base_upper=base_upper,
        target_year=target_year,
        target_value=goal,
        needed=_annual(goal / base, target_year - base_year),
        needed_from_now=_annual(goal / project(last)[0], target_year - last),
        recent_start=since,
        recent_end=last,
        recent=float(recent["aapc"]),
        recent_lower=float(recent["lower"]),
        recent_upper=float(recent["upper"]),
        projected=projected,
        projected_lower=lower,
        projected_upper=upper,
        change=changes[0],
        change_lower=changes[1],
        change_upper=changes[2],
        path=path,
        trend=trend,
        cautions=cautions,
    )


def _check_target(years: int, reduction: float | None, target_value: float | None) -> None:
    """Refuse a target that makes no sense, whatever the trend."""
    if not 0 < years <= _FURTHEST:
        raise InputError(f"target_year= must be 1 to {_FURTHEST} years after base_year=.")
    if reduction is not None and target_value is not None:
        raise InputError("Give either reduction= or target_value=, not both.")
    if reduction is not None and not 0 < reduction < 1:
        raise InputError(
            f"reduction= is a share between 0 and 1, such as 0.25 for a quarter, not {reduction:g}."
        )


def _check_subject(trend: Joinpoint, asked: bool) -> None:
    """Refuse a target that does not suit what the trend is known to measure."""
    if trend.source is None:
        return
    if re.search(_BETTER_HIGH, measure := columns.description(trend.source.measure)):
        raise NoSuchTargetError(f"A target is a fall in mortality, and so none for {measure}.")
    if trend.source.all_causes and not asked:
        raise NoSuchTargetError(
            "SDG 3.4's target is for four non-communicable diseases, and this series is of all "
            "causes. Follow its indicator, from rates with causes='sdg_3_4_1', or set a target of "
            "your own, such as reduction=0.25."
        )


def _annual(ratio: float, years: float) -> float:
    return float(100 * (ratio ** (1 / years) - 1)) if years > 0 else math.nan
