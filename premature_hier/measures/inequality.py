"""The slope and relative indices of inequality."""

import json
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.labels import as_columns
from premature_hier.measures import provenance
from premature_hier.measures.compare import COMPARABLE
from premature_hier.measures.flagged import caution_column, labelled, marked
from premature_hier.measures.group_rows import (
    labels_of,
    refuse_repeats,
    values_of,
    with_usual_names,
)
from premature_hier.measures.indicators import FEWEST_PERSON_YEARS, indicators
from premature_hier.measures.intervals import Z
from premature_hier.measures.rates import rates
from premature_hier.measures.social_scale import Scale
from premature_hier.names import fold, listing, match
from premature_hier.tables import (
    HOLDS_AREAS,
    Tally,
    in_one,
    is_life_tables,
    is_total,
    is_unstated,
    looked_up,
    mentions,
    names_total,
    number_by,
    read_table,
    take,
)

FOLLOWED = (*COMPARABLE, "e0")  # what the command can compute from deaths
_INDICES = ["sii", "sii_lower", "sii_upper", "rii", "rii_lower", "rii_upper"]
_LINE = ["line_at_0", "line_at_1"]
_OF_A_GROUP = ["label", "share", "midpoint", "value", "lower", "upper"]


def inequality(rows: Any, *, over: str, value: str | None = None) -> pd.DataFrame:
    """Compute the slope and relative indices of inequality (SII, RII) over ordered groups.

    Each group stands at the midpoint of its cumulative share of the people, from 0 at the first
    group's end to 1 at the last's. A line a + b·x goes through their values by least squares,
    weighted by those shares. The SII is b, and the RII is (a + b)/a.

    Parameters
    ----------
    rows : DataFrame or path
        The rows of `rates`, `yll` or `indicators`, one for each group, or their CSV file. Any other
        table needs `person_years`, a value and, for intervals, its `se` or its 95% `lower` and
        `upper`.
    over : str
        The column that orders the groups: numbers, labels such as "Q1" or "1 - most deprived", or
        ordered categories. Areas with the same score share their midpoint. Rows for the whole, or
        of no known group, are left out.
    value : str, optional
        The column to follow. By default `value`, `standardised_rate`, `e0` or `asyr`.

    Returns
    -------
    DataFrame
        A row for each combination of the other labels, with `over`, the `measure`, the
        `group_at_0` and the `group_at_1`; `sii` and `rii` with 95% limits (`sii_lower`, ...); the
        `line_at_0` and the `line_at_1`; and the `groups` as JSON, for figures. The limits follow
        from the groups' standard errors, the RII's by Fieller's theorem. There are no indices if a
        group or its value is missing, and no RII if the line reaches zero. `omissions` says why.

    Examples
    --------
    >>> import pandas as pd
    >>> thirds = pd.DataFrame({"third": [1, 2, 3], "value": [400, 300, 200], "se": 10})
    >>> indices = ph.inequality(thirds.assign(person_years=50_000), over="third")
    >>> indices[["sii", "rii"]].round(2).to_numpy().tolist()
    [[-300.0, 0.33]]

    References
    ----------
    Low, A. and Low, A. (2004). Measuring the gap: quantifying and comparing local health
    inequalities. Journal of Public Health 26, 388-395. The definition is that of `phe_sii` in the R
    package PHEindicatormethods, without its transformations.
    """
    rows = as_columns(rows) if isinstance(rows, pd.DataFrame) else read_table(rows, numbers=True)[0]
    rows = with_usual_names(rows)
    if rows.empty or not rows.columns.is_unique:
        raise InputError("inequality needs a row for each group, and each column named once.")
    if fold(over) not in map(fold, rows):
        raise InputError(
            f"The rows have no column {over!r}, but {listing(rows.columns, 8)}. To pool deaths "
            f"into those groups, read them with lookup=, and add by={over!r}."
        )
    over = match(over, rows, "column for over")
    value, groups = values_of(rows, over, value)
    unranked = rows[over].isna().to_numpy() | rows[over].map(str).map(is_unstated).to_numpy(bool)
    ranked = ~unranked & ~is_total(rows[over])
    if not ranked.any():
        raise InputError(f"No row has a {over}.")
    labels = rows[over][ranked]
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = labels.cat.remove_categories(rows[over][~ranked].dropna().unique())
    scale = Scale.of(labels)
    groups = groups.assign(
        label=rows[over], place=labels.astype(object).map(scale.places).astype(float)
    )
    keys, nested = labels_of(rows[ranked], over, value, groups["place"][ranked])
    for key in nested:  # the whole may have a score of its own
        is_nation = mentions(groups["omissions"], HOLDS_AREAS) & (key == "population")
        ranked &= ~rows[key].map(str).map(names_total) & ~is_nation
    series = number_by(rows, keys)
    aside = set(series[unranked & (groups["person_years"] > 0)])

    results, members = [], []
    for number, part in groups[ranked].groupby(series[ranked], sort=False):
        refuse_repeats(part, rows, keys, nested, scale)
        part = part.sort_values("place", kind="stable")
        notes = [f"only people with a known {over} count"] * (number in aside)
        results.append(_indices(part, scale, notes))
        members.append(part)
    fitted = pd.DataFrame(results, dtype=object)
    ends = {name: fitted[name].infer_objects() for name in ("group_at_0", "group_at_1")}
    columns = {"over": over, **({} if "measure" in keys else {"measure": value}), **ends}
    columns |= dict(fitted.reindex(columns=[*_INDICES, *_LINE]).astype(float).items())
    columns["groups"] = fitted["groups"]
    if value == "e0":
        fewest = np.array([part["person_years"].min() for part in members])
        columns["caution"] = caution_column(few_people=fewest < FEWEST_PERSON_YEARS)
    columns |= provenance.of_groups(rows, [part.index for part in members], value)
    columns["omissions"] = fitted["omissions"].astype(str)
    result = labelled(take(rows[keys], [part.index[0] for part in members]), columns)
    result.attrs = {}
    return marked(result, result["rii"].isna().to_numpy())


