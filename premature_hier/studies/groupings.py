"""Comparing groups of populations that the user gives, and numbers of groups."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier import findings
from premature_hier.arguments import PositiveCount, valid
from premature_hier.errors import InputError, warn
from premature_hier.jobs import Outcomes, derive_seed, resolve_seed, run_jobs, usable_cores
from premature_hier.model.cautions import misplaced_share
from premature_hier.model.contrasts import Names
from premature_hier.model.density import Model
from premature_hier.model.fit import Fit
from premature_hier.model.fitting import FitOptions, plan_fit, takes_fit_options
from premature_hier.model.group import DeathsByAge, Group, check_one_table_each, choose_members
from premature_hier.model.joint import JointGroups, plan_joint, run_joint
from premature_hier.model.likelihoods import Multinomial, Overdispersed
from premature_hier.model.modes import climb, search_modes
from premature_hier.model.two_curves import SENESCENT, Curve, senescent_curve
from premature_hier.names import count, listing, one_or_several
from premature_hier.studies.clustering import SuggestedGroups, membership
from premature_hier.studies.study import Study, fit_many, report_trouble, to_arrays
from premature_hier.tables import (
    Groups,
    GroupSource,
    match_population,
    parse_years,
    read_groups,
    read_life_tables,
    with_years_settled,
)

ROW: list[str] = ["group", "population"]
ARRAYS = [  # the columns of a summary that its `dataset` has
    *("mean", "sd", "lower", "upper", "rank", "r_hat", "ess_bulk", "misplaced", "rank_lower"),
    *("rank_upper", "years_lost", "years_lost_lower", "years_lost_upper", "converged"),
]
# Conventions, in shares of deaths. Chance alone misplaces about 0.013 of 10,000 deaths.
MARGINAL = 0.01
POOR = 0.02
_SEARCH_AFRESH = 10  # in a larger group one member hardly moves the mode, so climb from there


@dataclass(frozen=True, repr=False, eq=False)
class GroupComparison(Study[str]):
    """The fits of several groups.

    Attributes
    ----------
    groups
        Each group's populations.
    fits, failures
        By group: its `Fit`, with its curves and diagnostics, or why there is none.
    seed
        The seed that repeats the comparison.
    """

    KIND, KEYS, _NODE = "groupings", ("group",), "group_{place}"

    members: pd.DataFrame  # each `group` and `population` in it
    scores: pd.DataFrame | None  # of belonging

    @property
    def groups(self) -> Groups:
        """Each group's populations."""
        return groups_of(self.members)

    @property
    def dataset(self) -> xr.Dataset:
        """`alpha`, its interval and rank, and `excess`, by `group` and `population`.

        α is NaN for a population outside the group. The senescent parameters are by `group`.
        """
        arrays = to_arrays(self.summary(), ROW, ARRAYS)
        arrays = arrays.assign(to_arrays(self.group_summary(), ["group"], SENESCENT))
        if self.scores is not None:
            arrays = arrays.assign(to_arrays(self.scores, ROW, ["excess"]))
        return arrays.assign_attrs(seed=self.seed)

    def summary(self) -> pd.DataFrame:
        """Tabulate α by group and population.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary`, and whether the group's fit `converged`.
        """
        return by_member(self, self.members)

    def group_summary(self) -> pd.DataFrame:
        """Describe each fitted group: its senescent curve, its fit and its diagnostics.

        Returns
        -------
        pandas.DataFrame
            A row a group. `misplaced` is the members' mean. With belonging scored, `verdict` is
            that of the worst member, and `poor_members` names those that fit poorly.
        """
        rows = []
        for group, fit in self.fits.items():
            row = {"group": group, "size": len(fit.populations)}
            row |= dict(zip(SENESCENT, fit.senescent_curve, strict=True))
            row["misplaced"] = fit.summary()["misplaced"].mean()
            if self.scores is not None:
                scores = self._scores_of(group)
                row["worst_excess"], row["verdict"] = scores.iloc[0][["excess", "verdict"]]
                row["poor_members"] = "; ".join(scores.query("verdict == 'poor'")["population"])
            checks = ("converged", "max_r_hat", "divergences")
            rows.append(row | {name: getattr(fit.diagnostics, name) for name in checks})
        return pd.DataFrame(rows)

    def shifts(self) -> pd.DataFrame:
        """Find how far α and rank move, for each population that is in several groups.

        Returns
        -------
        pandas.DataFrame
            A row a population, which compares the groups of its lowest and its highest α. Groups
            differ in size, so `rank_shift` is in shares of the way from first to last: 1 is from
            lowest to highest.
        """
        rows = self.summary().dropna(subset="mean")
        rows["size"] = rows.groupby("group")["rank"].transform("count")
        rows["place"] = (rows["rank"].astype(float) - 1) / (rows["size"] - 1)
        rows = rows[rows["population"].duplicated(keep=False)].rename(columns={"mean": "alpha"})
        by_population = rows.sort_values("alpha").groupby("population")
        low, high = (by_population.nth(end).set_index("population") for end in (0, -1))
        shifts = high[["alpha", "place"]] - low[["alpha", "place"]]
        shifts.columns = ["alpha_shift", "rank_shift"]
        for prefix, end in ("low_", low), ("high_", high):
            shifts = shifts.join(end[["group", "alpha", "rank", "size"]].add_prefix(prefix))
        shifts["converged"] = low["converged"] & high["converged"]
        return shifts.sort_values("alpha_shift", ascending=False).reset_index()

    def belonging(self) -> pd.DataFrame:
        """Score how well each population fits each group's senescent curve, made without it.

        Returns
        -------
        pandas.DataFrame
            A row for each group and population, taken at posterior modes. `misplaced` is the share
            of its deaths that fall in the wrong five-year group under that curve, and
            `held_out_alpha` its α there. `misplaced_alone` and `alpha_alone` are the same under a
            curve of its own. `excess`, the difference in misplaced deaths, is what the group costs
            it. The `verdict` is "good" up to 0.01, "marginal" up to 0.02, and then "poor".
        """
        if self.scores is None:
            raise InputError("Belonging was not scored. Compare the groups with belonging=True.")
        return self.scores.copy()

    def files(self) -> dict[str, Any]:
        """Name the files that the `groups` command writes."""
        files = {
            "alpha.csv": self.summary(),
            "group_summary.csv": self.group_summary(),
            "shifts.csv": self.shifts(),
            "findings.csv": self.findings(),
        }
        if self.scores is not None:
            files["belonging.csv"] = self.belonging()
        return files | {"groupings.nc": self}

    def _scores_of(self, group: str) -> pd.DataFrame:
        """Return the scores of a group's own members, the worst first."""
        scores = self.belonging()
        scores = scores[scores["member"] & (scores["group"] == group)]
        return scores.sort_values("excess", ascending=False)

    def _own_findings(self) -> list[tuple[str, pd.DataFrame]]:
        message = "The other members' senescent curve misplaces many deaths of {populations}."
        misfits = []
        for group in self.fits if self.scores is not None else ():
            poor = self._scores_of(group).query("verdict == 'poor'")
            if len(poor):
                shares = {row.population: f"{row.excess:.1%}" for row in poor.itertuples()}
                worst = poor["excess"].max()
                misfits.append((group, findings.finding("misfit", shares, worst, message)))
        return misfits


