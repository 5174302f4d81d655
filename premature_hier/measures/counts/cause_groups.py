"""Grouping causes of death by name, by ICD-10 range, or by a hierarchy."""

import numbers
import re
from collections.abc import Container, Iterable, Mapping
from itertools import combinations
from typing import Any

import pandas as pd

from premature_hier import advice
from premature_hier.arguments import whole_number
from premature_hier.errors import InputError, warn
from premature_hier.measures.counts import named_lists, portions
from premature_hier.measures.counts.cause_nesting import SLACK, Nesting
from premature_hier.measures.counts.portions import Members, united
from premature_hier.names import fold, listing, match, one_or_several
from premature_hier.tables import ALL_CAUSES, PARENT, icd, is_from_records, names_total

Causes = str | Iterable[str | int] | Mapping[str, Any] | None
Hierarchy = Mapping[str, Any] | None
Tree = dict[str, list[str]]  # a group's name -> its direct members
Groups = dict[str, Members]

OTHER = "other"  # the row of the causes that were not chosen
AS_GIVEN = "cause_as_given"  # the column that keeps a cause's number once it has a name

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
_IN_ANY_LIST = ("C00-D48", "I00-I99")
_EVERY_CHAPTER = 100  # so many deaths do not lack one of those by chance


class Catalogue:
    """The causes in the data: their names, their codes, and which of them contain which."""

    def __init__(
        self,
        causes: pd.DataFrame,
        rows: pd.DataFrame,
        hierarchy: Hierarchy,
        source: pd.DataFrame,
    ) -> None:
        self.names = [str(name) for name in causes["cause"].fillna(ALL_CAUSES)]
        self._folded = [fold(name) for name in self.names]
        self._as_given = [str(label) for label in causes.get(AS_GIVEN, self.names)]
        spellings = causes[[key for key in causes if re.search(r"code|icd", fold(key))]].to_numpy()
        self.codes = [
            next(filter(None, (icd.parse(str(code)) for code in codes)), icd.in_label(name))
            for name, codes in zip(self.names, spellings, strict=True)
        ]
        if 2 * sum(map(bool, self.codes)) >= sum(len(name) > 1 for name in self.names) > 0:
            self.codes = [
                codes or icd.of_letters(name)
                for name, codes in zip(self.names, self.codes, strict=True)
            ]
        self._deaths = rows["deaths"].sum()
        self._nesting = Nesting(self.names, self.codes, rows)
        self.totals = {i for i, name in enumerate(self.names) if names_total(name)}
        self.tree = _flatten(hierarchy, "hierarchy") if hierarchy is not None else {}
        self._records = is_from_records(source)  # whose causes hold no death twice
        self._known_as_all = {*self.names} >= {*source.attrs.get("all_causes", [None])}
        self.parts: dict[int, set[int]] = {}
        if not self._records:
            within = causes[PARENT].tolist() if PARENT in causes else []
            self.parts = self._nesting.parts(within, self.totals, told=bool(self.tree))
            if not (self.totals or self.tree):
                self.totals = self._nesting.unnamed_total()
        others = set(range(len(self.names))) - self.totals
        for node in self.tree:
            inside = set(self._members([node]))
            for parent in self._named(node):
                self.parts[parent] = self.parts.get(parent, set()) | inside - {parent}
        self.parts |= dict.fromkeys(self.totals, others)
        self.parts = {parent: parts for parent, parts in self.parts.items() if parts}
        self._check_totals()

    def groups(self, causes: Causes, level: int | None = None) -> Groups | None:
        """Return the groups that the user chose, or None for the data's own causes."""
        if level is not None:
            if causes is not None or not self.tree:
                raise InputError("level chooses from a hierarchy: give hierarchy, and no causes.")
            return self._level(whole_number("level", level, 1))
        if causes is None:
            return None
        tree = self._chosen(causes)
        groups = {name: self._members(members, tree, (name,)) for name, members in tree.items()}
        if not any(groups.values()):
            raise InputError(
                f"None of the data's causes is in {listing(tree)}. It has {listing(self.names)}."
            )
        ranges = dict.fromkeys(text for members in tree.values() for text in members)
        chapters = [text for own in named_lists.CHAPTERS.values() for text in own]
        unmet = [
            text
            for text in ranges
            if (codes := icd.parse(text))
            and not self._named(text)
            and not ranges.keys() >= set(chapters)  # some chapters hold no underlying cause
            and not any(icd.overlap(codes, own) for own in self.codes)
        ]
        if unmet:
            warn(f"The data has no cause in {listing(unmet)}, so no such deaths are counted.")
        if self.is_extract() and self._deaths >= _EVERY_CHAPTER:
            sdg = named_lists.GROUPED[named_lists.SDG]
            for name, members in tree.items():
                if name in sdg or any(
                    map(self._is_list, {*members} & {*named_lists.AVOIDABLE, named_lists.SDG})
                ):
                    groups[name] = {i: held | portions.LACKING for i, held in groups[name].items()}
        uncoded = [
            name
            for i, name in enumerate(self.names)
            if not (self.codes[i] or i in self.parts or any(i in own for own in groups.values()))
        ]
        if uncoded and any(icd.parse(text) or self._is_list(text) for text in ranges):
            warn(
                f"These causes have no ICD-10 code, so no range holds them: {listing(uncoded, 6)}."
            )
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
            if any(held[a][i] & held[b][i] & portions.ALL for i in held[a].keys() & held[b].keys())
        ]

    def warn_of_sharing(self, groups: Groups) -> None:
        """Warn if the groups' rows do not add up."""
        if pairs := self.sharing(groups):
            warn(f"These groups share causes, whose deaths count in both: {listing(pairs, 4)}.")

    def is_extract(self) -> bool:
        """Say whether the codes show that whole chapters, which no population is spared, lack."""
        codes = icd.union(*self.codes)
        return bool(codes) and not all(icd.overlap(codes, icd.parse(own)) for own in _IN_ANY_LIST)

    def lacks_causes(self) -> bool:
        """Say whether the deaths are plainly not those of every cause."""
        return not self.totals and (self.is_extract() or len(self.names) == 1)

    def has_every_cause(self) -> bool:
        """Say whether a total, a remainder or the list's length shows that no cause is lacking."""
        opposed = [name[4:] for name in self._folded if name.startswith(("non-", "non "))]
        remainder = any(map(_THE_REST.fullmatch, self._folded)) or bool(self.ill_defined())
        remainder = remainder or any(n[:5] == other[:5] for n in self._folded for other in opposed)
        whole = self.totals or self._known_as_all or self._records
        return bool(whole or remainder or len(self.names) >= _LONG_LIST)

    def ill_defined(self) -> Members:
        """Return the causes that are ill-defined by their codes or, lacking any, by their names."""
        chapter = icd.parse(named_lists.ILL_DEFINED)
        return {
            i: portions.ALL
            for i, (codes, name) in enumerate(zip(self.codes, self._folded, strict=True))
            if (icd.within(codes, chapter) if codes else _ILL_DEFINED.fullmatch(name))
        }

    def _chosen(self, causes: Causes) -> Tree:
        tree: Tree = {}
        if isinstance(causes, Mapping):
            for name, members in _flatten(causes, "causes").items():
                # Beside groups, the command line writes a list as a group of itself.
                chapters = members == [name] == ["icd_chapters"] and self._is_list(name)
                tree |= named_lists.CHAPTERS if chapters else {name: members}
            return tree
        for item in _items(causes, "causes"):
            known = [name for name in (*self.tree, *self.names) if fold(name) == fold(item)]
            known = known or [self.names[i] for i in self._named(item)]
            if not known and self._is_list(name := fold(item)):
                tree |= named_lists.GROUPED.get(name) or {name: [name]}
            else:
                tree[item if item in known or not known else known[0]] = [item]
        return tree

    def _is_list(self, name: str) -> bool:
        """Say whether a name is a built-in list's. The data's own causes come first."""
        return name in named_lists.NAMES and not (self._named(name) or name in self.tree)

    def _named(self, name: str) -> set[int]:
        ways = (name, self.names), (fold(name), self._folded), (name, self._as_given)
        found = ({i for i, own in enumerate(labels) if own == wanted} for wanted, labels in ways)
        return next(filter(None, found), set())

    def _members(
        self, items: list[str], groups: Tree | None = None, path: tuple[str, ...] = ()
    ) -> Members:
        """Find the causes that names, ranges, the user's `groups` and the hierarchy stand for."""
        found: set[int] = set()
        inner: list[Members] = []
        ranges: list[icd.Codes] = []
        for item in items:
            numbered = re.fullmatch(r"(\d+)\s*[-–]\s*(\d+)", item)
            # A group that lists its own name means the cause, or the parent, of that name.
            if groups and item in groups and item not in path:
                inner.append(self._members(groups[item], groups, (*path, item)))
            elif item in self.tree and (groups or item not in path):
                parents = (item,) if groups else (*path, item)
                found |= self._named(item)
                inner.append(self._members(self.tree[item], None, parents))
            elif names_total(item):
                found |= set(range(len(self.names)))
            elif named := self._named(item):
                # Beside its subcodes, I46 may hold only the deaths that were coded no further.
                wanted = icd.parse(item)
                found |= named | {i for i, own in enumerate(self.codes) if icd.within(own, wanted)}
            elif item in named_lists.AVOIDABLE:
                inner.append(self._avoidable(item))
            elif listed := named_lists.GROUPED.get(item):
                ranges += [icd.parse(text) for part in listed.values() for text in part]
            elif codes := icd.parse(item):
                ranges.append(codes)
            elif numbered and int(numbered[1]) <= int(numbered[2]):
                first, last = (match(end, self._as_given, "cause") for end in numbered.groups())
                found |= {
                    i
                    for i, name in enumerate(self._as_given)
                    if name.isdecimal() and int(first) <= int(name) <= int(last)
                }
            elif item in path[:-1]:
                raise InputError(f"The group {item!r} contains itself: {' > '.join(path)}.")
            else:
                name = match(item, [*self.names, *named_lists.NAMES], "cause")
                inner.append(self._members([name]))
        if ranges:
            found |= self._in_ranges(icd.union(*ranges), items)
        return united(dict.fromkeys(found, portions.ALL), *inner)

    def _avoidable(self, name: str) -> Members:
        lists = named_lists.PREVENTABLE, named_lists.TREATABLE, named_lists.HALF_EACH
        held = {
            "preventable": {portions.YOUNGER: lists[0], portions.FIRST_HALF: lists[2]},
            "treatable": {portions.YOUNGER: lists[1], portions.SECOND_HALF: lists[2]},
            "avoidable": {portions.YOUNGER: icd.union(*lists)},
        }[name]
        # The lists divide a few categories, which many sources do not.
        every = icd.union(*held.values())
        untold = {
            i
            for i, codes in enumerate(self.codes)
            if icd.is_single(codes) and i not in self.parts
            if icd.overlap(codes, every) and not icd.within(codes, every)
        }
        found = [dict.fromkeys(self._in_ranges(held[own], [name], untold), own) for own in held]
        untold -= self._nearly_all().keys()
        return united(*found, dict.fromkeys(untold, portions.UNTOLD))

    def _nearly_all(self) -> dict[int, icd.Codes]:
        """Return the undivided categories that stand for one of their subcodes, with that."""
        usual = {icd.parse(code): icd.parse(sub) for code, sub in named_lists.NEARLY_ALL.items()}
        return {
            i: usual[own]
            for i, own in enumerate(self.codes)
            if own in usual and i not in self.parts
        }

    def _in_ranges(
        self, wanted: icd.Codes, items: list[str], spared: Container[int] = ()
    ) -> set[int]:
        if not any(self.codes):
            coded = advice.either("name_causes", "--cause-names")
            raise InputError(
                f"{listing(items)}: ICD-10 ranges need causes with ICD-10 codes, and the data's "
                f"are {listing(self.names, 6)}. Group them by these names, or give their codes, "
                f"in a column icd or with {coded}."
            )
        usual = self._nearly_all()
        inside = {i for i, own in enumerate(self.codes) if icd.within(usual.get(i, own), wanted)}
        rest = icd.without(wanted, icd.union(*(self.codes[i] for i in inside)))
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
            if icd.overlap(codes, rest) and self._nesting.excess(i, {i: direct}) < -SLACK:
                raise InputError(
                    f"{self.names[i]!r} has deaths that none of the causes within it holds, and "
                    f"some may belong to {listing(items)}. Use finer causes, or choose by name."
                )
        return inside

    def _check_totals(self) -> None:
        for total in self.totals & set(self.parts):
            excess = self._nesting.excess(total, self.parts)
            if excess > SLACK:
                warn(
                    f"The causes add up to {excess:.0%} more than {self.names[total]!r}. If some "
                    f"contain others, say which with {advice.named('hierarchy')}."
                )

    def _level(self, level: int) -> Groups:
        children = {child for node in self.tree for child in self.tree[node] if child != node}
        nodes = [node for node in self.tree if node not in children]
        nodes = [n for top in nodes for n in (self.tree[top] if names_total(top) else [top])]
        for _ in range(min(level - 1, len(self.tree))):
            nodes = [child for node in nodes for child in self.tree.get(node, [node])]
        groups = {node: self._members([node]) for node in nodes}
        placed = self.with_parts(united(*groups.values()))
        for i, name in enumerate(self.names):
            if i not in placed and i not in self.parts:
                groups.setdefault(name, {})[i] = portions.ALL
        return {name: members for name, members in groups.items() if members}


def _flatten(tree: object, argument: str) -> Tree:
    """Turn nested mappings into one mapping of each group to its direct members."""
    if not isinstance(tree, Mapping) or not tree:
        raise InputError(f"{argument} must map each group's name to its causes, not be {tree!r}.")
    flat: Tree = {}
    for name, members in tree.items():
        own = flat.setdefault(str(name), [])
        for member in members if isinstance(members, list | tuple) else [members]:
            if isinstance(member, Mapping):
                own += map(str, member)
                for inner, parts in _flatten(member, argument).items():
                    flat.setdefault(inner, []).extend(parts)
            else:
                own += _items(member, f"{argument}[{name!r}]")
        if not own:
            raise InputError(f"{argument}[{name!r}] is empty. Name at least one cause.")
    return flat


def _items(value: Any, argument: str) -> list[str]:
    items = one_or_several(value)
    if not items or not all(isinstance(item, str | numbers.Integral) for item in items):
        raise InputError(f"{argument} must name causes or ICD-10 ranges, not be {value!r}.")
    return [str(item) for item in items]
