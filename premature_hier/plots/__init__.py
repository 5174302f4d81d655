"""Figures of every result, as plotnine `ggplot` objects that can be added to and saved."""

from premature_hier.plots.against_peers import change, differences
from premature_hier.plots.any_measure import dots_or_lines as dots_or_lines
from premature_hier.plots.choices import clusters, groupings, sensitivity
from premature_hier.plots.joinpoint_trend import trend
from premature_hier.plots.joint_groups import group_curves, memberships
from premature_hier.plots.life_expectancy_gap import gap
from premature_hier.plots.life_lost import asyr, leading_causes, yll_by_age
from premature_hier.plots.one_fit import alpha, curves, predictive, ranks, residuals
from premature_hier.plots.over_time import alpha_over_time
from premature_hier.plots.parts import by_age, by_cause
from premature_hier.plots.rankings import approaches, threshold_ranks
from premature_hier.plots.relative import e0_parts, lexis, mixture, mixture_parameters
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
    "gap",
    "group_curves",
    "groupings",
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
