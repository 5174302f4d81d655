"""The account of one joinpoint trend or many, with their targets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from premature_hier.columns import description as in_words
from premature_hier.columns import unit as unit_of
from premature_hier.defaults import TREND_FIGURES
from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Column, Table, intervals, numbers, words
from premature_hier.display.references import MARTINEZ
from premature_hier.labels import between, capital, estimate, number, phrase, prose, span
from premature_hier.measures.accounts.settings_wording import ages, standards_and_intervals
from premature_hier.measures.joinpoint.dates import Dates
from premature_hier.names import count, listing
from premature_hier.tables import Series

METHODS = {
    "bic": "BIC",
    "bic3": "BIC3",
    "weighted_bic": "the weighted BIC",
    "permutation": "permutation tests",
}
INTERVALS = {
    "averaged": "The intervals allow for the choice of joins.",
    "parametric": "The intervals take the joins as known.",
}
_CHANGE = "+z.2f"
_MOST_NAMED = 8


class Quantity(NamedTuple):
    """What the values are, in words, and any sentences on how they were made."""

    name: str = ""
    unit: str = ""
    facts: Sequence[str] = ()

    def axis(self, unknown: str) -> str:
        return capital(phrase(self.name, self.unit) or unknown)


def quantity_of(every: Sequence[Series]) -> Quantity:
    """Word a file's column, with the age limits and the standards that all its series share."""
    column = every[0].measure
    settings = dict(set.intersection(*(set(series.settings.items()) for series in every)))
    row = pd.DataFrame([settings])
    limits = row.reindex(columns=["from_age", "to_age"]).apply(pd.to_numeric, errors="coerce")
    name = in_words(column)
    if "measure" in settings and column in ("value", "ratio"):
        measure = in_words(settings["measure"])
        name = f"ratio of the {measure}" if column == "ratio" else measure
    if limits.notna().all(axis=None):
        name = f"{name} {ages(limits)}"
    return Quantity(name, unit_of(column), standards_and_intervals(row, "standardised" in name))


def years_left_out(reasons: Mapping[str, str], most: int = 1000) -> str:
    """Write "2018, 2019 (not converged); 2020 (part of a year)"."""
    dates: dict[str, list[str]] = {}
    for date, reason in reasons.items():
        dates.setdefault(reason, []).append(date)
    return "; ".join(f"{listing(years, most)} ({reason})" for reason, years in dates.items())


def left_out_sentences(reasons: Mapping[str, str]) -> list[str]:
    return [f"Left out: {years_left_out(reasons, 6)}."] if reasons else []


class SeriesTrend(NamedTuple):
    """What there is to tell of one series. A series that could not be fitted has only cautions.

    `changes` has a row for each segment, then for the whole series, then for any further span:
    `kind` ("APC" or "AAPC"), `start`, `end`, `change`, `lower` and `upper`. `target` is the summary
    of its progress, and `result` what its figure draws.
    """

    name: str
    cautions: Sequence[str]
    changes: pd.DataFrame = pd.DataFrame()
    points: int = 0
    settings: Mapping[str, Any] = {}
    dates: Dates = Dates()
    left_out: Mapping[str, str] = {}
    target: pd.DataFrame | None = None
    result: Any = None

    @property
    def whole(self) -> pd.Series:
        return self.changes[self.changes["kind"] == "AAPC"].iloc[0]

    @property
    def joins(self) -> str:
        starts = self.changes.loc[self.changes["kind"] == "APC", "start"]
        return phrase(*map(self.dates.of, starts.iloc[1:]))

    @property
    def spans(self) -> list[str]:
        """The years of each row of `changes`."""
        return list(map(self.dates.between, self.changes["start"], self.changes["end"]))


