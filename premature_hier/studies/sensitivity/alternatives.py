"""Turning changes to a fit's arguments into named plans, before Stan starts."""

import dataclasses
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from premature_hier.errors import DataWarning, InputError
from premature_hier.jobs import derive_seed
from premature_hier.labels import spaced
from premature_hier.model.group import Group
from premature_hier.model.options import FitOptions
from premature_hier.model.plan import FitPlan
from premature_hier.model.planning import plan_fit
from premature_hier.model.priors import Priors, changed, in_words
from premature_hier.model.setups import departures, nearest_setup, resolve_setup
from premature_hier.names import fold, match, match_each

BASELINE = "baseline"
_ARGUMENTS = ("setup", "priors", "likelihood", "reference", "sample_size", "min_age", "open_age")
_PRIOR_SETTINGS = tuple(setting.name for setting in dataclasses.fields(Priors))
_WORDS = {
    "setup": "the “{}” set-up",
    "priors": "the “{}” priors",
    "likelihood": "the {} likelihood",
    "reference": "the benchmark of {}",
    "sample_size": "sample size {}",
    "min_age": "ages from {}",
    "open_age": "tables closed at {}",
}
_EXAMPLE = "{'wider gap': {'priors': 'anchored', 'gap': 25}}"

Changes = Mapping[str, Any]


@dataclass(frozen=True)
class Alternative:
    """What sort of choice a refit changes, and all in which it differs from the baseline."""

    kind: str
    changes: str


@dataclass
class Refits:
    """The refits to be made of one baseline, and those that are skipped, with the reason."""

    tables: pd.DataFrame
    sex: str | None
    year: int | str | None
    options: FitOptions
    baseline: FitPlan
    plans: dict[str, FitPlan] = field(default_factory=dict)
    alternatives: dict[str, Alternative] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def add(self, kind: str, changes: Changes, name: str | None = None) -> None:
        """Plan a refit. Without a name it is called after its changes, and never made twice."""
        changes = _spelled(changes)
        plan = self.plan(changes)
        text = _differences(self.baseline, plan, changes)
        if not text:
            self.skipped[name or _as_given(changes)] = "It is the same as the baseline."
            return
        plan = replace(plan, seed=derive_seed(self.baseline.seed, "sensitivity", text))
        if name is None:
            twins = [self.plans[n] for n, a in self.alternatives.items() if a.changes == text]
            if any(twin.fingerprint() == plan.fingerprint() for twin in twins):
                return
            name, count = text, 1
            while name in self.plans:
                count += 1
                name = f"{text} ({count})"
        self.plans[name], self.alternatives[name] = plan, Alternative(kind, text)

    def plan(self, changes: Changes) -> FitPlan:
        """Return the plan that `fit` would make of the changed arguments."""
        # Another set-up also takes the place of whatever overrode the baseline's.
        options = (
            replace(self.options, priors=None, likelihood=None)
            if "setup" in changes
            else self.options
        )
        options = replace(options, **{k: v for k, v in changes.items() if k in _ARGUMENTS})
        settings = {key: value for key, value in changes.items() if key in _PRIOR_SETTINGS}
        priors = resolve_setup(options.setup, options.priors)[0]
        options = replace(options, priors=priors.replace(**settings))
        kept, seed = _remaining(self.baseline, changes.get("leave_out", [])), self.baseline.seed
        if isinstance(options.reference, list):  # a peer that is left out leaves the benchmark too
            gone = {fold(name) for name in self.baseline.group.populations if name not in kept}
            peers = [name for name in options.reference if fold(name) not in gone]
            options = replace(options, reference=peers or options.reference)
        with warnings.catch_warnings():  # whatever the tables lack was said for the baseline
            warnings.simplefilter("ignore", DataWarning)
            return plan_fit(
                self.tables, options, populations=kept, sex=self.sex, year=self.year, seed=seed
            )


