"""Completing life tables from whichever of their columns are given.

Every step works on all tables at once, and fills only cells that are still missing.

References
----------
Andreev & Kingkade (2015): infants.
Preston, Heuveline & Guillot (2001), Demography: ages 1-4 and Greville's formula.
Thatcher, Kannisto & Vaupel (1998), The Force of Mortality at Ages 80 to 120: the logistic curve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.tables.frames import (
    DERIVED,
    LIFE_COLUMNS,
    Flags,
    Floats,
    Rows,
    describe,
    key_columns,
    labels_at,
    number_by,
    starts,
)
from premature_hier.tables.omissions import CUT_SHORT, IMMATERIAL, joined
from premature_hier.tables.stack import Stack

RADIX = 100_000.0
MEASURES = [*LIFE_COLUMNS, "deaths", "exposure"]
FEW_SURVIVORS = 1_000  # below so many survivors, rounding in lx can swamp a ratio
OLDEST_MEAN_AGE = 105  # at death, of an open group that begins before 90
_SHORTEST_LIFE, _LONGEST_LIFE = 5, 100  # of a believable e0
_OLD = 80  # a rate may be missing from this age on
_EARLY, _UNSTEADY = 75, 0.1  # an open group from before this age, and a share of its deaths
_PREMATURE = 75  # the age below which a death weighs on the measures of years lost
_SCALED = ["lx", "dx", "Lx", "Tx"]
_MISSING = "a value is missing. Fill it in, or merge the age groups."
_STEEPEST = 0.15  # yearly rise in log mortality; human populations show about 0.1
_USUAL_SLOPE = 0.1
_FITTED_YEARS = 15
_FEWEST_SURVIVORS = 5e-4  # of births: rates beyond are mostly noise or rounding

Columns = dict[str, Floats]


def complete(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the tables with every column filled, l0 = 100,000 and an open last group.

    The frame holds labels, `age`, `width`, and any of the life-table columns (qx per 1), `deaths`
    and `exposure`. Each table's rows are contiguous and in age order. Given values are kept.
    A table that stops too early keeps no Tx and ex.
    Unsound tables are listed in `attrs["left_out"]`, and refused if there are no others.
    """
    if frame.empty:
        raise InputError("There are no rows to make a life table from.")
    first = starts(number_by(frame, key_columns(frame)))
    tables, faults = Stack(frame.reset_index(drop=True), first).where_sound(completed)
    lost = tuple((labels_at(frame, row), faults[row][0]) for row in sorted(faults))
    if tables is None:
        raise InputError(f"{describe(lost[0][0])}, {lost[0][1]}")
    tables.attrs = {"left_out": lost} if lost else {}
    return tables


def lacks_too_many(stack: Stack, known: Floats, hidden: Floats) -> Flags:
    """Flag the tables whose `hidden` deaths, at their most, matter beside those that are `known`.

    In the other tables they count as none.
    """
    lacking = np.zeros(len(stack.first), dtype=bool)
    for weight in (1, (_PREMATURE - stack.age).clip(min=0)):
        most = weight * np.where(weight > 0, hidden, 0)
        lacking |= stack.sum(most) > IMMATERIAL * stack.sum(weight * known)
    return lacking


@np.errstate(all="ignore")
def completed(stack: Stack, mend: Callable[[Stack], Stack] | None = None) -> pd.DataFrame:
    """Complete all the tables, or raise a `TableError`. `attrs["notes"]` says what was assumed."""
    _check_values(stack, _columns(stack))
    stack = mend(stack) if mend else stack
    given, notes = _columns(stack), list[str]()
    if not _finished(stack, given).all():
        stack = _with_open_groups(stack, notes)
        given = _columns(stack)
        if (unfinished := ~_finished(stack, given)).any():
            part, rows = stack.keep(unfinished), stack.spread(unfinished)
            for name, values in _fill(part, _columns(part), notes).items():
                given[name] = given[name].copy()
                given[name][rows] = values
    filled = {"age": stack.age, "width": stack.width} | {n: given[n] for n in LIFE_COLUMNS}
    if (cut_short := stack.spread(np.isnan(given["ex"][stack.last]))).any():
        stated = stack.frame.get("omissions", [""])
        filled["omissions"] = joined(stated, np.where(cut_short, CUT_SHORT, ""))
    tables = stack.frame.reset_index(drop=True).assign(**filled)
    tables.attrs = {"notes": notes}
    return tables.filter([*key_columns(tables), "age", "width", *MEASURES, "omissions", DERIVED])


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


