"""Names for causes that a file only numbers or codes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.files import PathLike
from premature_hier.measures.counts.cause_groups import AS_GIVEN
from premature_hier.measures.tables_or_deaths import all_deaths
from premature_hier.names import fold, listing
from premature_hier.tables import icd, names_total, read_cause_names


def name_causes(deaths: Any, names: Mapping[Any, str] | PathLike) -> pd.DataFrame:
    """Give names to numbered or coded causes of death.

    The causes can still be chosen by their numbers. ICD-10 codes in a name, as in
    "Stroke (I60-I69)", also let them be chosen by range and by the built-in lists.

    Parameters
    ----------
    deaths : path, DataFrame or a list of them
        Deaths by cause, in any form that `read_deaths` takes.
    names : dict or path
        Each cause's name, or a table with the columns cause, name and, if you have them, icd.

    Returns
    -------
    DataFrame
        The deaths, as `read_deaths` returns them, with the former labels in `cause_as_given`.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"cause": [53, 53], "age": ["0-74", "75+"], "deaths": [20, 80]})
    >>> ph.name_causes(counts, {53: "Stroke"})["cause"].tolist()
    ['Stroke', 'Stroke']
    """
    if isinstance(names, Mapping | pd.Series):
        given = {str(cause): (name, "") for cause, name in names.items()}
    else:
        given = read_cause_names(names)
    frame = all_deaths(deaths)
    labels = frame.get(AS_GIVEN, frame["cause"]).astype(object)
    causes = [cause for cause in labels.dropna().unique() if not names_total(cause)]
    known = {_key(cause): entry for cause, entry in given.items()}
    found = {cause: known[_key(cause)] for cause in causes if _key(cause) in known}
    if not found:
        raise InputError(
            f"The names are for the causes {listing(given, 4) or 'of no data'}, and the deaths are "
            f"from {listing(labels.unique(), 4)}."
        )
    for cause, (name, _) in found.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"The name of the cause {cause} must be text, not {name!r}.")
    named = pd.Series({cause: found.get(cause, (cause,))[0] for cause in causes})
    for name in named[named.duplicated()][:1]:
        raise InputError(
            f"The causes {listing(named.index[named == name])} are all named {name!r}. Give each "
            "its own name, and make a group of them to add them up."
        )
    if unnamed := [cause for cause in causes if cause not in found and cause.isdecimal()]:
        warn(f"No name was given for the causes {listing(unnamed, 6)}, which keep their numbers.")

    # A cause that was its own code must not lose it with its label.
    codes = {c: own or (c if icd.parse(c) else None) for c, (_, own) in found.items()}
    coded = labels.map(codes).fillna(frame["icd"].astype(object) if "icd" in frame else pd.NA)
    frame = frame.assign(cause=labels.map(named).fillna(labels), **{AS_GIVEN: labels})
    return all_deaths(frame.assign(icd=coded) if coded.notna().any() else frame)


def _key(cause: str) -> str:
    """Spell alike what files spell in several ways: 053 and 53, or I21.9 and I219."""
    return str(int(cause)) if cause.isdecimal() else str(icd.parse(cause) or fold(cause))
