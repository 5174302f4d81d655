"""Choosing causes of death by name, by ICD-10 range, by a built-in list or by a hierarchy."""

import numbers
import re
from collections.abc import Container, Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.files import PathLike
from premature_hier.measures.nesting import SLACK, Nesting
from premature_hier.names import fold, listing, match, one_or_several
from premature_hier.tables import (
    ALL_CAUSES,
    ANY_MENTION,
    PARENT,
    SDG_CAUSE,
    WITH_MENTION,
    icd,
    is_from_records,
    names_total,
    read_cause_names,
    read_deaths,
    stratifiers,
)

Causes = str | Iterable[str | int] | Mapping[str, Any] | None
Hierarchy = Mapping[str, Any] | None
Tree = dict[str, list[str]]  # a group's name -> its direct members
Members = dict[int, int]  # a cause's position in the catalogue -> its portions, as below
Groups = dict[str, Members]

# A group holds all of a cause's deaths, unless it is of avoidable deaths. Those are under 75, and
# some causes are half preventable and half treatable. So deaths come in three portions, a bit each.
FIRST_HALF, SECOND_HALF, OLDER = 1, 2, 4
YOUNGER, ALL = FIRST_HALF | SECOND_HALF, FIRST_HALF | SECOND_HALF | OLDER
UNTOLD = 8  # the group has some of the cause's subcodes, and the data do not tell them apart
LACKING = 16  # the data lack other causes of the group

OTHER = "other"  # the row of the causes that were not chosen
AS_GIVEN = "cause_as_given"  # the column that keeps a cause's number once it has a name

# The definition of SDG indicator 3.4.1, as in Martinez et al. (2019).
_MAJOR_NCDS = {
    "Cardiovascular diseases": ["I00-I99"],
    "Cancer": ["C00-C97"],
    "Diabetes": ["E10-E14"],
    "Chronic respiratory diseases": ["J30-J98"],
}
# A few ends reach past WHO's, to hold the codes that ICD-10-CM adds.
_CHAPTERS = {
    "Infectious and parasitic diseases": ["A00-B99"],
    "Neoplasms": ["C00-D49"],
    "Blood and immune disorders": ["D50-D89"],
    "Endocrine, nutritional and metabolic diseases": ["E00-E90"],
    "Mental and behavioural disorders": ["F00-F99"],
    "Nervous system diseases": ["G00-G99"],
    "Eye diseases": ["H00-H59"],
    "Ear diseases": ["H60-H95"],
    "Circulatory diseases": ["I00-I99"],
    "Respiratory diseases": ["J00-J99"],
    "Digestive diseases": ["K00-K95"],
    "Skin diseases": ["L00-L99"],
    "Musculoskeletal diseases": ["M00-M99"],
    "Genitourinary diseases": ["N00-N99"],
    "Pregnancy and childbirth": ["O00-O99"],
    "Perinatal conditions": ["P00-P96"],
    "Congenital anomalies": ["Q00-Q99"],
    "Symptoms and ill-defined causes": ["R00-R99"],
    "Injuries and poisoning": ["S00-T98"],
    "External causes": ["V00-Y99"],
    "Contact with health services": ["Z00-Z99"],
    "COVID-19 and other special codes": ["U00-U99"],
}
SDG, SDG_AGES = "sdg_3_4_1", (30, 70)
GROUPED = {
    "major_ncds": _MAJOR_NCDS,
    SDG: {SDG_CAUSE: [codes for part in _MAJOR_NCDS.values() for codes in part]},
    "icd_chapters": _CHAPTERS,
}

