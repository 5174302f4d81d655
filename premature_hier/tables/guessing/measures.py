"""Which measure each column of numbers holds, in what unit, and of how many years."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from premature_hier.names import listing
from premature_hier.tables.categories import codes_and_values, distinct, where
from premature_hier.tables.frames import ALL_CAUSES, LIFE_COLUMNS, Floats
from premature_hier.tables.guessing.finder import AGES
from premature_hier.tables.guessing.guess import Column, Guess
from premature_hier.tables.guessing.prose import stated
from premature_hier.tables.guessing.roles import LIFE
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.headings import (
    BOUNDS,
    COUNTS,
    MEASURES,
    Glossary,
    Meaning,
    as_told,
    is_rate,
    meaning,
    multiple,
    spelling,
)
from premature_hier.tables.labels.periods import is_split_year, plain_dates, read_period, years_in
from premature_hier.tables.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.vocabulary import is_a, mentions, words

_TELLING = 5000  # rows are enough to show what a column holds

Numbers = dict[Column, Floats]  # the first rows of some columns, in order of age


def settle_measures(
    guess: Guess, glossary: Glossary, given: Mapping[str, str], wanted: str, ledger: Ledger
) -> None:
    """Give every column of numbers its measure, and leave out those that are not wanted."""
    for column in guess.holding("measure") + guess.holding("unit"):
        if not column.use.values:
            _read_indicator(guess, column, glossary, wanted)
    order = np.arange(min(len(guess.rows), _TELLING))
    if guess.key is not None:
        codes, ages = codes_and_values(guess.key.labels)
        order = np.argsort(np.array(list(map(AGES.rank, ages)))[codes[order]], kind="stable")
    columns = guess.holding(*MEASURES, *BOUNDS, "Sx", "value", "rate")
    numbers = {column: column.numbers(order) for column in columns}
    by_row = {text.split()[0] for c in guess.holding("measure") for text in c.use.values.values()}
    if guess.holding("value") and not by_row & set(MEASURES) and by_row != {"ignore"}:
        _name_values(guess, numbers, given, wanted, ledger)
    if "measure" in given:  # its unit also serves the columns that their headings name
        said = as_told(given["measure"], "measure is")
        for column in guess.holding(str(said.measure)):
            column.amend(per=column.use.per or said.unit)
    claims = [replace(c.said, measure=c.holds, named=c.use.told) for c in columns]
    measures = _tell_apart(claims, list(numbers.values()), wanted)
    for column, measure in zip(columns, measures, strict=True):
        column.amend(holds=measure, why=column.use.why or "it is a ratio of survivors")
    _settle_bounds(guess, numbers)
    _scale_by_prose(guess, ledger)
    if wanted != LIFE:
        _leave_life_columns(guess)
    for column in guess.holding("rate"):
        # Only a crude rate can be checked against the deaths and people.
        checks = is_a("crude_rate", column.name) and {*COUNTS} <= guess.measures()
        if not (column.use.told or checks):
            column.assign("ignore", why="it is a rate or a percentage")


def refuse_coded_ages(guess: Guess, ledger: Ledger) -> None:
    """Refuse ages that may be the numbers of age groups, as 1 to 26 are."""
    key = guess.key
    labels = key.texts if key else [column.use.labels.get("age", "") for column in guess.columns]
    ages = {text: age for text in labels if (age := parse_age(text))}
    numbers = sorted({age.lower for age in ages.values()})
    if len(numbers) < 4 or any(age.upper >= 0 for age in ages.values()):
        return
    run = [number for number in numbers if number < 45]  # there may also be a 99, for unstated
    short = numbers[0] <= 1 and len(numbers) - 2 <= len(run) >= 0.8 * max(run)
    if key and mentions("code", key.heading):
        coded = short or numbers[0] > 0
    else:  # in a whole lifetime, most die in its later half
        later = {text for text, age in ages.items() if 2 * age.lower > max(run, default=0)}
        coded = short and len(run) > 7 and _share_dying(guess, later, {*ages}) > 0.6
    if coded and not (key and (key.use.coding or key.use.values)):
        way = f"give columns={ {key.name: 'age years'}!r}" if key else "write 5 as 5-5"
        raise ledger.error(
            f"the ages run from {numbers[0]:g} to {numbers[-1]:g}, and seem to be the codes of age "
            f"groups. Replace each code by its ages, as in 5-9. If they are years of age, {way}."
        )


def _share_dying(guess: Guess, some: set[str], ages: set[str]) -> float:
    """Return roughly what share of the deaths at these ages is at some of them."""
    columns = guess.holding("deaths", "value", "dx", "qx", "mx", "lx")
    if columns and columns[0].holds == "lx":
        return float(1 - np.nanmin(lx := columns[0].numbers()) / np.nanmax(lx))

    def deaths(at: set[str]) -> np.float64:
        if guess.key is None:
            return np.nansum([c.numbers() for c in columns if c.use.labels.get("age") in at])
        return np.nansum(
            [c.numbers()[where(guess.key.labels, at.__contains__)] for c in columns[:1]]
        )

    return float(deaths(some) / deaths(ages))


def _read_indicator(guess: Guess, column: Column, glossary: Glossary, wanted: str) -> None:
    """Read a column that says, row by row, what the number is or what its unit is."""
    texts, values = list(filter(None, column.texts)), guess.holding("value")
    kinds = [_kind(text, glossary(text)) for text in texts]
    named = {kind.measure for kind in kinds}
    if column.holds == "unit":
        # Life tables have a unit for each function; and a lone word may be "persons".
        idle = column.numeric or (wanted == LIFE and bool(guess.measures() & set(LIFE_COLUMNS)))
        idle |= named <= {"ignore"} and (wanted == LIFE or not any(map(is_rate, texts)))
    else:
        idle = not (values or "deaths" in named)
        idle |= len(texts) == 1 and named == {"ignore"} and wanted == LIFE
    if idle:
        column.set_aside("unknown" if column.holds == "measure" and len(texts) > 1 else "codes")
        return
    for units in guess.holding("unit") if column.holds == "measure" else []:
        for index, text in enumerate(texts[:100]):
            unit, *others = map(meaning, distinct(units.labels[column.labels == text]))
            if kinds[index].measure == "deaths" and unit.unit and not others and wanted == LIFE:
                kinds[index] = Meaning(measure="mx", unit=unit.unit)  # "Deaths", "per 100,000"
    if values:
        read = [index for index, kind in enumerate(kinds) if kind.measure != "ignore"][:100]
        rows = (column.labels == texts[index] for index in read)
        numbers = [values[0].numbers(np.flatnonzero(flags)[:200]) for flags in rows]
        measures = _tell_apart([kinds[index] for index in read], numbers, wanted)
        for index, measure in zip(read, measures, strict=True):
            kinds[index] = replace(kinds[index], measure=measure)
    spelt = dict(zip(texts, map(spelling, kinds), strict=True))
    column.assign("measure", values=spelt, told=column.use.told)
    if {kind.measure for kind in kinds} & set(LIFE_COLUMNS):
        for causes in guess.holding("cause"):  # life expectancy has no cause
            causes.amend(values={"": ALL_CAUSES})


def _kind(text: str, said: Meaning) -> Meaning:
    if said.measure in (*MEASURES, "Sx"):
        return said
    counted = is_a("count", text) or re.fullmatch(r"(in )?(thousands?|millions?)", words(text))
    return Meaning(measure="value", times=said.times) if counted else Meaning(measure="ignore")


def _name_values(
    guess: Guess, numbers: Numbers, given: Mapping[str, str], wanted: str, ledger: Ledger
) -> None:
    """Say what the numbers are, where their headings do not."""
    columns = guess.holding("value")
    whole = {column.heading for column in columns if _is_whole(numbers[column])}
    for column in columns:
        if wanted != LIFE and column.heading in whole and not _is_whole(numbers[column]):
            column.assign("ignore", why="it repeats a heading of counts, and holds their rates")
    values = {column: numbers[column] for column in guess.holding("value")}
    counted = guess.holding("measure") or any(is_a("count", column.heading) for column in values)
    lines = sorted(
        stated(guess, "measure"), key=lambda line: meaning(line.text).measure == "exposure"
    )
    text, source = lines[0][:2] if lines else ("", "")
    said = meaning(text)
    doubts = [line for line in [*guess.above, guess.sheet.stem] if is_rate(line)]
    doubts += [text] if said.measure in LIFE_COLUMNS else []
    if "measure" in given:
        said = as_told(given["measure"], "measure is")
    elif doubts and not counted and wanted != LIFE:
        what = "rates or percentages" if is_rate(doubts[0]) else said.measure
        raise NoTableError(
            f"{guess.sheet.where} holds {what}, not counts: it says {doubts[0][:80]!r}. If they "
            f"are counts after all, give labels={ {'measure': wanted}!r}."
        )
    elif counted and guess.holding("exposure"):
        said = Meaning(measure="deaths")
    elif said.measure in (MEASURES if wanted == LIFE else COUNTS):
        ledger.note(f"took the numbers as {said.measure} from {source}.")
    elif wanted == LIFE:
        said = _life_measure(guess, values, ledger)
    else:
        _refuse_doubtful_counts(guess, values, bool(counted) or wanted == "exposure")
        ledger.note(f"took the unnamed numbers under {_names(values)} for {wanted}.")
        said = Meaning(measure=wanted)
    for column in values:
        use = column.use
        column.amend(holds=said.measure, per=use.per or said.unit, told=said.named)
        if said.named:
            column.amend(yearly=use.yearly or said.yearly, times=max(use.times, said.times))


def _is_whole(values: Floats) -> bool:
    return not np.nansum(values % 1)


def _life_measure(guess: Guess, values: Numbers, ledger: Ledger) -> Meaning:
    """Take a life table's unnamed numbers for dx if they add up as dx does, and else refuse."""
    if all(len(dx) > 4 and dx.sum() > 99 and _is_radix(dx.sum(), 0.002) for dx in values.values()):
        ledger.note("read the numbers as dx, since they add up to a round number of births.")
        return Meaning(measure="dx", named=True)
    first, *others = values
    kind = "qx" if np.nanmax(values[first], initial=0) < 3 else "lx"
    alike = not others or any(column.use.labels for column in values)  # as of several years
    option = f"labels={ {'measure': kind}!r}" if alike else f"columns={ {first.name: kind}!r}"
    raise NoTableError(
        f"{guess.sheet.where}: cannot tell what the numbers under {_names(values)} are. Name them "
        f"as mx, qx, lx, dx or ex, as in {option}."
    )


