"""What the templates need to be worked out from the fits of a result."""

from dataclasses import replace
from typing import Any

import pandas as pd

from premature_hier import labels
from premature_hier.engine.diagnostics import MAX_R_HAT as MAX_R_HAT
from premature_hier.engine.diagnostics import MIN_ESS as MIN_ESS
from premature_hier.findings import COLUMNS, at_least, below, concerning, marks
from premature_hier.model.contrasts import peers_of, side_name
from premature_hier.model.decompose import left_out_note as left_out_note
from premature_hier.model.fit import fits_in
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.priors import SETUPS
from premature_hier.names import listing
from premature_hier.report.tables import Table, table
from premature_hier.studies.clustering import KEPT_VARIANCE as KEPT_VARIANCE
from premature_hier.studies.clustering import membership
from premature_hier.studies.groupings import MARGINAL as MARGINAL
from premature_hier.studies.groupings import POOR as POOR
from premature_hier.studies.sensitivity import survival_in

SAMPLING_ERROR = (
    "The sampling error is one standard error, from chance in the deaths alone; the interval "
    "includes the model's uncertainty."
)
_SURE = 0.95  # of an order of two populations
_LEADING = ["paper", "robust"]  # the set-ups that the rerun of Table 1 shows first


def settings_of(fits: list[Any]) -> pd.DataFrame:
    """Return a row for each fit: its settings, what it changes in its set-up, and its checks."""
    rows = []
    for fit in fits:
        setup, checks = SETUPS[fit.settings["setup"]], fit.diagnostics
        rows.append(
            fit.settings
            | {
                "source": setup.source,
                "priors": setup.priors,
                "described": LIKELIHOODS[setup.likelihood].described,
                "departures": labels.phrase(*fit.departures),
                "converged": checks.converged,
                "r_hat": checks.max_r_hat,
                "ess": min(checks.min_ess_bulk, checks.min_ess_tail),
                "divergences": checks.divergences,
            }
        )
    return pd.DataFrame(rows)


def tables_of(fits: list[Any]) -> pd.DataFrame:
    """Return a row for each life table that was fitted. `recorded` counts its death records."""
    fitted = (table for fit in fits for table in fit.tables)
    rows = [(t.population, t.sex, t.year, t.date, t.recorded, t.ages[-1]) for t in fitted]
    columns = ["population", "sex", "year", "period", "recorded", "open_age"]
    tables = pd.DataFrame(rows, columns=columns)
    return tables.assign(year=tables["year"].astype("Int64"))


def sampling_error_note(fits: list[Any]) -> str:
    """Say what the sampling error is, and why a fit that has real deaths may have none."""
    notes = [SAMPLING_ERROR] if any(fit.has_sampling_error for fit in fits) else []
    lacking = [f for f in fits if not f.has_sampling_error and any(t.real_deaths for t in f.tables)]
    if names := dict.fromkeys(t.population for f in lacking for t in f.tables if not t.real_deaths):
        notes.append(f"A fit with {listing(names)} has no sampling error, for lack of real deaths.")
    elif any(fit.plan.reference for fit in lacking):
        notes.append("No sampling error is given, since that of the senescent curve is unknown.")
    return " ".join(notes)


def priors_table(fits: list[Any], note: str) -> Table:
    """Return each parameter's prior, with a column for each set-up."""
    priors = {
        fit.settings["setup"] + (", as changed" if fit.departures else ""): fit.distributions
        for fit in fits
    }
    rows = pd.DataFrame(priors).reset_index(names="parameter").replace("_", " ", regex=True)
    return table("Priors", rows, list(priors), labels=["parameter"], note=note)


def alpha_rows(result: Any) -> pd.DataFrame:
    """Return a result's summary for readers: α under its own name, with periods and ranks."""
    rows = with_alpha_named(labels.as_columns(result.summary()))
    if {"population", "year"} <= set(rows):
        rows = rows.drop(columns="period", errors="ignore")
        dates = {(t.population, t.year): t.date for fit in fits_in(result) for t in fit.tables}
        known = rows[["population", "year"]].dropna().itertuples()
        periods = {row: dates.get((name, year), str(year)) for row, name, year in known}
        rows.insert(list(rows).index("population") + 1, "period", pd.Series(periods, dtype=object))
    if "rank_lower" in rows:
        ranks = rows[["rank", "rank_lower", "rank_upper"]].dropna().itertuples()
        spans = {row: f"{rank:.0f} ({labels.span(ends)})" for row, rank, *ends in ranks}
        rows["ranks"] = pd.Series(spans, dtype=object)
    return rows


