"""The account of the three-component mixture."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, intervals, labelled_table, numbers, words
from premature_hier.display.data_gaps import gap_cautions
from premature_hier.display.doubts import Caution, alarm
from premature_hier.display.headlines import extremes
from premature_hier.display.references import ZANOTTO
from premature_hier.labels import identify, is_latest, leading, prose, spaced, span, subject
from premature_hier.measures.mixture.mixture_checks import mixture_kinds
from premature_hier.names import count
from premature_hier.old_findings import KINDS, Finding

_ALPHA = ["alpha", "alpha_lower", "alpha_upper"]
_MOST_CURVES = 16  # beyond which several years are drawn only in the last


def mixture_account(
    rows: pd.DataFrame, settings: dict[str, Any], findings: Sequence[Finding]
) -> Account:
    """Tell of each table's split into infant, premature and senescent deaths."""
    keys, limits = leading(rows, "alpha"), rows.reindex(columns=_ALPHA)
    columns = [
        numbers("α", rows["alpha"], ".4f"),
        intervals(limits["alpha_lower"], limits["alpha_upper"], ".4f"),
        numbers("η", rows["eta"], ".4f"),
        numbers("Premature mean age", rows["premature_mean"], ".2f"),
        numbers("Senescent mean age", rows["senescent_mean"], ".2f"),
        numbers("Fitted e0", rows["e0_fitted"], ".2f"),
        numbers("Absolute error", rows["absolute_error"], ".4f"),
        flags(mixture_kinds(rows)),
    ]
    note = (
        "η is the infant share of all deaths, and α the premature share of the rest. e0 is life "
        "expectancy at birth. The absolute error is Σ|dx − fitted dx|/l0."
    )
    reported = "The best optimum is reported."
    if settings["start"]:
        start = ", ".join(f"{spaced(name)} {value:g}" for name, value in settings["start"].items())
        reported = f"The optimum reported is the one nearest to {start}."
    spread = "No intervals were computed."
    if settings["bootstrap"]:
        spread = (
            f"The 95% intervals are percentiles of {settings['bootstrap']:,} multinomial bootstrap "
            f"samples of {span(rows['sample_size'], ',.0f')} deaths, with the seed "
            f"{settings['seed']}."
        )
    model = (
        f"Following {ZANOTTO}, the ages at death of {count(len(rows), 'life table')} were each "
        "modelled as a mixture of a half-normal curve for infant deaths and two skew-normal "
        "curves for premature and senescent deaths. The multinomial likelihood of the age groups "
        f"was maximised from {settings['starts']} fixed starts, within bounds on the parameters."
    )
    last, years = rows[is_latest(rows, keys)], None
    if len(rows) > max(_MOST_CURVES, len(last)):
        years = [int(year) for year in last["year"].dropna().unique()]
    return Account(
        title="Infant, premature and senescent deaths",
        subject=subject(rows, keys),
        facts=["Three-component mixture, by maximum likelihood.", spread],
        alarm=mixture_alarm(rows, keys),
        headline=extremes(rows, keys, "The premature share of deaths past infancy, α,", _ALPHA),
        tables=[labelled_table("The mixture of each life table", rows, keys, columns, note)],
        cautions=[*_with_failures_together(findings), *gap_cautions(rows)],
        limits=[
            "Each table has a senescent curve of its own, so “premature” means other ages in each. "
            "A higher α need not mean higher mortality."
        ],
        methods=[prose(model, reported, spread)],
        details=[_bounds(settings["bounds"]), _other_optima(rows, keys)],
        figures=[
            Figure("mixture", "The fitted curves", options={"year": years}),
            Figure("mixture_parameters", "The parameters"),
            Figure("e0_parts", "The parts of life expectancy"),
        ],
    )


def mixture_alarm(rows: pd.DataFrame, keys: list[str]) -> str:
    """Name the tables whose numbers must not be reported."""
    names = identify(rows, keys)[0].str.replace(", ", " ")
    return alarm(dict(zip(names, mixture_kinds(rows), strict=True)), "table")


def _with_failures_together(findings: Sequence[Finding]) -> Sequence[str | Caution]:
    failed = [found for found in findings if found.kind == "failure"]
    if len(failed) < 2:
        return findings
    together = Caution(f"{len(failed):,} tables lack a result.", KINDS["failure"], failed, True)
    return [together, *(found for found in findings if found.kind != "failure")]


def _bounds(bounds: dict[str, tuple[float, float]]) -> Table:
    lowest, highest = zip(*bounds.values(), strict=True)
    columns = [words("Parameter", map(spaced, bounds)), intervals(lowest, highest, ".3g", "Range")]
    return Table("Bounds on the parameters", columns)


def _other_optima(rows: pd.DataFrame, keys: list[str]) -> Table:
    rows = rows[(rows["on_bound"] != "") | rows["rival_alpha"].notna()]
    columns = [
        numbers("α", rows["alpha"]),
        numbers("α at the next optimum", rows["rival_alpha"]),
        numbers("Log-likelihood below", rows["rival_gap"], ",.1f"),
        words("On a bound", rows["on_bound"].map(spaced), "remark"),
    ]
    return labelled_table("Other optima, and parameters on a bound", rows, keys, columns)
