"""Whether a table's columns agree with each other, and the units of its rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.sexes import SEXES
from premature_hier.tables.frames import KEYS, LIFE_COLUMNS, Floats, Rows, key_columns, number_by
from premature_hier.tables.layout import LabelledRows
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.arithmetic import MEASURES, RADIX
from premature_hier.tables.stack import Faults, Stack

_SLIGHT = 0.2  # of its value, by which one value of a table may stray
_CHECKED_BELOW = 90  # above this age, offices smooth some columns and not others
_UNITS = np.array([1, 100, 1_000, 10_000, 100_000, 1_000_000])
_FAMINE = 5  # the highest death rate that any population has had, per person-year
_AFTER_EDITING = "After editing one column, drop the others, and they are rebuilt from it."


def has_tidy_columns(frame: pd.DataFrame) -> bool:
    """Tell whether a frame has the columns of tidy life tables, with their types."""
    if frame.empty or not frame.columns.is_unique or frame.columns.nlevels > 1:
        return False
    if not {*KEYS, "age", "width", *LIFE_COLUMNS} <= set(frame) or frame["year"].dtype != "Int64":
        return False
    return all(frame[name].dtype == float for name in frame if name in ("age", "width", *MEASURES))


def needs_no_reading(frame: pd.DataFrame) -> bool:
    """Tell whether such a frame is in order, as every measure asks. Refuse an edited column."""
    given = {name: frame[name].to_numpy() for name in MEASURES if name in frame}
    stack = Stack(frame)
    if stack.first[:1].tolist() != [0]:
        return False
    follows = np.abs(stack.age + stack.width - np.roll(stack.age, -1)) < 1e-6
    follows[stack.last] = True
    if not (
        follows.all()
        and stack.age.min() >= 0
        and stack.width.min() > 0
        and all(0 <= given[name].min() <= given[name].max() < np.inf for name in LIFE_COLUMNS)
        and given["qx"].max() <= 1
        and np.allclose(given["lx"][stack.age == 0], RADIX, rtol=1e-8)
        and _labels_are_tidy(frame[key_columns(frame)], stack)
    ):
        return False
    conflicts = _conflicts(stack, given)[0]
    stack.refuse_rows({r: (f"{text} {_AFTER_EDITING}", c) for r, (text, c) in conflicts.items()})
    # An mx may be off at all ages together, by less than any one age would show.
    counted = np.isfinite(stack.width) & (stack.age < _CHECKED_BELOW)
    implied, deaths = (stack.sum(x * counted) for x in (given["mx"] * given["Lx"], given["dx"]))
    if (off := np.abs(implied - deaths) > 0.03 * deaths + 50).any():
        raise InputError(f"mx disagrees with dx/Lx in {stack.names(off)}. {_AFTER_EDITING}")
    return True


def _labels_are_tidy(labels: pd.DataFrame, stack: Stack) -> bool:
    """Tell whether each table has one set of labels, which no other has."""
    heads = labels.iloc[stack.first]
    try:
        for key, column in labels.items():
            if not column.array.equals(heads[key].array.repeat(stack.lengths)):
                return False
        sexes = set(heads["sex"].dropna()) <= set(SEXES)
        named = all(isinstance(name, str) for name in heads["population"])
        return sexes and named and not heads.duplicated().any()
    except (TypeError, ValueError):  # cells that cannot be compared
        return False


def without_slips(stack: Stack, slips: Faults) -> Stack:
    """Refuse the tables whose columns disagree, but for one near miss that lx can mend.

    That is blanked, and added to the `slips`.
    """
    given = {name: stack.frame[name].to_numpy() for name in LIFE_COLUMNS if name in stack.frame}
    if "dx" in given and (blank := np.isnan(given["dx"])).any():
        # Publishers leave out the last ages, and the open group's deaths where lx has them.
        blank &= (stack.sum_above(1.0 - blank) > 0) & ~(given.get("lx", stack.width) == 0)
        stack.refuse(blank, "dx is missing.", column="dx")
    conflicts, near = _conflicts(stack, given)
    if not conflicts:
        return stack
    given = {name: values.copy() for name, values in given.items()}
    for row, name in near if "lx" in given else ():
        given[name][row] = np.nan
    unsound = np.zeros(len(stack.age), dtype=bool)
    unsound[list(_conflicts(stack, given)[0])] = True
    unsound = stack.spread(stack.any(unsound))
    stack.refuse_rows({row: conflict for row, conflict in conflicts.items() if unsound[row]})
    slips |= {stack.frame.index[row]: slip for row, slip in conflicts.items()}
    return Stack(stack.frame.assign(**given), stack.first)


@np.errstate(all="ignore")
def _conflicts(stack: Stack, given: dict[str, Floats]) -> tuple[Faults, list[tuple[int, str]]]:
    """Find each table's first value that differs from the others' by more than rounding.

    Return also the row and the column of those that are not far off.
    """
    conflicts, near, seen = Faults(), [], set()
    for name, others, low, high, share in _implied(stack, given):
        values = given[name]
        excess = np.fmax(low * (1 - share) - values, values - high * (1 + share))
        if not len(rows := np.flatnonzero((excess > 0) & (stack.age < _CHECKED_BELOW))):
            continue
        rows = rows[excess[rows] > _rounding(stack, given, name, others, rows)]
        for row, table in zip(rows.tolist(), stack.table_of(rows).tolist(), strict=True):
            if table in seen:
                continue
            seen.add(table)
            form, by = ".0f" if high[row] >= 1000 else ".4g", " and ".join(others)
            bounds = " to ".join(dict.fromkeys(f"{x[row]:{form}}" for x in (low, high)))
            text = f"{name} is {values[row]:.8g}, but by {by} it should be {bounds}."
            conflicts[row] = text, name
            if low[row] * (1 - _SLIGHT) <= values[row] <= high[row] * (1 + _SLIGHT):
                near.append((row, name))
    return conflicts, near


def _implied(
    stack: Stack, given: dict[str, Floats]
) -> Iterator[tuple[str, list[str], Floats, Floats, float]]:
    """Yield a measure, the columns that bound it, those bounds, and the share it may stray."""
    n = np.where(np.isinf(stack.width), np.nan, stack.width)
    lx, dx, qx = (given.get(name) for name in ("lx", "dx", "qx"))
    source = "qx"
    if lx is not None:
        above = stack.following(lx)
        dying = lx - above
        if dx is not None:
            yield "dx", ["lx"], dying, dying, 0.02
        if qx is not None:
            yield "qx", ["lx"], (implied := dying / lx), implied, 0.03
        else:
            qx, source = dying / lx, "lx"
        if "Lx" in given:
            yield "Lx", ["lx"], n * above, n * lx, 0.01
    elif dx is not None:
        ends_open = stack.spread(np.isinf(stack.width[stack.last]))
        implied = np.where(ends_open, dx / stack.sum_above(dx), np.nan)
        if qx is not None:
            yield "qx", ["dx"], implied, implied, 0.05
        else:
            qx, source = implied, "dx"
    if "Tx" in given and "Lx" in given:
        implied = given["Lx"] + stack.following(given["Tx"])
        yield "Tx", ["Lx"], implied, implied, 0.005
    if lx is not None and "Tx" in given and "ex" in given:
        yield "ex", ["Tx", "lx"], (implied := given["Tx"] / lx), implied, 0.01
    elif lx is not None and "Lx" in given and "ex" in given:
        implied = stack.sum_above(np.where(np.isnan(above), lx * given["ex"], given["Lx"])) / lx
        yield "ex", ["Lx", "lx"], implied, implied, 0.01
    if qx is not None and "mx" in given:
        yield "mx", [source], qx / n, qx / n / (1 - qx), 0.15
    if qx is not None and "ex" in given:
        least = (1 - qx) * (n + stack.following(given["ex"]))
        yield "ex", [source, "the next age's ex"], least, least + n * qx, 0.01


def _rounding(
    stack: Stack, given: dict[str, Floats], name: str, others: list[str], rows: Rows
) -> Floats:
    """Return how far the rounding of all the columns concerned can move a value."""
    table = stack.table_of(rows)
    slack = 1.1 * _last_digit(stack, given[name], table) + 1e-9
    if name in ("qx", "mx"):
        slack = np.maximum(slack, _half_own_digit(given[name][rows]))
    other = others[-1] if others[-1] in given else others[0]
    digit = _last_digit(stack, given[other], table)
    if name in ("dx", "Lx", "Tx"):
        scale = given[other][stack.first[table]]
        return slack + 1.1 * digit * (stack.width[rows] if name == "Lx" else 1) + 2e-5 * scale
    if other == "qx":
        digit = np.maximum(digit, _half_own_digit(given["qx"][rows]))
    else:
        alive = given["lx"][rows] if other == "lx" else stack.sum_above(given["dx"])[rows]
        digit = digit / alive * (1 if other == "lx" else 5) + 2e-5
    return slack + 1.1 * digit * (given["ex"][rows] + stack.width[rows] if name == "ex" else 1)


def _half_own_digit(rates: Floats) -> Floats:
    """Allow for rates rounded to two figures or three decimals, whatever their neighbours have."""
    slack = np.zeros(len(rates))
    for digit in (0.001, 10 ** (np.floor(np.log10(rates)) - 1)):
        rounded = (rates > 0) & (np.abs(rates / digit - np.rint(rates / digit)) < 1e-6)
        slack = np.maximum(slack, np.where(rounded, 0.55 * digit, 0))
    return slack


def _last_digit(stack: Stack, values: Floats, tables: Rows) -> Floats:
    """Return the unit of the last decimal that each of these tables writes."""
    chosen, back = np.unique(tables, return_inverse=True)
    wanted = np.zeros(len(stack.first), dtype=bool)
    wanted[chosen] = True
    values = np.nan_to_num(values[stack.spread(wanted)])
    first = np.cumsum(stack.lengths[chosen]) - stack.lengths[chosen]
    digit = np.zeros(len(chosen))
    for decimals in range(-2, 8):  # counts may be rounded to tens or hundreds
        scaled = values * 10.0**decimals
        exact = np.logical_and.reduceat(
            np.abs(scaled - np.rint(scaled)) < 1e-4 * min(1, 10.0**decimals), first
        )
        digit[exact & (digit == 0)] = 10.0**-decimals
        if digit.all():
            break
    return digit[back]


def per_one(part: LabelledRows, frame: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Bring qx and mx to a unit of 1, from the heading, the other columns or their size.

    `frame` has the part's rows with their ages read.
    """
    for name in ("qx", "mx"):
        if name not in frame or not (frame[name].to_numpy() > 0).any():
            continue
        unit, source = part.units.get(name), "as stated"
        if unit is None and "lx" in frame and _are_per_one(frame, name):
            continue  # any other unit would be refused as a conflict with lx
        counted = _unit_from_columns(frame, name)
        if unit is None or (counted == 1 and frame[name].max() <= 1):
            unit, source = counted, "which the other columns confirm"
        if unit is None:
            unit, source = _unit_from_size(part, frame, name), "by its size"
        if unit > 1:
            ledger.note(f"read {name} as per {unit:,}, {source}.")
            frame = frame.assign(**{name: frame[name] / unit})
        part.units[name] = unit  # for a draft layout
    return frame


