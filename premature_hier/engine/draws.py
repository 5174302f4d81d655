"""The draws of a run, as arrays and as xarray."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from premature_hier.skew_normal import Array

SAMPLE_DIMS = ("chain", "draw")
INTERVAL = (0.025, 0.975)  # the quantiles that are reported as `lower` and `upper`


@dataclass(frozen=True, eq=False)
class Draws:
    """Parameters as (chain, draw, ...), and the sampler's statistics as (chain, draw).

    A scalar parameter has a last axis of length 1, so that it broadcasts against vectors.
    """

    parameters: dict[str, Array]
    statistics: dict[str, np.ndarray]

    @classmethod
    def from_datasets(cls, posterior: xr.Dataset, sample_stats: xr.Dataset) -> Self:
        """Invert `as_dataset`, for the parameters and the statistics."""
        return cls(
            {str(name): np.atleast_3d(v.to_numpy()) for name, v in posterior.items()},
            {str(name): v.to_numpy() for name, v in sample_stats.items()},
        )

    @classmethod
    def of_chains(cls, each: Sequence[Self]) -> Self:
        """Put runs side by side, as the chains of one."""
        return cls._combined(each, np.concatenate)

    def followed_by(self, later: Self) -> Self:
        """Add later draws of the same chains, and keep every second draw."""
        return self._combined([self, later], lambda both: np.concatenate(both, 1)[:, 1::2].copy())

    @classmethod
    def _combined(cls, each: Sequence[Self], combine: Callable[[list[Array]], Array]) -> Self:
        def of(parts: list[dict[str, Array]]) -> dict[str, Array]:
            return {name: combine([part[name] for part in parts]) for name in parts[0]}

        return cls(of([one.parameters for one in each]), of([one.statistics for one in each]))

    def last(self) -> list[dict[str, Array]]:
        """Return each chain's final draw."""
        chains = range(len(next(iter(self.parameters.values()))))
        return [{name: v[chain, -1] for name, v in self.parameters.items()} for chain in chains]

    def spaced(self, most: int) -> dict[str, Array]:
        """Return up to `most` evenly spaced draws, with the chains joined."""
        flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in self.parameters.items()}
        return {name: v[:: -(-len(v) // most)] for name, v in flat.items()}


def estimate(draws: Array) -> dict[str, Any]:
    """Return the `mean`, `sd`, `lower` and `upper` of draws, which run along the first axis."""
    lower, upper = np.quantile(draws, INTERVAL, axis=0)
    return {"mean": draws.mean(0), "sd": draws.std(0, ddof=1), "lower": lower, "upper": upper}


def as_dataset(
    arrays: Mapping[str, np.ndarray],
    dims: Mapping[str, Sequence[str]] | None = None,
    coords: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """Name the axes of draws. `dims` gives those after chain and draw; a scalar needs none."""
    variables = {}
    for name, values in arrays.items():
        axes = (*SAMPLE_DIMS, *(dims or {}).get(name, ()))
        variables[name] = axes, values.reshape(values.shape[: len(axes)])
    sizes = next(iter(arrays.values())).shape
    steps = {dim: np.arange(size) for dim, size in zip(SAMPLE_DIMS, sizes, strict=False)}
    return xr.Dataset(variables, {**steps, **(coords or {})})
