"""Running a recipe: check its steps against the data, make them, and publish them as one."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import pandas as pd

from premature_hier.cli.call import may_be_path
from premature_hier.cli.folder import Folder, Output
from premature_hier.cli.options import (
    Causes,
    DeathsReading,
    comma_list,
    pairs,
    reference,
    year_list,
)
from premature_hier.cli.recipe import DATA, Recipe, Step, within
from premature_hier.cli.terminal import as_keys, respelt, showing_warnings
from premature_hier.cli.un import is_un
from premature_hier.errors import InputError
from premature_hier.jobs import notice
from premature_hier.labels import as_columns, prose
from premature_hier.measures.compare import COMPARABLE, Reference
from premature_hier.measures.counts import require_years
from premature_hier.measures.excess import checked_years
from premature_hier.measures.inequality import FOLLOWED
from premature_hier.measures.source import Request, keys_among
from premature_hier.measures.standards import population_between, standard_life_named
from premature_hier.model.priors import Priors, resolve_setup
from premature_hier.names import all_of, fold, match, printable
from premature_hier.report import PAGE
from premature_hier.report.account import Chapter, Report, inputs_of
from premature_hier.report.printout import as_text
from premature_hier.report.sections import Section
from premature_hier.report.small_counts import (
    MIN_COUNT,
    Release,
    released_together,
    with_withheld_noted,
)
from premature_hier.sexes import parse_sex
from premature_hier.tables import is_life_tables, key_columns, select


def run_recipe(recipe: Recipe, force: bool, min_count: int | None) -> int:
    """Write a recipe's folder, print each step's headline, and return the exit code."""
    least = next(n for n in (min_count, recipe.min_count, MIN_COUNT) if n is not None)
    run = _Run(recipe, Folder(recipe.out, force, least))
    paths = [str(recipe.path), *(path for step in recipe.steps for path in step.call.paths())]
    with showing_warnings(run.spelt) as notes, run.folder.opened("run", {"files": paths}):
        run.check()
        chapters = run.chapters()
        calls = [step.call for step in recipe.steps]
        read = dict.fromkeys(file for call in calls for file in call.inputs)
        inputs = [*inputs_of([recipe.path]), *read]
        source = "; ".join(dict.fromkeys(call.source for call in calls if call.source))
        run.folder.publish(Report(chapters, inputs, recipe.title, recipe.text, source, notes))
    for chapter in chapters:
        first = chapter.sections[0]
        title = prose(chapter.label, chapter.title)
        print(as_text(Section(None, title, alarm=first.alarm, headline=first.headline)), end="\n\n")
    print(printable(f"The report is {recipe.out / PAGE}."))
    for step in recipe.steps:
        if refusal := run.outputs[step.number].refusal:
            with within(step.name):
                raise refusal
    return max(output.exit_code for output in run.outputs.values())


class _Run:
    """The work on one recipe."""

    def __init__(self, recipe: Recipe, folder: Folder) -> None:
        self.steps, self.folder = recipe.steps, folder
        self.outputs: dict[int, Output] = {}
        self._frames: dict[str, pd.DataFrame] = {}
        self._current: Step | None = None

    def spelt(self, warning: str) -> str:
        """Word a warning as the recipe would."""
        return prose(f"{self._current.name}:" if self._current else "", as_keys(warning))

    def check(self) -> None:
        """Refuse what would fail later: first what needs no data, and then what does."""
        for step in self.steps:
            with self._in(step):
                _check_values(step)
        if self.folder.min_count:
            _refuse_two_readings([step for step in self.steps if step.call.options.get("records")])
        self.folder.claim()
        for step in self.steps:
            reading, files = self._reading(step).get("reading"), step.call.options.get("files", [])
            if not reading or step.source or any(map(is_un, step.call.paths())):
                continue
            with self._in(step):
                if "over" in step.call.declared and not reading.of_deaths(files):
                    continue
                data = reading.read(files, "deaths")
                with warnings.catch_warnings(action="ignore"):  # the step will give them
                    _check_labels(step, data)

    def chapters(self) -> list[Chapter]:
        """Make the steps, and withhold small counts across them all."""
        made: dict[int, Release] = {}
        for step in sorted(self.steps, key=lambda x: (self._needs_fit(x), bool(x.source))):
            notice(f"{step.name}...")
            folder = self.folder.for_step(step.call.options)
            with self._in(step):
                replaced: dict[str, Any] = self._reading(step)
                if step.source:
                    name, table = self._result(step, step.source, made)
                    replaced["files"] = [table]
                output = self.outputs[step.number] = step.call.make(folder, **replaced)
            if step.source:
                step.call.arguments["files"] = [name]  # for the record
            made[step.number] = Release([*output.sections], {**output.files}, folder.withholds())
        releases = self._released(made)
        _refuse_two_readings([step for step in self.steps if releases[step.number].confidential])
        return [_chapter(step, releases[step.number]) for step in self.steps]

    def _needs_fit(self, step: Step) -> bool:
        """Such steps go last, so that a slip in a quick one does not cost them."""
        earlier = step.source and self._needs_fit(self.steps[step.source - 1])
        return bool(earlier or "chains" in step.call.declared)

    def _released(self, made: dict[int, Release]) -> dict[int, Release]:
        releases = released_together([*made.values()], self.folder.min_count)
        return dict(zip(made, releases, strict=True))

    def _result(self, step: Step, source: int, made: dict[int, Release]) -> tuple[str, Any]:
        """Return the table that a step reads: any life tables that it can use, or the main one.

        It is as it will be written, since all the counts are made by now. So the step can give
        nothing more away.
        """
        output = self.outputs[source]
        names = [name for name in output.files if name.endswith(".csv")]
        name = next((name for name in names if output.files[name] is output.csv), names[0])
        if "life_tables.csv" in names and "value" not in step.call.declared:
            name = "life_tables.csv"
        with warnings.catch_warnings(action="ignore"):  # they are given at the end
            written = self._released(made)[source].files
        if name not in written:
            raise InputError(
                f"The {name} of step {source} is withheld, since it could identify a death. For "
                "use within your own office, add min_count=0."
            )
        return f"{source}_{name}", as_columns(with_withheld_noted(written[name]))

    def _reading(self, step: Step) -> dict[str, DeathsReading]:
        reading = step.call.arguments.get("reading")
        if not isinstance(reading, DeathsReading):
            return {}
        return {"reading": _ReadingOnce(**vars(reading), frames=self._frames)}

    @contextmanager
    def _in(self, step: Step) -> Iterator[None]:
        self._current = step
        with within(step.name):
            yield
        self._current = None


@dataclass(frozen=True)
class _ReadingOnce(DeathsReading):
    """A reading that keeps what it has read in `frames`, for the other steps."""

    frames: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False, compare=False)

    def read(self, files: Any, prefer: Any, sex: str | None = None, pooled: bool = False) -> Any:
        if any(isinstance(file, pd.DataFrame) for file in [*files, *(self.exposures or ())]):
            return super().read(files, prefer, sex, pooled)
        only_deaths = self.records or self.exposures
        key = repr([files, self, only_deaths or (prefer, sex, pooled)])
        if key not in self.frames:
            self.frames[key] = super().read(files, prefer, sex, pooled)
        return self.frames[key].copy()


def _chapter(step: Step, release: Release) -> Chapter:
    sections = [respelt(part, as_keys) for part in release.sections]
    sections.sort(key=lambda part: bool(part.options.get("aside")))
    by = [key for key in comma_list(step.call.options.get("by")) or () if key != "cause"]
    title = step.title or sections[0].title + (f", by {all_of(by)}" if by else "")
    line = step.call.line()
    return Chapter(
        sections, release.files, release.confidential, line, step.number, title, step.text
    )


def _refuse_two_readings(steps: list[Step]) -> None:
    """Counts from records can be checked against one another only if they were read alike."""
    # The others write no counts.
    counting = [step for step in steps if not {"chains", "deaths"} & step.call.declared.keys()]
    for earlier, step in pairwise(counting):
        for key in sorted({*DATA, "cause_names"} - {"lookup"}):
            if step.call.options.get(key) != earlier.call.options.get(key):
                raise InputError(
                    f"{step.name}: Its death records are read with other `{key}` than in step "
                    f"{earlier.number}, so that small counts might follow by subtraction between "
                    "the two. Say once, under [data], how the records are read."
                )


def _check_values(step: Step) -> None:
    """Parse the values that are mere text to Cyclopts, but have a form or a few choices."""
    checks: dict[str, Callable[[Any], object]] = {
        "YEAR": _years,
        "YEARS": _years,
        "FROM-TO": year_list,
        "SEX": lambda sexes: [parse_sex(sex) for sex in sexes.split(",")],
        "KEY=VALUE": lambda pair: pairs([pair], "It"),
        "standard_population": lambda name: population_between(name, 0, math.inf),
        "standard_life": standard_life_named,
        "measure": lambda name: match(name, COMPARABLE, "measure"),
        "setup": resolve_setup,
        "priors": Priors.preset,
        "likelihood": lambda name: resolve_setup("robust", likelihood=name),
    }
    for option, value in step.call.given():
        name = option.field_info.name
        check = checks.get(name) or checks.get(option.parameter.metavar or "")
        if check and not may_be_path(option, value):
            with within(f"`{name}`"):
                check(value)
    options = step.call.options
    if options.get("to_age") is not None:
        Request(from_age=options.get("from_age") or 0, to_age=options["to_age"])
    if "baseline" in options:
        checked_years(options["years"], options["baseline"])


def _check_labels(step: Step, data: pd.DataFrame) -> None:
    """Refuse years, populations, columns, references and causes that a step's data lack."""
    columns = [*key_columns(data), "cause", "age"]
    checks: dict[str, Callable[[Any], object]] = {
        "population": lambda name: select(data, populations=name),
        **dict.fromkeys(["year", "years"], lambda text: select(data, year=_years(text))),
    }
    if not is_life_tables(data):
        for name in ("periods", "baseline"):
            checks[name] = lambda text: require_years(year_list(text) or (), data["year"])
        checks["by"] = lambda text: keys_among(comma_list([text]), columns)
        checks["over"] = lambda name: match(name, columns, "column")
        checks["value"] = lambda name: match(name, FOLLOWED, "value")
    for option, value in step.call.given():
        if (name := option.field_info.name) in checks:
            with within(f"`{name}`"):
                checks[name](value)
    options, causes = step.call.options, step.call.arguments.get("causes")
    request = Request(by=comma_list(options.get("by")), populations=options.get("population"))
    if options.get("against"):
        with within("`against`"):
            compared = replace(request, against=reference(options["against"]))
            Reference.find(compared.read(data), compared)
    # A hierarchy has names of its own, and a fit takes its causes from other files.
    if type(causes) is Causes and not (options.get("hierarchy") or is_life_tables(data)):
        with within("`cause`"):
            if chosen := causes.chosen():
                replace(request, by=None, causes=chosen).choose(causes.named(data))


def _years(text: str) -> Any:
    return "latest" if fold(text) == "latest" else year_list(text)
