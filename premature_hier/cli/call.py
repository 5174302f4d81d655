"""A command with its arguments, as typed or as a recipe's step, and the record of them."""

import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass, replace
from inspect import BoundArguments
from pathlib import Path
from typing import Any, Self

from cyclopts import App, Argument

from premature_hier.cli.folder import Folder, Output
from premature_hier.cli.un import with_un_data
from premature_hier.errors import InputError
from premature_hier.files import as_path

# Options that say where the work is done or goes, and nothing of its results
OF_THE_MACHINE = {"out", "force", "csv", "checkpoint", "scheduler", "draft"}


def declarations(app: App, command: str) -> dict[str, Argument]:
    """Return a command's options, by their names in Python."""
    every = app[command].assemble_argument_collection(default_parameter=app.default_parameter)
    return {option.field_info.name: option for option in every if not option.children}


def may_be_path(option: Argument, value: object) -> bool:
    """Say whether an option's value stands for files. Some take a name too, such as `who`."""
    if option.parameter.metavar == "NAME|FILE":
        return bool(re.search(r"\.\w{2,}$", str(value)))
    if value == "" or (option.name == "--data" and str(value).lower() == "lambda"):
        return False
    return option.parameter.metavar == "FILE" or option.name == "FILE..."


@dataclass
class Call:
    """A command with its `arguments`. Once it is made, it knows its `inputs` and their `source`."""

    command: Callable[..., Output]
    arguments: dict[str, Any]
    declared: dict[str, Argument]
    inputs: list[Any] = field(default_factory=list)
    source: str = ""

    @classmethod
    def of(cls, app: App, command: Callable[..., Output], bound: BoundArguments) -> Self:
        bound.apply_defaults()
        return cls(command, dict(bound.arguments), declarations(app, command.__name__))

    @property
    def options(self) -> dict[str, Any]:
        """The arguments, with each group's fields in its place."""
        options: dict[str, Any] = {}
        for name, value in self.arguments.items():
            options |= vars(value) if is_dataclass(value) else {name: value}
        return options

    def make(self, folder: Folder, **replaced: Any) -> Output:
        """Call the command, perhaps with some arguments `replaced`."""
        if folder.out:
            from premature_hier.report.account import inputs_of

            for path in self.paths():
                with suppress(InputError, OSError):  # a built-in name, or the command will say
                    self.inputs += inputs_of([path])
        call = replace(self, arguments=self.arguments | replaced)
        arguments, used = with_un_data(self.command.__name__, call.arguments, call.options)
        self.inputs += used
        if "folder" in arguments:
            arguments["folder"] = folder
        files = [arguments.pop("files")] if "files" in arguments else []
        output = self.command(*files, **arguments)
        self.source = "; ".join(file.credit for file in used) or output.source
        return output

    def paths(self) -> list[str]:
        """Return the files, folders and globs that it names."""
        return [str(value) for option, value in self.given() if may_be_path(option, value)]

    def line(self) -> str:
        """Write the command as it could be typed, without the names of folders."""
        words = ["premature-hier", self.command.__name__]
        for option, value in self.given():
            if isinstance(value, bool):
                words += [option.name if value else option.negatives[0]]
                continue
            text = f"{value:.15g}" if isinstance(value, float) else str(value)
            if may_be_path(option, value):
                text = "FOLDER" if as_path(text).is_dir() else Path(text).name
            text = re.sub(r"(?<=reference=)[^=]*[/\\]", "", text)  # a saved fit, in --alternative
            words += [option.name, text] if option.name.startswith("-") else [text]
        return shlex.join(words)

    def given(self) -> Iterator[tuple[Argument, Any]]:
        """Yield each value that is not its option's default."""
        for name, values in self.options.items():
            option = self.declared[name]
            if name not in OF_THE_MACHINE and values != option.field_info.default:
                yield from ((option, x) for x in (values if isinstance(values, list) else [values]))
