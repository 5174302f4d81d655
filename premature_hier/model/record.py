"""`FitRecord`: all that a fit holds. The studies and the saved files work from it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.engine import storage
from premature_hier.engine.diagnostics import Diagnostics
from premature_hier.engine.draws import Draws, as_dataset
from premature_hier.engine.sampler import Sampler
from premature_hier.model import two_curves
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.parameters import (
    DIMS,
    SENESCENT_BOUNDS,
    Curve,
    senescent_curve,
)
from premature_hier.model.plan import FitPlan, Reference
from premature_hier.model.priors import Priors
from premature_hier.skew_normal import Array

_LABELS = ("population", "sex", "year", "sample_size", "omissions", "period", "recorded")
_REFERENCE = ("label", "curve", "converged", "bounds", "mean_ages")


@dataclass(frozen=True, eq=False)
class FitRecord:
    """A plan that has been carried out. `checks` has the figures by population of the summary."""

    plan: FitPlan
    draws: Draws
    checks: pd.DataFrame
    diagnostics: Diagnostics
    computation: dict[str, Any] | None
    versions: dict[str, str]

    @property
    def senescent_curve(self) -> Curve:
        """The posterior means of the senescent mean, sd and skewness."""
        return senescent_curve(self.draws.parameters)

    def as_reference(self, label: str) -> Reference:
        """Return the senescent curve for other fits to hold fixed, with the doubts about it."""
        bounds = tuple(name for name in self.diagnostics.bounds if name in SENESCENT_BOUNDS)
        ages = two_curves.mean_age(self.draws.parameters, "senescent", self.plan.group.min_age)
        quantiles = tuple(np.quantile(ages, np.linspace(0.005, 0.995, 100)).tolist())
        converged = self.diagnostics.converged
        return Reference(label, (), self.senescent_curve, converged, bounds, quantiles)

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """The draws of all parameters, and of the years lost that follow from them."""
        x = self.draws.parameters
        return x | {"years_lost": two_curves.years_lost(x, self.plan.group.min_age)}

    def posterior(self) -> xr.Dataset:
        """Return those draws with their axes named."""
        return as_dataset(self.quantities, DIMS, {"population": self.plan.group.populations})

    def to_tree(self) -> xr.DataTree:
        """Return the record for storage. The groups have ArviZ's names; the rest is JSON."""
        plan = self.plan
        description = {
            "tables": [{name: getattr(t, name) for name in _LABELS} for t in plan.group.tables],
            "priors": dataclasses.asdict(plan.priors),
            "likelihood": plan.likelihood.name,
            "reference": plan.reference
            and {name: getattr(plan.reference, name) for name in _REFERENCE},
            "sampler": dataclasses.asdict(plan.sampler),
            "retry": plan.retry,
            "seed": plan.seed,
            "diagnostics": storage.diagnostics_to_json(self.diagnostics),
            "computation": self.computation,
            "versions": self.versions,
        }
        groups = {
            "posterior": self.posterior(),
            "sample_stats": as_dataset(self.draws.statistics),
            "observed_data": storage.frame_to_dataset(plan.group.observations(), "observation"),
            "checks": storage.frame_to_dataset(self.checks, "population"),
        }
        return storage.described("fit", description, groups)

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> Self:
        """Invert `to_tree`."""
        saved = storage.description(tree, "fit")
        groups = {name: node.to_dataset(inherit=False) for name, node in tree.children.items()}
        if reference := saved["reference"]:
            label, curve, converged, bounds, ages = (reference.get(name, ()) for name in _REFERENCE)
            reference = Reference(label, (), tuple(curve), converged, tuple(bounds), tuple(ages))
        plan = FitPlan(
            _group(saved["tables"], groups["observed_data"]),
            Priors(**saved["priors"]),
            LIKELIHOODS[saved["likelihood"]],
            reference,
            Sampler(**saved["sampler"]),
            saved["retry"],
            saved["seed"],
        )
        index = pd.Index(plan.group.populations, name="population")
        return cls(
            plan,
            Draws.from_datasets(groups["posterior"][cls._sampled(plan)], groups["sample_stats"]),
            storage.frame_from_dataset(groups["checks"]).set_axis(index),
            storage.diagnostics_from_json(saved["diagnostics"]),
            saved.get("computation"),
            saved["versions"],
        )

    @classmethod
    def _sampled(cls, plan: FitPlan) -> list[str]:
        """Name the stored variables that `draws` holds. The others follow from them."""
        return list(plan.model().names)


def _group(labels: list[dict[str, Any]], observed: xr.Dataset) -> Group:
    ends = np.flatnonzero(np.isinf(observed["width"].to_numpy()))[:-1] + 1
    ages, deaths = (np.split(observed[name].to_numpy(), ends) for name in ("age", "deaths"))
    return Group(
        tuple(
            DeathsByAge(**own, ages=tuple(starts.tolist()), deaths=counts)
            for own, starts, counts in zip(labels, ages, deaths, strict=True)
        )
    )