def trend_account(every: Sequence[SeriesTrend], quantity: Quantity | None = None) -> Account:
    """Tell of each series' annual changes and, if it has a target, its progress."""
    fitted, several = [one for one in every if one.points], len(every) > 1
    quantity = quantity or Quantity()
    rows = pd.concat([one.changes.assign(name=one.name if several else "") for one in fitted])
    columns = [
        words("Series", rows["name"], "label"),
        words("Years", (years for one in fitted for years in one.spans), "label"),
        words("Measure", rows["kind"]),
        numbers("Change", rows["change"], _CHANGE),
        intervals(rows["lower"], rows["upper"], _CHANGE),
    ]
    note = (
        "APC is the annual percent change between two joins, and AAPC its average over the years."
    )
    tables = [Table("Change in percent a year", columns, note)]
    facts = [*quantity.facts, *_facts(fitted)]
    methods = [
        f"As in {MARTINEZ}, trends were described by joinpoint regression: a continuous piecewise "
        f"line through the logarithm of {span(one.points for one in fitted)} values against year. "
        f"{prose(*facts)} A segment's annual percent change is 100·(exp(slope) − 1), and the "
        "average annual percent change is the same of the slopes' mean, weighted by their lengths."
    ]
    if any(one.settings["intervals"] == "averaged" for one in fitted):
        methods[0] += (
            " The interval for a span of years is that of its mean slope, averaged over the sets "
            "of joins, with the weight SSE^(−n/2)·e^(−k/2) for n values and k joins, divided by "
            "the number of sets of that size."
        )
    headline = (
        _range(fitted, quantity.name) if len(fitted) > 1 else _course(fitted[0], quantity.name)
    )
    aims = [one.target.assign(name=one.name) for one in fitted if one.target is not None]
    if aims:
        targets = pd.concat(aims, ignore_index=True)
        tables.extend(target_tables(targets, several))
        methods.append(_target_methods(targets))
        headline += f" {_verdict(targets, len(fitted) > 1)}"
    figures, axis = [], quantity.axis("value")
    for stem, one in zip(TREND_FIGURES, fitted, strict=False):
        description = phrase("The series and its trend", one.name)
        drawn = {"label": axis, "name": one.name, "notes": quantity.facts}
        figures.append(Figure(stem, description, "trend", one.result, drawn))
    who = count(len(every), "series", "series") if several else every[0].name
    undrawn = f"Only the first {len(figures)} of {len(fitted)} series are drawn."
    return Account(
        title="Trend and target" if aims else "Trend",
        subject=phrase(
            quantity.name, who, fitted[0].dates.between(rows["start"].min(), rows["end"].max())
        ),
        facts=facts,
        headline=headline,
        tables=tables,
        cautions=_cautions(every),
        limits=[undrawn] if len(fitted) > len(figures) else [],
        methods=methods,
        figures=figures,
    )


def how_joined(settings: Mapping[str, Any]) -> str:
    """Say where the joins came from: "chosen by BIC", or "as given"."""
    method = settings["method"]
    return f"chosen by {METHODS[method]}" if method in METHODS else "as given"


def target_tables(rows: pd.DataFrame, named: bool = False) -> list[Table]:
    """Return the levels and the changes of each series against its target, from its summary."""

    def levels(head: str, name: str) -> Column:
        return Column(head, [number(value, _level(value)) for value in rows[name]], "number")

    limits = zip(rows["projected_lower"], rows["projected_upper"], strict=True)
    under_way = rows["recent_end"].between(rows["base_year"], rows["target_year"], "neither")
    names = words("Series", rows["name"] if named else [], "label")
    reached = [
        words("Verdict", rows["verdict"]),
        levels(f"Base, {span(rows['base_year'])}", "base_value"),
        levels(f"Target, {span(rows['target_year'])}", "target_value"),
        levels("Projected", "projected"),
        Column("95% interval", [between(*ends, _level(ends[0])) for ends in limits], "number"),
    ]
    changes = [
        numbers("Target", 100 * (rows["target_value"] / rows["base_value"] - 1), "+z.1f"),
        numbers("Projected", rows["change"], "+z.1f"),
        intervals(rows["change_lower"], rows["change_upper"], "+z.1f"),
    ]
    from_now = rows["needed_from_now"].where(under_way)
    paces = [
        numbers(f"Needed from {span(rows['base_year'])}", rows["needed"], _CHANGE),
        numbers(f"Needed from {span(rows['recent_end'], 'g')}", from_now, _CHANGE),
        numbers(f"Recent, {_recent(rows)}", rows["recent"], _CHANGE),
        intervals(rows["recent_lower"], rows["recent_upper"], _CHANGE),
    ]
    ahead = (rows["recent_end"] < rows["target_year"]).any()
    note = "The projection assumes that the recent change goes on."
    return [
        Table("Progress toward the target", [names, *reached], note if ahead else ""),
        Table("The change from the base to the target year, in percent", [names, *changes]),
        Table("The change needed and the recent one, in percent a year", [names, *paces]),
    ]


