"""What the account of the indicators says of life expectancy, where it has more than a value."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from premature_hier.display.account import Account
from premature_hier.display.columns import (
    estimate_columns,
    flags,
    labelled_table,
    numbers,
    value_columns,
    words,
)
from premature_hier.display.doubts import Kinds
from premature_hier.display.headlines import extremes
from premature_hier.display.references import CHIANG, SILCOCKS
from premature_hier.labels import estimate, is_latest, phrase, prose, spelling
from premature_hier.measures.accounts.absolute_account import plain_figure
from premature_hier.measures.accounts.comparison_account import tally
from premature_hier.names import count, listing

_TITLE = "Life expectancy at birth"
_YEARS, _SIGNED = ".1f", "+.1f"  # the sign of a limit that rounds to 0 decides the verdict
_LEFT_OUT = (
    "The intervals do not allow for deaths that went unregistered, for wrong ages, or for errors "
    "in the population at risk."
)
_VARIANCE = (
    f"The 95% interval of life expectancy rests on the variance of {CHIANG}, with the term of "
    f"{SILCOCKS} for the open age group. For that, each table was closed at 90, or earlier "
    "until its open group had deaths."
)
_OF_DIFFERENCE = "The variance of a difference is the sum of the two, less twice any covariance."
_SIMILAR = "“Similar” means that its interval includes 0."


def life_expectancy_part(rows: pd.DataFrame, keys: list[str], kinds: Sequence[Kinds]) -> Account:
    """Tell of each table's life expectancy, its interval, and its distance from any reference."""
    e0 = value_columns("e0")
    rows = rows.reindex(columns=rows.columns.union([*e0, "deaths", "person_years"], sort=False))
    rows, bounded = rows.assign(kinds=kinds), rows["e0_lower"].notna().any()
    columns = [
        numbers("Deaths", rows["deaths"], ",.0f"),
        numbers("Person-years", rows["person_years"], ",.0f"),
        *estimate_columns("Life expectancy", rows, "e0", _YEARS),
    ]
    headline, note, method = extremes(rows, keys, _TITLE, e0, _YEARS), "", _VARIANCE
    drawn: dict[str, Any] = {"columns": e0, "title": _TITLE, "axis": "Years", "from_zero": False}
    if "e0_difference" in rows:
        against = listing(spelling("sex", name) for name in rows["against"].unique())
        if rows["reference_e0"].nunique() == 1:
            known = rows[value_columns("reference_e0")].dropna(subset="reference_e0")
            value, lower, upper = known.iloc[0]
            said = f"For {against} it is {estimate(value, lower, upper, _YEARS)}."
            headline = prose(headline, said)
            drawn |= {"line": value, "notes": [f"The dashed line is {against}."]}
        else:
            columns.append(numbers("Reference", rows["reference_e0"], _YEARS))
            drawn |= {"columns": value_columns("e0_difference"), "line": 0}
            drawn |= {"title": f"{_TITLE}, against {against}", "axis": "Difference in years"}
        columns += estimate_columns("Difference", rows, "e0_difference", _SIGNED)
        columns.append(words("Verdict", rows["verdict"]))
        headline = prose(headline, _verdicts(rows[is_latest(rows, keys)], against))
        note = prose(
            f"The difference is from {against}.",
            _SIMILAR if bounded else "",
        )
        method = prose(method, _OF_DIFFERENCE)
    return Account(
        title=_TITLE,
        headline=headline,
        tables=[labelled_table(_TITLE, rows, keys, [*columns, flags(kinds)], note)],
        limits=[_LEFT_OUT] if bounded else [],
        methods=[method] if bounded else [],
        figures=[plain_figure("indicators", rows, keys, description=_TITLE, **drawn)],
    )


def _verdicts(rows: pd.DataFrame, against: str) -> str:
    verdicts = rows["verdict"].dropna()
    if verdicts.empty:
        return ""
    if len(verdicts) == 1:
        return f"Against {against}, it is {verdicts.iloc[0]}."
    told = phrase(*tally(verdicts))
    return f"Against {against}, it is {told} of {count(len(verdicts), 'table')}."
