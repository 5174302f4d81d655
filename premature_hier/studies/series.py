"""A fit for each year, and the change between two years."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from premature_hier import findings, labels
from premature_hier.engine.diagnostics import monte_carlo_error, warn_or_raise
from premature_hier.errors import ConvergenceWarning, InputError, StanError, warn
from premature_hier.files import PathLike
from premature_hier.jobs import check_executor, derive_seed
from premature_hier.measures.causes import Causes
from premature_hier.measures.counts import By, Periods
from premature_hier.measures.mixture import fit_mixture
from premature_hier.measures.rates import death_rate
from premature_hier.model import contrasts, decompose
from premature_hier.model.contrasts import Names, Side
from premature_hier.model.decompose import Decomposition
from premature_hier.model.density import ALPHA_APART, Model
from premature_hier.model.fit import Fit, FitPlan
from premature_hier.model.fitting import FitOptions, plan_fit, takes_fit_options
from premature_hier.model.group import check_named, check_one_sex, choose_members, group_tables
from premature_hier.model.modes import climb_own
from premature_hier.model.priors import Priors
from premature_hier.model.two_curves import Values, mean_age, of_members
from premature_hier.names import fold, listing, match_each, one_or_several
from premature_hier.studies.study import (
    Study,
    fit_first,
    fit_many,
    record_seed,
    recorded_seed,
    report_trouble,
)
from premature_hier.tables import key_columns, parse_years, select, spelt_among

TwoYears = tuple[int, int]
_ROW = ["year", "population"]
_BEYOND_CHANCE = 1.96  # standard errors


class Change(NamedTuple):
    """The `rows` of `FitSeries.change`, with what a report or a figure says of them."""

    rows: pd.DataFrame
    flagged: pd.DataFrame
    years: TwoYears
    peers: Names
    refitted: bool  # the populations that both years have were fitted without the others


@dataclass(frozen=True, repr=False, eq=False)
class FitSeries(Study[int]):
    """A fit for each year. It comes from `fit_series` or `load`; its constructor is not for users.

    Attributes
    ----------
    fits
        Each year's `Fit`.
    failures
        The cause, for each year whose fit failed and so has no results.
    populations
        All that are in the group in any year.
    seed
        The seed that repeats the series.
    benchmark_year
        The year whose senescent curve is held fixed, if any.
    """

    KIND, KEYS, _NODE = "series", ("year",), "{key}"

    benchmark_year: int | None
    # By year and population: `ex` at the first age used, `mode_change`, and the measures beside α.
    rows: pd.DataFrame
    refits: list[Fit]  # of some of a year's members; `change` adds to them

    @cached_property
    def populations(self) -> list[str]:
        """All that are in the group in any year."""
        return list(self.rows["population"].unique())

    @property
    def posterior(self) -> xr.Dataset:
        """The parameters by chain, draw, year and population; NaN where a population is absent.

        A variable takes memory only once it is read. The years' draws are independent.
        """
        fits = list(self.fits.values())
        first = fits[0].posterior
        coords = {"chain": first["chain"], "draw": first["draw"], "year": list(self.fits)}
        dims = (*coords, "population")
        arrays = {str(name): _Stacked(fits, str(name), self.populations) for name in first}
        lazy = {
            name: xr.Variable(dims[: array.ndim], indexing.LazilyIndexedArray(array))
            for name, array in arrays.items()
        }
        return xr.Dataset(lazy, coords | {"population": self.populations})

    @property
    def alpha(self) -> xr.DataArray:
        """The share of deaths that is premature, by chain, draw, year and population."""
        return self.posterior["alpha"].load()

    @property
    def years_lost(self) -> xr.DataArray:
        """Years lost against each year's senescent curve, laid out as `alpha`."""
        return self.posterior["years_lost"].load()

    @property
    def priors(self) -> Priors:
        """The priors that were used, the same in every year."""
        return next(iter(self.fits.values())).priors

    @property
    def settings(self) -> dict[str, Any]:
        """The fits' settings. One that varies, as after a retry, is given by year."""
        by_year = {year: fit.settings for year, fit in self.fits.items()}
        settings = next(iter(by_year.values())).copy()
        for name, first in settings.items():
            values = {year: by_year[year][name] for year in by_year}
            if any(value != first for value in values.values()):
                settings[name] = values
        return settings | {"seed": self.seed, "benchmark_year": self.benchmark_year}

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each year: its checks, and who `entered` or `left` since the last fit."""
        figures = ("converged", "max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences")
        rows = {}
        for year, fit in self.fits.items():
            checks, moves = fit.diagnostics, self._moves.get(year, {})
            rows[year] = {
                **{name: getattr(checks, name) for name in figures},
                "populations": len(fit.populations),
                **{way: ", ".join(moves.get(way, [])) for way in ("entered", "left")},
                "reference": fit.settings["reference"],
                **{
                    name: " ".join(getattr(checks, name))
                    for name in ("problems", "cautions", "notes")
                },
            }
        blank = dict.fromkeys(("entered", "left", "reference", "cautions", "notes"), "")
        for year, cause in self.failures.items():
            rows[year] = {"converged": False, "problems": f"The fit failed. {cause}", **blank}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("year").sort_index()
        return table.astype({"divergences": "Int64", "populations": "Int64"})

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """Each year's findings, and what changed since the year before, in order of time."""
        return super().flagged.sort_values("year", kind="stable", ignore_index=True)

    @property
    def relative_findings(self) -> pd.DataFrame:
        """The findings that mark the summary's `relative_alpha`."""
        jumps = self.rows[self.rows.reindex(columns=["relative_jump"]).eq(True).any(axis=1)]
        return (
            findings.finding("mode_change").drop(columns="population").merge(jumps[_ROW], "cross")
        )

    @property
    def cautions(self) -> list[str]:
        """What limits the reading of the series as a trend, in words."""
        cautions = []
        for kind, rows in self.flagged.groupby("kind", sort=False):
            about = findings.KINDS.loc[str(kind)]
            if about["severity"] in ("remark", "caution"):
                where = labels.phrase(
                    spans(rows["year"]), listing(rows["population"].dropna().unique())
                )
                cautions.append(f"{where}: {about['meaning']}. {about['next_step']}")
        return cautions

    @property
    def benchmarks(self) -> dict[int, frozenset[str] | str]:
        """Who sets each year's senescent curve. Two years compare only if this is the same."""
        return {year: fit.benchmark for year, fit in self.fits.items()}

    @property
    def benchmark_moves(self) -> bool:
        """Whether the senescent curve differs between the years."""
        return len({fit.senescent_curve for fit in self.fits.values()}) > 1

    def summary(self) -> pd.DataFrame:
        """Tabulate α by year and population.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary`, and three marks. `converged` is the year's verdict.
            `group_changed` marks a year in which a population entered or left. `mode_change` marks
            a jump in α to another mode of the posterior. With `beside`, there are also `m30_64`,
            `relative_alpha` and its own mark, `relative_jump`.
        """
        table = super().summary()
        table["group_changed"] = table.index.isin(list(self._moves), level="year")
        return table.join(self.rows.set_index(_ROW).drop(columns="ex"))

    def change(self, start: int, end: int, *, against: Side | None = None) -> pd.DataFrame:
        """Find how α and years lost changed, and split the change in life expectancy.

        The life tables' change in life expectancy at the first age used is

            observed = senescent_mean − years_lost + residual,

        where each term is a change: the benchmark's move, years lost, and what the model leaves
        over. The intervals hold the model's uncertainty, and are no test of change. Where the
        tables have real deaths, a change is beyond chance if it is over 1.96 standard errors: its
        sampling error and the chains' Monte Carlo error together.

        If the two years' groups differ, the populations that both have are fitted without the
        others, once, so that those who came or went do not move the benchmark. If the years have
        different reference populations, all but `observed` is withheld.

        Parameters
        ----------
        start, end : int
            Two years of the series.
        against : str or list of str, optional
            Peers. Each figure is then less the peers' mean change, so the benchmark's move is 0.

        Returns
        -------
        pandas.DataFrame
            A row for each population that both years have: `alpha`, `years_lost` and
            `senescent_mean`, each with `_lower` and `_upper`; `observed` and `residual`;
            whether both fits `converged`; and `flags`, which names what concerns that population.
            `alpha` and `years_lost` also have a `_sampling_se`, as in `Fit.summary`, and say
            whether they are `_beyond_chance`. That is missing too for a fit that did not converge,
            for a table that the model fits badly, and after a jump to another mode.
        """
        if self.rows["ex"].isna().all():
            warn(
                "This series was saved without its tables' life expectancies, so the observed "
                "change and what the model leaves over are unknown. Fit it again to have them."
            )
        peers = contrasts.peers_of(against, self.populations)
        return self._change((start, end), peers, refit=True).rows

    def comparison(
        self, years: TwoYears | None = None, against: Side | None = None
    ) -> Change | None:
        """Give `change` as reports and figures show it, by default between `widest_years`.

        With no arguments it never starts Stan. It is None if no two years share a population.
        """
        peers = contrasts.peers_of(against, self.populations)
        chosen = years or self.widest_years(peers)
        return self._change(chosen, peers, refit=bool(years or peers)) if chosen else None

    def widest_years(
        self, peers: Sequence[str] = (), among: Iterable[int] | None = None
    ) -> TwoYears | None:
        """Find the two years that cover most: their distance times the populations in both.

        Both have the `peers`. If they are chosen `among` some years, they also need no refit.
        """
        members = {year: set(self.fits[year].populations) for year in among or self.fits}
        years, benchmarks = [y for y in members if members[y] >= set(peers)], self.benchmarks
        covered = {
            (start, end): ((end - start) * len(both), end - start, end)
            for start, end in combinations(years, 2)
            if (both := members[start] & members[end])
            and (among is None or benchmarks[start] == benchmarks[end])
        }
        return max(covered, key=covered.__getitem__, default=None)

    def period(self, year: int) -> str:
        """Name a year by all the years that its tables are of, as in "1988–1992"."""
        return labels.years(self.fits[year].dates())

    def by_age(self, ages: Iterable[float] | None = None) -> Decomposition:
        """Divide each year's α and years lost among age groups.

        Parameters
        ----------
        ages
            As for `Fit.by_age`.

        Returns
        -------
        Decomposition
        """
        return decompose.by_age(self, ages)

    def by_cause(self, deaths: Any, causes: Causes = None) -> Decomposition:
        """Divide each year's α and years lost among causes of death.

        Parameters
        ----------
        deaths, causes
            As for `Fit.by_cause`.

        Returns
        -------
        Decomposition
        """
        return decompose.by_cause(self, deaths, causes)

    def files(self, against: Side | None = None, years: TwoYears | None = None) -> dict[str, Any]:
        """Name the files that the `series` command writes, with the change between `years`."""
        files = {"series.csv": self.summary(), "diagnostics.csv": self.diagnostics}
        if change := self.comparison(years, against):
            # With what it is a change of, since the file will be read alone.
            (start, end), peers = change.years, change.peers
            name = contrasts.side_name(peers) if peers else ""
            files["change.csv"] = change.rows.assign(start=start, end=end, against=name)
        if against:
            files["differences.csv"] = self.differences(against)
        return files | {"series.nc": self}

    # The group from year to year

    @cached_property
    def _moves(self) -> dict[int, dict[str, list[str]]]:
        """Who "entered" and who "left", for each year in which the group changed."""
        moves = {}
        for (_, before), (year, now) in pairwise(self.fits.items()):
            entered, left = _only_in(now, before), _only_in(before, now)
            if entered or left:
                moves[year] = {"entered": entered, "left": left}
        return moves

    def _own_findings(self) -> list[tuple[int, pd.DataFrame]]:
        references = {year: fit.settings["reference"] for year, fit in self.fits.items()}
        changes = []
        for year, moves in self._moves.items():
            if references[year] == "pooled":
                who = "; ".join(f"{listing(names)} {way}" for way, names in moves.items() if names)
                count, message = sum(map(len, moves.values())), f"The group changes: {who}."
                changes.append((year, findings.finding("group_changed", (), count, message)))
        message = "The α of {populations} jumps to another mode of the posterior."
        for year, name in self.rows.loc[self.rows["mode_change"], _ROW].to_numpy():
            changes.append((year, findings.finding("mode_change", [name], message=message)))
        for (_, before), (year, now) in pairwise(references.items()):
            if now != before:
                message = f"The reference population changes from {before} to {now}."
                changes.append((year, findings.finding("reference_changed", message=message)))
        return changes

    def _fits_with(self, named: Names) -> dict[int, Fit]:
        """Leave out a year that lacks one of those named: other peers would pass for a trend."""
        lacking = {
            year: [name for name in named if name not in fit.populations]
            for year, fit in self.fits.items()
        }
        who = listing(dict.fromkeys(name for names in lacking.values() for name in names))
        if all(lacking.values()):
            raise InputError(f"Every year of the series lacks one of those named: {who}.")
        if left_out := [year for year, names in lacking.items() if names]:
            warn(f"The difference leaves out {spans(left_out)}, for lack of {who}.")
        return {year: fit for year, fit in self.fits.items() if not lacking[year]}

    def _rest(self, first: Names) -> Names:
        """Take those who are there in all of the first's years, for the same reason."""
        if not self._moves:
            return ()
        groups = [members for members in self._groups if members > set(first)]
        always = frozenset.intersection(*groups) if groups else set(first)
        always -= set(self.totals) - set(first)
        return tuple(name for name in self.populations if name in always)

    @cached_property
    def _groups(self) -> set[frozenset[str]]:
        return {frozenset(fit.populations) for fit in self.fits.values()}

    # The change between two years

    def _change(self, years: TwoYears, peers: Names, *, refit: bool) -> Change:
        years = self._checked_years(years, peers)
        if refit:
            self._fit_common_members(years)
        start, end = self._compared(years)
        ex = self.rows.pivot(index="population", columns="year", values="ex")
        rows = _change_rows(start, end, ex[years[1]] - ex[years[0]], peers)
        jumps = contrasts.findings_of_change(self.flagged.query("kind == 'mode_change'"), *years)
        flagged = findings.combined([start.flagged, end.flagged, jumps])
        if start.benchmark != end.benchmark:
            flagged = findings.finding("benchmarks_differ")
            rows[rows.columns.drop("observed")] = np.nan
        # People who outlive a fixed curve get a larger α, though their mortality fell.
        poor = rows.index.isin(flagged.query("kind == 'poor_fit'")["population"])
        contrary = poor & (rows["residual"].abs() > rows["observed"].abs().clip(lower=1))
        rows.loc[contrary, rows.columns.drop("observed")] = np.nan
        rows["converged"] = start.converged and end.converged
        doubted = flagged.query("kind in ('mode_change', 'poor_fit')")["population"]
        untested = rows.index.isin(doubted) | doubted.isin(peers).any() | ~rows["converged"]
        for name in (f"{of}_beyond_chance" for of in contrasts.QUANTITIES):
            rows[name] = rows[name].astype("boolean").mask(untested)
        rows["flags"] = findings.flags(flagged, rows)
        refitted = (start, end) != (self.fits[years[0]], self.fits[years[1]])
        return Change(rows, flagged, years, peers, refitted)

    def _checked_years(self, years: TwoYears, peers: Names) -> TwoYears:
        for year in years:
            if not (pd.api.types.is_integer(year) and year in self.fits):
                raise InputError(f"The series has no fit for {year!r}. It has {spans(self.fits)}.")
            if lacking := [name for name in peers if name not in self.fits[year].populations]:
                raise InputError(
                    f"The series has no {listing(lacking)} in {year}. Name other peers."
                )
        start, end = map(int, years)
        if start == end:
            raise InputError(f"A change needs two years, and both are {start}.")
        if not _in_both(self.fits[start], self.fits[end]):
            raise InputError(f"No population is in the series in both {start} and {end}.")
        return start, end

    def _compared(self, years: TwoYears) -> list[Fit]:
        """Return two years' fits of just the populations that both have, where there are such."""
        members = set(_in_both(*(self.fits[year] for year in years)))
        refits = {fit.tables[0].year: fit for fit in self.refits if set(fit.populations) == members}
        return [refits.get(year, self.fits[year]) for year in years]

    def _fit_common_members(self, years: TwoYears, **running: Any) -> None:
        """Refit a year whose benchmark has members that the other year lacks."""
        fits = self._compared(years)
        members, plans = set(_in_both(*fits)), {}
        for year, fit in zip(years, fits, strict=True):
            places = [i for i, name in enumerate(fit.populations) if name in members]
            if fit.settings["reference"] == "pooled" and len(places) < len(fit.populations):
                plan = replace(fit.plan, group=fit.plan.group.take(places))
                plans[f"the members common to both years, in {year}"] = plan
        try:
            outcomes = fit_many(plans, description="Fitting the common members", **running)
            self.refits.extend(outcomes.results.values())
            report_trouble(outcomes)
        except StanError as error:
            warn(
                f"The change from {years[0]} to {years[1]} is withheld. {error}", ConvergenceWarning
            )

    def _parts(self) -> dict[str, Any]:
        refits = {f"refit_{place}": fit for place, fit in enumerate(self.refits)}
        return super()._parts() | {"refits": list(refits)} | refits

    @classmethod
    def _from_parts(cls, parts: dict[str, Any]) -> Self:
        return super()._from_parts(parts | {"refits": [parts[node] for node in parts["refits"]]})


