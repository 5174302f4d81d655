"""Telling which analysis a result came from."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from premature_hier.display.account import Account
from premature_hier.display.displayed import Displayed
from premature_hier.errors import InputError
from premature_hier.measures.accounts import indicator_accounts as of_tables
from premature_hier.measures.accounts import threshold_accounts as of_ranks
from premature_hier.measures.accounts.absolute_account import ABSOLUTE, absolute_account
from premature_hier.measures.accounts.comparison_account import comparison_account
from premature_hier.measures.accounts.rates_account import (
    RATES_COLUMNS,
    rates_account,
)
from premature_hier.measures.accounts.yll_account import leading_causes_account, yll_account
from premature_hier.measures.gap.gap_account import GAP_COLUMNS, gap_account
from premature_hier.measures.result_columns import SETTINGS
from premature_hier.names import listing

_OF_DEATHS = " ".join([*SETTINGS, "interval complete omissions"])
# A frame is known by its first column here, and needs the others too.
_BY_COLUMNS: dict[str, Callable[[pd.DataFrame], Account]] = {
    "yll yll_lower yll_upper deaths share rate rate_lower rate_upper asyr asyr_lower asyr_upper "
    f"{_OF_DEATHS}": yll_account,
    "rank_after cause measure period_after value_after value_after_lower value_after_upper "
    f"{_OF_DEATHS}": leading_causes_account,
    " ".join([*RATES_COLUMNS, "from_age to_age interval omissions"]): rates_account,
    "verdict measure against value reference_value ratio ratio_lower ratio_upper difference "
    "difference_lower difference_upper observed expected smr smr_lower smr_upper overlaps from_age "
    "to_age reference_deaths": comparison_account,
    " ".join(["q30_70", *of_tables.INDICATORS]): of_tables.indicators_account,
    GAP_COLUMNS: gap_account,
    "previous_threshold overtakes threshold": of_ranks.rank_changes_account,
    "threshold measure from_age value rank": of_ranks.threshold_ranks_account,
    "premature_share modal_age infant_share normal_share reason caution": of_tables.lexis_account,
    **{f"{name} from_age to_age": partial(absolute_account, column=name) for name in ABSOLUTE},
}


def account_of(result: Any, **asked: Any) -> Account:
    """Return the account of a result of any analysis. A command may give its own.

    What is `asked`, such as `against`, goes to the results whose accounts take it.
    """
    if isinstance(result, Account):
        return result
    if isinstance(result, pd.DataFrame):
        return replace(_of_frame(result), of=result)
    if isinstance(result, Displayed):
        takes = inspect.signature(result._account).parameters
        account = result._account(**{key: one for key, one in asked.items() if key in takes})
        figures = [one._replace(of=result) if one.of is None else one for one in account.figures]
        return replace(account, figures=figures, of=result)
    raise InputError(
        "write_report takes the result of an analysis, such as fit, sensitivity or yll, and this "
        f"is a {type(result).__name__}. Open a saved result with load first."
    )


def _of_frame(frame: pd.DataFrame) -> Account:
    named = any(name is not None for name in frame.index.names)
    rows = frame.reset_index(drop=not named)
    lacks = []
    for columns, write in _BY_COLUMNS.items():
        lacking = [name for name in columns.split() if name not in rows]
        if not lacking:
            if rows.empty and write is not of_ranks.rank_changes_account:
                raise InputError("There is nothing to report: the frame has no rows.")
            return write(rows)
        if columns.split()[0] in rows:
            lacks.append(lacking)
    if lacks:
        raise InputError(
            f"This frame has no {listing(lacks[0])}. write_report needs all of a result's "
            "columns, though you may leave out rows."
        )
    raise InputError(
        "write_report does not know this frame. Pass the result of an analysis itself, such as "
        "that of fit, yll or indicators, and not its summary or the data."
    )
