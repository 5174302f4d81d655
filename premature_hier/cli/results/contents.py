"""What goes into a run's files: its tables and fits, and the report that is made of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from premature_hier.files import write_text

if TYPE_CHECKING:
    pass

WORKBOOK = "results.xlsx"

_MOST_WARNINGS = 30


def write(path: Path, content: Any) -> None:
    """Write bytes, text, a table as CSV, or a fitted result."""
    from premature_hier.tables import csv_text

    if isinstance(content, bytes):
        path.write_bytes(content)
    elif isinstance(content, str):
        write_text(path, content)
    elif path.suffix == ".csv":
        write_text(path, csv_text(content))
    else:
        content.save(path)
