"""The draws of many years as one Dataset, without a second copy of them in memory."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.parameters import DIMS


class _Stacked(BackendArray):
    """One parameter's draws, gathered from the years' fits only when they are read."""

    def __init__(self, fits: list[Fit], name: str, populations: list[str]) -> None:
        self._years = [record_of(fit).quantities[name] for fit in fits]
        self._places = [[populations.index(one) for one in fit.populations] for fit in fits]
        self._shared = not DIMS[name]
        shape = (*self._years[0].shape[:2], len(fits))
        self.shape = shape if self._shared else (*shape, len(populations))
        self.dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        one_year = not isinstance(key[2], slice)
        years = np.atleast_1d(np.arange(len(self._years))[key[2]])
        block = np.full((*self.shape[:2], len(years), *self.shape[3:]), np.nan)
        for i, year in enumerate(years):
            if self._shared:
                block[:, :, i] = self._years[year][..., 0]
            else:
                block[:, :, i, self._places[year]] = self._years[year]
        return np.asarray(block[(*key[:2], 0 if one_year else slice(None), *key[3:])])


def stacked_posterior(fits: Mapping[int, Fit], populations: list[str]) -> xr.Dataset:
    """Return the parameters by chain, draw, year and population; NaN where one has no table."""
    each = list(fits.values())
    arrays = {name: _Stacked(each, name, populations) for name in record_of(each[0]).quantities}
    dims = ("chain", "draw", "year", "population")
    chains, draws = arrays["alpha"].shape[:2]
    labels = np.arange(chains), np.arange(draws), list(fits), populations
    variables = {
        name: xr.Variable(dims[: array.ndim], indexing.LazilyIndexedArray(array))
        for name, array in arrays.items()
    }
    return xr.Dataset(variables, dict(zip(dims, labels, strict=True)))
