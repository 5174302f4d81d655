"""`decompose_gap`: two life tables' difference in life expectancy, by age and cause."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.gap import arriaga
from premature_hier.measures.life_expectancy import unrated_from, unrated_note
from premature_hier.measures.result_columns import marked
from premature_hier.measures.survival import check_limits
from premature_hier.measures.table_causes import LifeTable, deaths_by_cause
from premature_hier.names import listing, one_or_several
from premature_hier.tables import (
    CUT_SHORT,
    Populations,
    Stack,
    describe,
    has_fault,
    in_one,
    key_columns,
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
    check_limits(from_age, math.inf, open_ended=True)
    if deaths is None and causes is not None:
        raise InputError(f"causes needs deaths by cause. Give them with {advice.named('deaths')}.")
    chosen = _two_tables(first, second, {"populations": populations, "sex": sex, "year": year})
    frames = [_from_age(rows, from_age) for rows in chosen]
    labels = pd.concat([rows[key_columns(rows)][:1] for rows in frames], ignore_index=True)
    ages = np.intersect1d(*(rows.index for rows in frames))
    omissions = [text for rows in frames for text in rows.get("omissions", ())]
    if deaths is not None:
        tables = [
            LifeTable(own, rows.index.to_numpy(), rows["lx"].to_numpy())
            for own, rows in zip(labels.to_dict("records"), frames, strict=True)
        ]
        names, found = deaths_by_cause(deaths, causes, tables, from_age, every=True)
        sides = [own for own in found if own]
        ages = reduce(np.intersect1d, (own.ages for own in sides), ages)

    lx, Tx = (np.array([rows.loc[ages, name] for rows in frames]) for name in ("lx", "Tx"))
    lx, ex = lx / lx[:, :1], Tx / lx
    parts = pd.DataFrame({"age": ages, "width": np.diff(ages, append=np.inf)})
    beside: dict[str, Any] = {"first_ex": ex[0, 0], "second_ex": ex[1, 0], "from_age": from_age}
    if deaths is None:
        parts["years"] = arriaga.years_by_age(lx, ex)
    else:
        shares = np.array([own.merged(ages).shares for own in sides])
        parts = parts.merge(pd.DataFrame({"cause": names}), how="cross")
        parts["years"] = arriaga.years_by_cause(ages, lx, ex, shares).ravel()
        for side, own in zip(SIDES, sides, strict=True):
            beside[f"{side}_ill_defined_share"] = own.ill_defined_share
            omissions.append(own.omissions)
    whose = {f"{side}_{key}": labels[key][i] for i, side in enumerate(SIDES) for key in labels}
    unrated = [unrated_from(Stack(rows))[0] for rows in chosen]
    omissions += [unrated_note(age) for age in unrated]
    for side, age in zip(SIDES, unrated, strict=True):
        beside[f"{side}_ex"] = beside[f"{side}_ex"] if np.isnan(age) else np.nan
    withheld = has_fault(omissions).any() or not np.isnan(unrated).all()
    parts = parts.assign(years=np.nan) if withheld else parts
    return marked(parts.assign(**whose, **beside, omissions=in_one(omissions)), withheld)


def _two_tables(first: Any, second: Any, wanted: dict[str, Any]) -> list[pd.DataFrame]:
    pairs = {name: one_or_several(given) for name, given in wanted.items()}
    for name, values in pairs.items():
        if len(values) not in (1, 2):
            raise InputError(
                f"{advice.named(name)} takes one value for both tables, or one for each, and not "
                f"{len(values)}."
            )
    sources = [read_life_tables(one) for one in ([first] if second is None else [first, second])]
    chosen = [select(sources[i], **{name: own[i] for name, own in pairs.items()}) for i in (0, -1)]
    for side, rows in zip(SIDES, chosen, strict=True):
        _check_one(rows, side)
    if second is None and chosen[0].equals(chosen[1]):
        example = advice.either("year=(2019, 1990)", "--year 2019 --year 1990")
        raise InputError(f"Both sides are the same life table. Name two, as in {example}.")
    return chosen


def _check_one(rows: pd.DataFrame, side: str) -> None:
    labels = rows[key_columns(rows)].drop_duplicates()
    for key in labels.columns[labels.nunique(dropna=False) > 1][:1]:
        option = {"population": "populations", "sex": "sex", "year": "year"}.get(key)
        cure = f"Choose one, or a pair, with {advice.named(option)}" if option else "Keep one"
        raise InputError(
            f"The {side} side of the gap has {len(labels)} life tables, which differ in {key}: "
            f"{listing(labels[key].unique(), 6)}. {cure}."
        )


def _from_age(rows: pd.DataFrame, from_age: float) -> pd.DataFrame:
    """Return a table's rows by age, up to the last at which it has survivors and years to live."""
    if rows["Tx"].isna().any():
        raise InputError(f"{describe(rows[key_columns(rows)].iloc[0].to_dict())} has {CUT_SHORT}.")
    living = rows[(rows["lx"] > 0) & (rows["Tx"] > 0)].set_index("age")
    if from_age not in living.index:
        raise InputError(
            f"No age group of {describe(rows[key_columns(rows)].iloc[0].to_dict())} begins at "
            f"{from_age:g}. Give {advice.named('from_age')} one of "
            f"{listing((f'{age:g}' for age in living.index), 6)}."
        )
    return living[living.index >= from_age]
