"""The deaths that a measure is asked for, told apart by the people they befell and by cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.measures.age_pattern import WIDEST, usual_deaths, usual_people
from premature_hier.measures.counts.cause_groups import AS_GIVEN, Catalogue, Hierarchy
from premature_hier.measures.counts.periods import Periods, parse_periods, require_years
from premature_hier.measures.survival import inside_open_group
from premature_hier.names import fold, listing, match_each, nearest, one_or_several
from premature_hier.sexes import APART, parse_sex
from premature_hier.tables import (
    PARENT,
    RECORDS,
    VALUES,
    LeftOut,
    Populations,
    Tally,
    Years,
    describe,
    distinct,
    is_from_records,
    joined,
    select,
    span_name,
)

By = str | Iterable[str] | None

PLACE = "row of people"  # a working column, which `select` passes on


@dataclass(frozen=True)
class Counts:
    """Tidy deaths, as `rows` that point to their `stratum` of people and their `cause`."""

    strata: pd.DataFrame
    causes: pd.DataFrame
    rows: pd.DataFrame
    catalogue: Catalogue
    add_sexes: bool  # both sexes were asked for, and the data has them only apart
    zeros_absent: bool  # the source leaves out the rows without deaths
    all_causes_given: np.ndarray  # the strata in which a cause without rows had no deaths
    left_out: LeftOut
    implied_exposure: bool = False  # the person-years are those that life tables' rates imply
    periods: Sequence[list[int]] = ()  # the years of each are pooled
    disjoint: Sequence[str] = ()  # columns that the user has asked to add up

    @property
    def has_exposure(self) -> bool:
        return bool(self.rows["exposure"].notna().any())

    def keys(self, by: By, *, each_cause: bool = True) -> list[str]:
        """Check `by`. By default only the ages are pooled, and the causes if not `each_cause`."""
        if by is None:
            return [*self.strata, *(["cause"] if each_cause else [])]
        known = [*self.strata, *self.causes, "age"]
        for key in one_or_several(by):
            if fold(key) not in map(fold, known) and not nearest(key, known):
                raise InputError(
                    f"Unknown column for by {key!r}. The choices are {listing(known)}. If the file "
                    f"has that column, read it with {advice.option(columns={key: 'stratum'})}."
                )
        return match_each(by, known, "column for by")

    def during(self, years: list[int]) -> "Counts":
        """Keep these years; all if there are none."""
        kept = self.only(self.strata["year"].isin(years).to_numpy(bool) | (not years))
        return replace(kept, left_out=tuple(t for t in self.left_out if t[0].get("year") in years))

    def in_periods(self, periods: Periods) -> "Counts":
        """Keep the years of these periods, and pool those of each."""
        parsed = parse_periods(periods)
        years = [year for period in parsed for year in period]
        if not (parsed and all(parsed)) or len(set(years)) < len(years):
            example = advice.either("[range(2018, 2021), range(2021, 2024)]", "2018-2020,2021-2023")
            raise InputError(
                f"{advice.either('periods', '--periods')} takes years that do not overlap, such "
                f"as {example}. For moving periods, make a run for each."
            )
        require_years(parsed, self.strata["year"])
        return replace(self.during(years), periods=parsed)

    def choose(self, populations: Populations, sex: str | None, year: Years) -> "Counts":
        """Narrow the choice, and keep the catalogue."""
        strata = self.strata.assign(**{PLACE: self.strata.index})
        strata.attrs = {"left_out": self.left_out}
        chosen, add_sexes = selected(strata, populations, sex, year)
        kept = self.only(strata.index.isin(chosen[PLACE]))
        return replace(kept, add_sexes=add_sexes, left_out=chosen.attrs["left_out"])

    def only(self, kept: np.ndarray) -> "Counts":
        """Keep the strata that are flagged."""
        rows = self.rows[kept[self.rows["stratum"]]]
        rows = rows.assign(stratum=(kept.cumsum() - 1)[rows["stratum"]])
        strata, given = self.strata[kept].reset_index(drop=True), self.all_causes_given[kept]
        return replace(self, strata=strata, rows=rows, all_causes_given=given)

    def between(self, rows: pd.DataFrame, from_age: float, to_age: float) -> pd.DataFrame:
        """Cut the rows at the limits, dividing a closed group on a rising hazard."""
        for limit in (from_age, to_age):
            inside = (rows["age"] < limit) & (limit < rows["end"])
            for row in rows[inside & (rows["end"] - rows["age"] > WIDEST)][:1].to_dict("records"):
                labels = self.strata.iloc[row["stratum"]].to_dict()
                if np.isinf(row["end"]):
                    raise inside_open_group(limit, row["age"], labels)
                raise InputError(
                    f"{describe(labels)}: the limit {limit:g} lies inside the age group "
                    f"{span_name(row['age'], row['end'])}, which is too wide to divide. Choose a "
                    f"limit of {row['age']:g} or {row['end']:g}."
                )
        rows = rows[(rows["age"] < to_age) & (rows["end"] > from_age)]
        if rows.empty:
            raise InputError(f"The data has no deaths by age from {from_age:g} to {to_age:g}.")
        age, end = rows["age"].clip(lower=from_age), rows["end"].clip(upper=to_age)
        cut = {name: rows[name].to_numpy(float).copy() for name in VALUES}
        divided = ((age > rows["age"]) | (end < rows["end"])).to_numpy()
        part, whole = (age[divided], end[divided]), (rows["age"][divided], rows["end"][divided])
        for name, values in cut.items():
            usual = usual_people if name == "exposure" else usual_deaths
            values[divided] *= usual(*part) / usual(*whole)
        return rows.assign(age=age, end=end, count=cut["deaths"], **cut)


def chosen_deaths(
    frame: pd.DataFrame,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
    hierarchy: Hierarchy = None,
) -> Counts:
    """Select from a tidy frame."""
    chosen, add_sexes = selected(frame, populations, sex, year)
    tally = Tally.of(chosen)
    if is_from_records(chosen):
        tally = tally.with_columns(omissions=joined(tally["omissions"], [RECORDS]))
    stratum, strata = tally.tables()
    cause, causes = distinct(tally.labels, tally.labels.columns.drop(strata.columns))
    rows = tally.rows.assign(**{name: tally[name] for name in (*VALUES, "omissions")})
    rows = rows.assign(stratum=stratum[rows["series"]], cause=cause[rows["series"]])
    if is_from_records(chosen):
        rows = rows.assign(record_cell=_cell_numbers(tally), recorded=rows["deaths"])
    catalogue = Catalogue(causes, rows, hierarchy, frame)
    # A total that was kept has deaths that the causes lack.
    in_total = rows["deaths"].fillna(0) * rows["cause"].isin(catalogue.totals)
    zeros_absent = chosen.attrs.get("absent") == "zero"
    given = (np.bincount(rows["stratum"], in_total) == 0) & zeros_absent
    causes = causes.assign(cause=catalogue.names).drop(columns=[AS_GIVEN, PARENT], errors="ignore")
    left_out = chosen.attrs.get("left_out", ())
    return Counts(strata, causes, rows, catalogue, add_sexes, zeros_absent, given, left_out)


def _cell_numbers(tally: Tally) -> np.ndarray:
    """Number the rows by their labels and age, and so alike whichever of them were chosen."""
    series = hash_pandas_object(tally.labels.sort_index(axis=1).astype(str), index=False).to_numpy()
    cells = pd.DataFrame({"series": series[tally["series"]], "age": tally["age"]})
    return (hash_pandas_object(cells, index=False).to_numpy() >> 11).astype(float)  # exactly


def selected(
    frame: pd.DataFrame, populations: Populations, sex: str | None, year: Years
) -> tuple[pd.DataFrame, bool]:
    """Select as `select` does, and say whether both sexes must be added up from each."""
    both = sex is not None and parse_sex(sex) == "both"
    chosen = select(frame, populations=populations, year=year)
    add_sexes = both and set(APART) <= set(chosen["sex"].dropna().unique())
    if sex is not None and not add_sexes:
        chosen = select(frame, populations=populations, sex=sex, year=year)
    return chosen, add_sexes
