"""The refits of a sensitivity analysis: from changes of a fit's arguments to named plans."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from premature_hier import findings
from premature_hier.errors import DataWarning, InputError
from premature_hier.jobs import derive_seed
from premature_hier.model.density import SENESCENT_BOUNDS
from premature_hier.model.fit import Fit, FitPlan
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.group import Group
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.modes import collapsed, search_modes
from premature_hier.model.priors import (
    PRESETS,
    Priors,
    changed,
    departures,
    nearest_setup,
    resolve_setup,
)
from premature_hier.names import fold, match, match_each
from premature_hier.skew_normal import MAX_SKEW
from premature_hier.tables import (
    SAMPLE_SIZE,
    match_populations,
    spelt_among,
)

Changes = Mapping[str, Any]

BASELINE = "baseline"
_ARGUMENTS = ("setup", "priors", "likelihood", "reference", "sample_size", "min_age", "open_age")
_PRIOR_SETTINGS = tuple(setting.name for setting in dataclasses.fields(Priors))
STANDARD = ("setup", "priors", "bounds", "likelihood", "open_age", "sample_size", "leave_out")
# Where each bound moves to: outward, since that is where the posterior presses.
_MOVES: dict[str, Callable[[float], float]] = {
    "alpha_max": lambda bound: min(bound + 0.2, 1),
    "premature_mean_max": lambda bound: min(bound + 5, 120),
    "gap": lambda bound: max(bound - 5, 0),
    "premature_sd_min": lambda bound: max(bound - 3, 0),
    "premature_sd_max": lambda bound: min(bound + 5, 60),
    "senescent_sd_max": lambda bound: min(bound + 2, 60),
    "premature_skew_min": lambda bound: -MAX_SKEW,
    "premature_skew_max": lambda bound: MAX_SKEW,
    "senescent_skew_limit": lambda bound: MAX_SKEW,
    "premature_mean_spread_max": lambda bound: min(2 * bound, 100),
    "premature_skew_spread_max": lambda bound: min(2 * bound, 10),
}


@dataclass
class Refits:
    """The refits to be made of one baseline, and those that are skipped, with the reason."""

    tables: pd.DataFrame
    sex: str | None
    year: int | str | None
    options: FitOptions
    baseline: FitPlan
    plans: dict[str, FitPlan] = field(default_factory=dict)
    tried: list[tuple[str, str, str]] = field(default_factory=list)  # name, kind, changes
    skipped: dict[str, str] = field(default_factory=dict)

    def add(self, kind: str, changes: Changes, name: str | None = None) -> None:
        """Plan a refit. Without a name it is called after its changes, and never made twice."""
        known = (*_ARGUMENTS, "leave_out", *_PRIOR_SETTINGS)
        changes = {match(key, known, "setting"): value for key, value in changes.items()}
        plan = self.plan(changes)
        text = _all_that_differs(self.baseline, plan, changes)
        if not text:
            self.skipped[name or _as_given(changes)] = "It is the same as the baseline."
            return
        plan = replace(plan, seed=derive_seed(self.baseline.seed, "sensitivity", text))
        if name is None:
            twins = [self.plans[other] for other, _, same in self.tried if same == text]
            if any(twin.fingerprint() == plan.fingerprint() for twin in twins):
                return
            name, count = text, 1
            while name in self.plans:
                count += 1
                name = f"{text} ({count})"
        self.plans[name] = plan
        self.tried.append((name, kind, text))

    def offer(self, kind: str, name: str, changes: Changes) -> None:
        """Plan a standard refit. Nobody named it, so tables that refuse it are no error."""
        try:
            self.add(kind, changes)
        except InputError as error:
            self.skipped[name] = str(error)

    def plan(self, changes: Changes) -> FitPlan:
        """Return the plan that `fit` would make of the changed arguments."""
        arguments = {key: value for key, value in changes.items() if key in _ARGUMENTS}
        if "setup" in changes:  # which also takes the place of whatever overrode the baseline's
            arguments = {"priors": None, "likelihood": None} | arguments
        options = replace(self.options, **arguments)
        settings = {key: value for key, value in changes.items() if key in _PRIOR_SETTINGS}
        priors = resolve_setup(options.setup, options.priors)[0].replace(**settings)
        everyone, reference = self.baseline.group.populations, options.reference
        gone = match_populations(changes.get("leave_out", []), everyone)
        if len(gone) == len(everyone):
            raise InputError("leave_out names the whole group, so nothing is left to fit.")
        if isinstance(reference, list):  # a peer that is left out leaves the benchmark too
            reference = [
                name
                for name in reference
                if fold(spelt_among(name, everyone)) not in map(fold, gone)
            ] or reference
        with warnings.catch_warnings():  # whatever the tables lack was said for the baseline
            warnings.simplefilter("ignore", DataWarning)
            return plan_fit(
                self.tables,
                replace(options, priors=priors, reference=reference),
                populations=[name for name in everyone if name not in gone],
                sex=self.sex,
                year=self.year,
                seed=self.baseline.seed,
            )


def _all_that_differs(baseline: FitPlan, plan: FitPlan, changes: Changes) -> str:
    """Compare the plans, not the arguments: one change can bring another with it."""
    parts, kept = [], set(plan.group.populations)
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
    for age in "min_age", "open_age":
        if getattr(plan.group, age) != getattr(before, age):
            parts.append(f"{age}={getattr(plan.group, age):g}")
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


def _as_given(changes: Changes) -> str:
    def short(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return str(value) if isinstance(value, str | int | list) else type(value).__name__

    return ", ".join(f"{key}={short(value)}" for key, value in changes.items())


def add_own(refits: Refits, alternatives: Mapping[str, Changes] | Iterable[Changes]) -> None:
    """Plan the user's alternatives. One that cannot be fitted is an error that names it."""
    example = "{'wider gap': {'priors': 'anchored', 'gap': 25}}"
    if isinstance(alternatives, str) or not isinstance(alternatives, Iterable):
        raise InputError(
            f"alternatives must map names to changes, as in {example}, or be a list of changes, "
            f"not {alternatives!r}. To choose among the standard ones, use standard=."
        )
    named = isinstance(alternatives, Mapping)
    items = alternatives.items() if isinstance(alternatives, Mapping) else enumerate(alternatives)
    for key, changes in items:
        if named and not (isinstance(key, str) and key.strip() and key != BASELINE):
            raise InputError(f"An alternative cannot be named {key!r}. Choose another name.")
        if not (isinstance(changes, Mapping) and changes):
            raise InputError(
                f"Each alternative is a mapping of one or more changes, as in {example}, and "
                f"{repr(key) if named else 'one in the list'} is {changes!r}."
            )
        try:
            refits.add("own", changes, str(key) if named else None)
        except InputError as error:
            name = key if named else _as_given(changes)
            raise InputError(f"Alternative {name!r}: {error}") from None


