"""The sections of one group: its fit, its sensitivity analysis and its series."""

from functools import partial

from premature_hier import plots
from premature_hier.display.references import ZANOTTO
from premature_hier.hierarchical.fit_result import Fit
from premature_hier.names import listing
from premature_hier.plots.text import span
from premature_hier.plots.trust import context
from premature_hier.report import model_text, ranges
from premature_hier.report.content import (
    Figure,
    Section,
    Table,
    count,
    flags,
    intervals,
    labels,
    numbers,
    phrase,
    words,
)
from premature_hier.report.model_text import ALPHA, KEY, RELATIVE, WHAT
from premature_hier.studies.sensitivity.alternatives import BASELINE
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity
from premature_hier.studies.series.series_result import FitSeries

_KEYS = ["population", "year"]
_NOT_CONVERGED = "The fit did not converge. Do not report these numbers."


def fit(result: Fit) -> Section:
    """Report α by population."""
    rows, found = result.summary().sort_values("rank").reset_index(), result.diagnostics
    columns = [*labels(rows, _KEYS), *model_text.alpha_columns(rows), flags(rows["flags"])]
    return Section(
        title="Premature mortality",
        subject=_subject(result.populations, [result]),
        alarm=" ".join([_NOT_CONVERGED] * (not found.converged) + model_text.collapsed(result)),
        finding=ranges.finding(rows, ["population"], WHAT, ALPHA),
        tables=[Table("α by population", columns, KEY)],
        figures=[
            Figure("alpha", "α with its interval, by population", partial(plots.alpha, result)),
            Figure("curves", "Deaths by age and the fitted curves", partial(plots.curves, result)),
            Figure("residuals", "Residuals by age", partial(plots.residuals, result)),
        ],
        checks=" ".join([found.verdict, *found.notes]),
        cautions=[*found.problems, *found.cautions, RELATIVE, model_text.sample_size([result])],
        methods=model_text.model([result], result.seed),
        details=[model_text.priors([result])],
        versions=result.versions,
    )


def sensitivity(result: Sensitivity) -> Section:
    """Report how far α and the ranks move with the choices behind them."""
    baseline = result.baseline
    rows = result.summary().join(baseline.summary()["flags"]).sort_values("rank").reset_index()
    tried = result.alternatives().drop(BASELINE).sort_values("shift", key=abs, ascending=False)
    pairs = result.pairs().dropna(subset="holds")
    finding = "No refit converged, so it is not known how far α moves."
    if len(moved := rows.dropna(subset="shift")):
        most = moved.loc[moved["shift"].abs().idxmax()]
        finding = (
            f"Other choices move α by up to {abs(most['shift']):.3f} ({most['population']}, under "
            f"{most['moved_most_by']})"
        )
        if len(pairs):
            held = int(pairs["holds"].astype(bool).sum())
            finding += f", and the order holds for {held} of {count(len(pairs), 'pair')}"
        finding += "."
    spread = Table(
        "α in the baseline, and its range over the refits",
        [
            words("Population", rows["population"]),
            numbers("α", rows["mean"]),
            intervals(rows["lower"], rows["upper"]),
            intervals(rows["mean_min"], rows["mean_max"], head="Range"),
            numbers("Rank", rows["rank"], ".0f"),
            words(
                "Ranks", map(span, zip(rows["rank_min"], rows["rank_max"], strict=True)), "number"
            ),
            words("Moved most by", rows["moved_most_by"], "remark"),
            numbers("Shift", rows["shift"], "+z.3f"),
            flags(rows["flags"]),
        ],
        "The range spans the posterior means of the fits that converged; it is no interval. "
        "Rank 1 is the lowest α.",
    )
    refits = Table(
        "The refits",
        [
            words("Alternative", tried.index),
            words("Changes", tried["changes"].mask(tried["changes"] == tried.index), "remark"),
            numbers("Largest shift", tried["shift"], "+z.3f"),
            words("In", tried["moves_most"]),
            numbers("Pairs reversed", tried["reversals"], ".0f"),
            flags(tried["status"].mask(tried["status"] == "converged")),
        ],
    )
    orders = Table(
        "The order of each pair",
        [
            words("Lower α", pairs["lower_population"]),
            words("Higher α", pairs["higher_population"]),
            words("Order", ("holds" if holds else "reverses" for holds in pairs["holds"])),
            numbers("Least probability", pairs["probability"], ".2f"),
            words("Under", pairs["weakest_under"], "remark"),
        ],
    )
    # A range that ends in a doubtful fit is read differently from one that ends in a sound one.
    telling = {BASELINE, *moved["moved_most_by"]}
    alarm = model_text.alarm(result.fits, result.failures)
    if BASELINE in result.unconverged:
        alarm += " Every shift is measured from that baseline, so report none of them."
    elif not result.converged:
        alarm += " Only fits that converged count in a range, so α may move more than is shown."
    return Section(
        title="Sensitivity of premature mortality",
        subject=_subject(baseline.populations, [baseline]),
        alarm=alarm,
        finding=finding,
        tables=[spread, refits],
        figures=[
            Figure("sensitivity", "The range of each α", partial(plots.sensitivity, result)),
        ],
        checks=model_text.checks(result.fits, result.failures),
        cautions=[
            *model_text.cautions(result.fits, result.failures, telling),
            *(f"Not tried: {name}. {why}" for name, why in result.skipped.items()),
            "The ranges cover only the alternatives listed. Others, or several together, may "
            "move α further.",
            model_text.sample_size([baseline]),
        ],
        methods=[
            *model_text.model([baseline], result.seed),
            f"That baseline was refitted under {count(len(tried), 'alternative')}: "
            f"{'; '.join(tried['changes']) or 'none could be tried'}. The order of two populations "
            "holds if their posterior means keep it in every fit that converged.",
        ],
        details=[model_text.priors([baseline]), orders],
        versions=baseline.versions,
    )


