"""Dividing the fits of a `Fit` or a `FitSeries` by age or by cause."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier import advice
from premature_hier.arguments import is_number
from premature_hier.display.data_gaps import gap_kinds
from premature_hier.engine.draws import SAMPLE_DIMS, as_dataset
from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.table_causes import USUAL_OPEN_AGE, LifeTable, deaths_by_cause
from premature_hier.model import contrasts
from premature_hier.model.fitted_curves import each_population
from premature_hier.model.group import DeathsByAge
from premature_hier.model.parameters import Values
from premature_hier.model.parts import weights
from premature_hier.model.parts.decomposition import Decomposition, Fitted
from premature_hier.model.parts.parts_account import left_out_note
from premature_hier.model.record import FitRecord
from premature_hier.names import one_or_several
from premature_hier.skew_normal import Array

Records = FitRecord | Mapping[int, FitRecord]  # of one fit, or by year

_FIVES = np.arange(5.0, 115, 5)
_MOST_DRAWS = 125_000_000  # of each quantity, which make 2 GB together


class Member(NamedTuple):
    """One population in one fit. `key` is its name, after its year in a series."""

    key: dict[str, Any]
    table: DeathsByAge
    x: Values
    seed: int


Divided = tuple[Member, dict[str, Array], dict[str, Any]]  # its parts' draws, and further columns


def by_age(fitted: Fitted, records: Records, ages: Iterable[float] | None = None) -> Decomposition:
    """Divide α and years lost among the age groups that begin at `ages`."""
    members = _members(records)
    starts = _starts(ages, members[0].table.ages[0])
    # The parts of wide groups are sums of narrow ones, whose middles say more.
    fine = np.union1d(starts, _FIVES[starts[0] < _FIVES])

    def divided() -> Iterator[Divided]:
        for member in members:
            parts = weights.of_ages(member.x, fine).items()
            sums = {
                name: np.add.reduceat(own, fine.searchsorted(starts), -1) for name, own in parts
            }
            yield member, sums, {"width": np.diff(starts, append=np.inf)}

    posterior, rows = _gathered(members, divided(), "age", starts)
    return Decomposition(posterior, _labels(members)[:0], fitted, _with_kinds(rows, fitted))


def by_cause(fitted: Fitted, records: Records, deaths: Any, causes: Causes = None) -> Decomposition:
    """Divide α and years lost among causes of death, for the members that have such deaths."""
    everyone = _members(records)
    tables = [_life_table(member.table) for member in everyone]
    names, found = deaths_by_cause(deaths, causes, tables, tables[0].ages[0], every=False)
    matched = [(member, own) for member, own in zip(everyone, found, strict=True) if own]
    left_out = _labels(everyone)[[not own for own in found]].reset_index(drop=True)

    def divided() -> Iterator[Divided]:
        for member, own in matched:
            beside = {
                f"under_{weights.THRESHOLD}": weights.before_threshold(member.table, own),
                "ill_defined_share": own.ill_defined_share,
                "omissions": own.omissions,
            }
            yield member, weights.of_causes(member.x, own, member.seed), beside

    posterior, rows = _gathered([member for member, _ in matched], divided(), "cause", names)
    if len(left_out):
        warn(left_out_note(left_out, rows))
    modelled = any(own.modelled for _, own in matched)
    return Decomposition(posterior, left_out, fitted, _with_kinds(rows, fitted), modelled)


def _labels(members: list[Member]) -> pd.DataFrame:
    return pd.DataFrame([member.key for member in members])


def _with_kinds(rows: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """Give each part the doubts of its whole, and those of its deaths."""
    wholes = rows.filter(["year", "population"]).merge(fitted._marked().reset_index(), how="left")
    return rows.assign(kinds=list(map(operator.add, wholes["kinds"], gap_kinds(rows))))


def _members(records: Records) -> list[Member]:
    each = records if isinstance(records, Mapping) else {None: records}
    return [
        Member(
            ({} if year is None else {"year": year}) | {"population": table.population},
            table,
            x,
            derive_seed(record.plan.seed, "causes", table.population),
        )
        for year, record in each.items()
        for table, x in each_population(record.plan.group, record.quantities)
    ]


def _life_table(table: DeathsByAge) -> LifeTable:
    labels = {"population": table.population, "sex": table.sex, "year": table.year}
    labels["period"] = table.period or None
    return LifeTable(labels, np.array(table.ages), table.deaths[::-1].cumsum()[::-1])


def _starts(ages: Iterable[float] | None, first: float) -> Array:
    """Return the age groups' lower bounds, from the fit's first age on."""
    given = _FIVES[_FIVES <= USUAL_OPEN_AGE].tolist() if ages is None else one_or_several(ages)
    if not (given and all(is_number(age) and 0 <= age < math.inf for age in given)):
        raise InputError(
            f"ages must list the groups' lower bounds, such as [30, 70], not {ages!r}."
        )
    return np.unique(np.clip([first, *given], first, None).astype(float))


def _gathered(
    members: list[Member], divided: Iterable[Divided], part: str, names: Any
) -> tuple[xr.Dataset, pd.DataFrame]:
    """Return the members' draws as one Dataset, and a row for each of their parts."""
    coords = {dim: list(dict.fromkeys(one.key[dim] for one in members)) for dim in members[0].key}
    shape = (*members[0].x["alpha"].shape, *map(len, coords.values()), len(names))
    if math.prod(shape) > _MOST_DRAWS:
        raise InputError(
            f"{len(names):,} parts of {len(members):,} tables have too many draws to hold. Choose "
            f"fewer years, or group the parts with {advice.named(f'{part}s')}."
        )
    draws, rows = {name: np.full(shape, np.nan) for name in contrasts.QUANTITIES}, []
    for member, parts, beside in divided:
        place = [coords[dim].index(label) for dim, label in member.key.items()]
        columns = {**member.key, part: names}
        for name, own in parts.items():
            draws[name][(slice(None),) * len(SAMPLE_DIMS) + tuple(place)] = own
            columns |= contrasts.columns(name, own.reshape(-1, len(names)))
        rows.append(pd.DataFrame(columns | beside))
    posterior = as_dataset(draws, dict.fromkeys(draws, (*coords, part)), {**coords, part: names})
    return posterior, pd.concat(rows, ignore_index=True)
