"""`write_report`: one self-contained HTML page."""

import base64
import io
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any, NamedTuple

from premature_hier import __version__
from premature_hier.arguments import Count, checked
from premature_hier.errors import InputError, warn
from premature_hier.files import PathLike, atomic_path
from premature_hier.findings import legend
from premature_hier.jobs import progress_bar
from premature_hier.labels import capital
from premature_hier.names import one_or_several
from premature_hier.report.account import Chapter, Report, inputs_of
from premature_hier.report.printout import html_template
from premature_hier.report.sections import Figure, Section, cited, section
from premature_hier.report.small_counts import MIN_COUNT, released
from premature_hier.report.tables import Table

_SOFTWARE = {"cmdstan": "CmdStan", "cmdstanpy": "CmdStanPy", "numpy": "NumPy", "scipy": "SciPy"}
# But not in "St. Lucia" or "Dem. Rep."
_SENTENCE_END = re.compile(r"(?<=\.)(?<!\b[A-Z][a-z]\.)(?<!\b[A-Z][a-z]{2}\.) (?=[A-Z“])")
_DPI = 150
_CSS_DPI = 120  # a little above the screen's 96, since the figures' type is set for print


class Drawn(NamedTuple):
    """A figure's PNG, or none and a `remark` that says why."""

    name: str
    description: str
    png: bytes
    remark: str

    @property
    def address(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"

    @property
    def size(self) -> list[int]:
        """The width and height on the page, from the PNG's header."""
        return [int.from_bytes(self.png[at : at + 4]) * _CSS_DPI // _DPI for at in (16, 20)]


_Part = tuple[Section, Sequence[Drawn]]


@checked
def write_report(
    result: Any,
    path: PathLike,
    *,
    title: str | None = None,
    source: PathLike | Iterable[PathLike] | None = None,
    against: str | Iterable[str] | None = None,
    min_count: Count = MIN_COUNT,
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
        Where the data came from, since a result does not record it: your own words, or the paths
        of the files, whose names and SHA-256 checksums are then given.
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
    with atomic_path(path, overwrite=overwrite) as partial:
        sections = [section(part, against=against) for part in results]
        release = released(sections, {}, min_count)
        options = [f"against={one_or_several(against)}"] if against else []
        options += [f"min_count={min_count}"] if min_count != MIN_COUNT else []
        sources = one_or_several(source or [])
        paths = [x for x in sources if isinstance(x, os.PathLike) or os.path.lexists(str(x))]
        report = Report(
            [Chapter(*release, command=f"write_report({', '.join(['…', *options])})")],
            inputs_of(paths),
            title=title or "",
            source="; ".join(str(text) for text in sources if text not in paths),
        )
        partial.write_bytes(render(report, draw_all(report.sections, progress)))


def draw_all(sections: Sequence[Section], progress: bool = True) -> list[list[Drawn]]:
    """Draw each section's figures."""
    drawn: list[list[Drawn]] = [[] for _ in sections]
    total = sum(len(part.figures) for part in sections)
    with progress_bar("Drawing", total, show=progress) as advance:
        for part, figures in zip(sections, drawn, strict=True):
            for figure in part.figures:
                figures.append(draw(figure))
                advance(1)
    return drawn


def build(figure: Figure) -> Any:
    """Return the plot that a section names."""
    from premature_hier import plots  # a second's work, which a folder without figures is spared

    return getattr(plots, figure.plot)(*figure.arguments, **figure.options)


def draw(figure: Figure) -> Drawn:
    """Draw a figure, or warn and say why it was left out, so that it cannot cost the page."""
    image, remark = io.BytesIO(), ""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            build(figure).save(image, format="png", dpi=_DPI, verbose=False)
    except Exception as error:
        why = str(error) if isinstance(error, InputError) else f"Drawing it failed: {error!r}."
        warn(remark := f"The figure “{figure.description}” was left out. {why}")
        return Drawn(figure.name, figure.description, b"", remark)
    if any("missing from font" in str(warning.message) for warning in caught):
        remark = "No installed font has all of these letters. The tables spell the names in full."
    return Drawn(figure.name, figure.description, image.getvalue(), remark)


def render(report: Report, figures: Sequence[Sequence[Drawn]]) -> bytes:
    """Return the page, given the figures of each of the report's sections."""
    sections, drawn = report.sections, iter(figures)
    methods = list(dict.fromkeys(text for part in sections for text in part.methods))
    html = html_template("page.html").render(
        report=report,
        title=report.title or sections[0].title,
        chapters=[_laid_out(x, [next(drawn) for _ in x.sections]) for x in report.chapters],
        unsaid=_said_once(),
        limits=_paragraphs(report, lambda part: [*part.limits, part.note]),
        methods=_paragraphs(report, lambda part: part.methods),
        software=_software(sections),
        references=cited(methods),
        version=__version__,
    )
    return html.encode(errors="replace")  # a file's name need not be valid Unicode


def _laid_out(
    chapter: Chapter, figures: Sequence[Sequence[Drawn]]
) -> tuple[Chapter, list[_Part], list[_Part]]:
    """Return a chapter with what it shows, and what it folds away.

    A recipe's step shows the first table and figure of each result, so that its report stays short.
    """
    parts = list(zip(chapter.sections, figures, strict=True))
    if not chapter.number:
        return chapter, parts, []
    shown: list[_Part] = []
    folded: list[_Part] = []
    for part, drawn in parts:
        if part.options.get("aside") and shown:
            folded.append((part, drawn))
            continue
        first, rest = part.tables[:1], [*part.tables[1:], *part.details]
        of_rest = tuple(_marked(rest) - _marked(first))
        minor = [x for x in part.cautions if x.mark and x.text.startswith(of_rest)]
        major = [caution for caution in part.cautions if caution not in minor]
        shown.append((replace(part, tables=first, cautions=major), drawn[:1]))
        if rest or drawn[1:]:
            folded.append((Section(None, tables=rest, cautions=minor), drawn[1:]))
    return chapter, shown, folded


def _marked(tables: Sequence[Table]) -> set[str]:
    """Return the labels of the findings that mark these tables, as their cautions begin."""
    return {capital(kind.label) for kind in legend(x for table in tables for x in table.kinds)}


def _paragraphs(report: Report, of: Callable[[Section], Sequence[str]]) -> list[tuple[str, str]]:
    """Return the sections' paragraphs without repeats, each with the labels of its chapters."""
    labels: dict[str, list[str]] = {}
    for chapter in report.chapters:
        for text in dict.fromkeys(text for part in chapter.sections for text in of(part)):
            labels.setdefault(text, []).append(chapter.label)
    unsaid = _said_once()
    paragraphs = ((" ".join(labels[text]).replace(". ", ", "), unsaid(text)) for text in labels)
    return [(label, text) for label, text in paragraphs if text]


def _said_once() -> Callable[[str], str]:
    """Return a filter that drops the sentences which it has passed before.

    One is said again after another that opens alike, such as that of another standard population.
    """
    latest: dict[tuple[str, ...], str] = {}

    def unsaid(paragraph: str) -> str:
        sentences = []
        for sentence in _SENTENCE_END.split(paragraph):
            if latest.get(opening := tuple(sentence.split()[:3])) != sentence:
                latest[opening] = sentence
                sentences.append(sentence)
        return " ".join(sentences)

    return unsaid


def _software(sections: Sequence[Section]) -> str:
    """Name the versions that made the results: those recorded, or else those installed."""
    installed = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    used = (part.versions or {"premature-hier": __version__, **installed} for part in sections)
    pairs = (pair for versions in used for pair in versions.items())
    return ", ".join(dict.fromkeys(f"{_SOFTWARE.get(name, name)} {n}" for name, n in pairs))
