"""Sampling stan/hierarchical.stan from the best mode, in coordinates that suit the posterior.

Stan does not adapt the metric. A dense one costs the square of the group's size in every step, and
a diagonal one misses how each α follows the senescent curve. The program is given a sparse
`Whitening` instead: first from the curvature at the mode, then from the warm-up's draws.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from premature_hier.engine.compile import Program, load_program
from premature_hier.engine.diagnostics import Checked, check_sampler, is_hopeless
from premature_hier.engine.nuts import (
    Chains,
    Run,
    Sampler,
    Target,
    as_dataset,
    draw,
    repeatable,
    scout,
)
from premature_hier.model.density import ALPHA_OFFSET, DIMS, PARAMETERS, Model, flatten, straight
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import FINEST, LIKELIHOODS, rule_for
from premature_hier.model.modes import (
    Covariance,
    Mode,
    Search,
    climb,
    collapsed,
    find_confinement,
    joint_derivatives,
    rough_start,
    search_modes,
)
from premature_hier.model.priors import (
    CONCENTRATION_LOG_SD,
    CONCENTRATION_MEDIAN,
    PRESETS,
    premature_ages,
)
from premature_hier.model.two_curves import Values, spaced
from premature_hier.skew_normal import Array

MAX_QUADRATURE_SHIFT = 0.002  # in α
_BEND = 0.6  # posterior standard deviations
_TRUST_IN_MODE = 20  # draws
_CURVATURES = 8  # draws at which the curvature is averaged
_BUILD_TOLERANCE = 0.01  # in the log density, which differs by hundreds between the points tried


@dataclass
class Sampling:
    """The runs of one fit. `model`, `search` and `confinement` are those of the latest."""

    model: Model
    run: Run
    search: Search = field(init=False)
    confinement: Values = field(init=False)

    def sample(self, sampler: Sampler, seed: int, failed: Chains | None) -> Chains:
        """Find the best mode and sample, with ever finer quadrature until that would not move α."""
        hints = []
        if failed:  # a chain that strayed may have found a better mode than the search did
            draws = failed.parameters.items()
            hints = [{name: x[chain, -1] for name, x in draws} for chain in range(sampler.chains)]
        with self.run.showing("Searching for the mode"):
            self.search = search_modes(self.model, hints)
        while _too_coarse_for(self.model, self.search.best):
            self._refine()
        while True:
            best, self.confinement = self.search.best, find_confinement(self.model, self.search)
            tuned = replace(straightened(self.model, best), confinement=self.confinement)
            mode = climb(tuned, *tuned.unconstrain(best.x))
            chains = _sample_from_mode(tuned, mode, sampler, seed, self.run)
            if collapsed(self.model, best) or rule_is_fine_enough(self.model, chains):
                return chains
            self._refine()

    def check(self, chains: Chains, sampler: Sampler) -> Checked:
        """Check the chains on the parameters that were sampled."""
        posterior = as_dataset(chains.parameters, DIMS, population=self.model.group.populations)
        free = posterior[list(self.model.free_names)]
        with self.run.showing("Checking the draws"):
            return check_sampler(chains, sampler, free, "a more uniform group")

    def confined(self) -> dict[str, dict[str, list[float]]]:
        """Return the range to which a parameter was held, by population and parameter."""
        confined: dict[str, dict[str, list[float]]] = {}
        for name, limits in self.confinement.items():
            for population, ends in zip(self.model.group.populations, limits.T, strict=True):
                if tuple(ends) != self.model.bounds[name]:
                    confined.setdefault(population, {})[name] = ends.tolist()
        return confined

    def _refine(self) -> None:
        self.model = replace(self.model, level=self.model.level + 1)
        self.search = search_modes(self.model)


def _sample_from_mode(model: Model, mode: Mode, sampler: Sampler, seed: int, run: Run) -> Chains:
    """Scout under the covariance at the mode, correct that for skewness, and draw."""
    settling = max(20, sampler.warmup // 8)
    scouting = sampler.warmup - sampler.warmup * 2 // 5 - settling
    noise = np.random.default_rng(seed).standard_normal((sampler.chains, model.dimension))
    target = stan_target(model, Whitening.of(mode.own, mode.shared, mode.covariance))
    lengths = {"iter_warmup": settling, "iter_sampling": scouting}
    scouts = scout(target, noise, 0.3, sampler, seed, run, **lengths)

    own, shared = model.unconstrain(scouts.parameters)
    whitening = _scouted(model, mode, np.concatenate(own), np.concatenate(shared))
    ends = whitening.whiten(own[:, -1], shared[:, -1])
    return draw(stan_target(model, whitening), ends, sampler, seed, run)


# The quadrature


def rule_is_fine_enough(model: Model, chains: Chains) -> bool:
    """Say whether the exact likelihood would leave α where the quadrature put it, or nothing helps.

    To first order, adding an error Δ to the log density moves a mean by cov(α, Δ).
    """
    if model.level == FINEST or is_hopeless(chains):
        return True
    x = spaced(chains.parameters, 100)
    error = (model.log_likelihood(x, exact=True) - model.log_likelihood(x)).sum(-1)
    error, sd = error - error.mean(), x["alpha"].std(0)
    shift = np.abs(error @ x["alpha"]) / len(error)
    noise = 2 * sd * error.std() / np.sqrt(len(error))
    allowed = np.minimum(MAX_QUADRATURE_SHIFT, 0.2 * sd) + noise
    return bool(error.std() < 1 and (shift <= allowed).all())


def _too_coarse_for(model: Model, mode: Mode) -> bool:
    """Say whether a curve is so narrow that sampling with this rule would be wasted."""
    narrowest = min(mode.x["senescent_sd"].min(), mode.x["premature_sd"].min())
    rules = (rule_for(model.likelihood, layout.ages, model.level) for layout in model.group.layouts)
    spacing = max(np.diff(rule.node).mean() for rule in rules)
    return model.level < FINEST - 1 and narrowest < 1.5 * spacing and not collapsed(model, mode)


# The coordinates


def straightened(model: Model, mode: Mode) -> Model:
    """Put each bend at a fraction of its parameter's standard deviation."""
    own, shared = mode.covariance.axes()
    nudged = model.values_at(mode.own + 1e-3 * own, mode.shared + 1e-3 * shared)
    bends = {}
    for name in model.free_names:
        moves = straight(name, nudged[name]) - straight(name, mode.x[name])
        bends[name] = repeatable(_BEND * 1e3 * np.linalg.norm(moves, axis=0))
    return replace(model, bends=bends)


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map centre + root z, from standard normals to a point in the order of `flatten`."""

    centre: Array
    root: sparse.csr_array

    @classmethod
    def of(cls, own: Array, shared: Array, covariance: Covariance) -> Self:
        """Return the map that gives this mean and covariance."""
        (moves, shared_moves), n_own = covariance.axes(), own.shape[1]
        rows = [
            [*map(sparse.diags_array, moves[:n_own, :, i]), moves[n_own:, :, i].T]
            for i in range(n_own)
        ]
        root = sparse.block_array([*rows, [*[None] * n_own, shared_moves[n_own:].T]], format="csr")
        root.data = repeatable(root.data)
        root.eliminate_zeros()
        return cls(repeatable(flatten(own, shared)), root)

    @classmethod
    def of_scales(cls, centre: Array, scales: Array) -> Self:
        """Return the map that only moves and stretches each coordinate."""
        return cls(centre, sparse.diags_array(scales, format="csr"))

    def points(self, z: Array) -> Array:
        """Return the flattened points of several z."""
        return self.centre + (self.root @ z.T).T

    def whiten(self, own: Array, shared: Array) -> Array:
        """Return the z of several points."""
        return splu(self.root.tocsc()).solve((flatten(own, shared) - self.centre).T).T

    def stan_data(self) -> dict[str, Any]:
        """Return the last part of stan/tuning/data.stan."""
        return {
            "D": len(self.centre),
            "centre": self.centre,
            "n_root": self.root.nnz,
            "root": self.root.data,
            "root_column": self.root.indices + 1,
            "root_row_start": self.root.indptr + 1,
        }


def _scouted(model: Model, mode: Mode, own: Array, shared: Array) -> Whitening:
    """Return the coordinates that suit these draws.

    How the populations follow the shared parameters is taken from the curvature. From few draws it
    would be noisy, and over a large group that noise adds up.
    """
    places = np.linspace(0, len(own) - 1, _CURVATURES).astype(int)
    blocks = np.mean([joint_derivatives(model, own[i], shared[i])[2] for i in places], axis=0)
    sampled, trust = Covariance.of_draws(own, shared), _TRUST_IN_MODE / (_TRUST_IN_MODE + len(own))
    covariance = Covariance(
        shared=trust * mode.covariance.shared + (1 - trust) * sampled.shared,
        slope=Covariance.from_curvature(blocks, own.shape[-1]).slope,
        own=trust * mode.covariance.own + (1 - trust) * sampled.own,
    )
    return Whitening.of(own.mean(0), shared.mean(0), covariance)


# The program and its data


def stan_program() -> Program:
    """Return the program, which is compiled and checked on first use."""
    return load_program("hierarchical", partial(check_build, at_point))


def stan_target(model: Model, whitening: Whitening) -> Target:
    """Return the program with a model's data."""
    names = {name: PARAMETERS[name].symbol for name in model.names}
    return Target(stan_program(), stan_data(model) | whitening.stan_data(), names)


