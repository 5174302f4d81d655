"""What may be written from death records. Every folder of results and every report passes here.

What is not known to be safe is left out: a frame is written only if its rows say which deaths they
rest on, and a fit only in its tables and figures of α.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.labels import SETTINGS, WITHHELD, as_columns, label_columns, prose
from premature_hier.measures.counts import period_name
from premature_hier.measures.provenance import (
    ANY,
    NOTHING,
    Deaths,
    Provenance,
    size,
    with_ages_told,
)
from premature_hier.names import listing
from premature_hier.report.fit_facts import fits_in, tables_of, with_alpha_named
from premature_hier.report.sections import Section, from_template, section
from premature_hier.report.subtraction import safe_to_show
from premature_hier.tables import DERIVED, is_from_records, joined, number_by, years_in

MIN_COUNT = 10
_DIGITS = 4  # that are written of a value
_SOLVED = 3  # so many age groups follow from their deaths, their years lost and its limits

_FIT_ROWS = {"alpha.csv", "series.csv", "sensitivity.csv", "estimates.csv"}  # a population each
_FIT_TABLES = {f"{name}.csv" for name in ["differences", "change", "diagnostics", "findings"]}
_FIT_TABLES |= {"alternatives.csv", "pairs.csv", *_FIT_ROWS}
_FIT_FIGURES = {"alpha", "differences", "change", "alpha_over_time", "sensitivity"}
_FIT_FIGURES |= {"ranks", "groupings", "memberships"}
_OF_METHOD = {*SETTINGS, "basis", "interval", "overlaps", "complete"}
_OF_METHOD |= {"period_before", "period_after", "omissions", DERIVED}
_OF_ANYONE = {"sex", "year", "period"}


class Release(NamedTuple):
    """What is to be written, and whether it is from death records."""

    sections: list[Section]
    files: dict[str, Any]
    confidential: bool


def released(
    sections: Sequence[Section], files: Mapping[str, Any], least: int, *, records: bool = False
) -> Release:
    """Withhold small counts from one output, whose parts are checked against one another.

    With `records`, death records were read, so a part is not public just for bearing no mark.
    """
    return released_together([Release(list(sections), dict(files), records)], least)[0]


def released_together(outputs: Sequence[Release], least: int) -> list[Release]:
    """Do the same for the outputs of several commands, which one reader will have."""
    if not least:
        return [output._replace(confidential=False) for output in outputs]
    results = [part.result for output in outputs for part in output.sections]
    contents = [content for output in outputs for content in output.files.values()]
    frames = {id(x): x for x in (*results, *contents) if _is_marked(x) and _is_traced(x)}
    shown = dict(zip(frames, _withheld(list(frames.values()), least), strict=True))
    # Beside another result, the size of a fitted table is a count that was not checked.
    fitted = [result for result in results if fits_in(result) and _is_marked(result)]
    counts = ["sample_size"] if len(fitted) + len(shown) > 1 else []
    left_out: list[str] = []
    releases = [_release(output, shown, counts, least, left_out) for output in outputs]
    if left_out:
        warn(
            f"Not written, since they could identify a death: {listing(left_out, 12)}. For use "
            "within your own office, add min_count=0."
        )
    return releases


def _release(
    output: Release,
    shown: Mapping[int, pd.DataFrame],
    counts: Sequence[str],
    least: int,
    left_out: list[str],
) -> Release:
    """Keep what is safe of an output, given what is `shown` of its frames. Note what is not."""
    sections, files, records = output
    results = [part.result for part in sections]
    if not (records or any(map(_is_marked, (*results, *files.values())))):
        return output
    records = records or bool(files)  # a command's results all come from its one reading
    fitted = [result for result in results if fits_in(result)]
    # Public life tables may have been fitted, and only their causes taken from records.
    recorded = _recorded(*fitted)
    all_public = recorded.empty and (bool(fitted) or not records)
    few = recorded[recorded["recorded"] < least]

    safe_sections, titles = [], []
    rule = from_template("fits/withheld", None, least=least, rows=None)
    for part in sections:
        if not _is_marked(result := part.result) and (not records or fits_in(result) or all_public):
            safe_sections.append(part)
            continue
        safe = _of_frame(part, shown[id(result)]) if id(result) in shown else _of_fit(part, least)
        if safe is None:
            titles.append(f"“{part.title}”")
            safe = Section(None, title=part.title, headline=rule.headline)
        facts, methods = prose(safe.facts, rule.facts), [*safe.methods, *rule.methods]
        safe_sections.append(replace(safe, facts=facts, methods=methods))

    kept = {}
    for name, content in files.items():
        if id(content) in shown:
            kept[name] = _rounded(shown[id(content)].drop(columns=DERIVED))
        elif all_public and not _is_marked(content):
            kept[name] = content
        elif len(recorded) and name in (_FIT_ROWS if len(few) else _FIT_TABLES):
            kept[name] = _without_populations(content, few, counts)
    left_out += [name for name in files if name not in kept] or titles
    return Release(safe_sections, kept, True)


def released_rows(
    stacks: list[pd.DataFrame], results: Iterable[Any], least: int
) -> list[pd.DataFrame]:
    """Withhold small counts from the rows of a table for a paper, which come from `results`."""
    if not least:
        return stacks
    for result in filter(_is_marked, results):
        if not (_is_traced(result) or _recorded(result)["recorded"].min() >= least):
            raise InputError(from_template("fits/withheld", None, least=least, rows=None).headline)
    shown = iter(_withheld(list(filter(_is_traced, stacks)), least))
    return [next(shown) if _is_traced(rows) else rows for rows in stacks]


def with_withheld_noted(rows: pd.DataFrame) -> pd.DataFrame:
    """Name each row's withheld cells among its omissions, since a CSV file leaves them empty."""
    if WITHHELD not in rows:
        return rows
    values = ([n for n in names if not n.endswith(("lower", "upper"))] for names in rows[WITHHELD])
    notes = [f"{WITHHELD} for confidentiality: {', '.join(v)}" if v else "" for v in values]
    if any(notes):
        rows = rows.assign(omissions=joined(rows.get("omissions", [""]), notes))
    return rows.drop(columns=WITHHELD)


