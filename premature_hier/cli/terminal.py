"""What a command prints: options as flags or keys, each warning once, to pipes that may close."""

import ast
import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TextIO

from premature_hier.errors import DataWarning
from premature_hier.names import printable

# The library's messages name options as Python does.
_RENAMED = {
    "labels": "--label",
    "columns": "--column",
    "populations": "--population",
    "causes": "--cause",
    "values": "--value",
    "alternatives": "--alternative",
    "overwrite": "--force",
}
_SAME = """
    absent adapt_delta against base_value base_year baseline benchmark_year beside bootstrap by
    chains checkpoint data deaths draws encoding exposures from_age groups hierarchy intervals joins
    layout level life_tables likelihood max_joins max_treedepth measure method min_age min_count
    min_joins min_size n_groups open_age other periods permutations priors recent_years records
    reduction reference rolling sample_size se seed setup sex sheet standard standard_life
    standard_population start target_value target_year to_age warmup whole year year_column years
    lookup over value
"""
FLAGS = {name: "--" + name.replace("_", "-") for name in _SAME.split()} | _RENAMED

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"-?\d+(?:[./]\d+)?(?:e-?\d+)?|inf"
_COLLECTION = rf"""[\[({{](?:{_STRING}|[^'"\[\](){{}}])*[\])}}]"""
_OPTION = re.compile(
    rf"""
    (?<!\w)'[^'\n]*'(?!\w) | --[\w-]+\ \w+=    # the user's own text, and a flag's KEY=VALUE
    | (?<![^\s(`])(?P<name>{"|".join(FLAGS)})=
      (?P<value>{_STRING}|{_NUMBER}|True|{_COLLECTION})?
      (?=[.,;:)`]*(?:\s|$))
    """,
    re.VERBOSE,
)
_FLAG = re.compile(
    r"(?<!\w)'[^'\n]*'(?!\w)|(?<![^\s(\"])--(?P<name>[a-z][a-z-]*)"
    r"(?: (?P<number>\d+)(?![\w-]|\.\d)| (?:FILE|NAME)\b)?"
)


def as_flags(text: str) -> str:
    """Respell `from_age=` as `--from-age`, and `labels={'sex': 'male'}` as `--label sex=male`."""
    return _OPTION.sub(_respelt, text)


def _respelt(option: re.Match[str]) -> str:
    if not option["name"]:
        return option[0]
    flag, literal = FLAGS[option["name"]], option["value"]
    if literal in (None, "True"):
        return flag
    if option["name"] in ("min_age", "open_age", "sample_size"):  # the name of an alternative
        return option[0]
    if re.fullmatch(_NUMBER, literal):
        return f"{flag} {literal}"
    try:
        value = ast.literal_eval(re.sub(r"\n *", " ", literal))  # a printout wraps its lines
    except (ValueError, SyntaxError, TypeError):
        return option[0]
    if isinstance(value, dict):
        value = [f"{key}={entry}" for key, entry in value.items()]
    entries = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {shlex.quote(str(entry))}" for entry in entries)


def as_keys(text: str) -> str:
    """Respell options as a recipe does: `labels={'sex': 'male'}` as `label = {'sex' = 'male'}`."""
    return _FLAG.sub(_as_key, _OPTION.sub(_as_entry, text))


def _as_entry(option: re.Match[str]) -> str:
    if not option["name"] or option["name"] == "overwrite":
        return option[0]
    key = FLAGS[option["name"]].removeprefix("--").replace("-", "_")
    if option["value"] is None:
        return f"`{key}`"
    value = re.sub(rf"({_STRING}): ", r"\1 = ", option["value"])
    return f"{key} = {'true' if value == 'True' else value}"


def _as_key(flag: re.Match[str]) -> str:
    if not flag["name"] or flag["name"] in ("force", "out", "draft", "csv"):
        return flag[0]
    key = flag["name"].replace("-", "_")
    return f"{key} = {flag['number']}" if flag["number"] else f"`{key}`"


def respelt(part: Any, spelling: Callable[[str], str]) -> Any:
    """Return a section with its advice `as_flags` or `as_keys`."""
    cautions = [caution._replace(text=spelling(caution.text)) for caution in part.cautions]
    prose: Any = {name: spelling(getattr(part, name)) for name in ("facts", "headline", "note")}
    return replace(part, cautions=cautions, **prose)


@contextmanager
def showing_warnings(
    spelling: Callable[[str], str] = as_flags, chosen: Collection[str] = ()
) -> Iterator[list[str]]:
    """Print each warning once, as a plain line. Yield a list that gathers those about the data.

    Where some countries are `chosen`, a warning that is only of others is not shown.
    """
    shown: set[str] = set()
    about_data: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if str(message) not in shown and not _of_other_countries(message, chosen):
            shown.add(str(message))
            text = spelling(str(message))
            print(printable(f"Warning: {text}"), file=sys.stderr)
            if issubclass(category, DataWarning):
                about_data.append(text)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        yield about_data


def _of_other_countries(warning: Warning | str, chosen: Collection[str]) -> bool:
    if not (chosen and (whose := getattr(warning, "populations", ()))):
        return False
    from premature_hier.tables import country

    ours, theirs = ({country(str(name)) for name in names} for names in (chosen, whose))
    # Names that are no countries' may be those of a population and of its own districts.
    return all(ours) and any(theirs) and ours.isdisjoint(theirs)


class Pipe:
    """A stream that discards its text once nobody reads it, so that the work goes on."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()  # None, if it was closed from the start
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for letters that its code page lacks

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            # What is left in its buffer would fail again, when Python ends.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if not isinstance(error, BrokenPipeError) and os.name != "nt":  # where it is EINVAL
                raise
        return len(text)