def stan_data(model: Model) -> dict[str, Any]:
    """Return the data that both Stan programs take."""
    group, layouts = model.group, model.group.layouts
    rules = [rule_for(model.likelihood, layout.ages, model.level) for layout in layouts]
    deaths = _padded([table.deaths for table in group.tables])
    node = _padded([rule.node for rule in rules])
    first_node = [
        np.pad(
            rule.first, (0, deaths.shape[1] + 1 - len(rule.first)), constant_values=len(rule.node)
        )
        for rule in rules
    ]
    centre, highest = premature_ages(model.priors)
    return {
        **{name: value for name, value in vars(model.priors).items() if name != "gap"},
        "anchored": int(model.priors.gap is not None),
        "premature_mean_centre": centre,
        "premature_mean_max": highest,
        "concentration_median": CONCENTRATION_MEDIAN,
        "concentration_log_sd": CONCENTRATION_LOG_SD,
        "P": len(group),
        "A": deaths.shape[1],
        "deaths": deaths.T,
        "likelihood": model.likelihood.code,
        "L": len(rules),
        "K": node.shape[1],
        "n_members": [len(layout.members) for layout in layouts],
        "member": _padded([layout.members + 1 for layout in layouts], len(group)),
        "n_groups": [len(layout.ages) for layout in layouts],
        "first_node": 1 + np.array(first_node),
        "open_age": [rule.open_age for rule in rules],
        "node": node,
        "weight": _padded([rule.weight for rule in rules]),
        "alpha_limits": model.limits("alpha"),
        "alpha_offset": ALPHA_OFFSET,
        "gamma_m_limits": model.limits("premature_skew"),
        "pooled": int(model.reference is None),
        "reference": list(model.reference or ()),
        **{f"{PARAMETERS[name].symbol}_bend": model.bend(name) for name in model.bounds},
        **{f"{PARAMETERS[name].symbol}_resolution": se for name, se in model.resolution.items()},
    }