def _are_per_one(frame: pd.DataFrame, name: str) -> bool:
    """Rates may pass 1 at the top ages. A stray value above 1 is an error, and no unit."""
    younger = frame[name].to_numpy()[frame["age"].to_numpy() < 95]
    return bool((younger > 1).sum() <= max(1, 0.05 * len(younger)))


def _unit_from_columns(frame: pd.DataFrame, name: str) -> int | None:
    table, age = number_by(frame, key_columns(frame)), frame["age"].to_numpy()
    rows = np.flatnonzero(table < 10)  # a few tables tell enough
    rows = rows[np.lexsort((age[rows], table[rows]))]
    used = (name, "lx", "qx", "deaths", "exposure")
    given = {measure: frame[measure].to_numpy()[rows] for measure in used if measure in frame}
    step = np.where(np.diff(table[rows], append=-1) == 0, np.diff(age[rows], append=0), np.nan)
    if "lx" in given:
        expected = 1 - np.roll(given["lx"], -1) / given["lx"]
    elif name == "mx" and "qx" in given:
        expected = given["qx"]
    elif "deaths" in given and "exposure" in given:
        expected = step * given["deaths"] / given["exposure"]
    else:
        return None
    ratio = given[name] * (step if name == "mx" else 1) / expected
    ratio = ratio[(step > 0) & (expected < 0.3) & (ratio > 0) & np.isfinite(ratio)]
    fits = _UNITS[np.abs(np.log(np.median(ratio) / _UNITS)) < 0.5] if len(ratio) > 2 else []
    return int(fits[0]) if len(fits) else None


