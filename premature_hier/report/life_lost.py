"""The sections of years of life lost and of their leading causes."""

from functools import partial

import pandas as pd

from premature_hier import plots
from premature_hier.display.references import MARTINEZ
from premature_hier.plots.text import identify
from premature_hier.report import measure_text, ranges
from premature_hier.report.content import (
    Figure,
    Section,
    Table,
    estimate,
    intervals,
    labels,
    number,
    numbers,
    phrase,
)
from premature_hier.report.measure_plot import measure_plot
from premature_hier.tables.deaths.series import span_name

_NO_RATES = (
    "Without the population at risk there are no rates. Numbers of years depend on a population's "
    "size and age, so they do not compare populations."
)
_MOST_CAUSES = 25


def yll(rows: pd.DataFrame) -> Section:
    """Report the years of life lost, and their rates if there are any."""
    keys, by_age = measure_text.keys_of(rows, "deaths"), {"age", "width"} <= set(rows)
    rated = rows["rate" if by_age else "asyr"].notna().any()
    name, what, axis = "yll", "The number of years of life lost", "Years of life lost"
    if rated and by_age:
        name, what = "rate", "The rate of years of life lost, per 100,000,"
    elif rated:
        name, axis = "asyr", "ASYR per 100,000"
        what = "The age-standardised rate of years of life lost (ASYR), per 100,000,"
    value = [name, f"{name}_lower", f"{name}_upper"]
    figure = Figure(
        "yll", axis, partial(measure_plot, rows, keys, value, "Years of life lost", axis)
    )
    compared = [key for key in keys if rows[key].nunique() > 1]
    if name == "asyr" and "population" in compared and set(compared) <= {"population", "sex"}:
        figure = Figure("yll", "ASYR by population", partial(plots.asyr, rows))
    if by_age:
        figure = Figure("yll_by_age", "Years of life lost by age", partial(plots.yll_by_age, rows))
        groups = zip(rows["age"], rows["age"] + rows["width"], strict=True)
        rows = rows.assign(age=[f"age {span_name(*group)}" for group in groups])
        keys = [key for key in keys if key != "width"]
    shown, note = ranges.for_table(rows, keys)
    if ranges.by_cause(rows, keys) and not by_age and len(ranges.latest(shown, keys)) == len(shown):
        shown = shown.sort_values(name, ascending=False)
    columns = [
        *labels(shown, keys),
        numbers("Deaths", shown["deaths"], ",.0f"),
        numbers("YLL", shown["yll"], ",.0f"),
        numbers(
            "Share", shown["share"].mask((shown["share"] == 1).all() | shown["share"].isna()), ".1%"
        ),
        numbers("Rate", shown["rate"], ",.1f"),
        numbers("ASYR", shown["asyr"], ",.1f"),
    ]
    form = ",.1f" if rated else ",.0f"
    place = [column.head.lower() for column in columns[::-1]].index(name)
    columns.insert(len(columns) - place, intervals(shown[value[1]], shown[value[2]], form))
    note += "YLL is years of life lost."
    note += " The share is of those from all causes." * bool((shown["share"] < 1).any())
    if rated:
        note += " The rate and the age-standardised rate, ASYR, are per 100,000."
        note += " By age, ASYR is the age group's term of the sum." * by_age
    return Section(
        title="Years of life lost",
        subject=ranges.subject(rows, keys),
        finding=ranges.finding(rows, keys, what, value, ",.0f" if rows[name].max() > 999 else form),
        tables=[Table("Years of life lost", [*columns, *measure_text.gaps(shown)], note)],
        figures=[figure],
        cautions=[*measure_text.cautions(rows), *([] if rated else [_NO_RATES])],
        methods=[_methods(rows, rated)],
    )


def leading_causes(rows: pd.DataFrame) -> Section:
    """Report the ranking of the causes, and its change."""
    keys, first = measure_text.keys_of(rows, "measure"), rows.iloc[0]
    rated, changed = first["measure"] == "asyr", "percent_change" in rows
    unit, form = ("ASYR per 100,000", ",.1f") if rated else ("YLL per year", ",.0f")
    sides = ["before", "after"] if changed else ["after"]
    high = (rows[[f"rank_{side}" for side in sides]] <= _MOST_CAUSES).fillna(False).any(axis=1)
    shown = rows[high] if high.any() else rows
    columns = labels(shown, keys)
    for side in sides:
        period = first[f"period_{side}"]
        columns.append(numbers(phrase("Rank", period), shown[f"rank_{side}"], ".0f"))
        columns.append(numbers(phrase(unit.split()[0], period), shown[f"value_{side}"], form))
    if changed:
        columns.append(numbers("Change, %", shown["percent_change"], "+z,.1f"))
    ends = "percent_change" if changed else "value_after"
    columns.append(
        intervals(shown[f"{ends}_lower"], shown[f"{ends}_upper"], "+z,.1f" if changed else form)
    )
    note = f"Rank 1 is the largest loss, by {unit}."
    if len(shown) < len(rows):
        note += f" Causes that never rank in the first {_MOST_CAUSES} are not shown."

    finding = "No cause has a value in the later period."
    if len(known := rows.dropna(subset="value_after")):
        top = known["value_after"].idxmax()
        row, cause = rows.loc[top], identify(known.loc[[top]], ["cause"])[1]
        if whose := identify(rows, [key for key in keys if key not in ("cause", "icd")])[0][top]:
            cause += f" ({whose})"
        when = f" in {row['period_after']}" if row["period_after"] else ""
        finding = (
            f"The largest loss{when} is from {cause}, at {number(row['value_after'], form)} "
            f"({unit})"
        )
        if changed and pd.notna(row["percent_change"]):
            change = estimate(row[ends], row[f"{ends}_lower"], row[f"{ends}_upper"], "+z,.1f")
            finding += f"; its percent change since {row['period_before']} is {change}"
        finding += "."
    ranked = f"Causes were ranked by their {unit}, without those that contain others."
    ranked += " The interval of a change takes the two periods as independent." * changed
    cautions = [*measure_text.cautions(rows), *([] if rated else [_NO_RATES])]
    return Section(
        title="Leading causes of years of life lost",
        subject=phrase(
            ranges.subject(rows, keys), " and ".join(first[f"period_{side}"] for side in sides)
        ),
        finding=finding,
        tables=[Table("Leading causes", [*columns, *measure_text.gaps(shown)], note)],
        figures=[
            Figure("leading_causes", "The leading causes", partial(plots.leading_causes, rows))
        ],
        cautions=[*cautions, "A cause's rank depends on how finely the causes are divided."],
        methods=[_methods(rows, rated), ranked],
    )


def _methods(rows: pd.DataFrame, rated: bool) -> str:
    life, population = measure_text.standards(rows)
    parts = [
        f"Following {MARTINEZ}, the years of life lost are the deaths "
        f"{measure_text.ages(rows)}, each multiplied by the standard life expectancy at its age.",
        life,
    ]
    if rated:
        parts += ["Rates were standardised for age by the direct method.", population]
    return " ".join([*parts, *measure_text.interval_methods(rows)])