def _padded(rows: list[np.ndarray], length: int | None = None) -> np.ndarray:
    length = length or max(map(len, rows))
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


def at_point(model: Model, own: Array, shared: Array) -> tuple[dict[str, Any], float]:
    """Return data under which z = 0 is this point, and the log Jacobian against NumPy's scale."""
    centred = Whitening.of_scales(flatten(own, shared), np.ones(model.dimension))
    return stan_data(model) | centred.stan_data(), 0.0


def check_build(in_stan: Callable[..., tuple[dict[str, Any], float]], build: Any) -> bool:
    """Say whether a new build has NumPy's log density, up to a constant. Compilers have faults."""
    ages, tables, rng = np.arange(5.0, 86, 5), [], np.random.default_rng(1)
    for modal_age in range(78, 88, 2):  # five tables: one more than the C++ scores at a time
        deaths = -np.diff(10_000 * np.exp(-np.exp((ages - modal_age) / 11)), append=0)
        tables.append(DeathsByAge(str(modal_age), None, None, 10_000, tuple(ages.tolist()), deaths))
    for likelihood in LIKELIHOODS.values():
        model = Model(Group(tuple(tables)), PRESETS["wide"], likelihood)
        start, differences = rough_start(model), []
        for _ in range(3):
            own, shared = (values + rng.normal(0, 0.2, values.shape) for values in start)
            data, log_jacobian = in_stan(model, own, shared)
            try:
                theirs = build.log_prob({"z": np.zeros(data["D"])}, data, sig_figs=17)[
                    "lp__"
                ].item()
            except RuntimeError:  # it met a NaN of its own making
                return False
            by_population, common = model.log_density(own, shared)
            differences.append(theirs - by_population.sum() - common - log_jacobian)
        if not np.ptp(differences) < _BUILD_TOLERANCE:
            return False
    return True
