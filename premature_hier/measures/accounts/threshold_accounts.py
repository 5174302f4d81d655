"""The accounts of the ranks by age threshold."""

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import flags, labelled_table, numbers, words
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.references import MAZZUCO
from premature_hier.labels import identify, prose, span, subject
from premature_hier.measures.accounts.absolute_account import ABSOLUTE
from premature_hier.measures.accounts.settings_wording import (
    keys_of,
    standards_and_intervals,
)
from premature_hier.names import count, listing

RANK_1 = "Rank 1 is the lowest mortality."
_NO_INTERVALS = "Ranks have no intervals, and a small difference can change one."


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
