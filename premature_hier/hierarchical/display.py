"""How a fit prints, in a terminal and in a notebook."""

from html import escape

import pandas as pd

from premature_hier.hierarchical.plan import FitPlan
from premature_hier.hierarchical.priors import distributions
from premature_hier.inference.diagnostics import Diagnostics


def describe(plan: FitPlan) -> list[str]:
    """Say what was fitted, and what the intervals rest on."""
    tables = plan.group.tables
    sex = next((table.sex for table in tables if table.sex), None)
    who = [
        f"{len(tables)} population{'s' * (len(tables) > 1)}",
        "both sexes" if sex == "both" else sex,
        _span([table.year for table in tables if table.year is not None], "d"),
        f"ages {tables[0].ages[0]:g} to {max(table.ages[-1] for table in tables):g}+",
    ]
    sizes = _span([table.sample_size for table in tables], ",.0f")
    lines = [
        f"Hierarchical fit of {', '.join(part for part in who if part)}",
        f"Likelihood {plan.likelihood.name}; seed {plan.seed}. "
        f"The 95% intervals assume {sizes} deaths per table.",
    ]
    if plan.reference:
        label = plan.reference.label
        lines.append(f"The senescent curve is fixed from {label}; intervals are conditional on it.")
    return lines


def as_text(plan: FitPlan, summary: pd.DataFrame, diagnostics: Diagnostics) -> str:
    """Return the group, the priors, the α table and the verdict."""
    table = "\n".join(line.rstrip() for line in _table(summary).to_string().splitlines())
    return "\n\n".join(["\n".join(describe(plan)), repr(plan.priors), table, repr(diagnostics)])


def as_html(plan: FitPlan, summary: pd.DataFrame, diagnostics: Diagnostics) -> str:
    """Return the same for a notebook, with the priors folded away."""
    title, *lines = map(escape, describe(plan))
    priors = pd.Series(distributions(plan.priors), name="prior").to_frame()
    found = {"Problem": diagnostics.problems, "Caution": diagnostics.cautions}
    items = [f"<li><b>{label}:</b> {escape(f)}</li>" for label in found for f in found[label]]
    items += [f"<li>{escape(note)}</li>" for note in diagnostics.notes]
    return (
        f"<div><p><b>{title}</b><br>{'<br>'.join(lines)}</p>"
        f"<details><summary>Priors: {escape(plan.priors.name)}</summary>"
        f"{priors.to_html(border=0)}</details>{_table(summary).to_html(border=0)}"
        f"<p><b>{escape(diagnostics.verdict)}</b></p><ul>{''.join(items)}</ul></div>"
    )


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary.sort_values("rank").rename_axis(None)
    table = pd.DataFrame(
        {
            "alpha": rows["mean"].map("{:.3f}".format),
            "95% interval": rows["lower"].combine(rows["upper"], "{:.3f} to {:.3f}".format),
            "rank": rows["rank"],
            "R-hat": rows["r_hat"].map("{:.3f}".format),
            "misplaced": rows["misplaced"].map("{:.1%}".format),
        }
    )
    if rows["year"].nunique() > 1:
        table.insert(0, "year", rows["year"])
    return table.assign(flags=rows["flags"]) if (rows["flags"] != "").any() else table


def _span(values: list[int] | list[float], form: str) -> str:
    ends = dict.fromkeys(f"{value:{form}}" for value in sorted(values)[:1] + sorted(values)[-1:])
    return " to ".join(ends)
