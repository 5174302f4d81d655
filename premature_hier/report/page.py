"""`write_report`: one self-contained HTML page."""

import os
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any

from premature_hier import __version__
from premature_hier.arguments import whole_number
from premature_hier.defaults import MIN_COUNT
from premature_hier.display.account import Account
from premature_hier.display.markup import template
from premature_hier.display.references import cited
from premature_hier.errors import InputError
from premature_hier.files import PathLike, atomic_path
from premature_hier.jobs import progress_bar
from premature_hier.report.drawing import Drawn, draw
from premature_hier.report.recognition import account_of
from premature_hier.report.small_counts import released

_SOFTWARE = {"cmdstan": "CmdStan", "cmdstanpy": "CmdStanPy", "numpy": "NumPy", "scipy": "SciPy"}


def write_report(
    result: Any,
    path: PathLike,
    *,
    title: str | None = None,
    source: str | None = None,
    against: str | Iterable[str] | None = None,
    min_count: int = MIN_COUNT,
    overwrite: bool = False,
    progress: bool = True,
) -> None:
    """Write a page with a result's headline, table, figures, cautions and methods.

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
    against
        Peers. The page of a fit, a series or a sensitivity analysis then gives each other
        population's difference from their mean.
    min_count
        A result from death records withholds each value that rests on fewer deaths than this, and
        enough others that it cannot be found by subtraction. 0 shows everything.
    overwrite
        Whether to replace a file that exists.
    progress
        Whether to show a progress bar.

    Examples
    --------
    >>> rates = ph.death_rate(ph.sample_tables(), populations=["Chile", "Cuba"], year=2010)
    >>> ph.write_report(rates, "rates.html", source="UN World Population Prospects 2024")
    """
    if isinstance(result, str | os.PathLike) and not isinstance(path, str | os.PathLike):
        raise InputError("write_report takes the result first, and then the file's name.")
    results = result if isinstance(result, list | tuple) else [result]
    if not results:
        raise InputError("There is nothing to report: the list of results is empty.")
    min_count = whole_number("min_count", min_count, 0)
    with atomic_path(path, overwrite=overwrite) as partial:
        accounts = [account_of(one, against=against) for one in results]
        accounts = released(accounts, {}, min_count).accounts
        figures = draw_all(accounts, progress)
        partial.write_bytes(render(accounts, figures, title=title, source=source))


def draw_all(accounts: Sequence[Account], progress: bool = True) -> list[list[Drawn]]:
    """Draw each account's figures."""
    drawn: list[list[Drawn]] = [[] for _ in accounts]
    total = sum(len(part.figures) for part in accounts)
    with progress_bar("Drawing", total, show=progress) as advance:
        for part, own in zip(accounts, drawn, strict=True):
            for figure in part.figures:
                own.append(draw(figure))
                advance(1)
    return drawn


def render(
    accounts: Sequence[Account],
    figures: Sequence[Sequence[Drawn]],
    *,
    title: str | None = None,
    source: str | None = None,
    notes: Iterable[str] = (),
) -> bytes:
    """Return the page. `notes` are the warnings that were given on the way to the results."""
    methods = list(dict.fromkeys(text for part in accounts for text in part.methods))
    cautions = [caution for part in accounts for caution in part.every_caution]
    html = template("report", "page.html").render(
        title=title or accounts[0].title,
        parts=list(zip(accounts, figures, strict=True)),
        alarms=dict.fromkeys(part.alarm for part in accounts if part.alarm),
        checks=dict.fromkeys(part.checks for part in accounts if part.checks),
        cautions={(one.text, *one.cases): one for one in cautions}.values(),
        limits=dict.fromkeys(text for part in accounts for text in part.every_limit),
        notes=dict.fromkeys(text for text in notes if text not in {one.text for one in cautions}),
        methods=methods,
        source=source and str(source).rstrip(". "),
        software=_software(accounts),
        references=cited(methods),
        details=[table for part in accounts for table in part.details if table],
        version=__version__,
    )
    return html.encode(errors="replace")  # a file's name need not be valid Unicode


def _software(accounts: Sequence[Account]) -> str:
    """Name the versions that made the results: those recorded, or else those installed."""
    installed = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    used = (part.versions or {"premature-hier": __version__, **installed} for part in accounts)
    names = (f"{_SOFTWARE.get(name, name)} {own}" for each in used for name, own in each.items())
    return ", ".join(dict.fromkeys(names))
