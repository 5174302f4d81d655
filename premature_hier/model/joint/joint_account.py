"""The account of groups and α estimated together."""

from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import (
    Column,
    Table,
    estimate_columns,
    flags,
    intervals,
    labels,
    numbers,
    words,
)
from premature_hier.labels import phrase, prose
from premature_hier.model.fits_wording import FitsWording, checks_table
from premature_hier.names import count, listing

WHAT_IS_SHARED = "A group shares its old-age mortality, and need not share a life expectancy."
_OWN_BENCHMARKS = (
    "Each group has its own senescent curve, so α and years lost compare populations within a "
    "group, and not between groups."
)
METHOD = (
    "All groups were equally likely beforehand, and they shared the priors' spreads and any "
    "concentration. Each population's group was summed out of the likelihood, and its probability "
    "of a group is that term's share, averaged over the draws. The posterior was multiplied by the "
    "probability that each group has a member. The chains started from the best "
    "partition that a search found, by fitting the curves and reassigning the populations in turn. "
    "Groups were matched across draws by their members, and numbered by falling senescent mean."
)


def pooling(n_groups: int | str) -> str:
    """Say where the senescent curves come from."""
    return f"The populations were not given their groups, of which there were {n_groups}. {METHOD}"


def joint_account(
    wording: FitsWording,
    rows: pd.DataFrame,
    within: pd.DataFrame,
    curves: pd.DataFrame,
    rivals: pd.DataFrame,
    checks: Account,
    seed: int,
) -> Account:
    """Tell who is in which group, how surely, and with what α."""
    shared = wording.account("Groups and premature mortality, estimated together", seed)
    place = rows["group"].map(dict(zip(curves["group"], range(len(curves)), strict=True)))
    rows = rows.assign(place=place).sort_values(["place", "mean"])
    columns = [
        words("Group", rows["group"], "label"),
        *labels(rows, ["population", "period"]),
        _probabilities(rows["probability"]),
        numbers("α", rows["mean"]),
        intervals(rows["lower"], rows["upper"]),
        *estimate_columns("Years lost", rows, "years_lost", ".1f"),
        flags(rows["kinds"]),
    ]
    note = "Estimates are posterior means, averaged over the groups that a population may be in."
    return replace(
        shared,
        subject=phrase(count(len(curves), "group"), shared.subject),
        headline=_headline(rows, curves),
        tables=[
            Table("Each population's likeliest group", columns, note),
            _curves(curves),
            _in_either(within),
            _rivals(rivals),
        ],
        checks=checks.checks,
        cautions=checks.cautions,
        note=prose(WHAT_IS_SHARED, "Compare α within a group."),
        limits=[_OWN_BENCHMARKS, WHAT_IS_SHARED, *shared.limits[1:], _CHOSEN],
        details=[_checks(rows), *shared.details],
        figures=[
            Figure("memberships", "Each population's probability of each group"),
            Figure("group_curves", "Each group's senescent curve"),
        ],
    )


_CHOSEN = (
    "The probabilities take the number of groups as given, and assume that members share one curve "
    "exactly. Real populations lie on a continuum, so they look surer than they are."
)


def _headline(rows: pd.DataFrame, curves: pd.DataFrame) -> str:
    used = curves[curves["group"].isin(rows["group"])]
    if len(used) == 1:
        return f"Every population is likeliest to be in one group, {used['group'].iloc[0]}."
    unsure = [{"borderline", "unsettled"} & {kind.name for kind in own} for own in rows["kinds"]]
    doubtful = rows.loc[list(map(bool, unsure)), "population"]
    means = listing(f"{mean:.1f}" for mean in used["senescent_mean"])
    return prose(
        f"The populations fall into {len(used)} groups, with senescent mean ages of {means}.",
        f"The group is in doubt for {listing(doubtful, 8)}." if len(doubtful) else "",
    )


def _probabilities(values: pd.Series) -> Column:
    """No finite run shows that a probability is 0 or 1."""
    cells = ("over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}" for p in values)
    return words("Probability", cells, "number")


def _curves(curves: pd.DataFrame) -> Table:
    columns = [
        words("Group", curves["group"], "label"),
        numbers("Expected members", curves["size"], ".1f"),
        *estimate_columns("Mean age", curves, "senescent_mean", ".1f"),
        numbers("Standard deviation", curves["senescent_sd"], ".1f"),
        numbers("Skewness", curves["senescent_skew"], "z.2f"),
    ]
    return Table("Each group's senescent curve", columns)


def _in_either(within: pd.DataFrame) -> Table:
    rows = within[within["population"].duplicated(keep=False)]
    columns = [
        words("Population", rows["population"], "label"),
        words("Group", rows["group"], "label"),
        _probabilities(rows["probability"]),
        *estimate_columns("α", rows, "alpha", ".3f"),
        *estimate_columns("Years lost", rows, "years_lost", ".1f"),
    ]
    return Table("Within each group, for those that may be in several", columns)


def _rivals(rivals: pd.DataFrame) -> Table:
    rows = rivals if (rivals["moves"] != "").any() else rivals[:0]
    columns = [
        words("Partition", rows["moves"].replace("", "As above"), "remark"),
        numbers("Log odds", rows["log_odds"], "z.1f"),
        _probabilities(rows["probability"]),
    ]
    note = "The log odds are the search's approximation. The probability is from the chains."
    return Table("Partitions that are nearly as good", columns, note)


def _checks(rows: pd.DataFrame) -> Table:
    table = checks_table(rows, ["population"])
    membership = [
        numbers("R-hat of the group", rows["membership_r_hat"]),
        numbers("Its effective draws", rows["membership_ess"], ",.0f"),
    ]
    return replace(table, columns=[*table.columns, *membership])
