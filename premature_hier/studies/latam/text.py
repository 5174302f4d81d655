"""The rerun of Table 1 as a page of text."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from premature_hier.names import listing
from premature_hier.studies.groupings.text import (
    alpha_cells,
    marks,
    name_cell,
    number,
    paragraph,
    sex_word,
    span,
    table,
    trust,
)
from premature_hier.studies.latam.published import paper_groups

if TYPE_CHECKING:
    from premature_hier.studies.latam.latam_result import LatinAmerica

_MEANINGS = {
    "paper": "the paper's equation 6",
    "authors_code": "the authors' public script",
    "anchored": "our own priors, tied to the senescent curve",
}
_LAST_DIGIT = 0.0001  # of Table 1's death rates

Block = tuple[str, list[str], Callable[[Any], list[str]]]  # title, column heads, a row's cells


def describe(rerun: "LatinAmerica") -> str:
    """Return the tables, their distance from the published one, and how far to trust them."""
    rows = rerun.table1()
    compared = bool(rows["published_hierarchical"].notna().any())
    fits = [_fit_block(rerun, setup) for setup in rerun.settings["priors"]]
    printed = [_ranked_block("Table 1", {"α": "published_hierarchical"})] if compared else []
    others = [
        _ranked_block(
            title,
            {"here": name, "Table 1": f"published_{name}"} if compared else {"here": name},
            form,
        )
        for title, name, form in [("relative α", "relative", ".3f"), ("m30-64", "m30_64", ".4f")]
    ]
    parts = [
        _heading(rerun, rows, compared),
        _side_by_side(rows, printed + fits[:2]),
        _side_by_side(rows, fits[2:] + others),
        _in_several_groups(rerun, rows, compared),
        _distance(rerun) if compared else "",
        trust(
            {f"{group}/{setup}": fit for (group, setup), fit in rerun.fits.items()},
            {f"{group}/{setup}": why for (group, setup), why in rerun.failures.items()},
        )
        + _relative_note(rerun),
    ]
    return "\n\n".join(filter(None, parts))


def _heading(rerun: "LatinAmerica", rows: pd.DataFrame, compared: bool) -> str:
    who = ", ".join(filter(None, [sex_word(rows["sex"].iloc[0]), span(rows["year"])]))
    title = "Table 1 of Mazzuco, Suhrcke & Zanotto (2021), rerun"
    source = "the shipped UN tables" if rerun.settings["shipped_tables"] else "the tables given"
    data = f"Data: {source} ({who}), closed at {rerun.tables['age'].max():g}."
    if not compared:
        data += " The paper has only males in its own groups, so there is nothing to compare with."
    elif (rows["m30_64"] - rows["published_m30_64"]).abs().max() < _LAST_DIGIT:
        data += " These are the paper's tables: every m30-64 is within 0.0001."
    else:
        data += " These are NOT the paper's tables, which --data lambda downloads."
    setups = "; ".join(f"{setup} is {_MEANINGS[setup]}" for setup in rerun.settings["priors"])
    key = (
        "α is the share of deaths from age 5 that is premature. Rank 1, in brackets, is the "
        f"lowest in the group. Set-ups: {setups}."
    )
    return "\n".join([f"{title} (seed {rerun.settings['seed']})", paragraph(data), paragraph(key)])


def _fit_block(rerun: "LatinAmerica", setup: str) -> Block:
    summary = rerun.summary().set_index(["priors", "group", "population"], drop=False)

    def cells(row: Any) -> list[str]:
        own = summary.loc[setup, row["group"], row["population"]]
        return alpha_cells(rerun.fits.get((row["group"], setup)), own)

    return setup, ["α", "95%", "R-hat"], cells


def _ranked_block(title: str, columns: dict[str, str], form: str = ".3f") -> Block:
    def cells(row: Any) -> list[str]:
        return [_ranked(row, column, form) for column in columns.values()]

    return title, list(columns), cells


def _ranked(row: Any, column: str, form: str = ".3f") -> str:
    return "-" if pd.isna(row[column]) else f"{row[column]:{form}} ({row[f'{column}_rank']})"


def _side_by_side(rows: pd.DataFrame, blocks: list[Block]) -> str:
    """Lay out blocks of columns, each under its title, with the rows group by group."""
    records = rows.to_dict("records")
    columns = [["", "", *(f"  {name_cell(row['population'], 18)}" for row in records)]]
    for title, heads, cells in blocks:
        columns.append([title, *table([heads, *map(cells, records)], gap=1).split("\n")])
    joined = table(list(zip(*columns, strict=True))).split("\n")
    lines, group = joined[:2], None
    for row, line in zip(records, joined[2:], strict=True):
        if row["group"] != group:
            group = row["group"]
            lines.append(f"{group} longevity" if _is_the_papers(row) else group)
        lines.append(line)
    return "\n".join(lines)


def _is_the_papers(row: Any) -> bool:
    return row["population"] in paper_groups().get(row["group"], [])


def _in_several_groups(rerun: "LatinAmerica", rows: pd.DataFrame, compared: bool) -> str:
    columns = {"Table 1": "published_hierarchical"} if compared else {}
    columns |= {setup: f"hierarchical_{setup}" for setup in rerun.settings["priors"]}
    rows = rows.assign(size=rows.groupby("group")["group"].transform("size"))
    shared = rows[rows["population"].duplicated(keep=False)]
    if shared.empty:
        return ""
    lines = [["The group changes α", *columns]]
    for name, own in shared.groupby("population", sort=False):
        for row in own.to_dict("records"):
            cells = (
                _ranked(row, column).replace(")", f" of {row['size']})")
                + marks(rerun.fits.get((row["group"], head)), name)
                for head, column in columns.items()
            )
            lines.append([f"  {name_cell(name, 16)} in {name_cell(row['group'], 12)}", *cells])
    return table(lines)


def _distance(rerun: "LatinAmerica") -> str:
    found = rerun.distance()
    groups = list(found["group"].unique())
    unconverged = {job for job, fit in rerun.fits.items() if not fit.diagnostics.converged}
    lines: list[list[str]] = [["", *map(name_cell, groups)]]
    for measure, rows in found.groupby("measure", sort=False):
        form = "+z.4f" if measure == "m30_64" else "+z.3f"
        cells = {
            row.group: f"{row.largest:{form}} ({number(row.rank_correlation, '.2f')})"
            + "!" * ((row.group, measure.removeprefix("hierarchical_")) in unconverged)
            for row in rows.itertuples()
        }
        label = {"relative": "relative α", "m30_64": "m30-64"}.get(measure, measure)
        lines.append(
            [f"  {label.removeprefix('hierarchical_')}", *(cells.get(g, "-") for g in groups)]
        )
    title = "Distance from Table 1: the largest difference (and the rank correlation)"
    text = [title, table(lines)]
    hierarchical = found[found["measure"].str.startswith("hierarchical_")]
    worst = hierarchical["largest"].abs().groupby(hierarchical["measure"]).max()
    if len(worst):
        verdict = "Table 1's α is not reproduced. " if worst.min() > 0.01 else ""
        nearest = worst.idxmin().removeprefix("hierarchical_")
        text.append(f"{verdict}The nearest set-up, {nearest}, is up to {worst.min():.3f} from it.")
    return "\n".join(text)


def _relative_note(rerun: "LatinAmerica") -> str:
    rows = rerun.mixture.summary()
    notes = []
    if bound := int((rows["on_bound"] != "").sum()):
        notes.append(f"has a parameter on its bound in {bound} of {len(rows)} tables")
    if len(unsettled := rows.loc[~rows["converged"], "population"]):
        notes.append(f"did NOT CONVERGE for {listing(unsettled)}")
    if len(rerun.mixture.failures):
        notes.append(f"could not be fitted to {listing(rerun.mixture.failures['population'])}")
    text = f"The mixture behind the relative α {', and '.join(notes)}."
    return f"\n{paragraph(text)}" if notes else ""
