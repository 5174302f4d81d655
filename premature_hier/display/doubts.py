"""Findings as a reader meets them: marks on rows, their legend, alarms and cautions.

Every word about a kind of finding comes from `findings.KINDS`, so nothing here names one.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from premature_hier.labels import capital, prose, runs
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS, Finding, Kind, Severity

Kinds = tuple[Kind, ...]  # those that mark one row
ByFit = Mapping[Any, Sequence[Finding]]  # the findings of each fit, under its name or year
Evidence = Callable[[Any, Finding, str], str]  # of a fit, a finding and a population, to follow it

_MOST_NAMED = 8
_DO_NOT_REPORT = "do not report those numbers"


class Caution(NamedTuple):
    """What to mind in a result. `cases` tell it for each of several fits.

    The terminal shows them only if they are `needed`, and a page folds the others away.
    """

    text: str
    kind: Kind | None = None
    cases: Sequence[str] = ()
    needed: bool = False

    @property
    def mark(self) -> str:
        return self.kind.mark if self.kind else ""

    @property
    def lead(self) -> str:
        """The label that ties it to the rows that it marks."""
        return f"{capital(self.kind.label)}." if self.kind and self.kind.mark else ""

    @property
    def grave(self) -> bool:
        """Whether it is of a fit that failed or did not converge."""
        return self.kind is not None and self.kind.severity >= Severity.PROBLEM

    @property
    def quiet(self) -> bool:
        """Whether it is nothing to act on, and so belongs among an account's limits."""
        return self.kind is not None and self.kind.severity == Severity.NOTE

    @property
    def in_words(self) -> str:
        return prose(self.text, *(self.cases if self.needed else ()))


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
        Caution(f"{capital('; or '.join(kind.meaning for kind in alike))}.", alike[0])
        for alike in _by_mark(kind for kinds in rows for kind in kinds)
    ]


def alarm(by_fit: Mapping[Any, Kinds], noun: str = "fit") -> str:
    """Say which fits must not be reported, given the kinds that each has."""
    said = []
    for first, *others in _by_mark(kind for own in by_fit.values() for kind in own):
        if first.severity >= Severity.ALARM:
            names = [name for name, own in by_fit.items() if {first, *others} & set(own)]
            where = f" in {len(names)} of {count(len(by_fit), noun)} ({_places(names)})"
            why = _DO_NOT_REPORT if first.severity == Severity.PROBLEM else first.meaning
            said.append(f"{first.label.upper()}{where if len(by_fit) > 1 else ''}: {why}.")
    return prose(*said)


def gathered(by_fit: ByFit, evidence: Evidence, in_full: Collection[str] = ()) -> list[Caution]:
    """Return one caution for each mark or remark that any of several fits has.

    Problems, failures and the kinds `in_full` are told fit by fit, and the others in a sentence.
    """
    cautions = []
    for alike in _by_mark(KINDS[found.kind] for own in by_fit.values() for found in own):
        each = {
            name: found
            for name, own in by_fit.items()
            if (found := [one for one in own if KINDS[one.kind] in alike])
        }
        kind, cases = alike[0], _cases(each)
        meaning = "; or ".join(one.meaning for one in alike)
        steps = prose(*(found[0].next_step for found in each.values()))
        needed = kind.severity >= Severity.PROBLEM or kind.name in in_full
        if len(cases) == 1:
            text, cases = cases[0], []
        elif needed or not kind.mark:
            text = f"In {len(each)} of {count(len(by_fit), 'fit')} {meaning}."
        else:
            text = f"{capital(meaning)}: {_concerned(each, evidence)}."
        cautions.append(Caution(prose(text, steps), kind, cases, needed))
    return cautions


def findings_frame(
    found: Iterable[tuple[tuple[Any, ...], Finding]], keys: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a row for each finding, after the values of `keys` that say which fit has it."""
    rows = [
        (
            *key,
            *(KINDS[one.kind].severity.level, one.kind, "; ".join(one.populations)),
            *(one.value, one.message, one.next_step),
        )
        for key, one in found
    ]
    parts = ["level", "kind", "populations", "value", "message", "next_step"]
    return pd.DataFrame(rows, columns=[*keys, *parts])


def _concerned(by_fit: ByFit, evidence: Evidence) -> str:
    """Say whom some findings concern: "Chile, Cuba in high", or "Chile (2000–2003)"."""
    years: dict[str, list[int]] = {}
    said = []
    for name, own in by_fit.items():
        pairs = [(found, who) for found in own for who in found.populations or ["all"]]
        if isinstance(name, str):
            named = (who + evidence(name, found, who) for found, who in pairs)
            said.append(f"{listing(named, _MOST_NAMED)} in {name}")
        else:
            for _, who in pairs:
                years.setdefault(who, []).append(name)
    dated = (f"{who} ({_places(own)})" for who, own in years.items())
    return "; ".join(said) or listing(dated, _MOST_NAMED)


def _cases(by_fit: ByFit) -> list[str]:
    """Word each fit's findings in full. Fits that say the same share a case."""
    names: dict[str, list[Any]] = {}
    for name, found in by_fit.items():
        names.setdefault(prose(*(one.message for one in found)), []).append(name)
    return [f"In {_places(alike)}: {said}" for said, alike in names.items()]


def _places(names: Sequence[Any]) -> str:
    years = not any(isinstance(name, str) for name in names)
    return listing(runs(names) if years else dict.fromkeys(names), _MOST_NAMED)


def _by_mark(kinds: Iterable[Kind]) -> list[list[Kind]]:
    """Put together the kinds that share a mark and its label, the gravest first."""
    alike: dict[str, list[Kind]] = {}
    for kind in sorted(dict.fromkeys(kinds), key=lambda kind: -kind.severity):
        alike.setdefault(kind.label, []).append(kind)
    return list(alike.values())