def _unit_from_size(part: LabelledRows, frame: pd.DataFrame, name: str) -> int:
    """Compare old-age mortality with a usual level; populations differ far less than units do."""
    values, age = frame[name].to_numpy(), frame["age"].to_numpy()
    if _are_per_one(frame, name) or (name == "mx" and np.nanmax(values[age < 95]) < _FAMINE):
        return 1
    ages, likely = np.unique(age), 1000
    width = np.diff(ages, append=np.inf)[np.searchsorted(ages, age)]
    old = (age >= 60) & (age < 90) & (width <= 10) & (values > 0)
    if old.any():
        usual = 0.032 * np.exp(0.09 * (age[old] + width[old] / 2 - 70))
        usual = usual if name == "mx" else -np.expm1(-usual * width[old])
        ratio = np.median(values[old] / usual)
        if ratio < 20:
            return 1
        likely = int(_UNITS[np.abs(np.log(ratio / _UNITS)).argmin()])
        if name == "qx" and np.nanmax(values) in _UNITS:  # all die in the open group
            return int(np.nanmax(values))
        # Levels differ twentyfold, so that only the two usual units can be told apart.
        for unit in (1_000, 100_000):
            if 0.15 < ratio / unit < 3 and (name == "mx" or np.nanmax(values) < unit):
                return unit
    elif name == "mx" and np.nanmedian(values) < 3:
        return 1
    cure = f"columns={{{part.headings[name]!r}: '{name} per {likely}'}}"
    if len(part.layout.holding(name)) > 1 and len(part.measures) == 1:
        cure = f"labels={{'measure': '{name} per {likely}'}}"
    raise InputError(
        f"{part.where}: {name} reaches {np.nanmax(values):g}, and its unit cannot be told. If it "
        f"is per {likely:,}, give {cure}."
    )
