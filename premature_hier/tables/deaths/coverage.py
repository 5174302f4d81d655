"""Whether the deaths that a country reports to WHO are those of all the people that the UN counts.

WHO's files do not say how many deaths go unregistered. The UN's rates that ship with the package
are ten years apart, so they show only a gross lack.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.deaths.matching import spelt_as
from premature_hier.tables.deaths.tally import Tally
from premature_hier.tables.frames import ALL_CAUSES, FAR_TOO_FEW, UN_CREDIT, Floats
from premature_hier.tables.labels.places import country
from premature_hier.tables.layout import LabelledRows
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.samples import sample_tables

Registered = tuple[tuple[str, int, str, float], ...]  # population, year, sex, deaths of all causes

# Whom the UN counts and a country's own statistics do not, and from which year.
_UNCOVERED = {
    "Cyprus": (1974, "the north"),
    "Republic of Moldova": (1997, "Transnistria"),
    "Singapore": (1988, "non-residents"),
    "Ukraine": (2014, "Crimea"),
}


def registered_deaths(tally: Tally, parts: Sequence[LabelledRows]) -> Registered | None:
    """Return the totals of WHO's tables, or None if the deaths are not WHO's.

    They stay with the frame, from which a user may well drop some causes or ages.
    """
    if not all(part.layout.national for part in parts):
        return parts[0].frame.attrs.get("registered")
    deaths = tally.per_series(tally["deaths"] * (tally["age"] >= 0))
    totals = tally.labels.assign(deaths=deaths)[tally.labels["cause"] == ALL_CAUSES]
    columns = (totals[key].tolist() for key in ("population", "year", "sex", "deaths"))
    return tuple(zip(*columns, strict=True))


def people_covered(
    people: Tally,
    parts: Sequence[LabelledRows],
    deaths: pd.DataFrame,
    registered: Registered,
    ledger: Ledger,
) -> Tally:
    """Keep the people of the countries and years that reported, and withhold any not all covered.

    `parts` are the people's source, and `deaths` the labels of WHO's series.
    """
    names = spelt_as(deaths["population"].unique(), people.labels["population"].unique())
    labels = people.labels.assign(population=people.labels["population"].map(names.get))
    ours, theirs = (pd.MultiIndex.from_frame(x[["population", "year"]]) for x in (deaths, labels))
    # The others have no tables, and must not be taken to have had no deaths.
    if (reported := theirs.isin(ours)).any():
        people, labels = people.where(reported[people["series"]]), labels[reported]
    of_un = [x for x in parts if x.file == UN_CREDIT or "PopMale" in x.headings.values()]
    counted = {names.get(name) for part in of_un for name in part.frame["population"].unique()}
    if not counted - {None}:
        return people

    totals = pd.DataFrame(registered, columns=["population", "year", "sex", "deaths"])
    labels = labels.assign(expected=_fewest_deaths(people)).merge(totals, how="left")
    sums = labels.dropna(subset="deaths").groupby(["population", "year"])[["deaths", "expected"]]
    share = sums.transform("sum").eval("deaths / expected").reindex(labels.index)
    withheld = {}
    for series, (name, year) in enumerate(zip(labels["population"], labels["year"], strict=True)):
        since, whom = _UNCOVERED.get(name, (np.inf, ""))
        if name not in counted:
            continue
        if whom and year >= since:
            why = f"the UN's people include {whom}, and the country's statistics do not"
        elif share[series] < FAR_TOO_FEW:
            why = f"the deaths are only about {share[series]:.0%} of those at the UN's rates"
        else:
            continue
        withheld[f"{name} in {year}"] = name
        unknown = np.where(people["series"] == series, np.nan, people["deaths"])
        people = people.with_columns(deaths=unknown).marked([series], why)
    if withheld:
        ledger.warn(
            f"the deaths of {listing(withheld, 6)} are not those of all the people "
            "that the UN counts, so they have no rates. Give the people that they cover with "
            "exposures=, or instead let the UN's life tables set the rates with life_tables=.",
            set(withheld.values()),
        )
    return people


def _fewest_deaths(people: Tally) -> Floats:
    """Return each series' deaths at the UN's rates of the decade's start or end, the lower."""
    rates = sample_tables().query("age >= 1")  # so children's rates stand for the infants' too
    rates = rates.assign(population=_countries(rates), age=rates["age"].replace(1, 0))
    labels = people.labels.assign(population=_countries(people.labels))
    rows = labels[["population", "sex", "year"]].take(people["series"]).assign(age=people["age"])
    start = (rows["year"] // 10 * 10).clip(upper=rates["year"].max() - 10)
    at_both = (
        rows.assign(year=year).merge(rates, how="left")["mx"] for year in (start, start + 10)
    )
    return np.minimum(*(people.per_series(mx.to_numpy() * people["deaths"]) for mx in at_both))


def _countries(labels: pd.DataFrame) -> pd.Series:
    names = labels["population"]
    return names.map({name: country(name) for name in names.unique()}).astype(object)
