"""`fit_groups`: the groups and α, estimated together."""

from collections.abc import Iterable
from typing import Any

from pandas.api.types import is_list_like

from premature_hier import advice
from premature_hier.arguments import is_number, whole_number
from premature_hier.engine.diagnostics import warn_or_raise
from premature_hier.errors import InputError
from premature_hier.jobs import usable_cores
from premature_hier.model.fitting import FitOptions, plan_fit, takes_fit_options
from premature_hier.model.joint import FEWEST_MEMBERS, JointGroups, run_joint
from premature_hier.model.joint.joint_input import LATEST_MIN_AGE
from premature_hier.model.joint_sampling import EARLY_AGE
from premature_hier.names import count
from premature_hier.studies.number_of_groups import NumberOfGroups


@takes_fit_options(reference="It estimates a senescent curve for each group.")
def fit_groups(
    tables: Any,
    n_groups: int | Iterable[int],
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    seed: int | None = None,
    strict: bool = False,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Estimate which populations share a senescent curve, together with their α.

    There are `n_groups` senescent curves, and population j's likelihood is the mean of its
    likelihoods under each. A group therefore shares old-age mortality, not life expectancy.

    Parameters
    ----------
    tables : DataFrame or path
        Life tables, in any form that `read_life_tables` takes.
    n_groups : int or list of int
        The number of groups, at most half the number of populations. Several numbers are each
        fitted, and compared.
    populations, sex, year : optional
        Choose one table per population, as for `fit`.
    seed, strict, progress
        As for `fit`.
    **options
        Further arguments of `fit`, such as `sample_size` and `draws`. `min_age` can be at most 50.
        Set-ups other than the default take the curves' misfit for information, and so overstate
        how sure the groups are.

    Returns
    -------
    JointGroups or NumberOfGroups
        The first for one number of groups, and the second for a list.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41, propose such a model.

    Examples
    --------
    >>> four = {"populations": ["France", "Spain", "Argentina", "Uruguay"], "sex": "male"}
    >>> joint = ph.fit_groups(ph.sample_tables(), 2, **four, year=2010, seed=1)
    >>> joint.groups
    {'group 1': ['France', 'Spain'], 'group 2': ['Argentina', 'Uruguay']}
    """
    numbers, model = _numbers(n_groups), FitOptions(**options)
    if is_number(model.min_age) and model.min_age > LATEST_MIN_AGE:
        raise InputError(
            f"{advice.named('min_age')} can be at most {LATEST_MIN_AGE:g} for joint groups, not "
            f"{model.min_age:g}: the model works from the deaths between it and age {EARLY_AGE:g}."
        )
    plan = plan_fit(tables, model, populations=populations, sex=sex, year=year, seed=seed)
    if numbers[-1] > (most := max(1, len(plan.group) // FEWEST_MEMBERS)):
        raise InputError(
            f"{count(len(plan.group), 'population')} cannot fill {numbers[-1]} groups of at least "
            f"{FEWEST_MEMBERS}. Ask for at most {count(most, 'group')}, or add populations."
        )
    fits = {
        n: JointGroups(run_joint(plan, n, cores=usable_cores(), progress=progress)) for n in numbers
    }
    if trouble := [
        " ".join([f"The fit of {count(n, 'group')} did not converge.", *fit.diagnostics.problems])
        for n, fit in fits.items()
        if not fit.converged
    ]:
        warn_or_raise("\n".join(trouble), strict)
    return NumberOfGroups(fits) if is_list_like(n_groups) else fits[numbers[0]]


def _numbers(n_groups: Any) -> list[int]:
    given = list(n_groups) if is_list_like(n_groups) else [n_groups]
    if not given:
        raise InputError("n_groups is empty. Give a number of groups, or several.")
    return sorted({whole_number("n_groups", one, 1) for one in given})
