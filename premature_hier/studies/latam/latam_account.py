"""The account of the paper's Table 1, rerun."""

from dataclasses import replace
from typing import Any

import pandas as pd

from premature_hier import advice
from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Column, Table, flags, intervals, marked, numbers, words
from premature_hier.display.doubts import Kinds
from premature_hier.display.references import MAZZUCO, UN
from premature_hier.labels import NONE, number, prose
from premature_hier.model.fits_wording import BESIDE, FitsWording
from premature_hier.model.setups import SETUPS
from premature_hier.names import all_of
from premature_hier.studies.groupings.comparison_account import GROUPINGS, where_it_differs_most
from premature_hier.studies.latam.published import group_names

_IN_BRIEF = ("paper", "robust")
_MEASURES = {"relative": "relative α", "m30_64": "m30–64"}
_LAST_DIGIT = 0.0001  # of Table 1's death rates
_REPRODUCED = 0.01  # in α


def latam_account(
    wording: FitsWording,
    rows: pd.DataFrame,
    table: pd.DataFrame,
    distance: pd.DataFrame,
    mixture: Account,
    settings: dict[str, Any],
) -> Account:
    """Set the three approaches beside Table 1. `table` has the kinds of its relative α."""
    shared = wording.account(f"Table 1 of {MAZZUCO}, rerun", settings["seed"])
    by_setup = {setup: rows[rows["setup"] == setup] for setup in settings["setups"]}
    compared = table["published_hierarchical"].notna().any()
    verdict = "The paper has only males in its own groups, so there is nothing to compare with."
    if (table["m30_64"] - table["published_m30_64"]).abs().max() < _LAST_DIGIT:
        verdict = f"These are the paper's tables: every m30–64 is within {_LAST_DIGIT}."
    elif compared:
        verdict = (
            f"These are NOT the paper's tables, which {advice.option(data='lambda')} downloads, "
            "so some difference is expected."
        )
    data = "The data are the tables given."
    if settings["shipped_tables"]:
        data = f"The shipped tables were built from the death rates of the {UN}."
    setups = "; ".join(f"{setup} ({SETUPS[setup].source})" for setup in by_setup)
    note = (
        "α is the share of deaths from age 5 that is premature. Rank 1, in brackets, is the lowest "
        f"in the group. Set-ups: {setups}."
    )
    others = [
        marked(_ranked("Relative α", table, "relative"), table["kinds"]),
        _ranked("Relative α, Table 1", table, "published_relative"),
        _ranked("m30–64", table, "m30_64", ".4f"),
        _ranked("m30–64, Table 1", table, "published_m30_64", ".4f"),
    ]
    spreads = []
    for setup, own in by_setup.items():
        spreads += [
            intervals(own["lower"], own["upper"], head=setup),
            numbers("R-hat", own["r_hat"]),
        ]
    misplaced = [numbers(setup, own["misplaced"], ".1%") for setup, own in by_setup.items()]
    names = _names(table)
    return replace(
        shared,
        facts=[data, *shared.facts],
        headline=prose(_headline(rows, distance), verdict),
        tables=[
            Table("The hierarchical α", [*names, *_alphas(table, by_setup)], note),
            Table("The relative and the absolute approach", [*names, *others]),
            _in_several_groups(table, by_setup),
        ],
        cautions=[
            *shared.cautions,
            *(one._replace(text=f"In the relative α: {one.text}") for one in mixture.every_caution),
        ],
        methods=[
            *shared.methods,
            prose("Each group was fitted on its own, as for Table 1.", *BESIDE.values(), data),
        ],
        details=[
            Table("The 95% intervals of the hierarchical α", [*names, *spreads], printed=True),
            _distance(distance, wording),
            Table("Deaths that the fits put in the wrong five-year group", [*names, *misplaced]),
            *shared.details,
        ],
        figures=[GROUPINGS, Figure("approaches", "Ranks under each approach")],
    )


