"""What tells a block's tables apart: headings, coded sexes, strata, and the columns of records."""

import re
from collections import Counter

import numpy as np

from premature_hier import sexes
from premature_hier.names import fold, listing
from premature_hier.tables.categories import distinct, where
from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.deaths.stratifiers import divides_deaths_only
from premature_hier.tables.frames import LIFE_COLUMNS, Floats
from premature_hier.tables.guessing.guess import Column, Guess
from premature_hier.tables.guessing.prose import kind_of_names
from premature_hier.tables.guessing.roles import LIFE
from premature_hier.tables.labels import icd
from premature_hier.tables.labels.ages import are_units, is_total
from premature_hier.tables.labels.headings import (
    COUNTS,
    NUMBERS,
    SEX_NUMBERS,
    Glossary,
    meaning,
    names_total,
    qualifies_deaths,
)
from premature_hier.tables.labels.numerals import is_missing
from premature_hier.tables.labels.periods import find_period, parts_in_a_year
from premature_hier.tables.layout import layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.vocabulary import is_a, mentions

_OF_TABLES = ("population", "sex", "year", "until", "period", "cause", "icd", "stratum")
_OF_CELLS = (*_OF_TABLES, "age", "measure")
# The codes of a column of sexes that only its heading's language explains.
_CODES_UNDER = {
    "sexo": [{"v": "male", "m": "female"}, {"1": "male", "6": "female"}],
    "geslacht": [{"m": "male", "v": "female"}],
}

_CODE = re.compile(r"[A-Z*]{0,2}\d[\d.]{0,5}[A-Z*†+]?")  # of a cause, in any list


def label_columns(guess: Guess, glossary: Glossary, wanted: str, ledger: Ledger) -> None:
    """Tell apart the columns that hold one measure, by what else their headings say."""
    columns = guess.holding(*NUMBERS, "value")
    for key, role in (("sex", "sex"), ("period", "year")):
        named = {column.use.labels[key] for column in columns if key in column.use.labels}
        # "Out of 100,000 males" over some columns speaks for all, unless a column says otherwise.
        if len(named) == 1 < len({c.holds for c in columns}) and not _twins(columns, but=key):
            for column in columns:
                column.label(key, None if guess.holding(role) else min(named))
    _label_by_qualifiers(guess, columns, glossary, wanted)
    columns = guess.holding(*NUMBERS, "value")
    if twins := _twins(columns):
        others = dict.fromkeys((column.name for column in twins[1:]), "ignore")
        cure = f"To read only the first, give columns={others!r}. "
        simple = len(twins) < 5 and len({column.holds for column in twins}) == 1
        raise ledger.error(
            f"nothing tells the columns {listing((repr(c.name) for c in twins), 4)} apart. "
            f"{cure if simple else ''}{layout_advice()}"
        )
    split = {"sex", "period"} & {key for c in guess.holding("deaths") for key in c.use.labels}
    by_age = {_labels(c, but="age") for c in columns if not is_total(c.use.labels.get("age", ""))}
    for column in columns:
        if _labels(column, but="age") not in by_age:
            column.assign("ignore", why="it has all ages together only")
        elif split and column.holds in COUNTS and not split & set(column.use.labels):
            column.assign("ignore", why="only others name a sex or year", loud=True)


def _labels(column: Column, but: str) -> frozenset[tuple[str, str]]:
    return frozenset(item for item in column.use.labels.items() if item[0] != but)


def _twins(columns: list[Column], but: str = "") -> list[Column]:
    """Return the columns that have the measure and the labels of another."""
    counts = Counter((column.holds, _labels(column, but)) for column in columns)
    return [column for column in columns if counts[column.holds, _labels(column, but)] > 1]


