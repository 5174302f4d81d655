"""The Latin American experiment of Mazzuco, Suhrcke & Zanotto (2021), rerun beside its Table 1."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed, resolve_seed
from premature_hier.measures.mixture import MixtureFit, fit_mixture
from premature_hier.measures.rates import death_rate
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.group import check_one_table_each
from premature_hier.model.priors import SETUPS
from premature_hier.names import fold, listing, match_each
from premature_hier.studies.groupings import ARRAYS, ROW, by_member, groups_of, members_in
from premature_hier.studies.study import Study, fit_many, report_trouble, to_arrays
from premature_hier.tables import (
    Groups,
    GroupSource,
    close_at,
    fetch_lambda,
    parse_years,
    read_groups,
    read_life_tables,
    sample_tables,
    select,
    spelt_among,
)

# As printed, for males in each country's latest table in LAMBdA. Chile is in two of the groups.
_MEASURES = ["relative", "hierarchical", "m30_64"]
TABLE_1 = pd.DataFrame(
    [
        ("low", "Guatemala", 0.372, 0.241, 0.0101),
        ("low", "Nicaragua", 0.347, 0.263, 0.0104),
        ("low", "El Salvador", 0.228, 0.335, 0.0127),
        ("medium", "Chile", 0.149, 0.107, 0.0059),
        ("medium", "Colombia", 0.251, 0.158, 0.0071),
        ("medium", "Peru", 0.215, 0.165, 0.0073),
        ("medium", "Dominican Republic", 0.274, 0.203, 0.0082),
        ("medium", "Paraguay", 0.223, 0.208, 0.0078),
        ("medium", "Uruguay", 0.173, 0.213, 0.0075),
        ("medium", "Venezuela", 0.300, 0.226, 0.0089),
        ("medium", "Brazil", 0.282, 0.229, 0.0087),
        ("medium", "Argentina", 0.170, 0.257, 0.0078),
        ("high", "Costa Rica", 0.161, 0.213, 0.0057),
        ("high", "Panama", 0.208, 0.226, 0.0063),
        ("high", "Ecuador", 0.262, 0.259, 0.0073),
        ("high", "Cuba", 0.123, 0.268, 0.0059),
        ("high", "Chile", 0.149, 0.295, 0.0059),
        ("high", "Mexico", 0.237, 0.326, 0.0076),
    ],
    columns=[*ROW, *_MEASURES],
)
_SETUP_NAMES = {
    "paper": "paper's model",
    "robust": "default model",
    "authors_code": "authors' script",
    "anchored": "anchored model",
}
_OPEN_AGE = 85  # as in LAMBdA
_SAMPLE_YEAR = 2010  # the shipped year nearest to the paper's tables
_NEAR = 10  # years; censuses can be fifteen apart
_FAR_APART = 5  # years


def paper_groups() -> Groups:
    """Return the paper's three groups, of low, medium and high longevity."""
    return groups_of(TABLE_1)


