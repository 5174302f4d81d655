"""The set-ups: named pairs of priors and likelihood."""

from typing import NamedTuple

from premature_hier.model.likelihoods import LIKELIHOODS, Likelihood
from premature_hier.model.priors import PRESETS, Priors, as_priors, changed, in_words
from premature_hier.names import match


class Setup(NamedTuple):
    """The names of a preset of priors and of a likelihood, and whose choice they are."""

    priors: str
    likelihood: str
    source: str


SETUPS = {
    "paper": Setup("paper", "multinomial", "the paper's equation 6"),
    "authors_code": Setup("authors_code", "imputed", "the authors' public script"),
    "anchored": Setup("anchored", "multinomial", "ours: the paper's, for any level of mortality"),
    "robust": Setup("wide", "overdispersed", "ours, not the paper's"),
}


def resolve_setup(
    setup: str, priors: str | Priors | None = None, likelihood: str | None = None
) -> tuple[Priors, Likelihood]:
    """Return a set-up's priors and likelihood, or those that the user put in their place."""
    named = SETUPS[match(setup, SETUPS, "set-up")]
    likelihood = named.likelihood if likelihood is None else likelihood
    return (
        as_priors(named.priors if priors is None else priors),
        LIKELIHOODS[match(likelihood, LIKELIHOODS, "likelihood")],
    )


def departures(priors: Priors, likelihood: str) -> list[str]:
    """Say in words all in which these differ from the nearest set-up."""
    setup = SETUPS[nearest_setup(priors, likelihood)]
    said = [in_words(*one) for one in changed(priors, PRESETS[setup.priors]).items()]
    for name, preset in PRESETS.items():
        if len(said) > 1 and priors == preset:
            said = [f"the “{name}” priors"]
    if likelihood != setup.likelihood:
        said.append(f"the {likelihood} likelihood")
    return said


def nearest_setup(priors: Priors, likelihood: str) -> str:
    """Return the name of the set-up from which these differ in the fewest settings."""

    def distance(name: str) -> tuple[bool, float]:
        preset, other = PRESETS[SETUPS[name].priors], SETUPS[name].likelihood != likelihood
        # The likelihood counts for more than one setting of the priors, and less than two.
        settings = len(changed(priors, preset)) + 1.5 * other
        return (preset.gap is None) != (priors.gap is None), settings

    return min(SETUPS, key=distance)