# The OECD and Eurostat's lists of avoidable deaths, with COVID-19. A range may span subcodes that
# do not exist, so that K85 as a whole is avoidable.
AVOIDABLE = ("preventable", "treatable", "avoidable")
AVOIDABLE_BELOW = 75
_PREVENTABLE = icd.parse(
    "A00-A09 A33-A37 A39 A40.3 A41.3 A49.2 A50-A60 A63-A64 A80 B01 B05-B06 B15-B24 B50-B54 "
    "C00-C16 C22 C33-C34 C43 C45 C67 D50-D53 G00.0-G00.1 J09-J11 J13-J14 J40-J44 J60-J64 J66-J70 "
    "J82 J92 Q00-Q01 Q05 U07.1-U07.2 V01-Y34 "
    # Alcohol and drugs
    "E24.4 F10-F16 F18-F19 G31.2 G62.1 G72.1 I42.6 K29.2 K70 K73 K74.0-K74.2 K74.6 K85.2 K86.0 "
    "Q86.0 R78.0"
)
_TREATABLE = icd.without(
    icd.parse(
        "A38 A40-A41 A46 A48.1 A49.1 C18-C21 C50 C54-C55 C62 C73 C81 C91.0-C91.1 D10-D36 E00-E07 "
        "E24-E25 E27 G00 G03 G40-G41 I00-I09 I26 I80 I82.9 J00-J06 J12 J15-J18 J20-J22 J30-J39 "
        "J45-J47 J80-J81 J85-J86 J90 J93-J94 K25-K28 K35-K38 K40-K46 K80-K83 K85-K86 L03 N00-N07 "
        "N13 N17-N21 N23 N25-N27 N34.1 N35 N40 N70-N73 N75.0-N75.1 N76.4 N76.6 O00-O99 P00-P96 "
        "Q20-Q28 Y40-Y84"
    ),
    _PREVENTABLE,
)
# Where the data have only these categories, the lists' subcodes hold over 99% of their deaths.
_NEARLY_ALL = {"U07": "U07.1", "A41": "A41.9", "E24": "E24.9"}
_HALF_EACH = icd.parse("A15-A19 B90 C53 E10-E14 I10-I13 I15 I20-I25 I60-I71 I73.9 J65")

LISTS = (*GROUPED, *AVOIDABLE)

_ILL_DEFINED = re.compile(
    r"symptoms\b.*|(ill.?defined|unknown|missing|ill.?defined (and|or) unknown)"
    r"( causes?( of \w+)?| conditions| diseases)?|(causas )?mal definidas"
)
_THE_REST = re.compile(
    r"\W*(\w{1,5}\W+)?(all |(todas )?las |les )?(others?|rest|remain\w+|residual|"
    r"otr[ao]s|demas|outr[ao]s|autres|altre|ubrige|sonstige|andere)"
    r"( \(?(causes?|causas|deaths|diseases|\w*ursachen)\b.*)?"
)
_LONG_LIST = 20  # of causes; lists of the leading ones are shorter
_IN_ANY_POPULATION = ("C00-D48", "I00-I99")
_EVERY_CHAPTER = 100  # so many deaths do not lack one of those by chance


