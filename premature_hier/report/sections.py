"""Telling which analysis a result came from."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.hierarchical.fit_result import Fit
from premature_hier.measures.joinpoint.fitted_trend import Joinpoint
from premature_hier.measures.mixture.mixture_fit import MixtureFit
from premature_hier.measures.target import TargetProgress
from premature_hier.names import listing
from premature_hier.report import life_lost, many_groups, mixture, one_group, table_measures, trends
from premature_hier.report.content import Section
from premature_hier.studies.clustering.suggested_groups import SuggestedGroups
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.latam.latam_result import LatinAmerica
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity
from premature_hier.studies.series.series_result import FitSeries

_Writer = Callable[[Any], Section]

_BY_TYPE: dict[type, _Writer] = {
    Section: lambda ready: ready,  # a command may compose its own
    Fit: one_group.fit,
    Sensitivity: one_group.sensitivity,
    FitSeries: one_group.series,
    GroupComparison: many_groups.comparison,
    SuggestedGroups: many_groups.suggestion,
    LatinAmerica: many_groups.latam,
    MixtureFit: mixture.mixture,
    Joinpoint: trends.one_trend,
    TargetProgress: trends.one_trend,
}
_SETTINGS = "from_age to_age standard_life standard_population interval complete omissions"
# A frame is known by its first column here, and needs the others too.
_BY_COLUMNS: list[tuple[str, _Writer]] = [
    (
        "yll yll_lower yll_upper deaths share rate rate_lower rate_upper asyr asyr_lower "
        f"asyr_upper {_SETTINGS}",
        life_lost.yll,
    ),
    (
        "rank_after cause measure period_after value_after value_after_lower value_after_upper "
        f"{_SETTINGS}",
        life_lost.leading_causes,
    ),
    (" ".join(["q30_70", *table_measures.INDICATORS]), table_measures.indicators),
    ("previous_threshold overtakes threshold", table_measures.rank_changes),
    ("threshold measure from_age value rank", table_measures.threshold_ranks),
    ("premature_share modal_age infant_share normal_share reason caution", table_measures.lexis),
    *(
        (f"{name} from_age to_age", partial(table_measures.absolute, column=name))
        for name in table_measures.ABSOLUTE
    ),
]


def section(result: Any) -> Section:
    """Return the account of a result of any of the package's analyses."""
    if isinstance(result, pd.DataFrame):
        return _of_frame(result)
    for kind, write in _BY_TYPE.items():
        if isinstance(result, kind):
            return write(result)
    raise InputError(
        "write_report takes the result of an analysis, such as fit, sensitivity or yll, and this "
        f"is a {type(result).__name__}. Open a saved result with load first."
    )


def _of_frame(frame: pd.DataFrame) -> Section:
    named = any(name is not None for name in frame.index.names)
    rows = frame.reset_index(drop=not named)
    lacks = []
    for columns, write in _BY_COLUMNS:
        lacking = [name for name in columns.split() if name not in rows]
        if not lacking:
            if rows.empty and write is not table_measures.rank_changes:
                raise InputError("There is nothing to report: the frame has no rows.")
            return write(rows)
        if columns.split()[0] in rows:
            lacks.append(lacking)
    if lacks:
        raise InputError(
            f"This frame has no {listing(lacks[0])}. write_report needs all of a result's "
            "columns, though you may leave out rows."
        )
    raise InputError(
        "write_report does not know this frame. Pass the result of an analysis itself, such as "
        "that of fit, yll or indicators, and not its summary or the data."
    )
