"""What a command made, and the `--out` folder that receives it whole."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from premature_hier.cli.options import Count, Directory
from premature_hier.errors import InputError, warn
from premature_hier.files import as_path, naming
from premature_hier.names import listing
from premature_hier.report import PAGE, WORKBOOK

if TYPE_CHECKING:
    from premature_hier.report.account import Report

RECORD = ".premature-hier-run.json"  # which command wrote each file, and at what request
_LOCK = ".premature-hier.lock"
_STAGING = ".premature-hier-new"


@dataclass
class Output:
    """What a command made. `main` publishes it, and then prints it."""

    sections: Sequence[Any] = ()  # what the report tells of
    files: Mapping[str, Any] = field(default_factory=dict)
    text: str = ""  # to print in place of the sections
    most_rows: int | None = None
    csv: Any = None  # the frame that --csv prints
    source: str = ""  # of the data, where no file was given
    exit_code: int = 0
    refusal: InputError | None = None  # of a part, to raise once the rest is written


def shown(
    result: Any, names: dict[str, str] | None = None, peers: list[str] | None = None, **wording: Any
) -> Any:
    """Return a result's section, under its populations' new `names`."""
    from premature_hier.report.sections import section

    names, named = names or {}, result
    if names:
        from premature_hier.studies.loading import renamed

        named = renamed(result, names)
    against = [names.get(name, name) for name in peers] if peers else None
    return replace(section(named, against=against, **wording), result=result)


def exit_code(converged: bool) -> int:
    """Return 3 for results that are written, but should not be reported."""
    return 0 if converged else 3


@Parameter(name="*", group="Output")
@dataclass
class Folder:
    """Where a command's results go. Without --out, nothing is written."""

    out: Directory = None
    "Write the tables, figures and a report to this folder."
    force: bool = False
    "Replace results that are already there."
    min_count: Count = 10
    "From death records, write no value that rests on fewer deaths. 0 writes everything."

    @contextmanager
    def opened(self, command: str, options: Mapping[str, Any]) -> Iterator[None]:
        """Make the folder and lock it for a command, whose `options` are given by name."""
        self._command, self._options = command, options
        self._claimed: list[str] = []
        self._request: str | None = None
        if self.out is None:
            yield
            return
        import filelock

        self.out = out = as_path(self.out, "--out", "folder")
        made = [folder for folder in (out, *out.parents) if not os.path.lexists(folder)]
        lock = filelock.FileLock(out / _LOCK, timeout=0)
        try:
            out.mkdir(parents=True, exist_ok=True)
            with suppress(NotImplementedError):  # some clusters' disks have no locks
                lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing its results to {out}. Wait for it to end, or choose "
                "another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out needs a folder that can be written, and {out} is not: {error.strerror}."
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):
                (out / _LOCK).unlink()
                for folder in made:
                    folder.rmdir()  # unless it has results
            lock.release()

    def for_step(self, options: Mapping[str, Any]) -> "Folder":
        """Return this folder as a recipe's step sees it, whose files get other names."""
        folder = _StepFolder(self.out, self.force, self.min_count)
        folder._options = options
        return folder

    def claim(self, *names: str, request: object = None) -> None:
        """Refuse, before the work, to replace a report or these files, named with spaces between.

        The unedited results of an equal `request` may be replaced: that run is being resumed.
        """
        if request is not None:
            self._request = hashlib.sha256(repr(request).encode()).hexdigest()
        self._claimed += [*" ".join(names).split(), WORKBOOK, PAGE]
        if self.out is not None:
            self._refuse_clashes(self.out, self._claimed)

    def publish(self, report: "Report") -> None:
        """Write all of a run's files."""
        if (out := self.out) is None:
            return
        from premature_hier.report.folder import contents

        record = _Record(out)
        outdated = self._outdated(record) if report.sections else set()
        kept = {name: by for name, by in record.commands.items() if name not in outdated}
        others = [name for name in kept if name not in report.files]
        if report.sections and (others := [n for n in others if not self._is_input(out / n)]):
            warn(
                f"The folder also holds {listing(others)}, which an earlier run wrote "
                f"({listing(dict.fromkeys(map(kept.get, others)))}). They are no part of these "
                "results."
            )
        files = contents(report)
        unedited = {name: by for name, by in kept.items() if name in record.unedited}
        commands = unedited | dict.fromkeys(files, self._command)
        listed = json.dumps({"request": self._request, "commands": commands})
        with _staged(out, {**files, RECORD: listed.encode()}) as staging:
            self._refuse_clashes(out, [*self._claimed, *files])  # again, after the long work
            for name in [*self._claimed, *files]:
                if os.path.lexists(out / name) and name not in record.commands:
                    _set_aside(out / name)
            # The report goes first and comes last, so that a folder with a report is whole.
            for name in [PAGE, *outdated] if PAGE in files else outdated:
                (out / name).unlink(missing_ok=True)
            for name in [RECORD, *files]:
                (staging / name).replace(out / name)

    def withholds(self, tables: Any = None) -> bool:
        """Say whether small counts are kept back: of --records, or of `tables` made from some."""
        from premature_hier.tables import is_from_records

        records = self._options.get("records") or (tables is not None and is_from_records(tables))
        return bool(self.out and self.min_count and records)

    def checkpoints(self, named: Path | None, tables: Any) -> Path | None:
        """Return where to keep checkpoints. Those of records are not to be handed on."""
        if self.out is None or not self.withholds(tables):
            return named or (self.out and self.out / "checkpoints")
        if named and as_path(named).resolve().is_relative_to(self.out.resolve()):
            raise InputError(
                "Checkpoints hold the records' deaths by age. Give --checkpoint a folder outside "
                f"{self.out}, which is made to be handed on."
            )
        return named

    def _refuse_clashes(self, out: Path, names: Iterable[str]) -> None:
        present = [name for name in dict.fromkeys(names) if os.path.lexists(out / name)]
        for path in (out / name for name in present):
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a result would go. Move it.")
            # A saved fit is read whole before the work, and may be the reference of its successor.
            if self._is_input(path) and path.suffix != ".nc":
                raise InputError(f"{path} is an input, and a result would replace it. Rename it.")
            if os.name == "nt" and os.access(path, os.W_OK):
                path.open("r+b").close()  # fails while Excel shows it, as replacing it would
        record = _Record(out)
        resumed = self._request and self._request == record.request
        if present and not (self.force or (resumed and record.unedited.issuperset(present))):
            raise InputError(
                f"{out} already holds {listing(present)}. Choose another folder, or add --force."
            )

    def _outdated(self, record: "_Record") -> set[str]:
        """Return the earlier files that would pass for this run's if they stayed."""
        inputs = {name for name in record.commands if self._is_input(record.out / name)}
        names = {name for name in record.commands if name.endswith((".png", ".xlsx", ".html"))}
        same_command = {name for name, by in record.commands.items() if by == self._command}
        if not same_command & inputs:  # or this run builds on them
            names |= same_command
        return ((names & record.unedited) | (record.commands.keys() & self._claimed)) - inputs

    def _is_input(self, path: Path) -> bool:
        for value in self._options.values():
            for named in value if isinstance(value, list) else [value]:
                with suppress(OSError, InputError):
                    if path.samefile(as_path(named)):
                        return True
        return False


