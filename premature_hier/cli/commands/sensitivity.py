"""`premature-hier sensitivity`."""

import re
from contextlib import suppress
from typing import Annotated, Any

import premature_hier as ph
from premature_hier.cli import comparing, model_options, options, output
from premature_hier.cli.cluster import executor_for
from premature_hier.cli.pooling_options import GroupFiles
from premature_hier.cli.printing import print_accounts
from premature_hier.errors import InputError

Alternatives = Annotated[
    list[str] | None,
    options.option(
        "--alternative",
        "KEY=VALUE,...",
        "One refit of your own, such as open_age=85,gap=25. The keys are setup, priors, "
        "likelihood, reference, sample_size, min_age, open_age, leave_out and the prior settings. "
        "Repeatable.",
    ),
]
Standard = Annotated[
    list[str] | None,
    options.option(
        "--standard",
        "KIND",
        "Standard refits: all, setup, priors, bounds, likelihood, open_age, sample_size or "
        "leave_out. Repeatable; by default all, or none with --alternative.",
    ),
]
_TABLES = ("sensitivity", "estimates", "alternatives", "pairs", "differences", "findings")
FILES = (*(f"{name}.csv" for name in _TABLES), "sensitivity.nc")


def command(
    *,
    files: options.Files,
    chosen: options.OneYear,
    alternative: Alternatives = None,
    standard: Standard = None,
    peers: comparing.Peers = None,
    model: model_options.ModelOptions,
    seed: options.Seed = None,
    reading: GroupFiles,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    naming: comparing.Naming,
    folder: output.Folder,
) -> None:
    """Refit a group under other choices, and print how far α and the ranks move."""
    folder.claim("sensitivity", FILES)
    own = [_changes(text) for text in alternative or []]
    kinds = [kind.replace("-", "_") for kind in options.comma_list(standard) or []]
    tables = reading.tables(files, chosen.sex, chosen.year)
    names = naming.mapping(tables)
    peers = comparing.checked_peers(peers, tables, **chosen.arguments())
    arguments = comparing.with_peers(chosen.arguments() | model.arguments(), peers)
    own = [comparing.peers_as_reference(changes, peers) for changes in own]
    with executor_for(scheduler) as executor:
        result = ph.sensitivity(
            tables,
            alternatives=own or None,
            standard=kinds or None,
            seed=seed,
            executor=executor,
            checkpoint=checkpoint and folder.checkpoints(checkpoint, tables),
            **arguments,
        )
    frames = result.summary(), result.estimates(), result.alternatives(), result.pairs()
    differences = result.differences(peers) if len(result.baseline.populations) > 1 else None
    account = comparing.shown(result, names, peers)
    results = [*frames, differences, result.findings(), result]
    folder.publish(FILES, results, report=[account], sources=reading.sources(files))
    print_accounts([account], most_rows=None)
    output.exit_unless(result.converged)


def _changes(text: str) -> dict[str, Any]:
    """Parse one --alternative. A comma separates only before a key, since names hold commas too."""
    changes: dict[str, Any] = {}
    for item in re.split(r",(?=\s*[\w-]+\s*=)", text):
        ((key, value),) = (options.pairs([item], "--alternative") or {}).items()
        key = key.lower().replace("-", "_")
        if key == "leave_out":
            changes.setdefault(key, []).append(value)
        elif key in changes:
            raise InputError(
                f"--alternative {text!r} sets {key} twice. Give each value its own --alternative."
            )
        else:
            changes[key] = _value(key, value)
    return changes


def _value(key: str, text: str) -> Any:
    if key == "reference":
        return model_options.reference(text)
    with suppress(ValueError):
        return float(text)
    return text
