"""The members of groups that the user names."""

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing, match
from premature_hier.tables import Groups


def resolve_names(groups: Groups, tables: pd.DataFrame) -> Groups:
    """Spell each group's members as the tables do."""
    known = [str(name) for name in tables["population"].dropna().unique()]
    resolved = {}
    for group, members in groups.items():
        try:
            names = resolved[group] = [match(name, known, "population") for name in members]
        except InputError as error:
            raise InputError(f"Group {group!r}: {error}") from None
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Group {group!r} names {listing(twice)} more than once.")
    return resolved


def membership(groups: Groups) -> pd.DataFrame:
    """Return a row for each `group` and `population` in it."""
    pairs = [(group, name) for group, members in groups.items() for name in members]
    return pd.DataFrame(pairs, columns=["group", "population"])


def everyone(groups: Groups) -> list[str]:
    """Return each population of any group, once."""
    return list(dict.fromkeys(name for members in groups.values() for name in members))
