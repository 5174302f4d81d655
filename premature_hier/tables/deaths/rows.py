"""From a block to its rows of deaths or exposures, labelled but as yet unchecked."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.deaths.blocks import ACROSS, is_subtotal
from premature_hier.tables.deaths.columns import (
    Plan,
    heading_of,
    plan_columns,
)
from premature_hier.tables.deaths.labels import TOTAL, cause_name, read_ages, read_labels
from premature_hier.tables.deaths.series import (
    ALL_CAUSES,
    LABELS,
    OF_CAUSE,
    UNNAMED,
    VALUES,
    number_by,
)
from premature_hier.tables.deaths.wonder import as_queried, query_labels, wonder_query
from premature_hier.tables.deaths.words import COUNT, NOT_OBSERVED, SUPPRESSED, is_rate
from premature_hier.tables.labels.headings import (
    Glossary,
    Meaning,
    meaning,
    middle_year,
    multiple,
    words,
)
from premature_hier.tables.labels.numerals import decimal_marks
from premature_hier.tables.labels.titles import Found, find_labels, is_place
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.quantities import read_numbers
from premature_hier.tables.roles import Values
from premature_hier.tables.select import LIFE_COLUMNS
from premature_hier.tables.sources.containers import cell_text
from premature_hier.tables.stack import Flags, Floats

_RESERVED = {*LABELS, *VALUES, *LIFE_COLUMNS, "icd", "period", "age", "width", "kind", "name"}
_IHME_PER = 100_000


def read_rows(
    block: Block, glossary: Glossary, given: Mapping[str, str], wanted: str, report: Ledger
) -> pd.DataFrame:
    """Return a block's rows, indexed by their numbers in the sheet.

    `wanted` is what unnamed numbers are expected to be. Without deaths, there is no such column.
    """
    context = find_labels(block)
    if re.search(r"lexis|population size|\(cohort", " ".join(block.titles[:1]).lower()):
        raise NoTableError(f"{block.sheet.where} holds no deaths or exposures by calendar year.")
    plan = plan_columns(block, glossary)
    query = wonder_query(block)
    kept = ~is_subtotal(block)
    if not kept.all():
        report.note("the rows marked Total were dropped.")
    numbers = _numbers(block, plan)
    _check_rate(block, plan, numbers, report)
    kind = _kinds(block, plan, glossary, report)
    kept &= kind != "other"
    if not kept.any():
        raise NoTableError(f"{block.sheet.where} has no rows but totals.")
    if any(each.measure in (None, "mx") for each in plan.numbers):
        told = bool(plan.kinds) and not (kind == "count").any()
        measure = (
            "deaths" if told else _unnamed(block, plan, numbers, context, given, wanted, report)
        )
        for each in plan.numbers:
            each.measure = each.measure or measure
    _as_persons(block, plan, numbers, report)

    frame = _stacked(block, plan, _labels(block, plan, kept, report), numbers, kept, report)
    if plan.kinds:
        frame = _by_kind(frame, np.resize(kind[kept], len(frame)), report)
        if frame.empty:
            raise NoTableError(f"{block.sheet.where} has no rows with numbers of deaths.")
    found = {
        key: text for key, (text, _) in context.items() if key in ("population", "sex", "period")
    }
    named = "population" in frame or "population" in given or query is not None
    named |= found["population"] not in (block.sheet.stem, UNNAMED)
    frame = _with_context(frame, found if query is None else query_labels(query), given, report)
    frame = _with_ages(frame, report)
    if query is not None and "deaths" in frame:
        frame = as_queried(frame, query, report)
    frame.attrs["named"] = named
    return frame


def _numbers(block: Block, plan: Plan) -> dict[int, Floats]:
    positions = [each.column for each in plan.numbers]
    values = [Values(position, Meaning(measure="deaths")) for position in positions]
    columns = [_prepared(c) if n in positions else c for n, c in enumerate(block.columns)]
    return read_numbers(replace(block, columns=columns), values)


def _as_persons(block: Block, plan: Plan, numbers: dict[int, Floats], report: Ledger) -> None:
    """Multiply out the exposures that a heading, or their own title, says are in thousands."""
    alone = all(each.measure == "exposure" for each in plan.numbers)
    for each in plan.numbers:
        texts = [heading_of(block, each.column), *(block.titles if alone else [])]
        text = next((text for text in texts if multiple(text) > 1), None)
        if text and each.measure == "exposure":
            numbers[each.column] = numbers[each.column] * multiple(text)
            say = report.note if text == texts[0] else report.warn
            say(f"multiplied the exposures by {multiple(text):,}, since it says {text[:80]!r}.")


def _prepared(column: Column) -> Column:
    """Read plain decimals all at once, or else blank the marks of withheld counts, like "<5"."""
    if column.floats is not None:
        return column
    if set(decimal_marks(column.distinct[:200])) == {"."}:
        with suppress(ValueError):
            numbers = np.array(column.distinct, dtype=float)
            if np.isfinite(numbers).all():
                return Column(pd.Series(numbers[column.codes]))
    texts = ["" if SUPPRESSED.fullmatch(str(value)) else value for value in column.distinct]
    if texts == column.distinct:
        return column
    return Column(pd.Series(np.array(texts, dtype=object)[column.codes]))


def _check_rate(block: Block, plan: Plan, numbers: dict[int, Floats], report: Ledger) -> None:
    """Compare the file's own crude rate with its deaths and population."""
    rates = [c for c in plan.rates if words(heading_of(block, c)) in ("crude rate", "rate", "mx")]
    counts = [[n.column for n in plan.numbers if n.measure == m] for m in ("deaths", "exposure")]
    if not rates or [len(columns) for columns in counts] != [1, 1]:
        return
    column = block.columns[rates[0]]
    texts = pd.Series([cell_text(value) for value in column.distinct], dtype=object)
    stated = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float)[column.codes]
    digits = texts.str.extract(r"\.(\d+)$")[0].fillna("").str.len().max()
    own = numbers[counts[0][0]] / numbers[counts[1][0]]
    usable = (stated > 0) & (own > 0) & np.isfinite(own)
    if usable.any():
        own *= 10 ** np.round(np.log10(np.median((stated / own)[usable])))
        if (off := usable & (np.abs(own - stated) > 0.02 * own + 10.0**-digits)).any():
            row = int(off.argmax())
            report.about(block.place(row, rates[0])).warn(
                f"the rate is {stated[row]:g}, but the deaths and population give {own[row]:.5g} "
                f"({off.sum():,} such rows). The counts were used: check them."
            )


