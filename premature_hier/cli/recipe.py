"""Reading a recipe. Each step becomes a command line, which Cyclopts parses like any other."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from typing import Any, Self, get_args

from cyclopts import App, Argument, CycloptsError

from premature_hier.cli.call import OF_THE_MACHINE, Call, declarations, may_be_path
from premature_hier.cli.options import DeathsReading
from premature_hier.cli.terminal import as_keys
from premature_hier.errors import InputError, StanError
from premature_hier.files import as_path
from premature_hier.measures.causes import LISTS
from premature_hier.names import fold, listing, match, nearest, printable
from premature_hier.tables import files_of, read_toml

DATA = ["files", *(option.name for option in fields(DeathsReading))]

_OF_RECIPE = ("title", "text", "year", "out", "min_count", "step")
_OF_STEP = ("command", "title", "text", "from")
_OF_YEARS = {"years", "year", "periods", "rolling"}
# The shared options that each of those replaces, if a step has its own.
_REPLACES = dict.fromkeys(["years", "year"], _OF_YEARS - {"rolling"})
_REPLACES |= {"periods": _OF_YEARS, "rolling": {"periods"}}
_SYNONYMS = {"file": "files", "steps": "step"}
_SYNONYMS |= {"labels": "label", "columns": "column", "populations": "population"}  # as in Python
_OPPOSITES = {"keep_unstated": "spread_unstated", "unweighted": "weighted"}
_OPPOSITES |= {"no_belonging": "belonging"}
_NO_STEPS = {"tables", "doctor"}  # which make no report
_BUILT_IN = {"un", *LISTS}  # words that stand where a file may
_YEAR = re.compile(r"\{ *year *(?:([+-]) *(\d{1,4}) *)?\}")
_SLASHES = 'Write paths with /, as in "data/deaths.csv": in TOML a backslash begins a special code.'


@dataclass(frozen=True)
class Step:
    """One command of a recipe. It reads files, or the result of the step numbered `source`."""

    number: int
    call: Call
    title: str
    text: str
    source: int | None

    @property
    def name(self) -> str:
        return _step_name(self.number, self.title or self.call.command.__name__)


@dataclass(frozen=True)
class Recipe:
    """A recipe whose keys, types and files are sound."""

    path: Path
    title: str
    text: str
    out: Path
    min_count: int | None
    steps: list[Step]

    @classmethod
    def read(
        cls, path: Path, app: App, commands: Iterable[Callable[..., Any]], out: Path | None = None
    ) -> Self:
        """Read a recipe whose steps are among the `commands` of the `app`."""
        path = as_path(path, "RECIPE.toml")
        top = read_toml(path, f'Put text and spans of years in quotes, as "2021-2023". {_SLASHES}')
        with within(path.name):
            top = _with_data(top)
            top = _dated(top, top.get("year"))
            tables = top.pop("step", None)
            if not (tables and isinstance(tables, list) and all(type(x) is dict for x in tables)):
                raise InputError("There are no steps. Begin each with the line [[step]].")
            title, text, folder = (_text(top, key) for key in ("title", "text", "out"))
            out = out or _own_folder(path, folder, top.get("year"))
            least = top.pop("min_count", None)
            if least is not None and (type(least) is not int or least < 0):
                raise InputError(f"`min_count` takes a whole number, such as 10, not {least!r}.")

        reader = _StepReader(app, top, path.parent)
        reader.check_keys(tables, [x.__name__ for x in commands], path.name)
        for number, table in enumerate(tables, 1):
            with within(_step_name(number, table.get("title") or table["command"])):
                reader.add(number, _keys(table))
        return cls(path, title or "Premature mortality", text, out, least, reader.steps)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Make an error name its place in the recipe, and spell options as the recipe does."""
    try:
        yield
    except (InputError, CycloptsError) as error:
        raise InputError(f"{place}: {as_keys(str(error))}".strip()) from error
    except StanError as error:
        raise StanError(f"{place}: {error}") from error


def _step_name(number: int, title: object) -> str:
    return printable(f"Step {number} ({title})")


def _own_folder(recipe: Path, named: str, year: object) -> Path:
    """Return the folder that a recipe names, or else one named for it and its year."""
    named = named.replace("\\", "/") or (f"{recipe.stem}-{year}" if year else recipe.stem)
    out = as_path(recipe.parent / named, "`out`", "folder")
    if not out.resolve().is_relative_to(recipe.parent.resolve()):
        raise InputError("`out` must lie in the recipe's own folder. For another, add --out.")
    return out


