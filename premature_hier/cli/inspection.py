"""The commands that only look: at what the reader makes of some files, and at the installation."""

import os
import platform
import shutil
from importlib.metadata import version
from importlib.util import find_spec
from typing import Annotated

from cyclopts import Parameter

from premature_hier import __version__
from premature_hier.cli.folder import Folder, Output
from premature_hier.cli.options import Csv, DeathsReading, File, Files, OneYear
from premature_hier.errors import InputError, StanError
from premature_hier.files import as_path, cache_dir, text_or_nothing, write_text

_DRAFT = "layout.toml"
_PACKAGES = ("cmdstanpy", "arviz", "numpy", "scipy", "pandas", "xarray", "distributed")


def tables(
    files: Files,
    /,
    *,
    deaths: bool = False,
    draft: File = None,
    csv: Csv = False,
    chosen: OneYear = OneYear(),
    reading: DeathsReading = DeathsReading(),
    folder: Folder = Folder(),
) -> Output:
    """Read life tables, deaths or populations, and show what was understood, assumed and left out.

    If that is wrong, or the reading fails, --draft writes a layout file. Correct it, and give it to
    any command as --layout. --out writes the tidy tables, and a draft layout.toml.

    Parameters
    ----------
    deaths
        Read deaths, even if they would make life tables.
    draft
        Write the layout that was guessed.
    """
    from premature_hier.jobs import notice
    from premature_hier.report.overview import overview
    from premature_hier.tables import Reading, draft_text, examine, select

    draft = draft and as_path(draft, "--draft")
    if draft and os.path.lexists(draft) and not folder.force:
        raise InputError(f"{draft} exists. Choose another name, or add --force.")
    # A draft quotes cells, and the one in the folder may be the user's, corrected.
    if folder.out and not (draft or reading.layout or folder.withholds()):
        draft = folder.out / _DRAFT if folder.force or not (folder.out / _DRAFT).exists() else None
    arguments = reading.arguments()
    of_deaths = {name: arguments.pop(name) for name in ("exposures", "unstated")}
    reader, kind = Reading(**arguments, drafts=[] if draft else None), None
    try:
        kind, frame = examine(files, reader, deaths=deaths, **of_deaths)
    finally:
        if draft and reader.opened and (reader.drafts or not kind):
            draft.parent.mkdir(parents=True, exist_ok=True)
            write_text(draft, draft_text(reader.drafts or [], failed=not kind), overwrite=True)
            notice(f"Wrote a draft layout to {draft}.")
        elif draft and kind:
            notice("No draft layout was written: this source is read without one.")
    frame = select(frame, **chosen.arguments())
    text = "" if csv else overview(kind, frame, *reader.ledger.sorted_notes())
    return Output(files={f"{kind}.csv": frame}, text=text, csv=frame)


def doctor(*, install: Annotated[bool, Parameter(alias="--repair")] = False) -> Output:
    """Say which CmdStan, compiler and cache are in use, and what is wrong.

    Exits with 1 if something stands in the way of a fit.

    Parameters
    ----------
    install
        Install and compile what is missing or damaged, and retry what failed before.
    """
    from premature_hier.engine import toolchain
    from premature_hier.engine.compile import EXECUTABLE, programs_dir
    from premature_hier.jobs import usable_cores
    from premature_hier.report.overview import plain_text

    failure = None
    if install:
        from premature_hier.model.sampling import stan_program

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
    text = plain_text(
        "doctor.txt",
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
        repaired=install,
    )
    return Output(text=text, exit_code=1 if failure or problem else 0)