def _kinds(block: Block, plan: Plan, glossary: Glossary, report: Ledger) -> np.ndarray:
    """Say what each row holds: deaths, exposure, a death rate, a bare count, or other."""
    names = ["count", "deaths", "exposure", "rate", "other"]  # a later one overrules an earlier
    rank = np.zeros(len(block.rows), dtype=int)
    left_out = []
    for position in plan.kinds:
        column = block.columns[position]
        ihme = words(heading_of(block, position)).startswith("metric")
        texts = [cell_text(value) for value in column.distinct]
        kinds = ["rate" if ihme and text == "Rate" else _kind(text, glossary) for text in texts]
        left_out += [repr(t) for t, k in zip(texts, kinds, strict=True) if k in ("rate", "other")]
        rank = np.maximum(rank, np.array([names.index(kind) for kind in kinds])[column.codes])
    if rank.min() >= names.index("rate"):
        raise NoTableError(
            f"{block.sheet.where} has no numbers of deaths, only {listing(left_out)}. Download the "
            "numbers, or name their rows with columns={'their label': 'deaths'} (--column)."
        )
    if left_out:
        report.note(f"the rows of {listing(left_out)} are no counts of deaths, and were left out.")
    return np.array(names)[rank]


def _kind(text: str, glossary: Glossary) -> str:
    said, plain = glossary(text), words(text)
    if not said.named and (is_rate(text) or NOT_OBSERVED.search(plain)):
        return "other"
    if said.measure in ("deaths", "exposure"):
        return said.measure
    return "exposure" if plain == "population" else "count" if COUNT.fullmatch(plain) else "other"


