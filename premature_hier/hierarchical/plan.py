"""Checking a request for a fit, before Stan starts."""

import dataclasses
import hashlib
import json
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from premature_hier import __version__
from premature_hier.errors import InputError
from premature_hier.hierarchical.group import Group, Table, build_group
from premature_hier.hierarchical.mixture import SENESCENT
from premature_hier.hierarchical.model import Curve, Model
from premature_hier.hierarchical.priors import Priors, as_priors
from premature_hier.hierarchical.sampling import Sampler
from premature_hier.names import match
from premature_hier.seeds import resolve_seed
from premature_hier.tables.life.reading import read_life_tables
from premature_hier.tables.life.sample_size import SampleSize
from premature_hier.tables.select import select

if TYPE_CHECKING:
    from premature_hier.hierarchical.result import Fit

LIKELIHOODS = ("multinomial", "imputed")
_IMPUTED_OPEN_AGE = 85.0  # the imputation's rate was chosen for 85+


@dataclass(frozen=True, eq=False)
class Reference:
    """Where a fixed senescent curve comes from: a table to fit first, or the curve itself."""

    label: str
    table: Table | None = None
    curve: Curve | None = None
    converged: bool = True
    bounds: tuple[str, ...] = ()  # those that the curve leaned on when the table was fitted


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that determines a fit. `retry` is off where the user chose the sampler."""

    group: Group
    priors: Priors
    likelihood: str
    reference: Reference | None
    sampler: Sampler
    retry: bool
    seed: int

    def model(self) -> Model:
        """Return the posterior to sample. A reference population must have been fitted by now."""
        curve = self.reference.curve if self.reference else None
        return Model(self.group, self.priors, self.likelihood == "imputed", curve)

    def fingerprint(self) -> str:
        """Return a hash of the data, priors, settings, seed and package version."""
        parts = [__version__, dataclasses.asdict(self)]
        return hashlib.sha256(json.dumps(parts, default=np.ndarray.tolist).encode()).hexdigest()


def plan_fit(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    priors: str | Priors = "paper",
    likelihood: str = "multinomial",
    reference: "str | Fit" = "pooled",
    sample_size: SampleSize = 10_000,
    min_age: float = 5,
    open_age: float | None = None,
    chains: int = 4,
    draws: int = 1000,
    seed: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    adapt_delta: float | None = None,
    max_treedepth: int | None = None,
) -> Plan:
    """Check the arguments of `fit`, and reduce the tables to the counts that Stan needs."""
    priors, likelihood = as_priors(priors), match(likelihood, LIKELIHOODS, "likelihood")
    tuning = {
        "warmup": warmup,
        "thin": thin,
        "adapt_delta": adapt_delta,
        "max_treedepth": max_treedepth,
    }
    chosen = {name: value for name, value in tuning.items() if value is not None}
    sampler = _sampler({"chains": chains, "draws": draws, **chosen})
    if open_age is None and likelihood == "imputed":
        open_age = _IMPUTED_OPEN_AGE
    _check_ages(min_age, open_age)

    tables = read_life_tables(tables)
    rows = select(tables, populations=populations, sex=sex, year=year)
    group = build_group(rows, sample_size, min_age, open_age)
    if not isinstance(reference, str):
        benchmark: Reference | None = _earlier_fit(reference)
    elif (name := _reference_name(reference, tables, rows, group)) is None:
        benchmark = None
    elif name in group.populations:
        benchmark = Reference(name, group.tables[group.populations.index(name)])
    else:
        own = select(tables, populations=name, sex=sex or group.tables[0].sex, year=year)
        benchmark = Reference(name, build_group(own, sample_size, min_age, open_age).tables[0])
    retry = not chosen and sampler == Sampler()
    return Plan(group, priors, likelihood, benchmark, sampler, retry, resolve_seed(seed))


def _sampler(values: dict[str, Any]) -> Sampler:
    ranges = {
        "chains": (1, 256),
        "draws": (10, 10**6),
        "warmup": (50, 10**6),
        "thin": (1, 1000),
        "max_treedepth": (1, 20),
    }
    for name, value in values.items():
        if name == "adapt_delta":
            if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
                raise InputError(f"adapt_delta must lie between 0 and 1, not {value!r}.")
            values[name] = float(value)
            continue
        low, high = ranges[name]
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not (whole and low <= value <= high):
            raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
        values[name] = int(value)
    return Sampler(**values)


def _check_ages(min_age: Any, open_age: Any) -> None:
    for name, age in ("min_age", min_age), ("open_age", 0 if open_age is None else open_age):
        if isinstance(age, bool) or not (isinstance(age, numbers.Real) and 0 <= float(age) <= 130):
            raise InputError(f"{name} must be an age from 0 to 130, not {age!r}.")
    if open_age is not None and open_age <= min_age:
        raise InputError(f"open_age ({open_age:g}) must be above min_age ({min_age:g}).")


def _earlier_fit(fit: Any) -> Reference:
    from premature_hier.hierarchical.result import Fit

    if not isinstance(fit, Fit):
        raise InputError(
            "reference must be 'pooled', 'highest_e0', 'highest_mode', a population's name or an "
            f"earlier Fit, not a {type(fit).__name__}."
        )
    mean, sd, skew = (float(fit.posterior[name].mean()) for name in SENESCENT)
    return Reference("an earlier fit", None, (mean, sd, skew), fit.diagnostics.converged)


def _reference_name(
    reference: str, tables: pd.DataFrame, rows: pd.DataFrame, group: Group
) -> str | None:
    if reference == "pooled":
        return None
    known = [str(name) for name in tables["population"].dropna().unique()]
    choice = match(reference, ["pooled", "highest_e0", "highest_mode", *known], "reference")
    if choice == "highest_e0":
        at_birth = rows.drop_duplicates("population").set_index("population")
        if at_birth["age"].nunique() > 1 or at_birth["ex"].isna().any():
            raise InputError("reference='highest_e0' needs tables that all start at one age.")
        return str(at_birth["ex"].idxmax())
    if choice == "highest_mode":
        by_name = rows.groupby("population", sort=False, observed=True)
        return max(group.populations, key=lambda name: _modal_age(by_name.get_group(name)))
    return None if choice == "pooled" else choice


def _modal_age(rows: pd.DataFrame) -> float:
    """Return the peak of a parabola through the three five-year groups around the most deaths."""
    edges = np.arange(40, rows["age"].max() + 1, 5)
    deaths = -np.diff(np.interp(edges, rows["age"], rows["lx"]))
    if len(deaths) < 3 or deaths.argmax() == len(deaths) - 1:
        raise InputError(
            f"reference='highest_mode': the deaths of {rows['population'].iloc[0]} are still "
            f"rising at the open group, {rows['age'].max():g}+, so its modal age is unknown. "
            "Use 'highest_e0', or name a population."
        )
    peak = max(1, int(deaths.argmax()))
    before, top, after = deaths[peak - 1 : peak + 2]
    return float(edges[peak] + 5 * np.clip((top - before) / (2 * top - before - after), -1, 1))
