"""`premature-hier doctor`."""

import platform
from typing import Annotated

import typer

from premature_hier import __version__
from premature_hier.cores import usable_cores
from premature_hier.errors import StanError

Repair = Annotated[
    bool,
    typer.Option(
        "--install",
        "--repair",
        help="Install and compile what is missing or damaged, and retry what failed before.",
    ),
]


def command(repair: Repair = False) -> None:
    """Say which CmdStan, compiler and cache are in use, and what is wrong.

    Exits with 1 if something stands in the way of a fit.
    """
    from premature_hier.engine.health import check_health, clear_faults

    failures = []
    if repair:
        from premature_hier.model.stan_input import stan_program

        try:
            clear_faults()
            stan_program()
        except StanError as error:
            failures.append(str(error))
    health = check_health()
    facts = {
        "premature-hier": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "Usable cores": str(usable_cores()),
        **health.facts,
    }
    width = max(map(len, facts))
    for name, fact in facts.items():
        print(f"{name:<{width}}  {fact}")
    print()
    for note in health.notes:
        print(f"Note: {note}")
    problems = failures or health.problems
    for problem in problems:
        print(f"Problem: {problem}")
    if problems:
        raise typer.Exit(1)
    print("The model is compiled and ready to fit." if repair else "No problem found.")
