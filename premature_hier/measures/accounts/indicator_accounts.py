"""The accounts of the indicators of life tables, and of Lexis's split."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import flags, labelled_table, numbers, words
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.doubts import Caution, Kinds, raised
from premature_hier.display.headlines import extremes
from premature_hier.display.references import KANNISTO, MAZZUCO
from premature_hier.labels import identify, is_latest, prose, subject
from premature_hier.measures.accounts.absolute_account import THRESHOLD, plain_figure
from premature_hier.measures.accounts.life_expectancy_account import life_expectancy_part
from premature_hier.measures.accounts.settings_wording import (
    keys_of,
    standards_and_intervals,
)
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS
from premature_hier.tables import mentions
from premature_hier.tables.labels.numerals import is_withheld

INDICATORS = {
    "e0": ("Life expectancy", ".2f"),
    "m30_64": ("Death rate, 30 to 65", ".5f"),
    "q30_70": ("Probability of dying, 30 to 70", ".2%"),
    "share_under_65": ("Share of deaths under 65", ".4f"),
    "asr_under_75": ("Standardised rate under 75", ",.1f"),
    "pyll_under_75": ("Standardised years lost under 75", ",.0f"),
    "w15_75": ("Expected years lost, 15 to 75", ".2f"),
    "modal_age": ("Modal age", ".1f"),
    "lexis_share": ("Lexis share", ".3f"),
}
_OF_E0, _OF_LEXIS = ["few_people"], ["extrapolated", "uncertain_mode"]  # kinds of caution
_MOST_SPLITS = 20
_LEXIS = (
    f"In Lexis's split, as {MAZZUCO} describe it, normal deaths are those after the late modal age "
    "and their mirror image before it, infant deaths come before the childhood minimum, and the "
    "rest are premature. The modal age is the peak of a smoothed curve of deaths."
)
_NO_COUNTS = "These measures have no intervals, since the real numbers of deaths are not known."
_MODAL_AGE = "A year's error in the modal age moves Lexis's premature share by about 0.07."
_KEY = (
    "Life expectancy is at birth. The death rate is per person-year. The age-standardised rates, "
    "of deaths and of potential years of life lost, are per 100,000. Expected years lost are those "
    f"that a person aged 15 can expect not to live before 75, as proposed by {KANNISTO}. The Lexis "
    "share is of deaths that are premature."
)


def indicators_account(rows: pd.DataFrame, tables: pd.DataFrame | None = None) -> Account:
    """Set the usual measures side by side; given their life `tables`, draw Lexis's split too."""
    keys, title = keys_of(rows, "e0"), "Probability of dying from age 30 to 70"
    sampled = "e0_lower" in rows and bool(rows["e0_lower"].notna().any())
    if apart := sampled or "e0_difference" in rows:
        lead = life_expectancy_part(rows, keys, caution_kinds(rows, _OF_E0))
    else:
        lead = Account(
            title=title,
            headline=extremes(
                rows, keys, f"The {title.lower()}", ["q30_70"], INDICATORS["q30_70"][1]
            ),
            figures=[plain_figure("indicators", rows, keys, ["q30_70"], title, "Probability")],
        )
    shown = {name: own for name, own in INDICATORS.items() if name != "e0" or not apart}
    columns = [numbers(head, rows[name], form) for name, (head, form) in shown.items()]
    columns.append(flags(lexis_kinds(rows)))
    note = prose(_KEY, _as_uncertain() if sampled else "")
    cautions: list[str | Caution] = [*gap_cautions(rows), *_doubts(rows, keys)]
    missing = rows[list(INDICATORS)].isna() & ~is_withheld(rows[list(INDICATORS)])
    if lacking := int((missing.any(axis=1) & rows.get("complete", True)).sum()):
        cautions.append(
            f"Some measures are missing for {count(lacking, 'table')}: the ages that they need are "
            "not covered, or there is no late modal age to be found."
        )
    figures = list(lead.figures)
    if tables is not None and is_latest(rows, keys).sum() <= _MOST_SPLITS:
        last = tables[is_latest(tables, keys)]
        figures.append(Figure("lexis", "Lexis's split of the deaths", of=last))
    facts, computed = standards_and_intervals(rows), count(len(rows), "life table")
    return Account(
        title="Indicators of premature mortality",
        subject=subject(rows, keys),
        facts=facts,
        headline=lead.headline,
        tables=[
            *lead.tables,
            labelled_table("The measures of each table", rows, keys, columns, note),
        ],
        cautions=cautions,
        limits=[*lead.limits, *([] if sampled else [_NO_COUNTS]), THRESHOLD, _MODAL_AGE],
        methods=[
            prose(f"The measures were computed from {computed}.", _KEY, *facts),
            *lead.methods,
            _LEXIS,
        ],
        figures=figures,
    )


def _as_uncertain() -> str:
    rates = advice.either("ph.rates", "premature-hier rates")
    return f"These measures have sampling errors too: {rates} gives the main ones with intervals."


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
    for reason, own in names[rows["reason"] != ""].groupby(rows["reason"]):
        cautions.append(Caution(f"No result for {_whose(own)}: {reason}."))
    title = "Lexis's premature share of deaths"
    return Account(
        title="Lexis's split of the deaths",
        subject=subject(rows, keys),
        headline=extremes(rows, keys, "The premature share of deaths", share),
        tables=[labelled_table("Infant, premature and normal deaths", rows, keys, columns)],
        cautions=[*cautions, *_doubts(rows, keys)],
        limits=[_MODAL_AGE],
        methods=[_LEXIS],
        figures=[plain_figure("lexis", rows, keys, share, title, "Share of deaths")],
    )


def lexis_kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each row's split of the deaths."""
    return caution_kinds(rows, _OF_LEXIS)


def caution_kinds(rows: pd.DataFrame, kinds: Sequence[str] = (*_OF_E0, *_OF_LEXIS)) -> list[Kinds]:
    """Return the kinds that mark each row, from its `caution` and its omissions."""
    return raised({kind: _cautioned(rows, kind) for kind in kinds}, gap_kinds(rows))


def _cautioned(rows: pd.DataFrame, kind: str) -> np.ndarray:
    return mentions(rows.reindex(columns=["caution"])["caution"], KINDS[kind].meaning)


def _doubts(rows: pd.DataFrame, keys: list[str]) -> list[Caution]:
    names = identify(rows, keys)[0].replace("", "the table")
    return [
        Caution(prose(f"For {_whose(own)}: {kind.meaning}.", kind.next_step), kind)
        for kind in (KINDS[name] for name in (*_OF_E0, *_OF_LEXIS))
        if len(own := names[_cautioned(rows, kind.name)])
    ]


def _whose(names: pd.Series) -> str:
    return listing((f"({name})" for name in names), 4)