@np.errstate(all="ignore")
def is_extrapolated(stack: Stack) -> Flags:
    """Flag the complete tables whose open group had no rate, and got its ex from `OldAge`."""
    table = _columns(stack)
    curve = OldAge.fit(stack, table["mx"], table["lx"] / RADIX)
    on_curve = np.isclose(table["ex"][stack.last], curve.expectancy(stack.age[stack.last]), 1e-6)
    return on_curve & (curve.slope > 1e-3)  # a constant hazard's own ex lies on it too


def _columns(stack: Stack) -> Columns:
    absent = np.broadcast_to(np.nan, len(stack.age))
    return {
        name: stack.frame[name].to_numpy(dtype=float, na_value=np.nan)
        if name in stack.frame
        else absent
        for name in MEASURES
    }


def _either(*choices: Floats | float) -> Floats:
    """Return the first value in each row that is not missing."""
    values = np.array(choices[0], dtype=float)
    for other in choices[1:]:
        np.copyto(values, other, where=np.isnan(values))
    return values


def _only(values: Floats, where: Flags) -> Floats:
    return np.where(where & np.isfinite(values), values, np.nan)


def _at_first_age(stack: Stack, tables: Flags) -> Flags:
    rows = np.zeros(len(stack.age), dtype=bool)
    rows[stack.first] = tables
    return rows


def _check_values(stack: Stack, given: Columns) -> None:
    """Refuse the tables with a value that cannot be, or with none that makes a life table."""

    def refuse(name: str, bad: Flags, problem: str) -> None:
        stack.refuse(bad, f"{name} {problem}.", given[name], name)

    stack.refuse(~(stack.width > 0), "the age group's width is {}.", stack.width)
    end, following = stack.age + stack.width, stack.following(stack.age)
    stack.refuse(
        following > end + 1e-6, "there is a gap in the ages, up to {}. Fill it.", following
    )
    stack.refuse(following < end - 1e-6, "it overlaps the group from {}. Delete one.", following)
    for name, values in given.items():
        refuse(name, values < 0, "is {}, and cannot be negative")
        refuse(name, values > (130 if name == "ex" else 1e300), "is {}, and cannot be so large")
    refuse("qx", given["qx"] > 1 + 1e-9, "is {}, but a probability cannot pass 1")
    refuse("ax", given["ax"] > stack.width, "is {}, more than the age group's width")
    for name in ("lx", "Tx"):
        rises = given[name] > stack.preceding(given[name]) * (1 + 1e-9)
        refuse(name, rises, "rises to {}, but can only fall with age")
    unborn = _at_first_age(stack, given["lx"][stack.first] == 0)
    refuse("lx", unborn, "is 0, so the table has nobody in it")
    known = ~np.isnan(given["deaths"]) & (given["exposure"] > 0)
    for name in ("mx", "qx", "lx", "dx", "ex"):
        known |= ~np.isnan(given[name])
    stack.refuse(
        _at_first_age(stack, ~stack.any(known)),
        "a life table needs one of mx, qx, lx, dx and ex, or deaths with exposures, and there are "
        "no values of these.",
    )


def _finished(stack: Stack, given: Columns) -> Flags:
    holes = np.logical_or.reduce([np.isnan(given[name]) for name in LIFE_COLUMNS])
    closed = np.isinf(stack.width[stack.last]) & (given["qx"][stack.last] == 1)
    return ~stack.any(holes) & closed & (given["lx"][stack.first] == RADIX)