def _in_both(start: Fit, end: Fit) -> list[str]:
    later = set(end.populations)
    return [name for name in start.populations if name in later]


def _only_in(fit: Fit, other: Fit) -> list[str]:
    theirs = set(other.populations)
    return [name for name in fit.populations if name not in theirs]


def _change_rows(start: Fit, end: Fit, observed: pd.Series, peers: Names) -> pd.DataFrame:
    """Return the numbers of `FitSeries.change`. `observed` is the tables' change, by population."""
    names = _in_both(start, end)

    def quantities(fit: Fit) -> xr.Dataset:
        draws = fit.posterior[list(contrasts.QUANTITIES)].sel(population=names)
        benchmark = mean_age(fit.parameters, "senescent", fit.settings["min_age"])
        return draws.assign(senescent_mean=xr.zeros_like(draws["alpha"]) + benchmark)

    # The two fits have seeds of their own, so draws in the same place are independent.
    draws = quantities(end) - quantities(start)
    errors = end.replicates.sel(population=names) - start.replicates.sel(population=names)
    if peers:
        draws = draws - draws.sel(population=list(peers)).mean("population")
        errors = errors - errors.sel(population=list(peers)).mean("population", skipna=False)
        observed = observed - observed[list(peers)].mean(skipna=False)
    rows = contrasts.intervals(draws)
    if start.plan.reference and end.plan.reference and not np.allclose(rows["senescent_mean"], 0):
        # Fixed curves have no draws here, so take the error from the references' own fits.
        moves = np.subtract.outer(end.plan.reference.mean_ages, start.plan.reference.mean_ages)
        ends = np.quantile(moves - moves.mean(), contrasts.INTERVAL) if moves.size else [np.nan] * 2
        rows["senescent_mean_lower"] = rows["senescent_mean"] + ends[0]
        rows["senescent_mean_upper"] = rows["senescent_mean"] + ends[1]
    rows["observed"] = observed
    rows["residual"] = rows["observed"] - rows["senescent_mean"] + rows["years_lost"]
    for of in contrasts.QUANTITIES:
        rows[f"{of}_sampling_se"] = se = contrasts.sampling_se(errors[of])
        # In a large country the chains' own error is not small beside the sampling error.
        limit = se if np.isnan(se).all() else np.hypot(se, monte_carlo_error(draws[of]))
        beyond = rows[of].abs() > _BEYOND_CHANCE * limit
        rows[f"{of}_beyond_chance"] = beyond.mask(np.isnan(se)).astype(float)
    return rows


