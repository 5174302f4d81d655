"""The publishers whose files are known. Each corrects the guess of the columns, or refuses a file.

They only change the layout, so that a draft layout file shows all that they did.
"""

import re
from collections import Counter
from itertools import product

from premature_hier.sexes import SEXES
from premature_hier.tables import omissions
from premature_hier.tables.categories import first_rows
from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.deaths.stratifiers import divides_people
from premature_hier.tables.frames import ALL_CAUSES
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.guessing.roles import LIFE
from premature_hier.tables.labels.headings import (
    SEX_LETTERS,
    SEX_NUMBERS,
    find_sex,
    meaning,
    multiple,
    spelling,
)
from premature_hier.tables.labels.periods import PROVISIONAL, find_period, remarks
from premature_hier.tables.labels.places import un_names
from premature_hier.tables.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text

_HMD_FILE = re.compile(
    r"(?i)(?:^|[._ -])(?:(?P<sex>[mfb])lt(?:per|coh)|c?Mx|c?Deaths|c?Exposures)[._ -]\d+x\d+"
)
_HMD_TITLE = re.compile(r"(?:The )?(.+?)(?:, Total Population)?, +(?:Life tables|Death|Exposure)")

Query = dict[str, str]

_SETTING = r"(Dataset|Query|Title|Group By|Show|Calculate|Rate Options|Standard|.*\bAge).*"
_PLACE = r"(Residence |Occurrence )?(States?|Count(y|ies)|(Census|HHS) (Region|Division)s?)"
_PLACE_CODE = r" \((\d+|CENS-\w+|HHS\d+)\)|(Census (Region|Division)|Division) \d+: "
_MENTION = re.compile(r"MCD|Multiple Cause")


def apply_publishers(guess: Guess, wanted: str, ledger: Ledger) -> None:
    """Let the block's publisher, if it is a known one, correct the guess."""
    _scale_column(guess, ledger)
    _human_mortality_database(guess, wanted, ledger)
    _human_cause_of_death_database(guess)
    _wonder(guess, ledger)
    _ihme(guess, wanted)
    _eurostat(guess)
    _united_nations(guess)
    _who_estimates(guess)
    _who_portal(guess)
    _statistics_canada(guess)


def _scale_column(guess: Guess, ledger: Ledger) -> None:
    """Statistics Canada gives the scale of its numbers in words, and SDMX as a power of ten."""
    for column in filter(None, map(guess.headed, ["SCALAR_FACTOR", "UNIT_MULT"])):
        scales = {10 ** int(t) if re.fullmatch("[0-9]", t) else multiple(t) for t in column.sample}
        counts = [] if column.use.told else guess.holding("deaths", "exposure", "value")
        if counts and len(scales) > 1:
            raise ledger.error(
                f"its rows differ in {column.name}. Keep the rows of one scale. If the counts are "
                f"all as written, give columns={ {column.name: 'ignore'}!r}."
            )
        for count in counts:
            count.amend(times=max([*scales, count.use.times]))
        guess.settle(column.header[-1], "ignore", why="it gives the numbers' scale")


def _human_mortality_database(guess: Guess, wanted: str, ledger: Ledger) -> None:
    """Its files and its relatives' are named SWE.mltper_1x1, CA_fltper_5x1 or Deaths_1x1."""
    stem, place, title = guess.sheet.stem, guess.sheet.where, "".join(guess.titles[:1])
    if ", population size (" in title.lower():
        raise NoTableError(
            f"{place} counts people on 1 January, not the years that they lived. Give HMD's "
            "Exposures_1x1.txt instead."
        )
    if "lexis" in (title + stem).lower():
        raise NoTableError(f"{place} holds Lexis triangles. Give HMD's 1x1 file instead.")
    if "(cohort " in title.lower() or re.search(r"ltcoh|\bc(Mx|Deaths|Exposures)_", stem):
        if wanted != LIFE or (guess.sheet.swept and not guess.holding("lx")):
            raise NoTableError(f"{place} holds cohorts, and no whole life table or calendar year.")
        guess.labels["basis"] = "cohort"
    name, titled = _HMD_FILE.search(stem), _HMD_TITLE.match(title)
    if name and name["sex"]:
        guess.labels["sex"] = SEX_LETTERS[name["sex"].lower()]
    if name and (code := re.fullmatch(r"([A-Z]{2}[A-Z_\d]{0,6}?)[._]", stem[: name.start() + 1])):
        guess.labels["population"] = code[1]
        ledger.titles.update({code[1]: titled[1]} if titled else {})
    elif titled and re.search(r"\((period|cohort) \d+x\d+\)", title):
        guess.labels["population"] = titled[1]