def _label_by_qualifiers(
    guess: Guess, columns: list[Column], glossary: Glossary, wanted: str
) -> None:
    """Take the rest of the headings for places or causes if they are known as such.

    Other names only label a `group`, and only if the columns need telling apart. The user can
    say what that holds, as of any column.
    """
    twins, deaths = _twins(columns), guess.holding("deaths")
    named = [column for column in columns if column.qualifier]
    names = {column.qualifier for column in named}
    key = kind_of_names(names)
    of_deaths = bool(named) and all(qualifies_deaths(column.name) for column in named)
    if len(names) == 1 and not twins:
        # The one name of all the deaths, or of all the numbers, labels the whole block.
        key = key or ("cause" if of_deaths else None)
        if key == "cause" and named == deaths and not guess.holding(*LIFE_COLUMNS):
            guess.labels.setdefault(key, named[0].name if len(named) == 1 else min(names))
        elif key and key != "cause" and named in (columns, deaths):
            guess.labels.setdefault(key, min(names))
        return
    if not (named and (twins or (key == "population" and named == columns))):
        return
    totals = [c for c in twins if not c.qualifier and (c.said.total or c.holds == "deaths")]
    if of_deaths and totals and not key and not np.allclose(_sum(named), _sum(totals)):
        for column in named:  # such as "deaths_weeks_missing" beside "deaths"
            column.assign("ignore", why="another column has all the deaths")
        return
    if (told := glossary.told("group")) and told.role in ("cause", "population"):
        key = told.role
    # Deaths that have people of their own are those of a population.
    key = key or ("population" if wanted != "deaths" or not set(named) <= set(deaths) else "group")
    if guess.holding(key) or (key == "cause" and guess.holding("icd")):
        key = "group"
    for column in named + totals:
        name = column.qualifier or "Total"
        column.label(key, cause_name(name) if key == "cause" else name)


def _sum(columns: list[Column]) -> Floats:
    return np.nansum([column.numbers() for column in columns], axis=0)


def settle_sex_codes(guess: Guess, ledger: Ledger) -> None:
    """Say what the codes in a column of sexes stand for, and refuse those that are in doubt."""
    for column in guess.holding("sex"):
        codes, heading = (
            {text for text in column.texts if not is_missing(text)},
            fold(column.heading),
        )
        if column.use.values or not codes:
            continue
        plain = set(map(fold, codes)) - {"t"}
        if plain == {"m"} and "sexo" in heading and not column.use.told:
            raise ledger.error(
                "the sex M may be masculino, or mujeres or mulheres. If it is male, give "
                f"columns={ {column.name: 'ignore'}!r}, labels={ {'sex': 'male'}!r}."
            )
        # As in "Sex (1=female, 2=male)"
        written = re.findall(r"(\d) ?[-=:] ?([^\W\d]+)", heading)
        keys = [{code: sex for code, word in written if (sex := meaning(word).sex)}]
        keys += [key for word in _CODES_UNDER if word in heading for key in _CODES_UNDER[word]]
        if key := next(
            (k for k in keys if k and plain <= set(k) and (written or len(plain) > 1)), {}
        ):
            column.amend(values={code: key.get(fold(code), "both") for code in sorted(codes)})
        elif all(re.fullmatch(r"([0-39]|99)(\.0)?", code) for code in codes):
            _number_sexes(guess, column, {code.removesuffix(".0") for code in codes}, ledger)


def _number_sexes(guess: Guess, column: Column, codes: set[str], ledger: Ledger) -> None:
    if "0" in codes and codes <= {"0", "1"}:
        raise ledger.error(
            "sex is 0 or 1, which could mean either. Write male or female, or say which is which "
            f"in the heading, as in 'Sex (0=female 1=male)'. {layout_advice()}"
        )
    values = {code: SEX_NUMBERS.get(code, "both") for code in sorted(codes)}
    counts = guess.holding("deaths") or guess.holding("exposure") or guess.holding("value")

    def size(code: str) -> float:
        rows = np.flatnonzero(where(column.labels, lambda text: text in (code, f"{code}.0")))
        if counts and guess.measures() & {*COUNTS}:
            return sum(np.nansum(count.numbers(rows)) for count in counts)
        return len(rows)

    # A total is as large as either sex, and a code for unknown sex is rare.
    for code in codes - set(SEX_NUMBERS):
        if guess.records or size(code) < max(map(size, SEX_NUMBERS)) / 2:
            values[code] = sexes.UNKNOWN
    column.amend(values=values)
    ledger.note(f"sex is a number. Read {listing(f'{k} as {v}' for k, v in values.items())}.")


