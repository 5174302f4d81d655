"""The account of rates against a reference."""

import pandas as pd

from premature_hier.display.account import Account
from premature_hier.display.columns import (
    Table,
    estimate_columns,
    flags,
    labelled_table,
    numbers,
    value_columns,
    words,
)
from premature_hier.display.data_gaps import gap_cautions, gap_kinds
from premature_hier.display.doubts import Caution
from premature_hier.display.headlines import extremes
from premature_hier.errors import InputError
from premature_hier.labels import capital, estimate, identify, is_latest, prose, spelling, subject
from premature_hier.measures.accounts.absolute_account import plain_figure
from premature_hier.measures.accounts.coverage_wording import (
    cause_cautions,
    cause_facts,
    cause_methods,
)
from premature_hier.measures.accounts.rates_account import HEADS, MEASURES, few_deaths, sex_stated
from premature_hier.measures.accounts.settings_wording import (
    ages,
    interval_limits,
    keys_of,
    standards_and_intervals,
)
from premature_hier.names import all_of, count, listing

_BY_CHANCE = (
    "“Similar” does not show that two rates are equal. Where they are, one row in 20 is still "
    "called higher or lower, by chance."
)
_OWN_WEIGHTS = (
    "Standardised mortality ratios compare each row with the reference, and not with one another, "
    "since each is weighted by its own population's ages."
)
_VERDICTS = {"higher": "higher than", "similar": "similar to", "lower": "lower than"}
_DIRECT = (
    "The variance of the ratio's logarithm is the sum of the two rates' relative variances. The "
    "difference's limits combine those of the two rates (MOVER)."
)
_INDIRECT = (
    "The standardised mortality ratio is the observed deaths over those expected at the "
    "reference's age-specific rates. Its interval combines Byar's limits with the variance of the "
    "expected deaths."
)
_COVARIANCE = (
    "Where a row shares deaths with the reference, the intervals allow for the covariance."
)


def comparison_account(rows: pd.DataFrame) -> Account:
    """Tell which rates are higher or lower than their reference's."""
    if rows["measure"].nunique() > 1:
        raise InputError("These comparisons are of several measures. Report one at a time.")
    keys, name, rows = keys_of(rows, "measure"), rows["measure"].iloc[0], sex_stated(rows)
    references = [spelling("sex", label) for label in rows["against"].unique()]
    keys += ["against"] if len(references) > 1 else []
    what, against = f"{MEASURES[name].name.lower()} {ages(rows)}", listing(references)
    title = f"{capital(what)}, against {against}"
    facts = standards_and_intervals(rows, name.startswith("standardised"))
    tables, limits = [_direct_table(title, rows, keys, name)], interval_limits(rows)
    methods = [f"The {what} was compared with that of {against}, as a ratio and as a difference."]
    cautions: list[str | Caution] = [*gap_cautions(rows), *cause_cautions(rows)]
    if rows["verdict"].notna().any():
        methods.append(_DIRECT)
        limits.append(_BY_CHANCE)
        methods += [_COVARIANCE] if rows["overlaps"].any() else []
    if rows["smr"].notna().any():
        tables.append(_indirect_table(rows, keys))
        methods.append(_INDIRECT)
        limits.append(_OWN_WEIGHTS)
        steadier = "The standardised mortality ratio is steadier."
        cautions.append(few_deaths(rows["observed"], steadier))
    ratio, axis = value_columns("ratio"), "Ratio to the reference"
    figure = plain_figure(
        "comparison",
        rows,
        keys,
        ratio,
        title,
        axis,
        description=f"Ratios to {against}",
        line=1,
        notes=facts,
    )
    return Account(
        title=f"Comparison with {against}",
        subject=subject(rows, keys),
        facts=[*facts, *cause_facts(rows, keys)],
        headline=_headline(rows, keys, what, against),
        tables=tables,
        cautions=cautions,
        limits=limits,
        methods=[prose(*methods, *facts), *cause_methods(rows)],
        figures=[figure],
    )


def _direct_table(title: str, rows: pd.DataFrame, keys: list[str], name: str) -> Table:
    _, unit, form, _ = MEASURES[name]
    columns = [
        numbers(HEADS[name], rows["value"], form),
        numbers("Reference", rows["reference_value"], form),
        *estimate_columns("Ratio", rows, "ratio", ".2f"),
        words("Verdict", rows["verdict"]),
        *estimate_columns("Difference", rows, "difference", f"+{form}"),
        flags(gap_kinds(rows)),
    ]
    note = f"Rates are {unit}." if unit else "Differences are in percentage points."
    if rows["verdict"].notna().any():
        note += " “Similar” means that the ratio's interval includes 1."
    return labelled_table(title, rows, keys, columns, note)


def _indirect_table(rows: pd.DataFrame, keys: list[str]) -> Table:
    whole = (rows["observed"].dropna().round(2) % 1 == 0).all()
    columns = [
        numbers("Observed deaths", rows["observed"], ",.0f" if whole else ",.1f"),
        numbers("Expected deaths", rows["expected"], ",.1f"),
        *estimate_columns("SMR", rows, "smr", ".2f"),
        flags(gap_kinds(rows)),
    ]
    note = "Expected deaths are those at the reference's rates, age by age."
    return labelled_table("Standardised mortality ratio (SMR)", rows, keys, columns, note)


def _headline(rows: pd.DataFrame, keys: list[str], what: str, against: str) -> str:
    last = rows[is_latest(rows, keys) & rows["ratio"].notna()]
    verdicts, value = last["verdict"].dropna(), value_columns("ratio")
    if len(last) == 1:
        who, row = identify(last, keys)[1], last.iloc[0]
        told = f"against {against}"
        if len(verdicts):
            told = f"is {_VERDICTS[row['verdict']]} that of {against}: the ratio"
        ratio = estimate(row["ratio"], row["ratio_lower"], row["ratio_upper"], ".2f")
        return f"{f'For {who}, the' if who else 'The'} {what} {told} is {ratio}."
    if verdicts.empty:
        return extremes(rows, keys, f"Against {against}, the ratio of the {what}", value, ".2f")
    told = all_of(tally(verdicts))
    of = count(len(verdicts), "latest row" if len(last) < rows["ratio"].count() else "row")
    return prose(
        f"Against {against}, the {what} is {told} of {of}.",
        extremes(rows, keys, "The ratio", value, ".2f"),
    )


def tally(verdicts: pd.Series) -> list[str]:
    """Count each verdict that was given, as "higher in 3"."""
    return [f"{own} in {total:,}" for own in _VERDICTS if (total := (verdicts == own).sum())]
