"""All that is said of a result, as a `Section`. The words are in `templates/`.

A template sets the variables that `Section` names. It may use the functions of `columns`, `labels`,
`names` and `frame_facts`, and in `fits/` those of `fit_facts`. Its `marker` names the classes that
it serves, or the column by which it knows a plain frame.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from premature_hier import columns, findings, labels, names
from premature_hier.errors import InputError
from premature_hier.printing import Printable
from premature_hier.report import frame_facts
from premature_hier.report.tables import Table, table, wide_table

_LOADER = jinja2.PackageLoader("premature_hier.report")
_MOST_CASES = 3  # findings of one kind that are told in full, beyond which a table has them
_OPTIONS = dict.fromkeys(["against", "years", "top", "life_tables", "brief", "aside"])


class Figure(NamedTuple):
    """A figure that a report will draw as `name.png`, by calling a function of `plots`."""

    name: str
    description: str
    plot: str
    arguments: tuple[Any, ...]
    options: Mapping[str, Any]


class Caution(NamedTuple):
    """What to mind in a result, with the mark that ties it to rows."""

    text: str
    mark: str = ""


@dataclass(frozen=True)
class Section:
    """What is said of one result, in a terminal, a notebook and a report.

    Attributes
    ----------
    title, subject, facts
        What was computed, for whom, and the settings that a reader must know.
    alarm, headline
        Which numbers must not be reported, and the result in a sentence or two.
    tables, checks, cautions, note
        The numbers, the evidence that they converged, what to mind in them, and a last line.
    limits, methods, details
        What holds for every such result, paragraphs for a paper, and further tables. A notebook
        folds these away, and a terminal leaves them out.
    figures, figure_first, versions
        For a report: what to draw, whether the first of that stands before the tables, and the
        software that the result recorded.
    options
        Those of its template, by which it is worded again once small counts are withheld.
    """

    result: Any = field(compare=False, repr=False)
    title: str = ""
    subject: str = ""
    facts: str = ""
    alarm: str = ""
    headline: str = ""
    tables: Sequence[Table] = ()
    checks: str = ""
    cautions: Sequence[Caution] = ()
    note: str = ""
    limits: Sequence[str] = ()
    methods: Sequence[str] = ()
    details: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    figure_first: bool = False
    versions: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)


def section(result: Any, **options: Any) -> Section:
    """Word a result of any analysis. A template takes the `options` that concern it."""
    if isinstance(result, Printable):
        return from_template(_markers()[type(result).__name__], result, **options)
    if not isinstance(result, pd.DataFrame):
        raise InputError(
            "write_report takes the result of an analysis, such as fit, sensitivity or yll, and "
            f"this is a {type(result).__name__}. Open a saved result with load first."
        )
    rows = labels.as_columns(result)
    # Of two templates, that with fewer markers is the more particular.
    breadth = Counter(_markers().values())
    known = [column for column in rows if column in _markers()]
    marker = min(known, key=lambda column: breadth[_markers()[column]], default=None)
    if marker is None or "mean" in rows:
        raise InputError(
            "write_report does not know this frame. Pass the result of an analysis itself, such as "
            "that of fit, yll or indicators, and not its summary or the data."
        )
    if rows.empty and marker != "previous_threshold":  # no change of rank is a result
        raise InputError("There is nothing to report: the frame has no rows.")
    try:
        return from_template(_markers()[marker], result, rows=rows, column=marker, **options)
    except (KeyError, jinja2.UndefinedError) as error:
        raise InputError(
            f"This frame lacks a column ({error}). write_report needs all of a result's columns, "
            "though you may leave out rows."
        ) from error


def from_template(name: str, result: Any, **values: Any) -> Section:
    """Fill in a template, and add what follows from the findings that it sets as `found`."""
    template = _environment(name.partition("/")[0]).get_template(f"{name}.j2")
    module = vars(template.make_module({**_OPTIONS, **values, "result": result}))
    parts = {part.name: module[part.name] for part in fields(Section) if part.name in module}
    found = module.get("found", findings.combined())
    for key in "cautions", "limits", "methods":
        parts[key] = _paragraphs(parts.get(key, ""))
    parts = {
        key: labels.one_line(part) if isinstance(part, str) else part for key, part in parts.items()
    }
    cautions, notes, in_full = _findings_in_words(found)
    parts["alarm"] = labels.prose(
        labels.alarm(found, module.get("fits_named_by")), parts.get("alarm", "")
    )
    parts["tables"] = list(filter(None, parts.get("tables", ())))
    parts["details"] = list(filter(None, [*parts.get("details", ()), in_full]))
    cautions += _of_further_fits(parts["tables"] + parts["details"], found)
    parts["cautions"] = [*cautions, *map(Caution, parts["cautions"])]
    parts["limits"] += notes
    parts["figures"] = list(filter(None, parts.get("figures", ())))
    options = {key: values[key] for key in values.keys() & _OPTIONS}
    return Section(**{**parts, "result": result, "options": options})


def cited(methods: Sequence[str]) -> list[str]:
    """Return the full reference of each work that these paragraphs name."""
    works = vars(_environment("pages").get_template("pages/_references.j2").module)["works"]
    return [labels.one_line(work) for name, work in works.items() if name in " ".join(methods)]


def _paragraphs(text: str) -> list[str]:
    return list(filter(None, map(labels.one_line, re.split(r"\n\s*\n", text))))


def _findings_in_words(found: pd.DataFrame) -> tuple[list[Caution], list[str], Table | None]:
    """Return a caution for each label, the findings that are mere notes, and a table of any cut."""
    cautions, notes, shortened = [], [], []
    for entry in findings.legend(found["kind"]):
        rows, is_note = found[found["kind"].isin(entry.kinds)], entry.severity == "note"
        cases, lead = _cases(rows), labels.capital(entry.label)
        if not 0 < len(cases) <= (1 if is_note else _MOST_CASES):
            shortened += [] if is_note else [rows[rows["message"] != ""]]
            if entry.severity in ("note", "problem", "failure") and labels.fit_names(rows).any():
                rows = rows.assign(population=None)  # it is enough to name the fits
            whom, cases = labels.concerned(rows), [f"{labels.capital(entry.meaning)}."]
            lead += whom and f" in {whom}"
        elif entry.severity in ("note", "remark"):
            lead = ""
        steps = rows["next_step"].unique().tolist()[:_MOST_CASES]
        steps = [step for step in steps if sum(step in other for other in steps) == 1]
        text = labels.prose(lead and f"{lead}.", *cases, *steps)
        if is_note:
            notes.append(text)
        else:
            cautions.append(Caution(text, entry.mark))
    if not any(map(len, shortened)):
        return cautions, notes, None
    listed = findings.listed(pd.concat(shortened))
    keys = list(listed.columns[: listed.columns.get_loc("level")])
    return cautions, notes, table("Findings", listed, ["message"], labels=keys)


def _of_further_fits(tables: list[Table], found: pd.DataFrame) -> list[Caution]:
    """Explain the cautions that tables have from further fits, such as those behind a change."""
    told = {entry.label for entry in findings.legend(found["kind"])}
    return [
        Caution(f"{labels.capital(entry.label)}. {labels.capital(entry.meaning)}.", entry.mark)
        for entry in findings.legend(kind for shown in tables for kind in shown.kinds)
        if entry.label not in told
    ]


def _cases(found: pd.DataFrame) -> list[str]:
    """Word each message once, after the fits that have it."""
    listed = findings.listed(found[found["message"] != ""])
    fits = listed.loc[:, :"level"].drop(columns="level").assign(population=None)
    cases = fits.groupby(listed["message"], sort=False)
    return [": ".join(filter(None, [labels.concerned(rows), str(text)])) for text, rows in cases]


def _figure(
    name: str, description: str, /, *arguments: Any, plot: str = "", **options: Any
) -> Figure:
    return Figure(name, labels.one_line(description), plot or name, arguments, options)


def _refuse(message: str) -> None:
    raise InputError(message)


@cache
def _environment(folder: str) -> jinja2.Environment:
    """Return that of one folder of templates. They make plain text, which the pages escape."""
    environment = jinja2.Environment(loader=_LOADER, undefined=jinja2.StrictUndefined)
    modules = [columns, labels, names, frame_facts]
    if folder == "fits":  # only then, since the model is slow to import
        modules.append(import_module("premature_hier.report.fit_facts"))
    for module in modules:
        environment.globals |= {k: v for k, v in vars(module).items() if not k.startswith("_")}
    environment.globals |= {"table": table, "wide_table": wide_table, "figure": _figure}
    environment.globals |= {"refuse": _refuse, "findings": findings}
    environment.tests["decimal"] = str.isdecimal
    return environment


@cache
def _markers() -> dict[str, str]:
    """Map each class, and each column by which a frame is known, to its template."""
    markers: dict[str, str] = {}
    for name in _LOADER.list_templates():
        source, _, _ = _LOADER.get_source(_environment("pages"), name)
        for marker in re.findall(r'set marker = "([^"]+)"', source):
            markers |= dict.fromkeys(marker.split(), name.removesuffix(".j2"))
    return markers