def choose_strata(guess: Guess, wanted: str, of_people: set[str]) -> None:
    """Keep the further columns that label whole tables, or that the exposures have too."""
    for column in guess.holding("ignore"):
        if fold(column.heading) in of_people and not column.use.told:
            column.assign("stratum")
    if guess.records:
        _leave_out_identifiers(guess)
        return
    spare = [c for c in guess.columns if c.reserve and c.sample and not _has_fractions(c)]
    spare.sort(key=lambda column: (column.reserve == "codes", column.numeric))
    if not spare:
        return
    _part_duplicates(guess, spare, wanted)
    # What else stays the same throughout each table is kept as its description.
    keys, is_tidy = guess.holding(*_OF_TABLES), guess.sheet.in_memory or guess.holding("period")
    tables = guess.count(keys)
    for column in spare:
        if column.reserve in (None, "codes") or not column.headings:
            continue
        whole = tables < len(guess.rows) or (guess.key is None and not column.numeric)
        # One word all the way down a publisher's life table is a remark; elsewhere it is meant.
        meant = is_tidy or wanted != LIFE or (len(column.texts) > 1 and column.reserve != "second")
        meant = meant or (guess.has_deaths and divides_deaths_only(column.heading))
        if whole and meant and guess.count([*keys, column]) == tables:
            column.assign("stratum")


def _has_fractions(column: Column) -> bool:
    """Tell rates from labels, though a few of those may be written as 1.1 and 1.2."""
    fractions = [text for text in column.sample if re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text)]
    return column.numeric and any(len(re.split("[.,]", text)[1]) > 1 for text in fractions)


def _part_duplicates(guess: Guess, spare: list[Column], wanted: str) -> None:
    """Keep the columns that part rows which would be duplicates, and leave whole tables."""
    keys, ages = guess.holding(*_OF_TABLES), guess.holding("age")
    within = guess.holding("age", "width", "measure")
    cells = guess.count(keys + within)
    # Where zeros are left out, a table may have few ages, but a label still has many rows.
    for sparse in [False] if wanted == LIFE else [False, True]:
        for column in spare:
            if cells == len(guess.rows) or not column.reserve:
                continue
            if (finer := guess.count([*keys, *within, column])) == cells:
                continue
            ages_each = guess.count([*keys, *ages, column]) / guess.count([*keys, column])
            least = guess.count(keys + ages) / guess.count(keys) / 4 if wanted == LIFE else 0
            common = sparse and 10 * len(column.texts) <= len(guess.rows)
            if ages_each >= max(2, least) or guess.key is None or common:
                column.assign("stratum")
                keys, cells = [*keys, column], finer


def add_up_parts_of_years(guess: Guess, ledger: Ledger) -> None:
    """Make years of the periods "2022Q1", "2022Q2" and so on."""
    # The people of each quarter may be its person-years, or all the year's.
    if "deaths" not in guess.measures() or "exposure" in guess.measures():
        return
    for column in guess.holding("year")[:1]:
        periods = list(filter(find_period, column.texts))
        kinds = set(map(parts_in_a_year, periods))
        alike = kinds == {0, 12} and all(len(text) == 7 for text in periods)  # 2009-10 is a month
        if column.use.values or len(periods) < 2 or not (alike or (len(kinds) == 1 and any(kinds))):
            return
        # A repeated row must stay a fault, and not be added with the rest.
        if guess.switches.get("add_up") or guess.count(guess.holding(*_OF_CELLS)) == len(
            guess.rows
        ):
            column.amend(values={text: str(find_period(text))[:4] for text in periods})
            guess.switches["add_up"] = True
            ledger.note(f"added up the parts of each year in {column.name!r}.")


def settle_ignored_totals(guess: Guess, ledger: Ledger) -> None:
    """Of a column that the user adds up over, read the rows of its total, or else the others."""
    if guess.records or not guess.switches.get("add_up"):
        return
    cells = guess.groups(guess.holding(*_OF_CELLS))
    for column in guess.holding("ignore"):
        total = where(column.labels, names_total) if column.said.named else np.zeros(0, bool)
        if not (total.any() and np.isin(cells[total], cells[~total]).any()):
            continue
        for kept, what in ((total, "totals"), (~total, "rows other than the totals")):
            if np.isin(cells, cells[kept]).all():
                read = set(distinct(column.labels[kept]))
                values = {text: "value" if text in read else "ignore" for text in column.texts}
                column.assign("measure", values=values, told=True)
                ledger.note(f"of {column.name!r}, read the {what}.")
                break


