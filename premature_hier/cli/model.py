"""The commands that fit the hierarchical model."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import premature_hier as ph
from premature_hier.cli import options
from premature_hier.cli.folder import Folder, Output, exit_code, shown
from premature_hier.cli.options import (
    Age,
    DeathsByCause,
    DeathsReading,
    Directory,
    File,
    Files,
    Name,
    Names,
    Naming,
    OneYear,
    Pairs,
    Paths,
    Pooling,
    Populations,
    Reading,
    SampleSize,
    Scheduler,
    Seed,
    Sex,
    Span,
    Whole,
    Year,
    Years,
    executor_for,
    year_list,
)
from premature_hier.errors import InputError
from premature_hier.names import listing

if TYPE_CHECKING:
    import pandas as pd

Chains = Annotated[Whole, Parameter(help="Markov chains.")]
Draws = Annotated[Whole, Parameter(help="Draws per chain.")]
ByAge = Annotated[bool, Parameter(help="Divide α and years lost among age groups.")]
Peers = Annotated[
    Names,
    Parameter(
        alias="--against",
        help="Compare the others with the mean of these. Repeatable. With --reference peers, they "
        "also set the senescent curve.",
    ),
]


@Parameter(name="*", group="The model")
@dataclass(frozen=True)
class Model:
    """The model and the sampler."""

    setup: Name = "robust"
    "robust, paper (the paper's equation 6), authors_code or anchored."
    priors: Name | None = None
    "In place of the set-up's: paper, authors_code, anchored or wide."
    prior: Pairs = None
    "Change one prior setting, such as gap=25. Repeatable."
    likelihood: Name | None = None
    "In place of the set-up's: multinomial, imputed or overdispersed."
    reference: Annotated[Names, Parameter(metavar="NAME|FILE")] = None
    """The senescent curve's source: pooled (the default), highest_e0, highest_mode, a saved fit
    (FILE.nc), a population (repeatable), or 'peers' for those of --peers."""
    sample_size: SampleSize = None
    min_age: Age = 5
    "The first age used."
    open_age: Age | None = None
    "Close the tables at this age."
    chains: Chains = 4
    draws: Draws = 1000
    adapt_delta: float | None = None
    "Target acceptance; raise it against divergences."
    warmup: Whole | None = None
    "Warm-up iterations per chain."
    max_treedepth: Whole | None = None
    "The sampler's greatest tree depth."

    def arguments(self, peers: list[str] | None = None) -> dict[str, Any]:
        """Return these options as arguments of `fit`."""
        from premature_hier.model.priors import resolve_setup

        changes = options.numbers(self.prior, "--prior") or {}
        parsed = {
            "priors": resolve_setup(self.setup, self.priors)[0].replace(**changes),
            "prior": None,
            "reference": self.reference and _reference(self.reference, peers),
            "sample_size": options.sample_sizes(self.sample_size),
        }
        return options.given(**vars(self) | parsed)


def fit(
    files: Files,
    /,
    *,
    peers: Peers = None,
    by_age: ByAge = False,
    seed: Seed = None,
    chosen: OneYear = OneYear(),
    model: Model = Model(),
    causes: DeathsByCause = DeathsByCause(),
    reading: DeathsReading = DeathsReading(),
    pooling: Pooling = Pooling(),
    naming: Naming = Naming(),
    folder: Folder = Folder(),
) -> Output:
    """Fit one group of populations, and print α for each.

    The files hold life tables, or deaths with their people. With --by district, each district is a
    member of the group. From five populations on, α is set beside the other measures.
    """
    from premature_hier.model.other_measures import FEWEST_RANKED

    folder.claim(
        "alpha.csv differences.csv fit.nc alpha.png differences.png ranks.png curves.png",
        "predictive.png residuals.png measures.csv approaches.png",
        *_part_names(by_age, causes),
    )
    tables = _members(files, reading, pooling, causes, **chosen.arguments())
    deaths = _deaths_of(causes, tables, reading)
    names = naming.mapping(tables)
    group, peers = _with_peers(tables, chosen.arguments(), peers)
    result = ph.fit(tables, seed=seed, **group, **model.arguments(peers))
    parts, refusal = _parts(result, by_age, deaths, causes)
    # A fit does not know how many records lie behind a measure with age limits.
    if len(result.ranked) >= FEWEST_RANKED and not folder.withholds(tables):
        parts.append(ph.compare_measures(result))
    return Output(
        [shown(result, names, peers), *(shown(part, names, beside_fit=True) for part in parts)],
        result.files(against=peers) | _files(parts),
        exit_code=exit_code(result.converged),
        refusal=refusal,
    )


def series(
    files: Files,
    /,
    *,
    population: Populations = None,
    sex: Sex = None,
    years: Years = None,
    benchmark_year: Whole | None = None,
    beside: Names = None,
    peers: Peers = None,
    change: Span | None = None,
    by_age: ByAge = False,
    seed: Seed = None,
    scheduler: Scheduler = None,
    checkpoint: Directory = None,
    model: Model = Model(),
    causes: DeathsByCause = DeathsByCause(),
    reading: DeathsReading = DeathsReading(),
    pooling: Pooling = Pooling(),
    naming: Naming = Naming(),
    folder: Folder = Folder(),
) -> Output:
    """Fit a group in each year, and print α over time.

    If it is interrupted, run the same command again: only the missing years are fitted.

    Parameters
    ----------
    years
        Such as 1960-2019 or 1990,2000,2010.
    benchmark_year
        Hold this year's senescent curve fixed.
    beside
        Add the relative or the absolute series. Repeatable.
    change
        The two years to compare. By default the widest span.
    checkpoint
        Keep finished fits here. By default: checkpoints, in the --out folder or in the cache.
    """
    from pandas.util import hash_pandas_object

    from premature_hier.jobs import notice
    from premature_hier.studies.study import default_folder, recorded_seed

    tables = _members(files, reading, pooling, causes, populations=population, sex=sex, yearly=True)
    deaths = _deaths_of(causes, tables, reading)
    names = naming.mapping(tables)
    chosen = {"populations": population, "sex": sex, "year": year_list(years)}
    arguments, peers = _with_peers(tables, chosen, peers)
    ends = _ends(change, tables, arguments, peers)
    named_checkpoint = folder.checkpoints(checkpoint, tables)
    checkpoint = named_checkpoint or default_folder()
    arguments["years"] = arguments.pop("year")
    arguments |= model.arguments(peers) | {"seed": recorded_seed(checkpoint, seed)}
    arguments |= {"benchmark_year": benchmark_year, "beside": beside or ()}
    data = [hash_pandas_object(frame).sum() for frame in (tables, deaths) if frame is not None]
    folder.claim(
        "series.csv diagnostics.csv change.csv differences.csv series.nc",
        "change.png differences.png alpha_over_time.png",
        *_part_names(by_age, causes),
        request=[ph.__version__, data, arguments, model, peers, ends, names, causes.chosen()],
    )
    try:
        with executor_for(scheduler) as executor:
            result = ph.fit_series(tables, executor=executor, checkpoint=checkpoint, **arguments)
    except (KeyboardInterrupt, SystemExit):
        if checkpoint:
            notice(f"Stopped. Finished fits are in {checkpoint}: run the same command to go on.")
        raise
    if checkpoint and not (folder.out and named_checkpoint):
        notice(f"The fits are kept in {checkpoint}, which you may delete.")
    if ends is None or not set(ends) <= result.fits.keys():  # a fit that failed was warned of
        ends = result.widest_years(peers or ())
    written = result.files(against=peers, years=ends)
    parts, refusal = _parts(result, by_age, deaths, causes)
    refits_converged = "change.csv" not in written or written["change.csv"]["converged"].all()
    return Output(
        [shown(part, names, peers, years=ends) for part in (result, *parts)],
        written | _files(parts),
        exit_code=exit_code(result.converged and refits_converged),
        refusal=refusal,
    )


def sensitivity(
    files: Files,
    /,
    *,
    alternative: Pairs = None,
    standard: Names = None,
    peers: Peers = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    checkpoint: Directory = None,
    chosen: OneYear = OneYear(),
    model: Model = Model(),
    reading: DeathsReading = DeathsReading(),
    pooling: Pooling = Pooling(),
    naming: Naming = Naming(),
    folder: Folder = Folder(),
) -> Output:
    """Refit a group under other choices, and print how far α and the ranks move.

    Parameters
    ----------
    alternative
        One refit of your own, such as open_age=85,gap=25. The keys are setup, priors, likelihood,
        reference, sample_size, min_age, open_age, leave_out and the prior settings. Repeatable.
    standard
        Standard refits: all, setup, priors, bounds, likelihood, open_age, sample_size or
        leave_out. Repeatable; by default all, or none with --alternative.
    checkpoint
        Keep each fit here, and reuse those already there.
    """
    folder.claim(
        "sensitivity.csv estimates.csv alternatives.csv pairs.csv differences.csv findings.csv",
        "sensitivity.nc sensitivity.png differences.png",
    )
    tables = _members(files, reading, pooling, **chosen.arguments())
    names = naming.mapping(tables)
    group, peers = _with_peers(tables, chosen.arguments(), peers)
    arguments = group | model.arguments(peers)
    arguments |= {
        "alternatives": [_alternative(text, peers) for text in alternative or []] or None,
        "standard": [kind.replace("-", "_") for kind in options.comma_list(standard) or []] or None,
        "checkpoint": checkpoint and folder.checkpoints(checkpoint, tables),
    }
    with executor_for(scheduler) as executor:
        result = ph.sensitivity(tables, seed=seed, executor=executor, **arguments)
    sections = [shown(result, names, peers)]
    return Output(sections, result.files(against=peers), exit_code=exit_code(result.converged))


def groups(
    files: Annotated[list[str] | None, Parameter(name="FILE...")] = None,
    /,
    *,
    groups: File = None,
    joint: Annotated[str | None, Parameter(metavar="K")] = None,
    fit: bool = False,
    years: Years = None,
    method: Name | None = None,
    n_groups: Whole | None = None,
    min_size: Whole | None = None,
    belonging: Annotated[bool, Parameter(negative="--no-belonging")] = True,
    seed: Seed = None,
    scheduler: Scheduler = None,
    chosen: OneYear = OneYear(),
    model: Model = Model(),
    reading: Reading = Reading(),
    folder: Folder = Folder(),
) -> Output:
    """Suggest groups, estimate them with α, or compare your own.

    By itself it suggests groups. --joint estimates the groups inside the model. --groups or --fit
    fits each group on its own, and scores how well each population belongs in each.

    Parameters
    ----------
    files
        Life tables. By default the shipped UN tables.
    groups
        Fit and compare these groups (TOML or CSV).
    joint
        Estimate K groups together with α. Several numbers, as in 1-4 or 2,3, are compared.
    fit
        Fit and compare the groups found.
    years
        Suggest groups over these years, such as 1950-2020.
    method
        Suggest by curves (the default) or bands of e0.
    n_groups
        Suggest this many groups, not the number proposed.
    min_size
        A suggested group's least size; by default 3.
    belonging
        Score each population against each group.
    """
    from premature_hier.jobs import notice, resolve_seed
    from premature_hier.report.printout import as_text
    from premature_hier.tables import UN_CREDIT

    tuning = options.given(method=method, n_groups=n_groups, min_size=min_size)
    counts: list[int] = []
    if groups:
        finding = tuning | {"years": years, "population": chosen.population, "joint": joint}
        _refuse_any(finding, "only for finding groups, and --groups gives them already")
    elif joint is not None:
        counts = options.number_list(
            joint, "--joint takes a number of groups, or several as in 1-4"
        )
        _refuse_any(tuning | {"years": years}, "only for suggesting groups, and not with --joint")
        if model.reference not in (None, ["pooled"]):
            raise InputError("--joint estimates each group's curve, so it takes no --reference.")
        if fit and len(counts) > 1:
            raise InputError("--fit needs one set of groups. Give --joint a single number.")
        folder.claim(
            "joint_gains.csv" if len(counts) > 1 else _JOINT_FILES, "joint_findings.csv joint.nc"
        )
    else:
        folder.claim("groups.csv memberships.csv evidence.csv moves.csv clusters.png")
    if years and bool(chosen.year) != fit:
        raise InputError("With --years, --fit and --year go together: --year is the one to fit.")
    if groups or fit:
        folder.claim(
            "alpha.csv group_summary.csv shifts.csv findings.csv belonging.csv groupings.nc",
            "groupings.png",
        )

    seed, arguments = resolve_seed(seed), model.arguments()
    if not files:
        notice("No FILE was given, so these are the shipped UN tables.")
    tables = ph.read_life_tables(files, **reading.arguments()) if files else ph.sample_tables()
    results: list[Any] = []
    if counts:
        asked = sorted(counts) if len(counts) > 1 else counts[0]
        own_curves = {name: value for name, value in arguments.items() if name != "reference"}
        results += [ph.fit_groups(tables, asked, seed=seed, **chosen.arguments(), **own_curves)]
    elif not groups:
        tuning |= chosen.arguments() | {"year": year_list(years) or chosen.year, "seed": seed}
        ages = options.given(min_age=model.min_age, open_age=model.open_age)
        results += [ph.suggest_groups(tables, **ages, **tuning)]
    if groups or fit:
        arguments |= {"sex": chosen.sex, "year": chosen.year, "belonging": belonging, "seed": seed}
        with executor_for(scheduler) as executor:
            members = groups or results[0]
            results += [ph.compare_groupings(tables, members, executor=executor, **arguments)]
    sections = [shown(result) for result in results]
    return Output(
        sections[::-1],
        _files(results),
        text=as_text(sections),
        source="" if files else UN_CREDIT,
        exit_code=exit_code(all(getattr(result, "converged", True) for result in results)),
    )


_JOINT_FILES = """
    groups.csv joint_alpha.csv joint_memberships.csv joint_together.csv joint_by_group.csv
    joint_curves.csv joint_rivals.csv memberships.png group_curves.png