def _is_marked(result: Any) -> bool:
    if isinstance(result, pd.DataFrame):
        return is_from_records(result)
    if fits_in(result):
        return not _recorded(result).empty
    parts = getattr(result, "__dict__", {}).values()
    return any(_is_marked(x) for x in parts if isinstance(x, pd.DataFrame) or fits_in(x))


def _is_traced(result: Any) -> bool:
    if not isinstance(result, pd.DataFrame) or DERIVED not in result:
        return False
    cells = result[DERIVED].dropna()
    return len(cells) > 0 and all(isinstance(cell, Provenance) for cell in cells)


# Frames


def _withheld(frames: list[pd.DataFrame], least: int) -> list[pd.DataFrame]:
    frames = _with_narrow_ages_traced(list(map(as_columns, frames)))
    cells = [cell for frame in frames for cell in frame[DERIVED].dropna()]
    # Deaths that were read in another way cannot be checked against these.
    layout = next((cell.layout for cell in cells if cell.layout), ())
    sums: dict[int, np.ndarray] = {}
    main: set[int] = set()
    for cell in (cell for cell in cells if cell.layout == layout):
        main.update(map(id, cell.needs[ANY]))
        every = (deaths for needs in cell.needs.values() for deaths in needs)
        sums |= {id(x): x for x in every if isinstance(x, np.ndarray) and len(x)}
    sizes = {key: size(deaths) for key, deaths in sums.items()}
    # Totals go before their parts, so the smallest parts are lost; and mere shares go last.
    order = sorted(sums, key=lambda key: (key not in main, -sizes[key]))
    hidden = [key in main and 0 < sizes[key] < least for key in order]
    verdicts = safe_to_show([sums[key] for key in order], hidden, least) if sums else []
    safe = {key for key, verdict in zip(order, verdicts, strict=True) if verdict}

    def is_safe(deaths: Deaths) -> bool:
        if isinstance(deaths, np.ndarray):
            return id(deaths) in safe or not len(deaths)
        return bool(deaths == 0 or deaths >= least)

    return [_masked(frame, is_safe, least) for frame in frames]