def add_own(refits: Refits, alternatives: Mapping[str, Changes] | Iterable[Changes]) -> None:
    """Plan the user's alternatives. One that cannot be fitted is an error that names it."""
    if isinstance(alternatives, str) or not isinstance(alternatives, Iterable):
        raise InputError(
            f"alternatives must map names to changes, as in {_EXAMPLE}, or be a list of changes, "
            f"not {alternatives!r}. To choose among the standard ones, use standard=."
        )
    named = isinstance(alternatives, Mapping)
    items = alternatives.items() if isinstance(alternatives, Mapping) else enumerate(alternatives)
    for key, changes in items:
        if named and not (isinstance(key, str) and key.strip() and key != BASELINE):
            raise InputError(f"An alternative cannot be named {key!r}. Choose another name.")
        if not (isinstance(changes, Mapping) and changes):
            raise InputError(
                f"Each alternative is a mapping of one or more changes, as in {_EXAMPLE}, and "
                f"{repr(key) if named else 'one in the list'} is {changes!r}."
            )
        try:
            refits.add("own", changes, str(key) if named else None)
        except InputError as error:
            name = key if named else _as_given(changes)
            raise InputError(f"Alternative {name!r}: {error}") from None


def readable(changes: str) -> str:
    """Put a refit's changes, as its default name has them, into words."""

    def said(found: re.Match[str]) -> str:
        key, value = found.groups()
        if key in _PRIOR_SETTINGS:
            return in_words(key, float(value))
        return _WORDS[key].format(f"{int(value):,}" if value.isdecimal() else value)

    if changes in (*_WORDS, *_PRIOR_SETTINGS):  # as the name of what was not tried
        return spaced(re.sub("_max$", " bound", changes.replace("setup", "set-up")))
    keys = "|".join((*_WORDS, *_PRIOR_SETTINGS))
    return re.sub(rf"(?:^|(?<= ))({keys})=([^ ,]+)", said, changes)


def _spelled(changes: Changes) -> dict[str, Any]:
    known = (*_ARGUMENTS, "leave_out", *_PRIOR_SETTINGS)
    return {match(key, known, "setting"): value for key, value in changes.items()}


def _as_given(changes: Changes) -> str:
    def short(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return str(value) if isinstance(value, str | int | list) else type(value).__name__

    return ", ".join(f"{key}={short(value)}" for key, value in changes.items())


def _remaining(baseline: FitPlan, leave_out: Any) -> list[str]:
    everyone = baseline.group.populations
    gone = match_each(leave_out, everyone, "population")
    if len(gone) == len(everyone):
        raise InputError("leave_out names the whole group, so nothing is left to fit.")
    return [name for name in everyone if name not in gone]


def _differences(baseline: FitPlan, plan: FitPlan, changes: Changes) -> str:
    """Compare the plans, not the arguments: one change can bring another with it."""
    parts, kept = [], plan.group.populations
    before = Group(tuple(table for table in baseline.group.tables if table.population in kept))
    if gone := [name for name in baseline.group.populations if name not in kept]:
        parts.append(f"without {' and '.join(gone)}")
    parts += _other_model(baseline, plan, changes)
    if _benchmark(plan) != _benchmark(baseline):
        parts.append(f"reference={_benchmark(plan)[0]}")
    sizes = [table.sample_size for table in plan.group.tables]
    if sizes != [table.sample_size for table in before.tables]:
        other = "deaths" if isinstance(changes.get("sample_size"), str) else "by population"
        parts.append(f"sample_size={f'{sizes[0]:.10g}' if len(set(sizes)) == 1 else other}")
    if plan.group.min_age != before.min_age:
        parts.append(f"min_age={plan.group.min_age:g}")
    if plan.group.open_age != before.open_age:
        parts.append(f"open_age={plan.group.open_age:g}")
    return ", ".join(parts)


def _other_model(baseline: FitPlan, plan: FitPlan, changes: Changes) -> list[str]:
    if (plan.priors, plan.likelihood) == (baseline.priors, baseline.likelihood):
        return []
    if "setup" in changes and not departures(plan.priors, plan.likelihood.name):
        return [f"setup={nearest_setup(plan.priors, plan.likelihood.name)}"]
    parts = [f"{name}={value:g}" for name, value in changed(plan.priors, baseline.priors).items()]
    if plan.priors != baseline.priors and changes.keys() & {"setup", "priors"}:
        parts = [f"priors={plan.priors.name}"]
    if plan.likelihood != baseline.likelihood:
        parts.append(f"likelihood={plan.likelihood.name}")
    return parts


def _benchmark(plan: FitPlan) -> tuple[str, object]:
    return (plan.reference.label, plan.reference.curve) if plan.reference else ("pooled", None)
