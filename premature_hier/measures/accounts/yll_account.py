"""The accounts of years of life lost and of their leading causes."""

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import (
    Table,
    flags,
    intervals,
    labelled_table,
    labels,
    numbers,
    value_columns,
)
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.references import MARTINEZ
from premature_hier.labels import estimate, identify, number, phrase, prose, subject
from premature_hier.measures.accounts.absolute_account import plain_figure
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
    without_people,
)
from premature_hier.measures.counts.cause_groups import OTHER
from premature_hier.measures.leading_causes import ranking_in
from premature_hier.tables import span_name

LEADING = 25  # causes, in a table or a figure
_TITLE = "Years of life lost"


def yll_account(rows: pd.DataFrame) -> Account:
    """Tell of the years of life lost, and their rates if there are any."""
    keys, by_age = keys_of(rows, "deaths"), {"age", "width"} <= set(rows)
    rates = rows["rate" if by_age else "asyr"]
    rated = rates.notna().any() and 2 * rows["yll"][rates.notna()].sum() >= rows["yll"].sum()
    name, what, axis = "yll", "The number of years of life lost", _TITLE
    if rated and by_age:
        name, what = "rate", "The rate of years of life lost, per 100,000,"
    elif rated:
        name, axis = "asyr", "ASYR per 100,000"
        what = "The age-standardised rate of years of life lost (ASYR), per 100,000,"
    value, form = value_columns(name), ",.1f" if rated else ",.0f"
    figure = plain_figure(
        "yll", rows, keys, value, _TITLE, axis, description=axis, notes=yll_facts(rows, rated)
    )
    compared = {key for key in keys if rows[key].nunique() > 1}
    if name == "asyr" and compared - {"sex"} == {"population"}:
        figure = Figure("yll", "ASYR by population", "asyr", rows)
    if by_age:
        figure = Figure("yll_by_age", f"{_TITLE} by age", of=rows)
        groups = zip(rows["age"], rows["age"] + rows["width"], strict=True)
        rows = rows.assign(age=[f"age {span_name(*group)}" for group in groups])
        keys = [key for key in keys if key != "width"]
    else:
        rows = leading_first(rows, keys, name)
    partial = (rows["share"] < 1).any()
    columns = {
        "deaths": numbers("Deaths", rows["deaths"], ",.0f"),
        "yll": numbers("YLL", rows["yll"], ",.0f"),
        "share": numbers("Share", rows["share"] if partial else [], ".1%"),
        "rate": numbers("Rate", rows["rate"], ",.1f"),
        "asyr": numbers("ASYR", rows["asyr"], ",.1f"),
    }
    shown = [*columns.values(), flags(gap_kinds(rows))]
    shown.insert(list(columns).index(name) + 1, intervals(rows[value[1]], rows[value[2]], form))
    note = prose(
        "YLL is years of life lost.",
        "The share is of those from all causes." if partial else "",
        "The rate and the age-standardised rate, ASYR, are per 100,000."
        if rates.notna().any()
        else "",
        "By age, ASYR is the age group's term of the sum." if rated and by_age else "",
    )
    return Account(
        title=_TITLE,
        subject=subject(rows, keys),
        facts=[*yll_facts(rows, rated), *cause_facts(rows, keys)],
        headline=cause_extremes(
            rows, keys, what, value, ",.0f" if rows[name].max() > 999 else form
        ),
        tables=[labelled_table(_TITLE, rows, keys, shown, note)],
        cautions=[
            *gap_cautions(rows),
            *cause_cautions(rows),
            "" if rates.notna().any() or not rows["yll"].notna().any() else without_people(rows),
        ],
        limits=interval_limits(rows),
        methods=[_methods(rows, rated), *cause_methods(rows)],
        figures=[figure],
    )