def _with_open_groups(stack: Stack, notes: list[str]) -> Stack:
    """Give the survivors of a closed last group a row of their own."""
    closed = np.isfinite(stack.width[stack.last])
    if not closed.any():
        return stack
    given = _columns(stack)
    end = {name: values[stack.last] for name, values in given.items()}
    rated = ~np.isnan(_either(end["qx"], end["mx"], end["deaths"] / end["exposure"]))
    radix = _either(given["lx"][stack.first], _round_radix(stack.sum(given["dx"])))
    left = _either(end["lx"] - end["dx"], radix - stack.sum(given["dx"]))
    # A last group is open already if all die in it, or if nothing says how many do.
    survived = np.where(
        rated, end["qx"] != 1, left > np.where(np.isnan(end["lx"]), 1e-4, 0) * radix
    )
    added = closed & survived
    width = stack.width.copy()
    width[stack.last[closed & ~added]] = np.inf
    if (closed & ~added).any():
        notes.append(f"The last age group was taken as open in {stack.names(closed & ~added)}.")
    if added.any():
        notes.append(f"The last survivors were given an open age group in {stack.names(added)}.")
    copies = np.ones(len(width), dtype=int)
    copies[stack.last[added]] = 2
    rows = np.repeat(np.arange(len(width)), copies)
    new = np.append(False, np.diff(rows) == 0)
    values = {n: np.where(new, np.nan, v[rows]) for n, v in given.items() if n in stack.frame}
    frame = stack.frame.iloc[rows].assign(
        age=np.where(new, (stack.age + width)[rows], stack.age[rows]),
        width=np.where(new, np.inf, width[rows]),
        **values,
    )
    return Stack(frame, stack.first + np.cumsum(added) - added)


def _round_radix(deaths: Floats) -> Floats:
    """Return the power of ten that so many deaths come from, allowing for their rounding."""
    return 10 ** np.ceil(np.log10(deaths / 1.001))


def _fill(stack: Stack, given: Columns, notes: list[str]) -> Columns:
    known = _rescaled(stack, given)
    closed = np.isfinite(stack.width)
    known["mx"] = _either(
        known["mx"], _only(given["deaths"] / given["exposure"], given["exposure"] > 0)
    )
    # No deaths in the open group would mean that its members live for ever.
    known["mx"] = _only(known["mx"], closed | (known["mx"] > 0))
    known["dx"] = _only(known["dx"], closed | ~(known["qx"] < 1))
    known["lx"] = _survivors_from_counts(stack, known)
    known["Lx"] = _either(known["Lx"], known["Tx"] - stack.following(known["Tx"], 0))

    mx, qx, ax = _closed_groups(stack, known)
    curve = OldAge.fit(stack, mx, _survivors(stack, known["lx"], np.nan_to_num(qx)) / RADIX)
    if (closed & np.isnan(mx + qx + ax)).any():
        mx, qx, ax = _bridge(stack, known, curve, (mx, qx, ax), notes)
    qx[stack.last] = 1
    lx = _survivors(stack, known["lx"], qx)
    above = stack.following(lx, 0)
    from_lx = _only(lx - above, ~np.isnan(stack.following(known["lx"])))
    dx = _either(known["dx"], np.maximum(from_lx, 0), lx * qx)
    lived = _either(known["Lx"], stack.width * above + ax * dx)

    end = stack.last
    ax[end] = _open_expectancy(stack, known, curve, lx, lived, notes)
    ax[end[_misled_by_open_rate(stack, given, lx, lived)]] = np.nan
    mx[end] = _either(known["mx"][end], 1 / ax[end])
    lived[end] = _either(known["Lx"][end], lx[end] * ax[end])
    total = _either(known["Tx"], stack.sum_above(lived))
    # By recursion, which still has an answer where lx is rounded to 0.
    ex = ax.copy()
    for rows in stack.downwards():
        ex[rows] = qx[rows] * ax[rows] + (1 - qx[rows]) * (stack.width[rows] + ex[rows + 1])
    ex = _either(known["ex"], _only(total / lx, lx >= FEW_SURVIVORS), ex)
    filled = dict(zip(LIFE_COLUMNS, (mx, qx, ax, lx, dx, lived, total, ex), strict=True))
    cut_short = stack.spread(np.isnan(ax[end]))
    for name, values in filled.items():
        impossible = np.isinf(values) | (values < 0) | (np.isnan(values) & ~cut_short)
        stack.refuse(impossible, f"the given columns imply that {name} is {{}}.", values)
    stack.refuse(above > lx * 1.001 + 1, "the given columns imply that lx rises after this age.")
    from_rates = ~stack.any(~np.isnan(_either(given["qx"], given["lx"], given["dx"], given["ex"])))
    if "cause" not in stack.frame:
        _refuse_impossible_lives(stack, ex, _at_first_age(stack, from_rates))
    return filled