def _unnamed(
    block: Block,
    plan: Plan,
    numbers: dict[int, Floats],
    context: dict[str, Found],
    given: Mapping[str, str],
    wanted: str,
    report: Ledger,
) -> str:
    """Say what the numbers are, where their headings do not."""
    text, source = (
        (given["measure"], "") if "measure" in given else context.get("measure", ("", ""))
    )
    measure = next((n.measure for n in plan.numbers if n.measure == "mx"), meaning(text).measure)
    about = [*block.sections, *block.titles, block.sheet.stem] if source or not text else []
    rated = next((line for line in about if is_rate(line)), None)
    if rated or measure not in (None, "deaths", "exposure"):
        raise NoTableError(
            f"{block.sheet.where} holds {'rates or percentages' if rated else measure}, not counts"
            + (f" (it says {rated[:80]!r})" if rated else "")
            + ". If they are counts after all, give labels={'measure': 'deaths'} (--label)."
        )
    if measure or (wanted == "exposure" and not block.sheet.swept):
        return measure or wanted
    unnamed = [each.column for each in plan.numbers if each.measure is None]
    headings = listing((repr(heading_of(block, column)) for column in unnamed), 4)
    counted = any(COUNT.fullmatch(words(heading_of(block, column))) for column in unnamed)
    whole = not any(np.nansum(numbers[column] % 1) for column in unnamed)
    if block.sheet.swept or not (whole or counted or plan.kinds):
        raise NoTableError(
            f"{block.sheet.where} does not say what the numbers under {headings} are, and they may "
            "be rates. If they are deaths, give labels={'measure': 'deaths'} (--label)."
        )
    report.warn(f"the numbers under {headings} are unnamed, and were taken for deaths.")
    return "deaths"


def _labels(block: Block, plan: Plan, kept: Flags, report: Ledger) -> pd.DataFrame:
    """Return the labels in the rows. Further columns are kept if they label whole series."""
    coded = block.age_column == ACROSS and "agf" in map(words, block.header[0])

    def read(position: int, role: str) -> pd.Series:
        return pd.Series(
            read_labels(block, position, role, kept, report, coded=coded), dtype=object
        )

    frame = pd.DataFrame(index=range(kept.sum()))
    for role, position in plan.labels.items():
        frame[role] = read(position, role)
    keys = [role for role in plan.labels if role != "width"]
    if block.age_column != ACROSS:
        frame["age"] = read(block.age_column, "age")
    within = frame.filter(["age", "width"]).assign(
        **{f"kind {c}": block.columns[c].codes[kept] for c in plan.kinds}
    )
    series = number_by(frame, keys)
    slot = number_by(within, within.columns)

    def count(*codes: np.ndarray) -> int:
        return len(pd.DataFrame(dict(enumerate(codes))).drop_duplicates())

    texts_first = sorted(plan.others, key=lambda position: block.columns[position].numeric)
    for position in [*plan.strata, *texts_first]:
        labels = read(position, "stratum")
        codes = pd.factorize(labels, use_na_sentinel=False)[0]
        finer, cells = count(series, codes), count(series, slot)
        # A stratifier parts rows that would be duplicates, and leaves several ages on each side.
        parts = count(series, codes, slot) > cells and 2 * finer <= len(frame) * (
            1 + (not slot.any())
        )
        constant = finer == count(series) and (slot.any() or not block.columns[position].numeric)
        name = heading_of(block, position)
        if position in plan.strata or parts or (constant and name):
            name = name or f"column {position + 1}"
            while name in _RESERVED or name in frame:
                name += "_"
            frame[name] = labels.infer_objects()
            series = pd.factorize(series * (codes.max() + 1) + codes)[0]
        else:
            report.note(f"left out the column {block.heading(position)!r}.")
    return frame.set_axis(block.rows[kept])


def _stacked(
    block: Block,
    plan: Plan,
    labels: pd.DataFrame,
    numbers: dict[int, Floats],
    kept: Flags,
    report: Ledger,
) -> pd.DataFrame:
    """Put the columns of each sex, year, age or cause beneath one another."""
    names = {each.labels["name"] for each in plan.numbers if "name" in each.labels}
    of_name = "population" if all(map(is_place, names)) else "cause"
    if len(names) > 1:
        report.warn(f"each of the columns {listing(sorted(names), 4)} was taken for a {of_name}.")
    groups: dict[tuple, dict[str, Floats]] = {}
    for each in plan.numbers:
        own = {("year" if k == "period" else k): v for k, v in each.labels.items() if k != "name"}
        if len(names) > 1 and "name" in each.labels:
            own[of_name] = cause_name(each.labels["name"])
        group = groups.setdefault(tuple(own.items()), {})
        if each.measure in group or set(own) & set(labels):
            heading = block.heading(each.column)
            raise report.error(
                f"the column {heading!r} repeats what another one gives. Leave one of them out, as "
                f"in columns={{{heading!r}: 'ignore'}} (--column)."
            )
        group[str(each.measure)] = numbers[each.column][kept]
    # One column of population may serve a column of deaths for each cause.
    shared = groups.pop(()) if len(groups) > 1 and () in groups else {}
    if shared and (set(shared) != {"exposure"} or any(k != "cause" for g in groups for k, _ in g)):
        report.warn(f"left out the {listing(shared)} that no sex, year or cause is given for.")
        shared = {}
    if len({frozenset(dict(own)) for own in groups}) > 1:
        headings = listing(repr(block.heading(each.column)) for each in plan.numbers)
        raise report.error(
            f"only some of the columns {headings} name a sex, year or cause. Head them alike, or "
            "leave some out with columns={'its heading': 'ignore'} (--column)."
        )
    return pd.concat(
        [labels.assign(**dict(own), **shared, **group) for own, group in groups.items()]
    )


