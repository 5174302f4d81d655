"""Ways in which a fitted mixture can mislead."""

import pandas as pd

from premature_hier.defaults import SAMPLE_SIZE
from premature_hier.display.data_gaps import gap_kinds
from premature_hier.display.doubts import Kinds, raised
from premature_hier.labels import capital, leading
from premature_hier.old_findings import KINDS, Finding
from premature_hier.tables import describe

CLOSE_RIVAL = 5.0  # log-likelihood units
POOR_FIT = 0.15  # three times the paper's usual absolute error
_MOST_NAMED = 4

_EVIDENCE = {
    "rival_mode": f"another optimum is within {CLOSE_RIVAL:g} log-likelihood units",
    "poor_fit": f"the absolute error is over {POOR_FIT}",
    "assumed_deaths": f"{SAMPLE_SIZE:,} a table",
}
# Where the registry's advice is for the hierarchical model.
_NEXT_STEPS = {"rival_mode": "Report both values.", "poor_fit": "Check the table."}


def _checks(summary: pd.DataFrame) -> dict[str, tuple[pd.Series, str]]:
    """Return, for each kind of finding, the rows that have it and the column that it rests on."""
    gap, assumed = summary["rival_gap"], summary["sample_size_from"] == "assumed"
    return {
        "optimiser": (~summary["converged"], "alpha"),
        "local_optimum": (gap < 0, "rival_alpha"),
        "rival_mode": (gap.between(0, CLOSE_RIVAL), "rival_alpha"),
        "on_bound": (summary["on_bound"] != "", "alpha"),
        "mode_change": (summary["jump"], "alpha"),
        "late_peak": (summary["premature_mode"] > summary["senescent_mode"], "premature_mode"),
        "poor_fit": (summary["absolute_error"] > POOR_FIT, "absolute_error"),
        "assumed_deaths": (assumed & ("alpha_se" in summary), "sample_size"),
    }


def mixture_kinds(summary: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each row of a mixture's summary."""
    return raised({kind: rows for kind, (rows, _) in _checks(summary).items()}, gap_kinds(summary))


def mixture_findings(summary: pd.DataFrame) -> list[Finding]:
    """Return a finding for each kind that any table has."""
    labels, findings = summary[leading(summary, "alpha")], []
    for kind, (rows, column) in _checks(summary).items():
        if found := [describe(table) for table in labels[rows].to_dict("records")]:
            evidence = f" ({_EVIDENCE[kind]})" if kind in _EVIDENCE else ""
            more = f" and {len(found) - _MOST_NAMED} more" if found[_MOST_NAMED:] else ""
            whose = "; ".join(found[:_MOST_NAMED]) + more
            message = f"{capital(KINDS[kind].meaning)}{evidence}: {whose}."
            populations, value = summary["population"][rows].unique(), summary[column][rows].max()
            findings.append(Finding(kind, populations, value, message, _NEXT_STEPS.get(kind)))
    return findings
