"""`premature-hier series`."""

from pathlib import Path
from typing import Annotated, Any

import premature_hier as ph
from premature_hier.cli import comparing, model_options, options, output
from premature_hier.cli.cluster import executor_for
from premature_hier.cli.options import option
from premature_hier.cli.parts_options import PartsOptions
from premature_hier.cli.pooling_options import GroupFiles
from premature_hier.cli.printing import print_accounts
from premature_hier.errors import InputError
from premature_hier.jobs import notice

FILES = ("series.csv", "diagnostics.csv", "change.csv", "differences.csv", "series.nc")

BenchmarkYear = Annotated[
    int | None, option("--benchmark-year", "YEAR", "Hold this year's senescent curve fixed.")
]
Beside = Annotated[
    list[str] | None,
    option("--beside", "MEASURE", "Add the relative or the absolute series. Repeatable."),
]
Change = Annotated[
    str | None,
    option("--change", "FROM-TO", "The two years to compare. By default the widest span."),
]
Checkpoint = Annotated[
    Path | None,
    option(
        "--checkpoint",
        "DIR",
        "Keep finished fits here. By default: checkpoints, in the --out folder or in the cache.",
    ),
]


def command(
    *,
    files: options.Files,
    population: options.Populations = None,
    sex: options.Sex = None,
    years: options.Years = None,
    benchmark_year: BenchmarkYear = None,
    beside: Beside = None,
    peers: comparing.Peers = None,
    change: Change = None,
    model: model_options.ModelOptions,
    seed: options.Seed = None,
    parts: PartsOptions,
    reading: GroupFiles,
    scheduler: options.Scheduler = None,
    checkpoint: Checkpoint = None,
    naming: comparing.Naming,
    folder: output.Folder,
) -> None:
    """Fit a group in each year, and print α over time.

    If it is interrupted, run the same command again: only the missing years are fitted.
    """
    from pandas.util import hash_pandas_object

    from premature_hier.model.contrasts import side_name
    from premature_hier.studies.study import default_folder, recorded_seed

    tables, deaths = parts.read_both(reading, files, sex=sex, yearly=True)
    kept = folder.checkpoints(checkpoint, tables)
    checkpoint = kept or default_folder()
    arguments: dict[str, Any] = model.arguments() | {
        "populations": population or None,
        "sex": sex,
        "years": options.year_list(years),
        "benchmark_year": benchmark_year,
        "beside": beside or (),
        "seed": recorded_seed(checkpoint, seed),
    }
    names, asked = naming.mapping(tables), arguments["years"]
    peers = comparing.checked_peers(peers, tables, population or None, sex, asked)
    arguments = comparing.with_peers(arguments, peers)
    ends = _ends(change, asked, sex, peers, tables)
    data = [int(hash_pandas_object(one).sum()) for one in (tables, deaths) if one is not None]
    request = repr(
        [ph.__version__, arguments, model.prior, data, peers, ends, names, parts.chosen()]
    )
    folder.claim("series", written := [*FILES, *parts.files], request=request)
    try:
        with executor_for(scheduler) as executor:
            series = ph.fit_series(tables, executor=executor, checkpoint=checkpoint, **arguments)
    except KeyboardInterrupt:
        if checkpoint:
            notice(
                f"Stopped. The finished fits are in {checkpoint}: run the same command to go on."
            )
        raise
    if ends is None or not set(ends) <= series.fits.keys():  # a fit that failed was warned of
        ends = series.widest_years(peers or ())
    changes = None
    if ends:  # with what it is a change of, since the file will be read alone
        against = side_name(peers) if peers else ""
        changes = series.change(*ends, against=peers).assign(
            start=ends[0], end=ends[1], against=against
        )
    results = series.summary(), series.diagnostics, changes, peers and series.differences(peers)
    account = comparing.shown(series, names, peers, years=ends)
    divided, refusal = parts.of(series, deaths)
    further = [comparing.shown(one, names, peers, years=ends) for one in divided]
    every = [*results, series, *(one.summary() for one in divided)]
    sources = parts.beside(reading.sources(files))
    folder.publish(written, every, report=[account, *further], sources=sources)
    print_accounts([account, *further], most_rows=None)
    if checkpoint and not (folder.out and kept):
        notice(f"The fits are kept in {checkpoint}, which you may delete.")
    if refusal:
        raise refusal
    output.exit_unless(series.converged and (changes is None or changes["converged"].all()))


def _ends(
    text: str | None, asked: list[int] | None, sex: str | None, peers: list[str] | None, tables: Any
) -> tuple[int, int] | None:
    """Parse --change. Refuse years that the series will not have, or not have the peers in."""
    from premature_hier.tables import select

    rows = select(tables, sex=sex)
    known = set(rows["year"].dropna())
    known &= set(asked or known)
    for peer in peers or ():
        known &= set(rows.loc[rows["population"] == peer, "year"].dropna())
    if peers and not known:
        raise InputError("No year of the series has tables for all of the peers.")
    if not (years := options.year_list(text)):
        return None
    if len(years) < 2 or not {years[0], years[-1]} <= known:
        which = " that have the peers" if peers else ""
        raise InputError(
            f"--change takes two years of the series{which}, such "
            f"as {min(known, default=1990)}-{max(known, default=2019)}, not {text!r}."
        )
    return years[0], years[-1]
