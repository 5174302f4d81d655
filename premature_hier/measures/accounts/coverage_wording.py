"""What is said beside a result by cause: how much its rows cover, and how much is ill-defined."""

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.display.headlines import extremes
from premature_hier.labels import compares_causes, identify, is_latest, span
from premature_hier.measures.accounts.parts_wording import ill_defined_note
from premature_hier.measures.counts.cause_groups import OTHER
from premature_hier.measures.counts.named_lists import AVOIDABLE, AVOIDABLE_BELOW
from premature_hier.tables import number_by

_MANY_ILL_DEFINED = 0.1
_ALL = 0.9995  # reads as 100.0%


def cause_facts(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    """Say how many deaths the causes cover, unless it is all, and how many are ill-defined."""
    if "deaths_covered" not in rows:
        return []
    covered, said = rows["deaths_covered"], []
    if (covered < _ALL).any() and not rows.get("cause", pd.Series()).eq(OTHER).any():
        cover = f"These causes cover {span(covered, '.1%')} of the data's deaths at these ages"
        if "share" in rows and "age" not in rows:
            shares = rows["share"].groupby(_people(rows, keys)).sum()
            cover += f", and their shares of the years lost add up to {span(shares, '.1%')}"
        said.append(f"{cover}. For the rest, add {advice.option(other=True)}.")
    return [*said, ill_defined_note(rows["ill_defined_share"])]


def cause_cautions(rows: pd.DataFrame) -> list[str]:
    """Warn of many ill-defined deaths, and of causes that a reader cannot know."""
    said = []
    if (
        "ill_defined_share" in rows
        and (most := rows["ill_defined_share"].max()) > _MANY_ILL_DEFINED
    ):
        said.append(
            f"Up to {most:.0%} of the deaths have an ill-defined cause, so the other causes are "
            "understated. Compare causes only where that share is alike."
        )
    if "cause" in rows and rows["cause"].astype(str).str.isdecimal().any():
        naming = advice.either("name_causes", "--cause-names")
        said.append(f"The source only numbers its causes. Name them with {naming}.")
    return said


def cause_methods(rows: pd.DataFrame) -> list[str]:
    """Define avoidable deaths, if the rows have them."""
    causes = rows["cause"].astype(str).unique() if "cause" in rows else []
    if not {part for cause in causes for part in cause.split(" + ")} & set(AVOIDABLE):
        return []
    return [
        f"Avoidable deaths are those under {AVOIDABLE_BELOW} from the causes that the OECD and "
        "Eurostat list as preventable or as treatable, COVID-19 included. A death from a cause on "
        "both lists counts half in each."
    ]


def leading_first(rows: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """Where causes are compared, put the last year first, and the largest cause of each group."""
    if not compares_causes(rows, keys):
        return rows
    people = _people(rows, keys)
    year = rows.get("year", pd.Series(0, rows.index)).astype(float)
    return rows.iloc[np.lexsort((-rows[column], rows["cause"] == OTHER, people, -year))]


def cause_extremes(
    rows: pd.DataFrame, keys: list[str], what: str, columns: list[str], form: str
) -> str:
    """Write the headline of `extremes` without the remainder, which is no cause."""
    named = rows[rows["cause"] != OTHER] if "cause" in rows else rows
    if not 0 < len(named) < len(rows):
        return extremes(rows, keys, what, columns, form)
    if named["cause"].nunique() == 1 and is_latest(named, keys).sum() > 1:
        what = f"For {identify(named, ['cause'])[1]}, {what[0].lower()}{what[1:]}"
    return extremes(named, keys, what, columns, form)


def _people(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Number the rows by the labels that do not describe their cause."""
    cause = rows.get("cause", np.zeros(len(rows)))
    return number_by(rows, [key for key in keys if rows[key].groupby(cause).nunique().max() > 1])
