"""The account of a yearly report's rates."""

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.display.account import Account
from premature_hier.display.columns import (
    Table,
    estimate_columns,
    flags,
    labelled_table,
    value_columns,
)
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.labels import prose, subject
from premature_hier.measures.accounts.absolute_account import (
    ABSOLUTE,
    THRESHOLD,
    Measure,
    plain_figure,
)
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
from premature_hier.measures.counts.named_lists import GROUPED, SDG, SDG_AGES
from premature_hier.names import count

_YEARS_LOST = "Potential years of life lost run from the age at death to the upper limit."
MEASURES = {
    "deaths": Measure("Number of deaths", "", ",.0f", ""),
    "crude_rate": Measure(
        "Crude death rate",
        "per 100,000",
        ",.1f",
        "The crude rate is the deaths divided by the person-years at those ages.",
    ),
    "standardised_rate": ABSOLUTE["standardised_rate"]._replace(
        definition="Rates were standardised for age by the direct method, with the weights "
        "normalised between the limits."
    ),
    "pyll": ABSOLUTE["pyll"]._replace(definition=_YEARS_LOST),
    "standardised_pyll": Measure(
        "Age-standardised rate of potential years of life lost", "per 100,000", ",.0f", _YEARS_LOST
    ),
    "probability_of_dying": ABSOLUTE["probability_of_dying"]._replace(
        definition="The probability of dying is the life table's or, from counts, 1 − Π(1 − q) "
        "over five-year groups, with q = 5m/(1 + 2.5m). That of a cause ignores the other causes."
    ),
}
HEADS = {
    "deaths": "Deaths",
    "crude_rate": "Crude rate",
    "standardised_rate": "Standardised rate",
    "pyll": "PYLL",
    "standardised_pyll": "Standardised PYLL",
    "probability_of_dying": "Probability of dying",
}
RATES_COLUMNS = [
    f"{name}{end}"
    for name in ("crude_rate", "deaths", "pyll", "standardised_pyll", "probability_of_dying")
    for end in ("", "_lower", "_upper")
] + ["standardised_rate", "lower", "upper"]
_FEW_DEATHS = 20  # below which a rate's standard error is over 22% of it


def rates_account(rows: pd.DataFrame) -> Account:
    """Tell of the standardised rate and the measures beside it; without rates, of the deaths."""
    keys, rated = (
        keys_of(rows, "from_age"),
        bool(rows[["standardised_rate", "person_years"]].notna().any(axis=None)),
    )
    name = "standardised_rate" if rated else "deaths"
    if indicator := rated and _is_sdg_indicator(rows):
        name = "probability_of_dying"
    limits = {f"standardised_rate_{end}": rows[end] for end in ("lower", "upper")}
    rows = leading_first(sex_stated(rows).assign(**limits), keys, name)
    title, value = f"{MEASURES[name].name} {ages(rows)}", value_columns(name)
    unit = " (SDG indicator 3.4.1)" if indicator else ", per 100,000," if rated else ""
    what = f"The {title.lower()}{unit}"
    facts = standards_and_intervals(rows, rated)
    defined = (own.definition for column, own in MEASURES.items() if rows[column].notna().any())
    methods = prose(f"The measures are of deaths {ages(rows)}.", *defined, *facts)
    axis, notes = "Deaths per 100,000" if rated else "Deaths", facts
    if indicator:
        axis, notes = MEASURES[name].name, []
    return Account(
        title=f"Mortality {ages(rows)}",
        subject=subject(rows, keys),
        facts=[*facts, *cause_facts(rows, keys)],
        headline=cause_extremes(rows, keys, what, value, _form(rows, name)),
        tables=_tables(rows, keys, rated),
        cautions=[
            *gap_cautions(rows),
            *cause_cautions(rows),
            few_deaths(rows["deaths"]) if rated else without_people(rows),
        ],
        limits=[*interval_limits(rows), THRESHOLD],
        methods=[methods, *cause_methods(rows)],
        figures=[plain_figure("rates", rows, keys, value, title, axis, notes=notes)],
    )


def _is_sdg_indicator(rows: pd.DataFrame) -> bool:
    causes = set(rows.get("cause", [])) - {OTHER}
    limits = set(zip(rows["from_age"], rows["to_age"], strict=True))
    return causes == set(GROUPED[SDG]) and limits == {SDG_AGES}


def _tables(rows: pd.DataFrame, keys: list[str], rated: bool) -> list[Table]:
    def table(caption: str, number: str, rates: list[str], note: str) -> Table:
        first, interval = estimate_columns(HEADS[number], rows, number, _form(rows, number))
        columns = [first] if rated else [first, interval]
        for name in rates:
            columns += estimate_columns(HEADS[name], rows, name, _form(rows, name))
        columns.append(flags(gap_kinds(rows)))
        per = f"{note} are per 100,000 people of these ages." if rated else ""
        return labelled_table(f"{caption} {ages(rows)}", rows, keys, columns, per)

    tables = [table("Deaths", "deaths", ["crude_rate", "standardised_rate"], "Rates")]
    if np.isfinite(rows["to_age"]).any():
        caption = "Potential years of life lost (PYLL)"
        caption += ", and the probability of dying," if rated else ""
        rates = ["standardised_pyll", "probability_of_dying"]
        tables.append(table(caption, "pyll", rates, "Standardised PYLL"))
    return tables


def _form(rows: pd.DataFrame, name: str) -> str:
    halves = name == "deaths" and (rows[name] % 1 == 0.5).any() and cause_methods(rows)
    return ",.1f" if halves else MEASURES[name].form


def sex_stated(rows: pd.DataFrame) -> pd.DataFrame:
    """Name the rows of unknown sex, beside those that have one."""
    if "sex" not in rows or rows["sex"].isna().all():
        return rows
    return rows.assign(sex=rows["sex"].astype(object).fillna("unknown sex"))


def few_deaths(deaths: pd.Series, further: str = "") -> str:
    """Caution against the rates that rest on few deaths."""
    if not (few := int((deaths < _FEW_DEATHS).sum())):
        return ""
    return prose(
        f"{count(few, 'row rests', 'rows rest')} on fewer than {_FEW_DEATHS} deaths, too few for a "
        f"steady rate. Pool years with {advice.named('periods')}, or pool sexes or areas.",
        further,
    )
