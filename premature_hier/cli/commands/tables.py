"""`premature-hier tables`: what the reader makes of some files."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from premature_hier.cli import options, output

if TYPE_CHECKING:
    import pandas as pd


def command(
    files: options.Files,
    label: options.Labels = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    population: options.Populations = None,
    sex: options.Sex = None,
    year: options.Year = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the tidy tables as CSV.")] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write life_tables.csv to this folder."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Read life tables, and show what was understood and assumed."""
    from premature_hier.tables.csv_out import csv_text
    from premature_hier.tables.life.reading import read_with_notes
    from premature_hier.tables.select import select

    output.claim(out, ["life_tables.csv"], force)
    labels, columns = options.pairs(label, "--label"), options.pairs(column, "--column")
    tables, notes = read_with_notes(files, labels, columns, sheet)
    tables = select(tables, populations=population or None, sex=sex, year=year)
    if out is not None:
        output.write_tables(out, {"life_tables.csv": tables})
    if csv:
        sys.stdout.write(csv_text(tables))
        return
    print(_overview(tables))
    print("\nUnderstood and assumed:")
    print("\n".join(f"  {line}" for line in _grouped(notes)))


def _overview(tables: "pd.DataFrame") -> str:
    """Return a line for each series of tables: its periods, its ages and its last e0."""
    import numpy as np
    import pandas as pd

    from premature_hier.tables.select import key_columns
    from premature_hier.tables.stack import Stack

    stack = Stack(tables)
    heads = tables.iloc[stack.first].assign(
        ages=[
            f"{first:g} to {last:g}+"
            for first, last in zip(stack.age[stack.first], stack.age[stack.last], strict=True)
        ],
        groups=stack.lengths,
    )
    keys = [key for key in key_columns(tables) if key not in ("year", "period")]
    lines = []
    for _, series in heads.groupby([*keys, "ages", "groups"], dropna=False, sort=False):
        series = series.sort_values("year")
        first, last = series.iloc[0], series.iloc[-1]
        periods = dict.fromkeys(series["period"].iloc[[0, -1]].dropna())
        lines.append(
            {key: first[key] for key in keys}
            | {"periods": " to ".join(periods) or np.nan, "tables": len(series)}
            | {"ages": first["ages"], "groups": first["groups"]}
            | {"last e0": f"{last['ex']:.2f}" if last["age"] == 0 else np.nan}
        )
    text = pd.DataFrame(lines).astype(object).fillna("-").to_string(index=False)
    count = len(stack.first)
    return f"{count:,} life table{'s' * (count != 1)}\n\n{text}"


def _grouped(notes: list[str]) -> list[str]:
    """Say once what holds for many files or sheets."""
    places: dict[str, list[str]] = {}
    for note in notes:
        where, colon, said = note.partition(": ")
        alone = not colon or where == "Skipped"
        places.setdefault(note if alone else said, []).extend([] if alone else [where])
    lines = []
    for said, wheres in places.items():
        more = f" and {len(wheres) - 1} more" if len(wheres) > 1 else ""
        lines.append(f"{wheres[0]}{more}: {said}" if wheres else said)
    return lines