class _Stacked(BackendArray):
    """One parameter's draws, gathered from the years' fits only when they are read."""

    def __init__(self, fits: list[Fit], name: str, populations: list[str]) -> None:
        self.years = [fit.posterior[name].to_numpy() for fit in fits]
        places = pd.Index(populations).get_indexer
        shared = self.years[0].ndim == 2
        self.places = [slice(None) if shared else places(fit.populations) for fit in fits]
        shape = (*self.years[0].shape[:2], len(fits))
        self.shape = shape if shared else (*shape, len(populations))
        self.dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        years = np.atleast_1d(np.arange(len(self.years))[key[2]])
        block = np.full((*self.shape[:2], len(years), *self.shape[3:]), np.nan)
        for i, year in enumerate(years):
            block[:, :, i][..., self.places[year]] = self.years[year]
        return np.asarray(
            block[*key[:2], slice(None) if isinstance(key[2], slice) else 0, *key[3:]]
        )


def spans(years: Iterable[int]) -> str:
    """Write years as '1960-1964, 1970'."""
    return listing(labels.runs(years)).replace("–", "-")


# Fitting


@takes_fit_options(year="It takes years=, such as years=range(1960, 2020).")
def fit_series(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    years: int | Iterable[int] | None = None,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    benchmark_year: int | None = None,
    beside: str | Iterable[str] = (),
    seed: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    strict: bool = False,
    progress: bool = True,
    **options: Any,
) -> FitSeries:
    """Fit the hierarchical model to a group of populations, once for each year.

    In year t, ages at death in population j follow α_jt f(x; premature_jt) + (1 − α_jt)
    f(x; senescent_t). The years are fitted apart, so α_jt is measured against that year's own
    senescent curve, unless `benchmark_year` fixes one for all.

    Parameters
    ----------
    tables
        Life tables, or deaths with their people.
    populations, sex, years
        The tables to fit; by default all, which must be of one sex. A year's group is those of
        the populations that have a table for it.
    exposures, records, by, periods
        For deaths, as for `fit`. The years, or the periods, are always kept apart.
    benchmark_year
        Fit this year first, and hold its senescent curve fixed in every year.
    beside
        "relative" adds the three-component mixture's α to the summary, and "absolute" the death
        rate at ages 30-64.
    seed
        Each year's seed is derived from it and the year. Without one, a checkpoint folder's own
        is used, or one is drawn.
    executor
        A `concurrent.futures` executor or a `distributed.Client`; by default the local cores.
    checkpoint
        A folder that keeps each fit as it ends, so that a rerun does only what is missing.
    strict
        Raise `ConvergenceWarning` if a fit failed or did not converge, instead of warning.
    progress
        Whether to show a progress bar.
    **options
        The model's and the sampler's arguments, as for `fit`: `setup`, `reference`, `draws`, ...

    Returns
    -------
    FitSeries
        Each year's fit, and their draws with a `year` dimension.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41, Figure 5.

    Examples
    --------
    >>> group = {"populations": ["Denmark", "Norway", "Sweden"], "sex": "male"}
    >>> series = ph.fit_series(ph.sample_tables(), years=[2000, 2010], **group)
    >>> series.summary()["mean"].unstack().shape
    (2, 3)
    """
    check_executor(executor)
    beside = match_each(beside, ("relative", "absolute"), "measure for beside")
    seed, model = recorded_seed(checkpoint, seed), FitOptions(**options)
    tables = group_tables(
        tables,
        exposures=exposures,
        records=records,
        by=by,
        periods=periods,
        populations=populations,
        sex=sex,
        yearly=True,
    )
    tables = select(tables, sex=sex)
    group = choose_members(tables, populations, sex, as_group=False)
    chosen = _of_years(group, years, all_needed=populations is not None)
    present = sorted(map(int, chosen["year"].unique()))

    def plan(year: int, role: str, model: FitOptions) -> FitPlan:
        members = _names(group[group["year"].isin([year])])
        source = tables[tables["year"].isin([year])]  # the reference may be outside the group
        try:
            own_seed = derive_seed(seed, role, year)
            return plan_fit(source, model, populations=members, year=year, seed=own_seed)
        except InputError as error:
            raise InputError(f"In the fit of {year}: {error}") from None

    benchmark = None
    if benchmark_year is not None:
        benchmark_year = _checked_benchmark(benchmark_year, group, model)
        benchmark = plan(benchmark_year, "benchmark", model)
        model = replace(model, reference="pooled")  # until the benchmark has been fitted
    _check_references(model.reference, tables, present)
    plans = {year: plan(year, "series", model) for year in present}
    record_seed(checkpoint, seed)
    # Before the fits, so that tables which do not suit these measures are refused at once.
    rows = _other_measures(chosen, plans[present[0]].group.min_age, beside, executor, progress)

    running = {"executor": executor, "checkpoint": checkpoint, "progress": progress}
    if benchmark is not None:
        first = fit_first(benchmark, "benchmark year", **running)
        reference = first.as_reference(f"the fit of {benchmark_year}")
        plans = {year: replace(plans[year], reference=reference) for year in plans}
    outcomes = fit_many(plans, description="Fitting each year", **running)
    report_trouble(outcomes, strict=strict)
    rows.insert(2, "mode_change", rows.set_index(_ROW).index.isin(mode_changes(outcomes.results)))
    series = FitSeries(outcomes.results, outcomes.causes, seed, benchmark_year, rows, refits=[])
    if ends := series.widest_years():  # refit here, so that printing never starts Stan
        series._fit_common_members(ends, **running)
        if strict and not all(fit.converged for fit in series.refits):
            warn_or_raise(f"The change from {ends[0]} to {ends[1]} did not converge.", strict)
    return series


