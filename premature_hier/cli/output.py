"""The files that a command leaves in its `--out` folder, and its exit code."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from premature_hier.cli.options import Force, MinCount, Out
from premature_hier.cli.results.contents import WORKBOOK, write
from premature_hier.cli.results.lock import refuse_if_open, reserved
from premature_hier.cli.results.run_record import RECORD, RunRecord
from premature_hier.cli.results.swap import recover, swapping
from premature_hier.cli.streams import showing_warnings
from premature_hier.defaults import MIN_COUNT
from premature_hier.errors import InputError, warn
from premature_hier.files import as_path, naming
from premature_hier.names import listing
from premature_hier.report.file_names import FIGURES, PAGE, is_our_figure

if TYPE_CHECKING:
    pass

NOT_CONVERGED = 3  # the exit code

# A folder from before a command wrote these may hold a user's own of the same name. So even --force
# replaces only one that a run wrote.
_SPARED = {
    WORKBOOK,
    "change.csv",
    "differences.csv",
    "change.png",
    "differences.png",
    "predictive.png",
}


class _Run(NamedTuple):
    arguments: Sequence[str]
    warned: list[str]  # for the report, whose reader never saw the warnings
    at_end: ExitStack


_run: ContextVar[_Run] = ContextVar("run")


@contextmanager
def one_run(arguments: Sequence[str]) -> Iterator[None]:
    """Surround a command: show its warnings, and let go of its folder when it ends."""
    with showing_warnings() as warned, ExitStack() as at_end:
        at_end.callback(_run.reset, _run.set(_Run(arguments, warned, at_end)))
        yield


@dataclass
class Folder:
    """Where a command's results go. Without --out, it writes nothing."""

    out: Out = None
    force: Force = False
    min_count: MinCount = MIN_COUNT

    def __post_init__(self) -> None:
        self.out = self.out and as_path(self.out, "--out", "folder")
        self._reserved = False

    def claim(self, command: str, names: Iterable[str], *, request: str | None = None) -> None:
        """Reserve the folder before any work, and refuse to replace these files or the report.

        The untouched results of an equal `request` may be replaced: that run is being resumed.
        """
        if (out := self.out) is None:
            return
        if not self._reserved:
            _run.get().at_end.enter_context(reserved(out))
            self._reserved = True
            recover(out)
        names = [*names, *([*report_files(command), WORKBOOK] if command in FIGURES else [])]
        ours = [name for name in RunRecord(out).commands if not _is_input(out / name)]
        self._command, self._request = command, request
        self._names = [name for name in names if name not in _SPARED or name in ours]
        self._check(out)

    def publish(
        self,
        names: Iterable[str],
        results: Iterable[Any],
        *,
        report: Iterable[Any],
        sources: Iterable[str] | None,
    ) -> None:
        """Write all of a run's files: `results` under claimed `names`, and the page of `report`.

        A command calls it once, before it prints. A result that is None has no file. The folder
        ends with all of the new files, or as it was.
        """
        if (out := self.out) is None:
            return
        record = RunRecord(out)
        outdated = self._outdated(out, record)
        kept = {name: by for name, by in record.commands.items() if name not in outdated}
        if earlier := {name: by for name, by in kept.items() if not _is_input(out / name)}:
            warn(
                f"The folder also holds {listing(earlier)}, which an earlier run wrote "
                f"({listing(dict.fromkeys(earlier.values()))}). They are no part of these results."
            )
        files = {name: one for name, one in zip(names, results, strict=False) if one is not None}
        files = self._contents(report, files, sources or ())
        for name in sorted(_SPARED & files.keys() - outdated):
            if os.path.lexists(out / name):
                warn(f"{out / name} was not written: another file has that name. Move it away.")
                del files[name]
        with self._replacing(out, files, outdated) as new, naming(out / RECORD):
            write(new / RECORD, record.after(self._command, self._request, new, kept))

    def add(self, files: Mapping[str, Any]) -> None:
        """Write claimed files that have no report, all or none."""
        if self.out is not None:
            with self._replacing(self.out, self._contents((), files), ()):
                pass

    def keeps_back(self, read: Any = None) -> bool:
        """Say whether the run, or the frame that it has `read`, must keep small counts back."""
        from premature_hier.tables import is_from_records

        records = "--records" in _run.get().arguments or (
            read is not None and is_from_records(read)
        )
        return bool(self.out and self.min_count and records)

    def checkpoints(self, named: Path | None, tables: Any) -> Path | None:
        """Return where to keep checkpoints. Those of records are not to be handed on."""
        if self.out is None or not self.keeps_back(tables):
            return named or (self.out and self.out / "checkpoints")
        if named and as_path(named).resolve().is_relative_to(self.out.resolve()):
            raise InputError(
                "Checkpoints hold the records' deaths by age. Give --checkpoint a folder outside "
                f"{self.out}, which is made to be handed on."
            )
        return named

    def _contents(self, report: Any, files: Any, sources: Iterable[str] = ()) -> dict[str, Any]:
        from premature_hier.report.folder import contents

        run = {"notes": _run.get().warned, "records": self.keeps_back(), "sources": sources}
        return contents(report, files, min_count=self.min_count, **run)

    @contextmanager
    def _replacing(self, out: Path, files: Mapping[str, Any], old: Iterable[str]) -> Iterator[Path]:
        with swapping(out, old) as new:
            for name, content in files.items():
                with naming(out / name):
                    write(new / name, content)
            yield new
            self._check(out)  # again, since the user may have put a file there during the work

    def _check(self, out: Path) -> None:
        present = [name for name in self._names if os.path.lexists(out / name)]
        for path in (out / name for name in present):
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a result would go. Move it.")
            # A saved fit is read whole before the work, and may be the reference of its successor.
            if _is_input(path) and path.suffix != ".nc":
                raise InputError(f"{path} is an input, and a result would replace it. Rename it.")
        if present and not (self.force or RunRecord(out).answers(self._request, present)):
            raise InputError(
                f"{out} already holds {listing(present)}. Choose another folder, or add --force."
            )
        for name in present:
            refuse_if_open(out / name)

    def _outdated(self, out: Path, record: RunRecord) -> set[str]:
        """Return the files that would pass for this run's if they stayed.

        Another command's tables and fits are not among them: nothing here stands in for those.
        """
        drawers = FIGURES if (out / PAGE).exists() else [self._command]
        figures = {name for command in drawers for name in _figure_files(command)}
        names = {name for name in self._names if name not in figures}
        names |= {name for name in figures if is_our_figure(out / name)}
        own = [name for name, command in record.commands.items() if command == self._command]
        if not any(_is_input(out / name) for name in own):  # or this run builds on them
            names |= set(filter(record.untouched, own))
        return names


def exit_unless(converged: bool) -> None:
    """End with the code that says that the results, though written, should not be reported."""
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def report_files(command: str) -> list[str]:
    """Return the names to claim for a command's report: the page, and any figure it may draw."""
    return [PAGE, *_figure_files(command)]


def _figure_files(command: str) -> list[str]:
    return [f"{name}.png" for name in FIGURES[command]]


def _is_input(path: Path) -> bool:
    """Say whether the command line names this file, as an argument or as an option's value."""
    for argument in _run.get().arguments:
        named = argument.partition("=")[2] if argument.startswith("--") else argument
        with suppress(OSError, InputError):
            if path.samefile(as_path(named)):
                return True
    return False
