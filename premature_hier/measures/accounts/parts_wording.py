"""What the accounts and figures of decompositions have in common."""

import pandas as pd

from premature_hier.labels import span
from premature_hier.measures.counts.cause_groups import OTHER
from premature_hier.tables import span_name

MOST_CAUSES = 6  # beside the rest: as many as have a colour, or fit across a page
CODING = "Differences in how causes are certified and coded pass for differences in mortality."


def age_names(rows: pd.DataFrame, bands: pd.Series | None = None) -> pd.Series:
    """Name each row's age group, or all the ages of its band, as categories in order."""
    starts, ends = rows["age"], rows["age"] + rows.get("width", 1)
    if bands is not None:
        starts, ends = starts.groupby(bands).transform("min"), ends.groupby(bands).transform("max")
    names = starts.combine(ends, span_name).str.replace("-", "–")
    return names.astype(pd.CategoricalDtype(names.iloc[starts.argsort()].unique()))


def with_few_causes(causes: pd.Series, values: pd.Series) -> pd.Series:
    """Keep the causes with the largest values, in their order, and call the rest "other"."""
    sizes = values.abs().groupby(causes, sort=False).sum().drop(OTHER, errors="ignore")
    kept = sizes.index[sizes.index.isin(sizes.nlargest(MOST_CAUSES).index)]
    few = causes.where(causes.isin(kept), OTHER).astype(pd.CategoricalDtype([*kept, OTHER]))
    return few.cat.remove_unused_categories()


def joined_note(causes: pd.Series) -> str:
    """Say so if `with_few_causes` joins some."""
    if causes[causes != OTHER].nunique() <= MOST_CAUSES:
        return ""
    return f"Here “{OTHER}” holds all but the {MOST_CAUSES} largest causes."


def ill_defined_note(shares: pd.Series) -> str:
    """Say how many of the deaths have no proper cause."""
    if shares.isna().all():
        return "The list of causes does not tell which deaths are ill-defined."
    return (
        f"Ill-defined causes, which are not shared out, hold {span(shares, '.1%')} of the deaths."
    )
