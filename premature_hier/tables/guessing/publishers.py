"""The publishers whose files are known. Each corrects the guess of the columns, or refuses a file.

They only change the layout, so that a draft layout file shows all that they did.
"""

import re
from itertools import product

from premature_hier.sexes import SEXES
from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.frames import ALL_CAUSES
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.guessing.roles import LIFE
from premature_hier.tables.guessing.wonder import wonder
from premature_hier.tables.labels.glossary import spelling
from premature_hier.tables.labels.headings import (
    SEX_LETTERS,
    SEX_NUMBERS,
    meaning,
    multiple,
)
from premature_hier.tables.labels.periods import PROVISIONAL
from premature_hier.tables.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text

_HMD_FILE = re.compile(
    r"(?i)(?:^|[._ -])(?:(?P<sex>[mfb])lt(?:per|coh)|c?Mx|c?Deaths|c?Exposures)[._ -]\d+x\d+"
)
_HMD_TITLE = re.compile(r"(?:The )?(.+?)(?:, Total Population)?, +(?:Life tables|Death|Exposure)")


def apply_publishers(guess: Guess, wanted: str, ledger: Ledger) -> None:
    """Let the block's publisher, if it is a known one, correct the guess."""
    _scale_column(guess, ledger)
    _human_mortality_database(guess, wanted, ledger)
    _human_cause_of_death_database(guess)
    wonder(guess, ledger)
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


def _who_estimates(guess: Guess) -> None:
    """The Global Health Estimates have an indented list of causes, under a row of people."""
    if guess.key is not None or not (numbers := guess.holding("value")):
        return
    codes, *causes = guess.columns[: max(guess.columns.index(numbers[0]), 1)]
    first = cell_text(codes.cells.iloc[0])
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
