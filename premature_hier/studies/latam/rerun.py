"""The paper's Latin American experiment, rerun."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice, defaults
from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed, resolve_seed
from premature_hier.measures.absolute import death_rate
from premature_hier.measures.mixture import fit_mixture
from premature_hier.model.group import check_one_table_each
from premature_hier.model.options import FitOptions
from premature_hier.model.planning import plan_fit
from premature_hier.model.setups import SETUPS
from premature_hier.names import listing, match_each
from premature_hier.studies.batch import fit_many, report_trouble
from premature_hier.studies.groupings.members import everyone, resolve_names
from premature_hier.studies.latam.latam_result import LatinAmerica
from premature_hier.studies.latam.published import paper_groups
from premature_hier.tables import (
    Groups,
    GroupSource,
    close_at,
    parse_years,
    read_groups,
    read_life_tables,
    sample_tables,
    select,
)

OPEN_AGE = 85  # as in LAMBdA
_SAMPLE_YEAR = 2010  # the shipped year nearest to the paper's tables
_NEAR = 10  # years; censuses can be fifteen apart
_FAR_APART = 5  # years


def latam(
    data: Any = None,
    *,
    groups: GroupSource | None = None,
    sex: str = defaults.LATAM_SEX,
    year: int | str | None = None,
    setup: str | Iterable[str] | None = None,
    chains: int = defaults.CHAINS,
    draws: int = defaults.DRAWS,
    seed: int | None = None,
    strict: bool = False,
    executor: Any = None,
    progress: bool = True,
) -> LatinAmerica:
    """Rerun Table 1 of Mazzuco, Suhrcke & Zanotto (2021), and say how far the result is from it.

    Each group is fitted under all four set-ups of `fit`. Printing shows "paper" (equation 6) beside
    "robust" (this package's default), and `details` adds "authors_code" and "anchored". The
    relative α and m30-64 = (l30 − l65)/(T30 − T65) come from the same tables, closed at 85.

    Parameters
    ----------
    data
        By default the shipped UN tables, which are not the paper's. "lambda" downloads the paper's
        own input, once. Anything else is read by `read_life_tables`.
    groups
        Your own groups in place of the paper's: a mapping, or a TOML or CSV file.
    sex
        The paper's table is of males.
    year
        By default 2010 for the shipped tables, and each population's latest for any others. Where
        the populations' years differ, as in LAMBdA, each gives its nearest table within ten years.
    setup
        The set-ups to run; by default all.
    chains, draws, strict, progress
        As for `fit`.
    seed
        Makes the result repeat exactly. With none, the one drawn is recorded.
    executor
        A `concurrent.futures` executor or a Dask client; by default the local cores.

    Returns
    -------
    LatinAmerica
        The fits, the three approaches side by side, and their distance from the published ones.

    References
    ----------
    Mazzuco, Suhrcke & Zanotto (2021), Population Health Metrics 19:41.

    Examples
    --------
    >>> low = {"low": ["Guatemala", "Nicaragua", "El Salvador"]}
    >>> ph.latam(groups=low, setup="paper", seed=1).summary()["published"].tolist()
    [0.241, 0.263, 0.335]
    """
    seed = resolve_seed(seed)
    if not (setups := match_each(SETUPS if setup is None else setup, SETUPS, "set-up")):
        raise InputError(f"The list of set-ups is empty. Choose from {listing(SETUPS)}.")
    own_groups = None if groups is None else read_groups(groups)
    tables = _read(data)
    members = _members(own_groups, tables)
    if year is None:
        year = _SAMPLE_YEAR if data is None else "latest"
    tables = _of_year(select(tables, populations=everyone(members), sex=sex), year)
    check_one_table_each(tables)
    tables = close_at(tables, min(OPEN_AGE, tables.loc[np.isinf(tables["width"]), "age"].min()))

    plans = {
        (group, setup): plan_fit(
            tables,
            FitOptions(setup=setup, chains=chains, draws=draws),
            populations=names,
            seed=derive_seed(seed, group, setup),
        )
        for group, names in members.items()
        for setup in setups
    }
    rates = death_rate(tables, from_age=30, to_age=65).set_index("population")["death_rate"]
    mixture = fit_mixture(tables, executor=executor, progress=progress)
    outcomes = fit_many(plans, description="Fitting groups", executor=executor, progress=progress)
    report_trouble(outcomes, strict=strict, name=lambda key: f"{key[0]} with {key[1]}")
    return LatinAmerica(
        groups=members,
        fits=outcomes.results,
        failures=outcomes.causes,
        mixture=mixture,
        tables=tables,
        settings={"setups": setups, "shipped_tables": data is None, "seed": seed},
        _rates=rates,
    )


def _read(data: Any) -> pd.DataFrame:
    if data is None:
        return sample_tables()
    if isinstance(data, str) and data.casefold() == "lambda":
        from premature_hier.tables import fetch_lambda

        return read_life_tables(fetch_lambda())
    return read_life_tables(data)


def _members(groups: Groups | None, tables: pd.DataFrame) -> Groups:
    if groups is not None:
        return resolve_names(groups, tables)
    try:
        return resolve_names(paper_groups(), tables)
    except InputError as error:
        raise InputError(
            f"The tables lack a country of the paper. {error} To fit other populations, or to "
            f"spell them as the tables do, give your own groups ({advice.named('groups')})."
        ) from None


def _of_year(tables: pd.DataFrame, year: int | str) -> pd.DataFrame:
    """Keep one year. Tables made from censuses have no year in common, so take the nearest."""
    years = tables.dropna(subset="year").groupby("population", sort=False)["year"].agg(frozenset)
    if years.nunique() <= 1 or str(year).casefold() == "latest":
        return select(tables, year=year)
    wanted, *more = parse_years(year)
    if more:
        raise InputError(f"year must be one year or 'latest', not {year!r}.")
    nearest = years.map(lambda known: min(known, key=lambda y: (abs(y - wanted), -y)))
    nearest = nearest.reindex(tables["population"].unique())
    far = nearest[~((nearest - wanted).abs() <= _NEAR)]
    if len(far):
        each = (name if pd.isna(y) else f"{name} (nearest: {y:.0f})" for name, y in far.items())
        raise InputError(
            f"There is no table within {_NEAR} years of {wanted} for {listing(each)}. "
            "Choose another year, or groups without them."
        )
    if nearest.max() - nearest.min() > _FAR_APART:
        warn(
            f"The tables nearest to {wanted} run from {nearest.min()} ({nearest.idxmin()}) to "
            f"{nearest.max()} ({nearest.idxmax()}), so differences between populations are partly "
            "change over time."
        )
    return tables[tables["year"] == tables["population"].map(nearest)].reset_index(drop=True)
