"""The accounts of the absolute measures, Lexis's split and the ranks by threshold."""

from typing import NamedTuple

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import flags, intervals, labelled_table, numbers, words
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.doubts import Caution, Kinds, raised
from premature_hier.display.headlines import extremes
from premature_hier.display.phrases import prose, span
from premature_hier.display.references import KANNISTO, MAZZUCO
from premature_hier.display.row_names import identify, is_latest, subject
from premature_hier.findings import KINDS
from premature_hier.measures.accounts.settings_wording import (
    ages,
    interval_limits,
    keys_of,
    standards_and_intervals,
)
from premature_hier.names import count, listing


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
        ".4f",
        "From a life table it is 1 − l(b)/l(a). From counts it is 1 − Π(1 − q) over five-year "
        "groups, with q = 5m/(1 + 2.5m).",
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
INDICATORS = {
    "e0": ("e0", ".2f"),
    "m30_64": ("m30–64", ".5f"),
    "q30_70": ("q30–70", ".4f"),
    "share_under_65": ("Share under 65", ".4f"),
    "asr_under_75": ("ASR under 75", ",.1f"),
    "pyll_under_75": ("PYLL under 75", ",.0f"),
    "w15_75": ("60w15", ".2f"),
    "modal_age": ("Modal age", ".1f"),
    "lexis_share": ("Lexis share", ".3f"),
}
RANK_1 = "Rank 1 is the lowest mortality."
_EXTRAPOLATED = KINDS["extrapolated"]
_MOST_SPLITS = 20
_THRESHOLD = "The age that ends “premature” is a convention. Another may give another order."
_LEXIS = (
    f"In Lexis's split, as {MAZZUCO} describe it, normal deaths are those after the late modal age "
    "and their mirror image before it, infant deaths come before the childhood minimum, and the "
    "rest are premature. The modal age is the peak of a smoothed curve of deaths."
)
_NO_INTERVALS = "Ranks have no intervals, and a small difference can change one."
_MODAL_AGE = "A year's error in the modal age moves Lexis's premature share by about 0.07."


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
    methods = prose(
        f"The measure is the {title.lower()}, in exact ages. {measure.definition}",
        f"Basis: {listing(rows['basis'].unique())}." if "basis" in rows else "",
        *standards_and_intervals(rows),
    )
    return Account(
        title=title,
        subject=subject(rows, keys),
        headline=extremes(rows, keys, what, value, measure.form),
        tables=[labelled_table(title, rows, keys, columns)],
        cautions=gap_cautions(rows),
        limits=[*interval_limits(rows), _THRESHOLD],
        methods=[methods],
        figures=[_plain_figure(column, rows, keys, value, title, axis)],
    )


def indicators_account(rows: pd.DataFrame, tables: pd.DataFrame | None = None) -> Account:
    """Set the usual measures side by side; given their life `tables`, draw Lexis's split too."""
    keys, title = keys_of(rows, "e0"), "Probability of dying from age 30 to 70"
    columns = [numbers(head, rows[name], form) for name, (head, form) in INDICATORS.items()]
    columns.append(flags(gap_kinds(rows)))
    key = (
        "e0 is life expectancy at birth, m30–64 the death rate from age 30 to 65, and q30–70 the "
        "probability of dying from 30 to 70. ASR and PYLL are the age-standardised rates of deaths "
        "and of potential years of life lost, per 100,000. The Lexis share is of deaths that are "
        "premature. 60w15 is the years that a person aged 15 can expect to lose before 75, as "
        f"proposed by {KANNISTO}."
    )
    cautions: list[str | Caution] = [*gap_cautions(rows)]
    if lacking := int(rows[list(INDICATORS)].isna().any(axis=1).sum()):
        cautions.append(
            f"Some measures are missing for {count(lacking, 'table')}: the ages that they need are "
            "not covered, or there is no late modal age to be found."
        )
    figures = [_plain_figure("indicators", rows, keys, ["q30_70"], title, "Probability")]
    if tables is not None and is_latest(rows, keys).sum() <= _MOST_SPLITS:
        last = tables[is_latest(tables, keys)]
        figures.append(Figure("lexis", "Lexis's split of the deaths", of=last))
    facts, computed = standards_and_intervals(rows), count(len(rows), "life table")
    return Account(
        title="Indicators of premature mortality",
        subject=subject(rows, keys),
        facts=facts,
        headline=extremes(rows, keys, f"The {title.lower()}", ["q30_70"], ".1%"),
        tables=[labelled_table("The measures of each table", rows, keys, columns, key)],
        cautions=cautions,
        limits=[
            "These measures have no intervals: a life table is taken as exact.",
            _THRESHOLD,
            _MODAL_AGE,
        ],
        methods=[prose(f"The measures were computed from {computed}.", key, *facts, _LEXIS)],
        figures=figures,
    )


