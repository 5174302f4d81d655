"""The account of one reading: what was used, what was left out, and what was guessed."""

from dataclasses import dataclass, field, replace

from premature_hier.errors import InputError, warn


@dataclass(frozen=True)
class LeftOut:
    """Something in a source that is not in the result."""

    where: str
    what: str
    why: str
    deaths: float = 0.0  # that it holds
    note: str = ""  # that tells of it


@dataclass
class Ledger:
    """What a reading assumed (`notes`), and which of that the user must hear of (`warnings`)."""

    where: str = "the DataFrame"
    unit: str = "deaths"  # what is being counted: deaths or people
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)  # names for populations known by a code

    def about(self, where: str, *, unit: str | None = None) -> "Ledger":
        """Return the ledger of another place, which writes to the same lists."""
        return replace(self, where=where, unit=unit or self.unit)

    def blank(self) -> "Ledger":
        """Return a ledger for an attempt, whose account may be thrown away or `extend` this one."""
        return Ledger(self.where, self.unit)

    def extend(self, other: "Ledger") -> None:
        self.notes += other.notes
        self.warnings += other.warnings
        self.left_out += other.left_out
        self.titles |= other.titles

    def note(self, text: str) -> None:
        self.notes.append(f"{self.where}: {text}")

    def warn(self, text: str) -> None:
        self.note(text)
        self.warnings.append(self.notes[-1])

    def leave_out(
        self,
        what: str,
        why: str,
        *,
        deaths: float = 0.0,
        warn: bool = False,
        text: str | None = None,
    ) -> None:
        """Record what is left out, and note "left out WHAT: WHY." or else the given `text`."""
        counted = float(deaths) if self.unit == "deaths" else 0.0
        (self.warn if warn else self.note)(text or f"left out {what}: {why}.")
        self.left_out.append(LeftOut(self.where, what, why, counted, self.notes[-1]))

    def error(self, text: str) -> InputError:
        return InputError(f"{self.where}: {text}")

    def summary(self) -> list[str]:
        """Return the notes, with what holds for many files or sheets said once."""
        return _said_once(self.notes)

    def sorted_notes(self) -> tuple[list[str], list[str]]:
        """Return the summary in two parts: what was assumed, and what was left out."""
        losses = dict.fromkeys(each.note for each in self.left_out)
        return _said_once([n for n in self.notes if n not in losses]), _said_once(list(losses))

    def announce(self) -> None:
        """Give the warnings. They wait for the end, so that a refusal comes alone."""
        for message in _said_once(self.warnings):
            warn(message)


def _said_once(notes: list[str]) -> list[str]:
    places: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        where, _, said = note.partition(": ")
        places.setdefault(said or where, []).append(where if said else "")
    return [
        f"{first} and {len(others)} more: {said}"
        if others
        else f"{first}: {said}".removeprefix(": ")
        for said, (first, *others) in places.items()
    ]
