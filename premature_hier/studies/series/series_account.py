"""The account of a series of fits."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import (
    Table,
    estimate_columns,
    flags,
    labelled_table,
    marked,
    numbers,
    value_columns,
    words,
)
from premature_hier.display.doubts import Caution, Kinds, raised
from premature_hier.display.headlines import extremes
from premature_hier.labels import estimate, prose
from premature_hier.model.contrast_wording import FORMS, quantity_columns
from premature_hier.model.contrasts import side_name
from premature_hier.model.fits_wording import (
    BESIDE,
    KEY,
    RELATIVE,
    FitsWording,
    alpha_columns,
    alpha_headline,
)
from premature_hier.names import count

_KEYS = ["population", "year"]
_OWN_CURVES = (
    "Each year has its own senescent curve, so a trend in α or years lost is one against a "
    "benchmark that moves too."
)
UNOBSERVED = "The life tables' own change is not known, nor what the model leaves over."
REFITTED = "The populations that both years have were fitted without the others for this change."
_NO_TEST = (
    "Each year's interval rests on the model, and is wider than the noise from one year to the "
    "next. So the interval of a change is no test of whether mortality changed."
)


def series_account(wording: FitsWording, rows: pd.DataFrame, seed: int, moves: bool) -> Account:
    """Tell of α over time, and of the measures beside it. `moves` is true of the benchmark."""
    shared = wording.account("Premature mortality over time", seed)
    widest = (rows["upper"] - rows["lower"]).max()
    caption = f"α: posterior means, with 95% intervals up to {widest:.3f} wide"
    tables = [_by_year(caption, rows, rows["mean"], list(rows["kinds"]))]
    if "relative_alpha" in rows:
        caption = "The relative approach: α of each table's own three-component mixture"
        tables.append(_by_year(caption, rows, rows["relative_alpha"], relative_kinds(rows)))
    if "m30_64" in rows:
        caption = "The absolute approach: deaths per 100,000 person-years at ages 30–64"
        tables.append(_by_year(caption, rows, 1e5 * rows["m30_64"], [()] * len(rows), ",.1f"))
    each = rows.sort_values(_KEYS)
    columns = [*alpha_columns(each), flags(each["kinds"])]
    in_full = labelled_table(
        "α and years lost by population and year", each, [*_KEYS, "period"], columns, KEY
    )
    methods = prose(
        f"Each of {count(len(wording.fits), 'year')} was fitted on its own.",
        *(text for name, text in BESIDE.items() if name in rows),
    )
    return replace(
        shared,
        facts=[*shared.facts, _OWN_CURVES if moves else ""],
        headline=alpha_headline(rows, _KEYS),
        tables=tables,
        cautions=series_cautions(wording),
        limits=[_NO_TEST, *(text for text in shared.limits if text != RELATIVE)],
        methods=[*shared.methods, methods],
        details=[in_full, *shared.details],
        figures=[Figure("alpha_over_time", "α by year")],
    )


def with_change(
    account: Account,
    rows: pd.DataFrame,
    years: tuple[int, int],
    when: str,
    peers: Sequence[str],
    min_age: float,
    refitted: bool,
) -> Account:
    """Lead an account with the change between two years, from the rows of `FitSeries.change`."""
    if not (others := rows[~rows["population"].isin(peers)]).empty:
        rows = others
    rows = rows.sort_values("years_lost")
    less = f", relative to {side_name(peers)}" if peers else ""
    what = f"The change in years lost {when}{less}{',' if peers else ''}"
    values = value_columns("years_lost")
    names, form = words("Population", rows["population"], "label"), FORMS["years_lost"]
    parts = [
        numbers("Observed", rows["observed"], form),
        *([] if peers else estimate_columns("Benchmark's move", rows, "senescent_mean", form)),
        numbers("Through years lost", -rows["years_lost"], form),
        numbers("Left over", rows["residual"], form),
    ]
    split = f"Change in life expectancy at {min_age:g}{less}"
    note = "In years. The parts add up to the observed change; the model does not explain the last."
    if rows["observed"].isna().all():
        note = f"In years. {UNOBSERVED}"
    if rows["alpha"].isna().all():
        return replace(
            account,
            headline=f"{what} is withheld, since other populations set the two years' benchmarks.",
            tables=[Table(split, [names, parts[0], flags(rows["kinds"])]), *account.tables],
        )
    options = {"start": years[0], "end": years[1], "against": peers or None}
    return replace(
        account,
        alarm=account.alarm or change_alarm(rows),
        headline=prose(
            extremes(rows, ["population"], what, values, form),
            "" if peers else benchmark_move(rows),
        ),
        tables=[
            Table(
                f"Change {when}{less}",
                [names, *quantity_columns(rows), flags(rows["kinds"])],
                REFITTED if refitted else "",
            ),
            Table(split, [names, *parts], note),
            *account.tables,
        ],
        figures=[Figure("change", split, options=options), *account.figures],
    )


def change_alarm(rows: pd.DataFrame) -> str:
    """Return the alarm of a change, whose refits the series' own does not cover."""
    return "" if rows["converged"].all() else "NOT CONVERGED: do not report the change."


def benchmark_move(rows: pd.DataFrame) -> str:
    """Say how far the benchmark moved, from the rows of `FitSeries.change`."""
    move, lower, upper = rows[value_columns("senescent_mean")].iloc[0]
    if not move:
        return ""
    return f"The benchmark moved by {estimate(move, lower, upper, FORMS['years_lost'], ' years')}."


def series_cautions(wording: FitsWording) -> list[Caution]:
    """Gather the years' findings. Those of a change in the group say who came and went."""
    return wording.cautions(in_full=("group_changed", "reference_changed"))


def relative_kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each row's relative α."""
    return raised({"mode_change": rows["relative_jump"].eq(True)})


def _by_year(
    caption: str, rows: pd.DataFrame, values: pd.Series, kinds: list[Kinds], form: str = ".3f"
) -> Table:
    """Return a table of years by populations, in which each value bears its marks."""
    cells = rows[_KEYS].assign(value=values, kinds=pd.Series(kinds, rows.index, object))
    years = sorted(rows["year"].unique())
    columns = [words("Year", rows.groupby("year")["period"].first(), "label")]
    for name, own in cells.groupby("population", sort=False):
        own = own.set_index("year").reindex(years)
        found = [kinds if isinstance(kinds, tuple) else () for kinds in own["kinds"]]
        columns.append(marked(numbers(name, own["value"], form), found))
    return Table(caption, columns)