def series(result: FitSeries) -> Section:
    """Report α over time."""
    rows, fits = result.summary().reset_index(), list(result.fits.values())
    named = {str(year): own for year, own in result.fits.items()}
    failures = {str(year): why for year, why in result.failures.items()}
    shown, note = ranges.for_table(rows.sort_values(_KEYS), _KEYS)
    beside = shown.reindex(columns=["relative_alpha", "m30_64"])
    columns = [
        *labels(shown, _KEYS),
        *model_text.alpha_columns(shown),
        numbers("Relative α", beside["relative_alpha"]),
        numbers("m30–64 per 100,000", 1e5 * beside["m30_64"], ",.0f"),
        flags(shown["flags"]),
    ]
    methods = [f"Each of {count(len(fits), 'year')} was fitted on its own."]
    if "relative_alpha" in rows:
        methods.append(
            f"The relative α is that of each table's own three-component mixture, after {ZANOTTO}."
        )
    if "m30_64" in rows:
        methods.append("m30–64 is the life table's death rate between the exact ages 30 and 65.")
    cautions = [f"{year}: the fit failed. {why}" for year, why in failures.items()]
    doubtful = [(year, own) for year, own in named.items() if not own.diagnostics.converged]
    cautions += [f"{year}: {' '.join(own.diagnostics.problems)}" for year, own in doubtful[:5]]
    cautions += [
        text.replace("`sensitivity`", "A sensitivity analysis") for text in result.cautions
    ]
    if any(own.settings["reference"] == "pooled" for own in fits):
        cautions.append(
            "Each year has its own senescent curve, so α compares populations within a year. A "
            "change in α over time is a change relative to the group."
        )
    return Section(
        title="Premature mortality over time",
        subject=_subject(result.populations, fits),
        alarm=model_text.alarm(named, failures),
        finding=ranges.finding(rows, _KEYS, WHAT, ALPHA),
        tables=[Table("α by population and year", columns, note + KEY)],
        figures=[Figure("alpha_over_time", "α by year", partial(plots.alpha_over_time, result))],
        checks=model_text.checks(named, failures),
        cautions=[*cautions, model_text.sample_size(fits)],
        methods=[*model_text.model(fits, result.seed), " ".join(methods)],
        details=[model_text.priors(fits)],
        versions=fits[0].versions,
    )


def _subject(populations: list[str], fits: list[Fit]) -> str:
    who = listing(populations) if len(populations) < 4 else count(len(populations), "population")
    return phrase(who, context(fits))
