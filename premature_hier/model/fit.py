"""`Fit`: the result of fitting one group, and `FitPlan`, which determines it."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from premature_hier import __version__, findings
from premature_hier.arguments import Count, checked
from premature_hier.engine import storage
from premature_hier.engine.diagnostics import Diagnostics
from premature_hier.engine.nuts import Sampler
from premature_hier.errors import ConvergenceWarning, InputError, warn
from premature_hier.files import PathLike
from premature_hier.jobs import derive_seed
from premature_hier.measures.causes import Causes
from premature_hier.model import contrasts, decompose, predictive, two_curves
from premature_hier.model.contrasts import REPLICATE, SAMPLING_SE, Side
from premature_hier.model.decompose import Decomposition
from premature_hier.model.density import SENESCENT_BOUNDS, Model
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import LIKELIHOODS, Likelihood
from premature_hier.model.priors import Priors, departures, distributions, nearest_setup
from premature_hier.model.two_curves import SENESCENT, Curve
from premature_hier.printing import Printable
from premature_hier.skew_normal import Array
from premature_hier.tables import match_population

BENCHMARKS_DIFFER = (
    "The benchmarks differ: each fit has its own senescent curve, so α and years lost compare "
    "only within one. To compare across them, take the gap in life expectancy (decompose_gap)."
)


@dataclass(frozen=True, eq=False)
class Reference:
    """Where a fixed senescent curve comes from: tables to fit first, or the curve itself."""

    label: str
    tables: tuple[DeathsByAge, ...] = ()
    curve: Curve | None = None
    converged: bool = True
    bounds: tuple[str, ...] = ()  # the priors' bounds that the curve rested on in its own fit
    mean_ages: tuple[float, ...] = ()  # even quantiles of its mean age at death in that fit
    populations: tuple[str, ...] = ()  # those that the label lists, if it lists any
    errors: Array | None = None  # replicates of the curve's sampling error, if that is known

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Return it with new names for some populations."""
        listed = tuple(names.get(name, name) for name in self.populations or self.label.split(", "))
        return replace(self, label=", ".join(listed), populations=listed)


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
        parts = asdict(self) | {"likelihood": self.likelihood.name}
        text = json.dumps([__version__, parts], default=np.ndarray.tolist)
        rounded = json.loads(text, parse_float=lambda digits: float(np.float32(digits)))
        return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()


