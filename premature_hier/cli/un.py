"""The name `un` in place of a file: the UN's life tables, or as exposures its populations."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import premature_hier as ph
from premature_hier.cli.options import year_list
from premature_hier.errors import warn
from premature_hier.names import fold, one_or_several

if TYPE_CHECKING:
    import pandas as pd

    from premature_hier.tables import UnSource

_TABLES = ("files", "data", "life_tables")  # the options that take life tables
_PLACES = ("population", "peers", "reference", "against", "alternative")
_YEARS = ("year", "years", "benchmark_year", "periods")


def is_un(name: object) -> bool:
    """Say whether a name stands for the UN's data, and for no file or folder."""
    return isinstance(name, str) and name.lower() == "un" and not os.path.lexists(name)


def with_un_data(
    command: str, arguments: Mapping[str, Any], options: Mapping[str, Any]
) -> "tuple[dict[str, Any], list[UnSource]]":
    """Return a command's arguments with a frame wherever they name `un`, and the files used.

    The `options` are those arguments, with each group's fields in its place.
    """
    arguments, used = dict(arguments), []
    for option in () if command == "trend" else (*_TABLES, "exposures"):
        paths = options.get(option) or []
        for path in paths:
            if isinstance(path, str) and fold(path) == "un" and not is_un(path):
                warn(
                    f"There is a file or folder {path} here, so it was read, and not the UN's "
                    f"data. Write .{os.sep}{path} if you meant that, and otherwise rename it."
                )
        if not any(map(is_un, paths)):
            continue
        from premature_hier.tables import UnSource

        if len(paths) == 1:  # or another file may have those years
            _refuse_projections(options)
        frame = ph.un_populations() if option == "exposures" else _tables(options)
        paths = [frame, *(path for path in paths if not is_un(path))]
        if option == "exposures":
            arguments["reading"] = replace(arguments["reading"], exposures=paths)
        else:
            arguments[option] = paths
        used.append(UnSource.of("populations" if option == "exposures" else "life_tables"))
    return arguments, used


def _refuse_projections(options: Mapping[str, Any]) -> None:
    from premature_hier.tables import estimated_years

    for text in _texts(options, _YEARS):
        if fold(text) != "latest":
            estimated_years(year_list(text))


def _tables(options: Mapping[str, Any]) -> "pd.DataFrame":
    """Return every country, as a file of them would, and the regions that the options name."""
    from premature_hier.tables import un_countries_with

    return ph.un_tables(un_countries_with(_places(options)))


def chosen_places(options: Mapping[str, Any]) -> list[str]:
    """Return all the places that a command uses, if its options choose them."""
    return _places(options) if options.get("population") and not options.get("by") else []


def _places(options: Mapping[str, Any]) -> list[str]:
    return [text.rpartition("=")[2] for text in _texts(options, _PLACES)]  # as of COLUMN=NAME


def _texts(options: Mapping[str, Any], names: tuple[str, ...]) -> list[str]:
    return [str(text) for name in names for text in one_or_several(options.get(name) or [])]