def _refuse_doubtful_counts(guess: Guess, values: Numbers, counted: bool) -> None:
    """Refuse unnamed numbers that may be rates, or the serial numbers of single deaths."""
    place, (first, *others) = guess.sheet.where, values.values()
    if guess.sheet.swept or not (counted or all(map(_is_whole, values.values()))):
        cure = "If they are deaths, give labels={'measure': 'deaths'}."
        if others and not any(column.use.labels for column in values):
            cure = f"If only one counts deaths, give columns={ {'HEADING': 'deaths'}!r}. {cure}"
        raise NoTableError(
            f"{place} does not say what the numbers under {_names(values)} are, and they may be "
            f"rates. {cure}"
        )
    # Unlike deaths by age, serial numbers never repeat and differ little in size.
    alike = first.max() < max(3 * len(first), 2 * first.min()) or len(first) > 500
    serial = alike and len(set(first.tolist())) == len(first) > 4
    if serial and guess.key and guess.key.numeric and not (counted or others):
        raise NoTableError(
            f"{place}: the numbers under {_names(values)} look like those of certificates. If each "
            "row is one death, give records=True; if they count deaths, give "
            "labels={'measure': 'deaths'}."
        )


def _names(columns: Numbers | list[Column]) -> str:
    return listing((repr(column.name) for column in columns), 4)