class Catalogue:
    """The causes in the data: their `names` and `codes`, their `parts`, and which are `totals`."""

    def __init__(
        self, causes: pd.DataFrame, rows: pd.DataFrame, hierarchy: Hierarchy, source: pd.DataFrame
    ) -> None:
        self.names = [str(name) for name in causes["cause"].fillna(ALL_CAUSES)]
        self.codes = _codes(self.names, causes)
        self.everything = dict.fromkeys(range(len(self.names)), ALL)
        self.totals = {i for i, name in enumerate(self.names) if names_total(name)}
        self.parts: dict[int, set[int]] = {}
        self._folded = [fold(name) for name in self.names]
        self._as_given = [str(label) for label in causes.get(AS_GIVEN, self.names)]
        self._tree = {} if hierarchy is None else _flatten(hierarchy, "hierarchy")
        self._deaths = rows["deaths"].sum()
        self._nesting = Nesting(self.names, self.codes, rows)

        records = is_from_records(source)  # which hold every death, and none twice
        self._known_as_all = records or {*self.names} >= {*source.attrs.get("all_causes", [None])}
        notes = " ".join(rows["omissions"].dropna().unique())
        # A death then counts under each of the causes on its certificate.
        self.overlap = ANY_MENTION in notes and not (WITH_MENTION in notes or self._known_as_all)
        if not records:
            within = causes[PARENT].tolist() if PARENT in causes else []
            self.parts = self._nesting.parts(within, self.totals, told=bool(self._tree))
            if not (self.totals or self._tree):
                self.totals = self._nesting.unnamed_total()
            if not (self._tree or self._known_as_all):
                self._refuse_subtotals()
        for node in self._tree:
            inside = set(self._members([node]))
            for parent in self._named(node):
                self.parts[parent] = self.parts.get(parent, set()) | inside - {parent}
        self.parts |= dict.fromkeys(self.totals, set(self.everything) - self.totals)
        self.parts = {parent: parts for parent, parts in self.parts.items() if parts}
        for total in self.totals & set(self.parts):
            if (excess := self._nesting.excess(total, self.parts)) > SLACK:
                warn(
                    f"The causes add up to {excess:.0%} more than {self.names[total]!r}. If some "
                    "contain others, say which with hierarchy=."
                )

    def _refuse_subtotals(self) -> None:
        """Refuse a cause that is worded as a sum of others, if nothing tells which those are."""
        worded = stratifiers.may_be_subtotal(pd.Series(self.names, name="cause"))
        deaths = self._nesting.sizes
        plain = [i for i in np.flatnonzero(~worded) if not _THE_REST.fullmatch(self._folded[i])]
        for i in np.flatnonzero(worded):
            smaller = [self.names[j] for j in plain if deaths[j] <= deaths[i]]
            if smaller and not (self.codes[i] or i in self.parts or i in self.totals):
                raise InputError(
                    f"The cause {self.names[i]!r} is worded as a total, and nothing shows which "
                    f"causes it holds. Give them, as in hierarchy={ {self.names[i]: smaller[:2]} }"
                    ". If it holds none of the others, take the word for a total out of its name."
                )

    def groups(self, causes: Causes, level: int | None = None) -> Groups | None:
        """Return the groups that the user chose, or None for the data's own causes."""
        if level is not None:
            if causes is not None or not self._tree:
                raise InputError("level= chooses from a hierarchy: give hierarchy=, and no causes.")
            return self._level(level)
        if causes is None:
            return None
        tree = self._chosen(causes)
        groups = {name: self._members(items, tree, (name,)) for name, items in tree.items()}
        if not any(groups.values()):
            raise InputError(
                f"None of the data's causes is in {listing(tree)}. It has {listing(self.names)}."
            )
        self._warn_of_unmet([item for items in tree.values() for item in items], groups)
        if self._is_extract() and self._deaths >= _EVERY_CHAPTER:
            for name, items in tree.items():
                if name == SDG_CAUSE or any(map(self._is_list, {*items} & {*AVOIDABLE, SDG})):
                    groups[name] = {i: held | LACKING for i, held in groups[name].items()}
        return {name: members for name, members in groups.items() if members}

    def with_parts(self, members: Members) -> Members:
        """Return the causes, and all that they contain."""
        inner = (dict.fromkeys(self.parts.get(i, ()), held) for i, held in members.items())
        return united(members, *inner)

    def sharing(self, groups: Groups) -> list[str]:
        """Name the pairs of groups that hold some of the same deaths."""
        held = {name: self.with_parts(members) for name, members in groups.items()}
        return [
            f"{a} and {b}"
            for a, b in combinations(held, 2)
            if any(held[a][i] & held[b][i] & ALL for i in held[a].keys() & held[b].keys())
        ]

    def warn_of_sharing(self, groups: Groups) -> None:
        """Warn if the groups' rows do not add up."""
        if pairs := self.sharing(groups):
            warn(f"These groups share causes, whose deaths count in both: {listing(pairs, 4)}.")

    def lacks_causes(self) -> bool:
        """Say whether the deaths are plainly not those of every cause."""
        return not self.totals and (self._is_extract() or len(self.names) == 1)

    def has_every_cause(self) -> bool:
        """Say whether a total, a remainder or the list's length shows that no cause is lacking."""
        opposed = {name[4:9] for name in self._folded if name.startswith(("non-", "non "))}
        remainder = any(_THE_REST.fullmatch(name) or name[:5] in opposed for name in self._folded)
        long = len(self.names) >= _LONG_LIST
        return bool(self.totals or self._known_as_all or remainder or self.ill_defined() or long)

    def ill_defined(self) -> Members:
        """Return the causes that are ill-defined by their codes or, lacking any, by their names."""
        chapter = icd.parse("R00-R99")
        return {
            i: ALL
            for i, (codes, name) in enumerate(zip(self.codes, self._folded, strict=True))
            if (icd.within(codes, chapter) if codes else _ILL_DEFINED.fullmatch(name))
        }

    def _is_extract(self) -> bool:
        """Say whether the codes lack a whole chapter that no population is spared."""
        codes = icd.union(*self.codes)
        return bool(codes) and not all(icd.overlap(codes, icd.parse(x)) for x in _IN_ANY_POPULATION)

    def _is_list(self, name: str) -> bool:
        """Say whether a name is a built-in list's. The data's own causes come first."""
        return name in LISTS and not (self._named(name) or name in self._tree)

    def _named(self, name: str) -> set[int]:
        ways = (name, self.names), (fold(name), self._folded), (name, self._as_given)
        matches = ({i for i, x in enumerate(labels) if x == wanted} for wanted, labels in ways)
        return next(filter(None, matches), set())

    def _chosen(self, causes: Causes) -> Tree:
        tree: Tree = {}
        if isinstance(causes, Mapping):
            for name, items in _flatten(causes, "causes").items():
                # Beside groups, the command line writes a list as a group of itself.
                chapters = items == [name] == ["icd_chapters"] and self._is_list(name)
                tree |= _CHAPTERS if chapters else {name: items}
            return tree
        for item in _items(causes, "causes"):
            known = [name for name in (*self._tree, *self.names) if fold(name) == fold(item)]
            known = known or [self.names[i] for i in self._named(item)]
            if not known and self._is_list(name := fold(item)):
                tree |= GROUPED.get(name) or {name: [name]}
            else:
                tree[item if item in known or not known else known[0]] = [item]
        return tree

    def _warn_of_unmet(self, items: list[str], groups: Groups) -> None:
        """Warn of ranges that hold no cause, and of causes that no range can hold."""
        ranges = {item: codes for item in items if (codes := icd.parse(item))}
        unmet = [
            item
            for item, wanted in ranges.items()
            if not (self._named(item) or any(icd.overlap(wanted, codes) for codes in self.codes))
        ]
        # Some chapters hold no underlying cause.
        if unmet and not all(chapter in ranges for [chapter] in _CHAPTERS.values()):
            warn(f"The data has no cause in {listing(unmet)}, so no such deaths are counted.")
        placed = {*self.parts, *united(*groups.values())}
        uncoded = [name for i, name in enumerate(self.names) if not (self.codes[i] or i in placed)]
        if uncoded and (ranges or any(map(self._is_list, items))):
            warn(
                f"These causes have no ICD-10 code, so no range holds them: {listing(uncoded, 6)}."
            )

    def _members(
        self, items: list[str], groups: Tree | None = None, path: tuple[str, ...] = ()
    ) -> Members:
        """Find the causes that names, ranges, the user's `groups` and the hierarchy stand for."""
        whole: set[int] = set()
        inner: list[Members] = []
        ranges: list[icd.Codes] = []
        for item in items:
            numbered = re.fullmatch(r"(\d+)\s*[-–]\s*(\d+)", item)
            # A group that lists its own name means the cause, or the parent, of that name.
            if groups and item in groups and item not in path:
                inner.append(self._members(groups[item], groups, (*path, item)))
            elif item in self._tree and (groups or item not in path):
                parents = (item,) if groups else (*path, item)
                whole |= self._named(item)
                inner.append(self._members(self._tree[item], None, parents))
            elif names_total(item):
                inner.append(self.everything)
            elif named := self._named(item):
                # Beside its subcodes, I46 may hold only the deaths that were coded no further.
                wanted = icd.parse(item)
                whole |= named | {i for i, x in enumerate(self.codes) if icd.within(x, wanted)}
            elif item in AVOIDABLE:
                inner.append(self._avoidable(item))
            elif item in GROUPED:
                ranges += [icd.parse(text) for part in GROUPED[item].values() for text in part]
            elif codes := icd.parse(item):
                ranges.append(codes)
            elif numbered and int(numbered[1]) <= int(numbered[2]):
                first, last = (int(match(x, self._as_given, "cause")) for x in numbered.groups())
                given = enumerate(self._as_given)
                whole |= {i for i, x in given if x.isdecimal() and first <= int(x) <= last}
            elif item in path[:-1]:
                raise InputError(f"The group {item!r} contains itself: {' > '.join(path)}.")
            else:
                inner.append(self._members([match(item, [*self.names, *LISTS], "cause")]))
        if ranges:
            inner.append(self._in_ranges(icd.union(*ranges), items))
        return united(dict.fromkeys(whole, ALL), *inner)

    def _avoidable(self, name: str) -> Members:
        lists = {
            "preventable": {YOUNGER: _PREVENTABLE, FIRST_HALF: _HALF_EACH},
            "treatable": {YOUNGER: _TREATABLE, SECOND_HALF: _HALF_EACH},
            "avoidable": {YOUNGER: icd.union(_PREVENTABLE, _TREATABLE, _HALF_EACH)},
        }[name]
        # The lists divide a few categories, which many sources do not.
        every = icd.union(*lists.values())
        untold = {
            i
            for i, codes in enumerate(self.codes)
            if icd.is_single(codes) and i not in self.parts
            if icd.overlap(codes, every) and not icd.within(codes, every)
        }
        held = (self._in_ranges(lists[bits], [name], bits, untold) for bits in lists)
        usual = self._usual_codes()
        return united(*held, {i: UNTOLD for i in untold if usual[i] == self.codes[i]})

    def _usual_codes(self) -> list[icd.Codes]:
        """Return the codes, with a subcode for each undivided category that is nearly all that."""
        usual = {icd.parse(category): icd.parse(code) for category, code in _NEARLY_ALL.items()}
        return [x if i in self.parts else usual.get(x, x) for i, x in enumerate(self.codes)]

    def _in_ranges(
        self, wanted: icd.Codes, items: list[str], held: int = ALL, spared: Container[int] = ()
    ) -> Members:
        if not any(self.codes):
            raise InputError(
                f"{listing(items)}: ICD-10 ranges need causes with ICD-10 codes, and the data's "
                f"are {listing(self.names, 6)}. Group them by these names, or give their codes, "
                "in a column icd or with name_causes (--cause-names)."
            )
        inside = {i for i, codes in enumerate(self._usual_codes()) if icd.within(codes, wanted)}
        rest = icd.without(wanted, icd.union(*(self.codes[i] for i in inside)))
        members = dict.fromkeys(inside, held)
        for i, codes in enumerate(self.codes):
            if i in inside or i in spared or not icd.overlap(codes, wanted):
                continue
            if i not in self.parts:
                listed = any(map(self._is_list, items))
                cure = "Use finer causes" if listed else "Move the range's ends"
                raise InputError(
                    f"The cause {self.names[i]!r} lies partly inside {listing(items)}, and its "
                    f"deaths cannot be divided. {cure}, or choose causes by name."
                )
            direct = self.parts[i].difference(*(self.parts.get(j, ()) for j in self.parts[i]))
            if not self._nesting.strata([i]) & self._nesting.strata(direct):
                members[i] = LACKING  # its tables have a shorter list than the others
            elif icd.overlap(codes, rest) and self._nesting.excess(i, {i: direct}) < -SLACK:
                raise InputError(
                    f"{self.names[i]!r} has deaths that none of the causes within it holds, and "
                    f"some may belong to {listing(items)}. Use finer causes, or choose by name."
                )
        return members

    def _level(self, level: int) -> Groups:
        tree = self._tree
        children = {child for node in tree for child in tree[node] if child != node}
        tops = [node for node in tree if node not in children]
        nodes = [node for top in tops for node in (tree[top] if names_total(top) else [top])]
        for _ in range(min(level - 1, len(tree))):
            nodes = [child for node in nodes for child in tree.get(node, [node])]
        groups = {node: self._members([node]) for node in nodes}
        placed = {*self.parts, *self.with_parts(united(*groups.values()))}
        for i, name in enumerate(self.names):
            if i not in placed:
                groups.setdefault(name, {})[i] = ALL
        return {name: members for name, members in groups.items() if members}


