"""The marks and notes that tell a figure's reader how far to trust it."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from premature_hier.hierarchical.fit_result import Fit
from premature_hier.measures.mixture.mixture_fit import CLOSE_RIVAL, POOR_FIT
from premature_hier.names import listing
from premature_hier.plots.text import fitting, sex_word, span

CAUTION, UNSETTLED = "†", "‡"
NOT_CONVERGED = "not converged"

_MEANINGS = {
    "late deaths": "the premature curve also fits late deaths, so α is overstated",
    "poor fit": "the model fits poorly",
    "rival mode": "the deaths also support another α",
    "group changed": "a population entered or left the group",
    "mode change": "α jumps to another solution, which is no trend in mortality",
    "on bound": "a parameter of the three-component mixture is on its bound",
    "late peak": "the premature curve peaks after the senescent one",
    "misfit": "the group's senescent curve does not suit the population",
    "incomplete": "some deaths or ages are missing, so the value may be too low",
    "short range": "a refit failed or did not converge, so the range may be too short",
    "extrapolated": "the curve above the modal age is largely extrapolated",
}


def marks(flags: Iterable[Any]) -> list[str]:
    """Return the signs for each row of a summary's `flags`."""
    return [
        CAUTION * bool(own - {NOT_CONVERGED}) + UNSETTLED * (NOT_CONVERGED in own)
        for own in map(_split, flags)
    ]


def mark_notes(flags: Iterable[Any]) -> list[str]:
    """Explain the signs that `marks` gives to these rows."""
    found: set[str] = set().union(*map(_split, flags))
    reasons = [_MEANINGS.get(flag, flag) for flag in sorted(found - {NOT_CONVERGED})]
    notes = [f"{CAUTION} Caution: {'; or '.join(reasons)}."] if reasons else []
    return notes + [f"{UNSETTLED} The fit did not converge."] * (NOT_CONVERGED in found)


def flagged(found: Mapping[str, Any], already: Iterable[Any] | None = None) -> list[str]:
    """Return each row's flags, from a true or false by row for each, after those it has."""
    raised = pd.DataFrame({flag: list(rows) for flag, rows in found.items()}, dtype=bool)
    earlier = [""] * len(raised) if already is None else already
    return [
        ", ".join([*_split(own), *raised.columns[row]])
        for own, row in zip(earlier, raised.to_numpy(), strict=True)
    ]


def mixture_flags(summary: pd.DataFrame) -> list[str]:
    """Return the flags of each row of a three-component mixture's summary."""
    found = {
        NOT_CONVERGED: ~summary["converged"],
        "on bound": summary["on_bound"] != "",
        "rival mode": summary["rival_gap"] < CLOSE_RIVAL,
        "mode change": summary["jump"],
        "late peak": summary["premature_mode"] > summary["senescent_mode"],
        "poor fit": summary["absolute_error"] > POOR_FIT,
    }
    return flagged(found)


def missing(what: str, names: Iterable[Any]) -> list[str]:
    """Return a note that names what a figure leaves out, if it leaves out anything."""
    names = [fitting(name, 40) for name in dict.fromkeys(names)]
    return [f"Not drawn, {what}: {listing(names, 8)}."] if names else []


def alarm(converged: Iterable[bool]) -> str:
    """Return the warning under the title, if any of a figure's fits did not converge."""
    converged = list(converged)
    if all(converged):
        return ""
    if len(converged) == 1:
        return "NOT CONVERGED: do not report these numbers."
    return f"NOT CONVERGED: {converged.count(False)} of {len(converged)} fits. Do not report those."


def context(fits: Iterable[Fit]) -> str:
    """Return the sex and the years of some fits, for a title."""
    fits = list(fits)
    sexes = dict.fromkeys(sex_word(fit.settings["sex"]) for fit in fits)
    years = span(pd.concat(fit.summary()["year"] for fit in fits))
    return ", ".join(filter(None, [*sexes, years]))


def basis(fits: Iterable[Fit]) -> str:
    """Say what the intervals of some fits rest on."""
    fits = list(fits)
    sizes = span((size for fit in fits for size in fit.settings["sample_size"].values()), ",.0f")
    priors = ", ".join(dict.fromkeys(f"“{fit.priors.name}”" for fit in fits))
    words = f"95% credible intervals, given {sizes} deaths per table and the priors {priors}"
    if any(fit.settings["reference"] != "pooled" for fit in fits):
        words += ", with the senescent curve held fixed"
    if any(fit.diagnostics.bounds for fit in fits):
        words += ". α leans on the priors' bounds, so it is less certain than they show"
    return f"{words}."


def _split(flags: Any) -> set[str]:
    return set(flags.split(", ")) - {"", "failed"} if isinstance(flags, str) else set()