# Which of the many columns of death records are read


def settle_record_columns(guess: Guess, ledger: Ledger) -> None:
    """Correct the uses that would suit a table of counts, but not records."""
    free = [column for column in guess.columns if column.sample and not column.use.told]
    roles = {column: meaning(column.heading).role for column in free}

    def choose(role: str, candidates: list[Column], why: str) -> None:
        if set(guess.holding(role)) <= set(free):
            for column in guess.holding(role) + candidates:
                column.assign("ignore", why=why)
            for column in candidates[:1]:
                column.assign(role)

    dates = [c for c in free if c.holds == "year" or (roles[c], c.reserve) == ("year", "second")]
    dates = [column for column in dates if not mentions("birth", column.heading)]
    dates.sort(key=lambda column: (roles[column] != "year", -len(column.texts)))
    dates.sort(key=lambda column: bool(mentions("registration", column.heading)))
    choose("year", dates, "it is not the date of death")
    ages = sorted((c for c in free if roles[c] == "age"), key=lambda column: -len(column.texts))
    if guess.key in ages[1:] and not guess.key.use.coding:
        choose("age", ages[:1], "another column has finer ages")
    for column in (column for column in free if column.holds in ("ignore", "unit")):
        weights = column.numeric and is_a("weight", column.heading) and column.sample != ["1"]
        if not guess.holding("age_unit") and are_units(column.sample):
            column.assign("age_unit")
        elif weights and len(column.texts) < len(guess.rows):
            raise ledger.error(
                f"{column.name!r} seems to count the deaths in each row. If so, leave out "
                f"records=. If each row is one death, give columns={ {column.name: 'ignore'}!r}."
            )


def _leave_out_identifiers(guess: Guess) -> None:
    """Keep names, addresses and free text from becoming labels, which results show."""
    labels = guess.holding("population", "stratum", "period", "cause", "omissions")
    places = [column for column in guess.columns if column.reserve == "second"]
    places = [column for column in places if meaning(column.heading).role == "population"]
    places.sort(key=lambda column: len(column.texts))
    for column in labels:
        if not column.use.told and (why := _why_no_label(guess, column)):
            role = column.holds
            column.assign("ignore", why=f"{why}. To use it, give columns={ {column.name: role}!r}")
            if role == "population" and places:  # it had been preferred to a true place
                labels.append(places.pop())
                labels[-1].assign(role)
    for column in guess.holding("population", "cause", "icd"):
        unknown = [""] if "" in column.texts else []
        coded = where(column.labels, _CODE.fullmatch).mean() > 0.9
        if column.holds == "icd" or (column.holds == "cause" and coded):
            unknown = [
                text for text in column.texts if not (icd.parse(text) or _CODE.fullmatch(text))
            ]
        if 0 < len(unknown) < len(column.texts):
            column.amend(values={**column.use.values, **dict.fromkeys(unknown, "Missing")})


def _why_no_label(guess: Guess, column: Column) -> str | None:
    role, single = column.holds, int((np.bincount(guess.groups([column])) == 1).sum())
    if role == "omissions" or (role == "population" and mentions("of_a_person", column.heading)):
        return "it describes single people"
    if role == "population":
        typed = single >= 5 and 10 * single > len(guess.rows)
    else:
        typed = single >= 10 and 2 * single > len(guess.rows)
    if role == "cause":
        # A list has one name for each code, and so typed words show beside the codes.
        codes = guess.holding("icd")[:1]
        typed |= bool(codes) and guess.count([*codes, column]) > guess.count(codes)
        typed &= not all(map(_CODE.fullmatch, column.texts))
    elif mentions("area", column.heading):  # small areas are rare too
        typed = False
    return "it may hold names or free text" if typed else None