"""


def latam(
    *,
    data: Paths = None,
    groups: File = None,
    sex: Sex = "male",
    year: Year = None,
    setup: Names = None,
    full: bool = False,
    chains: Chains = 4,
    draws: Draws = 1000,
    seed: Seed = None,
    scheduler: Scheduler = None,
    reading: Reading = Reading(),
    folder: Folder = Folder(),
) -> Output:
    """Rerun the paper's Latin American experiment, beside its Table 1.

    By default: males, in 2010 for the shipped tables and in the latest year for any others.

    Parameters
    ----------
    data
        Life tables to use, 'un' to download the UN's, or 'lambda' the paper's. By default the
        shipped UN tables. Repeatable.
    groups
        Your own groups, in TOML or CSV.
    setup
        paper, authors_code, anchored or robust. Repeatable; by default all.
    full
        Print every set-up, interval and caution.
    """
    from premature_hier.report.printout import as_text

    folder.claim(
        "alpha.csv table1.csv distance.csv findings.csv latam.nc groupings.png approaches.png"
    )
    source: Any = data and data[0]
    if data and [str(name).casefold() for name in data] != ["lambda"]:
        source = ph.read_life_tables(data, **reading.arguments())
    else:
        _refuse_any(vars(reading), "can only describe a file: give it with --data FILE")
    arguments = options.given(groups=groups, sex=sex, year=year, setup=setup, seed=seed)
    with executor_for(scheduler) as executor:
        result = ph.latam(source, chains=chains, draws=draws, executor=executor, **arguments)
    text = as_text(result, full=full)
    return Output([shown(result)], result.files(), text, exit_code=exit_code(result.converged))


def _members(
    files: list[str],
    reading: DeathsReading,
    pooling: Pooling,
    causes: DeathsByCause = DeathsByCause(),
    *,
    populations: list[str] | None,
    sex: str | None,
    year: str | None = None,
    yearly: bool = False,
) -> "pd.DataFrame":
    """Read life tables, or build them from deaths, with each member as a population."""
    from premature_hier.model.group import tables_of_members

    if causes.deaths and not reading.exposures:  # then these two are about --deaths
        reading = replace(reading, records=False, absent="auto")
    source = reading.read(files, "life_tables", sex, pooling != Pooling())
    return tables_of_members(
        source, populations=populations, sex=sex, year=year, yearly=yearly, **pooling.arguments()
    )


def _deaths_of(
    causes: DeathsByCause, tables: "pd.DataFrame", reading: DeathsReading
) -> "pd.DataFrame | None":
    """Read --deaths. Where the members are districts or quintiles, read those labels too."""
    members, deaths = set(tables["population"]), causes.read(reading.records, reading.absent)
    if deaths is None or not reading.exposures or members & set(deaths["population"]):
        return deaths
    areas = {"exposures": reading.exposures, "lookup": reading.lookup}
    return causes.read(reading.records, reading.absent, **areas)


def _with_peers(
    tables: "pd.DataFrame", chosen: dict[str, Any], peers: list[str] | None
) -> tuple[dict[str, Any], list[str] | None]:
    """Add the peers to the chosen group. Return it, and them as the tables spell them."""
    from premature_hier.model.contrasts import check_peers, peers_of
    from premature_hier.model.group import totals_among
    from premature_hier.tables import known_populations, match_populations, select

    if not peers:
        return chosen, None
    if chosen["populations"]:  # or the group is everyone already
        named = [*chosen["populations"], *peers]
        chosen = chosen | {"populations": match_populations(named, known_populations(tables))}
    rows = select(tables, **chosen)
    members = rows["population"].dropna().astype(str).unique().tolist()
    check_peers(peers := list(peers_of(peers, members)), members)
    if set(peers) & set(totals_among(rows)):  # which join only if they are named
        chosen = chosen | {"populations": members}
    return chosen, peers


def _reference(names: list[str], peers: list[str] | None) -> Any:
    """Parse --reference: a word, populations, the peers or a saved fit."""
    if len(names) > 1:
        return names
    if names == ["peers"]:
        if not peers:
            raise InputError("The reference 'peers' needs the peers: name each with --peers.")
        return peers
    if Path(names[0]).suffix != ".nc":
        return names[0]
    if not isinstance(saved := ph.load(names[0]), ph.Fit):
        raise InputError(f"{names[0]} holds a {type(saved).__name__}. A reference is a single fit.")
    return saved


def _alternative(text: str, peers: list[str] | None) -> dict[str, Any]:
    """Parse one --alternative. A comma separates only before a key, since names hold commas too."""
    changes: dict[str, Any] = {}
    items = re.split(r",(?=\s*[\w-]+\s*=)", text)
    for typed, values in options.lists(items, "--alternative").items():
        key = typed.lower().replace("-", "_")
        if key == "leave_out":
            changes.setdefault(key, []).extend(values)
        elif key in changes or len(values) > 1:
            raise InputError(
                f"--alternative {text!r} sets {key} twice. Give each value its own --alternative."
            )
        elif key == "reference":
            changes[key] = _reference(values, peers)
        else:
            changes[key] = values[0]
            with suppress(ValueError):
                changes[key] = float(values[0])
    return changes


def _ends(
    change: str | None, tables: "pd.DataFrame", chosen: dict[str, Any], peers: list[str] | None
) -> tuple[int, int] | None:
    """Parse --change. Refuse years that the series will not have, or not have the peers in."""
    from premature_hier.tables import select

    rows = select(tables, sex=chosen["sex"]).dropna(subset="year")
    known = set(rows["year"]) & set(chosen["year"] or rows["year"])
    for peer in peers or ():
        known &= set(rows.loc[rows["population"] == peer, "year"])
    if peers and not known:
        raise InputError("No year of the series has tables for all of the peers.")
    if not (years := year_list(change)):
        return None
    if len(years) < 2 or not {years[0], years[-1]} <= known:
        which = " that have the peers" if peers else ""
        raise InputError(
            f"--change takes two years of the series{which}, such "
            f"as {min(known, default=1990)}-{max(known, default=2019)}, not {change!r}."
        )
    return years[0], years[-1]


def _part_names(by_age: bool, causes: DeathsByCause) -> list[str]:
    parts = [part for part, asked in [("age", by_age), ("cause", causes.deaths)] if asked]
    return [f"by_{part}.csv alpha_by_{part}.png years_lost_by_{part}.png" for part in parts]


def _parts(
    result: Any, by_age: bool, deaths: "pd.DataFrame | None", causes: DeathsByCause
) -> tuple[list[Any], InputError | None]:
    """Return the decompositions. Deaths that do not suit the fits must not cost the fits."""
    parts = [result.by_age()] if by_age else []
    if deaths is not None:
        try:
            parts.append(result.by_cause(deaths, causes=causes.chosen()))
        except InputError as error:
            return parts, InputError(f"{error} The other results are complete.")
    return parts, None


def _files(results: list[Any]) -> dict[str, Any]:
    return {name: content for result in results for name, content in result.files().items()}


def _refuse_any(idle: dict[str, Any], why: str) -> None:
    if flags := [f"--{name.replace('_', '-')}" for name in options.given(**idle)]:
        raise InputError(f"{listing(flags)}: {why}.")
