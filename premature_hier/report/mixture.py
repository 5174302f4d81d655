"""The section of the three-component mixture."""

from functools import partial

from premature_hier import plots
from premature_hier.display.references import ZANOTTO
from premature_hier.measures.mixture.mixture_fit import MixtureFit
from premature_hier.plots import trust
from premature_hier.plots.text import leading, span
from premature_hier.report import ranges
from premature_hier.report.content import (
    Figure,
    Section,
    Table,
    count,
    flags,
    intervals,
    labels,
    numbers,
    spaced,
    words,
)
from premature_hier.tables.select import describe

_MOST_CURVES = 16  # beyond which several years are drawn only in the last
_MOST_FAILURES = 20


def mixture(result: MixtureFit) -> Section:
    """Report each table's split into infant, premature and senescent deaths."""
    rows, settings = result.summary(), result.settings
    keys = leading(rows, "alpha")
    shown, note = ranges.for_table(rows, keys)
    limits = shown.reindex(columns=["alpha_lower", "alpha_upper"])
    table = Table(
        "The mixture of each life table",
        [
            *labels(shown, keys),
            numbers("α", shown["alpha"]),
            intervals(limits["alpha_lower"], limits["alpha_upper"]),
            numbers("η", shown["eta"], ".4f"),
            numbers("Premature mean age", shown["premature_mean"], ".1f"),
            numbers("Senescent mean age", shown["senescent_mean"], ".1f"),
            numbers("Fitted e0", shown["e0_fitted"], ".1f"),
            numbers("Absolute error", shown["absolute_error"]),
            flags(trust.mixture_flags(shown)),
        ],
        f"{note}η is the infant share of all deaths, and α the premature share of the rest. e0 is "
        "life expectancy at birth. The absolute error is Σ|dx − fitted dx|/l0.",
    )
    lowest, highest = zip(*settings["bounds"].values(), strict=True)
    bounds = Table(
        "Bounds on the parameters",
        [
            words("Parameter", map(spaced, settings["bounds"])),
            intervals(lowest, highest, "g", "Range"),
        ],
    )
    doubtful = shown[(shown["on_bound"] != "") | shown["rival_alpha"].notna()]
    rivals = Table(
        "Other optima, and parameters on a bound",
        [
            *labels(doubtful, keys),
            numbers("α", doubtful["alpha"]),
            numbers("rival_alpha", doubtful["rival_alpha"]),
            numbers("Log-likelihood below", doubtful["rival_gap"], ",.1f"),
            words("on_bound", doubtful["on_bound"].map(spaced), "remark"),
        ],
    )
    failures = [
        f"No full result for {describe({key: row[key] for key in keys})}: {row['problem']}."
        for row in result.failures.head(_MOST_FAILURES).to_dict("records")
    ]
    if len(result.failures) > _MOST_FAILURES:
        failures.append(f"Nor is there one for {len(result.failures) - _MOST_FAILURES} more.")
    reported = "The best optimum is reported."
    if settings["start"]:
        start = ", ".join(f"{name} {value:g}" for name, value in settings["start"].items())
        reported = f"The optimum reported is the one nearest to {start}."
    spread = "No intervals were computed."
    if settings["bootstrap"]:
        spread = (
            f"The 95% intervals are percentiles of {settings['bootstrap']:,} multinomial bootstrap "
            f"samples of {span(rows['sample_size'], ',.0f')} deaths, with the seed "
            f"{settings['seed']}."
        )
    unsettled = int((~rows["converged"]).sum())
    last = ranges.latest(rows, keys)
    years = None
    if len(rows) > max(_MOST_CURVES, len(last)):
        years = [int(year) for year in last["year"].dropna().unique()]
    return Section(
        title="Infant, premature and senescent deaths",
        subject=ranges.subject(rows, keys),
        alarm=f"Not converged: {count(unsettled, 'table')}, marked below. Do not report those."
        * bool(unsettled),
        finding=ranges.finding(
            rows,
            keys,
            "The premature share of deaths past infancy, α,",
            ("alpha", "alpha_lower", "alpha_upper"),
        ),
        tables=[table],
        figures=[
            Figure("mixture", "The fitted curves", partial(plots.mixture, result, year=years)),
            Figure(
                "mixture_parameters", "The parameters", partial(plots.mixture_parameters, result)
            ),
            Figure("e0_parts", "The parts of life expectancy", partial(plots.e0_parts, result)),
        ],
        cautions=[
            *result.cautions,
            *failures,
            "Each table has a senescent curve of its own, so “premature” means other ages in each. "
            "A higher α need not mean higher mortality.",
        ],
        methods=[
            f"Following {ZANOTTO}, the ages at death of {count(len(rows), 'life table')} were each "
            "modelled as a mixture of a half-normal curve for infant deaths and two skew-normal "
            "curves for premature and senescent deaths. The multinomial likelihood of the age "
            f"groups was maximised from {settings['starts']} fixed starts, within bounds on the "
            f"parameters. {reported} {spread}"
        ],
        details=[bounds, rivals],
    )
