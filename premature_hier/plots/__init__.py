"""Figures of every result, as plotnine `ggplot` objects that can be added to and saved."""

from premature_hier.plots.fits import (
    alpha,
    by_age,
    by_cause,
    curves,
    group_curves,
    memberships,
    predictive,
    ranks,
    residuals,
)
from premature_hier.plots.gradients import inequality
from premature_hier.plots.measures import (
    asyr,
    excess,
    gap,
    leading_causes,
    threshold_ranks,
    trend,
    yll_by_age,
)
from premature_hier.plots.measures import dots_or_lines as dots_or_lines
from premature_hier.plots.relative import e0_parts, lexis, mixture, mixture_parameters
from premature_hier.plots.studies import (
    alpha_over_time,
    approaches,
    change,
    clusters,
    differences,
    groupings,
    sensitivity,
)
from premature_hier.plots.style import theme

__all__ = [
    "alpha",
    "alpha_over_time",
    "approaches",
    "asyr",
    "by_age",
    "by_cause",
    "change",
    "clusters",
    "curves",
    "differences",
    "e0_parts",
    "excess",
    "gap",
    "group_curves",
    "groupings",
    "inequality",
    "leading_causes",
    "lexis",
    "memberships",
    "mixture",
    "mixture_parameters",
    "predictive",
    "ranks",
    "residuals",
    "sensitivity",
    "theme",
    "threshold_ranks",
    "trend",
    "yll_by_age",
]