def _is_radix(number: float, within: float = 1e-9) -> bool:
    """Tell whether a number is 1, 10, 100 or another power of ten."""
    return bool(0.5 < number < np.inf and abs(number / 10 ** round(np.log10(number)) - 1) <= within)


def _tell_apart(claims: list[Meaning], numbers: list[Floats], wanted: str) -> list[str]:
    """Return the measures, with those that share a name settled by their company and values."""
    measures = [str(said.measure) for said in claims]

    def values_of(measure: str) -> list[Floats]:
        return [v for name, v in zip(measures, numbers, strict=True) if name == measure and len(v)]

    def rename(old: str, new: str) -> None:
        for index, said in enumerate(claims):
            if measures[index] == old and not said.named:
                measures[index] = new

    rename("Sx", "ignore" if "lx" in measures else "lx")  # survivors, or their ratio
    if ("lx" in measures) != ("Lx" in measures):  # the case may be lost, but only lx has a radix
        has_radix = {
            index: _is_radix(np.nanmax(numbers[index], initial=0))
            for index, said in enumerate(claims)
            if said.symbol and not said.named and measures[index] in ("lx", "Lx")
        }
        for index, is_lx in has_radix.items():
            if is_lx or 2 * sum(has_radix.values()) == len(has_radix):
                measures[index] = "lx" if is_lx else "Lx"
    oldest = [np.nanmax(values, initial=0) for values in values_of("ex")]
    if "dx" in measures and "lx" not in measures and min(oldest, default=0) > 130:
        rename("ex", "exposure")
    if "exposure" in measures and not {"lx", "deaths"} & set(
        measures
    ):  # modellers write Dx beside Ex or Nx
        rename("dx", "deaths")
    if "lx" in measures:
        of_table = any(_is_dx(d, lx) for d in values_of("deaths") for lx in values_of("lx"))
    else:
        of_table = wanted == LIFE and bool({"qx", "Lx", "ex"} & set(measures))
    if of_table and not {"exposure", "dx"} & set(measures):
        rename("deaths", "dx")
    return measures


