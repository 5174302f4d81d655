"""Telling the header, the section labels and the titles above some data apart."""

from premature_hier.tables.grid import Row, as_line, at, count_filled
from premature_hier.tables.labels.headings import Glossary
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.sources.containers import Cell, cell_text


def read_above(
    lines: list[Row], data: list[Row], age: int, glossary: Glossary, first: bool
) -> tuple[list[list[Cell]], list[str], list[str]]:
    """Split the text above a run into its header, section labels (nearest first) and titles."""
    values = {
        column
        for _, row in data[:20]
        for column, value in enumerate(row)
        if column != age and value != "" and (is_number(value) or is_missing(value))
    }
    above = [row for _, row in lines]
    header: list[list[Cell]] = []
    sections: list[str] = []
    anchored = False  # the heading of the age column has been passed
    while above:
        row = above[-1]
        filled = {c: cell_text(value) for c, value in enumerate(row) if value != ""}
        said = {column: glossary(text) for column, text in filled.items()}
        names_age = age in said and said[age].role == "age"
        over = [column for column in filled if column in values]
        # The heading for age may begin a row or two further up.
        wrapped = any(
            glossary(cell_text(at(higher, age))).role == "age" and count_filled(higher) > 1
            for higher in above[-3:-1]
        )
        if names_age and (len(filled) == 1 or not anchored or len(filled[age]) < 30):
            header.insert(0, row)
            anchored = True
        elif len(filled) == 1:
            ((column, text),) = filled.items()
            if over and (said[column].unit or len(values) == 1) and not header:
                header.insert(0, row)
            elif len(text.split()) <= 5 and (not header or column > 0):
                sections.append(text.lstrip("# "))
            else:
                break
        elif over and (wrapped or _heads_columns(filled, over, glossary, header, anchored, first)):
            header.insert(0, row)
        elif not header and not over and len(as_line(row)) < 40:
            sections.append(as_line(row))
        else:
            break
        above.pop()
    # A few words over the first column of numbers belong to the header, even behind a stray line.
    for row in above[1:]:
        if (
            count_filled(row) == 1
            and age == 0
            and at(row, 1) != ""
            and len(as_line(row).split()) <= 4
        ):
            sections.append(as_line(row))
    return header, sections, [as_line(row) for row in above]


def _heads_columns(
    filled: dict[int, str],
    over: list[int],
    glossary: Glossary,
    header: list[list[Cell]],
    anchored: bool,
    first: bool,
) -> bool:
    """Tell a row of headings from a title or note that a delimiter has cut into cells."""
    known = sum(glossary(filled[column]).known for column in over)
    if not header:
        return first or known > 0 or 0 not in filled
    stub = filled.get(0, "") if 0 not in over else ""
    if not stub and 0 not in filled:
        return True
    if glossary(stub).role or (not anchored and len(stub) < 30 and known):
        return len(over) > 1
    said = [glossary(text) for text in filled.values()]
    alike = max(sum(bool(getattr(m, key)) for m in said) for key in ("sex", "period", "measure"))
    return known == len(over) and alike > 1