def lexis_account(rows: pd.DataFrame) -> Account:
    """Tell of Lexis's split of each table's deaths."""
    keys, share = keys_of(rows, "modal_age"), ["premature_share"]
    columns = [
        numbers("Modal age", rows["modal_age"], ".1f"),
        *(
            numbers(f"{part.capitalize()} share", rows[f"{part}_share"])
            for part in ("infant", "premature", "normal")
        ),
        words("No split, since", rows["reason"], "remark"),
        flags(lexis_kinds(rows)),
    ]
    names, cautions = identify(rows, keys)[0].replace("", "the table"), gap_cautions(rows)
    for column, lead, kind in ("reason", "No result for", None), ("caution", "For", _EXTRAPOLATED):
        for text, own in names[rows[column] != ""].groupby(rows[column]):
            whose = listing((f"({name})" for name in own), 4)
            cautions.append(Caution(f"{lead} {whose}: {text}.", kind))
    title = "Lexis's premature share of deaths"
    return Account(
        title="Lexis's split of the deaths",
        subject=subject(rows, keys),
        headline=extremes(rows, keys, "The premature share of deaths", share),
        tables=[labelled_table("Infant, premature and normal deaths", rows, keys, columns)],
        cautions=cautions,
        limits=[_MODAL_AGE],
        methods=[_LEXIS],
        figures=[_plain_figure("lexis", rows, keys, share, title, "Share of deaths")],
    )


def lexis_kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each row of Lexis's split."""
    return raised({_EXTRAPOLATED.name: rows["caution"] != ""}, gap_kinds(rows))


def threshold_ranks_account(rows: pd.DataFrame) -> Account:
    """Tell how the order of the populations depends on the age limit."""
    keys, name = keys_of(rows, "measure"), ABSOLUTE[rows["measure"].iloc[0]].name.lower()
    table = rows.groupby(keys, dropna=False, sort=False).ngroup()
    wide = rows["rank"].groupby([table, rows["threshold"]]).first().unstack()
    shown, moving = rows[~table.duplicated()], int((wide.nunique(axis=1) > 1).sum())
    columns = [*(numbers(f"{age:g}", wide[age], ".0f") for age in wide), flags(gap_kinds(shown))]
    methods = (
        f"As in Figure 1 of {MAZZUCO}, populations of the same sex were ranked by their {name} "
        f"from age {span(rows['from_age'], 'g')} to each of the exact ages "
        f"{listing((f'{age:g}' for age in wide), 40)}."
    )
    return Account(
        title="Ranks by age threshold",
        subject=subject(rows, keys),
        headline=f"For {moving:,} of {count(len(wide), 'life table')}, the rank depends on the "
        f"age that ends “premature” ({span(rows['threshold'], 'g')}).",
        tables=[labelled_table(f"Rank by the {name} below each age", shown, keys, columns, RANK_1)],
        cautions=gap_cautions(shown),
        limits=[_NO_INTERVALS],
        methods=[prose(methods, *standards_and_intervals(rows))],
        figures=[Figure("threshold_ranks", "Ranks by threshold", of=rows)],
    )


def rank_changes_account(rows: pd.DataFrame) -> Account:
    """Tell of the pairs that change places."""
    keys = keys_of(rows, "overtakes")
    columns = [
        words("Overtakes", rows["overtakes"]),
        numbers("Behind at", rows["previous_threshold"], "g"),
        numbers("Ahead at", rows["threshold"], "g"),
    ]
    note = "To be ahead is to have the lower mortality."
    return Account(
        title="Changes of rank by age threshold",
        subject=identify(rows, keys)[1],
        headline=f"Moving the age limit brings {count(len(rows), 'change')} of place.",
        tables=[labelled_table("Changes of place", rows, keys, columns, note)],
        limits=[_NO_INTERVALS],
        methods=[
            f"As in Figure 1 of {MAZZUCO}, populations were ranked by their mortality below each "
            "of several exact ages."
        ],
    )


def _plain_figure(
    name: str, rows: pd.DataFrame, keys: list[str], columns: list[str], title: str, axis: str
) -> Figure:
    drawn = {"keys": keys, "columns": columns, "title": title, "axis": axis}
    return Figure(name, title, "any_measure", rows, drawn)
