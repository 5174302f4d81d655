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

    priors: Annotated[str, option("--priors", "NAME", "paper, authors_code or anchored.")] = (
        defaults.PRIORS
    )
    prior: Annotated[
        list[str] | None,
        option("--prior", "KEY=NUMBER", "Change one prior setting, such as gap=25. Repeatable."),
    ] = None
    likelihood: Annotated[str, option("--likelihood", "NAME", "multinomial or imputed.")] = (
        defaults.LIKELIHOOD
    )
    reference: Annotated[
        str,
        option(
            "--reference",
            "WHAT",
            "The senescent curve's source: pooled, highest_e0, highest_mode, a population, or a "
            "saved fit (FILE.nc).",
        ),
    ] = defaults.REFERENCE
    sample_size: Annotated[
        list[str] | None,
        option(
            "--sample-size",
            "N",
            f"Deaths per table: a number ({defaults.SAMPLE_SIZE} by default), 'deaths', or "
            "NAME=NUMBER for each.",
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

    def arguments(self) -> dict[str, Any]:
        """Return these options as arguments of `fit`."""
        given = vars(self).copy()
        changes = numbers(given.pop("prior"), "--prior") or {}
        return given | {
            "priors": ph.Priors.preset(self.priors).replace(**changes),
            "reference": reference(self.reference),
            "sample_size": sample_size(self.sample_size or [str(defaults.SAMPLE_SIZE)]),
        }


def reference(text: str) -> "str | ph.Fit":
    """Open a reference that is a saved fit, and return any other as it is."""
    from premature_hier.inference.stan_result import load_result

    return load_result(text, [ph.Fit]) if Path(text).suffix == ".nc" else text
