"""`premature-hier series`."""

from pathlib import Path
from typing import Annotated

import typer

from premature_hier import __version__
from premature_hier.cli import model_options as model
from premature_hier.cli import options, output
from premature_hier.cli.options import option

RESULTS = ("series.csv", "diagnostics.csv", "series.nc", *output.report_files("series"))

BenchmarkYear = Annotated[
    int | None, option("--benchmark-year", "YEAR", "Hold this year's senescent curve fixed.")
]
Beside = Annotated[
    list[str] | None,
    option("--beside", "MEASURE", "Add the relative or the absolute series. Repeatable."),
]
Checkpoint = Annotated[
    Path | None,
    option(
        "--checkpoint",
        "DIR",
        "Keep finished fits here. By default: checkpoints, in the --out folder or in the cache.",
    ),
]


@output.keeping_warnings
def command(
    files: options.Files,
    population: options.Populations = None,
    sex: options.Sex = None,
    years: options.Years = None,
    benchmark_year: BenchmarkYear = None,
    beside: Beside = None,
    priors: model.Preset = "paper",
    prior: model.PriorChanges = None,
    likelihood: model.Likelihood = "multinomial",
    reference: model.Reference = "pooled",
    sample_size: model.SampleSize = None,
    min_age: model.MinAge = 5,
    open_age: model.OpenAge = None,
    chains: model.Chains = 4,
    draws: model.Draws = 1000,
    adapt_delta: model.AdaptDelta = None,
    seed: options.Seed = None,
    label: options.Labels = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    scheduler: options.Scheduler = None,
    checkpoint: Checkpoint = None,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Fit a group in each year, and print α over time.

    If it is interrupted, run the same command again: only the missing years are fitted.
    """
    output.claim(out, [], force)
    from pandas.util import hash_pandas_object

    from premature_hier.cli import resume
    from premature_hier.cli.cluster import executor_for
    from premature_hier.progress import notice
    from premature_hier.resources import cache_dir
    from premature_hier.studies.checkpoints import recorded_seed
    from premature_hier.studies.series.year_by_year import fit_series

    checkpoint = checkpoint or (out or cache_dir()) / "checkpoints"
    arguments = model.model_arguments(
        priors,
        prior,
        reference,
        sample_size,
        populations=population or None,
        sex=sex,
        years=options.year_list(years),
        benchmark_year=benchmark_year,
        beside=beside or (),
        likelihood=likelihood,
        min_age=min_age,
        open_age=open_age,
        chains=chains,
        draws=draws,
        adapt_delta=adapt_delta,
        seed=recorded_seed(checkpoint, seed),
    )
    tables = options.life_tables(files, label, column, sheet)
    request = repr([__version__, arguments, prior, int(hash_pandas_object(tables).sum())])
    output.claim(out, RESULTS, force or resume.is_resumed(out, RESULTS, request))
    try:
        with executor_for(scheduler) as executor:
            series = fit_series(tables, executor=executor, checkpoint=checkpoint, **arguments)
    except KeyboardInterrupt:
        notice(f"Stopped. The finished fits are in {checkpoint}: run the same command to go on.")
        raise
    print(series)
    if out:
        with resume.recorded(out, RESULTS, request):
            frames = {"series.csv": series.summary(), "diagnostics.csv": series.diagnostics}
            output.write_tables(out, frames)
            series.save(out / "series.nc", overwrite=True)
            output.write_report(out, "series", [series], files)
    else:
        notice(f"The fits are kept in {checkpoint}, which you may delete.")
    if not series.converged:
        raise typer.Exit(output.NOT_CONVERGED)