def with_alpha_named(rows: pd.DataFrame) -> pd.DataFrame:
    """A fit's summary calls α `mean`, and its limits `lower` and `upper`."""
    return rows.rename(columns={"mean": "alpha", "lower": "alpha_lower", "upper": "alpha_upper"})


def by_group(rows: pd.DataFrame, order: Any = None) -> pd.DataFrame:
    """Sort by α within each group. The groups keep their order, unless another is given."""
    groups = pd.Index(rows["group"].unique() if order is None else order)
    return rows.assign(place=groups.get_indexer(rows["group"])).sort_values(["place", "alpha"])


def widest_fit(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the rows of the one fit in which α differs most, since fits do not compare."""
    fits = (fit for _, fit in rows.dropna(subset="alpha").groupby(keys, sort=False))
    return max(fits, key=lambda f: (f["converged"].all(), f["alpha"].max() - f["alpha"].min()))


def changes_of(rows: pd.DataFrame, peers: tuple[str, ...]) -> pd.DataFrame:
    """Sort the rows of a series' change, without the peers unless they are all."""
    rows = labels.as_columns(rows).sort_values("years_lost")
    others = rows[~rows["population"].isin(peers)]
    return (rows if others.empty else others).assign(years_gained=-rows["years_lost"])


def leading_change(parts: Any, years: Any, against: Any) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Return the rows that a decomposition leads with, their findings, and their years in words.

    That of a series leads with a change: between the `years` if both have parts and one benchmark,
    or else between the furthest that do. Peers without parts give way to none.
    """
    series, known = parts.whole, sorted(set(parts.rows.get("year", ())))
    if len(known) > 1:
        asked = years and set(years) <= set(known) and series.widest_years(among=sorted(years))
        if ends := years if asked else series.widest_years(among=known):
            peers = peers_of(against, series.populations)
            peers = peers if set(peers) <= set(parts.in_both(*ends)) else ()
            rows, found = parts.changes(*ends, peers)
            if len(rows := changes_of(rows, peers).sort_index()):
                words = "from {} to {}".format(*map(series.period, ends))
                return rows, found, f"{words}, relative to {side_name(peers)}" if peers else words
    return parts.rows, parts.flagged, ""


def telling_findings(sensitivity: Any) -> pd.DataFrame:
    """Keep what is grave, and the cautions of the baseline and of the fits in which a range ends.

    The refits were made on purpose, and are the answer to resting on a bound: they need no advice.
    """
    found = sensitivity.flagged.query("kind != 'prior_bound'")
    is_whole = found.index.isin(at_least(found, "alarm").index) | (found["kind"] == "short_range")
    is_whole |= found["alternative"] == sensitivity.BASELINE
    ends = found[~is_whole & found["alternative"].isin(sensitivity.summary()["moved_most_by"])]
    return pd.concat([found[is_whole], at_least(ends, "caution").assign(next_step="")])


def survival_of(sensitivity: Any, peers: tuple[str, ...]) -> pd.DataFrame:
    """Set side by side how the differences in α and in years lost survive."""
    differences = sensitivity.differences(peers or None)
    both = (survival_in(differences, of).add_prefix(f"{of}_") for of in ("alpha", "years_lost"))
    rows = pd.concat(both, axis=1).rename(columns=lambda name: name.removesuffix("_baseline"))
    return rows.sort_values("alpha").reset_index()


def in_several_groups(rows: pd.DataFrame, *within: str) -> pd.DataFrame:
    """Keep the populations that stand in several groups, each with its rows together."""
    several = rows.duplicated(["population", *within], keep=False)
    return rows[several].sort_values("population", kind="stable")


def members(rows: pd.DataFrame, keys: list[str], name: str = "population") -> pd.DataFrame:
    """List the `populations` of each group, and give its `size`."""
    groups = rows.groupby(keys, sort=False)[name]
    return groups.agg(size="size", populations=lambda names: listing(names, 60)).reset_index()


def orders_that_hold(pairs: pd.DataFrame) -> pd.DataFrame:
    """List those whom each population is below, with the probability of any doubtful order."""
    held = pairs[pairs["holds"].eq(True) & pairs["probability"].notna()]
    doubt = [f" ({min(p, _SURE - 0.01):.0%})" if p < _SURE else "" for p in held["probability"]]
    held = held.assign(higher=held["higher_population"].astype(object) + doubt)
    return members(held, ["lower_population"], "higher")


def with_chances(rows: pd.DataFrame) -> pd.DataFrame:
    """Write each `probability` in words, since no finite run shows that one is 0 or 1."""
    words = (
        "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"
        for p in rows["probability"]
    )
    return rows.assign(probability=list(words))


def groups_by_number(result: Any) -> pd.DataFrame:
    """List the members of each group, for each number of groups."""
    parts = (membership(fit.groups).assign(n_groups=n) for n, fit in result.fits.items())
    return members(pd.concat(parts), ["n_groups", "group"])


def suggested_members(rows: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """List each group's members with their marks, and its `least` and `most` life expectancy."""
    signs = [f" [{marks(kinds)}]" if kinds else "" for kinds in concerning(found, rows)]
    groups = members(rows.assign(population=rows["population"] + signs), ["group"])
    return groups.join(rows.groupby("group")["e0"].agg(least="min", most="max"), on="group")


def leading_setups(rerun: Any) -> Any:
    """Keep, of the rerun of Table 1, the paper's set-up and the default, if both have results."""
    fits = {key: fit for key, fit in rerun.fits.items() if key[1] in _LEADING}
    if {setup for _, setup in fits} != set(_LEADING):
        return rerun
    failures = {key: why for key, why in rerun.failures.items() if key[1] in _LEADING}
    settings = rerun.settings | {"setups": _LEADING}
    return replace(rerun, fits=fits, failures=failures, settings=settings)


def findings_of_rerun(rerun: Any, brief: bool) -> pd.DataFrame:
    """Add the findings on the relative α or, in brief, keep only the gist of the leading ones."""
    if not brief:
        relative = rerun.mixture.flagged[COLUMNS].assign(population=None, setup="the relative α")
        return pd.concat([rerun.flagged, relative], ignore_index=True)
    cautions = below(leading_setups(rerun).flagged, "alarm").assign(message="")
    return pd.concat([at_least(rerun.flagged, "alarm"), cautions], ignore_index=True)


def beside_table1(rerun: Any) -> pd.DataFrame:
    """Stack Table 1's `alpha` and `rank`, and those of each set-up, as a `measure` each."""
    rows = with_alpha_named(rerun.summary())
    parts = [
        rows[rows["setup"] == setup].assign(measure=labels.capital(name))
        for setup, name in rerun.setup_names.items()
    ]
    published = parts[0][["group", "population", "published", "published_rank"]]
    published = published.rename(columns={"published": "alpha", "published_rank": "rank"})
    return pd.concat([published.assign(measure="Table 1", setup=""), *parts], ignore_index=True)


def relative_doubts(mixture: Any) -> pd.DataFrame:
    """Return each population's `rival` relative α, and the parameters that are on a `bound`."""
    rows = mixture.summary().set_index("population")
    rivals = mixture.flagged.query("kind == 'rival_mode'").set_index("population")["value"]
    return rows[[]].assign(rival=rivals, bound=rows["on_bound"].map(labels.spaced)).reset_index()


def chile_by_setup(rows: pd.DataFrame, names: dict[str, str]) -> tuple[list[str], list[str]]:
    """Name the set-ups that order Chile's two α as Table 1 does, and those that do not."""
    chile = in_several_groups(rows[rows["converged"] & rows["published"].notna()], "setup")
    rises = chile.sort_values("published").groupby("setup")["alpha"].is_monotonic_increasing
    verdicts = {f"the {name}": rises[setup] for setup, name in names.items() if setup in rises}
    return [n for n in verdicts if verdicts[n]], [n for n in verdicts if not verdicts[n]]


def distances_from_table1(rerun: Any) -> pd.DataFrame:
    """Sum up `distance` over the groups, by `measure`. Rank correlations run `least` to `most`."""
    names = {f"hierarchical_{setup}": name for setup, name in rerun.setup_names.items()}
    names |= {"relative": "relative α", "m30_64": "death rate m30–64"}
    by_group = rerun.distance().sort_values("largest", key=abs)
    sizes = rerun.members["group"].value_counts()[by_group["group"].unique()]
    by_group["part"] = by_group["mean_absolute"] * by_group["group"].map(sizes / sizes.sum())
    rows = by_group.groupby("measure")
    table = rows[["largest", "population"]].last().assign(distance=rows["part"].sum())
    table = table.join(rows["rank_correlation"].agg(least="min", most="max"))
    table = table[rows.size() == len(sizes)]  # one that lacks a group would not compare
    return table.filter(names, axis=0).rename(index=names).rename_axis("measure")
