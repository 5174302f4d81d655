"""The account of a comparison of groups."""

from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, labels, numbers, words
from premature_hier.display.doubts import Caution, Kinds, raised
from premature_hier.labels import capital, phrase, prose
from premature_hier.model.fits_wording import (
    KEY,
    FitsWording,
    alpha_columns,
    alpha_headline,
    checks_table,
)
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS
from premature_hier.studies.groupings.belonging import MARGINAL, POOR

ROW = ["group", "population"]
GROUPINGS = Figure("groupings", "Each population's α in each of its groups")
_EXCESS = (
    "Excess is how much more of a population's deaths is misplaced under the other members' "
    "senescent curve than under a curve of its own, at posterior modes: good up to "
    f"{MARGINAL:.0%}, and poor over {POOR:.0%}."
)


def comparison_account(
    wording: FitsWording,
    rows: pd.DataFrame,
    shifts: pd.DataFrame,
    curves: pd.DataFrame,
    scores: pd.DataFrame | None,
    seed: int,
) -> Account:
    """Tell of α in each group, and how far the group moves it. `scores` are of belonging."""
    shared = wording.account("Premature mortality by group", seed)
    groups = count(rows["group"].nunique(), "group")
    rows = rows.assign(place=rows.groupby("group", sort=False).ngroup())
    rows = rows.sort_values(["place", "rank"], ignore_index=True)
    columns, cautions, excess = [*labels(rows, ROW), *alpha_columns(rows)], [*shared.cautions], ""
    kinds, belonging = flags(belonging_kinds(rows, scores)), []
    if scores is not None:
        own, excess = rows[ROW].merge(scores, on=ROW, how="left"), _EXCESS
        belonging = [
            *labels(rows, ROW),
            numbers("Excess", own["excess"], "z.1%"),
            words("Belongs", own["verdict"]),
        ]
        cautions += _misfits(own[own["verdict"] == "poor"])
    headline = where_it_differs_most(rows, ["group"])
    if len(shifts):
        most = shifts.iloc[0]
        headline = (
            f"The choice of group moves α by up to {most['alpha_shift']:.3f}: {most['population']} "
            f"has {most['low_alpha']:.3f} in {most['low_group']} and {most['high_alpha']:.3f} in "
            f"{most['high_group']}."
        )
    return replace(
        shared,
        subject=phrase(groups, shared.subject),
        headline=headline,
        tables=[
            Table("α by group and population", [*columns, kinds], KEY),
            Table("How well each member suits its group", belonging, excess),
            _shifts(shifts, wording),
        ],
        cautions=cautions,
        methods=[*shared.methods, prose(f"Each of {groups} was fitted on its own.", excess)],
        details=[_curves(curves, wording), checks_table(rows, ROW), *shared.details],
        figures=[GROUPINGS],
    )


def belonging_kinds(rows: pd.DataFrame, scores: pd.DataFrame | None) -> list[Kinds]:
    """Return the kinds that mark each row, with a poor score of belonging among them."""
    if scores is None:
        return list(rows["kinds"])
    verdicts = rows[ROW].merge(scores, on=ROW, how="left")["verdict"]
    return raised({"misfit": verdicts == "poor"}, rows["kinds"])


def where_it_differs_most(rows: pd.DataFrame, keys: list[str]) -> str:
    """Tell of the one fit in which α differs most, since α does not compare across fits."""
    fits = [own for _, own in rows.dropna(subset="mean").groupby(keys, sort=False)]
    own = max(fits, key=lambda own: (own["converged"].all(), own["mean"].max() - own["mean"].min()))
    first = own.iloc[0]
    where = f"“{first['group']}”" + (f" ({first['setup']} set-up)" if "setup" in keys else "")
    if len(fits) > 1:
        where += ", where it differs most"
    return f"{alpha_headline(own, ['population'])} That is within {where}."


def _misfits(poor: pd.DataFrame) -> list[Caution]:
    kind, worst = KINDS["misfit"], poor.sort_values("excess", ascending=False).itertuples()
    names = listing((f"{row.population} ({row.group}: {row.excess:.1%})" for row in worst), 30)
    return [Caution(f"{capital(kind.meaning)}: {names}. {kind.next_step}", kind)] if names else []


def _shifts(shifts: pd.DataFrame, wording: FitsWording) -> Table:
    columns = [
        words("Population", shifts["population"], "label"),
        numbers("Shift in α", shifts["alpha_shift"]),
    ]
    for end in "low", "high":
        places = zip(shifts[f"{end}_rank"], shifts[f"{end}_size"], strict=True)
        columns += [
            numbers(f"{end.capitalize()}est α", shifts[f"{end}_alpha"]),
            words("Rank", (f"{rank} of {size}" for rank, size in places), "number"),
            words("In", shifts[f"{end}_group"]),
        ]
    ends = zip(shifts["low_group"], shifts["high_group"], strict=True)
    columns.append(flags(wording.grave_kinds(a) + wording.grave_kinds(b) for a, b in ends))
    return Table("Populations that are in several groups", columns)


def _curves(curves: pd.DataFrame, wording: FitsWording) -> Table:
    sources = (wording.fits[group].settings["reference"] for group in curves["group"])
    columns = [
        words("Group", curves["group"], "label"),
        numbers("Populations", curves["size"], "d"),
        numbers("Mean age", curves["senescent_mean"], ".1f"),
        numbers("Standard deviation", curves["senescent_sd"], ".1f"),
        numbers("Skewness", curves["senescent_skew"], "z.2f"),
        words("Fixed from", ("" if source == "pooled" else source for source in sources)),
    ]
    return Table("Each group's senescent curve", columns, printed=True)