def _human_cause_of_death_database(guess: Guess) -> None:
    """It numbers its sexes and its causes."""
    if not guess.headed("agf") or guess.key is not None:
        return
    for heading in ("list", "agf"):
        guess.settle(heading, "ignore", why="it only names the list of causes or of ages")
    guess.settle("sex", "sex", values=SEX_NUMBERS | {"3": "both"})
    if causes := guess.headed("cause"):
        totals = [code for code in causes.texts if re.fullmatch(r"[SIL]?0+(\.0)?", code)]
        guess.settle("cause", "cause", values=dict.fromkeys(totals, ALL_CAUSES))


def _ihme(guess: Guess, wanted: str) -> None:
    """The Global Burden of Disease results give each measure as a number and as a rate."""
    column = guess.headed("metric_name") or guess.headed("metric")
    if not column and guess.headed("metric_id"):
        raise NoTableError(
            f"{guess.sheet.where}: an IHME download with IDs alone does not say what its ages and "
            "numbers are. Download it again with names."
        )
    if column and (metrics := {"Number", "Rate"} & set(column.texts)):
        rate = "rate" if "Number" in metrics or wanted != LIFE else "mx"
        kinds = {"Number": "value", "Rate": f"{rate} per 100000"}
        values = {text: kinds.get(text, "ignore") for text in column.texts}
        guess.settle(column.header[-1], "measure", values=values)
        guess.switches["exposure_from_rate"] = len(metrics) == 2


def _eurostat(guess: Guess) -> None:
    """Everything is a code, and a letter flags a provisional value."""
    unit, flags = guess.headed("unit"), guess.headed("OBS_FLAG")
    if not (guess.headed("geo") and (unit or guess.headed("freq"))):
        return
    counts = "deaths" if guess.headed("icd10") else "value"
    kinds = {"NR": counts, "PER": counts, "THS": f"{counts} in thousands"}
    if unit and set(kinds) & set(unit.texts):
        guess.settle("unit", "measure", values={t: kinds.get(t, "ignore") for t in unit.sample})
    # Deaths of residents and deaths in the country are two counts of nearly the same people.
    guess.settle("resid", "stratum")
    if flags and (marked := [text for text in flags.texts if "p" in text.split(":")[0]]):
        guess.settle("OBS_FLAG", "omissions", values=dict.fromkeys(marked, PROVISIONAL) | {"*": ""})


def _united_nations(guess: Guess) -> None:
    """The World Population Prospects count in thousands, and do not say so."""
    counts = {
        stem + end: (measure, sex)
        for (stem, measure), (end, sex) in product(
            [("Death", "deaths"), ("Pop", "exposure")],
            zip(["Male", "Female", "Total"], SEXES, strict=True),
        )
    }
    # Its names for the columns give it away, even where those of its codes have been deleted.
    thousands = all(map(guess.headed, ["LocID", "VarID"]))
    if thousands := thousands or bool(guess.headed("AgeGrp") and any(map(guess.headed, counts))):
        for heading, (measure, sex) in counts.items():
            guess.settle(heading, measure, labels={"sex": sex}, times=1000)
        for heading in ("SortOrder", "LocID", "LocTypeID", "LocTypeName", "VarID", "MidPeriod"):
            guess.settle(heading, "ignore", why="it holds codes")
        _un_places(guess)
        guess.settle("AgeGrpSpan", "width")
    # The files of the wpp packages for R say what they hold by their names: mxM5, popF.
    if name := re.search(r"(?<![A-Za-z])(mx|pop)([MFB])\d?(?![A-Za-z])", guess.sheet.stem):
        guess.labels["sex"] = SEX_LETTERS[name[2].lower()]
        thousands |= bool(guess.headed("country_code"))
        for column in guess.holding("value"):
            column.amend(holds="mx" if name[1] == "mx" else "exposure")
    for column in guess.holding("deaths", "exposure"):
        if thousands and not column.use.told:
            column.amend(times=1000)


