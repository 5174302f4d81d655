"""An account as HTML: for a notebook, and in the parts that a report shares with it."""

from collections.abc import Sequence
from functools import cache

import jinja2

from premature_hier.display.account import Account
from premature_hier.display.columns import Table

MOST_ROWS = 300


def as_html(account: Account) -> str:
    """Return an account for a notebook."""
    return template("display", "notebook.html").render(account=account)


@cache
def template(folder: str, name: str) -> jinja2.Template:
    """Return one of a folder's templates, which escapes all that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(f"premature_hier.{own}") for own in (folder, "display")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["rows_to_show"] = _rows_to_show
    return environment.get_template(name)


def _rows_to_show(table: Table) -> tuple[Sequence[int], list[str]]:
    """Return the rows that a page can hold, and the remarks that say which are left out."""
    rows: Sequence[int] = range(len(table))
    remarks = []
    if len(rows) > MOST_ROWS and table.latest:
        rows, years = table.latest
        remarks.append(f"Of {len(table):,} rows, only the latest ({years}) are shown.")
    if len(rows) > MOST_ROWS:
        half = MOST_ROWS // 2  # both ends, since a ranking's last rows matter as much as its first
        remarks.append(f"Only the first and last {half} of {len(rows):,} rows are shown.")
        rows = [*rows[:half], *rows[-half:]]
    return rows, remarks
