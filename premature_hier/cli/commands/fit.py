"""`premature-hier fit`."""

import premature_hier as ph
from premature_hier.cli import comparing, model_options, options, output
from premature_hier.cli.parts_options import PartsOptions
from premature_hier.cli.pooling_options import GroupFiles
from premature_hier.cli.printing import print_accounts

FILES = ("alpha.csv", "differences.csv", "fit.nc")


def command(
    *,
    files: options.Files,
    chosen: options.OneYear,
    peers: comparing.Peers = None,
    model: model_options.ModelOptions,
    seed: options.Seed = None,
    parts: PartsOptions,
    reading: GroupFiles,
    naming: comparing.Naming,
    folder: output.Folder,
) -> None:
    """Fit one group of populations, and print α for each.

    The files hold life tables, or deaths with their people. With --by district, each district is a
    member of the group.
    """
    folder.claim("fit", written := [*FILES, *parts.files])
    tables, deaths = parts.read_both(reading, files, sex=chosen.sex, year=chosen.year)
    names = naming.mapping(tables)
    peers = comparing.checked_peers(peers, tables, **chosen.arguments())
    arguments = comparing.with_peers(chosen.arguments() | model.arguments(), peers)
    result = ph.fit(tables, seed=seed, **arguments)
    summary = result.summary().assign(converged=result.converged)
    differences = result.differences(peers) if peers else None
    account = comparing.shown(result, names, peers)
    divided, refusal = parts.of(result, deaths)
    further = [comparing.shown(one, names, None) for one in divided]
    results = [summary, differences, result, *(one.summary() for one in divided)]
    sources = parts.beside(reading.sources(files))
    folder.publish(written, results, report=[account, *further], sources=sources)
    print_accounts([account, *further], most_rows=None)
    if refusal:
        raise refusal
    output.exit_unless(result.converged)
