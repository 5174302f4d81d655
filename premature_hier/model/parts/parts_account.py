"""The account of α and years lost by age or by cause."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import (
    Table,
    flags,
    labelled_table,
    marked,
    numbers,
    words,
)
from premature_hier.display.data_gaps import gap_cautions
from premature_hier.labels import capital, estimate, number, prose, runs, span
from premature_hier.measures.accounts.parts_wording import CODING, age_names, ill_defined_note
from premature_hier.model.contrast_wording import FORMS, HEADS, quantity_columns
from premature_hier.model.parts.weights import THRESHOLD
from premature_hier.names import listing

_FORMS = {"alpha": "z.3f", "years_lost": "z.2f"}
_SAME_CAUSES = (
    "At each age, premature and senescent deaths are taken to have the same causes, and the "
    "intervals do not allow for that. Where more deaths are premature, every cause has a larger "
    "part, even one whose death rates are no higher: a gap in life expectancy shows which are."
)
_UNDER = f"under_{THRESHOLD}"
_BESIDE = (
    f"Under {THRESHOLD} needs no model: it is the share of the life table's deaths, from the first "
    f"age fitted, that the cause has before {THRESHOLD}."
)
_BY_AGE = (
    "In each draw, α was shared among age groups in proportion to the premature curve's mass in "
    "each. For years lost, that mass was multiplied by the years by which the group's middle falls "
    "short of the senescent curve's mean."
)
_BY_CAUSE = "Each age group's part was then shared among causes as its deaths are."
_CHANCE = (
    "Those shares were drawn from a Dirichlet distribution, whose parameters are the counts plus "
    "the causes' shares at all ages."
)
_EXACT = "Deaths that are estimates with bounds, and no counts, had their shares taken as exact."


def parts_account(
    fitted: Account,
    rows: pd.DataFrame,
    shown: pd.DataFrame,
    period: str,
    left_out: pd.DataFrame,
    modelled: bool,
) -> Account:
    """Put the parts in the account of what was `fitted`.

    It leads with the rows `shown`, which are the parts' changes if there is a `period`.
    """
    part = "cause" if "cause" in rows else "age"
    what, forms = (f", change {period}", FORMS) if period else ("", _FORMS)
    if part == "cause":
        tables = [_in_full(f"α and years lost by cause{what}", _largest_first(shown), forms)]
    else:
        tables = [_across(f"{HEADS[of]} by age{what}", shown, of, forms[of]) for of in HEADS]
    account = replace(
        fitted,
        title=f"Premature mortality by {part}",
        headline=_headline(shown, period),
        tables=tables,
        methods=[*fitted.methods, _BY_AGE],
        details=[_in_full(f"α and years lost by {part}", rows)] if period or part == "age" else [],
        figures=[
            Figure(f"{of}_by_{part}", f"{head} by {part}", f"by_{part}", options={"of": of})
            for of, head in HEADS.items()
        ],
    )
    if part == "age":
        return account
    exact = _EXACT if modelled else ""
    return replace(
        account,
        facts=[*fitted.facts, ill_defined_note(rows["ill_defined_share"]), exact],
        cautions=[*fitted.cautions, *gap_cautions(rows), left_out_note(left_out, rows)],
        note=_SAME_CAUSES,
        limits=[*fitted.limits, _SAME_CAUSES, CODING],
        methods=[*fitted.methods, prose(_BY_AGE, _BY_CAUSE, _CHANCE, exact)],
    )


def left_out_note(left_out: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Name who has no deaths by cause, with the years if it has other `rows`."""
    kept = set(rows["population"])
    names = [
        f"{name} ({listing(runs(own['year']), 4)})" if name in kept else name
        for name, own in left_out.groupby("population", sort=False)
    ]
    return f"Left out, for lack of deaths by cause: {listing(names, 20)}." if names else ""


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(age=age_names(rows)) if "age" in rows else rows


def _largest_first(rows: pd.DataFrame) -> pd.DataFrame:
    wholes = rows.groupby(list(rows.filter(["year", "population"])), sort=False).ngroup()
    return rows.iloc[np.lexsort([-rows["years_lost"].abs(), wholes])]


def _in_full(caption: str, rows: pd.DataFrame, forms: dict[str, str] = _FORMS) -> Table:
    columns = quantity_columns(rows, forms)
    if _UNDER in rows:
        columns.append(numbers(f"Under {THRESHOLD}", rows[_UNDER]))
    keys = [key for key in ("year", "population", "cause", "age") if key in rows]
    note = _BESIDE if _UNDER in rows else ""
    return labelled_table(caption, _named(rows), keys, [*columns, flags(rows["kinds"])], note)


def _across(caption: str, rows: pd.DataFrame, of: str, form: str) -> Table:
    """Return a table of ages by populations, in which each value bears its marks."""
    rows = _named(rows)
    if "year" in rows:  # with no change to show
        rows = rows[rows["year"] == rows["year"].max()]
        caption += f", {span(rows['year'])}"
    columns = [
        marked(numbers(str(name), own[of], form), own["kinds"])
        for name, own in rows.groupby("population", sort=False)
    ]
    return Table(caption, [words("Age", rows["age"].unique(), "label"), *columns])


def _headline(rows: pd.DataFrame, period: str) -> str:
    """Name the largest part where years lost, or their change in a `period`, are largest."""
    keys = [key for key in ("population", "year") if key in rows]
    totals = rows.groupby(keys)["years_lost"].transform("sum")
    own = _named(rows)[totals.abs() == totals.abs().max()]
    top = own.loc[own["years_lost"].abs().idxmax()]
    form = "+.2f" if period else ".2f"
    who = " in ".join(str(top[key]) for key in keys)
    total, most = number(totals[top.name], form), totals.nunique() > 1
    if period and most:
        said = f"{capital(period)}, years lost changed most in {who}, by {total}."
    elif period:
        said = f"{capital(period)}, years lost changed by {total} in {who}."
    else:
        said = f"{who} loses {total} years" + (", the most of any." if most else ".")
    key, name = ("cause", "cause") if "cause" in rows else ("age", "age group")
    part = estimate(top["years_lost"], top["years_lost_lower"], top["years_lost_upper"], form)
    return f"{said} The {name} that counts most is {top[key]}, with {part}."