@dataclass(frozen=True, repr=False, eq=False)
class BaseFit(Printable):
    """A plan that has been carried out: what `Fit` and `JointGroups` have in common."""

    KIND: ClassVar[str]  # in saved files

    plan: FitPlan
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    checks: pd.DataFrame  # the summary's figures by population, such as `r_hat` and `misplaced`
    diagnostics: Diagnostics
    computation: dict[str, Any] | None
    versions: dict[str, str]

    def __post_init__(self) -> None:
        if "years_lost" not in self.posterior:
            years_lost = two_curves.years_lost(self.parameters, self.plan.group.min_age)
            posterior = self.posterior.assign(years_lost=(self.alpha.dims, years_lost))
            object.__setattr__(self, "posterior", posterior)

    def __getstate__(self) -> dict[str, Any]:
        return _fields(self)  # and not `idata`, which is large and can be rebuilt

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

    @property
    def parameters(self) -> dict[str, Array]:
        """The posterior in NumPy. A shared parameter has a last axis of length 1."""
        return {str(name): np.atleast_3d(draws.data) for name, draws in self.posterior.items()}

    @property
    def tables(self) -> tuple[DeathsByAge, ...]:
        """Each population's labels, and its deaths as they were fitted."""
        return self.plan.group.tables

    @property
    def populations(self) -> list[str]:
        """The populations' names, in the order of the posterior."""
        return self.plan.group.populations

    @property
    def totals(self) -> tuple[str, ...]:
        """The populations that are a total of the others, and so no peers of theirs."""
        totals = tuple(table.population for table in self.tables if table.is_total)
        return totals if len(totals) < len(self.tables) else ()

    @property
    def priors(self) -> Priors:
        """The priors that were used."""
        return self.plan.priors

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self.plan.seed

    @property
    def settings(self) -> dict[str, Any]:
        """The likelihood, reference, ages and sample sizes, and the sampler's final settings.

        `setup` is the set-up nearest to the fit's `priors` and likelihood.
        """
        plan = self.plan
        return {
            "sex": plan.group.sex,
            "setup": nearest_setup(plan.priors, plan.likelihood.name),
            "likelihood": plan.likelihood.name,
            "reference": plan.reference.label if plan.reference else "pooled",
            "sample_size": {table.population: table.sample_size for table in self.tables},
            "min_age": plan.group.min_age,
            "open_age": plan.group.open_age,
            **vars(plan.sampler),
            "seed": plan.seed,
        }

    @property
    def departures(self) -> list[str]:
        """All in which it differs from that set-up, in words."""
        return departures(self.priors, self.plan.likelihood.name)

    @property
    def distributions(self) -> dict[str, str]:
        """Each parameter's prior, written out."""
        return distributions(self.priors, self.plan.likelihood.name)

    @property
    def flagged(self) -> pd.DataFrame:
        """The problems and cautions, with a row for each population that one concerns."""
        return self.diagnostics.flagged

    @property
    def converged(self) -> bool:
        """Whether the sampler passed its checks."""
        return self.diagnostics.converged

    def findings(self) -> pd.DataFrame:
        """List every problem and caution, in full.

        Returns
        -------
        pandas.DataFrame
            A row a finding: its `level`, which is "problem" or "caution", and its `kind`,
            `populations`, `value`, `message` and `next_step`.
        """
        return findings.listed(self.flagged)

    def dates(self) -> pd.DataFrame:
        """Return each table's `year` and `period`, by population."""
        rows = [(table.year, table.date) for table in self.tables]
        return pd.DataFrame(rows, self.checks.index, ["year", "period"]).astype({"year": "Int64"})

    def _dating(self) -> pd.DataFrame:
        """Return the summary's `year`, and its `period` if a table has more years than that."""
        return self.dates() if any(t.period for t in self.tables) else self.dates()[["year"]]

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Return a copy with new names for some populations."""
        tables = (replace(t, population=names.get(t.population, t.population)) for t in self.tables)
        group, reference = Group(tuple(tables)), self.plan.reference
        if computation := self.computation:
            confined = {names.get(name, name): to for name, to in computation["confined"].items()}
            computation = computation | {"confined": confined}
        return replace(
            self,
            plan=replace(self.plan, group=group, reference=reference and reference.renamed(names)),
            posterior=self.posterior.assign_coords(population=group.populations),
            checks=self.checks.rename(index=names),
            diagnostics=self.diagnostics.renamed(names),
            computation=computation,
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one self-contained NetCDF file, which `load` opens without CmdStan.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file that exists.
        """
        storage.write_tree(self.to_tree(), path, kind=self.KIND, overwrite=overwrite)

    def to_tree(self) -> xr.DataTree:
        """Return all that it holds. The groups have ArviZ's names, and the rest is JSON."""
        plan = self.plan
        description = {
            "tables": [_fields(table, "ages", "deaths") for table in self.tables],
            "priors": vars(plan.priors),
            "likelihood": plan.likelihood.name,
            "reference": plan.reference and _fields(plan.reference, "tables", "errors"),
            "sampler": vars(plan.sampler),
            "retry": plan.retry,
            "seed": plan.seed,
            "diagnostics": self.diagnostics.to_json(),
            "computation": self.computation,
            "versions": self.versions,
        }
        groups = {name: data for name, data in _fields(self).items() if type(data) is xr.Dataset}
        groups["observed_data"] = storage.frame_to_dataset(plan.group.observations(), "observation")
        groups["checks"] = storage.frame_to_dataset(self.checks, "population")
        return storage.described("fit", description, groups)

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> Self:
        """Invert `to_tree`."""
        saved = storage.description(tree, "fit")
        groups = {name: node.to_dataset(inherit=False) for name, node in tree.children.items()}
        observed, checks = groups.pop("observed_data"), groups.pop("checks")
        ends = np.flatnonzero(np.isinf(observed["width"].data))[:-1] + 1
        counts = (np.split(observed[name].data, ends) for name in ("age", "deaths"))
        tables = tuple(
            DeathsByAge(**labels, ages=tuple(ages.tolist()), deaths=deaths)
            for labels, ages, deaths in zip(saved["tables"], *counts, strict=True)
        )
        if reference := saved["reference"]:
            lists = ("curve", "bounds", "mean_ages", "populations")
            parts: dict[str, Any] = {name: tuple(reference.get(name, ())) for name in lists}
            reference = Reference(reference["label"], converged=reference["converged"], **parts)
        plan = FitPlan(
            Group(tables),
            Priors(**saved["priors"]),
            LIKELIHOODS[saved["likelihood"]],
            reference,
            Sampler(**saved["sampler"]),
            saved["retry"],
            saved["seed"],
        )
        populations = pd.Index(plan.group.populations, name="population")
        return cls(
            plan,
            checks=storage.frame_from_dataset(checks).set_axis(populations),
            diagnostics=Diagnostics.from_json(saved["diagnostics"]),
            computation=saved["computation"],
            versions=saved["versions"],
            **groups,
        )

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(derive_seed(self.seed, purpose))

    def _arviz_groups(self, rng: np.random.Generator, *constant: str) -> predictive.Groups:
        # ArviZ's R-hat and densities fail on constants, so those are left out.
        model = self.plan.model()
        return {
            "posterior": self.posterior.drop_vars([*model.fixed, *constant]),
            "sample_stats": self.sample_stats.copy(),
            **predictive.groups_of_deaths(model, self.parameters, rng),
        }