def groups_of(members: pd.DataFrame) -> Groups:
    """Invert `membership`."""
    return members.groupby("group", sort=False)["population"].agg(list).to_dict()


def by_member(study: Study[Any], labels: pd.DataFrame) -> pd.DataFrame:
    """Return a study's summary with a row for each row of `labels`, though its fit failed."""
    rows = labels.join(Study.summary(study), on=[*study.KEYS, "population"])
    rows = rows.astype(dict.fromkeys(["rank", "rank_lower", "rank_upper"], "Int64"))
    rows.insert(list(rows).index("ess_bulk") + 1, "misplaced", rows.pop("misplaced"))
    return rows.assign(
        flags=findings.flags(study.flagged, rows), converged=rows["converged"].eq(True)
    )


@takes_fit_options(populations="It takes its populations from groups.")
def compare_groupings(
    tables: Any,
    groups: GroupSource | SuggestedGroups | JointGroups,
    *,
    sex: str | None = None,
    year: int | str | None = None,
    belonging: bool = True,
    seed: int | None = None,
    strict: bool = False,
    executor: Any = None,
    progress: bool = True,
    **options: Any,
) -> GroupComparison:
    """Fit each of several groups, and see how α depends on the company that a population keeps.

    Every population is also scored against every group's senescent curve, estimated without it::

        excess = misplaced(the group's curve) − misplaced(a curve of its own)

    where misplaced = ½ Σ |observed − fitted share of deaths| over five-year age groups.

    Parameters
    ----------
    tables : DataFrame or path
        Life tables, in any form that `read_life_tables` takes.
    groups
        ``{"name": [populations]}``, a TOML or CSV file, or the result of `suggest_groups` or
        `fit_groups`, whose sex and year are then the defaults. Groups may overlap.
    sex, year
        The one table of each population to use.
    belonging : bool
        Whether to score belonging, which takes a mode search for each population in each group.
    seed : int, optional
        Makes the result repeat exactly. A group's draws do not depend on the other groups.
    strict, progress
        As for `fit`.
    executor
        A `concurrent.futures` executor or a Dask client; by default the local cores.
    **options
        Further arguments of `fit`, such as `setup`, `reference` and `sample_size`.

    Returns
    -------
    GroupComparison
        Each group's fit, the shifts in α between groups, and the scores of belonging.

    References
    ----------
    Mazzuco, Suhrcke & Zanotto (2021), Population Health Metrics 19:41.

    Examples
    --------
    >>> groups = {"south": ["Chile", "Argentina", "Uruguay"], "high": ["Chile", "Cuba", "Panama"]}
    >>> options = {"sex": "male", "year": 2010, "belonging": False}
    >>> ph.compare_groupings(ph.sample_tables(), groups, **options).shifts()["population"].tolist()
    ['Chile']
    """
    seed, model = resolve_seed(seed), FitOptions(**options)
    if isinstance(groups, SuggestedGroups | JointGroups):
        groups, sex, year = _from_suggestion(groups, sex, year)
    groups, tables = read_groups(groups), read_life_tables(tables)
    members = members_in(tables, groups)
    chosen = choose_members(tables, members["population"].unique(), sex, year)
    check_one_table_each(chosen)
    tables = with_years_settled(tables, chosen)
    plans = {
        group: plan_fit(
            tables, model, populations=names, sex=sex, year=year, seed=derive_seed(seed, group)
        )
        for group, names in groups_of(members).items()
    }
    outcomes = fit_many(plans, description="Fitting groups", executor=executor, progress=progress)
    report_trouble(outcomes, strict=strict)
    scores = None
    if belonging:
        models = {group: fit.plan.model() for group, fit in outcomes.results.items()}
        # Reference populations made their group's curve, so they cannot be held out of it.
        makers = [
            (group, table.population)
            for group, plan in plans.items()
            if plan.reference
            for table in plan.reference.tables
        ]
        scores = score_belonging(models, makers, executor=executor, progress=progress)
    return GroupComparison(outcomes.results, outcomes.causes, seed, members, scores)


