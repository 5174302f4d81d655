"""The sections of the absolute measures, Lexis's split and the ranks by threshold."""

from functools import partial
from typing import NamedTuple

import pandas as pd

from premature_hier import plots
from premature_hier.display.references import KANNISTO, MAZZUCO
from premature_hier.names import listing
from premature_hier.plots.text import identify, span
from premature_hier.report import measure_text, ranges
from premature_hier.report.content import (
    Figure,
    Section,
    Table,
    count,
    flags,
    intervals,
    labels,
    numbers,
    words,
)
from premature_hier.report.measure_plot import measure_plot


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
_MOST_SPLITS = 20
_THRESHOLD = "The age that ends “premature” is a convention. Another may give another order."
_LEXIS = (
    f"In Lexis's split, as {MAZZUCO} describe it, normal deaths are those after the late modal age "
    "and their mirror image before it, infant deaths come before the childhood minimum, and the "
    "rest are premature. The modal age is the peak of a smoothed curve of deaths."
)
_MODAL_AGE = "A year's error in the modal age moves Lexis's premature share by about 0.07."


def absolute(rows: pd.DataFrame, column: str) -> Section:
    """Report one measure between two ages."""
    measure, keys = ABSOLUTE[column], measure_text.keys_of(rows, "from_age")
    value, ages = [column, "lower", "upper"], measure_text.ages(rows)
    title, axis = f"{measure.name} {ages}", f"{measure.name} {measure.unit}".strip()
    what = f"The {title.lower()}" + f", {measure.unit}," * bool(measure.unit)
    if column in ("pyll", "years_lost"):
        what = f"The number of {title.lower()}"
    if column == "pyll" and "basis" in rows and (rows["basis"] == "life table").all():
        what, axis = f"{what}, per 100,000 births,", "Years lost per 100,000 births"
    shown, note = ranges.for_table(rows, keys)
    limits = shown.reindex(columns=value)
    columns = [
        *labels(shown, keys),
        numbers(axis, shown[column], measure.form),
        intervals(limits["lower"], limits["upper"], measure.form),
        *(
            numbers(head, shown[name], form)
            for name, (head, form) in _FURTHER.items()
            if name in shown and name not in (column, *keys)
        ),
        *measure_text.gaps(shown),
    ]
    methods = [f"The measure is the {title.lower()}, in exact ages.", measure.definition]
    if "basis" in rows:
        methods.append(f"Basis: {listing(rows['basis'].unique())}.")
    methods += measure_text.standards(rows)
    methods += measure_text.interval_methods(rows) if "interval" in rows else []
    return Section(
        title=title,
        subject=ranges.subject(rows, keys),
        finding=ranges.finding(rows, keys, what, value, measure.form),
        tables=[Table(title, columns, note)],
        figures=[Figure(column, title, partial(measure_plot, rows, keys, value, title, axis))],
        cautions=[*measure_text.cautions(rows), _THRESHOLD],
        methods=[" ".join(methods)],
    )


def indicators(rows: pd.DataFrame, tables: pd.DataFrame | None = None) -> Section:
    """Report the usual measures side by side; given their life `tables`, draw Lexis's split too."""
    keys, title = measure_text.keys_of(rows, "e0"), "Probability of dying from age 30 to 70"
    shown, note = ranges.for_table(rows, keys)
    columns = [numbers(head, shown[name], form) for name, (head, form) in INDICATORS.items()]
    key = (
        "e0 is life expectancy at birth, m30–64 the death rate from age 30 to 65, and q30–70 the "
        "probability of dying from 30 to 70. ASR and PYLL are the age-standardised rates of deaths "
        "and of potential years of life lost, per 100,000. 60w15 is the years that a person aged "
        "15 can expect to lose before 75."
    )
    cautions = ["These measures have no intervals: a life table is taken as exact."]
    if lacking := int(rows[list(INDICATORS)].isna().any(axis=1).sum()):
        cautions.insert(
            0,
            f"Some measures are missing for {count(lacking, 'table')}: the ages that they need are "
            "not covered, or there is no late modal age to be found.",
        )
    plot = partial(measure_plot, rows, keys, ["q30_70"], title, "Probability")
    figures = [Figure("indicators", title, plot)]
    if tables is not None and len(ranges.latest(rows, keys)) <= _MOST_SPLITS:
        last = ranges.latest(tables, keys)
        figures.append(Figure("lexis", "Lexis's split of the deaths", partial(plots.lexis, last)))
    return Section(
        title="Indicators of premature mortality",
        subject=ranges.subject(rows, keys),
        finding=ranges.finding(rows, keys, f"The {title.lower()}", ["q30_70"], ".1%"),
        tables=[Table("The measures of each table", [*labels(shown, keys), *columns], note + key)],
        figures=figures,
        cautions=[*cautions, _THRESHOLD, _MODAL_AGE],
        methods=[
            f"The measures were computed from {count(len(rows), 'life table')}. {key} It was "
            f"proposed by {KANNISTO}. {' '.join(measure_text.standards(rows))} {_LEXIS}"
        ],
    )


