"""The life tables that ship with the package."""

from functools import cache

import numpy as np
import pandas as pd

from premature_hier.files import shipped
from premature_hier.names import match
from premature_hier.tables.life.arithmetic import complete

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