def _un_places(guess: Guess) -> None:
    """Only their codes tell some regions apart. Estimates are filed under the medium variant."""
    guess.settle("SDMX_code", "ignore", why="it holds codes")
    if (variant := guess.headed("Variant")) and variant.texts == ["Medium"]:
        guess.settle("Variant", "ignore", why="it only names the projections' variant")
    codes, places = guess.headed("LocID"), guess.headed("Location")
    if codes and places and places.holds == "population" and not places.use.told:
        rows = first_rows(guess.groups([codes]))
        locations = dict(zip(codes.labels[rows], places.labels[rows], strict=True))
        if (names := un_names(locations)) != locations:
            codes.assign("population", told=True, values=names)
            places.assign("ignore", told=True, why="its codes name the places")


def _who_estimates(guess: Guess) -> None:
    """The Global Health Estimates have an indented list of causes, under a row of people."""
    if guess.key is not None or not (numbers := guess.holding("value")):
        return
    codes, *causes = guess.columns[: max(guess.columns.index(numbers[0]), 1)]
    first = cell_text(codes.cells[0])
    people, listed = meaning(first), causes and meaning(causes[0].heading).role == "cause"
    if codes.headings[-1:] == ["Code"] and listed and people.measure == "exposure":
        codes.assign("measure", values={first: spelling(people), "*": "deaths"}, told=True)
        for column in causes:
            column.assign("cause", told=True)


def _who_portal(guess: Guess) -> None:
    """In the exports of the WHO Mortality Database's web portal, an indicator is a cause."""
    # WHOMortalityDatabase_Deaths_sex_age_a_country_area_year-Diphtheria_8th April 2024 11_53
    name = re.search(r"WHOMortalityDatabase_Deaths\w*[-_]([A-Z][^_]+)", guess.sheet.stem)
    if not (name or guess.headed("Percentage of cause-specific deaths out of total deaths")):
        return
    guess.settle("Number", "deaths")
    guess.settle("Indicator Name", "cause")
    guess.settle("Indicator Code", "ignore", why="it holds the causes' codes")
    above = dict(line.strip(", ").partition(": ")[::2] for line in guess.titles)
    if cause := above.get("Indicator Name") or (name and name[1]):
        guess.labels["cause"] = cause
    if country := above.get("Country Name"):
        guess.labels["population"] = country


def _statistics_canada(guess: Guess) -> None:
    """In its tables "as displayed", a dimension of one level is a line above the header."""
    if not any(re.match(r"Table(au)? ?: \d\d-\d\d-\d{4}", line) for line in guess.titles):
        return
    # "Geography: Canada, Province or territory" is of the whole table, not of what was chosen.
    for line in (line for line in guess.titles[1:] if ":" not in line):
        dimension, _, level = (re.sub(r"( \d\d?)+$", "", part) for part in line.partition(", "))
        if level and (role := meaning(dimension).role) in ("population", "cause"):
            guess.labels[role] = cause_name(level) if role == "cause" else level


# CDC WONDER, whose footer holds the labels and limits of the query


def _wonder(guess: Guess, ledger: Ledger) -> None:
    """Read what the query did not group by from its footer."""
    header = [column.heading for column in guess.columns]
    coded = "Notes" in header and any(f"{name} Code" in header for name in header)
    if not coded and "Query Parameters:" not in guess.footnotes:
        return
    if (notes := guess.headed("Notes")) and "Total" in notes.texts:
        guess.settle("Notes", "measure", values={"Total": "ignore", "*": "value"})
    guess.person_years = guess.switches["suppressed_under_10"] = True
    query, guess.footnotes = _query(guess.footnotes), []
    if not query:
        guess.labels["omissions"] = "the limits of the query are unknown, as its footer is missing"
        return
    grouped = query.get("Group By", "").split("; ")
    guess.labels["sex"] = find_sex("".join(_take(query, "Gender|Sex").values())) or "both"
    place = re.sub(_PLACE_CODE, "", "; ".join(_take(query, _PLACE).values())) or "United States"
    limits = [*_periods(guess, query), *_causes(guess, query, grouped, ledger)]
    settings = _take(query, _SETTING)
    chosen = {key: text.replace("; ", ", ") for key, text in query.items() if key not in grouped}
    limits += [f"only {key}: {text}" for key, text in chosen.items()]
    # The rows of some of its people must not pass for the place's own.
    if groups := "; ".join(text for key, text in chosen.items() if divides_people(key)):
        place += f" ({groups})"
        for column in guess.holding("population"):
            column.amend(values={name: f"{name} ({groups})" for name in column.texts if name})
    if settings.get("Show Suppressed") == "False":
        limits.append(omissions.HIDDEN)
    elif "Show Suppressed" in settings:
        guess.switches["zeros_absent"] = settings.get("Show Zero Values") == "False"
    guess.labels |= {"population": place, "omissions": omissions.in_one(limits)}


