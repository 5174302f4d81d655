"""`write_report`: one self-contained HTML page."""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import jinja2

from premature_hier import __version__
from premature_hier.display.references import cited
from premature_hier.errors import InputError
from premature_hier.files import PathLike, atomic_path
from premature_hier.progress import progress_bar
from premature_hier.report.content import Section
from premature_hier.report.drawing import Drawn, draw
from premature_hier.report.sections import section

_SOFTWARE = {"cmdstan": "CmdStan", "cmdstanpy": "CmdStanPy", "numpy": "NumPy", "scipy": "SciPy"}


def write_report(
    result: Any,
    path: PathLike,
    *,
    title: str | None = None,
    source: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> None:
    """Write a page with a result's finding, table, figures, cautions and methods.

    The page is one file that needs no network and runs no script. A figure that cannot be drawn is
    left out with a warning, and the page says why.

    Parameters
    ----------
    result
        What any analysis returns, from `fit` to `yll`, or a list of such results for one page.
        A frame may have lost rows, but must have all its columns.
    path
        The HTML file to write.
    title
        The page's heading; by default the name of the first analysis.
    source
        Where the data came from, in your words, for the methods. A result does not record it.
    overwrite
        Whether to replace a file that exists.
    progress
        Whether to show a progress bar.

    Examples
    --------
    >>> ph.write_report(fit, "report.html", source="Human Mortality Database")  # doctest: +SKIP
    """
    results = result if isinstance(result, list | tuple) else [result]
    if not results:
        raise InputError("There is nothing to report: the list of results is empty.")
    with atomic_path(path, overwrite=overwrite) as partial:
        sections = [section(one) for one in results]
        figures = draw_all(sections, progress)
        partial.write_bytes(render(sections, figures, title=title, source=source))


def draw_all(sections: Sequence[Section], progress: bool = True) -> list[list[Drawn]]:
    """Draw each section's figures."""
    drawn: list[list[Drawn]] = [[] for _ in sections]
    total = sum(len(part.figures) for part in sections)
    with progress_bar("Drawing", total, show=progress) as advance:
        for part, own in zip(sections, drawn, strict=True):
            for figure in part.figures:
                own.append(draw(figure))
                advance(1)
    return drawn


def render(
    sections: Sequence[Section],
    figures: Sequence[Sequence[Drawn]],
    *,
    title: str | None = None,
    source: str | None = None,
    notes: Iterable[str] = (),
) -> bytes:
    """Return the page. `notes` are the warnings that were given on the way to the results."""
    methods = list(dict.fromkeys(text for part in sections for text in part.methods))
    html = _template().render(
        title=title or sections[0].title,
        parts=list(zip(sections, figures, strict=True)),
        alarms=dict.fromkeys(part.alarm for part in sections if part.alarm),
        checks=dict.fromkeys(part.checks for part in sections if part.checks),
        cautions=dict.fromkeys(text for part in sections for text in part.cautions),
        notes=dict.fromkeys(notes),
        methods=methods,
        source=source and str(source).rstrip(". "),
        software=_software(sections),
        references=cited(methods),
        details=[table for part in sections for table in part.details if table.length],
        version=__version__,
    )
    return html.encode(errors="replace")  # a file's name need not be valid Unicode


def _software(sections: Sequence[Section]) -> str:
    """Name the versions that made the results: those recorded, or else those installed."""
    installed = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    used = (part.versions or {"premature-hier": __version__, **installed} for part in sections)
    names = (f"{_SOFTWARE.get(name, name)} {own}" for each in used for name, own in each.items())
    return ", ".join(dict.fromkeys(names))


@cache
def _template() -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("premature_hier.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("page.html")