# The standard alternatives. Each changes one choice of the baseline.


def standard_kinds(standard: bool | str | Iterable[str]) -> list[str]:
    if isinstance(standard, bool):
        return list(STANDARD) if standard else []
    asked = match_each(standard, ("all", *STANDARD), "kind of standard alternative")
    return [kind for kind in STANDARD if kind in asked or "all" in asked]


def _add_setup(refits: Refits) -> None:
    """Set the paper's and ours against each other. The other two differ in their parts alone."""
    robust = nearest_setup(refits.baseline.priors, refits.baseline.likelihood.name) == "robust"
    refits.offer("setup", "setup", {"setup": "paper" if robust else "robust"})


def _add_priors(refits: Refits) -> None:
    for name, priors in PRESETS.items():
        if priors != refits.baseline.priors:
            refits.add("priors", {"priors": name})
    if (gap := refits.baseline.priors.gap) is not None:  # it sets the prior's centre too
        for other in max(gap - 5, 0), min(gap + 5, 60):
            refits.add("priors", {"gap": other})


def add_bounds(refits: Refits, baseline: Fit) -> None:
    reference = refits.baseline.reference
    if not baseline.diagnostics.bounds:
        refits.skipped["bounds"] = "The baseline rests on none of the priors' bounds."
    for name in baseline.diagnostics.bounds:
        bound = getattr(baseline.priors, name)
        if name in SENESCENT_BOUNDS and reference and reference.curve:
            refits.skipped[name] = "It shaped the curve in the earlier fit: move it there."
        elif (moved := _MOVES[name](bound)) != bound:
            refits.offer("bounds", name, {name: moved})
        else:
            refits.skipped[name] = f"The fit rests on it, but {bound:g} is as far as it can go."


