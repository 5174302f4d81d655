"""Deaths that cannot be those of the people beside them."""

import numpy as np
import pandas as pd

from premature_hier.tables.deaths.tally import ALL_CAUSES, Tally, number_by, years_of
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import LATE, PART_YEAR

_TOO_FEW = 0.2  # of the next year's death rate
_LOWEST = 0.002  # a higher death rate may be a usual year's, beside a catastrophe
_ENOUGH = 30  # deaths, for so few to be no chance


def without_impossible_people(tally: Tally, cure: str, ledger: Ledger) -> Tally:
    """Withhold the people of a table that has far more deaths. If most do, their unit is wrong."""
    deaths, people = tally["deaths"], tally["exposure"]
    beyond = (deaths > people + 4 * np.sqrt(people) + 5) & (people > 0)
    beyond &= (tally["end"] > 1) & (tally["age"] < 90)
    if not beyond.any():
        return tally
    table, row = tally.tables()[0][tally["series"]], int(beyond.argmax())
    wrong = np.isin(table, table[beyond])
    if 2 * np.nansum(deaths[wrong]) > np.nansum(deaths):
        raise ledger.error(
            f"{tally.name(row)} has {deaths[row]:,.7g} deaths among {people[row]:,.7g} people at "
            f"age {tally['age'][row]:g}. If the population is in thousands, {cure}."
        )
    tally = tally.with_columns(exposure=np.where(wrong, np.nan, people))
    return tally.marked(wrong, "more deaths than people at some ages")


def with_thin_years_marked(tally: Tally) -> Tally:
    """Mark the first or last years whose all-cause rate is a fraction of their neighbour's."""
    labels = tally.labels
    if labels["year"].nunique() < 2 or max(map(len, years_of(labels))) > 1:
        return tally
    known = ~np.isnan(tally["deaths"] + tally["exposure"])
    sums = {name: tally.per_series(tally[name] * known) for name in ("deaths", "exposure")}
    peers = number_by(labels, labels.columns.difference(["year", "period"]))
    ages = tally.per_series(known * (tally["age"] + 1))  # the same ages must be known in both
    series = pd.DataFrame(sums | {"peers": peers, "ages": ages, "year": labels["year"].array})
    series = series[(labels["cause"] == ALL_CAUSES).to_numpy() & (series["exposure"] > 0)]
    for omission, ascending in ((LATE, True), (PART_YEAR, False)):
        ordered = series.dropna().sort_values("year", ascending=ascending)
        following = ordered.groupby("peers").shift(-1)
        expected = following["deaths"] * ordered["exposure"] / following["exposure"]
        jump = (expected > _ENOUGH) & (ordered["ages"] == following["ages"])
        rate = ordered["deaths"] / ordered["exposure"]
        jump &= rate.groupby(ordered["peers"]).cummax() * ordered["exposure"] < _TOO_FEW * expected
        jump &= rate < _LOWEST
        thin = jump[::-1].groupby(ordered["peers"]).cummax()
        tally = tally.marked(np.isin(tally["series"], thin.index[thin]), omission)
    return tally
