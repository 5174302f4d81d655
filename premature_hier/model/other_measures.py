"""α beside the other measures of premature mortality, from what a fit itself holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import findings, skew_normal
from premature_hier.errors import InputError
from premature_hier.measures.intervals import ratio
from premature_hier.measures.standards import WIDEST, usual_deaths
from premature_hier.model import contrasts, two_curves
from premature_hier.model.fit import Fit
from premature_hier.model.group import DeathsByAge
from premature_hier.model.joint import JointGroups
from premature_hier.model.predictive import each_population
from premature_hier.model.two_curves import Values
from premature_hier.printing import Printable
from premature_hier.tables import DERIVED, RECORDS

MEASURES = ("alpha", "years_lost", "q30_70", "share_under_65")
NEAR_TIE = 0.05  # of the lower of two values
LIKELY = 0.75  # the probability of an order in α that is more than a near tie
FEWEST_RANKED = 5  # populations, for a rank correlation to mean something
_LATE_AGES = (65, 75)


@dataclass(frozen=True, repr=False, eq=False)
class MeasureComparison(Printable):
    """A fit's populations under four measures. It comes from `compare_measures`.

    Attributes
    ----------
    fit : Fit
        The fit that is compared.
    """

    fit: Fit
    values: pd.DataFrame  # the measures and α's late shares, by population

    @property
    def flagged(self) -> pd.DataFrame:
        """The findings of the fit."""
        return self.fit.flagged

    def summary(self) -> pd.DataFrame:
        """Tabulate the measures, each with its rank.

        Returns
        -------
        pandas.DataFrame
            A row a population. `alpha`, `years_lost`, `q30_70` and `share_under_65` are each
            followed by their `_rank`, in which 1 is the lowest mortality. `alpha_after_65` and
            `alpha_after_75` are the shares of α that lie past those ages. `disagrees` says whether
            the population is in a pair of `disagreements`. `flags` and `converged` are the fit's,
            and `omissions` names any measure that its ages do not give.
        """
        rows = self.values.copy()
        for name in MEASURES:
            ranks = rows[name].rank(method="min").astype("Int64")
            rows.insert(list(rows).index(name) + 1, f"{name}_rank", ranks)
        pairs = self.disagreements()
        rows["disagrees"] = rows.index.isin(
            [*pairs["lower_population"], *pairs["higher_population"]]
        )
        rows = rows.assign(flags=findings.flags(self.flagged, rows), converged=self.fit.converged)
        if (lacking := rows[list(MEASURES)].isna()).any(axis=None):
            names = (" or ".join(lacking.columns[row]) for row in lacking.to_numpy())
            rows["omissions"] = [text and f"the fit's age groups give no {text}" for text in names]
        if any(table.recorded for table in self.fit.tables):
            rows[DERIVED] = RECORDS
        return rows

    def correlations(self) -> pd.DataFrame:
        """Find how alike the measures rank the populations.

        Returns
        -------
        pandas.DataFrame
            Spearman's correlation of each measure (row) with each other (column). It is missing
            for fewer than three populations.
        """
        return self.values[list(MEASURES)].corr("spearman", min_periods=3).rename_axis("measure")

    def disagreements(self) -> pd.DataFrame:
        """List the pairs of populations that α puts in one order, and another measure in the other.

        Near ties do not count: both measures must differ by over 5%, and α's order must have a
        posterior probability of over 75%.

        Returns
        -------
        pandas.DataFrame
            A row for each such pair and `measure`, the widest reversal first. `lower_population`
            has the lower α, with this `probability`, and yet its measure is higher by the share
            `excess`.
        """
        values = self.values[list(MEASURES)].to_numpy()
        above = values[:, None] - values > NEAR_TIE * np.abs(values)  # by row, column and measure
        lower, higher, measure = np.nonzero(above & above[..., 0].T[..., None])
        draws = np.concatenate(self.fit.alpha.sel(population=self.fit.ranked).data).T.copy()
        chances = [np.mean(draws[i] < draws[j]) for i, j in zip(lower, higher, strict=True)]
        pairs = {
            "lower_population": self.values.index[lower],
            "higher_population": self.values.index[higher],
            "probability": np.array(chances, float),
            "measure": pd.Index(MEASURES)[measure],
            "excess": ratio(values[lower, measure], values[higher, measure]) - 1,
        }
        rows = pd.DataFrame(pairs).query("probability > @LIKELY")
        return rows.sort_values("excess", ascending=False, ignore_index=True)

    def files(self) -> dict[str, pd.DataFrame]:
        """Return what the command writes, by name."""
        return {"measures.csv": self.summary()}


def compare_measures(fit: Fit) -> MeasureComparison:
    """Set α beside the other measures of premature mortality, to see what it adds to them.

    The populations are ranked by α, by years lost, by the probability of dying from 30 to 70,
    1 − l_70/l_30, and by the share of deaths before 65, 1 − l_65/l_0. The last two are of the life
    tables that were fitted, so a saved fit is enough. `plots.approaches` draws the ranks.

    Parameters
    ----------
    fit : Fit
        The result of `fit`, or one of a study's `fits`.

    Returns
    -------
    MeasureComparison
        Print it, or take its `summary`, `correlations` and `disagreements`.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 5.

    Examples
    --------
    >>> three = {"populations": ["Chile", "Cuba", "Peru"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **three, year=2010, chains=2, draws=200, seed=1)
    >>> correlations = ph.compare_measures(fit).correlations()
    """
    if isinstance(fit, JointGroups):
        raise InputError(
            "Joint groups have different benchmarks, so their α have no common ranking. Fit one "
            "group, as in fit(tables, populations=joint.groups['group 1']), and compare that."
        )
    if not isinstance(fit, Fit):
        raise InputError(
            f"compare_measures takes the result of fit, and this is a {type(fit).__name__}. Open a "
            "saved fit with load. Of a study, give one of its fits, as in series.fits[2010]."
        )
    rows = [_measures(*member) for member in each_population(fit.plan.group, fit.parameters)]
    return MeasureComparison(fit, pd.DataFrame(rows, fit.checks.index, dtype=float).loc[fit.ranked])


def _measures(table: DeathsByAge, x: Values) -> dict[str, Any]:
    # As in `by_age`, α is shared among the ages from the first that was fitted.
    ages = np.maximum([0, *_LATE_AGES], table.ages[0])
    tails = skew_normal.tail(ages, *two_curves.curve(x, "premature"))
    late = ratio(tails[..., 1:], tails[..., :1]).reshape(-1, len(_LATE_AGES))
    shares = np.average(np.nan_to_num(late), axis=0, weights=x["alpha"].ravel())
    return {
        **{name: x[name].mean() for name in contrasts.QUANTITIES},
        "q30_70": 1 - ratio(_survivors(table, 70), _survivors(table, 30)),
        "share_under_65": 1 - _survivors(table, 65),
        **{f"alpha_after_{age}": share for age, share in zip(_LATE_AGES, shares, strict=True)},
    }


def _survivors(table: DeathsByAge, age: float) -> float:
    """Return the share of the life table's deaths that come after an age, if the fit knows it."""
    ages = np.array([-np.inf, *table.ages, np.inf])
    following = ages.searchsorted(age, "right")
    if age not in ages and ages[following] - ages[following - 1] > WIDEST:
        return np.nan
    alive = table.deaths[::-1].cumsum()[::-1] / table.sample_size
    return float(np.interp(usual_deaths(0, age), usual_deaths(0, table.ages), alive))
