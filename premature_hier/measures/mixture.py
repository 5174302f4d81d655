"""The three-component mixture of Zanotto, Canudas-Romo & Mazzuco, by maximum likelihood."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from premature_hier import findings
from premature_hier.arguments import Count, checked
from premature_hier.errors import ConvergenceWarning, InputError, warn
from premature_hier.jobs import derive_seed, progress_bar, resolve_seed, run_jobs
from premature_hier.labels import capital, fit_names, leading, undated
from premature_hier.measures import mixture_model as model
from premature_hier.measures import provenance
from premature_hier.measures.source import chosen_tables
from premature_hier.names import listing, match, printable
from premature_hier.printing import Printable
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    SAMPLE_SIZE,
    Populations,
    SampleSize,
    Years,
    describe,
    each_table,
    in_one,
    key_columns,
    own_deaths,
    resolve_sample_size,
)

CLOSE_RIVAL = 5.0  # log-likelihood units
POOR_FIT = 0.15  # three times the paper's usual absolute error
_FEWEST_GROUPS, _LOWEST_OPEN_AGE = 12, 70
_FEWEST_SAMPLES, _SAMPLES_PER_JOB = 20, 50
_MOST_NAMED = 4
_NEXT_STEPS = {  # in place of the advice for a hierarchical fit
    "rival_mode": f"Another optimum is within {CLOSE_RIVAL:g} log-likelihood units: report both.",
    "poor_fit": f"The absolute error is over {POOR_FIT}: check the table.",
}


@dataclass(frozen=True, eq=False, repr=False)
class MixtureFit(Printable):
    """Mixtures fitted to one table or many. Every frame begins with the tables' labels.

    Attributes
    ----------
    optima
        A row per table and optimum found, the best first: the eight parameters, `log_likelihood`,
        its `gap` below the best, and which one is `reported`.
    fitted
        A row per table and age group: `dx`, `fitted_dx` and the `infant`, `premature` and
        `senescent` parts of it.
    intervals
        A row per table and `quantity`: `estimate`, `se`, `lower` and `upper`, which are the 2.5th
        and 97.5th percentiles of the bootstrap. Empty without one.
    failures
        The tables that have no result or no intervals, each with its `problem`.
    settings
        How the fit was made: `starts`, `start`, `bootstrap`, `seed` and `bounds`.
    """

    optima: pd.DataFrame
    fitted: pd.DataFrame
    intervals: pd.DataFrame
    failures: pd.DataFrame
    settings: dict[str, Any]
    _summary: pd.DataFrame = field(kw_only=True)

    def summary(self) -> pd.DataFrame:
        """Tabulate the parameters, areas, modes and parts of e0, and how good each fit is.

        Returns
        -------
        pandas.DataFrame
            A row a table. `absolute_error` is Σ|dx − fitted dx|/l0. `on_bound` names the parameters
            at a limit. `rival_alpha` is the α of the best optimum with another premature curve,
            and `rival_gap` is how far its log-likelihood lies below. `jump` marks a year on another
            optimum than the last.
        """
        return self._summary.copy()

    @property
    def labels(self) -> list[str]:
        """The columns that tell the tables apart."""
        return leading(self.failures, "problem")

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """The findings, with a row for each table that one concerns."""
        summary, gap = self._summary, self._summary["rival_gap"]
        assumed = (summary["sample_size_from"] == "assumed") & ("alpha_se" in summary)
        checks = {  # the tables that have each kind, and the column that it rests on
            "optimiser": (~summary["converged"], "alpha"),
            "local_optimum": (gap < 0, "rival_alpha"),
            "rival_mode": (gap.between(0, CLOSE_RIVAL), "rival_alpha"),
            "on_bound": (summary["on_bound"] != "", "alpha"),
            "mode_change": (summary["jump"], "alpha"),
            "late_peak": (summary["premature_mode"] > summary["senescent_mode"], "premature_mode"),
            "poor_fit": (summary["absolute_error"] > POOR_FIT, "absolute_error"),
            "assumed_deaths": (assumed, "sample_size"),
        }
        parts = []
        for kind, (holds, column) in checks.items():
            finding = findings.finding(kind, next_step=_NEXT_STEPS.get(kind)).iloc[0]
            columns = {**finding.drop("population"), "value": summary[column]}
            parts.append(self._labels_of(summary).assign(**columns)[holds])
        for place, labels in enumerate(self.failures.to_dict("records")):
            problem = labels.pop("problem")
            message = f"No full result for {describe(labels)}: {problem}."
            finding = findings.finding("failure", message=message).iloc[0].drop("population")
            parts.insert(place, self._labels_of(self.failures)[place : place + 1].assign(**finding))
        return findings.combined(parts)

    def _labels_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[self.labels].rename(columns=findings.ALIASES)

    @property
    def cautions(self) -> list[str]:
        """What limits trust in the numbers, as sentences."""
        rows = self.findings().query("kind != 'failure'")
        return (rows["message"] + " " + rows["next_step"]).str.strip().tolist()

    @property
    def converged(self) -> bool:
        """Whether every table has its result, and the optimiser settled on each."""
        return findings.converged(self.flagged)

    def findings(self) -> pd.DataFrame:
        """List every failure, problem and caution.

        Returns
        -------
        pandas.DataFrame
            A row a finding, with the columns of `Fit.findings`. `value` is the highest among the
            tables concerned.
        """
        flagged = self.flagged.copy()
        for kind, rows in flagged[flagged["message"] == ""].groupby("kind"):
            names = listing(fit_names(rows, self.labels), _MOST_NAMED)
            message = f"{capital(str(findings.KINDS.at[kind, 'meaning']))}: {names}."
            flagged.loc[rows.index, ["value", "message"]] = rows["value"].max(), message
        return findings.listed(flagged[findings.COLUMNS])

    def details(self) -> str:
        """Write out each table's estimates, with their intervals, and its optima.

        Returns
        -------
        str
        """
        estimates = self.intervals
        if estimates.empty:
            quantities = list(self._summary.loc[:, "alpha":"e0_fitted"].dropna(axis=1, how="all"))
            estimates = self._summary.melt(self.labels, quantities, "quantity", "estimate")
        blocks = []
        for title, frame in (("Estimates", estimates), ("Optima", self.optima)):
            for _, rows in frame.groupby(self.labels, dropna=False, sort=False):
                name = describe(rows[self.labels].to_dict("records")[0])
                table = rows.drop(columns=self.labels).round(4).to_string(index=False)
                blocks.append(f"{title}: {name}\n{table}")
        return printable("\n\n".join(blocks))

    def files(self) -> dict[str, pd.DataFrame]:
        """Name the files that the command writes, with their contents.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        frames = {"mixture.csv": self.summary()}
        for part in ("optima", "fitted", "intervals", "failures"):
            frames[f"mixture_{part}.csv"] = getattr(self, part)
        return {name: frame for name, frame in frames.items() if len(frame)}


