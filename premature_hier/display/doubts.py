"""Findings as a reader meets them: marks on rows, their legend, alarms and cautions.

Every word about a kind of finding comes from `findings.KINDS`, so nothing here names one.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from premature_hier.display.phrases import capital, count, prose, runs
from premature_hier.findings import KINDS, Finding, Kind, Severity
from premature_hier.names import listing

Kinds = tuple[Kind, ...]  # those that mark one row
ByFit = Mapping[Any, Sequence[Finding]]  # the findings of each fit, under its name or year
Evidence = Callable[[Any, Finding, str], str]  # a fit's name, its finding, a population

_MOST_NAMED = 8


class Caution(NamedTuple):
    """What to mind in a result. `cases` give it in full for each of several fits."""

    text: str
    kind: Kind | None = None
    cases: Sequence[str] = ()

    @property
    def mark(self) -> str:
        return self.kind.mark if self.kind else ""

    @property
    def lead(self) -> str:
        """The label that ties it to the rows that it marks."""
        return f"{capital(self.kind.label)}." if self.kind and self.kind.mark else ""

    @property
    def grave(self) -> bool:
        return self.kind is not None and self.kind.severity >= Severity.PROBLEM


def as_caution(said: str | Caution) -> Caution:
    """Return a sentence or a finding as a caution."""
    if isinstance(said, Caution):
        return said
    return Caution(str(said), KINDS[said.kind] if isinstance(said, Finding) else None)


def raised(
    rows_by_kind: Mapping[str, Iterable[Any]], already: Iterable[Kinds] | None = None
) -> list[Kinds]:
    """Return each row's kinds, from a true or false by row for each, after those that it has."""
    kinds = [KINDS[name] for name in rows_by_kind]
    found = [
        tuple(kind for kind, holds in zip(kinds, row, strict=True) if holds and kind.mark)
        for row in zip(*rows_by_kind.values(), strict=True)
    ]
    return found if already is None else [a + b for a, b in zip(already, found, strict=True)]


def legend(rows: Iterable[Kinds]) -> list[Caution]:
    """Explain each mark that these rows bear, the gravest first."""
    return [
        Caution(f"{capital('; '.join(kind.meaning for kind in alike))}.", alike[0])
        for alike in _by_mark(kind for kinds in rows for kind in kinds)
    ]


def alarm(by_fit: Mapping[Any, Iterable[Kind]], noun: str = "fit") -> str:
    """Say which fits must not be reported, given the kinds that each has."""
    kinds = {name: set(own) for name, own in by_fit.items()}
    said = []
    for alike in _by_mark(kind for own in kinds.values() for kind in own):
        first = alike[0]
        if first.severity >= Severity.ALARM:
            names = [name for name, own in kinds.items() if own.intersection(alike)]
            where = f" in {len(names)} of {count(len(kinds), noun)} ({_places(names)})"
            why = (
                first.meaning
                if first.severity != Severity.PROBLEM
                else "do not report those numbers"
            )
            said.append(f"{first.label.upper()}{where if len(kinds) > 1 else ''}: {why}.")
    return prose(*said)


def gathered(by_fit: ByFit, evidence: Evidence | None = None) -> list[Caution]:
    """Return one caution for each mark or remark that any of several fits has."""
    cautions = []
    for alike in _by_mark(KINDS[found.kind] for own in by_fit.values() for found in own):
        each = {
            name: found
            for name, own in by_fit.items()
            if (found := [one for one in own if KINDS[one.kind] in alike])
        }
        kind, cases = alike[0], _cases(each)
        meaning = "; ".join(one.meaning for one in alike)
        steps = [found[0].next_step for found in each.values()]
        if len(cases) == 1:
            cautions.append(Caution(cases[0], kind))
        elif kind.severity >= Severity.PROBLEM:
            cautions.append(Caution(f"In {count(len(each), 'fit')}:", kind, cases))
        elif kind.mark:
            text = f"{capital(meaning)}: {concerned(each, evidence)}."
            cautions.append(Caution(prose(text, *steps), kind, cases))
        else:
            text = f"In {len(each)} of {count(len(by_fit), 'fit')} {meaning}."
            cautions.append(Caution(prose(text, *steps), kind, cases))
    return cautions


def concerned(by_fit: ByFit, evidence: Evidence | None = None) -> str:
    """Say whom some findings concern, and where: "Chile (2000–2003), Cuba (1990)"."""
    places: dict[str, list[Any]] = {}
    for name, own in by_fit.items():
        for found in own:
            for population in found.populations or ["all"]:
                shown = evidence(name, found, population) if evidence else ""
                places.setdefault(population, []).append(f"{name}: {shown}" if shown else name)
    return listing((f"{who} ({_places(where)})" for who, where in places.items()), _MOST_NAMED)


def _cases(by_fit: ByFit) -> list[str]:
    """Word each fit's findings in full. Fits that say the same share a case."""
    names: dict[str, list[Any]] = {}
    for name, found in by_fit.items():
        said = prose(*(one.message for one in found), found[0].next_step)
        names.setdefault(said, []).append(name)
    return [f"{_places(alike)}: {said}" for said, alike in names.items()]


def _places(names: Sequence[Any]) -> str:
    years = not any(isinstance(name, str) for name in names)
    return listing(runs(names) if years else dict.fromkeys(names), _MOST_NAMED)


def _by_mark(kinds: Iterable[Kind]) -> list[list[Kind]]:
    """Put together the kinds that share a mark and its label, the gravest first."""
    alike: dict[str, list[Kind]] = {}
    for kind in sorted(dict.fromkeys(kinds), key=lambda kind: -kind.severity):
        alike.setdefault(kind.label, []).append(kind)
    return list(alike.values())