def _names(tables: pd.DataFrame) -> list[str]:
    check_named(tables)
    return [str(name) for name in tables["population"].unique()]


def _of_years(group: pd.DataFrame, years: Any, *, all_needed: bool) -> pd.DataFrame:
    """Return the tables of the series. If `all_needed`, each population must have one."""
    try:
        wanted = None if years is None else parse_years(years)
    except InputError:  # whose message would offer "latest"
        wanted = []
    if wanted == []:
        raise InputError(f"years= takes whole numbers, such as range(1960, 2020), not {years!r}.")
    tables = select(group, populations=_names(group) if all_needed else None, year=wanted)
    check_named(tables)
    if (undated := tables["year"].isna()).any():
        raise InputError(
            f"A series needs each table's year, and {listing(_names(tables[undated]))} has a table "
            "with none. Add a year column, or supply it with labels=."
        )
    # No single year would show a series that turns into another on the way.
    keys = tables[key_columns(tables)].drop_duplicates()
    check_one_sex(keys)
    for column in keys.columns.difference(["population", "sex", "year", "period"]):
        for name, values in keys.groupby("population", observed=True)[column]:
            if values.nunique(dropna=False) > 1:
                raise InputError(
                    f"{name} has tables that differ in {column}: {listing(values.unique())}. Keep "
                    "the rows of one, give each its own population name, or drop the column."
                )
    if absent := set(wanted or ()) - set(tables["year"]):
        warn(f"No population has a table for {spans(absent)}, so the series skips that.")
    return tables


