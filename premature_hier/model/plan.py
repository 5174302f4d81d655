"""`FitPlan`: everything that determines a fit."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from premature_hier import __version__
from premature_hier.engine.sampler import Sampler
from premature_hier.jobs import derive_seed
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import Likelihood
from premature_hier.model.model import Model
from premature_hier.model.parameters import Curve
from premature_hier.model.priors import Priors


@dataclass(frozen=True, eq=False)
class Reference:
    """Where a fixed senescent curve comes from: tables to fit first, or the curve itself."""

    label: str
    tables: tuple[DeathsByAge, ...] = ()
    curve: Curve | None = None
    converged: bool = True
    bounds: tuple[str, ...] = ()  # the priors' bounds that the curve rested on in its own fit
    mean_ages: tuple[float, ...] = ()  # even quantiles of its mean age at death in that fit


@dataclass(frozen=True, eq=False)
class FitPlan:
    """A checked request, ready to run anywhere. `retry` is off where the user chose the sampler."""

    group: Group
    priors: Priors
    likelihood: Likelihood
    reference: Reference | None
    sampler: Sampler
    retry: bool
    seed: int

    def model(self) -> Model:
        """Return the posterior to sample. Reference populations must have been fitted by now."""
        curve = self.reference.curve if self.reference else None
        return Model(self.group, self.priors, self.likelihood, curve)

    def of_reference(self) -> Self | None:
        """Return the plan that fits the reference populations alone, if that is still to do."""
        if self.reference is None or not self.reference.tables:
            return None
        seed = derive_seed(self.seed, "reference")
        return replace(self, group=Group(self.reference.tables), reference=None, seed=seed)

    def fingerprint(self) -> str:
        """Return a hash of the data, priors, settings, seed and package version.

        The last digits do not count, since they differ between processors.
        """
        fields = dataclasses.asdict(self) | {"likelihood": self.likelihood.name}
        text = json.dumps([__version__, fields], default=np.ndarray.tolist)
        rounded = json.loads(text, parse_float=lambda digits: float(np.float32(digits)))
        return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()