def lexis(rows: pd.DataFrame) -> Section:
    """Report Lexis's split of each table's deaths."""
    keys, title = measure_text.keys_of(rows, "modal_age"), "Lexis's premature share of deaths"
    shown, note = ranges.for_table(rows, keys)
    columns = [
        *labels(shown, keys),
        numbers("Modal age", shown["modal_age"], ".1f"),
        *(
            numbers(f"{part.capitalize()} share", shown[f"{part}_share"])
            for part in ("infant", "premature", "normal")
        ),
        flags(shown["reason"].mask(shown["caution"] != "", "approximate")),
    ]
    names, cautions = identify(rows, keys)[0].replace("", "the table"), []
    for column, lead in (("reason", "No result for"), ("caution", "For")):
        for text, own in names[rows[column] != ""].groupby(rows[column]):
            cautions.append(f"{lead} {listing((f'({name})' for name in own), 4)}: {text}.")
    plot = partial(measure_plot, rows, keys, ["premature_share"], title, "Share of deaths")
    return Section(
        title="Lexis's split of the deaths",
        subject=ranges.subject(rows, keys),
        finding=ranges.finding(rows, keys, "The premature share of deaths", ["premature_share"]),
        tables=[Table("Infant, premature and normal deaths", columns, note)],
        figures=[Figure("lexis", title, plot)],
        cautions=[*cautions, _MODAL_AGE],
        methods=[_LEXIS],
    )


def threshold_ranks(rows: pd.DataFrame) -> Section:
    """Report how the order of the populations depends on the age limit."""
    keys, measure = measure_text.keys_of(rows, "measure"), ABSOLUTE[rows["measure"].iloc[0]]
    table = rows.groupby(keys, dropna=False, sort=False).ngroup()
    wide = rows["rank"].groupby([table, rows["threshold"]]).first().unstack()
    shown, note = ranges.for_table(rows[~table.duplicated()], keys)
    wide, thresholds = wide.loc[table[shown.index]], span(rows["threshold"], "g")
    moving = int((rows["rank"].groupby(table).nunique() > 1).sum())
    name = measure.name.lower()
    return Section(
        title="Ranks by age threshold",
        subject=ranges.subject(rows, keys),
        finding=f"For {moving:,} of {count(table.nunique(), 'life table')}, the rank depends on "
        f"the age that ends “premature” ({thresholds}).",
        tables=[
            Table(
                f"Rank by the {name} below each age",
                [*labels(shown, keys), *(numbers(f"{age:g}", wide[age], ".0f") for age in wide)],
                f"{note}Rank 1 is the lowest mortality.",
            )
        ],
        figures=[
            Figure("threshold_ranks", "Ranks by threshold", partial(plots.threshold_ranks, rows))
        ],
        cautions=["Ranks have no intervals, and a small difference can change one."],
        methods=[
            f"As in Figure 1 of {MAZZUCO}, populations of the same sex were ranked by their {name} "
            f"from age {span(rows['from_age'], 'g')} to each of the exact ages "
            f"{listing((f'{age:g}' for age in wide), 40)}. "
            + " ".join(measure_text.standards(rows))
        ],
    )


def rank_changes(rows: pd.DataFrame) -> Section:
    """Report the pairs that change places."""
    keys = measure_text.keys_of(rows, "overtakes")
    columns = [
        *labels(rows, keys),
        words("Overtakes", rows["overtakes"]),
        numbers("Behind at", rows["previous_threshold"], "g"),
        numbers("Ahead at", rows["threshold"], "g"),
    ]
    return Section(
        title="Changes of rank by age threshold",
        subject=ranges.subject(rows, keys) if len(rows) else "",
        finding=f"Moving the age limit brings {count(len(rows), 'change')} of place.",
        tables=[Table("Changes of place", columns, "To be ahead is to have the lower mortality.")],
        figures=[],
        cautions=["Ranks have no intervals, and a small difference can change one."],
        methods=[
            f"As in Figure 1 of {MAZZUCO}, populations were ranked by their mortality below each "
            "of several exact ages."
        ],
    )