def _add_likelihoods(refits: Refits) -> None:
    closed_at, collapse = refits.baseline.group.open_age, findings.KINDS.loc["collapsed_curve"]
    for name, likelihood in LIKELIHOODS.items():
        if likelihood == refits.baseline.likelihood:
            continue
        other = {"likelihood": name, "open_age": min(closed_at, likelihood.open_age or closed_at)}
        try:
            # The authors' own priors keep α too low for the collapse.
            for changes in other, other | {"priors": "authors_code"}:
                if not _collapses(refits.plan(changes)):
                    refits.add("likelihood", changes)
                    break
                refits.skipped[f"likelihood={name}"] = f"With these priors {collapse['meaning']}."
        except InputError as error:
            refits.skipped[f"likelihood={name}"] = str(error)


def _collapses(plan: FitPlan) -> bool:
    model = (plan.of_reference() or plan).model()
    may_collapse = model.likelihood.collapsed_sd and not model.reference
    return bool(may_collapse) and collapsed(model, search_modes(model).best)


def _add_open_ages(refits: Refits) -> None:
    likelihood, closed_at = refits.baseline.likelihood, refits.baseline.group.open_age
    if likelihood.open_age:
        why = f"The {likelihood.name} likelihood is for tables closed at {likelihood.open_age:g}."
        refits.skipped["open_age"] = why
        return
    if closed_at > 80:
        refits.offer("open_age", "open_age", {"open_age": 85.0 if closed_at > 85 else 80.0})
    if refits.plan({"open_age": None}).group.open_age > closed_at:
        refits.add("open_age", {"open_age": None})
    elif closed_at <= 80:
        why = (
            f"The tables end at {closed_at:g}+. Closing them earlier would hide the peak of deaths."
        )
        refits.skipped["open_age"] = why


def _add_sample_sizes(refits: Refits) -> None:
    sizes = {table.sample_size for table in refits.baseline.group.tables}
    chosen = refits.options.sample_size
    real = isinstance(chosen, str) or (chosen is None and sizes != {SAMPLE_SIZE})
    if real or len(sizes) > 1:  # counted, not chosen: the choice was to use them at all
        refits.offer("sample_size", "sample_size", {"sample_size": SAMPLE_SIZE})
        return
    (size,) = sizes
    for other in size / 10, size * 10:
        refits.offer("sample_size", f"sample_size={other:.10g}", {"sample_size": other})
    with suppress(InputError):  # few tables come with their deaths
        refits.add("sample_size", {"sample_size": "deaths"})


def _add_leave_out(refits: Refits) -> None:
    everyone = refits.baseline.group.populations
    if len(everyone) < 3:
        refits.skipped["leave_out"] = "With fewer than three populations, no group would be left."
        return
    for name in everyone:
        refits.offer("leave_out", f"without {name}", {"leave_out": name})


ADD_STANDARD = {
    "setup": _add_setup,
    "priors": _add_priors,
    "likelihood": _add_likelihoods,
    "open_age": _add_open_ages,
    "sample_size": _add_sample_sizes,
    "leave_out": _add_leave_out,
}