def _level(value: float) -> str:
    return ",.0f" if 1000 <= value < 1e12 else ".4g"


def _recent(targets: pd.DataFrame) -> str:
    return span([*targets["recent_start"], *targets["recent_end"]], "g")


def _course(one: SeriesTrend, what: str) -> str:
    _, start, end, change, lower, upper = one.whole
    whose = f"the {what or 'series'}" + (f" for {one.name}" if one.name else "")
    pace = estimate(change, lower, upper, _CHANGE, "% a year on average")
    joins = f"a change of pace in {one.joins}" if one.joins else "no change of pace"
    start, end = map(one.dates.of, (start, end))
    return f"From {start} to {end} {whose} changed by {pace}, with {joins}."


def _range(fitted: Sequence[SeriesTrend], what: str) -> str:
    ordered = sorted(fitted, key=lambda one: one.whole["change"])
    low, high = (
        f"{number(one.whole['change'], _CHANGE)}% for {one.name}"
        for one in (ordered[0], ordered[-1])
    )
    of = f" in the {what}" if what else ""
    return f"The average annual change{of} ranges from {low}, to {high}."


def _verdict(targets: pd.DataFrame, several: bool) -> str:
    if several:
        tally = targets["verdict"].value_counts().items()
        return f"Against the target: {phrase(*(f'{n} {verdict}' for verdict, n in tally))}."
    verdict, aim, year = targets.loc[0, ["verdict", "target_value", "target_year"]]
    state = "unclear whether it is on track" if verdict == "unclear" else verdict
    return f"It is {state} to reach {number(aim, _level(aim))} by {year}."


def _cautions(every: Sequence[SeriesTrend]) -> list[str]:
    """Spell out once a caution that many series share."""
    concerned: dict[str, list[str]] = {}
    for one in every:
        for text in (*left_out_sentences(one.left_out), *one.cautions):
            concerned.setdefault(text, []).append(one.name)
    return [
        text if len(names) == len(every) else f"{text} ({_some(names)})"
        for text, names in concerned.items()
    ]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more


def _facts(fitted: Sequence[SeriesTrend]) -> list[str]:
    settings = fitted[0].settings
    weighted = sum(one.settings["weighted"] for one in fitted)
    squares = "weighted" if weighted else "ordinary"
    some = (
        f" in {weighted} series, and unweighted in the rest" if 0 < weighted < len(fitted) else ""
    )
    facts = [f"The line was fitted by {squares} least squares{some}."]
    if any(one.dates.periods for one in fitted):
        facts.append("A period of several years counts as its middle year.")
    if settings["method"] not in METHODS:
        return [*facts, "The joins were given beforehand."]
    most = max(one.settings["max_joins"] for one in fitted)
    facts.append(
        "The joins were placed at observed years by an exact search. Their number, from "
        f"{settings['min_joins']} to {most}, was {how_joined(settings)}."
    )
    if most:
        facts.append(INTERVALS[min(one.settings["intervals"] for one in fitted)])
    if settings["seed"] is not None:
        facts.append(
            f"Each test used up to {settings['permutations']:,} permutations, with the seed "
            f"{settings['seed']}."
        )
    return facts


def _target_methods(targets: pd.DataFrame) -> str:
    return (
        f"The last fitted value was carried to {targets['target_year'][0]} at the average annual "
        f"change of {_recent(targets)}. A series is on track if the whole 95% interval of that "
        "projection is at or below the target, off track if all of it is above, and otherwise "
        "unclear. A target that is a share of the trend's own value in the base year is compared "
        "with the projected change from that value, whose interval includes the base's error."
    )
