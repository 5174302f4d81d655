"""The names of a report's files. Commands need them before any work, so this imports little."""

from pathlib import Path

from premature_hier.defaults import TREND_FIGURES

PAGE = "report.html"
SIGNATURE = "premature-hier report"  # in each figure's PNG metadata

_PARTS = ("alpha_by_age", "years_lost_by_age", "alpha_by_cause", "years_lost_by_cause")
# By command: every figure that it may draw.
FIGURES = {
    "latam": ("groupings", "approaches"),
    "fit": ("differences", "alpha", "ranks", "curves", "predictive", "residuals", *_PARTS),
    "sensitivity": ("sensitivity", "differences"),
    "groups": ("clusters", "groupings", "memberships", "group_curves"),
    "series": (
        "change",
        "differences",
        "alpha_over_time",
        *_PARTS,
    ),
    "indicators": ("indicators", "lexis", "threshold_ranks"),
    "mixture": ("mixture", "mixture_parameters", "e0_parts"),
    "rates": ("rates", "comparison"),
    "yll": ("yll", "yll_by_age", "leading_causes"),
    "gap": ("gap",),
    "trend": TREND_FIGURES,
}


def is_our_figure(path: Path) -> bool:
    """Say whether a file is a figure that a report wrote, and not a user's of the same name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f"tEXtSoftware\0{SIGNATURE}".encode() in file.read(512)