def _check_references(reference: object, tables: pd.DataFrame, years: list[int]) -> None:
    """Refuse a year without one of those who set the benchmark, which would jump there."""
    names = (name for name in one_or_several(reference) if isinstance(name, str))
    named = [fold(spelt_among(name, tables["population"].unique())) for name in names]
    for name, known in tables.groupby("population", observed=True)["year"]:
        if fold(name) in named and (lacking := set(years) - set(known.dropna())):
            raise InputError(
                f"The reference, {name}, has no table for {spans(lacking)}. Choose other years "
                "with years=, or another reference."
            )


def _checked_benchmark(year: Any, group: pd.DataFrame, model: FitOptions) -> int:
    if isinstance(model.reference, Fit):
        raise InputError("benchmark_year= and an earlier fit both fix the curve. Give one of them.")
    known = list(map(int, group["year"].dropna().unique()))
    if not pd.api.types.is_number(year) or year not in known:
        raise InputError(
            f"benchmark_year= takes a year with tables ({spans(known)}), not {year!r}."
        )
    return int(year)


def _other_measures(
    tables: pd.DataFrame, min_age: float, beside: list[str], executor: Any, progress: bool
) -> pd.DataFrame:
    rows = tables.loc[tables["age"] == min_age, [*_ROW, "ex"]].reset_index(drop=True)
    if "absolute" in beside:
        rates = death_rate(tables, from_age=30, to_age=65).set_index(_ROW)["death_rate"]
        rows = rows.join(rates.rename("m30_64"), on=_ROW)
    if "relative" in beside:
        mixture = fit_mixture(tables, executor=executor, progress=progress).summary()
        rows = rows.join(
            mixture.set_index(_ROW)[["alpha", "jump"]].add_prefix("relative_"), on=_ROW
        )
        rows["relative_jump"] = rows["relative_jump"].eq(True)
    return rows.astype({"year": int, "population": str})