class _StepReader:
    """Makes `steps` from their tables and the `shared` options. Paths start at the `base`."""

    def __init__(self, app: App, shared: dict[str, Any], base: Path) -> None:
        self._app, self._shared, self._base = app, shared, base
        self.steps: list[Step] = []

    def check_keys(self, tables: list[dict[str, Any]], commands: list[str], recipe: str) -> None:
        """Settle each step's command, and refuse a shared key that none of them takes."""
        commands, known = [name for name in commands if name not in _NO_STEPS], [*_OF_RECIPE]
        for number, table in enumerate(tables, 1):
            with within(f"Step {number}"):
                if "command" not in table:
                    raise InputError(f"It needs a `command`: one of {listing(commands, 20)}.")
                table["command"] = match(table["command"], commands, "command")
            known += _spellings(declarations(self._app, table["command"]))
        if unknown := [key for key in self._shared if key not in known]:
            with within(recipe):
                _refuse_key(unknown[0], "No step takes", known)

    def add(self, number: int, table: dict[str, Any]) -> None:
        """Make a step of its table."""
        command = table.pop("command")
        declared = declarations(self._app, command)
        title, text = _text(table, "title"), _text(table, "text")
        source = self._source(table.pop("from")) if "from" in table else None
        keys = _spellings(declared)
        given = _by_option(table, keys, command)
        if source is None:
            given = self._inherited(given, keys, command) | given
        elif "files" in given or "files" not in declared:
            raise InputError("`from` takes the place of a command's files. Give one of the two.")
        else:
            given = _by_option(self._unspent(source, keys), keys, command) | given

        words = {"files": [""]} if source else {}  # the result has no name yet
        for name, option in declared.items():
            if name in given:
                with within(f"`{name}`"):
                    words[name] = self._words(option, given[name])
            elif option.required and name not in words:
                raise InputError(f"{command} needs `{name}`, in the step or above the steps.")
        files = words.pop("files", [])
        line = [command, *chain(*words.values()), "--", *files]
        parsed = self._app.parse_args(line, print_error=False, exit_on_error=False)
        self.steps.append(Step(number, Call.of(self._app, *parsed[:2]), title, text, source))

    def _source(self, named: object) -> int:
        """Find the earlier step that has this title, command or number."""
        names = {x.number: (x.title, x.call.command.__name__, str(x.number)) for x in self.steps}
        numbers = [
            number for number in names if fold(named) in map(fold, filter(None, names[number]))
        ]
        if len(numbers) > 1:
            raise InputError(f"`from` could mean the steps {listing(numbers)}. Give its number.")
        if not numbers:
            near = nearest(named, (name for three in names.values() for name in three if name))
            raise InputError(
                f"`from` takes an earlier step's title, command or number, not {named!r}. {near}"
            )
        return numbers[0]

    def _unspent(self, source: int | None, keys: dict[str, str]) -> dict[str, Any]:
        """Return the shared options for a step with `from`: those that no step behind it takes."""
        spent = {*DATA, *_OF_YEARS}
        while source:
            earlier = self.steps[source - 1]
            spent, source = spent | {*_spellings(earlier.call.declared)}, earlier.source
        unspent = (keys.keys() - spent) | (keys.keys() & {"seed"})
        return {key: value for key, value in self._shared.items() if key in unspent}

    def _inherited(
        self, given: dict[str, Any], keys: dict[str, str], command: str
    ) -> dict[str, Any]:
        """Return the shared options that serve a step. Its own files or years go before theirs."""
        shared = dict(self._shared)
        if "files" in given or "files" not in keys:
            shared = {key: shared[key] for key in shared if key not in DATA}
        elif unread := [key for key in shared if key in DATA and key not in keys]:
            raise InputError(
                f"{command} cannot read data that need {listing(unread)}. Give the step its own "
                "`files`, or an earlier step's result with `from`."
            )
        year = shared.pop("year", None)
        inherited = _by_option({key: shared[key] for key in shared if key in keys}, keys, command)
        for name in _OF_YEARS & given.keys():
            inherited = {key: x for key, x in inherited.items() if key not in _REPLACES[name]}
        options = inherited | given
        yearly = "year" in re.findall(r"\w+", fold(options.get("by")))
        if year and "year" in keys and not (_OF_YEARS & options.keys() or yearly):
            inherited[keys["year"]] = year
        return inherited

    def _words(self, option: Argument, value: Any) -> list[str]:
        """Write an option as the command line has it."""
        if bool in (option.hint, *get_args(option.hint)):
            if not isinstance(value, bool):
                raise InputError(f"It takes true or false, without quotes, and not {value!r}.")
            return [option.name] if value else list(option.negatives[:1])
        if value in ("", [], {}):
            raise InputError("It is empty. Give it a value, or leave it out.")
        if option.name == "--alternative":  # each is a table
            several = value if isinstance(value, list) else [value]
            texts = [",".join(_texts(changes)) for changes in several]
            saved = re.compile(r"(?<=reference=)[^=]+\.nc\b")
            texts = [saved.sub(lambda name: self._located(name[0]), text) for text in texts]
        else:
            texts = _texts(value)
        if not option.token_count()[1]:
            spans = option.parameter.metavar in ("YEARS", "FROM-TO", "K")
            if isinstance(value, dict) or (len(texts) > 1 and not spans):
                raise InputError(f"It takes one value, not {value!r}.")
            texts = [",".join(texts)]
        texts = [self._located(text) if may_be_path(option, text) else text for text in texts]
        return [f"{option.name}={x}" for x in texts] if option.name.startswith("-") else texts

    def _located(self, name: str) -> str:
        """Return a path, folder or glob as seen from the recipe, once it is known to have files."""
        if re.search(r"[\x00-\x1f]", name):
            raise InputError(f"There is no file {name!r}. {_SLASHES}")
        name = os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111
        path = self._base / name
        if not os.path.exists(path):  # noqa: PTH110 (pathlib's fails on a name that is too long)
            if name.lower() in _BUILT_IN:
                return name
            if glob.has_magic(name):
                path = Path(glob.escape(str(self._base)), name)
        files_of(path)
        return str(path)