def _is_dx(deaths: Floats, lx: Floats) -> bool:
    """Tell a table's own deaths from observed ones: the first of them is a fall in lx."""
    falls = abs(lx[0] - lx)
    return bool(np.isnan(deaths[0]) or (abs(falls - deaths[0]) <= deaths[0] / 50 + 1).any())


def _settle_bounds(guess: Guess, numbers: Numbers) -> None:
    """Leave out the bounds of anything but deaths."""
    lower, upper = guess.holding("lower"), guess.holding("upper")

    def share_inside(*measures: str) -> float:
        low, high = numbers[lower[0]], numbers[upper[0]]
        inside = ((low <= numbers[c]) & (numbers[c] <= high) for c in guess.holding(*measures))
        return max((flags.mean() for flags in inside), default=-1.0)

    keys = {(column.holds, *column.use.labels.values()) for column in lower + upper}
    clear = "deaths" in guess.measures() and len(keys) == len(lower + upper)
    if clear and len(lower) == len(upper) == 1:
        clear = share_inside("rate", "mx") < max(share_inside("deaths", "value"), 0.5)
    for column in lower + upper:
        if not (clear or column.use.told):
            column.assign("ignore", why="it is not clearly a bound of the deaths")


def _leave_life_columns(guess: Guess) -> None:
    """Keep the deaths and people that stand beside a life table, and refuse one without them."""
    place, measures = guess.sheet.where, guess.measures()
    if measures & {"lx", "qx", "dx"} and not measures & {*COUNTS}:
        told = {column.name: "deaths" for column in guess.holding("dx")}
        cure = "" if measures & {"lx", "qx"} else f" If they are real, give columns={told!r}."
        raise NoTableError(
            f"{place} is a life table, whose dx are no real deaths. Read it as one, with "
            f"read_life_tables or a command such as `indicators`.{cure}"
        )
    for column in guess.holding(*LIFE_COLUMNS):
        column.amend(
            holds="rate" if column.holds == "mx" else "ignore", why="it is of a life table"
        )
    if (rates := guess.holding("rate")) and not measures & {*COUNTS, "measure"}:
        raise NoTableError(
            f"{place} holds only rates or percentages ({_names(rates)}), not counts."
        )


# The units of counts


def _counts_named(text: str) -> set[str]:
    """Return which of deaths and people a text speaks of."""
    named = {name for name in COUNTS if mentions(f"measure.{name}", text)}
    return named | {"exposure"} if mentions("people", text) else named


