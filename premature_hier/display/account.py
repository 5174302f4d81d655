"""The account of a result: all that is said of it, as plain text and data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from premature_hier.display.columns import Table
from premature_hier.display.doubts import Caution, as_caution, legend


class Figure(NamedTuple):
    """A figure that a report will draw, as `plots.<plot>(of, **options)`.

    `name` is the stem of its file. `plot` is by default that name, and `of` the result itself.
    """

    name: str
    description: str
    plot: str = ""
    of: Any = None
    options: Mapping[str, Any] = {}


@dataclass(frozen=True, kw_only=True)
class Account:
    """What is said of one result, in a terminal, a notebook and a report.

    Attributes
    ----------
    title, subject
        What was computed, and for whom.
    facts
        The settings that a reader must know, a short sentence each.
    alarm
        Which numbers must not be reported. It stands above all of them.
    headline
        The result in a sentence or two.
    tables, checks, cautions
        The numbers, the evidence that they converged, and what to mind in this result.
    note
        One quiet line, after the cautions, on what is true of nearly every such result.
    limits, methods, details
        What holds for every result of its kind, paragraphs for a paper, and further tables. A
        notebook folds these away, and a terminal leaves them out.
    figures, versions
        For a report: what to draw, and the software that the result recorded.
    of
        The result itself, from which a report judges what may be handed on.
    """

    title: str
    subject: str = ""
    facts: Sequence[str] = ()
    alarm: str = ""
    headline: str = ""
    tables: Sequence[Table] = ()
    checks: str = ""
    cautions: Sequence[str | Caution] = ()
    note: str = ""
    limits: Sequence[str] = ()
    methods: Sequence[str] = ()
    details: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    of: Any = field(default=None, compare=False, repr=False)

    @property
    def printed(self) -> list[Table]:
        """The tables that reach a terminal."""
        return [*self.tables, *(table for table in self.details if table.printed)]

    @property
    def every_caution(self) -> list[Caution]:
        """The cautions, and the meaning of any mark in a table that none of them explains.

        Those with a mark come first.
        """
        said = [one for one in self._said if not one.quiet]
        shown = (row for table in self.printed for column in table.columns for row in column.kinds)
        explained = {caution.mark for caution in said}
        said += [caution for caution in legend(shown) if caution.mark not in explained]
        return sorted(said, key=lambda caution: not caution.mark)

    @property
    def every_limit(self) -> list[str]:
        """The limits, and the findings that are nothing to act on."""
        return [*self.limits, *(one.text for one in self._said if one.quiet)]

    @property
    def _said(self) -> list[Caution]:
        return [as_caution(caution) for caution in self.cautions if caution]
