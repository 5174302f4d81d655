"""Opening any saved result."""

from typing import Any

from premature_hier.engine.stan_result import StanResult, load_result
from premature_hier.files import PathLike
from premature_hier.model.fit_result import Fit
from premature_hier.model.joint.joint_result import JointGroups
from premature_hier.model.joint.number_of_groups import NumberOfGroups
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.latam.latam_result import LatinAmerica
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity
from premature_hier.studies.series.series_result import FitSeries

_SAVED: list[type[StanResult]] = [
    Fit,
    FitSeries,
    GroupComparison,
    JointGroups,
    NumberOfGroups,
    Sensitivity,
    LatinAmerica,
]


def load(path: PathLike) -> Any:
    """Open a file written by the `save` of any result.

    It needs no CmdStan, and runs no code from the file.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Fit, FitSeries, GroupComparison, JointGroups, NumberOfGroups, Sensitivity or LatinAmerica
        Whichever was saved.

    Examples
    --------
    >>> fit = ph.fit(ph.sample_tables(), populations=["Cuba", "Panama"], sex="male", year=2010)
    >>> fit.save("group.nc")
    >>> ph.load("group.nc").populations
    ['Cuba', 'Panama']
    """
    return load_result(path, _SAVED)