def _keys(table: dict[str, Any]) -> dict[str, Any]:
    """Spell a table's keys in one way."""
    spelt: dict[str, Any] = {}
    for typed, value in table.items():
        key = typed.lower().replace("-", "_")
        key = _SYNONYMS.get(key, key)
        if key == "causes" and not isinstance(value, str):  # which is then no file
            key = "cause"
        if key in _OPPOSITES and isinstance(value, bool):
            key, value = _OPPOSITES[key], not value
        if key in spelt:
            raise InputError(f"`{key}` is given twice.")
        spelt[key] = value
    return spelt


def _with_data(top: dict[str, Any]) -> dict[str, Any]:
    """Put what [data] holds among the other keys. `data` may also be just the files."""
    top = _keys(top)
    data = top.pop("data", {})
    data = _keys(data) if isinstance(data, dict) else {"files": data}
    if "deaths" in data and "files" not in data:  # not the option of that name
        data["files"] = data.pop("deaths")
    if twice := top.keys() & data.keys():
        raise InputError(f"`{min(twice)}` is given twice.")
    return top | data


def _dated(value: Any, year: Any) -> Any:
    """Write the year for each {year}, {year-2} and the like."""
    if isinstance(value, dict):
        return {key: _dated(entry, year) for key, entry in value.items()}
    if isinstance(value, list):
        return [_dated(entry, year) for entry in value]
    if not (isinstance(value, str) and _YEAR.search(value)):
        return value
    if not re.fullmatch(r"[0-9]{4}", str(year)):
        raise InputError(f"{value!r} needs a line such as year = 2023, above the first [table].")
    return _YEAR.sub(lambda shift: str(int(year) + int("".join(shift.groups("0")))), value)


def _text(table: dict[str, Any], key: str) -> str:
    """Take out a key that holds text."""
    if not isinstance(text := table.pop(key, ""), str) or "\0" in text:
        raise InputError(f"`{key}` takes text in quotes, not {text!r}.")
    return text.strip()


def _texts(value: Any) -> list[str]:
    """Write a number, a text or a list of them as texts, and a table as KEY=VALUE."""
    if isinstance(value, dict):
        return [f"{key}={text}" for key, entry in value.items() for text in _texts(entry)]
    entries = value if isinstance(value, list) else [value]
    for entry in entries:
        if type(entry) not in (str, int, float):
            shown = str(entry).lower() if isinstance(entry, bool) else entry
            raise InputError(f'It takes a number or text, such as "2021-2023", not {shown}.')
    return list(map(str, entries))


def _spellings(declared: dict[str, Argument]) -> dict[str, str]:
    """Return the option that each key means: its name, or an alias."""
    keys = {name: name for name in declared.keys() - OF_THE_MACHINE - {"min_count"}}
    for name in list(keys):
        for flag in {*declared[name].names} - {*declared[name].negatives, "FILE..."}:
            keys[flag.removeprefix("--").replace("-", "_")] = name
    return ({"data": "files"} if "files" in keys else {}) | keys


def _by_option(table: dict[str, Any], keys: dict[str, str], command: str) -> dict[str, Any]:
    """Return a table's values by the options that its keys mean."""
    given: dict[str, Any] = {}
    for key, value in table.items():
        if key not in keys:
            _refuse_key(key, f"{command} does not take", [*_OF_STEP, *keys.values()])
        if keys[key] in given:
            raise InputError(f"`{keys[key]}` is given twice.")
        given[keys[key]] = value
    return given


def _refuse_key(key: str, lead: str, known: list[str]) -> None:
    if key in ("out", "min_count"):
        raise InputError(f"`{key}` is for the whole recipe. Put it above the first [table].")
    if key == "force":
        raise InputError("A recipe cannot have `force`. Add --force to the command that runs it.")
    if key in OF_THE_MACHINE:
        raise InputError(f"A recipe cannot have `{key}`: it runs here, and writes one folder.")
    near = nearest(key, known) or f"The keys are {listing(sorted(set(known)), 60)}."
    raise InputError(f"{lead} the key `{key}`. {near}")