def members_in(tables: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    """Return each `group` and `population` in it, spelt as the tables spell it."""
    known = [str(name) for name in tables["population"].dropna().unique()]
    spelt = {}
    for group, members in groups.items():
        try:
            names = spelt[group] = [match_population(name, known) for name in members]
        except InputError as error:
            raise InputError(f"Group {group!r}: {error}") from None
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Group {group!r} names {listing(twice)} more than once.")
    return membership(spelt)


def _from_suggestion(
    suggestion: SuggestedGroups | JointGroups, sex: str | None, year: int | str | None
) -> tuple[Groups, str | None, int | str | None]:
    rows = suggestion.summary().reset_index()
    if sex is None and rows["sex"].notna().all():
        sex = rows["sex"].iloc[0]
    years = rows["year"].dropna().unique()
    if isinstance(suggestion, JointGroups) or not rows["population"].duplicated().any():
        if year is None and len(years):
            year = int(years[0]) if len(years) == 1 else "latest"
        return suggestion.groups, sex, year
    if year is None or str(year).casefold() == "latest":
        raise InputError(
            f"The groups were suggested for the years {min(years)} to {max(years)}. "
            "Choose the one to fit with year=."
        )
    return suggestion.groups_in(parse_years(year)[0]), sex, year


# Belonging: how well a population fits a curve that it had no part in estimating. That takes a fit
# for every population in every group, so it uses posterior modes and no draws.


def score_belonging(
    models: Mapping[str, Model],
    unscored: Iterable[tuple[str, str]] = (),
    *,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return the rows of `GroupComparison.belonging`, without a score for the pairs `unscored`.

    The models differ only in their groups and their fixed curves.
    """
    tables = {table.population: table for m in models.values() for table in m.group.tables}
    first, unscored = next(iter(models.values())), set(unscored)

    def run(jobs: dict[Any, Callable[[], Any]], description: str) -> dict[Any, Any]:
        # The search holds the GIL, so more local threads would only slow it.
        outcomes = run_jobs(
            jobs, description=description, executor=executor, progress=progress, workers=1
        )
        if outcomes.failures:
            cause = next(iter(outcomes.causes.values()))
            warn(f"Belonging could not be scored for {listing(outcomes.failures)}: {cause}")
        return outcomes.results

    held_out = run(
        {group: partial(_held_out_curves, model, list(tables)) for group, model in models.items()},
        "Leaving each population out",
    )
    curves: dict[tuple[str | None, str], Curve | None] = {(None, name): None for name in tables}
    curves |= {(g, name): curve for g in held_out for name, curve in held_out[g].items()}
    scores = run(
        {
            pair: partial(_score, first, tables[pair[1]], curve)
            for pair, curve in curves.items()
            if pair not in unscored
        },
        "Scoring each population in each group",
    )
    pairs, unknown = [(group, name) for group in models for name in tables], (np.nan, np.nan)
    rows = pd.DataFrame(pairs, columns=ROW)
    rows["member"] = [name in models[group].group.populations for group, name in pairs]
    rows[["held_out_alpha", "misplaced"]] = [scores.get(pair, unknown) for pair in pairs]
    rows[["alpha_alone", "misplaced_alone"]] = [scores.get((None, n), unknown) for _, n in pairs]
    rows["excess"] = rows["misplaced"] - rows["misplaced_alone"]
    return rows.assign(verdict=verdicts(rows["excess"]))


def verdicts(excess: pd.Series) -> pd.Series:
    """Put scores into words: "good", "marginal" or "poor"."""
    bands = pd.cut(excess, [-np.inf, MARGINAL, POOR, np.inf], labels=["good", "marginal", "poor"])
    return bands.astype(object).fillna("not scored")


def _held_out_curves(model: Model, populations: list[str]) -> dict[str, Curve]:
    """Return the group's senescent curve without each population. A sole member gets none."""
    if model.reference:
        return dict.fromkeys(populations, model.reference)
    whole, members = search_modes(model).best, model.group.populations
    curves = {name: senescent_curve(whole.x) for name in populations if name not in members}
    for place, name in enumerate(members if len(members) > 1 else []):
        others = [j for j in range(len(members)) if j != place]
        rest = model.take(others)
        if len(members) <= _SEARCH_AFRESH:
            mode = search_modes(rest).best
        else:
            mode = climb(rest, whole.own[others], whole.shared)
        curves[name] = senescent_curve(mode.x)
    return curves


def _score(like: Model, table: DeathsByAge, curve: Curve | None) -> tuple[float, float]:
    """Return α and the share of deaths misplaced, for one table under this senescent curve."""
    model = replace(like, group=Group((table,)), reference=curve)
    if isinstance(model.likelihood, Overdispersed):  # which would accept a misfit that it can mend
        model = replace(model, likelihood=Multinomial())
    parameters = search_modes(model).best.x
    misplaced, _ = misplaced_share(model, {name: v[None] for name, v in parameters.items()})
    return float(parameters["alpha"][0]), float(misplaced[0])


# Groups that are estimated together with α


@dataclass(frozen=True, repr=False, eq=False)
class NumberOfGroups(Study[int]):
    """Joint fits of the same populations with different numbers of groups, to choose among.

    Attributes
    ----------
    fits
        The `JointGroups` for each number of groups.
    """

    KIND, KEYS, _FIT = "number_of_groups", ("n_groups",), JointGroups

    fits: dict[int, JointGroups]  # type: ignore[assignment]

    @property
    def marking(self) -> pd.DataFrame:
        """The findings that speak against a number of groups, and so mark the summary's rows."""
        grave = findings.at_least(self.flagged, "alarm")["kind"]
        kinds = [*grave, "small_group", "overlapping_curves", "unsettled"]
        return self.flagged[self.flagged["kind"].isin(kinds)]

    def summary(self) -> pd.DataFrame:
        """Tabulate what each further group gains.

        Returns
        -------
        pandas.DataFrame
            A row for each `n_groups`. `log_likelihood` is a posterior mean, and `gain` its rise
            from the row above, per group added. `misplaced` is the populations' mean share of
            deaths in the wrong five-year group, `smallest` the expected size of the smallest group,
            and `borderline` the number of populations whose group is in doubt. `flags` names what
            speaks against that number of groups.
        """
        return self._summary.copy()

    def files(self) -> dict[str, Any]:
        """Name the files that the `groups` command writes."""
        tables = {"joint_gains.csv": self.summary(), "joint_findings.csv": self.findings()}
        return tables | {"joint.nc": self}

    @cached_property
    def _summary(self) -> pd.DataFrame:
        rows = pd.DataFrame(
            {
                "n_groups": n_groups,
                "log_likelihood": fit.log_likelihood(),
                "misplaced": fit.summary()["misplaced"].mean(),
                "smallest": fit.membership().sum().min(),
                "borderline": (fit.flagged["kind"] == "borderline").sum(),
                "converged": fit.converged,
            }
            for n_groups, fit in self.fits.items()
        )
        rows.insert(2, "gain", rows["log_likelihood"].diff() / rows["n_groups"].diff())
        return rows.assign(flags=findings.flags(self.marking, rows))

    def _fits_with(self, named: Names) -> dict[int, Fit]:
        raise InputError("α compares only within a group. Fit the groups with compare_groupings.")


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
        how sure the groups are. After `warmup`, the step size is tuned for two fifths as long
        again.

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
    numbers = sorted({valid("n_groups", n, PositiveCount) for n in one_or_several(n_groups)})
    if not numbers:
        raise InputError("n_groups is empty. Give a number of groups, or several.")
    model = FitOptions(**options)
    plan = plan_joint(
        tables, model, numbers[-1], populations=populations, sex=sex, year=year, seed=seed
    )
    fits = {n: run_joint(plan, n, cores=usable_cores(), progress=progress) for n in numbers}
    report_trouble(Outcomes({count(n, "group"): fits[n] for n in fits}, {}), strict=strict)
    if pd.api.types.is_list_like(n_groups):
        return NumberOfGroups(fits, {}, plan.seed)
    return fits[numbers[0]]