def _scale_by_prose(guess: Guess, ledger: Ledger) -> None:
    """Multiply out the counts that a title or a note says are in thousands."""
    counts = [column for column in guess.holding(*COUNTS) if column.use.times == 1]
    for line in guess.above + guess.footnotes[:10] if counts else []:
        for clause in re.split(r"(?<=\w\w)\. |[;\n]|(?<=sands|lions), ", line[:300]):
            if (times := multiple(clause)) == 1 or mentions("rounded", clause):
                continue
            if line in guess.above or is_a("states_unit", clause):
                named = _counts_named(clause)
                scaled = [column for column in counts if column.holds in (named or COUNTS)]
                if len(named) == 1 or len(guess.measures() & set(MEASURES)) == 1:
                    for column in scaled:
                        column.amend(times=times)
                elif {c.holds for c in scaled if not c.use.told} == {*COUNTS}:
                    raise ledger.error(_which_are_scaled(scaled, clause))


def _which_are_scaled(counts: list[Column], clause: str) -> str:
    both = {c.name: spelling(Meaning(measure=c.holds, times=multiple(clause))) for c in counts}
    people = {c.name: both[c.name] for c in counts if c.holds == "exposure"}
    return (
        f"it says {clause[:80]!r}, but not of which columns. For the people alone, give "
        f"columns={people!r}; for the deaths too, columns={both!r}."
    )


def settle_pooled_years(guess: Guess, given: Mapping[str, str], ledger: Ledger) -> None:
    """Find the counts of a long period that are one year's. Refuse people who may be, or not."""
    lines = guess.above + guess.footnotes[:10]
    if guess.records or not (period := _pooled_period(guess, given)):
        return
    averaged = set().union(*map(_averaged, lines))
    # A rate beside the counts is checked against them.
    summed = (
        guess.person_years or guess.holding("rate") or any(mentions("summed", t) for t in lines)
    )
    for column in guess.holding(*COUNTS):
        heading = column.heading
        told = column.said.named if column.holds == "deaths" else column.use.told
        if told or "person year" in words(heading):
            continue
        if _averaged(heading) or column.holds in averaged:
            column.amend(yearly=True)
            ledger.note(f"multiplied the {column.holds} of one year by the period's years.")
        known = column.use.yearly or summed or column.said.symbol or mentions("summed", heading)
        if column.holds == "exposure" and not known:
            raise ledger.error(
                f"the people of {period} may be those of one year, or the sum over its years. "
                + _how_to_say(guess.holding("exposure"))
            )


def _how_to_say(people: list[Column]) -> str:
    # An option holds for both sources, whose columns may all be headed "Male" and "Female".
    if len(people) > 4 or any(meaning(column.name).measure != "exposure" for column in people):
        return "Write 'Population per year' or 'Person-years' above the table."
    yearly, summed = ({c.name: text for c in people} for text in ("exposure per year", "exposure"))
    return f"If they are one year's, give columns={yearly!r}; if the sum, give columns={summed!r}."


def _pooled_period(guess: Guess, given: Mapping[str, str]) -> str | None:
    """Return one of the block's periods of several years, if it has any."""
    periods = [column.use.labels.get("period", "") for column in guess.holding(*MEASURES, "value")]
    for column in guess.holding("year", "period")[:1]:
        periods = column.texts[:1000]
        for last in guess.holding("until"):
            periods = [f"{periods[-1]}-{last.texts[-1]}"]
    if not any(periods):
        periods = [given.get("period") or guess.labels.get("period", "")]
    if not (periods := [period for period in periods if period and not period.isdecimal()]):
        return None
    written = {*periods, *guess.above, *(text for c in guess.columns for text in c.headings)}
    split = {years_in(plain_dates(text)) for text in written if is_split_year(text)}
    for period in periods:
        if years_in(period) in split:
            guess.switches["split_years"] = True
        elif len(years_in(period)) > 1:
            return read_period(period)
    return None


def _averaged(text: str) -> set[str]:
    """Return the counts that a text calls an average year's: both, unless it names one."""
    if not (yearly := mentions("yearly", text[:300])) or is_rate(text):
        return set()
    after = yearly.string[yearly.end() :]
    if _counts_named(" ".join(after.split()[:3])):
        return _counts_named(after)
    return {"exposure"} if meaning(text).measure == "exposure" else {*COUNTS}
