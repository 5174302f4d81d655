"""Differences between populations, draw by draw.

α's level rests on conventions, and these differences do so far less.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.engine.draws import estimate
from premature_hier.errors import InputError
from premature_hier.names import all_of, listing, match, match_each
from premature_hier.old_findings import Finding, Kind, concerning, flags

Side = str | Iterable[str]  # one population, or several for their mean

QUANTITIES = ("alpha", "years_lost")
REST = "the rest of the group"
_MOST_NAMED = 3


class Contrast(NamedTuple):
    """The mean of some populations less that of others. An empty `second` is the rest."""

    first: tuple[str, ...]
    second: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{side_name(self.first)} - {side_name(self.second)}"

    def lacking(self, populations: Sequence[str]) -> list[str]:
        """Return the populations that it names and a fit does not have."""
        return [name for name in (*self.first, *self.second) if name not in populations]

    def within(self, populations: Sequence[str]) -> "Contrast | None":
        """Return it among a fit's populations; None if that leaves a side with nobody."""
        present = set(populations)
        others = self.second or [name for name in populations if name not in self.first]
        first, second = (tuple(n for n in side if n in present) for side in (self.first, others))
        return Contrast(first, second) if first and second else None

    def kinds(self, found: Sequence[Finding]) -> tuple[Kind, ...]:
        """Return what marks it: the findings of those who are named on either side."""
        return tuple(kind for side in self for name in side for kind in concerning(found, name))

    def of(self, draws: xr.DataArray) -> xr.DataArray:
        """Return its draws, from those of a quantity by population."""
        sides = self.within(draws["population"].to_numpy().tolist())
        assert sides is not None
        first, second = (draws.sel(population=list(side)).mean("population") for side in sides)
        return first - second


def contrast_of(first: Side, second: Side | None, populations: Sequence[str]) -> Contrast:
    """Check the two sides that a user named."""
    one = members(first, populations, "first")
    other = () if second is None else members(second, populations, "second")
    if both := [name for name in one if name in other]:
        raise InputError(f"A difference needs two sides, and {listing(both)} is on both.")
    if len(one) == len(populations):
        raise InputError(f"The group has no population besides {listing(one)} to compare with.")
    return Contrast(one, other)


def each_against(peers: Side | None, populations: Sequence[str]) -> dict[str, Contrast]:
    """Return each population's contrast with the peers, or with the rest of the group."""
    second = peers_of(peers, populations)
    if len(second) == len(populations):
        raise InputError("The peers are the whole group, so no population is left to compare.")
    if len(populations) == 1:
        raise InputError(f"The group has no population besides {populations[0]} to compare with.")
    return {name: Contrast((name,), second) for name in populations if name not in second}


def peers_of(against: Side | None, populations: Sequence[str]) -> tuple[str, ...]:
    """Return the populations that the argument `against` names; none if it is not given."""
    return () if against is None else members(against, populations, "against")


def members(side: Side, populations: Sequence[str], argument: str) -> tuple[str, ...]:
    """Return the populations that one name or a list stands for."""
    if not (names := match_each(side, populations, "population")):
        raise InputError(f"{argument} is an empty list. Name one population or more.")
    return tuple(names)


def quantity(of: str) -> str:
    """Check the name of what is to be compared."""
    return match(of, QUANTITIES, "quantity")


def side_name(side: Sequence[str]) -> str:
    """Name a side for readers."""
    if len(side) == 1:
        return side[0]
    if len(side) > _MOST_NAMED:
        return f"the mean of {len(side)} peers"
    return f"the mean of {all_of(side)}" if side else REST


def figures(draws: xr.DataArray) -> dict[str, Any]:
    """Return the mean, sd and interval of a difference, and the probability that it is positive."""
    values = draws.to_numpy().ravel()
    return estimate(values) | {"probability": (values > 0).mean()}


def columns(name: str, draws: np.ndarray) -> dict[str, Any]:
    """Return a quantity's mean and interval, as `name`, `name_lower` and `name_upper`."""
    found = estimate(draws)
    return {name: found["mean"], f"{name}_lower": found["lower"], f"{name}_upper": found["upper"]}


def tabulate(
    posterior: xr.Dataset, contrasts: dict[str, Contrast], found: Sequence[Finding]
) -> pd.DataFrame:
    """Return a row for each population against its peers, in both quantities, with its `kinds`.

    A population among its own peers is left out of their mean. A row bears its own marks alone.
    """
    place = {name: i for i, name in enumerate(posterior["population"].to_numpy().tolist())}
    by_peers: dict[tuple[str, ...], list[str]] = {}
    for name, contrast in contrasts.items():
        by_peers.setdefault(contrast.second, []).append(name)
    tables = []
    for named, names in by_peers.items():
        peers = [peer for peer in named or place if peer in place]
        is_peer = np.isin(names, peers)
        against = [side_name([p for p in peers if p != n]) if named else REST for n in names]
        table = pd.DataFrame({"against": against}, index=pd.Index(names, name="population"))
        for of in QUANTITIES:
            values = posterior[of].to_numpy().reshape(-1, len(place))
            first = values[:, [place[name] for name in names]]
            total = values[:, [place[peer] for peer in peers]].sum(1, keepdims=True)
            draws = first - (total - is_peer * first) / (len(peers) - is_peer)
            table = table.assign(**columns(of, draws), **{f"{of}_probability": (draws > 0).mean(0)})
        tables.append(table)
    kinds = [concerning(found, name) for name in contrasts]
    return pd.concat(tables).loc[list(contrasts)].assign(flags=list(map(flags, kinds)), kinds=kinds)