@dataclass(frozen=True, repr=False, eq=False)
class LatinAmerica(Study[tuple[str, str]]):
    """Table 1, rerun. Printing shows it in brief, and `details` in full.

    A row has published values only where it is of males, in a group with the paper's members.

    Attributes
    ----------
    groups
        Each group's populations.
    fits, failures
        By (group, set-up): the `Fit`, or why there is none.
    mixture
        The three-component fits behind the relative α.
    tables
        The life tables that were used.
    settings
        `setups` (their names), `shipped_tables` and `seed`.
    """

    KIND, KEYS = "latam", ("group", "setup")

    members: pd.DataFrame  # each `group` and `population` in it, with its `m30_64`
    mixture: MixtureFit
    tables: pd.DataFrame
    settings: dict[str, Any]

    @property
    def groups(self) -> Groups:
        """Each group's populations."""
        return groups_of(self.members)

    @property
    def group_names(self) -> dict[str, str]:
        """What readers call each group: the paper's are of "low longevity", and so on."""
        are_papers = len(self.members.merge(TABLE_1, on=ROW)) == len(self.members)
        return {name: f"{name} longevity" if are_papers else name for name in self.groups}

    @property
    def setup_names(self) -> dict[str, str]:
        """What readers call each set-up that was run, the paper's and the default first."""
        return {key: name for key, name in _SETUP_NAMES.items() if key in self.settings["setups"]}

    @property
    def dataset(self) -> xr.Dataset:
        """`alpha`, its interval and its rank by `setup`, `group` and `population`."""
        arrays = to_arrays(self.summary(), ["setup", *ROW], ARRAYS)
        columns = ["relative", "m30_64", *(f"published_{name}" for name in _MEASURES)]
        return arrays.assign(to_arrays(self.table1(), ROW, columns))

    def summary(self) -> pd.DataFrame:
        """Tabulate the hierarchical α by group, population and set-up.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary`, with the `published` α and its rank.
        """
        labels = [
            self.members[ROW].assign(setup=setup, likelihood=SETUPS[setup].likelihood)
            for setup in self.settings["setups"]
        ]
        published = self._ranked({"published": self._published()["hierarchical"]})
        return by_member(self, pd.concat(labels, ignore_index=True)).merge(published, on=ROW)

    def findings(self) -> pd.DataFrame:
        """List every failure, problem and caution, in full.

        Returns
        -------
        pandas.DataFrame
            A row a finding: its `setup` and `group`, and the columns of `Fit.findings`.
        """
        return super().findings().set_index(["setup", "group"]).reset_index()

    def table1(self) -> pd.DataFrame:
        """Set the three approaches side by side, each with its rank in the group.

        Returns
        -------
        pandas.DataFrame
            The columns are `relative`, `hierarchical_<setup>` and `m30_64`, then Table 1's own as
            `published_<name>`, each followed by `<column>_rank`. Rank 1 is the lowest mortality.
            `converged` is false if one of the group's fits failed or did not converge.
        """
        summary, names = self.summary(), self.members["population"]
        by_setup = summary.groupby("setup", sort=False)["mean"]
        table = self._ranked(
            {
                "relative": names.map(self.mixture.summary().set_index("population")["alpha"]),
                **{f"hierarchical_{setup}": alpha for setup, alpha in by_setup},
                "m30_64": self.members["m30_64"],
                **self._published().add_prefix("published_"),
            }
        )
        labels = self.tables.drop_duplicates("population").set_index("population")
        table.insert(2, "sex", names.map(labels["sex"]))
        table.insert(3, "year", names.map(labels["year"]))
        converged = summary.groupby("group")["converged"].all()
        return table.assign(converged=table["group"].map(converged))

    def distance(self) -> pd.DataFrame:
        """Measure how far each column of `table1` lies from the published one.

        Returns
        -------
        pandas.DataFrame
            A row for each measure and group. `largest` is the difference, ours minus theirs, that
            is farthest from zero, and `rank_correlation` is Spearman's. `converged` is that of a
            set-up's fit. `mean` keeps the differences' signs, and `mean_absolute` does not.
        """
        table, distances = self.table1(), []
        setups = {f"hierarchical_{setup}": setup for setup in self.settings["setups"]}
        for ours in [*setups, "relative", "m30_64"]:
            theirs = "published_" + ("hierarchical" if ours in setups else ours)
            for group, rows in table.dropna(subset=[ours, theirs]).groupby("group", sort=False):
                difference = (rows[ours] - rows[theirs]).set_axis(rows["population"])
                worst = difference.abs().idxmax()
                # Table 1's rates tie at four decimals, so ours must be able to tie too.
                values = rows[ours].round(4) if ours == "m30_64" else rows[ours]
                order = values.corr(rows[theirs], method="spearman")
                converged = ours not in setups or self.fits[str(group), setups[ours]].converged
                figures = difference[worst], worst, difference.mean(), order, converged
                distances.append((ours, group, *figures, difference.abs().mean()))
        columns = ["measure", "group", "largest", "population", "mean", "rank_correlation"]
        return pd.DataFrame(distances, columns=[*columns, "converged", "mean_absolute"])

    def details(self) -> str:
        """Write out every set-up and approach, with the intervals and all cautions.

        Returns
        -------
        str
        """
        return import_module("premature_hier.report.printout").as_text(self, full=True)

    def files(self) -> dict[str, Any]:
        """Name the files that the `latam` command writes."""
        return {
            "alpha.csv": self.summary(),
            "table1.csv": self.table1(),
            "distance.csv": self.distance(),
            "findings.csv": self.findings(),
            "latam.nc": self,
        }

    def _published(self) -> pd.DataFrame:
        """Return Table 1's values for the rows of `members` to which they apply."""
        values = pd.DataFrame(np.nan, index=self.members.index, columns=_MEASURES)
        if self.tables["sex"].isin(["male"]).all():
            spelt = [
                fold(spelt_among(x, self.members["population"])) for x in TABLE_1["population"]
            ]
            for _, printed in TABLE_1.set_axis(spelt).groupby("group"):
                for _, names in self.members["population"].map(fold).groupby(self.members["group"]):
                    if set(names) == set(printed.index):
                        values.loc[names.index] = printed.loc[names, _MEASURES].to_numpy()
        return values

    def _ranked(self, columns: dict[str, Any]) -> pd.DataFrame:
        """Return the members with these columns, each followed by its rank in the group."""
        rows = self.members[ROW].copy()
        for name, values in columns.items():
            rows[name] = np.asarray(values, dtype=float)
            rows[f"{name}_rank"] = rows.groupby("group")[name].rank(method="min").astype("Int64")
        return rows

    def _parts(self) -> dict[str, Any]:
        mixture = {f"mixture.{f.name}": getattr(self.mixture, f.name) for f in fields(MixtureFit)}
        return super()._parts() | {"mixture": None} | mixture

    @classmethod
    def _from_parts(cls, parts: dict[str, Any]) -> Self:
        mixture = MixtureFit(**{f.name: parts[f"mixture.{f.name}"] for f in fields(MixtureFit)})
        mixture.settings["bounds"] = {k: tuple(v) for k, v in mixture.settings["bounds"].items()}
        return super()._from_parts(parts | {"mixture": mixture})


