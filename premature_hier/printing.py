"""How a result prints, and shows in a notebook. Its words are a template in `report/`."""

from importlib import import_module
from typing import Any

MOST_ECHOED = 40  # rows of a table, unless the result is given to `print`


class Printable:
    """A result that a template names as its `marker`. A dataclass needs `repr=False`."""

    def __str__(self) -> str:
        return _report().as_text(self)

    def __repr__(self) -> str:
        return _report().as_text(self, most_rows=MOST_ECHOED)

    def _repr_html_(self) -> str:
        return _report().as_html(self)


def _report() -> Any:
    # By name, since `report` imports the results.
    return import_module("premature_hier.report.printout")