def united(*groups: Members) -> Members:
    """Return the deaths that are in any of the groups."""
    union: Members = {}
    for members in groups:
        for cause, portions in members.items():
            union[cause] = union.get(cause, 0) | portions
    return union


def _codes(names: list[str], causes: pd.DataFrame) -> list[icd.Codes]:
    """Take each cause's codes from a column of codes, or else from its name."""
    spellings = causes[[key for key in causes if re.search(r"code|icd", fold(key))]].to_numpy()
    codes = [
        next(filter(None, (icd.parse(str(text)) for text in texts)), icd.in_label(name))
        for name, texts in zip(names, spellings, strict=True)
    ]
    # In a list that is mostly coded, a letter such as "C" is a chapter.
    if 2 * sum(map(bool, codes)) >= sum(len(name) > 1 for name in names) > 0:
        return [known or icd.of_letters(name) for name, known in zip(names, codes, strict=True)]
    return codes


def _flatten(tree: object, argument: str) -> Tree:
    """Turn nested mappings into one mapping of each group to its direct members."""
    if not isinstance(tree, Mapping) or not tree:
        raise InputError(f"{argument} must map each group's name to its causes, not be {tree!r}.")
    flat: Tree = {}
    for name, members in tree.items():
        items = flat.setdefault(str(name), [])
        for member in members if isinstance(members, list | tuple) else [members]:
            if isinstance(member, Mapping):
                items += map(str, member)
                for inner, parts in _flatten(member, argument).items():
                    flat.setdefault(inner, []).extend(parts)
            else:
                items += _items(member, f"{argument}[{name!r}]")
        if not items:
            raise InputError(f"{argument}[{name!r}] is empty. Name at least one cause.")
    return flat


