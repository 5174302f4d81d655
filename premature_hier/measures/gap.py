"""Two life tables' difference in life expectancy, by age and cause (Arriaga and Andreev)."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures.causes import Causes
from premature_hier.measures.flagged import marked
from premature_hier.measures.matching import LifeTable, deaths_by_cause
from premature_hier.measures.source import Request
from premature_hier.measures.survival import unrated_from, unrated_note
from premature_hier.names import listing, one_or_several
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    CUT_SHORT,
    DERIVED,
    RECORDS,
    Populations,
    Stack,
    has_fault,
    in_one,
    is_from_records,
    key_columns,
    name_of,
    read_life_tables,
    select,
)

SIDES = ("first", "second")


def decompose_gap(
    first: Any,
    second: Any = None,
    *,
    deaths: Any = None,
    causes: Causes = None,
    populations: Populations = None,
    sex: str | Sequence[str] | None = None,
    year: int | str | Sequence[int | str] | None = None,
    from_age: float = 0,
) -> pd.DataFrame:
    """Divide one life table's life expectancy less another's among ages, and causes of death.

    With l_0 = 1 and g_x = (l¹_x + l²_x)(e¹_x − e²_x)/2, the age group from x to x + n contributes
    g_x − g_{x+n}. A cause takes what the difference in its own death rates is worth there, its rate
    being its share of the deaths times the life table's rate. The parts add up to the gap, and
    change only their sign if the tables change places.

    Parameters
    ----------
    first, second : path or DataFrame
        The two life tables, or sources to choose them from. Without `second`, both are in `first`.
    deaths : path or DataFrame, optional
        Deaths from every cause, by age and cause. They are matched to the tables by population,
        sex and year. Without them, the gap is divided by age alone.
    causes : str, list or dict, optional
        Causes or groups that share no deaths, as for `death_rate`. The rest are "other". By default
        each cause.
    populations, sex, year : optional
        One value for both tables, or a pair: ``year=(2019, 1990)`` is 2019 less 1990.
    from_age : float
        The age at which life expectancy is compared.

    Returns
    -------
    DataFrame
        A row for each `age` group that the sources have in common, and each `cause`, with its
        `years`: positive where it favours the first table. Each table's labels follow
        (`first_population`, `second_year`, ...), then their life expectancies `first_ex` and
        `second_ex`. With deaths, each side has its `ill_defined_share` too.

    References
    ----------
    Arriaga (1984), Demography 21(1). Andreev, Shkolnikov & Begun (2002), Demographic Research 7.

    Examples
    --------
    >>> tables = ph.sample_tables()
    >>> gap = ph.decompose_gap(tables, populations="Chile", sex=("female", "male"), year=2010)
    >>> before_65 = gap.query("age < 65")["years"].sum()
    """
    from_age = Request(from_age=from_age).from_age
    if deaths is None and causes is not None:
        raise InputError("causes= needs deaths by cause. Give them with deaths=.")
    chosen = _two_tables(first, second, {"populations": populations, "sex": sex, "year": year})
    labels = pd.concat([rows[key_columns(rows)][:1] for rows in chosen], ignore_index=True)
    tables = [_from_age(rows, from_age, name_of(labels, i)) for i, rows in enumerate(chosen)]
    unrated = np.array([unrated_from(Stack(rows))[0] for rows in chosen])
    omissions = [text for rows in tables for text in rows.get("omissions", ())]
    withheld = has_fault(omissions).any() or not np.isnan(unrated).all()
    by_cause = []
    if deaths is not None:
        survivors = [
            LifeTable(whose, rows.index.to_numpy(), rows["lx"].to_numpy())
            for whose, rows in zip(labels.to_dict("records"), tables, strict=True)
        ]
        names, matched = deaths_by_cause(deaths, causes, survivors, from_age, every=True)
        by_cause = list(filter(None, matched))
        withheld |= any(side.fault for side in by_cause)
    omissions += [*(side.omissions for side in by_cause), *map(unrated_note, unrated)]

    ages = reduce(np.intersect1d, [*(x.index for x in tables), *(x.ages for x in by_cause)])
    lx, Tx = (np.array([rows.loc[ages, name] for rows in tables]) for name in ("lx", "Tx"))
    lx, ex = lx / lx[:, :1], Tx / lx
    parts = pd.DataFrame({"age": ages, "width": np.diff(ages, append=np.inf)})
    if by_cause:
        parts = parts.merge(pd.DataFrame({"cause": names}), how="cross")
        shares = np.array([side.merged(ages).shares for side in by_cause])
        years = years_by_cause(ages, lx, ex, shares).ravel()
    else:
        years = years_by_age(lx, ex)
    columns = {
        "years": np.nan if withheld else years,
        **{f"{side}_{key}": labels[key][i] for i, side in enumerate(SIDES) for key in labels},
        **{f"{side}_ex": np.nan if unrated[i] >= 0 else ex[i, 0] for i, side in enumerate(SIDES)},
        "from_age": from_age,
        **{f"{SIDES[i]}_ill_defined_share": x.ill_defined_share for i, x in enumerate(by_cause)},
        "omissions": in_one(omissions),
    }
    if any(map(is_from_records, chosen)) or any(side.records for side in by_cause):
        columns[DERIVED] = RECORDS
    return marked(parts.assign(**columns), withheld)


def years_by_age(lx: Array, ex: Array) -> Array:
    """Return what each age group adds to the first table's life expectancy less the second's.

    The arrays have the two tables along their first axis, then the age groups. The last is open.
    """
    ahead = lx.mean(axis=0) * (ex[0] - ex[1])
    return -np.diff(ahead, append=0)


def years_by_cause(ages: Array, lx: Array, ex: Array, shares: Array) -> Array:
    """Divide each age group's years among causes, whose `shares` have them along a last axis.

    A cause takes what its own rates' difference is worth. The usual division in proportion to those
    differences explodes where the rates of all causes nearly agree.
    """
    rate = np.diff(lx, append=0) / np.diff(lx * ex, append=0)
    crossed = (lx * ex[::-1]).mean(axis=0)
    closed = np.diff(ages) * (crossed[:-1] + crossed[1:]) / 2
    worth = np.append(closed, lx[:, -1].mean() * ex[:, -1].prod())
    first, second = shares * rate[..., None]
    direct = worth[:, None] * (second - first)
    left_over = years_by_age(lx, ex) - direct.sum(axis=1)
    return direct + left_over[:, None] * shares.mean(axis=0)


def _two_tables(first: Any, second: Any, wanted: dict[str, Any]) -> list[pd.DataFrame]:
    pairs = {name: one_or_several(given) for name, given in wanted.items()}
    for name, values in pairs.items():
        if len(values) not in (1, 2):
            raise InputError(
                f"{name}= takes one value for both tables, or one for each, and not {len(values)}."
            )
    sources = [
        read_life_tables(source) for source in ([first] if second is None else [first, second])
    ]
    chosen = [
        select(sources[i], **{name: pair[i] for name, pair in pairs.items()}) for i in (0, -1)
    ]
    for side, rows in zip(SIDES, chosen, strict=True):
        labels = rows[key_columns(rows)].drop_duplicates()
        if len(labels) > 1:
            key = labels.columns[labels.nunique(dropna=False) > 1][0]
            option = {"population": "populations", "sex": "sex", "year": "year"}.get(key)
            cure = f"Choose one, or a pair, with {option}=" if option else "Keep one"
            raise InputError(
                f"The {side} side of the gap has {len(labels)} life tables, which differ in {key}: "
                f"{listing(labels[key].unique(), 6)}. {cure}."
            )
    if second is None and chosen[0].equals(chosen[1]):
        raise InputError("Both sides are the same life table. Name two, as in year=(2019, 1990).")
    return chosen


def _from_age(rows: pd.DataFrame, from_age: float, name: str) -> pd.DataFrame:
    """Return a table's rows by age, up to the last at which it has survivors and years to live."""
    if rows["Tx"].isna().any():
        raise InputError(f"The table {name} has {CUT_SHORT}.")
    living = rows[(rows["lx"] > 0) & (rows["Tx"] > 0)].set_index("age")
    if from_age not in living.index:
        raise InputError(
            f"No age group of {name} begins at {from_age:g}. Give from_age= one of "
            f"{listing((f'{age:g}' for age in living.index), 6)}."
        )
    return living[living.index >= from_age]
