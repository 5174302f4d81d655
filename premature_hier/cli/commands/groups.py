"""`premature-hier groups`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from premature_hier.cli import model_options, options, output
from premature_hier.cli.options import option
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.progress import notice

if TYPE_CHECKING:
    from premature_hier.studies.clustering.suggested_groups import SuggestedGroups
    from premature_hier.studies.groupings.comparison_result import GroupComparison

_SUGGESTED = ("groups.csv", "memberships.csv", "evidence.csv", "moves.csv")
_COMPARED = ("alpha.csv", "group_summary.csv", "shifts.csv", "findings.csv", "belonging.csv")
_SAVED = "groupings.nc"
_SHIPPED = "United Nations, World Population Prospects 2024"


@output.keeping_warnings
def command(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE...]", help="Life tables. By default the shipped UN tables."),
    ] = None,
    groups: Annotated[
        Path | None, option("--groups", "FILE", "Fit and compare these groups (TOML or CSV).")
    ] = None,
    fit: Annotated[bool, typer.Option("--fit", help="Fit the groups that are suggested.")] = False,
    population: options.Populations = None,
    sex: options.Sex = None,
    year: options.Year = None,
    years: options.Years = None,
    method: Annotated[
        str | None, option("--method", "NAME", "Suggest by curves (the default) or bands of e0.")
    ] = None,
    n_groups: Annotated[
        int | None, option("--n-groups", "N", "Suggest this many groups, not the number proposed.")
    ] = None,
    min_size: Annotated[
        int | None, option("--min-size", "N", "The least size of a suggested group; by default 3.")
    ] = None,
    belonging: Annotated[
        bool, typer.Option(help="Score each population against each group.")
    ] = True,
    priors: model_options.Preset = "paper",
    prior: model_options.PriorChanges = None,
    likelihood: model_options.Likelihood = "multinomial",
    reference: model_options.Reference = "pooled",
    sample_size: model_options.SampleSize = None,
    min_age: model_options.MinAge = 5,
    open_age: model_options.OpenAge = None,
    chains: model_options.Chains = 4,
    draws: model_options.Draws = 1000,
    adapt_delta: model_options.AdaptDelta = None,
    seed: options.Seed = None,
    label: options.Labels = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Suggest groups, or fit and compare your own.

    Without --groups it suggests groups, over several years if --years is given. With --groups or
    --fit it fits them, and scores how well each population belongs in each.
    """
    tuning: dict[str, Any] = {"method": method, "n_groups": n_groups, "min_size": min_size}
    tuning = {name: value for name, value in tuning.items() if value is not None}
    idle = [*tuning, *(["years"] if years else []), *(["population"] if population else [])]
    if groups and idle:
        flags = listing(f"--{name.replace('_', '-')}" for name in idle)
        raise InputError(f"{flags}: only for suggesting groups, and --groups gives them already.")
    if years and bool(year) != fit:
        raise InputError("With --years, --fit and --year go together: --year is the one to fit.")
    compared = (*_COMPARED, _SAVED) if groups or fit else ()
    written = compared if groups else (*_SUGGESTED, *compared)
    output.claim(out, [*written, *output.report_files("groups")], force)

    from premature_hier.cli.cluster import executor_for
    from premature_hier.seeds import resolve_seed
    from premature_hier.studies.clustering.suggestion import suggest_groups
    from premature_hier.studies.groupings.comparison import compare_groupings
    from premature_hier.tables.life.samples import sample_tables

    seed = resolve_seed(seed)
    ages: dict[str, Any] = {"min_age": min_age, "open_age": open_age}
    model = model_options.model_arguments(
        priors, prior, reference, sample_size, likelihood=likelihood, **ages
    )
    model |= {"chains": chains, "draws": draws, "adapt_delta": adapt_delta}
    if not files:
        notice("No FILE was given, so these are the shipped UN tables.")
    tables = options.life_tables(files, label, column, sheet) if files else sample_tables()
    sources = files or [_SHIPPED]
    chosen: Path | SuggestedGroups
    if groups is None:
        span = options.year_list(years) or year
        chosen = suggest_groups(
            tables, populations=population, sex=sex, year=span, seed=seed, **ages, **tuning
        )
        print(chosen, end="\n\n" if fit else "\n", flush=True)
        if out is not None:
            _write_suggestion(out, chosen)
            output.remove_report(out, "groups")  # now, since the fits may not finish
        if not fit:
            if out is not None:
                output.write_report(out, "groups", [chosen], sources)
            return
    else:
        chosen = groups
    with executor_for(scheduler) as executor:
        comparison = compare_groupings(
            tables,
            chosen,
            sex=sex,
            year=year,
            belonging=belonging,
            seed=seed,
            executor=executor,
            **model,
        )
    print(comparison)
    if out is not None:
        _write_comparison(out, comparison, belonging)
        output.write_report(
            out, "groups", [comparison] if groups else [comparison, chosen], sources
        )
    if not comparison.converged:
        raise typer.Exit(output.NOT_CONVERGED)


def _write_suggestion(out: Path, suggestion: "SuggestedGroups") -> None:
    import pandas as pd

    pairs = [(group, name) for group, names in suggestion.groups.items() for name in names]
    members = pd.DataFrame(pairs, columns=["group", "population"])
    frames = members, suggestion.summary(), suggestion.evidence, suggestion.moves()
    output.write_tables(out, dict(zip(_SUGGESTED, frames, strict=True)))


def _write_comparison(out: Path, result: "GroupComparison", belonging: bool) -> None:
    frames = [result.summary(), result.group_summary(), result.shifts(), result.findings()]
    if belonging:
        frames.append(result.belonging())
    else:  # one left by an earlier run would pass for this run's
        (out / "belonging.csv").unlink(missing_ok=True)
    output.write_tables(out, dict(zip(_COMPARED, frames, strict=False)))
    result.save(out / _SAVED, overwrite=True)
