"""What is said of differences from peers."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import (
    Column,
    estimate_columns,
    flags,
    labelled_table,
    value_columns,
)
from premature_hier.display.headlines import extremes
from premature_hier.model.contrasts import REST, Side, side_name
from premature_hier.names import listing

FORMS = {"alpha": "+z.3f", "years_lost": "+z.2f"}
HEADS = {"alpha": "α", "years_lost": "Years lost"}
METHOD = "Differences were taken draw by draw, and several peers count by their unweighted mean."


def quantity_columns(rows: pd.DataFrame, forms: dict[str, str] = FORMS) -> list[Column]:
    """Return the columns of α and years lost; by default signed, as for a difference."""
    return [one for of in HEADS for one in estimate_columns(HEADS[of], rows, of, forms[of])]


def peers_fact(peers: Sequence[str]) -> str:
    """Name the peers, if they are too many to be named wherever they are spoken of."""
    return (
        f"The peers are {listing(peers, 60)}." if peers and peers[0] not in side_name(peers) else ""
    )


def peers_name(rows: pd.DataFrame) -> str:
    """Say whom the rows are compared with. In a series, each may have a rest of its own."""
    return rows["against"].iloc[0] if rows["against"].nunique() == 1 else REST


def differences_figure(against: Side | None) -> Figure:
    """Return the report's figure of the differences."""
    return Figure("differences", "Differences in α from the peers", options={"against": against})


def with_differences(account: Account, rows: pd.DataFrame, against: Sequence[str]) -> Account:
    """Put the differences from peers, which is what was asked for, at the head of an account."""
    keys, peers = [key for key in ("population", "year") if key in rows], rows["against"].iloc[0]
    rows = rows.sort_values(keys if "year" in keys else "alpha")
    columns = [*quantity_columns(rows), flags(rows["kinds"])]
    table = labelled_table(f"Difference from {peers}", rows, keys, columns)
    what, values = f"The difference in α from {peers}", value_columns("alpha")
    return replace(
        account,
        facts=[*account.facts, peers_fact(against)],
        headline=extremes(rows, keys, what, values, FORMS["alpha"]),
        tables=[table, *account.tables],
        methods=[*account.methods, METHOD],
        figures=[differences_figure(against), *account.figures],
    )
