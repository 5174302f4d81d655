"""The three-component mixture of Zanotto, Canudas-Romo & Mazzuco, by maximum likelihood."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.arguments import is_number, is_whole
from premature_hier.defaults import SAMPLE_SIZE
from premature_hier.errors import ConvergenceWarning, InputError, warn
from premature_hier.measures.mixture import optima as searching
from premature_hier.measures.mixture.components import BOUNDS, PARAMETERS, to_point
from premature_hier.measures.mixture.mixture_fit import MixtureFit, assemble
from premature_hier.measures.mixture.mixture_table import MixtureTable, count_deaths, why_unfit
from premature_hier.measures.tables_or_deaths import chosen_tables
from premature_hier.names import listing, match
from premature_hier.progress import progress_bar
from premature_hier.runner import run_jobs
from premature_hier.seeds import derive_seed, resolve_seed
from premature_hier.skew_normal import Array
from premature_hier.tables import Populations, SampleSize, Years, describe, each_table, key_columns

_SAMPLES_PER_JOB = 50
_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 10_000_000

Failures = list[tuple[MixtureTable, str]]


def fit_mixture(
    tables: Any,
    *,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
    bootstrap: int = 0,
    sample_size: SampleSize | None = None,
    start: Mapping[str, float] | None = None,
    seed: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> MixtureFit:
    """Fit infant, premature and senescent curves to each life table's ages at death.

    The density is η·f_I + (1 − η)·[α·f_m + (1 − α)·f_M], where f_I is the unit half-normal, and
    f_m and f_M are skew-normals given by their mean, standard deviation and skewness. The
    likelihood is multinomial over the age groups. It has several optima, so each table is fitted
    from about a hundred fixed starts, and from the optima of its neighbouring years.

    Parameters
    ----------
    tables
        Life tables from birth, single-year or abridged, or anything that `read_life_tables` takes.
    populations, sex, year
        The tables to keep; by default all. Each is fitted on its own.
    bootstrap
        The number of multinomial samples behind standard errors and 95% intervals. 1,000 is usual.
    sample_size
        The real number of deaths behind a table: one number, a mapping by population, or "deaths"
        for the table's own. By default its own where it has them, or else 10,000. It scales the
        log-likelihoods and the intervals, and does not move the estimates.
    start
        The eight parameters by name. The optimum nearest to them is then the one reported.
    seed
        Makes the bootstrap repeat. The estimates need none.
    executor
        A `concurrent.futures` executor or a Dask client; by default local threads.
    progress
        Whether to show a progress bar.

    Returns
    -------
    MixtureFit
        With `.summary()`, `.optima`, `.fitted`, `.intervals`, `.failures` and `.cautions`.

    References
    ----------
    Zanotto, Canudas-Romo & Mazzuco (2021), A mixture-function mortality model: illustration of the
    evolution of premature mortality. European Journal of Population 37.

    Examples
    --------
    >>> fit = ph.fit_mixture(ph.sample_tables(), populations="France", sex="male", year="latest")
    >>> shares = fit.summary()[["alpha", "eta"]]
    """
    if not is_whole(bootstrap) or (bootstrap != 0 and bootstrap < _FEWEST_SAMPLES):
        raise InputError(
            f"bootstrap is a number of samples: 0, or at least {_FEWEST_SAMPLES} (1000 is usual), "
            f"not {bootstrap!r}."
        )
    if bootstrap > _MOST_SAMPLES:
        raise InputError(f"bootstrap can be at most {_MOST_SAMPLES:,} samples; 1000 is usual.")
    seed = resolve_seed(seed)
    first = None if start is None else _start_point(start)
    frame = chosen_tables(tables, populations, sex, year)
    wanted = [
        MixtureTable(labels, rows, *count_deaths(sample_size, labels["population"], rows))
        for labels, rows in each_table(frame)
    ]
    run = partial(run_jobs, executor=executor, progress=progress)

    fitted, failures = _search(wanted, run)
    if first is None:
        _link_years(fitted, progress)
    else:
        for table in fitted:
            local = searching.climb_table(first[None], table.ages, table.shares)
            table.optima, table.chosen = searching.place(local, table.optima)
    if bootstrap:
        failures += _bootstrap(fitted, int(bootstrap), seed, first is not None, run)

    settings = {
        "starts": searching.STARTS,
        "start": None if start is None else {name: float(start[name]) for name in PARAMETERS},
        "bootstrap": int(bootstrap),
        "seed": seed if bootstrap else None,
        "bounds": dict(BOUNDS),
    }
    _warn(fitted, failures)
    return assemble(fitted, failures, frame[key_columns(frame)].dtypes, settings)


def _start_point(start: Any) -> Array:
    if not isinstance(start, Mapping | pd.Series):
        raise InputError(f"start must map each of {listing(PARAMETERS)} to a number.")
    if lacking := [name for name in PARAMETERS if name not in start]:
        for name in dict(start):
            match(name, PARAMETERS, "parameter in start")
        raise InputError(f"start needs all eight parameters, and lacks {listing(lacking)}.")
    for name, (low, high) in BOUNDS.items():
        value = start[name]
        if not (is_number(value) and low - 1e-9 <= value <= high + 1e-9):
            hint = " It is a share, not its logit." if name in ("alpha", "eta") else ""
            raise InputError(
                f"start: {name} must be a number from {low:.3g} to {high:.3g}, not {value!r}.{hint}"
            )
    return to_point(np.array([start[name] for name in PARAMETERS]))


def _search(tables: list[MixtureTable], run: Any) -> tuple[list[MixtureTable], Failures]:
    """Find each table's optima. Return the tables that have them, and what stopped the others."""
    problems = {i: problem for i, table in enumerate(tables) if (problem := why_unfit(table))}
    jobs = {
        i: partial(searching.search, table.ages, table.shares)
        for i, table in enumerate(tables)
        if i not in problems
    }
    outcomes = run(jobs, description="Fitting mixtures")
    if outcomes.failures and not outcomes.results:
        raise next(iter(outcomes.failures.values()))
    problems |= {i: f"the fit failed: {error!r}" for i, error in outcomes.failures.items()}
    failures = [(tables[i], problems[i]) for i in sorted(problems)]
    if not outcomes.results:
        table, problem = failures[0]
        raise InputError(f"Cannot fit the mixture to {describe(table.labels)}: {problem}.")
    for i, optima in outcomes.results.items():
        tables[i].optima = optima
    return [tables[i] for i in outcomes.results], failures


