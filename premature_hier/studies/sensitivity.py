"""Refitting one group under other choices, to see how far α and its order depend on them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier import findings
from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.jobs import Outcomes, check_executor
from premature_hier.measures.counts import By, Periods
from premature_hier.model import contrasts
from premature_hier.model.contrasts import Side
from premature_hier.model.fit import Fit
from premature_hier.model.fitting import FitOptions, plan_fit, takes_fit_options
from premature_hier.model.group import check_named, choose_members, group_tables
from premature_hier.studies.alternatives import (
    ADD_STANDARD,
    BASELINE,
    STANDARD,
    Changes,
    Refits,
    add_bounds,
    add_own,
    standard_kinds,
)
from premature_hier.studies.study import (
    Study,
    fit_first,
    fit_many,
    record_seed,
    recorded_seed,
    report_trouble,
    to_arrays,
)
from premature_hier.tables import (
    with_years_settled,
)


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Study[str]):
    """How far α moves with the choices behind it. It comes from `sensitivity` or `load`.

    Attributes
    ----------
    fits
        Each `Fit` by its alternative's name, the first being "baseline".
    failures
        Why a refit has no result, by its name.
    skipped
        Why an alternative was not tried, such as a bound that can go no further.
    """

    KIND, KEYS = "sensitivity", ("alternative",)
    BASELINE = BASELINE

    tried: pd.DataFrame  # each `alternative`, its `kind`, and its `changes` from the baseline
    skipped: dict[str, str]

    @property
    def baseline(self) -> Fit:
        """The fit with which the others are compared."""
        return self.fits[BASELINE]

    @property
    def unconverged(self) -> list[str]:
        """The fits that did not converge. They count in no range and for no pair."""
        return [name for name, fit in self.fits.items() if not fit.converged]

    @property
    def marking(self) -> pd.DataFrame:
        """The findings that mark the rows of the summary: the baseline's, and short ranges."""
        marking = self.flagged.query("alternative == @BASELINE or kind == 'short_range'")
        return marking.drop(columns="alternative")

    @property
    def dataset(self) -> xr.Dataset:
        """`estimates` by alternative and population, with α's posterior mean as `alpha`.

        It is NaN for a population left out and for a refit that failed. Mind `converged`, which
        is a coordinate of `alternative`, as `kind` is.
        """
        columns = ["mean", "sd", "lower", "upper", "rank", "shift", "r_hat", "ess_bulk"]
        arrays = to_arrays(self._estimates, ["alternative", "population"], columns)
        tried = self.alternatives()
        arrays = arrays.reindex(alternative=list(tried.index)).assign_attrs(seed=self.seed)
        return arrays.assign_coords(
            kind=("alternative", list(tried["kind"])),
            converged=("alternative", list(tried["status"] == "converged")),
        )

    def summary(self, *, of: str = "alpha") -> pd.DataFrame:
        """Tabulate each population's range of α and of rank, and the choice that moves it most.

        Parameters
        ----------
        of : str
            "alpha", or "years_lost" for the same table of those.

        Returns
        -------
        pandas.DataFrame
            A row a population. `mean`, `lower`, `upper`, `rank` and `sampling_se` are the
            baseline's. `mean_min`, `mean_max`, `rank_min` and `rank_max` span the fits that
            converged, and are missing if no refit did. `shift` is the change in α under
            `moved_most_by`. `alternatives` counts the refits behind the row, and `complete` is
            false if a fit failed or did not converge, so that the range may be too short.
        """
        rows = self.estimates(of=of)
        baseline = rows[rows["alternative"] == BASELINE].set_index("population")
        table, counted = baseline[["mean", "lower", "upper", "rank"]], _counted(rows)
        ends = counted.groupby("population")[["mean", "rank"]].agg(["min", "max"])
        ends.columns = [f"{name}_{end}" for name, end in ends.columns]
        table = table.join(ends.astype(float)).astype({"rank_min": "Int64", "rank_max": "Int64"})
        refits = counted[counted["alternative"] != BASELINE]
        largest = _largest_shifts(refits, "population")
        return table.assign(
            moved_most_by=largest["alternative"],
            shift=largest["shift"],
            alternatives=refits["population"].value_counts().reindex(table.index, fill_value=0),
            complete=rows.groupby("population")["converged"].all() & (not self.failures),
            sampling_se=baseline["sampling_se"],
        ).pipe(_of, of)

    def estimates(self, *, of: str = "alpha") -> pd.DataFrame:
        """Tabulate α by alternative and population, with its `shift` from the baseline.

        Parameters
        ----------
        of : str
            "alpha", or "years_lost" for the same table of those, less α's own checks.

        Returns
        -------
        pandas.DataFrame
            Fits that did not converge are here too, marked. A population that is left out has no
            row and keeps its place: the others are ranked in the places that they held.
        """
        if contrasts.quantity(of) == "alpha":
            return self._estimates.copy()
        ends = {"years_lost": "mean", "years_lost_lower": "lower", "years_lost_upper": "upper"}
        ends["years_lost_sampling_se"] = "sampling_se"
        rows = super().summary()[[*ends, "converged", "flags"]]
        return _of(self._against_baseline(rows.rename(columns=ends)), of)

    def alternatives(self) -> pd.DataFrame:
        """List each fit's `changes`, its largest `shift`, and the pairs that it reverses.

        Returns
        -------
        pandas.DataFrame
            A row a fit. `status` is "converged", "not converged" or "failed". `moves_most` is the
            population with that shift. `fit` repeats a row from its changes and its `seed`.
        """
        table = self.tried.set_index("alternative")
        cases = [table.index.isin(self.failures), table.index.isin(self.unconverged)]
        refits = self._estimates.query("alternative != @BASELINE")
        largest = _largest_shifts(refits, "alternative")
        in_order = refits.dropna(subset="rank").sort_values(
            "population", key=self.summary()["rank"].get
        )
        return table.assign(
            status=np.select(cases, ["failed", "not converged"], "converged"),
            moves_most=largest["population"],
            shift=largest["shift"],
            reversals=in_order.groupby("alternative")["rank"].agg(_reversals),
            seed=pd.Series({name: fit.seed for name, fit in self.fits.items()}),
        ).astype({"reversals": "Int64", "seed": "Int64"})

    def pairs(self, *, probabilities: bool = True) -> pd.DataFrame:
        """Find whether the order of each pair of populations `holds` under every alternative.

        Parameters
        ----------
        probabilities : bool
            Whether to compute them, which takes a pass over the draws for every pair in every fit.

        Returns
        -------
        pandas.DataFrame
            A row a pair. An order holds if the posterior means keep it in each converged fit that
            has both; it is missing if no refit does. `probability` is the least posterior
            probability of the order in any of those fits, which is found in `weakest_under`.
        """
        baseline = (
            self.baseline.summary().loc[self.baseline.ranked, "mean"].sort_values(kind="stable")
        )
        names, (low, high) = baseline.index, np.triu_indices(len(baseline), 1)
        refits, least = np.zeros(len(low), int), np.full(len(low), np.inf)
        weakest, reversed_by = np.full((2, len(low)), "", dtype=object)
        for alternative, fit in self.fits.items():
            if not fit.converged:
                continue
            draws = fit.alpha.reindex(population=list(names)).to_numpy().reshape(-1, len(names))
            means = draws.mean(0)
            gap = means[high] - means[low]  # NaN if one of the two was left out
            if alternative != BASELINE:
                refits += np.isfinite(gap)
            reversed_by[gap <= 0] += f"; {alternative}"
            if probabilities:
                chance = np.where(np.isnan(gap), np.inf, _probability_of_order(draws))
                weakest[chance < least] = alternative
                least = np.minimum(least, chance)
        pairs = pd.DataFrame({"lower_population": names[low], "higher_population": names[high]})
        pairs["difference"] = baseline.to_numpy()[high] - baseline.to_numpy()[low]
        orders = pd.DataFrame(
            {
                "holds": pd.array(reversed_by == "", dtype="boolean"),
                "probability": least if probabilities else np.nan,
                "weakest_under": weakest,
                "reversed_by": pd.Series(reversed_by, dtype=str).str.removeprefix("; "),
            }
        )
        return pairs.join(orders[refits > 0]).assign(alternatives=refits)

    def survival(self, against: Side | None = None, *, of: str = "alpha") -> pd.DataFrame:
        """Find whether each population's difference from its peers survives the alternatives.

        Parameters
        ----------
        against, of
            As for `differences` and `difference`.

        Returns
        -------
        pandas.DataFrame
            A row a population: its `baseline` difference, and the `least` and the `most` in the
            fits that converged. The `verdict` is "yes" if the interval always stays on one side of
            zero, "in sign" if only the estimate does, and else "no" or "not known". `turned_by`
            names the alternative that changes the sign, if only one does.
        """
        return survival_in(self.differences(against), contrasts.quantity(of))

    def files(self, against: Side | None = None) -> dict[str, Any]:
        """Name the files that the `sensitivity` command writes."""
        files = {
            "sensitivity.csv": self.summary(),
            "estimates.csv": self.estimates(),
            "alternatives.csv": self.alternatives(),
            "pairs.csv": self.pairs(),
        }
        if len(self.populations) > 1:
            files["differences.csv"] = self.differences(against)
        return files | {"findings.csv": self.findings(), "sensitivity.nc": self}

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return self._against_baseline(super().summary())

    def _against_baseline(self, summaries: pd.DataFrame) -> pd.DataFrame:
        rows, baseline = summaries.reset_index(), summaries["mean"].xs(BASELINE)
        rows["kind"] = rows["alternative"].map(self.tried.set_index("alternative")["kind"])
        rows["shift"] = rows["mean"] - rows["population"].map(baseline)
        # Those left out keep their places, or everyone above them would seem to move down.
        ranks = baseline[self.baseline.ranked].rank(method="first")
        rows["rank"] = rows["population"].map(ranks).astype("Int64" if self.totals else int)
        ranked = rows.dropna(subset="rank")
        places = ranked.sort_values(["alternative", "rank"])["rank"].to_numpy()
        rows.loc[ranked.sort_values(["alternative", "mean"]).index, "rank"] = places
        numbers = ["mean", "sd", "lower", "upper", "r_hat", "ess_bulk", "rank", "shift"]
        last = ["converged", "flags", "sampling_se"]
        return rows.filter(["alternative", "population", "kind", *numbers, *last])

    def _own_findings(self) -> list[tuple[str, pd.DataFrame]]:
        short = partial(findings.finding, "short_range", message="This fit counts in no range.")
        failed = [(name, short()) for name in self.failures]
        return failed + [(name, short(self.fits[name].populations)) for name in self.unconverged]