# Jumps that are no trend


def mode_changes(fits: Mapping[int, Fit]) -> list[tuple[int, str]]:
    """Return each (year, population) whose α has jumped to another mode since its last year.

    A population's deaths can support two premature curves, and a slight change in the data then
    swaps which is ahead. So where α jumps, each year is refitted from the other's premature curve.
    If it then finds another α than its own, the two years stand on different modes.
    """
    # Medians: where the chains visit two modes, a mean would lie in the valley between them.
    medians = {
        year: {name: np.median(draws, axis=(0, 1)) for name, draws in fit.parameters.items()}
        for year, fit in fits.items()
    }

    def at_medians(year: int, names: list[str]) -> tuple[Model, Values]:
        places = np.array([fits[year].populations.index(name) for name in names])
        return fits[year].plan.model().take(places), of_members(medians[year], places)

    jumps: dict[TwoYears, list[str]] = {}
    last: dict[str, tuple[int, float]] = {}
    for year in sorted(fits):
        for name, alpha in zip(fits[year].populations, medians[year]["alpha"], strict=True):
            if name in last and abs(alpha - last[name][1]) > ALPHA_APART:
                jumps.setdefault((last[name][0], year), []).append(name)
            last[name] = year, alpha
    changes = []
    for (start, end), names in jumps.items():
        before, after = at_medians(start, names), at_medians(end, names)
        apart = _finds_other_alpha(*before, after[1]) | _finds_other_alpha(*after, before[1])
        changes += [(end, names[place]) for place in np.flatnonzero(apart)]
    return changes


def _finds_other_alpha(model: Model, values: Values, other_year: Values) -> np.ndarray:
    own, shared = model.unconstrain(values)
    carried = model.unconstrain({**values, **{n: other_year[n] for n in model.own_names}})[0]
    optima, heights, _ = climb_own(model, np.stack([own, carried]), shared)
    alpha = model.values_at(optima, shared)["alpha"]
    return (abs(alpha[1] - alpha[0]) > ALPHA_APART) & np.isfinite(heights).all(0)
