"""`FitSeries`: the result of fitting a group year by year."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.findings import Finding, Kind, concerning, flags
from premature_hier.hierarchical.fit_result import Fit
from premature_hier.hierarchical.priors import Priors
from premature_hier.inference import storage
from premature_hier.inference.diagnostics import all_findings
from premature_hier.inference.stan_result import Found
from premature_hier.names import listing
from premature_hier.studies.many_fits import ManyFits
from premature_hier.studies.series.series_account import series_account, series_cautions
from premature_hier.studies.series.stacked_draws import stacked_posterior

_FIGURES = ("max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences")
_RANKS = "That moves the ranks, and α a little, through the spread of the premature curves."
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
        moves = self._moves()
        for year, fit in self.fits.items():
            found, move = fit.diagnostics, moves.get(year, {})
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
        return [one.in_words for one in series_cautions(self._wording()) if not one.grave]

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
        table["group_changed"] = years.isin(list(self._moves()))
        table["mode_change"] = table.index.isin(self._mode_changes)
        return table.join(self._others.set_index(_ROW))

    def _moves(self) -> dict[int, dict[str, list[str]]]:
        """Return who "entered" and who "left", for each year in which the group changed."""
        moves = {}
        for (_, last), (year, fit) in pairwise(self.fits.items()):
            before, now = last.populations, fit.populations
            entered = [name for name in now if name not in before]
            left = [name for name in before if name not in now]
            if entered or left:
                moves[year] = {"entered": entered, "left": left}
        return moves

    def _between_years(self) -> dict[int, list[Finding]]:
        """Return the findings that only a series can have."""
        found: dict[int, list[Finding]] = {year: [] for year in self.fits}
        for year, move in self._moves().items():
            who = "; ".join(f"{listing(names)} {way}" for way, names in move.items() if names)
            count = sum(map(len, move.values()))
            text = f"The group changes: {who}."
            pooled = self.fits[year].settings["reference"] == "pooled"
            found[year].append(
                Finding("group_changed", (), count, text, None if pooled else _RANKS)
            )
        for year, name in self._mode_changes:
            text = f"The α of {name} jumps to another mode of the posterior."
            found[year].append(Finding("mode_change", [name], np.nan, text))
        references = [(year, fit.settings["reference"]) for year, fit in self.fits.items()]
        for (_, before), (year, now) in pairwise(references):
            if now != before:
                text = f"The reference population changes from {before} to {now}."
                found[year].append(Finding("reference_changed", (), np.nan, text))
        return found

    def _found(self) -> list[Found]:
        own = [((year,), one) for year, found in self._between_years().items() for one in found]
        return sorted([*super()._found(), *own], key=lambda pair: pair[0])

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        between = self._between_years()
        return [
            concerning(all_findings(fit.diagnostics) + between[year], name)
            for year, fit in self.fits.items()
            for name in fit.populations
        ]

    def _to_tree(self) -> xr.DataTree:
        description = {
            "failures": list(self.failures.items()),
            "populations": self.populations,
            "seed": self.seed,
            "benchmark_year": self.benchmark_year,
            "mode_changes": self._mode_changes,
            "others": self._others.to_dict("list"),
        }
        years = {str(year): fit._to_tree() for year, fit in self.fits.items()}
        return storage.described("series", description, years)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = storage.description(tree, "series")
        fits = {int(year): Fit._from_tree(node) for year, node in tree.children.items()}
        return cls(
            dict(sorted(fits.items())),
            failures=dict(saved["failures"]),
            populations=saved["populations"],
            seed=saved["seed"],
            benchmark_year=saved["benchmark_year"],
            _mode_changes=[(year, name) for year, name in saved["mode_changes"]],
            _others=pd.DataFrame(saved["others"]),
        )

    def _account(self) -> Account:
        return series_account(self._wording(), self._marked().reset_index(), self.seed)