def survival_in(differences: pd.DataFrame, of: str) -> pd.DataFrame:
    """Return `Sensitivity.survival`, from the study's differences."""
    rows = differences.reset_index()
    baseline = rows[rows["alternative"] == BASELINE].set_index("population")[of]
    counted = _counted(rows)
    by_population = counted.groupby("population")
    table = baseline.to_frame("baseline").assign(
        least=by_population[of].min(), most=by_population[of].max()
    )
    lowest, highest = by_population[f"{of}_lower"].min(), by_population[f"{of}_upper"].max()
    sure = (lowest * highest > 0).reindex(table.index, fill_value=False)
    cases = [table["least"].isna(), sure, table["least"] * table["most"] > 0]
    turned = counted[counted[of] * counted["population"].map(baseline).astype(float) < 0]
    turned = turned.drop_duplicates("population", keep=False).set_index("population")
    return table.assign(
        verdict=np.select(cases, ["not known", "yes", "in sign"], "no"),
        turned_by=turned["alternative"],
    )


def _of(rows: pd.DataFrame, of: str) -> pd.DataFrame:
    """Tell `format_table` what the column `mean` is of."""
    rows.attrs["of"] = contrasts.quantity(of)
    return rows


def _counted(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the fits that converged. The baseline alone is no range: nothing would seem to move."""
    rows = rows[rows["converged"]]
    return rows[rows["population"].isin(rows.loc[rows["alternative"] != BASELINE, "population"])]


def _largest_shifts(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    return rows.loc[rows["shift"].abs().groupby(rows[by]).idxmax()].set_index(by)


def _reversals(ranks: pd.Series) -> int:
    """Count the pairs whose order is reversed, from ranks that are in the baseline's order."""
    return int(np.triu(np.greater.outer(ranks.to_numpy(), ranks.to_numpy())).sum())


def _probability_of_order(draws: np.ndarray) -> np.ndarray:
    """Return the share of draws in which column j is above column i, for each pair with i < j."""
    rows = np.ascontiguousarray(draws.T)
    above = [np.packbits(rows[i + 1 :] > rows[i], axis=1) for i in range(len(rows))]
    return np.bitwise_count(np.concatenate(above)).sum(1) / len(draws)


@takes_fit_options()
def sensitivity(
    tables: Any,
    *,
    alternatives: Mapping[str, Changes] | Iterable[Changes] | None = None,
    standard: bool | str | Iterable[str] | None = None,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    seed: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    strict: bool = False,
    progress: bool = True,
    **options: Any,
) -> Sensitivity:
    """Refit a group under other choices, and find how far each α and each rank moves.

    With ᾱ_jk the posterior mean for population j in fit k, the range is min_k ᾱ_jk to max_k ᾱ_jk
    over the baseline and the refits, and a pair's order holds if ᾱ_ik < ᾱ_jk in every fit that has
    both. A fit that fails or does not converge is reported, and counts in neither.

    Parameters
    ----------
    tables
        Life tables, or deaths with their people.
    alternatives
        Your own, as a mapping from a name to its changes, or a list of changes. Changes map any of
        `setup`, `priors`, `likelihood`, `reference`, `sample_size`, `min_age`, `open_age`, a
        setting of `Priors`, or `leave_out` (one population or several) to a value. The rest stays
        as in the baseline.
    standard
        Which standard alternatives to fit: True, False, or some of "setup", "priors", "bounds",
        "likelihood", "open_age", "sample_size" and "leave_out". By default none if you give your
        own, and else all, but for "likelihood" from an overdispersed baseline.
    populations, sex, year, exposures, records, by, periods
        The tables to fit, as for `fit`.
    seed
        The baseline is the `fit` with this seed. A refit's seed follows from it and its changes.
    executor, checkpoint, strict, progress
        As for `fit_series`.
    **options
        The baseline's model and sampler, as for `fit`: `setup`, `reference`, `draws`, ...

    Returns
    -------
    Sensitivity
        Every fit, each population's range, and the orders that hold.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41.

    Examples
    --------
    >>> group = {"populations": ["Guatemala", "El Salvador"], "sex": "male", "year": 2010}
    >>> own = {"wider gap": {"gap": 25}}
    >>> found = ph.sensitivity(ph.sample_tables(), priors="anchored", alternatives=own, **group)
    >>> found.summary()["moved_most_by"].tolist()
    ['wider gap', 'wider gap']
    """
    kinds = standard_kinds(alternatives is None if standard is None else standard)
    check_executor(executor)
    seed, model = recorded_seed(checkpoint, seed), FitOptions(**options)
    tables = group_tables(
        tables,
        exposures=exposures,
        records=records,
        by=by,
        periods=periods,
        populations=populations,
        sex=sex,
        year=year,
    )
    members = choose_members(tables, populations, sex, year)
    check_named(members)
    plan = plan_fit(
        tables, model, populations=members["population"].unique(), sex=sex, year=year, seed=seed
    )
    if standard is None and plan.likelihood.name == "overdispersed":
        # The paper's set-up stands for the others, which fit badly under priors that are this wide.
        kinds = [kind for kind in kinds if kind != "likelihood"]
    refits = Refits(with_years_settled(tables, members), sex, year, model, plan)
    if alternatives is not None:
        add_own(refits, alternatives)
    for kind in kinds:
        if kind != "bounds":  # which need the baseline's draws
            ADD_STANDARD[kind](refits)
    if not refits.plans and "bounds" not in kinds:
        reasons = " ".join(f"{name}: {why}" for name, why in refits.skipped.items())
        raise InputError(
            f"There is no alternative to fit. {reasons or 'Give your own, or standard=True.'}"
        )

    record_seed(checkpoint, seed)
    running = {"executor": executor, "checkpoint": checkpoint, "progress": progress}
    baseline = fit_first(plan, BASELINE, **running)
    if strict:
        report_trouble(Outcomes({BASELINE: baseline}, {}), strict=True)
    if "bounds" in kinds:
        add_bounds(refits, baseline)
    tried = sorted(refits.tried, key=lambda row: ("own", *STANDARD).index(row[1]))
    plans = {name: refits.plans[name] for name, _, _ in tried}
    outcomes = fit_many(plans, description="Fitting the alternatives", **running)
    outcomes = replace(outcomes, results={BASELINE: baseline} | outcomes.results)
    report_trouble(outcomes, strict=strict)
    rows = pd.DataFrame(
        [(BASELINE, BASELINE, ""), *tried], columns=["alternative", "kind", "changes"]
    )
    return Sensitivity(outcomes.results, outcomes.causes, seed, rows, refits.skipped)
