"""`premature-hier trend`: joinpoint regression, and progress toward a target."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any

import typer

from premature_hier import defaults
from premature_hier.cli import options, output
from premature_hier.cli.printing import Csv, print_csv
from premature_hier.errors import InputError

FILES = {
    "summary": "trend.csv",
    **{part: f"trend_{part}.csv" for part in ("segments", "fitted", "models", "tests", "spans")},
    "target": "trend_target.csv",
}


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@dataclass
class JoinOptions:
    """How the joins are found."""

    method: Annotated[
        str,
        _option("NAME", "Choose joins by weighted_bic, bic, bic3 or permutation."),
    ] = defaults.JOIN_METHOD
    min_joins: Annotated[int, _option("N", "The fewest joins.")] = 0
    max_joins: Annotated[
        int | None, _option("N", f"The most joins; by default up to {defaults.MOST_JOINS}.")
    ] = None
    joins: Annotated[str | None, _option("YEARS", "Joins known beforehand: 1990,2008.")] = None
    intervals: Annotated[
        str, _option("KIND", "averaged over the choice of joins, or parametric, as NCI's are.")
    ] = defaults.TREND_INTERVALS
    permutations: Annotated[int, _option("N", "The shuffles in each permutation test.")] = (
        defaults.PERMUTATIONS
    )


@dataclass
class Aim:
    """The target. Any of these options implies --target."""

    base_year: Annotated[
        int | None, _option("YEAR", f"The target's base; by default {defaults.BASE_YEAR}.")
    ] = None
    target_year: Annotated[
        int | None, _option("YEAR", f"Its deadline; by default {defaults.TARGET_YEAR}.")
    ] = None
    reduction: Annotated[
        str | None, _option("SHARE", "The fall asked for, as 0.25 or 25%; by default 1/3.")
    ] = None
    target_value: Annotated[float | None, _option("X", "The level to reach instead.")] = None
    base_value: Annotated[float | None, _option("X", "The base, if not the trend's own.")] = None
    recent_years: Annotated[
        int | None,
        _option("N", f"Project the last N years' change; by default {defaults.RECENT_YEARS}."),
    ] = None


def command(
    *,
    files: options.Files,
    value: Annotated[
        str | None, _option("COLUMN", "The column to follow. By default the file's main result.")
    ] = None,
    year_column: Annotated[str | None, _option("COLUMN", "The years, if not recognised.")] = None,
    by: Annotated[
        list[str] | None, _option("COLUMNS", "What tells series apart, if not recognised.")
    ] = None,
    population: options.Populations = None,
    sex: options.Sex = None,
    cause: Annotated[list[str] | None, _option("NAME", "A cause to keep. Repeatable.")] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=ENTRY", "Keep only these rows. Repeatable.")
    ] = None,
    years: options.Years = None,
    weighted: Annotated[
        bool | None,
        typer.Option(
            "--weighted/--unweighted",
            help="Weight by the value's standard errors or interval. By default, if it has them.",
        ),
    ] = None,
    se: Annotated[
        str | None, typer.Option("--se", metavar="COLUMN", help="Weight by these standard errors.")
    ] = None,
    search: JoinOptions,
    seed: options.Seed = None,
    span: Annotated[
        list[str] | None, _option("FROM-TO", "Also give the AAPC over these years. Repeatable.")
    ] = None,
    target: Annotated[
        bool,
        typer.Option("--target", help="Judge progress toward a target: by default SDG 3.4's."),
    ] = False,
    aim: Aim,
    csv: Csv = False,
    sheet: options.Sheet = None,
    folder: output.Folder,
) -> None:
    """Fit a joinpoint trend to each series in a table of values by year.

    It reads the CSV files of rates, yll, indicators, mixture and series, or your own.
    """
    from premature_hier.measures.trends import fit_trends

    given = vars(aim) | {"reduction": None if aim.reduction is None else _share(aim.reduction)}
    goal: dict[str, Any] = {name: one for name, one in given.items() if one is not None}
    if se and weighted is False:
        raise InputError("Give either --se or --unweighted, not both.")
    folder.claim("trend", FILES.values())
    trends = fit_trends(
        files,
        spans=[_span(text) for text in span or []],
        target=goal if target or goal else None,
        search=vars(search) | {"joins": options.year_list(search.joins)},
        seed=seed,
        value=value,
        year_column=year_column,
        by=options.comma_list(by),
        se=se or weighted,
        where=_filters(where, population=population, sex=[sex] if sex else None, cause=cause),
        years=options.year_list(years),
        sheet=sheet,
    )
    frames = map(trends.files().get, FILES.values())
    folder.publish(FILES.values(), list(frames), report=[trends], sources=files)
    if csv:
        print_csv(trends.summary())
    else:
        print(trends)


def _share(text: str) -> float:
    try:
        return float(Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f"--reduction is written 0.25, 25% or 1/4, not {text!r}.") from None


def _span(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*(\d{1,4})\s*[-–:]\s*(\d{1,4})\s*", text)):
        raise InputError(f"--span is written 2005-2015, not {text!r}.")
    return int(found[1]), int(found[2])


def _filters(where: list[str] | None, **named: list[str] | None) -> dict[str, list[str]]:
    filters = {column: list(entries) for column, entries in named.items() if entries}
    for item in where or []:
        for column, entry in (options.pairs([item], "--where") or {}).items():
            filters.setdefault(column, []).append(entry)
    return filters