class _StepFolder(Folder):
    def claim(self, *names: str, request: object = None) -> None:
        """Claim nothing: the recipe does."""


class _Record:
    """A folder's list of what runs wrote: the files of it that are still there."""

    def __init__(self, out: Path) -> None:
        self.out, self.request = out, None
        self.commands: dict[str, str] = {}
        self.unedited: set[str] = set()
        with suppress(OSError, ValueError, LookupError, TypeError):  # none, or a damaged one
            noted, written = json.loads((out / RECORD).read_bytes()), (out / RECORD).stat().st_mtime
            times = {path.name: path.stat().st_mtime for path in out.iterdir() if path.is_file()}
            listed = sorted(times.keys() & noted["commands"])
            self.commands = {name: str(noted["commands"][name]) for name in listed}
            self.unedited = {name for name in listed if times[name] <= written}
            self.request = noted["request"]


@contextmanager
def _staged(out: Path, files: Mapping[str, Any]) -> Iterator[Path]:
    """Write bytes and saved results to a hidden folder, so that a failure leaves the old ones."""
    staging = out / _STAGING
    shutil.rmtree(staging, ignore_errors=True)  # of a run that was killed
    try:
        staging.mkdir()
        for name, content in files.items():
            with naming(out / name):
                if isinstance(content, bytes):
                    (staging / name).write_bytes(content)
                else:
                    content.save(staging / name)
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _set_aside(path: Path) -> None:
    """Keep a file that has a result's name, though no run wrote it."""
    kept = path.with_stem(f"{path.stem}.kept-{time.strftime('%Y%m%d-%H%M%S')}")
    path.rename(kept)
    warn(f"{path} was not among an earlier run's results, so it is kept as {kept.name}.")