def _refuse_impossible_lives(stack: Stack, ex: Floats, rows: Flags) -> None:
    """Refuse the tables whose rates give a life expectancy that no population has had."""
    stack.refuse(
        rows & (stack.age <= 65) & (stack.age + ex > _LONGEST_LIFE),
        "the life expectancy would be {} years. Check that it has all the deaths of its people, "
        "from every cause and at every age, and the unit of its rates.",
        ex.round(),
    )
    stack.refuse(
        rows & (stack.age == 0) & (ex < _SHORTEST_LIFE),
        "the life expectancy would be {} years. If the people are in thousands, give "
        "columns={'HEADING': 'exposure in thousands'}.",
        ex.round(1),
    )


def _rescaled(stack: Stack, given: Columns) -> Columns:
    """Return the columns for l0 = 100,000. Counts whose radix cannot be told become missing."""
    start = {name: values[stack.first] for name, values in given.items()}
    deaths = stack.sum(np.nan_to_num(given["dx"]))
    implied = _either(start["Tx"] / start["ex"], _only(start["dx"] / start["qx"], start["dx"] > 0))
    nearest = 10 ** np.round(np.log10(implied))
    implied = np.where(np.abs(implied / nearest - 1) < 0.02, nearest, implied)
    radix = _either(start["lx"], stack.sum(given["dx"]), implied)
    rated = stack.any(~np.isnan(_either(given["mx"], given["qx"], given["exposure"])))
    counted = stack.any(~np.isnan(given["dx"])) & ~rated
    nobody = _at_first_age(stack, counted & (deaths == 0) & ~(radix > 0))
    stack.refuse(nobody, "dx is 0 at every age, so the table has nobody in it.")
    guessed = np.isnan(radix) & counted
    radix = _only(np.where(guessed, _round_radix(deaths), radix), ~(radix == 0))
    later = stack.sum_above(1.0 - np.isnan(given["dx"])) > 0
    stack.refuse(stack.spread(guessed) & np.isnan(given["dx"]) & later, _MISSING)
    # So few deaths could as well come from ten times as many births.
    short = stack.spread(guessed & (deaths < 0.999 * radix)) & np.isinf(stack.width)
    stack.refuse(short & (stack.age < 70), "dx stops here, short of the oldest ages. Add them.")
    factor = stack.spread(RADIX / radix)
    known = given | {name: given[name] * factor for name in _SCALED}
    known["lx"][stack.first] = RADIX
    known["qx"] = np.minimum(given["qx"], 1)
    return known


def _survivors_from_counts(stack: Stack, known: Columns) -> Floats:
    lx, dx = known["lx"], known["dx"]
    if np.isnan(dx).all():
        return lx
    lx = _either(lx, stack.sum_above(dx))
    for rows in stack.upwards():
        lx[rows] = _either(lx[rows], np.maximum(lx[rows - 1] - dx[rows - 1], 0))
    return lx


def _survivors(stack: Stack, given: Floats, qx: Floats) -> Floats:
    lx = given.copy()
    for rows in stack.upwards():
        lx[rows] = _either(lx[rows], lx[rows - 1] * (1 - qx[rows - 1]))
    return lx


