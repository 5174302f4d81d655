"""The standard alternatives. Each changes one choice of the baseline."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from premature_hier import defaults
from premature_hier import old_findings as findings
from premature_hier.errors import InputError
from premature_hier.model.fit_result import Fit
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.parameters import SENESCENT_BOUNDS
from premature_hier.model.plan import FitPlan
from premature_hier.model.priors import PRESETS
from premature_hier.model.search.modes import collapsed, search_modes
from premature_hier.model.setups import nearest_setup
from premature_hier.names import match_each
from premature_hier.skew_normal import MAX_SKEW
from premature_hier.studies.sensitivity.alternatives import Changes, Refits

KINDS = ("setup", "priors", "bounds", "likelihood", "open_age", "sample_size", "leave_out")
_USUAL_OPEN_AGE = 85.0
_LOWEST_OPEN_AGE = 80.0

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


def standard_kinds(standard: bool | str | Iterable[str]) -> list[str]:
    """Return the kinds that the `standard` argument asks for."""
    if isinstance(standard, bool):
        return list(KINDS) if standard else []
    asked = match_each(standard, ("all", *KINDS), "kind of standard alternative")
    return [kind for kind in KINDS if kind in asked or "all" in asked]


def add_standard(refits: Refits, kinds: list[str]) -> None:
    """Plan the alternatives of these kinds, except the bounds, which need the baseline's draws."""
    planners = {
        "setup": _setups,
        "priors": _presets,
        "likelihood": _likelihood,
        "open_age": _open_age,
        "sample_size": _sample_size,
        "leave_out": _leave_out,
    }
    for kind in kinds:
        if kind in planners:
            planners[kind](refits)


def add_bounds(refits: Refits, baseline: Fit) -> None:
    """Plan a refit for each bound that the baseline rests on."""
    reference = refits.baseline.reference
    if not baseline.diagnostics.bounds:
        refits.skipped["bounds"] = "The baseline rests on none of the priors' bounds."
    for name in baseline.diagnostics.bounds:
        bound = getattr(baseline.priors, name)
        if name in SENESCENT_BOUNDS and reference and reference.curve:
            refits.skipped[name] = (
                "It shaped the senescent curve in the earlier fit: move it there."
            )
        elif (moved := _MOVES[name](bound)) != bound:
            _offer(refits, "bounds", name, {name: moved})
        else:
            whose = "a skew-normal" if "skew" in name and "spread" not in name else "the model"
            refits.skipped[name] = (
                f"The fit rests on it, but {bound:g} is as far as {whose} can go."
            )


def _offer(refits: Refits, kind: str, name: str, changes: Changes) -> None:
    """The user did not ask for these changes by name, so tables that refuse them are no error."""
    try:
        refits.add(kind, changes)
    except InputError as error:
        refits.skipped[name] = str(error)


def _setups(refits: Refits) -> None:
    """Set the paper's and ours against each other. The other two differ in their parts alone."""
    robust = nearest_setup(refits.baseline.priors, refits.baseline.likelihood.name) == "robust"
    _offer(refits, "setup", "setup", {"setup": "paper" if robust else "robust"})


def _presets(refits: Refits) -> None:
    for name, priors in PRESETS.items():
        if priors != refits.baseline.priors:
            refits.add("priors", {"priors": name})
    if (gap := refits.baseline.priors.gap) is not None:  # it sets the prior's centre too
        for other in max(gap - 5, 0), min(gap + 5, 60):
            refits.add("priors", {"gap": other})


def _likelihood(refits: Refits) -> None:
    closed_at = refits.baseline.group.open_age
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
                refits.skipped[f"likelihood={name}"] = (
                    f"With these priors {findings.KINDS['collapsed_curve'].meaning}."
                )
        except InputError as error:
            refits.skipped[f"likelihood={name}"] = str(error)


def _collapses(plan: FitPlan) -> bool:
    model = (plan.of_reference() or plan).model()
    may = model.likelihood.collapsed_sd and not model.reference
    return bool(may) and collapsed(model, search_modes(model).best)


def _open_age(refits: Refits) -> None:
    likelihood, closed_at = refits.baseline.likelihood, refits.baseline.group.open_age
    if likelihood.open_age:
        refits.skipped["open_age"] = (
            f"The {likelihood.name} likelihood is made for tables closed at "
            f"{likelihood.open_age:g}."
        )
        return
    if closed_at > _LOWEST_OPEN_AGE:
        earlier = _USUAL_OPEN_AGE if closed_at > _USUAL_OPEN_AGE else _LOWEST_OPEN_AGE
        _offer(refits, "open_age", "open_age", {"open_age": earlier})
    if refits.plan({"open_age": None}).group.open_age > closed_at:
        refits.add("open_age", {"open_age": None})
    elif closed_at <= _LOWEST_OPEN_AGE:
        refits.skipped["open_age"] = (
            f"The tables end at {closed_at:g}+, and closing them earlier would hide the "
            "senescent peak."
        )


def _sample_size(refits: Refits) -> None:
    sizes = {table.sample_size for table in refits.baseline.group.tables}
    chosen = refits.options.sample_size
    real = isinstance(chosen, str) or (chosen is None and sizes != {defaults.SAMPLE_SIZE})
    if real or len(sizes) > 1:  # counted, not chosen: the choice was to use them at all
        _offer(refits, "sample_size", "sample_size", {"sample_size": defaults.SAMPLE_SIZE})
        return
    (size,) = sizes
    for other in size / 10, size * 10:
        _offer(refits, "sample_size", f"sample_size={other:.10g}", {"sample_size": other})
    with suppress(InputError):  # few tables come with their deaths
        refits.add("sample_size", {"sample_size": "deaths"})


def _leave_out(refits: Refits) -> None:
    everyone = refits.baseline.group.populations
    if len(everyone) < 3:
        refits.skipped["leave_out"] = "With fewer than three populations, no group would be left."
        return
    for name in everyone:
        _offer(refits, "leave_out", f"without {name}", {"leave_out": name})
