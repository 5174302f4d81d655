"""The commands of the measures that need no Stan."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter, validators

import premature_hier as ph
from premature_hier.cli import options
from premature_hier.cli.folder import Folder, Output, exit_code, shown
from premature_hier.cli.options import (
    Absent,
    Age,
    AnyYears,
    Causes,
    Columns,
    Csv,
    DeathsByCause,
    DeathsReading,
    Encoding,
    File,
    Files,
    Name,
    NameOrFile,
    Names,
    Naming,
    Pairs,
    Paths,
    Populations,
    Reading,
    Records,
    SampleSize,
    Scheduler,
    Seed,
    Sex,
    Sheet,
    Tabulating,
    Whole,
    Years,
    comma_list,
    given,
    year_list,
)
from premature_hier.errors import InputError

MOST_ROWS = 60  # of a printed table

StandardPopulation = Annotated[
    NameOrFile, Parameter(help="who, european_2013, us_2000, segi, or a file: age, weight.")
]
LifeTables = Annotated[
    Paths, Parameter(help="Life tables, whose rates stand in for lacking exposures.")
]
Against = Annotated[
    list[str] | None,
    Parameter(
        metavar="[COLUMN=]NAME",
        help="Compare with 'all', or with an area, group, sex, year or 2011-2013. Repeat it to "
        "pool several.",
    ),
]


def indicators(
    files: Files,
    /,
    *,
    against: Against = None,
    standard_population: StandardPopulation = "who",
    ranks: bool = False,
    csv: Csv = False,
    chosen: AnyYears = AnyYears(),
    pooling: Tabulating = Tabulating(),
    reading: DeathsReading = DeathsReading(),
    folder: Folder = Folder(),
) -> Output:
    """Compute life expectancy and the usual measures of premature mortality for each life table.

    Counts of deaths and people give life expectancy an interval. They can be pooled, and --out
    keeps the life tables that they make.

    Parameters
    ----------
    ranks
        Rank the populations at each threshold, 50 to 85.
    """
    from premature_hier.measures.indicators import indicators_files
    from premature_hier.tables import areas_as_populations, is_life_tables

    folder.claim(
        "indicators.csv threshold_ranks.csv rank_changes.csv",
        "indicators.png lexis.png threshold_ranks.png",
    )
    settings = chosen.arguments() | pooling.arguments()
    source = reading.read(
        files, "deaths" if against else "life_tables", chosen.sex, pooling != Tabulating()
    )
    standard = _standard(standard_population)
    frames, tables = indicators_files(
        source, ranks, options.reference(against), standard, **settings
    )
    sections = [shown(frame, life_tables=tables) for frame in frames.values()]
    if not is_life_tables(source):
        frames["life_tables.csv"] = areas_as_populations(tables)
    printed = frames["threshold_ranks.csv" if ranks else "indicators.csv"]
    return Output(sections, frames, most_rows=MOST_ROWS, csv=printed)


def rates(
    files: Files,
    /,
    *,
    against: Against = None,
    from_age: Age | None = None,
    to_age: Age | None = None,
    standard_population: StandardPopulation = "who",
    measure: Name | None = None,
    life_tables: LifeTables = None,
    csv: Csv = False,
    chosen: AnyYears = AnyYears(),
    pooling: Tabulating = Tabulating(),
    causes: Causes = Causes(),
    reading: DeathsReading = DeathsReading(),
    folder: Folder = Folder(),
) -> Output:
    """Compute crude and standardised death rates, years lost and the probability of dying.

    By default they are for deaths under 75. --against adds ratios, differences and standardised
    mortality ratios.

    Parameters
    ----------
    from_age
        The lower exact age: by default 0, or 30 for sdg_3_4_1.
    to_age
        The upper one: by default 75, or 70 for sdg_3_4_1; inf for none.
    measure
        What to compare: standardised_rate (the default), crude_rate, standardised_pyll or
        probability_of_dying (the default for sdg_3_4_1).
    """
    from premature_hier.measures.compare import rates_files

    folder.claim("rates.csv comparison.csv rates.png comparison.png")
    reference = options.reference(against)
    settings = chosen.arguments() | pooling.arguments()
    standing_in = life_tables and ph.read_life_tables(life_tables)
    settings |= {"from_age": from_age, "to_age": to_age, "life_tables": standing_in}
    settings |= {"causes": causes.chosen(), "other": causes.other}
    settings["standard_population"] = _standard(standard_population)
    source = causes.named(reading.read(files, "deaths"))
    frames = rates_files(source, reference, measure, **settings)
    sections = [shown(frame) for frame in frames.values()]
    return Output(sections, frames, most_rows=MOST_ROWS, csv=sections[-1].result)


def yll(
    files: Files,
    /,
    *,
    hierarchy: File = None,
    level: Whole | None = None,
    standard_life: NameOrFile = "who_ghe",
    standard_population: StandardPopulation = "who",
    from_age: Age = 0,
    to_age: Age | None = None,
    top: Annotated[Whole, Parameter(validator=validators.Number(gte=1))] = 10,
    life_tables: LifeTables = None,
    csv: Csv = False,
    chosen: AnyYears = AnyYears(),
    pooling: Tabulating = Tabulating(),
    causes: Causes = Causes(),
    reading: DeathsReading = DeathsReading(),
    folder: Folder = Folder(),
) -> Output:
    """Compute the years of life lost (YLL), their rates, and their leading causes.

    The causes are kept apart, unless --by leaves them out, and --by may name age. They are ranked
    in the first and last years, or periods.

    Parameters
    ----------
    hierarchy
        Each parent's causes, as TOML or CSV.
    level
        The hierarchy's level; 1 is the broadest.
    standard_life
        who_ghe, gbd_2019, gbd_2010, or a file: age, value.
    from_age
        The lower exact age.
    to_age
        The upper exact age; by default none.
    top
        How many leading causes to show.
    """
    from premature_hier.measures.yll import yll_files
    from premature_hier.tables import read_cause_groups, select

    folder.claim("yll.csv leading_causes.csv yll.png yll_by_age.png leading_causes.png")
    wanted = chosen.arguments()
    settings = given(
        standard_life=_standard(standard_life),
        standard_population=_standard(standard_population),
        causes=causes.chosen(),
        other=causes.other,
        life_tables=life_tables and ph.read_life_tables(life_tables),
        hierarchy=hierarchy and read_cause_groups(hierarchy),
        level=level,
        from_age=from_age,
        to_age=to_age,
        sex=wanted.pop("sex"),
    )
    deaths = causes.named(select(reading.read_deaths(files), **wanted))
    frames = yll_files(deaths, **settings, **pooling.arguments())
    # The leading causes say most of what the rows of all causes do.
    sections = [shown(x, top=top, aside="yll" in x and len(frames) > 1) for x in frames.values()]
    return Output(sections, frames, most_rows=MOST_ROWS, csv=frames["yll.csv"])


def excess(
    files: Files,
    /,
    *,
    years: Annotated[str, Parameter(metavar="YEARS", alias="--year")],
    baseline: Annotated[str, Parameter(metavar="YEARS")],
    from_age: Age = 0,
    to_age: Age = 75,
    by: Columns = None,
    whole: bool = False,
    standard_life: NameOrFile = "who_ghe",
    population: Populations = None,
    sex: Sex = None,
    csv: Csv = False,
    causes: Causes = Causes(),
    reading: DeathsReading = DeathsReading(),
    folder: Folder = Folder(),
) -> Output:
    """Compute the deaths and the years of life lost in excess of the earlier trend.

    Parameters
    ----------
    years
        The years in question, such as 2020-2021.
    baseline
        Four or more other years, whose trend is carried on, such as 2015-2019.
    from_age
        The lower exact age.
    to_age
        The upper exact age; inf for none.
    by
        What to keep apart, such as district,year. By default all but the causes and the year.
    whole
        Add the areas or groups together, as the row All.
    standard_life
        who_ghe, gbd_2019, gbd_2010, or a file: age, value.
    """
    from premature_hier.measures.excess import checked_years, excess_files

    folder.claim("excess.csv excess_by_year.csv excess.png excess_ratios.png")
    periods, life = checked_years(years, baseline), _standard(standard_life)
    settings: dict[str, Any] = {"from_age": from_age, "to_age": to_age, "whole": whole}
    settings |= {"by": comma_list(by), "causes": causes.chosen(), "other": causes.other}
    deaths = causes.named(reading.read(files, "deaths"))
    frames = excess_files(deaths, *periods, life, populations=population, sex=sex, **settings)
    sections = [shown(frame) for frame in frames.values()]
    return Output(sections, frames, most_rows=MOST_ROWS, csv=frames["excess.csv"])


def inequality(
    files: Files,
    /,
    *,
    over: Name,
    value: Name | None = None,
    from_age: Age | None = None,
    to_age: Age | None = None,
    standard_population: StandardPopulation = "who",
    csv: Csv = False,
    chosen: AnyYears = AnyYears(),
    pooling: Tabulating = Tabulating(),
    causes: Causes = Causes(),
    reading: DeathsReading = DeathsReading(),
    folder: Folder = Folder(),
) -> Output:
    """Compute the slope and relative indices of inequality over groups, such as quintiles.

    The areas of deaths are pooled into their groups, which --lookup can give. It also reads the CSV
    files of rates, yll and indicators, or your own with person_years, a value and its se.

    Parameters
    ----------
    over
        The column that orders the groups, such as quintile.
    value
        standardised_rate (the default), crude_rate, standardised_pyll, probability_of_dying, or e0
        for life expectancy. Of a table of results, any column.
    from_age
        The lower exact age: by default 0, or 30 for sdg_3_4_1.
    to_age
        The upper one: by default 75, or 70 for sdg_3_4_1; inf for none.
    """
    from premature_hier.measures.inequality import inequality_files
    from premature_hier.tables import read_table, select

    folder.claim("inequality.csv rates.csv indicators.csv inequality.png rates.png indicators.png")
    settings = pooling.arguments() | {"from_age": from_age, "to_age": to_age}
    settings |= {"causes": causes.chosen(), "other": causes.other}
    if reading.of_deaths(files):
        settings |= chosen.arguments() | {"standard_population": _standard(standard_population)}
        frames = inequality_files(
            causes.named(reading.read(files, "deaths")), over, value, **settings
        )
    elif any(settings.values()) or reading.lookup or standard_population != "who":
        raise InputError(
            "These rows hold results, which cannot be pooled or computed again. Give the deaths "
            "and their people, or leave out the options for groups, periods, ages and causes."
        )
    else:
        rows = read_table(files, numbers=True)[0]
        if chosen != AnyYears():
            lacking = [key for key in ("population", "sex", "year") if key not in rows]
            rows = select(rows.assign(**dict.fromkeys(lacking)), **chosen.arguments())
        frames = {"inequality.csv": ph.inequality(rows, over=over, value=value)}
    sections = [shown(frame, aside="sii" not in frame) for frame in frames.values()]
    frames["inequality.csv"] = indices = frames["inequality.csv"].drop(columns="groups")
    return Output(sections, frames, most_rows=MOST_ROWS, csv=indices)


_ONE_OR_TWO = Parameter(help="Once for both tables, or twice: the first less the second.")


def gap(
    files: Files,
    /,
    *,
    population: Annotated[Names, _ONE_OR_TWO] = None,
    sex: Annotated[Names, _ONE_OR_TWO, Parameter(metavar="SEX")] = None,
    year: Annotated[Names, _ONE_OR_TWO, Parameter(metavar="YEAR")] = None,
    from_age: Age = 0,
    records: Records = False,
    absent: Absent = "auto",
    csv: Csv = False,
    causes: DeathsByCause = DeathsByCause(),
    reading: Reading = Reading(),
    naming: Naming = Naming(),
    folder: Folder = Folder(),
) -> Output:
    """Divide a gap in life expectancy among ages and causes of death.

    The gap is between two populations, sexes or years: --year 1994 --year 1987 is 1994 less 1987.

    Parameters
    ----------
    from_age
        The age at which life expectancy is compared.
    """
    folder.claim("gap.csv gap.png")
    tables = ph.read_life_tables(files, **reading.arguments())
    names = naming.mapping(tables)
    rows = ph.decompose_gap(
        tables,
        deaths=causes.read(records, absent),
        causes=causes.chosen(),
        populations=population,
        sex=comma_list(sex),
        year=comma_list(year),
        from_age=from_age,
    )
    return Output([shown(rows, names)], {"gap.csv": rows}, most_rows=MOST_ROWS, csv=rows)


def mixture(
    files: Files,
    /,
    *,
    bootstrap: Whole = 0,
    sample_size: SampleSize = None,
    start: Pairs = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    csv: Csv = False,
    chosen: AnyYears = AnyYears(),
    reading: Reading = Reading(),
    folder: Folder = Folder(),
) -> Output:
    """Fit the three-component mixture to each life table.

    It splits the deaths into infant, premature and senescent ones by maximum likelihood.

    Parameters
    ----------
    bootstrap
        Bootstrap samples for the intervals; 1000 is usual.
    start
        Report the optimum nearest to these eight parameters. Repeat, or join with commas.
    """
    folder.claim(
        "mixture.csv mixture_optima.csv mixture_fitted.csv mixture_intervals.csv",
        "mixture_failures.csv mixture.png mixture_parameters.png e0_parts.png",
    )
    arguments: dict[str, Any] = chosen.arguments()
    arguments |= {
        "sample_size": options.sample_sizes(sample_size),
        "start": options.numbers(comma_list(start), "--start"),
    }
    tables = ph.read_life_tables(files, **reading.arguments())
    with options.executor_for(scheduler) as executor:
        fit = ph.fit_mixture(tables, bootstrap=bootstrap, seed=seed, executor=executor, **arguments)
    summary = fit.summary()
    return Output(
        [shown(fit)],
        fit.files(),
        text=f"{fit}\n\n{fit.details()}" if len(summary) == 1 else "",
        csv=summary,
        exit_code=exit_code(summary["converged"].all()),
    )


@Parameter(name="*", group="Finding the joins")
@dataclass(frozen=True)
class Search:
    """The arguments of `joinpoint`."""

    method: Name = "weighted_bic"
    "Choose joins by weighted_bic, bic, bic3 or permutation."
    min_joins: Whole = 0
    "The fewest joins."
    max_joins: Whole | None = None
    "The most joins; by default up to 7."
    joins: Years = None
    "Joins known beforehand: 1990,2008."
    intervals: Name = "averaged"
    "averaged over the choice of joins, or parametric, as NCI's are."
    permutations: Whole = 4499
    "The shuffles in each permutation test."


@Parameter(name="*", group="The target (any of these implies --target)")
@dataclass(frozen=True)
class Aim:
    """The arguments of `target_progress`."""

    base_year: Whole | None = None
    "The target's base; by default 2015."
    target_year: Whole | None = None
    "Its deadline; by default 2030."
    reduction: Annotated[str | None, Parameter(metavar="SHARE")] = None
    "The fall asked for, as 0.25 or 25%; by default 1/3."
    target_value: float | None = None
    "The level to reach instead."
    base_value: float | None = None
    "The base, if not the trend's own."
    recent_years: Whole | None = None
    "Project the last N years' change; by default 5."


def trend(
    files: Files,
    /,
    *,
    value: Name | None = None,
    year_column: Name | None = None,
    by: Columns = None,
    population: Populations = None,
    sex: Sex = None,
    cause: Names = None,
    where: Pairs = None,
    years: Years = None,
    weighted: Annotated[bool | None, Parameter(negative="--unweighted")] = None,
    se: Name | None = None,
    span: Annotated[list[str] | None, Parameter(metavar="FROM-TO")] = None,
    target: bool = False,
    seed: Seed = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    csv: Csv = False,
    search: Search = Search(),
    aim: Aim = Aim(),
    folder: Folder = Folder(),
) -> Output:
    """Fit a joinpoint trend to each series in a table of values by year.

    It reads the CSV files of rates, yll, indicators, mixture and series, or your own.

    Parameters
    ----------
    value
        The column to follow. By default the file's main result.
    year_column
        The column of years, if it is not recognised.
    by
        What tells series apart, if it is not recognised.
    cause
        A cause to keep. Repeatable.
    where
        Keep only the rows with this entry in this column. Repeatable.
    years
        Such as 1960-2019 or 1990,2000,2010.
    weighted
        Weight by the value's standard errors or interval. By default, if it has them.
    se
        Weight by this column of standard errors.
    span
        Also give the AAPC over these years. Repeatable.
    target
        Judge progress toward a target: by default SDG 3.4's.
    """
    from premature_hier.measures.trends import fit_trends

    folder.claim(
        "trend.csv trend_segments.csv trend_fitted.csv trend_models.csv trend_tests.csv",
        "trend_spans.csv trend_target.csv trend.png",
        *(f"trend_{place}.png" for place in range(2, 13)),
    )
    if se and weighted is False:
        raise InputError("Give either --se or --unweighted, not both.")
    goal = given(**vars(aim) | {"reduction": _share(aim.reduction)})
    kept = given(population=population, sex=sex and [sex], cause=cause)
    for column, entries in options.lists(where, "--where").items():
        kept[column] = [*kept.get(column, []), *entries]
    trends = fit_trends(
        files,
        spans=[_span(text) for text in span or []],
        target=goal if target or goal else None,
        search=vars(search) | {"joins": year_list(search.joins)},
        seed=seed,
        by=comma_list(by),
        se=se or weighted,
        where=kept,
        years=year_list(years),
        **given(value=value, year_column=year_column, sheet=sheet, encoding=encoding),
    )
    frames = trends.files()
    return Output([shown(trends)], frames, csv=frames["trend.csv"])


def _standard(name_or_file: str) -> Any:
    """Return a built-in standard's name as it is, and read a user's file."""
    from premature_hier.tables import read_standard

    return read_standard(name_or_file) if Path(name_or_file).suffix else name_or_file


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return float(Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f"--reduction is written 0.25, 25% or 1/4, not {text!r}.") from None


def _span(text: str) -> tuple[int, int]:
    refusal = "--span is written 2005-2015"
    if "," in text or len(years := options.number_list(text, refusal)) < 2:
        raise InputError(f"{refusal}, not {text!r}.")
    return years[0], years[-1]