def _items(value: Any, argument: str) -> list[str]:
    items = one_or_several(value)
    if not items or not all(isinstance(item, str | numbers.Integral) for item in items):
        raise InputError(f"{argument} must name causes or ICD-10 ranges, not be {value!r}.")
    return [str(item) for item in items]


def name_causes(deaths: Any, names: Mapping[Any, str] | PathLike) -> pd.DataFrame:
    """Give names to numbered or coded causes of death.

    The causes can still be chosen by their numbers. ICD-10 codes in a name, as in
    "Stroke (I60-I69)", also let them be chosen by range and by the built-in lists.

    Parameters
    ----------
    deaths : path, DataFrame or a list of them
        Deaths by cause, in any form that `read_deaths` takes.
    names : dict or path
        Each cause's name, or a table with the columns cause, name and, if you have them, icd.

    Returns
    -------
    DataFrame
        The deaths, as `read_deaths` returns them, with the former labels in `cause_as_given`.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"cause": [53, 53], "age": ["0-74", "75+"], "deaths": [20, 80]})
    >>> ph.name_causes(counts, {53: "Stroke"})["cause"].tolist()
    ['Stroke', 'Stroke']
    """
    if isinstance(names, Mapping | pd.Series):
        given = {str(cause): (name, "") for cause, name in names.items()}
    else:
        given = read_cause_names(names)
    frame = read_deaths(deaths)
    labels = frame.get(AS_GIVEN, frame["cause"]).astype(object)
    causes = [cause for cause in labels.dropna().unique() if not names_total(cause)]
    known = {_spelling(cause): entry for cause, entry in given.items()}
    entries = {cause: known[_spelling(cause)] for cause in causes if _spelling(cause) in known}
    if not entries:
        raise InputError(
            f"The names are for the causes {listing(given, 4) or 'of no data'}, and the deaths are "
            f"from {listing(labels.unique(), 4)}."
        )
    for cause, (name, _) in entries.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"The name of the cause {cause} must be text, not {name!r}.")
    named = pd.Series({cause: entries[cause][0] if cause in entries else cause for cause in causes})
    if named.duplicated().any():
        name = named[named.duplicated()].iloc[0]
        raise InputError(
            f"The causes {listing(named.index[named == name])} are all named {name!r}. Give each "
            "its own name, and make a group of them to add them up."
        )
    if unnamed := [cause for cause in causes if cause not in entries and cause.isdecimal()]:
        warn(f"No name was given for the causes {listing(unnamed, 6)}, which keep their numbers.")

    # A cause that was its own code must not lose it with its label.
    codes = {c: code or (c if icd.parse(c) else None) for c, (_, code) in entries.items()}
    coded = labels.map(codes).fillna(frame["icd"].astype(object) if "icd" in frame else pd.NA)
    frame = frame.assign(cause=labels.map(named).fillna(labels), **{AS_GIVEN: labels})
    return read_deaths(frame.assign(icd=coded) if coded.notna().any() else frame)


def _spelling(cause: str) -> str:
    """Spell alike what files spell in several ways: 053 and 53, or I21.9 and I219."""
    return str(int(cause)) if cause.isdecimal() else str(icd.parse(cause) or fold(cause))
