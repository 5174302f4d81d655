"""The base of every result that prints, shows in a notebook and goes into a report."""

from abc import ABC, abstractmethod

from premature_hier.display.account import Account
from premature_hier.display.markup import as_html
from premature_hier.display.terminal import as_text

MOST_ECHOED = 40  # rows of a table, unless the result is given to `print`


class Displayed(ABC):
    """A result that words itself once, in `_account`. A dataclass needs `repr=False`."""

    @abstractmethod
    def _account(self) -> Account: ...

    def __str__(self) -> str:
        return as_text(self._account())

    def __repr__(self) -> str:
        return as_text(self._account(), MOST_ECHOED)

    def _repr_html_(self) -> str:
        return as_html(self._account())
