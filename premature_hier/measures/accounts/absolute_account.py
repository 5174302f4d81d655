"""The account of one measure between two ages."""

from typing import Any, NamedTuple

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import flags, intervals, labelled_table, numbers
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.references import KANNISTO
from premature_hier.labels import prose, subject
from premature_hier.measures.accounts.coverage_wording import (
    cause_cautions,
    cause_extremes,
    cause_facts,
    cause_methods,
    leading_first,
)
from premature_hier.measures.accounts.settings_wording import (
    ages,
    interval_limits,
    keys_of,
    standards_and_intervals,
)
from premature_hier.names import listing


class Measure(NamedTuple):
    name: str
    unit: str
    form: str
    definition: str


ABSOLUTE = {
    "pyll": Measure(
        "Potential years of life lost",
        "",
        ",.0f",
        "Each death counts for the years from its age to the upper limit. From a life table, the "
        "number is per 100,000 births.",
    ),
    "death_rate": Measure(
        "Death rate", "per person-year", ".5f", "It is the deaths divided by the person-years."
    ),
    "probability_of_dying": Measure(
        "Probability of dying",
        "",
        ".2%",
        "From a life table it is 1 − l(b)/l(a). From counts it is 1 − Π(1 − q) over five-year "
        "groups, with q = 5m/(1 + 2.5m), and for chosen causes as if there were no others.",
    ),
    "share_of_deaths": Measure(
        "Share of deaths", "", ".4f", "It is the part of all deaths that falls between the limits."
    ),
    "standardised_rate": Measure(
        "Age-standardised death rate",
        "per 100,000",
        ",.1f",
        "It was standardised by the direct method, with the weights normalised between the limits.",
    ),
    "years_lost": Measure(
        "Expected years lost",
        "",
        ".2f",
        f"As proposed by {KANNISTO}, it is the years between the limits that a person at the "
        "lower one can expect not to live.",
    ),
}
_FURTHER = {
    "rate": ("Rate per 100,000", ",.1f"),
    "standardised_rate": ("Standardised rate per 100,000", ",.1f"),
    "childhood_share": ("Share lost in childhood", ".1%"),
    "share": ("Share", ".1%"),
}
THRESHOLD = "The age that ends “premature” is a convention. Another may give another order."


def absolute_account(rows: pd.DataFrame, column: str) -> Account:
    """Tell of one measure between two ages."""
    measure, keys = ABSOLUTE[column], keys_of(rows, "from_age")
    value, title = [column, "lower", "upper"], f"{measure.name} {ages(rows)}"
    what, axis = f"The {title.lower()}", measure.name
    if measure.unit:
        what, axis = f"{what}, {measure.unit},", f"{axis} {measure.unit}"
    if column in ("pyll", "years_lost"):
        what = f"The number of {title.lower()}"
    if column == "pyll" and "basis" in rows and (rows["basis"] == "life table").all():
        what, axis = f"{what}, per 100,000 births,", "Years lost per 100,000 births"
    rows = leading_first(rows, keys, column)
    limits = rows.reindex(columns=value)
    columns = [
        numbers(axis, rows[column], measure.form),
        intervals(limits["lower"], limits["upper"], measure.form),
        *(
            numbers(head, rows[name], form)
            for name, (head, form) in _FURTHER.items()
            if name in rows and name not in (column, *keys)
        ),
        flags(gap_kinds(rows)),
    ]
    facts = standards_and_intervals(rows)
    methods = prose(
        f"The measure is the {title.lower()}, in exact ages. {measure.definition}",
        f"Basis: {listing(rows['basis'].unique())}." if "basis" in rows else "",
        *facts,
    )
    return Account(
        title=title,
        subject=subject(rows, keys),
        facts=[*facts, *cause_facts(rows, keys)],
        headline=cause_extremes(rows, keys, what, value, measure.form),
        tables=[labelled_table(title, rows, keys, columns)],
        cautions=[*gap_cautions(rows), *cause_cautions(rows)],
        limits=[*interval_limits(rows), THRESHOLD],
        methods=[methods, *cause_methods(rows)],
        figures=[plain_figure(column, rows, keys, value, title, axis, notes=facts)],
    )


def plain_figure(
    name: str,
    rows: pd.DataFrame,
    keys: list[str],
    columns: list[str],
    title: str,
    axis: str,
    *,
    description: str = "",
    **more: Any,
) -> Figure:
    """Ask for the figure of one column, with its limits if `columns` has them.

    Its `description` is by default its title. `more` are further arguments of `any_measure`.
    """
    drawn = {"keys": keys, "columns": columns, "title": title, "axis": axis}
    percent = columns[0] in ("probability_of_dying", "q30_70")
    return Figure(
        name, description or title, "any_measure", rows, {**drawn, "percent": percent, **more}
    )
