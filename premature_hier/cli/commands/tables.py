"""`premature-hier tables`: what the reader makes of some files."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from premature_hier.cli import options, output
from premature_hier.errors import InputError
from premature_hier.files import write_text
from premature_hier.names import printable
from premature_hier.progress import notice

if TYPE_CHECKING:
    import pandas as pd

    from premature_hier.tables.pipeline import Reading

_DRAFT = "layout.toml"
_MOST_LINES = 60


def command(
    files: options.Files,
    said: options.DeathsReading,
    chosen: options.OneYear,
    deaths: Annotated[
        bool, typer.Option("--deaths", help="Read deaths, even if they would make life tables.")
    ] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print the tidy tables as CSV.")] = False,
    draft: Annotated[
        Path | None, options.option("--draft", "FILE", "Write the layout that was guessed.")
    ] = None,
    out: Annotated[
        Path | None,
        options.option("--out", "DIR", f"Write life_tables.csv or deaths.csv, and {_DRAFT}."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Read life tables or deaths, and show what was understood, assumed and left out.

    If that is wrong, or the reading fails, --draft writes a layout file. Correct it, and give it to
    any command as --layout.
    """
    from premature_hier.tables.csv_out import csv_text
    from premature_hier.tables.layout.layout_files import draft_text
    from premature_hier.tables.select import select

    if draft and said.layout:
        raise InputError("--draft writes what was guessed, and with --layout nothing is. Give one.")
    drafts = [path for path in (draft, out and out / _DRAFT) if path and not said.layout]
    output.claim(out, ["life_tables.csv", "deaths.csv"], force)
    for path in drafts:
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or add --force.")
    readings: list[Reading] = []
    tables = None
    try:
        tables = _read(files, said, deaths, readings)
    finally:
        for path in drafts if readings and readings[-1].opened else ():
            if out:
                out.mkdir(parents=True, exist_ok=True)
            write_text(
                path, draft_text(readings[-1].drafts or [], failed=tables is None), overwrite=force
            )
            notice(f"Wrote a draft layout to {path}.")
    tables = select(tables, **chosen.arguments())
    is_life = "lx" in tables
    if out is not None:
        output.write_tables(out, {"life_tables.csv" if is_life else "deaths.csv": tables})
    if csv:
        sys.stdout.write(csv_text(tables))
        return
    print(_life_overview(tables) if is_life else _deaths_overview(tables))
    ledger = readings[-1].ledger
    for title, lines in zip(
        ("Understood and assumed", "Left out"), ledger.sorted_notes(), strict=True
    ):
        print(f"\n{title}:", *(f"  {printable(line)}" for line in lines or ["nothing"]), sep="\n")


def _read(
    files: list[str], said: options.DeathsReading, deaths: bool, readings: "list[Reading]"
) -> "pd.DataFrame":
    """Read life tables if the files make any, and else deaths. The last reading is shown."""
    from premature_hier.tables.deaths.reading import deaths_from
    from premature_hier.tables.life.reading import life_tables_from
    from premature_hier.tables.pipeline import Reading

    def fresh() -> Reading:
        readings.append(
            Reading(**said.arguments(), records=said.records, absent=said.absent, drafts=[])
        )
        return readings[-1]

    failure = None
    if not (
        deaths or said.records or said.exposures or said.spread_unstated or said.absent != "unknown"
    ):
        try:
            return life_tables_from(files, fresh())
        except InputError as error:
            if not readings or readings[-1].met & {"qx", "lx", "dx", "ex"}:
                raise
            failure = error
    try:
        unstated = "spread" if said.spread_unstated else "report"
        return deaths_from(files, fresh(), exposures=said.exposures, unstated=unstated)
    except InputError:
        if failure is None or readings[-1].met & {"deaths", "cause", "icd"}:
            raise
        readings.pop()
        raise failure from None


def _life_overview(tables: "pd.DataFrame") -> str:
    """Return a line for each series of tables: its periods, its ages and its last e0."""
    from premature_hier.tables.select import key_columns
    from premature_hier.tables.stack import Stack

    stack = Stack(tables)
    spans = zip(stack.age[stack.first], stack.age[stack.last], strict=True)
    heads = tables.iloc[stack.first].assign(
        ages=[f"{first:g} to {last:g}+" for first, last in spans], groups=stack.lengths
    )
    keys = [key for key in key_columns(tables) if key not in ("year", "period")]
    lines = []
    for _, series in heads.groupby([*keys, "ages", "groups"], dropna=False, sort=False):
        last = series.sort_values("year").iloc[-1]
        lines.append(
            {key: last[key] for key in keys}
            | {"periods": _periods(series), "tables": len(series)}
            | {"ages": last["ages"], "groups": last["groups"]}
            | {"last e0": f"{last['ex']:.2f}" if last["age"] == 0 else None}
            | _limits(series)
        )
    return _listed(f"{len(heads):,} life table{'s' * (len(heads) != 1)}", lines)


def _deaths_overview(deaths: "pd.DataFrame") -> str:
    """Return a line for each population and sex: its periods, causes, ages and deaths."""
    from premature_hier.tables.deaths.tally import ALL_CAUSES, OF_CAUSE, span_name
    from premature_hier.tables.select import key_columns

    keys = [k for k in key_columns(deaths) if k not in ("year", "period", *OF_CAUSE)]
    lines = []
    for labels, rows in deaths.groupby(keys, dropna=False, sort=False, observed=True):
        whole = rows["cause"] == ALL_CAUSES
        lines.append(
            dict(zip(keys, labels, strict=True))
            | {"periods": _periods(rows), "causes": rows["cause"].nunique()}
            | {
                "ages": span_name(rows["age"].min(), (rows["age"] + rows["width"]).max()),
                "groups": rows["age"].nunique(),
            }
            | {"deaths": f"{rows['deaths'][whole | ~whole.any()].sum():,.0f}"}
            | {"exposures": "yes" if rows["exposure"].notna().any() else "no"}
            | _limits(rows)
        )
    return _listed(f"{len(deaths):,} rows of deaths", lines)


def _periods(rows: "pd.DataFrame") -> str | None:
    periods = rows.sort_values("year")["period" if "period" in rows else "year"].dropna()
    return " to ".join(dict.fromkeys(map(str, periods.iloc[[0, -1]]))) if len(periods) else None


def _limits(rows: "pd.DataFrame") -> dict[str, str | None]:
    from premature_hier.tables.omissions import in_one

    return {"omissions": in_one(rows["omissions"].unique()) or None} if "omissions" in rows else {}


def _listed(title: str, lines: list[dict]) -> str:
    import pandas as pd

    shown = pd.DataFrame(lines[:_MOST_LINES], dtype=object)
    text = shown.map(lambda cell: "-" if pd.isna(cell) else printable(str(cell))).to_string(
        index=False
    )
    more = f"\n... and {len(lines) - _MOST_LINES:,} more: see --csv" * (len(lines) > _MOST_LINES)
    return f"{title}\n\n{text}{more}"