def _fields(record: Any, *but: str) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name not in but}


@dataclass(frozen=True, repr=False, eq=False)
class Fit(BaseFit):
    """A fitted group. It comes from `fit` or `load`; its constructor is not for users.

    Attributes
    ----------
    posterior : xarray.Dataset
        The parameters and `years_lost`, by chain, draw and population. Fixed ones are constant.
    replicates : xarray.Dataset
        How far the posterior means of `alpha`, `years_lost` and the senescent curve move in each
        `replicate` of the real deaths. A contrast of them has that contrast's sampling error as
        its sd. They are NaN unless every table has real deaths, as must a reference.
    diagnostics
        `.converged`, the sampler's `.problems`, and `.cautions` about the model.
    computation : dict
        `confined` gives, for each population whose chains were kept to one mode, the range that a
        parameter was held to. `quadrature` is the fineness with which age groups were integrated,
        from 0 to 3. `cpp` says whether the likelihood ran in C++ and not in Stan. It is None for a
        fit from a file of format 1.
    versions : dict
        The software that made it.
    """

    KIND = "fit"

    replicates: xr.Dataset = field(default_factory=xr.Dataset)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.replicates:
            point = self.posterior[[*SAMPLING_SE, *SENESCENT]].isel(chain=0, draw=0, drop=True)
            object.__setattr__(self, "replicates", np.nan * point.expand_dims({REPLICATE: [0]}))

    @cached_property
    def idata(self) -> Any:
        """The fit for ArviZ: `InferenceData` under 0.x, a `DataTree` under 1.x."""
        return self.to_idata()

    @checked
    def to_idata(self, *, prior_draws: Count = 0, population: str | None = None) -> Any:
        """Build `idata` afresh.

        Parameters
        ----------
        prior_draws : int
            If not 0, add the groups `prior` and `prior_predictive` with this many draws.
        population : str, optional
            Keep this population alone, with its deaths by `age`, for a predictive check.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first under ArviZ 0.x, the second under 1.x.
        """
        name = None if population is None else match_population(population, self.populations)
        groups = self._arviz_groups(rng := self._rng("predictive"))
        groups |= predictive.groups_of_prior(self.plan.model(), self.parameters, prior_draws, rng)
        return predictive.to_arviz(predictive.of_population(groups, name) if name else groups)

    def summary(self) -> pd.DataFrame:
        """Tabulate α and years lost, with what is needed to judge them.

        Returns
        -------
        pandas.DataFrame
            A row a population. `lower` and `upper` bound the central 95%. Rank 1 is the lowest α.
            `misplaced` is the share of deaths that the fitted curve puts in the wrong five-year
            group, and `late` the share of the premature curve that lies past the senescent peak.
            `rival_alpha` and `rival_weight` describe a second mode. `flags` names the problems and
            cautions that concern the row. `rank_lower` and `rank_upper` bound 95% of the rank's
            draws, and `years_lost` has its own `_lower` and `_upper`. A total of the others has no
            rank. Pooled years have a `period`, of which `year` is the middle.

            `sampling_se` and `years_lost_sampling_se` are the standard errors from chance in the
            deaths alone, without the model's uncertainty, which the intervals have. They are
            missing unless every table has real deaths, as must any that set a fixed curve;
            and for a population with a rival mode.

        References
        ----------
        Efron (2015), Frequentist accuracy of Bayesian estimates, JRSS B 77(3).
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        table = contrasts.estimates(self.alpha, probability=False)
        ranks = contrasts.ranks(self.alpha.sel(population=self.ranked))
        if len(ranks) < len(table):
            ranks = ranks.astype("Int64")
        table["rank"] = ranks.pop("rank")
        table = table.join(self.checks).assign(
            **self._dating(),
            sample_size=[t.sample_size for t in self.tables],
            flags=findings.flags(self.flagged, table),
            **ranks,
        )
        errors = {
            name: contrasts.sampling_se(self.replicates[of]) for of, name in SAMPLING_SE.items()
        }
        return table.join(contrasts.intervals(self.posterior[["years_lost"]])).assign(**errors)

    def rank_probabilities(self) -> pd.DataFrame:
        """Find how probable each place in the ranking is.

        Returns
        -------
        pandas.DataFrame
            Each population's (row) probability of each rank (column). Rank 1 is the lowest α.
        """
        self._warn_unless_converged("ranks")
        names = pd.Index(self.ranked, name="population")
        ranks, n = contrasts.places(self.alpha.sel(population=self.ranked)), len(names)
        shares = [np.bincount(places, minlength=n) / len(places) for places in ranks.T]
        return pd.DataFrame(shares, names, pd.RangeIndex(1, n + 1, name="rank"))

    def difference(
        self, first: Side, second: Side | None = None, *, of: str = "alpha"
    ) -> pd.Series:
        """Compare a population with another, with its peers, or with the rest of the group.

        Parameters
        ----------
        first, second : str or list of str
            A population, or several for their mean. By default `second` is the rest of the group.
        of : str
            "alpha" or "years_lost".

        Returns
        -------
        pandas.Series
            The `mean`, `sd`, `lower` and `upper` of the first minus the second, the
            `probability` that it is positive, and its `sampling_se`, as in `summary`.
            ``attrs["flags"]`` names what concerns either side.
        """
        first, second = contrasts.sides(first, second, self.populations, self.totals)
        of = contrasts.quantity(of)
        self._warn_unless_converged("differences")
        figures = contrasts.difference(self, of, first, second).iloc[0]
        figures.name = f"{contrasts.side_name(first)} - {contrasts.side_name(second)}"
        figures.attrs["flags"] = findings.united(self.flagged, self.checks.loc[[*first, *second]])
        return figures

    def differences(self, against: Side | None = None) -> pd.DataFrame:
        """Compare every population with the same peers, in α and in years lost.

        Parameters
        ----------
        against : str or list of str, optional
            The peers, whose mean is taken. By default each population's are the rest of the group.

        Returns
        -------
        pandas.DataFrame
            A row for each population but the peers. The differences `alpha` and `years_lost` each
            have their `_lower` and `_upper`, and the `_probability` that they are positive.
            `sampling_se` and `years_lost_sampling_se` are as in `summary`. `flags` names what
            concerns the population, or the whole fit.
        """
        peers = contrasts.peers_of(against, self.populations)
        contrasts.check_peers(peers, self.populations)
        table = contrasts.differences(self, peers).drop(list(peers))
        return table.assign(flags=findings.flags(self.flagged, table))

    def by_age(self, ages: Iterable[float] | None = None) -> Decomposition:
        """Divide α and years lost among age groups.

        Parameters
        ----------
        ages : list of numbers, optional
            The groups' lower bounds. By default every fifth year, up to 85+.

        Returns
        -------
        Decomposition
        """
        return decompose.by_age(self, ages)

    def by_cause(self, deaths: Any, causes: Causes = None) -> Decomposition:
        """Divide α and years lost among causes of death.

        Parameters
        ----------
        deaths : path, DataFrame or a list of them
            Deaths from every cause, by age and cause. They are matched to the life tables by
            population, sex and year. A table without any is left out, with a warning.
        causes : str, list or dict, optional
            Causes or groups that share no deaths, as for `death_rate`. The rest are "other". By
            default each cause.

        Returns
        -------
        Decomposition
        """
        return decompose.by_cause(self, deaths, causes)

    def curves(self, ages: ArrayLike | None = None) -> pd.DataFrame:
        """Evaluate the premature, senescent and total curves.

        Parameters
        ----------
        ages : array-like, optional
            Exact ages; by default each year from the first age used to 110.

        Returns
        -------
        pandas.DataFrame
            The `mean` and a 95% band by `population`, `component` and `age`, in the unit of dx:
            deaths per year of age, of 100,000 births.
        """
        group = self.plan.group
        try:
            grid = np.array(np.arange(group.min_age, 111) if ages is None else ages, float)
        except (TypeError, ValueError):
            raise InputError(f"ages must be numbers, not {ages!r}.") from None
        return predictive.curves(group, self.parameters, grid.ravel())

    def fitted(self) -> pd.DataFrame:
        """Set the model's deaths beside the tables'.

        Returns
        -------
        pandas.DataFrame
            `observed` and `fitted` dx by age group, and the Pearson `residual`. `lower` and `upper`
            bound the fitted curve, so many observations lie outside them. `predictive_lower` and
            `predictive_upper` bound a new observation: under a good model they hold 95%.
        """
        return predictive.fitted(self.plan.model(), self.parameters, self._rng("predictive band"))

    def files(self, against: Side | None = None) -> dict[str, Any]:
        """Return what the command writes, by name."""
        files: dict[str, Any] = {"alpha.csv": self.summary().assign(converged=self.converged)}
        if against:
            files["differences.csv"] = self.differences(against)
        return files | {"fit.nc": self}

    def only(self, names: Sequence[str]) -> Self:
        """Return the part of it that concerns some populations, such as a figure's panels."""
        group = self.plan.group.take([self.populations.index(name) for name in names])
        return replace(
            self,
            plan=replace(self.plan, group=group),
            posterior=self.posterior.sel(population=list(names)),
            checks=self.checks.loc[list(names)],
            replicates=self.replicates.sel(population=list(names)),
        )

    def to_tree(self) -> xr.DataTree:
        """Return all that it holds."""
        return super().to_tree().drop_nodes([] if self.has_sampling_error else ["replicates"])

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Return a copy with new names for some populations."""
        fit = super().renamed(names)
        return replace(fit, replicates=self.replicates.assign_coords(population=fit.populations))

    @property
    def senescent_curve(self) -> Curve:
        """The posterior means of the senescent mean, sd and skewness."""
        return two_curves.senescent_curve(self.parameters)

    @property
    def ranked(self) -> list[str]:
        """The populations that have a rank: all but a total of the others."""
        totals = self.totals
        return [name for name in self.populations if name not in totals]

    @property
    def has_sampling_error(self) -> bool:
        """Whether the sampling errors are known."""
        return bool(self.replicates["alpha"].notnull().any())

    @property
    def benchmark(self) -> frozenset[str] | str:
        """Who sets the senescent curve. Two years compare only if this is the same in both."""
        return self.plan.reference.label if self.plan.reference else frozenset(self.populations)

    def as_reference(self, label: str) -> Reference:
        """Return the senescent curve for other fits to hold fixed, with the doubts about it."""
        bounds = tuple(name for name in self.diagnostics.bounds if name in SENESCENT_BOUNDS)
        ages = two_curves.mean_age(self.parameters, "senescent", self.plan.group.min_age)
        quantiles = tuple(np.quantile(ages, np.linspace(0.005, 0.995, 100)).tolist())
        curve, errors = self.senescent_curve, None
        if self.has_sampling_error:
            errors = np.column_stack([self.replicates[name] for name in SENESCENT])
        return Reference(label, (), curve, self.converged, bounds, quantiles, errors=errors)

    def _warn_unless_converged(self, what: str) -> None:
        """For results that have no column in which to say so."""
        if not self.converged:
            warn(f"The fit did not converge: do not report its {what}.", ConvergenceWarning)


def share_a_benchmark(results: Iterable[Any]) -> bool:
    """Say whether fits, series or their parts have the same curves. A frame cannot show that."""
    curves, estimated = [], set()
    for result in results:
        result = result.whole if isinstance(result, Decomposition) else result
        fits = list(getattr(result, "fits", {"": result}).values())
        if not all(isinstance(fit, Fit) for fit in fits):
            return False
        curves.append(np.unique([np.round(fit.senescent_curve, 6) for fit in fits], axis=0))
        if not all(fit.plan.reference for fit in fits):
            estimated.add(id(result))
    return len(estimated) < 2 and all(np.array_equal(curve, curves[0]) for curve in curves)


def fits_in(*results: Any) -> list[Any]:
    """Return those results that are fits, and the fits of those that are studies."""
    parts = (part for result in results for part in getattr(result, "fits", {0: result}).values())
    return [part for part in parts if isinstance(part, BaseFit)]