def _closed_groups(stack: Stack, known: Columns) -> tuple[Floats, Floats, Floats]:
    """Return mx, qx and ax wherever the given columns settle them."""
    n, lx, mx = stack.width, known["lx"], known["mx"]
    closed, above = np.isfinite(n), stack.following(lx)
    dx = _either(lx - above, known["dx"])
    counted = _only(np.clip(dx / lx, 0, 1), (lx >= FEW_SURVIVORS) | np.isnan(mx))
    qx = _only(_either(known["qx"], counted), closed)
    if (closed & np.isnan(qx) & np.isnan(mx) & ~np.isnan(known["ex"])).any():
        qx = _either(qx, _only(_probabilities_from_ex(stack, known), np.isnan(mx)))

    rule = ax_from_rates(stack, mx)
    if (np.isnan(mx) & ~np.isnan(qx)).any():
        rule = np.where(np.isnan(mx), ax_from_probabilities(stack, qx), rule)
    # Rounded columns imply a wild ax where deaths are few.
    implied = _either((known["Lx"] - n * above) / dx, n + 1 / mx - n / qx)
    telling = (
        ((qx > 0.01) & ~(lx < FEW_SURVIVORS)) | (stack.age == 0) | (np.abs(implied - rule) < n / 10)
    )
    implied = _only(implied, (implied > 0) & (implied < n) & telling)
    stated = _only(known["ax"], ~(np.isnan(qx) & (known["ax"] * mx > 1)))
    ax = _either(stated, implied, rule)
    mx = _only(_either(mx, rate(n, qx, ax)), closed)
    return mx, _either(qx, probability(n, mx, ax)), ax


def _probabilities_from_ex(stack: Stack, known: Columns) -> Floats:
    ex = known["ex"]
    stack.refuse(
        ex > stack.width + stack.following(ex) + 0.101,  # two roundings to one decimal
        "ex is {}, more than the next age's ex plus the years between, which is impossible.",
        ex,
    )
    qx = probabilities_from_expectancies(stack, ex, known["ax"])
    rough = stack.any(~np.isnan(qx)) & ~stack.any(np.abs(ex - ex.round(1)) > 1e-9)
    rough &= ~stack.any(~np.isnan(_either(known["mx"], known["qx"], stack.following(known["lx"]))))
    if rough.any():
        warn(
            f"Only ex, to one decimal, is given for {stack.names(rough)}. Survival over many years "
            "follows closely from it, but the deaths of a single young age do not."
        )
    return qx


def _bridge(
    stack: Stack,
    known: Columns,
    curve: OldAge,
    groups: tuple[Floats, Floats, Floats],
    notes: list[str],
) -> tuple[Floats, Floats, Floats]:
    """Supply the rates of closed groups that have none, where that is defensible."""
    mx, qx, ax = groups
    n = stack.width
    missing = np.isfinite(n) & np.isnan(qx)
    lx = _survivors(stack, known["lx"], np.nan_to_num(qx))
    empty = (known["exposure"] == 0) & ~(known["deaths"] > 0)
    young = missing & (stack.age + n < _OLD + 1) & (lx > 0)
    stack.refuse(young & (known["exposure"] == 0) & ~empty, "there are deaths but no exposure.")
    counted_later = stack.sum_above(np.nan_to_num(_either(known["lx"], known["dx"])))
    bad = (young & ~empty) | (missing & (stack.following(counted_later) > 0))
    # With lx or ex alone, a blank also leaves the group before it without a rate.
    blank = np.isnan(_either(known["lx"], known["ex"]))
    by_level = stack.spread(~stack.any(~np.isnan(_either(known["mx"], known["qx"], known["dx"]))))
    next_blank = by_level & ~blank & (stack.following(1.0 * blank) == 1)
    stack.refuse(bad & ~next_blank, _MISSING)

    nearby = pd.Series(mx).groupby(stack.spread(stack.first))
    before, after = nearby.ffill().to_numpy(), nearby.bfill().to_numpy()
    between = _either((before + after) / 2, before, after)
    mx = _either(mx, _only(between, young & empty), curve.rates(stack))
    stack.refuse(np.isfinite(n) & np.isnan(mx), "too few rates are given to supply this one.")
    # Where the last survivors die, the rate follows from how long they live.
    extinct = (qx == 1) & np.isnan(groups[0])
    ax = np.where(extinct, np.minimum(n / 2, 1 / mx), _either(ax, ax_from_rates(stack, mx)))
    mx = np.where(extinct, 1 / ax, mx)

    if missing.any():
        names = stack.names(stack.any(missing))
        notes.append(f"Missing rates were estimated from the neighbouring ages in {names}.")
    return mx, _either(qx, probability(n, mx, ax)), ax


