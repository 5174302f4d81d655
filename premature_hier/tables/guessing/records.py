"""Which of the many columns of death records are read."""

import re

import numpy as np

from premature_hier.tables.categories import where
from premature_hier.tables.guessing.guess import Column, Guess
from premature_hier.tables.labels import icd
from premature_hier.tables.labels.coded_ages import are_units
from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.ledger import Ledger
from premature_hier.vocabulary import is_a, mentions

_CODE = re.compile(r"[A-Z*]{0,2}\d[\d.]{0,5}[A-Z*†+]?")  # of a cause, in any list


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


def leave_out_identifiers(guess: Guess) -> None:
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