def _by_kind(frame: pd.DataFrame, kind: np.ndarray, report: Ledger) -> pd.DataFrame:
    """Move the exposures, given or implied, from their own rows to those of the deaths."""
    aside = np.isin(kind, ["exposure", "rate"])
    if "deaths" not in frame:
        return frame[kind != "rate"]
    if (kind == "exposure").all():
        return frame.drop(columns=VALUES, errors="ignore").assign(exposure=frame["deaths"])
    keys = [key for key in frame if key not in VALUES]
    values = frame["deaths"].reset_index(drop=True)
    cell, pool = (number_by(frame, k) for k in (keys, [k for k in keys if k not in OF_CAUSE]))
    exposure = values.where(kind == "exposure")
    if (kind == "rate").any():
        rate = values.where((kind == "rate") & (values > 0)).groupby(cell).transform("first")
        exposure = exposure.fillna(values.where(~aside & (values > 0)) / rate * _IHME_PER)
        report.note("the exposures are the numbers divided by their rates per 100,000.")
    if aside.any():
        frame = frame.assign(exposure=exposure.groupby(pool).transform("median").to_numpy())
    if {"lower", "upper"} <= set(frame):
        # The mean of very skewed draws can lie outside their 95% interval.
        lower, upper = frame["lower"].clip(upper=frame["deaths"].to_numpy()), frame["upper"]
        frame = frame.assign(lower=lower, upper=upper.clip(lower=frame["deaths"].to_numpy()))
    return frame[~aside]


def _with_context(
    frame: pd.DataFrame, found: dict[str, str], given: Mapping[str, str], report: Ledger
) -> pd.DataFrame:
    """Add the labels that the rows lack: the user's, or else those of the title."""
    if "year" in frame:
        totals = (frame["year"] == TOTAL).to_numpy()
        years = frame["year"].mask(totals)
        totals = totals & ~totals.all()
        if totals.any():
            report.note("the total over years was dropped.")
        frame = frame.assign(period=frame.get("period", years)).drop(columns="year")[~totals]
    if "cause" in frame or "cause" in given:
        found = {key: text for key, text in found.items() if key not in OF_CAUSE}
    taken = [f"{key} {text!r}" for key, text in found.items() if key not in {*frame, *given}]
    if taken and UNNAMED not in found.values():
        report.note(f"took {', '.join(taken)} from the file's title, name or notes.")
    for key, text in {"sex": None, "period": None, "cause": ALL_CAUSES, **found, **given}.items():
        if key == "measure":
            continue
        if key not in frame:
            frame[key] = cause_name(text) if key == "cause" and text else text
        elif key in given:
            frame[key] = frame[key].mask(frame[key] == UNNAMED)
            if others := set(frame[key].dropna()) - {text}:
                own = listing(sorted(map(str, others)), 3)
                # The labels are meant for the deaths; exposures may well hold more.
                say = report.warn if report.unit == "deaths" else report.note
                say(f"the source gives its own {key} ({own}), which was kept.")
            frame[key] = frame[key].fillna(text)
    years = {period: _middle(period) for period in frame["period"].dropna().unique()}
    return frame.assign(year=frame["period"].map(years).astype("Int64"))


def _middle(period: str) -> int | None:
    years = [int(year) for year in re.findall(r"\d{4}", period)]
    return sum(years) // len(years) if "," in period and years else middle_year(period)


def _with_ages(frame: pd.DataFrame, report: Ledger) -> pd.DataFrame:
    keys = [key for key in frame if key not in (*VALUES, *OF_CAUSE, "age", "width")]
    age, width = read_ages(frame["age"], number_by(frame, keys), report)
    if "width" in frame:
        stated = pd.to_numeric(frame["width"], errors="coerce").to_numpy(dtype=float)
        stated = np.where((stated == -1) | (stated >= 999), np.inf, stated)
        width = np.where(np.isnan(stated) | ~(age >= 0), width, stated)
    blanks = {name: np.nan for name in VALUES[1:] if name not in frame}
    return frame.assign(age=age, width=width, **blanks)