def latam(
    data: Any = None,
    *,
    groups: GroupSource | None = None,
    sex: str = "male",
    year: int | str | None = None,
    setup: str | Iterable[str] | None = None,
    chains: int = FitOptions.chains,
    draws: int = FitOptions.draws,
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
    if isinstance(data, str) and data.casefold() == "lambda":
        data = fetch_lambda()
    tables = sample_tables() if data is None else read_life_tables(data)
    members = _paper_members(tables) if own_groups is None else members_in(tables, own_groups)
    if year is None:
        year = _SAMPLE_YEAR if data is None else "latest"
    tables = _of_year(select(tables, populations=members["population"].unique(), sex=sex), year)
    check_one_table_each(tables)
    tables = close_at(tables, min(_OPEN_AGE, tables.loc[np.isinf(tables["width"]), "age"].min()))

    plans = {
        (group, setup): plan_fit(
            tables,
            FitOptions(setup=setup, chains=chains, draws=draws),
            populations=names,
            seed=derive_seed(seed, group, setup),
        )
        for group, names in groups_of(members).items()
        for setup in setups
    }
    rates = death_rate(tables, from_age=30, to_age=65).set_index("population")["death_rate"]
    members["m30_64"] = members["population"].map(rates)
    mixture = fit_mixture(tables, executor=executor, progress=progress)
    outcomes = fit_many(plans, description="Fitting groups", executor=executor, progress=progress)
    report_trouble(outcomes, strict=strict)
    settings = {"setups": setups, "shipped_tables": data is None, "seed": seed}
    return LatinAmerica(outcomes.results, outcomes.causes, seed, members, mixture, tables, settings)


def _paper_members(tables: pd.DataFrame) -> pd.DataFrame:
    try:
        return members_in(tables, paper_groups())
    except InputError as error:
        raise InputError(
            f"The tables lack a country of the paper. {error} To fit other populations, or to "
            "spell them as the tables do, give your own with groups=."
        ) from None


def _of_year(tables: pd.DataFrame, year: int | str) -> pd.DataFrame:
    """Keep one year. Tables made from censuses have no year in common, so take the nearest."""
    years = tables.dropna(subset="year").groupby("population", sort=False)["year"].agg(frozenset)
    if years.nunique() <= 1 or str(year).casefold() == "latest":
        return select(tables, year=year)
    wanted, *more = parse_years(year)
    if more:
        raise InputError(f"year= takes one year or 'latest', not {year!r}.")
    nearest = years.map(lambda known: min(known, key=lambda y: (abs(y - wanted), -y)))
    nearest = nearest.reindex(tables["population"].unique())
    far = nearest[~((nearest - wanted).abs() <= _NEAR)]
    if len(far):
        names = (name if pd.isna(y) else f"{name} (nearest: {y:.0f})" for name, y in far.items())
        raise InputError(
            f"There is no table within {_NEAR} years of {wanted} for {listing(names)}. "
            "Choose another year, or groups without them."
        )
    if nearest.max() - nearest.min() > _FAR_APART:
        warn(
            f"The tables nearest to {wanted} run from {nearest.min()} ({nearest.idxmin()}) to "
            f"{nearest.max()} ({nearest.idxmax()}), so differences between populations are partly "
            "change over time."
        )
    return tables[tables["year"] == tables["population"].map(nearest)].reset_index(drop=True)
