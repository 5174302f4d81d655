"""Which differences between populations survive a sensitivity analysis, and the words for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.display.account import Account
from premature_hier.display.columns import Table, intervals, numbers, words
from premature_hier.labels import prose
from premature_hier.model.contrast_wording import (
    FORMS,
    HEADS,
    differences_figure,
    peers_fact,
)
from premature_hier.names import listing
from premature_hier.studies.sensitivity.alternatives import BASELINE

_NOTE = (
    "The range spans the fits that converged. A difference survives if its 95% interval stays on "
    "one side of zero in all of them, and survives in sign if only its estimate does."
)


def survival(rows: pd.DataFrame, of: str) -> pd.DataFrame:
    """Return each population's `baseline` difference, its `least` and `most`, and the `verdict`.

    `rows` are those of `Sensitivity.differences`. The baseline alone gives no verdict.
    """
    table = rows[rows["alternative"] == BASELINE].set_index("population")[of].to_frame("baseline")
    sound = rows[rows["converged"]]
    refitted = sound.loc[sound["alternative"] != BASELINE, "population"]
    each = sound[sound["population"].isin(refitted)].groupby("population")
    table["least"], table["most"] = each[of].min(), each[of].max()
    lowest, highest = each[f"{of}_lower"].min(), each[f"{of}_upper"].max()
    sure = ((lowest > 0) | (highest < 0)).reindex(table.index, fill_value=False)
    cases = [table["least"].isna(), sure, table["least"] * table["most"] > 0]
    return table.assign(verdict=np.select(cases, ["not known", "yes", "in sign"], "no"))


def _lone_exceptions(rows: pd.DataFrame, baseline: pd.Series) -> str:
    """Name those whose difference in α changes its sign under just one alternative."""
    turned = rows[rows["converged"] & (rows["alpha"] * rows["population"].map(baseline) < 0)]
    lone = turned.drop_duplicates("population", keep=False).groupby("alternative")["population"]
    return prose(*(f"In α, only {name} changes the sign for {listing(who)}." for name, who in lone))


def with_survival(account: Account, rows: pd.DataFrame, against: Sequence[str]) -> Account:
    """Add to an account which populations' differences from their peers survive."""
    peers, each = rows["against"].iloc[0], {of: survival(rows, of) for of in FORMS}
    order = each["alpha"].sort_values("baseline")
    columns = [words("Population", order.index, "label")]
    for of, table in each.items():
        table = table.loc[order.index]
        columns += [
            numbers(HEADS[of], table["baseline"], FORMS[of]),
            intervals(table["least"], table["most"], FORMS[of], "Range"),
            words("Survives", table["verdict"]),
        ]
    said = ""
    if (order["verdict"] != "not known").any():
        firm, signed = (listing(order.index[order["verdict"] == v], 8) for v in ("yes", "in sign"))
        said = f"The difference in α from {peers} survives for {firm or 'none'}"
        said += f", and in sign for {signed}." if signed else "."
    first, *others = account.tables
    return replace(
        account,
        facts=[*account.facts, peers_fact(against)],
        headline=prose(account.headline, said),
        tables=[
            first,
            Table(
                f"Difference from {peers}",
                columns,
                prose(_NOTE, _lone_exceptions(rows, order["baseline"])),
            ),
            *others,
        ],
        figures=[*account.figures, differences_figure(against or None)],
    )