@dataclass
class _Table:
    """One life table, and what is learnt about it along the way."""

    labels: dict[str, Any]
    rows: pd.DataFrame
    deaths: float
    deaths_from: str  # "given", "deaths" or "assumed"
    optima: model.Ends = field(init=False)  # the best first
    chosen: int = 0  # the optimum that is reported
    jump: bool = False
    samples: Array | None = None  # the bootstrap's parameters
    problem: str = ""  # why it has no result, or no intervals

    @property
    def ages(self) -> Array:
        return self.rows["age"].to_numpy(float)

    @property
    def shares(self) -> Array:
        deaths = self.rows["dx"].to_numpy(float)
        return deaths / deaths.sum()

    @property
    def point(self) -> Array:
        return self.optima.points[self.chosen]


@checked
def fit_mixture(
    tables: Any,
    *,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
    bootstrap: Annotated[Count, Field(le=10_000_000)] = 0,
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
    if 0 < bootstrap < _FEWEST_SAMPLES:
        raise InputError(
            f"bootstrap= is a number of samples: 0, or at least {_FEWEST_SAMPLES} (1000 is usual), "
            f"not {bootstrap}."
        )
    seed = resolve_seed(seed)
    start = None if start is None else _checked_start(start)
    frame = chosen_tables(tables, populations, sex, year)
    wanted = [
        _Table(labels, rows, *_count_deaths(sample_size, labels["population"], rows))
        for labels, rows in each_table(frame)
    ]
    run = partial(run_jobs, executor=executor, progress=progress)

    fitted = _find_optima(wanted, run)
    if start is None:
        _link_years(fitted, progress)
    else:
        point = model.to_point(np.array([list(start.values())]))
        for table in fitted:
            nearest = model.climb_table(point, table.ages, table.shares)
            table.optima, table.chosen = model.place(nearest, table.optima)
    if bootstrap:
        _bootstrap(fitted, bootstrap, seed, run, local=start is not None)

    failed = [table for table in wanted if table.problem]
    _warn(fitted, failed)
    types = frame[key_columns(frame)].dtypes
    stack = partial(_stacked, types)
    return MixtureFit(
        optima=stack(fitted, _optima),
        fitted=stack(fitted, _fitted),
        intervals=stack(
            [table for table in fitted if table.samples is not None],
            _intervals,
            ["quantity", "estimate", "se", "lower", "upper"],
        ),
        failures=stack(failed, lambda table: {"problem": [table.problem]}, ["problem"]),
        settings={
            "starts": model.STARTS,
            "start": start,
            "bootstrap": bootstrap,
            "seed": seed if bootstrap else None,
            "bounds": dict(model.BOUNDS),
        },
        _summary=_summary(fitted, types, bool(bootstrap)),
    )


def _checked_start(start: Any) -> dict[str, float]:
    if not isinstance(start, Mapping | pd.Series):
        raise InputError(f"start= must map each of {listing(model.PARAMETERS)} to a number.")
    if lacking := [name for name in model.PARAMETERS if name not in start]:
        for name in dict(start):
            match(name, model.PARAMETERS, "parameter in start")
        raise InputError(f"start= needs all eight parameters, and lacks {listing(lacking)}.")
    for name, (low, high) in model.BOUNDS.items():
        value = start[name]
        if not (isinstance(value, Real) and low - 1e-9 <= float(value) <= high + 1e-9):
            hint = " It is a share, not its logit." if name in ("alpha", "eta") else ""
            raise InputError(
                f"The start's {name} must be from {low:.3g} to {high:.3g}, not {value!r}.{hint}"
            )
    return {name: float(start[name]) for name in model.PARAMETERS}


def _count_deaths(
    choice: SampleSize | None, population: str, rows: pd.DataFrame
) -> tuple[float, str]:
    """Return the number of deaths that a table stands for, and where that number came from."""
    if choice is None and own_deaths(rows) < 1:
        return SAMPLE_SIZE, "assumed"
    choice = "deaths" if choice is None else choice
    source = "deaths" if isinstance(choice, str) else "given"
    return resolve_sample_size(choice, population, rows), source


def _why_unfit(table: _Table) -> str:
    """Say why eight parameters cannot be estimated from this table."""
    ages, with_deaths = table.ages, np.count_nonzero(table.rows["dx"] > 0)
    if ages[0] > 0:
        return f"it starts at age {ages[0]:g}, and the mixture needs all ages from birth"
    if ages[-1] < _LOWEST_OPEN_AGE:
        return f"it closes at {ages[-1]:g}+, and the mixture needs {_LOWEST_OPEN_AGE}+ or later"
    if with_deaths < _FEWEST_GROUPS:
        return (
            f"{with_deaths} of its age groups have deaths, and the mixture needs {_FEWEST_GROUPS}"
        )
    return ""


def _find_optima(tables: list[_Table], run: Any) -> list[_Table]:
    """Return the tables that have optima. Each of the others gets its `problem`."""
    jobs = {}
    for i, table in enumerate(tables):
        table.problem = _why_unfit(table)
        if not table.problem:
            jobs[i] = partial(model.find_optima, table.ages, table.shares)
    if not jobs:
        first = tables[0]
        raise InputError(f"Cannot fit the mixture to {describe(first.labels)}: {first.problem}.")
    outcomes = run(jobs, description="Fitting mixtures")
    if not outcomes.results:
        raise next(iter(outcomes.failures.values()))
    for i, error in outcomes.failures.items():
        tables[i].problem = f"the fit failed: {error!r}"
    for i, optima in outcomes.results.items():
        tables[i].optima = optima
    return [table for table in tables if not table.problem]


def _link_years(tables: list[_Table], progress: bool) -> None:
    """Refit each year from the best optimum of the next and of the last, to find the jumps.

    Two years are on the same optimum only if each one's best leads to the other's.
    """
    series = defaultdict(list)
    for table in tables:
        if not pd.isna(table.labels["year"]):
            others = [table.labels[key] for key in undated(table.labels)]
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


def _leads_elsewhere(source: _Table, target: _Table) -> bool:
    end = model.climb_table(source.point[None], target.ages, target.shares)
    if end.loss[0] < target.optima.loss[0] - 1e-8 or model.differ(end.points[0], target.point):
        target.optima = model.distinct(target.optima, end)
    return bool(model.differ(end.points[0], target.point))


def _bootstrap(tables: list[_Table], samples: int, seed: int, run: Any, local: bool) -> None:
    """Refit multinomial samples of each table: if `local`, only from its reported optimum."""
    jobs, firsts = {}, range(0, samples, _SAMPLES_PER_JOB)
    for i, table in enumerate(tables):
        spread = model.bootstrap_starts(table.optima.points, table.ages, table.shares)
        starts = table.point[None] if local else spread
        resample = partial(model.resample, starts, table.ages, table.shares, round(table.deaths))
        for first in firsts:
            size = min(_SAMPLES_PER_JOB, samples - first)
            jobs[i, first] = partial(
                resample, size, derive_seed(seed, describe(table.labels), first)
            )
    outcomes = run(jobs, description="Bootstrapping")
    for (i, _), error in outcomes.failures.items():
        tables[i].problem = f"the bootstrap failed: {error!r}"
    for i, table in enumerate(tables):
        if not table.problem:
            table.samples = np.vstack([outcomes.results[i, first] for first in firsts])


def _warn(tables: list[_Table], failed: list[_Table]) -> None:
    if failed:
        more = f" The result lists {len(failed) - 1} more failures." if len(failed) > 1 else ""
        warn(f"No full result for {describe(failed[0].labels)}: {failed[0].problem}.{more}")
    if any(table.samples is not None and table.deaths_from == "assumed" for table in tables):
        warn(
            f"A life table has no sample size, so the intervals assume {SAMPLE_SIZE:,} deaths. "
            "Give the real number with sample_size=."
        )
    if unsettled := [table for table in tables if not table.optima.converged[table.chosen]]:
        names = "; ".join(describe(table.labels) for table in unsettled[:5])
        warn(f"The mixture did not converge for {names}.", ConvergenceWarning)


def _stacked(
    types: pd.Series,
    tables: list[_Table],
    columns_of: Callable[[_Table], dict[str, Any]],
    names: Iterable[str] = (),
) -> pd.DataFrame:
    """Put each table's columns after its labels. Without tables, the columns have these `names`."""
    frames = [pd.DataFrame(table.labels | columns_of(table)) for table in tables]
    frames = frames or [pd.DataFrame(columns=[*types.index, *names])]
    return pd.concat(frames, ignore_index=True).astype(types.to_dict())


def _summary(tables: list[_Table], types: pd.Series, bootstrapped: bool) -> pd.DataFrame:
    labels = pd.DataFrame([table.labels for table in tables]).astype(types.to_dict())
    estimates = model.quantities(model.to_parameters(np.array([table.point for table in tables])))
    parts = [labels, pd.DataFrame(estimates), pd.DataFrame(map(_quality, tables))]
    summary = pd.concat(parts, axis=1)
    if bootstrapped:
        alphas = [
            [np.nan] * 2 if table.samples is None else table.samples[:, 0] for table in tables
        ]
        spreads = pd.DataFrame([_spread(np.array(samples)) for samples in alphas])
        for place, name in enumerate(spreads, len(types) + 1):
            summary.insert(place, f"alpha_{name}", spreads[name])
    if any(omissions := [in_one(table.rows.get("omissions", ())) for table in tables]):
        summary = summary.assign(complete=True, omissions=omissions)
    return summary.assign(**provenance.marker(*(table.rows for table in tables)))


def _quality(table: _Table) -> dict[str, Any]:
    points, loss, converged = table.optima
    reported = loss[table.chosen]
    mass = model.masses(model.to_parameters(table.point), table.ages)
    at_limit = (table.point < model.LOWEST + 1e-6) | (table.point > model.HIGHEST - 1e-6)
    rivals = np.flatnonzero(model.differ(points, table.point))
    return {
        "e0": float(table.rows["ex"].iloc[0]),
        "absolute_error": np.abs(table.shares - mass).sum(),
        "negative_log_likelihood_per_death": reported,
        "log_likelihood": -reported * table.deaths,
        "sample_size": table.deaths,
        "sample_size_from": table.deaths_from,
        "optima": len(loss),
        "rival_alpha": model.to_parameters(points[rivals[0]])[0] if len(rivals) else np.nan,
        "rival_gap": (loss[rivals[0]] - reported) * table.deaths if len(rivals) else np.nan,
        "on_bound": ", ".join(np.array(model.PARAMETERS)[at_limit]),
        "jump": table.jump,
        "converged": bool(converged[table.chosen]),
    }


def _optima(table: _Table) -> dict[str, Any]:
    points, loss, _ = table.optima
    order = np.arange(len(loss))
    return {
        "optimum": order + 1,
        **dict(zip(model.PARAMETERS, model.to_parameters(points).T, strict=True)),
        "log_likelihood": -loss * table.deaths,
        "gap": (loss - loss[0]) * table.deaths,
        "reported": order == table.chosen,
    }


def _fitted(table: _Table) -> dict[str, Any]:
    parameters, deaths = model.to_parameters(table.point), table.rows["dx"].to_numpy(float)
    masses = model.component_masses(parameters, table.ages)
    parts = model.areas(parameters)[:, None] * masses * deaths.sum()
    return {
        "age": table.ages,
        "width": table.rows["width"].to_numpy(float),
        "dx": deaths,
        "fitted_dx": parts.sum(axis=0),
        **dict(zip(model.COMPONENTS, parts, strict=True)),
    }


def _intervals(table: _Table) -> dict[str, Any]:
    assert table.samples is not None
    drawn = model.quantities(np.vstack([model.to_parameters(table.point), table.samples]))
    values = np.array(list(drawn.values()))
    return {"quantity": list(drawn), "estimate": values[:, 0], **_spread(values[:, 1:])}


def _spread(samples: Array) -> dict[str, Array]:
    lower, upper = np.quantile(samples, [0.025, 0.975], axis=-1)
    return {"se": samples.std(axis=-1, ddof=1), "lower": lower, "upper": upper}
