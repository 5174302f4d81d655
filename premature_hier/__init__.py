"""Premature mortality: a hierarchical mixture model, and the measures it is compared with."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # editors and type checkers do not run __getattr__
    from premature_hier import plots as plots
    from premature_hier.errors import ConvergenceWarning as ConvergenceWarning
    from premature_hier.errors import DataWarning as DataWarning
    from premature_hier.errors import InputError as InputError
    from premature_hier.errors import StanError as StanError
    from premature_hier.hierarchical.fit_result import Fit as Fit
    from premature_hier.hierarchical.fitting import fit as fit
    from premature_hier.hierarchical.priors import Priors as Priors
    from premature_hier.measures.absolute import death_rate as death_rate
    from premature_hier.measures.absolute import probability_of_dying as probability_of_dying
    from premature_hier.measures.absolute import pyll as pyll
    from premature_hier.measures.absolute import share_of_deaths as share_of_deaths
    from premature_hier.measures.absolute import standardised_rate as standardised_rate
    from premature_hier.measures.indicators import indicators as indicators
    from premature_hier.measures.joinpoint.fitted_trend import Joinpoint as Joinpoint
    from premature_hier.measures.joinpoint.regression import joinpoint as joinpoint
    from premature_hier.measures.kannisto import kannisto as kannisto
    from premature_hier.measures.leading_causes import leading_causes as leading_causes
    from premature_hier.measures.lexis import lexis as lexis
    from premature_hier.measures.mixture.estimation import fit_mixture as fit_mixture
    from premature_hier.measures.mixture.mixture_fit import MixtureFit as MixtureFit
    from premature_hier.measures.target import TargetProgress as TargetProgress
    from premature_hier.measures.target import target_progress as target_progress
    from premature_hier.measures.thresholds import rank_changes as rank_changes
    from premature_hier.measures.thresholds import threshold_ranks as threshold_ranks
    from premature_hier.measures.yll import yll as yll
    from premature_hier.report.page import write_report as write_report
    from premature_hier.studies.clustering.suggested_groups import (
        SuggestedGroups as SuggestedGroups,
    )
    from premature_hier.studies.clustering.suggestion import suggest_groups as suggest_groups
    from premature_hier.studies.groupings.comparison import compare_groupings as compare_groupings
    from premature_hier.studies.groupings.comparison_result import (
        GroupComparison as GroupComparison,
    )
    from premature_hier.studies.latam.latam_result import LatinAmerica as LatinAmerica
    from premature_hier.studies.latam.rerun import latam as latam
    from premature_hier.studies.loading import load as load
    from premature_hier.studies.sensitivity.analysis import sensitivity as sensitivity
    from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity as Sensitivity
    from premature_hier.studies.series.series_result import FitSeries as FitSeries
    from premature_hier.studies.series.year_by_year import fit_series as fit_series
    from premature_hier.tables.deaths.reading import read_deaths as read_deaths
    from premature_hier.tables.life.reading import read_life_tables as read_life_tables
    from premature_hier.tables.life.regroup import abridge as abridge
    from premature_hier.tables.life.regroup import close_at as close_at
    from premature_hier.tables.life.samples import sample_tables as sample_tables

__version__ = "0.1.0"

# Public name -> module. Imported on first use, so that the command starts fast.
_HOMES = {
    "InputError": "errors",
    "StanError": "errors",
    "ConvergenceWarning": "errors",
    "DataWarning": "errors",
    "read_life_tables": "tables.life.reading",
    "read_deaths": "tables.deaths.reading",
    "sample_tables": "tables.life.samples",
    "abridge": "tables.life.regroup",
    "close_at": "tables.life.regroup",
    "fit": "hierarchical.fitting",
    "Fit": "hierarchical.fit_result",
    "Priors": "hierarchical.priors",
    "load": "studies.loading",
    "death_rate": "measures.absolute",
    "probability_of_dying": "measures.absolute",
    "share_of_deaths": "measures.absolute",
    "standardised_rate": "measures.absolute",
    "pyll": "measures.absolute",
    "threshold_ranks": "measures.thresholds",
    "rank_changes": "measures.thresholds",
    "kannisto": "measures.kannisto",
    "lexis": "measures.lexis",
    "fit_mixture": "measures.mixture.estimation",
    "MixtureFit": "measures.mixture.mixture_fit",
    "indicators": "measures.indicators",
    "yll": "measures.yll",
    "leading_causes": "measures.leading_causes",
    "joinpoint": "measures.joinpoint.regression",
    "Joinpoint": "measures.joinpoint.fitted_trend",
    "target_progress": "measures.target",
    "TargetProgress": "measures.target",
    "latam": "studies.latam.rerun",
    "LatinAmerica": "studies.latam.latam_result",
    "compare_groupings": "studies.groupings.comparison",
    "GroupComparison": "studies.groupings.comparison_result",
    "suggest_groups": "studies.clustering.suggestion",
    "SuggestedGroups": "studies.clustering.suggested_groups",
    "sensitivity": "studies.sensitivity.analysis",
    "Sensitivity": "studies.sensitivity.sensitivity_result",
    "fit_series": "studies.series.year_by_year",
    "FitSeries": "studies.series.series_result",
    "write_report": "report.page",
}

__all__ = [*_HOMES, "plots"]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
