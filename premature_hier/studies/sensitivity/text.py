"""How a sensitivity analysis prints, in a terminal and in a notebook."""

from html import escape
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from premature_hier.hierarchical.display import describe
from premature_hier.hierarchical.fit_result import record_of
from premature_hier.names import listing
from premature_hier.studies.groupings.text import number, paragraph, table
from premature_hier.studies.sensitivity.alternatives import BASELINE

if TYPE_CHECKING:
    from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity

_SURE = 0.95


class _Table(NamedTuple):
    rows: list[list[str]]
    align: str


_Section = list[str | _Table]


def as_text(result: "Sensitivity") -> str:
    """Return the ranges, the alternatives, the orders that hold, and what is left out of them."""

    def lay_out(part: str | _Table) -> str:
        if isinstance(part, _Table):
            return table(*part)
        return paragraph(part[2:], "- ") if part.startswith("- ") else paragraph(part)

    return "\n\n".join("\n".join(map(lay_out, section)) for section in _sections(result))


def as_html(result: "Sensitivity") -> str:
    """Return the same for a notebook."""

    def lay_out(part: str | _Table) -> str:
        if isinstance(part, _Table):
            return pd.DataFrame(part.rows[1:], columns=part.rows[0]).to_html(index=False, border=0)
        return f"<div>{escape(part)}</div>"

    sections = ("".join(map(lay_out, section)) for section in _sections(result))
    return f"<div>{'<br>'.join(sections)}</div>"


def _sections(result: "Sensitivity") -> list[_Section]:
    ranges, tried = result.summary().sort_values("rank"), result.alternatives().drop(BASELINE)
    sections = [
        _heading(result, len(tried)),
        _trouble(result),
        _ranges(ranges),
        _alternatives(tried),
        _orders(result.pairs(), result.converged),
        _notes(result, ranges),
    ]
    return [section for section in sections if section]


def _heading(result: "Sensitivity", count: int) -> _Section:
    what, *how = describe(record_of(result.baseline).plan)
    return [
        f"Sensitivity of α to {count} alternative{'s' * (count != 1)}",
        f"Baseline: {what[0].lower()}{what[1:]}; priors {result.baseline.priors.name}.",
        *how,
    ]


def _trouble(result: "Sensitivity") -> _Section:
    if result.converged:
        return []
    lines: _Section = [
        "INCOMPLETE: these count in no range and for no pair, so α may move more than is shown."
    ]
    for why in dict.fromkeys(result.failures.values()):
        names = [name for name, own in result.failures.items() if own == why]
        lines.append(f"- {'; '.join(names)} FAILED: {why}")
    doubtful = result.unconverged
    lines += [
        f"- {name} did NOT CONVERGE: {result.fits[name].diagnostics.problems[0]}"
        for name in doubtful[:5]
    ]
    if doubtful[5:]:
        lines.append(f"- Nor did {listing(doubtful[5:])}.")
    if BASELINE in doubtful:
        lines.append("Every shift is measured from that baseline, so report none of them.")
    return lines


def _ranges(ranges: pd.DataFrame) -> _Section:
    rows = [["", "alpha", "95% interval", "range", "rank", "ranks", "shift", "moved most by"]]
    for name, row in ranges.iterrows():
        known = row["alternatives"] > 0
        ranks = " to ".join(dict.fromkeys(str(row[end]) for end in ("rank_min", "rank_max")))
        rows.append(
            [
                str(name),
                number(row["mean"]),
                f"{row['lower']:.3f} to {row['upper']:.3f}",
                f"{row['mean_min']:.3f} to {row['mean_max']:.3f}" if known else "-",
                str(row["rank"]),
                ranks if known else "-",
                number(row["shift"], "+.3f"),
                row["moved_most_by"] if known else "-",
            ]
        )
    return [
        _Table(rows, "<><<><><"),
        "The range spans the fits' posterior means; it is no interval. Rank 1 is the lowest α.",
    ]


def _alternatives(tried: pd.DataFrame) -> _Section:
    if tried.empty:
        return []
    rows = [["alternative", "largest shift", "in", "pairs reversed", ""]]
    for name, row in tried.sort_values("shift", key=abs, ascending=False).iterrows():
        made = row["status"] != "failed"
        remarks = [row["changes"]] if row["changes"] != name else []
        remarks += [row["status"].upper()] if row["status"] != "converged" else []
        rows.append(
            [
                str(name),
                number(row["shift"], "+.3f"),
                row["moves_most"] if made else "-",
                str(row["reversals"]) if made else "-",
                "; ".join(remarks),
            ]
        )
    return [_Table(rows, "<><><")]


def _orders(pairs: pd.DataFrame, converged: bool) -> _Section:
    judged = pairs.dropna(subset="holds")
    if judged.empty:
        return []
    held = judged[judged["holds"].astype(bool)]
    lines: _Section = [
        f"The order holds under every alternative{'' if converged else ' that converged'} for "
        f"{len(held)} of {len(judged)} pair{'s' * (len(judged) > 1)}{':' if len(held) else '.'}"
    ]
    unsure = held["probability"] < _SURE
    marked = held["higher_population"] + unsure.map({True: "*", False: ""})
    for name, higher in marked.groupby(held["lower_population"], sort=False):
        lines.append(f"- {name} is below {listing(higher, 20)}")
    if unsure.any():
        lines.append(f"* In at least one fit, the order's probability is under {_SURE:.0%}.")
    return lines


def _notes(result: "Sensitivity", ranges: pd.DataFrame) -> _Section:
    lines: _Section = [f"Not tried: {name}. {why}" for name, why in result.skipped.items()]
    # A range that ends in a doubtful fit is read differently from one that ends in a sound one.
    rows = result.estimates()
    wanted = rows["population"].map(ranges["moved_most_by"]) == rows["alternative"]
    flagged = rows[(wanted | (rows["alternative"] == BASELINE)) & rows["converged"]]
    for (name, flags), own in flagged.groupby(["alternative", "flags"], sort=False):
        if flags:
            where = "in the baseline" if name == BASELINE else f"under {name}"
            lines.append(f"Caution {where}: {flags} for {listing(own['population'])}.")
    if flagged["flags"].ne("").any():
        lines.append("The findings table explains each caution, and gives its next step.")
    return lines
