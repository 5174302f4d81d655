"""What a result of one run of a hierarchical model has, with one senescent curve or several."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.engine.diagnostics import Diagnostics, all_findings
from premature_hier.engine.stan_result import Found, StanResult
from premature_hier.model.group import DeathsByAge
from premature_hier.model.priors import Priors
from premature_hier.model.record import FitRecord
from premature_hier.model.setups import nearest_setup
from premature_hier.old_findings import Kind, concerning


class OneFit(StanResult):
    """The members that follow from a `FitRecord` alone."""

    def __init__(self, record: FitRecord) -> None:
        self._record = record

    @property
    def populations(self) -> list[str]:
        """The populations' names, in the order of the posterior."""
        return self._record.plan.group.populations

    @property
    def priors(self) -> Priors:
        """The priors that were used."""
        return self._record.plan.priors

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._record.plan.seed

    @property
    def settings(self) -> dict[str, Any]:
        """The likelihood, reference, ages and sample sizes, and the sampler's final settings.

        `setup` is the set-up nearest to the fit's `priors` and likelihood.
        """
        plan = self._record.plan
        return {
            "sex": plan.group.sex,
            "setup": nearest_setup(plan.priors, plan.likelihood.name),
            "likelihood": plan.likelihood.name,
            "reference": plan.reference.label if plan.reference else "pooled",
            "sample_size": {table.population: table.sample_size for table in plan.group.tables},
            "min_age": plan.group.min_age,
            "open_age": plan.group.open_age,
            **dataclasses.asdict(plan.sampler),
            "seed": plan.seed,
        }

    @property
    def diagnostics(self) -> Diagnostics:
        """`.converged`, the sampler's `.problems`, and `.cautions` about the model."""
        return self._record.diagnostics

    @property
    def versions(self) -> dict[str, str]:
        """The software that made it."""
        return self._record.versions

    @property
    def posterior(self) -> xr.Dataset:
        """Parameters and `years_lost` by chain, draw and population. Fixed ones are constant."""
        return self._record.posterior()

    @property
    def alpha(self) -> xr.DataArray:
        """The share of deaths that is premature, by chain, draw and population."""
        return self.posterior["alpha"]

    @property
    def years_lost(self) -> xr.DataArray:
        """How far the mean age at death falls short of the senescent curve's, laid out as `alpha`.

        Both means are of those who die after the first age used.
        """
        return self.posterior["years_lost"]

    def _dates(self) -> pd.DataFrame:
        return self._record.plan.group.dates()

    def _tables(self) -> tuple[DeathsByAge, ...]:
        return self._record.plan.group.tables

    def _flat(self, name: str) -> np.ndarray:
        return self._record.quantities[name].reshape(-1, len(self.populations))

    def _found(self) -> list[Found]:
        return [((), found) for found in all_findings(self.diagnostics)]

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        return [concerning(all_findings(self.diagnostics), name) for name in self.populations]

    def _to_tree(self) -> xr.DataTree:
        return self._record.to_tree()

    def __getstate__(self) -> dict[str, Any]:
        return {"_record": self._record}  # not `idata`, which is large and can be rebuilt