def _link_years(tables: list[MixtureTable], progress: bool) -> None:
    """Refit each year from the best optimum of the next and of the last, to find the jumps.

    Two years are on the same optimum only if each one's best leads to the other's.
    """
    series = defaultdict(list)
    for table in tables:
        if not pd.isna(table.labels["year"]):
            others = {k: v for k, v in table.labels.items() if k not in ("year", "period")}
            series[repr(others)].append(table)
    pairs = [
        pair
        for members in series.values()
        for pair in pairwise(sorted(members, key=lambda table: table.labels["year"]))
    ]
    with progress_bar("Comparing years", len(pairs), show=progress and bool(pairs)) as advance:
        improved = True
        while improved:  # a better optimum found from a neighbour may be better next door too
            improved = False
            for earlier, later in pairs:
                before = earlier.optima.loss[0] + later.optima.loss[0]
                later.jump = _leads_elsewhere(earlier, later) | _leads_elsewhere(later, earlier)
                improved |= earlier.optima.loss[0] + later.optima.loss[0] < before - 1e-8
                advance(1)


def _leads_elsewhere(source: MixtureTable, target: MixtureTable) -> bool:
    end = searching.climb_table(source.point[None], target.ages, target.shares)
    if end.loss[0] < target.optima.loss[0] - 1e-8 or searching.differ(end.points[0], target.point):
        target.optima = searching.distinct(target.optima, end)
    return bool(searching.differ(end.points[0], target.point))


def _bootstrap(
    tables: list[MixtureTable], samples: int, seed: int, local: bool, run: Any
) -> Failures:
    jobs, firsts = {}, range(0, samples, _SAMPLES_PER_JOB)
    for i, table in enumerate(tables):
        ages, shares, deaths = table.ages, table.shares, round(table.deaths)
        spread = searching.bootstrap_starts(table.optima.points, ages, shares)
        starts = table.point[None] if local else spread
        for first in firsts:
            size = min(_SAMPLES_PER_JOB, samples - first)
            own_seed = derive_seed(seed, describe(table.labels), first)
            jobs[i, first] = partial(
                searching.resample, starts, ages, shares, deaths, size, own_seed
            )
    outcomes = run(jobs, description="Bootstrapping")
    errors = {i: error for (i, _), error in outcomes.failures.items()}
    for i, table in enumerate(tables):
        if i not in errors:
            table.samples = np.vstack([outcomes.results[i, first] for first in firsts])
    return [(tables[i], f"the bootstrap failed: {error!r}") for i, error in errors.items()]


def _warn(tables: list[MixtureTable], failures: Failures) -> None:
    if failures:
        table, problem = failures[0]
        more = f" The result lists {len(failures) - 1} more failures." if len(failures) > 1 else ""
        warn(f"No full result for {describe(table.labels)}: {problem}.{more}")
    if any(table.samples is not None and table.deaths_from == "assumed" for table in tables):
        warn(
            f"A life table has no sample size, so the intervals assume {SAMPLE_SIZE:,} deaths. "
            f"Give the real number with {advice.named('sample_size')}."
        )
    unsettled = [describe(t.labels) for t in tables if not t.optima.converged[t.chosen]]
    if unsettled:
        warn(f"The mixture did not converge for {'; '.join(unsettled[:5])}.", ConvergenceWarning)
