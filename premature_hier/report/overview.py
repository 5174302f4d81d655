"""What the `tables` and `doctor` commands print, which are no results of an analysis."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import jinja2
import pandas as pd

from premature_hier.names import printable
from premature_hier.tables import ALL_CAUSES, OF_CAUSE, in_one, key_columns, span_name

_MOST_LINES = 60


def plain_text(template: str, **values: Any) -> str:
    """Fill in a template that is printed line for line."""
    loader = jinja2.PackageLoader("premature_hier.report", "templates/pages")
    environment = jinja2.Environment(
        loader=loader, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return printable(environment.get_template(template).render(values)).rstrip()


def overview(
    kind: str, frame: pd.DataFrame, assumed: Sequence[str], left_out: Sequence[str]
) -> str:
    """Word a tidy frame of "life_tables", "deaths" or "people", with the reader's notes."""
    keys = [key for key in key_columns(frame) if key not in ("year", "period", *OF_CAUSE)]
    if kind == "life_tables":
        ages = frame.groupby(key_columns(frame), dropna=False, observed=True)["age"]
        frame = frame.assign(last=ages.transform("max"), groups=ages.transform("size"))
        frame = frame[ages.cumcount() == 0]
    apart = ["age", "last", "groups"] if kind == "life_tables" else []
    series = frame.groupby([*keys, *apart], dropna=False, sort=False, observed=True)
    lines = [dict(_cells(kind, rows, keys)) for _, rows in islice(series, _MOST_LINES)]
    cells = pd.DataFrame(lines, dtype=object).map(lambda c: "-" if pd.isna(c) else printable(c))
    return plain_text(
        "tables.txt",
        kind=kind,
        total=len(frame),
        table=cells.to_string(index=False),
        more=series.ngroups - len(lines),
        assumed=assumed,
        left_out=left_out,
    )


def _cells(kind: str, rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, Any]]:
    by_year = rows.sort_values("year")
    last, periods = by_year.iloc[-1], by_year["period" if "period" in rows else "year"].dropna()
    yield from last[keys].items()
    ends = periods.iloc[[0, -1]].astype(str).unique() if len(periods) else ["-"]
    yield "periods", " to ".join(ends)
    if kind == "life_tables":
        yield "tables", len(rows)
        yield "ages", f"{last['age']:g} to {last['last']:g}+"
        yield "groups", last["groups"]
        yield "last e0", f"{last['ex']:.2f}" if last["age"] == 0 else None
    else:
        yield "ages", span_name(rows["age"].min(), (rows["age"] + rows["width"]).max())
        yield "groups", rows["age"].nunique()
    if kind == "deaths":
        whole = rows["cause"] == ALL_CAUSES  # which stands for its year's other causes
        once = whole | ~whole.groupby(rows["year"], dropna=False).transform("any")
        yield "causes", rows["cause"].nunique()
        yield "deaths", f"{rows['deaths'][once].sum():,.0f}"
        yield "exposures", "yes" if rows["exposure"].notna().any() else "no"
    if kind == "people":
        yield "person-years", f"{rows['exposure'].sum():,.0f}"
    if "omissions" in rows:
        yield "omissions", in_one(rows["omissions"].unique()) or None
