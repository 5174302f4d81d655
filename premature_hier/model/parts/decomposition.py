"""`Decomposition`: α and years lost, divided by age or by cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.display.account import Account
from premature_hier.display.data_gaps import gap_kinds
from premature_hier.display.displayed import Displayed
from premature_hier.display.doubts import Kinds
from premature_hier.engine.draws import SAMPLE_DIMS, estimate
from premature_hier.errors import InputError, warn
from premature_hier.model import contrasts
from premature_hier.model.contrasts import Side
from premature_hier.model.fits_wording import FitsWording
from premature_hier.model.parts.parts_account import parts_account
from premature_hier.names import listing
from premature_hier.old_findings import KINDS, flags


class Fitted(Protocol):
    """What a decomposition needs of its `Fit` or `FitSeries`, which import it."""

    @property
    def populations(self) -> list[str]: ...
    @property
    def converged(self) -> bool: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    def findings(self) -> pd.DataFrame: ...
    def _marked(self) -> pd.DataFrame: ...
    def _wording(self) -> FitsWording: ...
    def _account(self) -> Account: ...


class FittedByYear(Fitted, Protocol):
    """What it needs besides of a `FitSeries`."""

    def _change(
        self, start: int, end: int, against: Side | None, *, refit: bool
    ) -> pd.DataFrame: ...
    def _benchmarks(self) -> dict[int, frozenset[str] | str]: ...
    def _ends(
        self, peers: Sequence[str], as_fitted_in: Iterable[int]
    ) -> tuple[int, int] | None: ...
    def _from_to(self, start: int, end: int) -> str: ...


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(Displayed):
    """The parts of α and of years lost, which add up to them in every draw.

    It comes from `by_age` or `by_cause` of a fit or a series; its constructor is not for users.

    Attributes
    ----------
    posterior : xarray.Dataset
        `alpha` and `years_lost` by chain, draw, year (of a series), population, and `age` or
        `cause`. They are NaN in a year that a population lacks.
    left_out : pandas.DataFrame
        The populations, and years, that have no deaths by cause, and so no parts.
    """

    posterior: xr.Dataset
    left_out: pd.DataFrame
    _fitted: Fitted
    _rows: pd.DataFrame  # those of the summary, with their `kinds`
    _modelled: bool = False  # some deaths are estimates, and no counts

    @property
    def alpha(self) -> xr.DataArray:
        """The draws of α's parts."""
        return self.posterior["alpha"]

    @property
    def years_lost(self) -> xr.DataArray:
        """The draws of the parts of years lost."""
        return self.posterior["years_lost"]

    @property
    def converged(self) -> bool:
        """Whether every fit behind it ran, and passed the sampler's checks."""
        return self._fitted.converged

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the fit or series behind it."""
        return self._fitted.settings

    def findings(self) -> pd.DataFrame:
        """List the problems and cautions of the fits behind it.

        Returns
        -------
        pandas.DataFrame
            As `Fit.findings` gives it.
        """
        return self._fitted.findings()

    def summary(self) -> pd.DataFrame:
        """Tabulate the parts.

        Returns
        -------
        pandas.DataFrame
            `alpha` and `years_lost`, each with `_lower` and `_upper`, by year (of a series),
            population, and cause or age. By cause, `under_70` is the share of the life table's
            deaths, from the fit's first age on, that the cause has before 70; `ill_defined_share`
            and `omissions` describe the deaths. `flags` names what puts a row in doubt.
        """
        return self._for_users(self._rows, [*self._keys, self._part])

    def difference(
        self, first: Side, second: Side | None = None, *, of: str = "alpha"
    ) -> pd.DataFrame:
        """Divide a difference between populations into its parts.

        Parameters
        ----------
        first, second : str or list of str
            A population, or several for their mean. By default `second` is all the others that have
            parts in each of the first's years.
        of : str
            "alpha" or "years_lost".

        Returns
        -------
        pandas.DataFrame
            By year (of a series) and part: the `mean`, `sd`, `lower` and `upper` of the first minus
            the second, the `probability` that it is positive, and the `flags` of those named.
        """
        contrast = contrasts.contrast_of(first, second, self._fitted.populations)
        draws, dated = self.posterior[contrasts.quantity(of)], self._keys[:-1]
        found, lacking = [], []
        by_year = list(self._rows.groupby(dated)) if dated else [((), self._rows)]
        named, members = (
            [*contrast.first, *contrast.second],
            [set(r["population"]) for _, r in by_year],
        )
        members = [present for present in members if present > set(contrast.first)]
        if members and not contrast.second:
            # One that came or went would pass for a trend.
            if not (rest := set.intersection(*members) - set(contrast.first)):
                raise InputError("No other population has parts in all its years: name the peers.")
            contrast = contrast._replace(second=tuple(sorted(rest)))
        for year, rows in by_year:
            present, when = list(rows["population"].unique()), dict(zip(dated, year, strict=True))
            sides = contrast.within(present)
            if (absent := contrast.lacking(present)) or sides is None:
                lacking += [" in ".join(map(str, (who, *year))) for who in absent or ["the rest"]]
                continue
            values = _flat(sides.of(draws.sel(when)))
            kinds = _united(rows["kinds"][rows["population"].isin(named)])
            figures = estimate(values) | {"probability": (values > 0).mean(axis=0)}
            found.append(self._frame(when, figures, kinds))
        if not found:
            raise InputError(f"There are no parts to compare for {listing(lacking, 6)}.")
        if lacking:
            warn(f"Some years are left out, for lack of parts for {listing(lacking, 6)}.")
        return self._for_users(pd.concat(found), [*dated, self._part])

    def change(self, start: int, end: int, *, against: Side | None = None) -> pd.DataFrame:
        """Divide a series' change between two years into its parts.

        Parameters
        ----------
        start, end : int
            The two years.
        against : str or list of str, optional
            Peers. Each part is then less the peers' mean change in it.

        Returns
        -------
        pandas.DataFrame
            `alpha` and `years_lost` in `end` less those in `start`, each with `_lower` and
            `_upper`, by population and part. A population needs parts in both years. The numbers
            are withheld if the two years' benchmarks come from different populations.
        """
        if "year" not in self._keys:
            raise InputError("A change needs two years. Decompose a series, from fit_series.")
        rows = self._changes(start, end, against)
        if rows.empty:
            raise InputError(f"No population has parts in both {start} and {end}.")
        either = self._rows["population"][self._rows["year"].isin([start, end])]
        if lacking := sorted(set(either) - set(rows["population"])):
            warn(f"Left out, for lack of parts in {start} or {end}: {listing(lacking)}.")
        return self._for_users(rows, ["population", self._part])

    @property
    def _keys(self) -> list[str]:
        """The labels of a whole: its population, after its year in a series."""
        return [str(dim) for dim in self.alpha.dims[len(SAMPLE_DIMS) : -1]]

    @property
    def _part(self) -> str:
        return str(self.alpha.dims[-1])

    @property
    def _series(self) -> FittedByYear:
        return cast(FittedByYear, self._fitted)

    def _in_both(self, start: int, end: int) -> list[str]:
        """Return the populations that have parts in both years."""
        ends = self._rows[self._rows["year"].isin([start, end])]
        years = ends.groupby("population", sort=False)["year"].nunique()
        return list(years.index[years == 2])

    def _changes(self, start: int, end: int, against: Side | None = None) -> pd.DataFrame:
        """Return the rows of a change, with their `kinds`."""
        kinds = self._series._change(start, end, against, refit=False)["kinds"]  # checks the years
        ends, names = self._rows[self._rows["year"].isin([start, end])], self._in_both(start, end)
        peers = contrasts.peers_of(against, self._fitted.populations)
        if lacking := [name for name in peers if name not in names]:
            raise InputError(f"The peers need parts in both years, and {listing(lacking)} has not.")
        if not names:
            return pd.DataFrame()
        # The years have seeds of their own, so draws in the same place are independent.
        draws = self.posterior.sel(year=end) - self.posterior.sel(year=start)
        if peers:
            draws -= draws.sel(population=list(peers)).mean("population")
        benchmarks = self._series._benchmarks()
        if benchmarks[start] != benchmarks[end]:
            draws, kinds = draws * np.nan, kinds.map(lambda _: (KINDS["benchmarks_differ"],))
        found, by_name = [], dict(list(ends.groupby("population")))
        for name in names:
            of_data = _united(gap_kinds(by_name[name]))
            figures: dict[str, Any] = {}
            for of in contrasts.QUANTITIES:
                figures |= contrasts.columns(of, _flat(draws[of].sel(population=name)))
            found.append(self._frame({"population": name}, figures, kinds[name] + of_data))
        return pd.concat(found, ignore_index=True)

    def _frame(self, labels: dict[str, Any], figures: dict[str, Any], kinds: Kinds) -> pd.DataFrame:
        parts = self._rows.filter([self._part, "width"]).drop_duplicates(ignore_index=True)
        return parts.assign(**labels, **figures, kinds=[kinds] * len(parts))

    def _for_users(self, rows: pd.DataFrame, index: list[str]) -> pd.DataFrame:
        return rows.assign(flags=rows["kinds"].map(flags)).drop(columns="kinds").set_index(index)

    def _marked(self) -> pd.DataFrame:
        return self._rows

    def _account(
        self, years: tuple[int, int] | None = None, against: Side | None = None
    ) -> Account:
        shown, period = self._leading_change(years, against) or (self._rows, "")
        fitted = self._fitted._account()
        return parts_account(fitted, self._rows, shown, period, self.left_out, self._modelled)

    def _leading_change(
        self, years: tuple[int, int] | None, against: Side | None
    ) -> tuple[pd.DataFrame, str] | None:
        """Return the change that a series' account leads with, and its period in words.

        Years without parts or a common benchmark give way to the widest that have both, and peers
        without parts to none.
        """
        known = sorted(set(self._rows.get("year", ())))
        if len(known) < 2:
            return None
        usable = years and set(years) <= set(known) and self._series._ends((), sorted(years))
        if not (ends := years if usable else self._series._ends((), known)):
            return None
        start, end = ends
        peers = contrasts.peers_of(against, self._fitted.populations)
        if not set(peers) <= set(self._in_both(start, end)):
            peers = ()
        changes = self._changes(start, end, peers or None)
        if changes.empty:
            return None
        period = self._series._from_to(start, end)
        if peers:
            period += f", relative to {contrasts.side_name(peers)}"
        others = changes[~changes["population"].isin(peers)]
        return changes if others.empty else others, period


def _flat(draws: xr.DataArray) -> Any:
    """Return draws of parts with the chains joined."""
    return draws.to_numpy().reshape(-1, draws.shape[-1])


def _united(each: Iterable[Kinds]) -> Kinds:
    return tuple(dict.fromkeys(kind for kinds in each for kind in kinds))
