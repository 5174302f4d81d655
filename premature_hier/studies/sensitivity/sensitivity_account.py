"""The account of a sensitivity analysis."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, intervals, numbers, words
from premature_hier.display.doubts import Kinds, raised
from premature_hier.labels import prose, span
from premature_hier.model.fits_wording import RELATIVE, FitsWording
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS, Severity
from premature_hier.studies.sensitivity.alternatives import BASELINE

_SURE = 0.95


def sensitivity_account(
    wording: FitsWording,
    rows: pd.DataFrame,
    tried: pd.DataFrame,
    pairs: pd.DataFrame,
    skipped: Mapping[str, str],
    seed: int,
) -> Account:
    """Tell how far α and the ranks move with the choices behind them."""
    rows, pairs = rows.sort_values("rank"), pairs.dropna(subset="holds")
    tried = tried.drop(BASELINE).sort_values("shift", key=abs, ascending=False)
    listed = pairs.dropna(subset="probability")
    moved = rows.dropna(subset="shift")
    title = f"Sensitivity of α to {count(len(tried), 'alternative')}"
    baseline, every = baseline_of(wording).account(title, seed), wording.account(title, seed)
    # A range that ends in a doubtful fit is read differently from one that ends in a sound one.
    telling = {BASELINE, *moved["moved_most_by"]}
    findings = {
        name: [f for f in own if name in telling or KINDS[f.kind].severity != Severity.CAUTION]
        for name, own in wording.findings.items()
    }
    first, *others = baseline.facts
    consequence = "" if rows["complete"].all() else KINDS["short_range"].next_step
    if not wording.fits[BASELINE].diagnostics.converged:
        consequence = "Every shift is measured from that baseline, so report none of them."
    refitted = (
        f"That baseline was refitted under {count(len(tried), 'alternative')}: "
        f"{'; '.join(tried['changes']) or 'none could be tried'}. The order of two populations "
        "holds if their posterior means keep it in every fit that converged."
    )
    return replace(
        baseline,
        facts=[f"The baseline's {first[0].lower()}{first[1:]}", *others],
        alarm=prose(every.alarm, consequence),
        headline=_headline(moved, pairs),
        tables=[_ranges(rows), _movers(moved), _refits(tried, wording), _orders_that_hold(listed)],
        checks=every.checks,
        cautions=[
            *replace(wording, findings=findings).cautions(),
            *(f"Not tried: {name}. {why}" for name, why in skipped.items()),
        ],
        limits=[
            "The ranges cover only the alternatives listed. Others, or several together, may move "
            "α further.",
            *(text for text in baseline.limits if text != RELATIVE),
        ],
        methods=[*baseline.methods, refitted],
        details=[*baseline.details, _pairs(listed)],
        figures=[Figure("sensitivity", "The range of each α")],
    )


def baseline_of(wording: FitsWording) -> FitsWording:
    """Return the wording of the baseline alone."""
    return replace(wording, fits={BASELINE: wording.fits[BASELINE]})


def range_kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each population's range."""
    return raised({"short_range": ~rows["complete"]}, rows["kinds"])


def _headline(moved: pd.DataFrame, pairs: pd.DataFrame) -> str:
    if moved.empty:
        return "No refit converged, so it is not known how far α moves."
    most = moved.loc[moved["shift"].abs().idxmax()]
    held = f"{pairs['holds'].astype(bool).sum()} of {count(len(pairs), 'pair')}"
    order = f", and the order holds for {held}" if len(pairs) else ""
    return (
        f"Other choices move α by up to {abs(most['shift']):.3f} ({most['population']}, under "
        f"{most['moved_most_by']}){order}."
    )


def _ranges(rows: pd.DataFrame) -> Table:
    columns = [
        words("Population", rows["population"], "label"),
        numbers("α", rows["mean"]),
        intervals(rows["lower"], rows["upper"]),
        intervals(rows["mean_min"], rows["mean_max"], head="Range"),
        numbers("Rank", rows["rank"], ".0f"),
        words("Ranks", map(span, zip(rows["rank_min"], rows["rank_max"], strict=True)), "number"),
        flags(range_kinds(rows)),
    ]
    note = (
        "The range spans the posterior means of the fits that converged; it is no interval. "
        "Rank 1 is the lowest α."
    )
    return Table("α in the baseline, and its range over the refits", columns, note)


def _movers(moved: pd.DataFrame) -> Table:
    columns = [
        words("Population", moved["population"], "label"),
        numbers("Shift", moved["shift"], "+z.3f"),
        words("Under", moved["moved_most_by"], "remark"),
    ]
    return Table("What moves each α most", columns)


def _refits(tried: pd.DataFrame, wording: FitsWording) -> Table:
    columns = [
        words("Alternative", tried.index, "label"),
        words("Changes", tried["changes"].mask(tried["changes"] == tried.index), "remark"),
        numbers("Largest shift", tried["shift"], "+z.3f"),
        words("In", tried["moves_most"]),
        numbers("Pairs reversed", tried["reversals"], ".0f"),
        flags(map(wording.grave_kinds, tried.index)),
    ]
    return Table("The refits", columns)


def _orders_that_hold(pairs: pd.DataFrame) -> Table:
    above: dict[str, list[str]] = {}
    for pair in pairs[pairs["holds"].astype(bool)].itertuples():
        unsure = f" ({pair.probability:.0%})" if pair.probability < _SURE else ""
        above.setdefault(pair.lower_population, []).append(pair.higher_population + unsure)
    columns = [
        words("Population", above, "label"),
        words("Is below", (listing(names, 20) for names in above.values()), "remark"),
    ]
    note = f"Brackets give an order's least probability in any fit, if that is under {_SURE:.0%}."
    return Table("Orders that hold in every fit that converged", columns, note)


def _pairs(pairs: pd.DataFrame) -> Table:
    columns = [
        words("Lower α", pairs["lower_population"]),
        words("Higher α", pairs["higher_population"]),
        words("Order", ("holds" if holds else "reverses" for holds in pairs["holds"])),
        numbers("Least probability", pairs["probability"], ".2f"),
        words("Under", pairs["weakest_under"], "remark"),
    ]
    return Table("The order of each pair", columns)
