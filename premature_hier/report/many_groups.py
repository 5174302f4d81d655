"""The sections of several groups: compared, suggested, and those of the paper's Table 1."""

from functools import partial

import pandas as pd

from premature_hier import plots
from premature_hier.display.references import MAZZUCO, UN, ZANOTTO
from premature_hier.plots import trust
from premature_hier.plots.text import sex_word, span
from premature_hier.report import model_text, ranges
from premature_hier.report.content import (
    NONE,
    Column,
    Figure,
    Section,
    Table,
    count,
    flags,
    labels,
    number,
    numbers,
    phrase,
    words,
)
from premature_hier.report.model_text import ALPHA, KEY, RELATIVE, WHAT
from premature_hier.studies.clustering.suggested_groups import SuggestedGroups
from premature_hier.studies.groupings.belonging import MARGINAL, POOR
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.latam.latam_result import LatinAmerica

_ROW = ["group", "population"]
_GROUPINGS = "Each population's α in each of its groups"
_LAST_DIGIT = 0.0001  # of Table 1's death rates
_REPRODUCED = 0.01  # in α


def comparison(result: GroupComparison) -> Section:
    """Report α in each group, and how far the group moves it."""
    rows, shifts, fits = _by_rank(result.summary()), result.shifts(), list(result.fits.values())
    curves, scored = result.group_summary(), "excess" in result.dataset
    finding = _widest(rows, ["group"])
    if len(shifts):
        most = shifts.iloc[0]
        finding = (
            f"The choice of group moves α by up to {most['alpha_shift']:.3f}: {most['population']} "
            f"has {most['low_alpha']:.3f} in {most['low_group']} and {most['high_alpha']:.3f} in "
            f"{most['high_group']}."
        )
    columns, note = [*labels(rows, _ROW), *model_text.alpha_columns(rows)], KEY
    cautions = model_text.cautions(result.fits, result.failures)
    methods = [f"Each of {count(len(result.groups), 'group')} was fitted on its own."]
    if scored:
        scores = rows[_ROW].merge(result.belonging(), on=_ROW, how="left")
        columns += [numbers("Excess", scores["excess"], "z.1%"), words("Fit", scores["verdict"])]
        excess = (
            "“Excess” is how much more of a population's deaths is misplaced under the other "
            "members' senescent curve than under a curve of its own, at posterior modes: good up "
            f"to {MARGINAL:.0%}, and poor over {POOR:.0%}."
        )
        note += f" {excess}"
        methods.append(excess)
        cautions += [
            f"{row.group}: the group's senescent curve does not suit {row.poor_members}."
            for row in curves.itertuples()
            if row.poor_members
        ]
    moved = Table(
        "Populations that are in several groups",
        [
            words("Population", shifts["population"]),
            numbers("Shift in α", shifts["alpha_shift"]),
            *(
                column
                for end in ("low", "high")
                for column in (
                    numbers(f"{end.capitalize()}est α", shifts[f"{end}_alpha"]),
                    words("In", shifts[f"{end}_group"]),
                )
            ),
            flags("" if converged else "not converged" for converged in shifts["converged"]),
        ],
    )
    senescent = Table(
        "Each group's senescent curve",
        [
            words("Group", curves["group"]),
            numbers("Populations", curves["size"], "d"),
            numbers("Mean age", curves["senescent_mean"], ".1f"),
            numbers("Standard deviation", curves["senescent_sd"], ".1f"),
            numbers("Skewness", curves["senescent_skew"], "z.2f"),
        ],
    )
    return Section(
        title="Premature mortality by group",
        subject=phrase(count(len(result.groups), "group"), trust.context(fits)),
        alarm=model_text.alarm(result.fits, result.failures),
        finding=finding,
        tables=[Table("α by group and population", [*columns, flags(rows["flags"])], note), moved],
        figures=[Figure("groupings", _GROUPINGS, partial(plots.groupings, result))],
        checks=model_text.checks(result.fits, result.failures),
        cautions=[*cautions, RELATIVE, model_text.sample_size(fits)],
        methods=[*model_text.model(fits, result.seed), " ".join(methods)],
        details=[model_text.priors(fits), senescent],
        versions=fits[0].versions,
    )


