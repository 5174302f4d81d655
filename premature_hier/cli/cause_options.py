"""The options that choose, group and name causes of death."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from premature_hier.cli.options import option
from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class CauseOptions:
    """Which causes a result has rows for, and what they are called."""

    cause: Annotated[
        list[str] | None,
        option(
            "--cause",
            "[GROUP=]CAUSE",
            "A cause, an ICD-10 range, CVD=I00-I99, or a list: preventable, treatable, avoidable, "
            "icd_chapters, major_ncds, sdg_3_4_1. Repeatable.",
        ),
    ] = None
    causes: Annotated[
        Path | None, option("--causes", "FILE", "Groups of causes, as TOML or CSV.")
    ] = None
    other: Annotated[
        bool, typer.Option("--other", help="Add a row for the rest of the causes.")
    ] = False
    cause_names: Annotated[
        Path | None,
        option("--cause-names", "FILE", "Names for numbered causes: the columns cause, name, icd."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Return the arguments `causes` and `other`."""
        return {"causes": self.chosen(), "other": self.other}

    def chosen(self) -> list[str] | dict[str, Any] | None:
        """Return the argument `causes`, for a result that always has the remainder."""
        if not self.causes:
            return _parse(self.cause)
        if self.cause:
            raise InputError("Give --cause or --causes, not both.")
        from premature_hier.measures.counts.named_lists import NAMES
        from premature_hier.tables import read_cause_groups

        if str(self.causes) in NAMES and not self.causes.is_file():
            return [str(self.causes)]
        return read_cause_groups(self.causes)

    def named(self, deaths: "pd.DataFrame") -> "pd.DataFrame":
        """Return the deaths, with the names of --cause-names."""
        from premature_hier.measures.counts.cause_names import name_causes

        return name_causes(deaths, self.cause_names) if self.cause_names else deaths


def _parse(items: list[str] | None) -> list[str] | dict[str, list[str]] | None:
    """Parse --cause. A group is repeated for each of its causes, whose names may hold commas."""
    if not items or not any("=" in item for item in items):
        return items or None
    groups: dict[str, list[str]] = {}
    for item in items:
        name, _, member = (part.strip() for part in item.partition("="))
        if not name or ("=" in item and not member):
            raise InputError(f"--cause takes CAUSE or GROUP=CAUSE, not {item!r}.")
        groups.setdefault(name, []).append(member or name)
    return groups
