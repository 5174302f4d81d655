"""`premature-hier doctor`."""

import os
import platform
import shutil
from importlib.metadata import version
from importlib.util import find_spec
from typing import Annotated

import typer

from premature_hier import __version__
from premature_hier.errors import StanError
from premature_hier.files import cache_dir, text_or_nothing
from premature_hier.jobs import usable_cores

_PACKAGES = ("cmdstanpy", "arviz", "numpy", "scipy", "pandas", "xarray", "distributed")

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
    import jinja2

    from premature_hier.engine import toolchain
    from premature_hier.engine.compile import EXECUTABLE, programs_dir
    from premature_hier.model.sampling import stan_program

    failure = None
    if repair:
        try:
            for note in programs_dir().glob("*.failed"):
                note.unlink()
            if toolchain.lost_files():
                (toolchain.managed_prefix() / toolchain.INSTALLED).unlink(missing_ok=True)
            stan_program()
        except StanError as error:
            failure = error
    usable, users, lost = (
        toolchain.usable_toolchains(),
        toolchain.user_toolchain(),
        toolchain.lost_files(),
    )
    programs = len(list(programs_dir().glob(f"*/{EXECUTABLE}")))
    nearest = next(folder for folder in (cache_dir(), *cache_dir().parents) if folder.exists())
    free_gb = shutil.disk_usage(nearest).free / 1e9
    problems = {
        "forbidden": not usable and toolchain.install_forbidden(),
        "lost_files": lost and usable and usable[0].managed,
        "read_only": not programs and not (nearest.is_dir() and os.access(nearest, os.W_OK)),
        "no_room": not usable and free_gb < 2,
    }
    problem = next(filter(problems.__getitem__, problems), None)
    loader = jinja2.PackageLoader("premature_hier.report")
    template = jinja2.Environment(loader=loader, trim_blocks=True).get_template("doctor.txt")
    text = template.render(
        release=__version__,
        python=f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        cores=usable_cores(),
        packages=[f"{name} {version(name)}" for name in _PACKAGES if find_spec(name)],
        toolchains=usable,
        passed_over=users if users not in usable else None,
        programs=programs,
        cache=cache_dir(),
        free_gb=free_gb,
        cpp_failures=map(text_or_nothing, programs_dir().glob("*.failed")),
        lost=lost,
        problem=problem,
        failure=failure,
        repaired=repair,
    )
    print(text, end="")
    if failure or problem:
        raise typer.Exit(1)
