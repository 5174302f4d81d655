"""Named groups of populations, from a mapping or from a small TOML or CSV file."""

import csv
import io
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import fold, listing
from premature_hier.tables.sources.encodings import decode

Groups = dict[str, list[str]]
GroupSource = Mapping[str, Iterable[str]] | PathLike

_TOML_EXAMPLE = 'Write one line a group, such as: north = ["Norway", "Sweden"]'
_POPULATION_HEADS = ("population", "country", "region", "state")


def read_groups(source: GroupSource) -> Groups:
    """Return each group's members. A population may be in several groups.

    A TOML file has a list for each group, at the top or under `[groups]`. A CSV file has the
    columns `group` and `population`, and a row for each membership.
    """
    if isinstance(source, Mapping):
        return _checked(source, "groups")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "groups must be a mapping such as {'north': ['Norway', 'Sweden']}, or the path of a "
            f"TOML or CSV file, not a {type(source).__name__}."
        )
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file of groups at {path}.")
    parse = {".toml": _from_toml, ".csv": _from_csv, ".tsv": _from_csv}.get(path.suffix.lower())
    if parse is None:
        raise InputError(f"{path}: the name of a file of groups must end in .toml or .csv.")
    return _checked(parse(decode(path.read_bytes(), str(path)).text, path), str(path))


def _from_toml(text: str, path: Path) -> Mapping[str, object]:
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_TOML_EXAMPLE}") from error
    if list(content) == ["groups"] and isinstance(content["groups"], dict):
        return content["groups"]
    return content


def _from_csv(text: str, path: Path) -> Groups:
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV ({error}).") from error
    heads = [fold(head) for head in rows[0][1]] if rows else []
    named = [head for head in _POPULATION_HEADS if head in heads]
    if heads.count("group") != 1 or not named:
        raise InputError(
            f"{path} needs the columns group and population, with a row for each membership. "
            f"It has {listing(heads) or 'none'}."
        )
    groups: Groups = {}
    for line, row in rows[1:]:
        if len(row) != len(heads):
            raise InputError(
                f"{path}, line {line}: {len(row)} fields under {len(heads)} columns. "
                f"Give one population a row, and quote a name that holds {delimiter!r}."
            )
        group, population = (row[heads.index(head)].strip() for head in ("group", named[0]))
        if not group or not population:
            raise InputError(f"{path}, line {line}: the group or the population is empty.")
        groups.setdefault(group, []).append(population)
    return groups


def _checked(groups: Mapping, where: str) -> Groups:
    if not groups:
        raise InputError(f"{where}: there is no group. Name at least one.")
    checked: Groups = {}
    for key, members in groups.items():
        name = str(key).strip()
        if not name:
            raise InputError(f"{where}: a group has no name.")
        if name in checked:
            raise InputError(f"{where}: two groups are named {name!r}.")
        if isinstance(members, str | Mapping) or not isinstance(members, Iterable):
            raise InputError(
                f"{where}: group {name!r} must be a list of populations, such as "
                f'["Norway", "Sweden"], not {members!r}.'
            )
        # A set has no order of its own, and the order decides a seed's draws.
        ordered = sorted(members, key=str) if isinstance(members, set | frozenset) else members
        checked[name] = [str(member) for member in ordered]
        if not checked[name]:
            raise InputError(f"{where}: group {name!r} is empty.")
        twice = sorted({member for member in checked[name] if checked[name].count(member) > 1})
        if twice:
            raise InputError(f"{where}: group {name!r} names {listing(twice)} more than once.")
    return checked


def group_names(n_groups: int) -> list[str]:
    """Name groups that were found, and not given."""
    return [f"group {number}" for number in range(1, n_groups + 1)]
