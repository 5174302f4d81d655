"""The probability of dying, by way of the cumulative hazard, which is a weighted sum of deaths."""

import numpy as np
import pandas as pd

from premature_hier.measures.age_pattern import WIDEST, hazard_per_rate
from premature_hier.measures.intervals import Estimate
from premature_hier.measures.result_cells import Cells, PerPerson
from premature_hier.measures.standards import shared_edges
from premature_hier.measures.survival import ratio

_FIVE_YEAR_EDGES = np.r_[0, 1, np.arange(5, 200, 5), np.inf]


def cumulative_hazard(cells: Cells) -> tuple[np.ndarray, PerPerson]:
    """Return the weights whose sum of deaths is −log(1 − the probability of dying)."""
    if "survivors" in cells.rows:
        return _hazard_of_tables(cells), PerPerson()
    return _hazard_of_counts(cells)


def as_probability(hazard: Estimate) -> Estimate:
    """Return the probability of dying, with its limits."""
    return [-np.expm1(-part) for part in hazard]


def _hazard_of_tables(cells: Cells) -> np.ndarray:
    """Return the weights whose sum of deaths is −log(l_b/l_a)."""
    deaths, alive = cells.rows["deaths"].to_numpy(), cells.rows["survivors"].to_numpy()
    dying = np.minimum(ratio(deaths, alive), 1 - np.finfo(float).eps)
    return np.where(deaths != 0, -np.log1p(-dying) / np.where(deaths, deaths, 1), ratio(1, alive))


def _hazard_of_counts(cells: Cells) -> tuple[np.ndarray, PerPerson]:
    """Return the weights whose sum of deaths is −Σ log(1 − q) over five-year groups."""
    bands = cells.bands(_five_year_edges)
    per = cells.per_band(bands, width := bands["end"] - bands["age"])
    added = pd.Series(per.weight * cells.rows["deaths"].to_numpy())
    nm = added.groupby([cells.rows["cell"].to_numpy(), bands["band"]]).transform("sum").to_numpy()
    # Past nm = 1 the formula for q heads above 1, so the rest counts as a constant hazard.
    hazard = 2 * np.arctanh(np.minimum(nm, 1) / 2) + np.maximum(nm - 1, 0)
    narrow = np.where(nm > 0, ratio(hazard, nm), 1)
    return np.where(width > WIDEST, hazard_per_rate(bands["age"], bands["end"]), narrow), per


def _five_year_edges(edges: np.ndarray) -> np.ndarray:
    inner = _FIVE_YEAR_EDGES[(edges[0] < _FIVE_YEAR_EDGES) & (edges[-1] > _FIVE_YEAR_EDGES)]
    return shared_edges(edges, np.r_[edges[0], inner, edges[-1]])
