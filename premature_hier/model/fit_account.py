"""The account of one fit."""

from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, labels
from premature_hier.model.fits_wording import (
    KEY,
    FitsWording,
    alpha_columns,
    alpha_headline,
    checks_table,
)


def fit_account(wording: FitsWording, rows: pd.DataFrame, checks: Account, seed: int) -> Account:
    """Tell of α by population. `checks` is the account of the fit's diagnostics."""
    shared, rows = wording.account("Premature mortality", seed), rows.sort_values("rank")
    columns = [*labels(rows, ["population", "period"]), *alpha_columns(rows), flags(rows["kinds"])]
    return replace(
        shared,
        headline=alpha_headline(rows, ["population"]),
        tables=[Table("α and years lost by population", columns, KEY)],
        checks=checks.checks,
        cautions=checks.cautions,
        details=[checks_table(rows, ["population"]), *shared.details],
        figures=[
            Figure("alpha", "α with its interval, by population"),
            *([Figure("ranks", "Ranks with their intervals")] if len(rows) > 2 else []),
            Figure("curves", "Deaths by age and the fitted curves"),
            Figure("predictive", "Deaths by age against what the model predicts"),
            Figure("residuals", "Residuals by age"),
        ],
    )
