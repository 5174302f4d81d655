"""From labelled rows of deaths to the tidy frame.

The tidy frame has population, sex, year, cause, then `icd` and `period` where they apply, further
stratifiers, then age, width, deaths, lower, upper, exposure, and `omissions` if there are any.

- A series (the rows that share all labels) is contiguous and in age order, and its age groups never
  overlap. It may have gaps, which are unknown and not zero.
- `deaths` is NaN where suppressed, with any known range in `lower` and `upper`, and in a row that
  is only there for its person-years, whose omission is `ABSENT`. `exposure` is NaN where unknown,
  and repeats for each cause. Deaths that were not spread have a missing `age`, or a missing `sex`
  beside males and females.
- A total is dropped wherever its parts add up to it, and "both" wherever there are males and
  females. A total that is kept must be used instead of its parts, never added to them.
- `OTHER_CAUSES` is a source's own residual, which belongs in sums but in no ranking. Causes within
  causes are kept as they come.
- Deaths from records have the last column `derived_from`.

Its `attrs` are the `notes` of the reading and, where they apply:

- `left_out`: the tables that had faults.
- `all_causes`: the causes whose total was dropped, and which are therefore all.
- `registered`: of WHO's tables, the deaths from all causes.
- `absent`: "zero" if a cause without rows had no deaths; "unknown" if no gap may be taken for zero.
- `sparse`: True if there were too many zeros to write out. Then one series of each table has every
  age, and the gaps of the others are zeros at those ages.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import fold, listing
from premature_hier.sexes import SEXES
from premature_hier.tables import categories
from premature_hier.tables.deaths import absent as gaps
from premature_hier.tables.deaths import totals
from premature_hier.tables.deaths.ages import age_bounds, with_last_age_closed
from premature_hier.tables.deaths.coverage import people_covered, registered_deaths
from premature_hier.tables.deaths.exposures import with_exposures
from premature_hier.tables.deaths.faults import refuse_doubled_years, without_faults
from premature_hier.tables.deaths.short_years import with_short_years_marked, with_thin_years_marked
from premature_hier.tables.deaths.stratifiers import divides_deaths_only, is_total
from premature_hier.tables.deaths.tally import AgeGrid, Tally
from premature_hier.tables.frames import (
    ALL_CAUSES,
    DERIVED,
    LIFE_COLUMNS,
    OF_CAUSE,
    RECORDS,
    UNNAMED,
    VALUES,
    LeftOut,
    is_from_records,
    natural_order,
    plain_labels,
    take,
)
from premature_hier.tables.labels.headings import find_sex, meaning
from premature_hier.tables.labels.periods import find_period
from premature_hier.tables.layout import LabelledRows, Layout, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import ABSENT, HIDDEN, PART_YEAR, joined, without_phrase
from premature_hier.vocabulary import words

Parts = Sequence[LabelledRows]

_NUMBERS = ["age", "width", *VALUES]


def is_tidy(frame: pd.DataFrame) -> bool:
    """Tell whether a frame has our columns and labels. If not, the full reader makes it so."""
    required = {"population", "sex", "year", "cause", *_NUMBERS}
    if frame.empty or not frame.columns.is_unique or not required <= set(frame.columns):
        return False
    if frame["year"].dtype != "Int64" or any(frame[name].dtype != float for name in _NUMBERS):
        return False
    # A column of results that the user has added is no stratifier.
    further = set(frame.columns) - required
    if any(frame[name].dtype == np.float64 or name in (*LIFE_COLUMNS, "fault") for name in further):
        return False
    try:
        levels = {name: frame[name].unique() for name in ("population", "cause", "sex", *further)}
    except TypeError:  # cells that hold lists
        return False
    aged = frame["age"].between(0, 150) & frame["width"].notna()
    return (
        (aged | (frame["age"].isna() & frame["width"].isna())).all()
        and all(sex in SEXES for sex in levels["sex"][pd.notna(levels["sex"])])
        and all(isinstance(name, str) for name in (*levels["population"], *levels["cause"]))
    )


def as_part(frame: pd.DataFrame) -> LabelledRows:
    """Return a frame that `is_tidy` as labelled rows. Unlike those of a file, its ages are read."""
    layout = Layout((), np.arange(0), {}, named=bool((frame["population"] != UNNAMED).any()))
    return LabelledRows(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), layout, "the DataFrame")


@np.errstate(all="ignore")
def tidy_deaths(
    parts: Parts,
    people: Parts,
    ledger: Ledger,
    *,
    unstated: str = "spread",
    absent: str = "auto",
    for_life_tables: bool = False,
) -> pd.DataFrame:
    """Join the parts, drop their totals, add the `people`, and settle the absent rows.

    Life tables are wanted for totals too, such as both sexes, so for those they are kept.
    """
    ledger, earlier = ledger.about(_together(parts)), parts[0].frame.attrs
    _refuse_split_years(parts, people, ledger)
    begun = len(ledger.entries)
    records = all(part.layout.records for part in parts)
    absent = "zero" if records else absent
    omits_zeros = absent == "zero" or all(part.layout.zeros_absent for part in parts)
    tally, lost = _checked(parts, omits_zeros, ledger)
    if records:
        refuse_doubled_years(tally, ledger)
    lost = (*earlier.get("left_out", ()), *lost)
    totalled = tally.labels["cause"].eq(ALL_CAUSES).any()
    registered = registered_deaths(tally, parts)
    tally = totals.without_totals(tally, list(tally.labels) if for_life_tables else (), ledger)
    tally = tally.where(~np.isnan(tally["age"]) | (tally["deaths"] != 0))
    if unstated == "spread":
        tally = totals.with_labels_spread(tally, lost, ledger)
    elif unstated == "report" and not earlier:
        tally = _without_unstated(tally, ledger)

    exposures = _people(people, tally.labels, ledger) if people else None
    if exposures and registered is not None:
        exposures = people_covered(exposures, people, tally.labels, registered, ledger)
    tally, attrs = _with_every_age(
        tally, parts, people, exposures, absent, omits_zeros, lost, ledger
    )
    if registered is not None:
        attrs["registered"] = registered
    if closed := with_last_age_closed(parts, people, tally, totalled):
        del ledger.entries[begun:]
        return tidy_deaths(
            *closed, ledger, unstated=unstated, absent=absent, for_life_tables=for_life_tables
        )
    if unstated == "spread":
        for key in sorted({*tally.labels} - {"year", "period", "cause", "icd"}):
            if not (lost or divides_deaths_only(key)):
                tally = totals.with_totals_spread(tally, key, ledger)
        tally = totals.with_ages_spread(tally, ledger)
    tally = _without_impossible_people(tally, (people or parts)[0], ledger)
    tally = _without_yearly_people(with_thin_years_marked(tally), ledger)
    tally = tally if "sparse" in attrs else gaps.without_idle_rows(tally)
    if not (for_life_tables or parts[0].frame["age"].dtype == float):
        gaps.warn_of_unknowns(tally, "sparse" in attrs, ledger)

    frame = _as_frame(_by_name(tally) if records else tally)  # the order of records means nothing
    if any(part.layout.records or is_from_records(part.frame) for part in parts):
        frame[DERIVED] = RECORDS
    causes = tuple(tally.labels["cause"].unique())
    if causes := causes if totalled and ALL_CAUSES not in causes else earlier.get("all_causes"):
        attrs["all_causes"] = causes
    # A frame that is read again says nothing twice.
    notes = earlier.get("notes", ())
    ledger.entries[:] = [e for e in ledger.entries if not any(n.endswith(e.text) for n in notes)]
    frame.attrs = {"notes": (*notes, *ledger.summary()), **attrs}
    return frame


def tidy_people(parts: Parts, ledger: Ledger) -> pd.DataFrame:
    """Tidy populations alone, as if they were deaths."""
    ledger = ledger.about(_together(parts), unit="people")
    frame = _as_frame(_people(parts, pd.DataFrame(), ledger))
    return frame.drop(columns=["cause", *VALUES[1:]]).rename(columns={"deaths": "exposure"})


def _together(parts: Parts) -> str:
    return listing(dict.fromkeys(part.where for part in parts), 2)


def _checked(parts: Parts, omits_zeros: bool, ledger: Ledger) -> tuple[Tally, LeftOut]:
    """Join the parts, with each age of a series once, and without the tables that have faults."""
    frames, population = [], _shared_name(parts)
    for part in parts:
        frame, constants = part.frame, {"population": population} if population else {}
        if frame["age"].dtype != float:
            frame = frame.assign(**age_bounds(part, ledger.about(part.where)))
        if "cause" not in frame:
            constants["cause"] = ALL_CAUSES
        labels = {key: categories.constant(name, len(frame)) for key, name in constants.items()}
        frames.append(frame.assign(**labels))
    frame = with_short_years_marked(categories.concat(frames))
    if frame.empty:
        raise ledger.error("there are no rows but totals.")
    tally = Tally.of(frame)
    labels = {key: _categorical(column) for key, column in tally.labels.items()}
    labels["sex"] = categories.mapped(labels["sex"], lambda sex: sex if sex in SEXES else None)
    year = pd.array(labels["year"].categories.tolist(), dtype="Int64")
    years = {"year": year.take(labels["year"].codes, allow_fill=True)}
    tally = Tally(pd.DataFrame(labels | years), tally.rows)
    if (absent := tally.has(ABSENT)).any():
        tally = tally.with_columns(omissions=without_phrase(tally["omissions"], ABSENT))
    faults = {"fault": frame["fault"].array} if "fault" in frame else {}
    return without_faults(tally.with_columns(absent=absent, **faults), parts, omits_zeros, ledger)


def _categorical(labels: pd.Series) -> pd.Categorical:
    codes, levels = labels.factorize()
    return categories.categorical([*levels.tolist(), None], codes)


def _shared_name(parts: Parts) -> str | None:
    """Files such as deaths_2018 and deaths_2019, which name no population, are of the same one."""
    if any(part.layout.named for part in parts):
        return None
    names = {name for part in parts for name in part.frame["population"].unique()}
    shared = {
        " ".join(word for word in words(name).split() if not (find_period(word) or find_sex(word)))
        for name in names
    }
    return shared.pop() or UNNAMED if len(shared) == 1 < len(names) else None


def _with_every_age(
    tally: Tally,
    parts: Parts,
    people: Parts,
    exposures: Tally | None,
    absent: str,
    omits_zeros: bool,
    lost: LeftOut,
    ledger: Ledger,
) -> tuple[Tally, dict[str, object]]:
    """Add the people and the absent rows. Return the `attrs` that say what gaps mean, too."""
    earlier, hidden = parts[0].frame.attrs, tally.has(HIDDEN).any()
    was_sparse = earlier.get("sparse", False)
    if exposures:
        tally = tally.where(~gaps.is_empty(tally))
    judged = absent == "auto" and earlier.get("absent") != "unknown"
    # Most sources have every age, which leaves nothing to settle.
    lacking = bool(exposures) or was_sparse or tally["absent"].any() or len(gaps.gaps_in(tally)) > 0
    zero = (omits_zeros or earlier.get("absent") == "zero") and not hidden
    attrs: dict[str, object] = {
        "left_out": lost,
        "absent": "zero" if zero else "" if judged or absent == "zero" else "unknown",
    }
    if not lacking:
        return tally, {name: value for name, value in attrs.items() if value}
    settled = was_sparse or all(part.layout.national for part in parts)  # WHO asks for every age
    unlikely = gaps.unlikely_zeros(tally) if judged and not settled else None
    grid = AgeGrid(gaps.source_ages(tally))
    ages = min(len(grid.edges), len(gaps.source_ages(exposures)) if exposures else np.inf) - 1
    too_many = was_sparse or len(tally.labels) * ages - len(tally.rows) > gaps.MOST_ZEROS
    sparse = gaps.left_sparse(tally, unlikely) if too_many else np.arange(0)
    if exposures:
        named = all(any(part.layout.named for part in side) for side in (parts, people))
        tally = with_exposures(tally, exposures, named, lost, sparse, ledger)
        grid = AgeGrid(gaps.source_ages(tally))
    elif omits_zeros or unlikely is not None:
        cuts, owner = np.ones((1, len(grid.edges)), bool), np.zeros(len(tally.labels), int)
        tally = gaps.with_absent_rows(tally, grid, cuts, owner, sparse, ledger)
    known = np.full(len(tally.rows), omits_zeros)
    if omits_zeros and absent != "zero":  # a publisher's word holds for the ages that it was asked
        asked = grid.covered(tally.rows[(tally["age"] >= 0) & ~gaps.is_empty(tally)], 0, 1)[0]
        known = asked[grid.place(np.nan_to_num(tally["age"]))]
    tally = gaps.with_zeros(tally, known, zero, unlikely, ledger)
    attrs["sparse"] = was_sparse or (len(sparse) > 0 and (zero or judged) and not hidden)
    tally = tally if attrs["sparse"] else gaps.without_idle_rows(tally)
    return tally, {name: value for name, value in attrs.items() if value}


def _people(parts: Parts, deaths: pd.DataFrame, ledger: Ledger) -> Tally:
    """Return the exposures, tidied as if they were deaths. `deaths` are the labels to serve."""
    as_deaths = []
    for part in parts:
        frame = part.frame
        if not ("fault" in frame or ("exposure" in frame and frame["exposure"].notna().any())):
            raise ledger.about(part.where).error(f"it holds no exposures. {layout_advice()}")
        unwanted = ["cause", "icd", DERIVED, *VALUES, *LIFE_COLUMNS]
        if "deaths" in frame:  # which repeats the people for each cause
            frame = frame.assign(**age_bounds(part, ledger.about(part.where)))
            unwanted += ["omissions", *(Tally.of(frame).cause_keys() if "cause" in frame else [])]
        people = frame.drop(columns=unwanted, errors="ignore")
        people = people.assign(deaths=frame.get("exposure", np.nan))
        people = people.drop_duplicates() if "deaths" in frame else people
        as_deaths.append(replace(part, frame=people))
    ledger = ledger.about(_together(parts), unit="people")
    tally = _checked(as_deaths, False, ledger)[0]
    if unstated := np.nansum(tally["deaths"][np.isnan(tally["age"])]):
        ledger.leave_out(f"{unstated:,.7g} people", "their age is unstated")
    # A total is needed where the deaths have it too.
    totalled = {fold(key) for key in deaths if is_total(deaths[key]).any()}
    spared = [key for key in tally.labels if fold(key) in totalled]
    return totals.without_totals(tally.where(tally["age"] >= 0), spared, ledger)


def _refuse_split_years(parts: Parts, people: Parts, ledger: Ledger) -> None:
    """The deaths of 2019/20 must not get the people of both calendar years."""
    split = [part for part in parts if part.layout.split_years]
    if split and people and not any(part.layout.split_years for part in people):
        label = {"year": int(min(split[0].frame["year"].dropna()))}
        raise ledger.about(split[0].where).error(
            "the deaths are of twelve months that lie in two years, and the exposures are not. To "
            f"use the people of one, give labels={label!r}, or write that year in any column of "
            "years."
        )


def _without_unstated(tally: Tally, ledger: Ledger) -> Tally:
    """Leave out the deaths of unstated age, as the user has asked."""
    if (aside := np.isnan(tally["age"])).any():
        deaths = np.nansum(tally["deaths"][aside])
        what = f"{deaths:,.7g} {'death' if deaths == 1 else 'deaths'}"
        text = f"{what} of unstated age are left out, so the rates are too low."
        ledger.leave_out(what, "their age is unstated", deaths=deaths, warn=True, text=text)
    return tally.where(~aside)


def _without_impossible_people(tally: Tally, source: LabelledRows, ledger: Ledger) -> Tally:
    """Withhold the people of a table that has far more deaths. If most do, their unit is wrong."""
    deaths, people = tally["deaths"], tally["exposure"]
    beyond = (deaths > people + 4 * np.sqrt(people) + 5) & (people > 0)
    beyond &= (tally["end"] > 1) & (tally["age"] < 90)
    if not beyond.any():
        return tally
    table, row = tally.tables()[0][tally["series"]], int(beyond.argmax())
    wrong = np.isin(table, table[beyond])
    if 2 * np.nansum(deaths[wrong]) > np.nansum(deaths):
        # The option holds for both sources, whose columns may all be headed "Male" and "Female".
        heading = source.headings.get("exposure", "")
        cure = "write 'Population in thousands' above the table"
        if meaning(heading).measure == "exposure" and len(source.layout.holding("exposure")) == 1:
            cure = f"give columns={{{heading!r}: 'exposure in thousands'}}"
        raise ledger.error(
            f"{tally.name(row)} has {deaths[row]:,.7g} deaths among {people[row]:,.7g} people at "
            f"age {tally['age'][row]:g}. If the population is in thousands, {cure}."
        )
    tally = tally.with_columns(exposure=np.where(wrong, np.nan, people))
    return tally.with_omission(wrong, "more deaths than people at some ages")


def _without_yearly_people(tally: Tally, ledger: Ledger) -> Tally:
    part_year = tally.has(PART_YEAR) & ~np.isnan(tally["exposure"])
    if not part_year.any():
        return tally
    ledger.note(
        f"the deaths of {tally.name(int(part_year.argmax()))} are those of {PART_YEAR}. All such "
        "deaths were left without exposures, so that they give no yearly rate."
    )
    return tally.with_columns(exposure=np.where(part_year, np.nan, tally["exposure"]))


def _by_name(tally: Tally) -> Tally:
    """Put the series in the order of their labels, with the causes last."""
    ranks = []
    for key in sorted(tally.labels, key=lambda key: key in OF_CAUSE):
        codes, levels = tally.labels[key].factorize(use_na_sentinel=False)
        rank = natural_order(pd.Series(list(levels)).astype(str).sort_values()).sort_index()
        ranks.append(rank.to_numpy(np.int32)[codes])
    order = np.lexsort(ranks[::-1])
    rows = tally.rows.assign(series=np.argsort(order)[tally["series"]])
    return Tally(take(tally.labels, order), rows).in_order()


def _as_frame(tally: Tally) -> pd.DataFrame:
    tally, labels = tally.with_omission(tally["absent"], ABSENT), tally.labels
    if "period" in labels and all(str(x).isdecimal() for x in labels["period"].dropna().unique()):
        labels = labels.drop(columns="period")
    numbers = {"age": tally["age"], "width": tally["end"] - tally["age"]}
    numbers |= {name: tally[name] for name in VALUES}
    labels = take(plain_labels(labels), tally["series"])
    frame = pd.concat([labels, pd.DataFrame(numbers)], axis=1)
    if "omissions" in tally.rows and (omissions := joined(tally.rows["omissions"])).any():
        frame["omissions"] = omissions
    return frame
