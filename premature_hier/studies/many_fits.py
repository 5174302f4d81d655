"""What the results of all studies share: fits by a key, and the causes of those that failed."""

from collections.abc import Iterable, Mapping
from typing import Any, Generic

import numpy as np
import xarray as xr

from premature_hier.engine.diagnostics import all_findings
from premature_hier.engine.stan_result import Found, StanResult
from premature_hier.jobs import Key
from premature_hier.model.fit_result import Fit
from premature_hier.model.fits_wording import FitsWording
from premature_hier.model.one_fit import OneFit
from premature_hier.old_findings import KINDS, Finding, Kind, concerning


class ManyFits(StanResult, Generic[Key]):
    """A result made of several fits."""

    fits: Mapping[Key, OneFit]
    failures: dict[Key, str]

    def _labels(self, key: Key) -> tuple[Any, ...]:
        """Return a fit's values of `_KEYS`."""
        return (key,)

    def _name(self, key: Key) -> Any:
        """Return the name or year by which readers know a fit."""
        return key

    def _wording(self) -> FitsWording:
        names = {self._labels(key): self._name(key) for key in [*self.fits, *self.failures]}
        findings: dict[Any, list[Finding]] = {name: [] for name in names.values()}
        for labels, found in self._found():
            findings[names[labels]].append(found)
        return FitsWording({self._name(key): fit for key, fit in self.fits.items()}, findings)

    def _found(self) -> list[Found]:
        failed = [(key, Finding("failure", (), np.nan, why)) for key, why in self.failures.items()]
        found = [
            (key, one) for key, fit in self.fits.items() for one in all_findings(fit.diagnostics)
        ]
        return [(self._labels(key), one) for key, one in failed + found]

    def _kinds_at(self, key: Key, population: str) -> tuple[Kind, ...]:
        if key not in self.fits:
            return (KINDS["failure"],)
        return concerning(all_findings(self.fits[key].diagnostics), population)


def fits_to_nodes(
    fits: Mapping[Key, OneFit], keys: Iterable[Key], stem: str
) -> dict[str, xr.DataTree]:
    """Return the fits for storage, numbered by their place in `keys`.

    A user's name for a fit may be no valid name for a NetCDF group.
    """
    places = enumerate(keys)
    return {f"{stem}_{i}": fits[key]._to_tree() for i, key in places if key in fits}


def fits_from_nodes(
    tree: xr.DataTree, keys: Iterable[Key], stem: str, failures: Iterable[Key] = ()
) -> dict[Key, Fit]:
    """Invert `fits_to_nodes`."""
    nodes = {key: f"{stem}_{i}" for i, key in enumerate(keys) if key not in failures}
    return {key: Fit._from_tree(tree.children[node]) for key, node in nodes.items()}
