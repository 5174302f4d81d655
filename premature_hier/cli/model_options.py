"""The options of the commands that fit the hierarchical model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import premature_hier as ph
from premature_hier import defaults
from premature_hier.cli.options import numbers, option, sample_size

Chains = Annotated[int, option("--chains", "N", "Markov chains.")]
Draws = Annotated[int, option("--draws", "N", "Draws per chain.")]


@dataclass
class ModelOptions:
    """The model and the sampler."""

    setup: Annotated[
        str,
        option(
            "--setup",
            "NAME",
            "robust (the default), paper (the paper's equation 6), authors_code or anchored.",
        ),
    ] = defaults.SETUP
    priors: Annotated[
        str | None,
        option(
            "--priors", "NAME", "In place of the set-up's: paper, authors_code, anchored or wide."
        ),
    ] = None
    prior: Annotated[
        list[str] | None,
        option("--prior", "KEY=NUMBER", "Change one prior setting, such as gap=25. Repeatable."),
    ] = None
    likelihood: Annotated[
        str | None,
        option(
            "--likelihood",
            "NAME",
            "In place of the set-up's: multinomial, imputed or overdispersed.",
        ),
    ] = None
    reference: Annotated[
        list[str] | None,
        option(
            "--reference",
            "WHAT",
            "The senescent curve's source: pooled (the default), highest_e0, highest_mode, a saved "
            "fit (FILE.nc), a population (repeatable), or 'peers' for those of --peers.",
        ),
    ] = None
    sample_size: Annotated[
        list[str] | None,
        option(
            "--sample-size",
            "N",
            "Deaths per table: a number, or NAME=NUMBER for each. By default the table's own, or "
            f"else {defaults.SAMPLE_SIZE:,}.",
        ),
    ] = None
    min_age: Annotated[float, option("--min-age", "AGE", "The first age used.")] = defaults.MIN_AGE
    open_age: Annotated[
        float | None, option("--open-age", "AGE", "Close the tables at this age.")
    ] = None
    chains: Chains = defaults.CHAINS
    draws: Draws = defaults.DRAWS
    adapt_delta: Annotated[
        float | None,
        option("--adapt-delta", "P", "Target acceptance; raise it against divergences."),
    ] = None
    warmup: Annotated[int | None, option("--warmup", "N", "Warm-up iterations per chain.")] = None
    max_treedepth: Annotated[
        int | None, option("--max-treedepth", "N", "The sampler's greatest tree depth.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Return these options as arguments of `fit`."""
        from premature_hier.model.priors import resolve_setup

        given, sources = vars(self).copy(), self.reference or [defaults.REFERENCE]
        changes = numbers(given.pop("prior"), "--prior") or {}
        return given | {
            "priors": resolve_setup(self.setup, self.priors)[0].replace(**changes),
            "reference": sources if len(sources) > 1 else reference(sources[0]),
            "sample_size": sample_size(self.sample_size),
        }


def reference(text: str) -> "str | ph.Fit":
    """Open a reference that is a saved fit, and return any other as it is."""
    return ph.load(text) if Path(text).suffix == ".nc" else text