def _indices(groups: pd.DataFrame, scale: Scale, notes: list[str]) -> dict[str, Any]:
    """Return the row for one series of groups, which are in order."""
    people, values, errors = groups[["person_years", "value", "se"]].to_numpy().T
    peopled = groups["label"][people > 0].tolist() or [None]  # another may be a record's own text
    row = {"group_at_0": peopled[0], "group_at_1": peopled[-1]}

    def named(flags: np.ndarray) -> str:
        return f"{scale.name} {listing(groups['label'][flags], 4)}"

    fault = scale.fault(groups["place"])
    if (lacking := ~np.isfinite(values)).any():
        fault = in_one([f"no value for {named(lacking)}", *groups["omissions"][lacking]])
    elif (lacking := ~(people > 0)).any():
        fault = f"no person-years for {named(lacking)}"
    if fault:
        return row | {"groups": None, "omissions": fault}

    shares = pd.Series(people / people.sum())
    tied = shares.groupby(groups["place"].to_numpy()).sum()
    midpoints = (tied.cumsum() - tied / 2)[groups["place"]].to_numpy()
    row |= line_through(shares.to_numpy(), midpoints, values, errors)
    if np.isnan(row["rii"]):
        notes = [*notes, "the line reaches zero, so there is no relative index"]
    if np.isnan(errors).any():
        notes = [*notes, "only the indices are given, since a group has no standard error"]
    groups = groups.assign(label=groups["label"].map(str), share=shares.array, midpoint=midpoints)
    cell = groups[_OF_A_GROUP].to_json(orient="records")
    return row | {"groups": cell, "omissions": in_one([*notes, *groups["omissions"]])}


