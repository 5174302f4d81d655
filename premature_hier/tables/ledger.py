"""The account of one reading: what was used, what was left out, and what was guessed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from premature_hier.errors import InputError, warn


@dataclass(frozen=True)
class Entry:
    where: str
    text: str
    loud: bool = False  # the user must hear of it
    what: str = ""  # was left out, if anything
    deaths: float = 0.0  # in what was left out
    populations: Collection[str] = ()  # if it concerns these alone


@dataclass
class Ledger:
    """Notes on a place: a file, a sheet or a row."""

    where: str = "the DataFrame"
    unit: str = "deaths"  # what is being counted: deaths or people
    entries: list[Entry] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)  # names for populations known by a code

    def about(self, where: str, *, unit: str | None = None) -> "Ledger":
        """Return the ledger of another place, which writes to the same entries."""
        return replace(self, where=where, unit=unit or self.unit)

    def blank(self) -> "Ledger":
        """Return a ledger for an attempt, whose account may be thrown away or `extend` this one."""
        return Ledger(self.where, self.unit)

    def extend(self, other: "Ledger") -> None:
        self.entries += other.entries
        self.titles |= other.titles

    def note(self, text: str) -> None:
        self.entries.append(Entry(self.where, text))

    def warn(self, text: str, populations: Collection[str] = ()) -> None:
        self.entries.append(Entry(self.where, text, loud=True, populations=populations))

    def leave_out(
        self,
        what: str,
        why: str,
        *,
        deaths: float = 0.0,
        warn: bool = False,
        text: str | None = None,
        populations: Collection[str] = (),
    ) -> None:
        """Record what is left out, and note "left out WHAT: WHY." or else the given `text`."""
        counted = float(deaths) if self.unit == "deaths" else 0.0
        text = text or f"left out {what}: {why}."
        self.entries.append(Entry(self.where, text, warn, what, counted, populations))

    def error(self, text: str) -> InputError:
        return InputError(f"{self.where}: {text}")

    @property
    def left_out(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.what]

    def summary(self) -> list[str]:
        """Return the notes, with what holds for many files or sheets said once."""
        return _said_once(self.entries)

    def sorted_notes(self) -> tuple[list[str], list[str]]:
        """Return the summary in two parts: what was assumed, and what was left out."""
        assumed = (entry for entry in self.entries if not entry.what)
        return _said_once(assumed), _said_once(self.left_out)

    def announce(self) -> None:
        """Give the warnings. They wait for the end, so that a refusal comes alone."""
        by_text: dict[str, list[Entry]] = {}
        for entry in self.entries:
            if entry.loud:
                by_text.setdefault(entry.text, []).append(entry)
        for alike in by_text.values():
            warn(_said_once(alike)[0], about=[name for x in alike for name in x.populations])


def _said_once(entries: Iterable[Entry]) -> list[str]:
    places: dict[str, dict[str, None]] = {}
    for entry in entries:
        places.setdefault(entry.text, {})[entry.where] = None
    notes = []
    for text, (first, *others) in places.items():
        place = f"{first} and {len(others)} more" if others else first
        notes.append(f"{place}: {text}" if place else text)
    return notes