def _query(footnotes: list[str]) -> Query:
    """Return the footer's settings, which may run over several lines."""
    query: Query = {}
    key = ""
    for line in footnotes:
        if re.match(r"Help:|Query Date:|Suggested Citation:|Messages:|Caveats:", line):
            break
        setting = re.fullmatch(r"([A-Z\d][\w /&-]{2,60}):(?: (.*))?", line)
        if setting and not query.get(key, "").endswith(";"):
            key = setting[1]
            query[key] = setting[2] or ""
        elif key:
            query[key] += f" {line}"
    return query


def _take(query: Query, keys: str) -> Query:
    """Remove and return the settings whose names match."""
    return {key: query.pop(key) for key in list(query) if re.fullmatch(keys, key)}


def _periods(guess: Guess, query: Query) -> list[str]:
    """Label the period, and return its limits. Those of single years go with their rows."""
    chosen, dataset = "; ".join(_take(query, "Year(s|/Month)?").values()), query.get("Dataset", "")
    years = sorted({int(year) for year in re.findall(r"\b\d{4}\b", chosen)})
    months = Counter(re.findall(r"\b[A-Z][a-z]{2,3}\.?, (\d{4})", chosen))
    partial = {
        year: f"{omissions.PART_YEAR} ({number} of the months of {year})"
        for year, number in months.items()
        if number < 12
    }
    for heading in ("Month", "MMWR Week"):
        if (codes := guess.headed(f"{heading} Code")) and not guess.holding("year"):
            guess.settle(f"{heading} Code", "year", values={code: code[:4] for code in codes.texts})
            guess.settle(heading, "stratum")
    if guess.holding("year"):
        if partial and guess.headed("Year Code"):
            guess.settle("Year Code", "omissions", values=partial | {"*": ""})
            return []
        return list(partial.values())
    if not years and "through" in dataset:
        guess.labels["period"] = ""
        start = dataset.rpartition(", ")[2]
        return [f"{omissions.PART_YEAR} (the period runs from {start})", PROVISIONAL]
    if years and years[-1] - years[0] >= len(years):
        guess.labels["period"] = ", ".join(map(str, years))
    else:
        guess.labels["period"] = find_period(f"{years[0]}-{years[-1]}" if years else dataset) or ""
    return [*partial.values(), remarks(chosen)]


def _causes(guess: Guess, query: Query, grouped: list[str], ledger: Ledger) -> list[str]:
    """Label the cause, and return what limits its meaning."""
    chosen = _take(query, r".*(ICD|Cause|Injury|Drug/Alcohol).*")
    lists = [name for name in grouped if meaning(name).role == "cause"]
    limits = []
    if any(map(_MENTION.match, [*chosen, *lists])):
        ledger.warn(
            "the causes are any mention on the certificate, not the underlying cause, so a death "
            "may count under several."
        )
        limits.append(omissions.ANY_MENTION)
    if not guess.holding("cause", "icd"):
        guess.labels["cause"] = text = "; ".join(chosen.values())
        codes = re.findall(r"(?:^|; )(\*?[A-Z]\d\d[\d.]*(?:-[A-Z]\d\d[\d.]*)?) \(", text)
        guess.labels["icd"] = ",".join(codes) if len(chosen) == 1 else ""
        return limits
    # A chapter's row has only those of its deaths that another list let through.
    finest = any(name.lower().endswith("cause of death") for name in lists)
    filtered = lists and not (finest or {*chosen} & {*lists})
    for key, text in chosen.items():
        if _MENTION.match(key) and not any(map(_MENTION.match, lists)):
            limits.append(f"{omissions.WITH_MENTION} {text}")
        elif filtered and not _MENTION.match(key):
            limits.append(f"only {key}: {text}")
    return [limit.replace("; ", ", ") for limit in limits]
