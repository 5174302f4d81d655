"""`premature-hier groups`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import premature_hier as ph
from premature_hier import defaults
from premature_hier.cli import model_options, options, output
from premature_hier.cli.cluster import executor_for
from premature_hier.cli.options import option
from premature_hier.cli.spelling import as_flags
from premature_hier.errors import InputError
from premature_hier.jobs import notice, resolve_seed
from premature_hier.names import listing

_SUGGESTED = ("groups.csv", "memberships.csv", "evidence.csv", "moves.csv")
_COMPARED = (
    "alpha.csv",
    "group_summary.csv",
    "shifts.csv",
    "findings.csv",
    "belonging.csv",
    "groupings.nc",
)
_JOINT = (
    "groups.csv",
    "joint_alpha.csv",
    "joint_memberships.csv",
    "joint_together.csv",
    "joint_by_group.csv",
    "joint_curves.csv",
    "joint_rivals.csv",
    "joint_findings.csv",
    "joint.nc",
)
_NUMBERS = ("joint_gains.csv", "joint_findings.csv", "joint.nc")
_SHIPPED = "United Nations, World Population Prospects 2024"


def command(
    *,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE...]", help="Life tables. By default the shipped UN tables."),
    ] = None,
    groups: Annotated[
        Path | None, option("--groups", "FILE", "Fit and compare these groups (TOML or CSV).")
    ] = None,
    joint: Annotated[
        str | None,
        option(
            "--joint",
            "K",
            "Estimate K groups together with α. Several numbers, as in 1-4 or 2,3, are compared.",
        ),
    ] = None,
    fit: Annotated[bool, typer.Option("--fit", help="Fit and compare the groups found.")] = False,
    population: options.Populations = None,
    sex: options.Sex = None,
    year: options.Year = None,
    years: options.Years = None,
    method: Annotated[
        str | None, option("--method", "NAME", "Suggest by curves (the default) or bands of e0.")
    ] = None,
    n_groups: Annotated[
        int | None, option("--n-groups", "N", "Suggest this many groups, not the number proposed.")
    ] = None,
    min_size: Annotated[
        int | None,
        option(
            "--min-size",
            "N",
            f"A suggested group's least size; by default {defaults.MIN_GROUP_SIZE}.",
        ),
    ] = None,
    belonging: Annotated[
        bool, typer.Option(help="Score each population against each group.")
    ] = True,
    model: model_options.ModelOptions,
    seed: options.Seed = None,
    reading: options.ReadingOptions,
    scheduler: options.Scheduler = None,
    folder: output.Folder,
) -> None:
    """Suggest groups, estimate them with α, or compare your own.

    By itself it suggests groups, over several years if --years is given. --joint estimates the
    groups inside the model. --groups or --fit fits each group on its own, and scores how well each
    population belongs in each.
    """
    tuning: dict[str, Any] = {"method": method, "n_groups": n_groups, "min_size": min_size}
    tuning = {name: value for name, value in tuning.items() if value is not None}
    idle = [*tuning, *(["years"] if years else [])]
    if groups:
        idle += [name for name, given in [("population", population), ("joint", joint)] if given]
    if groups and idle:
        raise InputError(
            f"{_flags(idle)}: only for finding groups, and --groups gives them already."
        )
    numbers = None if joint is None else _numbers(joint)
    if numbers:
        _check_joint(numbers, idle, fit, model)
    if years and bool(year) != fit:
        raise InputError("With --years, --fit and --year go together: --year is the one to fit.")
    finding = _SUGGESTED if not numbers else _JOINT if len(numbers) == 1 else _NUMBERS
    names = (() if groups else finding) + (_COMPARED if groups or fit else ())
    folder.claim("groups", names)

    seed, arguments = resolve_seed(seed), model.arguments()
    if not files:
        notice("No FILE was given, so these are the shipped UN tables.")
    tables = reading.life_tables(files) if files else ph.sample_tables()
    shown: list[Any] = []
    results: list[Any] = []
    who: dict[str, Any] = {"populations": population, "sex": sex, "seed": seed}
    if numbers:
        own = {name: value for name, value in arguments.items() if name != "reference"}
        asked = numbers if len(numbers) > 1 else numbers[0]
        shown.append(ph.fit_groups(tables, asked, year=year, **who, **own))
        results += _frames_of_joint(shown[0])
    elif not groups:
        who |= {"min_age": model.min_age, "open_age": model.open_age}
        shown.append(
            ph.suggest_groups(tables, year=options.year_list(years) or year, **who, **tuning)
        )
        results += _frames_of_suggestion(shown[0])
    if groups or fit:
        with executor_for(scheduler) as executor:
            comparison = ph.compare_groupings(
                tables,
                groups or shown[0],
                sex=sex,
                year=year,
                belonging=belonging,
                seed=seed,
                executor=executor,
                **arguments,
            )
        frames = [comparison.summary(), comparison.group_summary(), comparison.shifts()]
        scores = comparison.belonging() if belonging else None
        results += [*frames, comparison.findings(), scores, comparison]
        shown.append(comparison)
    folder.publish(names, results, report=shown[::-1], sources=files or [_SHIPPED])
    print(as_flags("\n\n".join(map(str, shown))))
    output.exit_unless(all(getattr(one, "converged", True) for one in shown))


def _numbers(text: str) -> list[int]:
    """Parse --joint: a number of groups, or several as in 1-4 or 2,3."""
    numbers: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise InputError(
                f"--joint takes a number of groups, or several as in 1-4, not {text!r}."
            )
        numbers.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return sorted(numbers)


def _check_joint(
    numbers: list[int], idle: list[str], fit: bool, model: model_options.ModelOptions
) -> None:
    if idle:
        raise InputError(f"{_flags(idle)}: only for suggesting groups, and not with --joint.")
    if model.reference not in (None, [defaults.REFERENCE]):
        raise InputError(
            "--joint estimates each group's senescent curve, so it takes no --reference."
        )
    if fit and len(numbers) > 1:
        raise InputError("--fit needs one set of groups. Give --joint a single number.")


def _flags(names: list[str]) -> str:
    return listing(f"--{name.replace('_', '-')}" for name in names)


def _frames_of_suggestion(suggestion: "ph.SuggestedGroups") -> list[Any]:
    from premature_hier.studies.clustering import membership

    frames = membership(suggestion.groups), suggestion.summary(), suggestion.evidence
    return [*frames, suggestion.moves()]


def _frames_of_joint(joint: "ph.JointGroups | ph.NumberOfGroups") -> list[Any]:
    from premature_hier.studies.clustering import membership

    if isinstance(joint, ph.NumberOfGroups):
        return [joint.summary(), joint.findings(), joint]
    who = [membership(joint.groups), joint.summary(), joint.membership(), joint.together()]
    return [*who, joint.by_group(), joint.group_summary(), joint.rivals(), joint.findings(), joint]
