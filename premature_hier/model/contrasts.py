"""Differences between populations, draw by draw, and the summaries of any draws.

α's level rests on conventions, and these differences do so far less. Draws may have further
dimensions, such as `year` or `cause`, and are NaN where a population is absent.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier import findings
from premature_hier.engine.nuts import SAMPLE_DIMS
from premature_hier.errors import InputError
from premature_hier.names import all_of, listing, match
from premature_hier.tables import match_populations

Side = str | Iterable[str]  # one population, or several for their mean
Names = tuple[str, ...]
Draws = TypeVar("Draws", xr.DataArray, xr.Dataset)

INTERVAL = (0.025, 0.975)  # the quantiles that are reported as `lower` and `upper`
QUANTITIES = ("alpha", "years_lost")
REPLICATE = "replicate"  # the dimension of the sampling errors' replicates
SAMPLING_SE = {"alpha": "sampling_se", "years_lost": "years_lost_sampling_se"}
REST = "the rest of the group"
_MOST_NAMED = 3


class Contrasted(Protocol):
    """What a difference needs of a fit."""

    @property
    def posterior(self) -> xr.Dataset: ...
    @property
    def replicates(self) -> xr.Dataset: ...
    @property
    def totals(self) -> Names: ...


def contrast(
    draws: Draws, first: Sequence[str] | None, second: Sequence[str] = (), totals: Names = ()
) -> Draws:
    """Return the mean of some populations less that of others, by default the rest but `totals`.

    Without a `first`, each population is taken by itself, and is left out of its own peers' mean.
    """
    names = draws["population"].to_numpy()
    in_first = np.isin(names, first or ())
    in_second = np.isin(names, second) if second else ~in_first & ~np.isin(names, totals)

    def subtract(values: np.ndarray) -> np.ndarray:
        present = ~np.isnan(values)
        counted = present & in_second
        peers = np.where(counted, values, 0)
        if first is None:
            total, number = peers.sum(-1, keepdims=True), counted.sum(-1, keepdims=True)
            return values - (total - peers) / (number - counted)
        mean = np.nansum(values[..., in_first], -1) / present[..., in_first].sum(-1)
        return mean - peers.sum(-1) / counted.sum(-1)

    kept = ["population"] if first is None else []
    with np.errstate(invalid="ignore"):  # a side with nobody gives NaN
        return xr.apply_ufunc(
            subtract, draws, input_core_dims=[["population"]], output_core_dims=[kept]
        )


def difference(fit: Contrasted, of: str, first: Names, second: Names) -> pd.DataFrame:
    """Return one row for one side against the other, in one quantity."""
    se = _se_of_contrast(fit, of, first, second)
    return estimates(contrast(fit.posterior[of], first, second, fit.totals)).assign(sampling_se=se)


def differences(fit: Contrasted, peers: Names = ()) -> pd.DataFrame:
    """Return a row for each population against the peers, in both quantities."""
    draws = contrast(fit.posterior[list(QUANTITIES)], None, peers, fit.totals)
    table = intervals(draws, probability=True)
    names = table.index.get_level_values("population")
    present = [peer for peer in peers if peer in names]
    table.insert(0, "against", [side_name([p for p in present if p != name]) for name in names])
    for of, column in SAMPLING_SE.items():
        table[column] = _se_of_contrast(fit, of, None, peers)
    return table


def sampling_se(errors: xr.DataArray) -> np.ndarray:
    """Return the root mean square of the replicates of an error."""
    return np.sqrt((errors**2).mean(REPLICATE, skipna=False).to_numpy())


def _se_of_contrast(fit: Contrasted, of: str, first: Names | None, second: Names) -> np.ndarray:
    """An unknown error is not an absent population: it leaves its contrasts unknown too."""
    se = sampling_se(contrast(fit.replicates[of].fillna(np.inf), first, second, fit.totals))
    return np.where(np.isinf(se), np.nan, se)


def estimates(draws: xr.DataArray, *, probability: bool = True) -> pd.DataFrame:
    """Tabulate draws by their further dimensions, with the probability that they are positive."""
    values, index = _flattened(draws)
    table = pd.DataFrame(estimate(values), index)
    return table.assign(probability=_positive(values)) if probability else table


def intervals(posterior: xr.Dataset, *, probability: bool = False) -> pd.DataFrame:
    """Tabulate each quantity's mean and interval, by the further dimensions."""
    table: dict[str, Any] = {}
    for name, draws in posterior.items():
        values, index = _flattened(draws)
        table |= columns(str(name), values)
        if probability:
            table[f"{name}_probability"] = _positive(values)
    return pd.DataFrame(table, index)