def leading_causes_account(rows: pd.DataFrame, top: int | None = None) -> Account:
    """Tell of the causes that lead in either period, or of the later one's `top`."""
    keys, first = keys_of(rows, "measure"), rows.iloc[0]
    rated, changed = first["measure"] == "asyr", "percent_change" in rows
    unit, form = ("ASYR per 100,000", ",.1f") if rated else ("YLL per year", ",.0f")
    periods = {side: first[f"period_{side}"] for side in ["before", "after"][not changed :]}
    shown = ranking_in(
        rows.drop(columns="rank_before", errors="ignore") if top else rows, top or LEADING
    )
    shown = rows[rows.index.isin(shown.index) | rows["cause"].eq(OTHER)] if len(shown) else rows
    columns, alone = labels(shown, keys), rows["cause"].nunique() == 1
    for side, period in periods.items():
        columns.append(
            numbers(phrase("Rank", period), [] if alone else shown[f"rank_{side}"], ".0f")
        )
        columns.append(numbers(phrase(unit.split()[0], period), shown[f"value_{side}"], form))
    ends, ends_form = ("percent_change", "+z,.1f") if changed else ("value_after", form)
    if changed:
        columns.append(numbers("Change, %", shown[ends], ends_form))
    columns.append(intervals(shown[f"{ends}_lower"], shown[f"{ends}_upper"], ends_form))
    note = f"The loss is the {unit}." if alone else f"Rank 1 is the largest loss, by {unit}."
    if len(shown) < len(rows):
        note += f" Only the first {top or LEADING} {'' if top else 'of either period '}are shown."

    headline = "The leading cause of the later period is not known."
    if len(known := rows[rows["rank_after"].eq(1).fillna(False)]):
        most = known["value_after"].idxmax()
        row, cause = rows.loc[most], identify(known.loc[[most]], ["cause"])[1]
        if whose := identify(rows, [key for key in keys if key not in ("cause", "icd")])[0][most]:
            cause += f" ({whose})"
        when = f" in {row['period_after']}" if row["period_after"] else ""
        level = number(row["value_after"], form)
        headline = f"The largest loss{when} is from {cause}, at {level} ({unit})"
        if alone:
            headline = f"The loss{when} from {cause} is {level} ({unit})"
        if changed and pd.notna(row[ends]):
            change = estimate(row[ends], row[f"{ends}_lower"], row[f"{ends}_upper"], ends_form)
            headline += f"; its percent change since {row['period_before']} is {change}"
        headline += "."
    ranked = prose(
        "" if alone else f"Causes were ranked by their {unit}, without those that contain others.",
        "The interval of a change takes the two periods as independent." if changed else "",
    )
    heading = "Change in" if alone and changed else "Leading causes of"
    return Account(
        title=f"{heading} years of life lost",
        subject=phrase(subject(rows, keys), " and ".join(periods.values())),
        facts=[*yll_facts(rows, rated), *cause_facts(rows, keys)],
        headline=headline,
        tables=[
            Table(
                "Change" if alone and changed else "Leading causes",
                [*columns, flags(gap_kinds(shown))],
                note,
            )
        ],
        cautions=[
            *gap_cautions(rows),
            *cause_cautions(rows),
            "" if rated else without_people(rows),
        ],
        limits=[
            *interval_limits(rows),
            *([] if alone else ["A cause's rank depends on how finely the causes are divided."]),
        ],
        methods=[_methods(rows, rated), ranked, *cause_methods(rows)],
        figures=[] if alone else [Figure("leading_causes", "The leading causes", of=rows)],
    )


def yll_facts(rows: pd.DataFrame, standardised: bool) -> list[str]:
    """Say which deaths were counted, by which standards, and how the intervals were found."""
    limited = rows["from_age"].any() or rows["to_age"].min() < float("inf")
    counted = [f"Only deaths {ages(rows)} count."] if limited else []
    return counted + standards_and_intervals(rows, standardised)


def _methods(rows: pd.DataFrame, rated: bool) -> str:
    return prose(
        f"Following {MARTINEZ}, the years of life lost are the deaths {ages(rows)}, each "
        "multiplied by the standard life expectancy at its age.",
        "Deaths in an open age group that begins before 85, if any, were spread over the older "
        "ages on a rising hazard.",
        "Rates were standardised for age by the direct method." if rated else "",
        *standards_and_intervals(rows, rated),
    )