def _misled_by_open_rate(stack: Stack, given: Columns, lx: Floats, lived: Floats) -> Flags:
    """Flag the tables of counts in which 1/m is years off the life expectancy of the open group.

    Where mortality rises, it holds only if the group's people are as old as a stationary
    population's. Their deaths then match those who enter it, whom a narrow group before it shows.
    A last age that was only taken for an open group may have far too few deaths for one.
    """
    end = stack.last
    before = np.maximum(end - 1, stack.first)
    entering, deaths = lx[end] * given["exposure"][before] / lived[before], given["deaths"][end]
    unsteady = np.abs(deaths - entering) > _UNSTEADY * entering + 2 * np.sqrt(entering)
    rate = given["deaths"] / given["exposure"]
    unsteady &= (rate[end] > 1.5 * rate[before]) & (rate[before] > 0)
    unsteady &= (stack.age[end] < _EARLY) & (stack.width[before] <= 10)
    shortest = given["exposure"][end] / (deaths + 2 * np.sqrt(deaths) + 1)
    endless = (stack.age[end] + shortest > OLDEST_MEAN_AGE) & (stack.age[end] <= _OLD)
    endless &= (deaths > 0) & (rate[end] > rate[before]) & ("cause" not in stack.frame)
    return (unsteady | endless) & ~(_either(given["ax"], given["ex"], given["Lx"])[end] > 0)


def _open_expectancy(
    stack: Stack, known: Columns, curve: OldAge, lx: Floats, lived: Floats, notes: list[str]
) -> Floats:
    """Return each table's life expectancy in its open group."""
    end = stack.last
    before = np.maximum(end - 1, stack.first)
    remaining = _either(known["Tx"], known["ex"] * lx)[before] - lived[before]
    choices = [
        known["ax"][end],
        known["ex"][end],
        _only(known["Lx"][end] / lx[end], lx[end] >= FEW_SURVIVORS),
        1 / known["mx"][end],
        _only(known["Lx"][end] / lx[end], lx[end] >= 10),
        _only(remaining / lx[end], lx[end] >= 10),
    ]
    ex = _either(*(_only(choice, choice > 0) for choice in choices))
    unknown = np.isnan(ex)
    if not unknown.any():
        return ex
    ex = _either(ex, curve.expectancy(stack.age[end]))
    stack.refuse(
        stack.spread(np.isnan(ex)) & np.isinf(stack.width),
        "the open group has no death rate, and the other ages give none to extrapolate.",
    )
    # With more survivors, the curve is often over 1% off in life expectancy at birth.
    most = np.select([stack.age[end] < _OLD, stack.age[end] < _OLD + 5], [0.1, 0.4], 0.6)
    early = unknown & (lx[end] > most * RADIX)
    if (late := unknown & ~early).any():
        notes.append(f"The open group's life expectancy was extrapolated in {stack.names(late)}.")
    ex[early] = np.nan
    return ex


# What is assumed of the deaths within an age group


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
    infants, children = _childhood_rows(stack)
    ax[infants] = _andreev_kingkade(mx[infants], _male_share(stack, infants)).clip(max=ax[infants])
    ax[children] = _child_ax(stack, children, mx).clip(max=ax[children])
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