def latam_in_brief(
    full: Account, wording: FitsWording, rows: pd.DataFrame, table: pd.DataFrame, seed: int
) -> Account:
    """Cut the account down to one screen: the paper's set-up and ours, and the verdict."""
    every = list(rows["setup"].unique())
    shown = _IN_BRIEF if set(_IN_BRIEF) <= set(every) else every
    by_setup = {setup: rows[rows["setup"] == setup] for setup in shown}
    names, alphas = _names(table), _alphas(table, by_setup)
    several = _in_several_groups(table, by_setup)
    return replace(
        full,
        facts=[],
        headline="",
        tables=[
            Table("α, with its rank in the group (1 is the lowest)", [*names, *alphas]),
            several,
        ],
        details=[],
        checks=prose(full.headline, full.checks),
        cautions=[one for one in wording.cautions() if one.grave],
        note=f"Paper is equation 6; robust is ours, and the default of fit. The seed was {seed}. "
        f"{advice.either('details()', '--full')} gives every set-up, interval and caution.",
    )


def fit_name(group: str, setup: str) -> str:
    """Return the name by which readers know a fit."""
    return f"{group}/{setup}"


def _headline(rows: pd.DataFrame, distance: pd.DataFrame) -> str:
    ours = distance[distance["measure"].str.startswith("hierarchical_")]
    if ours.empty:
        return where_it_differs_most(rows, ["group", "setup"])
    worst = ours["largest"].abs().groupby(ours["measure"]).max()
    errors = (rows["mean"] - rows["published"]).abs().groupby(rows["setup"], sort=False).mean()
    each = all_of([f"{error:.3f} under {setup}" for setup, error in errors.dropna().items()])
    return (
        f"Table 1's α is {'not reproduced' if worst.min() > _REPRODUCED else 'reproduced'}. The "
        f"mean distance from it is {each}."
    )


def _names(table: pd.DataFrame) -> list[Column]:
    head = "Group" if (_group_names(table) == table["group"]).all() else "Longevity"
    return [words(head, table["group"], "label"), words("Population", table["population"], "label")]


def _group_names(table: pd.DataFrame) -> pd.Series:
    return table["group"].map(group_names(dict(list(table.groupby("group")["population"]))))


def _ranked(head: str, table: pd.DataFrame, name: str, form: str = ".3f") -> Column:
    ranks = table[f"{name}_rank"].astype(str) + table.get("out_of", "")
    cells = zip(table[name], ranks, strict=True)
    shown = [NONE if pd.isna(value) else f"{number(value, form)} ({rank})" for value, rank in cells]
    return Column(head, shown, "number")


def _alphas(table: pd.DataFrame, by_setup: dict[str, pd.DataFrame]) -> list[Column]:
    columns = [_ranked("Table 1", table, "published_hierarchical")]
    for setup, own in by_setup.items():
        kinds = own["kinds"].iloc[table.index]
        columns.append(marked(_ranked(setup, table, f"hierarchical_{setup}"), kinds))
    return columns


def _in_several_groups(table: pd.DataFrame, by_setup: dict[str, pd.DataFrame]) -> Table:
    sizes = table.groupby("group")["group"].transform("size")
    table = table.assign(out_of=" of " + sizes.astype(str), group=_group_names(table))
    table = table[table["population"].duplicated(keep=False)].sort_values("population")
    names = words("Population", table["population"] + ", " + table["group"], "label")
    return Table("The group changes α", [names, *_alphas(table, by_setup)])


def _distance(distance: pd.DataFrame, wording: FitsWording) -> Table:
    measures = distance["measure"].str.removeprefix("hierarchical_")
    kinds: list[Kinds] = [
        wording.grave_kinds(fit_name(*job)) for job in zip(distance["group"], measures, strict=True)
    ]
    columns = [
        words("Measure", (_MEASURES.get(name, f"α, {name}") for name in measures), "label"),
        words("Group", distance["group"], "label"),
        numbers("Largest difference", distance["largest"], "+z.4f"),
        words("In", distance["population"]),
        numbers("Rank correlation", distance["rank_correlation"], "z.2f"),
        flags(kinds),
    ]
    return Table("Distance from Table 1", columns, printed=True)