def suggestion(result: SuggestedGroups) -> Section:
    """Report the suggested groups, and how firm they are."""
    rows, settings, evidence = result.summary(), result.dataset.attrs, result.evidence
    keys, size = ["population", "year"], result.dataset.sizes["group"]
    shown, note = ranges.for_table(rows.sort_values("e0", ascending=False), keys)
    shown = shown.sort_values("group", key=lambda names: names.str.zfill(12), kind="stable")
    members = Table(
        "The groups, from the longest-lived",
        [
            *labels(shown, keys),
            words("Group", shown["group"]),
            numbers("e0", shown["e0"], ".1f"),
            words("Next nearest", shown["next_group"]),
            numbers("Margin", shown["margin"], "z.2f"),
            numbers("Support", shown["support"], ".0%"),
            flags("borderline" if near else "" for near in shown["borderline"]),
        ],
        f"{note}e0 is life expectancy at birth. A margin of 0 is half-way to the next nearest "
        "group. Support is how often a table keeps its group when the tables are resampled.",
    )
    tried = Table(
        "The numbers of groups that were tried",
        [
            numbers("Groups", evidence.index, "d"),
            numbers("Smallest", evidence["smallest"], ".0f"),
            numbers("Gap", evidence["gap"], "z.2f"),
            numbers("Its standard error", evidence["gap_se"], ".2f"),
            numbers("Silhouette", evidence["silhouette"], ".2f"),
            numbers("Variance explained", evidence["explained"], ".0%"),
            numbers("By bands of e0", evidence["explained_by_e0"], ".0%"),
            words("Choice", ("proposed" if chosen else "" for chosen in evidence["proposed"])),
        ],
    )
    how = "The tables were cut into bands of life expectancy at birth, where those are tightest."
    if settings["method"] == "curves":
        how = (
            f"Each table's ages at death, from {settings['min_age']} to {settings['open_age']}+, "
            "were smoothed with cubic B-splines, and grouped by k-means on the functional "
            "principal components that hold 99% of their variance."
        )
    *_, reading, limit = result._verdict().split("\n")
    borderline = int(rows["borderline"].sum())
    cautions = [limit]
    if borderline:
        cautions.insert(
            0,
            f"{borderline} of {len(rows)} tables are borderline between two groups.",
        )
    return Section(
        title="Suggested groups",
        subject=ranges.subject(rows, ["sex", *keys]),
        finding=f"The {len(rows)} life tables were divided into {count(size, 'group')}. {reading}",
        tables=[members],
        figures=[
            Figure("clusters", "Ages at death in each group", partial(plots.clusters, result))
        ],
        cautions=cautions,
        methods=[
            f"{how} A group holds at least {count(settings['min_size'], 'table')}. The number "
            "proposed is the fewest groups whose gap statistic is two standard errors above zero "
            f"and within one of the largest, or else 2. The seed was {settings['seed']}. The "
            f"groups are meant for the hierarchical model of {MAZZUCO}."
        ],
        details=[tried],
    )