def _with_narrow_ages_traced(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Where two of an output's age limits are a few groups apart, years lost tell their deaths."""
    limits = [rows.filter(["from_age", "to_age"]).to_numpy(float).ravel() for rows in frames]
    cells = (cell for rows in frames for cell in rows[DERIVED].dropna() if cell.layout)
    terms = (x for cell in cells for x in cell.needs[ANY][:1] if isinstance(x, np.ndarray))
    ends = {end for deaths in terms for end in np.unique(deaths["end"]).tolist()}
    spans = pairwise(np.unique(np.concatenate([[], *limits])))
    bands = ([end for end in ends if low < end <= high] for low, high in spans)
    if not (told := [end for band in bands if 1 < len(band) <= _SOLVED for end in band]):
        return frames
    return [rows.assign(**with_ages_told(rows[DERIVED], told)) for rows in frames]


def _masked(rows: pd.DataFrame, is_safe: Callable[[Deaths], bool], least: int) -> pd.DataFrame:
    keys = [key for key in label_columns(rows) if key not in _OF_METHOD]
    values = [name for name in rows if name not in {*keys, *_OF_ANYONE, *_OF_METHOD}]
    cells = [cell if isinstance(cell, Provenance) else NOTHING for cell in rows[DERIVED]]

    def unsafe(name: str) -> np.ndarray:
        return np.array([not all(map(is_safe, cell.behind(name))) for cell in cells], dtype=bool)

    rare = _rare_labels(rows[keys], cells, hidden := unsafe(ANY), least)
    nameless = rare.any(axis=1).to_numpy()
    rows = _blanked(rows, {str(name): unsafe(str(name)) | nameless for name in values})
    changed = {key: rows[key].astype(object).mask(rare[key], WITHHELD) for key in rare}
    if "omissions" in rows:  # which may tell of the deaths' ages, sexes or years
        notes = rows["omissions"].fillna("").map(_without_numbers)
        changed["omissions"] = notes.mask(hidden | nameless, "")
        changed["complete"] = rows.get("complete", True) | hidden | nameless
    if "period" in rows and (unpeopled := hidden & [not cell.peopled for cell in cells]).any():
        changed["period"] = rows["period"].astype(object).mask(unpeopled, _whole_periods(rows))
    rows = rows.assign(**changed)
    if "smr" in rows:  # in full, the rows' expected deaths solve for the reference's deaths by age
        rows = rows.round({"expected": 1} | dict.fromkeys(rows.filter(regex="^smr"), 3))
    repeated = rows[nameless].duplicated([*keys, *rows.columns.intersection(SETTINGS)], "last")
    rows = rows.drop(repeated.index[repeated]).reset_index(drop=True)
    if "rank_after" not in rows:
        return rows
    # Causes come in the order of their ranks, which would give the withheld ones away.
    contest = number_by(rows, [key for key in keys if key not in cells[0].of_cause])
    order = np.lexsort((rows["cause"].astype(str), rows["rank_after"].astype(float), contest))
    return rows.take(order).reset_index(drop=True)


def _rounded(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the significant digits, and at least the one decimal that the page may show.

    A row's rates and limits are sums over ages. In full, they solve for its deaths at each age.
    """

    def shortened(value: float) -> float:
        return (
            round(value, 1) if abs(value) >= 10 ** (_DIGITS - 1) else float(f"{value:.{_DIGITS}g}")
        )

    values = rows.drop(columns=label_columns(rows)).select_dtypes(float)
    return rows.assign(**values.map(shortened, na_action="ignore"))


def _whole_periods(rows: pd.DataFrame) -> pd.Series:
    """Return the years that were pooled. Without people, a row has only those of its own deaths."""
    periods = rows["period"].astype(object)
    together = periods.groupby(number_by(rows, rows.columns.intersection(["year"])))
    return together.transform(
        lambda names: period_name(sorted({y for name in names.dropna() for y in years_in(name)}))
    )


def _rare_labels(
    labels: pd.DataFrame, cells: list[Provenance], hidden: np.ndarray, least: int
) -> pd.DataFrame:
    """Flag the labels that are only there because a few people died, and so would tell of them."""
    deaths = pd.Series([size(cell.needs[ANY][0]) if cell.layout else 0 for cell in cells])
    traced = np.array([bool(cell.layout) for cell in cells])
    unpeopled = np.array([not cell.peopled for cell in cells])
    of_cause = labels.columns.intersection([key for cell in cells[:1] for key in cell.of_cause])
    pools = number_by(labels, labels.columns.drop(of_cause))
    rare = {}
    for key in labels.columns.difference(list(_OF_ANYONE)):
        label = number_by(labels, [key])
        total = deaths.groupby(label).transform("sum")
        # A row without deaths may be there for a few in its baseline or its reference.
        some = (total > 0) | np.isin(label, label[hidden & traced])
        few = (some & (total < least)).to_numpy()
        if key in of_cause:  # which has a row only where it has deaths
            patchy = pd.Series(pools).groupby(label).transform("nunique") <= pools.max()
            rare[key] = few | (hidden & patchy.to_numpy())
        else:
            rare[key] = few & unpeopled
    if len(of_cause):
        rare |= dict.fromkeys(of_cause, np.any([rare[key] for key in of_cause], axis=0))
    return pd.DataFrame({key: flags for key, flags in rare.items() if flags.any()}, labels.index)


def _blanked(rows: pd.DataFrame, hidden: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Empty some cells of each column, and name the numbers among them in the column `WITHHELD`."""
    rows = rows.copy()
    names: list[list[str]] = [[] for _ in range(len(rows))]
    for name, hide in hidden.items():
        values = rows[name]
        if not hide.any() or values.isna().all():
            continue
        if values.dtype.kind in "fiu":
            rows[name] = np.where(hide, np.nan, values.to_numpy(float, na_value=np.nan))
            for row in hide.nonzero()[0]:
                names[row].append(name)
        else:
            rows[name] = values.astype(object).mask(hide, "" if values.eq("").any() else None)
    return rows.assign(**{WITHHELD: pd.Series(map(tuple, names), rows.index, object)})


def _without_numbers(omissions: str) -> str:
    """Take the counts and ages out of a note, and leave its years."""
    text = re.sub(r"(?<![\w.,])(?!(?:19|20)\d\d\b)\d+(?:[.,]\d+)*(?:-\d+|[%+])?", "…", omissions)
    return re.sub(r"… (death|count|record)\b", r"… \1s", text)


def _of_frame(part: Section, rows: pd.DataFrame) -> Section | None:
    """Word a section again, from the rows that may be shown and no other data."""
    options = {name: x for name, x in part.options.items() if not isinstance(x, pd.DataFrame)}
    values = rows.drop(columns=[*label_columns(rows), *_OF_METHOD], errors="ignore")
    return section(rows, **options) if values.select_dtypes(float).notna().any(axis=None) else None


# Fits


def _recorded(*results: Any) -> pd.DataFrame:
    """Return the fitted tables that were built from records."""
    tables = tables_of([fit for result in results for fit in fits_in(result)])
    return tables[tables["recorded"] > 0]


def _of_fit(part: Section, least: int) -> Section | None:
    if not fits_in(part.result):
        return None
    recorded = _recorded(part.result)
    if (few := recorded[recorded["recorded"] < least]).empty:
        return replace(part, figures=[x for x in part.figures if x.name in _FIT_FIGURES])
    # Its headline, cautions, notes and differences may all tell of the small populations.
    rows = _without_populations(with_alpha_named(part.result.summary()), few)
    if "alpha_lower" not in rows:
        return None
    small = few["population"].unique()
    rest = from_template("fits/withheld", part.result, least=least, rows=rows, small=small)
    fields = "headline", "tables", "cautions", "limits", "details", "figures"
    return replace(part, **{name: getattr(rest, name) for name in fields})


def _without_populations(
    table: pd.DataFrame, few: pd.DataFrame, counts: Sequence[str] = ()
) -> pd.DataFrame:
    """Withhold the rows of the tables that have `few` deaths, and the columns `counts`."""
    rows, hidden = as_columns(table), {}
    if len(few):
        on = ["population", *(["year"] if "year" in table.index.names else [])]
        hide = pd.MultiIndex.from_frame(rows[on]).isin(pd.MultiIndex.from_frame(few[on]))
        keys = {"population", "alternative", *_OF_ANYONE, *table.index.names}
        hidden = {name: hide for name in rows if name not in keys}
    return _blanked(
        rows, hidden | {name: np.ones(len(rows), bool) for name in counts if name in rows}
    )
