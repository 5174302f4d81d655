"""Finding, in any table with a row for each group, its value, its errors and its labels."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from premature_hier.columns import number_format
from premature_hier.errors import InputError
from premature_hier.labels import SETTINGS, identify
from premature_hier.measures.intervals import Z
from premature_hier.measures.social_scale import Scale
from premature_hier.names import fold, listing, match
from premature_hier.tables import DERIVED, number_by

_USUAL_VALUES = ("value", "standardised_rate", "e0", "asyr", "rate")
_NUMBERS_OF_DEATHS = ("deaths", "pyll", "yll", "person_years")
_ALWAYS_APART = ("sex", "year", "period", "cause", *SETTINGS)
_NO_LABELS = {"se", "lower", "upper", "basis", "interval", "verdict", "overlaps", "caution"}
_NO_LABELS |= {"complete", "omissions", DERIVED, "against"}


def with_usual_names(rows: pd.DataFrame) -> pd.DataFrame:
    """Spell "Person-years", "SE" and their like as results do."""
    usual = {*_USUAL_VALUES, "person_years", "se", "lower", "upper", "sex", "year"} - {*rows}
    names = {name: re.sub(r"[ -]", "_", fold(name)) for name in rows}
    names = {old: "se" if new == "standard_error" else new for old, new in names.items()}
    return rows.rename(columns={old: new for old, new in names.items() if new in usual})


def values_of(rows: pd.DataFrame, over: str, named: str | None) -> tuple[str, pd.DataFrame]:
    """Return the value's name, and the rows' `person_years`, `value`, `se`, `lower` and `upper`."""
    if "person_years" not in rows:
        raise InputError(
            "inequality weights the groups by the column person_years, which these rows lack. Give "
            "those of rates, yll or indicators, from deaths and people, or name that column so."
        )
    errors = [name for name in rows if str(name).rpartition("_")[2] in ("se", "lower", "upper")]
    others = [over, *errors, *_ALWAYS_APART, *_NUMBERS_OF_DEATHS]
    numeric = [name for name in rows.select_dtypes("number") if name not in others]
    # A bare `se` or `lower` is that of the main value, which it usually follows.
    bare = [name for name in errors if "_" not in name]
    before = [name for name in numeric if bare and name in rows.loc[:, : bare[0]].columns]
    usual = [name for name in _USUAL_VALUES if name in rows]
    main = next(iter([*usual, *before[-1:], *numeric * (len(numeric) == 1)]), None)
    if named is None and main is None:
        raise InputError(f"Choose the column to follow with value=: {listing(numeric) or 'none'}.")
    value = match(main if named is None else named, rows.columns.drop(over), "column for value")
    if value in _NUMBERS_OF_DEATHS:
        raise InputError(f"{value} depends on the groups' sizes. Choose a rate with value=.")

    own = any(name.startswith(f"{value}_") for name in errors)
    stem = "" if main in (value, None) and not own else f"{value}_"
    sources = {"person_years": "person_years", "value": value}
    sources |= {name: stem + name for name in ("se", "lower", "upper")}
    groups = pd.DataFrame({name: _numbers(rows, source) for name, source in sources.items()})
    groups["se"] = groups["se"].fillna((groups["upper"] - groups["lower"]) / (2 * Z))
    if (groups["se"] < 0).any():
        raise InputError(f"{value} has a negative standard error, or its limits are swapped.")
    limits = {"lower": -Z * groups["se"], "upper": Z * groups["se"]}
    groups = groups.fillna({name: groups["value"] + margin for name, margin in limits.items()})
    return value, groups.assign(omissions=rows.get("omissions", ""))


def _numbers(rows: pd.DataFrame, name: str) -> pd.Series:
    cells = rows.reindex(columns=[name])[name]
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if len(unread := cells[numbers.isna() & cells.notna()]):
        raise InputError(
            f"{unread.iloc[0]!r} in column {name!r} is not clearly a number. Write it as 1234.5, "
            "or leave the cell empty."
        )
    return numbers.where(np.isfinite(numbers))


def labels_of(
    rows: pd.DataFrame, over: str, value: str, places: pd.Series
) -> tuple[list[str], list[str]]:
    """Return the labels that tell series apart, and those that only describe places on the scale.

    The latter are of areas within one group, or of wider bands, as quintiles are of a score.
    """
    keys = [name for name in rows if name in _ALWAYS_APART and name not in {over, *_NO_LABELS}]
    candidates = [
        name
        for name in rows.columns.drop([*keys, over, value])
        if not (name in _NO_LABELS or number_format(name, "") or str(name).endswith("_se"))
        and not (rows[name].dtype.kind == "f" and (rows[name] % 1 != 0).any())
        and not str(name).endswith(("_lower", "_upper"))
    ]
    leading, nested = rows.columns[: rows.columns.get_loc(value)], []

    def repeats(*more: str) -> int:
        return int(rows.duplicated([*keys, over, *more]).sum())

    for name in sorted(candidates, key=lambda name: (name not in leading, rows[name].nunique())):
        by_level = places.groupby([number_by(rows, keys), number_by(rows, [name])])
        spans = by_level.agg(["min", "max"]).sort_values("min")
        below = spans["max"].groupby(level=0).shift()  # missing for the first of each series
        is_band = not (spans["min"] <= below).any()
        is_area = (by_level.transform("nunique") == 1).mean() >= 0.5
        if below.notna().any() and (is_band or is_area):
            nested.append(name)
        # A column after the value may be a mere remark.
        elif name in leading or repeats() - repeats(name) >= len(rows) / 4:
            keys.append(name)
    return [name for name in rows if name in keys], nested


def refuse_repeats(
    groups: pd.DataFrame, rows: pd.DataFrame, keys: Sequence[str], nested: list[str], scale: Scale
) -> None:
    """Refuse several rows for one group, unless they are areas with the same score."""
    repeated = groups["place"].duplicated(keep=False)
    if not repeated.any():
        return
    copies = groups.join(rows[nested].add_prefix("of ")).duplicated()
    if scale.is_score(groups["place"]) and not copies.any():
        return
    twins = groups[groups["place"] == groups["place"][copies if copies.any() else repeated].iloc[0]]
    whose = identify(rows.loc[twins.index], [key for key in keys if key not in SETTINGS])[1]
    cure = "Remove the repeats, or add the label that tells them apart."
    if apart := [name for name in nested if rows.loc[twins.index, name].nunique() > 1]:
        by = [
            *(key for key in keys if key in ("sex", "year") and rows[key].nunique() > 1),
            scale.name,
        ]
        cure = f"They differ in {listing(apart, 3)}. Pool their deaths first, with by={by!r}."
    raise InputError(
        f"There are {len(twins)} rows for {scale.name} {twins['label'].iloc[0]}"
        f"{whose and f' ({whose})'}, and a group needs one. {cure}"
    )