def line_through(
    shares: np.ndarray, midpoints: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> dict[str, float]:
    """Fit the line, whose slope and ends are weighted sums of the independent values."""
    offsets = midpoints - 0.5
    slope = shares * offsets / (shares @ offsets**2)
    ends = np.array([shares - slope / 2, shares + slope / 2])
    start, end = ends @ values
    sii, margin = slope @ (values - values[0]), Z * np.linalg.norm(slope * errors)
    rii = [np.nan] * 3
    if start > 0 and end > 0:
        rii = [end / start, *_fieller(start, end, (ends * errors**2) @ ends.T)]
    numbers = sii, sii - margin, sii + margin, *rii, start, end
    return dict(zip([*_INDICES, *_LINE], numbers, strict=True))


def _fieller(bottom: float, top: float, covariance: np.ndarray) -> tuple[float, float]:
    """Return the positive ratios r for which top − r·bottom is within chance of zero."""
    (a, b), (_, c) = np.outer([bottom, top], [bottom, top]) - Z**2 * covariance
    reach = b + np.sqrt(max(b**2 - a * c, 0))
    return 0.0 if c <= 0 else c / reach, np.inf if a <= 0 else reach / a


def inequality_files(
    source: pd.DataFrame, over: str, value: str | None, **settings: Any
) -> dict[str, pd.DataFrame]:
    """Pool tidy deaths into their groups. Return the indices and the groups' rows, by file name.

    By default all is kept apart but the areas within a group. `settings` are those of `rates`.
    """
    if is_life_tables(source) or source["exposure"].isna().all():
        raise InputError(
            "The groups need their deaths and their people. Give deaths, and any file of people "
            "with exposures=."
        )
    value = value and match(value, FOLLOWED, "value")
    strata = Tally.of(source).tables()[1]
    if fold(over) not in map(fold, strata):
        raise InputError(
            f"The deaths have no column {over!r}, but {listing(strata)}. Give a table of each "
            f"area's {over} with lookup=."
        )
    over = match(over, strata, "column for over")
    if settings["by"] is None:
        settings["by"] = _kept_apart(strata, over, *looked_up(source))
    settings["by"] = [*settings["by"], over]
    if value != "e0":
        name, rows = "rates.csv", rates(source, **settings)
    else:
        of_rates = {key: settings.pop(key) for key in ("from_age", "to_age", "causes", "other")}
        if any(of_rates.values()):
            raise InputError("Life expectancy is of all ages and causes. Leave those options out.")
        name, rows = "indicators.csv", indicators(source, **settings)
    return {"inequality.csv": inequality(rows, over=over, value=value), name: rows}


def _kept_apart(strata: pd.DataFrame, over: str, areas: list[str], further: list[str]) -> list[str]:
    """Return all labels but those of the areas within a group, and of the regions around them."""
    dates = [key for key in ("year", "period") if key in strata]

    def determine(keys: list[str], other: str) -> bool:
        return bool(strata[other].groupby(number_by(strata, keys)).nunique().max() <= 1)

    def is_of_areas(key: str) -> bool:
        if key in ("sex", *dates) or strata[key].nunique() == 1:
            return False
        is_region = bool(areas) and determine(areas, key)
        return is_region or determine(list({key, "population", *dates}), over)

    return [key for key in strata if key not in further and not is_of_areas(key)]


def members_of(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Unpack the column `groups` of `inequality`, with each group's `row` and that row's labels."""
    cells = rows.reindex(columns=["groups"])["groups"].dropna().items()
    members = [group | {"row": row} for row, cell in cells for group in json.loads(cell)]
    groups = pd.DataFrame(members, columns=["row", *_OF_A_GROUP]).set_index("row")
    groups = groups.astype(dict.fromkeys(_OF_A_GROUP[1:], float)).add_prefix("group_")
    return groups.join(rows[keys]).reset_index(names="row")
