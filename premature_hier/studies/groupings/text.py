"""Plain text for the results that compare groups."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from premature_hier.names import listing

if TYPE_CHECKING:
    from premature_hier.findings import Finding
    from premature_hier.hierarchical.fit_result import Fit

WIDTH = 100

# The cautions that concern a row: its mark, and what the mark means.
_MARKS = {
    "collapsed_curve": (
        "S",
        "The senescent curve is a spike on the imputed ages, so α means nothing",
    ),
    "late_deaths": (
        "L",
        "The premature curve is fitting late deaths, so α overstates premature mortality",
    ),
    "rival_mode": ("R", "A rival mode gives another α, which the interval may not cover"),
    "poor_fit": ("F", "The model fits badly, with this share of deaths in the wrong age group"),
}


def paragraph(text: str, lead: str = "") -> str:
    """Wrap text to the page, hanging from `lead`."""
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )


def table(rows: Sequence[Sequence[object]], align: str = "", gap: int = 2) -> str:
    """Lay out columns, each aligned by its "<" or ">"; to the left where none is given."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    forms = [f"{side}{w}" for side, w in zip(align.ljust(len(widths), "<"), widths, strict=True)]
    return "\n".join((" " * gap).join(map(format, row, forms)).rstrip() for row in cells)


def number(value: float, form: str = ".3f") -> str:
    """Format a number, with a dash where there is none."""
    return "-" if pd.isna(value) else format(value, form)


def span(values: pd.Series) -> str:
    """Describe some years: "2010" or "2005-2008"."""
    known = values.dropna()
    if known.empty:
        return ""
    first, last = int(known.min()), int(known.max())
    return str(first) if first == last else f"{first}-{last}"


def sex_word(sex: object) -> str:
    """Name a sex as a heading does; empty where it is not known."""
    return {"male": "males", "female": "females", "both": "both sexes"}.get(str(sex), "")


def name_cell(name: str, most: int = 22) -> str:
    """Shorten a name from the middle, since long names tend to differ at their ends."""
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"


def alpha_cells(fit: "Fit | None", row: Any) -> list[str]:
    """Return α with its rank and marks, its interval and its R-hat, from a row of a summary."""
    if fit is None:
        return ["failed", "", ""]
    interval = f"{row['lower']:.3f}-{row['upper']:.3f}"
    alpha = f"{row['mean']:.3f} ({row['rank']}){marks(fit, row['population'])}"
    return [alpha, interval, number(row["r_hat"])]


def marks(fit: "Fit | None", population: str) -> str:
    """Return the signs that go beside a population's α, which `trust` explains."""
    if fit is None:
        return ""
    concerns = {c.kind for c in fit.diagnostics.cautions if population in c.populations}
    cautions = "".join(mark for kind, (mark, _) in _MARKS.items() if kind in concerns)
    if any(population in (c.populations or [population]) for c in _other_cautions(fit)):
        cautions += "C"
    return cautions if fit.diagnostics.converged else f"!{cautions}"


def trust(fits: Mapping[str, "Fit"], failures: Mapping[str, str]) -> str:
    """Say how the fits ended, and explain the marks. The keys name the fits."""
    parts = [paragraph(f"The fit of {name} FAILED: {why}", "! ") for name, why in failures.items()]
    for name, fit in fits.items():
        if not fit.diagnostics.converged:
            found = fit.diagnostics.problems
            problems = " ".join([*(problem.message for problem in found), found[0].next_step])
            parts.append(paragraph(f"{name} did NOT CONVERGE; do not report it. {problems}", "! "))
    for kind, (mark, meaning) in _MARKS.items():
        raised = [(n, c) for n, f in fits.items() for c in f.diagnostics.cautions if c.kind == kind]
        if raised:
            each = (f"{_concerned(fits[n], kind, c.populations)} in {n}" for n, c in raised)
            steps = " ".join(dict.fromkeys(caution.next_step for _, caution in raised))
            parts.append(paragraph(f"{meaning}: {'; '.join(each)}. {steps}", f"{mark} "))
    for name, fit in fits.items():
        parts += [paragraph(f"In {name}: {caution}", "C ") for caution in _other_cautions(fit)]
    good = [fit.diagnostics for fit in fits.values() if fit.diagnostics.converged]
    if good:
        total = len(fits) + len(failures)
        parts.append(
            f"{len(good)} of {total} fits converged: R-hat at most "
            f"{max(d.max_r_hat for d in good):.3f}, effective sample size at least "
            f"{min(min(d.min_ess_bulk, d.min_ess_tail) for d in good):.0f}, "
            f"{sum(d.divergences for d in good)} divergence(s)."
        )
    if fits:
        parts.append(paragraph(_limits(list(fits.values()))))
    return "\n".join(parts)


def _other_cautions(fit: "Fit") -> list["Finding"]:
    """Return the cautions that have no mark of their own, and are given in full."""
    # Bounds get one line for all fits, and a lesser mode casts no doubt on the α that is shown.
    covered = {*_MARKS, "prior_bound", "lesser_mode"}
    return [caution for caution in fit.diagnostics.cautions if caution.kind not in covered]


def _concerned(fit: "Fit", kind: str, names: Iterable[str]) -> str:
    rows = fit.summary()
    if kind == "rival_mode":
        return listing((f"{name} (α {rows.at[name, 'rival_alpha']:.2f})" for name in names), 6)
    if kind == "poor_fit":
        return listing((f"{name} ({rows.at[name, 'misplaced']:.1%})" for name in names), 6)
    return listing(names, 6)


def _limits(fits: list["Fit"]) -> str:
    sizes = {size for fit in fits for size in fit.settings["sample_size"].values()}
    low, high = f"{min(sizes):,.0f}", f"{max(sizes):,.0f}"
    text = f"Intervals count each table as {low if low == high else f'{low} to {high}'} deaths"
    if any(fit.settings["reference"] != "pooled" for fit in fits):
        text += ", and take the senescent curve as known"
    if leaning := sum(bool(fit.diagnostics.bounds) for fit in fits):
        text += (
            f". In {leaning} of {len(fits)} fits the posterior leans on the priors' bounds, so α "
            "depends on the priors more than its interval shows: sensitivity measures how much"
        )
    return f"{text}."