def estimate(values: np.ndarray) -> dict[str, Any]:
    """Return the `mean`, `sd`, `lower` and `upper` of draws, which run along the first axis."""
    lower, upper = np.quantile(values, INTERVAL, axis=0)
    return {"mean": values.mean(0), "sd": values.std(0, ddof=1), "lower": lower, "upper": upper}


def columns(name: str, values: np.ndarray) -> dict[str, Any]:
    """Return their mean and interval, as `name`, `name_lower` and `name_upper`."""
    lower, upper = np.quantile(values, INTERVAL, axis=0)
    return {name: values.mean(0), f"{name}_lower": lower, f"{name}_upper": upper}


def places(draws: xr.DataArray) -> np.ndarray:
    """Return each population's (column) place in each draw, from 0 for the lowest."""
    return _flattened(draws)[0].argsort(1).argsort(1)


def ranks(draws: xr.DataArray) -> pd.DataFrame:
    """Tabulate the `rank` of each population's mean, and the range of 95% of its draws' ranks."""
    values, index = _flattened(draws)
    lowest, highest = np.quantile(places(draws), INTERVAL, axis=0, method="inverted_cdf")
    rank = pd.Series(values.mean(0), index).rank(method="min").astype(int)
    return pd.DataFrame({"rank": rank, "rank_lower": lowest + 1, "rank_upper": highest + 1})


def _flattened(draws: xr.DataArray) -> tuple[np.ndarray, pd.Index]:
    """Return the draws as a matrix with the chains joined, and the labels of its columns."""
    draws = draws.transpose(*SAMPLE_DIMS, ...)
    further = [pd.Index(draws[dim].values.tolist(), name=dim) for dim in draws.dims[2:]]
    if len(further) > 1:
        index: pd.Index = pd.MultiIndex.from_product(further)
    else:
        index = further[0] if further else pd.RangeIndex(1)
    return draws.to_numpy().reshape(-1, len(index)), index


def _positive(values: np.ndarray) -> np.ndarray:
    return np.heaviside(values, 0).mean(0)  # which keeps a NaN


def findings_of_change(flagged: pd.DataFrame, start: int, end: int) -> pd.DataFrame:
    """Keep, of a series' findings, the two years' own and any change of mode between them."""
    year, kind = flagged["year"], flagged["kind"]
    of_steps = kind.isin(["group_changed", "reference_changed", "mode_change"])
    jumps = (kind == "mode_change") & year.between(*sorted([start, end]), inclusive="right")
    kept = findings.combined([flagged[year.isin([start, end]) & ~of_steps], flagged[jumps]])
    return kept[findings.COLUMNS]


# The names that users give


def sides(
    first: Side, second: Side | None, populations: Sequence[str], totals: Names
) -> tuple[Names, Names]:
    """Check the two sides of a difference. An empty second is the rest."""
    first, second = _members(first, populations, "first"), peers_of(second, populations, "second")
    if both := [name for name in first if name in second]:
        raise InputError(f"A difference needs two sides, and {listing(both)} is on both.")
    if not second and set(populations) <= {*first, *totals}:
        raise InputError(f"The group has no population besides {listing(first)} to compare with.")
    return first, second


def peers_of(against: Side | None, populations: Sequence[str], argument: str = "against") -> Names:
    """Return the populations that an argument names; none if it is not given."""
    return () if against is None else _members(against, populations, argument)


def check_peers(peers: Sequence[str], populations: Sequence[str]) -> None:
    """Refuse peers that leave nobody to compare with them."""
    if len(peers) == len(populations):
        raise InputError("The peers are the whole group, so no population is left to compare.")
    if len(populations) == 1:
        raise InputError(f"The group has no population besides {populations[0]} to compare with.")


def _members(side: Side, populations: Sequence[str], argument: str) -> Names:
    if not (names := match_populations(side, populations)):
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
