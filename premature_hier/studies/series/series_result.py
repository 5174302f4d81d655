"""`FitSeries`: the result of fitting a group year by year."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
import xarray as xr

from premature_hier import labels as row_names
from premature_hier.display.account import Account
from premature_hier.engine import storage
from premature_hier.engine.diagnostics import all_findings
from premature_hier.engine.stan_result import Found
from premature_hier.errors import ConvergenceWarning, StanError, warn
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.model import contrasts
from premature_hier.model.contrast_wording import with_differences
from premature_hier.model.contrasts import Side
from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.parts import dividing
from premature_hier.model.parts.decomposition import Decomposition
from premature_hier.model.priors import Priors
from premature_hier.model.record import FitRecord
from premature_hier.old_findings import KINDS, Finding, Kind, concerning, flags
from premature_hier.studies.batch import fit_many, report_trouble
from premature_hier.studies.many_fits import ManyFits
from premature_hier.studies.series import yearly_contrasts
from premature_hier.studies.series.between_years import benchmark_members, findings_between, moves
from premature_hier.studies.series.change import (
    change_frame,
    in_both,
    plan_of_members,
    two_years,
    widest_years,
)
from premature_hier.studies.series.series_account import (
    series_account,
    series_cautions,
    with_change,
)
from premature_hier.studies.series.stacked_draws import stacked_posterior

_FIGURES = ("max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences")
_ROW = ["year", "population"]


@dataclass(repr=False, eq=False)
class FitSeries(ManyFits[int]):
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

    _KIND, _KEYS = "series", ("year",)

    fits: dict[int, Fit]  # in order of time
    failures: dict[int, str]
    populations: list[str]
    seed: int
    benchmark_year: int | None
    _mode_changes: list[tuple[int, str]]
    _others: pd.DataFrame
    _expectancies: dict[int, dict[str, float]]  # at the first age used; format 1 has none
    _refits: dict[int, list[Fit]] = field(default_factory=dict)  # of some of a year's members

    @property
    def posterior(self) -> xr.Dataset:
        """The parameters by chain, draw, year and population; NaN where a population is absent.

        A variable takes memory only once it is read. The years' draws are independent.
        """
        return stacked_posterior(self.fits, self.populations)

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
        each = {year: fit.settings for year, fit in self.fits.items()}
        settings = next(iter(each.values())).copy()
        for name, first in settings.items():
            if any(own[name] != first for own in each.values()):
                settings[name] = {year: own[name] for year, own in each.items()}
        return settings | {"seed": self.seed, "benchmark_year": self.benchmark_year}

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each year: its checks, and who `entered` or `left` since the last fit."""
        rows: dict[int, dict[str, Any]] = {}
        changed = moves(self.fits)
        for year, fit in self.fits.items():
            found, move = fit.diagnostics, changed.get(year, {})
            rows[year] = {
                "converged": found.converged,
                **{name: getattr(found, name) for name in _FIGURES},
                "populations": len(fit.populations),
                **{way: ", ".join(move.get(way, [])) for way in ("entered", "left")},
                "reference": fit.settings["reference"],
                "problems": " ".join(found.problems),
                "cautions": " ".join(found.cautions),
                "notes": " ".join(found.notes),
            }
        blank = dict.fromkeys(("entered", "left", "reference", "cautions", "notes"), "")
        for year, cause in self.failures.items():
            rows[year] = {"converged": False, "problems": f"The fit failed. {cause}", **blank}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("year").sort_index()
        return table.astype({"divergences": "Int64", "populations": "Int64"})

    @property
    def cautions(self) -> list[str]:
        """What limits the reading of the series as a trend, in words."""
        said = series_cautions(self._wording())
        return [one.in_words for one in said if not (one.grave or one.quiet)]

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
        each = {year: fit.summary().drop(columns="year") for year, fit in self.fits.items()}
        table = pd.concat(each, names=_ROW)
        years = table.index.get_level_values("year")
        table["flags"] = [flags(kinds) for kinds in self._row_kinds()]
        table["converged"] = [self.fits[year].converged for year in years]
        table["group_changed"] = years.isin(list(moves(self.fits)))
        table["mode_change"] = table.index.isin(self._mode_changes)
        return table.join(self._others.set_index(_ROW))

    def difference(
        self, first: Side, second: Side | None = None, *, of: str = "alpha"
    ) -> pd.DataFrame:
        """Compare a population with another, with its peers or with the rest, in each year.

        Parameters
        ----------
        first, second, of
            As for `Fit.difference`. The rest are those who are there in all of the first's years.

        Returns
        -------
        pandas.DataFrame
            A row a year, with the figures of `Fit.difference`, `converged` and `flags`. A year that
            lacks a population that you named is left out, with a warning.
        """
        contrast = contrasts.contrast_of(first, second, self.populations)
        of = contrasts.quantity(of)
        return yearly_contrasts.difference(self.fits, self._by_year(), contrast, of)

    def differences(self, against: Side | None = None) -> pd.DataFrame:
        """Compare every population with the same peers in each year, in α and in years lost.

        Parameters
        ----------
        against : str or list of str, optional
            As for `Fit.differences`. The rest are those who are there in all of a population's
            years.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.differences`, by year and population. A year that lacks one of the
            peers is left out, with a warning.
        """
        return self._differences(against).drop(columns="kinds")

    def change(self, start: int, end: int, *, against: Side | None = None) -> pd.DataFrame:
        """Find how α and years lost changed, and split the change in life expectancy.

        The life tables' change in life expectancy at the first age used is

            observed = senescent_mean − years_lost + residual,

        where each term is a change: the benchmark's move, years lost, and what the model leaves
        over. The intervals are wider than the noise from year to year, and are no test of change.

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
        """
        if not self._expectancies:
            warn(
                "This series was saved without its tables' life expectancies, so the observed "
                "change and what the model leaves over are unknown. Fit it again to have them."
            )
        return self._change(start, end, against, refit=True).drop(columns="kinds")

    def by_age(self, ages: Iterable[float] | None = None) -> Decomposition:
        """Divide each year's α and years lost among age groups.

        Parameters
        ----------
        ages : list of numbers, optional
            The groups' lower bounds. By default every fifth year, up to 85+.

        Returns
        -------
        Decomposition
        """
        return dividing.by_age(self, self._records(), ages)

    def by_cause(self, deaths: Any, causes: Causes = None) -> Decomposition:
        """Divide each year's α and years lost among causes of death.

        Parameters
        ----------
        deaths : path, DataFrame or a list of them
            Deaths from every cause, by age and cause. They are matched to the life tables by
            population, sex and year. A table without any is left out, with a warning.
        causes : str, list or dict, optional
            Causes or groups that share no deaths, as for `death_rate`. The rest are "other". By
            default each cause.

        Returns
        -------
        Decomposition
        """
        return dividing.by_cause(self, self._records(), deaths, causes)

    def _records(self) -> dict[int, FitRecord]:
        return {year: record_of(fit) for year, fit in self.fits.items()}

    def _differences(self, against: Side | None) -> pd.DataFrame:
        each = contrasts.each_against(against, self.populations)
        return yearly_contrasts.differences(self.fits, self._by_year(), each)

    def _change(self, start: int, end: int, against: Side | None, *, refit: bool) -> pd.DataFrame:
        """Return `change` with its `kinds`. Without `refit`, Stan is not started."""
        peers = contrasts.peers_of(against, self.populations)
        years = two_years(self.fits, start, end, peers)
        if refit:
            self._fit_common_members(years)
        fits = self._compared(years)
        table = change_frame(fits, self._expectancies, peers)
        found = [one for fit in fits.values() for one in all_findings(fit.diagnostics)]
        for year, between in self._between_years().items():
            if min(years) < year <= max(years):
                found += [one for one in between if one.kind == "mode_change"]
        kinds = [concerning(found, name) for name in table.index]
        if table["alpha"].isna().all():
            kinds = [(KINDS["benchmarks_differ"],)] * len(table)
        converged = all(fit.converged for fit in fits.values())
        return table.assign(converged=converged, flags=list(map(flags, kinds)), kinds=kinds)

    def _compared(self, years: tuple[int, int]) -> dict[int, Fit]:
        """Return two years' fits of just the populations that both have, where there are such."""
        members = set(in_both(*(self.fits[year] for year in years)))
        return {
            year: next(
                (fit for fit in self._refits.get(year, ()) if set(fit.populations) == members),
                self.fits[year],
            )
            for year in years
        }

    def _refitted(self, years: tuple[int, int]) -> bool:
        return any(fit is not self.fits[year] for year, fit in self._compared(years).items())

    def _fit_common_members(self, years: tuple[int, int], **running: Any) -> None:
        """Refit a year whose benchmark has members that the other year lacks."""
        fits = self._compared(years)
        members = in_both(*fits.values())
        plans = {
            year: plan_of_members(fit, members)
            for year, fit in fits.items()
            if fit.settings["reference"] == "pooled" and len(fit.populations) > len(members)
        }
        if not plans:
            return
        try:
            outcomes = fit_many(plans, description="Fitting the common members", **running)
            for year, fit in outcomes.results.items():
                self._refits.setdefault(year, []).append(fit)
            report_trouble(outcomes, name="the members common to both years, in {}".format)
        except StanError as error:
            warn(f"The change {self._from_to(*years)} is withheld. {error}", ConvergenceWarning)

    def _between_years(self) -> dict[int, list[Finding]]:
        return findings_between(self.fits, self._mode_changes)

    def _by_year(self) -> dict[int, list[Finding]]:
        between = self._between_years()
        return {y: all_findings(fit.diagnostics) + between[y] for y, fit in self.fits.items()}

    def _found(self) -> list[Found]:
        own = [((year,), one) for year, found in self._between_years().items() for one in found]
        return sorted([*super()._found(), *own], key=lambda pair: pair[0])

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        found = self._by_year()
        return [
            concerning(found[y], name) for y, fit in self.fits.items() for name in fit.populations
        ]

    def _to_tree(self) -> xr.DataTree:
        description = {
            "failures": list(self.failures.items()),
            "populations": self.populations,
            "seed": self.seed,
            "benchmark_year": self.benchmark_year,
            "mode_changes": self._mode_changes,
            "others": self._others.to_dict("list"),
            "expectancies": list(self._expectancies.items()),
            "refits": [(year, len(fits)) for year, fits in self._refits.items()],
        }
        years = {str(year): fit._to_tree() for year, fit in self.fits.items()}
        for year, fits in self._refits.items():
            years |= {f"refit_{year}_{i}": fit._to_tree() for i, fit in enumerate(fits)}
        return storage.described("series", description, years)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = storage.description(tree, "series")
        fits = {name: Fit._from_tree(node) for name, node in tree.children.items()}
        refits = {
            year: [fits.pop(f"refit_{year}_{i}") for i in range(count)]
            for year, count in saved.get("refits", ())
        }
        return cls(
            {int(year): fits[year] for year in sorted(fits, key=int)},
            failures=dict(saved["failures"]),
            populations=saved["populations"],
            seed=saved["seed"],
            benchmark_year=saved["benchmark_year"],
            _mode_changes=[(year, name) for year, name in saved["mode_changes"]],
            _others=pd.DataFrame(saved["others"]),
            _expectancies=dict(saved.get("expectancies", ())),
            _refits=refits,
        )

    def _benchmark_moves(self) -> bool:
        return len({record_of(fit).senescent_curve for fit in self.fits.values()}) > 1

    def _period(self, year: int) -> str:
        """Name a year by all the years that its tables are of."""
        return row_names.years(self.fits[year]._dates())

    def _from_to(self, start: int, end: int) -> str:
        return f"from {self._period(start)} to {self._period(end)}"

    def _ends(
        self, peers: Sequence[str] = (), as_fitted_in: Iterable[int] | None = None
    ) -> tuple[int, int] | None:
        """Return the years of the default change; or those, among some, that need no refit."""
        fits = {year: self.fits[year] for year in as_fitted_in or self.fits}
        return widest_years(fits, peers, as_fitted=as_fitted_in is not None)

    def _benchmarks(self) -> dict[int, frozenset[str] | str]:
        return {year: benchmark_members(fit) for year, fit in self.fits.items()}

    def _account(
        self, against: Side | None = None, years: tuple[int, int] | None = None
    ) -> Account:
        rows = self._marked().reset_index()
        rows["period"] = rows["year"].map({year: self._period(year) for year in self.fits})
        account = series_account(self._wording(), rows, self.seed, self._benchmark_moves())
        peers = contrasts.peers_of(against, self.populations)
        if peers:
            account = with_differences(account, self._differences(peers).reset_index(), peers)
        if ends := years or self._ends(peers):
            rows = self._change(*ends, peers or None, refit=bool(years or peers)).reset_index()
            when, age = self._from_to(*ends), self.settings["min_age"]
            account = with_change(account, rows, ends, when, peers, age, self._refitted(ends))
        return account