def latam(result: LatinAmerica) -> Section:
    """Report the three approaches beside the paper's Table 1."""
    table, rows, setups = result.table1(), result.summary(), result.settings["priors"]
    fits = {f"{group} ({setup} priors)": fit for (group, setup), fit in result.fits.items()}
    failures = {f"{g} ({setup} priors)": why for (g, setup), why in result.failures.items()}
    distance = result.distance()
    ours = distance[distance["measure"].str.startswith("hierarchical_")]
    finding = _widest(rows, ["group", "priors"])
    cautions = []
    if len(ours):
        worst = ours["largest"].abs().groupby(ours["measure"]).max()
        finding = (
            f"The published α is {'not ' * int(worst.min() > _REPRODUCED)}reproduced: the nearest "
            f"priors, “{worst.idxmin().removeprefix('hierarchical_')}”, give values up to "
            f"{worst.min():.3f} from it."
        )
        if not (table["m30_64"] - table["published_m30_64"]).abs().max() < _LAST_DIGIT:
            finding += " These are not the paper's life tables, so some difference is expected."
    else:
        cautions.append("Table 1 has only males in its own groups, so nothing is compared with it.")
    marks = rows.set_index(["priors", *_ROW])["flags"]
    side_by_side = Table(
        "The three approaches, with the rank in the group",
        [
            *labels(table, _ROW),
            *(
                _ranked(f"α, {p} priors", table, f"hierarchical_{p}", marks=marks[p])
                for p in setups
            ),
            _ranked("α, published", table, "published_hierarchical"),
            _ranked("Relative α", table, "relative"),
            _ranked("Relative α, published", table, "published_relative"),
            _ranked("m30–64", table, "m30_64", ".4f"),
            _ranked("m30–64, published", table, "published_m30_64", ".4f"),
        ],
        "Rank 1, in brackets, is the lowest mortality. α is the hierarchical model's, under each "
        "set of priors. † A caution applies. ‡ The fit did not converge.",
    )
    gaps = Table(
        "Distance from Table 1",
        [
            words("Measure", distance["measure"].str.replace("hierarchical_", "α, ")),
            words("Group", distance["group"]),
            numbers("Largest difference", distance["largest"], "+z.4f"),
            words("In", distance["population"]),
            numbers("Rank correlation", distance["rank_correlation"], "z.2f"),
        ],
    )
    full = [*labels(rows, ["priors", *_ROW]), *model_text.alpha_columns(rows), flags(rows["flags"])]
    source = f" The tables were built from the death rates of the {UN}."
    made = list(fits.values())
    return Section(
        title="The Latin American experiment, rerun",
        subject=phrase(
            count(table["population"].nunique(), "population"),
            sex_word(table["sex"].iloc[0]),
            span(table["year"]),
        ),
        alarm=model_text.alarm(fits, failures),
        finding=finding,
        tables=[side_by_side],
        figures=[
            Figure("groupings", _GROUPINGS, partial(plots.groupings, result)),
            Figure("approaches", "Ranks under each approach", partial(plots.approaches, result)),
        ],
        checks=model_text.checks(fits, failures),
        cautions=[
            *cautions,
            *model_text.cautions(fits, failures),
            *(f"Relative α: {caution}" for caution in result.mixture.cautions),
            *(
                f"Relative α: none for {row.population}, since {row.problem}."
                for row in result.mixture.failures.itertuples()
            ),
            RELATIVE,
            model_text.sample_size(made),
        ],
        methods=[
            *model_text.model(made, result.settings["seed"]),
            f"Each group was fitted on its own, as for Table 1 of {MAZZUCO}. The relative α is "
            f"that of each table's own three-component mixture, after {ZANOTTO}, and m30–64 is "
            "the life table's death rate between the exact ages 30 and 65."
            + source
            * result.settings["shipped_tables"],
        ],
        details=[model_text.priors(made), gaps, Table("Every hierarchical α", full, KEY)],
        versions=made[0].versions,
    )


def _widest(rows: pd.DataFrame, keys: list[str]) -> str:
    """Tell of the one fit in which α differs most, since α does not compare across fits."""
    fits = [own for _, own in rows.dropna(subset="mean").groupby(keys, sort=False)]
    own = max(fits, key=lambda own: (own["converged"].all(), own["mean"].max() - own["mean"].min()))
    first = own.iloc[0]
    where = f"“{first['group']}”" + (f" ({first['priors']} priors)" if "priors" in keys else "")
    text = ranges.finding(own, ["population"], WHAT, ALPHA)
    return f"{text} That is within {where}{', where it differs most' * (len(fits) > 1)}."


def _by_rank(rows: pd.DataFrame) -> pd.DataFrame:
    place = rows.groupby("group", sort=False).ngroup()
    return rows.assign(place=place).sort_values(["place", "rank"])


def _ranked(
    head: str, rows: pd.DataFrame, name: str, form: str = ".3f", marks: pd.Series | None = None
) -> Column:
    signs = [""] * len(rows) if marks is None else trust.marks(marks)
    cells = [
        NONE if pd.isna(value) else f"{sign}{number(value, form)} ({rank})"
        for value, rank, sign in zip(rows[name], rows[f"{name}_rank"], signs, strict=True)
    ]
    return Column(head, cells, "number")
