"""The life tables that ship with the package, and the deaths that a life table stands for."""

import numbers
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import shipped
from premature_hier.names import listing, match
from premature_hier.tables.frames import SAMPLE_SIZE
from premature_hier.tables.life.arithmetic import complete
from premature_hier.tables.selection import match_population, spelt_among

SampleSize: TypeAlias = float | Mapping[str, float] | pd.Series | str

_FILES = {"un": "un_mx.csv.gz", "us": "us_life_tables.csv.gz"}
_LABELS = ["population", "sex", "year"]


def sample_tables(name: str = "un") -> pd.DataFrame:
    """Return life tables that ship with the package, as `read_life_tables` would.

    Parameters
    ----------
    name : {"un", "us"}
        "un": abridged tables, open at 100, for the males and females of 187 countries in 1950,
        1960, ..., 2020, built from the UN's death rates. "us": single-year tables of the United
        States, open at 110, for males, females and both in 1950, 1970, 1990, 2000, 2010 and 2019.

    Returns
    -------
    DataFrame
        Tidy life tables.

    Examples
    --------
    >>> tables = ph.sample_tables()
    >>> tables["population"].nunique()
    187

    References
    ----------
    United Nations (2024), World Population Prospects 2024. CC BY 3.0 IGO.
    Human Mortality Database (2024), www.mortality.org. CC BY 4.0.
    """
    return _load(match(name, _FILES, "sample")).copy()


@cache
def _load(name: str) -> pd.DataFrame:
    frame = pd.read_csv(shipped("data_samples") / _FILES[name], dtype={"year": "Int64"})
    frame.insert(len(_LABELS), "period", frame["year"].astype(str))
    if name == "un":
        rates = frame.iloc[:, len(_LABELS) + 1 :]
        frame = frame.drop(columns=rates.columns).loc[frame.index.repeat(rates.shape[1])]
        age = np.tile(rates.columns.astype(float), len(rates))
        frame = frame.assign(mx=rates.to_numpy().ravel())
    else:
        age = frame["age"].str.rstrip("+").to_numpy(dtype=float)
    step = np.diff(age, append=0)
    return complete(frame.assign(age=age, width=np.where(step > 0, step, np.inf)))


def own_deaths(rows: pd.DataFrame) -> float:
    """Return the deaths from which a table was built, or 0 if it does not say."""
    return float(rows["deaths"].sum()) if "deaths" in rows else 0.0


def resolve_sample_size(choice: SampleSize | None, population: str, rows: pd.DataFrame) -> float:
    """Return one table's sample size from a number, a mapping by population, or "deaths".

    With no choice it is the table's own deaths, and the convention only where it has none.
    """
    size: Any = choice
    if choice is None:
        size = deaths if (deaths := own_deaths(rows)) >= 1 else SAMPLE_SIZE
    elif isinstance(choice, str):
        match(choice, ["deaths"], "sample_size")
        if not (size := own_deaths(rows)):
            raise InputError(
                f"sample_size='deaths' needs tables built from deaths and exposures, and that of "
                f"{population} has no deaths. Give a number, or a mapping by population."
            )
    elif isinstance(choice, Mapping | pd.Series):
        sizes = {spelt_among(str(name), [population]): value for name, value in choice.items()}
        try:
            size = sizes[match_population(population, sizes)]
        except InputError:
            raise InputError(
                f"sample_size has no number for {population}. "
                f"It names {listing(sizes) or 'nothing'}."
            ) from None
    if isinstance(size, bool) or not (isinstance(size, numbers.Real) and 1 <= float(size) < 1e12):
        raise InputError(
            f"sample_size is a number of deaths, at least 1; for {population} it is {size!r}."
        )
    return float(size)
