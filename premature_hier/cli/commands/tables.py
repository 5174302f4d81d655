"""`premature-hier tables`: what the reader makes of some files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from premature_hier.cli import options, output
from premature_hier.cli.printing import print_csv
from premature_hier.cli.spelling import as_flags
from premature_hier.defaults import MIN_COUNT
from premature_hier.errors import InputError
from premature_hier.files import as_path, write_text
from premature_hier.jobs import notice
from premature_hier.names import count, printable

if TYPE_CHECKING:
    import pandas as pd

    from premature_hier.tables import Reading

_DRAFT = "layout.toml"
_MOST_LINES = 60


def command(
    files: options.Files,
    said: options.DeathsOptions,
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
        options.option("--out", "DIR", f"Write the tidy tables, and a draft {_DRAFT}."),
    ] = None,
    force: options.Force = False,
    min_count: options.MinCount = MIN_COUNT,
) -> None:
    """Read life tables, deaths or populations, and show what was understood, assumed and left out.

    If that is wrong, or the reading fails, --draft writes a layout file. Correct it, and give it to
    any command as --layout.
    """
    from premature_hier.tables import Reading, draft_text, select

    folder = output.Folder(out, force, min_count)
    folder.claim("tables", ["life_tables.csv"])
    draft, beside = draft and as_path(draft, "--draft"), None
    if draft and os.path.lexists(draft) and not force:
        raise InputError(f"{draft} exists. Choose another name, or add --force.")
    # The one in the folder may be the user's, corrected.
    unwanted = draft or said.layout or folder.keeps_back()  # it quotes cells
    if folder.out and not unwanted and (force or not (folder.out / _DRAFT).exists()):
        draft = beside = folder.out / _DRAFT
    arguments = said.arguments()
    arguments |= {"records": said.records, "absent": said.absent}
    readings = [Reading(**arguments, drafts=[] if draft else None) for _ in range(3)]
    kind, written = None, {}
    try:
        kind, tables = _read(files, said, deaths, readings)
        tables = select(tables, **chosen.arguments())
    except Exception:
        if draft and readings[0].opened and (readings[0].drafts or not kind):
            _write_draft(draft, draft_text(readings[0].drafts or [], failed=not kind), force)
        raise
    folder.claim("tables", [f"{kind}.csv"])
    if draft and not readings[0].drafts:
        notice("No draft layout was written: this source is read without one.")
    elif beside:
        written[_DRAFT] = draft_text(readings[0].drafts or [], failed=False)
    elif draft:
        _write_draft(draft, draft_text(readings[0].drafts or [], failed=False), force)
    folder.add({f"{kind}.csv": tables, **written})
    if written:
        notice(f"Wrote a draft layout to {draft}.")
    if csv:
        print_csv(tables)
        return
    print(_life_overview(tables) if kind == "life_tables" else _counts_overview(tables, kind))
    assumed, left_out = readings[0].ledger.sorted_notes()
    for title, lines in (("Understood and assumed", assumed), ("Left out", left_out)):
        print(
            f"\n{title}:",
            *(f"  {printable(as_flags(line))}" for line in lines or ["nothing"]),
            sep="\n",
        )


def _write_draft(draft: Path, text: str, force: bool) -> None:
    draft.parent.mkdir(parents=True, exist_ok=True)
    write_text(draft, text, overwrite=force)
    notice(f"Wrote a draft layout to {draft}.")


def _read(
    files: list[str], said: options.DeathsOptions, deaths: bool, readings: "list[Reading]"
) -> "tuple[str, pd.DataFrame]":
    """Read life tables if the files make any, else deaths, else people.

    Each attempt takes one of the `readings`. The one to show is put first.
    """
    from premature_hier.tables import deaths_from, life_tables_from, people_from

    of_life, of_deaths, of_people = readings
    failure = None
    if not (
        deaths
        or said.records
        or said.exposures
        or said.absent != "auto"
        or not said.spread_unstated
    ):
        try:
            return "life_tables", life_tables_from(files, of_life)
        except InputError as error:
            if of_life.met & {"qx", "lx", "dx", "ex"}:
                raise
            failure = error
    readings[0], unstated = of_deaths, "spread" if said.spread_unstated else "keep"
    try:
        return "deaths", deaths_from(files, of_deaths, exposures=said.exposures, unstated=unstated)
    except InputError:
        if failure is None or of_deaths.met & {"deaths", "cause", "icd"}:
            raise
    if "exposure" in of_deaths.met and "mx" not in of_life.met:
        readings[0] = of_people
        return "people", people_from(files, of_people)
    readings[0] = of_life
    raise failure


def _life_overview(tables: "pd.DataFrame") -> str:
    """Return a line for each series of tables: its periods, its ages and its last e0."""
    from premature_hier.tables import Stack, key_columns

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
    return _listed(count(len(heads), "life table"), lines)


def _counts_overview(counts: "pd.DataFrame", kind: str | None) -> str:
    """Return a line for each population and sex: its periods, causes, ages and counts."""
    from premature_hier.tables import ALL_CAUSES, OF_CAUSE, key_columns, span_name

    keys = [key for key in key_columns(counts) if key not in ("year", "period", *OF_CAUSE)]
    lines = []
    for labels, rows in counts.groupby(keys, dropna=False, sort=False, observed=True):
        ages = span_name(rows["age"].min(), (rows["age"] + rows["width"]).max())
        line = dict(zip(keys, labels, strict=True)) | {"periods": _periods(rows), "ages": ages}
        line["groups"] = rows["age"].nunique()
        if kind == "deaths":
            whole = rows["cause"] == ALL_CAUSES  # which stands for its year's other causes
            once = whole | ~whole.groupby(rows["year"], dropna=False).transform("any")
            line |= {"causes": rows["cause"].nunique(), kind: f"{rows[kind][once].sum():,.0f}"}
            line["exposures"] = "yes" if rows["exposure"].notna().any() else "no"
        else:
            line["person-years"] = f"{rows['exposure'].sum():,.0f}"
        lines.append(line | _limits(rows))
    return _listed(f"{len(counts):,} rows of {kind}", lines)


def _periods(rows: "pd.DataFrame") -> str | None:
    periods = rows.sort_values("year")["period" if "period" in rows else "year"].dropna()
    return " to ".join(dict.fromkeys(map(str, periods.iloc[[0, -1]]))) if len(periods) else None


def _limits(rows: "pd.DataFrame") -> dict[str, str | None]:
    from premature_hier.tables import in_one

    return {"omissions": in_one(rows["omissions"].unique()) or None} if "omissions" in rows else {}


def _listed(title: str, lines: list[dict]) -> str:
    import pandas as pd

    shown = pd.DataFrame(lines[:_MOST_LINES], dtype=object)
    text = shown.map(lambda cell: "-" if pd.isna(cell) else printable(cell)).to_string(index=False)
    if len(lines) > _MOST_LINES:
        text += f"\n... and {len(lines) - _MOST_LINES:,} more: see --csv"
    return f"{title}\n\n{text}"
