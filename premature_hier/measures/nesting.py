"""Which causes contain which, by their codes, their names, their places and their deaths."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import scipy

from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables import BY_CHANCE, icd, sum_of_others

SLACK = 0.02  # by which rounded or modelled parts may exceed their parent

_OF_WHICH = re.compile(
    r"\W*(of which|dont|davon|darunter|di cui|de l[oa]s cuales|waarvan)\b|[-–•] "
)
# Chapters whose parts are often listed beside them, with words from the names of those parts.
_CHAPTERS = {
    r"(malignant )?neoplasms?|cancers?": r"cancer|leuka?emia|lymphoma|neoplasms? of",
    r"(circulatory|cardiovascular)( system)?": r"heart|stroke|cerebrovascular|myocardial",
    r"heart": r"(ischa?emic|coronary|hypertensive|rheumatic) heart|myocardial|heart attack",
    r"external|injuries": r"suicide|self-harm|homicide|assault|accident|\w injuries|falls|drowning",
}


class Nesting:
    """The causes' `names` and `codes`, with their deaths in each stratum."""

    def __init__(self, names: list[str], codes: list[icd.Codes], rows: pd.DataFrame) -> None:
        self.names, self.codes = names, codes
        self._deaths = scipy.sparse.csc_array(
            (rows["deaths"].fillna(0), (rows["stratum"], rows["cause"]))
        )
        self._rows, self.sizes = rows, self._deaths.sum(axis=0)

    def parts(self, within: list[str], totals: set[int], *, told: bool) -> dict[int, set[int]]:
        """Return the causes within each. `within` has the cause that each is indented under.

        If the user has `told` a hierarchy, only what is sure is added to it.
        """
        parts = self._parts_by_code(told)
        pairs = [*self._marked(within), *([] if told or within else self._by_name())]
        for parent in sorted({parent for parent, _ in pairs}, key=lambda i: (self.sizes[i], -i)):
            inner = {part for outer, part in pairs if outer == parent}
            inner |= parts.get(parent, set()).union(*(parts.get(part, ()) for part in inner))
            if self.excess(parent, parts | {parent: inner}) <= SLACK:
                parts[parent] = inner
        if not (told or any(self.codes)):
            self._add_sums(parts, totals)
        return parts

    def _marked(self, within: list[str]) -> Iterator[tuple[int, int]]:
        """Yield each cause that is indented or begins "of which", after the one that holds it."""
        place, above = {name: i for i, name in enumerate(self.names)}, -1
        for i, name in enumerate(self.names):
            if within and within[i] in place:
                yield place[within[i]], i
            elif not _OF_WHICH.match(fold(name)):
                above = i
            elif above >= 0:
                yield above, i

    def _by_name(self) -> Iterator[tuple[int, int]]:
        """Yield "Cancer" with "Lung cancer", where they have no codes."""
        names = {i: fold(name) for i, name in enumerate(self.names) if not self.codes[i]}
        for chapter, part in _CHAPTERS.items():
            whole = rf"(all |total )?(diseases of (the )?)?({chapter})( diseases?| causes)?"
            whole += r"(\W+total\W*)?"
            parent = next((i for i in names if re.fullmatch(whole, names[i])), None)
            if parent is not None:
                yield from ((parent, i) for i in names if i != parent and re.search(part, names[i]))

    def _add_sums(self, parts: dict[int, set[int]], totals: set[int]) -> None:
        """Add each cause that has, at every age, exactly the deaths of those next to it."""
        deaths, rows = self.sizes, self._rows
        for parent in np.argsort(deaths, kind="stable").tolist():
            if deaths[parent] < BY_CHANCE or parent in totals or parent in parts:
                continue
            for side in (np.arange(parent + 1, len(deaths)), np.arange(parent)[::-1]):
                rounding = 1e-8 * deaths[parent]
                finest = side[~np.isin(side, [*parts, *totals])]
                equal = np.flatnonzero(np.abs(deaths[finest].cumsum() - deaths[parent]) < rounding)
                if not len(equal) or equal[0] == 0:
                    continue
                sign = np.where(
                    rows["cause"] == parent, -1, rows["cause"].isin(finest[: equal[0] + 1])
                )
                left = (sign * rows["deaths"]).groupby([rows["stratum"], rows["age"]]).sum()
                if len(left) > 2 and (left.abs() < rounding).all():
                    run = side[: side.tolist().index(finest[equal[0]]) + 1]
                    parts[parent] = set(run.tolist()) - totals
                    break

    def _parts_by_code(self, told: bool) -> dict[int, set[int]]:
        """Return the causes within each cause that is their sum."""
        hulls = np.array([(c[0][0], c[-1][1]) if c else (1, 0) for c in self.codes])
        coded = hulls[:, 0] < hulls[:, 1]
        parts: dict[int, set[int]] = {}
        for parent in np.flatnonzero(coded).tolist():
            near = coded & (hulls[:, 0] >= hulls[parent, 0]) & (hulls[:, 1] <= hulls[parent, 1])
            outer = self.codes[parent]
            parts[parent] = {
                i
                for i in np.flatnonzero(near).tolist()
                if self.codes[i] != outer and icd.within(self.codes[i], outer)
            }
        parts = {parent: inner for parent, inner in parts.items() if inner}
        categories = [parent for parent in parts if icd.is_single(self.codes[parent])]
        if categories and not self._are_sums(categories, parts, told):
            parts = {parent: parts[parent] for parent in parts if parent not in categories}
        for parent in [p for p in parts if self.excess(p, parts) > SLACK]:
            del parts[parent]  # it holds only the rest of its codes
        return parts

    def _are_sums(self, categories: list[int], parts: dict[int, set[int]], told: bool) -> bool:
        """Say whether I21 beside I21.0 is the sum of its subcodes, or the deaths coded no further.

        A list does one or the other throughout, so all its categories are judged together.
        """
        beside = {i: self.strata([i]) & self.strata(parts[i]) for i in categories}
        excess = [self.excess(i, parts) for i in categories if beside[i]]
        if not excess or max(excess) > SLACK:
            return False
        if self.strata(set(parts) - set(categories)) & set().union(*beside.values()):
            return True  # the list has wider sums too
        subcodes = {i for i, codes in enumerate(self.codes) if icd.is_subcode(codes)}
        placed = 2 * len(set().union(*(parts[i] for i in categories)) & subcodes) > len(subcodes)
        equal = min(excess) > -SLACK
        if placed and not (equal or told):
            whole = self.names[categories[0]]
            nested = {whole: [self.names[i] for i in sorted(parts[categories[0]])[:3]]}
            raise InputError(
                f"{listing((self.names[i] for i in categories), 4)}: each may include its "
                "subcodes, or hold only the deaths that were coded no further. If "
                "the latter, write it as an unspecified subcode, such as I21.9. Otherwise delete "
                f"the subcodes, or give hierarchy=, as in {nested}."
            )
        return placed or (equal and self._deaths[:, categories].sum() >= BY_CHANCE)

    def strata(self, causes: Iterable[int]) -> set[int]:
        """Return the strata that have rows of any of these causes."""
        return set(self._deaths[:, list(causes)].indices.tolist())

    def excess(self, parent: int, parts: dict[int, set[int]]) -> float:
        """Return by what share the parts' deaths exceed the parent's, where it has rows."""
        whole, finest = self._deaths[:, [parent]], [i for i in parts[parent] if i not in parts]
        return self._deaths[:, finest].sum(axis=1)[whole.indices].sum() / max(whole.sum(), 1e-9) - 1

    def unnamed_total(self) -> set[int]:
        """Find a cause without codes that has the deaths of all the others, whatever its name."""
        cells = self._deaths.tocoo()
        labels = pd.DataFrame({"stratum": cells.row, "cause": cells.col})
        totals = set(cells.col[sum_of_others(labels, cells.data, ["cause"])].tolist())
        return {i for i in totals if not self.codes[i] and len(self.names) > 3}
