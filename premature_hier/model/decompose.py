"""α and years lost, divided by age or by cause in every draw."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from premature_hier import findings, skew_normal
from premature_hier.arguments import Number, valid
from premature_hier.engine.nuts import as_dataset
from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed
from premature_hier.labels import runs
from premature_hier.measures.causes import Causes
from premature_hier.measures.matching import DeathsByCause, LifeTable, deaths_by_cause
from premature_hier.measures.standards import USUAL_OPEN_AGE
from premature_hier.model import contrasts, two_curves
from premature_hier.model.contrasts import QUANTITIES, Side
from premature_hier.model.group import DeathsByAge
from premature_hier.model.predictive import each_population
from premature_hier.model.two_curves import Values
from premature_hier.names import listing, one_or_several
from premature_hier.printing import Printable
from premature_hier.skew_normal import Array
from premature_hier.tables import DERIVED, RECORDS

_Ages = Annotated[list[Annotated[Number, Field(ge=0)]], Field(min_length=1)]

THRESHOLD = 70  # of the life table's own deaths, which stand beside the model's
_FIVES = np.arange(5.0, 115, 5)
_INTO_OPEN_GROUP = 5  # years
_MOST_DRAWS = 125_000_000  # of each quantity, which make 2 GB together


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(Printable):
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
    whole: Any  # the `Fit` or the `FitSeries`
    rows: pd.DataFrame  # those of the summary, with their labels as columns
    modelled: bool = False  # some deaths are estimates, and no counts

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
        return self.whole.converged

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the fit or series behind it."""
        return self.whole.settings

    @property
    def flagged(self) -> pd.DataFrame:
        """The findings of the fit or series behind it."""
        return self.whole.flagged

    @property
    def keys(self) -> list[str]:
        """The labels of a whole: its population, after its year in a series."""
        return [str(dim) for dim in self.alpha.dims[2:-1]]

    @property
    def part(self) -> str:
        """What it is divided by: "age" or "cause"."""
        return str(self.alpha.dims[-1])

    def findings(self) -> pd.DataFrame:
        """List the problems and cautions of the fits behind it.

        Returns
        -------
        pandas.DataFrame
            As `Fit.findings` gives it.
        """
        return findings.listed(self.flagged)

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
        return _with_flags(self.rows, self.flagged, [*self.keys, self.part])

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
        totals = self.whole.totals
        first, second = contrasts.sides(first, second, self.whole.populations, totals)
        draws, dated = self.posterior[contrasts.quantity(of)], self.keys[:-1]
        wholes = self.rows[self.keys].drop_duplicates()
        by_year = list(wholes.groupby(dated)) if dated else [((), wholes)]
        members = {year: set(rows["population"]) for year, rows in by_year}
        others = [names - {*first, *totals} for names in members.values() if names > set(first)]
        # One of the rest that came or went would pass for a trend.
        peers = second or (sorted(set.intersection(*others)) if others else [])
        if others and not peers:
            raise InputError("No other population has parts in all its years: name the peers.")
        flags, lacking = dict[Any, str](), []
        for year, rows in by_year:
            absent = [name for name in (*first, *peers) if name not in members[year]]
            if absent or not peers:
                lacking += [" in ".join(map(str, (who, *year))) for who in absent or ["the rest"]]
            else:
                named = rows[rows["population"].isin([*first, *second])]
                flags[year] = findings.united(self.flagged, named)
        if not flags:
            raise InputError(f"There are no parts to compare for {listing(lacking, 6)}.")
        if lacking:
            warn(f"Some years are left out, for lack of parts for {listing(lacking, 6)}.")
        draws = contrasts.contrast(draws, first, peers)
        draws = draws.sel(year=[year for (year,) in flags]) if dated else draws
        table = self._with_widths(contrasts.estimates(draws)).set_index([*dated, self.part])
        return table.assign(flags=np.repeat(list(flags.values()), draws.sizes[self.part]))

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
        if "year" not in self.keys:
            raise InputError("A change needs two years. Decompose a series, from fit_series.")
        peers = contrasts.peers_of(against, self.whole.populations)
        rows, flagged = self.changes(start, end, peers)
        if rows.empty:
            raise InputError(f"No population has parts in both {start} and {end}.")
        either = self.rows["population"][self.rows["year"].isin([start, end])]
        if lacking := sorted(set(either) - set(rows["population"])):
            warn(f"Left out, for lack of parts in {start} or {end}: {listing(lacking)}.")
        return _with_flags(rows, flagged, ["population", self.part])

    def changes(
        self, start: int, end: int, peers: Sequence[str] = ()
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the rows of `change`, if there are any, and the findings that concern them."""
        fits = self.whole.fits
        if start == end or not all(year in list(fits) for year in (start, end)):
            raise InputError(
                f"A change needs two years of the series ({listing(runs(fits))}), not {start!r} "
                f"and {end!r}."
            )
        names = self.in_both(start, end)
        if lacking := [name for name in peers if name not in names]:
            raise InputError(f"The peers need parts in both years, and {listing(lacking)} has not.")
        flagged = contrasts.findings_of_change(self.flagged, start, end)
        if not names:
            return pd.DataFrame(), flagged
        # The years have seeds of their own, so draws in the same place are independent.
        draws = self.posterior.sel(year=end) - self.posterior.sel(year=start)
        if peers:
            draws -= draws.sel(population=list(peers)).mean("population")
        if fits[start].benchmark != fits[end].benchmark:
            draws, flagged = draws * np.nan, findings.finding("benchmarks_differ")
        return self._with_widths(contrasts.intervals(draws.sel(population=names))), flagged

    def in_both(self, start: int, end: int) -> list[str]:
        """Return the populations that have parts in both years."""
        ends = self.rows[self.rows["year"].isin([start, end])]
        years = ends.groupby("population", sort=False)["year"].nunique()
        return list(years.index[years == 2])

    def files(self) -> dict[str, pd.DataFrame]:
        """Return what a command writes, by name."""
        return {f"by_{self.part}.csv": self.summary()}

    def _with_widths(self, table: pd.DataFrame) -> pd.DataFrame:
        """Turn a table's labels into columns, and give age groups their widths."""
        rows = table.reset_index()
        if self.part == "age":
            widths = self.rows.groupby("age")["width"].first()
            rows.insert(table.index.nlevels, "width", rows["age"].map(widths))
        return rows


def _with_flags(rows: pd.DataFrame, flagged: pd.DataFrame, index: list[str]) -> pd.DataFrame:
    return rows.assign(flags=findings.flags(flagged, rows)).set_index(index)


class Member(NamedTuple):
    """One population in one fit. `key` is its name, after its year in a series."""

    key: dict[str, Any]
    table: DeathsByAge
    x: Values
    seed: int


Divided = tuple[dict[str, Array], dict[str, Any]]  # a member's parts' draws, and further columns


def by_age(whole: Any, ages: Iterable[float] | None = None) -> Decomposition:
    """Divide a fit or a series among the age groups that begin at `ages`."""
    members = _members(whole)
    given = _FIVES[_FIVES <= USUAL_OPEN_AGE] if ages is None else one_or_several(ages)
    first = members[0].table.ages[0]
    starts = np.unique(np.clip([first, *valid("ages", given, _Ages)], first, None))
    # The parts of wide groups are sums of narrow ones, whose middles say more.
    fine = np.union1d(starts, _FIVES[first < _FIVES])

    def divided(member: Member) -> Divided:
        parts = _of_ages(member.x, fine).items()
        sums = {name: np.add.reduceat(x, fine.searchsorted(starts), -1) for name, x in parts}
        return sums, {"width": np.diff(starts, append=np.inf)}

    posterior, rows = _gathered(members, map(divided, members), "age", starts)
    return Decomposition(posterior, rows[list(members[0].key)][:0], whole, rows)


def by_cause(whole: Any, deaths: Any, causes: Causes = None) -> Decomposition:
    """Divide a fit or a series among causes of death, for the members that have such deaths."""
    everyone = _members(whole)
    tables = [_life_table(member.table) for member in everyone]
    names, matches = deaths_by_cause(deaths, causes, tables, tables[0].ages[0], every=False)
    members, counts = list(compress(everyone, matches)), list(filter(None, matches))
    posterior, rows = _gathered(members, map(_of_causes, members, counts), "cause", names)
    left_out = pd.DataFrame([member.key for member in everyone])[[not match for match in matches]]
    if len(left_out):
        warn(left_out_note(left_out, rows))
    modelled = any(count.modelled for count in counts)
    return Decomposition(posterior, left_out.reset_index(drop=True), whole, rows, modelled)


def left_out_note(left_out: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Name who has no deaths by cause, with the years if it has other `rows`."""
    kept = set(rows["population"])
    names = [
        f"{name} ({listing(runs(dates['year']), 4)})" if name in kept else name
        for name, dates in left_out.groupby("population", sort=False)
    ]
    return f"Left out, for lack of deaths by cause: {listing(names, 20)}." if names else ""


def _of_ages(x: Values, ages: Array) -> dict[str, Array]:
    """Return each age group's part of `alpha` and `years_lost`, along a new last axis.

    A group's weight is the premature curve's mass in it; for years lost, times the years by which
    its middle falls short of the senescent mean.
    """
    mass = skew_normal.interval_mass(np.append(ages, np.inf), *two_curves.curve(x, "premature"))
    mass += 1e-300  # the curve may end before a very high first age
    middle = ages + np.append(np.diff(ages) / 2, _INTO_OPEN_GROUP)
    short = mass * np.maximum(x["senescent_mean"][..., None] - middle, 0)
    # Every group may lie past the senescent mean, if the fit starts at a very high age.
    short = np.where(short.any(axis=-1, keepdims=True), short, mass)
    return {
        name: x[name][..., None] * weight / weight.sum(axis=-1, keepdims=True)
        for name, weight in (("alpha", mass), ("years_lost", short))
    }


def _of_causes(member: Member, deaths: DeathsByCause) -> Divided:
    """Share each age group's part as its deaths are shared, allowing for chance in real counts."""
    by_age, rng = _of_ages(member.x, deaths.ages), np.random.default_rng(member.seed)
    overall, nearest = deaths.deaths.sum(axis=0) / deaths.deaths.sum(), deaths.nearest
    parts = {name: np.zeros((*member.x["alpha"].shape, len(overall))) for name in by_age}
    for group in np.unique(nearest):
        shares = deaths.deaths[group]
        if not deaths.modelled:  # gamma draws make a Dirichlet, and let a cause have no deaths
            shares = rng.standard_gamma(shares + overall, parts["alpha"].shape)
        shares = shares / shares.sum(axis=-1, keepdims=True)
        for name, draws in by_age.items():
            parts[name] += draws[..., nearest == group].sum(axis=-1, keepdims=True) * shares

    table = member.table
    dead = np.append(0, table.deaths[:-1].cumsum()) / table.deaths.sum()
    edges = np.minimum(np.append(deaths.ages, np.inf), THRESHOLD)
    early = np.diff(np.interp(edges, table.ages, dead, right=np.nan))
    return parts, {
        f"under_{THRESHOLD}": early @ deaths.shares,
        "ill_defined_share": deaths.ill_defined_share,
        "omissions": deaths.omissions,
        **({DERIVED: RECORDS} if deaths.records else {}),
    }


def _members(whole: Any) -> list[Member]:
    members = []
    for year, fit in getattr(whole, "fits", {None: whole}).items():
        for table, x in each_population(fit.plan.group, fit.parameters):
            key = ({} if year is None else {"year": year}) | {"population": table.population}
            members.append(Member(key, table, x, derive_seed(fit.seed, "causes", table.population)))
    return members


def _life_table(table: DeathsByAge) -> LifeTable:
    labels = {"population": table.population, "sex": table.sex, "year": table.year}
    labels["period"] = table.period or None
    return LifeTable(labels, np.array(table.ages), table.deaths[::-1].cumsum()[::-1])


def _gathered(
    members: list[Member], divided: Iterable[Divided], part: str, names: Any
) -> tuple[xr.Dataset, pd.DataFrame]:
    """Return the members' draws as one Dataset, and a row for each of their parts."""
    coords = {dim: list(dict.fromkeys(m.key[dim] for m in members)) for dim in members[0].key}
    coords[part] = names
    shape = (*members[0].x["alpha"].shape, *map(len, coords.values()))
    if math.prod(shape) > _MOST_DRAWS:
        raise InputError(
            f"{len(names):,} parts of {len(members):,} tables have too many draws to hold. Choose "
            f"fewer years, or group the parts with {part}s=."
        )
    draws, rows = {name: np.full(shape, np.nan) for name in QUANTITIES}, []
    for member, (parts, beside) in zip(members, divided, strict=True):
        place: list[Any] = [coords[dim].index(label) for dim, label in member.key.items()]
        columns = {**member.key, part: names}
        for name, values in parts.items():
            draws[name][:, :, *place] = values
            columns |= contrasts.columns(name, values.reshape(-1, len(names)))
        rows.append(pd.DataFrame(columns | beside))
    posterior = as_dataset(draws, dict.fromkeys(draws, tuple(coords)), **coords)
    return posterior, pd.concat(rows, ignore_index=True)
